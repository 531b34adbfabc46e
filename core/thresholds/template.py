"""The response at louder levels, as a template for a test with one dimension at a softer one."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from math import ceil, log2, sqrt

import numpy as np
from scipy import fft, ndimage

from ..analysis.evidence import Evidence
from ..constants import Array

# Wave V comes up to this much later for each dB less. Slower waves move more, in proportion to
# the period of their band's top.
_MOST_MS_PER_DB, _BRAINSTEM_HZ = 0.07, 1000
_EARLIER_PART = 0.15  # of that range is also tried backwards, for the error of the louder latency
_DELAYS = 12
_OCTAVES = 1.5  # the width of the bands in which the template is cleaned
_NOISE_MARGIN = 1.5  # a patch of time and band is kept as far as its power exceeds this
# Over this size in SD, a template's error lies in how the shape changes with level, not in noise.
_CLEAR = 12


@dataclass(frozen=True)
class Match:
    z: float  # a unit normal if there is no response, but for the choice of the best delay
    delay_ms: float


@dataclass(frozen=True, eq=False)
class Template:
    """Made from other data than any that it is matched with."""

    values: Array  # like one channel of `Evidence.values`
    level_db: float
    like: Evidence

    def _cleaned_band(self, first: int, stop: int) -> Array:
        """Keeps the times at which this band stands out from the noise: a Wiener filter."""
        assert self.like.span_ms is not None
        band = self.values[first:stop]
        size = fft.next_fast_len(4 * len(band))
        wave = fft.ifft(band, size, norm="forward")
        # Four steps make one independent value, and the power is a mean over about two.
        power = ndimage.gaussian_filter1d(abs(wave) ** 2, 3, mode="wrap")
        power /= max(np.count_nonzero(band), 1)
        loop_ms = 1000 / self.like.frequency_hz[1]
        step_ms, (start_ms, end_ms) = loop_ms / size, self.like.span_ms
        after_ms = (np.arange(size) * step_ms - start_ms + 2 * step_ms) % loop_ms
        is_tested = after_ms <= end_ms - start_ms + 4 * step_ms
        gain = is_tested * np.maximum(1 - _NOISE_MARGIN / np.maximum(power, 1e-30), 0)
        return np.asarray(fft.fft(wave * gain, norm="forward")[: len(band)] * (band != 0))

    @cached_property
    def shape(self) -> Array:
        """The template with less of its noise, and a norm of 1."""
        shape = self.values
        if self.like.span_ms is not None and len(used := np.flatnonzero(shape)) > 1:
            bands = ceil(log2(used[-1] / used[0]) / _OCTAVES)
            edges = np.unique(np.rint(np.geomspace(used[0], used[-1] + 1, bands + 1)).astype(int))
            cleaned = np.zeros_like(shape)
            for first, stop in pairwise(edges):
                cleaned[first:stop] = self._cleaned_band(first, stop)
            shape = cleaned
        return np.asarray(shape / max(float(np.linalg.norm(shape)), 1e-30))

    @property
    def size(self) -> float:
        """In SD: what it would score in a run like its own."""
        return sqrt(2) * float(np.vdot(self.shape, self.values).real)

    def _later(self, delays_ms: Array | float) -> Array:
        return np.exp(-2j * np.pi * np.multiply.outer(delays_ms, self.like.frequency_hz) / 1000)

    def match(self, values: Array, level_db: float) -> Match:
        """With `values` at another level, over the delays that the difference can cause."""
        slowness = 1.0
        if self.like.span_ms is not None:
            slowness = max(1, _BRAINSTEM_HZ / self.like.frequency_hz[-1])
        most_ms = _MOST_MS_PER_DB * slowness * (self.level_db - level_db)
        delays_ms = most_ms * np.linspace(-_EARLIER_PART, 1, _DELAYS)
        scores = sqrt(2) * (self._later(-delays_ms) @ (self.shape.conj() * values)).real
        return Match(float(scores.max()), float(delays_ms[scores.argmax()]))

    def followed_to(self, values: Array, level_db: float, match: Match) -> "Template":
        """With the response at a softer level added. Each counts in proportion to its size."""
        kept = min(1, _CLEAR / max(self.size, 1e-9))
        own, new = kept * self.size, max(match.z, 1e-9)
        mixed = own * kept * self.values * self._later(match.delay_ms) + new * values
        return replace(self, values=mixed / np.hypot(own * kept, new), level_db=level_db)
