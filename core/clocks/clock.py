"""What all clocks share: numbering the sweeps, and reporting how well they were placed.

A time is seconds of EEG at its stated rate, from the first sample. A position is seconds of sound,
from the start of sweep 0. A clock maps the one to the other.
"""

from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass
from math import ceil, inf, log, pi, sqrt

from ..averaging.sweeps import Sweep
from ..constants import AUDIO_HZ
from ..stimuli.played import Played
from ..stream.blocks import PAUSED, Block, Gap, StreamInfo, Tick
from ..stream.trouble import Cause, Trouble
from .line import UNKNOWN_RATE, Line

BUFFER_S = 6  # of the sync input that a clock keeps: a few of the pipeline's 1 s pieces
_PATIENCE_S = 7.0  # with no sweep placed; the slowest clock to lock, by stamps, needs about 3 s
_HINDSIGHT_S = 30  # a placement is judged this much later, when more is known of the clocks
_PLACEMENT_SPACING_S = 0.5  # at most one placement in this time is kept for judging
_EARLIEST_DELAY_S = 1e-3  # a delay this far under zero is measurement error, not a whole loop
METHODS = {
    "shared": "one sound card",
    "code": "sync signal",
    "pulses": "sync pulses",
    "stimulus": "recorded stimulus",
    "stamps": "time stamps",
    "markers": "sweep markers",
}


def highest_frequency_hz(jitter_s: float) -> float:
    """The frequency that keeps 95% of its size under this jitter.

    Gaussian jitter of SD σ scales a component at f by exp(−(2π·f·σ)²/2).
    """
    return sqrt(-2 * log(0.95)) / (2 * pi * jitter_s) if jitter_s else inf


@dataclass(frozen=True)
class TimingReport:
    """How a recording's sweeps were placed.

    Attributes
    ----------
    method : str
        What tied the EEG to the sound, such as "sync signal".
    drift_ppm : float
        How much faster the EEG's clock runs than the sound's.
    jitter_ms : float
        The SD of the sweeps' placement.
    gaps : int
        The breaks after which the timing had to be found again.
    absolute_latency_known : bool
        If not, latencies and phases are all off by one unknown delay.
    max_frequency_hz : float
        The frequency that keeps 95% of its size under that jitter; at most half the EEG's rate.
    delay_ms : float or None
        The sound card's round trip.
    delay_source : str
        "measured", "stated" or "none".
    """

    method: str
    drift_ppm: float
    jitter_ms: float
    gaps: int
    absolute_latency_known: bool
    max_frequency_hz: float
    delay_ms: float | None = None
    delay_source: str = "none"

    def __str__(self) -> str:
        latency = "absolute latency " + ("known" if self.absolute_latency_known else "unknown")
        if self.delay_ms is not None:
            latency = f"{self.delay_source} delay {self.delay_ms:.2f} ms"
        return (
            f"{self.method}, {latency}, drift {self.drift_ppm:+z.1f} ppm, jitter "
            f"{self.jitter_ms:.3f} ms, good to {self.max_frequency_hz:.0f} Hz, gaps: {self.gaps}"
        )


@dataclass(frozen=True)
class _Scatter:
    """Running sums of the errors of placement."""

    count: int = 0
    sum_s: float = 0.0
    sum_of_squares: float = 0.0

    def plus(self, errors_s: list[float]) -> "_Scatter":
        return _Scatter(
            self.count + len(errors_s),
            self.sum_s + sum(errors_s),
            self.sum_of_squares + sum(error_s * error_s for error_s in errors_s),
        )

    @property
    def variance(self) -> float:
        if not self.count:
            return 0.0
        return max(self.sum_of_squares / self.count - (self.sum_s / self.count) ** 2, 0)


