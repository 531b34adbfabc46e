"""The main window: the pages, one timer, and the rules that keep the sound safe."""

import traceback
from collections.abc import Callable
from pathlib import Path
from types import TracebackType

from PyQt6.QtCore import QEvent, QObject, Qt, QTimer
from PyQt6.QtGui import QCloseEvent, QKeyEvent, QMouseEvent
from PyQt6.QtWidgets import QApplication, QMainWindow, QMessageBox, QTabWidget

from ...core.errors import InputError, RunError
from ...core.kinds.transient.settings import SequenceChoice
from ..output import words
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


class Window(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.setWindowTitle("qsdlab")
        self.message = label(wrap=True)
        self.message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._trouble, self._is_slip = "", False
        self.question: QMessageBox | None = None
        self.session = session = Session(self.say, self._ask)
        apply_theme(session.choices["theme"])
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
        self.themes.setCurrentText(session.choices["theme"])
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
        self.say(
            session.complaint or "Nothing sounds until you press Start.", bool(session.complaint)
        )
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
        self.page.refresh()
        self.banner.setVisible(self.page.shows_simulated())
        run = self.session.run
        # A fault must be seen from every page.
        if run and run.trouble and not self.message.text().startswith(run.trouble[:15]):
            self.say(run.trouble, True)
            self._trouble = run.trouble
        elif run and not run.trouble and not run.ended and self.message.text() == self._trouble:
            self.say(f"Recording into {run.plan.folder}", False)

    def say(self, text: str, is_bad: bool) -> None:
        self._is_slip = False  # a slip's message goes with the next click; a fault's stays
        self.message.setText(words.one_line(text)[:700])
        self.message.setStyleSheet(BAD_STYLE if is_bad else PLAIN_STYLE)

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
        for styled in self.findChildren(type(self.message)):
            styled.setStyleSheet(styled.styleSheet())

    def _use_sequence(self, choice: dict[str, str], band_hz: tuple[float, float]) -> None:
        self.session.check_idle()
        protocol = self.record.protocol()
        if "sequence" not in protocol.table():
            raise InputError(
                "Only a transient protocol has a sequence. Choose one on the Record page."
            )
        changed = protocol.changed(analysis={"band_hz": band_hz})
        self.record.show_protocol(
            changed.model_copy(update={"sequence": SequenceChoice.model_validate(choice)})
        )
        self.pages.setCurrentWidget(self.record)

    def open(self, recording: Path) -> None:
        self.pages.setCurrentWidget(self.review)
        self.review.open(recording)

    def on_exception(
        self, kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        """Stands in for sys.excepthook, without which PyQt aborts the process."""
        if isinstance(error, InputError | RunError):
            self.say(str(error), True)
            self._is_slip = True
            return
        fault = f"qsdlab met an error of its own ({error!r}). Please report it."
        self.session.shut_down(fault)
        traceback.print_exception(kind, error, trace)
        self.say(fault, True)

    def eventFilter(self, a0: QObject | None, a1: QEvent | None) -> bool:
        """Esc silences, whichever dialog, menu or editor has the keys."""
        if (
            type(a1) is QKeyEvent
            and a1.key() == Qt.Key.Key_Escape
            and a1.type() != QEvent.Type.KeyRelease
        ):
            self.session.stop(at_once=True)
        elif (
            type(a1) is QMouseEvent and a1.type() == QEvent.Type.MouseButtonPress and self._is_slip
        ):
            self.say("", False)
        return False

    def closeEvent(self, a0: QCloseEvent | None) -> None:
        self.session.shut_down()
        self.page.left()
        if self.question:
            self.question.reject()
        self.sequences.cancel()
        self.timer.stop()
        self.session.poll()  # a run that has just finished is marked so in its series
        self._application.removeEventFilter(self)
        super().closeEvent(a0)
