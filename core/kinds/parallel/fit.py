"""The joint fit for one channel: from the sums to each track's response, noise and evidence."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage

from ...analysis.band import Band
from ...analysis.noise import Noise, smoothed
from ...analysis.window_fit import WindowFit
from ...constants import Array
from .solver import Blocks, Equations
from .sums import Sums

_TOLERANCE, _ROUGH_TOLERANCE = 1e-3, 2e-2
_LEAST_GAIN = 0.3  # the fit is not scaled back up through more of the filter's edge than this
_STRONG = 0.05  # of the EEG's power in the band
_WIDEST_WEIGHTS = 100  # whitening weighs no frequency under this part of the best
_MAINS_STANDS_OUT = 30  # in power; under it, whitening does as well as a notch
_NOISE_POINTS = 9  # the noise band is worked out at this many lags, and joined by lines


@dataclass(frozen=True, eq=False)
class TrackFit:
    """One track in one channel. Spectra run over the frame's harmonics."""

    response: Array  # through the band filter
    gap: Array  # the replicates are the response plus and minus this; 0 until there are two
    noise_uv: Array  # at equal steps over the window
    # For the test: the track's correlation with the EEG, less what the other tracks explain when
    # they are fitted without it; the same for the replicates' gap; and the regressor's power.
    evidence: Array
    evidence_gap: Array
    power: Array
    noise: Noise  # with one row. Times `power`, it is the variance of the evidence.

    def noisier(self, factor: float) -> "TrackFit":
        """With this factor on the noise's power."""
        noise = replace(self.noise, variance=factor * self.noise.variance)
        return replace(self, noise=noise, noise_uv=self.noise_uv * factor**0.5)


def _noise(sums: Sums, channel: int, band: Band) -> Noise:
    power = sums.eeg_power[channel : channel + 1] / sums.weights[channel].sum()
    # The taper makes neighbouring harmonics share their noise.
    comparisons = sums.effective_sweeps[channel : channel + 1] / band.length_s
    return smoothed(power, comparisons, band.gain > 0.01, np.zeros_like(power))


