"""Why a run ended. Recordings and results store it as text, which is read back here."""

from dataclasses import dataclass
from enum import StrEnum


class Reason(StrEnum):
    """The values are part of the recording format."""

    SWEEPS_USED_UP = "sweeps used up"
    RESPONSE_FOUND = "response found"
    NOISE_TARGET_REACHED = "noise target reached"
    VERDICT_REACHED = "verdict reached"
    TEST_DECIDED = "short-circuit test decided"
    SEARCH_SETTLED = "thresholds settled"
    NO_USABLE_EEG = "no usable EEG"
    END_OF_REPLAY = "end of the replay"
    STOPPED = "stopped by the user"
    SKIPPED = "skipped"
    CUT_SHORT = "cut short"
    OTHER = ""  # written by something else; its text is kept


@dataclass(frozen=True)
class Ending:
    """A reason, with the fault that cut the run short."""

    reason: Reason
    detail: str = ""

    def __str__(self) -> str:
        return ": ".join(part for part in (self.reason, self.detail) if part)

    @classmethod
    def from_stored(cls, text: str) -> "Ending":
        """The ending whose text is `text`."""
        start, _, detail = text.partition(": ")
        if start and start in list(Reason):
            return cls(Reason(start), detail)
        return cls(Reason.OTHER, text)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a result must say about it."""
        return (f"The recording was {self}.",) if self.reason is Reason.CUT_SHORT else ()
