"""thresholds.json. Only the user's overrulings are read back; all else is judged anew."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from math import isfinite
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..text.files import read_json, write_json
from ..thresholds.overruling import as_judged_by_user, names_of
from ..thresholds.threshold import Step, Threshold, Thresholds

FORMAT_VERSION = 1
FILE = "thresholds.json"


@dataclass(frozen=True)
class _Sound:
    """What an overruling is for. A name would not do: it depends on the other thresholds."""

    ear: str | None
    frequency_hz: float | None
    level_unit: str | None
    track: str
    rate_per_s: float
    number: int  # from 1, among those that agree in all the above


def _sounds(thresholds: Sequence[Threshold]) -> list[_Sound]:
    seen: Counter[_Sound] = Counter()
    sounds = []
    for each in thresholds:
        rate_per_s = float(f"{each.rate_per_s:.2g}")
        sound = _Sound(each.ear, each.frequency_hz, each.level_unit, each.track, rate_per_s, 0)
        seen[sound] += 1
        sounds.append(replace(sound, number=seen[sound]))
    return sounds


def _from_folder(recording: str, folder: Path) -> str:
    """A relative path still holds when a whole visit is moved."""
    path = Path(recording).resolve()
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()


def _saved_overrulings(found: Thresholds, folder: Path) -> dict[_Sound, float | str]:
    path = folder / FILE
    if not path.exists():
        return {}
    table = read_json(path, FORMAT_VERSION)
    try:
        saved = {
            _Sound(*(each[key.name] for key in fields(_Sound))): each["overruled"]
            for each in table["overrulings"]
        }
        then, subject = set(table["recordings"]), table["subject"].casefold()
    except (KeyError, TypeError, AttributeError):
        raise InputError(f"{path}: damaged. Restore it, or remove it.") from None
    now = {_from_folder(each, folder) for each in found.recordings}
    is_other_subject = subject and found.subject and subject != found.subject.casefold()
    if saved and (is_other_subject or (then and now and not then & now)):
        raise InputError(
            f"{path}: holds thresholds of other recordings that were overruled. Choose another "
            "folder, or remove that file."
        )
    return saved


def with_saved_overrulings(found: Thresholds, folder: Path) -> Thresholds:
    """Those in the folder's file, for each threshold that has none of its own."""
    saved = _saved_overrulings(found, folder)
    thresholds = [
        as_judged_by_user(each, saved.get(sound)) if each.overruled_status is None else each
        for each, sound in zip(found.thresholds, _sounds(found.thresholds), strict=True)
    ]
    return replace(found, thresholds=tuple(thresholds))


def _number(value: float) -> float | None:
    return float(f"{value:.5g}") if isfinite(value) else None


def _step_table(step: Step, channel: int) -> dict[str, Any]:
    return {
        "level_db": step.level_db,
        "verdict": step.verdict,
        "repeats": len(step.measured.repeats),
        "residual_noise_nv": _number(step.response.residual_noise_nv[channel]),
        "bound_nv": _number(step.response.bound_nv[channel]),
    }


def _table(threshold: Threshold, name: str) -> dict[str, Any]:
    return {
        "name": name,
        "ear": threshold.ear,
        "frequency_hz": threshold.frequency_hz,
        "threshold_db": threshold.threshold_db,
        "level_unit": threshold.level_unit,
        "status": threshold.status,
        "unfinished": threshold.is_unfinished,
        "softest_present_db": threshold.softest_present_db,
        "overruled_db": threshold.overruled_db,
        "overruled_status": threshold.overruled_status,
        "correction_db": threshold.correction_db,
        "correction_source": threshold.correction_source or None,
        "corrected_db": threshold.corrected_db,
        "track": threshold.track or None,
        "channel": threshold.channel,
        "steps": [_step_table(step, threshold.channel_index) for step in threshold.steps],
    }


def write_thresholds(found: Thresholds, folder: Path) -> None:
    """Overrulings in the file stay if they are for sounds that `found` does not hold."""
    overrulings = _saved_overrulings(found, folder)
    for each, sound in zip(found.thresholds, _sounds(found.thresholds), strict=True):
        overrulings.pop(sound, None)
        if each.overruled_status is not None:
            level_db = each.overruled_db
            overrulings[sound] = each.overruled_status if level_db is None else level_db
    table = {
        "format_version": FORMAT_VERSION,
        "simulated": found.simulated,
        "subject": found.subject,
        "duration_s": round(found.duration_s, 3),
        "thresholds": list(map(_table, found.thresholds, names_of(found.thresholds))),
        "overrulings": [asdict(sound) | {"overruled": to} for sound, to in overrulings.items()],
        "recordings": [_from_folder(each, folder) for each in found.recordings],
        "warnings": list(found.warnings),
    }
    write_json(folder / FILE, table)
