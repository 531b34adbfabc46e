"""The parts of a band and a window that are each tested for a response.

Each dimension of a test costs power. One test of everything would be slow to find a brief or a
low response, and one of the likeliest part would be blind to the rest. So the tiles overlap: the
whole window, its early parts and short stretches anywhere in it, each for the whole band and for
its lower parts. They share the false-positive rate.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, floor

import numpy as np
from scipy import fft, linalg

from ..constants import Array

_LAGS_PER_CYCLE = 2.2  # of the band's top: a little over Nyquist's two
_MOST_DIMENSIONS = 400  # a larger tile is too weak to be worth its cost; its parts stand for it
_LEAST_DIMENSIONS = 5
_CONFINED = 0.3  # a shape belongs to a tile if this much of its energy is in the band
_MOSTLY_REMOVED = 0.4  # a dimension that the nuisance fit takes this much of is not counted
_EARLY_STEP = 2.5  # each early tile is this many times shorter than the one before
_SCAN_PARTS = (4, 16)  # short stretches are these parts of the window, and overlap by half
_SCAN_SHARE = 0.3  # of one early tile's share, for all the stretches of one length together


@dataclass(frozen=True, eq=False)
class Tiles:
    """Tiles of one size, at one or more latencies."""

    lags: Array  # tiles × lags, as places in the scores
    shapes: Array  # lags × dimensions; they turn scores into independent unit normals
    share: float  # of each tile, before the shares are scaled to add up to 1

    @property
    def dimensions(self) -> int:
        return int(self.shapes.shape[1])

    def energies(self, scores: Array) -> Array:
        """With noise alone, each is χ² with `dimensions` degrees of freedom."""
        chosen = scores[..., self.lags]
        parts = chosen.reshape(-1, len(self.shapes)) @ self.shapes
        return np.asarray(np.einsum("nd,nd->n", parts, parts).reshape(chosen.shape[:-1]), float)


class Scanner:
    """A matched filter for one part of the band, and the tiles that are read from its output.

    The filter is made for 1/f noise, and is applied to a spectrum that the measured noise has
    whitened. So its output has a known covariance whatever the noise is, and the tiles can be
    worked out once.
    """

    def __init__(
        self,
        q: Array,
        in_band: Array,
        length_s: float,
        span_ms: tuple[float, float],
        removed: Array,
        share: float,
    ) -> None:
        """`removed` holds the whitened shapes that the nuisance fit always takes out.

        `share` is the longest tile's, where each early tile has 1.
        """
        count = int(np.flatnonzero(in_band)[-1]) + 1
        self._in_band, self.harmonics = in_band[:count], int(in_band.sum())
        self.size = 2 * fft.next_fast_len(ceil(_LAGS_PER_CYCLE * count / 2), real=True)
        self.step_ms = 1000 * length_s / self.size
        template = q[:count].conj() * self._in_band * np.sqrt(np.arange(count))
        self._template = (template / np.sqrt(2) / np.linalg.norm(template)).astype(np.complex64)
        first = floor(span_ms[0] / self.step_ms)
        self.lags = np.arange(first, min(ceil(span_ms[1] / self.step_ms) + 1, first + self.size))
        self._covariance = fft.irfft(abs(self._template) ** 2.0, self.size, norm="forward")
        self._band_kernel = fft.irfft(1.0 * self._in_band, self.size, norm="forward")
        self.tiles = self._make_tiles(self.scores(removed), share)

    def scores(self, whitened: Array, size: int | None = None) -> Array:
        """At every lag, or at `size` of them. With noise alone, each has a variance of 1."""
        count, size = len(self._template), size or self.size
        filtered = np.zeros((*whitened.shape[:-1], size // 2 + 1), np.complex64)
        np.multiply(whitened[..., :count], self._template, out=filtered[..., :count])
        return np.asarray(fft.irfft(filtered, size, norm="forward"))

    def _shapes(self, count: int) -> Array:
        """Slepian's shapes for `count` lags and the band, made uncorrelated."""
        energy, shapes = np.linalg.eigh(linalg.toeplitz(self._band_kernel[:count]))
        shapes = shapes[:, energy > _CONFINED * energy[-1]]
        covariance = shapes.T @ linalg.toeplitz(self._covariance[:count]) @ shapes
        variances, mixes = np.linalg.eigh(covariance)
        seen = variances > 1e-5 * variances[-1]  # the rest lie where |Q| is nearly 0
        return np.asarray(shapes @ (mixes[:, seen] / np.sqrt(variances[seen])))

    def _early_tile(self, count: int, removed: Array) -> Tiles:
        lags, shapes = self.lags[:count] % self.size, self._shapes(count)
        taken = removed[:, lags] @ shapes
        if len(taken):
            _, sizes, mixes = np.linalg.svd(taken)
            shapes = shapes @ mixes[int((sizes**2 > _MOSTLY_REMOVED).sum()) :].T
        return Tiles(lags[None], shapes.astype(np.float32), 1.0)

    def _scan(self, count: int) -> Tiles:
        room = len(self.lags) - count
        starts = np.rint(np.linspace(0, room, ceil(2 * room / count) + 1)).astype(int)
        lags = self.lags[starts[:, None] + np.arange(count)] % self.size
        return Tiles(lags, self._shapes(count).astype(np.float32), _SCAN_SHARE / len(starts))

    def _make_tiles(self, removed: Array, share: float) -> list[Tiles]:
        per_lag = 2 * self.harmonics / self.size  # dimensions
        whole = len(self.lags)
        longest = min(whole, floor(_MOST_DIMENSIONS / max(per_lag, 0.5)))
        least = _LEAST_DIMENSIONS / per_lag
        early = [longest]
        while early[-1] / _EARLY_STEP >= least:
            early.append(round(early[-1] / _EARLY_STEP))
        stretches = {min(whole // part, longest) for part in _SCAN_PARTS}
        tiles = [self._early_tile(count, removed) for count in early]
        tiles[0] = replace(tiles[0], share=share)
        tiles += [self._scan(count) for count in sorted(stretches) if count >= min(least, longest)]
        return [each for each in tiles if each.dimensions]

    @cached_property
    def leverages(self) -> list[Array]:
        """For each size of tile, how much of its dimensions each harmonic makes up."""
        return [
            2 * abs(self._template) ** 2
            * (abs(fft.rfft(each.shapes.T, self.size)[:, : len(self._template)]) ** 2).sum(0)
            for each in self.tiles
        ]  # fmt: skip
