"""A response that is one frequency of the average, tested against its neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from scipy import special

from ..constants import Array
from ..stimuli.sound import Track
from .bounds import amplitude_bound
from .evidence import Evidence
from .noise import LEAST_NOISE_UV
from .response import Response, unknown_bounds

NV_PER_UV_HARMONIC = 2000  # a cosine's amplitude is twice its harmonic's magnitude
_CLOSE_HZ = 0.6  # about the width of alpha's peak
_LEAST_CLOSE_BINS = 4
_ROUNDING = 1e-14  # of the strongest power: what double precision leaves in the other bins


@dataclass(frozen=True)
class Alias:
    """Where one component of the stimulus lands, if it leaks into the EEG."""

    source_hz: float
    alias_hz: float
    hits: Literal["response", "noise", "none"]


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The average that all of a run's vectors are read from."""

    frequency_hz: Array
    values_nv: Array  # channels × harmonics; complex, baseline to peak
    aliases: tuple[Alias, ...]


@dataclass(frozen=True, eq=False)
class Scatter:
    """The variance between sweeps, channels × harmonics; NaN until there are some to compare."""

    variance_nv2: Array
    comparisons: Array


def _p_of_one_value(values: Array) -> Array:
    """χ² with two dimensions."""
    return np.asarray(np.exp(-(abs(values[:, 0]) ** 2)))


@dataclass(frozen=True, eq=False)
class BinTest:
    """How one track's harmonic is judged."""

    track: Track
    harmonic: int
    neighbours: Array  # the harmonics that its noise is taken from
    per_look_p: float
    absent_below_nv: float

    def _close_noise(self, spectrum: Spectrum, scatter: Scatter | None) -> tuple[Array, Array]:
        """The noise power in the nearest bins, and the number of values behind it."""
        count = max(_LEAST_CLOSE_BINS, round(_CLOSE_HZ / spectrum.frequency_hz[1]))
        close = self.neighbours[np.argsort(abs(self.neighbours - self.harmonic))[:count]]
        power = np.mean(abs(spectrum.values_nv[:, close]) ** 2, 1)
        if scatter is None:
            return power, np.full(len(power), len(close))
        sweeps = np.where(np.isnan(scatter.variance_nv2[:, 0]), 0, scatter.comparisons)
        between = np.nan_to_num(scatter.variance_nv2[:, close].mean(1))
        return (power + sweeps * between) / (1 + sweeps), len(close) * (1 + sweeps)

    def judge(self, spectrum: Spectrum, scatter: Scatter | None = None) -> "Vector":
        """The F-test: the harmonic's power over its neighbours', against F(2, 2n)."""
        values_nv, count = spectrum.values_nv, len(self.neighbours)
        amplitude_nv = abs(values_nv[:, self.harmonic])
        least = _ROUNDING * abs(values_nv).max(1) ** 2 + (NV_PER_UV_HARMONIC * LEAST_NOISE_UV) ** 2
        noise = np.maximum(np.mean(abs(values_nv[:, self.neighbours]) ** 2, 1), least)
        p_value = special.fdtrc(2, 2 * count, amplitude_nv**2 / noise)
        # A rhythm such as alpha makes a peak that the wide span misses, so a detection must
        # also stand out from the closest bins, and the bound must allow for them.
        close, close_count = self._close_noise(spectrum, scatter)
        p_close = special.fdtrc(2, 2 * close_count, amplitude_nv**2 / (close + least))
        larger_nv = np.sqrt(np.maximum(noise, close))
        evidence = Evidence(
            (values_nv[:, self.harmonic] / larger_nv)[:, None],
            spectrum.frequency_hz[[self.harmonic]],
            span_ms=None,
            precision=1 / larger_nv**2,
            test=_p_of_one_value,
        )
        return Vector(
            track=self.track,
            residual_noise_nv=np.sqrt(noise),
            p_value=p_value,
            detected=np.maximum(p_value, p_close) < self.per_look_p,
            bound_nv=amplitude_bound(amplitude_nv, larger_nv, count),
            absent_below_nv=self.absent_below_nv,
            evidence=evidence,
            spectrum=spectrum,
            test=self,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Vector(Response):
    """An amplitude, baseline to peak, and a phase."""

    SIZE_IS = "from baseline to peak"

    spectrum: Spectrum
    test: BinTest

    @property
    def frequency_hz(self) -> float:
        return float(self.spectrum.frequency_hz[self.test.harmonic])

    @property
    def vector_nv(self) -> Array:
        return self.spectrum.values_nv[:, self.test.harmonic]

    def over_noise(self) -> Array:
        """The evidence is one value. Its neighbours serve, by phase alone so that no line rules."""
        assert self.evidence is not None
        phases = np.angle(self.spectrum.values_nv[:, self.test.neighbours])
        return np.asarray(np.exp(1j * phases) * (self.evidence.precision > 0)[:, None])

    def radius_nv(self, confidence: float = 0.95) -> Array:
        """Of the circle around the vector that holds the true one, for one look."""
        ratio = special.fdtri(2, 2 * len(self.test.neighbours), confidence)
        return np.asarray(self.residual_noise_nv * np.sqrt(ratio))

    def withheld(self, no_test: Array, no_bound: Array, no_noise: Array) -> Self:
        """Without the figures that cannot be trusted, on the channels that are marked."""
        return replace(
            self,
            p_value=np.where(no_test, 1.0, self.p_value),
            detected=self.detected & ~no_test,
            evidence=self.evidence and self.evidence.without(no_test),
            bound_nv=np.where(no_bound, np.nan, self.bound_nv),
            residual_noise_nv=np.where(no_noise, np.nan, self.residual_noise_nv),
        )

    @classmethod
    def combined(cls, responses: Sequence["Vector"], factors: Array, is_empty: Array) -> "Vector":
        first, weights = responses[0], np.where(is_empty, 0, factors)[:, :, None]
        values_nv = (weights * [each.spectrum.values_nv for each in responses]).sum(0)
        values_nv.flags.writeable = False
        was_untested = np.array([each.p_value == 1 for each in responses])  # as beside mains
        return first.test.judge(replace(first.spectrum, values_nv=values_nv)).withheld(
            no_test=(was_untested & (factors != 0)).any(0) | is_empty,
            no_bound=unknown_bounds(responses, factors, is_empty),
            no_noise=is_empty,
        )
