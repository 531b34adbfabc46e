"""Responses to continuous sound (AESPA): ridge regression of the EEG on the modulator."""

from typing import Any

import numpy as np
from scipy import fft, linalg

from ..constants import Array
from ..errors import InputError
from ..settings.protocol import ContinuousProtocol
from ..stimuli.played import Played
from ..stream.average import Average
from ..stream.blocks import StreamInfo
from .band import make_band
from .detection import Detector, smoothed
from .looks import per_look_p
from .waveform import TimeAxis, checked_window, figures
from .window_fit import WindowFit

MARGIN_MS = 100
PULSE_S = 1 / 60  # the result is the response to a rise of 1 dB that lasts this long


class ContinuousReader:
    default_target_nv = 10.0

    def __init__(self, protocol: ContinuousProtocol, played: Played, info: StreamInfo) -> None:
        from scipy.interpolate import CubicSpline

        assert played.modulator_db is not None
        analysis, length_s = protocol.analysis, played.length_s
        band = self.band = make_band(
            analysis.band_hz or (2, 35), length_s, info.rate_hz, info.mains_hz
        )
        window_ms = checked_window(analysis.window_ms or (-100, 400), length_s / 2, "half the loop")
        self.weight_gain = band.gain * band.mains_notch
        self.warnings: list[str] = []
        self._time_ms = TimeAxis(band, window_ms, len(info.montage)).time_ms
        known = fft.rfft(played.modulator_db, norm="forward")[: len(band)]
        self._q = q = np.r_[known, np.zeros(len(band) - len(known))] * length_s / PULSE_S
        driven = abs(q) > 1e-7 * abs(q).max()
        if (driven & band.inside).sum() < 4:
            raise InputError("The band lies above the modulator's. Lower analysis.band_hz.")
        self.highest_hz = min(band.limits_hz[1], float(band.frequency_hz[driven][-1]))
        self._used = driven & (band.gain > 0.01) & ~band.mains
        # A fit rings at its ends, so they are kept outside the window that is shown.
        fitted_ms = (window_ms[0] - MARGIN_MS, window_ms[1] + MARGIN_MS)
        self._fit = fit = WindowFit(q, length_s, fitted_ms, per_cycle=4)
        self._ridge = analysis.regularisation * np.mean(abs(q[driven]) ** 2) * fit.size
        # Rows: the whole spectrum, then its odd and its even harmonics as replicates.
        index = np.arange(len(band))
        self._parts = np.array([np.ones(len(band)), 2 * (index % 2), 2 * (1 - index % 2)])
        spline = CubicSpline(fit.lags * fit.step_ms, np.eye(len(fit.lags)))
        shown = spline(self._time_ms).T * fit.size
        ridge = self._ridge * np.eye(len(fit.lags))
        self._inverses = [linalg.inv(fit.toeplitz(p * abs(q) ** 2) + ridge) for p in self._parts]
        self._shown = [inverse @ shown for inverse in self._inverses]
        self._knots = np.unique(np.linspace(0, len(self._time_ms) - 1, 40).astype(int))
        tested_ms = (max(window_ms[0], 0), window_ms[1]) if window_ms[1] > 100 else window_ms
        self._detector = Detector(q, band, self._used, tested_ms)
        self._per_look = per_look_p(
            analysis.false_positive_rate, max(1, self._detector.dimensions), protocol.sweeps
        )

    def _response(self, spectrum: Array, part: int = 0) -> Array:
        weights = self._parts[part] * self.band.gain
        return np.asarray(
            self._fit.over_lags(weights * self._q.conj() * spectrum) @ self._shown[part]
        )

    def _left_over(self, spectrum: Array) -> Array:
        """The noise power at each harmonic, from what the fit does not explain."""
        gain = np.where(self._used, self.band.gain, 1)
        values = self._fit.over_lags(self.band.gain * self._q.conj() * spectrum) @ self._inverses[0]
        power = abs(spectrum - self._q * self._fit.spectrum(values) / gain) ** 2
        spent = len(self._fit.lags) / self._fit.size
        return np.asarray(
            np.minimum(power / (1 - min(spent, 0.9)), 4 * abs(spectrum) ** 2 + power / 2)
        )

    def read(self, average: Average) -> dict[str, Any]:
        spectrum, halves = average.spectrum, average.replicates
        # A long loop may be played once, with no other sweep to compare it with.
        alone = ~(average.comparisons >= 2) | np.isnan(average.variance[:, 0])
        variance = average.variance
        if alone.any():
            variance = np.where(alone[:, None], self._left_over(spectrum), variance)
        variance = np.where(average.accepted[:, None] > 0, variance, np.nan)
        noise = smoothed(variance, np.where(alone, 1, average.comparisons), self._used, spectrum)
        power = np.nan_to_num(variance) * abs(self._q * self.band.gain) ** 2
        pull, points = self._shown[0][:, self._knots], np.arange(len(self._time_ms))
        at_knots = [(pull * (self._fit.toeplitz(row) @ pull)).sum(0).clip(0) for row in power]
        noise_uv = np.sqrt([np.interp(points, self._knots, row) for row in at_knots])
        noise_uv[average.accepted == 0] = np.nan
        if halves is None:
            replicates = np.array([self._response(spectrum, part) for part in (1, 2)])
        else:
            replicates = self._response(halves)
        p_value = self._detector.p_values(spectrum, noise, halves)
        return figures(self._time_ms, self._response(spectrum), noise_uv) | {
            "method": "least-squares",
            "units": "µV/dB",
            "replicates_uv": replicates,
            "p_value": p_value,
            "detected": p_value < self._per_look,
            "overlapped": False,
            "onsets_ms": np.zeros(0),
            "qss_uv": np.zeros((len(spectrum), 0)),
            "q_frequency_hz": self.band.frequency_hz[1:],
            "q_magnitude": abs(self._q[1:]) * PULSE_S / self.band.length_s * 2,
        }
