"""A sequence: the onsets of one loop, as played on the 48 kHz grid."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import ceil, floor, isqrt

import numpy as np

from ..constants import (
    AUDIO_HZ,
    FRAMES_PER_MS,
    MAX_STIMULI,
    MAX_TRANSIENT_LOOP_S,
    MIN_LOOP_S,
    Array,
)
from ..errors import InputError

_SHORTEST_INTERVAL_MS = 0.25  # 4000 a second; anything shorter is taken for seconds misread as ms
_ROUNDING_SLACK = 1e-9  # so that a limit that falls on a harmonic includes it


def harmonics_in(band_hz: tuple[float, float], length_s: float) -> Array:
    """The numbers of the loop's harmonics inside a band."""
    first = max(1, ceil(band_hz[0] * length_s - _ROUNDING_SLACK))
    return np.arange(first, floor(band_hz[1] * length_s + _ROUNDING_SLACK) + 1)


def phasor_factors(phases: Array, first: int, count: int) -> tuple[Array, Array]:
    """Two small tables whose product is exp(−2πi·k·phase) for `count` harmonics from `first`.

    Writing k = first + width·row + column needs √count exponentials per onset, not count. The
    shapes are (rows, onsets) and (width, onsets); rows × width may exceed `count`.
    """
    width = isqrt(count) + 1
    turns = -2j * np.pi * phases
    coarse = np.exp(np.outer(first + width * np.arange(ceil(count / width)), turns))
    return coarse, np.exp(np.outer(np.arange(width), turns))


def onset_spectrum(phases: Array, first: int, count: int) -> Array:
    """Q(k) = Σ exp(−2πi·k·phase) from k = `first`, for onsets given as fractions of the loop."""
    coarse, fine = phasor_factors(phases, first, count)
    return np.asarray((coarse @ fine.T).ravel()[:count])


def check_size(count: int, length_s: float, origin: str) -> None:
    if not 1 <= count <= MAX_STIMULI:
        raise InputError(f"{origin}: {count} stimuli per loop; use 1 to {MAX_STIMULI}.")
    if not MIN_LOOP_S <= length_s <= MAX_TRANSIENT_LOOP_S:
        raise InputError(
            f"{origin}: the loop would last {length_s * 1000:g} ms; it must last "
            f"{MIN_LOOP_S * 1000:g} ms to {MAX_TRANSIENT_LOOP_S} s. Check the intervals and "
            "their unit: a list is in ms unless its header states seconds."
        )


@dataclass(frozen=True)
class Sequence:
    """Onsets in frames, within a loop of `frames`."""

    onsets: tuple[int, ...]
    frames: int
    written_ms: tuple[float, ...] = field(default=(), compare=False, repr=False)  # before rounding

    @classmethod
    def from_intervals(cls, intervals_ms: Iterable[float], origin: str = "sequence") -> "Sequence":
        """Rounds onsets, not intervals, so that rounding errors do not add up."""
        intervals = [float(interval) for interval in intervals_ms]
        check_size(len(intervals), sum(intervals) / 1000, origin)
        if min(intervals) < _SHORTEST_INTERVAL_MS:
            raise InputError(
                f"{origin}: an interval of {min(intervals):g} ms is under the limit of "
                f"{_SHORTEST_INTERVAL_MS:g} ms. "
                "If the values are seconds, say so in a header such as interval_s."
            )
        ends = np.rint(np.cumsum(intervals) * FRAMES_PER_MS).astype(int).tolist()
        return cls((0, *ends[:-1]), ends[-1], tuple(intervals))

    @classmethod
    def uniform(cls, rate_per_s: float, count: int | None, mains_hz: float) -> "Sequence":
        """With no `count`, the loop is the one of 1 to 1.5 s that cancels mains best."""
        if count is None:
            counts = np.arange(ceil(rate_per_s), max(ceil(rate_per_s), floor(1.5 * rate_per_s)) + 1)
            # Mains cancels at a whole number of cycles and a half. Of near ties, the shortest wins.
            off_cycles = abs(counts / rate_per_s * mains_hz % 1 - 0.5)
            count = int(counts[np.argmin(np.round(off_cycles, 2))])
        return cls.from_intervals([1000 / rate_per_s] * count)

    @property
    def count(self) -> int:
        return len(self.onsets)

    @property
    def length_ms(self) -> float:
        return self.frames / FRAMES_PER_MS

    @property
    def rate_per_s(self) -> float:
        return self.count * AUDIO_HZ / self.frames

    @property
    def intervals_ms(self) -> Array:
        return np.asarray(np.diff([*self.onsets, self.frames]) / FRAMES_PER_MS)

    @property
    def is_uniform(self) -> bool:
        """Whether the intervals differ by no more than the one frame that rounding gives."""
        return bool(np.ptp(self.intervals_ms) * FRAMES_PER_MS < 1.5)

    def spectrum(self, first: int, count: int) -> Array:
        """Q at `count` harmonics from `first`."""
        return onset_spectrum(np.array(self.onsets) / self.frames, first, count)
