"""Lowers the rate early, without letting anything alias into the band."""

from math import ceil

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ..constants import Array

_SAMPLES_PER_CYCLE = 4  # of the highest frequency, which leaves the filter a wide transition
_LEAST_FACTOR = 4  # under it, the filter would cost more than it saves
_FACTOR_RANGE = (0.7, 1.25)  # of the ideal factor; the largest leaves 3.2 samples per cycle


def decimation(rate_hz: float, top_hz: float, sweep_samples: float) -> int:
    """The factor that leaves about four samples per cycle; one that divides the sweep, if any."""
    ideal = int(rate_hz / (_SAMPLES_PER_CYCLE * top_hz))
    if ideal < _LEAST_FACTOR:
        return 1
    least, most = (int(part * ideal) for part in _FACTOR_RANGE)
    # A sweep of whole samples takes a plain FFT, which is the faster transform.
    for factor in range(most, least, -1):
        if abs(sweep_samples / factor - round(sweep_samples / factor)) < 1e-9:
            return factor
    return ideal


def _low_pass(factor: int, top: float, stopband_db: float) -> Array:
    """Taps that pass up to `top` cycles a sample, and stop whatever would alias into that.

    A sinc in a Kaiser window, by Kaiser's formulas for an attenuation of A dB, over 50:
    β = 0.1102·(A − 8.7), and at most A / (14.36·transition) taps, in cycles a sample.
    """
    transition = 1 - 2 * top * factor  # in output rates
    length = 1 if factor == 1 else factor * ceil(stopband_db / (14.36 * transition))
    taps = np.sinc((np.arange(length) - (length - 1) / 2) / factor)
    taps *= np.kaiser(length, 0.1102 * (stopband_db - 8.7))
    return np.asarray(taps / taps.sum())


class Decimator:
    """A FIR filter as float32 matrix products, each of which gives `rows` outputs.

    Output m is centred on input m·factor + `centre`, and is flat up to `top` cycles a sample.
    """

    def __init__(
        self, factor: int, top: float, stopband_db: float, rows: int, columns: int
    ) -> None:
        self._step = rows * factor
        taps = _low_pass(factor, top, stopband_db)
        self.centre = (len(taps) - 1) / 2
        self._matrix = np.zeros((rows, len(taps) + self._step - factor), np.float32)
        for row in range(rows):
            self._matrix[row, row * factor :][: len(taps)] = taps
        self._tail = np.zeros((0, columns), np.float32)

    def _filtered(self, samples: Array) -> Array:
        width = self._matrix.shape[1]
        if len(samples) < width:
            return samples[:0]
        # Overlapping windows of `width` samples, one for each product, without a copy.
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
