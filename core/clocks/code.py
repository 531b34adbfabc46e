"""Sync by signal: follows the recorded sync code, or the stimulus, through overlapping probes."""

from copy import copy
from math import ceil

import numpy as np

from ..constants import Array
from ..errors import InputError
from ..stimuli.played import Played
from ..stimuli.sync import LOW_HZ
from ..stream.blocks import Block, Gap, StreamInfo
from ..stream.ring import Ring
from ..stream.trouble import Cause, Trouble
from .clock import BUFFER_S, Clock
from .line import Line
from .matcher import Match, Matcher, usable_top_hz
from .stimulus_matcher import StimulusMatcher

# With few spectral lines, mains alone could pass for the code. It has one line per harmonic.
_LEAST_LINES = 16
_SHORTEST_LOOP_S = 0.1

# Looser values lock on noise or follow a slip; stricter ones drop the sweeps of a noisy cable.
_CONFIRMATIONS = 4  # probes on one line before a lock is trusted
_LEAST_CORRELATION = 0.35
_LEAST_OF_USUAL = 0.75  # of the usual correlation; a probe with a loss in it matches only in part
_USUAL_UPDATE = 0.1  # the usual correlation is a mean over about ten probes
_GATE_SD = 6
_GATE_S = 8e-6  # under half a frame, so that one lost frame is a break
_MOST_MISSES = 2  # probes overlap by half, so one glitch spoils two

_GRACE_S = 2  # for the sound to start, before its absence is a trouble
_SURE_CORRELATION = 0.6  # noise does not reach it, so the cable is in, even if no lock follows
_SEARCH_EVERY_S = 0.25  # searching the whole code is slow, so it is not done at every probe


def _best_placed(
    centre_s: float, position_s: float, match: Match, line: Line
) -> tuple[float, float]:
    """The time and position at which a match does not depend on the slip that it assumed."""
    return centre_s + match.offset_s, position_s + match.offset_s * (1 + line.slip)


