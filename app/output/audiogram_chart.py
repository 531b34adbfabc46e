"""What an audiogram and its stacks show, as plain figures: for print and for the window."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import singledispatch
from itertools import pairwise
from math import ceil, floor, log2, log10

import numpy as np

from ...core.analysis.response import Response
from ...core.analysis.vector import Vector
from ...core.analysis.waveform import Waveform
from ...core.constants import Array
from ...core.thresholds.overruling import names_of
from ...core.thresholds.threshold import Status, Threshold, Thresholds
from .threshold_words import unit_text
from .words import one_line

# Both matplotlib and pyqtgraph know these letters. The first two are the audiologist's.
SYMBOLS = {"right": "o", "left": "x", "both": "s", "bone": "p", None: "d"}
EAR_NAMES = {
    "right": "Right",
    "left": "Left",
    "both": "Both ears",
    "bone": "Bone",
    None: "Ear unknown",
}
VERDICT_MARKS = {"present": "●", "absent": "○", "undecided": "?"}
_SIDES = {"right": -1, "left": 1}
_LETTERS = {"right": "R", "left": "L", "bone": "B"}  # where there is no symbol to tell by
_BESIDE_OCTAVES = 0.07  # the ears stand this far from their line, so that neither hides the other
_GRID_DB = 10
_LEAST_SPAN_DB = 40
_ARROW_DB = 6  # room beyond the outermost levels
_MAGNIFIED = 3  # the softest traces of a stack, if they all still fit their rows


@dataclass(frozen=True)
class Mark:
    """One threshold on the chart."""

    index: int  # in `Thresholds.thresholds`
    ear: str | None
    x: float  # in octaves
    level_db: float
    status: Status  # the user's, if they overruled it
    is_heard: bool  # False for an undecided one with no response yet: it has no symbol
    note: str  # written beside it
    replaced_db: float | None  # the level that the user overruled

    @property
    def arrow(self) -> tuple[int, int] | None:
        """Rightwards and downwards: to where the threshold lies, if that is off the range."""
        if self.status is Status.ABOVE_RANGE:
            return _SIDES.get(self.ear or "", 0), 1
        return (0, -1) if self.status is Status.BELOW_RANGE else None


@dataclass(frozen=True)
class Chart:
    """The thresholds that share a unit."""

    level_label: str
    x_label: str
    ticks: tuple[tuple[float, str], ...]
    x_range: tuple[float, float]
    range_db: tuple[float, float]  # from the top of the page down
    marks: tuple[Mark, ...]
    lines: tuple[tuple[Mark, Mark], ...]


def _frequency_text(frequency_hz: float) -> str:
    return f"{frequency_hz / 1000:.2g}"


def _column(threshold: Threshold) -> str:
    if threshold.frequency_hz is not None:
        return _frequency_text(threshold.frequency_hz)
    name = threshold.track.removeprefix(f"{threshold.ear}-").removesuffix(f"-{threshold.ear}")
    return one_line(name)[:14] or "unknown"


def _ticks(thresholds: Sequence[Threshold]) -> dict[str, float]:
    """Frequencies on a scale of octaves. Other sounds follow, each in a column of its own."""
    frequencies_hz = sorted(filter(None, (each.frequency_hz for each in thresholds)))
    ticks = {_frequency_text(hz): log2(hz / 1000) for hz in frequencies_hz}
    for each in thresholds:
        if _column(each) not in ticks:
            ticks[_column(each)] = max(ticks.values(), default=0) + 1
    return ticks


def _mark(index: int, threshold: Threshold, x: float, name: str) -> Mark:
    status = threshold.overruled_status or threshold.status
    levels_db, present_db = (
        [step.level_db for step in threshold.steps],
        threshold.softest_present_db,
    )
    level_db = threshold.final_db
    if status is Status.BELOW_RANGE:
        level_db = min(levels_db)
    elif status is Status.UNDECIDED:
        level_db = present_db
    is_overruled = threshold.overruled_status is not None
    is_heard = status is not Status.UNDECIDED or present_db is not None
    doubt = "?" if is_heard else f"{_LETTERS.get(threshold.ear or '', '')}?"
    is_open = status is Status.UNDECIDED or (threshold.is_unfinished and not is_overruled)
    notes = [doubt if is_open else "", "*" if is_overruled else "", name]
    return Mark(
        index,
        threshold.ear,
        x + _BESIDE_OCTAVES * _SIDES.get(threshold.ear or "", 0),
        max(levels_db) if level_db is None else level_db,
        status,
        is_heard=is_heard,
        note=" ".join(filter(None, notes)),
        replaced_db=threshold.threshold_db if is_overruled else None,
    )


def _lines(marks: Sequence[Mark]) -> list[tuple[Mark, Mark]]:
    """Between an ear's neighbouring frequencies, where both thresholds were found."""
    lines = []
    for ear in SYMBOLS:
        own = sorted((mark for mark in marks if mark.ear == ear), key=lambda mark: mark.x)
        if len({mark.x for mark in own}) == len(own):
            pairs = pairwise(own)
            lines += [pair for pair in pairs if {mark.status for mark in pair} == {Status.FOUND}]
    return lines


