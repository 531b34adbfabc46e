"""Sheets of stacked responses on paper, labelled on the traces."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .document import LEFT, SMALL_PT, WIDTH, Document, shortened, text_width
from .figures import GREY
from .grid import EAR_COLOURS
from .peak_rows import Peaks
from .stacks import EAR_TITLES, Row, Sheet, scale_bar_uv, time_ticks_ms

_LEAST_ROW, _MOST_ROW = 0.42, 1.3  # in inches
_HEAD, _FOOT, _GAP = 0.2, 0.38, 0.16
_MOST_ROWS, _MOST_COLUMNS = 22, 5
_FILL = 0.68  # of a row, for the tallest response
Column = tuple[Sheet, str | None]


def _draw_cell(axes: Any, column: Column, row: Row, y: float, per_uv: float, peaks: Peaks) -> None:
    """A row is one unit high, with its middle at `y`."""
    sheet, ear = column
    cell, colour = sheet.cells[row, ear], EAR_COLOURS.get(ear or "", "black")
    across = axes.get_yaxis_transform()
    axes.text(1, y + 0.5, cell.text, size=6.2, ha="right", va="top", transform=across)
    if cell.curves is None:
        return
    time_ms, wave_uv, replicates_uv = cell.curves
    zero = y - 0.08 - per_uv * (wave_uv.max() + wave_uv.min()) / 2
    room = (y - 0.55, y + 0.32)  # noise stays in its own row, and under the verdict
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


def _draw_band(
    document: Document, columns: Sequence[Column], rows: Sequence[Row], height: float, peaks: Peaks
) -> None:
    """Columns side by side, on one scale, with the same rows."""
    whole = Sheet("")
    for sheet, _ in columns:
        whole.cells.update(sheet.cells)
    labels = whole.labels()
    gutter = min(max(0.7, *(text_width(labels[row], SMALL_PT) + 0.2 for row in rows)), 1.9)
    row_height = float(np.clip((height - _HEAD - _FOOT) / len(rows), _LEAST_ROW, _MOST_ROW))
    document.need(_HEAD + row_height * len(rows) + _FOOT)
    top, width = document.y + _HEAD, (WIDTH - gutter + _GAP) / len(columns)
    per_uv = _FILL / max(sheet.height_uv for sheet, _ in columns)
    for n, (sheet, ear) in enumerate(columns):
        x, span_ms = LEFT + gutter + n * width, sheet.span_ms or (0, 1)
        title = EAR_TITLES[ear] + (f" {sheet.part}" if sheet.part else "")
        style = {"ha": "center", "weight": "bold", "color": EAR_COLOURS.get(ear or "", "black")}
        document.write(
            x + (width - _GAP) / 2, document.y, shortened(title, 0.9 * width, 7.5), 7.5, **style
        )
        axes = document.axes(x, top, width - _GAP, row_height * len(rows))
        axes.set(xlim=span_ms, ylim=(0.5 - len(rows), 0.5), yticks=[])
        axes.set_xticks(time_ticks_ms(span_ms, int(width / 0.35)))
        axes.set_xlabel("ms", size=6.5, labelpad=1)
        axes.tick_params(labelsize=6.5, pad=2)
        axes.spines["left"].set_visible(False)
        axes.grid(axis="x", color=GREY, alpha=0.15, lw=0.4)
        for k, row in enumerate(rows):
            if (row, ear) in sheet.cells:
                _draw_cell(axes, (sheet, ear), row, -k, per_uv, peaks)
    for k, row in enumerate(rows):
        document.write(
            LEFT, top + (k + 0.5) * row_height, shortened(labels[row], gutter, SMALL_PT), SMALL_PT
        )
    document.y = top + row_height * len(rows)
    inches_per_uv = per_uv * row_height
    bar_uv = scale_bar_uv(2 * (_FOOT - 0.08) / inches_per_uv)
    bar = document.axes(LEFT, document.y, 0.02, bar_uv * inches_per_uv)
    bar.set(facecolor="black", xticks=[], yticks=[])
    document.write(LEFT + 0.07, document.y, f"{bar_uv:g} {columns[0][0].units}", 6.5)
    document.y += _FOOT


def draw_sheets(document: Document, sheets: Sequence[Sheet], peaks: Peaks, height: float) -> None:
    """One sheet has its ears side by side. Several frequencies get a band for each ear."""
    bands: list[list[Column]] = [[(sheet, ear) for sheet in sheets for ear in sheet.ears]]
    if len(sheets) > 1:
        each_ear = [[c for c in bands[0] if c[1] == ear] for ear in EAR_TITLES]
        bands = [
            own[n : n + _MOST_COLUMNS]
            for own in each_ear
            for n in range(0, len(own), _MOST_COLUMNS)
        ]
    for columns in bands:
        used = {row for sheet, own in columns for row, ear in sheet.cells if ear == own}
        rows = sorted(used, key=lambda row: row.order)
        for first in range(0, len(rows), _MOST_ROWS):
            _draw_band(
                document, columns, rows[first : first + _MOST_ROWS], height / len(bands), peaks
            )
