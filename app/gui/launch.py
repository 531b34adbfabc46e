"""Opening the window."""

import gc
import importlib
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from ...core.errors import InputError, choices
from ..run.signals import on_signals

if TYPE_CHECKING:
    from PyQt6.QtWidgets import QApplication

    from .window import Window


def _load_what_a_run_needs() -> None:
    """While the user is still choosing, since loading a compiled library holds every thread."""
    for name in ("scipy.signal", "..output.figures"):
        importlib.import_module(name, __package__)
    # A full collection would walk all that has been loaded, and hold the window meanwhile.
    gc.freeze()


def make_window(application: "QApplication") -> "Window":
    from .window import Window

    application.setStyle("Fusion")
    # Qt takes the interpreter many times in each frame; it must not wait 5 ms each time.
    sys.setswitchinterval(0.0005)
    window = Window()
    sys.excepthook = window.on_exception
    window.show()
    # The window is painted first, or the two would take turns with the interpreter.
    application.processEvents()
    window.session.tasks.run(_load_what_a_run_needs)
    return window


def launch(words: list[str], commands: list[str]) -> int:
    if len(words) > 1 or (words and not os.path.exists(words[0])):
        raise InputError(
            f"'{words[0]}' is no command, nor a recording. {choices(words[0], commands)}"
        )
    screens = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(map(os.environ.get, screens)):
        raise InputError("There is no display for the window. `qsdlab --help` lists the commands.")
    try:
        from PyQt6.QtCore import QTimer
        from PyQt6.QtWidgets import QApplication
    except ImportError as error:
        raise InputError(
            f"Qt cannot be loaded ({error}). Install the system packages that the README lists."
        ) from None
    application = QApplication(["qsdlab"])
    window = make_window(application)
    if words:
        QTimer.singleShot(0, lambda: window.open(Path(words[0]).absolute()))
    with on_signals(lambda: QTimer.singleShot(0, window.close_now)):
        return application.exec()
