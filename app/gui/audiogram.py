"""The audiogram, and beside it the stack behind the chosen point."""

from functools import cache
from math import atan2, degrees, hypot
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, Qt, pyqtSignal
from PyQt6.QtGui import QKeyEvent, QPainterPath, QTransform
from PyQt6.QtWidgets import QWidget

from ...core.thresholds.overruling import names_of
from ...core.thresholds.threshold import Status, Threshold, Thresholds
from ..output import audiogram_chart as charts
from ..output import threshold_words, words
from .plot import Plot, thinned
from .theme import BLUE, GREEN, GREY, ORANGE, RED
from .widgets import Choice, column, label, row

_COLOURS = {"right": RED, "left": BLUE, "both": GREEN, "bone": ORANGE, None: GREY}
_GLYPHS = {"right": "○", "left": "✕", "both": "□", "bone": "⬠", None: "◇"}
_SYMBOL_PX = 15
_REACH_PX = 40  # a click this near to a point chooses it
_POINTS = 200  # of a trace; the stack is seldom twice as wide in pixels
_STEPS = {Qt.Key.Key_Left: -1, Qt.Key.Key_Right: 1}
_Curve = tuple[Any, Any, Any]  # x, y and a pen
_Text = tuple[str, float, float, str, tuple[float, float]]  # with its x, y, colour and anchor


def _strokes(*lines: tuple[float, float, float, float]) -> QPainterPath:
    path = QPainterPath()
    for x0, y0, x1, y1 in lines:
        path.moveTo(x0, y0)
        path.lineTo(x1, y1)
    return path


# pyqtgraph's own cross is an outline.
_SYMBOLS: dict[str | None, Any] = {
    **charts.SYMBOLS,
    "left": _strokes((-0.45, -0.45, 0.45, 0.45), (-0.45, 0.45, 0.45, -0.45)),
}
_ARROW = _strokes((0.16, 0, 0.5, 0), (0.5, 0, 0.38, 0.07), (0.5, 0, 0.38, -0.07))


class _Redrawn(Plot):
    """Keeps its items from one drawing to the next, since making them costs most."""

    def __init__(self) -> None:
        super().__init__()
        self.item.setMouseEnabled(False, False)
        self.item.hideButtons()
        self.item.disableAutoRange()
        self._curves: list[Any] = []
        self._texts: list[Any] = []

    def show_curves(self, curves: list[_Curve]) -> None:
        while len(self._curves) < len(curves):
            self._curves.append(self.curve(GREY))
        for n, item in enumerate(self._curves):
            item.setVisible(n < len(curves))
        for item, (x, y, pen) in zip(self._curves, curves, strict=False):
            item.setData(np.asarray(x, float), np.asarray(y, float), pen=pen, antialias=True)

    def show_texts(self, texts: list[_Text]) -> None:
        while len(self._texts) < len(texts):
            self._texts.append(pg.TextItem())
            self.item.addItem(self._texts[-1])
        for n, item in enumerate(self._texts):
            item.setVisible(n < len(texts))
        for item, (text, x, y, colour, anchor) in zip(self._texts, texts, strict=False):
            item.setText(text, colour)
            item.setAnchor(anchor)
            item.setPos(x, y)


def _spot(x: float, y: float, symbol: Any, size: float, pen: Any) -> dict[str, Any]:
    return {"pos": (x, y), "symbol": symbol, "size": size, "pen": pen, "brush": None}


def _spots(mark: charts.Mark, is_chosen: bool) -> list[dict[str, Any]]:
    at, symbol, colour = (mark.x, mark.level_db), _SYMBOLS[mark.ear], _COLOURS[mark.ear]
    spots = []
    if is_chosen:
        spots.append(_spot(*at, "o", 2 * _SYMBOL_PX, None) | {"brush": pg.mkBrush(GREY + "50")})
    if mark.replaced_db is not None:
        spots.append(_spot(mark.x, mark.replaced_db, symbol, 10, pg.mkPen(GREY)))
    if mark.is_heard:
        width = 1 if mark.status is Status.UNDECIDED else 2.5
        spots.append(_spot(*at, symbol, _SYMBOL_PX, pg.mkPen(colour, width=width)))
    if mark.arrow:
        arrow = _arrow(mark.arrow)
        spots.append(_spot(*at, arrow, 3.4 * _SYMBOL_PX, pg.mkPen(colour, width=1.5)))
    return spots


