"""A run: the rig to the disk on one thread, and the disk to the result on another.

The analysis reads back what was stored. It can fall behind by any amount without costing a
sample or any memory, and it sees exactly what a later analysis will see.
"""

import logging
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from ...core.analysis.results import Note, Result
from ...core.constants import Array
from ...core.errors import InputError, RunError
from ...core.files.recording import RecordingWriter
from ...core.playback.exposure import exposure
from ...core.stream.blocks import Block, Gap, Item, Tick, split_at
from ..output.saving import save
from . import rig_checks
from .dose import DoseEntry, planned_s
from .last_rig import keep_as_last_used
from .plan import Plan

EEG_SHOWN_S = 4
_POLL_S = 0.01
_PROMPT_S = 0.2
_UNPLACED_S = 12
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Live:
    """A snapshot for display."""

    result: Result | None = None
    eeg_uv: Array | None = None  # steps × (lowest, highest) × channels
    eeg_s: float = 0.0
    clipping: tuple[str, ...] = ()
    flat: tuple[str, ...] = ()
    dropouts: int = 0
    remaining_s: float = 0.0


class Run:
    """Making one creates the recording. Call `start`; or `begin`, `step` and `finish` by hand."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self._pipeline, self._source = plan, plan.pipeline, plan.source
        self.ended = ""  # why no more is recorded
        self.fault = ""
        self.done = threading.Event()
        self.live = Live(remaining_s=self._remaining_s())
        self._info = plan.source.info
        self._events: deque[Gap | Tick] = deque()
        self._stored = self._dropouts = 0
        self._last_gap = -np.inf
        self._typed: deque[str] = deque()
        self._notes: list[Note] = []
        self._began_s = self._quiet_s = 0.0
        self._is_live = bool(plan.loop and plan.loop.rig.is_live)
        self._shown_s = self._next_result_s = self._placed_s = 0.0
        self._exposure = exposure(plan.loop) if plan.loop and not plan.is_check else None
        origin = self._pipeline.origin
        self._dose = DoseEntry(origin.subject, not self._is_live)
        try:
            if self._exposure and plan.loop:
                self._dose.book(self._exposure.dose_percent(planned_s(plan.loop)))
            if plan.loop:
                keep_as_last_used(plan.loop.rig)
            self._writer = RecordingWriter(
                plan.folder, origin, self._pipeline.played, self._info, plan.marks, plan.is_check
            )
        except BaseException:
            self._source.close()
            if self._exposure:
                self._dose.book(0)
            raise
        self._pipeline.on_sweep = lambda sweep: self._writer.mark_sweep(sweep.start)
        self._acquired = threading.Event()

    @property
    def trouble(self) -> str:
        """A fault that may pass."""
        behind_s = (self._stored - self._pipeline.samples) / self._info.rate_hz
        slow = f"The analysis is {behind_s:.0f} s behind. Nothing is lost." * (behind_s > 3)
        trouble = self._source.trouble or self._pipeline.clock.trouble or slow
        return "" if self.ended else str(trouble)

    def stop(self, reason: str = "stopped by the user", *, at_once: bool = False) -> None:
        """From any thread. The sound fades out, unless `at_once`."""
        self._source.silence() if at_once else self._source.fade()
        self._quiet_s = self._quiet_s or time.monotonic()
        self.ended = self.ended or reason

    def abort(self, fault: str) -> None:
        self.stop(f"cut short: {fault.rstrip('.')}", at_once=True)
        self.fault = self.fault or fault

    def note(self, text: str) -> None:
        """From any thread. It is written with the next EEG, so the caller waits for no disk."""
        if not self.ended:
            self._typed.append(text)

    def _store_notes(self) -> None:
        while self._typed:
            self._notes.append(self._writer.note(self._typed.popleft()))

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """Any fault stops the sound first, and keeps the data."""
        try:
            yield
        except (RunError, InputError) as error:
            self.abort(str(error))
        except OSError as error:
            self.abort(
                f"{self.plan.folder} could not be written to ({error.strerror}). Make room on the "
                "disk, or choose another."
            )
        except Exception as error:
            self.abort(f"qsdlab met an error of its own ({error!r}). Please report it.")
            _log.debug("fault in a run", exc_info=True)

    def start(self) -> None:
        threading.Thread(target=self._run, name="analysis").start()

    def _run(self) -> None:
        self.begin()
        if self.plan.is_fast:
            while not self.ended:
                self.step()
        else:
            recorder = threading.Thread(target=self._record, name="recording")
            recorder.start()
            with self._guarded():
                while not self._acquired.is_set():
                    if not self._analyse():
                        self._acquired.wait(2 * _POLL_S)
            recorder.join()
        self.finish()

    def _record(self) -> None:
        with self._guarded():
            while not self.ended:
                self._acquire()
                time.sleep(_POLL_S)
            if self._is_live and self._began_s:
                self._drain()
        self._release()

    def begin(self) -> None:
        with self._guarded():
            if not self.ended:
                self._source.start()
                self._began_s = time.monotonic()

    def step(self) -> None:
        with self._guarded():
            self._acquire()
            while self._analyse():
                pass

    def _release(self) -> None:
        if not self._acquired.is_set():
            with self._guarded():
                self._source.close()
            self._acquired.set()

    def _store(self, items: list[Item]) -> None:
        for item in items:
            self._writer.write(item)
            if isinstance(item, Gap):
                # A dropout is declared on both sides of the data that holds it.
                self._dropouts += item.sample > self._last_gap + self._info.rate_hz / 4
                self._last_gap = item.sample
        # Events first, so that the analysis never passes one that it has not been given.
        self._events.extend(item for item in items if not isinstance(item, Block))
        self._stored = self._writer.samples

    def _acquire(self) -> None:
        self._store_notes()
        self._store(self._source.read())
        if self._source.exhausted:
            self.stop("end of the replay")
        if self.plan.loop:
            self._limit_sound(self._sounded_s() - planned_s(self.plan.loop))

    def _drain(self) -> None:
        """Keeps the EEG that piled up if the disk stalled. What follows the sound is no sweep."""
        items = self._source.read()
        late_s = time.monotonic() - self._quiet_s
        if late_s > _PROMPT_S:
            stop = max((item.stop for item in items if isinstance(item, Block)), default=0)
            quiet = max(self._stored, stop - ceil((late_s + _PROMPT_S) * self._info.rate_hz))
            items = list(split_at(items, Gap(quiet, "the sound was stopped")))
        self._store(items)

    def _sounded_s(self) -> float:
        """By the clock on the wall: an amplifier may deliver fewer samples than it should."""
        if not self._is_live:
            return self._stored / self._info.rate_hz
        return (self._quiet_s or time.monotonic()) - self._began_s if self._began_s else 0.0

    def _limit_sound(self, over_s: float) -> None:
        """The sound never runs long past its plan, whatever the analysis is doing."""
        length_s = self._pipeline.played.length_s
        behind_s = (self._stored - self._pipeline.samples) / self._info.rate_hz
        if behind_s > 3 and over_s > min(2 * length_s, 7) + 3:
            self.stop("sweeps used up")
        elif over_s > min(2 * length_s, 35) + 15 + 0.02 * (self._sounded_s() - over_s):
            self.abort(
                "The planned time ran out before the sweeps were in, as some were lost. Close "
                "other programs, and check the cables."
            )

    def _analyse(self) -> bool:
        """Takes the next event, or up to a second of EEG. False if there is nothing to take."""
        pipeline, stop = self._pipeline, self._stored
        if pipeline.ended:
            return False
        if self._events and self._events[0].sample <= pipeline.samples:
            pipeline.push(self._events.popleft())
            return True
        most = pipeline.samples + ceil(self._info.rate_hz)
        stop = min(stop, most, self._events[0].sample if self._events else most)
        if stop <= pipeline.samples:
            return False
        pipeline.push(self._writer.read(pipeline.samples, stop))
        if pipeline.ended:
            self.stop(pipeline.ended)
        now_s = stop / self._info.rate_hz
        # The data between a dropout's two gaps is meant to go unplaced.
        if not pipeline.clock.trouble or self._last_gap >= stop:
            self._placed_s = now_s
        elif self.plan.loop and now_s > self._placed_s + _UNPLACED_S and not self.ended:
            self.abort(str(pipeline.clock.trouble))
        self._show()
        return stop == most or bool(self._events)

    def _remaining_s(self) -> float:
        pipeline = self._pipeline
        length_s = pipeline.played.length_s
        into_s = (pipeline.samples - pipeline.judged_until) / pipeline.info.rate_hz
        left_s = (pipeline.origin.protocol.sweeps - pipeline.judged) * length_s
        return max(0.0, left_s - min(into_s, length_s))

    def _show(self) -> None:
        now_s, pipeline = time.monotonic(), self._pipeline
        result = self.live.result
        judged = result.sweeps_accepted + result.sweeps_rejected if result else 0
        if pipeline.judged > judged and now_s >= self._next_result_s:
            result = pipeline.result()
            # Short sweeps come faster than anyone can watch; spend a fifth of the time at most.
            self._next_result_s = now_s + max(0.05, 5 * (time.monotonic() - now_s))
        elif now_s < self._shown_s + 0.035:
            return
        self._shown_s = now_s
        eeg_uv, clipping, flat = pipeline.cutter.watch.recent(EEG_SHOWN_S)
        names = np.array(self._info.channels)
        self.live = Live(
            result,
            eeg_uv,
            min(EEG_SHOWN_S, pipeline.samples / self._info.rate_hz),
            tuple(names[clipping]),
            tuple(names[flat]),
            max(self._dropouts, result.timing.gaps if result else 0),
            self._remaining_s(),
        )

    def finish(self) -> None:
        self.stop()
        self._release()
        for step in (self._store_notes, self._catch_up, self._close, self._save):
            with self._guarded():
                step()
        self.done.set()

    def _catch_up(self) -> None:
        while self._analyse():
            pass

    def _close(self) -> None:
        self._writer.close(self.ended)
        if self._exposure:
            self._dose.book(self._exposure.dose_percent(self._sounded_s()))

    def _save(self) -> None:
        result = self._pipeline.result()
        origin = replace(result.origin, notes=tuple(self._notes), ended=self.ended)
        cut_short = (f"The recording was {self.ended}.",) * self.ended.startswith("cut short")
        result = replace(result, origin=origin, warnings=result.warnings + cut_short)
        self.live = replace(self.live, result=result, remaining_s=0)
        save(result, self.plan.folder)
        if result.short_circuit and self.plan.loop and not self.fault:
            rig_checks.keep_verdict(self.plan.loop, self._info.rate_hz, result.short_circuit)
