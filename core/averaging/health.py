"""Watches the raw inputs for clipping and flat stretches."""

from enum import StrEnum
from math import ceil, floor, inf
from typing import NamedTuple

import numpy as np

from ..constants import Array
from ..stream.blocks import StreamInfo
from ..stream.ring import Ring

CLIPPED = 0.999  # of full scale
# An input is stuck if it holds one value for both of these. Live EEG changes far sooner.
_STUCK_SAMPLES = 32
_STUCK_S = 0.02
# Noise reaches its extreme in one cell, or a few if it is coarsely quantised; a rail, in many.
_RAILED_CELLS = 5
_RAILED_PART = 0.25


class InputFault(StrEnum):
    """Each value completes "the input was …"."""

    NOT_A_NUMBER = "not a number"
    CLIPPED = "clipped"
    FLAT = "flat"
    NOISY = "far too noisy"
    NO_EEG = "as quiet as a bare amplifier"


class RecentEeg(NamedTuple):
    extremes_uv: Array  # cells × (lowest, highest) × channels
    clipping: Array  # for each channel, over the last second
    flat: Array


def _still(low: Array, high: Array, group: int) -> Array:
    """Groups × inputs: whether the input holds one value throughout each `group` of cells."""
    whole = len(low) // group * group
    lows, highs = (part[:whole].reshape(-1, group, low.shape[1]) for part in (low, high))
    return np.asarray(lows.min(1) == highs.max(1))


class InputWatch:
    """Keeps each input's extremes over every cell of `rows` × `width` samples.

    `recent` and `railed` need true extremes, and so `is_watched`. Without it, a block that plainly
    has no fault is kept as the two ends of each cell. `faults` is the same, and costs less.
    """

    def __init__(
        self, info: StreamInfo, rows: int, width: int, kept_samples: float, is_watched: bool
    ) -> None:
        self._is_watched = is_watched
        self._info, self._rows, self._width, self._cell = info, rows, width, rows * width
        inputs = len(info.inputs)
        self._extremes = Ring(ceil(kept_samples / self._cell), (2, inputs), np.float32)
        clipped_uv = CLIPPED * (info.full_scale_uv or np.inf)
        limits_uv = [each or (-np.inf, np.inf) for each in info.limits_uv or [None] * inputs]
        self._lowest_uv, self._highest_uv = np.clip(limits_uv, -clipped_uv, clipped_uv).T
        self._unclipped_uv = (float(self._lowest_uv.max()), float(self._highest_uv.min()))
        self._fewest_stuck = np.full(inputs, np.inf)  # stretches, in any sweep so far
        # Channels × inputs: 1 where the channel is made from the input.
        self._uses = np.zeros((len(info.montage), inputs), np.float32)
        for n, used in enumerate(info.montage.values()):
            self._uses[n, used] = 1

    @property
    def start(self) -> int:
        """The first sample that is still kept."""
        return self._extremes.start * self._cell

    def push(self, samples: Array) -> None:
        """Takes whole cells."""
        if not self._is_watched:
            ends = samples.reshape(-1, self._cell, samples.shape[1]).take((0, -1), 1)
            if self._is_sound(ends, samples):
                self._extremes.write(ends)
                return
        self._extremes.write(self._true_extremes(samples))

    def _is_sound(self, pairs: Array, values: Array) -> bool:
        """Whether no cell's pair is equal, and all values are within every limit."""
        if (pairs[:, 0] == pairs[:, 1]).any():
            return False
        lowest_uv, highest_uv = self._unclipped_uv
        has_no_limit = lowest_uv == -inf and highest_uv == inf
        return bool(has_no_limit or (lowest_uv < values.min() and values.max() < highest_uv))

    def _true_extremes(self, samples: Array) -> Array:
        inputs = samples.shape[1]
        # numpy reduces wide rows many times faster than narrow ones, so those come first.
        wide = samples.reshape(-1, self._rows, self._width * inputs)
        extremes = np.empty((len(wide), 2, inputs), np.float32)
        for side, extreme in enumerate((np.minimum, np.maximum)):
            narrow = extreme.reduce(wide, 1).reshape(-1, self._width, inputs)
            while (count := narrow.shape[1]) > 1:
                half = (count + 1) // 2
                narrow = extreme(narrow[:, :half], narrow[:, -half:])
            extremes[:, side] = narrow[:, 0]
        return extremes

    def faults(self, start: float, stop: float) -> tuple[Array, dict[InputFault, Array]]:
        """Where each channel is bad between two samples, by cell; and which had each fault.

        What is not a number is left to the `Cutter`, which finds it in the filtered samples.
        """
        cells = self._cells(start, stop)
        if self._is_sound(cells, cells):  # as nearly always
            self._fewest_stuck[:] = 0
            return np.zeros((len(self._uses), len(cells)), bool), {}
        low, high = cells.min(1), cells.max(1)
        is_number = np.isfinite(low) & np.isfinite(high)
        marks = {
            InputFault.CLIPPED: ((high >= self._highest_uv) | (low <= self._lowest_uv)) & is_number,
            InputFault.FLAT: self._flat(low, high) & is_number,
        }
        found = {fault: self._uses @ at.any(0) > 0 for fault, at in marks.items()}
        return self._uses @ np.logical_or.reduce(list(marks.values())).T > 0, found

    def railed(self, start: float, stop: float) -> bool:
        """Whether an EEG input keeps touching one extreme, as if at a limit that nobody stated.

        A noise-free signal does that too, so this is no ground for rejecting a sweep.
        """
        cells = self._cells(start, stop)[:, :, self._uses.any(0)]
        ends = np.array([cells[:, 0].min(0), cells[:, 1].max(0)])
        return bool(((cells == ends).sum(0) > max(_RAILED_CELLS, _RAILED_PART * len(cells))).any())

    def _cells(self, start: float, stop: float) -> Array:
        return self._extremes.view(max(0, floor(start / self._cell)), ceil(stop / self._cell))

    def _flat(self, low: Array, high: Array) -> Array:
        """Flat throughout, or stuck for a while on an input that is otherwise never still."""
        dead = low.min(0) == high.max(0)
        group = min(ceil(max(_STUCK_SAMPLES, _STUCK_S * self._info.rate_hz) / self._cell), len(low))
        stuck = _still(low, high, group)
        # Looped-back clicks rest briefly in every sweep, though for long only in some.
        briefly = _still(low, high, min(ceil(_STUCK_SAMPLES / self._cell), group))
        self._fewest_stuck = np.minimum(self._fewest_stuck, briefly.sum(0))
        stuck &= self._fewest_stuck == 0
        group_of_cell = np.minimum(np.arange(len(low)) // group, len(stuck) - 1)
        return np.asarray(stuck[group_of_cell] | dead)

    def recent(self, seconds: float) -> RecentEeg:
        """The last `seconds` of raw EEG, for display."""
        stop, per_s = self._extremes.stop, self._info.rate_hz / self._cell
        cells = self._extremes.read(max(self._extremes.start, stop - ceil(seconds * per_s)), stop)
        last = cells[-ceil(per_s) :]
        low, high = last[:, 0].min(0, initial=np.inf), last[:, 1].max(0, initial=-np.inf)
        clipping = (high >= self._highest_uv) | (low <= self._lowest_uv)
        flat = ~(high > low) & (len(cells) >= per_s)
        return RecentEeg(
            self._info.referenced(cells),
            clipping=self._uses @ clipping > 0,
            flat=self._uses @ flat > 0,
        )
