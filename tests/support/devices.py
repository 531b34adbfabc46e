"""A JACK server with a dummy card, and the child processes that use it.

Inputs 1 and 2 are silent; inputs 3 to 6 return outputs 1 to 4. PortAudio lists its devices once
and aborts if its server goes first, so everything that touches it runs in a child.
"""

import os
import subprocess
import sys
import time
from contextlib import contextmanager

from . import ROOT

PERIOD_FRAMES = 1024
# Half-second loops, so that a run is short.
CLICKS = """
sweeps = 5

[stimulus]
level_db = -20
polarity = "condensation"

[sequence]
name = "abr-250"

[analysis]
band_hz = [100, 3000]
window_ms = [-10, 30]
"""
CARD_RIG = """
[audio]
device = "system"
host_api = "JACK"
sync = 3

[eeg]
source = "soundcard"
channels = { Ear = 3 }
sync = 5
full_scale_uv = 100
"""
LSL_RIG = """
[audio]
device = "system"
host_api = "JACK"
sync = 3

[eeg]
source = "lsl"
stream = "bench-amp"
channels = { Ear = "Ear" }
sync = "Aux"
"""


@contextmanager
def jack_server():
    # JACK has few slots for servers, and frees a dead one's only for the same name.
    name = os.environ.get("QSDLAB_TEST_JACK", "qsdlab-tests")
    before = os.environ["JACK_DEFAULT_SERVER"]
    os.environ["JACK_DEFAULT_SERVER"] = name
    card = f"-d dummy -r 48000 -p {PERIOD_FRAMES} -C 2 -P 4 -m"
    server = subprocess.Popen(
        ["jackd", "-n", name, "--no-realtime", *card.split()],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    try:
        subprocess.run(["jack_wait", "-s", name, "-w", "-t", "10"], check=True, capture_output=True)
        assert server.poll() is None, f"a JACK server named {name} is running already"
        yield server
    finally:
        server.terminate()
        server.wait(10)
        os.environ["JACK_DEFAULT_SERVER"] = before


@contextmanager
def child(*words, **options):
    """A Python process that has ended when the block does."""
    env = {**os.environ, "PYTHONPATH": str(ROOT / "tests")}
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, *map(str, words)], env=env, text=True, **pipes | options
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition, seconds=30):
    end_s = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end_s, "timed out"
        time.sleep(0.02)


def recorded_s(folder, rate_hz, inputs):
    path = folder / "raw.eeg"
    return path.stat().st_size / 4 / inputs / rate_hz if path.exists() else 0
