"""What the analysis must know of a loop: its length, and what happens when."""

from dataclasses import dataclass
from math import ceil

from ..constants import AUDIO_HZ, Array
from ..sequence.sequence import Sequence

LONG_LOOP_S = 3.1  # responses die away within this, so a longer loop needs no whole extra sweep
_LEAST_LEAD_S = 0.25  # the fade-in and the analysis's filters must be over by the first sweep


@dataclass(frozen=True, eq=False)
class Played:
    frames: int
    onsets: tuple[int, ...] = ()  # in frames
    stimulus_ms: tuple[tuple[float, float], ...] = ()  # when sound is on, re each onset
    modulator_db: Array | None = None  # at equal steps over the loop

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
        if self.is_long:
            return 3 * AUDIO_HZ
        return self.frames * ceil(_LEAST_LEAD_S / self.length_s)
