"""A threshold, and the steps of level that it rests on."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np

from ..analysis.evidence import Evidence, balancing, pooled
from ..analysis.response import Response
from ..constants import Array

_UNDETECTED_P = 0.01


class Status(StrEnum):
    """The values are those of thresholds.json."""

    FOUND = "found"
    ABOVE_RANGE = "above-range"  # absent at the loudest level
    BELOW_RANGE = "below-range"  # present at the softest
    UNDECIDED = "undecided"


@dataclass(frozen=True, eq=False)
class Measured:
    """All that was recorded for one track at one level."""

    level_db: float
    repeats: tuple[Response, ...]

    @cached_property
    def evidence(self) -> Evidence:
        tested = [(each.evidence, each.track.sound) for each in self.repeats if each.evidence]
        return pooled([each for each, _ in tested], [sound.polarity_sign for _, sound in tested])

    @property
    def has_one_polarity(self) -> bool:
        """Whether it was tested in a fixed polarity, and not in the opposite one."""
        tested = [each for each in self.repeats if each.evidence and each.evidence.precision.any()]
        return sum({each.track.sound.polarity_sign for each in tested}) != 0

    @cached_property
    def p_value(self) -> Array:
        """For each channel and one look, with no template."""
        if len(self.repeats) > 1:
            return self.evidence.p_value
        (only,) = self.repeats
        # A run's own test is stricter while its noise is not yet well known.
        return np.where(only.detected, only.p_value, np.maximum(only.p_value, _UNDETECTED_P))

    @cached_property
    def response(self) -> Response:
        """The mean of the repeats, weighted by their noise and their polarity."""
        if len(self.repeats) == 1:
            return self.repeats[0]
        noise_nv = np.array([each.residual_noise_nv for each in self.repeats])
        weights = np.nan_to_num(1 / np.maximum(noise_nv, 1e-9) ** 2)
        weights *= balancing(weights, [each.track.sound.polarity_sign for each in self.repeats])
        total = weights.sum(0)
        factors = weights / np.where(total > 0, total, 1)
        return type(self.repeats[0]).combined(self.repeats, factors, total == 0)


@dataclass(frozen=True, eq=False)
class Step:
    """One level, as it was judged among the others."""

    measured: Measured
    verdict: str  # "present", "absent" or "undecided"
    size: float = 0.0  # of a response that is present, in SD of its noise
    is_faint: bool = False  # it matches the template, but is too small to count

    @property
    def level_db(self) -> float:
        return self.measured.level_db

    @property
    def response(self) -> Response:
        return self.measured.response


@dataclass(frozen=True, eq=False)
class Threshold:
    """The softest level at which one track has a response.

    Attributes
    ----------
    ear : str or None
        None if it is not known, as for each of these.
    frequency_hz : float or None
        None also for a broadband sound.
    threshold_db : float or None
        In `level_unit`. None unless the status is "found".
    level_unit : str or None
    status : str
        "found", "above-range", "below-range" or "undecided".
    track, channel : str
        The track's name, and the channel with the clearest response, on which it was judged.
    steps : tuple
        From the loudest level down. Each has `level_db` and `verdict`.
    is_unfinished : bool
        Whether a search ran out of time, or was stopped, before it had settled this threshold.
    overruled_status, overruled_db : str or None, float or None
        The user's own judgement, if they gave one. The fields above stay as they were measured.
    final_db : float or None
        `overruled_db` if the user overruled it, and else `threshold_db`.
    correction_db, corrected_db : float or None
        The lab's correction for this sound, if it has one; and `final_db` with that added.

    Examples
    --------
    >>> quick = qsdlab.load_protocol("audiogram").changed(search={"minutes": 0.2})
    >>> first = qsdlab.search(quick, "threshold-example", fast=True, seed=1).thresholds[0]
    >>> first.ear, first.frequency_hz, first.level_unit
    ('left', 500.0, 'FS')
    """

    ear: str | None
    frequency_hz: float | None
    threshold_db: float | None
    level_unit: str | None
    status: Status
    track: str
    channel: str
    channel_index: int
    steps: tuple[Step, ...]
    overruled_status: Status | None = None
    overruled_db: float | None = None
    correction_db: float | None = None
    correction_source: str = ""
    is_unfinished: bool = False

    @property
    def final_db(self) -> float | None:
        return self.threshold_db if self.overruled_status is None else self.overruled_db

    @property
    def corrected_db(self) -> float | None:
        if self.final_db is None or self.correction_db is None:
            return None
        return round(self.final_db + self.correction_db, 6)

    @property
    def rate_per_s(self) -> float:
        """Of its stimuli; 0 for a sound that has no onsets."""
        return self.steps[0].measured.repeats[0].track.rate_per_s if self.steps else 0.0

    @property
    def softest_present_db(self) -> float | None:
        """Whatever the status: the threshold is no higher than this."""
        return min(
            (step.level_db for step in self.steps if step.verdict == "present"), default=None
        )


@dataclass(frozen=True, eq=False)
class Thresholds:
    """What a level series or a search found.

    Attributes
    ----------
    thresholds : tuple of Threshold
        One for each ear and frequency.
    duration_s : float
        The time that was recorded, in s.
    simulated : bool
        Whether any of the EEG came from the simulator.
    subject : str
    warnings : tuple of str

    Examples
    --------
    >>> quick = qsdlab.load_protocol("audiogram").changed(search={"minutes": 0.2})
    >>> len(qsdlab.search(quick, "thresholds-example", fast=True, seed=1).thresholds)
    10
    """

    thresholds: tuple[Threshold, ...]
    duration_s: float
    simulated: bool = False
    subject: str = ""
    warnings: tuple[str, ...] = ()
    recordings: tuple[str, ...] = ()  # their paths
