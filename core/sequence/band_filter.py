"""The shape of the band filter, and the |Q| that it asks of a sequence."""

import numpy as np

from ..constants import Array

# The positions at which `rising_edge` reaches 1/√2 and 0.01, found by solving for them.
_HALF_POWER_AT = 0.755553
_ONE_PERCENT_AT = 0.193719


def rising_edge(position: Array) -> Array:
    """The rising half of a four-term Blackman-Harris window: 0 at position 0, and 1 from 1 on."""
    x = np.pi * np.clip(position, 0, 1)
    shape = 0.35875 - 0.48829 * np.cos(x) + 0.14128 * np.cos(2 * x) - 0.01168 * np.cos(3 * x)
    return np.where(position > 0, shape, 0)


def _widths_hz(band_hz: tuple[float, float]) -> tuple[float, float]:
    """The widths of the lower and the upper edge.

    A wide edge rings briefly. These are bounded so that the lower edge ends well above 0 Hz, the
    gain is within 1% of 1 from twice the lower limit to three quarters of the upper, and the two
    edges of a narrow band do not overlap.
    """
    low_hz, high_hz = band_hz
    widest_hz = 2 * (high_hz - low_hz)
    return min(0.8 * low_hz, widest_hz), min(high_hz / 2, widest_hz)


def band_gain(frequency_hz: Array, band_hz: tuple[float, float]) -> Array:
    """The filter's gain at each frequency. It has zero phase, and is −3 dB at both limits."""
    low_width_hz, high_width_hz = _widths_hz(band_hz)
    rising = rising_edge((frequency_hz - band_hz[0]) / low_width_hz + _HALF_POWER_AT)
    falling = rising_edge((band_hz[1] - frequency_hz) / high_width_hz + _HALF_POWER_AT)
    return np.asarray(rising * falling)


def _widened_hz(band_hz: tuple[float, float], position: float) -> tuple[float, float]:
    """The frequencies at which the two edges are at `position`."""
    low_width_hz, high_width_hz = _widths_hz(band_hz)
    reach = _HALF_POWER_AT - position
    return band_hz[0] - reach * low_width_hz, band_hz[1] + reach * high_width_hz


def filter_span_hz(band_hz: tuple[float, float]) -> tuple[float, float]:
    """The frequencies outside which the filter passes nothing."""
    return _widened_hz(band_hz, 0)


def held_span_hz(band_hz: tuple[float, float]) -> tuple[float, float]:
    """The frequencies between which the filter passes 1% or more, and a design holds `least_q`."""
    return _widened_hz(band_hz, _ONE_PERCENT_AT)


def least_q(frequency_hz: Array, band_hz: tuple[float, float]) -> Array:
    """The |Q| that a sequence must hold: 1 in the band, falling with the filter through its edges.

    Noise comes out multiplied by gain / |Q|. Where |Q| is at least this, that factor is no larger
    in an edge than it may be at the band's limit.
    """
    inside = (frequency_hz >= band_hz[0]) & (frequency_hz <= band_hz[1])
    return np.where(inside, 1.0, np.minimum(1, np.sqrt(2) * band_gain(frequency_hz, band_hz)))
