"""Sync by time stamps: the EEG and the sound are each fitted to the local clock."""

from collections import deque
from copy import copy
from math import ceil, inf

import numpy as np

from ..constants import AUDIO_HZ, Array
from ..stimuli.played import Played
from ..stream.blocks import Block, Gap, StreamInfo, Tick
from ..stream.ring import Ring
from ..stream.trouble import Cause, Trouble
from .clock import BUFFER_S, Clock
from .line import Line

EXPECTED_JITTER_S = 1e-3  # what is assumed of stamps until their scatter is measured
_PLAUSIBLE_S = 3  # stamps further than this from the local clock are on some other clock
_CONFIRMATIONS = 3  # observations on each line before a lock

# An observation is a step only beyond both its gates.
_GATE_SD = 5
_EEG_GATE_SAMPLES = 0.6  # so that one lost sample is a step
_SOUND_GATE_S = 2e-3  # less than the buffer that a dropout loses

# The scatter is a running mean, in which the assumed value starts as two observations.
_ASSUMED_OBSERVATIONS = 2
_MOST_OBSERVATIONS = 50
_LEAST_VARIANCE = 1e-12  # (1 µs)², so that perfect stamps cannot make the filter divide by zero


def trimmed_mean(values: Array) -> float:
    """The mean of the middle 80%: stamps come in bursts, and a few come very late."""
    cut = len(values) // 10
    return float(np.sort(values)[cut : len(values) - cut].mean())


class _Follower:
    """A line that learns how far its observations scatter, and notices a lasting step."""

    def __init__(self, sd_s: float, gate_s: float) -> None:
        self.line = Line()
        self.variance = sd_s**2
        self.confirmed_s = -inf
        self._gate_s = gate_s
        self._seen = _ASSUMED_OBSERVATIONS
        self._missed = False

    def take(self, x: float, y: float) -> bool:
        """False at a step. A single stray observation is passed over."""
        before = copy(self.line)
        if not self.line.observe(x, y, self.variance, gate_sd=_GATE_SD, gate_s=self._gate_s):
            stepped, self._missed = self._missed, True
            return not stepped
        if before.count:
            self._seen = min(self._seen + 1, _MOST_OBSERVATIONS)
            # The squared error holds the line's own variance too; only this share is scatter.
            share = self.variance / (self.variance + before.variance(x))
            observed = share * (y - before.y(x)) ** 2 + _LEAST_VARIANCE
            self.variance += (observed - self.variance) / self._seen
        self.confirmed_s, self._missed = x, False
        return True

    def restart(self) -> None:
        self.line.restart()
        self._missed = False


class StampClock(Clock):
    """Takes one observation of the EEG's stamps a second, and each tick of the sound."""

    def __init__(self, info: StreamInfo, played: Played) -> None:
        super().__init__(info, played)
        self._step = ceil(info.rate_hz)
        self._ring = Ring(BUFFER_S * self._step)
        self._first = 0
        self._ticks: deque[Tick] = deque()
        self._latest: Tick | None = None
        self._eeg = _Follower(EXPECTED_JITTER_S, _EEG_GATE_SAMPLES / info.rate_hz)  # from EEG time
        self._sound = _Follower(EXPECTED_JITTER_S, _SOUND_GATE_S)  # from loop position
        self._from_s = 0.0  # EEG time at which either line last started

    def push(self, block: Block) -> None:
        super().push(block)
        assert block.stamps_s is not None
        self._ring.write(block.stamps_s)

    def tick(self, tick: Tick) -> None:
        self._ticks.append(tick)

    def gap(self, gap: Gap) -> None:
        super().gap(gap)
        self._first = gap.sample
        self._ticks.clear()
        self._latest = None
        self._eeg.restart()
        self._sound.restart()

    def _position_s(self, time_s: float) -> float:
        return self._sound.line.x(self._eeg.line.y(time_s))

    def _time_s(self, position_s: float) -> float:
        return self._eeg.line.x(self._sound.line.y(position_s)) + (self._info.delay_ms or 0) / 1000

    def _follow(self, follower: _Follower, x: float, y: float, now_s: float) -> None:
        if not follower.take(x, y):
            self._unlock()
            follower.restart()
            follower.take(x, y)
        if follower.line.count == 1:
            self._from_s = now_s

    def _advance(self) -> bool:
        stop = self._first + self._step
        if stop > self._stop:
            return False
        time_s = np.arange(self._first, stop) / self._info.rate_hz
        lags_s = self._ring.read(self._first, stop) - time_s
        self._first, centre_s = stop, float(time_s.mean())
        while self._ticks and self._ticks[0].sample < stop:
            tick = self._latest = self._ticks.popleft()
            self._follow(self._sound, tick.position / AUDIO_HZ, tick.time_s, centre_s)
        if self._latest is None or not np.isfinite(lags_s).all():
            return True
        local_s = centre_s + trimmed_mean(lags_s) + self._latest.offset_s
        if not self._locked and abs(local_s - self._latest.time_s) > _PLAUSIBLE_S:
            self._trouble = Trouble(Cause.FOREIGN_STAMPS)
            self._eeg.restart()
            return True
        self._follow(self._eeg, centre_s, local_s, centre_s)
        if not self._locked and min(self._eeg.line.count, self._sound.line.count) >= _CONFIRMATIONS:
            self._lock(self._from_s, self._from_s)
        self._until_s = min(self._eeg.confirmed_s, self._time_s(self._sound.confirmed_s))
        return True

    def _variance_now(self) -> float:
        return sum(
            side.line.variance(side.confirmed_s)
            for side in (self._eeg, self._sound)
            if side.line.count
        )

    def _slip(self) -> float:
        return (1 + self._eeg.line.slip) / (1 + self._sound.line.slip) - 1
