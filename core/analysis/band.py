"""The analysis band: its filter, its harmonics, and where mains falls in it."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from ..constants import Array
from ..errors import InputError
from ..sequence.measures import band_harmonics

_HALF_POWER_AT = 0.755553  # where a Blackman-Harris edge reaches 1/√2
_STRONG_HARMONICS = 20


def _edge(position: Array) -> Array:
    """The rising half of a Blackman-Harris window, from position 0 to 1."""
    x = np.pi * np.clip(position, 0, 1)
    shape = 0.35875 - 0.48829 * np.cos(x) + 0.14128 * np.cos(2 * x) - 0.01168 * np.cos(3 * x)
    return np.where(position > 0, shape, 0)


def _widths_hz(band_hz: tuple[float, float]) -> tuple[float, float]:
    low_hz, high_hz = band_hz
    return min(0.8 * low_hz, 2 * (high_hz - low_hz)), min(high_hz / 2, 2 * (high_hz - low_hz))


def band_gain(frequency_hz: Array, band_hz: tuple[float, float]) -> Array:
    """Zero phase, and −3 dB at both limits."""
    low_width_hz, high_width_hz = _widths_hz(band_hz)
    rising = _edge((frequency_hz - band_hz[0]) / low_width_hz + _HALF_POWER_AT)
    return np.asarray(rising * _edge((band_hz[1] - frequency_hz) / high_width_hz + _HALF_POWER_AT))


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
    top_hz = min(limits_hz[1] + _HALF_POWER_AT * _widths_hz(limits_hz)[1], rate_hz / 2)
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
    notch = _edge((distance_hz - width_hz) / max(width_hz, 2)) if length_s > 0.3 else 1
    mains = distance_hz < width_hz
    gain = band_gain(frequency_hz, limits_hz)
    return Band(limits_hz, length_s, frequency_hz, gain, inside, mains, notch * ~mains * 1.0)
