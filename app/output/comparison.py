"""Several results side by side: their order, their spacing, and their peaks."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from ...core.analysis.results import Result
from ...core.analysis.waveform import WaveformResult
from ...core.constants import Array
from ...core.files.peaks import read_peaks
from ...core.kinds.steady.result import SteadyResult
from ...core.peaks.suggest import each_waveform

R = TypeVar("R", bound=Result)


def _level_db(result: Result) -> float:
    """An unknown level sorts under every other."""
    level_db = result.origin.condition.level_db
    return -np.inf if level_db is None else level_db


def _rate_per_s(result: Result) -> float:
    return round(result.rate_per_s, 1)


def by_rate(results: Sequence[Result]) -> bool:
    """Whether these results differ more in rate than in level."""
    return len(set(map(_rate_per_s, results))) > len(set(map(_level_db, results)))


def ordered(results: Sequence[R], rate_first: bool | None = None) -> list[R]:
    """The loudest or the slowest on top, as the papers print them."""
    if by_rate(results) if rate_first is None else rate_first:
        return sorted(results, key=lambda result: (_rate_per_s(result), -_level_db(result)))
    return sorted(results, key=lambda result: (-_level_db(result), _rate_per_s(result)))


def stack_step(results: Sequence[WaveformResult], channel: str) -> float:
    return 0.9 * max(float(np.ptp(r.waveform_uv[r.channels.index(channel)])) for r in results)


def spectrum_view(result: SteadyResult, channel: int) -> tuple[Array, float]:
    """The harmonics worth showing, and a height in nV that fits the responses, not the mains."""
    rates_hz = [tone.modulation_hz for tone in result.tones]
    at_hz = result.frequency_hz
    shown = (at_hz >= max(min(rates_hz) / 2 - 5, 1)) & (at_hz <= 1.3 * max(rates_hz) + 5)
    reach_nv = np.fmax(result.amplitude_nv[channel], 3 * result.residual_noise_nv[channel])
    return shown, 1.5 * max(float(reach_nv.max()), 1e-3)


def peak_curves(
    results: Sequence[Result], channel: str, rate_first: bool | None = None
) -> tuple[str, dict[str, Array]]:
    """The name of the axis; and for each peak, rows of (level or rate, latency, amplitude)."""
    use_rate = by_rate(results) if rate_first is None else rate_first
    many_ears = len({result.origin.condition.ear for result in results}) > 1
    points = defaultdict(list)
    for result in results:
        x = _rate_per_s(result) if use_rate else _level_db(result)
        side = f", {result.origin.condition.ear_text}" if many_ears else ""
        for peak in read_peaks(result):
            if peak.channel == channel and np.isfinite(x):
                points[peak.name + side].append((x, peak.latency_ms, peak.amplitude_uv))
    units = "/".join(dict.fromkeys(filter(None, (r.origin.condition.level_unit for r in results))))
    label = "Rate (per s)" if use_rate else f"Level ({f'dB {units}'.strip()})"
    return label, {name: np.array(sorted(rows)) for name, rows in points.items()}


def peak_table(results: Sequence[Result]) -> list[list[object]]:
    headings = "subject recording simulated level_db level_unit ear rate_per_s"
    headings += " channel peak latency_ms amplitude_uv track"
    rows: list[list[object]] = [list(headings.split())]
    for result in each_waveform(results):
        origin, track = result.origin, result.response.track
        sound = origin.condition_of(track.sound)  # what is unknown stays empty
        run = [
            origin.subject,
            origin.path,
            result.simulated,
            sound.level_db,
            sound.level_unit,
            sound.ear,
            _rate_per_s(result),
        ]
        for peak in read_peaks(result):
            figures = round(peak.latency_ms, 3), round(peak.amplitude_uv, 4)
            rows.append([*run, peak.channel, peak.name, *figures, track.name])
    return rows
