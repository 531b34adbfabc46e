"""The audiogram's accuracy and time on simulated subjects, beside a fixed series.

scripts/benchmark audiogram [search|deaf|fixed ...] [SUBJECTS]
"""

import sys
import tempfile

import numpy as np

import qsdlab
from qsdlab.core.thresholds.series import thresholds_of
from support import hearing

AUDIOGRAM = qsdlab.load_protocol("audiogram")
FIXED_STEP_DB = 5
FIXED_SECONDS = (30, 60, 120, 180)


def searched(loss, seed):
    with tempfile.TemporaryDirectory() as folder:
        rig = hearing.rig_with(loss)
        return qsdlab.search(AUDIOGRAM.changed(seed=seed), folder, rig, fast=True, seed=seed)


def search(subjects):
    errors_db, minutes = [], []
    for n in range(subjects):
        loss = hearing.random_loss(np.random.default_rng(n), n)
        found = searched(loss, n)
        errors_db.append(hearing.errors_db(found, loss))
        minutes.append(found.duration_s / 60)
        print(f"{n}: {minutes[-1]:.1f} min, errors {errors_db[-1].round()}", flush=True)
    print(
        f"Within 10 dB: {np.mean(np.abs(errors_db) <= 10):.1%}; median error "
        f"{np.median(errors_db):+.1f} dB; {np.mean(minutes):.1f} min, at most {max(minutes):.1f}"
    )


def deaf(subjects):
    statuses = []
    for n in range(subjects):
        # Every other subject hears with the right ear.
        loss = {ear: {1000: 200} for ear in ("left", "right")[: 1 + n % 2]}
        found = searched(loss, 1000 + n)
        statuses += [each.status for each in found.thresholds if each.ear in loss]
    for status in sorted(set(statuses)):
        print(f"A deaf ear, {status}: {statuses.count(status)} of {len(statuses)} tracks")


def fixed(subjects):
    """One track of each subject, at every level of the search's range, for equal times."""
    search = AUDIOGRAM.search
    levels_db = np.arange(search.highest_db, -106, -FIXED_STEP_DB)
    errors_db = {seconds: [] for seconds in FIXED_SECONDS}
    for n in range(subjects):
        loss = hearing.random_loss(np.random.default_rng(n), n)
        results = {seconds: [] for seconds in FIXED_SECONDS}
        for k, level_db in enumerate(levels_db):
            track = AUDIOGRAM.tracks[n % 10].table() | {"level_db": level_db}
            run = AUDIOGRAM.changed(search=None, tracks=[track], sweeps=max(FIXED_SECONDS), seed=k)
            after = hearing.fixed_run(run, hearing.rig_with(loss), 100 * n + k)
            for seconds in FIXED_SECONDS:
                results[seconds].append(after(seconds))
        for seconds in FIXED_SECONDS:
            errors_db[seconds] += hearing.errors_db(thresholds_of(results[seconds]), loss).tolist()
    for seconds, found_db in errors_db.items():
        print(
            f"Fixed, {seconds} s a level: within 10 dB {np.mean(np.abs(found_db) <= 10):.0%}; "
            f"{10 * len(levels_db) * seconds / 60:.0f} min for ten tracks"
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (search, deaf, fixed)}
    count = next((int(word) for word in sys.argv[1:] if word.isdecimal()), 50)
    for name in [word for word in sys.argv[1:] if word in parts] or parts:
        parts[name](count)
