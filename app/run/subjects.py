"""Correcting the subject's code of recordings that have been made."""

import json
from collections.abc import Sequence
from pathlib import Path

from ...core.errors import InputError
from ...core.files.recording import DESCRIPTION
from ...core.files.searches import SEARCH_FILE
from ...core.files.thresholds import FILE as THRESHOLDS_FILE
from ...core.text.files import write_json, writing
from . import dose
from .series import SERIES_FILE

_NAMING_THE_SUBJECT = (DESCRIPTION, "result.json", SERIES_FILE, SEARCH_FILE, THRESHOLDS_FILE)


def whole_of(recording: Path) -> Path:
    """A series or a search has one subject, so it is corrected as a whole."""
    is_part = any((recording.parent / name).exists() for name in (SERIES_FILE, SEARCH_FILE))
    return recording.parent if is_part else recording


def correct_subject(recordings: Sequence[Path], code: str, subject_folder: Path) -> list[Path]:
    """Gives the folders where they now lie. The EEG is not touched.

    One that lies in a folder beside `subject_folder` is moved into that.
    """
    wholes = list(dict.fromkeys(map(whole_of, recordings)))
    targets = [
        subject_folder / each.name if each.parent.parent == subject_folder.parent else each
        for each in wholes
    ]
    tables = {}
    for whole, target in zip(wholes, targets, strict=True):  # all is checked before any is changed
        if target.exists() and not target.samefile(whole):
            raise InputError(
                f"{target}: is there already. Move it away, and correct the code again."
            )
        for path in (path for name in _NAMING_THE_SUBJECT for path in whole.rglob(name)):
            try:
                tables[path] = json.loads(path.read_bytes())
                tables[path]["subject"] += ""
            except (OSError, ValueError, KeyError, TypeError):
                raise InputError(
                    f"{path}: damaged. Restore it, and correct the code again."
                ) from None
    for path, table in tables.items():
        if path.name == DESCRIPTION:
            dose.count_also_for(table["subject"], code, table["started"][:10])
        write_json(path, table | {"subject": code})
    for whole, target in zip(wholes, targets, strict=True):
        with writing(target):
            target.parent.mkdir(parents=True, exist_ok=True)
            whole.rename(target)
            if not any(whole.parent.iterdir()):
                whole.parent.rmdir()
    return targets
