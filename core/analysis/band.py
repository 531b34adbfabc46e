"""The analysis band: its harmonics, its filter at each, and where mains falls in it."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from ..constants import Array
from ..errors import InputError
from ..sequence.band_filter import band_gain, filter_span_hz, rising_edge
from ..sequence.measures import band_harmonics

STRONG_MAINS_HARMONICS = 20
SHORT_LOOP_S = 0.3  # such a loop has too few harmonics to give up any that mains only leaks into
_WEAK_NARROWING = 8  # higher harmonics of mains matter only in the bin that they are locked to
_LEAK_HARMONICS = 2.6  # mains that lies between harmonics leaks mostly into this many each side
_WANDER_HZ = 0.3
_LOCKED_HARMONICS = 0.02
_NOTCH_EDGE_HZ = 2  # a narrower edge would ring from one segment of a sweep into the next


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

    def delay(self, seconds: float) -> Array:
        """The factor on each harmonic that makes a waveform this much later."""
        return np.asarray(np.exp(-2j * np.pi * self.frequency_hz * seconds))


def _distance_from_mains_hz(frequency_hz: Array, mains_hz: float | None) -> Array:
    distance_hz = np.full(len(frequency_hz), np.inf)
    for base_hz in (mains_hz,) if mains_hz else (50, 60):
        nearest = np.maximum(np.rint(frequency_hz / base_hz), 1)
        narrowing = np.where(nearest > STRONG_MAINS_HARMONICS, _WEAK_NARROWING, 1)
        distance_hz = np.minimum(distance_hz, narrowing * abs(frequency_hz - nearest * base_hz))
    return distance_hz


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
    distance_hz = _distance_from_mains_hz(frequency_hz, mains_hz)
    if length_s > SHORT_LOOP_S:
        width_hz = max(_LEAK_HARMONICS / length_s, _WANDER_HZ)
        notch = rising_edge((distance_hz - width_hz) / max(width_hz, _NOTCH_EDGE_HZ))
    else:
        width_hz = _LOCKED_HARMONICS / length_s
        notch = np.where(distance_hz < width_hz, 0.0, 1.0)
    gain = band_gain(frequency_hz, limits_hz)
    return Band(limits_hz, length_s, frequency_hz, gain, inside, distance_hz < width_hz, notch)
