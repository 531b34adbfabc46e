"""The sound of a continuous protocol: a carrier whose level in dB follows the modulator."""

from math import sqrt

import numpy as np
from scipy import fft

from ...constants import AUDIO_HZ, Array
from ...settings.protocol import noise_band_hz
from ...stimuli.levels import Shape
from ...stimuli.noise import NOISE_RMS, Noise, envelope, looked_up
from ...stimuli.sound import WHITE_NOISE, Sound
from ...stimuli.waveforms import phase_rad
from .settings import Carrier

_VALUES_PER_CYCLE = 8  # of the modulator's highest harmonic


def modulator_db(carrier: Carrier, frames: int) -> Array:
    """Band-limited Gaussian noise, at equal steps over the loop, with a mean of zero.

    It is made of the loop's own harmonics, so its end joins its start.
    """
    harmonics = int(carrier.bandwidth_hz * frames / AUDIO_HZ)
    # RandomState's stream is frozen: a seed gives the same sound in every numpy.
    parts = np.random.RandomState(carrier.seed).standard_normal((harmonics, 2))
    size = fft.next_fast_len(_VALUES_PER_CYCLE * harmonics, real=True)
    values = fft.irfft(np.r_[0, parts @ (1, 1j)], size)
    return np.asarray(values * carrier.depth_db / 6 / values.std())


def modulated(carrier: Carrier, modulator: Array, frames: int) -> Sound:
    gains = envelope(modulator)
    gain_rms = sqrt(np.mean(gains**2))

    def gain(position: Array) -> Array:
        return looked_up(gains, position % frames / frames)

    if carrier.type == "tone":
        at_hz = carrier.carrier_hz
        return Sound(
            carrier,
            Shape("", (at_hz, at_hz), gain_rms * sqrt(0.5)),
            lambda position: gain(position) * np.sin(phase_rad(at_hz, position, frames)),
        )
    is_narrow = carrier.type == "band-noise"
    band_hz = noise_band_hz(carrier.carrier_hz, carrier.width_octaves) if is_narrow else None
    noise = Noise((carrier.seed,), band_hz)
    shape = Shape("" if band_hz else "noise", band_hz or WHITE_NOISE.band_hz, gain_rms * NOISE_RMS)
    return Sound(
        carrier, shape, lambda position: gain(position) * noise.at(position), period_sweeps=None
    )
