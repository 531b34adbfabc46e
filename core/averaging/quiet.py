"""Keeps quiet sweeps from counting for too much, and notices when they do."""

import numpy as np

from ..constants import Array

_QUIET_QUANTILE = 0.3
_FAR_QUIETER = 100  # in power: no subject is that much quieter than usual
_POWERS_UV2 = np.logspace(-6, 10, 65)  # sweeps are tallied by power, four bins to a decade


def floored(power: Array, recent: Array, least: Array | float) -> Array:
    """No sweep counts for more than a typical quiet one among the `recent`, which may hold NaN."""
    ordered = np.sort(recent, 1)
    place = (_QUIET_QUANTILE * np.isfinite(ordered).sum(1)).astype(int)
    quiet = ordered[np.arange(len(ordered)), place, None]
    return np.asarray(np.maximum(np.fmax(power, quiet), least))


class PowerTally:
    def __init__(self, channels: int) -> None:
        self._counts, self._weights = np.zeros((2, channels, len(_POWERS_UV2)))

    def add(self, power_uv2: Array, is_used: Array, weights: Array) -> None:
        """Each is channels × the segments of one sweep."""
        place = (np.arange(len(power_uv2))[:, None], np.searchsorted(_POWERS_UV2[:-1], power_uv2))
        np.add.at(self._counts, place, is_used)
        np.add.at(self._weights, place, weights)

    def lopsided(self) -> Array:
        """Whether sweeps with under a hundredth of the usual power hold much of the weight."""
        below = self._counts.cumsum(1)
        usual = _POWERS_UV2[(2 * below >= below[:, -1:]).argmax(1)]
        is_far_quieter = usual[:, None] > _FAR_QUIETER * _POWERS_UV2
        return np.asarray((self._weights * is_far_quieter).sum(1) > self._weights.sum(1) / 4)
