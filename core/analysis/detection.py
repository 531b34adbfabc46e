"""Is there a response in a window? A T² test that takes its covariance from the noise spectrum."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..constants import Array
from .band import Band
from .window_fit import WindowFit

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


def smoothed(variance: Array, comparisons: Array, used: Array, spectrum: Array) -> Noise:
    """Averages over as few of the `used` harmonics as give a steady estimate."""
    at = np.flatnonzero(used)
    smooth = np.ones(variance.shape)
    dof = np.zeros(len(variance))
    index = np.arange(len(at))
    for channel in np.flatnonzero(np.isfinite(variance[:, 0]) & (comparisons > 0) & bool(len(at))):
        wanted = int(_WANTED_DOF / (4 * comparisons[channel]))
        half = min(wanted, max(len(at) // 6, min(len(at) // 2, 3)))
        first = np.clip(index - half, 0, max(0, len(at) - 2 * half - 1))
        last = np.minimum(first + 2 * half + 1, len(at))
        # EEG falls as 1/f, so it is averaged with that slope taken out.
        sums = np.r_[0, np.cumsum(variance[channel, at] * at)]
        rounding = 1e-12 * np.mean(abs(spectrum[channel]) ** 2) + 1e-24
        smooth[channel, at] = np.maximum((sums[last] - sums[first]) / (last - first) / at, rounding)
        dof[channel] = 2 * comparisons[channel] * (last - first).min()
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
            weights = self._used / noise.variance[n, :count]
            matrix, vectors = self._fit.normal_equations(tested[:, n], weights)
            scores = (vectors @ self._shapes).transpose(1, 2, 0)
            matrix = self._shapes.T @ matrix @ self._shapes
            matrix += 1e-12 * np.trace(matrix, 0, 1, 2)[:, None, None] * np.eye(size)
            ratio, *other = (
                (scores * np.linalg.solve(matrix, scores)).sum(1).T / size / noise.inflation[n]
            )
            dof = np.minimum(noise.dof[n] * max(1, size / 4), noise.total_dof[n])
            # One large artifact shows as much in the replicates' difference as in their mean.
            for apart in other:
                ratio = ratio / np.where(special.fdtrc(size, dof, apart) < 0.02, apart, 1)
            p[n] = special.fdtrc(size, dof, ratio)
        return p
