"""Rebuilds the designed sequences in sequences/, and the protocols that play them.

    python scripts/build_library.py [NAME ...]

Seeds and efforts are fixed, but the search magnifies rounding: another processor or version gives
other sequences. Do not replace a released one, as other programs' recordings refer to it by name.
"""

import sys
from pathlib import Path

from qsdlab.core.sequence.design import search
from qsdlab.core.sequence.files import save_design
from qsdlab.core.sequence.request import Request
from qsdlab.core.text.toml_files import write_toml

ROOT = Path(__file__).parents[1]
# The least jitter that keeps |Q| at 1 or more is used; the first three are Jewett's.
JITTERS_PERCENT = (12, 24, 36, 50)
CLICK = {"type": "click", "level_db": -30, "ear": "left", "polarity": "alternating"}
PULSE = {"type": "pulse", "level_db": -6}

# name: what it records, rates per s, loop in s, band in Hz, window in ms, stimulus
FAMILIES = {
    "abr": (
        "Brainstem response",
        (55, 80, 120, 160, 250, 350, 500),
        0.5,
        (100, 3000),
        (-2, 15),
        CLICK,
    ),
    "mlr": ("Middle-latency response", (40,), 1.6, (8, 122), (-20, 200), CLICK),
    "mlr-short": ("Middle-latency response", (40,), 1.0, (8, 122), (-20, 200), CLICK),
    "a-wave": (
        "Auditory A-waves",
        (8, 12, 15, 16, 30, 35, 40, 70, 80),
        2.0,
        (5, 120),
        (-100, 1400),
        CLICK,
    ),
    "visual": (
        "Visual A-waves",
        (10, 15, 20, 30, 50, 70, 90),
        1.6,
        (8, 50),
        (-100, 1200),
        {**PULSE, "drives": "strobe"},
    ),
    "somatosensory": (
        "Somatosensory response",
        (12, 30),
        1.6,
        (5, 120),
        (-100, 1200),
        {**PULSE, "drives": "stimulator"},
    ),
}


def build(family: str, rate_per_s: int) -> None:
    what, _, length_s, band_hz, window_ms, stimulus = FAMILIES[family]
    name = f"{family}-{rate_per_s}"
    if family == "abr":
        # So wide a band needs about a hundred intervals to shape.
        length_s = max(length_s, round(110 / rate_per_s, 1))
    for mains_hz in (50, 60):
        for jitter_percent in JITTERS_PERCENT:
            request = Request(
                rate_per_s=rate_per_s,
                length_s=length_s,
                jitter_percent=jitter_percent,
                band_hz=band_hz,
                mains_hz=mains_hz,
                seed=1,
            )
            design = search(request, effort=400 if family.startswith("mlr") else 120)
            if not design.problem:
                break
        else:
            sys.exit(f"{name} at {mains_hz} Hz: {design.problem}")
        save_design(ROOT / "sequences" / f"{name}-{mains_hz}hz.toml", design)
        found = design.measures
        print(
            f"{name}-{mains_hz}hz: jitter {found.jitter_percent:.1f}%, gain {found.noise_gain:.3f}"
        )
    minutes = 3 if family == "abr" else 10
    protocol = {
        "format_version": 1,
        "description": f"{what} at {rate_per_s} per second, deconvolved",
        "kind": "transient",
        "sweeps": round(60 * minutes / length_s),
        "stimulus": stimulus,
        "sequence": {"name": name},
        "analysis": {"band_hz": list(band_hz), "window_ms": list(window_ms)},
    }
    write_toml(ROOT / "app" / "protocols" / f"{name}.toml", protocol)


if __name__ == "__main__":
    for family, (_, rates, *_) in FAMILIES.items():
        for rate in rates:
            if not sys.argv[1:] or f"{family}-{rate}" in sys.argv[1:]:
                build(family, rate)
