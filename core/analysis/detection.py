"""Is there a response in a window? A T² test that takes its covariance from the noise spectrum."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..constants import Array
from .band import Band
from .window_fit import WindowFit

# At one harmonic. Below this, rounding in the stored samples can repeat with the loop.
LEAST_NOISE_UV = 1e-4
_PEAK = 1.5
_MOST_DIMENSIONS = 64
_WANTED_DOF = 150
_LEAST_DOF = 14
_CHANNELS_AT_ONCE = 16


@dataclass(frozen=True, eq=False)
class Noise:
    """A smoothed noise spectrum, channels × harmonics."""

    variance: Array
    dof: Array  # per channel, behind each smoothed value
    total_dof: Array  # per channel, behind the whole spectrum

    @property
    def inflation(self) -> Array:
        """How much a statistic grows because it is weighted by an estimate of the noise."""
        return np.asarray(np.maximum(self.dof, 8) / (np.maximum(self.dof, 8) - 4))


def _moving_mean(values: Array, half: int) -> Array:
    """Over 2·half + 1 values; at the ends, the span moves inward rather than shrinking."""
    span = min(2 * half + 1, len(values))
    sums = np.concatenate([[0], values.cumsum()])
    means = (sums[span:] - sums[:-span]) / span
    before, after = (span - 1) // 2, span // 2
    return np.concatenate([np.full(before, means[0]), means, np.full(after, means[-1])])


def smoothed(variance: Array, comparisons: Array, used: Array, spectrum: Array) -> Noise:
    """Averages over as few of the `used` harmonics as give a steady estimate."""
    at = np.flatnonzero(used)
    smooth = np.ones(variance.shape)
    dof = np.zeros(len(variance))
    for channel in np.flatnonzero(np.isfinite(variance[:, 0]) & (comparisons > 0) & bool(len(at))):
        wanted = int(_WANTED_DOF / (4 * comparisons[channel]))
        half = min(wanted, max(len(at) // 6, min(len(at) // 2, 3)))
        # EEG falls as 1/f, so it is averaged with that slope taken out.
        level = variance[channel, at] * at
        wide, near = _moving_mean(level, half), _moving_mean(level, min(half, 1))
        # A rhythm such as alpha is a narrow peak. Smoothed flat, it would pass for a response.
        kept = np.where(near > _PEAK * wide, np.maximum(near, level), wide) / at
        row = spectrum[channel]
        rounding = 1e-12 * np.vdot(row, row).real / len(row) + LEAST_NOISE_UV**2
        smooth[channel, at] = np.maximum(kept, rounding)
        dof[channel] = 2 * comparisons[channel] * min(2 * half + 1, len(at))
    return Noise(smooth, dof, 2 * comparisons * len(at))


class Detector:
    """Projects the whitened average on the shapes that fit both the window and the band.

    Harmonics near mains are left out, since mains that is locked to the loop does not average
    away and would pass for a response.
    """

    def __init__(self, q: Array, band: Band, used: Array, window_ms: tuple[float, float]) -> None:
        window_s = (window_ms[1] - window_ms[0]) / 1000
        # Responses lie low in their band, and each further dimension costs power.
        top_hz = min(band.limits_hz[1], band.limits_hz[0] + _MOST_DIMENSIONS / 2 / window_s)
        count = min(len(used), int((band.frequency_hz <= top_hz).sum()))
        self._used = used[:count] & band.inside[:count]
        self._fit = WindowFit(q[: len(self._used)], band.length_s, window_ms)
        energy, shapes = np.linalg.eigh(self._fit.toeplitz(1.0 * self._used))
        self._shapes = shapes[:, energy > 0.3 * energy[-1] + 1e-9]
        self.dimensions = self._shapes.shape[1]
        self._ignored = self._known = np.zeros((0, count), complex)

    def ignore(self, spectra: Array) -> None:
        """Takes no account of these shapes, at any size, if there are harmonics to spare."""
        spectra = spectra[:, : len(self._used)] * self._used
        if not len(spectra) or 2 * self._used.sum() < self.dimensions + 3 * len(spectra):
            return
        _, sizes, shapes = np.linalg.svd(spectra.view(float), full_matrices=False)
        self._ignored = np.ascontiguousarray(shapes[sizes > 1e-4 * sizes[0]]).view(complex)
        responses = self._fit.spectrum(self._shapes.T) * self._fit.q
        self._known = np.ascontiguousarray(np.r_[responses, self._ignored])

    def _equations(self, tested: Array, weights: Array) -> tuple[Array, Array]:
        """For each channel, the scores of the shapes and their covariance."""
        matrix, vectors = self._fit.normal_equations(tested, weights)
        scores = (vectors @ self._shapes).transpose(1, 2, 0)
        matrix = self._shapes.T @ matrix @ self._shapes
        if len(self._ignored):
            # Seen as pairs of reals, a dot product is the real part of the complex one.
            weighted = (2 * weights[:, None] * self._ignored).view(float)
            products = weighted.reshape(-1, weighted.shape[2]) @ self._known.view(float).T
            shared, own = np.split(products.reshape(*weighted.shape[:2], -1), [self.dimensions], 2)
            theirs = weighted @ np.ascontiguousarray(tested, complex).view(float).transpose(1, 2, 0)
            explained = np.linalg.solve(own, shared).transpose(0, 2, 1)
            matrix, scores = matrix - explained @ shared, scores - explained @ theirs
        floor = 1e-12 * np.trace(matrix, 0, 1, 2)[:, None, None] * np.eye(self.dimensions)
        return scores, matrix + floor

    def p_values(self, spectrum: Array, noise: Noise, halves: Array | None = None) -> Array:
        """For one look. 1 where the noise is not yet known well enough."""
        p = np.ones(len(spectrum))
        size = self.dimensions
        known = np.flatnonzero((noise.dof >= _LEAST_DOF) & (size > 0))
        count = len(self._used)
        tested = spectrum[None, :, :count]
        if halves is not None:
            tested = np.r_[tested, (halves[:1, :, :count] - halves[1:, :, :count]) / 2]
        for n in (
            known[at : at + _CHANNELS_AT_ONCE] for at in range(0, len(known), _CHANNELS_AT_ONCE)
        ):
            scores, matrix = self._equations(tested[:, n], self._used / noise.variance[n, :count])
            ratio, *other = (
                (scores * np.linalg.solve(matrix, scores)).sum(1).T / size / noise.inflation[n]
            )
            dof = np.minimum(noise.dof[n] * max(1, size / 4), noise.total_dof[n])
            # One large artifact shows as much in the replicates' difference as in their mean.
            for apart in other:
                ratio = ratio / np.where(special.fdtrc(size, dof, apart) < 0.02, apart, 1)
            p[n] = special.fdtrc(size, dof, ratio)
        return p
