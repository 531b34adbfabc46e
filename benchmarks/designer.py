"""The designer beside SciPy's differential evolution, given the same time.

scripts/benchmark designer [SECONDS] [SEEDS]
"""

import sys
import time

import numpy as np
from scipy.optimize import differential_evolution

import qsdlab
from qsdlab.core.sequence.sequence import harmonics_in, onset_spectrum

BAND_HZ = (8, 122)
TARGETS = {"wang-1": 0.35, "wang-2": 0.43, "wang-3": 0.41, "wang-4": 0.43}


def evolved(count, length_s, jitter, seconds):
    """The same variables and the same fast transform as ours, with a penalty on |Q| < 1."""
    harmonics = harmonics_in(BAND_HZ, length_s)

    def figures(u):
        shares = 1 + jitter * u
        q = abs(
            onset_spectrum(
                (np.cumsum(shares) - shares) / shares.sum(), harmonics[0], len(harmonics)
            )
        )
        return np.sqrt(np.mean(q**-2)), q.min()

    def cost(u):
        gain, least = figures(u)
        return gain + max(0, 1 - least)

    end_s = time.monotonic() + seconds
    found = differential_evolution(
        cost,
        [(-1, 1)] * count,
        maxiter=10**6,
        tol=0,
        polish=False,
        seed=0,
        callback=lambda *_, **__: time.monotonic() > end_s,
    )
    return figures(found.x)


def main(seconds=20, seeds=3):
    print(
        "| Sequence | Published | Target | By seed | Smallest Q, edge ratio | Evolution (its Q) |"
    )
    for name, target in TARGETS.items():
        table = qsdlab.inspect(name, BAND_HZ)
        length_s, jitter = table["length_ms"] / 1000, table["jitter_percent"]
        ours = [
            qsdlab.design(
                table["rate_per_s"], length_s, jitter, BAND_HZ, seed=seed, seconds=seconds
            ).measures
            for seed in range(seeds)
        ]
        gain, least = evolved(table["count"], length_s, jitter / 100, seconds)
        gains = ", ".join(f"{found.noise_gain:.3f}" for found in ours)
        print(
            f"| {name} | {table['noise_gain']:.3f} | {target} | {gains} | "
            f"{min(found.min_q for found in ours):.3f}, "
            f"{min(found.edge_q_ratio for found in ours):.3f} | {gain:.3f} ({least:.2f}) |",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
