"""Protocol, rig and calibration files. Paths inside a file are relative to that file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError, choices
from ..kinds.registry import KINDS
from ..settings.base import Settings, validated
from ..settings.calibration import Calibration
from ..settings.protocol import Protocol
from ..settings.rig import CALIBRATION_KEYS, Rig
from ..text.toml_files import read_toml, write_toml

PROTOCOL_KEYS = {key for kind in KINDS.values() for key in kind.settings.model_fields}
_KIND_BY_KEY = {"tones": "steady-state", "tracks": "parallel"}
_PATHS = {
    "stimulus": "file",
    "second": "file",
    "sequence": "file",
    "tracks": "file",
    "eeg": "recording",
}


def _path_keys(table: dict[str, Any]) -> Iterator[tuple[dict[str, Any], str]]:
    """Each table that holds a path, with the path's key."""
    for section, path_key in _PATHS.items():
        held = table.get(section)
        tables = held if isinstance(held, list) else [held]
        for inner in (each for each in tables if isinstance(each, dict)):
            for key, value in inner.items():
                if key.casefold() == path_key and isinstance(value, str) and value:
                    yield inner, key


def _with_paths(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    for inner, key in _path_keys(table):
        inner[key] = str((folder / inner[key].replace("\\", "/")).absolute())
    return table


def protocol_from(table: dict[str, Any], origin: str) -> Protocol:
    implied = [kind for key, kind in _KIND_BY_KEY.items() if key in table]
    name = str(table.get("kind", implied[0] if implied else "transient"))
    kind = KINDS.get(name.strip().casefold().replace("_", "-").replace(" ", "-"))
    if kind is None:
        raise InputError(f"{origin}: kind: '{name}' is not known. {choices(name, KINDS)}")
    rest = {key: value for key, value in table.items() if key != "kind"}
    return validated(kind.settings, rest, origin)


def read_protocol(path: Path) -> Protocol:
    table = read_toml(path, PROTOCOL_KEYS)
    if "intervals_ms" in table:
        raise InputError(
            f"{path}: is a sequence. To play it, give a protocol file with the line "
            f'sequence.file = "{path.name}".'
        )
    return protocol_from({"name": path.stem, **_with_paths(table, path.parent)}, str(path))


def read_calibration(path: Path) -> Calibration:
    return validated(Calibration, read_toml(path, Calibration.model_fields), str(path))


def read_rig(path: Path) -> Rig:
    table = _with_paths(read_toml(path, Rig.model_fields), path.parent)
    for key in CALIBRATION_KEYS.values():
        if isinstance(table.get(key), str):
            table[key] = read_calibration(path.parent / table[key])
    return validated(Rig, {"name": path.stem, **table}, str(path))


def write_settings(path: Path, settings: Settings) -> None:
    """Writes every value, so the file means the same if a default ever changes."""
    table = settings.table()
    for inner, key in _path_keys(table):
        target, folder = Path(inner[key]).absolute(), path.parent.absolute()
        inside = target.is_relative_to(folder)
        inner[key] = (target.relative_to(folder) if inside else target).as_posix()
    write_toml(path, table)
