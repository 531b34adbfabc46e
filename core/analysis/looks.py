"""The price of judging a run after every sweep."""

from functools import lru_cache
from math import exp, lgamma, log

import numpy as np
from scipy import optimize, special

from ..constants import Array

_MARGIN = 0.85  # the tests' p-values rest on estimates of the noise


@lru_cache(maxsize=256)
def per_look_p(false_positive_rate: float, dimensions: int, looks: int) -> float:
    """The p-value that one look must beat, so that a whole run keeps its false-positive rate.

    Successive averages share most of their sweeps, so this is far milder than dividing by the
    number of looks. It uses Siegmund's approximation to the chance that the length of a
    `dimensions`-fold random walk ever crosses a square-root boundary.
    """
    false_positive_rate *= _MARGIN
    # Weights can make later sweeps count for more, which acts as a longer run.
    span = log(4 * looks)

    def excess(chi2: float) -> float:
        density = exp(dimensions / 2 * log(chi2 / 2) - chi2 / 2 - lgamma(dimensions / 2))
        return density * ((1 - dimensions / chi2) * span + 4 / chi2) - false_positive_rate

    single = special.chdtri(dimensions, false_positive_rate)
    chi2 = optimize.brentq(excess, single, 10 * single + 100) if excess(single) > 0 else single
    return float(max(special.chdtrc(dimensions, chi2), false_positive_rate / looks))


def early(per_look: float, comparisons: Array, length_s: float) -> Array:
    """A stricter threshold for the first seconds, when a rhythm's peak is not yet well measured."""
    seconds = np.maximum(comparisons * max(length_s, 1.6), 1)
    return np.asarray(per_look ** (1 + (4 / seconds) ** 2))
