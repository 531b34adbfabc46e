"""The peaks of one trace, and the figures that are read from them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..analysis.peaks import Peak
from ..analysis.waveform import WaveformResult
from ..constants import Array
from ..errors import InputError, choices
from ..files.peaks import set_peak
from .patterns import INTERVALS

# A trough is over once the trace has climbed back by this part of its fall, and by more than noise
# or a ripple would.
_REBOUND_PART, _REBOUND_SD, _RIPPLE_PART = 0.3, 2, 0.05


def to_trough_uv(time_ms: Array, wave_uv: Array, peak: Peak, noise_uv: float) -> float | None:
    """Down to the trough that follows; from a trough, up to the peak. None if the window ends."""
    after = peak.sign * (peak.amplitude_uv - wave_uv[time_ms > peak.latency_ms])
    fall = np.maximum.accumulate(after)
    least_uv = max(_REBOUND_SD * noise_uv, _RIPPLE_PART * float(np.ptp(wave_uv)))
    is_over = (fall - after > np.maximum(_REBOUND_PART * fall, least_uv)) & (fall > 0)
    if is_over.any():
        return float(fall[is_over.argmax()])
    has_turned = len(after) and after[-1] < fall[-1]
    return float(fall[-1]) if has_turned else None


@dataclass(frozen=True, eq=False)
class TracePeaks:
    """The peaks of one channel at one level. It has none where no response is present.

    Attributes
    ----------
    peaks : mapping
        By name, in order of time. Each has `latency_ms`, `amplitude_uv` from zero, and `suggested`,
        which is True until a person accepts it.
    latencies_ms : mapping of str to float
    to_trough_uv : mapping of str to float
        From each peak to the trough after it, in µV; from Na and Nb, to the peak after them.
    intervals_ms : mapping of str to float
        Those of "I-III", "III-V", "I-V" and "Na-Pa" whose peaks are both there.
    level_db, ear : float or None, str or None
    channel, track, recording : str
        Empty for plain arrays.

    Examples
    --------
    >>> result = qsdlab.record("mlr-40", "to-accept", sweeps=60, fast=True, seed=1)
    >>> (trace,) = qsdlab.suggest_peaks(result)
    >>> trace.peaks["Pa"].suggested, trace.accept("Pa").peaks["Pa"].suggested
    (True, False)
    """

    peaks: Mapping[str, Peak]
    to_trough_uv: Mapping[str, float]
    level_db: float | None
    ear: str | None = None
    channel: str = ""
    result: WaveformResult | None = field(default=None, repr=False)

    @property
    def recording(self) -> str:
        return self.result.origin.path if self.result else ""

    @property
    def track(self) -> str:
        return self.result.response.track.name if self.result else ""

    @property
    def intervals_ms(self) -> dict[str, float]:
        return {
            f"{first}-{last}": self.peaks[last].latency_ms - self.peaks[first].latency_ms
            for first, last in INTERVALS
            if first in self.peaks and last in self.peaks
        }

    @property
    def latencies_ms(self) -> dict[str, float]:
        return {name: peak.latency_ms for name, peak in self.peaks.items()}

    def is_suggested(self, name: str) -> bool:
        """Whether a peak, or either end of an interval, is only a suggestion."""
        ends = [name] if name in self.peaks else name.split("-")
        return any(self.peaks[end].suggested for end in ends)

    def accept(self, *names: str) -> "TracePeaks":
        """Saves these peaks, or with no names all, beside the recording as a person's own."""
        if self.result is None:
            raise InputError("Peaks are saved with a recording, and these are of plain arrays.")
        for name in names:
            if name not in self.peaks:
                raise InputError(f"There is no peak '{name}' here. {choices(name, self.peaks)}")
        accepted = {
            name: replace(self.peaks[name], suggested=False) for name in names or self.peaks
        }
        for name, peak in accepted.items():
            set_peak(self.result, name, self.channel, peak)
        return replace(self, peaks={**self.peaks, **accepted})


def measured(
    time_ms: Array, wave_uv: Array, noise_uv: float, peaks: Iterable[Peak], level_db: float | None
) -> TracePeaks:
    by_name = {peak.name: peak for peak in sorted(peaks, key=lambda peak: peak.latency_ms)}
    sizes_uv = {name: to_trough_uv(time_ms, wave_uv, p, noise_uv) for name, p in by_name.items()}
    known_uv = {name: size for name, size in sizes_uv.items() if size is not None}
    return TracePeaks(by_name, known_uv, level_db)


