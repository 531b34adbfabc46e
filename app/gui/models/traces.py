"""The chosen runs as sheets, with their peaks and thresholds: all that Review's stacks show."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from ....core.analysis.arithmetic import predict_steady_state, predictable_rates
from ....core.analysis.peaks import Peak, snap
from ....core.analysis.results import Result
from ....core.constants import Array
from ....core.errors import InputError
from ....core.files.peaks import set_peak
from ....core.peaks.patterns import PATTERNS
from ....core.thresholds.overruling import names_of
from ....core.thresholds.threshold import Threshold
from ...output.judgements import Judgement, judgements_of
from ...output.peak_rows import Peaks, peaks_of
from ...output.stacks import Sheet, Trace, sheets_of
from ...output.thresholds import save_overruled

WAVES = {wave.name: wave.sign for pattern in PATTERNS.values() for wave in pattern.waves}
_PREDICTED_RATES = 150
_FASTEST_STEADY_PER_S = 100  # nobody records a steady state whose lowest rate is over this
_AXES = {
    "level_db": "Level (dB)",
    "rate_per_s": "Rate (per s)",
    "position": "Position in the train",
}


def mark(trace: Trace, name: str, near_ms: float, sign: int) -> None:
    """Saves the peak (`sign` 1) or the trough (−1) that is nearest to `near_ms`."""
    if trace.wave:
        set_peak(
            trace.wave, name, trace.channel, snap(trace.wave, name, trace.channel, near_ms, sign)
        )


def unmark(trace: Trace, name: str) -> None:
    if trace.wave:
        set_peak(trace.wave, name, trace.channel, None)


def next_turn_ms(trace: Trace, peak: Peak, direction: int) -> float:
    """Of the neighbouring peak of the same sign; its own at the window's end."""
    assert trace.wave is not None
    turns = -np.diff(np.sign(np.diff(trace.wave.waveform_uv[trace.n]))) * peak.sign
    at_ms = trace.wave.time_ms[np.flatnonzero(turns > 0) + 1]
    own = int(abs(at_ms - peak.latency_ms).argmin())
    return float(at_ms[np.clip(own + direction, 0, len(at_ms) - 1)])


@dataclass(frozen=True, eq=False)
class Comparison:
    """Its methods read or write the disk, so the window calls them in tasks."""

    sheets: list[Sheet] = field(default_factory=list)
    judgements: list[Judgement] = field(default_factory=list)
    sheet: Sheet | None = None  # the one that is shown
    peaks: Peaks = field(default_factory=dict)

    @classmethod
    def read(cls, results: list[Result], channel: str, title: str) -> "Comparison":
        judgements = judgements_of(results)
        searches = [each.found for each in judgements if each.is_search]
        sheets = sheets_of(results, channel, searches=searches)
        if len(sheets) > 1 and all(sheet.span_ms for sheet in sheets):
            sheets += sheets_of(results, channel, searches=searches, together=True)
        titles = [sheet.title for sheet in sheets]
        return cls(sheets, judgements).showing(titles.index(title) if title in titles else 0)

    def showing(self, number: int) -> "Comparison":
        if not self.sheets:
            return self
        sheet = self.sheets[number]
        return replace(self, sheet=sheet, peaks=peaks_of(sheet, suggested=True))

    def accept(self, name: str) -> None:
        """Saves each suggestion of this wave as the user's own mark."""
        for trace, found in self.peaks.items():
            peak = found.peaks.get(name)
            if peak and peak.suggested and trace.result.origin.path:
                mark(trace, name, peak.latency_ms, peak.sign)

    def overrule(self, threshold: Threshold, judgement: float | str | None) -> None:
        for each in self.judgements:
            if threshold in each.found.thresholds:
                name = names_of(each.found.thresholds)[each.found.thresholds.index(threshold)]
                save_overruled(each.found, each.folder, {name: judgement})
                return
        raise InputError("That threshold is no longer shown. Choose it again.")

    def peak_curves(self) -> tuple[str, dict[tuple[str, str | None], Array]]:
        """The axis; and by wave and ear, rows of a place on it, latency and size. Marks alone."""
        sheet = self.sheet
        if sheet is None or len({(row.subject, row.sound) for row in sheet.rows}) > 1:
            return "", {}
        counts = {key: len({getattr(row, key) for row in sheet.rows}) for key in _AXES}
        axis = max(counts, key=counts.__getitem__)
        if counts["position"] > 1 and max(counts["level_db"], counts["rate_per_s"]) > 1:
            return "", {}  # one curve would mix the trains
        points = defaultdict(list)
        for (row, ear), cell in sheet.cells.items():
            x = getattr(row, axis)
            for found in (self.peaks[trace] for trace in cell.traces if trace in self.peaks):
                for name, peak in found.peaks.items():
                    if np.isfinite(x) and not peak.suggested:
                        points[name, ear].append(
                            (x, peak.latency_ms, found.to_trough_uv.get(name, np.nan))
                        )
        curves = {key: np.array(sorted(rows)) for key, rows in points.items() if len(rows) > 1}
        return _AXES[axis], curves


def predicted(trace: Trace) -> tuple[Array, Array] | None:
    """Rates per s, and the steady state that this response would give at each, in nV."""
    span_hz = predictable_rates(trace.wave) if trace.wave and trace.verdict == "present" else None
    if trace.wave is None or span_hz is None or span_hz[0] > _FASTEST_STEADY_PER_S:
        return None
    low_hz, high_hz = span_hz
    # The response is small at much higher rates, and they would squeeze the rest of the plot.
    rates_per_s = np.linspace(low_hz, min(high_hz, 5 * low_hz + 100), _PREDICTED_RATES)
    return rates_per_s, predict_steady_state(trace.wave, rates_per_s)[trace.n]
