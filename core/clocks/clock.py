"""What all clocks share: numbering the sweeps, and reporting how well they were placed."""

from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass
from math import ceil, inf, log, pi, sqrt

from ..averaging.sweeps import Sweep
from ..constants import AUDIO_HZ
from ..stimuli.played import Played
from ..stream.blocks import Block, Gap, StreamInfo, Tick
from .line import UNKNOWN_RATE, Line

_HINDSIGHT_S = 30
METHODS = {
    "shared": "one sound card",
    "code": "sync signal",
    "pulses": "sync pulses",
    "stamps": "time stamps",
    "markers": "sweep markers",
}


def highest_frequency_hz(jitter_s: float) -> float:
    """The frequency that keeps 95% of its size under this jitter."""
    return sqrt(-2 * log(0.95)) / (2 * pi * jitter_s) if jitter_s else inf


@dataclass(frozen=True)
class TimingReport:
    method: str
    drift_ppm: float  # how much faster the EEG's clock runs than the sound's
    jitter_ms: float  # the scatter of the sweeps' placement
    gaps: int
    absolute_latency_known: bool
    max_frequency_hz: float
    delay_ms: float | None = None  # the sound card's round trip
    delay_source: str = "none"  # "measured", "stated" or "none"

    def __str__(self) -> str:
        latency = "absolute latency " + ("known" if self.absolute_latency_known else "unknown")
        if self.delay_ms is not None:
            latency = f"{self.delay_source} delay {self.delay_ms:.2f} ms"
        return (
            f"{self.method}, {latency}, drift {self.drift_ppm:+.1f} ppm, jitter "
            f"{self.jitter_ms:.3f} ms, good to {self.max_frequency_hz:.0f} Hz, gaps: {self.gaps}"
        )


