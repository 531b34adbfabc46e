"""Noise that never repeats, and tables that are read round a loop."""

import numpy as np
from scipy import fft

from ..constants import AUDIO_HZ, Array

PULSE_S = 1 / 60  # a response to continuous sound is that to a rise that lasts this long
NOISE_RMS = 0.25  # peaks are held at four standard deviations, so the level cap is certain
_CHUNK_FRAMES = 1 << 14  # each chunk has its own seed, so any position can be read at once
_FILTER_TAPS = 4097  # edges about 40 Hz wide


class Noise:
    """Gaussian noise that can be read at any position, in blocks of any size."""

    def __init__(self, seed: tuple[int, ...], band_hz: tuple[float, float] | None = None) -> None:
        self._seed = seed
        self._taps = np.ones(1)
        if band_hz:
            from scipy.signal import firwin

            taps = firwin(_FILTER_TAPS, band_hz, pass_zero=False, fs=AUDIO_HZ)
            self._taps = taps / np.linalg.norm(taps)

    def samples(self, first: int, count: int) -> Array:
        needed = count + len(self._taps) - 1
        chunk, skip = divmod(first, _CHUNK_FRAMES)
        chunks = [
            np.random.default_rng([*self._seed, n % 2**62]).standard_normal(_CHUNK_FRAMES)
            for n in range(chunk, (first + needed) // _CHUNK_FRAMES + 1)
        ]
        noise = np.concatenate(chunks)[skip : skip + needed]
        if len(self._taps) > 1:
            from scipy.signal import fftconvolve

            noise = fftconvolve(noise, self._taps, "valid")
        return np.asarray(np.clip(NOISE_RMS * noise, -1, 1))

    def at(self, position: Array) -> Array:
        """At successive positions, in frames."""
        return self.samples(int(position[0]), len(position))


def envelope(modulator: Array) -> Array:
    """The modulator as a gain with a peak of 1, fine enough for straight lines between values."""
    fine_db = 8 * fft.irfft(fft.rfft(modulator), 8 * len(modulator))
    return np.asarray(10 ** ((fine_db - fine_db.max()) / 20))


def looked_up(table: Array, fraction: Array) -> Array:
    """A periodic table read at fractions of its period, by straight lines between values."""
    place = fraction * len(table)
    below = np.floor(place).astype(np.int64)
    low, high = table[below % len(table)], table[(below + 1) % len(table)]
    return np.asarray(low + (place - below) * (high - low))
