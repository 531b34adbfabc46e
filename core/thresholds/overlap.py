"""Whether two responses were made from much the same EEG, as by a recording and its export."""

import numpy as np

from ..analysis.response import Response

_LEAST_VALUES = 30  # with these, independent noise passes for shared under once in 10⁸ times
_SHARED = 0.5  # of the noise's power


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
    return bool(power - explained < (1 - _SHARED) * min(power, len(b)))
