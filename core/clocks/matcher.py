"""Finds where in the loop a short probe of the recorded sync code lies."""

from dataclasses import dataclass
from math import ceil, sqrt

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ..constants import AUDIO_HZ, Array
from ..stimuli import sync
from ..stimuli.noise import looked_up

_SMOOTH_BINS = 7
_HANN_BINS = 1.94  # neighbouring bins share this many bins' worth of their noise


@dataclass(frozen=True, eq=False)
class Match:
    position_s: float  # of the probe's centre, modulo two sweeps
    variance: float
    correlation: float
    shape: Array  # the amplifier's response as this match sees it


def _smooth(values: Array) -> Array:
    return np.asarray(uniform_filter1d(values, _SMOOTH_BINS))


class Matcher:
    def __init__(self, frames: int, rate_hz: float) -> None:
        self._length_s, self._rate_hz = frames / AUDIO_HZ, rate_hz
        self._top_hz = min(sync.top_hz(frames), 0.4 * rate_hz)
        self.size = 2 * fft.next_fast_len(ceil(np.clip(300 / self._top_hz, 0.1, 1) * rate_hz / 2))
        frequency_hz, spectrum = sync.code_spectrum(frames)
        self._table = sync.code_table(spectrum[frequency_hz < 0.45 * rate_hz])
        self._offsets_s = (np.arange(self.size) - self.size / 2) / rate_hz
        self._window = np.hanning(self.size + 1)[:-1]
        bin_hz = rate_hz / self.size
        self._band = slice(max(4, ceil(sync.LOW_HZ / bin_hz)), int(self._top_hz / bin_hz))
        self._radians = 2 * np.pi * bin_hz * np.arange(self._band.start, self._band.stop)
        self._search_size = fft.next_fast_len(6 * self._band.stop)
        self._search_hz = self._search_size * bin_hz
        self._lags = ceil(2 * self._length_s * self._search_hz)
        template = self._code(np.arange(self._lags + self._search_size) / self._search_hz)
        self._padded = fft.next_fast_len(len(template), real=True)
        self._template = fft.rfft(template, self._padded)

    def _code(self, position_s: Array) -> Array:
        return looked_up(self._table, position_s / (2 * self._length_s) % 1)

    def shift_by(self, shift_s: float) -> None:
        """Renumbers the sweeps. An odd shift is the same as an input of opposite polarity."""
        if round(shift_s / self._length_s) % 2:
            self._table, self._template = -self._table, -self._template

    def spectrum(self, probe: Array) -> Array:
        probe = np.nan_to_num(probe.astype(float), posinf=0, neginf=0)
        return np.asarray(fft.rfft((probe - probe.mean()) * self._window)[self._band])

    def near(self, heard: Array, position_s: float, slip: float) -> Match:
        """The best match close to a position.

        Each frequency has a fixed weight, whatever this piece of the code holds, so that an
        amplifier's filters shift every probe by the same amount.
        """
        sent = self.spectrum(self._code(position_s + self._offsets_s * (1 + slip)))
        sent_power = abs(sent) ** 2
        density = _smooth(sent_power)
        density += 1e-3 * density.mean()
        w = self._radians
        weights = 1 / (w * density)
        cross = heard * sent.conj()
        shift_s = curvature = 0.0
        for _ in range(4):
            turned = cross * np.exp(-1j * w * shift_s)
            curvature = (weights * w * w) @ turned.real
            if not curvature > 0:
                return Match(position_s, np.inf, 0.0, cross)
            step_s = (weights * w) @ turned.imag / curvature
            shift_s += float(np.clip(step_s, -1 / w[-1], 1 / w[-1]))
        turned = cross * np.exp(-1j * w * shift_s)
        response = _smooth(turned) / density
        noise = 1.5 * _smooth(abs(heard * np.exp(-1j * w * shift_s) - response * sent) ** 2)
        variance = _HANN_BINS / 2 * (weights * w) ** 2 @ (sent_power * noise) / curvature**2
        scale = sqrt((weights @ sent_power) * (weights @ abs(heard) ** 2))
        return Match(
            position_s + shift_s,
            float(variance) + (5e-4 / self._top_hz) ** 2,
            float(weights @ turned.real / scale),
            response / np.sqrt(w) / scale,
        )

    def anywhere(self, heard: Array, slip: float) -> list[Match]:
        """The best match in the whole code, and the best of opposite sign beside it."""
        probe = fft.irfft(np.r_[np.zeros(self._band.start), heard], self._search_size)
        fits = fft.irfft(self._template * fft.rfft(probe, self._padded).conj(), self._padded)
        best = int(fits[: self._lags].argmax())
        reach = ceil(min(0.02, self._length_s / 4) * self._search_hz)
        opposite = (best + self._lags // 2 + np.arange(-reach, reach + 1)) % self._lags
        matches = []
        for lag in (best, opposite[fits[opposite].argmax()]):
            rough = self.near(heard, lag / self._search_hz + self.size / 2 / self._rate_hz, slip)
            matches.append(self.near(heard, rough.position_s, slip))
        return matches
