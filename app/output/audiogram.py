"""The printed audiogram, its table, and the stacks behind it. Draw them inside `styled()`."""

from collections.abc import Sequence
from math import ceil
from typing import Any, cast

from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MultipleLocator

from ...core.thresholds.overruling import names_of
from ...core.thresholds.threshold import Status, Threshold, Thresholds
from . import audiogram_chart as charts
from . import threshold_words, words
from .figures import GREY, heading
from .grid import EAR_COLOURS

_MOST_COLUMNS = 6
_ARROW_POINTS = 15
# Heights in inches.
_CHART_IN, _TABLE_ROW_IN, _STACK_ROW_IN, _STACK_FRAME_IN = 3.6, 0.2, 0.3, 1.1


def _colour(ear: str | None) -> str:
    return EAR_COLOURS.get(ear or "", "black")


def _draw_mark(axes: Any, mark: charts.Mark) -> None:
    at, colour = (mark.x, mark.level_db), _colour(mark.ear)
    style = {"marker": charts.SYMBOLS[mark.ear], "mfc": "none", "ls": ""}
    if mark.replaced_db is not None:
        axes.plot(mark.x, mark.replaced_db, color=GREY, markersize=6, **style)
    if mark.is_heard:
        width = 0.7 if mark.status is Status.UNDECIDED else 1.8
        axes.plot(*at, color=colour, markersize=10, mew=width, **style)
    if mark.arrow:
        right, down = mark.arrow
        axes.annotate(
            "",
            at,
            (0.8 * _ARROW_POINTS * right, -1.2 * _ARROW_POINTS * down),
            textcoords="offset points",
            arrowprops={"arrowstyle": "<-", "color": colour, "shrinkA": 0, "shrinkB": 5},
        )
    side = -1 if mark.ear == "right" else 1
    axes.annotate(
        mark.note,
        at,
        (7 * side * mark.is_heard, 5 * mark.is_heard),
        textcoords="offset points",
        color=colour,
        ha="left" if side > 0 else "right",
        va="center",
        weight="bold",
    )


def _draw_chart(axes: Any, chart: charts.Chart) -> None:
    for first, second in chart.lines:
        axes.plot(
            [first.x, second.x],
            [first.level_db, second.level_db],
            color=_colour(first.ear),
            ls="--" if first.ear == "left" else "-",
            lw=1,
        )
    for mark in chart.marks:
        _draw_mark(axes, mark)
    for ear, symbol in charts.SYMBOLS.items():
        if any(mark.ear == ear for mark in chart.marks):
            axes.plot(
                [], [], symbol, color=_colour(ear), mfc="none", mew=1.5, label=charts.EAR_NAMES[ear]
            )
    axes.legend(ncols=4, loc="lower right", bbox_to_anchor=(1, 0.99), handletextpad=0, borderpad=0)
    axes.set_xticks(*zip(*chart.ticks, strict=True))
    axes.yaxis.set_major_locator(MultipleLocator(10))
    axes.set(xlim=chart.x_range, ylim=chart.range_db[::-1], ylabel=chart.level_label)
    axes.set_xlabel(f"{chart.x_label}\n{charts.key_text([chart])}".strip())
    axes.spines[:].set_visible(True)
    axes.grid(color=GREY, alpha=0.3, lw=0.6)


def draw_audiogram(figure: Figure | SubFigure, found: Thresholds) -> None:
    """The chart, with its key. Thresholds in several units get a chart for each."""
    each_unit = charts.charts_of(found)
    for n, chart in enumerate(each_unit):
        _draw_chart(figure.add_subplot(1, len(each_unit), n + 1), chart)


