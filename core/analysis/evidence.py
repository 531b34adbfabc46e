"""What a test was made on, kept so that it can be pooled, or tested again with a template."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..constants import Array


@dataclass(frozen=True, eq=False)
class Evidence:
    """A response's spectrum over its noise, with the artifact and the timing taken out.

    With no response, each value is an independent complex normal with a mean square of 1.
    """

    values: Array  # channels × frequencies; 0 where nothing was tested
    frequency_hz: Array  # equal steps from 0, or one frequency
    span_ms: tuple[float, float] | None  # that is tested; None for a steady state
    precision: Array  # for each channel. A response's values grow with its root; 0 if untested.
    test: Callable[[Array], Array]  # from values to each channel's p, for one look

    @property
    def p_value(self) -> Array:
        return np.where(self.precision > 0, self.test(self.values), 1)

    def without(self, channels: Array) -> "Evidence":
        """With nothing known of the channels that are marked."""
        values = np.where(channels[:, None], 0, self.values)
        return replace(self, values=values, precision=np.where(channels, 0, self.precision))

    def is_like(self, other: "Evidence") -> bool:
        """Whether their values stand for the same things."""
        return (
            self.values.shape == other.values.shape
            and self.span_ms == other.span_ms
            and np.allclose(self.frequency_hz, other.frequency_hz, rtol=1e-3)
        )


def pooled(parts: Sequence[Evidence]) -> Evidence:
    """Of independent runs of one condition, each weighted by its precision."""
    if len(parts) == 1:
        return parts[0]
    precision = np.sum([each.precision for each in parts], 0)
    total = np.sum([np.sqrt(each.precision)[:, None] * each.values for each in parts], 0)
    values = total / np.sqrt(np.maximum(precision, 1e-300))[:, None]
    return replace(parts[0], values=values, precision=precision)
