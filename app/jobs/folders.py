"""The recordings that a user means by a list of paths."""

import os
from collections.abc import Iterable
from pathlib import Path

from ...core.errors import InputError
from ...core.files.formats import is_foreign
from ...core.files.recording import DESCRIPTION, is_recording, own_folder
from ...core.files.searches import SEARCH_FILE, recordings_of
from ...core.files.statements import recall
from ...core.text.files import user_path
from ..catalogue import home
from ..run.series import SERIES_FILE, Schedule, StepState
from .analyze import PathLike


def _inside(folder: Path) -> list[Path]:
    """The runs, series and searches in a subject's folder, oldest first."""
    if not folder.is_dir() or is_foreign(folder) or is_recording(folder):
        return []
    names = (DESCRIPTION, SERIES_FILE, SEARCH_FILE)
    return sorted({path.parent for name in names for path in folder.glob(f"*/{name}")})


def recording_folders(given: Iterable[PathLike] | PathLike) -> list[Path]:
    """The folder of a subject, a series or a search stands for its runs; a header, for its folder.

    Another program's file stands for itself, once the user has said how to read it.
    """
    folders = []
    for each in [given] if isinstance(given, str | os.PathLike) else given:
        path = own_folder(user_path(each))
        if (path / SERIES_FILE).exists():
            steps = Schedule.read(path).steps
            folders += [path / step.folder for step in steps if step.state is StepState.DONE]
        elif (path / SEARCH_FILE).exists():
            folders += recordings_of(path)
        elif is_foreign(path) and not recall(path, home()):
            raise InputError(
                f"{path}: is not a folder that qsdlab recorded, and how to read it is not known "
                "yet. Analyse it once with --protocol, or open it on the window's Review page."
            )
        elif inside := _inside(path):
            folders += recording_folders(inside)
        else:
            folders.append(path)
    return folders
