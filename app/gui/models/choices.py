"""What the window remembers from one day to the next."""

from dataclasses import asdict, dataclass, field, fields
from datetime import datetime
from itertools import count
from pathlib import Path

from platformdirs import user_documents_path

from ....core.errors import InputError
from ....core.text.files import read_json, write_json
from ...catalogue import SIMULATOR, file_name, home

FORMAT_VERSION = 1
FIRST_PROTOCOL = "g-waves-40"


def choices_path() -> Path:
    return home() / "choices.json"


@dataclass(frozen=True)
class Choices:
    protocol: str = FIRST_PROTOCOL  # a name or a path
    rig: str = SIMULATOR
    folder: str = field(default_factory=lambda: str(user_documents_path() / "qsdlab"))
    theme: str = "System"
    detail: str = "EEG"  # the tab under the live response

    @classmethod
    def read(cls) -> "Choices":
        """The defaults stand in for whatever is missing or damaged."""
        try:
            stored = read_json(choices_path(), FORMAT_VERSION)
        except InputError:
            return cls()
        names = [each.name for each in fields(cls)]
        return cls(**{name: stored[name] for name in names if isinstance(stored.get(name), str)})

    def write(self, path: Path) -> None:
        write_json(path, {**asdict(self), "format_version": FORMAT_VERSION})

    def new_folder(self, group: str, name: str) -> Path:
        """A free name for a recording, in the folder of a subject or of another `group`."""
        parent = _in_any_case(Path(self.folder), file_name(group))
        stem = f"{datetime.now():%Y-%m-%d_%H%M%S}_{file_name(name or 'run')}"
        folder, numbers = parent / stem, count(1)
        while folder.exists():
            folder = parent / f"{stem}_{next(numbers)}"
        return folder


def _in_any_case(parent: Path, name: str) -> Path:
    """P1 and p1 are one subject, so they share a folder on every system."""
    if (parent / name).exists():
        return parent / name
    alike = (path for path in parent.glob("*") if path.name.casefold() == name.casefold())
    return next(alike, parent / name)
