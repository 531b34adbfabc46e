"""Whether two responses were made from much the same EEG, as by a recording and its export."""

import numpy as np
from scipy import fft

from ..analysis.response import Response
from ..constants import Array

_LEAST_VALUES = 30  # with these, independent noise passes for shared under once in 10⁸ times
_SHARED = 0.5  # of the noise's power
# Even this much makes false responses several times as likely. But a response, or a burst of
# muscle, can make two runs as alike. So it counts only if it is spread, by this many SD.
_LEAST_SHARED, _SPREAD_SD = 0.2, 5


def _spread_sd(first: Array, second: Array) -> float:
    """Their products along the loop: the sum over its own error. n equal ones give √n."""
    used = np.flatnonzero(((first != 0) & (second != 0)).any(0))
    a, b = (fft.ifft(each[:, used[0] : used[-1] + 1]) for each in (first, second))
    products = (a * b.conj()).real.sum(0)  # channels may share their noise, so they count as one
    return float(products.sum() / np.linalg.norm(products))


def share_their_noise(first: Response, second: Response) -> bool:
    """A response makes two runs alike too, but leaves each with all of its own noise."""
    ours, theirs = first.over_noise(), second.over_noise()
    if ours.shape != theirs.shape:
        return False
    is_known = (ours != 0) & (theirs != 0)
    a, b = ours[is_known], theirs[is_known]
    if len(a) < _LEAST_VALUES:
        return False
    power = np.vdot(b, b).real
    explained = max(np.vdot(a, b).real, 0) ** 2 / np.vdot(a, a).real
    shared = 1 - (power - explained) / min(power, len(b))
    is_spread = shared > _LEAST_SHARED and _spread_sd(ours, theirs) > _SPREAD_SD
    return bool(shared > _SHARED or is_spread)
