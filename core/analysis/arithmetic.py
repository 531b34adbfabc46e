"""Arithmetic between results. Their noise is taken to be independent."""

from collections.abc import Sequence
from dataclasses import replace
from math import isclose
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..constants import Array
from ..errors import InputError
from ..sequence.band_filter import band_gain
from .cover import Cover
from .likeness import Correlation, tested_correlation
from .results import FIXED_POLARITY, Result
from .waveform import SNR_WINDOW_MS, WaveformResult, as_waveform, common_times, waveforms_among

R = TypeVar("R", bound=Result)
_SAME_RATE = 0.05  # the variants of a library sequence differ by a few percent
_FLAT_GAIN = 0.95
_FROM_A_TEST = "This was computed from a short-circuit test, which has no subject."


def name_of(result: Result) -> str:
    return result.derived or Path(result.origin.path).name or result.origin.protocol.name


def check_results(*given: object) -> None:
    if not all(isinstance(each, Result) for each in given):
        raise InputError("This takes results, each as its own argument. analyze() gives one.")


def check_alike(results: Sequence[Result], to_correlate: bool = False) -> None:
    check_results(*results)
    for other in results[1:]:
        for mine, theirs in zip(results[0].traits(), other.traits(), strict=False):
            if mine.value != theirs.value and (mine.matters_to_correlation or not to_correlate):
                raise InputError(
                    f"{name_of(results[0])} and {name_of(other)} have different {mine.name}: "
                    f"{mine.value} and {theirs.value}. {mine.remedy}."
                )


def _conditions(result: Result) -> list[dict[str, Any]]:
    """For each sound, all that shapes its response."""
    protocol, subject = result.origin.protocol, result.origin.subject.strip().casefold()
    shared = {"masking": protocol.masking, "subject": subject, "stated": result.origin.stated}
    return [sound.shaping() | shared for sound in protocol.sounds]


def _same_rate(first: Result, second: Result) -> bool:
    return isclose(first.rate_per_s, second.rate_per_s, rel_tol=_SAME_RATE)


def _weakest_cover(results: Sequence[Result]) -> Cover | None:
    """A failure comes first, and a pass holds only if it covers every run."""
    covers = [result.origin.cover for result in results]
    failed = [cover for cover in covers if cover and cover.has_failed]
    not_passed = [cover for cover in covers if cover and not cover.has_passed]
    if failed:
        return failed[0]
    if not_passed:
        return not_passed[0]
    return None if None in covers else covers[0]


def _combined(results: Sequence[R], factors: Array, derived: str) -> R:
    """`factors` is results × channels."""
    first, sweeps = results[0], np.array([result.channel_sweeps for result in results])
    # A run with no sweeps would count as a run with no response.
    is_empty = ((factors != 0) & (sweeps == 0)).any(0)
    warnings = [text for result in results for text in result.warnings]
    if any(result.short_circuit for result in results):
        warnings.append(_FROM_A_TEST)
    if is_empty.any():
        lacking = ", ".join(np.array(first.channels)[is_empty])
        warnings.append(f"This is empty on {lacking}, where a run that it needs has no sweeps.")
    by_track = zip(*(result.responses for result in results), strict=True)
    return replace(
        first,
        responses=tuple(alike[0].combined(alike, factors, is_empty) for alike in by_track),
        derived=derived,
        origin=replace(first.origin.of_derived(), cover=_weakest_cover(results)),
        simulated=any(result.simulated for result in results),
        sweeps_accepted=sum(result.sweeps_accepted for result in results),
        sweeps_rejected=sum(result.sweeps_rejected for result in results),
        channel_sweeps=np.where(is_empty, 0, sweeps.sum(0)),
        noise_history=first.noise_history[:0],
        short_circuit=None,
        warnings=tuple(dict.fromkeys(warnings)),
        doubtful=np.any([result.doubtful for result in results], 0),
    )


def _each_once(results: Sequence[R], factors: Array) -> tuple[list[R], Array]:
    """A result that is given twice counts twice, but its noise does not average away."""
    distinct = list(dict.fromkeys(results))
    is_it = np.array([[result is each for result in results] for each in distinct])
    return distinct, is_it @ factors


