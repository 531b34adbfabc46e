"""Which reader opens which of the other programs' files."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path

from ..constants import Array
from ..errors import InputError
from ..readers import through_mne
from ..readers.brainvision import data_file, open_brainvision
from ..readers.edf import open_edf
from ..readers.signals import Markers, Signals
from ..readers.wav import open_wav
from ..readers.xdf import open_xdf

_READERS: dict[str, Callable[[Path], Signals]] = {
    ".vhdr": open_brainvision,
    ".bdf": open_edf,
    ".edf": open_edf,
    ".fif": through_mne.open_fif,
    ".fif.gz": through_mne.open_fif,
    ".set": through_mne.open_eeglab,
    ".xdf": open_xdf,
    ".xdfz": open_xdf,
    ".wav": open_wav,
    ".cnt": through_mne.open_neuroscan,
    ".cdt": through_mne.open_curry,
    ".dap": through_mne.open_curry,
    ".gdf": through_mne.open_gdf,
    ".raw": through_mne.open_egi,
    ".mff": through_mne.open_egi,
}
SUFFIXES = tuple(_READERS)
_FINGERPRINT_BYTES = 65_536


def is_foreign(path: Path) -> bool:
    """Whether it stands for another program's recording. One of EGI's is a folder."""
    return path.is_file() or (path.is_dir() and path.suffix.casefold() == ".mff")


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        cause = " ".join(str(error).split())[:300] or type(error).__name__
        raise InputError(
            f"{path}: cannot be read ({cause}). Check that it is whole, and that any files that "
            "belong with it are beside it."
        ) from None


def open_signals(path: Path, stream: str = "", rate_hz: float | None = None) -> Signals:
    """`stream` picks the EEG of an XDF file, and `rate_hz` among an EDF file's rates."""
    reader = next((_READERS[end] for end in SUFFIXES if path.name.casefold().endswith(end)), None)
    if reader is None:
        raise InputError(
            f"{path}: not a kind of recording that qsdlab reads. Give a folder that qsdlab "
            f"recorded, or a file ending in {', '.join(SUFFIXES)}."
        )
    with _reading(path):
        if reader is open_xdf:
            signals = open_xdf(path, stream)
        elif reader is open_edf:
            signals = open_edf(path, rate_hz)
        else:
            signals = reader(path)

    def read(start: int, stop: int) -> Array:
        with _reading(path):
            return signals.read(start, stop)

    @cache
    def markers() -> Markers:
        with _reading(path):
            return signals.markers()

    return replace(signals, read=read, markers=markers)


def fingerprint(path: Path) -> str:
    """Tells a recording from a later one of the same name, by its data's size and middle."""
    with _reading(path):
        if path.is_dir():
            path = max(path.iterdir(), key=lambda inside: inside.stat().st_size)
        elif path.suffix.casefold() == ".vhdr":
            path = data_file(path)
        size = path.stat().st_size
        with path.open("rb") as file:
            file.seek(size // 2)
            return f"{size}-{hashlib.sha256(file.read(_FINGERPRINT_BYTES)).hexdigest()[:16]}"
