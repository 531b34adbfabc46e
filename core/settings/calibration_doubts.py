"""Which readings and references of a calibration no transducer gives.

Readings are compared as those of a full-scale sine, which is the reading less the tone level.
A reading that is too low makes every later sound too loud, and so does a reference that is too
high. The limits are wide enough for insert earphones, supra-aural and circumaural headphones,
loudspeakers and bone vibrators. So a slip of 10 dB is seen only against the last calibration.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import log2
from statistics import median

import numpy as np

from .calibration import Calibration, Point
from .doubts import Doubt, Holder, unconfirmed

# Every transducer works well in this band. Outside it, one may fall off steeply.
_MIDDLE_HZ = (500, 4000)
_LOW_FALL_DB_PER_OCTAVE = 24  # a bone vibrator or a small loudspeaker, below its resonance
_HIGH_FALL_DB_PER_OCTAVE = 50  # a tube earphone or a bone vibrator, above its last resonance
_COUPLER_RESONATES_HZ = 8000  # above it, readings may rise as steeply as they fall

_QUIETEST_READING_DB_SPL = 20  # without weighting, a meter shows more than this in any booth
_LOUDEST_DB_SPL = 145  # a sensitive headphone on several volts
_WEAKEST_DB_SPL, _WEAKEST_IN_THE_MIDDLE_DB_SPL = 40, 65
# An ear's best reading in the middle band. More is asked at 0 dB FS, because that is what a file
# means when its tone level was left out.
_WEAKEST_BEST_DB_SPL, _WEAKEST_BEST_AT_0_DB_FS = 80, 90
_DRIFT_DB = 8  # fitting the coupler again moves a reading by a few dB; a wrong tens digit by 10

# The highest 0 dB HL for a steady tone, by frequency: about 10 dB over a bone vibrator's, which
# are the largest numbers in use.
_HIGHEST_REFERENCE_DB = {125: 92, 250: 77, 500: 68, 1000: 52, 2000: 45, 8000: 50, 16_000: 75}
_LOWEST_REFERENCE_DB = -15
# A vibrator's reference that is this far under those is an earphone's.
_BONE_REFERENCE_SPAN_DB = 25
# A brief sound must be stronger to be heard, and a band of noise to mask. By the start of a
# reference's key; a steady tone's is its frequency alone.
_EXTRA_DB = {"": 0, "pip-": 15, "noise-": 6}
_NAMED_REFERENCES_DB = {"click": (15, 65), "chirp": (10, 65), "noise": (_LOWEST_REFERENCE_DB, 55)}
_OTHER_REFERENCE_DB = (_LOWEST_REFERENCE_DB, 80)


@dataclass(frozen=True)
class _Value:
    """A point on a curve that is high where the transducer is efficient."""

    frequency_hz: float
    height_db: float
    statement: str

    def doubted(self, reason: str) -> Doubt:
        return Doubt(Holder.CALIBRATION, self.statement, reason)


@dataclass(frozen=True)
class _Tolerance:
    """How far two points of a curve may differ."""

    at_one_frequency_db: float
    per_octave_db: float

    def is_broken_by(self, one: _Value, other: _Value) -> bool:
        low, high = sorted((one, other), key=lambda value: value.frequency_hz)

        def octaves_within(from_hz: float, to_hz: float) -> float:
            return max(0, log2(min(high.frequency_hz, to_hz) / max(low.frequency_hz, from_hz)))

        either_way_db = self.at_one_frequency_db + self.per_octave_db * octaves_within(1, np.inf)
        may_rise_db = (
            either_way_db
            + _LOW_FALL_DB_PER_OCTAVE * octaves_within(1, _MIDDLE_HZ[0])
            + _HIGH_FALL_DB_PER_OCTAVE * octaves_within(_COUPLER_RESONATES_HZ, np.inf)
        )
        may_fall_db = either_way_db + _HIGH_FALL_DB_PER_OCTAVE * octaves_within(
            _MIDDLE_HZ[1], np.inf
        )
        return not -may_fall_db <= high.height_db - low.height_db <= may_rise_db


# A bone vibrator's resonances stand up to 15 dB over the readings beside them.
_READINGS = _Tolerance(at_one_frequency_db=15, per_octave_db=3)
# A bone vibrator's references fall by 27 dB from 500 to 2000 Hz.
_REFERENCES = _Tolerance(at_one_frequency_db=12, per_octave_db=9)


def _reading(point: Point) -> _Value:
    statement = (
        f"{point.ear} {point.frequency_hz:g} Hz = {point.reading_db:g} {point.unit} "
        f"at {point.level_db_fs:g} dB FS"
    )
    return _Value(point.frequency_hz, point.full_scale_db, statement)


def _reference_statement(key: str, level_db: float) -> str:
    return f"0 dB HL for {key} = {level_db:g} dB"


def _is_in_the_middle(frequency_hz: float) -> bool:
    return _MIDDLE_HZ[0] <= frequency_hz <= _MIDDLE_HZ[1]


def _impossible(point: Point) -> str:
    """Why no transducer gives this reading; empty if one may."""
    if point.reading_db < _QUIETEST_READING_DB_SPL:
        return "a meter shows more than that in silence"
    is_in_the_middle = _is_in_the_middle(point.frequency_hz)
    weakest_db = _WEAKEST_IN_THE_MIDDLE_DB_SPL if is_in_the_middle else _WEAKEST_DB_SPL
    if weakest_db <= point.full_scale_db <= _LOUDEST_DB_SPL:
        return ""
    return (
        f"a full-scale tone would be {point.full_scale_db:g} {point.unit}, and transducers give "
        f"{weakest_db} to {_LOUDEST_DB_SPL}"
    )


def _all_too_weak(points: list[Point]) -> Iterator[Doubt]:
    """A wrong tone level moves all of an ear's readings together. Its best one stands for them."""
    middle = [point for point in points if _is_in_the_middle(point.frequency_hz)]
    if not middle:
        return
    best = max(middle, key=lambda point: point.full_scale_db)
    least_db = _WEAKEST_BEST_AT_0_DB_FS if best.level_db_fs == 0 else _WEAKEST_BEST_DB_SPL
    if best.full_scale_db < least_db:
        yield _reading(best).doubted(
            f"this output would give only {best.full_scale_db:g} {best.unit} at full scale, so the "
            "tone level may be wrong for all its readings"
        )


