"""The joint fit for one channel: from the sums to each track's response, noise and evidence."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...analysis.band import Band
from ...analysis.noise import Noise, smoothed
from ...analysis.window_fit import WindowFit
from ...constants import Array
from .solver import Blocks, Equations
from .sums import Sums

_TOLERANCE, _ROUGH_TOLERANCE = 1e-3, 2e-2
_LEAST_GAIN = 0.3  # the fit is not scaled back up through more of the filter's edge than this
_LEAST_NOISE = 0.02  # of the EEG's power; what a fit seems to leave under this is not trusted
_FAR_STRONGER = 4
_WIDEST_WEIGHTS = 1e3  # whitening weighs no frequency under this part of the best
_NOISE_POINTS = 9  # the noise band is worked out at this many lags, and joined by lines


@dataclass(frozen=True, eq=False)
class Fitted:
    """Spectra are tracks × harmonics of the frame."""

    responses: Array  # through the band filter
    half_difference: Array | None  # the replicates are the responses plus and minus this
    noise_uv: Array  # tracks × `JointFit.knots_ms`
    # For the test. Each track's correlation with the EEG, once the other tracks have been fitted
    # without it and taken out; the same for the halves' difference; and the variance of both.
    evidence: Array
    evidence_difference: Array | None
    evidence_power: Array  # of the regressor. Times `noise`, it is that variance.
    noise: Noise  # with one row


class JointFit:
    def __init__(
        self, band: Band, grid: WindowFit, window_ms: tuple[float, float], ridges: Array,
        whitening: bool,
    ) -> None:  # fmt: skip
        self._band, self._grid, self._whitening = band, grid, whitening
        self._ridges = ridges[:, None]
        self._gain = band.gain.astype(np.float32)
        self._unfiltered = 1 / np.maximum(self._gain, _LEAST_GAIN)
        self._used = band.gain > 0.01
        count = len(grid.lags)
        self._differences = np.arange(1 - count, count) % grid.size
        self.knots_ms = np.linspace(*window_ms, _NOISE_POINTS)
        # What a knot reads of the values at the lags.
        turns = np.array([band.delay(ms / 1000) for ms in self.knots_ms])
        self._readers = grid.over_lags(turns * (band.gain > 0)).astype(np.float32)

    def _noise(self, sums: Sums, channel: int, explained: Array | float = 0) -> Noise:
        """Σ w²·(noise power) / Σ w. Times a regressor's power, it is its scores' variance."""
        total = sums.weights[channel].sum()
        power = sums.eeg_power[channel] / total
        left = power - explained * sums.squared_weights[channel] / total**2
        # The taper makes neighbouring harmonics share their noise.
        comparisons = sums.effective_sweeps[channel : channel + 1] / self._band.length_s
        left = np.maximum(left, _LEAST_NOISE * power)[None]
        return smoothed(left, comparisons, self._used, np.zeros_like(left))

    def _weights(self, noise: Noise) -> Array:
        """At each harmonic, with a largest of 1. Outside the band they are those at its limits."""
        if not self._whitening:
            return np.ones(len(self._band), np.float32)
        inside = np.flatnonzero(self._band.inside)
        weights = np.interp(np.arange(len(self._band)), inside, 1 / noise.variance[0, inside])
        return np.asarray(np.maximum(weights / weights.max(), 1 / _WIDEST_WEIGHTS), np.float32)

    def _correlations(self, spectra: Array) -> Array:
        return np.asarray(
            fft.irfft(spectra, self._grid.size, norm="forward")[..., self._differences]
        )

    def _predicted(self, design: Array, responses: Array) -> Array:
        """Each track's correlation with these responses: one set for all, or one for each."""
        return np.asarray(
            np.einsum("ijh,ijh->ih", design, np.broadcast_to(responses, design.shape))
        )

    def _noise_uv(self, equations: Equations, covariance: Array) -> Array | None:
        """At each knot, by the sandwich formula. `covariance` is the scores', by harmonic.

        Each track is first taken alone. What fitting the others adds is found at one knot.
        """
        tracks = np.arange(len(covariance))
        readers = np.repeat(self._readers[:, None], len(tracks), 1)
        correlations = self._correlations(covariance)
        scale = float(correlations[tracks, tracks].max())
        spectra = Blocks(correlations / scale).times
        own = Blocks(correlations / scale * np.eye(len(tracks), dtype=np.float32)[..., None]).times
        alone = equations.alone(readers)
        variance = np.einsum("ktl,ktl->tk", alone, own(alone))
        middle = _NOISE_POINTS // 2
        probes = readers[middle] * np.eye(len(tracks), dtype=np.float32)[..., None]
        joint = equations.solve(probes, _ROUGH_TOLERANCE)
        if joint is None:
            return None
        joint_variance = np.einsum("rtl,rtl->r", joint, spectra(joint))
        inflation = np.maximum(joint_variance / np.maximum(variance[:, middle], 1e-30), 1)
        return np.asarray(np.sqrt(np.maximum(variance, 0) * scale * inflation[:, None]))

    def _equations(self, sums: Sums, channel: int, design: Array) -> tuple[Equations, Array]:
        """And the factor on each harmonic that turns a correlation into their scores."""
        in_band = sums.own_power[channel][:, self._band.inside]
        # The median suits a regressor whose power falls steeply, unless most of the band is empty.
        usual = np.maximum(np.median(in_band, 1), in_band.mean(1) / 10)[:, None]
        usual[usual == 0] = usual.max()  # a track that has not sounded yet is held at zero
        weights = self._weights(self._noise(sums, channel)) / usual.max()
        ridge = self._correlations((self._ridges * usual * weights).astype(np.float32))
        return Equations(self._correlations(design * weights), ridge), weights * self._gain

    def _noise_left(self, sums: Sums, channel: int, explained: Array, gain: Array) -> Noise:
        """`explained` is the weighted power of the fitted responses, at each harmonic.

        A fit to noise alone explains a part too: the seconds that are fitted over those recorded.
        Only responses that are far stronger than that are taken off.
        """
        fitted_s = sums.cross.shape[2] * len(self._grid.lags) * self._grid.step_ms / 1000
        power = (
            sums.eeg_power[channel] * sums.weights[channel].sum() / sums.squared_weights[channel]
        )
        by_chance = power @ gain**2 * fitted_s / sums.accepted[channel]
        is_strong = explained @ gain**2 > _FAR_STRONGER * by_chance
        return self._noise(sums, channel, explained if is_strong else 0)

    def _difference(self, sums: Sums, channel: int, responses: Array) -> Array | None:
        """What the responses leave of the even sweeps' correlations, less that of the odd ones'."""
        if not sums.weights[channel].all():
            return None
        cross, design = sums.cross[channel], sums.design[channel]
        return np.asarray(cross[0] - cross[1] - self._predicted(design[0] - design[1], responses))

    def fit(self, sums: Sums, channel: int) -> Fitted | None:
        """None if the tracks cannot be separated yet."""
        grid, own_power = self._grid, sums.own_power[channel]
        if not own_power.any():
            return None
        cross, design = sums.cross[channel].sum(0), sums.design[channel].sum(0)
        equations, gain = self._equations(sums, channel, design)
        # Row i fits every track but i. The last row fits them all.
        fitted = 1 - np.eye(len(cross) + 1, len(cross), dtype=np.float32)[..., None]
        values = equations.solve(grid.over_lags(cross * gain) * fitted, _TOLERANCE, fitted)
        if values is None:
            return None
        spectra = grid.spectrum(values)
        whole = spectra * self._unfiltered
        noise = self._noise_left(sums, channel, (whole[-1].conj() * cross).real.sum(0), gain)
        variance = (noise.variance[0] * self._used).astype(np.float32)
        noise_uv = self._noise_uv(equations, design * (variance * gain**2))
        if noise_uv is None:
            return None
        difference, gap = self._difference(sums, channel, whole[-1]), None
        if difference is not None:
            gap = equations.solve(grid.over_lags(difference * gain)[None], _ROUGH_TOLERANCE)
        return Fitted(
            responses=spectra[-1],
            half_difference=None if gap is None else grid.spectrum(gap[0]),
            noise_uv=np.where(own_power.any(1, keepdims=True), noise_uv, np.nan),
            evidence=cross - self._predicted(design, whole[:-1]),
            evidence_difference=difference,
            # Onsets that are nearly regular leave valleys, in which the seams make this unsure.
            evidence_power=np.maximum(np.einsum("iih->ih", design).real, own_power / 2),
            noise=noise,
        )
