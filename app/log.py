"""The log of qsdlab's own errors, for users to send with a report."""

import logging
import platform
import threading
from contextlib import suppress
from importlib import metadata
from logging.handlers import RotatingFileHandler
from pathlib import Path

from .catalogue import home

_FILE_BYTES, _OLDER_FILES = 500_000, 3
_PACKAGES = (
    "qsdlab", "numpy", "scipy", "pydantic", "PyQt6", "pyqtgraph", "matplotlib", "mne",
    "sounddevice", "rtmixer", "pylsl",
)  # fmt: skip
_writing = threading.Lock()


def log_path() -> Path:
    return home() / "logs" / "qsdlab.log"


def what_happened(error: BaseException) -> str:
    """It names no path, so a recording that is shared may hold it."""
    return f"qsdlab met an error of its own ({error!r})."


def what_to_do() -> str:
    return f"Please report it, with the log {log_path()}."


def error_message(error: BaseException) -> str:
    """What a user is told of an error that is no fault of theirs."""
    return f"{what_happened(error)} {what_to_do()}"


def _versions() -> str:
    versions = [f"Python {platform.python_version()} on {platform.platform()}"]
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    return ", ".join(versions)


def log_error(error: BaseException) -> None:
    """Appends the traceback and the versions. It waits for the disk, and never raises OSError.

    Each entry has the versions, so it stands alone whatever has been rotated away. The file is
    open only meanwhile, because Windows cannot rotate a file that a second qsdlab holds.
    """
    entry = logging.makeLogRecord(
        {"msg": _versions(), "exc_info": (type(error), error, error.__traceback__)}
    )
    with _writing, suppress(OSError):
        log_path().parent.mkdir(parents=True, exist_ok=True)
        file = RotatingFileHandler(log_path(), "a", _FILE_BYTES, _OLDER_FILES, "utf-8")
        file.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
        try:
            file.handle(entry)
        finally:
            file.close()
