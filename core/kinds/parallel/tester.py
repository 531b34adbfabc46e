"""From one track's fit in each channel to its response, with its bound and its verdict."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...analysis.bounds import default_absent_below_nv
from ...analysis.detection import Detector, Model
from ...analysis.noise import Noise
from ...analysis.waveform import Waveform, bound_nv, rms_nv
from ...constants import Array
from ...stimuli.sound import Track
from ...stream.blocks import StreamInfo
from .fit import TrackFit
from .regression import Regression
from .settings import ParallelProtocol

Fits = Sequence[TrackFit | None]  # for each channel; None where there is none yet


class Tester:
    """Tracks are given by their number in the protocol."""

    def __init__(
        self, protocol: ParallelProtocol, regression: Regression, info: StreamInfo
    ) -> None:
        self._protocol, self._regression, self._band = protocol, regression, regression.band
        self._advance = self._band.delay(-info.tube_delay_ms / 1000)

    @cached_property
    def detectors(self) -> list[Detector]:
        """Tracks with the same stimulus share theirs."""
        regression, band = self._regression, self._band
        made: dict[bytes, Detector] = {}
        detectors = []
        for drive, power in zip(regression.drives, regression.usual_power, strict=True):
            leaks = drive.leaks(regression.frame) * self._advance
            key = leaks.tobytes() + power.tobytes()
            if key not in made:
                starts_ms = drive.stimulus_ms[0][0] if drive.stimulus_ms else 0
                made[key] = Detector(
                    Model(np.sqrt(power), band, (band.gain > 0.01) & (power > 0)),
                    # Nothing can respond before the stimulus starts.
                    (max(regression.test_ms[0], starts_ms), regression.test_ms[1]),
                    leaks,
                    leaks[:0],  # mains is locked to nothing in this sound
                    self._protocol.analysis.false_positive_rate,
                    self._protocol.sweeps,
                )
            detectors.append(made[key])
        return detectors

    def absent_below_nv(self, number: int) -> float:
        by_band_nv = default_absent_below_nv(self._band.limits_hz, self._regression.test_ms)
        by_type_nv = self._regression.drives[number].absent_below_nv
        return self._protocol.analysis.absent_below_nv or by_type_nv or by_band_nv

    def as_average(self, number: int, fits: Fits) -> tuple[Array, Noise, Array]:
        """The track's correlation with the EEG, scaled as a loop's average would be.

        A response H then stands in it as q·H. Also gives its noise, and its two halves.
        """
        shape, inside = (len(fits), len(self._band)), self._band.inside
        spectrum, gap = np.zeros((2, *shape), complex)
        noise = Noise(np.ones(shape), np.zeros(len(fits)), np.zeros(len(fits)))
        usual = self._regression.usual_power[number]
        for channel, fit in enumerate(fits):
            if fit:
                weight = fit.power[inside].sum(dtype=float) / usual[inside].sum()
                scale = 1 / (weight * np.sqrt(np.where(usual > 0, usual, 1)))
                spectrum[channel], gap[channel] = fit.evidence * scale, fit.evidence_gap * scale
                noise.variance[channel] = fit.noise.variance[0] * fit.power * scale**2 + 1e-30
                noise.dof[channel] = fit.noise.dof[0]
                noise.total_dof[channel] = fit.noise.total_dof[0]
        return spectrum, noise, np.array([spectrum + gap, spectrum - gap])

    def response(
        self, number: int, track: Track, fits: Fits, effective_sweeps: Array, lopsided: Array
    ) -> Waveform:
        regression, time_ms = self._regression, self._regression.axis.time_ms
        spectra = np.zeros((2, len(fits), len(self._band)), complex)
        noise_uv = np.full((len(fits), len(time_ms)), np.nan)
        for channel, fit in enumerate(fits):
            if fit:
                spectra[:, channel] = fit.response, fit.gap
                knots_ms = np.linspace(*self._protocol.window_ms, len(fit.noise_uv))
                noise_uv[channel] = np.interp(time_ms, knots_ms, fit.noise_uv)
        waveform_uv, gap_uv = regression.axis.waveform(spectra * (self._band.gain > 0))
        comparisons = effective_sweeps / self._band.length_s
        found = self.detectors[number].judge(*self.as_average(number, fits), comparisons)
        # The ridge shrinks the response by this much, and the bound is for the true one.
        unshrunk = 1 + regression.ridges[number]
        bound = unshrunk * bound_nv(time_ms, waveform_uv, noise_uv, regression.test_ms)
        replicates_uv = np.array([waveform_uv + gap_uv, waveform_uv - gap_uv])
        return Waveform(
            track=track,
            residual_noise_nv=rms_nv(noise_uv),
            p_value=found.p_value,
            detected=found.detected,
            evidence=found.evidence,
            bound_nv=np.where(lopsided, np.nan, bound),
            absent_below_nv=self.absent_below_nv(number),
            method="least-squares",
            units=regression.drives[number].units,
            time_ms=time_ms,
            test_ms=regression.test_ms,
            waveform_uv=waveform_uv,
            replicates_uv=replicates_uv if gap_uv.any() else None,
            noise_uv=noise_uv,
        )
