"""The times at which a waveform is given, and the checks on its window."""

from math import ceil, floor, log10

import numpy as np

from ..averaging.transform import ChirpZ
from ..constants import MAX_WAVEFORM_VALUES, Array
from ..errors import InputError
from .band import Band

Span = tuple[float, float]
_POINTS_PER_CYCLE = 16  # of the band's top, so that a peak can be read to 2%
_LEAST_POINTS = 20
_FRAME_MS = 0.02  # a loop's length is rounded to the 48 kHz grid


def checked_window(window_ms: Span, length_s: float, what: str = "the loop") -> Span:
    room_ms = 1000 * length_s + _FRAME_MS
    if window_ms[1] - window_ms[0] > room_ms or max(map(abs, window_ms)) > room_ms:
        raise InputError(
            f"analysis.window_ms = [{window_ms[0]:g}, {window_ms[1]:g}] does not fit in {what}, "
            f"which lasts {1000 * length_s:.2f} ms. Shorten the window, or use a longer loop."
        )
    return window_ms


def _check_holds_a_wave(key: str, span_ms: Span, band: Band) -> None:
    given = f"analysis.{key} = [{span_ms[0]:g}, {span_ms[1]:g}]"
    if span_ms[1] <= 0:
        raise InputError(f"{given} ends before the stimulus. End it after 0 ms.")
    half_cycle_ms = 500 / band.limits_hz[1]
    if span_ms[1] - span_ms[0] < half_cycle_ms:
        raise InputError(
            f"{given} is too short to hold a wave in this band. Lengthen it; it is in "
            "milliseconds, not seconds."
        )


def checked_test(test_ms: Span | None, window_ms: Span, band: Band) -> Span:
    """The part of the window that the verdict is about."""
    if test_ms is None:
        return window_ms
    _check_holds_a_wave("test_ms", test_ms, band)
    if test_ms[0] < window_ms[0] or test_ms[1] > window_ms[1]:
        raise InputError(
            f"analysis.test_ms = [{test_ms[0]:g}, {test_ms[1]:g}] must lie inside the window, "
            f"{window_ms[0]:g} to {window_ms[1]:g} ms. Shorten it, or lengthen window_ms."
        )
    return test_ms


class TimeAxis:
    """Round times over a window, fine enough to read peaks from."""

    def __init__(self, band: Band, window_ms: Span, channels: int) -> None:
        _check_holds_a_wave("window_ms", window_ms, band)
        most_ms = min(
            1000 / band.limits_hz[1] / _POINTS_PER_CYCLE,
            (window_ms[1] - window_ms[0]) / _LEAST_POINTS,
        )
        decade = 10.0 ** floor(log10(most_ms))
        step_ms = max(decade * n for n in (1, 2, 5) if decade * n <= most_ms * (1 + 1e-9))
        first, last = ceil(window_ms[0] / step_ms - 1e-9), floor(window_ms[1] / step_ms + 1e-9)
        if (last - first) * channels > MAX_WAVEFORM_VALUES:
            raise InputError(
                f"{channels} channels of {last - first} points are over the limit of "
                f"{MAX_WAVEFORM_VALUES}. Shorten the window, lower the band, or use fewer channels."
            )
        self.time_ms = np.round(np.arange(first, last + 1) * step_ms, 9)
        loop_steps = 1000 * band.length_s / step_ms
        # A negative period makes it the inverse transform.
        self._to_times = ChirpZ(len(band), -loop_steps, len(self.time_ms), np.float32, first)

    def waveform(self, spectrum: Array) -> Array:
        """The real signal with these harmonics, at each time."""
        return np.asarray(np.multiply(self._to_times(spectrum).real, 2, dtype=float))
