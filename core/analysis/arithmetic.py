"""Arithmetic between results. Their noise is taken to be independent."""

from collections.abc import Sequence
from dataclasses import replace
from math import isclose
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..constants import FRAMES_PER_MS, Array
from ..errors import InputError
from ..settings.protocol import TransientProtocol, sounds
from .looks import per_look_p
from .results import Result, SteadyResult, WaveformResult
from .steady import f_test
from .waveform import SNR_WINDOW_MS, figures

R = TypeVar("R", bound=Result)


def _name(result: Result) -> str:
    return result.derived or Path(result.origin.path).name or result.origin.protocol.name


def _check_results(*given: object) -> None:
    if not all(isinstance(each, Result) for each in given):
        raise InputError("This takes results, each as its own argument. analyze() gives one.")


def _check_alike(results: Sequence[Result], same_units: bool = True) -> None:
    def traits(result: Result) -> dict[str, tuple[object, str]]:
        found: dict[str, tuple[object, str]] = {
            "kinds": (
                (isinstance(result, SteadyResult) and "spectrum") or "waveform",
                "Choose results of one kind",
            ),
            "bands (Hz)": (list(result.band_hz), "Analyse them again in one band"),
            "channels": (list(result.channels), "Analyse them again with the same channels"),
        }
        if isinstance(result, WaveformResult) and same_units:
            found["units"] = (result.units, "They can only be correlated")
        if isinstance(result, SteadyResult):
            rates_hz = [tone.modulation_hz for tone in result.tones]
            found["modulations (Hz)"] = (rates_hz, "Choose runs of the same tones")
            found["sweep lengths and EEG rates"] = (
                (result.sweep_s, result.eeg_rate_hz),
                "Choose runs that match",
            )
        return found

    _check_results(*results)
    first = traits(results[0])
    for other in results[1:]:
        for trait, (value, remedy) in traits(other).items():
            if value != first[trait][0]:
                raise InputError(
                    f"{_name(results[0])} and {_name(other)} have different {trait}: "
                    f"{first[trait][0]} and {value}. {remedy}."
                )


def _stimuli(result: Result) -> list[dict[str, Any]]:
    """What shapes the response. Polarity shapes only the artifact."""
    protocol, subject = result.origin.protocol, result.origin.subject.strip().casefold()
    shared: dict[str, Any] = {"polarity": "", "masking": protocol.masking, "subject": subject}
    tables = [
        sound.table() | shared | {"duration_ms": getattr(sound, "length_ms", None)}
        for sound in sounds(protocol)
    ]
    for table in tables:
        table["type"] = str(table["type"]).removeprefix("inverted-")
    return tables


def _same_rate(first: Result, second: Result) -> bool:
    return isclose(first.rate_per_s, second.rate_per_s, rel_tol=0.05)


def _waveform(result: Result) -> WaveformResult:
    _check_results(result)
    if not isinstance(result, WaveformResult):
        raise InputError(f"{_name(result)} is a steady-state result. This needs a waveform.")
    return result


def _common_times(results: Sequence[WaveformResult]) -> Array:
    start_ms = max(result.time_ms[0] for result in results)
    end_ms = min(result.time_ms[-1] for result in results)
    time_ms = results[0].time_ms
    time_ms = time_ms[(time_ms >= start_ms - 1e-6) & (time_ms <= end_ms + 1e-6)]
    if len(time_ms) < 3:
        raise InputError("The results' windows do not overlap. Analyse them again in one window.")
    return np.asarray(time_ms)


def _at(time_ms: Array, result: WaveformResult, values: Array) -> Array:
    from scipy.interpolate import make_interp_spline

    return np.asarray(
        make_interp_spline(result.time_ms, values, axis=-1, check_finite=False)(time_ms)
    )


def _combined(results: Sequence[R], factors: Array, derived: str, warning: str = "") -> R:
    """`factors` is results × channels."""
    first, sweeps = results[0], np.array([result.channel_sweeps for result in results])
    # A run with no sweeps would count as a run with no response.
    empty = ((factors != 0) & (sweeps == 0)).any(0)
    lacking = ", ".join(np.array(first.channels)[empty])
    warnings = [
        *(text for result in results for text in result.warnings),
        lacking and f"This is empty on {lacking}, where a run that it needs has no sweeps.",
        warning,
    ]
    changes: dict[str, Any] = {
        "derived": derived,
        "origin": replace(first.origin, path="", notes=(), ended=""),
        "simulated": any(result.simulated for result in results),
        "sweeps_accepted": sum(result.sweeps_accepted for result in results),
        "sweeps_rejected": sum(result.sweeps_rejected for result in results),
        "channel_sweeps": sweeps.sum(0) * ~empty,
        "noise_history": first.noise_history[:0],
        "short_circuit": None,
        "warnings": tuple(dict.fromkeys(filter(None, warnings))),
        "doubtful": np.any([result.doubtful for result in results], 0),
    }
    weights = (factors * ~empty)[:, :, None]
    unknown = np.where(empty, np.nan, 0)[:, None]
    if isinstance(first, SteadyResult):
        spectra = [result.spectrum_nv for result in results if isinstance(result, SteadyResult)]
        bins = np.rint([tone.modulation_hz * first.sweep_s for tone in first.tones]).astype(int)
        protocol = first.origin.protocol
        per_look = per_look_p(protocol.analysis.false_positive_rate, 2, protocol.sweeps)
        changes |= f_test(
            (weights * spectra).sum(0), bins, list(first.noise_bins), per_look, first.sweep_s
        )
        untested = np.array([result.p_value == 1 for result in results])  # as beside mains
        untestable = (untested & (weights != 0)).any(0) | empty[:, None]
        changes["p_value"][untestable] = 1
        changes["detected"] &= ~untestable
        changes["residual_noise_nv"] += unknown
        return replace(first, **changes)
    waves = [_waveform(result) for result in results]
    time_ms = _common_times(waves)
    noises = np.array([_at(time_ms, wave, wave.noise_uv) for wave in waves])
    changes |= figures(
        time_ms,
        (weights * [_at(time_ms, wave, wave.waveform_uv) for wave in waves]).sum(0),
        np.sqrt((np.where(weights == 0, 0, weights * noises) ** 2).sum(0)) + unknown,
    )
    halves = [_at(time_ms, w, w.replicates_uv) for w in waves if w.replicates_uv is not None]
    changes |= {
        "replicates_uv": (weights[:, None] * halves).sum(0) if len(halves) == len(waves) else None,
        # The test needs the sweeps' spectra, so a derived waveform claims no detection.
        "p_value": np.full(len(first.channels), np.nan),
        "detected": np.zeros(len(first.channels), bool),
        "qss_uv": waves[0].qss_uv[:, :0],
    }
    return replace(first, **changes)


