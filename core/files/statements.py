"""What the user has said about another program's file, kept so that it is asked only once."""

import hashlib
import stat
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..settings.base import validated
from ..settings.condition import Condition
from ..settings.protocol import Protocol, Span
from ..settings.rig import Rig
from ..text.files import read_json, write_json
from .formats import fingerprint
from .settings import protocol_from

FORMAT_VERSION = 1
SUFFIX = ".qsdlab.json"
_ANY_WRITE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


@dataclass(frozen=True)
class Statement:
    """How to read a file, and what was played."""

    protocol: Protocol
    rig: Rig = field(default_factory=Rig)  # only its `eeg` and its tube delay count
    mains_hz: float | None = None
    stretch_s: Span | None = None
    condition: Condition | None = field(default_factory=Condition)  # None: as in the protocol
    subject: str = ""

    @property
    def part(self) -> tuple[str, Span | None]:
        """One file may hold several conditions, each with its own marker or stretch."""
        marker = self.rig.eeg.sweep_marker.rpartition("/")[2]
        return "".join(marker.split()).casefold(), self.stretch_s


def _table(statement: Statement) -> dict[str, Any]:
    return {
        "protocol": statement.protocol.table(),
        "eeg": statement.rig.eeg.table(),
        "tube_delay_ms": statement.rig.audio.tube_delay_ms,
        "mains_hz": statement.mains_hz,
        "stretch_s": statement.stretch_s,
        "condition": None if statement.condition is None else statement.condition.table(),
        "subject": statement.subject,
    }


def _statement(table: dict[str, Any], where: str) -> Statement:
    rig = Rig().changed(audio={"tube_delay_ms": table["tube_delay_ms"]})
    eeg = validated(type(rig.eeg), table["eeg"], where)
    stretch, condition = table["stretch_s"], table["condition"]
    return Statement(
        protocol_from(table["protocol"], where),
        rig.model_copy(update={"eeg": eeg}),
        table["mains_hz"],
        (float(stretch[0]), float(stretch[1])) if stretch else None,
        None if condition is None else validated(Condition, condition, where),
        str(table["subject"]),
    )


def _places(path: Path, home: Path) -> tuple[Path, Path]:
    """Beside the file; and in qsdlab's home, for a folder that cannot be written."""
    key = hashlib.sha256(str(path.resolve()).encode(errors="replace")).hexdigest()[:24]
    return path.with_name(path.name + SUFFIX), home / "statements" / f"{key}{SUFFIX}"


def recall(path: Path, home: Path) -> list[Statement]:
    """One for each part of the file, the newest last. None are another recording's."""
    for place in reversed(_places(path, home)):
        if not place.exists():
            continue
        table = read_json(place, FORMAT_VERSION)
        try:
            if table["fingerprint"] == fingerprint(path):
                return [_statement(each, str(place)) for each in table["statements"]]
        except (KeyError, IndexError, TypeError, AttributeError):
            raise InputError(f"{place}: damaged. Restore it, or remove it.") from None
    return []


def keep(path: Path, statement: Statement, home: Path) -> None:
    """Replaces what was stated for the same part of the file."""
    others = [each for each in recall(path, home) if each.part != statement.part]
    table = {
        "format_version": FORMAT_VERSION,
        "fingerprint": fingerprint(path),
        "statements": [_table(each) for each in (*others, statement)],
    }
    beside, at_home = _places(path, home)
    if path.parent.stat().st_mode & _ANY_WRITE:  # an administrator could write there regardless
        with suppress(InputError):
            write_json(beside, table)
            at_home.unlink(missing_ok=True)
            return
    write_json(at_home, table)
