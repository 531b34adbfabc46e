"""Thresholds as files: thresholds.json and thresholds.png."""

from collections.abc import Mapping
from pathlib import Path

from ...core.files.thresholds import with_saved_overrulings, write_thresholds
from ...core.text.files import replacing
from ...core.thresholds.overruling import overruled
from ...core.thresholds.threshold import Thresholds

FIGURE = "thresholds.png"


def save_overruled(
    found: Thresholds, folder: Path, judgements: Mapping[str, float | str | None]
) -> Thresholds:
    """Saves with the folder's earlier overrulings and then these, by name. Gives what was saved."""
    found = overruled(with_saved_overrulings(found, folder), judgements)
    write_thresholds(found, folder)
    from .audiogram import threshold_figure
    from .figures import styled

    with styled(), replacing(folder / FIGURE) as draft:
        threshold_figure(found).savefig(draft, dpi=130)
    return found


def save_thresholds(found: Thresholds, folder: Path) -> None:
    """Replaces earlier files in the folder, but keeps what the user had overruled in them."""
    save_overruled(found, folder, {})
