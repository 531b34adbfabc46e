"""Lowers the rate early, without letting anything alias into the band."""

from functools import reduce

import numpy as np

from ..constants import Array

_SAMPLES_PER_CYCLE = 4  # of the highest frequency, which leaves the filter a wide transition
_LEAST_FACTOR = 4  # under it, the filter would cost more than it saves
_LEAST_PART = 0.7  # of the ideal factor, for one that divides the sweep
_CHECKED_FREQUENCIES = 64


def decimation(rate_hz: float, top_hz: float, sweep_samples: float) -> int:
    """The factor that leaves four to six samples per cycle; one that divides the sweep, if any."""
    ideal = int(rate_hz / (_SAMPLES_PER_CYCLE * top_hz))
    if ideal < _LEAST_FACTOR:
        return 1
    # A sweep of whole samples takes a plain FFT, which is the faster transform.
    for factor in range(ideal, int(_LEAST_PART * ideal), -1):
        if abs(sweep_samples / factor - round(sweep_samples / factor)) < 1e-9:
            return factor
    return ideal


def _nodes(top: float, count: int) -> Array:
    """Chebyshev's nodes over ±`top`: the zeros that keep a polynomial smallest over that span."""
    return np.asarray(top * np.cos(np.pi * (np.arange(count) + 0.5) / count))


def _gain(frequencies: Array, nodes: Array, factor: int) -> Array:
    """Of running means over `factor` samples, one tuned to each node. All in cycles a sample."""
    apart = frequencies[:, None] - nodes
    return np.asarray(np.prod(np.sinc(factor * apart) / np.sinc(apart), 1))


def _fewest_nodes(factor: int, top: float, stopband_db: float) -> Array:
    """The nearest aliases, just under the output rate, are the strongest, and so decide.

    The count is odd, since an even one would take as many rows of the decimator's matrix.
    """
    wanted = np.linspace(0, top, _CHECKED_FREQUENCIES)
    nodes = _nodes(top, 3)
    while True:
        aliased = _gain(1 / factor - wanted, nodes, factor) / _gain(wanted, nodes, factor)
        if abs(aliased).max() < 10 ** (-stopband_db / 20):
            return nodes
        nodes = _nodes(top, len(nodes) + 2)


class Decimator:
    """A linear-phase FIR filter that stops only what would alias to under `top` cycles a sample.

    A running mean over `factor` samples has a zero at every multiple of the output rate. Tuning
    it to a frequency moves those zeros by as much. Several in a row, tuned across ±`top`, cover
    every band that would alias: a "rotated sinc" filter. That takes half the taps of a flat
    filter. The passband droops instead, and the caller divides by `gain`.

    Output m is centred on input m·factor + `centre`. Outputs are made in pairs, as the cost is
    mostly in starting each small matrix product.
    """

    def __init__(self, factor: int, top: float, stopband_db: float, columns: int) -> None:
        self._factor = factor
        self._nodes = _fewest_nodes(factor, top, stopband_db) if factor > 1 else np.zeros(1)
        from_middle = np.arange(factor) - (factor - 1) / 2
        means = np.exp(2j * np.pi * np.outer(self._nodes, from_middle)) / factor
        taps = reduce(np.convolve, means).real  # the nodes are symmetric about 0
        self.centre = (len(taps) - 1) / 2
        # A group of 2·factor samples gives a pair of outputs. Row (p, n) holds the taps of a
        # pair's nth output that meet the pth group from its own.
        reach = (len(means) + 1) // 2  # in groups
        shifted = np.zeros((2, reach * 2 * factor), np.float32)
        shifted[0, : len(taps)] = shifted[1, factor : factor + len(taps)] = taps
        self._taps = shifted.reshape(2, reach, -1).transpose(1, 0, 2).reshape(2 * reach, -1)
        self._unfinished = np.zeros((0, reach, 2 * columns), np.float32)

    def gain(self, frequencies: Array) -> Array:
        """At these cycles for each output sample."""
        return _gain(frequencies / self._factor, self._nodes, self._factor)

    def push(self, samples: Array) -> Array:
        """Takes whole groups of 2·`factor` samples; returns the outputs that they complete."""
        if self._factor == 1:
            return samples
        columns, (held, reach, _) = samples.shape[1], self._unfinished.shape
        groups = samples.reshape(-1, 2 * self._factor, columns)
        # What each group gives to each pair of outputs that it reaches.
        parts = np.empty((held + len(groups), reach, 2 * columns), np.float32)
        parts[:held] = self._unfinished
        np.matmul(self._taps, groups, out=parts[held:].reshape(len(groups), -1, columns))
        done = max(len(parts) - reach + 1, 0)
        self._unfinished = parts[done:]
        outputs = parts[:done, 0].copy()
        for later in range(1, reach):
            outputs += parts[later : later + done, later]
        return outputs.reshape(-1, columns)
