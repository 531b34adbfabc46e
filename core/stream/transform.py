"""The spectrum at a loop's harmonics, when its length is any real number of samples."""

import numpy as np
from scipy import fft

from ..constants import Array


class Harmonics:
    """Σ x[n]·exp(−2πi·k·n/length) for k below `count`, along rows of `size` samples.

    This is Bluestein's chirp-z transform. SciPy's works in double precision only and copies
    twice, which makes it three times slower on the pipeline's hottest path.
    """

    def __init__(self, size: int, length: float, count: int, dtype: type) -> None:
        self._complex = np.result_type(dtype, np.complex64)
        self.length, self._count = length, count
        if not length.is_integer():
            chirp = np.exp(-1j * np.pi * (np.arange(size) ** 2 / length % 2))
            self._padded = fft.next_fast_len(size + count - 1)
            kernel = np.r_[chirp[:count], np.zeros(self._padded - size - count + 1), chirp[:0:-1]]
            self._kernel = fft.fft(kernel.conj()).astype(self._complex)
            self._chirp = chirp.astype(self._complex)

    def __call__(self, samples: Array) -> Array:
        """May overwrite `samples`."""
        size = samples.shape[1]
        if self.length.is_integer():
            whole = int(self.length)
            samples[:, : size - whole] += samples[:, whole:]
            return np.asarray(fft.rfft(samples[:, :whole])[:, : self._count])
        work = np.zeros((len(samples), self._padded), self._complex)
        np.multiply(samples, self._chirp, out=work[:, :size])
        work = fft.fft(work, overwrite_x=True)
        work *= self._kernel
        return np.asarray(
            fft.ifft(work, overwrite_x=True)[:, : self._count] * self._chirp[: self._count]
        )
