"""Everything in the simulated EEG that is not locked to the sound."""

from math import sqrt

import numpy as np
from scipy import signal

from ...core.constants import Array
from ...core.settings.rig import Simulator

# The figures are meant to look like EEG. None is a measurement.
_BURST_S = 0.4  # of muscle noise, which swells and fades
_BURST_UV = 40  # RMS at its height
_MUSCLE_HZ = (20, 500)
_ALPHA_HZ = (9, 11)
_PINK_FROM_HZ = 0.3  # flat below
_THIRD_HARMONIC = 0.15  # of mains
_THIRD_HARMONIC_FROM_HZ = 400  # a slower EEG rate would alias it
_RINGING_S = 4  # the slowest filter has rung out by then


class _Coloured:
    """Filtered Gaussian noise with an RMS of 1, continuous from one call to the next."""

    def __init__(self, sections: Array, channels: int, rate_hz: float) -> None:
        # White noise of RMS 1 comes out with the norm of the impulse response.
        ringing = signal.sosfilt(sections, signal.unit_impulse(round(_RINGING_S * rate_hz)))
        self._sections, self._scale = sections, 1 / np.linalg.norm(ringing)
        self._state = np.zeros((len(sections), channels, 2))

    def next(self, white: Array) -> Array:
        noise, self._state = signal.sosfilt(self._sections, white, zi=self._state)
        return np.asarray(self._scale * noise)


class Background:
    def __init__(
        self,
        settings: Simulator,
        channels: int,
        rate_hz: float,
        mains_hz: float,
        random: np.random.Generator,
    ) -> None:
        self._settings, self._channels, self._rate_hz = settings, channels, rate_hz
        self._mains_hz, self._random = mains_hz, random
        self._mains_phase = random.uniform(0, 2 * np.pi)
        # Poles and zeros that alternate every half decade give a slope of 1/f in power.
        poles_hz = _PINK_FROM_HZ * 10.0 ** np.arange(np.log10(rate_hz / _PINK_FROM_HZ))
        poles, zeros = (np.exp(-2 * np.pi * hz / rate_hz) for hz in (poles_hz, poles_hz * sqrt(10)))
        self._pink = _Coloured(signal.zpk2sos(zeros, poles, 1), channels, rate_hz)
        alpha = signal.butter(1, _ALPHA_HZ, "bandpass", fs=rate_hz, output="sos")
        self._alpha = _Coloured(alpha, channels, rate_hz)
        muscle_hz = np.minimum(_MUSCLE_HZ, (np.inf, 0.4 * rate_hz))
        muscle = signal.butter(1, muscle_hz, "bandpass", fs=rate_hz, output="sos")
        self._muscle = _Coloured(muscle, channels, rate_hz)
        self._bursts_s = [self._wait_s()]  # their starts; the last is still to come

    def _wait_s(self) -> float:
        per_min = self._settings.bursts_per_min
        return self._random.exponential(60 / per_min) if per_min else np.inf

    def _white(self, count: int) -> Array:
        return self._random.standard_normal((self._channels, count))

    def next_uv(self, time_s: Array) -> Array:
        """Channels × samples, for times that go on from the last call."""
        settings, count = self._settings, len(time_s)
        # The amplifier's noise is a density, in nV/√Hz, over the band up to half the rate.
        eeg = self._white(count) * (settings.amplifier_noise_nv / 1000 * sqrt(self._rate_hz / 2))
        eeg += settings.offset_uv + settings.drift_uv_per_s * time_s
        if settings.mode == "shorted":
            return eeg
        eeg += settings.noise_uv * self._pink.next(self._white(count))
        eeg += settings.alpha_uv * self._alpha.next(self._white(count))
        phase = 2 * np.pi * self._mains_hz * time_s + self._mains_phase
        mains = np.sin(phase)
        if self._rate_hz > _THIRD_HARMONIC_FROM_HZ:
            mains += _THIRD_HARMONIC * np.sin(3 * phase)
        eeg += settings.mains_uv * mains
        while self._bursts_s[-1] < time_s[-1]:
            self._bursts_s.append(self._bursts_s[-1] + self._wait_s())
        self._bursts_s = [at_s for at_s in self._bursts_s if at_s + _BURST_S > time_s[0]]
        for at_s in self._bursts_s[:-1]:
            swell = np.sin(np.pi * np.clip((time_s - at_s) / _BURST_S, 0, 1)) ** 2
            eeg += _BURST_UV * swell * self._muscle.next(self._white(count))
        return eeg
