"""False detections when a run is judged after every sweep, and the time to a true one.

scripts/benchmark detection [false|time]
"""

import sys

import numpy as np

from qsdlab.core.kinds.registry import played
from support import DATA, synth, trials

TONES = [{"carrier_hz": 1030, "modulation_hz": hz} for hz in (37, 80, 88, 96)]


def show(name, first, p):
    print(
        f"| {name} | {len(first)} | {(first > 0).mean():.1%} | {(p < 0.05).mean():.1%} |",
        flush=True,
    )


def simulated(random, settings, batches=4, **who):
    found = [
        trials.watch(settings, trials.subject(random, settings, 250, **who)) for _ in range(batches)
    ]
    return tuple(np.concatenate(part) for part in zip(*found, strict=True))


def false_detections(random):
    print("| Noise | Runs | Ever detected | p < 0.05 at the end |")
    show("1/f, 8 sweeps", *simulated(random, synth.transient("mlr-40", 8)))
    show("1/f, 100 sweeps", *simulated(random, synth.transient("mlr-40", 100)))
    show(
        "Restless, with locked mains",
        *simulated(random, synth.transient("wang-1", 60), restless=0.15, mains_uv=10),
    )
    show(
        "Restless, unweighted",
        *simulated(random, synth.transient("wang-2", 60, weighting=False), restless=0.15),
    )
    show(
        "Steady state, restless",
        *simulated(random, synth.protocol(tones=TONES, sweep_s=8), 1, restless=0.15),
    )
    show(
        "Continuous, restless",
        *simulated(random, synth.protocol(kind="continuous", sweep_s=5, sweeps=20), restless=0.15),
    )
    if not DATA.is_dir():
        return
    show("Real EEG, transient", *trials.real_noise_runs(random, 1000))
    eeg = np.hstack([synth.muse(run)[1][:30_700] for run in (1, 2)])
    found = []
    for seed in range(125):
        settings = synth.protocol(
            kind="continuous", sweep_s=random.uniform(4, 8), sweeps=30, stimulus={"seed": seed}
        )
        found.append(trials.watch(settings, eeg, 256, mains_hz=60))
    show("Real EEG, continuous", *map(np.concatenate, zip(*found, strict=True)))
    found = []
    for _ in range(16):
        tones = [
            {"modulation_hz": hz + random.uniform(0, 3)} for hz in (32, 38, 44, 70, 76, 82, 88, 94)
        ]
        settings = synth.protocol(
            tones=tones, sweep_s=random.uniform(6, 9), analysis={"noise_bins": 30}
        )
        found.append(trials.watch(settings, eeg, 256, mains_hz=60))
    show("Real EEG, steady state", *map(np.concatenate, zip(*found, strict=True)))


def time_to_detection(random, sweeps=100):
    """A fixed-length test looks once, at p < 0.05. It is as long as our power needs."""
    settings = synth.transient("mlr-40", sweeps)
    length_s = played(settings, 50).length_s
    for response_uv in (0.16, 0.2, 0.3):
        line = synth.pipeline(settings, synth.stream(trials.RATE_HZ, 250))
        looks = []
        line.on_sweep = lambda _, line=line, looks=looks: looks.append(line.result())
        synth.feed(line, trials.subject(random, settings, 250, response_uv=response_uv))
        ever = np.maximum.accumulate([look.detected for look in looks])
        fixed_power = np.array([(look.p_value < 0.05).mean() for look in looks])
        power, median = ever[-1].mean(), np.median(np.where(ever[-1], ever.argmax(0) + 1, sweeps))
        fixed = (fixed_power >= power).argmax() + 1
        print(
            f"{response_uv} µV: power {power:.0%}; median {median * length_s:.0f} s; "
            f"fixed length {fixed * length_s:.0f} s",
            flush=True,
        )


if __name__ == "__main__":
    if "false" not in sys.argv:
        time_to_detection(np.random.default_rng(1))
    if "time" not in sys.argv:
        false_detections(np.random.default_rng(0))
