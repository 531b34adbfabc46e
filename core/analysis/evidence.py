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


def balancing(precisions: Array, signs: Sequence[int]) -> Array:
    """Factors on runs' precisions (runs × channels), so that opposite polarities count equally.

    Only then does a microphonic or an artifact cancel. Each polarity gets the harmonic mean of
    their precisions, which is half the precision of their plain mean.
    """
    sign = np.array(signs)[:, None]
    plus, minus = ((precisions * (sign == each)).sum(0) for each in (1, -1))
    has_both = (plus > 0) & (minus > 0)
    factors = 2 * np.where(sign > 0, minus, plus) / np.where(has_both, plus + minus, 1)
    return np.where(has_both & (sign != 0), factors, 1)


def pooled(parts: Sequence[Evidence], signs: Sequence[int]) -> Evidence:
    """Of independent runs of one condition, weighted by their precision and their polarity."""
    if len(parts) == 1:
        return parts[0]
    precisions = np.array([each.precision for each in parts])
    weights = balancing(precisions, signs) * np.sqrt(precisions)
    weights /= np.sqrt(np.maximum((weights**2).sum(0), 1e-300))  # the noise's power stays 1
    values = (weights[:, :, None] * [each.values for each in parts]).sum(0)
    return replace(parts[0], values=values, precision=(weights * np.sqrt(precisions)).sum(0) ** 2)
