"""The largest response that the data leave possible, at 95% confidence."""

import numpy as np
from scipy import special

from ..constants import Array

_ONE_SIDED_95 = 1.645
# Weighting by noise, a ridge and the decimation filter each shrink a response by up to about 1%.
_SHRINKAGE = 1.02
BRAINSTEM_HZ = 1000  # a band that reaches this is for the brainstem response
_CORTEX_HZ = 60  # and one that ends by this, for the cortex's
_MIDDLE_LATENCY_MS = 500


def default_absent_below_nv(band_hz: tuple[float, float], test_ms: tuple[float, float]) -> float:
    """Peak to peak, and under what is recorded from a person who hears the sound."""
    if band_hz[1] >= BRAINSTEM_HZ:
        return 200.0  # wave V near threshold
    if band_hz[1] <= _CORTEX_HZ:
        return 2000.0  # N1 to P2 near threshold
    if test_ms[1] <= _MIDDLE_LATENCY_MS:
        return 500.0  # the smallest normal Na to Pa
    return 800.0  # a usual Na to Pa, which comes with the A-waves of a long window


def peak_to_peak_bound(waveform: Array, noise: Array, correlation: Array | float = -1) -> Array:
    """For each channel, from a waveform and its noise's standard deviation, channels × time.

    The true response has its top and its bottom at two times that we do not know. The waveform's
    difference between those two times falls short of the true one by more than 1.645 standard
    deviations in only 5% of runs. So the largest such difference between any two times, with that
    margin added, covers the true size whatever the response's shape and latency.

    `correlation` is the lowest that the noise has between two times, for each channel. It sets
    the margin: a difference's variance is at most (σ₁ + σ₂)² · (1 − correlation) / 2.
    """
    share = np.sqrt((1 - np.reshape(correlation, (-1, 1))) / 2)
    margin = _ONE_SIDED_95 * share * noise
    return np.asarray(_SHRINKAGE * ((waveform + margin).max(1) - (waveform - margin).min(1)))


def amplitude_bound(amplitude: Array, noise: Array, noise_bins: int) -> Array:
    """For a vector whose RMS `noise` is measured in that many bins.

    The measured amplitude is at least the vector's part along the true direction, which is the
    true amplitude plus half of the noise's power. Student's t is taken at 97.5%: a limit at
    exactly 95% would leave no room for noise that is not flat across the bins.
    """
    margin = special.stdtrit(2 * noise_bins, 0.975) * noise / np.sqrt(2)
    return np.asarray(_SHRINKAGE * (amplitude + margin))
