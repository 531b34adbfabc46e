"""Waveforms one above the other, as the papers print them."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...core.analysis.arithmetic import check_results
from ...core.analysis.results import Result
from ...core.analysis.waveform import WaveformResult, as_waveform
from ...core.errors import InputError, choices
from ...core.text.files import replacing, user_path
from . import words

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROW_IN, _FRAME_IN, _MOST_TRACES = 0.7, 1.3, 100
_FILLED = 0.9  # of its row, by the tallest trace


def stack_figure(
    waves: Sequence[WaveformResult], labels: Sequence[str], channel: str, normalised: bool
) -> "Figure":
    """Call it inside `styled()`."""
    from matplotlib.figure import Figure

    from .figures import BLUE, GREY, heading

    rows = [wave.channels.index(channel) for wave in waves]
    sizes_uv = [float(np.ptp(w.waveform_uv[row])) for w, row in zip(waves, rows, strict=True)]
    figure = Figure((8, _FRAME_IN + _ROW_IN * len(waves)), layout="constrained")
    axes = figure.add_subplot()
    for n, (wave, row) in enumerate(zip(waves, rows, strict=True)):
        scale = _FILLED / max(sizes_uv[n] if normalised else max(sizes_uv), 1e-12)
        band = 2 * scale * wave.noise_uv[row]
        axes.fill_between(wave.time_ms, -n - band, -n + band, color=GREY, alpha=0.2, lw=0)
        axes.plot(wave.time_ms, scale * wave.waveform_uv[row] - n, color=BLUE, lw=1.1)
        size = f" {sizes_uv[n]:.3g} {wave.units} p-p"
        axes.text(1, -n, size, transform=axes.get_yaxis_transform(), va="center", size=7.5)
    axes.set_yticks(-np.arange(len(waves)), [words.one_line(each)[:50] for each in labels])
    axes.set(xlabel="Time (ms)", ylim=(-len(waves), 1))
    axes.margins(x=0)
    scaled = "each at its own scale" if normalised else "at one scale"
    title = f"{words.one_line(channel)[:30]}, {scaled}; grey: ±2 SD of noise"
    heading(figure, title, any(wave.simulated for wave in waves))
    return figure


def save_stack(
    results: Sequence[Result],
    out: str | os.PathLike[str],
    labels: Sequence[str] | None = None,
    *,
    channel: str | None = None,
    normalised: bool = False,
) -> None:
    """Draws waveforms one above the other, each with its noise band and its size.

    Parameters
    ----------
    results : sequence of WaveformResult
        From the top down. To line their peaks up, `shift` them first.
    out : path
        A file that ends in ".png" or ".svg".
    labels : sequence of str, optional
        One for each. By default, its level, ear and rate.
    channel : str, optional
        By default, the first.
    normalised : bool
        Scales every trace to the same height. Traces in different units need it.

    Examples
    --------
    >>> rates = qsdlab.load_protocol("visual-v2-30").changed(series={"rates_per_s": [15, 30]})
    >>> results = qsdlab.record_series(rates.changed(sweeps=4), "rates", fast=True, seed=1)
    >>> qsdlab.save_stack(results, "rates.png", normalised=True)
    """
    path, results = user_path(out), [results] if isinstance(results, Result) else list(results)
    if path.suffix.casefold() not in (".png", ".svg"):
        raise InputError(f"{path}: a figure is saved as PNG or SVG. End the name in .png or .svg.")
    check_results(*results)
    waves = [as_waveform(each) for each in results]
    if not 1 <= len(waves) <= _MOST_TRACES:
        raise InputError(f"A stack holds 1 to {_MOST_TRACES} results, not {len(waves)}.")
    names = [words.condition(wave) for wave in waves] if labels is None else list(map(str, labels))
    if len(names) != len(waves):
        raise InputError(f"There are {len(names)} labels for {len(waves)} results. Give one each.")
    channel = channel or waves[0].channels[0]
    for wave in waves:
        if channel not in wave.channels:
            raise InputError(
                f"A result has no channel '{channel}'. {choices(channel, wave.channels)}"
            )
    if not normalised and len({wave.units for wave in waves}) > 1:
        raise InputError("Traces in different units cannot share a scale. Set normalised=True.")
    from .figures import styled

    with styled(), replacing(path) as draft:
        stack_figure(waves, names, channel, normalised).savefig(draft, dpi=130)