@cache
def _arrow(towards: tuple[int, int]) -> QPainterPath:
    right, down = towards
    return QTransform().rotate(degrees(atan2(down, 0.7 * right))).map(_ARROW)


class _ChartPlot(_Redrawn):
    def __init__(self) -> None:
        super().__init__()
        self.item.invertY()
        self.item.showGrid(True, True, 0.25)
        self.item.getAxis("left").setTickSpacing(levels=[(10, 0)])
        self.points = pg.ScatterPlotItem()
        self.item.addItem(self.points)
        self._shown: tuple[charts.Chart | None, int | None] = (None, None)

    def display(self, chart: charts.Chart | None, chosen: int | None) -> None:
        if (chart, chosen) == self._shown:
            return
        self._shown = chart, chosen
        marks, lines = (chart.marks, chart.lines) if chart else ((), ())
        self.points.setData([spot for m in marks for spot in _spots(m, m.index == chosen)])
        curves = []
        for first, second in lines:
            style = Qt.PenStyle.DashLine if first.ear == "left" else Qt.PenStyle.SolidLine
            pen = pg.mkPen(_COLOURS[first.ear], style=style)
            curves.append(([first.x, second.x], [first.level_db, second.level_db], pen))
        self.show_curves(curves)
        texts = []
        for mark in (mark for mark in marks if mark.note):
            anchor = (float(mark.ear == "right"), 1.0 if mark.is_heard else 0.5)
            text = f" {mark.note} " if mark.is_heard else mark.note
            texts.append((text, mark.x, mark.level_db, _COLOURS[mark.ear], anchor))
        self.show_texts(texts)
        self.item.getAxis("bottom").setTicks([list(chart.ticks) if chart else []])
        if chart:
            self.item.setRange(xRange=chart.x_range, yRange=chart.range_db, padding=0)
            self.name("", chart.x_label, chart.level_label)
        else:
            self.name("No level has been judged yet", "", "")

    def nearest(self, at: QPointF) -> int | None:
        """The threshold whose point is at this place in the scene, if any is."""
        chart, _ = self._shown
        distances = {}
        for mark in chart.marks if chart else ():
            apart = self.item.vb.mapViewToScene(QPointF(mark.x, mark.level_db)) - at
            distances[hypot(apart.x(), apart.y())] = mark.index
        return distances[min(distances)] if distances and min(distances) < _REACH_PX else None


class _StackPlot(_Redrawn):
    def __init__(self) -> None:
        super().__init__()
        self.key = ""

    def display(self, threshold: Threshold | None) -> None:
        for side in ("left", "bottom"):
            self.item.showAxis(side, threshold is not None)
        if threshold is None:
            self.key = ""
            self.show_curves([])
            self.show_texts([])
            return
        stack, colour = charts.stack_of(threshold), _COLOURS[threshold.ear]
        noise_pen = pg.mkPen(GREY, style=Qt.PenStyle.DotLine)
        curves: list[_Curve] = []
        texts: list[_Text] = []
        for n, (each, step) in enumerate(zip(stack.rows, threshold.steps, strict=True)):
            (start, end), height = each.noise_x[[0, -1]], each.noise_height.mean()
            box_y = np.array([1, 1, -1, -1]) * height - n
            curves.append(([start, end, end, start], box_y, noise_pen))
            pen = pg.mkPen(colour if step.verdict == "present" else colour + "a0")
            curves.append((*thinned(each.x, each.height - n, _POINTS), pen))
            if each.note:
                texts.append((each.note, each.x[-1], -n, GREY, (0.0, 0.5)))
        bottom = -max(len(stack.rows), 3) - 0.6
        start, end = stack.x_range
        if stack.bar:
            height, text = stack.bar
            curves.append(
                ([end, end], [bottom + 0.1, bottom + 0.1 + height], pg.mkPen(GREY, width=2))
            )
            texts.append((text, end, bottom + 0.1, GREY, (1.0, 1.0)))
        self.show_curves(curves)
        self.show_texts(texts)
        labels = charts.row_labels(threshold)
        self.item.getAxis("left").setTicks([[(-n, text) for n, text in enumerate(labels)]])
        self.item.getAxis("left").setWidth(self.fontMetrics().horizontalAdvance("▶ -100.5 ●") + 22)
        x_range = (start, end + 0.09 * (end - start))  # with room for the notes
        self.item.setRange(xRange=x_range, yRange=(bottom, 1.3), padding=0)
        self.name("", stack.x_label, f"Level ({threshold_words.unit_text(threshold.level_unit)})")
        self.key = charts.stack_key(stack)


