"""Watches the raw inputs for clipping, flat stretches and values that are not numbers."""

from math import ceil, floor

import numpy as np

from ..constants import Array
from ..stream.blocks import StreamInfo
from ..stream.ring import Ring

CLIPPED = 0.999  # of full scale
_STUCK_SAMPLES = 32
_STUCK_S = 0.02


class InputWatch:
    """Keeps each input's extremes over every cell of `rows` × `width` samples."""

    def __init__(self, info: StreamInfo, rows: int, width: int, kept_samples: float) -> None:
        self._info, self._rows, self._width, self._cell = info, rows, width, rows * width
        inputs = len(info.inputs)
        self._extremes = Ring(ceil(kept_samples / self._cell), (2, inputs), np.float32)
        self._usual_stuck = np.full(inputs, np.inf)
        self._uses = np.zeros((len(info.montage), inputs), np.float32)
        for n, used in enumerate(info.montage.values()):
            self._uses[n, used] = 1

    @property
    def start(self) -> int:
        return self._extremes.start * self._cell

    def push(self, samples: Array) -> None:
        """Takes whole cells."""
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
        self._extremes.write(extremes)

    def faults(self, start: float, stop: float) -> tuple[Array, dict[str, Array]]:
        """Where each channel is bad between two samples, by cell; and which had each fault."""
        cells = self._cells(start, stop)
        low, high = cells[:, 0], cells[:, 1]
        limit_uv = CLIPPED * (self._info.full_scale_uv or np.inf)
        unreal = ~(np.isfinite(low) & np.isfinite(high))
        marks = {
            "not a number": unreal,
            "clipped": ((high >= limit_uv) | (low <= -limit_uv)) & ~unreal,
            "flat": self._flat(low, high) & ~unreal,
        }
        found = {fault: self._uses @ at.any(0) > 0 for fault, at in marks.items()}
        if not np.any(list(found.values())):
            return np.zeros((len(self._uses), len(cells)), bool), found
        return self._uses @ np.logical_or.reduce(list(marks.values())).T > 0, found

    def railed(self, start: float, stop: float) -> bool:
        """Whether an EEG input keeps touching one extreme, as if at a limit that nobody stated.

        A noise-free signal does that too, so this is no ground for rejecting a sweep.
        """
        cells = self._cells(start, stop)[:, :, self._uses.any(0)]
        ends = np.array([cells[:, 0].min(0), cells[:, 1].max(0)])
        return bool(((cells == ends).sum(0) > max(5, len(cells) / 4)).any())

    def _cells(self, start: float, stop: float) -> Array:
        return self._extremes.read(max(0, floor(start / self._cell)), ceil(stop / self._cell))

    def _flat(self, low: Array, high: Array) -> Array:
        """Flat throughout, or stuck for a while on an input that is otherwise never still."""
        dead = low.min(0) == high.max(0)
        group = min(ceil(max(_STUCK_SAMPLES, _STUCK_S * self._info.rate_hz) / self._cell), len(low))
        whole = len(low) // group * group
        lows, highs = (part[:whole].reshape(-1, group, low.shape[1]) for part in (low, high))
        stuck = lows.min(1) == highs.max(1)
        self._usual_stuck = np.minimum(self._usual_stuck, stuck.sum(0))
        stuck &= self._usual_stuck == 0
        return np.asarray(stuck[np.minimum(np.arange(len(low)) // group, len(stuck) - 1)] | dead)

    def recent(self, seconds: float) -> tuple[Array, Array, Array]:
        """The last raw EEG, as cells × (lowest, highest) × channels.

        Also, over the last second, which channels were clipping and which were flat.
        """
        stop, per_s = self._extremes.stop, self._info.rate_hz / self._cell
        cells = self._extremes.read(max(self._extremes.start, stop - ceil(seconds * per_s)), stop)
        last = cells[-ceil(per_s) :]
        low, high = last[:, 0].min(0, initial=np.inf), last[:, 1].max(0, initial=-np.inf)
        clipping = np.maximum(high, -low) >= CLIPPED * (self._info.full_scale_uv or np.inf)
        flat = ~(high > low) & (len(cells) >= per_s)
        return self._info.referenced(cells), self._uses @ clipping > 0, self._uses @ flat > 0
