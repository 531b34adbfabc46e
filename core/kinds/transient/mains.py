"""Mains that stays in the average: which rates keep it, and how much of it is there."""

import numpy as np
from scipy import fft

from ...analysis.band import SHORT_LOOP_S, STRONG_MAINS_HARMONICS, Band
from ...constants import Array
from ...sequence.band_filter import band_gain
from ...sequence.sequence import Sequence
from ...stimuli.waveforms import ramp

# Mains wanders by about this, and its nth harmonic by n times as much. The margin is one cycle
# in 20 s, which a run's average no longer cancels well.
_WANDER_HZ = 0.02
_MARGIN_HZ = 0.05
_PASSED = 0.1  # of the filter's gain; a harmonic under this does no harm
_STANDS_OUT = 4  # in power, over the neighbouring harmonics


def locked_hz(rate_per_s: float, band_hz: tuple[float, float], mains_hz: float) -> list[float]:
    """The harmonics of mains in the band that are also harmonics of a uniform rate."""
    numbers = np.arange(1, STRONG_MAINS_HARMONICS + 1)
    at_hz = numbers * float(mains_hz)
    apart_hz = abs(at_hz - rate_per_s * np.rint(at_hz / rate_per_s))
    is_locked = apart_hz < _WANDER_HZ * numbers + _MARGIN_HZ
    return list(at_hz[is_locked & (band_gain(at_hz, band_hz) > _PASSED)])


def clear_rate(rate_per_s: float, band_hz: tuple[float, float], mains_hz: float) -> float | None:
    """The nearest round rate, within a fifth, that no harmonic of this mains locks to."""
    digits = 1 if rate_per_s >= 20 else 2
    for steps in range(1, round(0.2 * rate_per_s * 10**digits) + 1):
        for sign in (-1, 1):
            offered = round(rate_per_s + sign * steps / 10**digits, digits)
            as_played = Sequence.uniform(offered, None, mains_hz).rate_per_s
            if not locked_hz(as_played, band_hz, mains_hz):
                return float(offered)
    return None


def lock_warning(sequence: Sequence, band_hz: tuple[float, float], mains_hz: float) -> str:
    """Empty unless the rate is uniform and mains locks to it."""
    found_hz = locked_hz(sequence.rate_per_s, band_hz, mains_hz) if sequence.is_uniform else []
    if not found_hz:
        return ""
    listed = ", ".join(f"{hz:g}" for hz in found_hz[:3]) + ("…" if len(found_hz) > 3 else "")
    offered = clear_rate(sequence.rate_per_s, band_hz, mains_hz)
    remedy = f"sequence.rate_per_s = {offered:g}, which is clear" if offered else "a jittered one"
    return (
        f"At a uniform {sequence.rate_per_s:.4g} per second, mains at {listed} Hz does not average "
        f"away. It is counted as noise, and may keep the run from a verdict. Use {remedy}."
    )


class MainsMeter:
    """Measures the error at the harmonics near mains.

    The scatter between sweeps cannot: mains that is locked to the loop has none and stays, and
    mains that slips has much and cancels.
    """

    def __init__(self, band: Band, window_ms: tuple[float, float], repeats: int) -> None:
        carried = np.flatnonzero(np.arange(len(band)) % repeats == 0)[1:]
        self.harmonics = carried[band.mains[carried]]
        clear = carried[~band.mains[carried]]
        if not len(clear):
            clear = carried
        places = np.searchsorted(clear, self.harmonics)
        # The nearest clear harmonic on each side: 2 × harmonics.
        self._neighbours = clear[np.clip([places - 1, places], 0, max(len(clear) - 1, 0))]
        self._taper = self._outside_taper(band, window_ms) if repeats == 1 else None

    @staticmethod
    def _outside_taper(band: Band, window_ms: tuple[float, float]) -> Array | None:
        """1 over the part of the loop that holds no response, if that is most of it."""
        loop_ms, span_ms = 1000 * band.length_s, window_ms[1] - window_ms[0]
        if span_ms > loop_ms / 3 or band.length_s <= SHORT_LOOP_S:
            return None
        size = 2 * fft.next_fast_len(len(band), real=True)
        after_ms = (np.arange(size) * loop_ms / size - window_ms[1]) % loop_ms
        taper = ramp(np.minimum(after_ms, loop_ms - span_ms - after_ms) / (loop_ms / 8))
        return np.asarray(taper / np.sqrt(np.mean(taper**2)), np.float32)

    def error_power(self, response: Array, variance: Array) -> Array:
        """At `harmonics`, from the response's spectrum and its variance between sweeps."""
        if self._taper is not None:
            outside = fft.irfft(response, len(self._taper))
            outside *= self._taper
            left = fft.rfft(outside)
            power, beside = abs(left[:, self.harmonics]) ** 2, abs(left[:, self._neighbours]) ** 2
            scatter_beside = variance[:, self._neighbours].mean(1)
            # A reflex outside the window fills the neighbours too, which mains does not.
            is_broad = beside.min(1) > _STANDS_OUT * scatter_beside
            beyond = np.maximum(power - beside.max(1), scatter_beside)
            return np.asarray(np.where(is_broad, beyond, power))
        # With no room outside the window, the response's own part is taken from its neighbours.
        power, scatter = abs(response[:, self.harmonics]) ** 2, variance[:, self.harmonics]
        beside = abs(response[:, self._neighbours]) ** 2
        scatter_beside = variance[:, self._neighbours].mean(1)
        own = np.maximum(beside.mean(1) - scatter_beside, 0)
        has_mains = (scatter > _STANDS_OUT * scatter_beside) | (power > _STANDS_OUT * beside.max(1))
        return np.where(has_mains, np.maximum(power - own, scatter_beside), scatter)
