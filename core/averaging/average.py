"""The weighted, balanced, wrap-around average, and the noise that is left in it."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..constants import Array
from .profile import NoiseProfile
from .quiet import PowerTally, floored
from .sweeps import Cut

_LONG_SWEEP_S = 4  # in a longer sweep, one swallow would waste too much good EEG
_SEGMENT_S = (0.25, 0.5)  # the shortest and the longest; about as long as a muscle burst
_SEGMENT_CYCLES = 12  # bandwidth × time, so that a segment's power is known well enough
_HISTORY = 32  # the recent sweeps or segments that say what a quiet one is
_OWN_MARGIN = 1.5  # on a sweep's whole power; a true response in it hardly ever takes that off
_ROUNDING = 1e-12  # of a sweep's power: what single precision leaves


@dataclass(frozen=True, eq=False)
class Average:
    """Spectra are channels × harmonics."""

    spectra: Array  # the average's, then its two replicates' if there are any
    variance: Array  # of `spectrum`; NaN until there are sweeps to compare
    comparisons: Array  # the effective number of independent sweeps behind `variance`
    accepted: Array
    coverage: Array  # the part of the loop for which there are data
    balanced: Array  # both odd and even sweeps were accepted
    lopsided: Array  # a few sweeps were so quiet that they alone make the average
    profile: Array | None  # the noise power for one loop after a stimulus, over its mean
    polarity_difference: Array | None  # half of the even sweeps' mean minus the odd ones'

    @property
    def spectrum(self) -> Array:
        return np.asarray(self.spectra[0])

    @property
    def replicates(self) -> Array | None:
        return self.spectra[1:] if len(self.spectra) > 1 else None


@dataclass(frozen=True, eq=False)
class _Balance:
    """What brings odd and even sweeps to equal weight."""

    factors: Array  # for each parity: from its sums to half of its mean
    variance_per_weight: Array  # of their sum
    coverage: Array


class Averager:
    """Keeps four sums: odd and even sweeps, in each of two replicates.

    Odd and even sweeps differ in mains phase, stimulus polarity and sync sign. Each kind is
    averaged alone and the two means count equally, so no weight or rejection upsets the balance.
    A weight is the inverse of the sweep's power after the mean so far is taken off, so the
    response itself does not lower it. Long sweeps are weighted in overlapping segments.
    """

    def __init__(
        self,
        channels: int,
        length_s: float,
        band_gain: Array,
        weight_gain: Array | None,
        reject_uv: float | None,
        profile_phases: Array,
        precise: bool,
        keep_difference: bool = False,
    ) -> None:
        """`weight_gain` is None for equal weights. `precise` works in double precision.

        The noise's profile is its mean after `profile_phases`, as parts of the loop; if any.
        """
        self._keep_difference = keep_difference
        self._real: type
        self._complex: type
        self._real, self._complex = (
            (np.float64, np.complex128) if precise else (np.float32, np.complex64)
        )
        harmonics = len(band_gain)
        width_hz = np.sum((band_gain if weight_gain is None else weight_gain) ** 2) / length_s
        segment_s = float(np.clip(_SEGMENT_CYCLES / max(width_hz, 1), *_SEGMENT_S))
        self._segments = round(length_s / segment_s) if length_s > _LONG_SWEEP_S else 1
        self._weighting = weight_gain is not None
        self._reject_uv = reject_uv
        self._step = 2 * fft.next_fast_len(harmonics // self._segments + 2, real=True)
        self._tilt: Array = (1j * np.maximum(np.arange(harmonics), 1)).astype(self._complex)
        self._untilt = 1 / self._tilt
        self._band_gain = band_gain.astype(self._real)
        self._weight_gain = (band_gain if weight_gain is None else weight_gain).astype(self._real)
        self._weight_power: Array = self._weight_gain**2
        whole = self._segments == 1
        size = harmonics if whole else self._step * self._segments
        # Short sweeps are many, so their sums need double precision to grow in.
        self._sums = np.zeros((2, 2, channels, size), complex if whole else self._real)
        self._working = self._complex if whole else self._real
        self._weights = np.zeros((2, 2, channels, self._segments))
        self._first_weights = np.zeros((2, channels, self._segments))
        self._counts = np.zeros((2, channels, self._segments), int)
        self._scatter = np.zeros((channels, harmonics))
        self._scatter_squares = np.zeros(channels)
        self._recent = np.full((channels, max(_HISTORY, 2 * self._segments)), np.nan)
        self._accepted = np.zeros(channels, int)
        self._tally = PowerTally(channels)
        size = self._step * self._segments
        has_profile = len(profile_phases) > 0
        self._profile = NoiseProfile(channels, size, profile_phases) if has_profile else None

    def _held(self, spectrum: Array) -> Array:
        """A whole sweep is held as its spectrum, and a segmented one as samples.

        Segments mix neighbouring harmonics, so those are of the flatter, differentiated EEG.
        """
        return spectrum if self._segments == 1 else self._samples(spectrum * self._tilt)

    def _samples(self, spectrum: Array, detail: int = 1) -> Array:
        size = detail * self._step * self._segments
        padded = np.zeros((len(spectrum), size // 2 + 1), self._complex)
        padded[:, : spectrum.shape[1]] = spectrum
        return np.asarray(fft.irfft(padded, norm="forward", overwrite_x=True))

    def _spectrum(self, held: Array) -> Array:
        if self._segments == 1:
            return held
        return np.asarray(fft.rfft(held, norm="forward")[..., : len(self._tilt)] * self._untilt)

    def _spread(self, by_segment: Array) -> Array:
        """Segment s is a triangle that peaks at the start of step s."""
        if self._segments == 1:
            return by_segment
        rise = (np.arange(self._step) + 0.5) / self._step
        ends: Array = np.stack([by_segment, np.roll(by_segment, -1, -1)], -1).astype(self._real)
        spread = ends.reshape(-1, 2) @ np.array([1 - rise, rise], self._real)
        return np.asarray(spread.reshape(*by_segment.shape[:-1], -1))

    def _touched(self, marks: Array) -> Array:
        """The segments that overlap any mark. `marks` has equal steps over the sweep."""
        if self._segments == 1:
            return np.asarray(marks.any(1, keepdims=True))
        edges = np.arange(self._segments) * marks.shape[1] // self._segments
        in_step = np.logical_or.reduceat(marks, edges, 1)
        return np.asarray(in_step | np.roll(in_step, 1, 1))

    def _whole_power(self, spectrum: Array) -> Array:
        return np.asarray(2 * (_squared(spectrum) @ self._weight_power[:, None]), float)

    def _power(self, spectrum: Array) -> Array:
        """In the band that decides the weights, by segment."""
        if self._segments == 1:
            return self._whole_power(spectrum)
        steps = self._samples(spectrum * self._weight_gain).reshape(len(spectrum), -1, self._step)
        by_step = np.einsum("csn,csn->cs", steps, steps).astype(float) / self._step
        return np.asarray((by_step + np.roll(by_step, 1, 1)) / 2)

    def _parity_sums(self, parity: int) -> Array:
        return np.asarray(np.add(*self._sums[parity], dtype=self._working))

    def add(self, number: int, cut: Cut) -> Array:
        """Adds what is usable of a sweep. Returns which channels took any of it."""
        spectrum: Array = cut.spectrum.astype(self._complex, copy=False)
        bad = self._touched(cut.bad)
        if self._reject_uv is not None:
            in_band = self._samples(spectrum * self._band_gain, detail=2)
            bad |= self._touched(abs(in_band) > self._reject_uv)
        parity, replicate = number % 2, number // 2 % 2
        sweep, so_far = self._held(spectrum), self._weights[parity].sum(0)
        distance = None  # from the mean of its parity so far
        if so_far.any():
            distance = sweep - _scaled(self._parity_sums(parity), _inverse(self._spread(so_far)))
        good = ~bad
        weights = self._weigh(parity, spectrum, distance, good) if self._weighting else 1.0 * good
        added = self._spread(weights)
        if distance is not None:
            before = self._spread(self._weights[parity].sum(0))
            # Welford's weight on the distance from the mean so far.
            share = added * np.sqrt(before * _inverse(before + added))
            self._note(self._spectrum(_scaled(distance, share)))
        self._first_weights[parity] += weights * (self._counts[parity] == 0)
        self._counts[parity] += good
        self._sums[parity, replicate] += _scaled(sweep, added)
        self._weights[parity, replicate] += weights
        used = good.any(1)
        self._accepted += used
        return np.asarray(used)

    def _note(self, surprise: Array) -> None:
        """Adds a sweep's weighted distance from the mean before it to the scatter."""
        scatter = _squared(surprise)
        self._scatter += scatter
        self._scatter_squares += (scatter @ self._weight_power).astype(float) ** 2
        if self._profile:
            self._profile.add(self._samples(surprise * self._band_gain))

    def _weigh(self, parity: int, sweep: Array, held_distance: Array | None, good: Array) -> Array:
        """The sweep's weight in each channel and segment: the inverse of its noise power."""
        counts = self._counts[parity]
        distance = sweep if held_distance is None else self._spectrum(held_distance)
        own = self._power(sweep)
        variance = own if held_distance is None else self._power(distance)
        whole = own if self._segments == 1 else self._whole_power(sweep)
        rounding = _ROUNDING * whole / 2 + 1e-18
        second = (counts == 1) & good
        if second.any():
            # The first sweep could only be judged by its whole power, response included. Now
            # that there is one to compare it with, judge both again.
            first = self._power(sweep - distance)
            again = np.minimum(first, np.maximum(variance - own, variance / 2))
            self._reweigh_first(parity, second, floored(again, self._recent, rounding))
        # Part of the distance from the mean is the mean's own error.
        mean_error = _inverse(self._weights[parity].sum(0))
        variance = np.maximum(variance - mean_error, variance / 2)
        # A sweep far nearer to zero than to the mean shows that the mean is wrong, as when the
        # first sweeps held like heartbeats. Judged by that mean, it could never put it right.
        variance = np.minimum(variance, np.where(second, 1, _OWN_MARGIN) * own)
        judged = np.where(good & (counts > 0), variance, np.nan)
        self._recent = np.concatenate([self._recent[:, self._segments :], judged], 1)
        weights = np.where(good, 1 / floored(variance, self._recent, rounding), 0)
        self._tally.add(own, good, weights)
        return weights

    def _reweigh_first(self, parity: int, where: Array, variance: Array) -> None:
        for sums, weights in zip(self._sums[parity], self._weights[parity], strict=True):
            new = np.where(where & (weights > 0), 1 / variance, weights)
            sums[:] = sums * _inverse(self._spread(weights)) * self._spread(new)
            weights[:] = new
        self._first_weights[parity] = np.where(where, 1 / variance, self._first_weights[parity])

    def _balance(self, weights: Array) -> _Balance:
        """Where one parity has no data the other stands alone, and holes are made up for."""
        inverse = _inverse(self._spread(weights))
        # Unless some segments have data and others none, one sample can speak for them all.
        is_patchy = (weights.any(2) != weights.all(2)).any()
        has_data = (inverse if is_patchy else inverse[..., :1]) > 0
        share = _inverse(has_data.sum(0, dtype=inverse.dtype))  # of each parity that is there
        coverage = (share > 0).mean(1, keepdims=True)
        share *= _inverse(coverage)
        inverse *= share
        variance = (inverse.sum(0) * share).mean(1, float, keepdims=True)
        return _Balance(inverse, variance, coverage[:, 0])

    def _self_weighting(self, shares: Array) -> Array:
        """The factor by which the scatter understates the variance at each harmonic.

        A sweep that happens to agree with the mean weighs a little more, which the scatter does
        not show. To first order, that hides twice each harmonic's share in deciding the weight.
        The floor on the weights holds back some of it; 0.6 is what is left when the stated noise
        is set against the true error, as `scripts/benchmark noise` does. With few harmonics the
        first order overshoots, so the correction stops at 1.67.
        """
        hidden = 2 * 0.6 * max(1, self._segments / 2) * shares
        return np.asarray(1 / np.maximum(1 - hidden, 0.6))

    def _variance(self, per_scatter: Array) -> tuple[Array, Array]:
        """Of the average at each harmonic; and the effective number of sweeps behind that."""
        total = self._scatter @ self._weight_power
        variance = self._scatter * per_scatter
        if self._weighting:
            shares: Array = (self._scatter * _inverse(total[:, None])).astype(self._real)
            variance *= self._self_weighting(shares * self._weight_power)
        variance[(self._counts < 2).all((0, 2))] = np.nan
        # Kish's effective count: a few wild sweeps say less than many alike.
        comparisons = total**2 * _inverse(self._scatter_squares)
        # Without any noise there is no scatter to count the sweeps by.
        return variance, np.where(total > 0, comparisons, np.maximum(self._accepted - 2, 0))

    def average(self, with_parts: bool = True) -> Average:
        """The parts are the replicates and the polarity difference."""
        weights = self._weights.sum(1)
        sums: Array = self._sums.astype(self._working, copy=False)
        balance = self._balance(weights)
        whole = sums[:, 0] + sums[:, 1]
        has_replicates = with_parts and self._weights.any((2, 3)).all()
        held = np.empty((3 if has_replicates else 1, *whole.shape[1:]), self._working)
        _mix(whole, balance.factors, held[0])
        for n, replicate in enumerate(held[1:]):
            _mix(sums[:, n], self._balance(self._weights[:, n]).factors, replicate)
        is_balanced = np.asarray(self._counts.any(2).all(0))
        difference = None
        if with_parts and self._keep_difference and is_balanced.any():
            signed = balance.factors * np.reshape([1, -1], (2, 1, 1))
            difference = self._spectrum(_mix(whole, signed, np.empty_like(held[0])))
            difference[~is_balanced] = np.nan
        compared = (weights - self._first_weights).sum(0).mean(1, keepdims=True)
        variance, comparisons = self._variance(balance.variance_per_weight * _inverse(compared))
        return Average(
            self._spectrum(held),
            variance,
            comparisons,
            self._accepted.copy(),
            balance.coverage,
            is_balanced,
            self._tally.lopsided(),
            self._profile.relative(comparisons) if self._profile else None,
            difference,
        )


def _inverse(values: Array) -> Array:
    """1/x, and 0 where x is not above 0."""
    positive = np.where(values > 0, values, np.inf)
    return np.asarray(np.reciprocal(positive, out=positive))


def _reals(values: Array) -> Array:
    """Complex values as pairs of reals, which a real factor multiplies far faster."""
    return values.view(values.real.dtype)


def _scaled(values: Array, factors: Array) -> Array:
    """In the precision of `values`."""
    factors = factors.astype(values.real.dtype, copy=False)
    return np.asarray(_reals(values) * factors).view(values.dtype)


def _mix(parities: Array, factors: Array, out: Array) -> Array:
    """Fills `out` with the sum of both parities' values, each times its factors."""
    factors = factors.astype(out.real.dtype, copy=False)
    np.einsum("pcn,pcn->cn", _reals(parities), factors, out=_reals(out))
    return out


def _squared(values: Array) -> Array:
    return np.asarray(np.square(abs(values)))
