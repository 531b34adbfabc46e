"""Transient responses: the response to one stimulus, from the overlapped average."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import fft

from ...analysis.band import Band, make_band
from ...analysis.bounds import BRAINSTEM_HZ, default_absent_below_nv
from ...analysis.detection import Detection, Detector, Model
from ...analysis.induced import part_edges_s, profile_factor
from ...analysis.noise import Noise, smoothed
from ...analysis.nuisance import independent, without
from ...analysis.results import FIXED_POLARITY
from ...analysis.short_circuit import WINDOW_LIMIT_NV, WIRING, Artifact, WaveformCheck
from ...analysis.time_axis import TimeAxis, checked_test, checked_window
from ...analysis.waveform import Deconvolution, Waveform, bound_nv, rms_nv
from ...averaging.average import Average
from ...averaging.sweeps import Cutter
from ...averaging.transform import ChirpZ
from ...constants import FRAMES_PER_MS, Array
from ...stimuli.played import Played
from ...stimuli.sound import Track
from ...stimuli.waveforms import click
from ...stream.blocks import StreamInfo
from ..kind import Reading
from ..looped import LoopEstimator, usage
from .division import Division, division_filter
from .least_squares import LeastSquares
from .mains import lock_warning
from .settings import DEFAULT_BAND_HZ, TransientProtocol
from .sound import stimuli, waveform

_LEAST_SWEEPS = 4  # one of each polarity in each replicate
_FRAME_MS = 0.03  # an interval is rounded to the 48 kHz grid


def chosen_window_ms(protocol: TransientProtocol, played: Played) -> tuple[float, float]:
    if window_ms := protocol.analysis.window_ms:
        # A uniform rate repeats within the loop, so its window may run on past the loop's end.
        is_free = played.sequence.is_uniform
        return window_ms if is_free else checked_window(window_ms, played.length_s)
    is_brainstem = (protocol.analysis.band_hz or DEFAULT_BAND_HZ)[1] >= BRAINSTEM_HZ
    start_ms, end_ms = (-2, 15) if is_brainstem else (-20, 200)
    scale = min(1, 1000 * played.length_s / (end_ms - start_ms))
    return start_ms * scale, end_ms * scale


def _drives(protocol: TransientProtocol, played: Played, band: Band) -> Array:
    """The spectra of what can leak into the EEG: each stimulus, and its rectified copy."""
    spectra = []
    for (stimulus, delay_frames), (start_ms, end_ms) in zip(
        stimuli(protocol), played.stimulus_ms, strict=True
    ):
        path = played.path(stimulus.file)
        # A recording can be analysed without its sound file, of which it knows the length.
        is_gone = stimulus.type == "file" and not path.is_file()
        wave = click(end_ms - start_ms) if is_gone else waveform(stimulus, path)
        forms = [wave.samples, abs(wave.samples)] if wave.samples.min() < 0 else [wave.samples]
        transform = ChirpZ(len(wave.samples), played.frames, len(band), float)
        start_s = (delay_frames - wave.zero_frame) / FRAMES_PER_MS / 1000
        spectra += list(transform(np.array(forms)) * band.delay(start_s))
    return np.array(spectra)


def _qss_uv(band: Band, spectrum: Array) -> Array:
    size = 2 * fft.next_fast_len(2 * len(band), real=True)
    filtered = (spectrum * band.gain).astype(np.complex64)
    return np.asarray(fft.irfft(filtered, size, norm="forward"))


def _difference_filter(model: Model, played: Played, cutter: Cutter) -> Array:
    """The last stimuli of a sweep are crossfaded with the opposite ones of the sweep before.

    That leaves their sum alone, but they count for less, or against, in the difference.
    """
    places = np.array(played.onsets) / played.frames
    shares = 2 * cutter.own_share(places) - 1
    if model.repeats > 1:
        return np.asarray(division_filter(model) / shares.mean())
    faded = shares < 1
    turns = np.exp(-2j * np.pi * np.outer(np.arange(len(model.band)), places[faded]))
    return division_filter(replace(model, q=model.q + turns @ (shares[faded] - 1)))


def _polarity_difference_uv(
    axis: TimeAxis, gain: Array, mains_leaks: Array, difference: Array | None
) -> Array | None:
    if difference is None:
        return None
    # The mains that cancels in the mean of the two polarities is all in their difference.
    return axis.waveform(without(difference, independent(mains_leaks)) * gain)


class TransientEstimator(LoopEstimator):
    def __init__(
        self, protocol: TransientProtocol, track: Track, played: Played, info: StreamInfo
    ) -> None:
        self._protocol, self._track, self._played, self._info = protocol, track, played, info
        analysis, sequence = protocol.analysis, played.sequence
        band = self.band = make_band(
            analysis.band_hz or DEFAULT_BAND_HZ, played.length_s, info.rate_hz, info.mains_hz
        )
        self.highest_hz = band.limits_hz[1]
        self.default_target_nv = 40.0 if band.limits_hz[0] >= 70 else 100.0
        alternates = protocol.stimulus.polarity_sign == 0
        self._start_average(analysis, played, info, band.gain * band.mains_notch, alternates)
        window_ms = chosen_window_ms(protocol, played)
        self._axis = TimeAxis(band, window_ms, len(info.montage))
        self._test_ms = checked_test(analysis.test_ms, window_ms, band)
        repeats = sequence.count if sequence.is_uniform else 1
        used = (band.gain > 0.01) & ~band.mains & (np.arange(len(band)) % repeats == 0)
        self._model = Model(sequence.spectrum(0, len(band)), band, used, repeats)
        self._method = "average" if sequence.is_uniform else analysis.method
        self._period_ms = sequence.length_ms / repeats
        # The artifact comes at once, and so is early by the tube's delay that is taken out.
        self._advance = band.delay(-info.tube_delay_ms / 1000)
        self._drives = _drives(protocol, played, band) * self._advance
        self._division = Division(self._model, self._axis, window_ms)
        self._fit: LeastSquares | None = None
        if self._method == "least-squares":
            self._fit = LeastSquares(self._model, self._axis, window_ms, self._drives)
        self._deconvolution = Deconvolution(
            onsets_ms=np.array(played.onsets) / FRAMES_PER_MS,
            q_frequency_hz=band.frequency_hz[1:],
            q_magnitude=abs(self._model.q[1:]),
            overlapped=window_ms[1] - window_ms[0] > self._period_ms + _FRAME_MS,
        )
        self._deconvolution.onsets_ms.flags.writeable = False

    def prepare(self, cutter: Cutter) -> None:
        mains_leaks = cutter.mains_leaks(self.band.length_s) * self._advance
        # A result keeps this, and so must not reach the estimator and its buffers through it.
        gain = _difference_filter(self._model, self._played, cutter)
        self._difference_uv = partial(_polarity_difference_uv, self._axis, gain, mains_leaks)
        # Nothing can respond before the stimulus starts.
        start_ms = max(self._test_ms[0], self._played.stimulus_ms[0][0])
        span_ms = (start_ms, min(self._test_ms[1], start_ms + self._period_ms))
        rate, looks = self._protocol.analysis.false_positive_rate, self._protocol.sweeps
        self._detector = Detector(self._model, span_ms, self._drives, mains_leaks, rate, looks)
        self.warnings = tuple(self._known_warnings())

    def _known_warnings(self) -> list[str]:
        sequence, band, q = self._played.sequence, self.band, abs(self._model.q)
        warnings = []
        if self._deconvolution.overlapped:
            warnings.append(
                "The window is longer than the interval of this uniform rate, so the average is "
                "overlapped. Use a jittered sequence to separate the responses."
            )
        if sequence.is_uniform and self._protocol.analysis.method == "least-squares":
            warnings.append("A uniform rate cannot be deconvolved; it gets the plain average.")
        if self._info.mains_hz:
            warnings.append(lock_warning(sequence, band.limits_hz, self._info.mains_hz))
        weak = np.flatnonzero(band.inside & (q < 0.99))
        if self._method == "division" and len(weak):
            worst = weak[q[weak].argmin()]
            warnings.append(
                f"|Q| is under 1 at {len(weak)} frequencies in the band, down to {q[worst]:.2f} at "
                f"{band.frequency_hz[worst]:.1f} Hz. These come out too small, unless the response "
                "stands far above the noise. Narrow the band, or design a sequence for it."
            )
        if not self._detector.can_test:
            warnings.append(
                "At this rate no frequency in the band is both stimulated and clear of mains, so "
                "no response can be detected. Change the rate, or widen the band."
            )
        return warnings

    def _noise(self, average: Average) -> Noise:
        return smoothed(average.variance, average.comparisons, self._model.used, average.spectrum)

    def _where_tested(self, noise: Noise, average: Average) -> Noise:
        """With slow stimuli, the noise may be larger after them than elsewhere."""
        if average.profile is None:
            return noise
        band, end_ms = self.band, self._played.stimulus_ms[-1][1]
        edges_s = part_edges_s(end_ms, self._test_ms, band.limits_hz[1])
        onsets = average.comparisons * len(self._played.onsets)
        factor = profile_factor(average.profile, band.length_s, onsets, edges_s, band.limits_hz)
        return replace(noise, variance=factor[:, None] * noise.variance)

    def _outside_warnings(self, found: Detection) -> list[str]:
        """Only where it could explain why nothing is found inside."""
        outside_ms = found.outside_ms[~found.detected & np.isfinite(found.outside_ms)]
        if not len(outside_ms):
            return []
        return [
            f"Something follows the stimulus at about {outside_ms[0]:.3g} ms, outside the part "
            "that is tested. It may be a reflex, or a response whose delay is stated wrongly. "
            "Widen analysis.window_ms to see it."
        ]

    def quick_noise_nv(self) -> Array | None:
        if self._fit:
            return None
        return rms_nv(self._division.noise_uv(self._averager.average(with_parts=False)))

    def _read(self, average: Average) -> Reading:
        halves, noise = average.replicates, self._noise(average)
        if self._fit:
            estimate = self._fit.estimate(average.spectra, noise, average.comparisons)
        else:
            estimate = self._division.estimate(average)
        found = self._detector.judge(
            average.spectrum, self._where_tested(noise, average), halves, average.comparisons
        )
        is_tested = (average.accepted >= _LEAST_SWEEPS) & average.balanced
        time_ms, waveform_uv = self._axis.time_ms, estimate.waveforms_uv[0]
        bound = bound_nv(
            time_ms, waveform_uv, estimate.noise_uv, self._test_ms, estimate.correlation
        )
        response = Waveform(
            track=self._track,
            residual_noise_nv=rms_nv(estimate.noise_uv),
            p_value=np.where(is_tested, found.p_value, 1),
            detected=found.detected & is_tested,
            evidence=found.evidence and found.evidence.without(~is_tested),
            bound_nv=np.where(average.lopsided, np.nan, bound),
            absent_below_nv=self._protocol.analysis.absent_below_nv
            or default_absent_below_nv(self.band.limits_hz, self._test_ms),
            method=self._method,
            units="µV",
            time_ms=time_ms,
            test_ms=self._test_ms,
            waveform_uv=waveform_uv,
            replicates_uv=None if halves is None else estimate.waveforms_uv[1:],
            noise_uv=estimate.noise_uv,
            deconvolution=replace(
                self._deconvolution,
                make_qss_uv=partial(_qss_uv, self.band, average.spectrum),
                make_polarity_difference_uv=partial(
                    self._difference_uv, average.polarity_difference
                ),
            ),
        )
        warnings = [*estimate.warnings, *self._outside_warnings(found)]
        sounds = [stimulus for stimulus, _ in stimuli(self._protocol) if stimulus.type != "pulse"]
        if any(sound.polarity_sign for sound in sounds):
            warnings.append(FIXED_POLARITY)
        return Reading((response,), usage(average), tuple(warnings))

    def _artifact(self, average: Average, reading: Reading) -> Artifact:
        (wave,) = reading.responses
        assert isinstance(wave, Waveform)
        protocol = self._protocol
        can_alternate = protocol.stimulus.polarity_sign and protocol.stimulus.type != "pulse"
        remedy = 'use polarity = "alternating"' if can_alternate else "lower the level"
        check = WaveformCheck(
            self.band,
            self._detector,
            self._played.stimulus_ms,
            nv_per_uv=1000,
            limit_nv=protocol.analysis.artifact_limit_nv or WINDOW_LIMIT_NV,
            false_positive_rate=protocol.analysis.false_positive_rate,
            sweeps=protocol.sweeps,
            sweep_s=self.band.length_s,
            cause=f"The likely cause is leakage of the stimulus into the input. {WIRING}, or "
            f"{remedy}.",
        )
        return check.artifact(wave, average.spectrum, average.accepted, self._noise(average))
