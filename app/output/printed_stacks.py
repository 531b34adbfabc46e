"""Sheets of stacked responses on paper, labelled on the traces."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np

from .document import LEFT, SMALL_PT, WIDTH, Document, shortened, text_width
from .figures import GREY
from .grid import EAR_COLOURS
from .peak_rows import Peaks
from .stacks import EAR_TITLES, Row, Sheet, scale_bar_uv, time_ticks_ms

_LEAST_ROW, _LEAST_PACKED_ROW, _MOST_ROW = 0.42, 0.3, 1.3  # in inches, as are the next
_MOST_TOGETHER, _VERDICT_WIDTH = 9.5, 0.55
_HEAD, _FOOT, _GAP = 0.2, 0.38, 0.16
_MOST_ROWS, _MOST_COLUMNS = 21, 5
_CELL_PT = 6.2
_FILL = 0.68  # of a row, for the tallest response
Column = tuple[Sheet, str | None]


def _draw_cell(
    axes: Any, column: Column, row: Row, y: float, per_uv: float, row_height: float, peaks: Peaks
) -> None:
    """A row is one unit high in the axes, with its middle at `y`."""
    sheet, ear = column
    cell, colour = sheet.cells[row, ear], EAR_COLOURS.get(ear or "", "black")
    across = axes.get_yaxis_transform()
    axes.text(1, y + 0.5, cell.text, size=_CELL_PT, ha="right", va="top", transform=across)
    if cell.curves is None:
        return
    time_ms, wave_uv, replicates_uv = cell.curves
    verdict = _CELL_PT / 72 / row_height
    zero = y - verdict / 2 - per_uv * (wave_uv.max() + wave_uv.min()) / 2
    room = (y - 0.5, y + 0.5 - verdict)  # noise stays in its own row, and under the verdict
    for half_uv in replicates_uv:
        axes.plot(time_ms, (zero + per_uv * half_uv).clip(*room), color=colour, lw=0.35, alpha=0.35)
    axes.plot(time_ms, (zero + per_uv * wave_uv).clip(*room), color=colour, lw=0.9)
    for trace in cell.traces:
        for peak in peaks[trace].peaks.values() if trace in peaks else ():
            at = (peak.latency_ms, zero + per_uv * peak.amplitude_uv)
            style = {"ha": "center", "va": "center", "size": 6.5, "weight": "bold"}
            axes.annotate(
                peak.label[:12], at, (0, 6 * peak.sign), textcoords="offset points", **style
            )


@dataclass(frozen=True)
class _Band:
    """Columns side by side, on one scale."""

    columns: Sequence[Column]
    rows: Sequence[Sequence[Row]]  # of each column, from the top down
    is_packed: bool  # whether each column has rows of its own, which are labelled on the traces
    height_uv: float  # of the tallest response in any band

    @property
    def depth(self) -> int:
        return max(map(len, self.rows))


def _draw_band(document: Document, band: _Band, row_height: float, peaks: Peaks) -> None:
    columns, depth, whole = band.columns, band.depth, Sheet("")
    for sheet, _ in columns:
        whole.cells.update(sheet.cells)
    labels, shared = whole.labels(), [] if band.is_packed else band.rows[0]
    gutter = min(max([0.8, *(text_width(labels[row], SMALL_PT) + 0.2 for row in shared)]), 1.9)
    document.need(_HEAD + row_height * depth + _FOOT - 0.01)
    top, width = document.y + _HEAD, (WIDTH - gutter + _GAP) / len(columns)
    per_uv = _FILL / band.height_uv
    titles = [f"{EAR_TITLES[ear]} {sheet.part}".strip() for sheet, ear in columns]
    style = {"weight": "bold", "color": EAR_COLOURS.get(columns[0][1] or "", "black")}
    is_tight = any(text_width(title, 7.5) > 0.9 * width for title in titles)
    if is_tight and len({ear for _, ear in columns}) == 1:  # the ear then stands once
        document.write(LEFT, document.y, EAR_TITLES[columns[0][1]], 7.5, **style)
        titles = [sheet.part for sheet, _ in columns]
    for n, ((sheet, ear), rows) in enumerate(zip(columns, band.rows, strict=True)):
        x, span_ms = LEFT + gutter + n * width, sheet.span_ms or (0, 1)
        style = {"ha": "center", "weight": "bold", "color": EAR_COLOURS.get(ear or "", "black")}
        document.write(
            x + (width - _GAP) / 2, document.y, shortened(titles[n], 0.9 * width, 7.5), 7.5, **style
        )
        axes = document.axes(x, top, width - _GAP, row_height * depth)
        axes.set(xlim=span_ms, ylim=(0.5 - depth, 0.5), yticks=[])
        axes.set_xticks(time_ticks_ms(span_ms, int(width / 0.35)) if sheet.span_ms else [])
        axes.set_xlabel("ms", size=6.5, labelpad=1)
        axes.tick_params(labelsize=6.5, pad=2)
        axes.spines["left"].set_visible(False)
        axes.grid(axis="x", color=GREY, alpha=0.15, lw=0.4)
        for k, row in enumerate(rows):
            if (row, ear) in sheet.cells:
                _draw_cell(axes, (sheet, ear), row, -k, per_uv, row_height, peaks)
            if band.is_packed:
                text = shortened(labels[row], width - _GAP - _VERDICT_WIDTH + 0.1, _CELL_PT)
                axes.text(span_ms[0], 0.5 - k, text, size=_CELL_PT, va="top")
    for k, row in enumerate(shared):
        document.write(
            LEFT, top + (k + 0.5) * row_height, shortened(labels[row], gutter, SMALL_PT), SMALL_PT
        )
    document.y = top + row_height * depth
    inches_per_uv = per_uv * row_height
    if whole.span_ms:
        bar_uv = scale_bar_uv(2 * (_FOOT - 0.08) / inches_per_uv)
        bar = document.axes(LEFT, document.y, 0.02, bar_uv * inches_per_uv)
        bar.set(facecolor="black", xticks=[], yticks=[])
        document.write(LEFT + 0.07, document.y, f"{bar_uv:g} {columns[0][0].units}", 6.5)
    document.y += _FOOT


def _bands(sheets: Sequence[Sheet]) -> list[_Band]:
    """One sheet has its ears side by side. Several frequencies get a band for each ear."""
    groups: list[list[Column]] = [[(sheet, ear) for sheet in sheets for ear in sheet.ears]]
    if len(sheets) > 1:
        each_ear = [[c for c in groups[0] if c[1] == ear] for ear in EAR_TITLES]
        groups = [
            own[n : n + _MOST_COLUMNS]
            for own in each_ear
            for n in range(0, len(own), _MOST_COLUMNS)
        ]
    # A search gives each frequency other levels, and shared rows would be mostly empty.
    is_packed = len(sheets) > 1 and all(t.judged for sheet in sheets for t in sheet.traces)
    bands, height_uv = [], max(sheet.height_uv for sheet in sheets)
    for columns in groups:
        rows = [[row for row in sheet.rows if (row, ear) in sheet.cells] for sheet, ear in columns]
        if not is_packed:
            used = {row for own in rows for row in own}
            rows = [sorted(used, key=lambda row: row.order)] * len(columns)
        depth = max(map(len, rows))
        each = ceil(depth / ceil(depth / _MOST_ROWS))  # equal parts, so that the first fits page 1
        for first in range(0, depth, each):
            shown = [own[first:][:each] for own in rows]
            bands.append(_Band(columns, shown, is_packed, height_uv))
    return bands


def _least_row(bands: Sequence[_Band]) -> float:
    return _LEAST_PACKED_ROW if bands[0].is_packed else _LEAST_ROW


def least_height(sheets: Sequence[Sheet]) -> float:
    """That keeps the ears on one page; or of the first band, if no page holds them all."""
    bands = _bands(sheets)
    heights = [_HEAD + _FOOT + _least_row(bands) * band.depth for band in bands]
    return sum(heights) if sum(heights) < _MOST_TOGETHER else heights[0]


def draw_sheets(document: Document, sheets: Sequence[Sheet], peaks: Peaks, height: float) -> None:
    """All rows are equally high, so that the ears share a scale."""
    bands = _bands(sheets)
    fitting = (height - len(bands) * (_HEAD + _FOOT)) / sum(band.depth for band in bands)
    for band in bands:
        _draw_band(document, band, float(np.clip(fitting, _least_row(bands), _MOST_ROW)), peaks)
