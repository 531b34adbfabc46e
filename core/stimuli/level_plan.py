"""The levels of tracks that change while the sound goes on."""

import threading
from bisect import bisect_right
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

MOST_RISE_DB = 20

Levels = tuple[float | None, ...]  # for each track, in its own unit; None for silence


@dataclass(frozen=True)
class LevelChange:
    sweep: int  # the first that has these levels
    levels_db: Levels


class LevelPlan:
    """Every track is silent until the first change. Any thread may call any method.

    Sound is rendered ahead of its time, so a change starts with the first sweep that is not.
    """

    def __init__(self, tracks: int, changes: Iterable[LevelChange] = ()) -> None:
        self._changes = [LevelChange(-(2**62), (None,) * tracks), *changes]
        self._rendered = -1  # the last sweep that has been
        self._lock = threading.Lock()
        self.unstored = deque(self._changes[1:])  # for the one who writes the recording

    def levels_db(self, sweep: int) -> Levels:
        with self._lock:
            after = bisect_right(self._changes, sweep, key=lambda change: change.sweep)
            return self._changes[after - 1].levels_db

    def to_render(self, sweep: int) -> Levels:
        """From now on, no change can reach this sweep."""
        with self._lock:
            self._rendered = max(self._rendered, sweep)
        return self.levels_db(sweep)

    @property
    def can_change(self) -> bool:
        """Not while an earlier change has yet to begin, so that no step is passed over."""
        return self._changes[-1].sweep <= self._rendered

    def change(self, levels_db: Levels) -> None:
        with self._lock:
            if levels_db != self._changes[-1].levels_db and self.can_change:
                self._changes.append(LevelChange(self._rendered + 1, levels_db))
                self.unstored.append(self._changes[-1])
