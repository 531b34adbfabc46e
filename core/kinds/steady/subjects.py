"""Steady-state responses of a group, in which each subject counts once."""

import re
from typing import NamedTuple

import numpy as np
from scipy import special

from ...analysis.arithmetic import check_alike, name_of
from ...analysis.results import Result
from ...constants import Array
from ...errors import InputError
from .result import SteadyResult

_LEAST_TESTED = 3  # two vectors always lie on a line, and show no scatter across it


class Group(NamedTuple):
    """Each is channels × tones."""

    amplitude_nv: Array
    standard_error_nv: Array
    phase_deg: Array
    present: Array
    vector_nv: Array
    p_value: Array


def _hotelling_p(vectors_nv: Array) -> Array:
    """Whether the mean of subjects × channels × tones stands out from their scatter."""
    count, centre = len(vectors_nv), vectors_nv.mean(0)
    if count < _LEAST_TESTED:
        return np.full(centre.shape, np.nan)
    x, y = (vectors_nv - centre).real, (vectors_nv - centre).imag
    xx, yy, xy = (np.sum(product, 0) / (count - 1) for product in (x * x, y * y, x * y))
    # T² = n·mᵀS⁻¹m, with the 2 × 2 inverse written out. (n − 2)/(2(n − 1))·T² is F(2, n − 2).
    spread = xx * yy - xy**2
    form = yy * centre.real**2 - 2 * xy * centre.real * centre.imag + xx * centre.imag**2
    t_squared = count * form / np.where(spread > 0, spread, np.nan)
    return np.asarray(special.fdtrc(2, count - 2, (count - 2) / (2 * (count - 1)) * t_squared))


def _played(result: SteadyResult) -> dict[str, object]:
    """What the subjects must share. Each may have an ear, and for SL a threshold, of their own."""
    origin, tones = result.origin, result.tones
    stated = [origin.condition_of(tone) for tone in tones]
    routes = {"bone": "bone", "both": "both ears"}
    return {
        "carriers": [tone.carrier_hz for tone in tones],
        "kinds of modulation": [(tone.shaping()["type"], tone.depth) for tone in tones],
        "levels": [each.level_text for each in stated],
        "routes": [routes.get(each.ear or "", "one ear") for each in stated],
        # Which ear is masked beside the vibrator may differ too.
        "masking": [re.sub("left|right", "one", origin.protocol.masking_of(t)) for t in tones],
    }


def _one_for_each_subject(results: tuple[Result, ...]) -> list[SteadyResult]:
    check_alike(results)
    steady = [result for result in results if isinstance(result, SteadyResult)]
    if len(steady) < 2:
        raise InputError("This takes the steady-state results of two subjects or more.")
    for result in steady:
        if result.short_circuit:
            raise InputError(f"{name_of(result)} is a short-circuit test. Leave it out.")
        theirs = _played(result)
        for what, first in _played(steady[0]).items():
            if first != theirs[what]:
                raise InputError(
                    f"{name_of(steady[0])} and {name_of(result)} have different {what}: {first} "
                    f"and {theirs[what]}. Choose runs of one condition."
                )
    codes = [code for each in steady if (code := each.origin.subject.strip().casefold())]
    recordings = {each.vectors_nv.tobytes() for each in steady}
    if len(set(codes)) < len(codes) or len(recordings) < len(steady):
        raise InputError(
            "A subject is there twice, and would count as two. Give mean() of each subject's runs."
        )
    return steady


def across_subjects(*results: Result) -> Group:
    """Means of steady-state responses over subjects, and a test against how subjects differ.

    Amplitude and phase are averaged apart, as Picton and John (2004) did. A vector mean is smaller
    wherever subjects differ in phase.

    Parameters
    ----------
    *results : SteadyResult
        One for each subject, with the same tones, levels, conduction, masking and channels.

    Returns
    -------
    amplitude_nv, standard_error_nv : array, shape (channels, tones)
        The arithmetic mean, in which a response that is not present counts as 0, and its standard
        error over subjects. Responses that are too weak to be detected make it too small.
    phase_deg : array, shape (channels, tones)
        Of the mean unit vector of the responses that are present. NaN if there is none.
    present : array, shape (channels, tones)
        The number of subjects with a response.
    vector_nv : complex array, shape (channels, tones)
        The mean of all vectors, present or not.
    p_value : array, shape (channels, tones)
        Hotelling's T², for whether that mean is 0 in the population. It needs three subjects.

    A figure is NaN where a subject could not be tested, as on a dead channel.

    Examples
    --------
    >>> runs = [qsdlab.record("assr-80", f"s{n}", sweeps=2, fast=True, seed=n) for n in range(3)]
    >>> qsdlab.across_subjects(*runs).amplitude_nv.shape
    (1, 4)
    """
    steady = _one_for_each_subject(results)
    vectors_nv = np.array([result.vectors_nv for result in steady])
    is_present = np.array([result.detected for result in steady])
    # A subject who could not be tested is not one with no response.
    unknown = np.where(np.all([result.p_value < 1 for result in steady], 0), 0, np.nan)
    amplitudes_nv = np.where(is_present, abs(vectors_nv), 0)
    direction = np.where(is_present, np.exp(1j * np.angle(vectors_nv)), 0).sum(0)
    return Group(
        amplitudes_nv.mean(0) + unknown,
        amplitudes_nv.std(0, ddof=1) / np.sqrt(len(steady)) + unknown,
        np.where(is_present.any(0), np.angle(direction, deg=True), np.nan) + unknown,
        is_present.sum(0),
        vectors_nv.mean(0) + unknown,
        _hotelling_p(vectors_nv) + unknown,
    )
