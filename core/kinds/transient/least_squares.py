"""Least squares over the window: quieter than division, if the response ends inside it."""

import numpy as np
from scipy import linalg

from ...analysis.detection import Detector, Model
from ...analysis.noise import Noise
from ...analysis.time_axis import TimeAxis
from ...analysis.window_fit import WindowFit
from ...constants import Array
from .division import Estimate, division_filter, held

_LAGS_AT_ONCE = 32  # bounds the memory
_NOISE_POINTS = 120  # the noise band is worked out at this many times, and joined by lines
# The band leaves some shapes unseen; a ridge holds them at zero. It is this part of the usual
# weight, which shrinks nothing that is seen, or of the whole matrix if that is needed to solve it.
_RIDGE, _LEAST_RIDGE = 1e-5, 1e-13
_OUTLASTING_P = 1e-3
_OUTLASTING_SIZE = 0.03  # of the fitted response


class LeastSquares:
    def __init__(
        self, model: Model, axis: TimeAxis, window_ms: tuple[float, float], drives: Array
    ) -> None:
        band = model.band
        self._model, self._points = model, np.arange(len(axis.time_ms))
        self._fit = fit = WindowFit(model.q, band.length_s, window_ms)
        # Beyond the band's limits |Q| may be tiny. What division gives up there, so does this.
        gain = band.gain * np.where(band.inside | held(model), 1, abs(model.q))
        lags = np.eye(len(fit.lags))
        # What each unknown looks like in the filtered waveform.
        self._shown = np.concatenate(
            [
                axis.waveform(fit.spectrum(lags[n : n + _LAGS_AT_ONCE]) * gain).astype(np.float32)
                for n in range(0, len(lags), _LAGS_AT_ONCE)
            ]
        )
        self._knots = np.unique(np.linspace(0, len(self._points) - 1, _NOISE_POINTS).astype(int))
        span_ms = window_ms[1] - window_ms[0]
        room_ms = min(span_ms, 1000 * band.length_s - span_ms)
        self._after: Detector | None = None
        if room_ms > 4 * fit.step_ms:
            after_ms = (window_ms[1], window_ms[1] + room_ms)
            self._after = Detector(model, after_ms, drives, drives[:0], _OUTLASTING_P, 1)

    def _outlasts(self, spectrum: Array, values: Array, noise: Noise, comparisons: Array) -> bool:
        """Whether the fit leaves something after the window that is both real and sizeable."""
        if self._after is None:
            return False
        fitted = self._fit.spectrum(values) * self._model.q
        left = spectrum - fitted
        divided = division_filter(self._model) * self._model.used
        left_size, fitted_size = (np.linalg.norm(x * divided, axis=1) for x in (left, fitted))
        is_real = self._after.judge(left, noise, None, comparisons).p_value < _OUTLASTING_P
        return bool((is_real & (left_size > _OUTLASTING_SIZE * fitted_size)).any())

    def estimate(self, spectra: Array, noise: Noise, comparisons: Array) -> Estimate:
        """`spectra` is the average's, then its replicates'."""
        fit, q, used, channels = self._fit, self._model.q, self._model.used, spectra.shape[1]
        values = np.zeros((len(spectra), channels, len(fit.lags)))
        noise_uv = np.full((channels, len(self._points)), np.nan)
        for n in range(channels):
            matrix, vectors = fit.normal_equations(spectra[:, n], used / noise.variance[n])
            usual = np.median(abs(q[used]) ** 2 / noise.variance[n, used]) * fit.size
            ridge = max(_RIDGE * usual, _LEAST_RIDGE * np.trace(matrix))
            factor = linalg.cho_factor(matrix + ridge * np.eye(len(matrix)))
            values[:, n] = linalg.cho_solve(factor, vectors.T).T
            if noise.dof[n] > 0:
                influence = linalg.cho_solve(factor, self._shown[:, self._knots])
                # The estimated noise both weights the fit and scales its variance.
                variance = (influence * (matrix @ influence)).sum(0) * noise.inflation(2)[n]
                noise_uv[n] = np.sqrt(np.interp(self._points, self._knots, variance.clip(0)))
        warnings = []
        if self._outlasts(spectra[0], values[0], noise, comparisons):
            warnings.append(
                "The response outlasts the window, so least squares distorts it. Lengthen "
                'analysis.window_ms, or use method = "division".'
            )
        return Estimate(values @ self._shown, noise_uv, warnings=tuple(warnings))
