"""Whether a short-circuit test covers a run. Recordings store it as text, read back here."""

import re
from dataclasses import dataclass, field
from enum import Enum


class CoverState(Enum):
    """The values are the stored sentences, and so part of the recording format."""

    UNTESTED = "No passed short-circuit test covers this rig, stimulus and level."
    PASSED = "Covered by the short-circuit test passed on {day}."
    TOO_SHORT = "The short-circuit test passed on {day} covers only a shorter run than this."
    FAILED = (
        "This rig and stimulus FAILED the short-circuit test on {day}. A response may be artifact."
    )
    FAILED_LOUDER = (
        "This rig and stimulus FAILED the short-circuit test on {day}, at a higher level. "
        "A response may be artifact."
    )


@dataclass(frozen=True)
class Cover:
    """The newest decided test that bears on a run."""

    state: CoverState
    day: str = ""  # of the test, as in 2026-12-01
    stored_text: str = field(default="", compare=False)  # a recording keeps its own wording

    def __str__(self) -> str:
        return self.stored_text or self.state.value.format(day=self.day)

    @property
    def has_passed(self) -> bool:
        return self.state is CoverState.PASSED

    @property
    def has_failed(self) -> bool:
        return self.state in (CoverState.FAILED, CoverState.FAILED_LOUDER)

    @classmethod
    def from_stored(cls, text: str) -> "Cover | None":
        """None for no text. A sentence that is not known claims no pass, but may warn."""
        if not text:
            return None
        date = re.search(r"\d{4}-\d\d-\d\d", text)
        day = date[0] if date else ""
        known = (state for state in CoverState if state.value.format(day=day) == text)
        unknown = CoverState.FAILED if "FAILED" in text else CoverState.UNTESTED
        return cls(next(known, unknown), day, text)