class Clock(ABC):
    """Hands out a sweep only once the timing is confirmed from its start to its end.

    It works lazily and at fixed samples, so the size of the blocks changes nothing.
    """

    def __init__(self, info: StreamInfo, played: Played) -> None:
        self._cause = ""  # why no sweeps are being placed, if that is known
        self._patience_s = 7.0
        self._confirmed_s = 0.0
        self._info, self._length_s = info, played.length_s
        self._lead_s = played.lead_frames / AUDIO_HZ
        self._is_long = played.is_long
        self._line = Line(UNKNOWN_RATE if info.own_clock else 0)  # EEG time to loop position
        self._locked = False
        self._gaps = 0
        self._stop = 0
        self._number = 0
        self._until_s = 0.0  # EEG time up to which the timing is confirmed
        self._earliest_s = 0.0  # loop position at which the next sweep may start
        self._anchor_s = -self._lead_s  # loop position sent, less EEG time
        self._has_lead_in = info.starts_with_sound
        self._delay_s: float | None = None
        self._placed: deque[tuple[float, float]] = deque()
        self._errors = [0, 0.0, 0.0]  # count, sum, sum of squares

    @property
    def trouble(self) -> str:
        """Why no sweeps are being placed; empty while they are."""
        since_s = max(self._confirmed_s, self._until_s * self._locked)
        if self._cause or self._stop / self._info.rate_hz < since_s + self._patience_s:
            return self._cause
        return (
            "The EEG cannot be lined up with the sound. Check that the amplifier runs at its "
            f"stated {self._info.rate_hz:g} Hz, within 0.2%, and is not losing samples."
        )

    def push(self, block: Block) -> None:
        self._stop = block.stop

    def tick(self, tick: Tick) -> None:  # noqa: B027 - only time stamps need ticks
        pass

    def gap(self, gap: Gap) -> None:
        self._unlock()
        self._confirmed_s = gap.sample / self._info.rate_hz
        if gap.position is not None:
            self._anchor_s = gap.position / AUDIO_HZ - gap.sample / self._info.rate_hz
            self._earliest_s = gap.position / AUDIO_HZ + self._lead_s
            self._has_lead_in = True

    @abstractmethod
    def _advance(self) -> bool:
        """Takes one more step through the data. False if there is not enough."""

    def _position_s(self, time_s: float) -> float:
        return self._line.y(time_s)

    def _time_s(self, position_s: float) -> float:
        return self._line.x(position_s)

    def _lock(self, confirmed_from_s: float, settling_from_s: float) -> None:
        """Starts an unbroken stretch. After a break the overlap must build up again."""
        settled_s = self._earliest_s
        if not self._has_lead_in:
            settled_s = self._position_s(settling_from_s) + self._lead_s
        self._earliest_s = max(settled_s, self._position_s(confirmed_from_s))
        self._locked, self._has_lead_in, self._cause = True, False, ""

    def _unlock(self) -> None:
        if self._locked:
            self._gaps += 1
            self._confirmed_s = self._until_s
            self._errors = self._judged(inf)
            self._placed.clear()
        self._locked = False

    def next_sweep(self) -> Sweep | None:
        while True:
            if self._locked:
                number = max(self._number, ceil(self._earliest_s / self._length_s - 1e-9))
                start_s, end_s = (self._time_s(n * self._length_s) for n in (number, number + 1))
                if end_s <= self._until_s:
                    self._number = number + 1
                    self._remember(start_s, end_s)
                    rate_hz = self._info.rate_hz
                    return Sweep(number, start_s * rate_hz, round((end_s - start_s) * rate_hz, 7))
            if not self._advance():
                return None

    def _remember(self, start_s: float, end_s: float) -> None:
        middle_s = (start_s + end_s) / 2
        if not self._placed or middle_s > self._placed[-1][0] + 0.5:
            self._errors = self._judged(middle_s - _HINDSIGHT_S)
            while self._placed and self._placed[0][0] < middle_s - _HINDSIGHT_S:
                self._placed.popleft()
            self._placed.append((middle_s, self._position_s(middle_s)))

    def _judged(self, before_s: float) -> list[float]:
        """The error sums, with earlier placements compared with what is known now."""
        errors = [self._position_s(at_s) - was for at_s, was in self._placed if at_s < before_s]
        count, total, squares = self._errors
        return [count + len(errors), total + sum(errors), squares + sum(e * e for e in errors)]

    def _variance_now(self) -> float:
        return self._line.variance(self._until_s) if self._line.count else 0.0

    def _slip(self) -> float:
        return self._line.slip

    def report(self) -> TimingReport:
        count, total, squares = self._judged(inf)
        scatter = max(squares / count - (total / count) ** 2, 0) if count else 0
        jitter_s = sqrt(scatter + self._variance_now())
        info = self._info
        delay_ms, source = None, "none"
        if self._delay_s is not None:
            delay_ms, source = 1000 * self._delay_s, "measured"
        elif info.sync is None and info.delay_ms is not None:
            delay_ms, source = info.delay_ms, "stated"
        return TimingReport(
            METHODS[info.timing],
            1e6 * (1 / (1 + self._slip()) - 1),
            1000 * jitter_s,
            self._gaps,
            info.sync is not None or (source == "stated" and not info.own_clock),
            min(highest_frequency_hz(jitter_s), info.rate_hz / 2),
            delay_ms,
            source,
        )

    def _unwrapped(self, time_s: float, position_s: float, period_s: float) -> float:
        """A position known only modulo `period_s`, on the count of the sweeps so far."""
        if self._has_lead_in or not self._number:
            expected_s = time_s + self._anchor_s - self._length_s / 4
            period_s = period_s if self._number else self._length_s
        else:
            expected_s = self._line.y(time_s) + period_s / 4  # lost samples move it forward
        if not (self._info.starts_with_sound or self._number):
            expected_s = self._length_s
        return position_s + period_s * round((expected_s - position_s) / period_s)

    def _measure_delay(self, time_s: float) -> None:
        if not self._info.own_clock:
            late_s = time_s + self._anchor_s - self._line.y(time_s)
            self._delay_s = (late_s + 1e-3) % self._length_s - 1e-3


class SharedClock(Clock):
    """One sound card and no sync signal: a fixed offset, the rig's stated delay."""

    _REPORT_S = 0.03  # a dropout is reported a little after it happens

    def _advance(self) -> bool:
        if not self._locked and self._has_lead_in:
            self._line.restart()
            self._line.observe(0, self._anchor_s - (self._info.delay_ms or 0) / 1000, 0, 0, 0)
            self._lock(-inf, -inf)
        until_s = self._stop / self._info.rate_hz - self._REPORT_S
        moved, self._until_s = until_s > self._until_s, until_s
        return moved
