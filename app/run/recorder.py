"""From the rig to the disk. The recording thread owns all of it but the queues."""

import time
from collections import deque
from dataclasses import dataclass
from math import ceil, inf

from ...core.analysis.ending import Reason
from ...core.analysis.results import Note
from ...core.files.recording import RecordingWriter
from ...core.stream.blocks import Block, Gap, Item, Tick, split_at
from .dose import planned_s
from .plan import Plan
from .stop_switch import StopSwitch

BEHIND_S = 3  # an analysis that lags by more is said to be behind
_PROMPT_S = 0.2  # a last read that comes this soon after the stop holds no silence to speak of
_ONE_DROPOUT_S = 0.25  # a dropout is declared by a gap on each side; gaps this close are one


@dataclass(frozen=True)
class OnDisk:
    """How far the recording has got: a snapshot for other threads."""

    samples: int = 0
    dropouts: int = 0
    last_gap: float = -inf  # its sample


class Recorder:
    """Making one creates the recording."""

    def __init__(self, plan: Plan, switch: StopSwitch) -> None:
        self.on_disk = OnDisk()
        self.notes: list[Note] = []  # to be read once the recording is closed
        # Queues between threads, each with one reader.
        self.events: deque[Gap | Tick] = deque()  # to the analysis
        self.typed_notes: deque[str] = deque()  # from the user
        self.sweep_starts: deque[float] = deque()  # from the analysis, in samples
        self._plan, self._switch = plan, switch
        self._source, self._rate_hz = plan.source, plan.source.info.rate_hz
        self._began_s: float | None = None
        pipeline = plan.pipeline
        self._writer = RecordingWriter(
            plan.folder, pipeline.origin, pipeline.played, pipeline.info, plan.marks, plan.is_check
        )

    def read_back(self, start: int, stop: int) -> Block:
        """Samples that are on the disk. Any thread may call it."""
        return self._writer.read(start, stop)

    def begin(self) -> None:
        """Starts the sound, unless the run was stopped first."""
        if self._switch.ending is None:
            self._source.start()
            self._began_s = time.monotonic()

    def record(self, analysed_samples: int) -> None:
        """Stores what has arrived, and ends a run that has outlasted its plan."""
        self.store_marks()
        self._store(self._source.read())
        if self._source.exhausted:
            self._switch.stop(Reason.END_OF_REPLAY)
        if self._plan.loop:
            behind_s = (self.on_disk.samples - analysed_samples) / self._rate_hz
            self._limit_sound(planned_s(self._plan.loop), behind_s > BEHIND_S)

    def store_marks(self) -> None:
        """Writes the sweep markers and the notes that are waiting."""
        while self.sweep_starts:
            self._writer.mark_sweep(self.sweep_starts.popleft())
        while self.typed_notes:
            self.notes.append(self._writer.note(self.typed_notes.popleft()))

    def _store(self, items: list[Item]) -> None:
        dropouts, last_gap = self.on_disk.dropouts, self.on_disk.last_gap
        for item in items:
            self._writer.write(item)
            if isinstance(item, Gap):
                if item.sample > last_gap + _ONE_DROPOUT_S * self._rate_hz:
                    dropouts += 1
                last_gap = item.sample
        # Events first, so that the analysis never passes one that it has not been given.
        self.events.extend(item for item in items if not isinstance(item, Block))
        self.on_disk = OnDisk(self._writer.samples, dropouts, last_gap)

    def drain(self) -> None:
        """Keeps the EEG that piled up if the disk stalled. What follows the sound is no sweep."""
        stopped_s = self._switch.stopped_s
        if not self._plan.makes_sound or self._began_s is None or stopped_s is None:
            return
        items = self._source.read()
        late_s = time.monotonic() - stopped_s
        if late_s > _PROMPT_S:
            newest = max((item.stop for item in items if isinstance(item, Block)), default=0)
            silent_from = newest - ceil((late_s + _PROMPT_S) * self._rate_hz)
            gap = Gap(max(self.on_disk.samples, silent_from), "the sound was stopped")
            items = list(split_at(items, gap))
        self._store(items)

    def sounded_s(self) -> float:
        """By the clock on the wall: an amplifier may deliver fewer samples than it should."""
        if not self._plan.makes_sound:
            return self.on_disk.samples / self._rate_hz
        if self._began_s is None:
            return 0.0
        return max(0.0, (self._switch.stopped_s or time.monotonic()) - self._began_s)

    def _limit_sound(self, plan_s: float, analysis_is_behind: bool) -> None:
        """The sound never runs long past its plan, whatever the analysis is doing."""
        over_s = self.sounded_s() - plan_s
        two_sweeps_s = 2 * self._plan.pipeline.played.length_s
        # An analysis that is behind cannot say when the sweeps are in, so the clock does, with
        # at most 10 s to spare. Otherwise there is time to find the timing and to make up for
        # lost sweeps: at most 50 s and 2%.
        if analysis_is_behind and over_s > min(two_sweeps_s, 7) + 3:
            self._switch.stop(Reason.SWEEPS_USED_UP)
        elif over_s > min(two_sweeps_s, 35) + 15 + 0.02 * plan_s:
            cause = self._source.trouble or "Close other programs, and check the cables."
            self._switch.abort(
                f"The planned time ran out before the sweeps were in, as some were lost. {cause}"
            )

    def close(self) -> None:
        self._writer.close(str(self._switch.ending))