def _against_neighbours(
    curve: list[_Value], tolerance: _Tolerance
) -> tuple[list[Doubt], list[_Value]]:
    """Takes points out until the curve is smooth. Gives their doubts, and the points that stay."""
    curve = sorted(curve, key=lambda value: value.frequency_hz)
    doubts: list[Doubt] = []
    while steps := [pair for pair in pairwise(curve) if tolerance.is_broken_by(*pair)]:
        if len(curve) == 2:  # nothing tells which of the two is wrong
            return doubts + _both_doubted(*curve), []
        usual_db = median(value.height_db for value in curve)
        ends = [end for step in steps for end in (step, step[::-1])]
        odd, neighbour = max(ends, key=lambda end: abs(end[0].height_db - usual_db))
        doubts.append(odd.doubted(f"it is too far from {neighbour.statement}"))
        curve.remove(odd)
    return doubts, curve


def _both_doubted(one: _Value, other: _Value) -> list[Doubt]:
    return [
        one.doubted(f"it is too far from {other.statement}"),
        other.doubted(f"it is too far from {one.statement}"),
    ]


def _against_the_other_ear(curve: list[_Value], other_ear: list[_Value]) -> Iterator[Doubt]:
    for value in curve if other_ear else ():
        nearest = min(
            other_ear, key=lambda other: abs(log2(other.frequency_hz / value.frequency_hz))
        )
        if _READINGS.is_broken_by(value, nearest):
            yield from _both_doubted(value, nearest)


