"""The figures by which sequences are compared."""

from dataclasses import dataclass, replace
from math import cos, log10, pi

import numpy as np

from ..constants import AUDIO_HZ, MAX_EEG_HZ, Array
from ..errors import InputError
from .sequence import Sequence, harmonics_in, onset_spectrum


@dataclass(frozen=True)
class Measures:
    count: int
    length_ms: float
    rate_per_s: float
    jitter_percent: float
    noise_gain: float | None  # None where Q has a zero
    min_q: float
    min_q_hz: float
    mains_rejection_50_db: float
    mains_rejection_60_db: float
    gamma_t_percent: float | None = None
    gamma_f_percent: float | None = None
    as_played: "Measures | None" = None  # on the 48 kHz grid, if that moves any onset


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


def q_in_band(sequence: Sequence, band_hz: tuple[float, float]) -> tuple[Array, Array]:
    """The frequencies of the harmonics in a band, and |Q| at each."""
    length_s = sequence.length_ms / 1000
    harmonics = band_harmonics(band_hz, length_s)
    return harmonics / length_s, abs(sequence.spectrum(harmonics[0], len(harmonics)))


def mains_rejection_db(length_s: float, mains_hz: float) -> float:
    """How far steady mains falls in the mean of two successive sweeps, up to 100 dB."""
    return -20 * log10(max(abs(cos(pi * mains_hz * length_s)), 1e-5)) + 0.0


def _measured(intervals_ms: Array, band_hz: tuple[float, float], eeg_hz: float | None) -> Measures:
    length_s = float(intervals_ms.sum()) / 1000
    rate_per_s = len(intervals_ms) / length_s
    onsets_s = (np.cumsum(intervals_ms) - intervals_ms) / 1000
    harmonics = band_harmonics(band_hz, length_s)
    q = abs(onset_spectrum(onsets_s / length_s, harmonics[0], len(harmonics)))
    gamma_t = gamma_f = None
    if eeg_hz is not None:
        # Equations 18 and 19 of Wang et al. 2013.
        rounded_s = np.rint(onsets_s * eeg_hz) / eeg_hz
        rounded_q = abs(onset_spectrum(rounded_s / length_s, harmonics[0], len(harmonics)))
        gamma_t = float(100 * rate_per_s * np.sqrt(np.mean((onsets_s - rounded_s) ** 2)))
        gamma_f = float(100 * np.linalg.norm(q - rounded_q) / np.linalg.norm(q + 1e-12))
    return Measures(
        len(intervals_ms),
        1000 * length_s,
        rate_per_s,
        float(100 * np.ptp(intervals_ms) / (intervals_ms.max() + intervals_ms.min())),
        float(np.sqrt(np.mean(q**-2.0))) if q.min() > 1e-6 else None,
        float(q.min()),
        float(harmonics[q.argmin()] / length_s),
        mains_rejection_db(length_s, 50),
        mains_rejection_db(length_s, 60),
        gamma_t,
        gamma_f,
    )


def measure(
    sequence: Sequence, band_hz: tuple[float, float], eeg_hz: float | None = None
) -> Measures:
    """The figures of the intervals as they were written.

    Jitter is (longest − shortest) / (longest + shortest) interval. The noise gain is the RMS of
    1/|Q| over the band's harmonics.
    """
    if eeg_hz is not None:
        check_eeg_rate(eeg_hz)
    played = _measured(sequence.intervals_ms, band_hz, eeg_hz)
    written_ms = np.array(sequence.written_ms or sequence.intervals_ms)
    if np.allclose(written_ms, sequence.intervals_ms, rtol=0, atol=1e-5):
        return played
    return replace(_measured(written_ms, band_hz, eeg_hz), as_played=played)


def check_eeg_rate(eeg_hz: float) -> None:
    if not 1 <= eeg_hz <= MAX_EEG_HZ:
        raise InputError(f"An EEG rate of {eeg_hz:g} Hz is out of range; use 1 to {MAX_EEG_HZ}.")
