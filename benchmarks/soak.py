"""Forty minutes in real time with the window open: a loop on JACK, then over LSL, then a search.

scripts/benchmark soak [MINUTES] [card|lsl|search ...]
"""

import json
import sys
import tempfile

from support.devices import child, jack_server

if __name__ == "__main__":
    minutes, failed = float(sys.argv[1]) if sys.argv[1:] else 40, False
    for kind in sys.argv[2:] or ("card", "lsl", "search"):
        with (
            tempfile.TemporaryDirectory() as folder,
            jack_server(),
            child("-m", "support.soak", kind, 60 * minutes, folder, stderr=None) as run,
        ):
            figures = json.loads(run.communicate()[0])
        print(kind, figures, flush=True)
        failed |= figures["undeclared_breaks"] > 0 or figures["ended"] != "sweeps used up"
    sys.exit(failed)
