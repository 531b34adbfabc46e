"""How the noise's power rises and falls after the stimuli of a loop."""

import numpy as np
from scipy import fft

from ..constants import Array

_HALF_TRUSTED = 10  # sweeps; with fewer, the profile stays close to flat


class NoiseProfile:
    def __init__(self, channels: int, size: int, onsets: Array) -> None:
        """It has `size` equal steps over the loop. `onsets` are parts of the loop."""
        self._power = np.zeros((channels, size))
        starts = np.bincount(np.rint(onsets * size).astype(int) % size, minlength=size)
        # On a spectrum, this takes the mean of what follows each of the starts.
        self._after_starts = (fft.rfft(starts).conj() / len(onsets)).astype(np.complex64)

    def add(self, noise: Array) -> None:
        self._power += np.square(noise)

    def relative(self, comparisons: Array) -> Array:
        """For one loop after a stimulus, over its mean. `comparisons` counts the sweeps."""
        trust = (comparisons / (comparisons + _HALF_TRUSTED))[:, None]
        mean = self._power.mean(1, keepdims=True)
        scale = trust / np.where(mean > 0, mean, np.inf)
        spectrum = fft.rfft((self._power * scale).astype(np.float32))
        spectrum *= self._after_starts
        profile = np.maximum(fft.irfft(spectrum), 0)  # rounding can take it under
        profile += (1 - trust).astype(np.float32)
        return np.asarray(profile)
