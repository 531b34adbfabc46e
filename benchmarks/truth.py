"""The truth table: what every built-in protocol says of EEG whose content is known.

scripts/benchmark truth [table|exact|absent ...] [PROTOCOL ...]
"""

import sys
from collections import defaultdict

import numpy as np

import qsdlab
from qsdlab.app.catalogue import protocol_paths, successor
from qsdlab.core.kinds.registry import played
from support import trials, truth

ADAPTATION = 0.3  # a response is 3% larger after an interval that is 10% longer
ABSENT_RUNS = 20


def show(heading, runs, key):
    groups = defaultdict(list)
    for run in runs:
        groups[key(run)].append(run)
    print(f"\n| {heading} | Runs | Falsely present | Found | Falsely absent | Covered | Noise |")
    for name, group in (*groups.items(), ("All", runs)):
        shares = (truth.false_present, truth.found, truth.false_absent, truth.covered)
        cells = [share(group) for share in shares]
        listed = " | ".join("–" if np.isnan(cell) else f"{cell:.1%}" for cell in cells)
        print(f"| {name} | {len(group)} | {listed} | {truth.stated_over_true(group):.2f} |")


def table(names):
    runs = [run for name in names for run in truth.table(name)]
    show("Protocol", runs, lambda run: run.protocol)
    show("Trouble", runs, lambda run: run.trouble)
    show("Response", runs, lambda run: run.response)
    pairs = {(run.protocol, run.trouble) for run in runs}
    ratios = {
        pair: truth.stated_over_true([run for run in runs if (run.protocol, run.trouble) == pair])
        for pair in pairs
    }
    ordered = sorted(ratios, key=ratios.get)
    for pair in (*ordered[:3], *ordered[-3:]):
        print(f"Noise, at its extremes: {pair}: {ratios[pair]:.2f}")


def exact(names):
    print("\n| Protocol | Offered first | No noise | As restored in noise | Adapting |")
    paths = protocol_paths()
    for name in names:
        if hasattr(qsdlab.load_protocol(name).analysis, "window_ms"):
            errors = [truth.exactness(name)]
            loop = played(qsdlab.load_protocol(name), 50)
            if loop.onsets and not loop.sequence.is_uniform:  # the rest concern deconvolution
                errors += [truth.exactness(name, noise_uv=100), truth.exactness(name, ADAPTATION)]
            listed = " | ".join(f"{error:.1%}" for error in errors)
            print(f"| {name} | {successor(paths[name]) is None} | {listed} |", flush=True)


def absent(names):
    print("\n| Protocol | Reached absent | Median (min) | Planned (min) |")
    for name in names:
        minutes, planned = trials.minutes_to_absent(name, ABSENT_RUNS)
        reached = np.isfinite(minutes).mean()
        print(f"| {name} | {reached:.0%} | {np.median(minutes):.1f} | {planned:.0f} |", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (table, exact, absent)}
    names = [word for word in sys.argv[1:] if word not in parts] or list(protocol_paths())
    for part in [word for word in sys.argv[1:] if word in parts] or parts:
        parts[part](names)
