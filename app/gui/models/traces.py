"""One channel of several waveforms, with their peaks: all that the comparison draws."""

from dataclasses import dataclass, field

import numpy as np

from ....core.analysis.arithmetic import predict_steady_state, predictable_rates
from ....core.analysis.peaks import Peak, snap
from ....core.analysis.waveform import WaveformResult
from ....core.constants import Array
from ....core.files.peaks import read_peaks, set_peak
from ...output.comparison import ordered, peak_curves, stack_step

_PREDICTED_RATES = 150


@dataclass(frozen=True, eq=False)
class Trace:
    result: WaveformResult
    channel: str
    wave_uv: Array
    offset_uv: float  # where its zero is drawn
    peaks: list[Peak]
    predicted: tuple[Array, Array] | None  # rates per s, and the steady state at each in nV

    def mark(self, name: str, near_ms: float, sign: int) -> None:
        """Saves the peak (`sign` 1) or the trough (−1) that is nearest to `near_ms`."""
        peak = snap(self.result, name, self.channel, near_ms, sign)
        set_peak(self.result, name, self.channel, peak)

    def unmark(self, near_ms: float) -> None:
        """Removes the nearest marker, if there is any."""
        if self.peaks:
            nearest = min(self.peaks, key=lambda peak: abs(peak.latency_ms - near_ms))
            set_peak(self.result, nearest.name, self.channel, None)


def _predicted(result: WaveformResult, row: int) -> tuple[Array, Array] | None:
    span_hz = predictable_rates(result)
    if span_hz is None:
        return None
    low_hz, high_hz = span_hz
    # The response is small at much higher rates, and they would squeeze the rest of the plot.
    rates_per_s = np.linspace(low_hz, min(high_hz, 5 * low_hz + 100), _PREDICTED_RATES)
    return rates_per_s, predict_steady_state(result, rates_per_s)[row]


@dataclass(frozen=True, eq=False)
class Comparison:
    traces: list[Trace] = field(default_factory=list)  # from the top down
    is_stacked: bool = True
    span_uv: float = 0.0  # the height that one trace takes
    peak_axis: str = ""
    # For each marker, rows of level or rate, latency in ms, and amplitude.
    peak_curves: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def read(
        cls, results: list[WaveformResult], channel: str, by_rate: bool | None, is_stacked: bool
    ) -> "Comparison":
        """It reads the peaks from the disk, so the window calls it in a task."""
        results = ordered([result for result in results if channel in result.channels], by_rate)
        if not results:
            return cls()
        span_uv, traces = stack_step(results, channel), []
        for n, result in enumerate(results):
            row = result.channels.index(channel)
            peaks = [peak for peak in read_peaks(result) if peak.channel == channel]
            offset_uv = -n * span_uv if is_stacked else 0.0
            wave_uv, predicted = result.waveform_uv[row], _predicted(result, row)
            traces.append(Trace(result, channel, wave_uv, offset_uv, peaks, predicted))
        return cls(traces, is_stacked, span_uv, *peak_curves(results, channel, by_rate))

    @property
    def units(self) -> str:
        return " or ".join(dict.fromkeys(trace.result.units for trace in self.traces))

    def nearest(self, time_ms: float, height_uv: float) -> tuple[Trace, float]:
        """The trace that is drawn nearest to a point, and its own value at that time."""
        values = [
            (trace, float(np.interp(time_ms, trace.result.time_ms, trace.wave_uv)))
            for trace in self.traces
        ]
        return min(values, key=lambda each: abs(each[1] + each[0].offset_uv - height_uv))
