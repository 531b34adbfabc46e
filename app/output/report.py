"""The PDF report. Each visit opens with the page that gets read; its methods and runs follow."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import compress
from pathlib import Path

from ...core.analysis.results import Result
from ...core.files.recording import software_version
from ...core.settings.protocol import conduction_of
from ...core.text.files import replacing
from ...core.thresholds.overruling import names_of
from ...core.thresholds.threshold import Thresholds
from . import threshold_words, words
from .audiogram import draw_audiogram
from .audiogram_chart import charts_of
from .document import LEFT, PAGE_WIDTH, SMALL_PT, WIDTH, Document, column_widths, line_height
from .figures import GREY, RED, draw_small, styled
from .judgements import Judgement, joined, judgements_of
from .peak_rows import KEY, Peaks, peak_rows, peaks_of
from .printed_stacks import draw_sheets, least_height
from .protocol_names import name_of
from .stacks import EAR_TITLES, Sheet, sheets_of

_STACKED_CHANNELS = 4
_LEAST_TABLE_SCALE = 0.75  # type of 6 pt
_AUDIOGRAM_HEIGHT, _AUDIOGRAM_WIDTH = 2.35, 3.5  # in inches, as are the next
_SMALL_HEIGHT, _SMALL_WIDTH = 1.25, 2.7
_UNNAMED = {"air": "Earphones", "bone": "Bone vibrator"}
_TOGETHER = (
    "It judges the levels together, so it can find a response that one run alone leaves open."
)
_SEARCHED = (
    "A search chose the levels from the results so far. The runs at each level were pooled, and "
    "the false-positive rate held for each threshold's whole series."
)


def _once(texts: Iterable[str]) -> list[str]:
    return [text for text in dict.fromkeys(texts) if text]


def _calibrations(result: Result) -> list[str]:
    rig = result.origin.rig
    if rig and rig.eeg.source == "replay":
        return ["That of the recording that was replayed."]
    if result.origin.stated is not None:
        return ["Not known: the recording is another program's."]
    protocol = result.origin.protocol
    used = {conduction_of(each.ear) for each in (*protocol.sounds, protocol.masking) if each}
    found = [each for each in (rig.calibrations if rig else ()) if each.conduction in used]
    if not found:
        return ["None is recorded. Levels in dB FS are relative to the sound card's full scale."]
    return [
        " on ".join(filter(None, (each.transducer or _UNNAMED[each.conduction], each.device)))
        + f", calibrated on {each.date}."
        for each in found
    ]


def _checked(result: Result) -> str:
    test = result.short_circuit
    return f"{test.verdict.upper()}. {test.explanation}" if test else result.origin.rig_check


def _checks(results: Sequence[Result]) -> str:
    """If the runs differ, each sentence says which of them it is about."""
    runs = defaultdict(list)
    for result in results:
        runs[_checked(result)].append(result)
    if len(runs) == 1:
        return next(iter(runs))
    said = []
    for text, own in runs.items():
        played = [r.origin.condition_of(e.track.sound) for r in own for e in r.responses]
        marks = _once(each.ear or "" for each in played)
        known = [each for each in played if each.level_db is not None]
        if len({each.level_unit for each in known}) == 1:
            top = max(known, key=lambda each: each.level_db or 0)
            is_alone = all(each.level_db == top.level_db for each in known)
            marks.append(top.level_text if is_alone else f"up to {top.level_text}")
        where = f" ({', '.join(marks)})" if marks else ""
        said.append(f"{len(own)} of {len(results)} runs{where}: {text or 'None is recorded.'}")
    return " ".join(said)


def _when(results: Sequence[Result]) -> str:
    started = sorted(_once(result.origin.started for result in results))
    if not started:
        return "Not known"
    return f"{started[0][:10]}, {' to '.join(_once([started[0][11:16], started[-1][11:16]]))}"


def _write_facts(document: Document, results: Sequence[Result]) -> None:
    is_test = results[0].short_circuit is not None
    document.write(
        LEFT, document.y, "Short-circuit test" if is_test else "Evoked responses", 17, weight="bold"
    )
    document.y += 0.38
    rigs = _once(r.origin.rig.name for r in results if r.origin.rig and r.origin.stated is None)
    if not is_test:
        document.fact("Subject", results[0].origin.subject or "No code was given")
    document.fact("Date", _when(results))
    document.fact("Rig", ", ".join(rigs) or "Not known")
    document.fact("Calibration", " ".join(_once(s for r in results for s in _calibrations(r))))
    has_failed = any(r.origin.cover and r.origin.cover.has_failed for r in results)
    checked = _checks(results) or "None is recorded."
    document.fact("Short-circuit test", checked, color=RED if has_failed else "black")
    document.y += 0.05
    document.rule(0.8)


def _listed(conditions: Sequence[str]) -> str:
    """The words that they all end in stand once, as in "80, 60, 40 dB HL"."""
    each = [text.split() for text in conditions]
    ending: list[str] = []
    while all(len(own) > 1 and own[-1] == each[0][-1] for own in each):
        ending.insert(0, each[0][-1])
        each = [own[:-1] for own in each]
    starts = [" ".join(own) for own in each]
    between = "; " if any("," in text.rstrip(",") for text in starts) else ", "
    return " ".join(
        [between.join([*(text.rstrip(",") for text in starts[:-1]), starts[-1]]), *ending]
    )


def _channels(family: Sequence[Sheet]) -> str:
    return " or ".join(_once(trace.channel for sheet in family for trace in sheet.traces))


def _findings(family: Sequence[Sheet]) -> list[str]:
    """For each ear, the conditions that had each verdict."""
    lines, where = [], f", at {_channels(family)}"
    if all(len(trace.result.channels) == 1 for sheet in family for trace in sheet.traces):
        where = ""
    for ear, title in EAR_TITLES.items():
        by_verdict: dict[str, list[str]] = defaultdict(list)
        for sheet in family:
            labels = sheet.labels()
            for row in (row for row in sheet.rows if (row, ear) in sheet.cells):
                for trace in sheet.cells[row, ear].traces:
                    if not (trace.judged or trace.result.derived or trace.result.short_circuit):
                        by_verdict[trace.verdict].append(
                            ", ".join(filter(None, (sheet.part, labels[row])))
                        )
        said = [f"{verdict} at {_listed(at)}" for verdict, at in by_verdict.items()]
        if said:
            sentences = ". ".join([said[0], *(each[0].upper() + each[1:] for each in said[1:])])
            lines.append(f"{family[0].family}, {title.lower()}{where}: {sentences}.")
    return lines


def _write_thresholds(document: Document, found: Thresholds) -> None:
    """A table stands beside its chart if it can, which leaves room for both ears' stacks."""
    headings, rows = threshold_words.threshold_rows(found)
    if len({each.frequency_hz for each in found.thresholds}) > 1:
        # A name holds the ear and the frequency.
        kept = [n for n, text in enumerate(headings) if text not in ("Ear", "Frequency (Hz)")]
        brief = [[row[n].removesuffix(" (dB)") for n in kept] for row in (headings, *rows)]
        is_beside = (
            len(charts_of(found)) == 1
            and (len(rows) + 2) * line_height(8) < _AUDIOGRAM_HEIGHT
            and _LEAST_TABLE_SCALE * sum(column_widths(brief)) < WIDTH - _AUDIOGRAM_WIDTH
        )
        chart = document.figure(_AUDIOGRAM_HEIGHT)
        right = LEFT + (_AUDIOGRAM_WIDTH - 0.2 if is_beside else WIDTH)
        chart.subplots_adjust(left=0.155, right=right / PAGE_WIDTH, bottom=0.25, top=0.9)
        draw_audiogram(chart, found)
        if is_beside:
            under, document.y = document.y, document.y - _AUDIOGRAM_HEIGHT + 0.08
            document.table(brief[0], brief[1:], _AUDIOGRAM_WIDTH)
            document.y = under
            return
    document.y += 0.08
    document.table(headings, rows)


