"""Sync by plain pulses, one at the start of each sweep, as a trigger input records them."""

from collections import deque
from math import ceil, inf

import numpy as np

from ..constants import Array
from ..stimuli.played import Played
from ..stream.blocks import Block, StreamInfo
from ..stream.ring import Ring
from .clock import Clock

_STEP_S = 0.05
_LOST = "No sync pulses are being received. Check their cable, and the rig's sync output and input."


def looks_like_pulses(samples: Array) -> bool:
    """Pulses rest between rare edges. The sync code is noise, and never rests."""
    steps = abs(np.diff(np.nan_to_num(samples.astype(float), posinf=0, neginf=0)))
    moving = np.flatnonzero(steps > steps.max(initial=0) / 4)
    return len(moving) > 0 and len(moving) < 0.03 * int(np.ptp(moving) + 1) + 4


class PulseClock(Clock):
    def __init__(self, info: StreamInfo, played: Played) -> None:
        super().__init__(info, played)
        self._step = ceil(_STEP_S * info.rate_hz)
        self._span = ceil(min(0.002, played.length_s / 8) * info.rate_hz)
        self._ring = Ring(ceil(6 * info.rate_hz), dtype=np.float32)
        self._first = self._span + 1
        self._heights: deque[float] = deque(maxlen=ceil(1.5 * played.length_s / _STEP_S) + 1)
        self._edges_s: deque[float] = deque()
        self._moved_s = -inf
        self._noise = 0.0
        self._patience_s += played.length_s
        self._last_edge_s = 0.0

    def push(self, block: Block) -> None:
        super().push(block)
        self._ring.write(block.data[:, self._info.sync])

    def _advance(self) -> bool:
        if self._edges_s:
            self._take(self._edges_s.popleft())
            return True
        if self._first + self._step > self._stop:
            return False
        samples = self._ring.read(self._first - self._span - 1, self._first + self._step)
        samples = np.nan_to_num(samples.astype(float), posinf=0, neginf=0)
        rise = abs(samples[self._span :] - samples[: -self._span])
        if rise.max() > 4 * max(self._heights, default=0):
            self._moved_s = -inf  # whatever moved before was only noise
        self._heights.append(float(rise.max()))
        self._noise = max(0.95 * self._noise, float(np.quantile(rise, 0.3)))
        threshold = max(max(self._heights) / 2, 12 * self._noise)
        for n in np.flatnonzero((rise[:-1] <= threshold) & (rise[1:] > threshold)):
            part = (threshold - rise[n]) / (rise[n + 1] - rise[n])
            edge_s = (self._first - 1 + n + part) / self._info.rate_hz
            # A pulse's end follows within a quarter of a sweep; only its start follows a rest.
            if edge_s - self._moved_s > self._length_s / 2:
                self._edges_s.append(edge_s)
            self._moved_s = edge_s
        self._first += self._step
        if self._first / self._info.rate_hz > self._last_edge_s + self._length_s + 2:
            self._cause = _LOST
        return True

    def _take(self, edge_s: float) -> None:
        sample_s = 1 / self._info.rate_hz
        variance = sample_s**2 / 12
        position_s = self._length_s * round(self._line.y(edge_s) / self._length_s)
        follows = self._locked and edge_s < self._last_edge_s + 1.5 * self._length_s
        if not (follows and self._line.observe(edge_s, position_s, variance, 4, 1.4 * sample_s)):
            self._unlock()
            position_s = self._unwrapped(edge_s, 0, self._length_s)
            self._line.restart()
            self._line.observe(edge_s, position_s, variance, 0, 0)
            self._has_lead_in |= self._is_long
            self._lock(edge_s, edge_s)
            self._measure_delay(edge_s)
        self._cause, self._last_edge_s = "", edge_s
        self._until_s = edge_s + 2 * sample_s

    def _variance_now(self) -> float:
        # A loop of nearly whole samples puts every edge on the same side, so it does not average.
        rounding = self._info.own_clock / self._info.rate_hz**2 / 12
        return max(super()._variance_now(), rounding)
