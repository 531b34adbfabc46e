"""Finds where in the loop a short probe of the recorded sync code lies."""

from dataclasses import dataclass
from math import ceil, sqrt

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ..constants import AUDIO_HZ, Array
from ..stimuli import sync
from ..stimuli.noise import looked_up

_PROBE_CYCLES = 300  # of the highest frequency, which gives a probe about that many bins
_PROBE_S = (0.1, 1)  # a longer probe is surer, but a loss within it is located less well
_FIRST_BIN = 4  # under it, an amplifier's offset and drift leak through the window
_SEARCH_SAMPLES_PER_CYCLE = 6  # so that the best lag lies on the peak that `near` climbs
_NEWTON_STEPS = 4
_LOBE_REACH_S = 0.02  # how far from the tallest lobe of the correlation its neighbour is sought

_SMOOTH_BINS = 7  # an amplifier's response is taken to be flat over this many
_HANN_BINS = 1.94  # neighbouring bins share this many bins' worth of their noise
_FITTED_NOISE_FACTOR = 1.5  # the fitted response takes up part of the noise, which this puts back
_LEAST_DENSITY = 1e-3  # of the mean, so that a bin where the code is weak gets no great weight
_LEAST_ERROR_CYCLES = 5e-4  # of the highest frequency; no match is trusted more than this


@dataclass(frozen=True, eq=False)
class Match:
    position_s: float  # of the probe's centre, modulo two sweeps
    variance: float  # of that position, in s²
    correlation: float
    shape: Array  # the amplifier's response as this match sees it
    offset_s: float = 0.0  # from the probe's centre to the instant that it places best
    slip: float | None = None  # at which a search found it, if it tried several


def usable_top_hz(frames: int, rate_hz: float) -> float:
    """The code's highest frequency that an amplifier's anti-alias filter still passes."""
    return min(sync.top_hz(frames), 0.4 * rate_hz)


def _smooth(values: Array) -> Array:
    return np.asarray(uniform_filter1d(values, _SMOOTH_BINS))


class Matcher:
    """Matches probes of `size` samples at `rate_hz` with the code of a loop of `frames`."""

    def __init__(self, frames: int, rate_hz: float) -> None:
        self._length_s, self._rate_hz = frames / AUDIO_HZ, rate_hz
        self.period_s = 2 * self._length_s
        self._top_hz = usable_top_hz(frames, rate_hz)
        probe_s = np.clip(_PROBE_CYCLES / self._top_hz, *_PROBE_S)
        self.size = 2 * fft.next_fast_len(ceil(probe_s * rate_hz / 2))
        frequency_hz, spectrum = sync.code_spectrum(frames)
        # The code as the amplifier samples it, with nothing near enough to half its rate to alias.
        self._table = sync.code_table(spectrum[frequency_hz < 0.45 * rate_hz])
        self._offsets_s = (np.arange(self.size) - self.size / 2) / rate_hz
        self._window = np.hanning(self.size + 1)[:-1]
        bin_hz = rate_hz / self.size
        self._band = slice(max(_FIRST_BIN, ceil(sync.LOW_HZ / bin_hz)), int(self._top_hz / bin_hz))
        self._radians_per_s = 2 * np.pi * bin_hz * np.arange(self._band.start, self._band.stop)
        self._search_size = fft.next_fast_len(_SEARCH_SAMPLES_PER_CYCLE * self._band.stop)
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
        """Of `size` samples, through a Hann window, in the bins that the code covers."""
        probe = np.nan_to_num(probe.astype(float), posinf=0, neginf=0)
        return np.asarray(fft.rfft((probe - probe.mean()) * self._window)[self._band])

    def near(self, heard: Array, position_s: float, slip: float) -> Match:
        """The best match close to a position, for the `spectrum` of a probe.

        If the probe lies τ further on than the piece of code that was `sent`, then their cross
        spectrum C has the phase ω·τ. Newton's method finds the τ that maximises

            Σ weight · Re(C · exp(−i·ω·τ))

        Each frequency has a fixed weight, whatever this piece of the code holds, so that an
        amplifier's filters shift every probe by the same amount.
        """
        sent = self.spectrum(self._code(position_s + self._offsets_s * (1 + slip)))
        sent_power = abs(sent) ** 2
        density = _smooth(sent_power)
        density += _LEAST_DENSITY * density.mean()
        omega = self._radians_per_s
        weights = 1 / (omega * density)  # evens the piece out to the code's own 1/f
        cross = heard * sent.conj()
        shift_s = curvature = 0.0
        longest_step_s = 1 / omega[-1]  # a radian at the top, so that no step leaves the peak
        for _ in range(_NEWTON_STEPS):
            turned = cross * np.exp(-1j * omega * shift_s)
            curvature = (weights * omega * omega) @ turned.real
            if not curvature > 0:
                return Match(position_s, variance=np.inf, correlation=0.0, shape=cross)
            step_s = (weights * omega) @ turned.imag / curvature
            shift_s += float(np.clip(step_s, -longest_step_s, longest_step_s))
        aligning = np.exp(-1j * omega * shift_s)
        turned = cross * aligning
        response = _smooth(turned) / density
        noise = _FITTED_NOISE_FACTOR * _smooth(abs(heard * aligning - response * sent) ** 2)
        # The error of τ is the noise in the slope over the curvature. Half of it is in phase.
        variance = _HANN_BINS / 2 * (weights * omega) ** 2 @ (sent_power * noise) / curvature**2
        scale = sqrt((weights @ sent_power) * (weights @ abs(heard) ** 2))
        return Match(
            position_s + shift_s,
            variance=float(variance) + (_LEAST_ERROR_CYCLES / self._top_hz) ** 2,
            correlation=float(weights @ turned.real / scale),
            shape=response / np.sqrt(omega) / scale,
        )

    def anywhere(self, heard: Array, slip: float) -> list[Match]:
        """The best match in the whole code, and the best of opposite sign beside it."""
        probe = fft.irfft(np.r_[np.zeros(self._band.start), heard], self._search_size)
        by_lag = fft.irfft(self._template * fft.rfft(probe, self._padded).conj(), self._padded)
        best = int(by_lag[: self._lags].argmax())
        reach = ceil(min(_LOBE_REACH_S, self._length_s / 4) * self._search_hz)
        # One sweep on, the code is its own negative.
        opposite = (best + self._lags // 2 + np.arange(-reach, reach + 1)) % self._lags
        matches = []
        for lag in (best, opposite[by_lag[opposite].argmax()]):
            rough = self.near(heard, lag / self._search_hz + self.size / 2 / self._rate_hz, slip)
            matches.append(self.near(heard, rough.position_s, slip))
        return matches
