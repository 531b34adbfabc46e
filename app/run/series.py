"""A series: runs over levels, rates, ears and repeats, that can be resumed after a crash."""

import random
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from enum import StrEnum
from itertools import count, product
from pathlib import Path
from typing import Any

from ...core.analysis.ending import Reason
from ...core.constants import MAX_SERIES_RUNS
from ...core.errors import InputError
from ...core.files.recording import check_destination, is_recording
from ...core.files.settings import protocol_from
from ...core.playback.loop import Loop
from ...core.settings.base import validated
from ...core.settings.protocol import Protocol, Series
from ...core.settings.rig import CALIBRATION_KEYS, Rig
from ...core.text.files import read_json, write_json
from ..catalogue import file_name
from . import dose
from .last_rig import refuse_doubtful
from .plan import Plan
from .procedures import Outcome, Procedure, RunRequest
from .variation import Variation, varied

FORMAT_VERSION = 1
SERIES_FILE = "series.json"


class StepState(StrEnum):
    """The values are stored in series.json."""

    WAITING = "waiting"
    STARTED = "started"  # and not finished; it is recorded again, in a new folder
    DONE = "done"
    SKIPPED = "skipped"


@dataclass(frozen=True)
class Step(Variation):
    """One run of a series."""

    state: StepState = StepState.WAITING
    folder: str = ""  # the name of its newest recording

    @property
    def variation(self) -> Variation:
        return Variation(self.level_db, self.rate_per_s, self.ear, self.repeat)


def _steps_of(series: Series) -> tuple[Step, ...]:
    ears: Sequence[str | None] = series.ears or [None]
    rates: Sequence[float | None] = series.rates_per_s or [None]
    levels: Sequence[float | None] = series.levels_db or [None]
    runs = series.repeats * len(ears) * len(rates) * len(levels)
    if runs > MAX_SERIES_RUNS:
        raise InputError(f"The series has {runs} runs; the limit is {MAX_SERIES_RUNS}. Split it.")
    steps = [
        Step(level_db, rate_per_s, ear, repeat + 1)
        for repeat, ear, rate_per_s, level_db in product(range(series.repeats), ears, rates, levels)
    ]
    if series.shuffle:
        random.Random(series.seed).shuffle(steps)
    return tuple(steps)


def _compared(protocol: Protocol, rig: Rig, subject: str) -> dict[str, Any]:
    """All that must stay the same through a series. Confirming a value changes nothing."""
    rig_table = rig.table()
    rig_table.pop("corrections", None)  # they change nothing that is recorded
    for table in (rig_table, *(rig_table.get(key, {}) for key in CALIBRATION_KEYS.values())):
        table.pop("confirmed", None)
    return protocol.table() | {"confirmed": None, "rig": rig_table, "subject": dose.person(subject)}


def refuse_other_settings(
    folder: Path, what: str, then: tuple[Protocol, Rig, str], now: tuple[Protocol, Rig, str]
) -> None:
    """Each holds a protocol, a rig and a subject's code."""
    before, after = _compared(*then), _compared(*now)
    if differing := [key for key in after | before if after.get(key) != before.get(key)]:
        raise InputError(
            f"{folder}: this {what} was planned with other settings for {', '.join(differing)}. "
            "Resume it with the same ones, or use a new folder."
        )


@dataclass(frozen=True)
class Schedule:
    """A series' runs in their order, and how far they have got."""

    protocol: Protocol
    rig: Rig
    subject: str
    steps: tuple[Step, ...]

    @classmethod
    def of(cls, protocol: Protocol, rig: Rig, subject: str) -> "Schedule":
        """The protocol's series, with every run waiting."""
        if rig.eeg.source == "replay":
            raise InputError("A replay cannot change level, rate or ear. Remove the series.")
        series = protocol.series or Series()
        return cls(protocol.model_copy(update={"series": series}), rig, subject, _steps_of(series))

    @classmethod
    def read(cls, folder: Path) -> "Schedule":
        path = folder / SERIES_FILE
        if not path.exists():
            raise InputError(f"{folder}: holds no series to resume. Check the folder.")
        table = read_json(path, FORMAT_VERSION)
        try:
            return cls(
                protocol_from(table["protocol"], str(path)),
                validated(Rig, table["rig"], str(path)),
                table["subject"],
                tuple(Step(**run | {"state": StepState(run["state"])}) for run in table["runs"]),
            )
        except InputError:
            raise
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{path}: damaged. Restore it, or start a new series.") from None

    def write(self, folder: Path) -> None:
        table = {
            "format_version": FORMAT_VERSION,
            "simulated": self.rig.eeg.source == "simulator",
            "subject": self.subject,
            "protocol": self.protocol.table(),
            "rig": self.rig.table(),
            "runs": [asdict(step) for step in self.steps],
        }
        write_json(folder / SERIES_FILE, table)

    def after(self, earlier: "Schedule") -> "Schedule":
        """This schedule, with the runs that an earlier one of the same series has made."""
        made = [step for step in earlier.steps if step.state is StepState.DONE]
        tried = {step.variation: step for step in earlier.steps}
        rest = [tried.get(step.variation, step) for step in self.steps]
        return replace(self, steps=(*made, *(step for step in rest if step not in made)))

    @property
    def to_do(self) -> list[int]:
        """The indices of the steps that are neither done nor skipped."""
        open_states = (StepState.WAITING, StepState.STARTED)
        return [n for n, step in enumerate(self.steps) if step.state in open_states]

    def risk(self) -> dose.Risk:
        """Builds the loop of every run to do, so none is refused with the subject in the chair."""
        refuse_doubtful(self.rig)
        loops = (Loop(varied(self.protocol, self.steps[n]), self.rig) for n in self.to_do)
        return dose.assess(loops, self.subject)


