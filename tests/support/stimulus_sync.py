"""An amplifier on its own clock that records EEG, and a copy of the sound on a second input."""

from dataclasses import dataclass

import numpy as np

from qsdlab.core.playback.loop import Loop
from qsdlab.core.settings.protocol import Protocol
from qsdlab.core.settings.rig import Rig

from . import synth

# Each with an EEG rate that can record it.
SOUNDS = {
    "clicks": ({"type": "click"}, 2048),
    "chirps": ({"type": "chirp"}, 8192),
    "pips": ({"type": "pip", "carrier_hz": 2000}, 8192),
}


@dataclass(frozen=True)
class Trial:
    protocol: Protocol
    rate_hz: float
    time_s: np.ndarray  # of each sample, from the start of the first sweep
    inputs: np.ndarray  # samples × (EEG, copy)
    sweep_s: float

    def analysed(self, block=None):
        """The result, and each sweep's placement error in s."""
        info = synth.stream(self.rate_hz, timing="stimulus", sync=1, own_clock=True)
        line, starts = synth.pipeline(self.protocol, info), []
        line.on_sweep = lambda sweep: starts.append((sweep.number, sweep.start))
        result = synth.feed(line, self.inputs, block)
        numbers, samples = np.reshape(starts, (-1, 2)).T
        placed_s = np.interp(samples, np.arange(len(self.time_s)), self.time_s)
        return result, placed_s - numbers * self.sweep_s


def recorded(
    stimulus, rate_hz, ppm=0, seconds=40, sequence="mlr-40", gain=1e5, noise=0.1, lost=(), **filters
):
    """`noise` is re the copy's RMS, and `lost` are the indices of samples that never arrive."""
    filters = {"low_pass_hz": rate_hz / 3, "linear_phase": True} | filters
    protocol = synth.transient(sequence, 10**5).changed(stimulus=stimulus)
    loop = Loop(protocol, Rig())
    index = np.delete(np.arange(round(seconds * rate_hz)), lost)
    time_s = index / (rate_hz * (1 + ppm / 1e6)) - loop.played.lead_frames / 48_000 - 0.0123
    copy = gain * synth.amplified(loop.render(0, 2 * loop.frames)[:, 0], rate_hz, time_s, **filters)
    copy += np.random.default_rng(0).normal(0, noise * copy.std(), len(copy))
    one = synth.periodic(synth.wavelet_uv, loop.played, np.arange(loop.frames) / 48_000)
    eeg = synth.amplified(one, rate_hz, time_s, **filters)
    return Trial(protocol, rate_hz, time_s, np.c_[eeg, copy], loop.played.length_s)


def response_error(result):
    return synth.error(result.waveform_uv[0], synth.wavelet_uv(result.time_ms / 1000))
