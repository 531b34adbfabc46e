"""The PDF report."""

import os
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from ...core.analysis.results import Result
from ...core.analysis.waveform import waveforms_among
from ...core.errors import InputError
from ...core.files.peaks import read_peaks
from ...core.files.recording import software_version
from ...core.text.files import replacing, user_path, write_csv
from ..jobs.analyze import PathLike, analyze
from ..run.series import expanded
from . import words
from .comparison import ordered, peak_table
from .figures import draw_result, draw_stack, heading, styled

_A4 = (8.27, 11.69)
_LINE = 0.0145  # of the page's height
_Line = tuple[Sequence[str], bool]  # cells, and whether they are bold


def _section(name: str, *paragraphs: str) -> list[_Line]:
    wrapped = [line for text in paragraphs for line in textwrap.wrap(words.one_line(text), 118)]
    return [([name], True), *(([line], False) for line in wrapped), ([""], False)] * bool(wrapped)


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> list[_Line]:
    return [(headings, True), *((row, False) for row in rows), ([""], False)] * bool(rows)


def _calibration(result: Result) -> str:
    rig = result.origin.rig
    if rig and rig.eeg.source == "replay":
        return "That of the recording that was replayed."
    if not (rig and rig.calibration):
        return "None is recorded. Levels in dB FS are relative to the sound card's full scale."
    found = rig.calibration
    return f"{found.transducer} on {found.device}, calibrated on {found.date}."


def _lines(result: Result) -> list[_Line]:
    origin, test = result.origin, result.short_circuit
    peaks = [
        [
            words.one_line(p.channel),
            words.one_line(p.name),
            f"{p.latency_ms:.2f}",
            f"{p.amplitude_uv:.3f}",
        ]
        for p in read_peaks(result)
    ]
    run = (
        f"{Path(origin.path).name}. {origin.started and f'Started {origin.started}.'} "
        f"{result.sweeps_accepted} sweeps accepted, {result.sweeps_rejected} rejected. "
        f"{origin.ended and f'Ended: {origin.ended}.'}"
    )
    checked = f"{test.verdict.upper()}. {test.explanation}" if test else origin.rig_check
    return [
        *_table(*words.verdict_rows(result)),
        *_table(["Channel", "Peak", "Latency (ms)", "Amplitude (µV)"], peaks),
        *_section("Subject", origin.subject),
        *_section("Recording", run),
        *_section("Warnings", *result.warnings),
        *_section("Timing", f"By {result.timing}."),
        *_section("Calibration", _calibration(result)),
        *_section("Short-circuit test", checked or "None is recorded."),
        *_section(
            "Notes", *(f"{words.clock_time(note.time_s)}  {note.text}" for note in origin.notes)
        ),
        *_section("Methods", f"{words.methods(result)} The software was {software_version()}."),
    ]


def _page(text: str, simulated: bool, bottom: float) -> Figure:
    """Its plots keep above `bottom`."""
    figure = Figure(_A4, layout="constrained")
    figure.get_layout_engine().set(rect=(0.05, bottom, 0.9, 0.93 - bottom))  # type: ignore[union-attr, call-arg]
    heading(figure, text, simulated, y=0.975)
    return figure


def _pages(result: Result) -> Iterable[Figure]:
    figure, y = _page(words.title(result), result.simulated, 0.52), 0.49
    draw_result(figure, result)
    for cells, is_bold in _lines(result):
        if y < 0.04:
            yield figure
            figure, y = _page(f"{words.title(result)} (continued)", result.simulated, 0), 0.92
        width = 0.88 / max(len(cells), 6)
        for n, cell in enumerate(cells):
            shown = (
                cell
                if len(cells) == 1
                else textwrap.shorten(cell, int(150 * width) + 2, placeholder="…") or cell[:14]
            )
            size = 7.5 if len(cells) < 8 else 6.2
            figure.text(
                0.07 + n * width, y, shown, weight="bold" if is_bold else "normal", size=size
            )
        y -= _LINE
    yield figure


def _overviews(results: Sequence[Result]) -> Iterable[Figure]:
    alike = defaultdict(list)
    for result in waveforms_among(results):
        if not result.short_circuit:
            alike[result.origin.subject, result.band_hz, result.units, result.channels].append(
                result
            )
    for (subject, band_hz, _, channels), group in alike.items():
        for channel in channels[:4] * (len(group) > 1):
            text = f"{subject} · {len(group)} runs, {band_hz[0]:g} to {band_hz[1]:g} Hz".lstrip(
                " ·"
            )
            figure = _page(words.one_line(text), any(result.simulated for result in group), 0.05)
            draw_stack(figure, ordered(group), channel)
            yield figure


def report(recordings: Iterable[PathLike | Result] | PathLike | Result, out: PathLike) -> None:
    """Writes a PDF of recordings, series or results, and a CSV of their peaks beside it."""
    path = user_path(out)
    if path.suffix.casefold() != ".pdf":
        raise InputError(f"{path}: the report is a PDF. End the name in .pdf.")
    results: list[Result] = []
    for each in [recordings] if isinstance(recordings, str | os.PathLike | Result) else recordings:
        results += [each] if isinstance(each, Result) else map(analyze, expanded([each]))
    if not results:
        raise InputError("There is no finished recording to report. Give one or more.")
    with styled(), replacing(path) as draft, PdfPages(draft) as pdf:
        for figure in _overviews(results):
            pdf.savefig(figure)
        for result in results:
            for figure in _pages(result):
                pdf.savefig(figure)
    if len(table := peak_table(results)) > 1:
        write_csv(path.with_name(f"{path.stem}-peaks.csv"), table)
