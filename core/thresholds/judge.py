"""Judges one track's levels together, from the loudest down.

A response must first be found with no template, at a false-positive rate that is shared among all
levels and channels. Only then are softer levels tested, each with the louder ones as its template.
So a deaf ear gets a threshold no more often than that first test errs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, sqrt

import numpy as np
from scipy import special

from ..constants import Array
from .template import Template
from .threshold import Measured, Status, Step

# These are p-values for one look, as parts of the false-positive rate. A search looks again and
# again, which makes each about ten times as likely to be met by chance.
_LOUDEST_P = 0.04  # for the first response, if it is at the loudest level
_FIRST_P = 0.002  # or at any other
_SOFTER_P = 0.03  # for a softer level, with a template or without
# Growth is steepest near threshold. Even there, a response keeps about this much of its size when
# the level falls by 5 to 10 dB. One that is surely smaller, at 90%, counts as absent.
_LEAST_KEPT, _ONE_SIDED_90 = 0.45, 1.28
# With time, a template finds waves that nobody can see, and a threshold would depend on how long
# was spent. So a wave that only the template finds must be this part of those that much louder.
_FAINT, _FAINT_RANGE_DB = 0.1, 40
_UNSUSPICIOUS_P = 0.05
_ABSENCES_THAT_END = 2  # a detection under this many is chance
# A level at which nothing was found bounds the threshold if its data are this good, re those of
# the softest response.
_COMPARABLE_PRECISION = 0.5
# In power; well-placed channels on one head differ by less. It is stricter than the chooser's
# limit, since doubting a good channel here only leaves a level undecided.
_FAR_QUIETER = 10


@dataclass(frozen=True, eq=False)
class Judged:
    steps: tuple[Step, ...]  # from the loudest down
    channel: int
    status: Status
    template_size: float = 0.0  # in SD; 0 with no response

    @property
    def softest_present(self) -> Step | None:
        return next((step for step in reversed(self.steps) if step.verdict == "present"), None)

    @property
    def next_softer(self) -> Step | None:
        """The step just under the softest response."""
        present = self.softest_present
        softer = [step for step in self.steps if present and step.level_db < present.level_db]
        return softer[0] if softer else None


def _alone(measured: Measured, channel: int) -> Step:
    """With no response to compare it with, "absent" rests on the bound."""
    if not _UNSUSPICIOUS_P < measured.p_value[channel] < 1:
        return Step(measured, "undecided")
    response = measured.response
    is_excluded = response.bound_nv[channel] < response.absent_below_nv
    return Step(measured, "absent" if is_excluded else "undecided")


def _precision(step: Step | Measured, channel: int) -> float:
    measured = step.measured if isinstance(step, Step) else step
    return float(measured.evidence.precision[channel])


def _is_comparable(step: Step, present: Step, channel: int) -> bool:
    is_precise = _precision(step, channel) >= _COMPARABLE_PRECISION * _precision(present, channel)
    return step.verdict == "absent" or step.is_faint or is_precise


def _first_response(levels: Sequence[Measured], channel: int, rate: float) -> int | None:
    absences = 0
    for n, measured in enumerate(levels):
        if measured.p_value[channel] < rate * (_FIRST_P if n else _LOUDEST_P):
            return n
        absences += _alone(measured, channel).verdict == "absent"
        if absences == _ABSENCES_THAT_END:
            break
    return None


def _is_faint(z: float, measured: Measured, louder: Sequence[Step], channel: int) -> bool:
    sizes = [
        step.size / sqrt(_precision(step, channel))
        for step in louder
        if step.size and step.level_db <= measured.level_db + _FAINT_RANGE_DB
    ]
    return z / sqrt(_precision(measured, channel)) < _FAINT * max(sizes, default=0)


def _followed_down(
    levels: Sequence[Measured], channel: int, rate: float
) -> tuple[list[Step], float]:
    """`levels` starts with a response. Gives their steps, and the size of the last template."""
    first = levels[0]
    template = Template(first.evidence.values[channel], first.level_db, first.evidence)
    present = Step(first, "present", template.size)
    steps, misses = [present], 0
    for measured in levels[1:]:
        precision = _precision(measured, channel)
        if not precision or misses >= _ABSENCES_THAT_END:
            steps.append(_alone(measured, channel))
            continue
        values = measured.evidence.values[channel]
        match = template.match(values, measured.level_db)
        is_matched = special.ndtr(-match.z) < rate * _SOFTER_P
        is_faint = is_matched and _is_faint(match.z, measured, steps, channel)
        if measured.p_value[channel] < rate * _SOFTER_P or (is_matched and not is_faint):
            size = max(match.z, -float(special.ndtri(rate * _SOFTER_P)))
            step = present = Step(measured, "present", size)
            template, misses = template.followed_to(values, measured.level_db, match), 0
        elif is_faint:
            step = Step(measured, "undecided", is_faint=True)
            misses += 1
        else:
            # One SD is taken off, since a level is left as soon as it looks good.
            expected = (
                _LEAST_KEPT * (present.size - 1) * sqrt(precision / _precision(present, channel))
            )
            is_excluded = max(match.z, 0) + _ONE_SIDED_90 < expected
            step = Step(measured, "absent") if is_excluded else _alone(measured, channel)
            misses += _is_comparable(step, present, channel)
        steps.append(step)
    return steps, template.size


def _credible(precision: Array) -> Array:
    """0 for a channel that is far quieter than most. Bridged electrodes must not prove deafness."""
    with_data = np.sort(precision[precision > 0])
    usual = with_data[(len(with_data) - 1) // 2] if len(with_data) else 0
    return np.where(precision > _FAR_QUIETER * usual, 0, precision)


def _judged_on(levels: Sequence[Measured], channel: int, rate: float, channels: int) -> Judged:
    first = _first_response(levels, channel, rate / channels)
    steps = [_alone(each, channel) for each in levels[:first]]
    if first is None:
        is_absent = steps[0].verdict == "absent"
        return Judged(tuple(steps), channel, Status.ABOVE_RANGE if is_absent else Status.UNDECIDED)
    followed, size = _followed_down(levels[first:], channel, rate)
    found = Judged((*steps, *followed), channel, Status.BELOW_RANGE, size)
    present, softer = found.softest_present, found.next_softer
    if present is None or softer is None:
        return found
    status = Status.FOUND if _is_comparable(softer, present, channel) else Status.UNDECIDED
    return Judged(found.steps, channel, status, size)


def _softest_db(judged: Judged) -> float:
    return present.level_db if (present := judged.softest_present) else inf


def judge(measured: Sequence[Measured], false_positive_rate: float) -> Judged:
    """Each level comes once, and all have evidence of one form."""
    with_data = [each for each in measured if each.evidence.precision.any()] or measured
    levels = sorted(with_data, key=lambda each: -each.level_db)
    p_values = np.nan_to_num([each.p_value for each in levels], nan=1)
    # Among equally certain channels, or with no response, the quietest is taken.
    precision = _credible(np.sum([each.evidence.precision for each in levels], 0))
    least_p = p_values.min(0)
    is_found = least_p < false_positive_rate * _LOUDEST_P / len(least_p)
    channel = int(np.lexsort((-precision, np.where(is_found, least_p, 1)))[0])
    best = _judged_on(levels, channel, false_positive_rate, len(least_p))
    # A muscle's reflex is the clearest response at high levels, and ends far above threshold. So
    # another channel takes over if it has a softer response that is as sure as a first must be.
    is_sure = p_values < false_positive_rate * _FIRST_P / len(least_p)
    levels_db = np.array([each.level_db for each in levels])
    for other in np.argsort(least_p).tolist():
        if other != channel and is_sure[levels_db < _softest_db(best), other].any():
            rival = _judged_on(levels, other, false_positive_rate, len(least_p))
            best = min(best, rival, key=_softest_db)
    return best
