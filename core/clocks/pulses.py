"""Sync by plain pulses, one at the start of each sweep, as a trigger input records them."""

from collections import deque
from math import ceil, inf

import numpy as np

from ..constants import Array
from ..stimuli.played import Played
from ..stream.blocks import Block, StreamInfo
from ..stream.ring import Ring
from ..stream.trouble import Cause, Trouble
from .clock import BUFFER_S, Clock

_STEP_S = 0.05  # the input is searched for edges in pieces of this length
_RISE_S = 0.002  # an edge is measured over this time, since filters slow it; a pulse lasts 10 ms
_LATEST_SWEEPS = 1.5  # a pulse that comes later than this has had one go missing before it
_GRACE_S = 2  # after a pulse was due, before its absence is a trouble
_NEW_HEIGHT_RATIO = 4  # a rise this much taller than any of late is the first true pulse

# The noise is a low quantile of the rises, which a pulse does not move. For Gaussian noise it is
# 0.39 SD, so an edge must reach 4.6 SD. It is held, and falls to a third in about a second.
_NOISE_QUANTILE = 0.3
_LEAST_EDGE_PER_NOISE = 12
_NOISE_DECAY = 0.95

_GATE_SD = 4
_GATE_SAMPLES = 1.4  # rounding moves an edge by up to one sample; two are a loss


def looks_like_pulses(samples: Array) -> bool:
    """Pulses rest between rare edges. The sync code is noise, and never rests.

    A step of over a quarter of the largest is an edge. With pulses, under 3% of the samples from
    the first edge to the last are edges, and four more allow for a lone pulse.
    """
    steps = abs(np.diff(np.nan_to_num(samples.astype(float), posinf=0, neginf=0)))
    moving = np.flatnonzero(steps > steps.max(initial=0) / 4)
    return len(moving) > 0 and len(moving) < 0.03 * int(np.ptp(moving) + 1) + 4


class PulseClock(Clock):
    """Finds edges of either sign and any height, and fits a line through the pulses' starts."""

    def __init__(self, info: StreamInfo, played: Played) -> None:
        super().__init__(info, played)
        self._step = ceil(_STEP_S * info.rate_hz)
        self._span = ceil(min(_RISE_S, played.length_s / 8) * info.rate_hz)
        self._ring = Ring(ceil(BUFFER_S * info.rate_hz), dtype=np.float32)
        self._first = self._span + 1  # of the next piece
        # The tallest rise in each of the latest pieces, which reach back to the last pulse.
        self._heights: deque[float] = deque(
            maxlen=ceil(_LATEST_SWEEPS * played.length_s / _STEP_S) + 1
        )
        self._edges_s: deque[float] = deque()  # starts of pulses, not yet taken in
        self._moved_s = -inf  # the last edge, whether a start or an end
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
        if rise.max() > _NEW_HEIGHT_RATIO * max(self._heights, default=0):
            self._moved_s = -inf  # whatever moved before was only noise
        self._heights.append(float(rise.max()))
        self._noise = max(_NOISE_DECAY * self._noise, float(np.quantile(rise, _NOISE_QUANTILE)))
        threshold = max(max(self._heights) / 2, _LEAST_EDGE_PER_NOISE * self._noise)
        for n in np.flatnonzero((rise[:-1] <= threshold) & (rise[1:] > threshold)):
            part = (threshold - rise[n]) / (rise[n + 1] - rise[n])
            edge_s = (self._first - 1 + n + part) / self._info.rate_hz
            # A pulse's end follows within a quarter of a sweep; only its start follows a rest.
            if edge_s - self._moved_s > self._length_s / 2:
                self._edges_s.append(edge_s)
            self._moved_s = edge_s
        self._first += self._step
        if self._first / self._info.rate_hz > self._last_edge_s + self._length_s + _GRACE_S:
            self._trouble = Trouble(Cause.NO_SYNC_PULSES)
        return True

    def _take(self, edge_s: float) -> None:
        sample_s = 1 / self._info.rate_hz
        variance = sample_s**2 / 12  # of an edge that lies anywhere within a sample
        position_s = self._length_s * round(self._line.y(edge_s) / self._length_s)
        follows = self._locked and edge_s < self._last_edge_s + _LATEST_SWEEPS * self._length_s
        is_on_line = follows and self._line.observe(
            edge_s, position_s, variance, gate_sd=_GATE_SD, gate_s=_GATE_SAMPLES * sample_s
        )
        if not is_on_line:
            self._unlock()
            if not self._repeats and self._number and not self._has_lead_in:
                # Pulses are all alike, so they cannot say how much of the sound was missed.
                self._trouble = Trouble(Cause.PLACE_LOST)
                self._last_edge_s = edge_s
                return
            position_s = self._unwrapped(edge_s, 0, self._length_s)
            self._line.restart_at(edge_s, position_s, variance)
            # A long sweep is too dear to drop for its overlap, and other sounds need none.
            self._has_lead_in |= self._is_long or not self._repeats
            self._lock(edge_s, edge_s)
            self._measure_delay(edge_s)
        self._trouble, self._last_edge_s = None, edge_s
        self._until_s = edge_s + 2 * sample_s  # the line may put the sweep's end after the edge

    def _variance_now(self) -> float:
        # A loop of nearly whole samples puts every edge on the same side, so it does not average.
        rounding = 1 / self._info.rate_hz**2 / 12 if self._info.own_clock else 0.0
        return max(super()._variance_now(), rounding)
