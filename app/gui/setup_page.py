"""A checklist that leads from an empty rig to the first subject."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt6.QtCore import QSize
from PyQt6.QtWidgets import QListWidget, QStackedWidget

from ...core.errors import InputError
from ...core.settings.protocol import Protocol
from .calibration_page import CalibrationPage
from .check_page import CheckPage
from .models.checklist import Checklist, checklist
from .models.live_figures import Concern
from .models.session import Session
from .models.tasks import Newest
from .page import Page
from .rig_page import RigPage
from .self_test_page import SelfTestPage
from .widgets import button, column, enlarged, label, named

_NAMES = ("Devices", "Self-test", "Calibration", "Short-circuit test")
_MARKS = {Concern.NONE: "○", Concern.GOOD: "✓", Concern.WARNING: "!", Concern.FAULT: "✗"}


class SetupPage(Page):
    def __init__(self, session: Session, protocol: Callable[[], Protocol]) -> None:
        super().__init__(session)
        self._protocol, self._checking = protocol, Newest(session.tasks)
        self._checked: object = None
        self._is_in_front = False
        self.rig = RigPage(session)
        self.self_test = SelfTestPage(session, partial(self.rig.rig, for_meters=True))
        self.calibration, self.check = CalibrationPage(session), CheckPage(session, protocol)
        self.steps: list[Page] = [self.rig, self.self_test, self.calibration, self.check]
        self._step: Page = self.rig
        self._stack = QStackedWidget()
        self.list = named(QListWidget(), "Steps of the set-up")
        self.list.setWordWrap(True)
        for step, name in zip(self.steps, _NAMES, strict=True):
            self._stack.addWidget(step)
            self.list.addItem(name)
        self.list.setCurrentRow(0)
        self.list.currentRowChanged.connect(self._turn)
        self.name = enlarged(label(wrap=True, bold=True), 1.2)
        self.next = button("Next step", lambda: self.list.setCurrentRow(self.list.currentRow() + 1))
        self.lay_out(column(self.name, self.list, self.next, grow=self.list), self._stack, 225)

    def show_step(self, step: Page) -> None:
        self.list.setCurrentRow(self.steps.index(step))

    def _turn(self, number: int) -> None:
        before, self._step = self._step, self.steps[number]
        self._stack.setCurrentIndex(number)
        if self._is_in_front:
            before.left()
            self._step.entered()

    def entered(self) -> None:
        self._checked, self._is_in_front = None, True
        self.rig.entered()  # the self-test takes its rig from that form
        if self._step is not self.rig:
            self._step.entered()

    def left(self) -> None:
        self._is_in_front = False
        self._step.left()

    def shows_simulated(self) -> bool:
        return self._step.shows_simulated()

    def _show(self, found: Checklist) -> None:
        for n, (name, state) in enumerate(zip(_NAMES, found, strict=True)):
            if item := self.list.item(n):
                item.setText(f"{_MARKS[state.concern]}  {n + 1}. {name}\n{state.text}")
                item.setSizeHint(QSize(0, 4 * self.fontMetrics().height()))

    def refresh(self) -> None:
        session = self.session
        self.next.setEnabled(self._step is not self.steps[-1])
        state = (session.rig, session.is_busy, session.probe is None)
        if state != self._checked:
            self._checked = state
            self.name.setText(f"Rig: {session.rig.name[:60]}")
            try:
                protocol: Protocol | None = self._protocol()
            except InputError:
                protocol = None
            work = partial(checklist, session.rig, protocol, Path(session.choices.folder))
            self._checking.run(work, self._show, session.complain)
        self._step.refresh()
