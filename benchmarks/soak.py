"""Forty minutes in real time with the window open: through PortAudio on JACK, then through LSL.

scripts/benchmark soak [MINUTES] [card|lsl ...]
"""

import json
import sys
import tempfile

from support.devices import child, jack_server

if __name__ == "__main__":
    minutes, failed = float(sys.argv[1]) if sys.argv[1:] else 40, False
    for kind in sys.argv[2:] or ("card", "lsl"):
        with (
            tempfile.TemporaryDirectory() as folder,
            jack_server(),
            child("-m", "support.soak", kind, 60 * minutes, folder, stderr=None) as run,
        ):
            figures = json.loads(run.communicate()[0])
        print(kind, figures, flush=True)
        failed |= figures["undeclared_breaks"] > 0 or figures["ended"] != "sweeps used up"
    sys.exit(failed)
