"""Tracks of brief stimuli at random times, and of another program's markers."""

from functools import cached_property, lru_cache
from math import ceil

import numpy as np

from ...averaging.transform import ChirpZ
from ...constants import AUDIO_HZ, Array
from ...stimuli.levels import Shape
from ...stimuli.waveforms import Waveform
from .drive import Drive, Frame, sweeps_touched

BLOCK_SWEEPS = 64  # drawn at once, from a seed of their own
_KEPT_BLOCKS = 4
_SPARSE_PER_S = 10  # with more, any minute holds its share of the stimuli


class Onsets(Drive):
    """A track whose regressor is a unit impulse at each onset."""

    default_ridge = 0.001

    def own_spectrum(self, sweep: int, frame: Frame) -> Array:
        return frame.impulses(self.onsets_s(sweep))

    def spectra(self, sweep: int, frame: Frame) -> tuple[Array, Array]:
        reach = ceil(frame.margin_s)
        around_s = np.concatenate(
            [n + self.onsets_s(sweep + n) for n in range(-reach, reach + 1) if n]
        )
        around_s = around_s[abs(around_s - 0.5) < 0.5 + frame.margin_s]
        own = self.own_spectrum(sweep, frame)
        return own, own + frame.impulses(around_s)


class Train(Onsets):
    """Each second holds its share of the onsets, at times that are uniform and independent.

    That is a Poisson train in all but its count, and so has a flat spectrum. Of each two
    successive stimuli, a random one is inverted.
    """

    def __init__(
        self, wave: Waveform, shape: Shape, rate_per_s: float, seed: tuple[int, int], sweeps: int
    ) -> None:
        self.shape, self.stimulus_ms = shape, (wave.span_ms,)
        self._wave, self._rate_per_s, self._seed, self._sweeps = wave, rate_per_s, seed, sweeps
        self.is_sparse = rate_per_s < _SPARSE_PER_S
        self._blocks = lru_cache(_KEPT_BLOCKS)(self._draw)

    def _draw(self, block: int) -> tuple[Array, Array]:
        """The onsets of a block of sweeps, in frames from the run's start, and their signs."""
        sweeps = block * BLOCK_SWEEPS + np.arange(BLOCK_SWEEPS + 1)
        before = np.floor(sweeps * self._rate_per_s + 1e-9).astype(int)
        numbers = np.arange(before[0], before[-1])
        # RandomState's stream is frozen: a seed gives the same sound in every numpy.
        random = np.random.RandomState([*self._seed, block])
        within = random.randint(0, AUDIO_HZ, len(numbers), np.int32)
        frames = np.sort(AUDIO_HZ * np.repeat(sweeps[:-1], np.diff(before)) + within)
        flips = 2 * random.randint(0, 2, len(numbers) // 2 + 2, np.int32) - 1
        # A pair that two blocks share starts upright, so that both agree on it.
        flips[[0, before[-1] // 2 - before[0] // 2]] = 1
        return frames, flips[numbers // 2 - before[0] // 2] * (1 - 2 * (numbers % 2))

    def _drawn(self, sweep: int) -> tuple[Array, Array]:
        """The sweep's onsets, in frames from its start, and their signs."""
        if not 0 <= sweep < self._sweeps:
            return np.zeros(0, int), np.zeros(0)
        frames, signs = self._blocks(sweep // BLOCK_SWEEPS)
        own = slice(*np.searchsorted(frames, (sweep * AUDIO_HZ, (sweep + 1) * AUDIO_HZ)))
        return frames[own] - sweep * AUDIO_HZ, signs[own]

    def onsets_s(self, sweep: int) -> Array:
        return np.asarray(self._drawn(sweep)[0] / AUDIO_HZ)

    @cached_property
    def peak(self) -> float:  # type: ignore[override]
        """As many as ever sound at once, all at their peak."""
        blocks = range(ceil(self._sweeps / BLOCK_SWEEPS))
        onsets = np.concatenate([self._draw(block)[0] for block in blocks])
        ends = np.searchsorted(onsets, onsets + len(self._wave.samples))
        return float((ends - np.arange(len(onsets))).max(initial=1))

    def samples(self, first: int, count: int) -> Array:
        wave, size = self._wave.samples, len(self._wave.samples)
        sound = np.zeros(count + 2 * size)
        earliest = first - size  # where `sound` begins, so that every stimulus fits in it whole
        for sweep in sweeps_touched(earliest + self._wave.zero_frame, count + size):
            frames, signs = self._drawn(sweep)
            starts = sweep * AUDIO_HZ + frames - self._wave.zero_frame - earliest
            is_heard = (starts > 0) & (starts < count + size)
            for start, sign in zip(starts[is_heard].tolist(), signs[is_heard], strict=True):
                sound[start : start + size] += sign * wave
        return sound[size : size + count]

    def leaks(self, frame: Frame) -> Array:
        """The sound itself cancels between the polarities. Its magnitude and its square do not."""
        wave = self._wave
        transform = ChirpZ(len(wave.samples), frame.length_s * AUDIO_HZ, frame.harmonics, float)
        advance = np.exp(2j * np.pi * frame.frequency_hz * wave.zero_frame / AUDIO_HZ)
        return np.asarray(transform(np.array([abs(wave.samples), wave.samples**2])) * advance)


class Markers(Onsets):
    """Onsets that a file states. Nothing is known of the stimulus, so it cannot be played."""

    is_generated = False
    shape = Shape("markers", (1000, 1000), None)

    def __init__(self, times_s: Array) -> None:
        self._times_s = np.sort(times_s)

    def onsets_s(self, sweep: int) -> Array:
        first, stop = np.searchsorted(self._times_s, (sweep, sweep + 1))
        return np.asarray(self._times_s[first:stop] - sweep)

    def samples(self, first: int, count: int) -> Array:
        return np.zeros(count)

    def leaks(self, frame: Frame) -> Array:
        """With no stimulus known, no shape of artifact can be taken out."""
        return np.zeros((0, frame.harmonics), complex)
