"""The figures by which sequences are compared."""

from dataclasses import dataclass, replace
from math import cos, log10, pi

import numpy as np

from ..constants import AUDIO_HZ, MAX_EEG_HZ, Array
from ..errors import InputError
from .band_filter import held_span_hz, least_q
from .sequence import Sequence, harmonics_in, onset_spectrum

_ZERO_Q = 1e-6  # under this, |Q| is a zero with rounding error
_LEAST_MAINS_GAIN = 1e-5  # 100 dB
_SAME_INTERVAL_MS = 1e-5  # files hold intervals to 1e-7 ms


@dataclass(frozen=True)
class Measures:
    """The figures of a sequence in a band.

    Attributes
    ----------
    count, length_ms, rate_per_s
        The stimuli in one loop, its length, and their mean rate.
    jitter_percent
        (longest − shortest) / (longest + shortest) interval.
    noise_gain
        The RMS of 1/|Q| over the harmonics between the band's limits. None where Q has a zero.
    min_q, min_q_hz
        The smallest |Q| between the band's limits, and where it lies.
    mains_rejection_50_db, mains_rejection_60_db
        How far steady mains falls in the mean of two successive sweeps.
    gamma_t_percent, gamma_f_percent
        The errors in timing and in |Q| from rounding the onsets to an EEG rate, if one was given.
    as_played
        The figures on the 48 kHz grid, if that moves any onset.
    edge_q_ratio
        The smallest ratio of |Q| to what the band filter needs, outside the band's limits. The
        edges hold if it is 1 or more. None if no harmonic lies in them.
    """

    count: int
    length_ms: float
    rate_per_s: float
    jitter_percent: float
    noise_gain: float | None
    min_q: float
    min_q_hz: float
    mains_rejection_50_db: float
    mains_rejection_60_db: float
    gamma_t_percent: float | None = None
    gamma_f_percent: float | None = None
    as_played: "Measures | None" = None
    edge_q_ratio: float | None = None


def band_harmonics(band_hz: tuple[float, float], length_s: float) -> Array:
    """The harmonics inside a band that a user gave."""
    if not 0 < band_hz[0] < band_hz[1] <= AUDIO_HZ / 2:
        raise InputError(
            f"The band {band_hz[0]:g} to {band_hz[1]:g} Hz must go from low to high, above 0 and "
            f"up to {AUDIO_HZ // 2} Hz."
        )
    harmonics = harmonics_in(band_hz, length_s)
    if not len(harmonics):
        raise InputError(
            f"A loop of {length_s * 1000:g} ms has no harmonic between {band_hz[0]:g} and "
            f"{band_hz[1]:g} Hz. Widen the band, or lengthen the loop."
        )
    return harmonics


def held_harmonics(band_hz: tuple[float, float], length_s: float) -> Array:
    """The harmonics in a band and in its filter's edges, up to the highest that can be played."""
    low_hz, high_hz = held_span_hz(band_hz)
    return harmonics_in((low_hz, min(high_hz, AUDIO_HZ / 2)), length_s)


def q_in_band(sequence: Sequence, band_hz: tuple[float, float]) -> tuple[Array, Array]:
    """The frequencies of the harmonics in a band, and |Q| at each."""
    length_s = sequence.length_ms / 1000
    harmonics = band_harmonics(band_hz, length_s)
    return harmonics / length_s, abs(sequence.spectrum(harmonics[0], len(harmonics)))


def mains_rejection_db(length_s: float, mains_hz: float) -> float:
    """How far steady mains falls in the mean of two successive sweeps, up to 100 dB.

    The mean of two unit phasors that are 2π·f·T apart has the magnitude |cos(π·f·T)|.
    """
    return 20 * log10(1 / max(abs(cos(pi * mains_hz * length_s)), _LEAST_MAINS_GAIN))


def _edge_q_ratio(phases: Array, length_s: float, band_hz: tuple[float, float]) -> float | None:
    """The smallest |Q| / `least_q` in the filter's edges; `phases` are fractions of the loop."""
    harmonics = held_harmonics(band_hz, length_s)
    in_edge = ~np.isin(harmonics, band_harmonics(band_hz, length_s))
    if not in_edge.any():
        return None
    q = abs(onset_spectrum(phases, harmonics[0], len(harmonics)))
    return float((q / least_q(harmonics / length_s, band_hz))[in_edge].min())


def _measured(intervals_ms: Array, band_hz: tuple[float, float], eeg_hz: float | None) -> Measures:
    length_s = float(intervals_ms.sum()) / 1000
    rate_per_s = len(intervals_ms) / length_s
    onsets_s = (np.cumsum(intervals_ms) - intervals_ms) / 1000
    harmonics = band_harmonics(band_hz, length_s)
    q = abs(onset_spectrum(onsets_s / length_s, harmonics[0], len(harmonics)))
    gamma_t = gamma_f = None
    if eeg_hz is not None:
        # Equations 18 and 19 of Wang et al. 2013: the RMS error of the rounded onsets over the
        # mean interval, and the norm of the error in |Q| over the norm of |Q|.
        rounded_s = np.rint(onsets_s * eeg_hz) / eeg_hz
        rounded_q = abs(onset_spectrum(rounded_s / length_s, harmonics[0], len(harmonics)))
        gamma_t = float(100 * rate_per_s * np.sqrt(np.mean((onsets_s - rounded_s) ** 2)))
        gamma_f = float(100 * np.linalg.norm(q - rounded_q) / np.linalg.norm(q + 1e-12))
    longest_ms, shortest_ms = intervals_ms.max(), intervals_ms.min()
    return Measures(
        count=len(intervals_ms),
        length_ms=1000 * length_s,
        rate_per_s=rate_per_s,
        jitter_percent=float(100 * (longest_ms - shortest_ms) / (longest_ms + shortest_ms)),
        noise_gain=float(np.sqrt(np.mean(q**-2.0))) if q.min() > _ZERO_Q else None,
        min_q=float(q.min()),
        min_q_hz=float(harmonics[q.argmin()] / length_s),
        mains_rejection_50_db=mains_rejection_db(length_s, 50),
        mains_rejection_60_db=mains_rejection_db(length_s, 60),
        gamma_t_percent=gamma_t,
        gamma_f_percent=gamma_f,
        edge_q_ratio=_edge_q_ratio(onsets_s / length_s, length_s, band_hz),
    )


def measure(
    sequence: Sequence, band_hz: tuple[float, float], eeg_hz: float | None = None
) -> Measures:
    """The figures of the intervals as they were written, before any rounding to frames."""
    if eeg_hz is not None:
        check_eeg_rate(eeg_hz)
    played = _measured(sequence.intervals_ms, band_hz, eeg_hz)
    written_ms = np.array(sequence.written_ms or sequence.intervals_ms)
    if np.allclose(written_ms, sequence.intervals_ms, rtol=0, atol=_SAME_INTERVAL_MS):
        return played
    return replace(_measured(written_ms, band_hz, eeg_hz), as_played=played)


def check_eeg_rate(eeg_hz: float) -> None:
    if not 1 <= eeg_hz <= MAX_EEG_HZ:
        raise InputError(f"An EEG rate of {eeg_hz:g} Hz is out of range; use 1 to {MAX_EEG_HZ}.")
