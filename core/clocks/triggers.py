"""What a marker stands for: each sweep, each stimulus, or each repeat of the rendered file.

A reading is taken only if the markers show it. None is ever stretched to fit.
"""

from dataclasses import dataclass
from enum import StrEnum
from math import sqrt

import numpy as np

from ..constants import AUDIO_HZ, Array
from ..stimuli.played import Played
from .markers import MOST_DRIFT, fits_spacing, marker_spacing

_RENDERED_SWEEPS = 2  # in the file that `render` writes, if polarity or the sync code alternates
_ROUNDED_SD = 0.45  # in samples; rounding alone gives 0.29
# Markers that follow another sequence, or none, are off by at least 0.7 of the intervals' SD.
_MATCHING_PART = 0.35
_SILENCE_S = 1.0  # the shortest that divides two blocks
_MOST_MISSED = 3  # markers in a row that may be lost while the loop plays on
_FEWEST_IN_A_BLOCK = 3  # fewer are stray triggers


class Meaning(StrEnum):
    """Each value completes "a marker at …"."""

    SWEEP = "each sweep"
    STIMULUS = "each stimulus"
    REPEAT = "each repeat of the rendered file"


@dataclass(frozen=True, eq=False)
class Triggers:
    meaning: Meaning
    starts: Array  # of the sweeps, in samples
    scatter: float = 0.0  # of each stimulus's marker about its place in the sweep; SD in samples


def _by_stimulus(marks: Array, offsets: Array, period: float) -> Triggers | None:
    """The sweeps in which a marker stands at each of these offsets from the start."""
    from scipy.ndimage import minimum_filter1d

    count = len(offsets)
    if count < 2 or len(marks) < count:
        return None
    interval_sd = float(np.diff(offsets, append=period + offsets[0]).std())
    allowed = max(_ROUNDED_SD, _MATCHING_PART * interval_sd) + MOST_DRIFT * period / sqrt(12)
    # Each marker is tried as a sweep's first, and most fail within a few stimuli.
    firsts = np.arange(len(marks) - count + 1)
    total, squares = np.zeros(len(firsts)), np.zeros(len(firsts))
    for n in range(1, count):
        error = marks[firsts + n] - marks[firsts] - (offsets[n] - offsets[0])
        kept = abs(error) <= 6 * allowed
        firsts, total, squares = firsts[kept], (total + error)[kept], (squares + error**2)[kept]
    scatter = np.full(len(marks), np.inf)
    scatter[firsts] = np.sqrt(np.maximum(squares / count - (total / count) ** 2, 0))
    is_best = scatter == minimum_filter1d(scatter, count | 1, mode="nearest")
    firsts = np.flatnonzero(is_best & (scatter <= allowed))
    if not len(firsts) or (2 * count * (len(firsts) + 2) < len(marks)):
        return None
    middles = np.array([marks[first : first + count].mean() for first in firsts])
    if len(firsts) > 1 and not fits_spacing(middles, period, 0):
        return None
    stretch = marker_spacing(middles)[0] / period if len(firsts) > 1 else 1  # the clocks' drift
    starts = middles - stretch * offsets.mean()
    return Triggers(Meaning.STIMULUS, starts, float(np.median(scatter[firsts])))


def recognise(
    marks: Array, played: Played, rate_hz: float, events_s: list[Array]
) -> Triggers | None:
    """None if the markers do not fit. `events_s` has the times of each stimulus of a pair."""
    period = played.length_s * rate_hz
    if len(marks) < 2 or fits_spacing(marks, period, rate_hz):
        return Triggers(Meaning.SWEEP, marks)
    # With one stimulus in a loop, markers twice as far apart more likely mean half the rate.
    if len(played.onsets) != 1 and fits_spacing(marks, _RENDERED_SWEEPS * period, rate_hz):
        spacing, regular = marker_spacing(marks)
        # Only the next marker shows that a repeat was played to its end.
        seconds = marks[:-1][regular] + np.diff(marks)[regular] / 2
        return Triggers(Meaning.REPEAT, np.sort(np.r_[marks, seconds, marks[-1] + spacing / 2]))
    for count in range(1, len(events_s) + 1):
        offsets = np.sort(np.concatenate(events_s[:count]) % played.length_s) * rate_hz
        if found := _by_stimulus(marks, offsets, period):
            return found
    return None


def takes_turns(
    marks: Array, others: Array, triggers: Triggers, played: Played, rate_hz: float
) -> bool:
    """Whether `others` mark the stimuli that this reading would put between `marks`.

    Then two conditions alternate, and the response to one would be credited to the other.
    """
    if triggers.meaning is Meaning.STIMULUS:
        return False
    sweeps = _RENDERED_SWEEPS if triggers.meaning is Meaning.REPEAT else 1
    is_uniform = bool(played.onsets) and played.sequence.is_uniform
    parts = sweeps * (len(played.onsets) if is_uniform else 1)
    step = sweeps * played.frames / AUDIO_HZ * rate_hz / parts
    after = (others - marks[np.maximum(np.searchsorted(marks, others) - 1, 0)]) / step
    place = np.rint(after)
    is_between = (abs(after - place) < 0.05) & (place > 0) & (place < parts)
    return bool(is_between.mean() > 0.5)


def silences(starts: Array, period: float, rate_hz: float) -> list[tuple[float, float]]:
    """From and to, in samples, where no sweep starts for a while between two blocks of them."""
    steps = np.diff(starts)
    laps = np.rint(steps / period)
    played_on = (laps <= _MOST_MISSED + 1) & (abs(steps - laps * period) < 2 + MOST_DRIFT * steps)
    is_silent = (steps - period >= _SILENCE_S * rate_hz) & ~played_on
    blocks = np.split(starts, np.flatnonzero(is_silent) + 1)
    blocks = [block for block in blocks if len(block) >= _FEWEST_IN_A_BLOCK]
    return [(blocks[n - 1][-1] + period, blocks[n][0]) for n in range(1, len(blocks))]
