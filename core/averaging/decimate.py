"""Lowers the rate early, without letting anything alias into the band."""

from math import ceil

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ..constants import Array


def decimation(rate_hz: float, top_hz: float, sweep_samples: float) -> int:
    """The factor that leaves about four samples per cycle; one that divides the sweep, if any."""
    most = int(rate_hz / (4 * top_hz))
    if most < 4:
        return 1  # the filter would cost more than it saves
    near = range(int(1.25 * most), int(0.7 * most), -1)
    return next((n for n in near if abs(sweep_samples / n - round(sweep_samples / n)) < 1e-9), most)


class Decimator:
    """A FIR filter as float32 matrix products, each of which gives `rows` outputs.

    Output m is centred on input m·factor + `centre`, and is flat up to `top` cycles a sample.
    """

    def __init__(
        self, factor: int, top: float, stopband_db: float, rows: int, columns: int
    ) -> None:
        self._step = rows * factor
        transition = 1 - 2 * top * factor  # in output rates
        length = 1 if factor == 1 else factor * ceil(stopband_db / (14.36 * transition))
        self.centre = (length - 1) / 2
        taps = np.sinc((np.arange(length) - self.centre) / factor)
        taps *= np.kaiser(length, 0.1102 * (stopband_db - 8.7))
        self._matrix = np.zeros((rows, length + self._step - factor), np.float32)
        for row in range(rows):
            self._matrix[row, row * factor :][:length] = taps / taps.sum()
        self._tail = np.zeros((0, columns), np.float32)

    def _filtered(self, samples: Array) -> Array:
        width = self._matrix.shape[1]
        if len(samples) < width:
            return samples[:0]
        row, column = samples.strides
        shape = ((len(samples) - width) // self._step + 1, width, samples.shape[1])
        windows = as_strided(samples, shape, (self._step * row, row, column), writeable=False)
        return np.asarray((self._matrix @ windows).reshape(-1, samples.shape[1]))

    def push(self, samples: Array) -> Array:
        """Takes whole groups of rows × factor samples; returns the outputs that they complete."""
        if not self.centre:
            return samples
        kept = (self._matrix.shape[1] - 1) // self._step * self._step
        # Only the joint with the last call is copied.
        joint = np.concatenate([self._tail, samples[:kept]])
        self._tail = joint[-kept:] if len(samples) <= kept else samples[-kept:].copy()
        return np.concatenate([self._filtered(joint), self._filtered(samples)])
