"""Traces stacked or overlaid, with a cursor and peak markers."""

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtWidgets import QLineEdit, QWidget

from ...core.analysis.arithmetic import predict_steady_state, predictable_rates
from ...core.analysis.peaks import snap
from ...core.analysis.waveform import WaveformResult
from ...core.errors import InputError
from ...core.files.peaks import read_peaks, set_peak
from ..output import words
from ..output.comparison import ordered, peak_curves, stack_step
from .models.session import Session
from .plot import Plot
from .theme import GREY, SERIES
from .widgets import Choice, column, label, row

_ORDERS = {"By level or rate": None, "By level": False, "By rate": True}
_SIGNS = {"peak": 1, "trough": -1}


def _colour(n: int) -> str:
    return SERIES[n % len(SERIES)]


class CompareView(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.results: list[WaveformResult] = []
        self._given: list[WaveformResult] = []
        self._step_uv = 0.0
        self.channels, self.order = Choice(), Choice(list(_ORDERS))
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
        top = row(
            self.channels,
            self.order,
            self.layout_choice,
            None,
            label("Mark a"),
            self.sign,
            label("as"),
            self.peak_name,
        )
        self.setLayout(column(top, plots, self.readout, grow=plots))

    @property
    def is_stacked(self) -> bool:
        return self.layout_choice.currentIndex() == 0

    def display(self, results: list[WaveformResult]) -> None:
        self._given = results
        names = list(dict.fromkeys(name for result in results for name in result.channels))
        chosen = self.channels.currentText()
        self.channels.offer(names, chosen if chosen in names else "")
        self.redraw(rescale=True)

    def _wave_uv(self, n: int) -> np.ndarray[tuple[int, ...], np.dtype[np.float64]]:
        result = self.results[n]
        return np.asarray(result.waveform_uv[result.channels.index(self.channels.currentText())])

    def _text(
        self,
        plot: Plot,
        text: str,
        colour: str,
        at: tuple[float, float],
        anchor: tuple[float, float],
    ) -> None:
        paper = self.palette().base().color()
        paper.setAlpha(170)
        item = pg.TextItem(words.one_line(text), colour, anchor=anchor, fill=paper)
        item.setPos(*at)
        plot.item.addItem(item)

    def redraw(self, rescale: bool = False) -> None:
        channel, by_rate = self.channels.currentText(), _ORDERS[self.order.currentText()]
        self.results = ordered([r for r in self._given if channel in r.channels], by_rate)
        for plot in (self.traces, self.latency, self.amplitude, self.predicted):
            plot.item.clear()
        if not self.results:
            return
        self.traces.item.addItem(self._cursor, ignoreBounds=True)
        units = " or ".join(dict.fromkeys(result.units for result in self.results))
        self.traces.name(y_label=units)
        span_uv = stack_step(self.results, channel)
        self._step_uv = span_uv * self.is_stacked
        for n, result in enumerate(self.results):
            offset_uv, colour = -n * self._step_uv, _colour(n)
            self.traces.curve(colour).setData(
                result.time_ms, self._wave_uv(n) + offset_uv, antialias=True
            )
            height_uv = offset_uv + 0.2 * span_uv if self.is_stacked else span_uv * (0.6 - 0.05 * n)
            self._text(
                self.traces,
                words.condition(result)[:50],
                colour,
                (result.time_ms[-1], height_uv),
                (1, 1),
            )
            for peak in read_peaks(result):
                if peak.channel == channel:
                    at = (peak.latency_ms, peak.amplitude_uv + offset_uv)
                    self.traces.marks(colour, "o", 6).setData([at[0]], [at[1]])
                    self._text(self.traces, peak.name, colour, at, (0.5, peak.sign > 0))
            if span := predictable_rates(result):
                rates = np.linspace(span[0], min(span[1], 5 * span[0] + 100), 150)
                predicted_nv = predict_steady_state(result, rates)[result.channels.index(channel)]
                self.predicted.curve(colour).setData(rates, predicted_nv)
        self._draw_peaks(channel, by_rate, units)
        if rescale:
            self.traces.item.enableAutoRange()

    def _draw_peaks(self, channel: str, by_rate: bool | None, units: str) -> None:
        axis, curves = peak_curves(self.results, channel, by_rate)
        self.latency.name(x_label=axis)
        self.amplitude.name(x_label=axis, y_label=f"Amplitude ({units})")
        for n, (name, points) in enumerate(curves.items()):
            for plot, y in ((self.latency, points[:, 1]), (self.amplitude, points[:, 2])):
                plot.curve(_colour(n)).setData(points[:, 0], y)
                plot.marks(_colour(n), "o", 6).setData(points[:, 0], y)
                self._text(plot, name, _colour(n), (points[0, 0], y[0]), (0, 1))

    def _nearest(self, scene: QPointF) -> tuple[int, float, float] | None:
        """The trace nearest to the mouse, the time there, and its value."""
        box = self.traces.item.getViewBox()
        if not self.results or not box.sceneBoundingRect().contains(scene):
            return None
        point = box.mapSceneToView(scene)
        values_uv = np.array(
            [np.interp(point.x(), r.time_ms, self._wave_uv(n)) for n, r in enumerate(self.results)]
        )
        n = int(abs(values_uv - np.arange(len(values_uv)) * self._step_uv - point.y()).argmin())
        return n, point.x(), float(values_uv[n])

    def _moved(self, scene: QPointF) -> None:
        if near := self._nearest(scene):
            n, time_ms, value_uv = near
            self._cursor.setPos(time_ms)
            result = self.results[n]
            self.readout.setText(
                f"{words.condition(result)[:60]}: {time_ms:.2f} ms, {value_uv:.3f} {result.units}"
            )

    def _clicked(self, event: pg.GraphicsScene) -> None:
        if near := self._nearest(event.scenePos()):
            self.mark(near[0], near[1], remove=event.button() == Qt.MouseButton.RightButton)

    def mark(self, n: int, near_ms: float, remove: bool = False) -> None:
        result, channel = self.results[n], self.channels.currentText()
        name = self.peak_name.text().strip()
        if remove:
            here = [peak for peak in read_peaks(result) if peak.channel == channel]
            if not here:
                return
            name, found = min(here, key=lambda p: abs(p.latency_ms - near_ms)).name, None
        elif name:
            found = snap(result, name, channel, near_ms, _SIGNS[self.sign.currentText()])
        else:
            raise InputError("Type the marker's name first, such as V or Pa.")
        self._session.background(
            lambda: set_peak(result, name, channel, found), lambda _: self.redraw(), in_order=True
        )
