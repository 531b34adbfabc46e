"""What runs mean for the subject: their level, and the sound dose of a visit.

A visit is one subject code on one day.
"""

import uuid
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from ...core.errors import InputError
from ...core.playback.exposure import MAX_PEAK_DB_SPL, Exposure, exposure
from ...core.playback.loop import Loop
from ...core.settings.protocol import Conduction
from ...core.text.files import read_json, write_json
from ..catalogue import home

FORMAT_VERSION = 1
STROBE_WARNING = (
    "This protocol drives a strobe. Flashing light can cause seizures in people with "
    "photosensitive epilepsy; screen the subject before you start."
)
_LEFT_OUT = {"air": "The earphones are not calibrated", "bone": "The vibrator is not calibrated"}
# A consent holds for a little more than was foreseen: masking noise differs from run to run, and
# a run that loses sweeps lasts longer than its plan.
_CONSENT_SLACK_DB, _CONSENT_SLACK_DOSE = 1.0, 1.05


def person(subject: str) -> str:
    """Codes that differ only in letter case, or in spaces around them, are one person."""
    return subject.strip().casefold()


def _today() -> Path:
    return home() / "doses" / date.today().isoformat()


def visit_percent(subject: str, simulated: bool) -> float:
    """The part of the daily allowance that this subject has had today."""
    entries = (read_json(path, FORMAT_VERSION) for path in _today().glob("[!.]*.json"))
    return sum(
        entry["percent"]
        for entry in entries
        if person(entry["subject"]) == person(subject) and entry["simulated"] == simulated
    )


def count_also_for(old: str, new: str, day: str) -> None:
    """After a code was corrected. A dose names no run, so that day's all count for both codes."""
    for path in list((home() / "doses" / day).glob("[!.]*.json")):
        entry = read_json(path, FORMAT_VERSION)
        if person(entry["subject"]) == person(old) != person(new):
            run = path.stem.partition("-")[0]  # a copy keeps its run's part of the name
            others = (read_json(each, FORMAT_VERSION) for each in path.parent.glob(f"{run}*.json"))
            if not any(person(each["subject"]) == person(new) for each in others):
                write_json(
                    path.with_stem(f"{run}-{uuid.uuid4().hex[:8]}"), entry | {"subject": new}
                )


def planned_s(loop: Loop) -> float:
    """How long the loop will sound: its lead-in, and all its sweeps."""
    return (loop.protocol.sweeps + loop.played.lead_frames / loop.frames) * loop.played.length_s


class DoseEntry:
    """One run's dose. It is booked in full first and corrected after, so a crash hides none."""

    def __init__(self, loop: Loop, subject: str) -> None:
        self._path = _today() / f"{uuid.uuid4().hex}.json"
        self._exposure = exposure(loop)
        self._visit = {"subject": subject, "simulated": not loop.rig.is_live}

    def book(self, sounded_s: float) -> None:
        """Without a calibration there is no dose to book."""
        if self._exposure:
            percent = self._exposure.dose_percent(sounded_s)
            entry = {"format_version": FORMAT_VERSION, **self._visit, "percent": percent}
            write_json(self._path, entry)


@dataclass(frozen=True)
class Dose:
    """In percent of the daily allowance."""

    planned: float
    so_far: float

    @property
    def total(self) -> float:
        return self.planned + self.so_far


@dataclass(frozen=True)
class Risk:
    """What one or more planned runs mean for the subject."""

    loudest: Exposure | None = None  # None without a calibration
    dose: Dose | None = None  # None also if nobody is connected
    has_strobe: bool = False
    is_silent: bool = False  # a replay
    left_out: Conduction | None = None  # it sounds too, but has no calibration

    @property
    def _high_level(self) -> Exposure | None:
        return self.loudest if self.loudest and self.loudest.is_high else None

    @property
    def _high_dose(self) -> Dose | None:
        return self.dose if self.dose and self.dose.total > 100 else None

    def covers(self, later: "Risk") -> bool:
        """Whether someone who agreed to this risk has agreed to the `later` one too."""
        if later.has_strobe and not self.has_strobe:
            return False
        if level := later._high_level:
            agreed = self._high_level
            if (
                agreed is None
                or max(level.level_dba - agreed.level_dba, level.peak_db_spl - agreed.peak_db_spl)
                > _CONSENT_SLACK_DB
            ):
                return False
        if dose := later._high_dose:
            agreed_dose = self._high_dose
            return agreed_dose is not None and dose.total <= _CONSENT_SLACK_DOSE * agreed_dose.total
        return True

    @property
    def summary(self) -> str:
        """The level and the dose, for display."""
        if self.is_silent:
            return "A replay makes no sound."
        if self.loudest is None:
            return "Not calibrated: the level at the ear and the dose are unknown."
        text = _level_text(self.loudest)
        if dose := self.dose:
            text += f" Daily dose: {dose.planned:.1f}% planned, {dose.so_far:.1f}% so far."
        if self.loudest.is_estimate:
            text += " One ear is not calibrated; its level is estimated from the other's."
        if left_out := self.left_out:
            text += f" {_LEFT_OUT[left_out]}: the true level and dose are higher."
        return text

    @property
    def consent_reasons(self) -> list[str]:
        """Why consent is needed, for display. Empty if it is not."""
        reasons = []
        if level := self._high_level:
            reasons.append(f"The level is high: {_level_text(level)}")
        if dose := self._high_dose:
            reasons.append(f"This visit would reach {dose.total:.0f}% of the daily sound dose.")
        return reasons

    @property
    def warnings(self) -> list[str]:
        """What must be said before the start, though it needs no consent."""
        return [STROBE_WARNING] if self.has_strobe else []


def _level_text(level: Exposure) -> str:
    return f"{level.level_dba:.0f} dBA, peak {level.peak_db_spl:.0f} dB SPL."


def assess(loops: Iterable[Loop], subject: str, is_check: bool = False) -> Risk:
    """The risk of playing all of `loops`. Raises InputError for a peak that is never allowed."""
    exposures = []
    uncalibrated: list[Conduction] = []
    planned_percent, has_strobe, simulated = 0.0, False, False
    for loop in loops:  # one at a time: a series' loops would not all fit in memory
        has_strobe |= any(sound.drives_strobe for sound in loop.protocol.sounds)
        simulated = not loop.rig.is_live
        uncalibrated += [each for each in loop.conductions if not loop.rig.calibration_of(each)]
        if heard := exposure(loop):
            exposures.append(heard)
            planned_percent += heard.dose_percent(planned_s(loop))
    if not exposures:
        return Risk(has_strobe=has_strobe)
    loudest = Exposure(
        max(each.level_dba for each in exposures),
        max(each.peak_db_spl for each in exposures),
        any(each.is_estimate for each in exposures),
    )
    if loudest.peak_db_spl > MAX_PEAK_DB_SPL:
        raise InputError(
            f"The sound would peak at {loudest.peak_db_spl:.0f} dB SPL, over the limit of "
            f"{MAX_PEAK_DB_SPL:g} that no consent lifts. Lower level_db."
        )
    dose = None if is_check else Dose(planned_percent, visit_percent(subject, simulated))
    return Risk(loudest, dose, has_strobe, left_out=next(iter(uncalibrated), None))
