"""The short-circuit test: with no EEG even harmless leakage is significant, so judge by size."""

import numpy as np
from scipy import special

from ..constants import Array
from ..settings.protocol import ContinuousProtocol, TransientProtocol
from ..stimuli.played import Played
from .looks import per_look_p
from .results import Result, ShortCircuit, SteadyResult, WaveformResult

FAILED = "FAILED the short-circuit test"
TONE_LIMIT_NV = 5.0
WINDOW_LIMIT_NV = 20.0
_DEAD_NV_PER_ROOT_HZ = 0.1  # the thermal noise of less than an ohm
_WIRING = "Move the transducer and its cable away from the electrode leads, and twist the leads"


def _tone_bounds(result: SteadyResult, rate: float, looks: int) -> tuple[Array, Array, Array]:
    ratio = special.fdtri(2, 2 * result.noise_bin_counts, 1 - per_look_p(rate, 2, looks))
    radius_nv = result.residual_noise_nv * np.sqrt(ratio)
    size_nv = result.amplitude_nv
    return size_nv, size_nv - radius_nv, size_nv + radius_nv


def _window_bounds(
    result: WaveformResult, played: Played, rate: float, looks: int
) -> tuple[Array, Array, Array]:
    time_ms = result.time_ms
    outside = np.ones(len(time_ms), bool)
    for start_ms, end_ms in played.stimulus_ms:
        outside &= (time_ms < start_ms) | (time_ms > end_ms)
    outside |= not outside.any()
    protocol = result.origin.protocol
    # A continuous result is per dB, so it is scaled to the modulator's standard deviation.
    scale = 1000 * (
        protocol.stimulus.depth_db / 6 if isinstance(protocol, ContinuousProtocol) else 1
    )
    rms_nv = scale * np.sqrt(np.mean(result.waveform_uv[:, outside] ** 2, 1))
    noise_nv = scale * np.sqrt(np.mean(result.noise_uv[:, outside] ** 2, 1)) + 1e-9
    # Half the time-bandwidth count, since the noise is not white.
    span_s = outside.mean() * np.ptp(time_ms) / 1000
    dof = int(np.clip(span_s * (result.band_hz[1] - result.band_hz[0]) / 2, 1, 200))
    p = per_look_p(rate, dof, looks)
    ratio = np.nan_to_num(dof * (rms_nv / noise_nv) ** 2).clip(1e-9, 1e7)
    lower, upper = (
        np.sqrt(np.nan_to_num(special.chndtrinc(ratio, dof, tail)) / ratio) * rms_nv
        for tail in (1 - p, p)
    )
    size_nv = np.sqrt(np.maximum(rms_nv**2 - noise_nv**2, 0))
    return size_nv, lower, np.maximum(upper, np.hypot(size_nv, noise_nv))


def _cause(result: Result, worst: tuple[int, ...]) -> str:
    if isinstance(result, SteadyResult):
        at_hz = result.tones[worst[1]].modulation_hz
        sources = [
            f"{alias.source_hz:g}"
            for alias in result.aliases
            if alias.hits == "response" and abs(alias.alias_hz - at_hz) < 0.5
        ]
        if sources:
            return (
                f"The likely cause is aliasing of the stimulus at {' and '.join(sources)} Hz onto "
                f"{at_hz:g} Hz. Use a steeper low-pass before the converter, a higher EEG rate, "
                "or another of the checked remedies in the warning."
            )
        return (
            f"The likely cause is leakage at the modulation frequency itself, {at_hz:g} Hz: the "
            f"stimulus is being rectified. {_WIRING}, check the grounding, or lower the level."
        )
    protocol = result.origin.protocol
    fixed = isinstance(protocol, TransientProtocol) and protocol.stimulus.polarity != "alternating"
    remedy = 'use polarity = "alternating"' if fixed else "lower the level"
    return f"The likely cause is leakage of the stimulus into the input. {_WIRING}, or {remedy}."


def judge(
    result: Result, played: Played, faulty: bool, railed: bool, noise_density: Array
) -> ShortCircuit:
    """`faulty`: an input was flat, clipped or not a number. `railed`: it may have been clipped.

    `noise_density` is in nV/√Hz.
    """
    protocol = result.origin.protocol
    rate = protocol.analysis.false_positive_rate
    if isinstance(result, SteadyResult):
        limit_nv = protocol.analysis.artifact_limit_nv or TONE_LIMIT_NV
        size_nv, lower_nv, upper_nv = _tone_bounds(result, rate, protocol.sweeps)
    else:
        assert isinstance(result, WaveformResult)
        limit_nv = protocol.analysis.artifact_limit_nv or WINDOW_LIMIT_NV
        size_nv, lower_nv, upper_nv = _window_bounds(result, played, rate, protocol.sweeps)

    def unsure(why: str) -> ShortCircuit:
        return ShortCircuit("inconclusive", None, None, limit_nv, why)

    if faulty:
        return unsure(
            "An input is dead or clipped, so it could not show an artifact. Check that the "
            "amplifier is on and connected, and its gain."
        )
    if (
        not np.isfinite(upper_nv).all()
        or (result.channel_sweeps < min(1 if played.is_long else 4, protocol.sweeps)).any()
    ):
        return unsure("Too few sweeps were usable. Record more.")
    failed = (lower_nv > limit_nv).any()
    worst = tuple(
        map(int, np.unravel_index((lower_nv if failed else upper_nv).argmax(), size_nv.shape))
    )
    size, upper = float(size_nv[worst]), float(upper_nv[worst])
    where = f"in {result.channels[worst[0]]}"
    if failed:
        said = f"An artifact of {size:.1f} nV {where} is over the limit of {limit_nv:g} nV."
        return ShortCircuit("fail", size, upper, limit_nv, f"{said} {_cause(result, worst)}")
    if (noise_density < _DEAD_NV_PER_ROOT_HZ).any():
        return unsure(
            "An input is quieter than any amplifier, so it is dead. Check its connection."
        )
    if railed:
        return unsure(
            "An input keeps touching one limit, so it is clipped. Check its gain and offset."
        )
    if upper < limit_nv:
        said = f"Any artifact is under {upper:.1f} nV; the limit is {limit_nv:g} nV."
        return ShortCircuit("pass", size, upper, limit_nv, said)
    said = (
        f"Too noisy to tell: an artifact of up to {upper:.1f} nV could be hidden {where}, and the "
        f"limit is {limit_nv:g} nV. Check that the inputs are joined, or record more sweeps."
    )
    return ShortCircuit("inconclusive", size, upper, limit_nv, said)
