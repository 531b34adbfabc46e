import os
import shutil

import pytest

from support.devices import jack_server


@pytest.fixture
def jack():
    if not shutil.which("jackd"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("jackd is not installed")
    with jack_server() as server:
        yield server


@pytest.fixture
def clicks(tmp_path):
    """Half-second loops, so that a run is short."""
    path = tmp_path / "clicks.toml"
    path.write_text(
        'sweeps = 5\n[stimulus]\nlevel_db = -20\npolarity = "condensation"\n'
        '[sequence]\nname = "abr-250"\n[analysis]\nband_hz = [100, 3000]\nwindow_ms = [-10, 30]\n'
    )
    return path
