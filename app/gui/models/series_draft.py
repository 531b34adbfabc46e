"""The series that the Record page shows: a preview, or the session's own."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ....core.settings.base import validated
from ....core.settings.protocol import Protocol, Series
from ...jobs.analyze import analyze
from ...output.stacks import Planned
from ...run.dose import person
from ...run.series import Schedule, SeriesProcedure, Step, StepState
from .session import Session


def _basis(schedule: Schedule) -> tuple[object, ...]:
    """All that a series takes from the rest of the page."""
    protocol = schedule.protocol.model_copy(update={"series": None, "confirmed": None})
    return protocol, schedule.rig, person(schedule.subject)


class SeriesDraft:
    """What is shown is what is played, in that order."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._preview: Schedule | None = None
        self._amends = False  # whether the preview adds to the session's series, in its folder

    @property
    def shown(self) -> Schedule | None:
        series = self._session.series
        return self._preview or (series.schedule if series else None)

    @property
    def can_go_on(self) -> bool:
        """Skip acts only on the series that is shown."""
        series = self._session.series
        return self._preview is None and bool(series and series.schedule.to_do)

    @property
    def is_resumed(self) -> bool:
        """Whether Start would go on with a series that has begun."""
        shown = self.shown
        has_begun = bool(shown and any(step.state is not StepState.WAITING for step in shown.steps))
        return has_begun and bool(shown and shown.to_do)

    def state_of(self, step: Step) -> str:
        if step.state is not StepState.STARTED:
            return str(step.state)
        if not (self._session.is_busy and self._preview is None):
            return "stopped"
        return "paused" if self._session.is_paused else "running"

    def planned(self) -> list[Planned]:
        steps = self.shown.steps if self.shown else ()
        return [
            Planned(each.level_db, each.rate_per_s, each.ear, self.state_of(each)) for each in steps
        ]

    def preview(self, protocol: Protocol, typed: dict[str, Any]) -> Schedule:
        """With the same protocol, rig and subject, the runs that are done stay done."""
        session = self._session
        # The typed series replaces the protocol's whole, so that a cleared list stays empty.
        protocol = protocol.model_copy(update={"series": validated(Series, typed, "Series")})
        planned = Schedule.of(protocol, session.rig, session.subject.strip())
        own = session.series.schedule if session.series else None
        self._amends = own is not None and _basis(own) == _basis(planned)
        if own and self._amends:
            if own.protocol.series == protocol.series:
                self._preview = None
                return own
            planned = replace(planned.after(own), subject=own.subject)
        before = self._preview
        if not (before and (before.protocol, _basis(before)) == (protocol, _basis(planned))):
            self._preview = before = planned  # an equal one keeps the order of its shuffle
        return before

    def start(self, protocol: Protocol, typed: dict[str, Any]) -> None:
        session = self._session
        planned = self.preview(protocol, typed)
        if session.series and self._amends and planned.to_do:
            series = SeriesProcedure(session.series.folder, planned)
        else:
            if not planned.to_do:  # it is finished, so it is made once more
                planned = Schedule.of(planned.protocol, planned.rig, planned.subject)
            series = SeriesProcedure.new(session.subject_folder(f"series-{protocol.name}"), planned)
        session.start_series(series)
        self._preview = None

    def open(self, folder: Path) -> Schedule:
        """Its finished runs join the visit."""
        session = self._session
        session.check_idle()
        schedule = Schedule.read(folder)
        # It refuses another rig, whose level cap or calibration must not be passed over.
        series = SeriesProcedure(folder, schedule).resumed(schedule.protocol, session.rig, "")
        session.series, self._preview = series, None
        done = [folder / step.folder for step in schedule.steps if step.state is StepState.DONE]
        session.tasks.run(lambda: list(map(analyze, done)), session.visits.keep)
        return schedule