def mean(*results: R) -> R:
    """The mean, weighted by the inverse of each result's noise power.

    SAM and inverted SAM runs count equally in all, so that their artifacts cancel.
    """
    if not results:
        raise InputError("A mean needs one result or more.")
    _check_alike(results)
    noise_nv = np.array([result.worst_noise_nv for result in results])
    weights = np.nan_to_num(1 / np.maximum(noise_nv, 1e-9) ** 2)
    has_sweeps = np.array([result.channel_sweeps > 0 for result in results])
    kinds = [tuple(tone.type for tone in getattr(result, "tones", ())) for result in results]
    for kind in set(kinds):
        alike = np.array([each == kind for each in kinds])
        shares = weights[alike]
        for fallback in (has_sweeps[alike], 1.0):  # where no noise is known yet
            shares = np.where(shares.any(0), shares, fallback)
        weights[alike] = shares / shares.sum(0) / len(set(kinds))
    first = results[0]
    differ = any(_stimuli(r) != _stimuli(first) or not _same_rate(r, first) for r in results)
    warning = "These runs differ in subject, sound or rate. The first one's are shown."
    return _combined(
        results, weights, f"mean of {', '.join(map(_name, results))}", warning * differ
    )


def difference(first: R, second: R) -> R:
    """`first` minus `second`."""
    _check_alike([first, second])
    factors = np.outer([1, -1], np.ones(len(first.channels)))
    return _combined([first, second], factors, f"{_name(first)} minus {_name(second)}")


def shift(result: Result, by_ms: float) -> WaveformResult:
    """The same waveform, `by_ms` later."""
    wave = _waveform(result)
    return replace(
        wave,
        origin=replace(wave.origin, path=""),
        derived=f"{_name(wave)}, shifted by {by_ms:g} ms",
        **figures(np.round(wave.time_ms + by_ms, 9), wave.waveform_uv, wave.noise_uv),
    )


def correlate(
    first: Result, second: Result, window_ms: tuple[float, float] = SNR_WINDOW_MS
) -> Array:
    """Pearson's r over a window, for each channel. The units may differ."""
    _check_alike([first, second], same_units=False)
    waves = [_waveform(first), _waveform(second)]
    time_ms = _common_times(waves)
    step_ms = time_ms[1] - time_ms[0]
    if not time_ms[0] - step_ms <= window_ms[0] < window_ms[1] - 2 * step_ms <= time_ms[-1]:
        raise InputError(
            f"Both results cover only {time_ms[0]:g} to {time_ms[-1]:g} ms. Correlate them over "
            f"a window inside that, not {window_ms[0]:g} to {window_ms[1]:g} ms."
        )
    time_ms = time_ms[(time_ms >= window_ms[0]) & (time_ms <= window_ms[1])]
    a, b = (_at(time_ms, wave, wave.waveform_uv) for wave in waves)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.array([np.corrcoef(x, y)[0, 1] for x, y in zip(a, b, strict=True)])


def second_response(pair: Result, single: Result) -> WaveformResult:
    """The response to the second stimulus of a pair, timed from that stimulus."""
    _check_alike([pair, single])
    paired, alone = pair.origin.protocol, single.origin.protocol
    if (
        not isinstance(paired, TransientProtocol)
        or not paired.second
        or getattr(alone, "second", None)
    ):
        raise InputError("Give a run of stimulus pairs first, then a run of single stimuli.")
    if _stimuli(pair)[:1] != _stimuli(single) or not _same_rate(pair, single):
        raise InputError(
            f"{_name(single)} differs in subject, sound or rate from the first stimulus of "
            f"{_name(pair)}, so it would not cancel its response. Choose runs that match."
        )
    delay_ms = paired.second.delay_frames / FRAMES_PER_MS
    second = shift(difference(pair, single), -delay_ms)
    return replace(second, derived=f"second response of {_name(pair)}")


def predict_steady_state(result: Result, rates_per_s: Sequence[float] | Array) -> Array:
    """The amplitude in nV, at the rate itself, of the response summed at each uniform rate.

    Returns channels × rates. The response must lie inside the result's window.
    """
    wave = _waveform(result)
    if wave.kind != "transient" or wave.overlapped:
        raise InputError("A steady state is predicted from a deconvolved transient response.")
    rates, time_s = np.asarray(rates_per_s, float), wave.time_ms / 1000
    transform = wave.waveform_uv @ np.exp(-2j * np.pi * np.outer(time_s, rates))
    return np.asarray(2000 * rates * abs(transform) * (time_s[1] - time_s[0]))
