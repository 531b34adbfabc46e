"""Faults that show only over time: endless dropouts, lost samples, and an input that is barred.

Each watch is given the time, so that none reads a clock itself.
"""

from collections import deque
from math import inf

import numpy as np

from ..core.constants import Array
from ..core.errors import RunError

# A run is given up only after this many dropouts and this time with no whole sweep in between.
_HOPELESS_DROPOUTS = 5
_HOPELESS_S = 10

_LOSS_SECONDS = (3, 10)  # the fewest and the most over which a loss is judged
# Arrivals wander by some 10 ms, and a crystal is off by under 0.2%, which is 2 ms a second.
_LOST_S = 0.1
_LOST_EACH_SECOND_S = 0.005

_SILENT_S = 2  # less than it takes for a missing sync signal to be blamed


class DropoutWatch:
    """Ends a run in which the sound card never plays for `sweep_s`, with its lead-in, unbroken."""

    def __init__(self, sweep_s: float) -> None:
        self._sweep_s = sweep_s
        self._count = 0  # since the last stretch that was long enough
        self._first_s = self._last_s = -inf

    def note(self, now_s: float, cause: str) -> None:
        """Takes a dropout, with what the driver said of it. Raises RunError at one too many."""
        if now_s - self._last_s > self._sweep_s:
            self._count, self._first_s = 0, now_s
        self._count, self._last_s = self._count + 1, now_s
        lasted_s = now_s - self._first_s
        if self._count >= _HOPELESS_DROPOUTS and lasted_s > max(_HOPELESS_S, 2 * self._sweep_s):
            raise RunError(
                f"The sound card dropped out {self._count} times in {lasted_s:.0f} s ({cause}), "
                "with no whole sweep in between. Close other programs, raise the driver's buffer "
                "size, or choose another host API. `qsdlab selftest` shows whether that helped."
            )


class LossWatch:
    """Notices an amplifier that keeps delivering fewer samples than its rate promises.

    A lag is the time of an arrival less the time that the samples so far stand for. A delivery
    can be late but never early, so the least lag in each second grows only by what was lost.
    """

    def __init__(self, rate_hz: float) -> None:
        self.delivered_part: float | None = None  # of the samples; None unless some are lost
        self._rate_hz = rate_hz
        self._least: deque[tuple[float, float]] = deque(maxlen=_LOSS_SECONDS[1])  # (lag, time)
        self._second_s = -inf  # when the newest of those seconds began

    def note(self, now_s: float, samples: int) -> None:
        """Takes the count of all the samples that have arrived by now."""
        arrival = (now_s - samples / self._rate_hz, now_s)
        if now_s < self._second_s + 1:
            self._least[-1] = min(self._least[-1], arrival)
            return
        if len(self._least) >= _LOSS_SECONDS[0]:
            lags_s, times_s = np.array(self._least).T
            lost_s = lags_s[-1] - lags_s[0]
            # A single step is one loss or one late delivery, which the clocks deal with.
            rises = int((np.diff(lags_s) > _LOST_EACH_SECOND_S).sum())
            is_losing = lost_s > _LOST_S and rises >= max(2, len(lags_s) // 2)
            self.delivered_part = 1 - lost_s / (times_s[-1] - times_s[0]) if is_losing else None
        self._least.append(arrival)
        self._second_s = now_s


class MicrophoneWatch:
    """macOS gives exact zeros until the user allows the microphone. No converter is that quiet."""

    def __init__(self, rate_hz: float) -> None:
        self._zeros_left = _SILENT_S * rate_hz

    def note(self, frames: Array) -> None:
        """Takes the next frames. Raises RunError once the input has begun with only zeros."""
        self._zeros_left = inf if frames.any() else self._zeros_left - len(frames)
        if self._zeros_left <= 0:
            raise RunError(
                "The input gives only zeros, as macOS does without the microphone permission. "
                "In System Settings, under Privacy & Security, Microphone, allow the program that "
                "starts qsdlab, such as Terminal. Then restart that program."
            )
