"""Q-sequence deconvolution: the average divided by Q, and the noise that this leaves."""

from dataclasses import dataclass

import numpy as np

from ...analysis.detection import Model
from ...analysis.noise import LEAST_NOISE_UV
from ...analysis.time_axis import TimeAxis
from ...averaging.average import Average
from ...constants import Array
from ...sequence.band_filter import least_q
from .mains import MainsMeter

_NEIGHBOURS = 6  # the harmonics from which the response's power at a weak one is judged
_MOST_MENDED = 0.03  # a smaller |Q| would magnify every error of timing and of the model
_SURE = 2  # a neighbour's power counts as response only above this many times its noise
_NOTABLE_RINGING = 0.03  # of the waveform's RMS
_VISIBLE_RINGING = 0.25  # of the noise's RMS: the eye finds a sine well under the noise
_CORRELATION_LAGS = 48


@dataclass(frozen=True, eq=False)
class Estimate:
    """Traces are channels × time."""

    waveforms_uv: Array  # the response, then its replicates if there are any
    noise_uv: Array
    correlation: Array | float = -1.0  # the lowest that the noise has between two times
    warnings: tuple[str, ...] = ()


def held(model: Model) -> Array:
    """The harmonics where |Q| is large enough to divide by."""
    return np.asarray(abs(model.q) >= least_q(model.band.frequency_hz, model.band.limits_hz))


def division_filter(model: Model) -> Array:
    """What turns the average into the filtered response to one stimulus.

    Where |Q| is too small, it is taken as 1 with its own phase, as Jewett did. A uniform rate
    has zeros in Q, and gets the plain average over its stimuli.
    """
    q, gain = model.q, model.band.gain
    if model.repeats > 1:
        return np.asarray(gain * q.conj() / model.repeats)
    magnitude = np.where(held(model) & (gain > 0), abs(q), 1)
    return np.asarray(gain * np.exp(-1j * np.angle(q)) / magnitude)


class Division:
    def __init__(self, model: Model, axis: TimeAxis, window_ms: tuple[float, float]) -> None:
        band = self._band = model.band
        self._axis, self._q = axis, model.q
        self._filter = division_filter(model).astype(np.complex64)
        self._power_gain = abs(self._filter) ** 2
        self._mains = MainsMeter(band, window_ms, model.repeats)
        is_held, passed = held(model), band.gain > 0.01
        strong = np.flatnonzero(is_held & passed & ~band.mains)
        self._weak = np.flatnonzero(~is_held & passed)
        if model.repeats > 1 or len(strong) < _NEIGHBOURS:
            self._weak = self._weak[:0]
        first = np.searchsorted(strong, self._weak) - _NEIGHBOURS // 2
        first = first.clip(0, max(len(strong) - _NEIGHBOURS, 0))
        self._beside_weak = strong[first[:, None] + np.arange(_NEIGHBOURS)]
        # Noise in a band is most opposed about half a cycle away.
        low_hz, high_hz = band.limits_hz
        lags_s = np.geomspace(0.3 / high_hz, 1 / low_hz, _CORRELATION_LAGS)
        self._cosines = np.cos(2 * np.pi * np.outer(band.frequency_hz, lags_s)).astype(np.float32)

    def _mended(self, average: Average) -> tuple[Array, Array]:
        """At the weak harmonics: a further gain on the filter, and the power that is still lost.

        A harmonic that comes out too small leaves a sine that rings through the whole loop. It
        is restored by Wiener's rule, which gives the least error: in full where the response
        stands far above the noise, and not at all where dividing would add more than it mends.
        """
        weak, beside = self._weak, self._beside_weak
        weak_noise, noise = (average.variance[:, at] + LEAST_NOISE_UV**2 for at in (weak, beside))
        excess = abs(average.spectrum[:, beside]) ** 2 - _SURE * noise
        # fmax makes 0 of the NaN that stands for a noise not yet known.
        power = np.fmax((excess / abs(self._q[beside]) ** 2).mean(2), 0)
        q = np.maximum(abs(self._q[weak]), 1e-9)
        wiener = np.fmax(power * q**2 / (power * q**2 + weak_noise), 0)
        restored = np.maximum(np.where(q > _MOST_MENDED, wiener, 0), q)
        return restored / q, power * (self._band.gain[weak] * (1 - restored)) ** 2

    def _ringing_warning(self, lost: Array, noise_power: Array, waveform_uv: Array) -> list[str]:
        ringing = 2 * lost.sum(1)
        is_notable = ringing > np.maximum(
            _VISIBLE_RINGING**2 * noise_power, _NOTABLE_RINGING**2 * np.mean(waveform_uv**2, 1)
        )
        if not is_notable.any():
            return []
        channel = np.where(is_notable, ringing, 0).argmax()
        worst = self._weak[lost[channel].argmax()]
        return [
            f"|Q| is only {abs(self._q[worst]):.2f} at {self._band.frequency_hz[worst]:.1f} Hz, so "
            f"the response rings at that frequency through the whole window, by about "
            f"{1000 * np.sqrt(ringing[channel]):.0f} nV RMS. This is counted as noise. Narrow the "
            "band, or use a sequence that is designed for it, such as a v2 one."
        ]

    def _divided(self, average: Average) -> tuple[Array, Array, Array]:
        """The responses' spectra, the power of the first one's error, and what ringing adds."""
        responses = average.spectra * self._filter
        power = average.variance * self._power_gain
        further_gain, lost = self._mended(average)
        responses[:, :, self._weak] *= further_gain
        power[:, self._weak] = power[:, self._weak] * further_gain**2 + lost
        power[:, self._mains.harmonics] = self._mains.error_power(responses[0], power)
        return responses, power, lost

    def _noise_uv(self, total_power: Array, average: Average) -> Array:
        return np.asarray(np.sqrt(2 * total_power[:, None] * self._profile(average)))

    def noise_uv(self, average: Average) -> Array:
        """As in `estimate`, without the cost of the rest."""
        _, power, _ = self._divided(average)
        return self._noise_uv(power.sum(1), average)

    def estimate(self, average: Average) -> Estimate:
        responses, power, lost = self._divided(average)
        total, mains = power.sum(1), power[:, self._mains.harmonics]
        waveforms_uv = self._axis.waveform(responses)
        warnings = self._ringing_warning(lost, 2 * total, waveforms_uv[0])
        # Most of the noise by far, and more than rounding leaves.
        if (mains.sum(1) > 2 * (total - mains.sum(1)) + 1e-6).any():
            warnings.append(
                "Most of the noise that is left is mains. Reduce the pick-up. A loop designed for "
                "your mains cancels it and its odd harmonics, but never the even ones."
            )
        covariance = power.astype(np.float32) @ self._cosines
        correlation = covariance.min(1) / np.maximum(total, 1e-300)
        return Estimate(waveforms_uv, self._noise_uv(total, average), correlation, tuple(warnings))

    def _profile(self, average: Average) -> Array:
        """The noise power at each time of the window, over its mean."""
        time_ms, profile = self._axis.time_ms, average.profile
        if profile is None:
            return np.ones(len(time_ms))
        steps, part = np.divmod(time_ms / 1000 / self._band.length_s * profile.shape[1], 1)
        before, after = (profile.take(steps.astype(int) + n, 1, mode="wrap") for n in (0, 1))
        return np.asarray(before + part * (after - before))
