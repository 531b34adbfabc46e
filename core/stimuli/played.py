"""What the analysis must know of a loop: its length, and what happens when."""

from dataclasses import dataclass, field
from math import ceil
from pathlib import Path

from ..constants import AUDIO_HZ, Array
from ..sequence.sequence import Sequence
from .level_plan import LevelPlan

LONG_LOOP_S = 3.1  # responses die away within this, so a longer loop needs no whole extra sweep
_LEAST_LEAD_S = 0.25  # the fade-in and the analysis's filters must be over by the first sweep
# The sync code of a sound that never repeats is that of a loop this long. No longer one reaches
# 2 kHz, and a run is given up long before a gap could last as long.
_ENDLESS_CODE_S = 32


@dataclass(frozen=True, eq=False)
class Played:
    frames: int
    onsets: tuple[int, ...] = ()  # in frames
    stimulus_ms: tuple[tuple[float, float], ...] = ()  # when sound is on, re each onset
    modulator_db: Array | None = None  # at equal steps over the loop
    # For a sound that never repeats: its length. There is silence before it and after it.
    run_sweeps: int | None = None
    marked_s: tuple[Array, ...] = ()  # for each track, the onsets that another program marked
    levels: LevelPlan | None = None  # if the tracks' levels change as they sound
    copies: dict[str, Path] = field(default_factory=dict)  # of sound files, kept in a recording
    # Where one interval of a fixed rate stands in for the loop: its length before rounding.
    unrounded_s: float | None = None

    def path(self, file: str | None) -> Path:
        """Where a sound file that the protocol names is read from."""
        return self.copies.get(file or "", Path(file or ""))

    @property
    def repeats(self) -> bool:
        return self.run_sweeps is None

    @property
    def code_frames(self) -> int:
        """The sync code changes its sign after this many."""
        return self.frames if self.repeats else _ENDLESS_CODE_S * AUDIO_HZ

    @property
    def length_s(self) -> float:
        return self.frames / AUDIO_HZ

    @property
    def sequence(self) -> Sequence:
        return Sequence(self.onsets, self.frames)

    @property
    def is_long(self) -> bool:
        return self.length_s > LONG_LOOP_S

    @property
    def lead_frames(self) -> int:
        """Played before the first sweep and after a restart, while the overlap builds up."""
        if self.is_long or not self.repeats:
            return 3 * AUDIO_HZ
        return self.frames * ceil(_LEAST_LEAD_S / self.length_s)
