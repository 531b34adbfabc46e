"""The waves that a sound evokes in the simulated subject.

The waves and their dependence on level and rate are made up to look plausible. They are not fitted
to any recording, and are no norm.
"""

from collections.abc import Callable, Iterable
from math import log10, sqrt
from typing import NamedTuple

import numpy as np

from ...core.constants import Array
from ...core.kinds.steady.settings import Tone
from ...core.playback.loop import TRIGGER, Voice

THRESHOLD_DB_FS = -100.0
_LOUD_DB = 70.0  # above threshold
_GROWTH = 0.7  # a wave's size is the sensation to this power, so it grows fastest near threshold
_BLUR_SAMPLES = 0.6  # the SD of the Gaussian that stands for the amplifier's low-pass
TRANSIENT_S = (-0.03, 1.3)  # holds every wave with its tails
CONTINUOUS_S = 0.4
MODULATOR_HZ = 60  # the rise that `continuous_uv_per_db` answers lasts one step at this rate

Response = Callable[[Array], Array]  # µV at times in s


class Wave(NamedTuple):
    """A Gaussian, with `width_ms` as its SD."""

    latency_ms: float
    width_ms: float
    size_uv: float


# For a loud stimulus at a slow rate.
_BRAINSTEM = (
    Wave(1.6, 0.2, 0.25),  # I
    Wave(2.7, 0.2, 0.1),  # II
    Wave(3.7, 0.25, 0.25),  # III
    Wave(5.6, 0.4, 0.45),  # V
    Wave(6.9, 0.6, -0.35),  # the trough after V
)
_MIDDLE = (Wave(18, 3, -0.7), Wave(30, 4, 1.1), Wave(43, 4.5, -0.7), Wave(56, 5, 0.5))  # Na to Pb
_LATE = (Wave(100, 18, -3.0), Wave(175, 28, 2.5))  # N1 and P2
_A_WAVES = tuple(Wave(260 + 45 * n, 14, 0.5 * (-0.9) ** n) for n in range(20))  # a dying 11 Hz
_AESPA = (Wave(45, 10, 0.04), Wave(90, 15, -0.07), Wave(160, 25, 0.05))


def sensation_of(voice: Voice) -> float:
    """0 at threshold and below, and 1 for a loud sound."""
    if voice.output == TRIGGER:
        return 1.0
    return max(0.0, (20 * log10(max(voice.gain, 1e-12)) - THRESHOLD_DB_FS) / _LOUD_DB)


def _waves(time_ms: Array, waves: Iterable[Wave], blur_ms: float) -> Array:
    total = np.zeros(len(time_ms))
    for latency_ms, width_ms, size_uv in waves:
        # An amplifier cannot pass a wave that is narrower than its samples; the area is kept.
        spread_ms = sqrt(width_ms**2 + blur_ms**2)
        height_uv = size_uv * width_ms / spread_ms
        total += height_uv * np.exp(-0.5 * ((time_ms - latency_ms) / spread_ms) ** 2)
    return total


def transient_uv(time_ms: Array, voice: Voice, rate_per_s: float, eeg_hz: float) -> Array:
    """The response to one stimulus: later and smaller when it is soft or fast."""
    sensation = sensation_of(voice)
    # 3 ms later at threshold, and 0.4 ms later for each 100 stimuli a second.
    later_ms = 2.6 * max(0.0, 1.1 - sensation) ** 1.5 + 0.004 * rate_per_s
    # The part of each group that is left at this rate. The first three halve at 250, 120 and 3 a
    # second; A-waves appear from 5 to 14 a second. A strobe or a shock has no brainstem waves.
    left_by_group = (
        (_BRAINSTEM, 0.0 if voice.output == TRIGGER else 1 / (1 + rate_per_s / 250)),
        (_MIDDLE, 1 / (1 + rate_per_s / 120)),
        (_LATE, 1 / (1 + (rate_per_s / 3) ** 2)),
        (_A_WAVES, rate_per_s**2 / (5**2 + rate_per_s**2) / (1 + (rate_per_s / 14) ** 4)),
    )
    waves = [
        Wave(latency_ms + later_ms, width_ms, size_uv * left * sensation**_GROWTH)
        for group, left in left_by_group
        for latency_ms, width_ms, size_uv in group
    ]
    return _waves(time_ms, waves, blur_ms=1000 * _BLUR_SAMPLES / eeg_hz)


def steady_uv(voice: Voice, tone: Tone) -> complex:
    """The amplitude and phase at the modulation frequency. It follows the envelope alone."""
    # 60 nV at any rate, and 300 nV more in a peak around 40 Hz.
    size_uv = 0.06 + 0.3 * np.exp(-(((tone.modulation_hz - 40) / 15) ** 2))
    size_uv *= sensation_of(voice) * sqrt(tone.depth) * (0.8 if tone.type == "beats" else 1)
    delay_s = 0.008 + 0.15 / sqrt(tone.carrier_hz)  # low carriers travel further
    return complex(-size_uv * np.exp(-2j * np.pi * tone.modulation_hz * delay_s))


def continuous_uv_per_db(time_ms: Array, voice: Voice) -> Array:
    """The response to a rise of 1 dB that lasts a sixtieth of a second."""
    return np.asarray(sensation_of(voice) ** _GROWTH * _waves(time_ms, _AESPA, blur_ms=0))
