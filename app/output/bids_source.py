"""Another program's file as BrainVision, which is what goes into a BIDS data set."""

from math import ceil
from pathlib import Path

from ...core.files.brainvision import SWEEP_MARKER, BrainVisionWriter
from ...core.files.inputs import Inputs


def write_brainvision(inputs: Inputs, sweep_starts: list[float], folder: Path) -> None:
    """Writes the chosen channels as raw.vhdr, marked as our own recordings are."""
    writer = BrainVisionWriter(folder, inputs.info, started=None)
    samples, second = inputs.signals.samples, ceil(inputs.info.rate_hz)
    try:
        for start in range(0, samples, second):
            writer.append(inputs.read_untouched(start, min(start + second, samples)))
        for at in sweep_starts:
            writer.mark("Stimulus", SWEEP_MARKER, max(0, round(at)))
        for gap in inputs.gaps:
            writer.mark("Comment", f"Gap: {gap.reason}", gap.sample)
    finally:
        writer.data.close()
        writer.markers.close()
