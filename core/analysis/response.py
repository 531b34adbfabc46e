"""A response: what a run found for one track."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np

from ..constants import Array
from ..stimuli.sound import Track
from .evidence import Evidence

# With a smaller p at one look, something may be there although it is small: that is undecided.
_UNSUSPICIOUS_P = 0.05
_BEYOND_DOUBT_P = 1e-6  # stricter than any test that a threshold rests on


def freeze_arrays(snapshot: Any) -> None:
    """Makes the arrays of a dataclass read-only, since several threads may hold it."""
    for each in fields(snapshot):
        if isinstance(value := getattr(snapshot, each.name), np.ndarray):
            value.flags.writeable = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Response(ABC):
    """A waveform or a vector, with its noise, its bound and its verdict.

    Each array has one value for each channel, unless it says otherwise.
    """

    SIZE_IS: ClassVar[str]  # how its size is measured, in words

    track: Track
    residual_noise_nv: Array  # NaN until it can be estimated
    p_value: Array  # for one look; exactly 1 if no test was possible, and NaN if none applies
    detected: Array  # allows for a look after every sweep
    bound_nv: Array  # the largest response that the data leave possible; NaN if that is unknown
    absent_below_nv: float
    evidence: Evidence | None = None  # None if no test applies, as for a derived waveform

    def __post_init__(self) -> None:
        freeze_arrays(self)

    @property
    def verdicts(self) -> Array:
        """Each is "present", "absent" or "undecided"."""
        was_tested = self.p_value < 1
        is_excluded = (self.bound_nv < self.absent_below_nv) & (self.p_value > _UNSUSPICIOUS_P)
        otherwise = np.where(was_tested & is_excluded, "absent", "undecided")
        return np.where(self.detected, "present", otherwise)

    def over_noise(self) -> Array:
        """Channels × complex values, whose noise has a mean square of 1. Untested ones are 0.

        So are channels with a response beyond doubt. One that varies, or that brings noise with it,
        raises the stated noise far above what most values hold.
        """
        assert self.evidence is not None
        return self.evidence.without(self.p_value < _BEYOND_DOUBT_P).values

    @classmethod
    @abstractmethod
    def combined(cls, responses: Sequence[Self], factors: Array, is_empty: Array) -> Self:
        """The sum of responses with independent noise, each times its row of `factors`.

        `factors` is responses × channels. Channels that `is_empty` marks get no figures.
        """


def unknown_bounds(responses: Sequence[Response], factors: Array, is_empty: Array) -> Array:
    """The channels for which a sum of these responses can have no bound."""
    is_unknown = np.isnan([response.bound_nv for response in responses])
    return np.asarray((is_unknown & (factors != 0)).any(0) | is_empty)
