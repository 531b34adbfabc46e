"""The main window: the pages, one timer, and the rules that keep the sound safe."""

import traceback
from collections.abc import Callable
from pathlib import Path
from types import TracebackType

from PyQt6.QtCore import QEvent, QObject, Qt, QTimer
from PyQt6.QtGui import QCloseEvent, QKeyEvent, QMouseEvent
from PyQt6.QtWidgets import QApplication, QLabel, QMainWindow, QMessageBox, QTabWidget

from ...core.errors import InputError, RunError
from ...core.stream.trouble import Trouble
from .. import log
from ..output import words
from ..run.runner import Lag
from .calibration_page import CalibrationPage
from .check_page import CheckPage
from .models.session import Session
from .page import Page
from .record_page import RecordPage
from .review_page import ReviewPage
from .rig_page import RigPage
from .sequence_page import SequencePage
from .series_page import SeriesPage
from .theme import BAD_STYLE, PLAIN_STYLE, THEMES, WARN_STYLE, apply_theme
from .widgets import Choice, boxed, button, column, label, row

_FRAME_MS = 33
_MESSAGE_LETTERS = 700


class Window(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.setWindowTitle("qsdlab")
        self.message = label(wrap=True)
        self.message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._shown_trouble: Trouble | Lag | None = None
        self._shows_refusal = False  # that goes with the next click; a fault's message stays
        self._logged: set[tuple[object, ...]] = set()
        self.question: QMessageBox | None = None
        self.say("Nothing sounds until you press Start.")
        self.session = session = Session(self.say, self.complain, self._ask)
        apply_theme(session.choices.theme)
        self.record = RecordPage(session)
        self.series = SeriesPage(session, self.record.protocol)
        self.review = ReviewPage(session, self.record.protocol)
        self.sequences = SequencePage(session, self._use_sequence)
        self.rig, self.calibration = RigPage(session), CalibrationPage(session)
        self.check = CheckPage(session, self.record.protocol)
        self.pages = QTabWidget()
        for page, name in (
            (self.record, "Record"),
            (self.series, "Series"),
            (self.review, "Review"),
            (self.sequences, "Sequences"),
            (self.rig, "Rig"),
            (self.calibration, "Calibration"),
            (self.check, "Short-circuit test"),
        ):
            self.pages.addTab(page, name)
        self._in_front = self.page
        self.pages.currentChanged.connect(self._turn_page)
        self.banner = label(words.SIMULATED, bold=True)
        self.banner.setStyleSheet(WARN_STYLE)
        self.themes = Choice(THEMES)
        self.themes.setCurrentText(session.choices.theme)
        self.themes.textActivated.connect(self._set_theme)
        self.silence = button("Silence (Esc)", lambda: session.stop(at_once=True))
        bottom = row(self.banner, self.message, self.themes, self.silence, grow=self.message)
        bottom.setContentsMargins(6, 0, 6, 4)
        self.setCentralWidget(boxed(column(self.pages, bottom, grow=self.pages)))
        self.resize(1340, 700)
        self.timer = QTimer(self)
        self.timer.timeout.connect(self.tick)
        self.timer.start(_FRAME_MS)
        self._application: QObject = QApplication.instance() or self
        self._application.installEventFilter(self)
        self.tick()

    @property
    def page(self) -> Page:
        page = self.pages.currentWidget()
        assert isinstance(page, Page)
        return page

    def _turn_page(self) -> None:
        before, self._in_front = self._in_front, self.page
        before.left()
        self.page.entered()

    def tick(self) -> None:
        self.session.poll()
        self._show_trouble()
        self.banner.setVisible(self.page.shows_simulated())
        self.page.refresh()  # last, so that an error in a plot hides none of the above

    def _show_trouble(self) -> None:
        """A run's trouble must be seen from every page, for as long as it lasts."""
        run = self.session.run
        if run is None or run.ending:
            return
        trouble = run.trouble
        if trouble and trouble != self._shown_trouble:
            self.complain(str(trouble))
            self._shown_trouble = trouble
        elif self._shown_trouble and not trouble:
            self.say(f"Recording into {run.plan.folder}")

    def say(self, text: str) -> None:
        self._show_message(text, PLAIN_STYLE)

    def complain(self, text: str) -> None:
        self._show_message(text, BAD_STYLE)

    def _show_message(self, text: str, style: str) -> None:
        self._shown_trouble, self._shows_refusal = None, False
        self.message.setText(words.one_line(text)[:_MESSAGE_LETTERS])
        self.message.setStyleSheet(style)

    def _ask(self, text: str, answer: Callable[[bool], None]) -> None:
        kinds = QMessageBox.StandardButton
        box = QMessageBox(
            QMessageBox.Icon.Warning, "qsdlab", f"{text}\n\nGo on?", kinds.Yes | kinds.No, self
        )
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setDefaultButton(kinds.No)
        box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)

        def answered() -> None:
            self.question = None
            answer(box.clickedButton() is box.button(kinds.Yes))

        box.finished.connect(answered)
        self.question = box
        box.open()

    def _set_theme(self, name: str) -> None:
        apply_theme(name)
        self.session.choose(theme=name)
        # A label with a style sheet keeps its old colours until the sheet is set again.
        for styled in self.findChildren(QLabel):
            styled.setStyleSheet(styled.styleSheet())

    def _use_sequence(self, choice: dict[str, str], band_hz: tuple[float, float]) -> None:
        self.record.use_sequence(choice, band_hz)
        self.pages.setCurrentWidget(self.record)

    def open(self, recording: Path) -> None:
        self.pages.setCurrentWidget(self.review)
        self.review.open(recording)

    def on_exception(
        self, kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        """Stands in for sys.excepthook, without which PyQt aborts the process.

        A run goes on. It has threads and limits of its own, and Esc does not depend on any view.
        """
        if isinstance(error, InputError | RunError):
            self.complain(str(error))
            self._shows_refusal = True
            return
        if self.session.probe:
            self.session.probe.stop(at_once=True)  # the page may no longer show which tone it is
        # A view that fails does so on every frame. The log needs it once.
        place = (kind, *((frame.f_code, line) for frame, line in traceback.walk_tb(trace)))
        if place not in self._logged:
            self._logged.add(place)
            self.session.tasks.run(lambda: log.log_error(error), in_order=True)
        if not self._shown_trouble:
            goes_on = " The run goes on." if self.session.is_running else ""
            self.complain(log.error_message(error) + goes_on)

    def eventFilter(self, a0: QObject | None, a1: QEvent | None) -> bool:
        """Esc silences, whichever dialog, menu or editor has the keys."""
        if type(a1) is QKeyEvent:
            if a1.key() == Qt.Key.Key_Escape and a1.type() != QEvent.Type.KeyRelease:
                self.session.stop(at_once=True)
        elif (
            type(a1) is QMouseEvent
            and a1.type() == QEvent.Type.MouseButtonPress
            and self._shows_refusal
        ):
            self.say("")
        return False

    def closeEvent(self, a0: QCloseEvent | None) -> None:
        self.session.shut_down()
        self.page.left()
        if self.question:
            self.question.reject()
        self.sequences.cancel()
        self.timer.stop()
        self._application.removeEventFilter(self)
        super().closeEvent(a0)
