"""The sound dose of a visit: one subject code, on one day."""

import uuid
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from ...core.errors import InputError
from ...core.playback.exposure import MAX_PEAK_DB_SPL, exposure
from ...core.playback.loop import Loop
from ...core.text.files import read_json, write_json
from ..catalogue import home

FORMAT_VERSION = 1
STROBE_WARNING = (
    "This protocol drives a strobe. Flashing light can cause seizures in people with "
    "photosensitive epilepsy; screen the subject before you start."
)


def _today() -> Path:
    return home() / "doses" / date.today().isoformat()


def visit_percent(subject: str, simulated: bool) -> float:
    entries = [read_json(path, FORMAT_VERSION) for path in _today().glob("[!.]*.json")]
    visit = (subject.strip().casefold(), simulated)
    return sum(
        e["percent"] for e in entries if (e["subject"].strip().casefold(), e["simulated"]) == visit
    )


class DoseEntry:
    """Booked in full before the sound starts and corrected after, so a crash never hides dose."""

    def __init__(self, subject: str, simulated: bool) -> None:
        self._path = _today() / f"{uuid.uuid4().hex}.json"
        self._entry = {"format_version": FORMAT_VERSION, "subject": subject, "simulated": simulated}

    def book(self, percent: float) -> None:
        write_json(self._path, {**self._entry, "percent": percent})


@dataclass(frozen=True)
class Risk:
    """What the planned runs mean for the subject."""

    summary: str
    needs_consent: str  # why; empty if they do not
    has_strobe: bool

    @property
    def concerns(self) -> list[str]:
        return [text for text in (self.needs_consent, STROBE_WARNING * self.has_strobe) if text]


def planned_s(loop: Loop) -> float:
    return (loop.protocol.sweeps + loop.played.lead_frames / loop.frames) * loop.played.length_s


def assess(loops: Iterable[Loop], subject: str, is_check: bool = False) -> Risk:
    measured = []
    has_strobe = simulated = False
    for loop in loops:
        has_strobe |= any(sound.drives_strobe for sound in loop.protocol.sounds)
        found, simulated = exposure(loop), not loop.rig.is_live
        measured += [(found, planned_s(loop))] if found else []
    if not measured:
        return Risk(
            "Not calibrated: the level at the ear and the dose are unknown.", "", has_strobe
        )
    level_dba = max(found.level_dba for found, _ in measured)
    peak_db = max(found.peak_db_spl for found, _ in measured)
    if peak_db > MAX_PEAK_DB_SPL:
        raise InputError(
            f"The sound would peak at {peak_db:.0f} dB SPL, over the limit of {MAX_PEAK_DB_SPL:g} "
            "that no consent lifts. Lower level_db."
        )
    summary = f"{level_dba:.0f} dBA, peak {peak_db:.0f} dB SPL."
    reasons = [f"The level is high: {summary}"] * any(found.is_high for found, _ in measured)
    if not is_check:
        planned = sum(found.dose_percent(seconds) for found, seconds in measured)
        so_far = visit_percent(subject, simulated)
        summary += f" Daily dose: {planned:.1f}% planned, {so_far:.1f}% so far."
        if planned + so_far > 100:
            reasons.append(
                f"This visit would reach {planned + so_far:.0f}% of the daily sound dose."
            )
    if any(found.is_estimate for found, _ in measured):
        summary += " One ear is not calibrated; its level is estimated from the other's."
    return Risk(summary, " ".join(reasons), has_strobe)
