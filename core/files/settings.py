"""Protocol, rig and calibration files. Paths inside a file are relative to that file."""

from pathlib import Path
from typing import Any

from ..errors import InputError, choices
from ..kinds.registry import KINDS
from ..settings.base import Settings, validated
from ..settings.calibration import Calibration
from ..settings.protocol import Protocol
from ..settings.rig import Rig
from ..text.toml_files import read_toml, write_toml

_PATHS = {"stimulus": "file", "second": "file", "sequence": "file", "eeg": "recording"}


def _with_paths(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    for section, path_key in _PATHS.items():
        inner = table.get(section)
        for key, value in inner.items() if isinstance(inner, dict) else ():
            if key.casefold() == path_key and isinstance(value, str) and value:
                inner[key] = str((folder / value.replace("\\", "/")).absolute())  # type: ignore[index]
    return table


def protocol_from(table: dict[str, Any], origin: str) -> Protocol:
    name = str(table.get("kind", "steady-state" if "tones" in table else "transient"))
    kind = KINDS.get(name.strip().casefold().replace("_", "-").replace(" ", "-"))
    if kind is None:
        raise InputError(f"{origin}: kind: '{name}' is not known. {choices(name, KINDS)}")
    rest = {key: value for key, value in table.items() if key != "kind"}
    return validated(kind.settings, rest, origin)


def read_protocol(path: Path) -> Protocol:
    table = read_toml(path, {key for kind in KINDS.values() for key in kind.settings.model_fields})
    return protocol_from({"name": path.stem, **_with_paths(table, path.parent)}, str(path))


def read_calibration(path: Path) -> Calibration:
    return validated(Calibration, read_toml(path, Calibration.model_fields), str(path))


def read_rig(path: Path) -> Rig:
    table = _with_paths(read_toml(path, Rig.model_fields), path.parent)
    if isinstance(table.get("calibration"), str):
        table["calibration"] = read_calibration(path.parent / table["calibration"])
    return validated(Rig, {"name": path.stem, **table}, str(path))


def write_settings(path: Path, settings: Settings) -> None:
    """Writes every value, so the file means the same if a default ever changes."""
    table = settings.table()
    for section, key in _PATHS.items():
        if value := table.get(section, {}).get(key):
            target, folder = Path(value).absolute(), path.parent.absolute()
            inside = target.is_relative_to(folder)
            table[section][key] = (target.relative_to(folder) if inside else target).as_posix()
    write_toml(path, table)
