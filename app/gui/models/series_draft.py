"""The series that the Series page shows: a preview, or the session's own."""

from pathlib import Path
from typing import Any

from ....core.errors import InputError
from ....core.settings.base import validated
from ....core.settings.protocol import Protocol, Series
from ...run.series import Schedule, SeriesProcedure
from .session import Session


def _basis(schedule: Schedule) -> tuple[object, ...]:
    """All that a series takes from the other pages."""
    protocol = schedule.protocol.model_copy(update={"series": None, "confirmed": None})
    return protocol, schedule.rig, schedule.subject


class SeriesDraft:
    """What is shown is what is played, in that order."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._preview: Schedule | None = None

    @property
    def shown(self) -> Schedule | None:
        series = self._session.series
        return self._preview or (series.schedule if series else None)

    @property
    def is_unfinished(self) -> bool:
        """Whether the session's series, shown or not, has runs to do."""
        series = self._session.series
        return bool(series and series.schedule.to_do)

    @property
    def can_go_on(self) -> bool:
        """Pause, Skip and Resume act only on the series that is shown."""
        return self._preview is None and self.is_unfinished

    def _planned(self, protocol: Protocol, typed: dict[str, Any]) -> Schedule:
        # The typed series replaces the protocol's whole, so that a cleared list stays empty.
        protocol = protocol.model_copy(update={"series": validated(Series, typed, "Series")})
        return Schedule.of(protocol, self._session.rig, self._session.subject.strip())

    def preview(self, protocol: Protocol, typed: dict[str, Any]) -> None:
        self._preview = self._planned(protocol, typed)

    def start(self, protocol: Protocol, typed: dict[str, Any]) -> None:
        planned, shown = self._planned(protocol, typed), self.shown
        if shown and _basis(shown) != _basis(planned):
            self._preview = planned
            raise InputError(
                "The protocol, rig or subject has changed, so this is a new series. Check it, and "
                "press Start again. Open… brings back an unfinished one."
            )
        if self._preview and self._preview.protocol == planned.protocol:
            planned = self._preview  # with the order that it was shuffled into
        folder = self._session.subject_folder(f"series-{protocol.name}")
        self._session.start_series(SeriesProcedure.new(folder, planned))
        self._preview = None

    def resume(self) -> None:
        if self._session.series:
            self._session.start_series(self._session.series)

    def open(self, folder: Path) -> None:
        self._session.check_idle()
        self._session.series = SeriesProcedure(folder, Schedule.read(folder))
        self._preview = None
