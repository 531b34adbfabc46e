"""Fourier sums whose period is any real number of samples."""

from math import ceil

import numpy as np
from scipy import fft

from ..constants import Array

_CACHED_VALUES = 40_000  # rows are taken in pieces of this size, which stay in the cache
_SIDE_BY_SIDE = 4  # SciPy transforms this many rows at once, and any left over one by one


class ChirpZ:
    """Σ x[n]·exp(−2πi·k·n/length) for `count` values of k from `first`, along rows of `size`.

    This is Bluestein's algorithm: k·n = (k² + n² − (k − n)²)/2 turns the sum into a convolution
    with a chirp, which FFTs do. SciPy's works in double precision only and copies twice, which
    makes it three times slower on the pipeline's hottest paths.
    """

    def __init__(self, size: int, length: float, count: int, dtype: type, first: int = 0) -> None:
        self._complex = np.result_type(dtype, np.complex64)
        # Whole turns are taken off first, to keep the precision of large phases.
        chirp = np.exp(-1j * np.pi * (np.arange(max(size, count)) ** 2 / length % 2))
        self._padded = fft.next_fast_len(size + count - 1)
        between = np.zeros(self._padded - size - count + 1)
        kernel = np.r_[chirp[:count], between, chirp[size - 1 : 0 : -1]]
        self._kernel = fft.fft(kernel.conj()).astype(self._complex)
        shift = np.exp(-2j * np.pi * (first * np.arange(size) / length % 1))
        self._before = (chirp[:size] * shift).astype(self._complex)
        self._after = chirp[:count].astype(self._complex)

    def __call__(self, rows: Array) -> Array:
        flat = rows.reshape(-1, rows.shape[-1])
        sums = np.empty((len(flat), len(self._after)), self._complex)
        at_once = _SIDE_BY_SIDE * ceil(_CACHED_VALUES / self._padded / _SIDE_BY_SIDE)
        for at in range(0, len(flat), at_once):
            piece = flat[at : at + at_once]
            work = np.zeros((len(piece), self._padded), self._complex)
            np.multiply(piece, self._before, out=work[:, : len(self._before)])
            work = fft.fft(work, overwrite_x=True)
            work *= self._kernel
            work = fft.ifft(work, overwrite_x=True)
            np.multiply(work[:, : len(self._after)], self._after, out=sums[at : at + at_once])
        return sums.reshape(*rows.shape[:-1], len(self._after))


class Harmonics:
    """The first `count` harmonics of a loop of `length` samples, from rows of `size` samples."""

    def __init__(self, size: int, length: float, count: int, dtype: type) -> None:
        self.length, self._count = length, count
        self._chirp_z = None if length.is_integer() else ChirpZ(size, length, count, dtype)

    def __call__(self, samples: Array) -> Array:
        """May overwrite `samples`."""
        if self._chirp_z:
            return self._chirp_z(samples)
        whole = int(self.length)
        # What lies beyond one period has the phases of its start, so it is folded onto that.
        samples[:, : samples.shape[1] - whole] += samples[:, whole:]
        return np.asarray(fft.rfft(samples[:, :whole])[:, : self._count])
