"""How alike two waveforms are, and whether chance could make them so."""

from typing import NamedTuple

import numpy as np
from scipy import fft, special

from ..constants import Array


class Correlation(NamedTuple):
    """Each has a value for each channel."""

    r: Array
    p_value: Array
    independent_values: Array


def _autocorrelation(centred: Array) -> Array:
    """Rows × lags from 0. Long lags, which rest on few samples, count for less."""
    count = centred.shape[1]
    products = fft.irfft(abs(fft.rfft(centred, 2 * count)) ** 2)[:, :count]
    return np.asarray(products / products[:, :1])


def tested_correlation(first: Array, second: Array) -> Correlation:
    """Pearson's r between rows, with a two-sided t test that allows for their smoothness.

    Between independent series, r has the variance Σ ρ₁(k)·ρ₂(k) / n over all lags k (Bartlett's
    formula). As many independent values as give that variance, 1 + 1/variance, take the place of
    the n samples. A flat row gives NaN.
    """
    a, b = (each - each.mean(1, keepdims=True) for each in (first, second))
    count = a.shape[1]
    with np.errstate(invalid="ignore", divide="ignore"):
        r = np.clip((a * b).sum(1) / np.sqrt((a**2).sum(1) * (b**2).sum(1)), -1, 1)
        variance = (2 * (_autocorrelation(a) * _autocorrelation(b)).sum(1) - 1) / count
    independent = 1 + 1 / np.maximum(variance, 1 / (count - 1))
    freedom = np.maximum(independent - 2, 1e-9)
    return Correlation(r, special.betainc(freedom / 2, 0.5, 1 - r**2), independent)
