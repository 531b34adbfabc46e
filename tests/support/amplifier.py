"""An LSL amplifier whose electrodes are JACK's looped-back outputs. It runs as a child process.

Channels: Ear (output 1), Aux (output 3), and Index, which counts its samples. With a subject,
Ear holds EEG that responds to output 1.
"""

import sys
import time

import numpy as np
from scipy import signal

from . import ROOT  # noqa: F401 - confines liblsl before it loads


class Subject:
    """Restless, so that a search takes long, and with one ear that hears."""

    def __init__(self, rate_hz):
        from .synth import pink

        self._noise_uv = 20 * pink(np.random.default_rng(1), 2**20, rate_hz)[:, 0]
        time_s = np.arange(round(0.04 * rate_hz)) / rate_hz
        self._kernel = np.hanning(len(time_s)) * np.sin(2 * np.pi * 100 * time_s) / len(time_s)
        self._state = np.zeros(len(time_s) - 1)

    def eeg_uv(self, loudness, index):
        drive = 400 * np.log1p(loudness / 1e-4)
        evoked, self._state = signal.lfilter(self._kernel, 1, drive, zi=self._state)
        return evoked / 10 + self._noise_uv[index % len(self._noise_uv)]


def main(factor=24, lost_percent=0, has_subject=False):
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
    subject = Subject(rate_hz) if has_subject else None
    print("ready", flush=True)
    while True:
        time.sleep(0.02)
        waiting = np.r_[waiting, np.frombuffer(ring.read(), np.float32).reshape(-1, 2)]
        if len(waiting) >= len(taps):
            slow = np.lib.stride_tricks.sliding_window_view(waiting, len(taps), 0)[::factor] @ taps
            if 100 * random.random() >= lost_percent:
                index = (count + np.arange(len(slow))) % 2**23
                chunk = np.c_[100 * slow, index].copy(order="C")
                if subject:
                    loudness = abs(waiting[: factor * len(slow), 0]).reshape(-1, factor).mean(1)
                    chunk[:, 0] = subject.eeg_uv(loudness, index)
                outlet.push_chunk(chunk)
            waiting, count = waiting[factor * len(slow) :], count + len(slow)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
