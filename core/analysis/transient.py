"""Transient responses: the response to one stimulus, from the overlapped average."""

from typing import Any

import numpy as np
from scipy import fft, linalg

from ..averaging.average import Average
from ..constants import FRAMES_PER_MS, Array
from ..settings.protocol import TransientProtocol
from ..stimuli.played import Played
from ..stimuli.waveforms import ramp
from ..stream.blocks import StreamInfo
from .band import make_band
from .detection import Detector, Noise, smoothed
from .looks import early, per_look_p
from .waveform import TimeAxis, checked_window, figures
from .window_fit import WindowFit

DEFAULT_BAND_HZ = (8.0, 122.0)
_LEAST_SWEEPS = 4


def transient_window_ms(protocol: TransientProtocol, length_s: float) -> tuple[float, float]:
    if protocol.analysis.window_ms:
        return checked_window(protocol.analysis.window_ms, length_s)
    is_brainstem = (protocol.analysis.band_hz or DEFAULT_BAND_HZ)[1] >= 1000
    start_ms, end_ms = (-2, 15) if is_brainstem else (-20, 200)
    scale = min(1, 1000 * length_s / (end_ms - start_ms))
    return start_ms * scale, end_ms * scale


class TransientReader:
    def __init__(self, protocol: TransientProtocol, played: Played, info: StreamInfo) -> None:
        analysis, sequence = protocol.analysis, played.sequence
        band = self.band = make_band(
            analysis.band_hz or DEFAULT_BAND_HZ, played.length_s, info.rate_hz, info.mains_hz
        )
        self.highest_hz = band.limits_hz[1]
        self.default_target_nv = 40.0 if band.limits_hz[0] >= 70 else 100.0
        self.weight_gain = band.gain * band.mains_notch
        # A uniform rate repeats within the loop, so its window may run on past the loop's end.
        window_ms = (sequence.is_uniform and analysis.window_ms) or transient_window_ms(
            protocol, played.length_s
        )
        self._axis = TimeAxis(band, window_ms, len(info.montage))
        self._q = q = sequence.spectrum(0, len(band))
        self._onsets_ms = np.array(played.onsets) / FRAMES_PER_MS
        self._is_uniform = sequence.is_uniform
        self.warnings: list[str] = []
        self._used = (band.gain > 0.01) & ~band.mains
        span_ms = window_ms[1] - window_ms[0]
        period_ms = 1000 / sequence.rate_per_s if self._is_uniform else sequence.length_ms
        self._overlapped = span_ms > period_ms + 0.03
        if self._is_uniform:
            self._method, self._division = "average", band.gain * q.conj() / sequence.count
            self._used &= np.arange(len(band)) % sequence.count == 0
        else:
            self._method = analysis.method
            self._division = band.gain * np.exp(-1j * np.angle(q)) / np.maximum(abs(q), 1)
        # The stimulus's own artifact is no response, so the test starts when the sound ends.
        start_ms = max(window_ms[0], played.stimulus_ms[0][1])
        if window_ms[1] - start_ms < span_ms / 3:
            start_ms = window_ms[0]
        tested_ms = (start_ms, min(window_ms[1], start_ms + period_ms))
        self.detector = Detector(q, band, self._used, tested_ms)
        self._per_look = per_look_p(
            analysis.false_positive_rate, max(1, self.detector.dimensions), protocol.sweeps
        )
        self._outside = self._outside_taper(window_ms)
        self._fit: WindowFit | None = None
        self._beyond: Detector | None = None
        if self._method == "least-squares":
            self._prepare_fit(window_ms)
        self._warn(analysis.method)

    def _warn(self, method: str) -> None:
        weak = self.band.inside & (abs(self._q) < 0.99)
        if self._overlapped:
            self.warnings.append(
                "The window is longer than the interval of this uniform rate, so the average is "
                "overlapped. Use a jittered sequence to separate the responses."
            )
        if self._is_uniform and method == "least-squares":
            self.warnings.append("A uniform rate cannot be deconvolved; it gets the plain average.")
        if self._method == "division" and weak.any():
            worst = np.flatnonzero(weak)[abs(self._q[weak]).argmin()]
            self.warnings.append(
                f"|Q| is under 1 at {weak.sum()} frequencies in the band, down to "
                f"{abs(self._q[worst]):.2f} at {self.band.frequency_hz[worst]:.1f} Hz. These come "
                "out too small. Narrow the band, or design a sequence for it."
            )
        if not self.detector.dimensions:
            self.warnings.append(
                "At this rate no frequency in the band is both stimulated and clear of mains, so "
                "no response can be detected. Change the rate, or widen the band."
            )

    def _outside_taper(self, window_ms: tuple[float, float]) -> Array | None:
        """1 over the part of the loop that holds no response, if that is most of it."""
        loop_ms, span_ms = 1000 * self.band.length_s, window_ms[1] - window_ms[0]
        if self._is_uniform or span_ms > loop_ms / 3 or self.band.length_s <= 0.3:
            return None
        size = 2 * fft.next_fast_len(len(self.band), real=True)
        after_ms = (np.arange(size) * loop_ms / size - window_ms[1]) % loop_ms
        return ramp(np.minimum(after_ms, loop_ms - span_ms - after_ms) / (loop_ms / 8))

    def _prepare_fit(self, window_ms: tuple[float, float]) -> None:
        band = self.band
        self._fit = fit = WindowFit(self._q, band.length_s, window_ms)
        lags = np.eye(len(fit.lags))
        # Beyond the band's limits |Q| may be tiny. What division gives up there, so does this.
        gain = band.gain * np.where(band.inside, 1, np.minimum(abs(self._q), 1))
        # What each unknown looks like in the filtered waveform, in pieces to bound the memory.
        self._shown = np.concatenate(
            [
                self._axis.waveform(fit.spectrum(lags[n : n + 32]) * gain).astype(np.float32)
                for n in range(0, len(lags), 32)
            ]
        )
        self._knots = np.unique(np.linspace(0, self._shown.shape[1] - 1, 120).astype(int))
        span_ms = window_ms[1] - window_ms[0]
        room_ms = min(span_ms, 1000 * band.length_s - span_ms)
        if room_ms > 4 * fit.step_ms:
            after_ms = (window_ms[1], window_ms[1] + room_ms)
            self._beyond = Detector(self._q, band, self._used, after_ms)

    def _mains_power(self, response: Array, variance: Array) -> tuple[Array, Array]:
        """The noise power near mains, and whether it stands out.

        Steady mains cancels or stays, whatever the sweeps' scatter says. Where the result has
        room outside the window, what is left of it is measured there.
        """
        near = self.band.mains
        if self._outside is None:
            return 2 * variance[:, near].sum(1), np.zeros(len(response), bool)
        rest = fft.irfft(response, len(self._outside))
        rest *= self._outside
        power = 2 * abs(fft.rfft(rest)[:, : len(near)]) ** 2 / np.mean(self._outside**2)
        return power[:, near].sum(1), power[:, near].sum(1) > 2 * power[:, ~near].sum(1) + 1e-6

    def _divided(
        self, spectra: Array, average: Average, warnings: list[str]
    ) -> tuple[Array, Array]:
        responses = np.multiply(spectra, self._division, dtype=np.complex64)
        time_ms = self._axis.time_ms
        variance = average.variance * abs(self._division) ** 2
        mains, stands_out = self._mains_power(responses[0], variance)
        if stands_out.any():
            warnings.append(
                "Most of the noise that is left is mains. Reduce the pick-up. A loop designed for "
                "your mains cancels it and its odd harmonics, but never the even ones."
            )
        power = np.outer(2 * variance[:, ~self.band.mains].sum(1) + mains, np.ones(len(time_ms)))
        if average.profile is not None:
            loop_ms = 1000 * self.band.length_s
            at_ms = np.linspace(0, loop_ms, average.profile.shape[1], endpoint=False)
            power *= [np.interp(time_ms, at_ms, row, period=loop_ms) for row in average.profile]
        return self._axis.waveform(responses), np.sqrt(power)

    def _fitted(
        self, fit: WindowFit, spectra: Array, noise: Noise, warnings: list[str]
    ) -> tuple[Array, Array]:
        channels, points = spectra.shape[1], np.arange(len(self._axis.time_ms))
        values = np.zeros((len(spectra), channels, len(fit.lags)))
        noise_uv = np.full((channels, len(points)), np.nan)
        for n in range(channels):
            known = noise.dof[n] > 0
            matrix, vectors = fit.normal_equations(spectra[:, n], self._used / noise.variance[n])
            # The band leaves some shapes unseen; a slight ridge holds them at zero.
            typical = np.median(abs(self._q[self._used]) ** 2 / noise.variance[n, self._used])
            ridge = max(1e-5 * typical * fit.size, 1e-13 * matrix[0, 0] * len(matrix))
            factor = linalg.cho_factor(matrix + ridge * np.eye(len(matrix)))
            values[:, n] = linalg.cho_solve(factor, vectors.T).T
            if known:
                pull = linalg.cho_solve(factor, self._shown[:, self._knots])
                variance = (pull * (matrix @ pull)).sum(0) * noise.inflation[n]
                noise_uv[n] = np.sqrt(np.interp(points, self._knots, variance.clip(0)))
        if self._beyond:
            fitted = fit.spectrum(values[0]) * self._q
            left = spectra[0] - fitted
            sizes = [
                np.linalg.norm((x * self._division)[:, self._used], axis=1) for x in (left, fitted)
            ]
            if ((self._beyond.p_values(left, noise) < 1e-3) & (sizes[0] > 0.03 * sizes[1])).any():
                warnings.append(
                    "The response outlasts the window, so least squares distorts it. Lengthen "
                    'analysis.window_ms, or use method = "division".'
                )
        return values @ self._shown, noise_uv

    def read(self, average: Average) -> dict[str, Any]:
        halves = average.replicates
        spectra = (
            average.spectrum[None] if halves is None else np.r_[average.spectrum[None], halves]
        )
        noise = smoothed(average.variance, average.comparisons, self._used, average.spectrum)
        warnings: list[str] = []
        if self._fit:
            waveforms, noise_uv = self._fitted(self._fit, spectra, noise, warnings)
        else:
            waveforms, noise_uv = self._divided(spectra, average, warnings)
        p_value = self.detector.p_values(average.spectrum, noise, halves)
        p_value[(average.accepted < _LEAST_SWEEPS) | ~average.balanced] = 1
        size = 2 * fft.next_fast_len(2 * len(self.band), real=True)
        filtered = (average.spectrum * self.band.gain).astype(np.complex64)
        return figures(self._axis.time_ms, waveforms[0], noise_uv) | {
            "method": self._method,
            "units": "µV",
            "replicates_uv": None if halves is None else waveforms[1:],
            "p_value": p_value,
            "detected": p_value < early(self._per_look, average.comparisons, self.band.length_s),
            "overlapped": self._overlapped,
            "onsets_ms": self._onsets_ms,
            "qss_uv": fft.irfft(filtered, size, norm="forward"),
            "q_frequency_hz": self.band.frequency_hz[1:],
            "q_magnitude": abs(self._q[1:]),
            "warnings": warnings,
        }
