"""One result, live or saved. The views only show; they compute nothing of substance."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QGridLayout, QStackedWidget, QWidget

from ...core.analysis.results import Result
from ...core.analysis.waveform import WaveformResult
from ...core.kinds.parallel.result import ParallelResult
from ...core.kinds.steady.result import SteadyResult
from ..output import words
from ..output.comparison import spectrum_view
from .plot import Plot, thinned
from .theme import BLUE, GREEN, GREY, ORANGE, RED, SERIES, WARN_STYLE
from .track_grid import TrackGrid
from .widgets import Table, boxed, column, label, row

_CIRCLE = np.exp(2j * np.pi * np.linspace(0, 1, 48))


class _NoisePlot(Plot):
    def __init__(self) -> None:
        super().__init__("Time (s)", "Noise (nV)")
        self.setFixedWidth(230)
        self.line = self.curve(BLUE)
        self._target = self.curve(GREY, style=Qt.PenStyle.DashLine)

    def display(self, result: Result, n: int) -> None:
        history = result.noise_history
        self.line.setData(history[:, 0], history[:, 1 + n])
        self._target.setData([0, history[:, 0].max(initial=1)], [result.noise_target_nv] * 2)


class _Waveforms(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.response = Plot("Time (ms)", "µV")
        self.qss, self.q = Plot("Time in the loop (ms)", "qSS (µV)"), Plot("Frequency (Hz)", "|Q|")
        self._edges = [self.response.curve(GREY + "00") for _ in range(2)]
        self.response.item.addItem(pg.FillBetweenItem(*self._edges, brush=GREY + "40"))
        self._halves = [self.response.curve(colour + "c0") for colour in (ORANGE, GREEN)]
        self.wave = self.response.curve(BLUE, width=2)
        for curve in (self.wave, *self._halves):
            curve.opts["antialias"] = True
        self._qss, self._onsets = self.qss.curve(BLUE), self.qss.curve(ORANGE)
        self._band = pg.LinearRegionItem(movable=False, brush=GREEN + "28", pen=pg.mkPen(None))
        self.q.item.addItem(self._band)
        self.q.item.getAxis("left").setLogMode(True)
        self._q, self._one = self.q.curve(BLUE), self.q.curve(GREY, style=Qt.PenStyle.DashLine)
        self.noise = _NoisePlot()
        lower = boxed(row(self.qss, self.q, self.noise))
        lower.setFixedHeight(130)
        self.setLayout(column(self.response, lower))
        self._band.hide()
        self.q.item.setYRange(-1, 2)
        self.response.name("The response will appear here")

    def display(self, result: WaveformResult, n: int) -> None:
        time_ms = result.time_ms
        self.wave.setData(*thinned(time_ms, result.waveform_uv[n]))
        step = max(1, len(time_ms) // 200)
        for edge, side in zip(self._edges, (-2, 2), strict=True):
            edge.setData(time_ms[::step], side * np.nan_to_num(result.noise_uv[n, ::step]))
        for half, curve in enumerate(self._halves):
            halves = result.replicates_uv
            curve.setData(*(([], []) if halves is None else thinned(time_ms, halves[half, n])))
        what = "Overlapped average" if result.overlapped else "Response"
        self.response.name(
            f"{what} at {result.channels[n]}, with replicates and ±2 SD of noise",
            y_label=result.units,
        )
        qss_uv = result.qss_uv[n]
        self.qss.setVisible(bool(qss_uv.size))
        self.q.setVisible(bool(qss_uv.size))
        self.noise.display(result, n)
        if qss_uv.size:
            self._qss.setData(
                *thinned(np.arange(len(qss_uv)) * 1000 * result.sweep_s / len(qss_uv), qss_uv, 400)
            )
            ticks_uv = np.tile(np.array([1.1, 1.35]) * qss_uv.min(), len(result.onsets_ms))
            self._onsets.setData(np.repeat(result.onsets_ms, 2), ticks_uv, connect="pairs")
            behind = result.response.deconvolution
            self._q.setData(
                *thinned(behind.q_frequency_hz, np.log10(behind.q_magnitude.clip(0.1)), 300)
            )
            self._one.setData(behind.q_frequency_hz[[0, -1]], np.zeros(2))
            self._band.setRegion(result.band_hz)
            self._band.show()

    def clear(self) -> None:
        for curve in (
            self.wave,
            *self._halves,
            *self._edges,
            self._qss,
            self._onsets,
            self._q,
            self._one,
        ):
            curve.setData([], [])
        self.noise.line.setData([], [])
        self.response.name("The response will appear here")


class _Tones(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.spectrum = Plot("Frequency (Hz)", "nV")
        self._line = self.spectrum.curve(BLUE)
        self._found = self.spectrum.marks(GREEN, "t", 11)
        self._missing = self.spectrum.marks(GREY, "t", 11, filled=False)
        self._aliases = self.spectrum.marks(RED, "x", 9)
        self._grid = QGridLayout()
        self._polars: list[tuple[Plot, pg.PlotCurveItem, pg.PlotCurveItem]] = []
        self.noise = _NoisePlot()
        lower = boxed(row(self._grid, self.noise, grow=self._grid))
        lower.setFixedHeight(170)
        self.setLayout(column(self.spectrum, lower))

    def _add_polar(self) -> None:
        plot, count = Plot(), len(self._polars)
        plot.setMinimumSize(60, 60)
        plot.item.setAspectLocked(True)
        plot.item.hideAxis("left")
        plot.item.hideAxis("bottom")
        plot.item.hideButtons()
        frame = plot.curve(GREY + "90")
        outline = np.r_[_CIRCLE, -1, np.nan, 1j, -1j]
        frame.setData(outline.real, outline.imag)
        self._polars.append((plot, plot.curve(SERIES[0], width=2), plot.curve(GREEN)))
        self._grid.addWidget(plot, count // 8, count % 8)

    def display(self, result: SteadyResult, n: int) -> None:
        self.noise.display(result, n)
        shown, top_nv = spectrum_view(result, n)
        self._line.setData(*thinned(result.frequency_hz[shown], abs(result.spectrum_nv[n, shown])))
        rates_hz = np.array([tone.modulation_hz for tone in result.tones])
        for marks, at in ((self._found, result.detected[n]), (self._missing, ~result.detected[n])):
            marks.setData(rates_hz[at], result.amplitude_nv[n, at] + 0.06 * top_nv)
        aliases_hz = [alias.alias_hz for alias in result.aliases]
        self._aliases.setData(aliases_hz, np.zeros(len(aliases_hz)))
        self.spectrum.item.setRange(xRange=result.frequency_hz[shown][[0, -1]], yRange=(0, top_nv))
        reach_nv = float(np.nanmax([1e-3, *(result.amplitude_nv[n] + result.confidence_nv[n])]))
        self.spectrum.name(
            f"{result.channels[n]}: ▼ responses, × predicted aliases. "
            f"Below: 95% circles, out to {reach_nv:.3g} nV"
        )
        while len(self._polars) < len(result.tones):
            self._add_polar()
        for t, (plot, arrow, ring) in enumerate(self._polars):
            plot.setVisible(t < len(result.tones))
            if t < len(result.tones):
                vector = result.vectors_nv[n, t] / reach_nv
                circle = vector + np.nan_to_num(result.confidence_nv[n, t]) / reach_nv * _CIRCLE
                arrow.setData([0, vector.real], [0, vector.imag])
                ring.setData(circle.real, circle.imag, pen=GREEN if result.detected[n, t] else GREY)
                plot.name(f"{rates_hz[t]:.5g} Hz")


class ResultView(QWidget):
    """Choosing a row of the table chooses the channel that is plotted."""

    def __init__(self) -> None:
        super().__init__()
        self.result: Result | None = None
        self.channel = 0
        self.waveforms, self.tones, self.tracks = _Waveforms(), _Tones(), TrackGrid()
        self._views: dict[type[Result], Any] = {
            WaveformResult: self.waveforms,
            SteadyResult: self.tones,
            ParallelResult: self.tracks,
        }
        self._plots = QStackedWidget()
        for view in self._views.values():
            self._plots.addWidget(view)
        self.table = Table()
        self.table.hide()
        self.table.setToolTip(
            "p weighs each frequency by its own noise, and Fmp does not. So a response can be "
            "certain while slow noise still hides it in the trace. The bound is the largest "
            "response that the data leave possible; a response is absent only if that is small."
        )
        self.table.cellClicked.connect(self._choose)
        self.warnings = label(wrap=True)
        self.warnings.setStyleSheet(WARN_STYLE)
        self.warnings.setMaximumHeight(72)
        self.warnings.hide()
        self.setLayout(column(self.warnings, self._plots, self.table, grow=self._plots))

    def _choose(self, table_row: int) -> None:
        if self.result:
            self.channel = table_row * len(self.result.channels) // self.table.rowCount()
            self._draw(self.result)

    def display(self, result: Result | None) -> None:
        if result is self.result:
            return
        self.result = result
        self.warnings.setText(" ".join(result.warnings if result else ()))
        self.warnings.setVisible(bool(self.warnings.text()))
        self.table.setVisible(result is not None)
        if result is None:
            self.waveforms.clear()
            self._plots.setCurrentWidget(self.waveforms)
            return
        headings, rows = words.verdict_rows(result)
        self.table.fill(rows, headings)
        self.table.setFixedHeight(27 + 22 * min(len(rows), 4))
        self.channel = min(self.channel, len(result.channels) - 1)
        self._draw(result)

    def _draw(self, result: Result) -> None:
        view = self._views[type(result)]
        view.display(result, self.channel)
        self._plots.setCurrentWidget(view)
