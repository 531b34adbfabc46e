"""Blocks in, results out. Synchronous, and the same for a live run and for a file."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from .analysis import short_circuit
from .analysis.ending import Reason
from .analysis.results import FIXED_POLARITY, Origin, Result, ShortCircuit
from .averaging.electrodes import without_bad_electrodes
from .averaging.sweeps import Cutter, Sweep
from .clocks.clock import Clock, SharedClock, TimingReport, highest_frequency_hz
from .clocks.code import CodeClock
from .clocks.markers import MarkerClock
from .clocks.pulses import PulseClock
from .clocks.stamps import EXPECTED_JITTER_S, StampClock
from .clocks.stimulus import StimulusClock
from .constants import AUDIO_HZ, MAX_AVERAGE_VALUES, Array
from .errors import InputError
from .kinds.kind import Reading, Usage
from .kinds.registry import kind_of
from .stimuli.played import Played
from .stream.blocks import PAUSED, Block, Gap, Item, StreamInfo
from .stream.units import UnitWatch

_CLOCKS: dict[str, Callable[[StreamInfo, Played], Clock]] = {
    "shared": SharedClock,
    "code": CodeClock,
    "pulses": PulseClock,
    "stamps": StampClock,
}
_HISTORY_GROWTH = 1.5  # the noise is noted each time that the run has grown by this factor
_FAULTY_PART = 0.1  # of a short-circuit test's sweeps; with more faults, it proves nothing


@dataclass(frozen=True)
class Extent:
    """What ends the taking of sweeps."""

    obeys_rules: bool = True  # the protocol's stopping rules, and a decided short-circuit test
    obeys_count: bool = True  # the protocol's count of sweeps
    last_start: float | None = None  # the sample at which the last sweep starts, if that is known


def _check_size(harmonics: float, info: StreamInfo) -> None:
    if harmonics * len(info.montage) > MAX_AVERAGE_VALUES:
        raise InputError(
            f"{len(info.montage)} channels of {harmonics:.0f} harmonics are over the limit of "
            f"{MAX_AVERAGE_VALUES}. Shorten the loop, lower the band, or use fewer channels."
        )


def _timing_warning(info: StreamInfo, highest_hz: float) -> str:
    if info.timing == "shared" and info.delay_ms is None:
        return (
            "The sound card's delay is neither measured nor stated, so latencies and phases are "
            "late by an unknown amount. Loop a sync output back, or set audio.delay_ms."
        )
    if info.timing == "shared" and not info.simulated:
        return (
            f"Latencies rest on the rig's stated delay of {info.delay_ms:g} ms, which can change "
            "each time the stream opens. Loop a sync output back to have it measured."
        )
    supported_hz = highest_frequency_hz(EXPECTED_JITTER_S)
    if info.timing == "stamps" and highest_hz > supported_hz:
        return (
            f"Timing by stamps is good to about 1 ms, which supports {supported_hz:.0f} Hz, but "
            f"this analysis reaches {highest_hz:g} Hz. Wire a sync signal into a spare amplifier "
            "input, or lower the band."
        )
    if info.timing == "pulses":
        return (
            "Sync pulses repeat with the loop, so any crosstalk from them averages like a "
            "response. Run the short-circuit test, or use the sync code on an analogue input."
        )
    return ""


class Pipeline:
    """Building one proves that the protocol can be analysed on this stream."""

    def __init__(
        self,
        origin: Origin,
        played: Played,
        info: StreamInfo,
        *,
        marks: Array | None = None,
        is_check: bool = False,
        extent: Extent | None = None,
        shows_eeg: bool = True,
    ) -> None:
        self.origin, self.info, self.played = origin, info, played
        self.on_sweep: Callable[[Sweep], None] | None = None
        # Is asked after each sweep, in place of the stopping rules, and may end the run.
        self.steer: Callable[[], Reason | None] | None = None
        self.samples = self.accepted = self.rejected = 0
        self.judged_until = played.lead_frames / AUDIO_HZ * info.rate_hz  # in samples
        self.ended: Reason | None = None  # why no more sweeps are taken
        protocol = origin.protocol
        self._kind = kind_of(protocol)
        top_hz = min(protocol.top_hz, info.rate_hz / 2)
        _check_size(top_hz * played.length_s, info)  # before the estimator allocates anything
        self._estimator = self._kind.estimator(played, info)
        band = self._estimator.band
        _check_size(len(band), info)
        self.clock = self._clock(marks)
        precise = self._estimator.needs_double_precision
        self.cutter = Cutter(info, band.length_s, len(band) - 1, precise, shows_eeg or is_check)
        advance = band.delay(-info.tube_delay_ms / 1000)
        self._advance = advance if precise else advance.astype(np.complex64)
        self._estimator.prepare(self.cutter)
        self.is_check, self._extent = is_check, extent or Extent()
        self.rules_rest_until = 0  # sweeps; any thread may raise it, to have more of them
        self._pending: Sweep | None = None
        # A loop starts wherever its first sweep is found. Any other sound has a sweep 0.
        self._previous: int | None = None if played.repeats else -1
        self._valid_from = -np.inf
        self._faults: Counter[tuple[str, str]] = Counter()
        self._history: list[list[float]] = []
        self._next_noted = 2.0
        self._railed = 0
        self._units = UnitWatch(info.rate_hz, [used[0] for used in info.montage.values()])
        self._result: Result | None = None
        warnings = (*self._estimator.warnings, _timing_warning(info, self._estimator.highest_hz))
        failed = origin.rig_check if origin.cover and origin.cover.has_failed else ""
        self.warnings = tuple(warning for warning in (failed, *warnings) if warning)

    def _clock(self, marks: Array | None) -> Clock:
        if marks is not None:
            return MarkerClock(self.info, self.played, marks)
        if self.info.timing == "stimulus":
            return StimulusClock(self.info, self.played, self._kind.sounds(self.played))
        return _CLOCKS[self.info.timing](self.info, self.played)

    @property
    def judged(self) -> int:
        return self.accepted + self.rejected

    def push(self, item: Item) -> None:
        if self.ended:
            return
        if isinstance(item, Gap):
            self._valid_from = item.sample
            self.clock.gap(item)
            if item.reason == PAUSED:  # a sweep that a pause cuts off is not a rejected one
                self._previous = None
        elif not isinstance(item, Block):
            self.clock.tick(item)
        elif item.start != self.samples:
            raise ValueError(f"a block starts at {item.start}, not at {self.samples}")
        else:
            # The ring buffers are a few seconds longer than a sweep, so pieces must be short.
            cell = self.cutter.cell
            step = cell * ceil(self.info.rate_hz / cell)
            for first in range(-(item.start % cell), len(item.data), step):
                if not self.ended:
                    self._push_piece(item.cut(max(first, 0), first + step))

    def _push_piece(self, block: Block) -> None:
        self.samples = block.stop
        self.cutter.push(block.data)
        self.clock.push(block)
        if self.info.own_clock and not self.info.simulated:  # another's device or file
            self._units.push(block.start, block.data)
        while not self.ended:
            sweep = self._pending = self._pending or self.clock.next_sweep()
            if sweep is None:
                return
            if sweep.number >= (self.played.run_sweeps or np.inf):  # the sound is over
                self._count_lost(self.played.run_sweeps or 0)
                self.ended = Reason.SWEEPS_USED_UP
                return
            frame = self._estimator.framed(sweep)
            first, last = self.cutter.reach(frame)
            if last > self.samples:
                return
            self._pending = None
            if self.cutter.holds(frame) and first >= self._valid_from:
                self._take(sweep, frame)

    def _count_lost(self, before: int) -> None:
        """The sweeps between the last one that was taken and this one."""
        if self._previous is not None:
            lost = before - self._previous - 1
            if self._extent.obeys_count and self.played.repeats:
                lost = min(lost, self.origin.protocol.sweeps - self.judged - 1)
            self.rejected += lost
            self._result = None

    def _take(self, sweep: Sweep, frame: Sweep) -> None:
        self._count_lost(sweep.number)
        self._previous, self.judged_until = sweep.number, sweep.start + sweep.length
        cut = self.cutter.cut(frame)
        if self.origin.protocol.search:
            band = self._estimator.band
            cut = without_bad_electrodes(cut, band.frequency_hz, band.inside)
        for fault, where in cut.faults.items():
            self._faults.update((self.info.channels[n], fault) for n in where.nonzero()[0])
        if self.is_check:
            self._railed += self.cutter.watch.railed(sweep.start, sweep.start + sweep.length)
        if self.info.tube_delay_ms:
            cut = replace(cut, spectrum=cut.spectrum * self._advance)
        is_used = bool(self._estimator.add(sweep.number, cut).any())
        self.accepted += is_used
        self.rejected += not is_used
        self._result = None
        if self.on_sweep:
            self.on_sweep(sweep)
        if self.judged >= self._next_noted:
            self._next_noted = self.judged * _HISTORY_GROWTH
            noise_nv = self._estimator.quick_noise_nv()
            if noise_nv is None:
                noise_nv = self.result().worst_noise_nv
            self._history.append([self.judged * self.played.length_s, *noise_nv.tolist()])
        self.ended = self._reason_to_end(sweep)

    def _reason_to_end(self, sweep: Sweep) -> Reason | None:
        extent = self._extent
        has_rules = extent.obeys_rules and self.judged >= self.rules_rest_until
        if has_rules and (reason := (self.steer or self._rule_met)()):
            return reason
        is_last = extent.last_start is not None and (
            sweep.start > extent.last_start - sweep.length / 2
        )
        is_counted_out = extent.obeys_count and self.judged >= self.origin.protocol.sweeps
        return Reason.SWEEPS_USED_UP if is_last or is_counted_out else None

    def _rule_met(self) -> Reason | None:
        if self.is_check:
            found = self.result().short_circuit
            return Reason.TEST_DECIDED if found and found.verdict != "inconclusive" else None
        stop = self.origin.protocol.stop
        on_verdict = stop.on_verdict_after is not None and self.judged >= stop.on_verdict_after
        if not (stop.on_response or stop.on_noise or on_verdict):
            return None
        result = self.result()
        # A dead channel must not keep the subject waiting.
        alive = result.channel_sweeps > 0
        found_one = result.detected & stop.on_response
        # An early estimate of the noise is too rough to stop on.
        is_sure = self.accepted >= (2 if self.played.is_long else 8)
        quiet = result.is_quiet & (stop.on_noise and is_sure)
        decided = (result.verdicts != "undecided") & (on_verdict and is_sure)
        if not alive.any() or not (found_one | quiet | decided)[alive].all():
            return None
        if found_one[alive].all():
            return Reason.RESPONSE_FOUND
        if (found_one | decided)[alive].all():
            return Reason.VERDICT_REACHED
        return Reason.NOISE_TARGET_REACHED

    def result(self) -> Result:
        """The result so far. Asking for it changes nothing."""
        self._result = self._result or self._read()
        return self._result

    def _read(self) -> Result:
        reading, timing = self._estimator.read(), self.clock.report()
        warnings = [*self.warnings, *reading.warnings, *self._data_warnings(reading.usage)]
        warnings += self._clock_warnings(timing)
        if self.is_check and FIXED_POLARITY in warnings:
            warnings.remove(FIXED_POLARITY)  # there is no response to mistake
        noise_nv = np.max([response.residual_noise_nv for response in reading.responses], 0)
        now = [self.judged * self.played.length_s, *noise_nv]
        result = self._kind.result(
            origin=self.origin,
            responses=reading.responses,
            by_level=reading.by_level,
            channels=self.info.channels,
            simulated=self.info.simulated,
            eeg_rate_hz=self.info.rate_hz,
            sweep_s=self.played.length_s,
            band_hz=self._estimator.band.limits_hz,
            sweeps_accepted=self.accepted,
            sweeps_rejected=self.rejected,
            channel_sweeps=reading.usage.accepted,
            timing=timing,
            noise_target_nv=self.origin.protocol.stop.noise_target_nv
            or self._estimator.default_target_nv,
            doubtful=reading.usage.lopsided,
            warnings=tuple(warnings),
            noise_history=np.array([*(row for row in self._history if row[0] < now[0]), now]),
        )
        if self.is_check:
            return replace(result, short_circuit=self._short_circuit(result, reading))
        return result

    def _short_circuit(self, result: Result, reading: Reading) -> ShortCircuit:
        too_many = _FAULTY_PART * self.judged
        inputs = short_circuit.Inputs(
            is_faulty=max(self._faults.values(), default=0) > too_many,
            is_railed=self._railed > too_many,
            least_nv_per_root_hz=self._estimator.least_density_nv(),
        )
        least_sweeps = min(1 if self.played.is_long else 4, self.origin.protocol.sweeps)
        artifact = self._estimator.artifact(reading)
        return short_circuit.judge(result, artifact, inputs, least_sweeps)

    def _clock_warnings(self, timing: TimingReport) -> list[str]:
        warnings = []
        if self.accepted and timing.max_frequency_hz < self._estimator.highest_hz:
            warnings.append(
                f"The measured jitter of {timing.jitter_ms:.2f} ms shrinks the response above "
                f"{timing.max_frequency_hz:.0f} Hz. A sync signal would place the sweeps better."
            )
        if isinstance(self.clock, MarkerClock) and timing.gaps:
            warnings.append(
                f"Breaks in the markers' spacing: {timing.gaps}. The sweeps around each were left "
                "out. Check the recording for lost samples, and for missing or extra markers."
            )
        return warnings

    def _data_warnings(self, usage: Usage) -> list[str]:
        warnings = [self._units.doubt] if self._units.doubt else []
        for fault in sorted({fault for _, fault in self._faults}):
            counts = [f"{name} ({n})" for (name, kind), n in self._faults.items() if kind == fault]
            warnings.append(
                f"Sweeps in which the input was {fault} were left out: {', '.join(counts)}."
            )
        if usage.lopsided.any():
            names = ", ".join(np.array(self.info.channels)[usage.lopsided])
            warnings.append(
                f"In {names}, a few sweeps were far quieter than the rest and decide the average. "
                "If the amplifier was off or the leads were shorted then, analyse it again with "
                "weighting off."
            )
        if self.rejected and not self.accepted and not self._faults:
            warnings.append(
                "Every sweep was rejected. Raise analysis.reject_uv, or check the electrodes."
            )
        return warnings
