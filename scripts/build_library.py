"""Designs the sequences of the families below that are not yet in sequences/.

    python scripts/build_library.py [NAME ...]

A file that exists is never replaced: labs have rendered its sound, and their recordings refer to it
by name. Nor could it be made again, as the search magnifies rounding, and another processor or
version gives another sequence. A better sequence needs a new name.
"""

import sys
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from qsdlab.core.sequence.design import Design, search
from qsdlab.core.sequence.files import LIBRARY, save_design
from qsdlab.core.sequence.request import Request

MAINS_HZ = (50, 60)
# The least jitter that meets the request is used, after a try with each seed. Jewett used 12%.
JITTERS_PERCENT = (12, 14, 16, 20, 24, 36)
SEEDS = (1, 2, 3)


@dataclass(frozen=True)
class Family:
    rates_per_s: tuple[int, ...]
    length_s: float
    band_hz: tuple[float, float]
    effort: int = 120
    least_stimuli: int = 0  # the loop is lengthened to hold about this many


FAMILIES = {
    "mlr-v2": Family((40,), 1.6, (8, 122), effort=400),
    "mlr-short-v2": Family((40,), 1.0, (8, 122), effort=400),
    "a-wave-v2": Family((8, 12, 15, 16, 30, 35, 40, 70, 80), 2.0, (5, 120)),
    # A filter at 1 Hz rings for so long that it would wrap round a loop of 2 s.
    "a-wave-wide": Family((40,), 3.0, (1, 120), effort=30),
    "visual-v2": Family((10, 15, 20, 30, 50, 70, 90), 1.6, (8, 50)),
    "somatosensory-v2": Family((12, 30), 1.6, (5, 120)),
    # So wide a band needs about a hundred intervals to shape, and each restart is slow.
    "abr-v2": Family(
        (55, 80, 120, 160, 250, 350, 500), 0.5, (100, 3000), effort=60, least_stimuli=110
    ),
}


def designed(family: Family, rate_per_s: int, mains_hz: int) -> Design:
    """The first design that meets its request, or else the last that was tried."""
    for jitter_percent, seed in product(JITTERS_PERCENT, SEEDS):
        request = Request(
            rate_per_s=rate_per_s,
            length_s=max(family.length_s, round(family.least_stimuli / rate_per_s, 1)),
            jitter_percent=jitter_percent,
            band_hz=family.band_hz,
            mains_hz=mains_hz,
            noise="pink",
            seed=seed,
        )
        design = search(request, effort=family.effort)
        if not design.problem:
            break
    return design


def build(path: Path, family: Family, rate_per_s: int, mains_hz: int) -> None:
    if path.exists():
        print(f"{path.stem}: exists, and is kept. A new design needs a new name.")
        return
    design = designed(family, rate_per_s, mains_hz)
    if design.problem:
        sys.exit(f"{path.stem}: {design.problem}")
    save_design(path, design)
    found = design.measures
    print(f"{path.stem}: jitter {found.jitter_percent:.1f}%, noise gain {found.noise_gain:.3f}")


def main(wanted: list[str]) -> None:
    known = {
        f"{name}-{rate_per_s}": (family, rate_per_s)
        for name, family in FAMILIES.items()
        for rate_per_s in family.rates_per_s
    }
    for name in wanted:
        if name not in known:
            sys.exit(f"{name}: this script does not design it. Choose from {', '.join(known)}.")
    for name, mains_hz in product(wanted or known, MAINS_HZ):
        build(LIBRARY / f"{name}-{mains_hz}hz.toml", *known[name], mains_hz)


if __name__ == "__main__":
    main(sys.argv[1:])
