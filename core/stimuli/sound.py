"""What a kind says of its sound: its tracks, and the samples that make them."""

from collections.abc import Callable
from dataclasses import dataclass

from ..constants import AUDIO_HZ, Array
from ..settings.protocol import Level
from .levels import Shape
from .noise import NOISE_RMS

EVEN_S = 60  # gives the mean level of dense random tracks to about 0.1 dB
WHITE_NOISE = Shape("noise", (1, AUDIO_HZ / 2), NOISE_RMS)


@dataclass(frozen=True)
class Track:
    """One sound that has a response of its own."""

    name: str
    sound: Level  # as played, with its ear and level
    frequency_hz: float | None = None  # None for a broadband sound
    rate_per_s: float = 0.0  # of its onsets; 0 for a sound that has none
    second_delay_ms: float | None = None  # for pairs: from each onset to the second stimulus


@dataclass(frozen=True)
class Sound:
    """Samples that are not yet scaled to their level."""

    level: Level
    shape: Shape | None  # None for trigger pulses, which reach no ear
    samples: Callable[[Array], Array]  # at successive positions, in frames
    peak: float = 1.0
    period_sweeps: int | None = 1  # None for a sound that is new in every run
    is_even: bool = True  # any minute of it is as loud as any other
    power_over_start: float = 1.0  # its mean power, over that of its first EVEN_S
