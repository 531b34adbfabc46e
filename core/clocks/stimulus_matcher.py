"""Finds where in the loop a short probe of the recorded stimulus lies.

A match goes by the envelope of the correlation, not by its tallest lobe. A pip's correlation has
lobes of nearly one height, half a cycle apart, and an amplifier's filters turn their phase by any
amount; the envelope has one peak, whatever the phase or the polarity.
"""

from dataclasses import replace
from math import ceil, sqrt

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ..constants import AUDIO_HZ, Array
from ..errors import InputError
from ..stimuli.noise import looked_up
from .matcher import Match

OTHER_WAY = "Use a sync output, which on a stereo card takes the place of one ear."
# A longer probe holds more stimuli, but locates a loss less well. The last must fit the clock's
# buffer twice.
_PROBES_S = (0.25, 0.5, 1.0, 2.0, 3.0)
_TRIED_PROBES = 24  # spread over the loop, to learn whether each fits only one place
_MOST_ELSEWHERE = 0.7  # correlation at a wrong place; a clock would take 0.75 for the right one
_WIDEST_PEAK_S = 0.025  # to each side; a broader one places nothing that we measure
_LEAST_ENERGY = 0.02  # of the mean probe's; a probe with less has fallen between the stimuli

_LOWEST_HZ = 15.0
# A broadband sound is placed by what lies under a fifth of the EEG's rate, where an amplifier's
# delay is still that of the response; but by no less and no more than this.
_ENOUGH_HZ = (200, 2000)
_LEAST_RECORDABLE = 1e-3  # of the sound's power; less is only the splatter of its edges
_SAMPLES_PER_CYCLE = 24  # of the highest frequency, for straight lines between them
_SEARCH_SAMPLES_PER_BIN = 4  # so that the best lag lies on the peak that `near` climbs
_MOST_SLIP = 600e-6  # far beyond any crystal
_SLIP_STEP_CYCLES = 0.75
_NEWTON_STEPS = 4
_SMOOTH_BINS = 15  # an amplifier's response is taken to be flat over this many
_HANN_BINS = 1.94  # neighbouring bins share this many bins' worth of their noise
# Aliasing and filters move each stimulus a little, all frequencies together, which no residual
# shows. In radians at the sound's RMS bandwidth; found by trial with a fourth-order low-pass.
_LEAST_ERROR_RAD = 0.01


def recordable_band_hz(sound: Array, rate_hz: float) -> tuple[float, float, float]:
    """The band that places `sound` at this EEG rate, and the sound's mean square within it."""
    power = 2 * abs(fft.rfft(sound) / len(sound)) ** 2
    frequency_hz = fft.rfftfreq(len(sound), 1 / AUDIO_HZ)
    passed_hz = 0.4 * rate_hz  # by an amplifier's anti-alias filter
    below = np.cumsum(power * ((frequency_hz >= _LOWEST_HZ) & (frequency_hz < passed_hz)))
    if not below[-1] > _LEAST_RECORDABLE * power.sum():
        raise InputError(
            f"The stimulus cannot be placed: at an EEG rate of {rate_hz:g} Hz its copy is too "
            f"soft, as nearly all of it lies above {passed_hz:g} Hz. Raise the rate. Or: "
            f"{OTHER_WAY}"
        )
    start_hz, bulk_hz = frequency_hz[np.searchsorted(below, below[-1] * np.array([0.02, 0.25]))]
    low_hz = max(_LOWEST_HZ, start_hz / 2)
    top_hz = min(passed_hz, max(float(np.clip(rate_hz / 5, *_ENOUGH_HZ)), 1.5 * bulk_hz))
    return low_hz, top_hz, float(power[(frequency_hz >= low_hz) & (frequency_hz < top_hz)].sum())


