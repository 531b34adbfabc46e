"""The recordings that a user means by a list of paths."""

import os
from collections.abc import Iterable
from pathlib import Path

from ...core.errors import InputError
from ...core.files.recording import own_folder
from ...core.text.files import user_path
from ..run.series import SERIES_FILE, Schedule, StepState
from .analyze import PathLike


def recording_folders(given: Iterable[PathLike] | PathLike) -> list[Path]:
    """A series' folder stands for its finished runs, and a recording's header for its folder."""
    folders = []
    for each in [given] if isinstance(given, str | os.PathLike) else given:
        path = own_folder(user_path(each))
        if (path / SERIES_FILE).exists():
            steps = Schedule.read(path).steps
            folders += [path / step.folder for step in steps if step.state is StepState.DONE]
        elif path.is_file():
            raise InputError(
                f"{path}: is not a folder that qsdlab recorded. Give one, or open this file on "
                "the window's Review page, which can save a report of it."
            )
        else:
            folders.append(path)
    return folders