def _write_conclusion(
    document: Document, families: Sequence[Sequence[Sheet]], judgements: Sequence[Judgement]
) -> None:
    lines = [line for family in families for line in _findings(family)]
    found = joined([each.found for each in judgements])
    if lines or found:
        document.heading("Conclusion")
    if found:
        each = zip(found.thresholds, names_of(found.thresholds), strict=True)
        said = [f"{name} {threshold_words.summary_text(threshold)}" for threshold, name in each]
        if len(said) == 1:
            document.paragraph(f"Threshold: {said[0].removeprefix('threshold ')}.", 9.5)
        elif len(said) <= 4:  # more are better read in the table
            document.paragraph(f"Thresholds: {'; '.join(said)}.", 9.5)
        searched = [part.is_search for part in judgements for _ in part.found.thresholds]
        if any(searched) and not all(searched):  # one ear may then have two thresholds
            names = ", ".join(compress(names_of(found.thresholds), searched))
            document.paragraph(f"From a search: {names}. The rest are from levels that were given.")
    for line in lines:
        document.paragraph(line)
    for series in (each.found for each in judgements if not each.is_search):
        for line in threshold_words.found_only_together(series):
            document.paragraph(line)
    if found:
        _write_thresholds(document, found)
        notes = threshold_words.threshold_notes(found)
        if not all(each.is_search for each in judgements):
            notes.append(_TOGETHER)
        document.paragraph(" ".join(notes), SMALL_PT, color=GREY)


