"""The PDF report."""

import textwrap
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from ...core.analysis.results import Result
from ...core.analysis.waveform import waveforms_among
from ...core.files.peaks import read_peaks
from ...core.files.recording import software_version
from ...core.text.files import replacing
from . import words
from .comparison import ordered
from .figures import draw_result, draw_stack, heading, styled

_A4_INCHES = (8.27, 11.69)
# Places on the page, as parts of its width and of its height from the bottom.
_LEFT, _TEXT_WIDTH = 0.07, 0.88
_TOP, _UNDER_THE_PLOTS, _BOTTOM, _LINE_HEIGHT = 0.92, 0.49, 0.04, 0.0145
_LETTERS_IN_A_LINE, _LETTERS_ACROSS_THE_PAGE = 118, 150
_FEWEST_COLUMNS = 6  # a narrow table keeps to the left
_OVERVIEW_CHANNELS = 4


class _Line(NamedTuple):
    cells: Sequence[str]
    is_bold: bool = False


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> list[_Line]:
    """Nothing, if it has no rows."""
    if not rows:
        return []
    return [_Line(headings, is_bold=True), *map(_Line, rows), _Line([""])]


def _section(name: str, *paragraphs: str) -> list[_Line]:
    wrapped = (textwrap.wrap(words.one_line(text), _LETTERS_IN_A_LINE) for text in paragraphs)
    return _table([name], [[line] for lines in wrapped for line in lines])


def _recording(result: Result) -> str:
    origin = result.origin
    parts = [f"{Path(origin.path).name}."]
    if origin.started:
        parts.append(f"Started {origin.started}.")
    parts.append(f"{result.sweeps_accepted} sweeps accepted, {result.sweeps_rejected} rejected.")
    if origin.ending:
        parts.append(f"Ended: {origin.ending}.")
    return " ".join(parts)


def _calibration(result: Result) -> str:
    rig = result.origin.rig
    if rig and rig.eeg.source == "replay":
        return "That of the recording that was replayed."
    if result.origin.stated is not None:
        return "Not known: the recording is another program's."
    if not (rig and rig.calibration):
        return "None is recorded. Levels in dB FS are relative to the sound card's full scale."
    calibration = rig.calibration
    return f"{calibration.transducer} on {calibration.device}, calibrated on {calibration.date}."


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
    checked = f"{test.verdict.upper()}. {test.explanation}" if test else origin.rig_check
    return [
        *_table(*words.verdict_rows(result)),
        *_table(["Channel", "Peak", "Latency (ms)", "Amplitude (µV)"], peaks),
        *_section("Subject", origin.subject),
        *_section("Recording", _recording(result)),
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
    figure = Figure(_A4_INCHES, layout="constrained")
    figure.get_layout_engine().set(rect=(0.05, bottom, 0.9, 0.93 - bottom))  # type: ignore[union-attr, call-arg]
    heading(figure, text, simulated, y=0.975)
    return figure


def _write_line(figure: Figure, line: _Line, y: float) -> None:
    width = _TEXT_WIDTH / max(len(line.cells), _FEWEST_COLUMNS)
    letters = int(_LETTERS_ACROSS_THE_PAGE * width) + 2
    size_pt = 7.5 if len(line.cells) < 8 else 6.2
    weight = "bold" if line.is_bold else "normal"
    for n, cell in enumerate(line.cells):
        if len(line.cells) > 1:
            cell = textwrap.shorten(cell, letters, placeholder="…")
        figure.text(_LEFT + n * width, y, cell, weight=weight, size=size_pt)


def _pages(result: Result) -> Iterable[Figure]:
    title = words.title(result)
    figure, y = _page(title, result.simulated, _UNDER_THE_PLOTS + 0.03), _UNDER_THE_PLOTS
    draw_result(figure, result)
    for line in _lines(result):
        if y < _BOTTOM:
            yield figure
            figure, y = _page(f"{title} (continued)", result.simulated, 0), _TOP
        _write_line(figure, line, y)
        y -= _LINE_HEIGHT
    yield figure


def _overviews(results: Sequence[Result]) -> Iterable[Figure]:
    """A stack for each group of one subject's runs that can be compared."""
    groups = defaultdict(list)
    for result in waveforms_among(results):
        if not result.short_circuit:
            person = result.origin.subject.casefold()
            groups[person, result.band_hz, result.units, result.channels].append(result)
    for group in groups.values():
        if len(group) < 2:
            continue
        first, simulated = group[0], any(result.simulated for result in group)
        title = f"{len(group)} runs, {first.band_hz[0]:g} to {first.band_hz[1]:g} Hz"
        if first.origin.subject:
            title = f"{first.origin.subject} · {title}"
        for channel in first.channels[:_OVERVIEW_CHANNELS]:
            figure = _page(words.one_line(title), simulated, 0.05)
            draw_stack(figure, ordered(group), channel)
            yield figure


def write_report(results: Sequence[Result], path: Path) -> None:
    """First the stacks of runs that belong together, then the pages of each run."""
    with styled(), replacing(path) as draft, PdfPages(draft) as pdf:
        for figure in _overviews(results):
            pdf.savefig(figure)
        for result in results:
            for figure in _pages(result):
                pdf.savefig(figure)
