"""Parallel tracks: one joint regression, and a verdict for each track."""

from math import ceil

import numpy as np

from ...analysis.short_circuit import WINDOW_LIMIT_NV, WIRING, Artifact, WaveformCheck, joined
from ...analysis.waveform import Waveform
from ...analysis.window_fit import WindowFit
from ...averaging.sweeps import Cut
from ...constants import MAX_JOINT_POINTS, MAX_JOINT_VALUES, Array
from ...errors import InputError
from ...stimuli.played import Played
from ...stimuli.sound import Track
from ...stream.blocks import StreamInfo
from ..kind import Reading, Usage
from .apart import refuse_alike
from .fit import JointFit, TrackFit
from .regression import fitted_ms
from .settings import ParallelProtocol
from .shared import LEAST_SWEEPS, TracksEstimator
from .sums import Sums

_DATA_PER_UNKNOWN = 3  # seconds of EEG for each second that is fitted, before there is a result
_LAGS_PER_CYCLE = 2.05


class ParallelEstimator(TracksEstimator):
    def __init__(
        self,
        protocol: ParallelProtocol,
        tracks: tuple[Track, ...],
        played: Played,
        info: StreamInfo,
    ) -> None:
        super().__init__(protocol, tracks, played, info)
        regression, band = self._regression, self.band
        grid = WindowFit(band.gain, band.length_s, fitted_ms(protocol), _LAGS_PER_CYCLE)
        unknown_s = len(tracks) * len(grid.lags) * grid.step_ms / 1000
        self._needed_sweeps = max(LEAST_SWEEPS, ceil(_DATA_PER_UNKNOWN * unknown_s))
        self._check_size(len(grid.lags))
        refuse_alike(regression.drives, tracks, regression.frame, played, band)
        whitening = protocol.analysis.whitening
        self._fit = JointFit(band, grid, protocol.window_ms, regression.ridges, whitening)
        self._sums = Sums(self._channels, len(tracks), len(band))
        self._places = [(track, None) for track in range(len(tracks))]
        self._fits: list[list[TrackFit | None]] = []  # channels × tracks, at the last reading
        # For each channel, responses so strong that they must be kept out of its noise.
        self._strong: dict[int, Array] = {}

    def _check_size(self, lags: int) -> None:
        tracks, channels = len(self._tracks), self._channels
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
        if self._needed_sweeps > self._protocol.sweeps:
            raise InputError(
                f"{tracks} tracks over this window have too many unknowns for a run of "
                f"{self._protocol.sweeps} s; they need {self._needed_sweeps} s. {remedy}; or "
                "plan more sweeps."
            )

    def add(self, number: int, cut: Cut) -> Array:
        own, whole = self._regression.regressors(number)
        expected = np.zeros(cut.spectrum.shape, np.complex64)
        for channel, responses in self._strong.items():
            expected[channel] = (whole * responses).sum(0)
        eeg = self._regression.weigher.weigh(cut, expected)
        self._sums.add(number, eeg, own, whole, self.band.gain)
        self._induced.add(number, eeg, self._places)
        for channel in np.flatnonzero(eeg.weights).tolist():
            self._note_strong_responses(channel)
        return np.asarray(eeg.weights > 0)

    def _note_strong_responses(self, channel: int) -> None:
        """Each time that the channel's sweeps have doubled, so that looks change nothing."""
        times, rest = divmod(int(self._sums.accepted[channel]), self._needed_sweeps)
        if rest or times.bit_count() != 1:
            return
        if channel in self._strong or self._fit.is_strong(self._sums, channel):
            fits = self._fit.fit(self._sums, channel) or []
            responses = [fit.response if fit else np.zeros(len(self.band)) for fit in fits]
            if responses:
                self._strong[channel] = self._fit.unfiltered(np.array(responses))

    def _of_track(self, number: int) -> list[TrackFit | None]:
        return [fits[number] for fits in self._fits]

    def read(self) -> Reading:
        sums, unfitted = self._sums, list[TrackFit | None]([None] * len(self._tracks))
        fits = [
            self._fit.fit(sums, channel) if count >= self._needed_sweeps else unfitted
            for channel, count in enumerate(sums.accepted)
        ]
        induced = np.transpose([self._induced.factors(place) for place in self._places])
        self._fits = [
            [fit and fit.noisier(by) for fit, by in zip(each or unfitted, factors, strict=True)]
            for each, factors in zip(fits, induced.tolist(), strict=True)
        ]
        lopsided = self._regression.weigher.tally.lopsided()
        responses = tuple(
            self._tester.response(n, track, self._of_track(n), sums.effective_sweeps, lopsided)
            for n, track in enumerate(self._tracks)
        )
        warnings = []
        if any(each is None for each in fits):
            warnings.append(
                "The tracks are too alike in their timing to be separated from this much EEG. "
                "Record for longer, shorten the window, or raise analysis.regularisation."
            )
        return Reading(responses, Usage(sums.accepted.copy(), lopsided), tuple(warnings))

    def quick_noise_nv(self) -> Array | None:
        """As if each track were alone, which is within a few percent for independent ones."""
        sums, usual = self._sums, self._regression.usual_power
        if not all(each.is_generated for each in self._regression.drives):
            return None
        passed = np.divide(2 * self.band.gain**2, usual, out=np.zeros_like(usual), where=usual > 0)
        weights = np.where(sums.accepted >= self._needed_sweeps, sums.weights.sum(1), np.nan)
        return np.asarray(1000 * np.sqrt((sums.eeg_power @ passed.T).max(1)) / weights)

    def artifact(self, reading: Reading) -> Artifact:
        protocol, sums, artifacts = self._protocol, self._sums, []
        for track, wave in enumerate(reading.responses):
            assert isinstance(wave, Waveform)
            each, sound = self._regression.drives[track], protocol.named_tracks[track][1]
            spectrum, noise, _ = self._tester.as_average(track, self._of_track(track))
            # A response per dB is scaled to the modulator's standard deviation.
            per_unit = sound.depth_db / 6 if each.units == "µV/dB" else 1
            check = WaveformCheck(
                self.band,
                self._tester.detectors[track],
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
