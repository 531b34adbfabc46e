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


def _moving_mean(values: Array, half: int) -> Array:
    """Over 2·half + 1 values; at the ends, the span moves inward rather than shrinking."""
    span = min(2 * half + 1, len(values))
    sums = np.concatenate([[0], values.cumsum()])
    means = (sums[span:] - sums[:-span]) / span
    before, after = (span - 1) // 2, span // 2
    return np.concatenate([np.full(before, means[0]), means, np.full(after, means[-1])])


def smoothed(variance: Array, comparisons: Array, used: Array, spectrum: Array) -> Noise:
    """Averages over as few of the `used` harmonics as give a steady estimate.

    `variance` is that of `spectrum`, from `comparisons` between sweeps on each channel.
    """
    at = np.flatnonzero(used)
    smooth, dof = np.ones(variance.shape), np.zeros(len(variance))
    # A span of over a third of the band would flatten the spectrum's shape.
    widest = max(len(at) // 6, min(len(at) // 2, 3))
    is_known = np.isfinite(variance[:, 0]) & (comparisons > 0) & (len(at) > 0)
    for channel in np.flatnonzero(is_known):
        # Each comparison gives two degrees of freedom at each of about 2·half harmonics.
        half = min(int(_WANTED_DOF / (4 * comparisons[channel])), widest)
        # EEG falls as 1/f, so it is averaged with that slope taken out.
        level = variance[channel, at] * at
        if half:
            wide, near = _moving_mean(level, half), _moving_mean(level, 1)
            # A rhythm such as alpha is a narrow peak. Smoothed flat, it would pass for a response.
            level = np.where(near > _PEAK * wide, np.maximum(near, level), wide)
        row = spectrum[channel]
        least = _ROUNDING * np.vdot(row, row).real / len(row) + LEAST_NOISE_UV**2
        smooth[channel, at] = np.maximum(level / at, least)
        dof[channel] = 2 * comparisons[channel] * min(2 * half + 1, len(at))
    return Noise(smooth, dof, 2 * comparisons * len(at))
