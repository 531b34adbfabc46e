"""Tracks of a carrier whose level in dB follows noise that never repeats."""

from functools import cached_property, lru_cache
from math import sqrt

import numpy as np
from scipy import fft

from ...constants import AUDIO_HZ, Array
from ...settings.protocol import noise_band_hz
from ...stimuli.levels import Shape
from ...stimuli.noise import NOISE_RMS, Noise
from ...stimuli.sound import WHITE_NOISE
from .drive import SampledDrive, sweeps_touched
from .settings import TrackSound

_LIMIT_SD = 3  # the level is held within this, so that the depth is its whole range
# The modulation spectrum of speech peaks at the rate of syllables, and falls by about 6 dB an
# octave on each side (Ding et al. 2017).
_SYLLABLES_HZ = 4
_KEPT_SWEEPS = 32


class Modulated(SampledDrive):
    """The modulator is made of two-second pieces of noise that overlap by half.

    Each has a seed of its own, and a sine window, so that the power stays even across them.
    """

    units = "µV/dB"
    absent_below_nv = 60.0
    rate_hz = 2400  # twelve samples to a cycle of the widest modulator

    def __init__(self, sound: TrackSound, seed: tuple[int, int], sweeps: int) -> None:
        self._sound, self._seed, self._sweeps = sound, seed, sweeps
        self.top_hz = sound.bandwidth_hz
        self._sd_db = sound.depth_db / (2 * _LIMIT_SD)
        self._pieces = lru_cache(_KEPT_SWEEPS)(self._piece)
        deviations = np.linspace(-6, 6, 1201)
        gains = self._gain(self._sd_db * deviations.clip(-_LIMIT_SD, _LIMIT_SD))
        gain_rms = sqrt(np.average(gains**2, weights=np.exp(-(deviations**2) / 2)))
        self._noise: Noise | None = None
        if sound.type == "tone":
            self.shape = Shape("", (sound.carrier_hz, sound.carrier_hz), gain_rms * sqrt(0.5))
        elif sound.type == "noise":
            self._noise = Noise(seed)
            self.shape = Shape("noise", WHITE_NOISE.band_hz, gain_rms * NOISE_RMS)
        else:
            band_hz = noise_band_hz(sound.carrier_hz, sound.width_octaves)
            self._noise, self.shape = Noise(seed, band_hz), Shape("", band_hz, gain_rms * NOISE_RMS)

    def _gain(self, level_db: Array) -> Array:
        return np.asarray(10 ** ((level_db - _LIMIT_SD * self._sd_db) / 20))

    @cached_property
    def _amplitudes(self) -> Array:
        """Of a piece's harmonics, which lie half a hertz apart. Their sum has an SD of 1."""
        frequency_hz = np.arange(1, int(2 * self._sound.bandwidth_hz) + 1) / 2
        sizes = np.ones(len(frequency_hz))
        if self._sound.modulator == "speech":
            sizes = 1 / np.hypot(frequency_hz / _SYLLABLES_HZ, _SYLLABLES_HZ / frequency_hz)
        return np.asarray(sizes / (2 * np.linalg.norm(sizes)))

    def _piece(self, number: int) -> Array:
        """Its middle is the start of sweep `number`."""
        # RandomState's stream is frozen: a seed gives the same modulator in every numpy.
        parts = np.random.RandomState([*self._seed, number]).randn(len(self._amplitudes), 2)
        size = 2 * self.rate_hz
        noise = fft.irfft(np.r_[0, self._amplitudes * (parts @ (1, 1j))], size, norm="forward")
        return np.asarray(noise * np.sin(np.pi * np.arange(size) / size))

    def second(self, sweep: int) -> Array:
        if not 0 <= sweep < self._sweeps:
            return np.zeros(self.rate_hz)
        level = self._pieces(sweep)[self.rate_hz :] + self._pieces(sweep + 1)[: self.rate_hz]
        return np.asarray(self._sd_db * level.clip(-_LIMIT_SD, _LIMIT_SD))

    def samples(self, first: int, count: int) -> Array:
        step = AUDIO_HZ // self.rate_hz
        sweeps = sweeps_touched(first, count + step)
        level_db = np.concatenate([self.second(sweep) for sweep in sweeps])
        position = np.arange(first, first + count)
        places = (position - sweeps[0] * AUDIO_HZ) / step
        gain = self._gain(np.interp(places, np.arange(len(level_db)), level_db))
        if self._noise:
            return np.asarray(gain * self._noise.samples(first, count))
        return np.asarray(gain * np.sin(2 * np.pi * self._sound.carrier_hz / AUDIO_HZ * position))
