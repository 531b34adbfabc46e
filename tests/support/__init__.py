"""What tests and benchmarks share. Importing it confines liblsl to loopback."""

import os
from pathlib import Path

ROOT = Path(__file__).parents[2]
DATA = ROOT.parent / "shared" / "data"

_LSL_SETTINGS = Path(__file__).with_name("lsl_api.cfg")
# With a missing file, liblsl would silently go back to broadcasting.
if not _LSL_SETTINGS.is_file():
    raise FileNotFoundError(_LSL_SETTINGS)
os.environ["LSLAPICFG"] = str(_LSL_SETTINGS)
# Tests must never reach a JACK server, or a speaker, that they did not set up.
os.environ.setdefault("JACK_DEFAULT_SERVER", f"qsdlab-none-{os.getpid()}")
os.environ.setdefault("PULSE_SERVER", f"unix:{ROOT / 'no-such-server'}")
os.environ["WAKEPY_FAKE_SUCCESS"] = "1"  # nor the desktop's own power settings
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["JACK_NO_START_SERVER"] = os.environ["JACK_NO_AUDIO_RESERVATION"] = "1"
