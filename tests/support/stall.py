"""Runs a qsdlab command, and stalls it once it is recording.

python -m support.stall interpreter|disk|disk-then-stop SECONDS COMMAND ...
"""

import ctypes
import sys
import threading
import time

from qsdlab.app.cli.entry import main
from qsdlab.app.run.runner import Run
from qsdlab.core.files.recording import RecordingWriter


def stall_once(what, seconds):
    runs, write, start = [], RecordingWriter.write, Run.start

    def stalling(writer, item):
        if runs and runs[0].plan.pipeline.judged:
            run = runs.pop()
            if what == "disk-then-stop":
                threading.Timer(seconds / 2, run.stop).start()
            # Unlike time.sleep, a call through PyDLL keeps the interpreter's lock.
            ctypes.PyDLL(None).sleep(seconds) if what == "interpreter" else time.sleep(seconds)
            print("stalled at", writer.samples, flush=True)
        write(writer, item)

    RecordingWriter.write = stalling
    Run.start = lambda run: runs.append(run) or start(run)


if __name__ == "__main__":
    stall_once(sys.argv[1], int(sys.argv[2]))
    sys.exit(main(sys.argv[3:]))
