"""Solves the joint normal equations, without ever forming their matrix.

Each block of the matrix is Toeplitz, so a product with it is a convolution. Tracks that are
independent leave the blocks off the diagonal small, and a few steps of an iteration then suffice.
"""

import numpy as np
from scipy import fft, linalg

from ...constants import Array

_MOST_STEPS = 120
_STEADYING = 1e-5  # of the diagonal: a ridge for the shapes that lie outside the band


class Blocks:
    """A matrix of Toeplitz blocks. What it multiplies is rows × tracks × lags."""

    def __init__(self, correlations: Array) -> None:
        """`correlations` is tracks × tracks × differences of lag, from 1 − lags to lags − 1."""
        self._lags = correlations.shape[-1] // 2 + 1
        self._size = fft.next_fast_len(2 * self._lags - 1, real=True)
        self._spectra = fft.rfft(correlations, self._size).transpose(2, 0, 1).copy()

    def times(self, rows: Array) -> Array:
        spectra = np.ascontiguousarray(fft.rfft(rows, self._size).transpose(2, 1, 0))
        mixed = (self._spectra @ spectra).transpose(2, 1, 0)
        return np.asarray(fft.irfft(mixed, self._size)[..., self._lags - 1 : 2 * self._lags - 1])


class Equations(Blocks):
    """Each row of scores is a problem of its own."""

    def __init__(self, correlations: Array, ridge: Array) -> None:
        """`ridge` is added to the blocks on the diagonal, and is tracks × differences of lag."""
        tracks, correlations = np.arange(len(correlations)), correlations.copy()
        correlations[tracks, tracks] += ridge
        correlations[tracks, tracks, correlations.shape[-1] // 2] *= 1 + _STEADYING
        super().__init__(correlations)
        self._inverses = np.array([self._inverse(correlations[n, n]) for n in tracks])

    def _inverse(self, correlation: Array) -> Array:
        """Of a track's own block. The seams between sweeps leave it a little asymmetric."""
        block = linalg.toeplitz(correlation[self._lags - 1 :], correlation[self._lags - 1 :: -1])
        return np.asarray(linalg.inv(block, check_finite=False))

    def alone(self, scores: Array) -> Array:
        """Each track's response as if there were no others."""
        return np.asarray((self._inverses @ scores.transpose(1, 2, 0)).transpose(2, 0, 1))

    def solve(self, scores: Array, tolerance: float, fitted: Array | float = 1.0) -> Array | None:
        """By the generalised conjugate residual method. None if it does not converge.

        `fitted` is rows × tracks × 1, and is 0 for a track that a row leaves out.
        """
        left = self.alone(scores) * fitted
        goal = tolerance**2 * _dot(left, left)
        responses = np.zeros_like(left)
        steps: list[tuple[Array, Array]] = []
        while (_dot(left, left) > goal).any():
            if len(steps) == _MOST_STEPS:
                return None
            step, effect = left, self.alone(self.times(left)) * fitted
            for earlier_step, earlier_effect in steps:
                shared = _dot(effect, earlier_effect)
                step, effect = step - shared * earlier_step, effect - shared * earlier_effect
            # A row that is solved takes no more steps: they would be made of rounding.
            scale = (_dot(left, left) > goal) / np.sqrt(np.maximum(_dot(effect, effect), 1e-30))
            steps.append((step * scale, effect * scale))
            size = _dot(left, steps[-1][1])
            responses, left = responses + size * steps[-1][0], left - size * steps[-1][1]
        return responses


def _dot(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("rtl,rtl->r", first, second)[:, None, None])
