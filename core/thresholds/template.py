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
_STEPS_PER_VALUE = 4
_KEPT_NOISE = 20  # about this many dimensions of noise are left in a cleaned template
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

    def _in_time(self, first: int, stop: int) -> tuple[Array, Array]:
        """These harmonics as a complex wave, and the steps of it that are tested."""
        assert self.like.span_ms is not None
        size = fft.next_fast_len(_STEPS_PER_VALUE * (stop - first))
        loop_ms = 1000 / self.like.frequency_hz[1]
        step_ms, (start_ms, end_ms) = loop_ms / size, self.like.span_ms
        after_ms = (np.arange(size) * step_ms - start_ms + step_ms) % loop_ms
        wave = fft.ifft(self.values[first:stop], size, norm="forward")
        return wave, after_ms <= end_ms - start_ms + 2 * step_ms

    @cached_property
    def _cleaned(self) -> tuple[Array, float]:
        """The template through a Wiener filter in time and band, and the response's own size in SD.

        The size rests on the energy that noise does not explain. A template's match with itself
        would count the noise that the filter happened to keep.
        """
        used = np.flatnonzero(self.values)
        if self.like.span_ms is None or len(used) < 2:
            return self.values, sqrt(max(2 * float(np.sum(abs(self.values) ** 2)) - 2, 0))
        bands = ceil(log2(used[-1] / used[0]) / _OCTAVES)
        edges = np.unique(np.rint(np.geomspace(used[0], used[-1] + 1, bands + 1)).astype(int))
        cleaned, energy = np.zeros_like(self.values), 0.0
        for first, stop in pairwise(edges):
            is_used = self.values[first:stop] != 0
            wave, is_tested = self._in_time(first, stop)
            noise = max(np.count_nonzero(is_used), 1)
            # A mean over about two independent values.
            power = ndimage.gaussian_filter1d(abs(wave) ** 2, 3, mode="wrap") / noise
            gain = is_tested * np.maximum(1 - _NOISE_MARGIN / np.maximum(power, 1e-30), 0)
            cleaned[first:stop] = fft.fft(wave * gain, norm="forward")[: stop - first] * is_used
            energy += 2 * float(np.sum(abs(wave[is_tested]) ** 2 - noise)) / len(wave)
        return cleaned, sqrt(max(energy, 0))

    @cached_property
    def shape(self) -> Array:
        """With less of its noise, and a norm of 1."""
        cleaned = self._cleaned[0]
        return np.asarray(cleaned / max(float(np.linalg.norm(cleaned)), 1e-30))

    @property
    def size(self) -> float:
        """In SD: what it would score in another run like its own. Its own noise lowers that."""
        true = self._cleaned[1]
        kept_noise = 1 if self.like.span_ms is None else _KEPT_NOISE
        return true**2 / sqrt(true**2 + kept_noise)

    def _later(self, delays_ms: Array | float) -> Array:
        radians = np.multiply.outer(delays_ms, -2e-3 * np.pi * self.like.frequency_hz)
        radians = radians.astype(np.float32)  # several times faster
        return np.asarray(np.cos(radians) + 1j * np.sin(radians))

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
