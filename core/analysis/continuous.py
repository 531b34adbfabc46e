"""Responses to continuous sound (AESPA): ridge regression of the EEG on the modulator."""

from typing import Any

import numpy as np
from scipy import fft, linalg

from ..averaging.average import Average
from ..constants import Array
from ..errors import InputError
from ..settings.protocol import ContinuousProtocol
from ..stimuli.played import Played
from ..stream.blocks import StreamInfo
from .band import make_band
from .detection import Detector, smoothed
from .looks import early, per_look_p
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
        q = fft.rfft(played.modulator_db, norm="forward")[: len(band)] * length_s / PULSE_S
        # Only the harmonics that the modulator drives say anything about the response.
        self._q = q = q[: np.flatnonzero(abs(q) > 1e-7 * abs(q).max())[-1] + 1]
        self._gain = band.gain[: len(q)]
        if band.inside[: len(q)].sum() < 4:
            raise InputError("The band lies above the modulator's. Lower analysis.band_hz.")
        self.highest_hz = min(band.limits_hz[1], float(band.frequency_hz[len(q) - 1]))
        self._used = (self._gain > 0.01) & ~band.mains[: len(q)]
        # A fit rings at its ends, so they are kept outside the window that is shown.
        fitted_ms = (window_ms[0] - MARGIN_MS, window_ms[1] + MARGIN_MS)
        self._fit = fit = WindowFit(q, length_s, fitted_ms, per_cycle=5)
        lags = np.eye(len(fit.lags))
        ridge = analysis.regularisation * np.mean(abs(q[1:]) ** 2) * fit.size * lags
        # Rows: the whole spectrum, then its odd and its even harmonics as replicates.
        index = np.arange(len(q))
        self._parts = np.array([np.ones(len(q)), 2 * (index % 2), 2 * (1 - index % 2)])
        self._inverses = [linalg.inv(fit.toeplitz(p * abs(q) ** 2) + ridge) for p in self._parts]
        self._shown = CubicSpline(fit.lags * fit.step_ms, lags)(self._time_ms).T * fit.size
        # How much of each harmonic's noise reaches a few times in the window.
        self._knots = np.unique(np.linspace(0, len(self._time_ms) - 1, 16).astype(int))
        pull = fit.spectrum((self._inverses[0] @ self._shown[:, self._knots]).T)
        self._passed = 2 * abs(pull * q * self._gain).T ** 2
        tested_ms = (max(window_ms[0], 0), window_ms[1]) if window_ms[1] > 100 else window_ms
        self.detector = Detector(q, band, self._used, tested_ms)
        self._per_look = per_look_p(
            analysis.false_positive_rate, max(1, self.detector.dimensions), protocol.sweeps
        )

    def _values(self, spectrum: Array, part: int = 0) -> Array:
        weighted = (self._parts[part] * self._gain * self._q.conj()).astype(np.complex64)
        scores = self._fit.over_lags(weighted * spectrum[..., : len(self._q)].astype(np.complex64))
        return np.asarray(scores @ self._inverses[part])

    def _left_over(self, spectrum: Array, values: Array) -> Array:
        """The noise power at each harmonic, from what the fit does not explain."""
        fitted = self._fit.spectrum(values.astype(np.float32))
        power = abs(spectrum - fitted * (self._q / np.maximum(self._gain, 0.3))) ** 2
        return np.asarray(power / (1 - min(len(self._fit.lags) / self._fit.size, 0.9)))

    def read(self, average: Average) -> dict[str, Any]:
        spectrum, halves = average.spectrum[:, : len(self._q)], average.replicates
        values, variance = self._values(spectrum), average.variance[:, : len(self._q)]
        # A long loop may be played once, with no other sweep to compare it with.
        alone = ~(average.comparisons >= 2) | np.isnan(variance[:, 0])
        if alone.any():
            variance = np.where(alone[:, None], self._left_over(spectrum, values), variance)
        variance = np.where(average.accepted[:, None] > 0, variance, np.nan)
        comparisons = np.where(alone, 1, average.comparisons)
        noise = smoothed(variance, comparisons, self._used, spectrum)
        points = np.arange(len(self._time_ms))
        noise_uv = np.sqrt([np.interp(points, self._knots, row) for row in variance @ self._passed])
        if halves is None:
            replicates = np.array([self._values(spectrum, part) for part in (1, 2)])
        else:
            replicates = self._values(halves)
        p_value = self.detector.p_values(spectrum, noise, halves)
        return figures(self._time_ms, values @ self._shown, noise_uv) | {
            "method": "least-squares",
            "units": "µV/dB",
            "replicates_uv": replicates @ self._shown,
            "p_value": p_value,
            "detected": p_value < early(self._per_look, comparisons, self.band.length_s),
            "overlapped": False,
            "onsets_ms": np.zeros(0),
            "qss_uv": np.zeros((len(spectrum), 0)),
            "q_frequency_hz": self.band.frequency_hz[1 : len(self._q)],
            "q_magnitude": abs(self._q[1:]) * PULSE_S / self.band.length_s * 2,
        }
