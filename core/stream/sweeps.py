"""Cuts sweeps out of the EEG, at any fraction of a sample, as the loop's harmonics."""

from dataclasses import dataclass
from math import ceil, floor
from typing import Any

import numpy as np

from ..constants import Array
from ..stimuli.waveforms import ramp
from .blocks import StreamInfo
from .decimate import Decimator
from .ring import Ring

_LAG_S = 12  # how long after its end a clock may still place a sweep
_CLIPPED = 0.999
_STUCK_SAMPLES = 32


@dataclass(frozen=True)
class Sweep:
    """Where one pass of the loop lies, in EEG samples."""

    number: int
    start: float
    length: float


@dataclass(frozen=True, eq=False)
class Cut:
    spectrum: Array  # channels × harmonics from 0, in µV; a cosine has twice the magnitude
    bad: Array  # channels × equal steps over the sweep
    faults: dict[str, Array]  # which channels were "clipped", "flat" or "not a number"


class Cutter:
    """The ring buffers, and the step from them to one sweep's spectrum.

    A sweep is read through a window that crossfades with its neighbours' to a sum of one, and
    transformed at the loop's exact harmonics. That needs no resampling and no whole number of
    samples. The samples are differenced first and the spectrum corrected after, so an offset or
    a steady drift leaves nothing and the passband is not bent.
    """

    def __init__(self, info: StreamInfo, length_s: float, harmonics: int) -> None:
        self._info, self._harmonics = info, harmonics
        inputs = len(info.inputs)
        self._decimator = Decimator(info.rate_hz, harmonics / length_s, inputs)
        self._factor = self._decimator.factor
        # Short, so that a restless sweep hardly touches the next; but smooth over ten samples.
        fade_s = max(min(length_s / 100, 0.05), 10 * self._factor / info.rate_hz)
        self._fade = min(fade_s / length_s, 1 / 8)
        # A cell is the few ms over which each input's extremes are kept.
        self._cell_rows = max(1, round(min(0.012, length_s / 4) * info.rate_hz / self._factor))
        self.cell = self._cell_rows * self._factor
        kept = (1.1 * length_s + _LAG_S) * info.rate_hz
        self._ring = Ring(ceil(kept / self._factor), (len(info.montage),))
        self._extremes = Ring(ceil(kept / self.cell), (2, inputs), np.float32)
        self._waiting = np.zeros((0, inputs), np.float32)
        self._offset = np.full(inputs, np.nan, np.float32)
        self._usual_stuck = np.full(inputs, np.inf)
        self._mixes = [(n, used[1:]) for n, used in enumerate(info.montage.values()) if used[1:]]
        self._plus = [used[0] for used in info.montage.values()]
        self._uses = np.zeros((len(info.montage), inputs), np.float32)
        for n, used in enumerate(info.montage.values()):
            self._uses[n, used] = 1
        self._zoom: tuple[float, Any] = (0.0, None)

    @property
    def margin(self) -> int:
        """The samples that `cut` needs beyond a sweep's end; and, with the crossfade, before it."""
        return ceil(self._decimator.centre) + 2 * self._factor + self.cell

    def reach(self, sweep: Sweep) -> tuple[float, float]:
        """The samples that a sweep depends on."""
        before = self._fade * sweep.length + self._decimator.centre + 2 * self._factor
        return sweep.start - before, sweep.start + sweep.length + self.margin

    def holds(self, sweep: Sweep) -> bool:
        return self.reach(sweep)[0] >= max(
            self._ring.start * self._factor, self._extremes.start * self.cell
        )

    def push(self, samples: Array) -> None:
        if len(self._waiting):
            head = self.cell - len(self._waiting)
            self._waiting = np.concatenate([self._waiting, samples[:head]])
            if len(self._waiting) < self.cell:
                return
            self._push_cells(self._waiting)
            samples = samples[head:]
        whole = len(samples) // self.cell * self.cell
        if whole:
            self._push_cells(samples[:whole])
        self._waiting = samples[whole:].copy()

    def _push_cells(self, samples: Array) -> None:
        inputs = samples.shape[1]
        # Wide rows first: numpy reduces and subtracts those many times faster than narrow ones.
        wide = samples.reshape(-1, self._cell_rows, self._factor * inputs)
        extremes = np.empty((len(wide), 2, inputs), np.float32)
        for side, extreme in enumerate((np.min, np.max)):
            narrow = extreme(wide, 1).reshape(-1, self._factor, inputs)
            extremes[:, side] = extreme(np.ascontiguousarray(narrow.transpose(0, 2, 1)), 2)
        self._extremes.write(extremes)
        for column in np.flatnonzero(np.isnan(self._offset)):
            finite = samples[abs(samples[:, column]) < 1e9, column]
            self._offset[column] = finite[0] if len(finite) else np.nan
        with np.errstate(invalid="ignore", over="ignore"):
            # Single precision cannot resolve nV on top of an amplifier's offset.
            centred = wide - np.tile(self._offset, self._factor)
            slow = self._decimator.push(centred.reshape(-1, inputs))
            channels = slow[:, self._plus].astype(float, copy=False)
            for n, minus in self._mixes:
                channels[:, n] -= slow[:, minus].mean(1)
        self._ring.write(channels)

    def cut(self, sweep: Sweep) -> Cut:
        from scipy.signal import ZoomFFT

        start = (sweep.start - self._decimator.centre) / self._factor
        length = sweep.length / self._factor
        fade = self._fade * length
        first, count = ceil(start - fade), floor(length + fade) + 1
        with np.errstate(invalid="ignore"):
            steps = np.diff(self._ring.read(first - 1, first + count).T)
        broken = ~(abs(steps) < 1e9)
        steps[broken] = 0
        place = first + np.arange(count) - start
        steps *= ramp(place / fade + 1) - ramp((place - length) / fade + 1)
        if self._zoom[0] != length:
            size = self._harmonics + 1
            self._zoom = (length, ZoomFFT(count, [0, size], size, fs=length))
        radians = 2 * np.pi * np.arange(1, self._harmonics + 1) / length
        undo = np.exp(-1j * radians * place[0]) / (1 - np.exp(-1j * radians)) / length
        spectrum = self._zoom[1](steps) * np.r_[0, undo]
        bad, faults = self._health(sweep)
        if broken.any():
            channel, step = np.nonzero(broken)
            bad[
                channel, (place[step] % length / length * bad.shape[1]).astype(int) % bad.shape[1]
            ] = True
            faults["not a number"] = faults["not a number"] | broken.any(1)
        return Cut(spectrum, bad, faults)

    def _health(self, sweep: Sweep) -> tuple[Array, dict[str, Array]]:
        first = max(0, floor(sweep.start / self.cell))
        cells = self._extremes.read(first, ceil((sweep.start + sweep.length) / self.cell))
        low, high = cells[:, 0].T, cells[:, 1].T
        limit_uv = _CLIPPED * (self._info.full_scale_uv or np.inf)
        unreal = ~(np.isfinite(low) & np.isfinite(high))
        marks = {
            "not a number": unreal,
            "clipped": ((high >= limit_uv) | (low <= -limit_uv)) & ~unreal,
            "flat": self._flat(low, high) & ~unreal,
        }
        bad = np.logical_or.reduce(list(marks.values()))
        return self._uses @ bad > 0, {key: self._uses @ at.any(1) > 0 for key, at in marks.items()}

    def _flat(self, low: Array, high: Array) -> Array:
        """Flat throughout, or stuck for a while on an input that is otherwise never still."""
        dead = low.min(1) == high.max(1)
        group = ceil(max(_STUCK_SAMPLES, 0.02 * self._info.rate_hz) / self.cell)
        edges = np.arange(0, max(1, low.shape[1] - group + 1), group)
        stuck = np.minimum.reduceat(low, edges, 1) == np.maximum.reduceat(high, edges, 1)
        still = stuck.sum(1)
        self._usual_stuck = np.minimum(self._usual_stuck, still)
        stuck &= (self._usual_stuck == 0)[:, None]
        by_cell = np.repeat(stuck, np.diff(edges, append=low.shape[1]), 1)
        return np.asarray(by_cell | dead[:, None])

    def recent(self, seconds: float) -> tuple[Array, Array, Array]:
        """The last raw EEG, as steps × (lowest, highest) × channels.

        Also, over the last second, each channel's peak and whether it was flat.
        """
        stop, per_s = self._extremes.stop, self._info.rate_hz / self.cell
        cells = self._extremes.read(max(self._extremes.start, stop - ceil(seconds * per_s)), stop)
        shown = cells[:, :, self._plus]
        last = shown[-ceil(per_s) :]
        low, high = last.min((0, 1), initial=np.inf), last.max((0, 1), initial=-np.inf)
        with np.errstate(invalid="ignore"):
            for n, minus in self._mixes:
                shown[:, :, n] -= cells[:, :, minus].mean((1, 2))[:, None]
        return shown, np.maximum(high, -low), ~(high > low) & (len(cells) >= per_s)
