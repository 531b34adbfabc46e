"""A run: a recorder on one thread, an analysis on another, and a switch that stops both."""

import threading
import time
from dataclasses import dataclass, field

from ...core.analysis.ending import Ending, Reason
from ...core.stream.trouble import Trouble
from ..output.saving import save
from .electrodes import Look
from .live_analysis import Live, LiveAnalysis
from .plan import Plan
from .recorder import BEHIND_S, Recorder
from .stop_switch import StopSwitch

# Each waking costs more than its work. A stop or a pause waits for neither thread.
_POLL_S = 0.02


@dataclass(frozen=True)
class Lag:
    """The analysis is behind. Like a `Trouble`, it stays equal to itself while it lasts."""

    behind_s: float = field(compare=False)

    def __str__(self) -> str:
        return f"The analysis is {self.behind_s:.0f} s behind. Nothing is lost."


class Run:
    """Making one creates the recording. Call `start`; or `begin`, `step` and `finish` by hand.

    Any thread may read its properties, and call `stop`, `pause`, `resume`, `go_on`, `abort`
    and `note`. None of them waits.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.done = threading.Event()  # set once the recording is closed and the result saved
        self._switch = StopSwitch(plan)
        self._recorder = Recorder(plan, self._switch)
        self._analysis = LiveAnalysis(plan, self._recorder, self._switch)
        self._source_closed = threading.Event()
        self._thread = threading.Thread(target=self._analyse, name="analysis")

    @property
    def live(self) -> Live:
        return self._analysis.live

    @property
    def ending(self) -> Ending | None:
        """Why no more is recorded; None until then."""
        return self._switch.ending

    @property
    def fault(self) -> str:
        """What went wrong, for the user; empty if nothing did."""
        return self._switch.fault

    @property
    def sounded_s(self) -> float:
        return self._recorder.sounded_s()

    @property
    def is_paused(self) -> bool:
        return self._switch.pauses.is_on and not self.ending

    @property
    def look(self) -> Look | None:
        """The EEG during a pause. It is shown, and not stored."""
        monitor = self._recorder.monitor
        return monitor.look if monitor else None

    @property
    def is_complete(self) -> bool:
        """Whether the run is done and has all that it was meant to record."""
        if not self.done.is_set() or self.ending is None:
            return False
        # The last sweep may have been on the disk already when the run was stopped.
        has_all_sweeps = bool(self.plan.pipeline.ended)
        ran_its_time = self.ending.reason in (Reason.SWEEPS_USED_UP, Reason.END_OF_REPLAY)
        return has_all_sweeps or (ran_its_time and not self.fault)

    @property
    def trouble(self) -> Trouble | Lag | None:
        """A fault that may pass."""
        if self.ending:
            return None
        if self.is_paused:
            return self.plan.source.trouble
        analysed, source = self._analysis.analysed, self.plan.source
        behind_s = (self._recorder.on_disk.samples - analysed.samples) / source.info.rate_hz
        lag = Lag(behind_s) if behind_s > BEHIND_S else None
        return source.trouble or analysed.timing_trouble or lag

    def stop(self, reason: Reason = Reason.STOPPED, *, at_once: bool = False) -> None:
        """The sound fades out, unless `at_once`."""
        self._switch.stop(reason, at_once)

    def pause(self) -> None:
        """Silences at once, and keeps all that the run has, so that it can be resumed."""
        self._switch.pause()

    def resume(self) -> None:
        self._switch.resume()

    def go_on(self, sweeps: int) -> bool:
        """Lets no rule end the run for this many more sweeps. False if its plan has no room.

        The plan is never exceeded: consent, dose and the false-positive rate all rest on it.
        """
        pipeline = self.plan.pipeline
        protocol = pipeline.origin.protocol
        due = max(protocol.least_sweeps, pipeline.rules_rest_until, pipeline.judged)
        if pipeline.ended or self.ending or due >= protocol.sweeps:
            return False
        pipeline.rules_rest_until = min(due + sweeps, protocol.sweeps)
        return True

    def abort(self, fault: str) -> None:
        """Silences at once, and marks the recording as cut short by `fault`."""
        self._switch.abort(fault)

    def note(self, text: str) -> None:
        """It is written with the next EEG, so the caller waits for no disk."""
        if not self.ending:
            self._recorder.typed_notes.append(text)

    def start(self) -> None:
        """A second call does nothing."""
        if self._thread.ident is None:
            self._thread.start()

    def _analyse(self) -> None:
        self.begin()
        if self.plan.is_fast:  # no device sets the pace, so one thread does both jobs in turn
            while not self.ending:
                self.step()
                if self.is_paused:
                    time.sleep(_POLL_S)
        else:
            recording = threading.Thread(target=self._record, name="recording")
            recording.start()
            with self._switch.guarding():
                while not self._source_closed.is_set():
                    if not self._analysis.advance():
                        self._source_closed.wait(2 * _POLL_S)
            recording.join()
        self.finish()

    def _record(self) -> None:
        with self._switch.guarding():
            while not self.ending:
                self._recorder.record(self._analysis.analysed.samples)
                time.sleep(_POLL_S)
            self._recorder.drain()
        self._close_source()

    def begin(self) -> None:
        with self._switch.guarding():
            self._recorder.begin()

    def step(self) -> None:
        with self._switch.guarding():
            self._recorder.record(self._analysis.analysed.samples)
            self._analysis.catch_up()

    def _close_source(self) -> None:
        if not self._source_closed.is_set():
            with self._switch.guarding():
                self.plan.source.close()
            self._source_closed.set()

    def finish(self) -> None:
        """The recording thread has ended, so this one takes the recorder over."""
        self.stop()
        self._close_source()
        steps = (
            self._recorder.store_marks,  # notes must not wait for an analysis that is behind
            self._analysis.catch_up,
            self._recorder.store_marks,
            self._recorder.close,
            lambda: save(self._analysis.conclude(), self.plan.folder),
        )
        for step in steps:  # each is tried, whatever became of the one before
            with self._switch.guarding():
                step()
        self.done.set()
