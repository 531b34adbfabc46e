"""Responses to continuous sound (AESPA): ridge regression of the EEG on the modulator."""

import numpy as np
from scipy import fft, linalg

from ...analysis.band import make_band
from ...analysis.detection import Detector, Model
from ...analysis.noise import smoothed
from ...analysis.short_circuit import WINDOW_LIMIT_NV, WIRING, Artifact, WaveformCheck
from ...analysis.time_axis import TimeAxis, checked_test, checked_window
from ...analysis.waveform import Waveform, bound_nv, rms_nv
from ...analysis.window_fit import WindowFit
from ...averaging.average import Average
from ...averaging.sweeps import Cutter
from ...constants import Array
from ...errors import InputError
from ...stimuli.noise import PULSE_S
from ...stimuli.played import Played
from ...stimuli.sound import Track
from ...stream.blocks import StreamInfo
from ..kind import Reading
from ..looped import LoopEstimator, usage
from .settings import ContinuousProtocol

_DEFAULT_BAND_HZ = (2, 35)
_DEFAULT_WINDOW_MS = (-100, 400)
_ABSENT_BELOW_NV = 60.0  # per dB
# The band filter spreads the response beyond the window, by about a cycle of its lower limit. The
# fit reaches that far too, as long as it takes only a small part of the loop's information.
_MARGIN_CYCLES = 1.0
_LEAST_MARGIN_MS, _MOST_MARGIN_MS = 100, 500
_FITTED_PART = 0.2
_LAGS_PER_CYCLE = 5  # fine enough for a spline to join them
_NOISE_POINTS = 16  # the noise band is worked out at this many times, and joined by lines
_LEAST_GAIN = 0.3  # the fit is not scaled back up through more of the filter's edge than this


