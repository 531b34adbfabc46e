"""A sheet's verdicts and peaks as a table, for the window and the report."""

from collections.abc import Mapping

from ...core.files.peaks import read_peaks
from ...core.peaks.measures import TracePeaks, ear_differences, measured_in
from ...core.peaks.suggest import suggest_for_results
from . import words
from .stacks import Sheet, Trace

Peaks = Mapping[Trace, TracePeaks]
_INTERVAL = "I-V"
KEY = "Each peak: latency in ms (peak to trough in {units})."


def peaks_of(sheet: Sheet, suggested: bool) -> Peaks:
    """The marked peaks of each waveform, and if asked the suggested ones. It reads the disk."""
    waves = {trace: trace.wave for trace in sheet.traces if trace.wave}
    found = {
        trace: measured_in(wave, trace.channel, read_peaks(wave)) for trace, wave in waves.items()
    }
    if suggested:
        each_channel = iter(suggest_for_results(list(waves.values())))
        for trace, wave in waves.items():
            offered = [next(each_channel) for _ in wave.channels][trace.n]
            marked = found[trace].peaks
            new = [peak for name, peak in offered.peaks.items() if name not in marked]
            if trace.verdict != "absent":  # or a wave's button would mark noise as the user's own
                found[trace] = measured_in(wave, trace.channel, [*marked.values(), *new])
    return found


def _figures(found: TracePeaks) -> dict[str, str]:
    cells = {}
    for name, peak in found.peaks.items():
        size = f" ({found.to_trough_uv[name]:.2f})" if name in found.to_trough_uv else ""
        cells[name] = f"{peak.latency_ms:.2f}{'?' if peak.suggested else ''}{size}"
    if _INTERVAL in found.intervals_ms:
        doubt = "?" if found.is_suggested(_INTERVAL) else ""
        cells[_INTERVAL] = f"{found.intervals_ms[_INTERVAL]:.2f}{doubt}"
    return cells


def _between_ears(peaks: list[TracePeaks]) -> dict[str, str]:
    cells: dict[str, str] = {}
    differences = sorted(ear_differences(peaks), key=lambda each: each.figure == "to_trough_uv")
    for each in differences:
        if each.figure == "to_trough_uv":
            cells[each.name] += f" ({each.right_minus_left:+.2f})"
        else:
            cells[each.name] = f"{each.right_minus_left:+.2f}{'?' if each.suggested else ''}"
    return cells


def peak_rows(sheet: Sheet, peaks: Peaks) -> tuple[list[str], list[list[str]]]:
    """Headings, and a row for each trace. Right minus left follows a level that has both ears."""
    in_time = sorted(
        (peak for found in peaks.values() for peak in found.peaks.values()),
        key=lambda peak: peak.latency_ms,
    )
    names = list(dict.fromkeys(peak.name for peak in in_time))
    if any(_INTERVAL in found.intervals_ms for found in peaks.values()):
        names.append(_INTERVAL)
    rows, labels = [], sheet.labels()
    for row in sheet.rows:
        cells = [sheet.cells[row, ear] for ear in sheet.ears if (row, ear) in sheet.cells]
        traces = [trace for cell in cells for trace in cell.traces]
        for trace in traces:
            figures = _figures(peaks[trace]) if trace in peaks else {}
            verdict = "combined" if trace.result.derived else trace.verdict
            rows.append(
                [
                    labels[row],
                    trace.ear or "unknown",
                    f"{verdict} {trace.size_text}".strip(),
                    words.figure(trace.response.residual_noise_nv[trace.n], 0),
                    *(figures.get(name, "") for name in names),
                ]
            )
        if apart := _between_ears([peaks[trace] for trace in traces if trace in peaks]):
            rows.append([labels[row], "R − L", "", "", *(apart.get(name, "") for name in names)])
    shown = [words.one_line(name.replace(_INTERVAL, "I–V")) for name in names]
    unit = sheet.units.replace("µ", "n") or "nV"
    return ["Level", "Ear", "Response", f"Noise ({unit})", *shown], rows