def _shares(precision: Array, has_sweeps: Array) -> Array:
    """Results × channels, adding up to 1. Where no noise is known yet, runs count equally."""
    shares = np.where(precision.any(0), precision, np.where(has_sweeps.any(0), has_sweeps, 1.0))
    return np.asarray(shares / shares.sum(0))


def _polarities(result: Result) -> tuple[int, ...]:
    """A mean of waveforms in which the polarities have cancelled counts as alternating."""
    signs = tuple(sound.polarity_sign for sound in result.origin.protocol.sounds)
    is_derived_wave = result.derived and waveforms_among([result])
    return (0,) * len(signs) if is_derived_wave and FIXED_POLARITY not in result.warnings else signs


def _mean_factors(results: Sequence[Result]) -> Array:
    """Runs of one polarity are weighted by their noise. Fixed polarities then count equally, so
    that their artifacts cancel; and all of those together are weighed against alternating runs.
    """
    variance = np.array([np.maximum(result.worst_noise_nv, 1e-9) ** 2 for result in results])
    precision = np.nan_to_num(1 / variance)
    has_sweeps = np.array([result.channel_sweeps > 0 for result in results])
    polarities = [_polarities(result) for result in results]
    is_fixed = np.array([any(each) for each in polarities])
    groups = {each for each in polarities if any(each)}
    if len(groups) < 2:
        return _shares(precision, has_sweeps)
    fixed = np.zeros(variance.shape)
    for group in groups:
        alike = np.array([each == group for each in polarities])
        fixed[alike] = _shares(precision[alike], has_sweeps[alike]) / len(groups)
    fixed_precision = np.nan_to_num(1 / np.where(fixed > 0, fixed**2 * variance, 0).sum(0))
    between = _shares(
        np.r_[[fixed_precision], precision[~is_fixed]],
        np.r_[[has_sweeps[is_fixed].all(0)], has_sweeps[~is_fixed]],
    )
    factors = fixed * between[0]
    factors[~is_fixed] = between[1:]
    return np.asarray(factors)


def _never_absent_by_cancelling(found: R, results: Sequence[R]) -> R:
    """Subjects' responses differ in phase, so their mean may be small although each has one."""
    responses = []
    for n, response in enumerate(found.responses):
        is_in_some = np.any([result.responses[n].detected for result in results], 0)
        has_cancelled = is_in_some & (response.verdicts == "absent")
        responses.append(
            replace(response, bound_nv=np.where(has_cancelled, np.nan, response.bound_nv))
        )
    return replace(found, responses=tuple(responses))


def mean(*results: R, equal_weights: bool = False) -> R:
    """The mean of results, each weighted by the inverse of its noise power.

    Runs of opposite polarity count equally in all, so that the microphonic and the artifact
    cancel. That holds for condensation and rarefaction, and for SAM and inverted SAM.

    Parameters
    ----------
    *results : Result
        Of one kind, with the same band and channels. Waveforms are cut to their common window.
    equal_weights : bool
        Counts every result the same, whatever its noise or polarity. That is the mean across
        subjects, in which a quiet subject must not outweigh the others. Its noise is that of the
        recordings, and says nothing of how subjects differ; for tones, `across_subjects` does. It
        is never "absent" where one of the results is "present".

    Returns
    -------
    Result
        With its noise and bound. A mean of waveforms has no p-value, and so no verdict.

    Examples
    --------
    >>> runs = [qsdlab.record("mlr-40", f"mean-{n}", sweeps=8, fast=True) for n in (1, 2)]
    >>> qsdlab.mean(*runs).sweeps_accepted
    16
    """
    if not results:
        raise InputError("A mean needs one result or more.")
    check_alike(results)
    first, derived = results[0], f"mean of {', '.join(map(name_of, results))}"
    polarities = [_polarities(result) for result in results]
    if equal_weights:
        equal = np.full((len(results), len(first.channels)), 1 / len(results))
        found = _combined(*_each_once(results, equal), f"equally weighted {derived}")
        found = _never_absent_by_cancelling(found, results)
        if len({result.origin.subject.strip().casefold() for result in results}) > 1:
            found = replace(found, origin=replace(found.origin, subject=""))
            results = tuple(replace(r, origin=replace(r.origin, subject="")) for r in results)
    else:
        found = _combined(*_each_once(results, _mean_factors(results)), derived)
        polarities = list(set(polarities))  # each counts equally, however many runs it has
    warnings, first = list(found.warnings), results[0]
    opposites = [tuple(-sign for sign in each) for each in polarities]
    if FIXED_POLARITY in warnings and sorted(opposites) == sorted(polarities):
        warnings.remove(FIXED_POLARITY)
    if any(_conditions(r) != _conditions(first) or not _same_rate(r, first) for r in results):
        warnings.append("These runs differ in subject, sound or rate. The first one's are shown.")
    return replace(found, warnings=tuple(warnings))