class ContinuousEstimator(LoopEstimator):
    default_target_nv = 10.0

    def __init__(
        self, protocol: ContinuousProtocol, track: Track, played: Played, info: StreamInfo
    ) -> None:
        assert played.modulator_db is not None
        self._protocol, self._track, self._modulator_db = protocol, track, played.modulator_db
        analysis, length_s = protocol.analysis, played.length_s
        band = self.band = make_band(
            analysis.band_hz or _DEFAULT_BAND_HZ, length_s, info.rate_hz, info.mains_hz
        )
        window_ms = analysis.window_ms or _DEFAULT_WINDOW_MS
        checked_window(window_ms, length_s / 2, "half the loop")
        self._start_average(analysis, played, info, band.gain * band.mains_notch)
        self._advance = band.delay(-info.tube_delay_ms / 1000)
        self._time_ms = TimeAxis(band, window_ms, len(info.montage)).time_ms
        self._test_ms = checked_test(analysis.test_ms, window_ms, band)
        q = fft.rfft(played.modulator_db, norm="forward")[: len(band)] * length_s / PULSE_S
        # Only the harmonics that the modulator drives say anything about the response.
        self._q = q = q[: np.flatnonzero(abs(q) > 1e-7 * abs(q).max())[-1] + 1]
        self._gain = band.gain[: len(q)]
        if band.inside[: len(q)].sum() < 4:
            raise InputError("The band lies above the modulator's. Lower analysis.band_hz.")
        self.highest_hz = min(band.limits_hz[1], float(band.frequency_hz[len(q) - 1]))
        self._used = (self._gain > 0.01) & ~band.mains[: len(q)]
        self._prepare_fit(window_ms)

    def _prepare_fit(self, window_ms: tuple[float, float]) -> None:
        from scipy.interpolate import CubicSpline

        q, power = self._q, abs(self._q) ** 2
        room_ms = (1000 * _FITTED_PART * self.band.length_s - (window_ms[1] - window_ms[0])) / 2
        spread_ms = 1000 * _MARGIN_CYCLES / self.band.limits_hz[0]
        margin_ms = max(_LEAST_MARGIN_MS, min(spread_ms, room_ms, _MOST_MARGIN_MS))
        fitted_ms = (window_ms[0] - margin_ms, window_ms[1] + margin_ms)
        self._fit = fit = WindowFit(q, self.band.length_s, fitted_ms, _LAGS_PER_CYCLE)
        lags = np.eye(len(fit.lags))
        ridge = self._protocol.analysis.regularisation * power[1:].mean() * fit.size * lags
        # Rows: the whole spectrum, then its odd and its even harmonics as replicates.
        is_odd = np.arange(len(q)) % 2
        parts = (1, 2 * is_odd, 2 * (1 - is_odd))
        self._inverses = [linalg.inv(fit.toeplitz(part * power) + ridge) for part in parts]
        self._shown = CubicSpline(fit.lags * fit.step_ms, lags)(self._time_ms).T * fit.size
        # How much of each harmonic's noise reaches a few times in the window.
        self._knots = np.unique(np.linspace(0, len(self._time_ms) - 1, _NOISE_POINTS).astype(int))
        influence = fit.spectrum((self._inverses[0] @ self._shown[:, self._knots]).T)
        self._passed = 2 * abs(influence * q * self._gain).T ** 2

    def prepare(self, cutter: Cutter) -> None:
        count = len(self._q)
        # Rectified pick-up follows the envelope, or its square, and not the level in dB.
        gains = 10 ** ((self._modulator_db - self._modulator_db.max()) / 20)
        leaks = fft.rfft([gains, gains**2])[:, :count] * self._advance[:count]
        drives = np.zeros_like(leaks)
        np.divide(leaks, self._q, out=drives, where=self._used)
        mains = cutter.mains_leaks(self.band.length_s) * self._advance
        self._detector = Detector(
            Model(self._q, self.band, self._used),
            (max(self._test_ms[0], 0), self._test_ms[1]),  # nothing responds before the sound
            drives,
            mains,
            self._protocol.analysis.false_positive_rate,
            self._protocol.sweeps,
        )

    def _fitted(self, spectrum: Array) -> tuple[Array, Array]:
        """The response at each lag; and the same from the odd and from the even harmonics."""
        fit, weights = self._fit, (self._gain * self._q.conj()).astype(np.complex64)
        weighted = np.multiply(spectrum[..., : len(weights)], weights, dtype=np.complex64)
        correlation = fft.irfft(weighted, fit.size, norm="forward")
        # Half a loop later, the odd harmonics have changed their sign and the even ones have not.
        near, far = (correlation[..., (fit.lags + n) % fit.size] for n in (0, fit.size // 2))
        whole, odd, even = self._inverses
        return near @ whole, np.array([(near - far) @ odd, (near + far) @ even])

    def _values(self, spectrum: Array) -> Array:
        return self._fitted(spectrum)[0]

    def _variance(self, average: Average, values: Array) -> tuple[Array, Array]:
        """The noise power at each harmonic, and the comparisons behind it.

        A long loop may be played once, with no other sweep to compare it with. The noise is then
        what the fit leaves, scaled up for the part that the fit has taken.
        """
        count = len(self._q)
        variance = average.variance[:, :count]
        alone = ~(average.comparisons >= 2) | np.isnan(variance[:, 0])
        if alone.any():
            fitted = self._fit.spectrum(values.astype(np.float32))
            fitted = fitted * (self._q / np.maximum(self._gain, _LEAST_GAIN))
            left = abs(average.spectrum[:, :count] - fitted) ** 2
            taken = min(len(self._fit.lags) / self._fit.size, 0.9)
            variance = np.where(alone[:, None], left / (1 - taken), variance)
        variance = np.where(average.accepted[:, None] > 0, variance, np.nan)
        return variance, np.where(alone, 1, average.comparisons)

    def _noise_uv(self, variance: Array) -> Array:
        points = np.arange(len(self._time_ms))
        return np.sqrt([np.interp(points, self._knots, row) for row in variance @ self._passed])

    def quick_noise_nv(self) -> Array:
        average = self._averager.average(with_parts=False)
        variance, _ = self._variance(average, self._values(average.spectrum))
        return rms_nv(self._noise_uv(variance))

    def _read(self, average: Average) -> Reading:
        spectrum, halves = average.spectrum[:, : len(self._q)], average.replicates
        values, by_harmonics = self._fitted(spectrum)
        variance, comparisons = self._variance(average, values)
        noise = smoothed(variance, comparisons, self._used, spectrum)
        noise_uv = self._noise_uv(variance)
        replicates = by_harmonics if halves is None else self._values(halves)
        found = self._detector.judge(spectrum, noise, halves, comparisons)
        waveform_uv = values @ self._shown
        # The ridge shrinks the response by this much, and the bound is for the true one.
        unshrunk = 1 + self._protocol.analysis.regularisation
        bound = unshrunk * bound_nv(self._time_ms, waveform_uv, noise_uv, self._test_ms)
        response = Waveform(
            track=self._track,
            residual_noise_nv=rms_nv(noise_uv),
            p_value=found.p_value,
            detected=found.detected,
            evidence=found.evidence,
            bound_nv=np.where(average.lopsided, np.nan, bound),
            absent_below_nv=self._protocol.analysis.absent_below_nv or _ABSENT_BELOW_NV,
            method="least-squares",
            units="µV/dB",
            time_ms=self._time_ms,
            test_ms=self._test_ms,
            waveform_uv=waveform_uv,
            replicates_uv=replicates @ self._shown,
            noise_uv=noise_uv,
        )
        return Reading((response,), usage(average))

    def _artifact(self, average: Average, reading: Reading) -> Artifact:
        (wave,) = reading.responses
        assert isinstance(wave, Waveform)
        protocol, spectrum = self._protocol, average.spectrum[:, : len(self._q)]
        check = WaveformCheck(
            self.band,
            self._detector,
            stimulus_ms=(),
            # The response is per dB, so it is scaled to the modulator's standard deviation.
            nv_per_uv=1000 * protocol.stimulus.depth_db / 6,
            limit_nv=protocol.analysis.artifact_limit_nv or WINDOW_LIMIT_NV,
            false_positive_rate=protocol.analysis.false_positive_rate,
            sweeps=protocol.sweeps,
            sweep_s=self.band.length_s,
            cause=f"The likely cause is leakage of the stimulus into the input. {WIRING}, or "
            "lower the level.",
        )
        noise = smoothed(*self._variance(average, self._values(spectrum)), self._used, spectrum)
        return check.artifact(wave, average.spectrum, average.accepted, noise)
