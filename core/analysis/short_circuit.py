"""The short-circuit test: with no EEG even harmless leakage is significant, so judge by size."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..averaging.electrodes import quiet_subject_density
from ..constants import Array
from .band import Band
from .detection import Detector
from .looks import per_look_p
from .noise import Noise
from .results import Result, ShortCircuit
from .waveform import Waveform

WIRING = "Move the transducer and its cable away from the electrode leads, and twist the leads"
WINDOW_LIMIT_NV = 20.0
_DEAD_NV_PER_ROOT_HZ = 0.1  # the thermal noise of less than an ohm
# An artifact that takes a test this far towards detection adds a few percent of false ones.
_HARMLESS_SHIFT = 0.12
_LONGEST_S = 86_400


@dataclass(frozen=True, eq=False)
class Artifact:
    """Arrays are channels × tracks. The bounds allow for a look after every sweep."""

    size_nv: Array
    lower_nv: Array
    upper_nv: Array
    limit_nv: float
    hidden_for_s: Array  # a run on a quiet subject that is this long would surely not detect it
    found_within_s: Array  # in one that is longer than this, it would surely matter
    causes: tuple[str, ...]  # for each track, the likely cause and its remedy


def joined(artifacts: Sequence[Artifact]) -> Artifact:
    """The tracks of all, which have one limit."""
    return Artifact(
        np.hstack([each.size_nv for each in artifacts]),
        np.hstack([each.lower_nv for each in artifacts]),
        np.hstack([each.upper_nv for each in artifacts]),
        artifacts[0].limit_nv,
        np.hstack([each.hidden_for_s for each in artifacts]),
        np.hstack([each.found_within_s for each in artifacts]),
        tuple(cause for each in artifacts for cause in each.causes),
    )


@dataclass(frozen=True)
class Inputs:
    """What the raw samples showed."""

    is_faulty: bool  # flat, clipped or not a number
    is_railed: bool  # perhaps clipped, at a limit that nobody stated
    least_nv_per_root_hz: float


@dataclass(frozen=True, eq=False)
class WaveformCheck:
    """Measures the artifact of a kind whose response is a waveform."""

    band: Band
    detector: Detector
    stimulus_ms: tuple[tuple[float, float], ...]  # the limit does not apply while these sound
    nv_per_uv: float
    limit_nv: float
    false_positive_rate: float
    sweeps: int
    sweep_s: float
    cause: str

    def _rms_bounds(self, wave: Waveform) -> tuple[Array, Array, Array]:
        """The RMS size outside the stimulus, and its limits from the non-central χ²."""
        time_ms = wave.time_ms
        outside = np.ones(len(time_ms), bool)
        for start_ms, end_ms in self.stimulus_ms:
            outside &= (time_ms < start_ms) | (time_ms > end_ms)
        if not outside.any():
            outside[:] = True
        rms_nv = self.nv_per_uv * np.sqrt(np.mean(wave.waveform_uv[:, outside] ** 2, 1))
        noise_nv = self.nv_per_uv * np.sqrt(np.mean(wave.noise_uv[:, outside] ** 2, 1)) + 1e-9
        # A quarter of the dimensions that white noise would have, since this is not white.
        span_s, (low_hz, high_hz) = outside.mean() * np.ptp(time_ms) / 1000, self.band.limits_hz
        dof = int(np.clip(span_s * (high_hz - low_hz) / 2, 1, 200))
        p = per_look_p(self.false_positive_rate, dof, self.sweeps)
        chi2 = np.nan_to_num(dof * (rms_nv / noise_nv) ** 2).clip(1e-9, 1e7)
        lower_nv, upper_nv = (
            np.sqrt(np.nan_to_num(special.chndtrinc(chi2, dof, tail)) / chi2) * rms_nv
            for tail in (1 - p, p)
        )
        size_nv = np.sqrt(np.maximum(rms_nv**2 - noise_nv**2, 0))
        return size_nv, lower_nv, np.maximum(upper_nv, np.hypot(size_nv, noise_nv))

    def artifact(self, wave: Waveform, spectrum: Array, accepted: Array, noise: Noise) -> Artifact:
        """`spectrum` is what the detector is given, from `accepted` sweeps in each channel."""
        size_nv, lower_nv, upper_nv = self._rms_bounds(wave)
        count, run_s = noise.variance.shape[1], self.sweeps * self.sweep_s
        cut_s = self.sweeps * self.band.length_s
        # After t seconds, a harmonic holds a variance of density/(2t). The rig's own noise adds.
        subject = quiet_subject_density(self.band.frequency_hz[:count]) / (2 * cut_s)
        rig = noise.variance * accepted[:, None] / self.sweeps
        shift = self.detector.shift(spectrum, noise.variance, subject + rig)
        is_known = noise.dof > 0
        hidden_for_s = is_known * run_s * _HARMLESS_SHIFT / np.maximum(shift.upper, 1e-9)
        found_within_s = run_s * _HARMLESS_SHIFT / np.maximum(is_known * shift.lower, 1e-9)
        return Artifact(
            size_nv[:, None],
            lower_nv[:, None],
            upper_nv[:, None],
            self.limit_nv,
            hidden_for_s[:, None],
            found_within_s[:, None],
            (self.cause,),
        )


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"


def _worst(values: Array) -> tuple[int, int]:
    channel, track = np.unravel_index(values.argmax(), values.shape)
    return int(channel), int(track)


def _failure(result: Result, artifact: Artifact, run_s: float) -> ShortCircuit | None:
    if (artifact.lower_nv > artifact.limit_nv).any():
        at = _worst(artifact.lower_nv)
        harm = f"is over the limit of {artifact.limit_nv:g} nV"
    elif (artifact.found_within_s < run_s).any():
        at = _worst(-artifact.found_within_s)
        harm = f"could pass for a response in a run of {_duration(run_s)}"
    else:
        return None
    size_nv = float(artifact.size_nv[at])
    said = f"An artifact of {size_nv:.1f} nV in {result.channels[at[0]]} {harm}."
    upper_nv = float(artifact.upper_nv[at])
    return ShortCircuit(
        "fail", size_nv, upper_nv, artifact.limit_nv, f"{said} {artifact.causes[at[1]]}"
    )


def _pass_or_doubt(result: Result, artifact: Artifact, run_s: float) -> ShortCircuit:
    at, limit_nv = _worst(artifact.upper_nv), artifact.limit_nv
    size_nv, upper_nv = float(artifact.size_nv[at]), float(artifact.upper_nv[at])
    covers_s = min(float(artifact.hidden_for_s.min()), _LONGEST_S)
    if upper_nv >= limit_nv:
        said = (
            f"Too noisy to tell: an artifact of up to {upper_nv:.1f} nV could be hidden in "
            f"{result.channels[at[0]]}, and the limit is {limit_nv:g} nV. Check that the inputs "
            "are joined, or record more sweeps."
        )
        return ShortCircuit("inconclusive", size_nv, upper_nv, limit_nv, said)
    said = f"Any artifact is under {upper_nv:.1f} nV; the limit is {limit_nv:g} nV."
    if covers_s < run_s:
        said += (
            f" But it is sure to stay undetected only in a run of {_duration(covers_s)}, and "
            f"{_duration(run_s)} are planned. Check that the inputs are joined, and let the test "
            "run to its end; or plan fewer sweeps."
        )
        return ShortCircuit("inconclusive", size_nv, upper_nv, limit_nv, said)
    said += f" It would not be detected in a run of up to {_duration(covers_s)}."
    return ShortCircuit("pass", size_nv, upper_nv, limit_nv, said, covers_s)


def judge(result: Result, artifact: Artifact, inputs: Inputs, least_sweeps: int) -> ShortCircuit:
    """A pass needs an artifact under the limit, which a run of the planned length cannot detect."""

    def unsure(why: str, has_dead_input: bool = True) -> ShortCircuit:
        limit_nv = artifact.limit_nv
        return ShortCircuit("inconclusive", None, None, limit_nv, why, None, has_dead_input)

    if inputs.is_faulty:
        return unsure(
            "An input is dead or clipped, so it could not show an artifact. Check that the "
            "amplifier is on and connected, and its gain."
        )
    if not np.isfinite(artifact.upper_nv).all() or (result.channel_sweeps < least_sweeps).any():
        return unsure("Too few sweeps were usable. Record more.", has_dead_input=False)
    run_s = result.origin.protocol.sweeps * result.sweep_s
    if failure := _failure(result, artifact, run_s):
        return failure
    if inputs.least_nv_per_root_hz < _DEAD_NV_PER_ROOT_HZ:
        return unsure(
            "An input is quieter than any amplifier, so it is dead. Check its connection."
        )
    if inputs.is_railed:
        return unsure(
            "An input keeps touching one limit, so it is clipped. Check its gain and offset."
        )
    return _pass_or_doubt(result, artifact, run_s)
