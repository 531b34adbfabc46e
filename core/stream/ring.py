"""A ring buffer addressed by absolute index."""

import numpy as np
from numpy.typing import DTypeLike

from ..constants import Array


class Ring:
    """Keeps the last `size` rows written. It has no lock, so one thread owns it."""

    def __init__(self, size: int, shape: tuple[int, ...] = (), dtype: DTypeLike = float) -> None:
        self._rows = np.zeros((size, *shape), dtype)
        self.stop = 0

    @property
    def start(self) -> int:
        return max(0, self.stop - len(self._rows))

    def write(self, rows: Array) -> None:
        size = len(self._rows)
        self.stop += len(rows)
        rows = rows[-size:]
        at = (self.stop - len(rows)) % size
        head = min(len(rows), size - at)
        self._rows[at : at + head] = rows[:head]
        self._rows[: len(rows) - head] = rows[head:]

    def read(self, start: int, stop: int) -> Array:
        """A copy of the rows from `start` up to `stop`."""
        rows = self.view(start, stop)
        return rows if rows.base is None else rows.copy()

    def view(self, start: int, stop: int) -> Array:
        """As `read`, but copied only where the ring wraps. It holds until the next `write`."""
        if not self.start <= start <= stop <= self.stop:
            raise IndexError(f"rows {start} to {stop} are not within {self.start} to {self.stop}")
        at = start % len(self._rows)
        head = self._rows[at : at + stop - start]
        if len(head) == stop - start:
            return head
        return np.concatenate([head, self._rows[: stop - start - len(head)]])