def _write_family(document: Document, family: Sequence[Sheet], share: float) -> None:
    """`share` is the part of the page's rest that it may take."""
    peaks: Peaks = {t: found for sheet in family for t, found in peaks_of(sheet, False).items()}
    first = family[0].traces[0]
    tables = [(sheet, *peak_rows(sheet, peaks)) for sheet in family]
    has_marks = any(found.peaks for found in peaks.values())
    if first.judged and not has_marks and first.wave:
        tables = []  # a search's verdicts stand on its traces
    keep_with = least_height(family) if first.wave else 0.5
    document.heading(f"{family[0].family}, at {_channels(family)}", keep_with)
    if first.wave:
        table_height = sum(len(rows) + 2 for *_, rows in tables) * line_height(8)
        draw_sheets(document, family, peaks, share * document.room - table_height - 0.2)
    if len(tables) > 1 and len({tuple(headings) for _, headings, _ in tables}) == 1:
        rows = [[sheet.part, *row] for sheet, _, own in tables for row in own]
        document.table(["Sound", *tables[0][1]], rows)
    else:
        for sheet, headings, rows in tables:
            document.paragraph(sheet.part)
            document.table(headings, rows)
    if has_marks:
        document.paragraph(KEY.format(units=family[0].units), SMALL_PT, color=GREY)


def _families(
    results: Sequence[Result], channel: str, judgements: Sequence[Judgement]
) -> list[list[Sheet]]:
    """Sheets that differ only in frequency belong together."""
    searches = [each.found for each in judgements if each.is_search]
    families = defaultdict(list)
    for sheet in sheets_of(results, channel, searches=searches):
        families[sheet.family, sheet.units].append(sheet)
    return list(families.values())


def _sentences(result: Result) -> list[str]:
    return re.split(r"(?<=\.) (?=[A-Z0-9])", words.methods(result))


def _name(result: Result) -> str:
    origin = result.origin
    return "Another program's files" if origin.stated is not None else str(name_of(origin.protocol))


def _write_methods(document: Document, results: Sequence[Result]) -> set[str]:
    """Each sentence stands once. Gives them; what is true of one run alone stands with that run."""
    groups = defaultdict(list)
    for result in results:
        groups[_name(result)].append(result)
    said = [[_sentences(result) for result in group] for group in groups.values()]
    shared = [[s for s in own[0] if all(s in other for other in own)] for own in said]
    general = [s for s in shared[0] if all(s in other for other in shared)]
    document.heading("Methods", keep_with=1)
    for (name, group), sentences in zip(groups.items(), shared, strict=True):
        own = [each for each in sentences if each not in general]
        if group[0].origin.protocol.search:
            first = [each for each in _sentences(group[0]) if each not in sentences]
            own.append(_SEARCHED)
            if len(group) > 1:
                own.append(f"There were {len(group)} runs, and sweeps are counted for each.")
            if first:
                own += ["The first was as follows.", *first]
        if own:
            document.paragraph(f"{name}. {' '.join(own)}", 8)
            document.y += 0.06
    document.paragraph(("All runs. " if len(groups) > 1 else "") + " ".join(general), 8)
    return {sentence for sentences in shared for sentence in sentences}