class Audiogram(QWidget):
    """Call `display` as often as once a second. A click, the list or ← and → choose a point."""

    chosen_changed = pyqtSignal()  # type: ignore[call-arg]

    def __init__(self, with_stack: bool = True) -> None:
        """A page that draws the stacks itself leaves them out here."""
        super().__init__()
        self.setAccessibleName("Audiogram")
        self.found: Thresholds | None = None
        self.chart, self.stack = _ChartPlot(), _StackPlot()
        self.names = Choice()
        self.names.setMinimumContentsLength(12)
        self.names.setAccessibleName("Threshold")
        self.summary = label(wrap=True, bold=True)
        self.chart_key, self.stack_key = label(wrap=True), label(wrap=True)
        self._indices: dict[str, int] = {}  # of the thresholds that have a point, by name
        self.names.currentTextChanged.connect(self._on_choice)
        self.chart.canvas.scene().sigMouseClicked.connect(self._on_click)
        self.chart.canvas.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        left = column(self.chart, self.chart_key, grow=self.chart)
        top = row(self.names, self.summary, grow=self.summary)
        if with_stack:
            both = row(left, column(top, self.stack, self.stack_key, grow=self.stack))
            both.setStretch(0, 3)
            both.setStretch(1, 2)
            self.setLayout(both)
        else:
            self.setLayout(column(left, top, grow=left))
        self.chart.name("No level has been judged yet")
        self.chart.item.getAxis("bottom").setTicks([[]])
        self._redraw()

    @property
    def chosen_name(self) -> str:
        """As `save_overruled` takes it. Empty while there is no point."""
        return self.names.currentText()

    @property
    def chosen(self) -> Threshold | None:
        index = self._indices.get(self.chosen_name)
        return None if self.found is None or index is None else self.found.thresholds[index]

    def choose(self, threshold: Threshold) -> None:
        for name, index in self._indices.items():
            if self.found and self.found.thresholds[index] is threshold:
                self.names.setCurrentText(name)

    def display(self, found: Thresholds | None) -> None:
        """The chosen point stays chosen."""
        if found is self.found:
            return
        self.found = found
        thresholds = found.thresholds if found else ()
        indices = {name: n for n, name in enumerate(names_of(thresholds)) if thresholds[n].steps}
        if list(indices) != list(self._indices):  # else an open list would close
            self.names.offer(list(indices), self.chosen_name if self.chosen_name in indices else "")
        self._indices = indices
        self._redraw()

    def _redraw(self) -> None:
        index, chosen = self._indices.get(self.chosen_name), self.chosen
        # Levels in other units than the chosen point's cannot share its axis.
        each_unit = charts.charts_of(self.found) if self.found else []
        chart = next((c for c in each_unit if any(m.index == index for m in c.marks)), None)
        self.chart.display(chart, index)
        self.stack.display(chosen)
        self.names.setEnabled(len(self._indices) > 1)
        self.summary.setText(threshold_words.summary_text(chosen) if chosen else "")
        self.stack_key.setText(self.stack.key)
        parts = []
        if chart:
            ears = [ear for ear in _GLYPHS if any(mark.ear == ear for mark in chart.marks)]
            parts = [f"{_GLYPHS[ear]} {charts.EAR_NAMES[ear]}" for ear in ears]
            parts.append(charts.key_text([chart]))
        if len(each_unit) > 1:
            parts.append("The list has more, in other units.")
        if self.found and self.found.simulated:
            parts.append(words.SIMULATED)
        self.chart_key.setText("   ".join(filter(None, parts)))

    def _on_choice(self) -> None:
        self._redraw()
        self.chosen_changed.emit()

    def _on_click(self, event: Any) -> None:
        index = self.chart.nearest(event.scenePos())
        if index is not None:
            self.names.setCurrentIndex(list(self._indices.values()).index(index))

    def keyPressEvent(self, a0: QKeyEvent | None) -> None:
        if a0 and self._indices and (step := _STEPS.get(a0.key())):  # type: ignore[call-overload]
            self.names.setCurrentIndex((self.names.currentIndex() + step) % len(self._indices))
        else:
            super().keyPressEvent(a0)