class SeriesProcedure(Procedure):
    """Works through a schedule, and saves each change to it at once.

    `schedule` is replaced, never changed, so another thread may read it while a driver is at work.
    """

    def __init__(self, folder: Path, schedule: Schedule) -> None:
        self.folder, self.schedule = folder, schedule

    @classmethod
    def new(cls, folder: Path, schedule: Schedule) -> "SeriesProcedure":
        """Nothing is written before the first run has its consent."""
        if (folder / SERIES_FILE).exists():
            raise InputError(
                f"{folder}: already holds a series. Add --resume, or choose a new folder."
            )
        check_destination(folder, 0)
        return cls(folder, schedule)

    def resumed(self, protocol: Protocol, rig: Rig, subject: str) -> "SeriesProcedure":
        """This series, provided that it is the one that the caller has in mind.

        A changed level cap, calibration or subject must not be passed over.
        """
        planned = self.schedule
        if protocol.least_sweeps == planned.protocol.sweeps:
            # A built-in may go on for longer now than when this series began with it.
            protocol = protocol.changed(
                sweeps=planned.protocol.sweeps,
                stop=planned.protocol.stop.model_dump(include={"on_verdict_after"}),
            )
        then = (planned.protocol, planned.rig, planned.subject)
        refuse_other_settings(self.folder, "series", then, (protocol, rig, subject or then[2]))
        # The caller's settings may hold new confirmations.
        return SeriesProcedure(self.folder, replace(planned, protocol=protocol, rig=rig))

    def foreseen_risk(self) -> dose.Risk:
        return self.schedule.risk()

    def next_run(self, so_far: Sequence[Outcome]) -> RunRequest | None:
        schedule = self.schedule
        if not schedule.to_do:
            return None
        index = schedule.to_do[0]
        protocol, folder = varied(schedule.protocol, schedule.steps[index]), self._folder_for(index)
        return RunRequest(protocol, schedule.rig, folder, schedule.subject, seed_offset=index)

    def _folder_for(self, index: int) -> Path:
        name = file_name(f"{index + 1:02d} {self.schedule.steps[index].label}")
        folder, attempts = self.folder / name, count(2)
        while is_recording(folder):
            folder = self.folder / f"{name}_try_{next(attempts)}"
        return folder

    def starting(self, plan: Plan) -> None:
        self._mark_next(StepState.STARTED, plan.folder.name)

    def finished(self, plan: Plan, outcome: Outcome) -> None:
        if outcome.is_complete:
            self._mark_next(StepState.DONE)
        elif outcome.ending.reason is Reason.SKIPPED:
            self._mark_next(StepState.SKIPPED)

    def skip_next(self) -> None:
        """Gives up the next run. Only while no driver is at work on this series."""
        self._mark_next(StepState.SKIPPED)

    def _mark_next(self, state: StepState, folder_name: str = "") -> None:
        steps, index = list(self.schedule.steps), self.schedule.to_do[0]
        steps[index] = replace(steps[index], state=state, folder=folder_name or steps[index].folder)
        self.schedule = replace(self.schedule, steps=tuple(steps))
        self.schedule.write(self.folder)


def series_in(
    folder: Path, protocol: Protocol, rig: Rig, subject: str, resume: bool
) -> SeriesProcedure:
    """The protocol's series, to be recorded into `folder`; with `resume`, the one that is there."""
    if resume:
        return SeriesProcedure(folder, Schedule.read(folder)).resumed(protocol, rig, subject)
    return SeriesProcedure.new(folder, Schedule.of(protocol, rig, subject))
