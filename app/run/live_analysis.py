"""From the disk to the result. The analysis thread owns all of it, and publishes snapshots.

It reads back what was stored. So it can fall behind by any amount without costing a sample or
any memory, and it sees exactly what a later analysis will see.
"""

import time
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from ...core.analysis.results import Result
from ...core.constants import Array
from ...core.stream.trouble import Trouble
from .electrodes import EEG_SHOWN_S
from .plan import Plan
from .recorder import Recorder
from .stop_switch import StopSwitch

_UNPLACED_S = 12  # a run whose sweeps cannot be placed for this long is given up
_SNAPSHOT_S = 0.03  # about one for each frame of the window
# Short sweeps come faster than anyone can watch. Results are read at most 20 times a second, and
# take at most a fifth of the time.
_RESULT_S, _RESULT_REST_RATIO = 0.05, 5


@dataclass(frozen=True, eq=False)
class Live:
    """A snapshot for display."""

    result: Result | None = None
    eeg_uv: Array | None = None  # steps × (lowest, highest) × channels
    eeg_s: float = 0.0  # the time that `eeg_uv` spans
    clipping: tuple[str, ...] = ()  # channel names
    flat: tuple[str, ...] = ()
    dropouts: int = 0
    remaining_s: float = 0.0


@dataclass(frozen=True)
class Analysed:
    """How far the analysis has got: a snapshot for other threads."""

    samples: int = 0
    timing_trouble: Trouble | None = None


class LiveAnalysis:
    """Feeds the plan's pipeline from the recording as that grows."""

    def __init__(self, plan: Plan, recorder: Recorder, switch: StopSwitch) -> None:
        self._pipeline, self._recorder, self._switch = plan.pipeline, recorder, switch
        self._source, self._rate_hz = plan.source, plan.source.info.rate_hz
        self._is_replay = plan.loop is None
        self._placed_s = 0.0  # in the recording
        self._next_snapshot_s = self._next_result_s = 0.0  # on the monotonic clock
        self._pipeline.on_sweep = lambda sweep: recorder.sweep_starts.append(sweep.start)
        self.analysed = Analysed()
        self.live = Live(remaining_s=self._remaining_s())

    def advance(self) -> bool:
        """Takes the next event, or up to a second of EEG. Gives whether more may be waiting."""
        pipeline, events = self._pipeline, self._recorder.events
        on_disk = self._recorder.on_disk  # before the events are looked at; they come first
        if pipeline.ended:
            return False
        if events and events[0].sample <= pipeline.samples:
            pipeline.push(events.popleft())
            return True
        a_second_on = pipeline.samples + ceil(self._rate_hz)
        stop = min(on_disk.samples, a_second_on, events[0].sample if events else a_second_on)
        if stop <= pipeline.samples:
            return False
        pipeline.push(self._recorder.read_back(pipeline.samples, stop))
        self.analysed = Analysed(pipeline.samples, pipeline.clock.trouble)
        if pipeline.ended:
            self._switch.stop(pipeline.ended)
        self._watch_timing(stop)
        self._publish()
        return stop == a_second_on or bool(events)

    def catch_up(self) -> None:
        while self.advance():
            pass

    def _watch_timing(self, sample: int) -> None:
        now_s, trouble = sample / self._rate_hz, self.analysed.timing_trouble
        # The data between a dropout's two gaps is meant to go unplaced.
        if not trouble or self._recorder.on_disk.last_gap >= sample:
            self._placed_s = now_s
        elif now_s > self._placed_s + _UNPLACED_S and not (self._is_replay or self._switch.ending):
            self._switch.abort(str(self._source.trouble or trouble))  # the one causes the other

    def _remaining_s(self) -> float:
        pipeline = self._pipeline
        sweep_s = pipeline.played.length_s
        into_sweep_s = (pipeline.samples - pipeline.judged_until) / self._rate_hz
        protocol = pipeline.origin.protocol
        goes_on = pipeline.judged >= protocol.least_sweeps
        sweeps = protocol.sweeps if goes_on or pipeline.is_check else protocol.least_sweeps
        sweeps_left = max(sweeps, pipeline.rules_rest_until) - pipeline.judged
        return max(0.0, sweeps_left * sweep_s - min(into_sweep_s, sweep_s))

    def _publish(self) -> None:
        now_s, pipeline, result = time.monotonic(), self._pipeline, self.live.result
        shown_sweeps = result.sweeps_accepted + result.sweeps_rejected if result else 0
        if pipeline.judged > shown_sweeps and now_s >= self._next_result_s:
            result = pipeline.result()
            took_s = time.monotonic() - now_s
            self._next_result_s = now_s + max(_RESULT_S, _RESULT_REST_RATIO * took_s)
        elif now_s < self._next_snapshot_s:
            return
        self._next_snapshot_s = now_s + _SNAPSHOT_S
        eeg_uv, clipping, flat = pipeline.cutter.watch.recent(EEG_SHOWN_S)
        names = np.array(pipeline.info.channels)
        self.live = Live(
            result=result,
            eeg_uv=eeg_uv,
            eeg_s=min(EEG_SHOWN_S, pipeline.samples / self._rate_hz),
            clipping=tuple(names[clipping]),
            flat=tuple(names[flat]),
            dropouts=max(self._recorder.on_disk.dropouts, result.timing.gaps if result else 0),
            remaining_s=self._remaining_s(),
        )

    def conclude(self) -> Result:
        """Publishes and gives the last result, with the run's notes and its ending."""
        result, ending = self._pipeline.result(), self._switch.ending
        assert ending is not None
        origin = replace(result.origin, notes=tuple(self._recorder.notes), ending=ending)
        result = replace(result, origin=origin, warnings=result.warnings + ending.warnings)
        self.live = replace(self.live, result=result, remaining_s=0)
        return result
