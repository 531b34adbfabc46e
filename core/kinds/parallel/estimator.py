"""Parallel tracks: one joint regression, and a verdict for each track."""

from functools import cached_property
from math import ceil

import numpy as np

from ...analysis.bounds import default_absent_below_nv
from ...analysis.detection import Detector, Model
from ...analysis.noise import Noise
from ...analysis.short_circuit import WINDOW_LIMIT_NV, WIRING, Artifact, WaveformCheck, joined
from ...analysis.waveform import Waveform, bound_nv, rms_nv
from ...analysis.window_fit import WindowFit
from ...averaging.sweeps import Cut, Sweep
from ...constants import MAX_JOINT_POINTS, MAX_JOINT_VALUES, Array
from ...errors import InputError
from ...stimuli.played import Played
from ...stimuli.sound import Track
from ...stream.blocks import StreamInfo
from ..kind import Estimator, Reading, Usage
from .apart import refuse_alike, usual_power
from .drive import Drive
from .fit import Fitted, JointFit
from .regression import Regression, fitted_ms
from .settings import ParallelProtocol
from .sums import Sums

_DATA_PER_UNKNOWN = 3  # seconds of EEG for each second that is fitted, before there is a result
_LEAST_SWEEPS = 4
_LAGS_PER_CYCLE = 2.05


