"""Runs a qsdlab command, and holds the interpreter for a while once it is recording."""

import ctypes
import sys
import threading
from pathlib import Path

from qsdlab.app.cli import main

from .devices import wait_for


def hold(folder, seconds):
    wait_for(
        lambda: (folder / "raw.vmrk").exists() and b"Stimulus" in (folder / "raw.vmrk").read_bytes()
    )
    ctypes.PyDLL(None).sleep(seconds)  # unlike CDLL, this keeps the interpreter's lock
    print("stalled", flush=True)


if __name__ == "__main__":
    words = sys.argv[2:]
    folder = Path(words[words.index("--out") + 1])
    threading.Thread(target=hold, args=(folder, int(sys.argv[1])), daemon=True).start()
    sys.exit(main(words))
