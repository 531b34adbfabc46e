"""One result, live or saved. The views only show; they compute nothing of substance."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QGridLayout, QStackedWidget, QTabWidget, QWidget

from ...core.analysis.results import Result
from ...core.analysis.waveform import WaveformResult, waveforms_among
from ...core.kinds.parallel.result import ParallelResult
from ...core.kinds.steady.result import SteadyResult
from ..output import words
from ..output.comparison import spectrum_view
from ..output.stacks import Trace
from .models.field_names import in_form_words
from .models.session import Session
from .plot import Plot, thinned
from .theme import GREEN, GREY, ORANGE, RED, SERIES, TEAL, WARN_STYLE, ear_colour
from .track_grid import TrackGrid
from .widgets import Choice, Table, boxed, column, label, named, row, scrolled

_CIRCLE = np.exp(2j * np.pi * np.linspace(0, 1, 48))


_NO_RESULT = "This appears with the response."
_NO_AVERAGE = "Too few usable sweeps to draw a response."
_CHOOSE = "Choose a run in the list."
_DETAILS_HEIGHT = 185


class _NoisePlot(Plot):
    def __init__(self) -> None:
        super().__init__("Time (s)", "Noise (nV)")
        self.line = self.curve(TEAL, width=2)
        self._target = self.curve(GREY, style=Qt.PenStyle.DashLine)

    def display(self, result: Result, n: int) -> None:
        history = result.noise_history
        self.explain("" if np.isfinite(history[:, 1 + n]).sum() > 1 else "It takes a few sweeps.")
        self.line.setData(history[:, 0], history[:, 1 + n])
        self._target.setData([0, history[:, 0].max(initial=1)], [result.noise_target_nv] * 2)


def _deconvolved(result: Result, plot: Plot) -> WaveformResult | None:
    """If the result is not, `plot` says so."""
    found = [wave for wave in waveforms_among([result]) if wave.qss_uv.size]
    plot.explain("" if found else "Only a loop of brief stimuli has this plot.")
    return found[0] if found else None


class _QssPlot(Plot):
    def __init__(self) -> None:
        super().__init__("Time in the loop (ms), with a tick at each onset", "qSS (µV)")
        self.line, self._onsets = self.curve(TEAL), self.curve(ORANGE)

    def display(self, result: Result, n: int) -> None:
        if wave := _deconvolved(result, self):
            qss_uv = wave.qss_uv[n]
            time_ms = np.arange(len(qss_uv)) * 1000 * wave.sweep_s / len(qss_uv)
            self.line.setData(*thinned(time_ms, qss_uv, 400))
            ticks_uv = np.tile(np.array([1.1, 1.35]) * qss_uv.min(), len(wave.onsets_ms))
            self._onsets.setData(np.repeat(wave.onsets_ms, 2), ticks_uv, connect="pairs")


class _QPlot(Plot):
    def __init__(self) -> None:
        super().__init__("Frequency (Hz), with the band shaded", "|Q|")
        self._band = pg.LinearRegionItem(movable=False, brush=GREEN + "28", pen=pg.mkPen(None))
        self.item.addItem(self._band)
        self.item.getAxis("left").setTicks([[(-1, "0.1"), (0, "1"), (1, "10"), (2, "100")]])
        self.item.setYRange(-1, 2)
        self._q, self._one = self.curve(TEAL), self.curve(GREY, style=Qt.PenStyle.DashLine)

    def display(self, result: Result, n: int) -> None:
        if wave := _deconvolved(result, self):
            behind = wave.response.deconvolution
            log_q = np.log10(behind.q_magnitude.clip(0.1))
            self._q.setData(*thinned(behind.q_frequency_hz, log_q, 300))
            self._one.setData(behind.q_frequency_hz[[0, -1]], np.zeros(2))
            self._band.setRegion(wave.band_hz)


class _Waveforms(Plot):
    def __init__(self) -> None:
        super().__init__("Time (ms)", "µV", name="The response")
        self._edges = [self.curve(GREY + "00") for _ in range(2)]
        self.item.addItem(pg.FillBetweenItem(*self._edges, brush=GREY + "38"))
        self._halves = [self.curve(GREY) for _ in range(2)]
        self.wave = self.curve(GREY)
        for curve in (self.wave, *self._halves):
            curve.opts["antialias"] = True

    def display(self, result: WaveformResult, n: int) -> None:
        time_ms, colour = result.time_ms, ear_colour(result.origin.condition.ear)
        self.wave.setData(*thinned(time_ms, result.waveform_uv[n]), pen=pg.mkPen(colour, width=3))
        step = max(1, len(time_ms) // 200)
        for edge, side in zip(self._edges, (-2, 2), strict=True):
            edge.setData(time_ms[::step], side * np.nan_to_num(result.noise_uv[n, ::step]))
        for half, curve in enumerate(self._halves):
            halves = result.replicates_uv
            points = ([], []) if halves is None else thinned(time_ms, halves[half, n])
            curve.setData(*points, pen=pg.mkPen(colour + "90"))
        what = "Overlapped average" if result.overlapped else "Response"
        self.name(
            f"{what} at {result.channels[n]}, replicates, ±2 SD of noise",
            y_label=result.units,
        )


class _Tones(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.spectrum = Plot("Frequency (Hz)", "nV")
        self._line = self.spectrum.curve(TEAL)
        self._found = self.spectrum.marks(GREEN, "t", 11)
        self._missing = self.spectrum.marks(GREY, "t", 11, filled=False)
        self._aliases = self.spectrum.marks(RED, "x", 9)
        self._grid = QGridLayout()
        self._polars: list[tuple[Plot, pg.PlotCurveItem, pg.PlotCurveItem]] = []
        lower = boxed(self._grid)
        self._grid.setContentsMargins(0, 0, 0, 0)
        lower.setFixedHeight(120)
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
        shown, top_nv = spectrum_view(result, n)
        self._line.setData(*thinned(result.frequency_hz[shown], abs(result.spectrum_nv[n, shown])))
        rates_hz = np.array([tone.modulation_hz for tone in result.tones])
        for marks, at in ((self._found, result.detected[n]), (self._missing, ~result.detected[n])):
            marks.setData(rates_hz[at], result.amplitude_nv[n, at] + 0.06 * top_nv)
        aliases_hz = [alias.alias_hz for alias in result.aliases]
        self._aliases.setData(aliases_hz, np.zeros(len(aliases_hz)))
        self.spectrum.item.setRange(xRange=result.frequency_hz[shown][[0, -1]], yRange=(0, top_nv))
        reach_nv = float(np.nanmax([1e-3, *(result.amplitude_nv[n] + result.confidence_nv[n])]))
        reach = f"{reach_nv:.3g} nV" if reach_nv < 999 else f"{reach_nv / 1000:.3g} µV"
        self.spectrum.name(f"{result.channels[n]}: ▼ responses, × aliases; 95% circles to {reach}")
        while len(self._polars) < len(result.tones):
            self._add_polar()
        for t, (plot, arrow, ring) in enumerate(self._polars):
            plot.setVisible(t < len(result.tones))
            if t < len(result.tones):
                vector = result.vectors_nv[n, t] / reach_nv
                circle = vector + np.nan_to_num(result.confidence_nv[n, t]) / reach_nv * _CIRCLE
                pen = pg.mkPen(ear_colour(result.tones[t].ear), width=2)
                arrow.setData([0, vector.real], [0, vector.imag], pen=pen)
                ring.setData(circle.real, circle.imag, pen=GREEN if result.detected[n, t] else GREY)
                plot.name(f"{rates_hz[t]:.5g} Hz")


class ResultView(QWidget):
    """The response in large. Under it is one of its details, and `session` remembers which."""

    def __init__(self, session: Session | None = None, eeg: QWidget | None = None) -> None:
        super().__init__()
        self.result: Result | None = None
        self.channel = 0
        self._chosen_name = ""  # of the channel that the user asked for, if any
        self._session = session
        self.waveforms, self.tones, self.tracks = _Waveforms(), _Tones(), TrackGrid()
        self._views: dict[type[Result], Any] = {
            WaveformResult: self.waveforms,
            SteadyResult: self.tones,
            ParallelResult: self.tracks,
        }
        self._plots = QStackedWidget()
        self._cover: QWidget | None = None
        self._if_none = _CHOOSE
        for view in self._views.values():
            self._plots.addWidget(view)
        self.warnings = label(wrap=True)
        self.warnings.setStyleSheet(WARN_STYLE)
        self._warnings_area = scrolled(self.warnings)
        self._warnings_area.setFixedHeight(58)
        self._warnings_area.hide()
        self._make_details(eeg)
        self.beside = row(self._plots, grow=self._plots)  # a page may add a plot of its own
        self.setLayout(column(self._warnings_area, self.beside, self.details, grow=self.beside))
        self._draw()

    def _make_details(self, eeg: QWidget | None) -> None:
        self.qss, self.q, self.noise = _QssPlot(), _QPlot(), _NoisePlot()
        self.table = Table(name="Verdicts and figures")
        self.table.setToolTip(
            "p weighs each frequency by its own noise, and Fmp does not. So a response can be "
            "certain while slow noise still hides it in the trace. The bound is the largest "
            "response that the data leave possible; a response is absent only if that is small."
        )
        self.table.cellClicked.connect(self._choose_row)
        self.timing = label(wrap=True)
        self.timing.setMargin(8)
        self.timing.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.channels = Choice(name="Channel")
        self.channels.activated.connect(self._choose)
        self.details = named(QTabWidget(), "Details")
        self.details.setDocumentMode(True)
        self.details.setFixedHeight(_DETAILS_HEIGHT)
        self.details.setCornerWidget(self.channels)
        tabs = {"EEG": eeg, "Figures": self.table, "qSS": self.qss, "|Q|": self.q}
        for name, tab in (tabs | {"Noise": self.noise, "Timing": self.timing}).items():
            if tab is not None:
                self.details.addTab(tab, name)
                if self._session and name == self._session.choices.detail:
                    self.details.setCurrentWidget(tab)
        self.details.currentChanged.connect(self._choose_detail)

    def _choose_detail(self, index: int) -> None:
        if self._session:
            self._session.choose(detail=self.details.tabText(index))
        self._draw_detail()

    def _choose_row(self, table_row: int) -> None:
        if self.result:
            self._choose(table_row * len(self.result.channels) // self.table.rowCount())

    def _choose(self, channel: int) -> None:
        self.channel, self._chosen_name = channel, self.channels.itemText(channel)
        self._draw()

    def cover(self, widget: QWidget | None) -> None:
        """Shows it in the place of the response."""
        if widget is not self._cover:
            self._cover = widget
            if widget and self._plots.indexOf(widget) < 0:
                self._plots.addWidget(widget)
            self._draw()

    def display(self, result: Result | None, if_none: str = _CHOOSE) -> None:
        if result is self.result and (result or if_none == self._if_none):
            return
        self.result, self._if_none = result, if_none
        self.warnings.setText(in_form_words(" ".join(result.warnings if result else ())))
        self._warnings_area.setVisible(bool(self.warnings.text()))
        if result:
            self.channel = words.first_channel(result)
            if self._chosen_name in result.channels:
                self.channel = result.channels.index(self._chosen_name)
            if list(result.channels) != self.channels.items():
                self.channels.offer(result.channels, "")
        self._draw()

    def _draw(self) -> None:
        result = self.result
        self.channels.setVisible(bool(result and len(result.channels) > 1))
        why_empty = self._if_none
        if result:
            self.channels.setCurrentIndex(self.channel)
            traces = (
                Trace(result, each, result.channels[self.channel]) for each in result.responses
            )
            why_empty = _NO_AVERAGE if all(trace.is_blank for trace in traces) else ""
        self.waveforms.explain(why_empty)
        view: Any = self._cover or self.waveforms
        if result and not (self._cover or why_empty):
            view = self._views[type(result)]
            view.display(result, self.channel)
        self._plots.setCurrentWidget(view)
        self._draw_detail()

    def _draw_detail(self) -> None:
        """Only the one in front: the qSS average costs a transform, and a table many cells."""
        result, front = self.result, self.details.currentWidget()
        if front is self.table:
            headings, rows = words.verdict_rows(result) if result else (["Figures"], [[_NO_RESULT]])
            self.table.fill(rows, headings)
        elif front is self.timing:
            self.timing.setText(f"Timed by {result.timing}." if result else _NO_RESULT)
        for plot in (self.qss, self.q, self.noise):
            if plot is front and result:
                plot.display(result, self.channel)
            elif plot is front:
                plot.explain(_NO_RESULT)
