"""The price of judging a run after every sweep."""

from functools import lru_cache
from math import exp, lgamma, log, sqrt

import numpy as np
from scipy import special

from ..constants import Array

_MARGIN = 0.85  # the tests' p-values rest on estimates of the noise
_LONGER = 2  # weights can make later sweeps count for more, which acts as a longer run
_OVERSHOOT = 0.583  # Siegmund's constant: how far a Gaussian walk's steps carry it over a line
_TOLERANCE = 1e-6  # in χ²
_SETTLING_S = 4
_SHORTEST_SWEEP_S = 1.6


@lru_cache(maxsize=1024)
def per_look_p(false_positive_rate: float, dimensions: int, looks: int) -> float:
    """The p-value that one look must beat, so that a whole run keeps its false-positive rate.

    Successive averages share most of their sweeps, so this is far milder than dividing by the
    number of looks. It uses Siegmund's approximation to the chance that the length of a
    `dimensions`-fold random walk ever crosses a square-root boundary, when it is seen in steps.
    """
    false_positive_rate *= _MARGIN

    def excess(chi2: float) -> float:
        density = exp(dimensions / 2 * log(chi2 / 2) - chi2 / 2 - lgamma(dimensions / 2))
        slope = 1 - dimensions / chi2
        # The integral of exp(−step/√t)/t over the run. Seen without a break, it would be log t.
        step = _OVERSHOOT * sqrt(chi2) * slope
        span = 2 * (special.exp1(step / sqrt(_LONGER * looks)) - special.exp1(step))
        return float(density * (slope * span + 4 / chi2) - false_positive_rate)

    # By halving, since importing scipy.optimize would add a tenth to the program's start.
    chi2 = float(special.chdtri(dimensions, false_positive_rate))
    too_high = 10 * chi2 + 100
    if excess(chi2) > 0:
        while too_high - chi2 > _TOLERANCE:
            middle = (chi2 + too_high) / 2
            chi2, too_high = (middle, too_high) if excess(middle) > 0 else (chi2, middle)
    return float(max(special.chdtrc(dimensions, chi2), false_positive_rate / looks))


def stricter_at_first(comparisons: Array, length_s: float) -> Array:
    """The power to which a threshold is raised while a rhythm's peak is not yet well measured.

    It is 2 after four seconds' worth of comparisons, and soon 1. Short sweeps count as longer
    ones, since their harmonics are too far apart for a rhythm to make a narrow peak.
    """
    seconds = np.maximum(comparisons * max(length_s, _SHORTEST_SWEEP_S), 1)
    return np.asarray(1 + (_SETTLING_S / seconds) ** 2)
