"""An LSL amplifier whose electrodes are JACK's looped-back outputs. It runs as a child process.

Channels: Ear (output 1), Aux (output 3), and Index, which counts its samples.
"""

import sys
import time

import numpy as np
from scipy import signal

from . import ROOT  # noqa: F401 - confines liblsl before it loads


def main(factor=24, lost_percent=0):
    import pylsl
    import rtmixer

    rate_hz = 48_000 / factor
    about = pylsl.StreamInfo("bench-amp", "EEG", 3, rate_hz, "double64", "bench-amp")
    channels = about.desc().append_child("channels")
    for name in ("Ear", "Aux", "Index"):
        channel = channels.append_child("channel")
        channel.append_child_value("label", name)
        channel.append_child_value("unit", "microvolts")
    outlet = pylsl.StreamOutlet(about)
    taps = signal.firwin(16 * factor + 1, 0.35 * rate_hz, fs=48_000)
    ring, waiting, count = rtmixer.RingBuffer(8, 1 << 19), np.zeros((0, 2), np.float32), 0
    stream = rtmixer.Recorder(device="system", channels=6, samplerate=48_000)
    stream.record_ringbuffer(ring, [3, 5])
    stream.start()
    random = np.random.default_rng(0)
    print("ready", flush=True)
    while True:
        time.sleep(0.02)
        waiting = np.r_[waiting, np.frombuffer(ring.read(), np.float32).reshape(-1, 2)]
        if len(waiting) >= len(taps):
            slow = np.lib.stride_tricks.sliding_window_view(waiting, len(taps), 0)[::factor] @ taps
            if 100 * random.random() >= lost_percent:
                index = (count + np.arange(len(slow))) % 2**23
                outlet.push_chunk(np.c_[100 * slow, index].copy(order="C"))
            waiting, count = waiting[factor * len(slow) :], count + len(slow)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
