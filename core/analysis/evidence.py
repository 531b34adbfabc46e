"""What a test was made on, kept so that it can be pooled, or tested again with a template."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..constants import Array
from .noise import Noise

_LEAST_Q_POWER = 1e-12  # keeps the noise finite where a sequence stimulates nothing


@dataclass(frozen=True, eq=False)
class Basis:
    """The average that a waveform's evidence was made from, before anything was fitted to it."""

    spectrum: Array  # channels × harmonics
    noise: Noise
    halves: Array | None
    comparisons: Array
    picked: slice  # the harmonics that the evidence's values stand for
    q: Array  # what multiplies the response at each of those; 0 where it is not tested
    judge: Callable[[Array, Noise, Array | None, Array], "Evidence | None"]  # takes the first four


@dataclass(frozen=True, eq=False)
class Evidence:
    """A response's spectrum over its noise, with the artifact and the timing taken out.

    With no response, each value is an independent complex normal with a mean square of 1.
    """

    values: Array  # channels × frequencies; 0 where nothing was tested
    frequency_hz: Array  # equal steps from 0, or one frequency
    span_ms: tuple[float, float] | None  # that is tested; None for a steady state
    precision: Array  # for each channel. A response's values grow with its root; 0 if untested.
    test: Callable[[Array], Array]  # from values to each channel's p, for one look
    basis: Basis | None = None  # None if the values are the average's own, times one factor

    @property
    def p_value(self) -> Array:
        return np.where(self.precision > 0, self.test(self.values), 1)

    def without(self, channels: Array) -> "Evidence":
        """With nothing known of the channels that are marked."""
        values = np.where(channels[:, None], 0, self.values)
        return replace(self, values=values, precision=np.where(channels, 0, self.precision))

    def is_like(self, other: "Evidence") -> bool:
        """Whether their values stand for the same things."""
        return (
            self.values.shape == other.values.shape
            and self.span_ms == other.span_ms
            and np.allclose(self.frequency_hz, other.frequency_hz, rtol=1e-3)
        )


def balancing(precisions: Array, signs: Sequence[int]) -> Array:
    """Factors on runs' precisions (runs × channels), so that opposite polarities count equally.

    Only then does a microphonic or an artifact cancel. Each polarity gets the harmonic mean of
    their precisions, which is half the precision of their plain mean. So a channel that has lost
    one polarity loses the other too, unless no channel has both.
    """
    sign = np.array(signs)[:, None]
    plus, minus = ((precisions * (sign == each)).sum(0) for each in (1, -1))
    has_both = (plus > 0) & (minus > 0)
    factors = 2 * np.where(sign > 0, minus, plus) / np.where(has_both, plus + minus, 1)
    return np.where(has_both.any() & (sign != 0), factors * has_both, 1)


def _of_the_mean(bases: Sequence[Basis], weights: Array) -> Evidence:
    """The averages' mean, judged as one run of the first one's sequence.

    `weights` is runs × channels.
    """
    first, has_data = bases[0], weights.any(0)
    shares = weights / np.where(has_data, weights.sum(0), 1)
    has_halves = all(each.halves is not None for each in bases)
    spectra = np.zeros((3 if has_halves else 1, *first.spectrum.shape), complex)
    variance = np.full(first.spectrum.shape, _LEAST_Q_POWER**2)
    for each, share in zip(bases, shares, strict=True):
        counts, q_power = share > 0, abs(each.q) ** 2 + _LEAST_Q_POWER
        own = np.r_[each.spectrum[None], each.halves] if has_halves else each.spectrum[None]
        gain = share[counts, None] * first.q * each.q.conj() / q_power
        spectra[:, counts, first.picked] += gain * own[:, counts, each.picked]
        power = share[counts, None] ** 2 * (abs(first.q) ** 2 + _LEAST_Q_POWER) / q_power
        variance[counts, first.picked] += power * each.noise.variance[counts, each.picked]
    # The mean's noise is known at least as well as that of its least known run.
    known = np.array([(each.noise.dof, each.noise.total_dof, each.comparisons) for each in bases])
    least = np.where(weights[:, None] > 0, known, np.inf).min(0)
    dof, total_dof, comparisons = np.where(has_data, least, 0)
    halves = spectra[1:] if has_halves else None
    found = first.judge(spectra[0], Noise(variance, dof, total_dof), halves, comparisons)
    assert found is not None
    return found


def pooled(parts: Sequence[Evidence], signs: Sequence[int]) -> Evidence:
    """Of independent runs of one condition, weighted by their precision and their polarity."""
    if len(parts) == 1:
        return parts[0]
    precisions = np.array([each.precision for each in parts])
    factors = balancing(precisions, signs)
    used = np.flatnonzero((factors * precisions).any(1)).tolist()
    bases = [basis for n in used if (basis := parts[n].basis)]
    if {1, -1} <= {signs[n] for n in used} and len(bases) == len(used):
        # Each run's artifact was fitted with its own noise, and took its own part of the
        # microphonic with it. What is left differs, so the microphonic must cancel before the fit.
        return _of_the_mean(bases, (factors * precisions)[used])
    weights = factors * np.sqrt(precisions)
    weights /= np.sqrt(np.maximum((weights**2).sum(0), 1e-300))  # the noise's power stays 1
    values = (weights[:, :, None] * [each.values for each in parts]).sum(0)
    precision = (weights * np.sqrt(precisions)).sum(0) ** 2
    return replace(parts[0], values=values, precision=precision, basis=None)
