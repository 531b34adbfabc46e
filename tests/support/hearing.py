"""Simulated subjects with a known hearing loss, and searches on them that need no disk."""

import numpy as np

import qsdlab
from qsdlab.core.pipeline import Extent
from qsdlab.core.playback.loop import Loop
from qsdlab.hardware.simulator.rig import SimulatedRig
from qsdlab.hardware.simulator.waves import THRESHOLD_DB_FS

from . import synth

FREQUENCIES_HZ = (500, 1000, 2000, 4000, 8000)
SHAPES = {
    "flat": (1, 1, 1, 1, 1),
    "sloping": (0, 0.2, 0.5, 0.8, 1),
    "notched": (0.1, 0.1, 0.4, 1, 0.4),
}


def random_loss(random, number):
    """Each ear has one of the shapes in turn, at a depth of up to 45 dB."""
    shape = np.array(list(SHAPES.values())[number % len(SHAPES)])
    return {
        ear: dict(zip(FREQUENCIES_HZ, (random.uniform(0, 45) * shape).tolist(), strict=True))
        for ear in ("left", "right")
    }


def rig_with(loss, **simulator):
    return qsdlab.load_rig().changed(simulator={"hearing_loss_db": loss, **simulator})


def errors_db(found, loss):
    """Each threshold less the true one; infinite where none was found."""
    return np.array(
        [
            np.inf
            if each.threshold_db is None
            else each.threshold_db - THRESHOLD_DB_FS - loss[each.ear][each.frequency_hz]
            for each in found.thresholds
        ]
    )


def fixed_run(protocol, rig, seed):
    """The results of one run after each of its sweeps are asked for by calling what is given."""
    source = SimulatedRig(Loop(protocol, rig), seed, fast=True)
    line = synth.pipeline(protocol, source.info, extent=Extent(obeys_rules=False))

    def after(sweeps):
        while line.judged < sweeps and not line.ended:
            for item in source.read():
                line.push(item)
        return line.result()

    return after
