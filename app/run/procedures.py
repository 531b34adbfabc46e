"""Procedures: what decides the next run from the results so far."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...core.analysis.ending import Ending
from ...core.analysis.results import Result
from ...core.errors import InputError, RunError
from ...core.settings.protocol import Protocol
from ...core.settings.rig import Rig
from . import rig_checks
from .dose import Risk
from .plan import Plan


@dataclass(frozen=True)
class RunRequest:
    """One run that a procedure wants."""

    protocol: Protocol
    rig: Rig
    folder: Path
    subject: str = ""
    sweeps: int | None = None  # in place of the protocol's count, or of a replay's length
    is_check: bool = False
    seed_offset: int = 0  # added to the driver's seed, so that seeded runs differ


@dataclass(frozen=True)
class Outcome:
    """What became of a run."""

    folder: Path
    result: Result | None  # None only after a fault
    ending: Ending
    is_complete: bool  # all that it was meant to record is on the disk
    fault: str  # for the user; empty if there was none


class Procedure(ABC):
    """It only chooses runs and keeps its own progress. The driver calls it, on one thread."""

    def foreseen_risk(self) -> Risk | None:
        """The most that the runs to come can amount to, so that consent is asked for once.

        With None, or for a run that goes beyond it, consent is asked for before that run.
        """
        return None

    @abstractmethod
    def next_run(self, so_far: Sequence[Outcome]) -> RunRequest | None:
        """The run to make now, or None at the end."""

    def starting(self, plan: Plan) -> None:  # noqa: B027 - not every procedure keeps progress
        """The run has its consent, and is about to sound."""

    def finished(self, plan: Plan, outcome: Outcome) -> None:  # noqa: B027
        """The run's recording is closed, however it ended."""


class OneRun(Procedure):
    """A single run."""

    def __init__(self, request: RunRequest) -> None:
        self._request = request

    def next_run(self, so_far: Sequence[Outcome]) -> RunRequest | None:
        return None if so_far else self._request


class ShortCircuitTest(OneRun):
    """A run with the leads joined, whose verdict is kept for the runs that it covers."""

    def __init__(
        self, protocol: Protocol, rig: Rig, folder: Path, sweeps: int | None = None
    ) -> None:
        super().__init__(RunRequest(protocol, rig, folder, sweeps=sweeps, is_check=True))

    def finished(self, plan: Plan, outcome: Outcome) -> None:
        verdict = outcome.result.short_circuit if outcome.result else None
        if verdict and plan.loop and not outcome.fault:
            try:
                rig_checks.keep_verdict(plan.loop, plan.source.info.rate_hz, verdict)
            except InputError as error:
                raise RunError(f"The test's verdict could not be kept. {error}") from None