class Clock(ABC):
    """Hands out a sweep only once the timing is confirmed from its start to its end.

    It works lazily and at fixed samples, so the size of the blocks changes nothing. The thread
    that runs the pipeline owns it. Another may read `trouble`, which changes no state.
    """

    def __init__(self, info: StreamInfo, played: Played) -> None:
        self._trouble: Trouble | None = None  # why no sweeps are being placed, if that is known
        self._patience_s = _PATIENCE_S
        self._waiting_since_s = 0.0  # EEG time of the last break
        self._info, self._length_s = info, played.length_s
        self._lead_s = played.lead_frames / AUDIO_HZ
        self._is_long, self._repeats = played.is_long, played.repeats
        self._cycle_s = played.code_frames / AUDIO_HZ if info.timing == "code" else played.length_s
        self._may_drift = info.own_clock or info.two_devices
        self._line = Line(UNKNOWN_RATE if self._may_drift else 0)  # EEG time to loop position
        self._locked = False
        self._gaps = 0
        self._stop = 0  # the samples that have arrived
        self._number = 0  # one more than that of the last sweep placed
        self._until_s = 0.0  # EEG time up to which the timing is confirmed
        self._earliest_s = 0.0  # loop position at which the next sweep may start
        self._anchor_s = -self._lead_s  # loop position sent, less EEG time
        # Whether the next lock follows a start of the sound, whose lead-in builds the overlap.
        self._has_lead_in = info.starts_with_sound
        self._delay_s: float | None = None
        self._placed: deque[tuple[float, float]] = deque()  # (time, position), not yet judged
        self._scatter = _Scatter()

    @property
    def trouble(self) -> Trouble | None:
        """Why no sweeps are being placed; None while they are."""
        if self._trouble:
            return self._trouble
        since_s = self._waiting_since_s
        if self._locked:
            since_s = max(since_s, self._until_s)
        if self._stop / self._info.rate_hz < since_s + self._patience_s:
            return None
        return Trouble(Cause.NOT_LINED_UP, rate_hz=self._info.rate_hz)

    def push(self, block: Block) -> None:
        self._stop = block.stop

    def tick(self, tick: Tick) -> None:  # noqa: B027 - only time stamps need ticks
        pass

    def gap(self, gap: Gap) -> None:
        gaps = self._gaps
        self._unlock()
        if gap.reason == PAUSED:  # it was asked for, and is no fault of the timing
            self._gaps = gaps
        self._waiting_since_s = gap.sample / self._info.rate_hz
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
        self._locked = True
        self._has_lead_in = False
        self._trouble = None

    def _unlock(self) -> None:
        if self._locked:
            self._gaps += 1
            self._waiting_since_s = self._until_s
            self._scatter = self._judged(inf)
            self._placed.clear()
        self._locked = False

    def next_sweep(self) -> Sweep | None:
        """The next sweep whose timing is confirmed; None until more samples arrive."""
        while True:
            if self._locked:
                number = max(self._number, ceil(self._earliest_s / self._length_s - 1e-9))
                start_s, end_s = (self._time_s(n * self._length_s) for n in (number, number + 1))
                if end_s <= self._until_s:
                    self._number = number + 1
                    self._remember(start_s, end_s)
                    rate_hz = self._info.rate_hz
                    # Rounded, so that equal lengths compare equal and share one transform.
                    return Sweep(number, start_s * rate_hz, round((end_s - start_s) * rate_hz, 7))
            if not self._advance():
                return None

    def _remember(self, start_s: float, end_s: float) -> None:
        middle_s = (start_s + end_s) / 2
        if not self._placed or middle_s > self._placed[-1][0] + _PLACEMENT_SPACING_S:
            self._scatter = self._judged(middle_s - _HINDSIGHT_S)
            while self._placed and self._placed[0][0] < middle_s - _HINDSIGHT_S:
                self._placed.popleft()
            self._placed.append((middle_s, self._position_s(middle_s)))

    def _judged(self, before_s: float) -> _Scatter:
        """The scatter, with earlier placements compared with what is known now."""
        return self._scatter.plus(
            [self._position_s(at_s) - was_s for at_s, was_s in self._placed if at_s < before_s]
        )

    def _variance_now(self) -> float:
        """Of the newest placement, in s²; hindsight cannot judge that one yet."""
        return self._line.variance(self._until_s) if self._line.count else 0.0

    def _slip(self) -> float:
        return self._line.slip

    def report(self) -> TimingReport:
        jitter_s = sqrt(self._judged(inf).variance + self._variance_now())
        info = self._info
        delay_ms, source = None, "none"
        if self._delay_s is not None:
            delay_ms, source = 1000 * self._delay_s, "measured"
        elif info.sync is None and info.delay_ms is not None:
            delay_ms, source = info.delay_ms, "stated"
        delay_is_fixed = source == "stated" and not info.own_clock
        return TimingReport(
            method=METHODS[info.timing],
            drift_ppm=1e6 * (1 / (1 + self._slip()) - 1),
            jitter_ms=1000 * jitter_s,
            gaps=self._gaps,
            absolute_latency_known=info.sync is not None or delay_is_fixed,
            max_frequency_hz=min(highest_frequency_hz(jitter_s), info.rate_hz / 2),
            delay_ms=delay_ms,
            delay_source=source,
        )

    def _unwrapped(self, time_s: float, position_s: float, period_s: float) -> float:
        """A position known only modulo `period_s`, on the count of the sweeps so far."""
        if self._has_lead_in or not self._number:
            # What is heard lags what was sent, so the guess leans back by a quarter of a sweep.
            expected_s = time_s + self._anchor_s - self._length_s / 4
            period_s = period_s if self._number else self._cycle_s
        else:
            expected_s = self._line.y(time_s) + period_s / 4  # lost samples move it forward
        if not (self._info.starts_with_sound or self._number):
            # Another program's file. In a loop any count serves, if positive. Any other sound is
            # taken to be in the first cycle of its code.
            expected_s = self._length_s if self._repeats else (self._cycle_s - self._length_s) / 2
        return position_s + period_s * round((expected_s - position_s) / period_s)

    def _measure_delay(self, time_s: float) -> None:
        """How far the sync signal comes back behind what was sent; fixed only on one card."""
        if not self._info.own_clock:
            late_s = time_s + self._anchor_s - self._line.y(time_s)
            self._delay_s = (late_s + _EARLIEST_DELAY_S) % self._cycle_s - _EARLIEST_DELAY_S


class SharedClock(Clock):
    """One sound card and no sync signal: a fixed offset, the rig's stated delay."""

    _REPORT_S = 0.03  # a dropout is reported a little after it happens

    def _advance(self) -> bool:
        if not self._locked and self._has_lead_in:
            self._line.restart_at(0, self._anchor_s - (self._info.delay_ms or 0) / 1000, variance=0)
            self._lock(-inf, -inf)
        until_s = self._stop / self._info.rate_hz - self._REPORT_S
        moved, self._until_s = until_s > self._until_s, until_s
        return moved
