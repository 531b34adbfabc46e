"""The simulator as an LSL amplifier, with its sync input wired to its own sound."""

import threading

from ...core.playback.loop import Loop
from ...core.stream.blocks import Block
from .. import lsl_streams
from .rig import SimulatedRig

_PUSH_EVERY_S = 0.02


def serve(loop: Loop, name: str, seed: int | None, stop: threading.Event) -> None:
    """Publishes until `stop` is set."""
    lsl = lsl_streams.library()
    rig = SimulatedRig(loop, seed, fast=False)
    info = rig.info
    about = lsl.StreamInfo(name, "EEG", len(info.inputs), info.rate_hz, "float32", f"qsdlab-{name}")
    about.desc().append_child_value("simulated", "true")
    channels = about.desc().append_child("channels")
    for n, label in enumerate(info.inputs):
        channel = channels.append_child("channel")
        kind = "AUX" if n == info.sync else "EEG"
        for key, value in (("label", label), ("unit", "microvolts"), ("type", kind)):
            channel.append_child_value(key, value)
    outlet = lsl.StreamOutlet(about, loop.rig.simulator.burst_samples)
    started_s = lsl.local_clock()
    rig.start()
    while not stop.wait(_PUSH_EVERY_S):
        for item in rig.read():
            if isinstance(item, Block) and item.stamps_s is not None:
                outlet.push_chunk(item.data.copy(), (started_s + item.stamps_s).tolist())
