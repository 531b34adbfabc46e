"""A search's folder: what was planned, and the recordings that were made."""

from pathlib import Path

from ..errors import InputError
from ..settings.base import validated
from ..settings.protocol import Protocol
from ..settings.rig import Rig
from ..text.files import read_json, write_json
from .recording import is_empty, is_recording
from .settings import protocol_from

FORMAT_VERSION = 1
SEARCH_FILE = "search.json"


def write_search(folder: Path, protocol: Protocol, rig: Rig, subject: str) -> None:
    table = {
        "format_version": FORMAT_VERSION,
        "simulated": rig.eeg.source == "simulator",
        "subject": subject,
        "protocol": protocol.table(),
        "rig": rig.table(),
    }
    write_json(folder / SEARCH_FILE, table)


def read_search(folder: Path) -> tuple[Protocol, Rig, str]:
    """Also gives the subject's code."""
    path = folder / SEARCH_FILE
    table = read_json(path, FORMAT_VERSION)
    try:
        rig = validated(Rig, table["rig"], str(path))
        return protocol_from(table["protocol"], str(path)), rig, str(table["subject"])
    except (KeyError, TypeError, AttributeError):
        raise InputError(f"{path}: damaged. Restore it, or start a new search.") from None


def part_folder(folder: Path, number: int, is_looped: bool) -> Path:
    """Counted from 0. A search with parallel tracks is one recording, unless it is resumed."""
    return folder / f"part-{number + 1:03d}" if number or is_looped else folder


def recordings_of(folder: Path) -> list[Path]:
    """Without any that a crash cut off before its first sample."""
    parts = (folder, *sorted(folder.glob("part-*")))
    return [each for each in parts if is_recording(each) and not is_empty(each)]