def noise_uv_of(result: WaveformResult, row: int) -> float:
    return float(np.nan_to_num(result.residual_noise_nv[row])) / 1000


def measured_in(result: WaveformResult, channel: str, peaks: Iterable[Peak]) -> TracePeaks:
    """Those of `peaks` that are this channel's, with their figures."""
    row, own = result.channels.index(channel), [peak for peak in peaks if peak.channel == channel]
    known = result.origin.condition_of(result.response.track.sound)
    noise_uv = noise_uv_of(result, row)
    found = measured(result.time_ms, result.waveform_uv[row], noise_uv, own, known.level_db)
    return replace(found, ear=known.ear, channel=channel, result=result)


def sound_of(result: WaveformResult) -> tuple[Any, ...]:
    """What traces must share if their peaks are to be compared, but for the ear and the level."""
    track, origin = result.response.track, result.origin
    known, shaping = origin.condition_of(track.sound), track.sound.shaping()
    apart = {"level_db", "threshold_left_db", "threshold_right_db", "ear", "name"}
    return (
        origin.subject.strip().casefold(),
        known.level_unit,
        known.stimulus,
        repr(sorted((key, shaping[key]) for key in shaping.keys() - apart)),
        track.name if origin.stated is not None else "",  # markers' tracks differ in no more
        f"{track.rate_per_s:.2g}",
        result.band_hz,
    )


def _figures(traces: Sequence[TracePeaks]) -> dict[tuple[str, str], tuple[float, bool]]:
    """By figure and name: the mean over these repeats, and whether any is a suggestion."""
    values: dict[tuple[str, str], list[tuple[float, bool]]] = {}
    for trace in traces:
        tables = {
            "latency_ms": trace.latencies_ms,
            "interval_ms": trace.intervals_ms,
            "to_trough_uv": trace.to_trough_uv,
        }
        for figure, table in tables.items():
            for name, value in table.items():
                values.setdefault((figure, name), []).append((value, trace.is_suggested(name)))
    return {
        key: (float(np.mean([value for value, _ in each])), any(flag for _, flag in each))
        for key, each in values.items()
    }


@dataclass(frozen=True)
class EarDifference:
    level_db: float
    channel: str
    sound: str  # the right ear's track
    figure: str  # "latency_ms", "interval_ms" or "to_trough_uv"
    name: str  # of the peak or the interval
    right_minus_left: float
    suggested: bool


def ear_differences(traces: Iterable[TracePeaks]) -> list[EarDifference]:
    """Right minus left, wherever one subject's ears had the same sound at the same level.

    Parameters
    ----------
    traces : iterable of TracePeaks
        From `suggest_peaks`. Repeats are averaged.

    Returns
    -------
    list
        Each has `level_db`, `channel`, `sound`, `figure` ("latency_ms", "interval_ms" or
        "to_trough_uv"), the `name` of the peak or interval, `right_minus_left` in the figure's
        unit, and `suggested`, which is True if it rests on a peak that nobody has accepted.

    Examples
    --------
    >>> both = qsdlab.load_protocol("mlr-40").changed(series={"ears": ["right", "left"]}, sweeps=50)
    >>> traces = qsdlab.suggest_peaks(qsdlab.record_series(both, "ears", fast=True, seed=1))
    >>> pa = next(each for each in qsdlab.ear_differences(traces) if each.name == "Pa")
    >>> pa.figure, abs(pa.right_minus_left) < 2, pa.suggested
    ('latency_ms', True, True)
    """
    groups: dict[tuple[Any, ...], list[TracePeaks]] = {}
    for trace in traces:
        if trace.level_db is not None:
            sound = sound_of(trace.result) if trace.result else ()
            groups.setdefault((trace.level_db, trace.channel, sound), []).append(trace)
    found = []
    for (level_db, channel, _), group in groups.items():
        rights = [trace for trace in group if trace.ear == "right"]
        left = _figures([trace for trace in group if trace.ear == "left"])
        for key, (value, is_suggested) in _figures(rights).items():
            if key in left:
                apart, suggested = value - left[key][0], is_suggested or left[key][1]
                found.append(
                    EarDifference(level_db, channel, rights[0].track, *key, apart, suggested)
                )
    return found