def difference(first: R, second: R) -> R:
    """`first` minus `second`.

    Parameters
    ----------
    first, second : Result
        Of one kind, with the same band and channels.

    Returns
    -------
    Result
        Its noise power is the sum of theirs. A difference of waveforms has no p-value.

    Examples
    --------
    >>> a, b = (qsdlab.record("mlr-40", f"minus-{n}", sweeps=8, fast=True) for n in (1, 2))
    >>> bool(qsdlab.difference(a, b).residual_noise_nv > a.residual_noise_nv)
    True
    """
    check_alike([first, second])
    factors = np.outer([1, -1], np.ones(len(first.channels)))
    return _combined([first, second], factors, f"{name_of(first)} minus {name_of(second)}")


def shift(result: Result, by_ms: float) -> WaveformResult:
    """The same waveform, later in time.

    Parameters
    ----------
    result : WaveformResult
    by_ms : float
        Added to every time. A negative value makes the waveform earlier.

    Returns
    -------
    WaveformResult

    Examples
    --------
    >>> result = qsdlab.record("mlr-40", "shift-example", sweeps=4, fast=True)
    >>> float(qsdlab.shift(result, 5).time_ms[0] - result.time_ms[0])
    5.0
    """
    check_results(result)
    wave = as_waveform(result)
    return replace(
        wave,
        responses=(wave.response.shifted(by_ms),),
        origin=replace(wave.origin, path=""),
        derived=f"{name_of(wave)}, shifted by {by_ms:g} ms",
    )


def correlate(
    first: Result, second: Result, window_ms: tuple[float, float] = SNR_WINDOW_MS
) -> Array:
    """Pearson's correlation between two waveforms.

    Parameters
    ----------
    first, second : WaveformResult
        With the same band and channels. Their units may differ.
    window_ms : (float, float)
        The times to compare. Both results must cover them.

    Returns
    -------
    array, shape (channels,)

    Examples
    --------
    >>> result = qsdlab.record("mlr-40", "correlate-example", sweeps=4, fast=True)
    >>> qsdlab.correlate(result, result, (10, 100)).round(3).tolist()
    [1.0]
    """
    return correlation_test(first, second, window_ms).r


def correlation_test(
    first: Result, second: Result, window_ms: tuple[float, float] = SNR_WINDOW_MS
) -> Correlation:
    """Whether two waveforms are more alike than two unrelated ones of their smoothness would be.

    Neighbouring samples are not independent. A test that counts each of them finds most pairs of
    unrelated noise to be correlated.

    Parameters
    ----------
    first, second : WaveformResult
        From separate recordings, with the same band and channels. Their units may differ.
    window_ms : (float, float)
        The times to compare, chosen beforehand. Both results must cover them.

    Returns
    -------
    r, p_value, independent_values : array, shape (channels,)
        Pearson's r; its two-sided p; and the number of independent values that the window holds.

    Examples
    --------
    >>> a, b = (qsdlab.record("mlr-40", f"alike-{n}", sweeps=8, fast=True, seed=n) for n in (1, 2))
    >>> bool(qsdlab.correlation_test(a, b, (10, 100)).independent_values < 30)
    True
    """
    check_alike([first, second], to_correlate=True)
    waves = [as_waveform(first).response, as_waveform(second).response]
    time_ms = common_times(waves)
    step_ms = time_ms[1] - time_ms[0]
    if not time_ms[0] - step_ms <= window_ms[0] < window_ms[1] - 2 * step_ms <= time_ms[-1]:
        raise InputError(
            f"Both results cover only {time_ms[0]:g} to {time_ms[-1]:g} ms. Correlate them over "
            f"a window inside that, not {window_ms[0]:g} to {window_ms[1]:g} ms."
        )
    time_ms = time_ms[(time_ms >= window_ms[0]) & (time_ms <= window_ms[1])]
    a, b = (wave.at(time_ms, wave.waveform_uv) for wave in waves)
    return tested_correlation(a, b)