def _reading_doubts(calibration: Calibration) -> Iterator[Doubt]:
    """A doubted reading is left out of later comparisons, so it casts no doubt on good ones."""
    smooth = {}
    for ear in ("left", "right", "bone"):
        possible = []
        for point in calibration.points:
            if point.ear != ear:
                continue
            if reason := _impossible(point):
                yield _reading(point).doubted(reason)
            else:
                possible.append(point)
        yield from _all_too_weak(possible)
        doubts, smooth[ear] = _against_neighbours(list(map(_reading, possible)), _READINGS)
        yield from doubts
    yield from _against_the_other_ear(smooth["left"], smooth["right"])
    yield from _against_the_other_ear(smooth["right"], smooth["left"])


def _reference_doubts(calibration: Calibration) -> Iterator[Doubt]:
    curves: dict[str, list[_Value]] = {sound: [] for sound in _EXTRA_DB}
    for key, level_db in calibration.references_db.items():
        statement = _reference_statement(key, level_db)
        lowest_db: float
        highest_db: float
        lowest_db, highest_db = _NAMED_REFERENCES_DB.get(key.casefold(), _OTHER_REFERENCE_DB)
        named = re.fullmatch(r"(pip-|noise-|)(\d+\.?\d*)", key.casefold())
        sound, frequency_hz = (named[1], float(named[2])) if named else ("", 0.0)
        if frequency_hz >= 1:
            at_hz, ceiling_db = zip(*_HIGHEST_REFERENCE_DB.items(), strict=True)
            highest_db = float(np.interp(log2(frequency_hz), np.log2(at_hz), ceiling_db))
            if calibration.conduction == "bone":
                lowest_db = highest_db - _BONE_REFERENCE_SPAN_DB
        lowest_db, highest_db = lowest_db + _EXTRA_DB[sound], highest_db + _EXTRA_DB[sound]
        if not lowest_db <= level_db <= highest_db:
            reason = f"normal ears hear that sound at {lowest_db:.0f} to {highest_db:.0f} dB"
            yield Doubt(Holder.CALIBRATION, statement, reason)
        elif frequency_hz >= 1:
            curves[sound].append(_Value(frequency_hz, -level_db, statement))
    for curve in curves.values():
        yield from _against_neighbours(curve, _REFERENCES)[0]


def _against_the_last(calibration: Calibration, last: Calibration) -> Iterator[Doubt]:
    """Mending a doubtful value of the last calibration raises no doubt."""
    mistrusted = {doubt.statement for doubt in calibration_doubts(last)}
    earlier = {(point.ear, point.frequency_hz): _reading(point) for point in last.points}
    for point in calibration.points:
        then = earlier.get((point.ear, point.frequency_hz))
        if then and then.statement not in mistrusted:
            change_db = point.full_scale_db - then.height_db
            if abs(change_db) > _DRIFT_DB:
                yield _reading(point).doubted(
                    f"it is {change_db:+.0f} dB from the calibration of {last.date}"
                )
    for key, level_db in calibration.references_db.items():
        then_db = last.references_db.get(key, level_db)
        is_trusted = _reference_statement(key, then_db) not in mistrusted
        if is_trusted and abs(level_db - then_db) > _DRIFT_DB:
            reason = f"it was {then_db:g} dB in the calibration of {last.date}"
            yield Doubt(Holder.CALIBRATION, _reference_statement(key, level_db), reason)


def statements(calibration: Calibration) -> list[str]:
    """Each reading and reference, in the words that would confirm it."""
    readings = [_reading(point).statement for point in calibration.points]
    return readings + [_reference_statement(*each) for each in calibration.references_db.items()]


def calibration_doubts(calibration: Calibration, last: Calibration | None = None) -> list[Doubt]:
    """The doubtful values that are not confirmed. `last` is the same transducer's, from before."""
    doubts = [*_reading_doubts(calibration), *_reference_doubts(calibration)]
    if last:
        doubts += _against_the_last(calibration, last)
    return unconfirmed(doubts, calibration.confirmed)