def fitted_alone(sums: Sums, channel: int, band: Band, usual_power: Array) -> TrackFit:
    """The one track of `sums`, by its correlation over its regressor's smooth power."""
    cross, power = sums.cross[channel, :, 0], sums.own_power[channel, 0]
    smooth = usual_power * power[band.inside].sum() / usual_power[band.inside].sum()
    gain = np.divide(band.gain, smooth, out=np.zeros(len(band)), where=smooth > 0)
    noise, (even, odd) = _noise(sums, channel, band), sums.weights[channel]
    gap = np.zeros(len(band))
    if even and odd:
        gap = (cross[0] / even - cross[1] / odd) * np.sqrt(even * odd)
    evidence = cross.sum(0)
    noise_uv = np.sqrt(2 * (noise.variance[0] * power * (band.gain > 0.01)) @ gain**2)
    return TrackFit(evidence * gain, gap * gain, np.full(2, noise_uv), evidence, gap, power, noise)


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
        knots_ms = np.linspace(*window_ms, _NOISE_POINTS)
        # What a knot reads of the values at the lags.
        turns = np.array([band.delay(ms / 1000) for ms in knots_ms])
        self._readers = grid.over_lags(turns * (band.gain > 0)).astype(np.float32)

    def _weights(self, noise: Noise) -> Array:
        """At each harmonic, with a largest of 1. Outside the band they are those at its limits."""
        if not self._whitening:
            return np.ones(len(self._band), np.float32)
        inside = np.flatnonzero(self._band.inside)
        weights = np.interp(np.arange(len(self._band)), inside, 1 / noise.variance[0, inside])
        weights = np.maximum(weights / weights.max(), 1 / _WIDEST_WEIGHTS)
        return np.asarray(weights * self._mains_notch(noise), np.float32)

    def _mains_notch(self, noise: Noise) -> Array:
        """Takes out each harmonic of mains that stands out. The least weight would let it in."""
        notch, variance = self._band.mains_notch, noise.variance[0]
        clear = np.flatnonzero(self._used & (notch == 1))
        if not len(clear):
            return np.ones(len(notch))
        beside = np.interp(np.arange(len(notch)), clear, variance[clear])
        stands_out = self._used & self._band.mains & (variance > _MAINS_STANDS_OUT * beside)
        regions, _ = ndimage.label(notch < 1)
        return np.where(np.isin(regions, regions[stands_out]), notch, 1)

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

    def _equations(self, own_power: Array, design: Array, noise: Noise) -> tuple[Equations, Array]:
        """And the factor on each harmonic that turns a correlation into their scores."""
        in_band = own_power[:, self._band.inside]
        # The median suits a regressor whose power falls steeply, unless most of the band is empty.
        usual = np.maximum(np.median(in_band, 1), in_band.mean(1) / 10)[:, None]
        usual[usual == 0] = usual.max()  # a track that has not sounded yet is held at zero
        weights = self._weights(noise) / usual.max()
        ridge = self._correlations((self._ridges * usual * weights).astype(np.float32))
        return Equations(self._correlations(design * weights), ridge), weights * self._gain

    def _gaps(self, sums: Sums, channel: int, responses: Array) -> Array:
        """What the responses leave of the even sweeps' correlations, less that of the odd ones'."""
        cross, design = sums.cross[channel], sums.design[channel]
        gaps = cross[0] - cross[1] - self._predicted(design[0] - design[1], responses)
        has_both = sums.weights[channel].all()
        return np.asarray(gaps if has_both else np.zeros_like(gaps))

    def unfiltered(self, responses: Array) -> Array:
        return np.asarray(responses * self._unfiltered)

    def is_strong(self, sums: Sums, channel: int) -> bool:
        """Whether the responses make up a good part of the EEG. It needs no fit."""
        grid, weight = self._grid, sums.weights[channel].sum()
        scores = grid.over_lags(sums.cross[channel].sum(0) * self._gain)
        usual = sums.own_power[channel][:, self._band.inside].mean(1)
        explained = (scores**2).sum(1, dtype=float) @ (1 / np.maximum(usual, 1e-30)) / grid.size
        explained *= self._band.length_s  # a frame holds that many seconds of the regressors
        whole = 2 * sums.eeg_power[channel] @ self._gain**2 * weight / sums.squared_weights[channel]
        # Noise alone seems to explain a part too: the time that is fitted over that recorded.
        by_chance = len(scores) * len(grid.lags) * grid.step_ms / 1000 / sums.accepted[channel]
        return bool(explained > (_STRONG + 2 * by_chance) * whole)

    def fit(self, sums: Sums, channel: int) -> list[TrackFit | None] | None:
        """For each track that has sounded. None if the tracks cannot be separated yet."""
        grid, own_power = self._grid, sums.own_power[channel]
        if not own_power.any():
            return [None] * len(own_power)
        cross, design = sums.cross[channel].sum(0), sums.design[channel].sum(0)
        noise = _noise(sums, channel, self._band)
        equations, gain = self._equations(own_power, design, noise)
        # Row i fits every track but i. The last row fits them all.
        fitted = 1 - np.eye(len(cross) + 1, len(cross), dtype=np.float32)[..., None]
        values = equations.solve(grid.over_lags(cross * gain) * fitted, _TOLERANCE, fitted)
        if values is None:
            return None
        spectra = grid.spectrum(values)
        variance = (noise.variance[0] * self._used).astype(np.float32)
        noise_uv = self._noise_uv(equations, design * (variance * gain**2))
        evidence_gaps = self._gaps(sums, channel, self.unfiltered(spectra[-1]))
        gaps = equations.solve(grid.over_lags(evidence_gaps * gain)[None], _ROUGH_TOLERANCE)
        if noise_uv is None or gaps is None:
            return None
        evidence = cross - self._predicted(design, self.unfiltered(spectra[:-1]))
        # Onsets that are nearly regular leave valleys, in which the seams make the power unsure.
        powers = np.maximum(np.einsum("iih->ih", design).real, own_power / 2)
        parts = (spectra[-1], grid.spectrum(gaps[0]), noise_uv, evidence, evidence_gaps, powers)
        return [
            TrackFit(response, gap, sd_uv, seen, seen_gap, power, noise) if power.any() else None
            for response, gap, sd_uv, seen, seen_gap, power in zip(*parts, strict=True)
        ]
