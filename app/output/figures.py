"""Printed figures."""

import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import singledispatch
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure, SubFigure

from ...core.analysis.results import Result
from ...core.analysis.waveform import WaveformResult, waveforms_among
from ...core.errors import InputError
from ...core.files.peaks import read_peaks
from ...core.kinds.parallel.result import ParallelResult
from ...core.kinds.steady.result import SteadyResult
from ...core.text.files import replacing
from . import words
from .comparison import peak_curves, spectrum_view, stack_step
from .grid import EAR_COLOURS, colour, places, reaches_uv

BLUE, ORANGE, GREEN, GREY, RED = "#1f66b0", "#d9822b", "#2e9464", "#777777", "#c0392b"
MOST_TRACES = 4
_STYLE: Any = {
    "text.parse_math": False,  # users' dollar signs stay text
    "font.size": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
}
_lock = threading.RLock()


@contextmanager
def styled() -> Iterator[None]:
    """matplotlib's settings are global, so one figure is drawn at a time."""
    with _lock, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def heading(figure: Figure, text: str, simulated: bool, **place: Any) -> None:
    mark = f"{words.SIMULATED}\n" if simulated else ""
    figure.suptitle(mark + text[:110], color=RED if simulated else "black", fontsize=10, **place)


def _mark_peaks(axes: Any, result: Result, channel: str, offset_uv: float = 0) -> None:
    for peak in read_peaks(result, suggestions=True):
        if peak.channel == channel:
            at = (peak.latency_ms, peak.amplitude_uv + offset_uv)
            fill = "none" if peak.suggested else RED
            axes.plot(*at, "v" if peak.sign > 0 else "^", color=RED, mfc=fill, markersize=3)
            axes.annotate(
                words.one_line(peak.label),
                at,
                (0, 8 * peak.sign),
                textcoords="offset points",
                ha="center",
                va="center",
            )


def _lines(axes: Any, result: WaveformResult, n: int, response_colour: str) -> None:
    time_ms, noise_uv = result.time_ms, result.noise_uv[n]
    axes.fill_between(
        time_ms, -2 * noise_uv, 2 * noise_uv, color=GREY, alpha=0.2, lw=0, label="±2 SD of noise"
    )
    if result.replicates_uv is not None:
        for half, name in zip(result.replicates_uv, ("Replicates", None), strict=True):
            axes.plot(time_ms, half[n], color=response_colour, alpha=0.45, lw=0.5, label=name)
    axes.plot(time_ms, result.waveform_uv[n], color=response_colour, lw=1.4, label="Response")


def _trace(axes: Any, result: WaveformResult, n: int) -> None:
    time_ms = result.time_ms
    _lines(axes, result, n, EAR_COLOURS.get(result.origin.condition.ear or "", "black"))
    _mark_peaks(axes, result, result.channels[n])
    unit = result.units.replace("µ", "n")
    axes.set_title(
        f"{words.one_line(result.channels[n])}: {result.verdicts[n]}; at most "
        f"{words.figure(result.bound_nv[n], 0)} {unit} p-p; "
        f"noise {words.figure(result.residual_noise_nv[n])} {unit}",
        loc="left",
    )
    axes.set(xlabel="Time (ms)", ylabel=result.units, xlim=(time_ms[0], time_ms[-1]))
    axes.margins(y=0.15)
    if n == 0:
        axes.legend(ncols=4, loc="upper right", borderaxespad=0, fontsize=7, columnspacing=1)


def _noise_history(axes: Any, result: Result) -> None:
    history = result.noise_history
    axes.set(xlabel="Time (s)", ylabel="Residual noise (nV)")
    axes.axhline(result.noise_target_nv, color=GREY, ls="--", lw=0.8)
    if len(history):
        axes.plot(history[:, 0], history[:, 1 : 1 + MOST_TRACES], ".-", lw=1, markersize=3)
    axes.set_ylim(bottom=0)


@singledispatch
def _draw(result: Result, figure: Figure | SubFigure) -> None:
    raise TypeError(type(result))


def draw_result(figure: Figure | SubFigure, result: Result) -> None:
    _draw(result, figure)


