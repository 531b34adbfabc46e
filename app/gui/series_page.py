"""A series of runs, with pause, skip and resume."""

from collections.abc import Callable

from PyQt6.QtCore import QTimer

from ...core.errors import InputError
from ...core.settings.protocol import Protocol, Series
from ..run.series import Schedule
from .forms import Form
from .live_panel import LivePanel
from .models.series_draft import SeriesDraft
from .models.session import Session
from .models.tasks import Newest
from .page import Page
from .widgets import Table, button, column, label, pick_folder, row

_TYPING_PAUSE_MS = 300


class SeriesPage(Page):
    def __init__(self, session: Session, protocol: Callable[[], Protocol]) -> None:
        super().__init__(session)
        self._protocol = protocol
        self._draft = SeriesDraft(session)
        self._assessing = Newest(session.tasks)
        self._adopted: Series | None = None  # the protocol's own series, once the form has it
        self._listed: Schedule | None = None
        self.what, self.outlook = label(wrap=True, bold=True), label(wrap=True)
        self.form = Form(Series, without=("seed",))
        self._after_typing = QTimer(self)
        self._after_typing.setSingleShot(True)
        self._after_typing.timeout.connect(self._preview)
        self.form.edited.connect(lambda: self._after_typing.start(_TYPING_PAUSE_MS))
        self.table = Table(["Run", "State"])
        self.start = button("Start", self._start)
        self.pause = button(
            "Pause", session.stop, "Stops now. This run is kept, and is recorded again."
        )
        self.later = button("Pause after", session.pause_after_run, "Lets this run finish first.")
        self.skip = button("Skip", session.skip)
        self.resume = button("Resume", self._resume)
        self.reopen = button("Open…", self._open, "Opens an unfinished series, as after a crash.")
        self.live = LivePanel(session)
        buttons = row(self.start, self.resume, self.reopen), row(self.pause, self.later, self.skip)
        self.lay_out(
            column(self.what, self.form, self.table, self.outlook, *buttons, grow=self.table),
            self.live,
        )

    def entered(self) -> None:
        series = self._protocol().series
        if series and series != self._adopted:
            self._adopted = series
            self.form.show_value(series.table())
        if not self._draft.is_unfinished:
            self._preview()

    def _preview(self) -> None:
        try:
            self._draft.preview(self._protocol(), self.form.value())
        except InputError as error:
            self._assessing.forget()
            self.outlook.setText(str(error))
        else:
            self._describe()

    def _describe(self) -> None:
        self._after_typing.stop()
        schedule = self._draft.shown
        if schedule is None:
            return
        what = f"{schedule.protocol.name} on {schedule.rig.name}"
        self.what.setText(f"{what}, subject {schedule.subject}" if schedule.subject else what)
        self._assessing.run(
            lambda: schedule.risk().summary, self.outlook.setText, self.outlook.setText
        )

    def _start(self) -> None:
        try:
            self._draft.start(self._protocol(), self.form.value())
        finally:
            self._describe()

    def _resume(self) -> None:
        self._describe()
        self._draft.resume()

    def _open(self) -> None:
        if folder := pick_folder(self, "Open a series", self.session.choices.folder):
            self._draft.open(folder)
            self._describe()

    def shows_simulated(self) -> bool:
        schedule = self._draft.shown
        return super().shows_simulated() or bool(
            schedule and schedule.rig.eeg.source == "simulator"
        )

    def refresh(self) -> None:
        is_busy, can_go_on = self.session.is_busy, self._draft.can_go_on
        for idle_only in (self.start, self.reopen, self.form):
            idle_only.setEnabled(not is_busy)
        self.resume.setEnabled(can_go_on and not is_busy)
        self.pause.setEnabled(can_go_on and is_busy)
        self.later.setEnabled(self.session.series_is_on)
        self.skip.setEnabled(can_go_on)
        schedule = self._draft.shown
        if schedule is not self._listed:
            self._listed = schedule
            self.table.fill(
                [[step.label, step.state] for step in schedule.steps] if schedule else []
            )
        self.live.refresh()