class _Search:
    """Correlates probes of `probe_s` with every place in a periodic sound, within a band."""

    def __init__(
        self, sound: Array, band_hz: tuple[float, float], probe_s: float, rate_hz: float
    ) -> None:
        self.size = 2 * fft.next_fast_len(ceil(probe_s * rate_hz / 2))
        self.probe_s = self.size / rate_hz
        self.band = slice(ceil(band_hz[0] * self.probe_s), int(band_hz[1] * self.probe_s))
        self.frequency_hz = np.arange(self.band.start, self.band.stop) / self.probe_s
        period_s = len(sound) / AUDIO_HZ
        first, stop = (ceil(hz * period_s) for hz in band_hz)
        # The band is moved down to 0 Hz, where few complex samples hold it.
        self.lags = 2 * fft.next_fast_len(_SEARCH_SAMPLES_PER_BIN * (stop - first) // 2)
        self.lag_s, self._moved_hz = period_s / self.lags, first / period_s
        self._spectrum = np.zeros(self.lags, complex)
        self._spectrum[: stop - first] = fft.rfft(sound)[first:stop]
        power = abs(self._spectrum) ** 2
        self._centre_hz = (first + power @ np.arange(self.lags) / power.sum()) / period_s
        self._sound = fft.ifft(self._spectrum)
        self._times_s = np.arange(0, self.probe_s, self.lag_s)
        self._window = np.sin(np.pi * self._times_s / self.probe_s) ** 2
        energy = fft.ifft(fft.fft(abs(self._sound) ** 2) * self._turned(self._window**2)).real
        self.has_silence = energy.min() < _LEAST_ENERGY * energy.mean()
        self._norms = np.sqrt(np.maximum(energy, _LEAST_ENERGY * energy.mean()))

    def _turned(self, values: Array) -> Array:
        """The conjugate spectrum of values that may go round the period more than once."""
        laps = np.pad(values, (0, -len(values) % self.lags)).reshape(-1, self.lags)
        return np.asarray(fft.fft(laps.sum(0)).conj())

    def _correlations(self, windowed: Array) -> Array:
        """For each place at which the probe might start, from 0 to 1."""
        products = fft.ifft(self._spectrum * self._turned(windowed * self._window))
        return np.asarray(abs(products) / self._norms / (np.linalg.norm(windowed) or 1))

    def best_place(self, heard: Array, slip: float) -> tuple[float, float]:
        """The position of its centre and the slip at which a probe with this spectrum fits best.

        A slip moves a pip's carrier, and a probe over which that adds up to a cycle fits nowhere.
        So slips around the expected one are tried, a part of a cycle apart.
        """
        fine = fft.ifft(heard, 4 * len(self._times_s))  # the band from its own first bin
        windowed = fine[np.rint(self._times_s / self.probe_s * len(fine)).astype(int) % len(fine)]
        step = _SLIP_STEP_CYCLES / (self._centre_hz * self.probe_s)
        steps = round(_MOST_SLIP / step)
        found = []
        for tried in slip + step * np.arange(-steps, steps + 1):
            turn_hz = self.frequency_hz[0] - self._moved_hz - tried * self._centre_hz
            fits = self._correlations(windowed * np.exp(2j * np.pi * turn_hz * self._times_s))
            found.append((fits.max(), fits.argmax() * self.lag_s + self.probe_s / 2, tried))
        _, centre_s, best_slip = max(found)
        return float(centre_s), float(best_slip)

    def is_ambiguous(self) -> bool:
        """Whether some piece of the sound fits a wrong place in a sweep nearly as well."""
        sweep = self.lags // 2
        count = min(_TRIED_PROBES, ceil(8 * sweep / len(self._times_s)))
        for start in np.arange(count) * sweep // count:
            piece = self._sound[(start + np.arange(len(self._times_s))) % self.lags]
            fits = np.roll(self._correlations(piece * self._window), -start)
            is_high = fits.reshape(2, sweep).max(0) > _MOST_ELSEWHERE
            after, before = is_high.argmin(), is_high[::-1].argmin()  # the true peak's two sides
            is_broad = is_high.all() or max(after, before) * self.lag_s > _WIDEST_PEAK_S
            if is_broad or is_high.sum() > after + before:
                return True
        return False


class StimulusMatcher:
    """Matches probes of `size` samples at `rate_hz` with `sound`, two sweeps at 48 kHz.

    `refusal` says why this sound cannot be placed, and is empty if it can.
    """

    def __init__(self, sound: Array, rate_hz: float) -> None:
        self._length_s = len(sound) / 2 / AUDIO_HZ
        low_hz, top_hz, _ = recordable_band_hz(sound, rate_hz)
        self.refusal = ""
        for probe_s in _PROBES_S:
            self._search = _Search(sound, (low_hz, top_hz), probe_s, rate_hz)
            if not (self._search.has_silence or self._search.is_ambiguous()):
                break
        else:
            why = "it is too periodic, so one part of the loop looks like another"
            if self._search.has_silence:
                why = f"it is too sparse, with silences of over {_PROBES_S[-1] / 2:g} s"
            self.refusal = f"The stimulus cannot be placed: {why}. {OTHER_WAY}"
        self.size = self._search.size
        repeats_each_sweep = np.array_equal(sound[: len(sound) // 2], sound[len(sound) // 2 :])
        self.period_s = self._length_s if repeats_each_sweep else 2 * self._length_s
        # The sound as the amplifier samples it, with nothing near enough to half its rate to alias.
        kept = ceil(min(1.1 * top_hz, AUDIO_HZ / 2) * 2 * self._length_s)
        self._table = fft.irfft(
            fft.rfft(sound)[:kept], fft.next_fast_len(_SAMPLES_PER_CYCLE * kept)
        )
        self._origin_s = 0.0  # the position at which `sound` starts
        self._offsets_s = (np.arange(self.size) - self.size / 2) / rate_hz
        self._window = np.hanning(self.size + 1)[:-1]
        self._radians_per_s = 2 * np.pi * self._search.frequency_hz

    def shift_by(self, shift_s: float) -> None:
        """Renumbers the sweeps."""
        self._origin_s += shift_s

    def spectrum(self, probe: Array) -> Array:
        """Of `size` samples, through a Hann window, in the bins that place the sound."""
        probe = np.nan_to_num(probe.astype(float), posinf=0, neginf=0)
        return np.asarray(fft.rfft((probe - probe.mean()) * self._window)[self._search.band])

    def _energy_offset_s(self, sent: Array) -> float:
        """From a probe's centre to that of its energy, which is what a match truly places."""
        energy = abs(fft.ifft(sent, 4 * len(sent))) ** 2
        part = energy @ np.arange(len(energy)) / len(energy) / energy.sum()
        return float((part - 0.5) * self._search.probe_s)

    def near(self, heard: Array, position_s: float, slip: float) -> Match:
        """The best match close to a position, for the `spectrum` of a probe.

        If the probe lies τ further on than the piece that was `sent`, their cross spectrum C has
        the phase ω·τ + φ, with φ unknown. Newton's method finds the τ that maximises

            | Σ weight · C · exp(−i·ω·τ) |

        The weights fall as 1/ω, towards the frequencies of the response, since an amplifier's
        delay grows near the edge of its band.
        """
        places = (position_s - self._origin_s + self._offsets_s * (1 + slip)) / (2 * self._length_s)
        sent = self.spectrum(looked_up(self._table, places % 1))
        weights, sent_power = 1 / self._radians_per_s, abs(sent) ** 2
        shares = weights * sent_power / (weights @ sent_power)
        omega = self._radians_per_s - shares @ self._radians_per_s  # from the sound's own centre
        bandwidth = sqrt(shares @ omega**2)  # RMS, in radians per s
        cross, shift_s = heard * sent.conj(), 0.0
        for _ in range(_NEWTON_STEPS):
            turned = cross * np.exp(-1j * omega * shift_s)
            turned *= np.exp(-1j * np.angle(weights @ turned))
            curvature = (weights * omega * omega) @ turned.real
            if not curvature > 0:
                return Match(position_s, variance=np.inf, correlation=0.0, shape=np.zeros(1))
            step_s = (weights * omega) @ turned.imag / curvature
            shift_s += float(np.clip(step_s, -1 / bandwidth, 1 / bandwidth))  # stays on the peak
        sent = sent * np.exp(1j * self._radians_per_s * shift_s)
        cross = heard * sent.conj()
        density = uniform_filter1d(sent_power, _SMOOTH_BINS) + 1e-3 * sent_power.mean()
        response = uniform_filter1d(cross, _SMOOTH_BINS) / density
        noise = uniform_filter1d(abs(heard - response * sent) ** 2, _SMOOTH_BINS)
        # The error of τ is the noise in the slope over the curvature. Half of it is in phase.
        variance = _HANN_BINS / 2 * (weights * omega) ** 2 @ (sent_power * noise) / curvature**2
        fit = weights @ cross / sqrt((weights @ sent_power) * (weights @ abs(heard) ** 2))
        return Match(
            position_s + shift_s,
            variance=float(variance) + (_LEAST_ERROR_RAD / bandwidth) ** 2,
            correlation=float(abs(fit)),
            shape=np.array([fit]),
            offset_s=self._energy_offset_s(sent),
        )

    def anywhere(self, heard: Array, slip: float) -> list[Match]:
        """The best match, and the one a sweep later if only its polarity differs."""
        centre_s, slip = self._search.best_place(heard, slip)
        centre_s += self._origin_s
        matches = []
        for position_s in (centre_s, centre_s + self._length_s):
            rough = self.near(heard, position_s, slip)
            matches.append(self.near(heard, rough.position_s, slip))
        best = max(match.correlation for match in matches)
        return [replace(match, slip=slip) for match in matches if match.correlation >= 0.95 * best]