@_draw.register
def _waveforms(result: WaveformResult, figure: Figure | SubFigure) -> None:
    count = min(len(result.channels), MOST_TRACES)
    grid = figure.add_gridspec(count + 1, 3, height_ratios=[*[2.2 / count**0.5] * count, 1])
    for n in range(count):
        _trace(figure.add_subplot(grid[n, :]), result, n)
    _noise_history(figure.add_subplot(grid[count, 2 if result.qss_uv.size else slice(3)]), result)
    if result.qss_uv.size:
        axes, qss_uv = figure.add_subplot(grid[count, :2]), result.qss_uv[0]
        axes.plot(
            np.linspace(0, 1000 * result.sweep_s, len(qss_uv), endpoint=False),
            qss_uv,
            color=BLUE,
            lw=0.5,
        )
        axes.plot(
            result.onsets_ms,
            np.full(len(result.onsets_ms), 1.15 * qss_uv.min()),
            "|",
            color=GREY,
            markersize=4,
        )
        axes.set(xlabel="Time in the loop (ms)", ylabel="qSS average (µV)")


@_draw.register
def _tracks(result: ParallelResult, figure: Figure | SubFigure) -> None:
    tracks = list(result.tracks.values())
    cells = places([each.response.track for each in tracks])
    rows, columns = np.max(cells, 0) + 1
    count = min(len(result.channels), max(1, MOST_TRACES // rows))
    grid = figure.add_gridspec(count * rows, columns)
    for n in range(count):
        reach_uv = reaches_uv(tracks, n)
        for each, (row, column) in zip(tracks, cells, strict=True):
            axes, track = figure.add_subplot(grid[n * rows + row, column]), each.response.track
            _lines(axes, each, n, colour(track))
            name = words.one_line(f"{track.name[:24]}, {result.channels[n][:12]}")
            bound = words.figure(each.bound_nv[n], 0)
            axes.set_title(
                f"{name}\n{each.verdicts[n]}; ≤ {bound} {each.units.replace('µ', 'n')}",
                loc="left",
                fontsize=7.5,
            )
            axes.set(xlim=each.time_ms[[0, -1]], ylim=np.array([-1, 1]) * reach_uv[each.units])
            is_labelled = column == 0 or len(reach_uv) > 1
            axes.set_xlabel("Time (ms)" if row == rows - 1 else "")
            axes.set_ylabel(each.units if is_labelled else "")
            axes.tick_params(labelsize=7, labelleft=is_labelled)


@_draw.register
def _spectra(result: SteadyResult, figure: Figure | SubFigure) -> None:
    count = min(len(result.channels), 2)
    tones = result.tones[:8]
    grid = figure.add_gridspec(count + 1, len(tones))
    rates_hz = np.array([tone.modulation_hz for tone in result.tones])
    for n in range(count):
        axes = figure.add_subplot(grid[n, :])
        shown, top_nv = spectrum_view(result, n)
        axes.set_ylim(-0.04 * top_nv, top_nv)
        axes.plot(result.frequency_hz[shown], abs(result.spectrum_nv[n, shown]), color=BLUE, lw=0.6)
        for found, label in ((True, "Response"), (False, "Not detected")):
            at = result.detected[n] == found
            fill = GREEN if found else "none"
            axes.plot(
                rates_hz[at], result.amplitude_nv[n, at], "v", color=GREEN, mfc=fill, label=label
            )
        axes.set_xlim(*result.frequency_hz[shown][[0, -1]])
        aliases_hz = [alias.alias_hz for alias in result.aliases]
        axes.plot(aliases_hz, np.zeros(len(aliases_hz)), "x", color=RED, label="Predicted alias")
        axes.set(xlabel="Frequency (Hz)", ylabel="Amplitude (nV)")
        axes.set_title(words.one_line(result.channels[n]), loc="left")
        axes.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 0.97), fontsize=7)
    reach_nv = 1.1 * np.nanmax([1e-3, *(result.amplitude_nv[0] + result.confidence_nv[0])])
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 60))
    for t, tone in enumerate(tones):
        axes, vector = figure.add_subplot(grid[count, t]), result.vectors_nv[0, t]
        ring = vector + result.confidence_nv[0, t] * circle
        axes.axhline(0, color=GREY, lw=0.5)
        axes.axvline(0, color=GREY, lw=0.5)
        axes.plot([0, vector.real], [0, vector.imag], color=BLUE)
        axes.fill(ring.real, ring.imag, color=GREEN if result.detected[0, t] else GREY, alpha=0.3)
        axes.set(
            xlim=(-reach_nv, reach_nv),
            ylim=(-reach_nv, reach_nv),
            aspect=1,
            title=f"{tone.modulation_hz:.5g} Hz",
            xlabel="nV",
        )
        axes.tick_params(labelsize=6, labelleft=t == 0)


@singledispatch
def _small(result: Result, make_axes: Callable[[], Any]) -> Any:
    """None for a result that no one small plot can show."""


