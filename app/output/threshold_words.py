"""Thresholds in words: the same phrases for the terminal, the window and print."""

import re
from collections import defaultdict

from ...core.thresholds.overruling import names_of
from ...core.thresholds.threshold import Status, Threshold, Thresholds
from .words import one_line

_UNKNOWN = "–"


def unit_text(level_unit: str | None) -> str:
    return f"dB {level_unit}" if level_unit else "dB"


def _in_words(threshold: Threshold, status: Status, level_db: float | None) -> str:
    unit, levels_db = unit_text(threshold.level_unit), [step.level_db for step in threshold.steps]
    if level_db is not None:
        return f"{level_db:g} {unit}"
    if status is Status.ABOVE_RANGE and levels_db:
        return f"no response at {max(levels_db):g} {unit}"
    if status is Status.BELOW_RANGE and levels_db:
        return f"{min(levels_db):g} {unit} or lower"
    return "undecided"


def level_text(threshold: Threshold) -> str:
    """As measured, for a place that says by itself whether the search is finished."""
    text = _in_words(threshold, threshold.status, threshold.threshold_db)
    if threshold.status is Status.UNDECIDED and threshold.softest_present_db is not None:
        text += f"; present at {threshold.softest_present_db:g} {unit_text(threshold.level_unit)}"
    return text


def measured_text(threshold: Threshold) -> str:
    return level_text(threshold) + (", unfinished" if threshold.is_unfinished else "")


def overruled_text(threshold: Threshold) -> str:
    if threshold.overruled_status is None:
        return ""
    return _in_words(threshold, threshold.overruled_status, threshold.overruled_db)


def masking_text(threshold: Threshold) -> str:
    """Its track's name ends in what `Protocol.masking_of` said, if that was anything."""
    found = re.search(r", (\w+ ear masked|in [^,]*noise[^,]* at [^,]+)$", threshold.track)
    return found[1] if found else ""


def summary_text(threshold: Threshold) -> str:
    """The threshold that counts, on one line."""
    text = measured_text(threshold)
    if threshold.overruled_status is not None:
        text = f"{overruled_text(threshold)} (overruled; was {text})"
    return f"{text}, masked" if masking_text(threshold) else text


def threshold_rows(found: Thresholds) -> tuple[list[str], list[list[str]]]:
    """Headings, and a row for each threshold. A column that is empty in every row is left out."""
    rows = [
        {
            "Name": one_line(name),
            "Ear": each.ear or "unknown",
            "Frequency (Hz)": "" if each.frequency_hz is None else f"{each.frequency_hz:.0f}",
            "Masked": "yes" if masking_text(each) else "",
            "Threshold": measured_text(each),
            "Overruled to": overruled_text(each),
            "Correction (dB)": "" if each.correction_db is None else f"{each.correction_db:+g}",
            "Corrected (dB)": "" if each.corrected_db is None else f"{each.corrected_db:g}",
            "Channel": one_line(each.channel),
        }
        for each, name in zip(found.thresholds, names_of(found.thresholds), strict=True)
    ]
    headings = [key for key in rows[0] if any(row[key] for row in rows)] if rows else []
    return headings, [[row[key] or _UNKNOWN for key in headings] for row in rows]


def threshold_notes(found: Thresholds) -> list[str]:
    """What must be read with the table."""
    notes = ["A threshold is the softest level with a response. Hearing may reach lower."]
    if any(each.is_unfinished for each in found.thresholds):
        notes.append("Unfinished: the search ran out of time, or was stopped, before it settled.")
    masked = defaultdict(list)
    for each, name in zip(found.thresholds, names_of(found.thresholds), strict=True):
        if masking := masking_text(each):
            masked[masking].append(one_line(name))
    notes += [f"{', '.join(names)}: {masking}." for masking, names in masked.items()]
    used = [each for each in found.thresholds if each.correction_db is not None]
    if used:
        sources = "; ".join(dict.fromkeys(filter(None, (each.correction_source for each in used))))
        credit = f" ({one_line(sources)})" if sources else ""
        notes.append(f"The corrections are the lab's own{credit}. The chart shows no correction.")
    return notes


def found_only_together(found: Thresholds) -> list[str]:
    """Explains each threshold that seems to contradict the verdicts of its single runs."""
    lines = []
    for each, name in zip(found.thresholds, names_of(found.thresholds), strict=True):
        levels = [
            f"{step.level_db:g}"
            for step in each.steps
            if step.verdict == "present"
            and not any(run.detected[each.channel_index] for run in step.measured.repeats)
        ]
        if levels:
            lines.append(
                f"{one_line(name)}: the response at {', '.join(levels)} "
                f"{unit_text(each.level_unit)} is found only by judging the runs together."
            )
    return lines
