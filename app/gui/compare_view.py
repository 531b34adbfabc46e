"""Traces stacked or overlaid, with a cursor and peak markers."""

from collections.abc import Callable

import pyqtgraph as pg
from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtWidgets import QLineEdit, QWidget

from ...core.analysis.waveform import WaveformResult
from ...core.errors import InputError
from ..output import words
from .models.session import Session
from .models.tasks import Newest
from .models.traces import Comparison, Trace
from .plot import Plot
from .theme import GREY, SERIES
from .widgets import Choice, column, label, row

_BY_RATE = {"By level or rate": None, "By level": False, "By rate": True}
_SIGNS = {"peak": 1, "trough": -1}
Point = tuple[float, float]


def _colour(n: int) -> str:
    return SERIES[n % len(SERIES)]


class CompareView(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.shown = Comparison()
        self._results: list[WaveformResult] = []
        self._reading = Newest(session.tasks)
        self.channels, self.order = Choice(), Choice(list(_BY_RATE))
        self.order.setMinimumContentsLength(12)
        self.layout_choice, self.sign = Choice(["Stacked", "Overlaid"]), Choice(list(_SIGNS))
        for choice in (self.channels, self.order, self.layout_choice):
            choice.activated.connect(lambda: self.redraw(rescale=True))
        self.peak_name = QLineEdit()
        self.peak_name.setPlaceholderText("V")
        self.peak_name.setFixedWidth(60)
        self.readout = label("Name a marker, then click near a peak. A right click removes it.")
        self.traces = Plot("Time (ms)", "µV")
        self.latency, self.amplitude = Plot("", "Latency (ms)"), Plot("", "Amplitude")
        self.predicted = Plot("Rate (per s)", "Steady state (nV)")
        self._cursor = pg.InfiniteLine(pen=GREY)
        self.traces.canvas.scene().sigMouseMoved.connect(self._moved)
        self.traces.canvas.scene().sigMouseClicked.connect(self._clicked)
        small = column(self.latency, self.amplitude, self.predicted)
        for plot in (self.latency, self.amplitude, self.predicted):
            plot.setFixedWidth(290)
        plots = row(self.traces, small, grow=self.traces)
        marking = label("Mark a"), self.sign, label("as"), self.peak_name
        top = row(self.channels, self.order, self.layout_choice, None, *marking)
        self.setLayout(column(top, plots, self.readout, grow=plots))

    def display(self, results: list[WaveformResult]) -> None:
        self._results = results
        names = list(dict.fromkeys(name for result in results for name in result.channels))
        chosen = self.channels.currentText()
        self.channels.offer(names, chosen if chosen in names else "")
        self._draw(Comparison(), rescale=False)  # no click may land on the traces from before
        self.redraw(rescale=True)

    def redraw(self, rescale: bool = False) -> None:
        results, channel = self._results, self.channels.currentText()
        by_rate = _BY_RATE[self.order.currentText()]
        is_stacked = self.layout_choice.currentText() == "Stacked"
        self._reading.run(
            lambda: Comparison.read(results, channel, by_rate, is_stacked),
            lambda comparison: self._draw(comparison, rescale),
            self._session.complain,
        )

    def _write(self, plot: Plot, text: str, colour: str, at: Point, anchor: Point) -> None:
        paper = self.palette().base().color()
        paper.setAlpha(170)
        item = pg.TextItem(words.one_line(text), colour, anchor=anchor, fill=paper)
        item.setPos(*at)
        plot.item.addItem(item)

    def _draw(self, comparison: Comparison, rescale: bool) -> None:
        self.shown = comparison
        for plot in (self.traces, self.latency, self.amplitude, self.predicted):
            plot.item.clear()
        if not comparison.traces:
            return
        self.traces.item.addItem(self._cursor, ignoreBounds=True)
        self.traces.name(y_label=comparison.units)
        for n, trace in enumerate(comparison.traces):
            # A stacked trace has its name just above it; overlaid ones have theirs in a list.
            name_height = 0.2 if comparison.is_stacked else 0.6 - 0.05 * n
            self._draw_trace(trace, _colour(n), trace.offset_uv + name_height * comparison.span_uv)
        self._draw_peak_curves(comparison)
        if rescale:
            self.traces.item.enableAutoRange()

    def _draw_trace(self, trace: Trace, colour: str, name_height_uv: float) -> None:
        time_ms, name = trace.result.time_ms, words.condition(trace.result)[:50]
        self.traces.curve(colour).setData(time_ms, trace.wave_uv + trace.offset_uv, antialias=True)
        self._write(self.traces, name, colour, (time_ms[-1], name_height_uv), (1, 1))
        for peak in trace.peaks:
            at = (peak.latency_ms, peak.amplitude_uv + trace.offset_uv)
            self.traces.marks(colour, "o", 6).setData([at[0]], [at[1]])
            self._write(self.traces, peak.name, colour, at, (0.5, 1 if peak.sign > 0 else 0))
        if trace.predicted:
            self.predicted.curve(colour).setData(*trace.predicted)

    def _draw_peak_curves(self, comparison: Comparison) -> None:
        self.latency.name(x_label=comparison.peak_axis)
        self.amplitude.name(x_label=comparison.peak_axis, y_label=f"Amplitude ({comparison.units})")
        for n, (name, points) in enumerate(comparison.peak_curves.items()):
            x, latencies_ms, amplitudes = points.T
            for plot, y in ((self.latency, latencies_ms), (self.amplitude, amplitudes)):
                plot.curve(_colour(n)).setData(x, y)
                plot.marks(_colour(n), "o", 6).setData(x, y)
                self._write(plot, name, _colour(n), (x[0], y[0]), (0, 1))

    def _point_at(self, scene: QPointF) -> Point | None:
        """The time and the height under the mouse, if it is over the traces."""
        box = self.traces.item.getViewBox()
        if not self.shown.traces or not box.sceneBoundingRect().contains(scene):
            return None
        point = box.mapSceneToView(scene)
        return point.x(), point.y()

    def _moved(self, scene: QPointF) -> None:
        if point := self._point_at(scene):
            trace, value_uv = self.shown.nearest(*point)
            time_ms, name = point[0], words.condition(trace.result)[:60]
            self._cursor.setPos(time_ms)
            self.readout.setText(f"{name}: {time_ms:.2f} ms, {value_uv:.3f} {trace.result.units}")

    def _clicked(self, event: pg.GraphicsScene) -> None:
        point = self._point_at(event.scenePos())
        if point is None:
            return
        trace, time_ms = self.shown.nearest(*point)[0], point[0]
        if event.button() == Qt.MouseButton.RightButton:
            self._change_peaks(lambda: trace.unmark(time_ms))
        else:
            self.mark(trace, time_ms)

    def mark(self, trace: Trace, near_ms: float) -> None:
        name, sign = self.peak_name.text().strip(), _SIGNS[self.sign.currentText()]
        if not name:
            raise InputError("Type the marker's name first, such as V or Pa.")
        self._change_peaks(lambda: trace.mark(name, near_ms, sign))

    def _change_peaks(self, change: Callable[[], None]) -> None:
        self._session.tasks.run(change, lambda _: self.redraw(), in_order=True)
