"""Stimuli in short trains with pauses between, so that each position has a response of its own."""

from functools import cached_property
from math import ceil

import numpy as np

from ...constants import AUDIO_HZ, FRAMES_PER_MS, Array
from ...stimuli.levels import Shape
from ...stimuli.waveforms import Waveform
from .drive import Drive
from .settings import TrackSound
from .trains import BLOCK_SWEEPS, Train

_LONGEST_PAUSE = 1.5  # of the stated one. Pauses vary, so that no rhythm locks to the trains.


class ShortTrains(Train):
    """Every interval is drawn afresh. That jitter is what lets the fit tell the positions apart.

    Of each two successive trains, a random one is inverted.
    """

    def __init__(
        self,
        wave: Waveform,
        shape: Shape,
        sound: TrackSound,
        seed: tuple[int, int],
        sweeps: int,
        positions: slice = slice(None),
    ) -> None:
        super().__init__(wave, shape, sound.rate_per_s, seed, sweeps)
        self._sound, self._positions = sound, positions
        self.is_sparse = True

    def parts(self) -> list[Drive]:
        made_of = (self._wave, self.shape, self._sound, self._seed, self._sweeps)
        return [ShortTrains(*made_of, slice(n, n + 1)) for n in range(self._sound.train_length)]

    @cached_property
    def _whole_run(self) -> tuple[Array, Array]:
        """The onsets at this drive's positions, in frames, and their signs."""
        sound, count = self._sound, self._sound.train_length
        pairs = ceil(1000 * self._sweeps / sound.pause_ms / 2)  # more than fit in the run
        # Each train has a row: its pause, its intervals and its sign. So a longer run starts alike.
        drawn = np.random.RandomState(self._seed).random_sample((2 * pairs, count + 1))
        spread = sound.jitter_percent / 100 * (2 * drawn[:, 1:count] - 1)
        pauses_ms = sound.pause_ms * (1 + (_LONGEST_PAUSE - 1) * drawn[:, :1])
        steps_ms = np.hstack([pauses_ms, 1000 / sound.rate_per_s * (1 + spread)])
        frames = np.rint(FRAMES_PER_MS * steps_ms).astype(int).cumsum().reshape(-1, count)
        signs = np.outer(np.where(drawn[::2, count] < 0.5, 1, -1), (1, -1)).ravel()
        chosen = frames[:, self._positions]
        in_run = chosen.ravel() < self._sweeps * AUDIO_HZ
        return chosen.ravel()[in_run], np.repeat(signs, chosen.shape[1])[in_run]

    def _draw(self, block: int) -> tuple[Array, Array]:
        frames, signs = self._whole_run
        limits = np.array([block, block + 1]) * BLOCK_SWEEPS * AUDIO_HZ
        own = slice(*np.searchsorted(frames, limits))
        return frames[own], signs[own]
