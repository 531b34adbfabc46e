"""The analysis band: its harmonics, its filter at each, and where mains falls in it."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from ..constants import Array
from ..errors import InputError
from ..sequence.band_filter import band_gain, filter_span_hz, rising_edge
from ..sequence.measures import band_harmonics

_STRONG_HARMONICS = 20


@dataclass(frozen=True, eq=False)
class Band:
    """Arrays run over the loop's harmonics, from 0 to the end of the filter's upper edge."""

    limits_hz: tuple[float, float]
    length_s: float
    frequency_hz: Array
    gain: Array
    inside: Array
    mains: Array  # the harmonics that steady mains would fall on
    mains_notch: Array  # a smooth gain that takes mains out

    def __len__(self) -> int:
        return len(self.gain)


def make_band(
    limits_hz: tuple[float, float], length_s: float, rate_hz: float, mains_hz: float | None
) -> Band:
    """With no `mains_hz`, both 50 and 60 Hz are allowed for."""
    if limits_hz[1] >= rate_hz / 2:
        raise InputError(
            f"analysis.band_hz reaches {limits_hz[1]:g} Hz, but EEG sampled at {rate_hz:g} Hz "
            f"holds nothing above half that rate, {rate_hz / 2:g} Hz. Lower the band's upper "
            "limit, or record at a higher rate."
        )
    within = band_harmonics(limits_hz, length_s)
    top_hz = min(filter_span_hz(limits_hz)[1], rate_hz / 2)
    frequency_hz = np.arange(max(ceil(top_hz * length_s - 1e-6), within[-1] + 1)) / length_s
    inside = np.zeros(len(frequency_hz), bool)
    inside[within] = True
    distance_hz = np.full(len(frequency_hz), np.inf)
    for base_hz in (mains_hz,) if mains_hz else (50, 60):
        nearest = np.maximum(np.rint(frequency_hz / base_hz), 1)
        # High harmonics are weak, so they matter only in the bin that they are locked to.
        narrowing = np.where(nearest > _STRONG_HARMONICS, 8, 1)
        distance_hz = np.minimum(distance_hz, narrowing * abs(frequency_hz - nearest * base_hz))
    # A short loop has too few harmonics to give up more than those that mains is locked to.
    width_hz = max(2.6 / length_s, 0.3) if length_s > 0.3 else 0.02 / length_s
    notch = rising_edge((distance_hz - width_hz) / max(width_hz, 2)) if length_s > 0.3 else 1
    mains = distance_hz < width_hz
    gain = band_gain(frequency_hz, limits_hz)
    return Band(limits_hz, length_s, frequency_hz, gain, inside, mains, notch * ~mains * 1.0)
