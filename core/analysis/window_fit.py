"""Least squares for a response that lies inside a window."""

from math import ceil, floor

import numpy as np
from scipy import fft

from ..constants import MAX_FIT_POINTS, Array
from ..errors import InputError


class WindowFit:
    """The response is a row of values, one on each lag of a grid over the window.

    The average is modelled as Q times their spectrum, over the first len(q) harmonics.
    """

    def __init__(
        self, q: Array, length_s: float, window_ms: tuple[float, float], per_cycle: float = 2.2
    ) -> None:
        self.q = q
        self.size = 2 * fft.next_fast_len(ceil(per_cycle * len(q) / 2), real=True)
        self.step_ms = 1000 * length_s / self.size
        first, last = floor(window_ms[0] / self.step_ms), ceil(window_ms[1] / self.step_ms)
        self.lags = np.arange(first, min(last + 1, first + self.size))
        if len(self.lags) > MAX_FIT_POINTS:
            raise InputError(
                f"Least squares over this window and band has {len(self.lags)} unknowns; the "
                f"limit is {MAX_FIT_POINTS}. Shorten analysis.window_ms, or lower the band."
            )
        self._apart = (self.lags[:, None] - self.lags) % self.size

    def over_lags(self, spectrum: Array) -> Array:
        """The waveform of a spectrum, at each lag."""
        return np.asarray(
            fft.irfft(spectrum, self.size, norm="forward")[..., self.lags % self.size]
        )

    def toeplitz(self, power: Array) -> Array:
        """The covariance between lags of a signal with this power at each harmonic."""
        return np.asarray(fft.irfft(power, self.size, norm="forward")[..., self._apart])

    def normal_equations(self, spectrum: Array, weights: Array) -> tuple[Array, Array]:
        """With weights of 1/variance, the matrix is the inverse of the values' covariance."""
        matrix = self.toeplitz(weights * abs(self.q) ** 2)
        return matrix, self.over_lags(weights * self.q.conj() * spectrum[..., : len(self.q)])

    def spectrum(self, values: Array) -> Array:
        placed = np.zeros((*values.shape[:-1], self.size), values.dtype)
        placed[..., self.lags % self.size] = values
        return np.asarray(fft.rfft(placed)[..., : len(self.q)])