def _about_run(result: Result, said: set[str]) -> list[str]:
    origin, wave = result.origin, result.responses[0]
    lines = []
    if len(result.responses) == 1:
        unit, n = words.small_unit(wave), words.first_channel(result)
        bound, noise = words.figure(wave.bound_nv[n], 0), words.figure(wave.residual_noise_nv[n])
        lines.append(
            f"{result.channels[n]}: {wave.verdicts[n]}; at most {bound} {unit}; "
            f"noise {noise} {unit}; p {words.p_text(wave.p_value[n])}."
        )
    ended = f" Ended: {origin.ending}." if origin.ending else ""
    lines.append(f"{Path(origin.path).name or 'Combined'}.{ended} Timed by {result.timing}.")
    lines.append(" ".join(each for each in _sentences(result) if each not in said))
    lines += [f"Note at {words.clock_time(note.time_s)}: {note.text}" for note in origin.notes]
    return lines


def _write_run(document: Document, result: Result, said: set[str]) -> None:
    document.need(_SMALL_HEIGHT + 0.3)
    document.rule()
    document.y += 0.06
    when = result.origin.started[11:16]
    path = Path(result.origin.path)
    name = _name(result) if result.origin.stated is None else path.name
    condition = words.condition(result, with_rate=False)
    title = " · ".join(filter(None, (when, name, condition)))
    document.paragraph(title[:100], 8, weight="bold")
    top, indent = document.y, _SMALL_WIDTH + 0.15
    has_plot = draw_small(
        lambda: document.axes(LEFT + 0.42, top + 0.04, _SMALL_WIDTH - 0.45, _SMALL_HEIGHT - 0.38),
        result,
    )
    indent *= has_plot
    for line in _about_run(result, said):
        document.paragraph(line, SMALL_PT, indent)
    if has_plot and document.y >= top:  # else the text has turned the page
        document.y = max(document.y, top + _SMALL_HEIGHT)
    if result.detected.size > 1:
        document.table(*words.verdict_rows(result))
    document.y += 0.05


def _write_visit(document: Document, results: Sequence[Result]) -> None:
    head = " · ".join(filter(None, (results[0].origin.subject, results[0].origin.started[:10])))
    document.begin(head, any(result.simulated for result in results))
    judgements = judgements_of(results)
    families = _families(results, "", judgements)
    _write_facts(document, results)
    _write_conclusion(document, families, judgements)
    if warnings := _once(warning for result in results for warning in result.warnings):
        document.heading("Warnings")
        for warning in warnings:
            document.paragraph(warning, 8)
    for n, family in enumerate(families):
        _write_family(document, family, 1 if n == len(families) - 1 else 0.6)
    later = [(r, r.channels[words.first_channel(r) + 1 :]) for r in results]
    for channel in _once(name for _, names in later for name in names[: _STACKED_CHANNELS - 1]):
        runs = [r for r, names in later if channel in names and not r.origin.protocol.search]
        for family in _families(runs, channel, ()):
            _write_family(document, family, 0.5)
    said = _write_methods(document, results)
    runs = [result for result in results if not result.origin.protocol.search]
    if runs:
        document.heading("Single runs", keep_with=_SMALL_HEIGHT + 0.3)
    for result in runs:
        _write_run(document, result, said)
    for result in (result for result in results if result.origin.protocol.search):
        for note in result.origin.notes:
            at = f"{result.origin.started[11:16]} + {words.clock_time(note.time_s)}"
            document.paragraph(f"Note at {at}: {note.text}", SMALL_PT)


def write_report(results: Sequence[Result], path: Path) -> None:
    """A visit is one subject on one day. Short-circuit tests and simulations stand apart."""
    visits = defaultdict(list)
    for result in results:
        origin = result.origin
        who = origin.subject.strip().casefold()
        is_test = result.short_circuit is not None
        visits[is_test, who, origin.started[:10], result.simulated].append(result)
    with styled(), replacing(path) as draft:
        document = Document()
        for key in sorted(visits):
            _write_visit(document, visits[key])
        document.save(draft, f"{software_version()}. Research software, not a medical device.")