class ProbeClock(Clock):
    """Searches the whole signal for a probe, confirms the find on the next probes, then tracks."""

    def __init__(
        self, info: StreamInfo, played: Played, matcher: Matcher | StimulusMatcher, absent: Cause
    ) -> None:
        super().__init__(info, played)
        self._matcher, self._absent = matcher, Trouble(absent)
        self._probe_s = self._matcher.size / info.rate_hz
        self._ring = Ring(ceil(BUFFER_S * info.rate_hz), dtype=np.float32)
        self._first = 0  # of the next probe
        self._trial: Line | None = None  # a lock that is not yet confirmed
        self._trial_from_s = 0.0
        self._usual_correlation = 0.0
        self._shape: Array | None = None  # of the match that confirmed the last lock
        self._misses = 0
        self._heard_s = 0.0  # when a search last found the signal beyond doubt
        # A lock takes two and a half probes, and only the first second of a probe is allowed for.
        self._patience_s += 2.5 * max(0, self._probe_s - 1)

    def push(self, block: Block) -> None:
        super().push(block)
        self._ring.write(block.data[:, self._info.sync])

    def gap(self, gap: Gap) -> None:
        super().gap(gap)
        self._trial, self._first = None, gap.sample

    def _advance(self) -> bool:
        size = self._matcher.size
        if self._first + size > self._stop:
            return False
        heard = self._matcher.spectrum(self._ring.read(self._first, self._first + size))
        centre_s = (self._first + size / 2) / self._info.rate_hz
        self._first += size // 2
        if self._locked:
            self._track(heard, centre_s)
        elif not (self._trial and self._confirm(self._trial, heard, centre_s)):
            self._acquire(heard, centre_s)
        return True

    def _follows(self, line: Line, heard: Array, centre_s: float) -> Match | None:
        """The probe's match, taken into `line`, if it lies on that line."""
        match = self._matcher.near(heard, line.y(centre_s), line.slip)
        if match.correlation < max(_LEAST_CORRELATION, _LEAST_OF_USUAL * self._usual_correlation):
            return None
        time_s, position_s = _best_placed(centre_s, match.position_s, match, line)
        if not line.observe(time_s, position_s, match.variance, gate_sd=_GATE_SD, gate_s=_GATE_S):
            return None
        self._usual_correlation += _USUAL_UPDATE * (match.correlation - self._usual_correlation)
        # A probe still matches with a loss in its second half, so it vouches only for its first.
        self._until_s = centre_s - self._probe_s / 8
        return match

    def _track(self, heard: Array, centre_s: float) -> None:
        # If the next probe is back on the line, nothing was lost in between.
        self._misses = 0 if self._follows(self._line, heard, centre_s) else self._misses + 1
        if self._misses > _MOST_MISSES:
            self._unlock()
            self._acquire(heard, centre_s)

    def _acquire(self, heard: Array, centre_s: float) -> None:
        self._trial, self._misses = None, 0
        matches = [
            match
            for match in self._matcher.anywhere(heard, self._line.slip)
            if match.correlation > _LEAST_CORRELATION
        ]
        if not matches:
            self._trouble = self._absent if centre_s > self._heard_s + _GRACE_S else None
            skipped_s = max(0, _SEARCH_EVERY_S - self._probe_s / 2)
            self._first += round(skipped_s * self._info.rate_hz)
            return
        # Filters can make a neighbouring lobe of opposite sign as tall as the true one. Any
        # lobe serves at first, but a new lock must pick the same one.
        known = self._shape
        match = max(
            matches, key=lambda m: m.correlation if known is None else np.vdot(known, m.shape).real
        )
        if match.correlation > _SURE_CORRELATION:
            self._trouble, self._heard_s = None, centre_s
        position_s = self._counted_s(centre_s, match)
        if not self._number:
            self._matcher.shift_by(position_s - match.position_s)
        self._trial = copy(self._line)
        if match.slip is not None and self._may_drift and not self._number:
            self._trial.slip = match.slip
        self._trial.restart_at(
            *_best_placed(centre_s, position_s, match, self._trial), match.variance
        )
        self._trial_from_s, self._usual_correlation = centre_s, match.correlation

    def _counted_s(self, time_s: float, match: Match) -> float:
        """The position of a match, on the count of the sweeps."""
        return self._unwrapped(time_s, match.position_s, self._matcher.period_s)

    def _confirm(self, trial: Line, heard: Array, centre_s: float) -> bool:
        """Whether the probe lies on the trial line. Enough that do make it the lock."""
        match = self._follows(trial, heard, centre_s)
        if match and trial.count >= _CONFIRMATIONS:
            self._line, self._trial, self._shape = trial, None, match.shape
            if (self._is_long or not self._repeats) and not (
                self._number or self._info.starts_with_sound
            ):
                # Another program's first long sweep has no lead-in, and is too dear to drop.
                self._has_lead_in = True
                self._trial_from_s -= 2 * self._probe_s
            # The first probe may match with a break in its first half.
            self._lock(
                confirmed_from_s=self._trial_from_s + self._probe_s / 4,
                settling_from_s=self._trial_from_s - self._probe_s / 2,
            )
            self._measure_delay(centre_s)
        return match is not None


class CodeClock(ProbeClock):
    """Follows the sync code."""

    def __init__(self, info: StreamInfo, played: Played) -> None:
        width_hz = max(usable_top_hz(played.code_frames, info.rate_hz) - LOW_HZ, 1e-3)
        least_s = max(_SHORTEST_LOOP_S, _LEAST_LINES / width_hz)
        if played.length_s < least_s:
            raise InputError(
                f"At an EEG rate of {info.rate_hz:g} Hz the sync code needs a loop of "
                f"{1000 * least_s:.0f} ms or more. Repeat the intervals, or use sync pulses."
            )
        super().__init__(
            info, played, Matcher(played.code_frames, info.rate_hz), Cause.NO_SYNC_CODE
        )
