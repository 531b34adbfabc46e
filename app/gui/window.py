"""The main window: the pages, one timer, and the rules that keep the sound safe."""

import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import TracebackType

from PyQt6.QtCore import QEvent, QObject, Qt, QTimer
from PyQt6.QtGui import QCloseEvent, QKeyEvent, QKeySequence, QMouseEvent, QShortcut
from PyQt6.QtWidgets import QApplication, QMainWindow, QMessageBox, QTabWidget, QWidget

from ...core.errors import InputError, RunError
from ...core.stream.trouble import Trouble
from .. import log
from ..output import words
from ..run.runner import Lag
from .header import Lamp
from .models.field_names import in_form_words
from .models.session import Session
from .page import Page
from .record_page import RecordPage
from .review_page import ReviewPage
from .sequence_page import SequencePage
from .setup_page import SetupPage
from .theme import BAD_STYLE, PLAIN_STYLE, THEMES, WARN_STYLE, apply_theme
from .widgets import Choice, boxed, column, enlarged, label, named, row

_FRAME_MS = 33
_MESSAGE_LETTERS = 700


class Window(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.setWindowTitle("qsdlab")
        self.message = named(label(wrap=True), "Message")
        self.message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._shown_trouble: Trouble | Lag | None = None
        self._shows_refusal = False  # that goes with the next click; a fault's message stays
        self._logged: set[tuple[object, ...]] = set()
        self.question: QMessageBox | None = None
        self.say("Nothing sounds until you press Start.")
        self.session = session = Session(self.say, self.complain, self._ask)
        apply_theme(session.choices.theme)
        self._may_close = False
        self.record = RecordPage(session, lambda: self.show_page(self.setup))
        self.review = ReviewPage(session, self.record.protocol)
        self.sequences = SequencePage(session, self._use_sequence)
        self.setup = SetupPage(session, self.record.protocol)
        self.rig, self.self_test = self.setup.rig, self.setup.self_test
        self.calibration, self.check = self.setup.calibration, self.setup.check
        self.pages = named(QTabWidget(), "Pages")
        self.pages.setDocumentMode(True)
        for page, name in (
            (self.record, "Record"),
            (self.review, "Review"),
            (self.sequences, "Sequences"),
            (self.setup, "Set-up"),
        ):
            number = self.pages.addTab(page, f"   {name}   ") + 1
            QShortcut(QKeySequence(f"Ctrl+{number}"), self).activated.connect(
                partial(self.show_page, page)
            )
        self.lamp = Lamp(session)
        self.pages.setCornerWidget(self.lamp)
        if tabs := self.pages.tabBar():
            enlarged(tabs, 1.25).setMinimumHeight(self.lamp.sizeHint().height())
        self._in_front = self.page
        self.pages.currentChanged.connect(self._turn_page)
        self.banner = label(words.SIMULATED, bold=True)
        self.banner.setStyleSheet(WARN_STYLE)
        self.themes = Choice(THEMES, "Theme")
        self.themes.setCurrentText(session.choices.theme)
        self.themes.textActivated.connect(self._set_theme)
        bottom = row(self.banner, self.message, self.themes, grow=self.message)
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

    def show_page(self, page: Page) -> None:
        """One of the tabs, or a step of the set-up."""
        if page in self.setup.steps:
            self.setup.show_step(page)
            page = self.setup
        self.pages.setCurrentWidget(page)

    def _turn_page(self) -> None:
        before, self._in_front = self._in_front, self.page
        before.left()
        self.page.entered()

    def tick(self) -> None:
        self.session.poll()
        self._show_trouble()
        self.lamp.refresh(is_brief=self.page is self.record)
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
        self._show_message(in_form_words(text), BAD_STYLE)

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
        # A widget with a style sheet keeps its old colours until the sheet is set again.
        for styled in self.findChildren(QWidget):
            if sheet := styled.styleSheet():
                styled.setStyleSheet(sheet)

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
                self.session.silence()
        elif (
            type(a1) is QMouseEvent
            and a1.type() == QEvent.Type.MouseButtonPress
            and self._shows_refusal
        ):
            self.say("")
        return False

    def close_now(self) -> None:
        """With no question, as on a signal."""
        self._may_close = True
        self.close()

    def closeEvent(self, a0: QCloseEvent | None) -> None:
        if a0 and self.session.is_busy and not self._may_close:
            a0.ignore()
            if self.question is None:
                self._ask(
                    "A run is going on. Closing the window ends it; what was recorded is kept.",
                    lambda yes: self.close_now() if yes else None,
                )
            return
        self.session.shut_down()
        self.page.left()
        if self.question:
            self.question.reject()
        self.sequences.cancel()
        self.timer.stop()
        self._application.removeEventFilter(self)
        super().closeEvent(a0)
