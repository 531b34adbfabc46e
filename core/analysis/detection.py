"""Is there a response in a window? T² tests that take their covariance from the noise spectrum."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import ceil

import numpy as np
from scipy import fft, special

from ..constants import Array
from .artifact import artifact_shapes
from .band import SHORT_LOOP_S, Band
from .evidence import Basis, Evidence
from .looks import per_look_p, stricter_at_first
from .noise import Noise
from .nuisance import Nuisance, independent
from .tiles import Scanner

# Parts of the band's width, from its lower limit, and the share of the longest tile in each. A
# response that fills the whole band and window is the hardest to find, so that tile gets most.
_BAND_PARTS = {1.0: 3.0, 0.4: 1.5, 0.16: 1.0}
# With noise alone, p < 0.05 comes in about 4% of runs with these, and in 2.5% without them.
_OVERLAP_POWER, _MOST_OVERLAP = 0.25, 1.7
_LEAST_HARMONICS = 3
_LONG_LOOP_S = 20
_LEAST_DOF = 14  # behind the smoothed noise, before anything is tested
_UNEQUAL_REPLICATES_P = 0.02
_VALUES_AT_ONCE = 200_000  # channels × harmonics; this bounds the memory that a test takes
# A score's square is over this once in 20 million, so such a peak is something real.
_CERTAIN_PEAK = 30
_OUTSIDE_EXTENT = 0.01  # a response outside the window reaches as far as this part of its peak
_MOST_OUTSIDE_LAGS = 400
_AROUND_PEAK = 80  # lags on each side


@dataclass(frozen=True, eq=False)
class Model:
    """How a response appears in the average."""

    q: Array  # what multiplies the response at each harmonic
    band: Band
    used: Array  # the harmonics that can be trusted
    repeats: int = 1  # at a uniform rate, the response comes this many times in each loop


@dataclass(frozen=True, eq=False)
class Detection:
    """For each channel."""

    p_value: Array  # for one look, allowing for the number of tiles; exactly 1 if not tested
    detected: Array
    outside_ms: Array  # where a stronger response lies, outside what is tested; else NaN
    evidence: Evidence | None = None  # None if nothing can be tested


@dataclass(frozen=True, eq=False)
class Shift:
    """How far something that is not noise would move a test towards detection, for each channel.

    At 1, the test would detect it in half of all runs.
    """

    lower: Array
    upper: Array


class Detector:
    """Tests the tiles of a band and a span of time, after the nuisances are taken out.

    Harmonics near mains are left out, since mains that is locked to the loop does not average
    away and would pass for a response.
    """

    def __init__(
        self,
        model: Model,
        span_ms: tuple[float, float],
        drives: Array,
        mains_leaks: Array,
        false_positive_rate: float,
        looks: int,
    ) -> None:
        """`drives` and `mains_leaks` are rows of spectra: see `artifact_shapes` and `Cutter`."""
        band, in_band = model.band, model.used & model.band.inside[: len(model.used)]
        self._scanners: list[Scanner] = []
        self._sweep_s, self._span_ms = band.length_s, span_ms
        if not in_band.any():
            return
        self._picked = slice(0, int(np.flatnonzero(in_band)[-1]) + 1, model.repeats)
        self._q, self._in_band = model.q[self._picked], in_band[self._picked]
        artifact = artifact_shapes(drives, model.q, band, in_band)
        leaks = mains_leaks[:, self._picked] * self._in_band
        # With few harmonics, the mains shapes would use up those that a response needs. In a
        # long loop, the seam that they come from hardly counts.
        if self._in_band.sum() < 2 * len(leaks) or not SHORT_LOOP_S < band.length_s < _LONG_LOOP_S:
            leaks = leaks[:0]
        self._nuisance = Nuisance(artifact.at(self._picked), independent(leaks))
        pink_weights = self._in_band * np.arange(len(self._q), dtype=float)
        removed = self._nuisance.always_removed(pink_weights)
        frequency_hz = self._frequency_hz = band.frequency_hz[self._picked]
        self._phases = np.exp(1j * np.angle(self._q)).astype(np.complex64)
        low_hz, top_hz = band.limits_hz[0], frequency_hz[-1]
        for part, share in _BAND_PARTS.items():
            within = self._in_band & (frequency_hz <= low_hz + part * (top_hz - low_hz) + 1e-9)
            if part == 1 or within.sum() >= _LEAST_HARMONICS:
                length_s = band.length_s / model.repeats
                self._scanners.append(Scanner(self._q, within, length_s, span_ms, removed, share))
        self._share_the_rate(false_positive_rate, looks)

    def _share_the_rate(self, false_positive_rate: float, looks: int) -> None:
        tiles = [each for scanner in self._scanners for each in scanner.tiles]
        total = sum(each.share * len(each.lags) for each in tiles)
        # Tiles that overlap often err together, so their shares may add up to more than 1.
        total /= min(len(tiles) ** _OVERLAP_POWER, _MOST_OVERLAP) or 1
        counts = [len(each.lags) for each in tiles]
        whole = self._scanners[0].harmonics
        parts = [scanner.harmonics / whole for scanner in self._scanners for _ in scanner.tiles]
        # These have one value for each tile, in the order of `_energies`.
        self._parts = np.repeat(parts, counts)
        self._shares = np.repeat([each.share / total for each in tiles], counts)
        self._dimensions = np.repeat([each.dimensions for each in tiles], counts)
        self._thresholds = np.repeat(
            [
                per_look_p(false_positive_rate * each.share / total, each.dimensions, looks)
                for each in tiles
            ],
            counts,
        )

    @property
    def can_test(self) -> bool:
        return any(scanner.tiles for scanner in self._scanners)

    def _energies(self, whitened: Array) -> Array:
        """Of every tile, along the last axis."""
        scores = [scanner.scores(whitened) for scanner in self._scanners]
        energies = [
            tiles.energies(found)
            for scanner, found in zip(self._scanners, scores, strict=True)
            for tiles in scanner.tiles
        ]
        return np.concatenate(energies, -1)

    def _tile_p(self, energies: Array, noise: Noise, channels: Array) -> Array:
        """Channels × tiles. `energies` holds the average's, then any of the replicates' gap."""
        size = self._dimensions
        ratio, *gap = energies / size / noise.inflation(1)[channels, None]
        # A tile draws on the noise throughout its part of the band, if unevenly: half is counted.
        dof = np.maximum(
            noise.dof[channels, None], noise.total_dof[channels, None] * self._parts / 2
        )
        if gap:
            # One large artifact shows as much in the replicates' difference as in their mean.
            is_unequal = special.fdtrc(size, dof, gap[0]) < _UNEQUAL_REPLICATES_P
            ratio = ratio / np.where(is_unequal, gap[0], 1)
        return np.asarray(special.fdtrc(size, dof, ratio))

    def _combined_p(self, tile_p: Array) -> Array:
        """The chance that any tile does as well, for its share, by Šidák's formula."""
        with np.errstate(divide="ignore"):
            chance = -np.expm1(np.log1p(-tile_p) / self._shares).max(-1)
        return np.asarray(np.minimum(chance, 1 - 1e-9))

    def _strongest_power(self, whitened: Array) -> Array:
        """For each row, the squared scores of the part of the band that has the highest peak.

        They are at the lags of the whole band.
        """
        size = self._scanners[0].size
        strongest, *others = (np.square(each.scores(whitened, size)) for each in self._scanners)
        for power in others:
            is_higher = power.max(1) > strongest.max(1)
            strongest[is_higher] = power[is_higher]
        return strongest

    def _stronger_outside(self, whitened: Array, rows: Array) -> Iterator[tuple[int, Array, float]]:
        """Those of the `rows` with something outside the span that is certain, and stronger than
        all inside. Each comes with its lags, and the power of its peak.
        """
        if not len(rows):
            return
        scanner, power = self._scanners[0], self._strongest_power(whitened[rows])
        inside = scanner.lags % scanner.size
        best_inside = power[:, inside].max(1)
        power[:, inside] = 0
        peaks = power.max(1)
        for n in np.flatnonzero(peaks >= np.maximum(_CERTAIN_PEAK, best_inside)):
            yield rows[n], self._outside_lags(power[n], inside), float(peaks[n])

    @staticmethod
    def _outside_lags(power: Array, inside: Array) -> Array:
        """What the peak of `power` reaches over, the strongest lag first."""
        is_strong = power > max(_OUTSIDE_EXTENT * power.max(), _CERTAIN_PEAK / 2)
        # A wave passes through zero, and fades out, between its strong lags.
        near = np.flatnonzero(np.convolve(np.tile(is_strong, 3), np.ones(9), "same")) % len(power)
        # Its slow and its faint parts score little, so the lags around its peak come first.
        around = (power.argmax() + np.arange(-_AROUND_PEAK, _AROUND_PEAK + 1)) % len(power)
        power[around] += power.max()
        lags = np.setdiff1d(np.r_[around, near], inside)
        return lags[np.argsort(-power[lags])[:_MOST_OUTSIDE_LAGS]]

    def _without_outside(self, spectra: Array, weights: Array, lags: Array, peak: float) -> Array:
        """One channel's spectra, less the nuisances and any waveform at these lags.

        A strong response outside the span reaches into it, through the ripple of |Q| and the
        ringing of the band's limits. Fitted where it lies, it takes those with it.
        """
        size, shapes = self._scanners[0].size, self._nuisance.shapes

        def over_lags(rows: Array) -> Array:
            return np.asarray(fft.irfft(weights * self._q.conj() * rows, size, norm="forward"))

        matrix, scores = self._nuisance.equations(spectra[:, None], weights[None])
        own = over_lags(self._q)[(lags[:, None] - lags) % size]
        own += np.eye(len(lags)) * own[0, 0] / (10 * peak)  # no lag holds far more than the peak
        shared = over_lags(shapes)[:, lags]
        sizes = np.linalg.solve(
            np.block([[matrix[0], shared], [shared.T, own]]),
            np.r_[scores[0], over_lags(spectra)[:, lags].T],
        ).T
        waveforms = np.zeros((len(spectra), size))
        waveforms[:, lags] = sizes[:, len(shapes) :]
        outside = fft.rfft(waveforms)[:, : len(self._q)] * self._q
        return np.asarray(spectra - outside - sizes[:, : len(shapes)] @ shapes)

    def _latency_ms(self, lag: int) -> float:
        """Of a lag outside the span, on the side of the span that it is nearer to."""
        scanner = self._scanners[0]
        loop_ms = scanner.size * scanner.step_ms
        earliest_ms = sum(self._span_ms) / 2 - loop_ms / 2
        return float(earliest_ms + (lag * scanner.step_ms - earliest_ms) % loop_ms)

    def judge(
        self, spectrum: Array, noise: Noise, halves: Array | None, comparisons: Array
    ) -> Detection:
        """`halves` are the replicates of `spectrum`; `comparisons` counts the sweeps behind it."""
        count = len(spectrum)
        found = Detection(np.ones(count), np.zeros(count, bool), np.full(count, np.nan))
        if not self.can_test:
            return found
        spectra = spectrum[None, :, self._picked]
        values, precision = np.zeros(spectra.shape[1:], np.complex64), np.zeros(count)
        if halves is not None:
            first, second = halves[:, :, self._picked]
            spectra = np.array([spectra[0], (first - second) * 0.5])
        known = np.flatnonzero(noise.dof >= _LEAST_DOF)
        at_once = ceil(_VALUES_AT_ONCE / len(self._q))
        for at in range(0, len(known), at_once):
            channels = known[at : at + at_once]
            weights = (self._in_band / noise.variance[channels, self._picked]).astype(np.float32)
            cleaned = self._nuisance.removed(spectra.take(channels, 1), weights)
            whitened = cleaned * np.sqrt(weights)
            energies = self._energies(whitened)
            excess = noise.inflation(1)[channels] * self._excess(energies, noise.dof[channels])
            tile_p = self._tile_p(energies, noise, channels)
            suspects = np.flatnonzero(self._combined_p(tile_p) < 0.05)
            for n, lags, peak in self._stronger_outside(whitened[0], suspects):
                alone = self._without_outside(spectra[:, channels[n]], weights[n], lags, peak)
                whitened[:, n] = alone * np.sqrt(weights[n])
                energies = self._energies(whitened[:, n : n + 1])
                tile_p[n] = self._tile_p(energies, noise, channels[n : n + 1])[0]
                found.outside_ms[channels[n]] = self._latency_ms(lags[0])
            power = stricter_at_first(comparisons[channels], self._sweep_s)
            found.p_value[channels] = self._combined_p(tile_p)
            found.detected[channels] = (tile_p < self._thresholds ** power[:, None]).any(1)
            shrink = (excess[:, None] ** -0.5).astype(np.float32)
            values[channels] = whitened[0] * self._phases.conj() * shrink
            # Weighed for a response whose power falls as 1/f, like the EEG's.
            precision[channels] = weights[:, 1:] @ (abs(self._q[1:]) ** 2 / self._frequency_hz[1:])
            precision[channels] /= excess
        q = self._q * self._in_band
        basis = Basis(spectrum, noise, halves, comparisons, self._picked, q, self._evidence)
        evidence = Evidence(
            values, self._frequency_hz, self._span_ms, precision, self._p_value, basis
        )
        return replace(found, evidence=evidence)

    def _evidence(
        self, spectrum: Array, noise: Noise, halves: Array | None, comparisons: Array
    ) -> Evidence | None:
        return self.judge(spectrum, noise, halves, comparisons).evidence

    def _excess(self, energies: Array, dof: Array) -> Array | float:
        """How much more noise the replicates show than is stated, where that is beyond chance."""
        if len(energies) < 2:
            return 1.0
        ratio = energies[1, :, 0] / self._dimensions[0]
        is_unequal = special.fdtrc(self._dimensions[0], dof, ratio) < _UNEQUAL_REPLICATES_P
        return np.where(is_unequal, ratio, 1)

    def _p_value(self, values: Array) -> Array:
        """Of `Evidence.values`, whose noise is known."""
        energies = self._energies(values * self._phases)
        return self._combined_p(special.chdtrc(self._dimensions, energies))

    def shift(self, spectrum: Array, variance: Array, run_variance: Array) -> Shift:
        """What the true content of `spectrum` would do to a run whose noise is `run_variance`.

        `variance` is the noise of `spectrum` itself. A tile's energy is then the shift λ, plus
        noise with a mean of Σ h·ρ and a variance of at most 2·Σ h·ρ² + 4·λ·max ρ. Here ρ is the
        ratio of the two variances, and h is the tile's leverage at each harmonic.
        """
        if not self.can_test:
            return Shift(np.zeros(len(spectrum)), np.zeros(len(spectrum)))
        weights = self._in_band / run_variance[:, self._picked]
        cleaned = self._nuisance.removed(spectrum[None, :, self._picked], weights)[0]
        ratio = weights * variance[:, self._picked]
        moments = [
            (part @ leverage, part**2 @ leverage, part.max(1))
            for scanner in self._scanners
            for tiles, leverage in zip(scanner.tiles, scanner.leverages, strict=True)
            for part in [ratio[:, : len(leverage)]] * len(tiles.lags)
        ]
        mean, squares, largest = np.transpose(moments, (1, 2, 0))
        shift = self._energies(cleaned * np.sqrt(weights)) - mean
        error = np.sqrt(2 * squares + 4 * np.maximum(shift, 0) * largest)
        needed = special.chdtri(self._dimensions, self._thresholds) - self._dimensions
        # To pass, every tile must be low, so 95% for each is enough. To fail, one tile at one of
        # many looks is enough, so its limit is far stricter.
        lower, upper = (shift - 6 * error) / needed, (np.maximum(shift, 0) + 1.645 * error) / needed
        return Shift(np.maximum(lower, 0).max(1), upper.max(1))
