"""A JACK server with a dummy card, a PulseAudio server, and the child processes that use them.

On JACK, inputs 1 and 2 are silent; inputs 3 to 6 return outputs 1 to 4. PortAudio aborts if its
JACK server goes first, so everything that touches it runs in a child.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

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
PULSE_RIG = """
[audio]
device = "pulse"
input_device = "default"
host_api = "ALSA"
right = 0
sync = 2

[eeg]
channels = { Ear = 1 }
sync = 2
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


def need(program):
    """The sound servers are set up for Linux. Under CI there, a missing one is a failure."""
    if sys.platform != "linux":
        pytest.skip(f"needs {program}, on Linux")
    if not shutil.which(program):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")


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
def pulse_server():
    """A private PulseAudio server. Its one sink is stereo, and its default input returns it."""
    # A socket's path is limited to about 100 characters, so pytest's own folders are too deep.
    with tempfile.TemporaryDirectory() as folder:
        socket = Path(folder) / "socket"
        private = dict.fromkeys(("HOME", "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME"), folder)
        private |= dict.fromkeys(
            ("DBUS_SESSION_BUS_ADDRESS", "DBUS_SYSTEM_BUS_ADDRESS"), "disabled:"
        )
        options = (
            "-n --daemonize=no --exit-idle-time=-1 --realtime=no --high-priority=no "
            "--use-pid-file=no --disable-shm=yes"
        )
        modules = (
            "module-null-sink sink_name=card rate=48000 format=float32le norewinds=1",
            f"module-native-protocol-unix socket={socket} auth-anonymous=1",
        )
        server = subprocess.Popen(
            ["pulseaudio", *options.split(), *(f"--load={module}" for module in modules)],
            env=os.environ | private,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        before = os.environ["PULSE_SERVER"]
        os.environ["PULSE_SERVER"] = f"unix:{socket}"
        try:
            wait_for(socket.exists, 10)
            yield server
        finally:
            server.terminate()
            server.wait(10)
            os.environ["PULSE_SERVER"] = before


@contextmanager
def child(*words, **options):
    """A Python process that has ended when the block does."""
    paths = filter(None, (str(ROOT / "tests"), os.environ.get("PYTHONPATH")))
    env = {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}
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


def assert_one_peak_at_zero(result):
    """Of the looped-back `CLICKS`."""
    wave = result.waveform_uv[0]
    assert abs(result.time_ms[wave.argmax()]) <= 0.1
    assert abs(wave[abs(result.time_ms) > 1]).max() < 0.15 * wave.max()
    # 10 µV for 0.1 ms, through a band of 2900 Hz.
    assert wave.max() == pytest.approx(2 * 2900 * 1e-4 * 10, rel=0.1)
