"""A recording keeps a copy of each sound file, so that it needs nothing outside its folder."""

import shutil
from pathlib import Path

from ..settings.base import validated
from ..settings.protocol import Protocol
from ..stimuli.played import Played
from ..text.files import unused


def _named_files(protocol: Protocol) -> list[tuple[str, str]]:
    """Each sound file that the protocol names, after the name that its copy gets."""
    found, table = [], protocol.table()
    for key in protocol.SOUND_KEYS:
        held = table.get(key, {})
        sounds = {key: held}
        if isinstance(held, list):
            sounds = {f"track-{n}": sound for n, sound in enumerate(held, 1)}
        found += [
            (stem + Path(sound["file"]).suffix, sound["file"])
            for stem, sound in sounds.items()
            if sound.get("type") in ("file", "audio")
        ]
    return found


def sound_bytes(protocol: Protocol, played: Played) -> int:
    paths = {played.path(file) for _, file in _named_files(protocol)}
    return sum(path.stat().st_size for path in paths if path.is_file())


def copy_sounds(
    protocol: Protocol, played: Played, folder: Path
) -> tuple[Protocol, dict[str, str]]:
    """The protocol that plays the copies; and by each original's path, the name of its copy."""
    names: dict[str, str] = {}
    for name, file in _named_files(protocol):
        if file not in names and played.path(file).is_file():
            names[file] = Path(shutil.copyfile(played.path(file), unused(folder / name))).name
    table = protocol.table()
    for sound in protocol.sound_tables(table):
        if sound.get("file") in names:
            sound["file"] = str(folder / names[sound["file"]])
    return validated(type(protocol), table, "protocol"), names


def copies_in(folder: Path, names: dict[str, str] | None, protocol: Protocol) -> dict[str, Path]:
    """`names` is None in a recording of the first release, whose copies have the usual names."""
    if names is None:
        names = {file: name for name, file in _named_files(protocol)}
    paths = {file: folder / Path(name).name for file, name in names.items()}
    return {file: path for file, path in paths.items() if path.is_file()}
