"""Protocols and rigs by name: built in, saved by the user, or in a file."""

import os
import re
import unicodedata
from pathlib import Path

from platformdirs import user_data_path

from ..core.errors import InputError, choices
from ..core.files.settings import read_protocol, read_rig, write_settings
from ..core.sequence.files import natural_order
from ..core.settings.protocol import Protocol
from ..core.settings.rig import Rig
from ..core.text.files import user_path

_BUILT_IN = Path(__file__).parent / "protocols"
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
    return _named(home() / "protocols", _BUILT_IN)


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
        f"{source}: no such {kind} file or name. {choices(str(source), [*also, *paths], 60)}"
    )


def load_protocol(protocol: ProtocolLike) -> Protocol:
    """Reads a protocol from a file, or by its name."""
    if isinstance(protocol, Protocol):
        return protocol
    return read_protocol(_find(protocol, protocol_paths(), "protocol", []))


def load_rig(rig: RigLike = None) -> Rig:
    """Reads a rig from a file, or by its name. With none, gives the simulator."""
    if isinstance(rig, Rig):
        return rig
    if rig is None or str(rig).casefold() == SIMULATOR:
        return Rig(name=SIMULATOR)
    return read_rig(_find(rig, rig_paths(), "rig", [SIMULATOR]))


def check_own_name(name: str, is_rig: bool) -> None:
    """A built-in would be found in its place."""
    taken = [SIMULATOR] if is_rig else list(_named(_BUILT_IN))
    if not name.strip() or file_name(name).casefold() in taken:
        raise InputError(f"'{name}' is empty or a built-in name. Type a name of your own.")


def remember(rig: Rig) -> str:
    """Saves it under its name, and returns the name that finds it again."""
    check_own_name(rig.name, is_rig=True)
    name = file_name(rig.name)
    write_settings(home() / "rigs" / f"{name}.toml", rig)
    return name
