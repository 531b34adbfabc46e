"""The one interface that the sound card, LSL, the simulator and replay share."""

import time
from abc import ABC, abstractmethod
from collections import deque

from ..core.errors import RunError
from ..core.stream.blocks import Block, Gap, Item, StreamInfo
from ..core.stream.trouble import Trouble


class Source(ABC):
    """Making one opens the devices, in silence. Only `start` makes sound.

    The thread that records owns a source once it has started. Any thread may call `fade`,
    `silence` and `pause`, and read `info` and `trouble`, which are immutable values.
    """

    info: StreamInfo
    warnings: tuple[str, ...] = ()  # about the devices, known once they are open
    trouble: Trouble | None = None
    exhausted = False  # a replay has reached its end
    _failure: RunError | None = None

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def _collect(self, items: list[Item]) -> None:
        """Appends what has arrived."""

    def read(self) -> list[Item]:
        """What has arrived, without waiting. Raises RunError once the run cannot go on."""
        items: list[Item] = []
        if self._failure is None:
            try:
                self._collect(items)
            except RunError as error:
                self._failure = error  # what came before it is delivered first
        if self._failure and not items:
            raise self._failure
        return items

    def fade(self) -> None:  # noqa: B027 - some sources make no sound
        """Fades the sound out for good, without waiting. Any thread may call it."""

    def silence(self) -> None:  # noqa: B027
        """Stops the sound at once and for good. Any thread may call it."""

    def pause(self, is_paused: bool) -> None:  # noqa: B027
        """Stops the sound at once; or allows `restart` to play again. Any thread may call it."""

    def restart(self) -> Gap | None:
        """After a pause, leads in to the sweep that it cut off.

        The gap stands before the next sample. A source that held still has none.
        """
        return None

    def close(self) -> None:  # noqa: B027
        """Fades out any sound that is left, and frees the devices."""


class PacedSource(Source):
    """A source that could run at any speed, held to real time unless it is `fast`."""

    def __init__(self, fast: bool) -> None:
        self._fast = fast
        self._started_s = 0.0
        self._waiting: deque[Item] = deque()
        self._read_until = 0  # samples

    @abstractmethod
    def _more(self) -> list[Item]:
        """The next items; none at the end."""

    def start(self) -> None:
        self._started_s = time.monotonic()

    def restart(self) -> Gap | None:
        """The time that has passed unread is not made up for."""
        self._started_s = time.monotonic() - self._read_until / self.info.rate_hz
        return None

    def _collect(self, items: list[Item]) -> None:
        self._collect_due(items)
        stops = (item.stop for item in items if isinstance(item, Block))
        self._read_until = max(stops, default=self._read_until)

    def _collect_due(self, items: list[Item]) -> None:
        if self._fast:
            items += self._more()
            self.exhausted = not items
            return
        due = int((time.monotonic() - self._started_s) * self.info.rate_hz)
        while True:
            if not self._waiting:
                self._waiting.extend(self._more())
            if not self._waiting:
                self.exhausted = True
                return
            item = self._waiting.popleft()
            if isinstance(item, Block) and item.stop > due:
                count = max(due - item.start, 0)
                self._waiting.appendleft(item.cut(count, len(item.data)))
                if count:
                    items.append(item.cut(0, count))
                return
            items.append(item)
