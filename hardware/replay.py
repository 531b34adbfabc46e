"""A recording played back as a rig. It makes no sound."""

from itertools import islice
from math import ceil

from ..core.files.stored import Stored
from ..core.stream.blocks import Item
from .source import PacedSource


class Replay(PacedSource):
    def __init__(self, stored: Stored, fast: bool) -> None:
        super().__init__(fast)
        self.info = stored.info
        self._items = stored.items(ceil(stored.info.rate_hz))  # in blocks of a second

    def _more(self) -> list[Item]:
        return list(islice(self._items, 1))
