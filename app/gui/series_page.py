"""A queue of runs, with pause, skip and resume."""

from collections.abc import Callable

from PyQt6.QtCore import QTimer

from ...core.errors import InputError
from ...core.settings.protocol import Protocol, Series
from ..run.series import Queue
from .forms import Form
from .live_panel import LivePanel
from .models.session import Session
from .page import Page
from .widgets import Table, button, column, label, pick_folder, row


def _basis(queue: Queue) -> tuple[object, ...]:
    """All that a series takes from the other pages."""
    return (
        queue.protocol.model_copy(update={"series": None, "confirmed": None}),
        queue.rig,
        queue.subject,
    )


class SeriesPage(Page):
    def __init__(self, session: Session, protocol: Callable[[], Protocol]) -> None:
        super().__init__(session)
        self._protocol = protocol
        self._adopted: Series | None = None
        self._listed: list[list[str]] = []
        self._draft: Queue | None = None
        self.what, self.outlook = label(wrap=True, bold=True), label(wrap=True)
        self.form = Form(Series, without=("seed",))
        self._soon = QTimer(self)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._preview)
        self.form.edited.connect(lambda: self._soon.start(300))
        self.table = Table(["Run", "State"])
        self.start = button("Start", self._start)
        self.pause = button(
            "Pause", session.stop, "Stops now. This run is kept, and is recorded again."
        )
        self.later = button("Pause after", self._pause_later, "Lets this run finish first.")
        self.skip = button("Skip", session.skip)
        self.resume = button("Resume", self._resume)
        self.reopen = button("Open…", self._open, "Opens an unfinished series, as after a crash.")
        self.live = LivePanel(session)
        buttons = row(self.start, self.resume, self.reopen), row(self.pause, self.later, self.skip)
        self.lay_out(
            column(self.what, self.form, self.table, self.outlook, *buttons, grow=self.table),
            self.live,
        )

    def _planned(self) -> Queue:
        session = self.session
        protocol = self._protocol().changed(series=self.form.value())
        return Queue.new(
            session.new_folder(f"series-{protocol.name}"),
            protocol,
            session.rig,
            session.subject.strip(),
        )

    def entered(self) -> None:
        series = self._protocol().series
        if series and series != self._adopted:
            self._adopted = series
            self.form.show_value(series.table())
        if not (self.session.queue and self.session.queue.waiting):
            self._preview()

    def _preview(self) -> None:
        try:
            self._show(self._planned())
        except InputError as error:
            self.outlook.setText(str(error))

    def _show(self, queue: Queue) -> None:
        self._soon.stop()
        self._draft = queue
        who = f", subject {queue.subject}" * bool(queue.subject)
        self.what.setText(f"{queue.protocol.name} on {queue.rig.name}{who}")
        self.session.background(
            queue.risk, lambda risk: self.outlook.setText(risk.summary), self.outlook.setText
        )

    def _start(self) -> None:
        # What was shown is what is played, in that order.
        queue, shown = self._planned(), self._draft
        if shown and _basis(shown) != _basis(queue):
            self._show(queue)
            raise InputError(
                "The protocol, rig or subject has changed, so this is a new series. Check it, and "
                "press Start again. Open… brings back an unfinished one."
            )
        if shown and shown is not self.session.queue and shown.protocol == queue.protocol:
            queue.steps = shown.steps
        self._show(queue)
        self.session.start_series(queue)

    def _pause_later(self) -> None:
        self.session.series_is_on = False
        self.session.say("The series will pause when this run ends.", False)

    def _resume(self) -> None:
        if queue := self.session.queue:
            self._show(queue)
            self.session.start_series(queue)

    def _open(self) -> None:
        if folder := pick_folder(self, "Open a series", self.session.choices["folder"]):
            self.session.queue = Queue.open(folder)
            self._show(self.session.queue)

    def shows_simulated(self) -> bool:
        return super().shows_simulated() or bool(
            self._draft and self._draft.rig.eeg.source == "simulator"
        )

    def refresh(self) -> None:
        session = self.session
        # The buttons act only on the series that is shown.
        is_open = bool(session.queue and session.queue is self._draft and session.queue.waiting)
        for idle_only in (self.start, self.reopen, self.form):
            idle_only.setEnabled(not session.is_busy)
        self.resume.setEnabled(is_open and not session.is_busy)
        self.pause.setEnabled(is_open and session.is_busy)
        self.later.setEnabled(session.series_is_on)
        self.skip.setEnabled(is_open)
        rows = [[step.label, step.state] for step in self._draft.steps] if self._draft else []
        if rows != self._listed:
            self._listed = rows
            self.table.fill(rows)
        self.live.refresh()
