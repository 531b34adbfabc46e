"""The weighted, balanced, wrap-around average, and the noise that is left in it."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..constants import Array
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

    spectrum: Array
    replicates: Array | None  # 2 × channels × harmonics
    variance: Array  # of `spectrum`; NaN until there are sweeps to compare
    comparisons: Array  # the effective number of independent sweeps behind `variance`
    accepted: Array
    coverage: Array  # the part of the loop for which there are data
    balanced: Array  # both odd and even sweeps were accepted
    lopsided: Array  # a few sweeps were so quiet that they alone make the average
    profile: Array | None  # the noise power for one loop after a stimulus, over its mean
    polarity_difference: Array | None  # half of the even sweeps' mean minus the odd ones'


@dataclass(frozen=True, eq=False)
class _Balance:
    """Odd and even sweeps, brought to equal weight."""

    even: Array  # each is half of its parity's mean, as the sums are held
    odd: Array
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
        # Segments mix neighbouring harmonics, so the sums hold the flatter, differentiated EEG.
        self._tilt = 1j * np.maximum(np.arange(harmonics), 1)
        self._untilt = (1 / self._tilt).astype(self._complex)
        self._band_gain = band_gain
        self._weight_gain = (band_gain if weight_gain is None else weight_gain) / self._tilt
        self._weight_power = _squared(self._weight_gain)
        whole = self._segments == 1
        size = harmonics if whole else self._step * self._segments
        self._sums = np.zeros((2, 2, channels, size), complex if whole else self._real)
        self._weights = np.zeros((2, 2, channels, self._segments))
        self._first_weights = np.zeros((2, channels, self._segments))
        self._counts = np.zeros((2, channels, self._segments), int)
        self._scatter = np.zeros((channels, harmonics))
        self._scatter_squares = np.zeros(channels)
        self._recent = np.full((channels, max(_HISTORY, 2 * self._segments)), np.nan)
        self._accepted = np.zeros(channels, int)
        self._tally = PowerTally(channels)
        size = self._step * self._segments
        self._profile = np.zeros((channels, size)) if len(profile_phases) else None
        self._profile_starts = np.rint(profile_phases * size).astype(int)

    # A whole sweep is held as its spectrum, and a segmented one as samples.
    def _held(self, spectrum: Array) -> Array:
        return spectrum if self._segments == 1 else self._samples(spectrum)

    def _samples(self, spectrum: Array, detail: int = 1) -> Array:
        size = detail * self._step * self._segments
        padded = np.zeros((len(spectrum), size // 2 + 1), self._complex)
        padded[:, : spectrum.shape[1]] = spectrum
        return np.asarray(fft.irfft(padded, norm="forward", overwrite_x=True))

    def _spectrum(self, held: Array) -> Array:
        if self._segments == 1:
            return held
        return np.asarray(fft.rfft(held, norm="forward")[..., : len(self._tilt)])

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
        return np.asarray(2 * (_squared(spectrum) @ self._weight_power[:, None]))

    def _power(self, spectrum: Array) -> Array:
        """In the band that decides the weights, by segment."""
        if self._segments == 1:
            return self._whole_power(spectrum)
        steps = self._samples(spectrum * self._weight_gain).reshape(len(spectrum), -1, self._step)
        by_step = np.einsum("csn,csn->cs", steps, steps).astype(float) / self._step
        return np.asarray((by_step + np.roll(by_step, 1, 1)) / 2)

    def _mean(self, sums: Array, weights: Array) -> Array:
        return np.asarray(sums * _inverse(self._spread(weights)))

    def add(self, number: int, cut: Cut) -> Array:
        """Adds what is usable of a sweep. Returns which channels took any of it."""
        bad = self._touched(cut.bad)
        if self._reject_uv is not None:
            in_band = self._samples(cut.spectrum * self._band_gain, detail=2)
            bad |= self._touched(abs(in_band) > self._reject_uv)
        parity, replicate = number % 2, number // 2 % 2
        spectrum = cut.spectrum * self._tilt
        sweep, so_far = self._held(spectrum), self._weights[parity].sum(0)
        mean = self._mean(self._sums[parity].sum(0), so_far) if so_far.any() else None
        good = ~bad
        weights = self._weigh(parity, spectrum, mean, good) if self._weighting else 1.0 * good
        added = self._spread(weights)
        if mean is not None:
            before = self._spread(self._weights[parity].sum(0))
            # Welford's weight on the distance from the mean so far.
            share = added * np.sqrt(before * _inverse(before + added))
            self._note(self._spectrum((sweep - mean) * share).astype(complex, copy=False))
        self._first_weights[parity] += weights * (self._counts[parity] == 0)
        self._counts[parity] += good
        self._sums[parity, replicate] += sweep * added
        self._weights[parity, replicate] += weights
        used = good.any(1)
        self._accepted += used
        return np.asarray(used)

    def _note(self, surprise: Array) -> None:
        """Adds a sweep's weighted distance from the mean before it to the scatter."""
        scatter = _squared(surprise)
        self._scatter += scatter
        self._scatter_squares += (scatter @ self._weight_power) ** 2
        if self._profile is not None:
            filtered = self._samples(surprise * (self._band_gain / self._tilt))
            self._profile += filtered.astype(float) ** 2

    def _weigh(self, parity: int, sweep: Array, held_mean: Array | None, good: Array) -> Array:
        """The sweep's weight in each channel and segment: the inverse of its noise power."""
        counts = self._counts[parity]
        mean = np.zeros(1) if held_mean is None else self._spectrum(held_mean)
        own = self._power(sweep)
        variance = own if held_mean is None else self._power(sweep - mean)
        whole = own if self._segments == 1 else self._whole_power(sweep)
        rounding = _ROUNDING * whole / 2 + 1e-18
        second = (counts == 1) & good
        if second.any():
            # The first sweep could only be judged by its whole power, response included. Now
            # that there is one to compare it with, judge both again.
            first = self._power(mean)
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
            sums[:] = self._mean(sums, weights) * self._spread(new)
            weights[:] = new
        self._first_weights[parity] = np.where(where, 1 / variance, self._first_weights[parity])

    def _balanced(self, sums: Array, weights: Array) -> _Balance:
        """Where one parity has no data the other stands alone, and holes are made up for."""
        inverse = _inverse(self._spread(weights))
        is_patchy = (weights.any(2) != weights.all(2)).any()
        has_data = (inverse if is_patchy else inverse[..., :1]) > 0
        share = _inverse(has_data.sum(0, dtype=inverse.dtype))  # of each parity that is there
        coverage = (share > 0).mean(1, keepdims=True)
        share *= _inverse(coverage)
        inverse *= share
        variance = (inverse.sum(0) * share).mean(1, float, keepdims=True)
        scale: Array = inverse.astype(self._real, copy=False)
        return _Balance(sums[0] * scale[0], sums[1] * scale[1], variance, coverage[:, 0])

    def _untilted(self, held: Array) -> Array:
        return np.asarray(self._spectrum(held) * self._untilt)

    def _self_weighting(self, shares: Array) -> Array:
        """The factor by which the scatter understates the variance at each harmonic.

        A sweep that happens to agree with the mean weighs a little more, which the scatter does
        not show. To first order, that hides twice each harmonic's share in deciding the weight.
        The floor on the weights holds back some of it; 0.6 is what is left when the stated noise
        is set against the true error, as `scripts/benchmark noise` does. With few harmonics the
        first order overshoots, so the correction stops at 1.67.
        """
        hidden = 2 * 0.6 * max(1, self._segments / 2) * shares
        return np.asarray(1 / (1 - hidden.clip(max=0.4)))

    def average(self, with_parts: bool = True) -> Average:
        """The parts are the replicates and the polarity difference."""
        weights = self._weights.sum(1)
        # The sums need double precision only so that they can grow.
        working = self._complex if self._segments == 1 else self._real
        sums: Array = self._sums.astype(working, copy=False)
        balance = self._balanced(sums[:, 0] + sums[:, 1], weights)
        is_balanced = np.asarray(self._counts.any(2).all(0))
        replicates = difference = None
        if with_parts and self._weights.any((2, 3)).all():
            halves = [self._balanced(sums[:, n], self._weights[:, n]) for n in (0, 1)]
            replicates = np.stack([self._untilted(half.even + half.odd) for half in halves])
        if with_parts and self._keep_difference and is_balanced.any():
            difference = self._untilted(balance.even - balance.odd)
            difference[~is_balanced] = np.nan
        compared = (weights - self._first_weights).sum(0).mean(1, keepdims=True)
        power = self._scatter * self._weight_power
        total = power.sum(1, keepdims=True)
        variance = self._scatter * (balance.variance_per_weight * _inverse(compared))
        variance *= 1 / _squared(self._tilt)
        if self._weighting:
            variance *= self._self_weighting(power * _inverse(total))
        variance[(self._counts < 2).all((0, 2))] = np.nan
        # Kish's effective count: a few wild sweeps say less than many alike.
        comparisons = total[:, 0] ** 2 * _inverse(self._scatter_squares)
        # Without any noise there is no scatter to count the sweeps by.
        comparisons = np.where(total[:, 0] > 0, comparisons, np.maximum(self._accepted - 2, 0))
        profile = None
        if self._profile is not None:
            # Until there are many sweeps, it stays close to flat.
            trust = (comparisons / (comparisons + 10))[:, None]
            after = np.zeros(self._profile.shape)
            for start in self._profile_starts:
                after += np.roll(self._profile, -start, 1)
            shape = after * _inverse(after.mean(1, keepdims=True))
            profile = 1 + trust * (shape - 1)
        return Average(
            self._untilted(balance.even + balance.odd),
            replicates,
            variance,
            comparisons,
            self._accepted.copy(),
            balance.coverage,
            is_balanced,
            self._tally.lopsided(),
            profile,
            difference,
        )


def _inverse(values: Array) -> Array:
    """1/x, and 0 where x is not above 0."""
    positive = np.where(values > 0, values, np.inf)
    return np.asarray(np.reciprocal(positive, out=positive))


def _squared(values: Array) -> Array:
    return np.asarray(values.real**2 + values.imag**2)
