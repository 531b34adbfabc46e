"""Suggested peaks, for recordings, results or plain arrays."""

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.analysis.results import Result
from ...core.constants import Array
from ...core.errors import InputError
from ...core.peaks.measures import TracePeaks
from ...core.peaks.patterns import pattern_named
from ...core.peaks.picker import Trace
from ...core.peaks.suggest import suggest_for_arrays, suggest_for_results
from ...core.settings.condition import Condition
from .analyze import PathLike, analyze
from .folders import recording_folders

_LEAST_SAMPLES = 8
_LEAST_END_MS = 2  # a window that ends sooner is in seconds
_MOST_UNEVEN = 0.25  # of a step; times in a table are rounded


def _numbers(name: str, values: Any) -> Array:
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, in rows of one length.") from None
    if values is None or not np.isfinite(array).all():
        raise InputError(f"{name} is missing, or holds a value that is no number. Give them all.")
    return array


def _traces(waveforms_uv: Any, times: Any, levels: Any, noise: Any) -> list[Trace]:
    waves_uv, time_ms = (
        np.atleast_2d(_numbers("waveforms", waveforms_uv)),
        _numbers("time_ms", times),
    )
    levels_db = np.atleast_1d(_numbers("levels_db", levels))
    if time_ms.ndim != 1 or waves_uv.shape != (len(levels_db), len(time_ms)) or levels_db.ndim != 1:
        raise InputError(
            f"The waveforms have the shape {waves_uv.shape}, with {levels_db.size} levels and "
            f"{time_ms.size} times. Give a row for each level and a column for each time."
        )
    if len(time_ms) < _LEAST_SAMPLES or time_ms[-1] < _LEAST_END_MS or not len(levels_db):
        raise InputError("The waveforms are too short to hold a wave. Give time_ms in ms.")
    even_ms, step_ms = np.linspace(time_ms[0], time_ms[-1], len(time_ms), retstep=True)
    if step_ms <= 0 or abs(time_ms - even_ms).max() > _MOST_UNEVEN * step_ms:
        raise InputError("time_ms must rise in equal steps. Resample the waveforms.")
    noise_uv = _numbers("noise_uv", noise)
    if noise_uv.shape not in ((), levels_db.shape) or (noise_uv < 0).any():
        raise InputError("noise_uv must be one SD from 0 up, or one for each level.")
    each_level = zip(waves_uv, levels_db, np.broadcast_to(noise_uv, levels_db.shape), strict=True)
    return [Trace(even_ms, wave, float(level), float(sd)) for wave, level, sd in each_level]


def _results(given: Any) -> list[Result]:
    results: list[Result] = []
    for each in [given] if isinstance(given, str | os.PathLike | Result) else given:
        if isinstance(each, Result):
            results.append(each)
        elif isinstance(each, str | os.PathLike):
            results += [analyze(folder) for folder in recording_folders(each)]
        else:
            raise InputError(
                "Plain arrays need time_ms, levels_db and threshold_db. Give all three."
            )
    return results


def suggest_peaks(
    waveforms: Iterable[PathLike | Result] | PathLike | Result | ArrayLike,
    time_ms: ArrayLike | None = None,
    levels_db: ArrayLike | None = None,
    threshold_db: float | None = None,
    *,
    noise_uv: ArrayLike = 0,
    ear: str | None = None,
    pattern: str | None = None,
    save: bool = False,
) -> list[TracePeaks]:
    """Suggests waves I to V, or Na, Pa, Nb and Pb, and follows them from the loudest level down.

    Only a trace with a response gets any, and a wave that does not stand out from the noise is
    left out. The vertex must be positive. Peaks that a person has marked stand, and are followed.

    Parameters
    ----------
    waveforms : recordings or results; or an array, shape (levels, times)
        Folders, a series' folder, results, or another program's files that were analysed before.
        Their band and window say which waves are looked for. An array is in µV.
    time_ms : array, shape (times,)
        For an array: from the stimulus, in equal steps.
    levels_db : array, shape (levels,)
        For an array, in any order.
    threshold_db : float
        For an array: the softest level with a response. An average alone cannot show that.
    noise_uv : float, or array of shape (levels,)
        For an array: one SD of its noise, if that is known.
    ear : {"left", "right", "both", "bone"}, optional
        For an array, so that `ear_differences` can pair it with the other ear's.
    pattern : {"human", "small-mammal", "middle-latency"}, optional
        By default, the brainstem pattern that fits better. An array that reaches 40 ms is taken
        for a middle-latency response.
    save : bool
        Saves the suggestions beside their recordings, as suggestions.

    Returns
    -------
    list of TracePeaks
        One for each trace: for each recording, track and channel, or each row, in the order given.

    Examples
    --------
    >>> import numpy as np
    >>> time_ms = np.arange(0, 12, 0.05)
    >>> def wave(at_ms):
    ...     return np.exp(-((time_ms - at_ms) ** 2) / 0.2)
    >>> loud_uv = wave(2) / 5 + wave(4) / 4 + wave(6) / 2 - wave(7) / 3
    >>> waves_uv = [loud_uv, wave(7) / 5 - wave(8) / 6]
    >>> loud, soft = qsdlab.suggest_peaks(waves_uv, time_ms, [60, 30], threshold_db=30)
    >>> round(loud.intervals_ms["I-V"], 1), round(soft.peaks["V"].latency_ms, 1)
    (4.0, 7.0)
    """
    chosen = None if pattern is None else pattern_named(pattern)
    if time_ms is None and levels_db is None and threshold_db is None:
        if ear is not None or np.any(noise_uv):
            raise InputError("Recordings hold their own ear and noise. Leave out ear and noise_uv.")
        return suggest_for_results(_results(waveforms), chosen, save)
    if save:
        raise InputError("Peaks are saved with a recording, and these are of plain arrays.")
    traces = _traces(waveforms, time_ms, levels_db, noise_uv)
    if threshold_db is None:
        raise InputError("Give threshold_db: the softest level at which a response is present.")
    found = suggest_for_arrays(traces, float(_numbers("threshold_db", threshold_db)), chosen)
    return [replace(each, ear=Condition().changed(ear=ear).ear) for each in found]
