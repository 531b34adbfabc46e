"""Ten tracks at 40 a second in two channels, each figure beside its rival in the same run.

scripts/benchmark parallel [sooner|offline|live ...]
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import qsdlab
from qsdlab.app.run.plan import prepare
from qsdlab.app.run.runner import Run
from support import tracks

RATE_HZ, SECONDS = 10_000, 300
RIG = qsdlab.load_rig().changed(eeg={"channels": {"A": 1, "B": 2}, "rate_hz": RATE_HZ})


def sooner(scratch):
    """Noise power falls as 1/time, so the time to any noise is in proportion to it."""
    protocol = tracks.pips(120)
    together = qsdlab.record(protocol, scratch / "all", RIG, fast=True, seed=1)
    alone = [
        qsdlab.record(
            protocol.changed(tracks=[each.table()]), scratch / str(n), RIG, fast=True, seed=1
        )
        for n, each in enumerate(protocol.tracks)
    ]
    in_turn = sum(each.residual_noise_nv.max() ** 2 for each in alone)
    ratio = in_turn / together.residual_noise_nv.max() ** 2
    print(f"The same noise in all ten: {ratio:.1f}× sooner than one at a time")


def offline(scratch):
    import mne

    protocol = tracks.pips(SECONDS)
    qsdlab.record(protocol, scratch / "run", RIG, fast=True, seed=1)
    began_s = time.process_time()
    qsdlab.analyze(scratch / "run")
    ours_s = time.process_time() - began_s
    print(f"analyze: {ours_s:.2f} s", flush=True)
    raw = mne.io.read_raw(scratch / "run" / "raw.vhdr", preload=True, verbose="error")
    events = np.array(
        [
            (round((tracks.LEAD_S + at_s) * RATE_HZ), 0, number)
            for number, times_s in enumerate(tracks.onsets_s(protocol).values())
            for at_s in times_s
        ]
    )
    events = events[np.unique(events[:, 0], return_index=True)[1]]  # MNE takes one to a sample
    began_s = time.process_time()
    mne.stats.linear_regression_raw(raw, events, {str(n): n for n in range(10)}, -0.002, 0.02)
    mne_s = time.process_time() - began_s
    print(f"MNE: {mne_s:.0f} s; analyze is {mne_s / ours_s:.0f}× faster")


def live(scratch):
    """The simulator's own work is counted too."""
    run = Run(prepare(tracks.pips(3600), RIG, scratch / "live"))
    run.start()
    time.sleep(10)
    for _ in range(2):
        began_s = time.process_time()
        time.sleep(30)
        used_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
        print(f"Live: {(time.process_time() - began_s) / 30:.1%} of a core, {used_mb:.0f} MB")
    run.stop()
    run.done.wait()


if __name__ == "__main__":
    parts = {part.__name__: part for part in (live, sooner, offline)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))