class ParallelEstimator(Estimator):
    def __init__(
        self,
        protocol: ParallelProtocol,
        tracks: tuple[Track, ...],
        played: Played,
        info: StreamInfo,
    ) -> None:
        self._protocol, self._tracks, self._info = protocol, tracks, info
        self._regression = regression = Regression(protocol, played, info)
        band = self.band = regression.band
        self.highest_hz = band.limits_hz[1]
        self.default_target_nv = 40.0 if band.limits_hz[0] >= 70 else 100.0
        if not protocol.tracks[0].has_onsets:
            self.default_target_nv = self._absent_below_nv(regression.drives[0]) / 6
        grid = WindowFit(band.gain, band.length_s, fitted_ms(protocol), _LAGS_PER_CYCLE)
        self._unknown_s = len(tracks) * len(grid.lags) * grid.step_ms / 1000
        self._check_size(len(grid.lags))
        self._usual_power = usual_power(regression.drives, regression.frame, played, band)
        refuse_alike(regression.drives, tracks, regression.frame, played, band)
        ridges = [
            protocol.analysis.regularisation or each.default_ridge for each in regression.drives
        ]
        self._ridges = np.array(ridges)
        self._fit = JointFit(
            band, grid, protocol.window_ms, self._ridges, protocol.analysis.whitening
        )
        self._sums = Sums(len(info.montage), len(tracks), len(band))
        self._fitted: list[Fitted | None] = []

    def _check_size(self, lags: int) -> None:
        tracks, channels = len(self._tracks), len(self._info.montage)
        remedy = "Shorten analysis.window_ms, lower the band, or use fewer tracks"
        if tracks * lags > MAX_JOINT_POINTS:
            raise InputError(
                f"{tracks} tracks over this window and band have {tracks * lags} unknowns; the "
                f"limit is {MAX_JOINT_POINTS}. {remedy}."
            )
        if channels * tracks**2 * len(self.band) > MAX_JOINT_VALUES:
            raise InputError(
                f"{tracks} tracks in {channels} channels over this band need too much memory. "
                "Lower the band, or use fewer tracks or channels."
            )
        if (needed_s := ceil(_DATA_PER_UNKNOWN * self._unknown_s)) > self._protocol.sweeps:
            raise InputError(
                f"{tracks} tracks over this window have too many unknowns for a run of "
                f"{self._protocol.sweeps} s; they need {needed_s} s. {remedy}; or plan more."
            )

    def framed(self, sweep: Sweep) -> Sweep:
        return self._regression.framed(sweep)

    def add(self, number: int, cut: Cut) -> Array:
        eeg = self._regression.weigher.weigh(cut)
        if eeg.weights.any():
            self._sums.add(number, eeg, *self._regression.regressors(number), self.band.gain)
        return np.asarray(eeg.weights > 0)

    @cached_property
    def _detectors(self) -> list[Detector]:
        """One for each track. Tracks with the same stimulus share theirs."""
        regression, analysis = self._regression, self._protocol.analysis
        made: dict[bytes, Detector] = {}
        detectors = []
        for each, power in zip(regression.drives, self._usual_power, strict=True):
            leaks = each.leaks(regression.frame) * self.band.delay(-self._info.tube_delay_ms / 1000)
            key = leaks.tobytes() + power.tobytes()
            if key not in made:
                # Nothing can respond before the stimulus starts.
                start_ms = max(
                    regression.test_ms[0], each.stimulus_ms[0][0] if each.stimulus_ms else 0
                )
                made[key] = Detector(
                    Model(np.sqrt(power), self.band, (self.band.gain > 0.01) & (power > 0)),
                    (start_ms, regression.test_ms[1]),
                    leaks,
                    leaks[:0],  # mains is locked to nothing in this sound
                    analysis.false_positive_rate,
                    self._protocol.sweeps,
                )
            detectors.append(made[key])
        return detectors

    def _absent_below_nv(self, drive: Drive) -> float:
        by_band_nv = default_absent_below_nv(self.band.limits_hz, self._regression.test_ms)
        return self._protocol.analysis.absent_below_nv or drive.absent_below_nv or by_band_nv

    def _evidence(self, track: int) -> tuple[Array, Noise, Array | None]:
        """What the detector needs, for all channels: a spectrum, its noise, and its halves."""
        shape = (len(self._fitted), len(self.band))
        spectrum, gap = np.zeros(shape, complex), np.zeros(shape, complex)
        noise = Noise(np.ones(shape), np.zeros(shape[0]), np.zeros(shape[0]))
        for channel, fitted in enumerate(self._fitted):
            if fitted is None or not fitted.evidence_power[track].any():
                continue
            # This scales a response H to q·H, as it would stand in the average of a loop.
            power, usual = fitted.evidence_power[track].astype(float), self._usual_power[track]
            size = power[self.band.inside].sum() / usual[self.band.inside].sum()
            scale = 1 / (size * np.sqrt(np.where(usual > 0, usual, 1)))
            spectrum[channel] = fitted.evidence[track] * scale
            if fitted.evidence_difference is not None:
                gap[channel] = fitted.evidence_difference[track] * scale
            noise.variance[channel] = fitted.noise.variance[0] * power * scale**2 + 1e-30
            noise.dof[channel], noise.total_dof[channel] = (
                fitted.noise.dof[0],
                fitted.noise.total_dof[0],
            )
        return spectrum, noise, np.array([spectrum + gap, spectrum - gap])

    def _response(self, track: int, lopsided: Array) -> Waveform:
        regression, sums = self._regression, self._sums
        time_ms = regression.axis.time_ms
        spectra = np.zeros((2, len(self._fitted), len(self.band)), complex)
        noise_uv = np.full((len(self._fitted), len(time_ms)), np.nan)
        has_halves = False
        for channel, fitted in enumerate(self._fitted):
            if fitted:
                spectra[0, channel] = fitted.responses[track]
                noise_uv[channel] = np.interp(time_ms, self._fit.knots_ms, fitted.noise_uv[track])
                if fitted.half_difference is not None:
                    spectra[1, channel], has_halves = fitted.half_difference[track], True
        waveform_uv, gap_uv = regression.axis.waveform(spectra * (self.band.gain > 0))
        found = self._detectors[track].judge(
            *self._evidence(track), sums.effective_sweeps / self.band.length_s
        )
        # The ridge shrinks the response by this much, and the bound is for the true one.
        unshrunk = 1 + self._ridges[track]
        bound = unshrunk * bound_nv(time_ms, waveform_uv, noise_uv, regression.test_ms)
        return Waveform(
            track=self._tracks[track],
            residual_noise_nv=rms_nv(noise_uv),
            p_value=found.p_value,
            detected=found.detected,
            evidence=found.evidence,
            bound_nv=np.where(lopsided, np.nan, bound),
            absent_below_nv=self._absent_below_nv(regression.drives[track]),
            method="least-squares",
            units=regression.drives[track].units,
            time_ms=time_ms,
            test_ms=regression.test_ms,
            waveform_uv=waveform_uv,
            replicates_uv=np.array([waveform_uv + gap_uv, waveform_uv - gap_uv])
            if has_halves
            else None,
            noise_uv=noise_uv,
        )

    def read(self) -> Reading:
        sums = self._sums
        is_ready = sums.accepted >= max(_LEAST_SWEEPS, _DATA_PER_UNKNOWN * self._unknown_s)
        self._fitted = [
            self._fit.fit(sums, channel) if ready else None
            for channel, ready in enumerate(is_ready)
        ]
        lopsided = self._regression.weigher.tally.lopsided()
        responses = tuple(self._response(track, lopsided) for track in range(len(self._tracks)))
        warnings = []
        if any(ready and not fitted for ready, fitted in zip(is_ready, self._fitted, strict=True)):
            warnings.append(
                "The tracks are too alike in their timing to be separated from this much EEG. "
                "Record for longer, shorten the window, or raise analysis.regularisation."
            )
        return Reading(responses, Usage(sums.accepted.copy(), lopsided), tuple(warnings))

    def artifact(self, reading: Reading) -> Artifact:
        protocol, sums, artifacts = self._protocol, self._sums, []
        for track, wave in enumerate(reading.responses):
            assert isinstance(wave, Waveform)
            each, sound = self._regression.drives[track], protocol.tracks[track]
            spectrum, noise, _ = self._evidence(track)
            # A response per dB is scaled to the modulator's standard deviation.
            per_unit = sound.depth_db / 6 if each.units == "µV/dB" else 1
            check = WaveformCheck(
                self.band,
                self._detectors[track],
                each.stimulus_ms,
                nv_per_uv=1000 * per_unit,
                limit_nv=protocol.analysis.artifact_limit_nv or WINDOW_LIMIT_NV,
                false_positive_rate=protocol.analysis.false_positive_rate,
                sweeps=protocol.sweeps,
                sweep_s=1,
                cause=f"It follows the track {wave.track.name}. The likely cause is leakage of the "
                f"stimulus into the input. {WIRING}, or lower the level.",
            )
            artifacts.append(check.artifact(wave, spectrum, sums.accepted, noise))
        return joined(artifacts)

    def least_density_nv(self) -> float:
        sums = self._sums
        power = np.median(sums.eeg_power[:, self.band.inside], 1)
        power /= np.maximum(sums.squared_weights, 1e-300)
        return float(1000 * np.sqrt(2 * power * self.band.length_s).min())
