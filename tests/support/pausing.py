"""Runs a command, pauses its run once a sweep is in, and prints what its first channel then held.

python -m support.pausing record ...
"""

import sys
import threading

from qsdlab.app.cli.entry import main
from qsdlab.app.run.runner import Run

from .devices import wait_for

start = Run.start


def pause_once(run):
    wait_for(lambda: run.live.result)
    run.pause()
    wait_for(lambda: run.look and run.look.eeg_s > 1.5)
    print(f"paused: {abs(run.look.eeg_uv[-50:, :, 0]).max():.3f} µV")
    run.resume()


def start_and_pause(run):
    start(run)
    threading.Thread(target=pause_once, args=(run,)).start()


Run.start = start_and_pause
sys.exit(main(sys.argv[1:]))
