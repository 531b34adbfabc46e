"""Suggested peaks for results, or for plain arrays. Only a trace with a response gets any."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..analysis.peaks import Peak, snap_in
from ..analysis.results import Result
from ..analysis.waveform import WaveformResult, on_its_own
from ..constants import Array
from ..errors import InputError
from ..files.peaks import read_peaks, set_suggestions, settled_peaks
from ..thresholds.series import thresholds_of
from .measures import TracePeaks, measured, measured_in, noise_uv_of, sound_of
from .patterns import BRAINSTEM, MIDDLE_LATENCY, Pattern
from .picker import Trace, follow

# The waves keep their shape in a band that reaches these, and fit a window that does.
_BRAINSTEM_TOP_HZ = 700
_MIDDLE_BAND_HZ, _MIDDLE_END_MS = (35, 70), 40
_USUAL_FLANK = 0.7  # of the longest: the time from a peak to its trough
_SIGNS = {wave.name: wave.sign for each in (*BRAINSTEM, MIDDLE_LATENCY) for wave in each.waves}
Family = Sequence[Pattern]  # of which the best fit is taken


def each_waveform(results: Sequence[Result]) -> list[WaveformResult]:
    """A result for every track that is a waveform; in a search, for every level of each."""
    return [
        wave
        for result in results
        for response in result.by_level or result.responses
        if (wave := on_its_own(response, result))
    ]


def _families(result: WaveformResult, pattern: Pattern | None) -> list[Family]:
    """The waves that this band and window can show."""
    track, (low_hz, high_hz) = result.response.track, result.band_hz
    is_trigger = track.sound.shaping().get("type") == "pulse"
    if result.units != "µV" or is_trigger or result.short_circuit:
        return []
    families: list[Family] = [BRAINSTEM] if high_hz >= _BRAINSTEM_TOP_HZ else []
    is_single = not (result.overlapped or track.second_delay_ms)
    has_band = low_hz <= _MIDDLE_BAND_HZ[0] and high_hz >= _MIDDLE_BAND_HZ[1]
    if is_single and has_band and result.time_ms[-1] >= _MIDDLE_END_MS:
        families.append([MIDDLE_LATENCY])
    return [[pattern] for each in families if pattern in each] if pattern else families


def _level_db(result: WaveformResult) -> float | None:
    return result.origin.condition_of(result.response.track.sound).level_db


def _presence(series: Sequence[WaveformResult]) -> Array:
    """Results × channels. Several levels are judged together, as for a threshold."""
    is_present = np.array([each.detected for each in series])
    levels_db = np.array([_level_db(each) for each in series], float)
    if len(set(levels_db)) < 2:
        return is_present
    with suppress(InputError):  # levels that cannot be judged together keep their own verdicts
        judged = thresholds_of(series).thresholds[0]
        present_db = [step.level_db for step in judged.steps if step.verdict == "present"]
        is_among = np.isin(levels_db.round(6), present_db)
        is_present &= is_among[:, None]
        is_present[:, judged.channel_index] = is_among
    return is_present


def _flank_noise_uv(result: WaveformResult, row: int, pattern: Pattern) -> float:
    """The noise without its slow part, such as alpha, which lifts a peak and its trough alike."""
    noise_uv, time_ms = noise_uv_of(result, row), result.time_ms
    lag = max(1, round(_USUAL_FLANK * pattern.flank_ms / (time_ms[1] - time_ms[0])))
    if result.replicates_uv is None or len(time_ms) < 4 * lag:
        return noise_uv
    apart_uv = result.replicates_uv[0, row] - result.replicates_uv[1, row]
    if not np.any(apart_uv):
        return noise_uv
    kept = np.mean((apart_uv[lag:] - apart_uv[:-lag]) ** 2) / (2 * np.mean(apart_uv**2))
    return noise_uv * float(np.sqrt(np.fmin(kept, 1)))


def _as_peaks(trace: Trace, found_ms: dict[str, float], channel: str) -> list[Peak]:
    """Each is moved from the smoothed trace to the nearest peak of the one that is shown."""
    return [
        replace(
            snap_in(trace.time_ms, trace.wave_uv, name, channel, ms, _SIGNS[name]), suggested=True
        )
        for name, ms in found_ms.items()
        if name not in trace.marked_ms
    ]


def _suggested(series: Sequence[WaveformResult], pattern: Pattern | None) -> list[list[Peak]]:
    """For each result of one sound in one ear."""
    found: list[list[Peak]] = [[] for _ in series]
    families = _families(series[0], pattern)
    if not families:
        return found
    is_present, marked = _presence(series), [read_peaks(each) for each in series]
    for row, channel in enumerate(series[0].channels):
        for family in families:
            traces = {
                n: Trace(
                    each.time_ms,
                    each.waveform_uv[row],
                    _level_db(each) or 0,
                    _flank_noise_uv(each, row, family[0]),
                    {peak.name: peak.latency_ms for peak in marked[n] if peak.channel == channel},
                )
                for n, each in enumerate(series)
                if is_present[n, row] and np.isfinite(each.waveform_uv[row]).all()
            }
            for n, found_ms in zip(traces, follow(list(traces.values()), family), strict=True):
                found[n] += _as_peaks(traces[n], found_ms, channel)
    return found


def suggest_for_results(
    results: Sequence[Result], pattern: Pattern | None = None, save: bool = False
) -> list[TracePeaks]:
    """One for each waveform and channel, in order. A person's marks stand, and guide the rest."""
    waves = each_waveform(results)
    groups: dict[tuple[Any, ...], list[int]] = {}
    for n, wave in enumerate(waves):
        known = wave.origin.condition_of(wave.response.track.sound)
        alone = n if known.level_db is None else None  # it has no place in a series
        ear = known.ear or wave.response.track.sound.ear
        groups.setdefault((sound_of(wave), ear, wave.channels, alone), []).append(n)
    suggested: dict[int, list[Peak]] = {}
    for members in groups.values():
        suggested |= zip(members, _suggested([waves[n] for n in members], pattern), strict=True)
    found = []
    for n, wave in enumerate(waves):
        settled = settled_peaks(wave)
        new = [peak for peak in suggested[n] if (peak.name, peak.channel) not in settled]
        if save:
            set_suggestions(wave, new)
        peaks = [*read_peaks(wave), *new]
        found += [measured_in(wave, channel, peaks) for channel in wave.channels]
    return found


def suggest_for_arrays(
    traces: Sequence[Trace], threshold_db: float, pattern: Pattern | None
) -> list[TracePeaks]:
    """The traces share their times. The window's length tells which waves are meant."""
    is_long = traces[0].time_ms[-1] >= _MIDDLE_END_MS
    family = [pattern] if pattern else [MIDDLE_LATENCY] if is_long else BRAINSTEM
    present = [trace for trace in traces if trace.level_db >= threshold_db]
    found_ms = dict(zip(present, follow(present, family), strict=True))
    return [
        measured(
            trace.time_ms,
            trace.wave_uv,
            trace.noise_uv,
            _as_peaks(trace, found_ms.get(trace, {}), ""),
            trace.level_db,
        )
        for trace in traces
    ]