def _chart(found: Thresholds, level_unit: str | None) -> Chart:
    shown = {
        n: each
        for n, each in enumerate(found.thresholds)
        if each.level_unit == level_unit and each.steps
    }
    ticks, names = _ticks(list(shown.values())), names_of(found.thresholds)
    places = [(each.ear, _column(each)) for each in shown.values()]
    marks = []
    for (n, each), place in zip(shown.items(), places, strict=True):
        name = one_line(names[n])[:24] if places.count(place) > 1 else ""
        marks.append(_mark(n, each, ticks[_column(each)], name))
    levels_db = [step.level_db for each in shown.values() for step in each.steps]
    levels_db += [mark.level_db for mark in marks]
    top_db = _GRID_DB * floor((min(levels_db) - _ARROW_DB) / _GRID_DB)
    bottom_db = _GRID_DB * ceil((max(levels_db) + _ARROW_DB) / _GRID_DB)
    tonal = [mark for mark in marks if shown[mark.index].frequency_hz is not None]
    return Chart(
        f"Level ({unit_text(level_unit) if level_unit else 'dB, unit not stated'})",
        "Frequency (kHz)" if tonal else "Stimulus",
        tuple((x, text) for text, x in ticks.items()),
        (min(ticks.values()) - 0.6, max(ticks.values()) + 0.6),
        (min(top_db, bottom_db - _LEAST_SPAN_DB) - 2, bottom_db + 2),
        tuple(marks),
        tuple(_lines(tonal)),
    )


def charts_of(found: Thresholds) -> list[Chart]:
    """One for each unit: levels in different units cannot share an axis."""
    units = dict.fromkeys(each.level_unit for each in found.thresholds if each.steps)
    return [_chart(found, unit) for unit in units]


def key_text(charts: Sequence[Chart]) -> str:
    """Explains the signs that these charts use, but for the ears' symbols."""
    marks = [mark for chart in charts for mark in chart.marks]
    statuses = {mark.status for mark in marks}
    has_unfinished = any(m.status is not Status.UNDECIDED and "?" in m.note.split() for m in marks)
    meanings = {
        "↓ no response": Status.ABOVE_RANGE in statuses,
        "↑ present at the softest level": Status.BELOW_RANGE in statuses,
        "? undecided": Status.UNDECIDED in statuses and not has_unfinished,
        "? not settled": has_unfinished,
        "* overruled": any("*" in mark.note.split() for mark in marks),
        "grey: as measured": any(mark.replaced_db is not None for mark in marks),
    }
    return "   ".join(text for text, is_used in meanings.items() if is_used)


