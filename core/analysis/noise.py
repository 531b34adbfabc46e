"""The noise spectrum that tests and fits are weighted by."""

from dataclasses import dataclass

import numpy as np

from ..constants import Array

# At one harmonic. Below this, rounding in the stored samples can repeat with the loop.
LEAST_NOISE_UV = 1e-4
_ROUNDING = 1e-12  # of the mean power: what single precision leaves at every harmonic
_WANTED_DOF = 150  # behind each smoothed value, which then errs by about 12%
_PEAK = 1.5  # a harmonic this far above the smoothed noise is a rhythm, and is not smoothed


@dataclass(frozen=True, eq=False)
class Noise:
    """A smoothed noise spectrum, channels × harmonics."""

    variance: Array
    dof: Array  # per channel, behind each smoothed value
    total_dof: Array  # per channel, behind the whole spectrum

    def inflation(self, times_used: int) -> Array:
        """How much a variance grows when an estimate of the noise divides it this many times.

        The mean of 1/χ² is dof/(dof − 2), and each further use costs as much again.
        """
        dof = np.maximum(self.dof, 8)
        return np.asarray(dof / (dof - 2 * times_used))


def _moving_mean(sums: Array, half: int) -> Array:
    """Over 2·half + 1 values of each row, from its running `sums`, which start with 0.

    At the ends, the span moves inward rather than shrinking.
    """
    count = sums.shape[1] - 1
    span = min(2 * half + 1, count)
    first, stop = (span - 1) // 2, count - span // 2
    means = np.empty((len(sums), count))
    np.subtract(sums[:, span:], sums[:, :-span], out=means[:, first:stop])
    means[:, :first], means[:, stop:] = means[:, first, None], means[:, stop - 1, None]
    means *= 1 / span
    return means


def _evened(level: Array, half: int) -> Array:
    """A rhythm's narrow peak, such as alpha's, stays. Made flat, it would pass for a response."""
    sums = np.zeros((len(level), level.shape[1] + 1))
    np.cumsum(level, 1, out=sums[:, 1:])
    wide = _moving_mean(sums, half)
    if half == 1:  # nothing narrower to compare it with
        return wide
    near = _moving_mean(sums, 1)
    return np.where(near > _PEAK * wide, np.maximum(near, level), wide)


def smoothed(variance: Array, comparisons: Array, used: Array, spectrum: Array) -> Noise:
    """Averages over as few of the `used` harmonics as give a steady estimate.

    `variance` is that of `spectrum`, from `comparisons` between sweeps on each channel.
    """
    at = np.flatnonzero(used)
    is_known = np.isfinite(variance[:, 0]) & (comparisons > 0) & (len(at) > 0)
    # Each comparison gives two degrees of freedom at each of about 2·half harmonics.
    wanted = _WANTED_DOF / (4 * np.where(is_known, comparisons, np.inf))
    # A span of over a third of the band would flatten the spectrum's shape.
    halves = np.minimum(wanted, max(len(at) // 6, min(len(at) // 2, 3))).astype(int)
    level = variance.take(at, 1)
    for half in np.unique(halves[halves > 0]):
        # EEG falls as 1/f, so it is averaged with that slope taken out.
        level[halves == half] = _evened(level[halves == half] * at, half) * (1 / at)
    least = _ROUNDING * np.vecdot(spectrum, spectrum).real / spectrum.shape[1] + LEAST_NOISE_UV**2
    smooth = np.ones(variance.shape)
    smooth[:, at] = np.maximum(level, least[:, None], out=level)
    smooth[~is_known] = 1
    dof = np.where(is_known, 2 * comparisons * np.minimum(2 * halves + 1, len(at)), 0)
    return Noise(smooth, dof, 2 * comparisons * len(at))
