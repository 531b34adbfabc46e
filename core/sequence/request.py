"""What is asked of the designer."""

from typing import Literal

from ..constants import MAX_TRANSIENT_LOOP_S
from ..settings.base import Settings, setting


class Request(Settings):
    """What a sequence must be."""

    rate_per_s: float = setting(40, "Rate (per s)", gt=0, le=2000)
    length_s: float = setting(1.6, "Length (s)", gt=0, le=MAX_TRANSIENT_LOOP_S)
    jitter_percent: float = setting(12, "Jitter (%)", gt=0, le=90)
    band_hz: tuple[float, float] = setting((8, 122), "Band (Hz)")
    mains_hz: float | None = setting(None, "Cancel mains (Hz)", "Moves the length.", ge=10, le=400)
    noise: Literal["white", "pink", "recording"] = setting("white", "Noise", "Pink is 1/f.")
    seed: int = setting(0, "Seed", ge=0)