@_small.register
def _small_waveform(result: WaveformResult, make_axes: Callable[[], Any]) -> Any:
    axes = make_axes()
    ink = EAR_COLOURS.get(result.origin.condition.ear or "", "black")
    _lines(axes, result, words.first_channel(result), ink)
    axes.lines[-1].set_linewidth(0.9)
    axes.set(xlabel="ms", ylabel=result.units, xlim=result.time_ms[[0, -1]])
    return axes


@_small.register
def _small_spectrum(result: SteadyResult, make_axes: Callable[[], Any]) -> Any:
    n = words.first_channel(result)
    axes, (shown, top_nv) = make_axes(), spectrum_view(result, n)
    axes.plot(result.frequency_hz[shown], abs(result.spectrum_nv[n, shown]), color="black", lw=0.4)
    for tone, size_nv, found in zip(
        result.tones, result.amplitude_nv[n], result.detected[n], strict=True
    ):
        ink = EAR_COLOURS[tone.ear]
        axes.plot(
            tone.modulation_hz,
            size_nv + 0.1 * top_nv,
            "v",
            ms=4,
            color=ink,
            mfc=ink if found else "none",
        )
    axes.set(xlabel="Hz", ylabel="nV", ylim=(0, top_nv))
    return axes


def draw_small(make_axes: Callable[[], Any], result: Result) -> bool:
    """The first usable channel. Gives whether there was anything to draw."""
    if axes := _small(result, make_axes):
        axes.tick_params(labelsize=6, pad=1, length=2)
        for axis in (axes.xaxis, axes.yaxis):
            axis.label.set_size(6.5)
            axis.labelpad = 1
    return axes is not None


def draw_stack(
    figure: Figure | SubFigure,
    results: Sequence[WaveformResult],
    channel: str,
    stacked: bool = True,
) -> None:
    """The traces one above the other or overlaid, and their peaks against level or rate."""
    label, curves = peak_curves(results, channel)
    grid = figure.add_gridspec(2, 2, height_ratios=(3, 1 if curves else 1e-3))
    axes = figure.add_subplot(grid[0, :])
    step_uv = stack_step(results, channel) if stacked else 0.0
    has_several_subjects = len({result.origin.subject for result in results}) > 1
    for n, result in enumerate(results):
        wave_uv = result.waveform_uv[result.channels.index(channel)] - n * step_uv
        name = f"{result.origin.subject}, " if has_several_subjects else ""
        ink = EAR_COLOURS.get(result.origin.condition.ear or "", "black") if stacked else None
        name = words.one_line(name + words.condition(result))[:60]
        axes.plot(result.time_ms, wave_uv, lw=1.1, color=ink, label=name)
        if stacked:
            axes.annotate(name, (1.01, -n * step_uv), xycoords=axes.get_yaxis_transform(), size=7)
        _mark_peaks(axes, result, channel, -n * step_uv)
    axes.set(xlabel="Time (ms)", ylabel=f"{words.one_line(channel)} ({results[0].units})")
    if not stacked:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=7)
    if not curves:
        return
    for column, name in enumerate(("Latency (ms)", f"Amplitude ({results[0].units})")):
        axes = figure.add_subplot(grid[1, column])
        lines = [
            axes.plot(p[:, 0], p[:, column + 1], "o-", lw=1, markersize=3)[0]
            for p in curves.values()
        ]
        axes.set(xlabel=label, ylabel=name)
        axes.legend(lines, map(words.one_line, curves), fontsize=7)


def save_figure(
    results: Sequence[Result], path: Path, channel: str = "", stacked: bool = True
) -> None:
    """One result in full, or several as traces. The name's ending picks PNG or SVG."""
    if path.suffix.casefold() not in (".png", ".svg"):
        raise InputError(f"{path}: a figure is saved as PNG or SVG. End the name in .png or .svg.")
    first = results[0]
    channel = channel or first.channels[0]
    waves = [wave for wave in waveforms_among(results) if channel in wave.channels]
    with styled(), replacing(path) as draft:
        figure = Figure((9, 6.5), layout="constrained")
        if len(waves) > 1:
            draw_stack(figure, waves, channel, stacked)
            heading(figure, words.visit_title(results), any(r.simulated for r in results))
        else:
            draw_result(figure, first)
            verdict = (
                f" · short circuit: {first.short_circuit.verdict}" if first.short_circuit else ""
            )
            heading(
                figure,
                f"{words.title(first)} · {first.sweeps_accepted} sweeps{verdict}",
                first.simulated,
            )
        figure.savefig(draft, dpi=130)
