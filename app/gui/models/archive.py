"""What the list of recordings says of each, read from its two small files and with no analysis."""

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any

from ....core.errors import InputError
from ....core.files.recording import DESCRIPTION
from ....core.files.searches import SEARCH_FILE
from ....core.files.statements import SUFFIX, Statement
from ....core.text.files import read_json, write_json
from ...catalogue import home
from ...output.protocol_names import name_in
from ...output.saved_verdicts import saved_verdict

FORMAT_VERSION = 1
_MOST_OPENED = 500
_DEPTH = 3  # down to a series' run inside a subject's folder
CHECKS, COMBINED, NO_CODE = "Short-circuit tests", "Combined results", "No subject code"


@dataclass(frozen=True)
class Listing:
    subject: str
    day: str = ""  # as in 2026-12-01
    time: str = ""
    title: str = ""
    ear: str = ""
    level: str = ""
    verdict: str = ""
    search: Path | None = None  # the folder of the search that it is a part of


def day_in_words(day: str) -> str:
    try:
        when = date.fromisoformat(day)
    except ValueError:
        return "Date unknown"
    near = {0: "Today, ", 1: "Yesterday, "}.get((date.today() - when).days, "")
    return f"{near}{when.day} {when:%b %Y}"


def _described(folder: str, table: dict[str, Any], search: Path | None) -> Listing:
    protocol, started = table["protocol"], table["started"]
    sounds = protocol.get("tracks") or protocol.get("tones") or [protocol["stimulus"]]
    ears = {sound["ear"] for sound in sounds}
    level = f"{max(sound['level_db'] for sound in sounds):g} {sounds[0]['level_unit']}"
    masked = "Masked: " if protocol.get("masking") else ""  # first, since a long title is cut short
    return Listing(
        CHECKS if table["short_circuit_test"] else table["subject"].strip() or NO_CODE,
        started[:10],
        started[11:19],
        f"{masked}{name_in(protocol)}",
        ears.pop() if len(ears) == 1 else "both",
        "" if search else level,
        "search" if search else saved_verdict(folder),
        search,
    )


def _listing(folder: str, search: Path | None) -> Listing:
    try:
        with open(os.path.join(folder, DESCRIPTION), "rb") as file:
            return _described(folder, json.load(file), search)
    except (OSError, ValueError, LookupError, TypeError, AttributeError):  # choosing it says why
        return Listing(NO_CODE, title=os.path.basename(folder), verdict="damaged")


def of_statement(path: Path, name: str, statement: Statement) -> Listing:
    """Another program's file stands under its own name, and with no code under its folder's."""
    changed = ""
    with suppress(OSError):
        changed = datetime.fromtimestamp(path.stat().st_mtime).date().isoformat()
    known = statement.condition or statement.protocol.sounds[0]
    level = "" if known.level_db is None else known.level_text.replace(" dB ", " ")
    subject = statement.subject.strip() or f"Files in {path.parent.name}"
    return Listing(subject, changed, "", name, known.ear or "", level)


def _opened_path() -> Path:
    return home() / "opened-files.json"


def opened_before() -> list[Path]:
    """Other programs' files, wherever they lie. Forgetting them must not stop the work."""
    try:
        return [Path(each) for each in read_json(_opened_path(), FORMAT_VERSION)["files"]]
    except (InputError, KeyError, TypeError):
        return []


def note_as_opened(paths: Sequence[Path]) -> None:
    before = opened_before()
    if new := [path.absolute() for path in paths if path.absolute() not in before]:
        files = list(map(str, dict.fromkeys([*before, *new])))[-_MOST_OPENED:]
        with suppress(InputError):
            write_json(_opened_path(), {"format_version": FORMAT_VERSION, "files": files})


def look_in(folder: Path) -> tuple[dict[Path, Listing], list[Path]]:
    """Our recordings, and the other programs' files that have been opened before.

    It works on plain strings, since making paths would take most of the time.
    """
    ours: dict[Path, Listing] = {}
    stated: list[Path] = []

    def visit(at: str, depth: int, search: Path | None) -> None:
        try:
            inside = list(os.scandir(at))
        except OSError:
            return
        names = {each.name for each in inside}
        if SEARCH_FILE in names:
            search = Path(at)
        if DESCRIPTION in names:
            ours[Path(at)] = _listing(at, search)
        stated.extend(
            Path(at, name.removesuffix(SUFFIX)) for name in names if name.endswith(SUFFIX)
        )
        for each in sorted(inside, key=lambda each: each.name) if depth < _DEPTH else ():
            if each.is_dir():
                visit(each.path, depth + 1, search)

    visit(str(folder), 0, None)
    return ours, sorted(stated)