def draw_threshold_table(figure: Figure | SubFigure, found: Thresholds) -> None:
    """Every threshold, with any overruling and correction, and the notes that go with them."""
    headings, rows = threshold_words.threshold_rows(found)
    axes = figure.add_subplot()
    axes.axis("off")
    if not rows:
        return
    notes = threshold_words.threshold_notes(found)
    cells = [[cell[:36] for cell in row] for row in (headings, *rows)]
    widths = [2 + max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = len(cells) + len(notes) + 0.5
    for r, row in enumerate(cells):
        for c, cell in enumerate(row):
            at = (sum(widths[:c]) / max(sum(widths), 100), 1 - r / lines)
            axes.text(*at, cell, va="top", size=7.5, weight="normal" if r else "bold")
    for n, note in enumerate(notes):
        at = (0, 1 - (len(cells) + 0.5 + n) / lines)
        axes.text(*at, note, va="top", size=7, color=GREY, in_layout=False)


def _draw_stack(axes: Any, threshold: Threshold, name: str, most_rows: int) -> charts.Stack:
    stack, colour = charts.stack_of(threshold), _colour(threshold.ear)
    for n, (row, step) in enumerate(zip(stack.rows, threshold.steps, strict=True)):
        band = (-n - row.noise_height, -n + row.noise_height)
        axes.fill_between(row.noise_x, *band, color=GREY, alpha=0.2, lw=0)
        axes.plot(row.x, row.height - n, color=colour, lw=1.2 if step.verdict == "present" else 0.6)
        if row.note:
            axes.text(row.x[-1], -n, f" {row.note}", va="center", size=6.5)
    bottom = -most_rows - (0.6 if stack.bar else -0.3)
    if stack.bar:
        height, label = stack.bar
        x = stack.x_range[1]
        axes.plot([x, x], [bottom + 0.1, bottom + 0.1 + height], color="black", clip_on=False)
        axes.text(x, bottom + 0.1, f"{label} ", ha="right", va="bottom", size=6.5)
    axes.set_yticks([-n for n in range(len(stack.rows))], charts.row_labels(threshold))
    axes.set(xlim=stack.x_range, ylim=(bottom, 1.3), xlabel=stack.x_label)
    said = threshold_words.overruled_text(threshold)
    said = f"{said} *" if said else threshold_words.measured_text(threshold).partition(";")[0]
    said = said.replace("no response at", "none at")
    axes.set_title(f"{words.one_line(name)[:28]}\n{said}", loc="left", size=7.5)
    axes.tick_params(labelsize=7)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    return stack


def _stack_rows(thresholds: Sequence[Threshold]) -> list[list[int]]:
    """Indices, in rows of panels: a row for each ear, unless they all fit side by side."""
    shown = [n for n, each in enumerate(thresholds) if each.steps]
    shown.sort(key=lambda n: thresholds[n].frequency_hz or float("inf"))
    by_ear = [[n for n in shown if thresholds[n].ear == ear] for ear in charts.SYMBOLS]
    if len(shown) <= 4:
        by_ear = [[n for own in by_ear for n in own]]
    rows = []
    for own in filter(None, by_ear):
        columns = ceil(len(own) / ceil(len(own) / _MOST_COLUMNS))
        rows += [own[start : start + columns] for start in range(0, len(own), columns)]
    return rows


def _stack_heights_in(found: Thresholds) -> list[float]:
    return [
        _STACK_FRAME_IN + _STACK_ROW_IN * max(3, *(len(found.thresholds[n].steps) for n in row))
        for row in _stack_rows(found.thresholds)
    ]


def draw_threshold_stacks(figure: Figure | SubFigure, found: Thresholds) -> None:
    """A panel for each threshold, with its levels falling down the page."""
    rows, names = _stack_rows(found.thresholds), names_of(found.thresholds)
    if not rows:
        return
    grid = figure.add_gridspec(
        len(rows), max(map(len, rows)), height_ratios=_stack_heights_in(found)
    )
    keys = []
    for r, row in enumerate(rows):
        most_rows = max(len(found.thresholds[n].steps) for n in row)
        for c, n in enumerate(row):
            axes = figure.add_subplot(grid[r, c])
            keys.append(
                charts.stack_key(_draw_stack(axes, found.thresholds[n], names[n], most_rows))
            )
    figure.supxlabel("\n".join(dict.fromkeys(keys)), size=7, color=GREY)


def threshold_figure(found: Thresholds) -> Figure:
    """The whole of thresholds.png, as tall as its stacks need."""
    table_in = _TABLE_ROW_IN * (len(found.thresholds) + 4)
    stacks_in = max(sum(_stack_heights_in(found)), 0.1)
    if len(found.thresholds) <= 2:
        top_in = max(_CHART_IN, stacks_in)
        figure: Any = Figure((9, top_in + table_in + 0.5), layout="constrained")
        top, table = figure.subfigures(2, height_ratios=(top_in, table_in))
        chart, stacks = top.subfigures(1, 2, width_ratios=(1, 2))
    else:
        heights_in = (_CHART_IN, table_in, stacks_in)
        figure = Figure((9, sum(heights_in) + 0.5), layout="constrained")
        chart, table, stacks = figure.subfigures(3, height_ratios=heights_in)
    draw_audiogram(chart, found)
    draw_threshold_table(table, found)
    draw_threshold_stacks(stacks, found)
    parts = (found.subject, "Thresholds", f"{words.clock_time(found.duration_s)} recorded")
    heading(figure, words.one_line(" · ".join(filter(None, parts))), found.simulated)
    return cast(Figure, figure)
