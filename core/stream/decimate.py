"""Lowers the rate early, without letting anything alias into the band."""

from math import ceil

import numpy as np

from ..constants import Array

_STOPBAND_DB = 140


class Decimator:
    """A polyphase FIR as a float32 matrix product.

    Output m is centred on input m·factor + `centre`, and is flat up to `top_hz`.
    """

    def __init__(self, rate_hz: float, top_hz: float, columns: int) -> None:
        self.factor = max(1, int(rate_hz / (4 * top_hz)))
        transition = 1 - 2 * top_hz * self.factor / rate_hz  # in output rates
        phases = 1 if self.factor == 1 else ceil(_STOPBAND_DB / (14.36 * transition))
        self.length = phases * self.factor
        self.centre = (self.length - 1) / 2
        taps = np.sinc((np.arange(self.length) - self.centre) / self.factor)
        taps *= np.kaiser(self.length, 0.1102 * (_STOPBAND_DB - 8.7))
        self._taps = (taps / taps.sum()).reshape(phases, self.factor).astype(np.float32)
        self._tail = np.zeros((0, phases, columns), np.float32)

    def push(self, samples: Array) -> Array:
        """Takes a whole number of `factor` samples, and returns the outputs that they complete."""
        if self.factor == 1:
            return samples
        phases = len(self._taps)
        rows = samples.reshape(-1, self.factor, samples.shape[1])
        parts = np.concatenate([self._tail, self._taps @ rows])
        count = max(0, len(parts) - phases + 1)
        self._tail = parts[count:]
        out = np.zeros((count, samples.shape[1]))
        for phase in range(phases):
            out += parts[phase : phase + count, phase]
        return out
