"""From the rig to the disk. The recording thread owns all of it but the queues."""

import time
from collections import deque
from dataclasses import dataclass, replace
from math import ceil, inf

from ...core.analysis.ending import Reason
from ...core.analysis.results import Note
from ...core.constants import AUDIO_HZ
from ...core.files.recording import RecordingWriter
from ...core.stream.blocks import PAUSED, Block, Gap, Item, Tick, split_at
from .dose import planned_s
from .electrodes import EegMonitor
from .plan import Plan
from .stop_switch import StopSwitch

BEHIND_S = 3  # an analysis that lags by more is said to be behind
_PROMPT_S = 0.2  # a last read that comes this soon after the stop holds no silence to speak of
_ONE_DROPOUT_S = 0.25  # a dropout is declared by a gap on each side; gaps this close are one
_RELOCK_S = 5  # of sound, for the slowest clock to find the timing again after a pause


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
        self.monitor: EegMonitor | None = (
            None  # during a pause, it gets the EEG in the disk's place
        )
        self._pauses_seen = 0
        self._unstored = 0  # the source's samples that fell into pauses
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
            now_s = time.monotonic()
            self._began_s = now_s - self._switch.pauses.total_s(now_s)

    def record(self, analysed_samples: int) -> None:
        """Stores what has arrived, and ends a run that has outlasted its plan."""
        self.store_marks()
        if self.monitor:
            self._wait_out_pause(self.monitor)
            return
        items = self._read()
        pauses = self._switch.pauses  # after the read: with no pause yet, all of it had sound
        if pauses.count > self._pauses_seen:
            self._begin_pause(items, pauses.began_s)
            return
        self._store(items)
        if self._source.exhausted:
            self._switch.stop(Reason.END_OF_REPLAY)
        if self._plan.loop:
            behind_s = (self.on_disk.samples - analysed_samples) / self._rate_hz
            self._limit_sound(planned_s(self._plan.loop), behind_s > BEHIND_S)

    def _read(self) -> list[Item]:
        """What has arrived, numbered as on the disk."""
        return [
            replace(item, start=item.start - self._unstored)
            if isinstance(item, Block)
            else replace(item, sample=item.sample - self._unstored)
            for item in self._source.read()
        ]

    def _begin_pause(self, items: list[Item], silent_since_s: float) -> None:
        if self._plan.makes_sound:
            items = self._with_gap(items, silent_since_s, PAUSED)
        self._store(items)
        self.monitor = EegMonitor(self._source.info)

    def _wait_out_pause(self, monitor: EegMonitor) -> None:
        if self._plan.loop and not self._plan.is_fast:  # a replay or a fast run holds still
            for item in self._source.read():
                if isinstance(item, Block):
                    monitor.push(item.data)
        pauses = self._switch.pauses
        if pauses.is_on or self._switch.ending:
            return
        self._pauses_seen = pauses.count
        if gap := self._source.restart():
            self._unstored = gap.sample - self.on_disk.samples
            self._store([replace(gap, sample=self.on_disk.samples)])
        self.monitor = None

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
                if (
                    item.reason != PAUSED
                    and item.sample > last_gap + _ONE_DROPOUT_S * self._rate_hz
                ):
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
        if self.monitor:  # all that had sound was stored when the pause began
            return
        items, pauses = self._read(), self._switch.pauses
        if pauses.count > self._pauses_seen:
            stopped_s = min(stopped_s, pauses.began_s)
        if time.monotonic() - stopped_s > _PROMPT_S:
            items = self._with_gap(items, stopped_s, "the sound was stopped")
        self._store(items)

    def _with_gap(self, items: list[Item], silent_since_s: float, reason: str) -> list[Item]:
        """`items` have just been read. The gap comes before any of them that had no sound."""
        stored = self.on_disk.samples
        newest = max((item.stop for item in items if isinstance(item, Block)), default=stored)
        silent = ceil((time.monotonic() - silent_since_s + _PROMPT_S) * self._rate_hz)
        gap = Gap(max(stored, newest - silent), reason)
        return list(split_at(items, gap)) if newest > stored else [gap]

    def sounded_s(self) -> float:
        """By the clock on the wall: an amplifier may deliver fewer samples than it should."""
        if not self._plan.makes_sound:
            return self.on_disk.samples / self._rate_hz
        if self._began_s is None:
            return 0.0
        until_s = self._switch.stopped_s or time.monotonic()
        return max(0.0, until_s - self._began_s - self._switch.pauses.total_s(until_s))

    def _limit_sound(self, plan_s: float, analysis_is_behind: bool) -> None:
        """The sound never runs long past its plan, whatever the analysis is doing."""
        played = self._plan.pipeline.played
        two_sweeps_s = 2 * played.length_s
        # After each pause the sound leads in again, and repeats the sweep that was cut off.
        again_s = played.lead_frames / AUDIO_HZ + played.length_s + _RELOCK_S
        over_s = self.sounded_s() - plan_s - self._pauses_seen * again_s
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