def second_response(pair: Result, single: Result) -> WaveformResult:
    """The response to the second stimulus of a pair, timed from that stimulus.

    Parameters
    ----------
    pair : WaveformResult
        A run of pairs.
    single : WaveformResult
        A run of the first stimulus alone, on the same subject, at the same level, ear and rate.

    Returns
    -------
    WaveformResult
        `pair` minus `single`, made earlier by the pair's delay.

    Examples
    --------
    >>> pair = qsdlab.record("pairs-15", "pair-example", sweeps=4, fast=True)
    >>> single = qsdlab.record("a-wave-15", "single-example", sweeps=4, fast=True)
    >>> float(qsdlab.second_response(pair, single).time_ms[0])
    -114.0
    """
    check_alike([pair, single])
    delay_ms = pair.responses[0].track.second_delay_ms
    if delay_ms is None or single.responses[0].track.second_delay_ms is not None:
        raise InputError("Give a run of stimulus pairs first, then a run of single stimuli.")
    if _conditions(pair)[:1] != _conditions(single) or not _same_rate(pair, single):
        raise InputError(
            f"{name_of(single)} differs in subject, sound or rate from the first stimulus of "
            f"{name_of(pair)}, so it would not cancel its response. Choose runs that match."
        )
    second = shift(difference(pair, single), -delay_ms)
    return replace(second, derived=f"second response of {name_of(pair)}")


def predictable_rates(result: WaveformResult) -> tuple[float, float] | None:
    """The lowest and highest rate per second at which a steady state can be predicted.

    The filter must have left the response whole at that rate, and for as far on each side as
    the window blurs frequencies together.
    """
    if not result.rate_per_s or result.overlapped:
        return None
    blur_hz = 1000 / float(np.ptp(result.time_ms))
    at_hz = np.geomspace(*result.band_hz, 400)
    flat_hz = at_hz[band_gain(at_hz, result.band_hz) >= _FLAT_GAIN]
    if not len(flat_hz) or flat_hz[0] + blur_hz >= flat_hz[-1] - blur_hz:
        return None
    return float(flat_hz[0] + blur_hz), float(flat_hz[-1] - blur_hz)


def predict_steady_state(result: Result, rates_per_s: Sequence[float] | Array) -> Array:
    """The steady-state amplitude that a transient response would sum to, at uniform rates.

    Parameters
    ----------
    result : WaveformResult
        A transient response that is not overlapped. It must lie inside the result's window.
    rates_per_s : sequence of float

    Returns
    -------
    array, shape (channels, rates)
        In nV from baseline to peak, at the rate's own frequency. It is NaN for a rate that the
        band does not support. If the band supports none of them, InputError is raised.

    Examples
    --------
    >>> result = qsdlab.record("mlr-40", "predict-example", sweeps=8, fast=True)
    >>> qsdlab.predict_steady_state(result, [20, 40, 80]).shape
    (1, 3)
    """
    check_results(result)
    wave = as_waveform(result)
    if not wave.rate_per_s or wave.overlapped:
        raise InputError("A steady state is predicted from a deconvolved transient response.")
    rates, time_s = np.asarray(rates_per_s, float), wave.time_ms / 1000
    span = predictable_rates(wave)
    is_supported = (rates >= span[0]) & (rates <= span[1]) if span else np.zeros(rates.shape, bool)
    if rates.size and not is_supported.any():
        reach = f"only {span[0]:.0f} to {span[1]:.0f} per second" if span else "no rate"
        raise InputError(
            f"A band of {wave.band_hz[0]:g} to {wave.band_hz[1]:g} Hz in this window supports a "
            f"prediction at {reach}. Analyse it again in a wider band or a longer window."
        )
    # A train at rate r has harmonics of r times the response's transform; a cosine has two.
    transform = wave.waveform_uv @ np.exp(-2j * np.pi * np.outer(time_s, rates))
    amplitude_nv = 2000 * rates * abs(transform) * (time_s[1] - time_s[0])
    return np.where(is_supported, amplitude_nv, np.nan)
