"""A recording on disk, ours or another program's, ready to go through the pipeline."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import ceil

from ..analysis.results import Origin
from ..constants import Array
from ..stimuli.played import Played
from ..stream.blocks import Block, Gap, Item, StreamInfo, Tick


@dataclass(frozen=True, eq=False)
class Stored:
    origin: Origin
    played: Played
    info: StreamInfo
    samples: int
    read: Callable[[int, int], Block]
    events: tuple[Gap | Tick, ...] = ()
    marks: Array | None = None  # sweep markers, in samples
    is_check: bool = False
    to_the_end: bool = False  # no planned count of sweeps applies
    last_sweep: int | None = None  # where it starts, if a stopping rule may have ended the run
    padding: int = 0  # samples that were added at each end of another program's file
    warnings: tuple[str, ...] = ()  # about the file itself
    # Is given where each sweep was placed, in samples, and may refuse the result.
    check_placed: Callable[[Array], None] | None = None

    @property
    def most_sweeps(self) -> int:
        return max(1, ceil(1.01 * self.samples / self.info.rate_hz / self.played.length_s))

    def items(self, block_samples: int) -> Iterator[Item]:
        """Blocks and events in the order in which they first arrived."""
        at = 0
        for event in (*self.events, None):
            stop = self.samples if event is None else min(event.sample, self.samples)
            while at < stop:
                # After an event, a short block brings the rest back in step.
                start, at = at, min(at - at % block_samples + block_samples, stop)
                yield self.read(start, at)
            if event is not None:
                yield event
