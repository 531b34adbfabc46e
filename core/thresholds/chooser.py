"""Chooses a track's next level from all that is known of it. It keeps no state of its own."""

import numpy as np

from ..settings.protocol import Search
from ..stimuli.level_plan import MOST_RISE_DB
from .judge import Judged
from .threshold import Status, Step

_FALL_DB = 20  # while every level has a response; the gap is then halved
_GOOD_TEMPLATE = 7  # in SD; with less, over a quarter of a template's power is noise
# The noise at which a level has had its time, as parts of the size under which a response is
# absent: before a louder one is tried, and when there is no louder one.
_BEFORE_RISING, _AT_THE_TOP = 0.4, 0.15
# A level that stays undecided has had its time at this many times the precision of the softest
# response: if it only halves a gap, and if it is the last to be tried.
_PATIENCE_BETWEEN, _PATIENCE_AT_THE_END = 3, 12
# In power: a channel that is this much quieter than the judged one may hold no EEG. The judge
# doubts one far sooner, but of two unequal channels either may be the faulty one. Trusting the
# wrong one there calls an ear deaf; here it only rises early, within the search's range.
_BRIDGED = 100


def _quietest(step: Step, channel: int) -> int:
    """One poor electrode must not hold the level down while a good one shows nothing."""
    precision = step.measured.evidence.precision
    credible = np.where(precision > _BRIDGED * precision[channel], 0, precision)
    return int(credible.argmax()) if credible.any() else channel


def _is_quiet(step: Step, channel: int, part: float) -> bool:
    """Only EEG can make it so. With none, or with much noise, the level never rises."""
    noises_nv = np.array([each.residual_noise_nv[channel] for each in step.measured.repeats])
    limit_nv = part * step.measured.repeats[0].absent_below_nv
    return bool(np.nansum(1 / np.maximum(noises_nv, 1e-9) ** 2) > 1 / limit_nv**2)


def _towards_a_template(judged: Judged, search: Search) -> float | None:
    """None once there is a good one, or no better can be had."""
    loudest = judged.steps[0]
    is_deaf = judged.status is Status.ABOVE_RANGE and loudest.level_db >= search.highest_db
    if is_deaf or judged.template_size >= _GOOD_TEMPLATE:
        return None
    if loudest.level_db < search.highest_db:
        channel = judged.channel if judged.softest_present else _quietest(loudest, judged.channel)
        if _is_quiet(loudest, channel, _BEFORE_RISING):
            return min(loudest.level_db + MOST_RISE_DB, search.highest_db)
        return loudest.level_db
    if judged.softest_present and _is_quiet(loudest, judged.channel, _AT_THE_TOP):
        return None
    return search.highest_db


def _towards_the_threshold(judged: Judged, present: Step, search: Search) -> float | None:
    softer = judged.next_softer
    if softer is None:
        fall_db = search.step_db * max(1, _FALL_DB // search.step_db)
        is_lowest = present.level_db <= search.lowest_db
        return None if is_lowest else max(present.level_db - fall_db, search.lowest_db)
    steps_apart = round((present.level_db - softer.level_db) / search.step_db)
    patience = _PATIENCE_BETWEEN if steps_apart > 1 else _PATIENCE_AT_THE_END
    precisions = [step.measured.evidence.precision[judged.channel] for step in (softer, present)]
    is_decided = softer.verdict == "absent" or softer.is_faint
    if not is_decided and precisions[0] < patience * precisions[1]:
        return softer.level_db
    return present.level_db - search.step_db * (steps_apart // 2) if steps_apart > 1 else None


def next_level_db(judged: Judged | None, search: Search, now_db: float | None) -> float | None:
    """None for a track that is settled. `now_db` is the level at which it last sounded."""
    wanted_db: float | None = search.start_db
    if judged:
        wanted_db = _towards_a_template(judged, search)
        if wanted_db is None and (present := judged.softest_present):
            wanted_db = _towards_the_threshold(judged, present, search)
    if wanted_db is None:
        return None
    most_db = search.start_db if now_db is None else now_db + MOST_RISE_DB
    return round(min(wanted_db, most_db, search.highest_db), 6)