@dataclass(frozen=True, eq=False)
class Row:
    """One level of a stack. Heights are in rows, upwards from the row's own line."""

    x: Array
    height: Array
    noise_x: Array  # the noise is a band around the line
    noise_height: Array
    note: str = ""  # written at the trace's end


@dataclass(frozen=True, eq=False)
class Stack:
    """The responses behind one threshold, from the loudest down."""

    rows: tuple[Row, ...]
    x_label: str
    x_range: tuple[float, float]
    bar: tuple[float, str] | None  # the scale bar's height in rows, and its label
    noise_is: str


def _round_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    decade = 10.0 ** floor(log10(value))
    return max(step * decade for step in (1, 2, 5) if step * decade <= value * (1 + 1e-9))


@singledispatch
def _stack(first: Response, responses: Sequence[Response], channel: int) -> Stack:
    raise TypeError(type(first))


@_stack.register(Waveform)
def _waveforms(first: Waveform, responses: Sequence[Waveform], channel: int) -> Stack:
    traces_uv = [np.nan_to_num(each.waveform_uv[channel]) for each in responses]
    bands_uv = [2 * np.nan_to_num(each.noise_uv[channel]) for each in responses]
    sizes_uv = [
        float(max(np.ptp(trace), 2 * band.mean()))
        for trace, band in zip(traces_uv, bands_uv, strict=True)
    ]
    # The largest may reach into its neighbours, so that those near threshold can still be read.
    row_uv = max(float(np.median(sizes_uv)), max(sizes_uv) / 1.8, 1e-6)
    rows = []
    for n, (each, trace_uv) in enumerate(zip(responses, traces_uv, strict=True)):
        is_small = _MAGNIFIED * max(sizes_uv[n:]) <= row_uv
        scale = (_MAGNIFIED if is_small else 1) / row_uv
        note = f"×{_MAGNIFIED}" if is_small else ""
        rows.append(Row(each.time_ms, scale * trace_uv, each.time_ms, scale * bands_uv[n], note))
    bar_uv = _round_down(row_uv)
    return Stack(
        tuple(rows),
        "Time (ms)",
        (float(first.time_ms[0]), float(first.time_ms[-1])),
        (bar_uv / row_uv, f"{bar_uv:g} {first.units}"),
        "±2 SD of noise",
    )


@_stack.register(Vector)
def _vectors(first: Vector, responses: Sequence[Vector], channel: int) -> Stack:
    """Each vector's length as a bar, with its phase beside it."""
    rows = []
    for each in responses:
        vector_nv = complex(np.nan_to_num(each.vector_nv[channel]))
        noise_nv = float(np.nan_to_num(each.radius_nv()[channel]))
        rows.append(
            Row(
                np.array([0, 1, 1, 1]) * abs(vector_nv),
                np.array([0, 0, 0.15, -0.15]),
                np.array([0, noise_nv]),
                np.full(2, 0.3),
                f"{np.angle(vector_nv, deg=True):.0f}°",
            )
        )
    most_nv = max(1e-3, *(max(row.x[-1], row.noise_x[-1]) for row in rows))
    return Stack(tuple(rows), "Amplitude (nV)", (0, 1.35 * most_nv), None, "95% of noise")


def stack_of(threshold: Threshold) -> Stack:
    """It has a row for each of the threshold's steps, of which there must be one."""
    responses = [step.response for step in threshold.steps]
    return _stack(responses[0], responses, threshold.channel_index)


def row_labels(threshold: Threshold) -> list[str]:
    return [
        f"{'▶ ' if step.level_db == threshold.final_db else ''}{step.level_db:g} "
        f"{VERDICT_MARKS[step.verdict]}"
        for step in threshold.steps
    ]


def stack_key(stack: Stack) -> str:
    marks = "   ".join(f"{mark} {verdict}" for verdict, mark in VERDICT_MARKS.items())
    return f"▶ threshold   {marks}   grey: {stack.noise_is}"
