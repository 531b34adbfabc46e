"""Protocols and rigs by name: built in, saved by the user, or in a file."""

import os
import re
import unicodedata
from pathlib import Path

from platformdirs import user_data_path

from ..core.errors import InputError, choices
from ..core.files.settings import read_protocol, read_rig, write_settings
from ..core.sequence.files import natural_order, second_version
from ..core.settings.protocol import Protocol
from ..core.settings.rig import Rig
from ..core.text.files import user_path

_BUILT_IN = Path(__file__).parent / "protocols"
_CLEAR_OF_MAINS = {"abr-9.6": "abr-9.1", "abr-40": "abr-39.1"}
SIMULATOR = "simulator"
ProtocolLike = Protocol | str | os.PathLike[str]
RigLike = Rig | str | os.PathLike[str] | None


def home() -> Path:
    """Where rigs, verdicts, doses and the last choices are kept."""
    return Path(os.environ.get("QSDLAB_HOME") or user_data_path("qsdlab", appauthor=False))


def file_name(text: str) -> str:
    """Any text as one harmless part of a path, on every system."""
    name = re.sub(r"[^\w.+-]+", "_", unicodedata.normalize("NFC", text))[:50].strip("._-+")
    return f"_{name}" if re.fullmatch(r"(?i)(con|prn|aux|nul|com\d|lpt\d|)(\..*)?", name) else name


def _named(*folders: Path) -> dict[str, Path]:
    paths = {path.stem: path for folder in folders for path in folder.glob("[!.]*.toml")}
    return {name: paths[name] for name in sorted(paths, key=natural_order)}


def protocol_paths() -> dict[str, Path]:
    """Those with a successor come last. A later built-in never hides the user's own protocol."""
    paths = _named(_BUILT_IN, home() / "protocols")
    return dict(sorted(paths.items(), key=lambda item: successor(item[1]) is not None))


def successor(path: Path) -> str | None:
    """The built-in to prefer to this one, which stays because labs have rendered its sound."""
    name = _CLEAR_OF_MAINS.get(path.stem) or second_version(path.stem)
    has_one = path.parent == _BUILT_IN and (_BUILT_IN / f"{name}.toml").exists()
    return name if has_one else None


def rig_paths() -> dict[str, Path]:
    return _named(home() / "rigs")


def _find(
    source: str | os.PathLike[str], paths: dict[str, Path], kind: str, also: list[str]
) -> Path:
    if os.path.isfile(user_path(source)):
        return user_path(source)
    for name, path in paths.items():
        if name.casefold() == str(source).casefold():
            return path
    raise InputError(
        f"{source}: no such {kind} file or name. {choices(str(source), [*also, *paths], 80)}"
    )


def load_protocol(protocol: ProtocolLike) -> Protocol:
    """Reads a protocol from a file, or by its name.

    Parameters
    ----------
    protocol : name, path or protocol
        A name is that of a built-in protocol, or of one that was saved from the window.

    Returns
    -------
    protocol
        Immutable, with the file's keys as attributes. `.changed(**keys)` gives a validated copy,
        and `.table()` a dict.

    Examples
    --------
    >>> softer = qsdlab.load_protocol("abr-v2-160").changed(stimulus={"level_db": -60})
    >>> softer.stimulus.level_db, softer.analysis.band_hz
    (-60.0, (100.0, 3000.0))
    """
    if isinstance(protocol, Protocol):
        return protocol
    return read_protocol(_find(protocol, protocol_paths(), "protocol", []))


def load_rig(rig: RigLike = None) -> Rig:
    """Reads a rig from a file, or by its name.

    Parameters
    ----------
    rig : name, path or rig, optional
        A name is that of a rig that was saved from the window. With none, it is the simulator.

    Returns
    -------
    rig
        Immutable, with the file's keys as attributes, `.changed(**keys)` and `.table()`.

    Examples
    --------
    >>> qsdlab.load_rig().changed(mains_hz=60).mains_hz
    60
    """
    if isinstance(rig, Rig):
        return rig
    if rig is None or str(rig).casefold() == SIMULATOR:
        return Rig(name=SIMULATOR)
    return read_rig(_find(rig, rig_paths(), "rig", [SIMULATOR]))


def check_own_name(name: str, is_rig: bool) -> None:
    """It would hide a built-in, or be hidden by the simulator."""
    taken = [SIMULATOR] if is_rig else list(_named(_BUILT_IN))
    if not name.strip() or file_name(name).casefold() in taken:
        raise InputError(f"'{name}' is empty or a built-in name. Type a name of your own.")


def remember(rig: Rig) -> str:
    """Saves it under its name, and returns the name that finds it again."""
    check_own_name(rig.name, is_rig=True)
    name = file_name(rig.name)
    write_settings(home() / "rigs" / f"{name}.toml", rig)
    return name
