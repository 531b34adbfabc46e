"""Blocks in, results out. Synchronous, and the same for a live run and for a file."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np

from .analysis import short_circuit
from .analysis.continuous import ContinuousReader
from .analysis.results import Origin, Result, SteadyResult, WaveformResult
from .analysis.short_circuit import FAILED
from .analysis.steady import SteadyReader
from .analysis.transient import TransientReader
from .averaging.average import Average, Averager
from .averaging.sweeps import Cutter, Sweep
from .clocks.clock import Clock, SharedClock, highest_frequency_hz
from .clocks.code import CodeClock
from .clocks.markers import MarkerClock
from .clocks.pulses import PulseClock
from .clocks.stamps import EXPECTED_JITTER_S, StampClock
from .constants import AUDIO_HZ, MAX_AVERAGE_VALUES, Array
from .errors import InputError
from .settings.protocol import Protocol, SteadyProtocol, TransientProtocol
from .stimuli.played import Played
from .stream.blocks import Block, Gap, Item, StreamInfo

Reader = TransientReader | SteadyReader | ContinuousReader
_CLOCKS: dict[str, Callable[[StreamInfo, Played], Clock]] = {
    "shared": SharedClock,
    "code": CodeClock,
    "pulses": PulseClock,
    "stamps": StampClock,
}
_HISTORY_GROWTH = 1.5


def _reader(protocol: Protocol, played: Played, info: StreamInfo) -> Reader:
    top_hz = min((protocol.analysis.band_hz or (0, 0))[1], info.rate_hz / 2)
    _check_size(top_hz * played.length_s, info)
    if isinstance(protocol, TransientProtocol):
        return TransientReader(protocol, played, info)
    if isinstance(protocol, SteadyProtocol):
        return SteadyReader(protocol, played, info)
    return ContinuousReader(protocol, played, info)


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
        to_the_end: bool = False,
    ) -> None:
        """With `to_the_end`, neither the protocol's count nor its stopping rules end the run."""
        self.origin, self.info, self.played = origin, info, played
        self.on_sweep: Callable[[Sweep], None] | None = None
        self.samples = self.accepted = self.rejected = 0
        self.judged_until = played.lead_frames / AUDIO_HZ * info.rate_hz  # in samples
        self.ended = ""  # why no more sweeps are taken
        protocol = origin.protocol
        self._reader = _reader(protocol, played, info)
        band = self._reader.band
        _check_size(len(band), info)
        self.clock = (
            _CLOCKS[info.timing](info, played)
            if marks is None
            else MarkerClock(info, played, marks)
        )
        # Steady-state responses are nV in size, and their stimuli may be picked up as mV.
        precise = isinstance(protocol, SteadyProtocol)
        self.cutter = Cutter(info, played.length_s, len(band) - 1, precise)
        self._averager = Averager(
            len(info.montage),
            played.length_s,
            band.gain,
            self._reader.weight_gain if protocol.analysis.weighting else None,
            protocol.analysis.reject_uv,
            # Several stimuli mix all parts of the loop into the window; one does not.
            keep_profile=len(played.onsets) == 1,
            precise=precise,
        )
        self._advance = np.exp(2j * np.pi * band.frequency_hz * info.tube_delay_ms / 1000)
        if not isinstance(self._reader, SteadyReader) and 0.3 < played.length_s < 20:
            # Shorter loops have no harmonics to spare; in longer ones the seam hardly counts.
            self._reader.detector.ignore(self.cutter.mains_leaks(played.length_s) * self._advance)
        self._is_check, self._to_the_end = is_check, to_the_end
        self._pending: Sweep | None = None
        self._previous: int | None = None
        self._valid_from = -np.inf
        self._faults: Counter[tuple[str, str]] = Counter()
        self._history: list[list[float]] = []
        self._next_noted = 2.0
        self._railed = 0
        self._result: Result | None = None
        warnings = (*self._reader.warnings, _timing_warning(info, self._reader.highest_hz))
        failed = origin.rig_check * (FAILED in origin.rig_check)
        self.warnings = tuple(warning for warning in (failed, *warnings) if warning)

    @property
    def judged(self) -> int:
        return self.accepted + self.rejected

    def push(self, item: Item) -> None:
        if self.ended:
            return
        if isinstance(item, Gap):
            self._valid_from = item.sample
            self.clock.gap(item)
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
        while not self.ended:
            sweep = self._pending = self._pending or self.clock.next_sweep()
            if sweep is None or self.cutter.reach(sweep)[1] > self.samples:
                return
            self._pending = None
            if self.cutter.holds(sweep) and self.cutter.reach(sweep)[0] >= self._valid_from:
                self._take(sweep)

    def _take(self, sweep: Sweep) -> None:
        protocol = self.origin.protocol
        if self._previous is not None:
            lost = sweep.number - self._previous - 1
            self.rejected += (
                lost if self._to_the_end else min(lost, protocol.sweeps - self.judged - 1)
            )
        self._previous, self.judged_until = sweep.number, sweep.start + sweep.length
        cut = self.cutter.cut(sweep)
        for fault, where in cut.faults.items():
            self._faults.update((self.info.channels[n], fault) for n in np.flatnonzero(where))
        if self._is_check:
            self._railed += self.cutter.watch.railed(sweep.start, sweep.start + sweep.length)
        if self.info.tube_delay_ms:
            cut = replace(cut, spectrum=cut.spectrum * self._advance)
        used = self._averager.add(sweep.number, cut)
        self.accepted += bool(used.any())
        self.rejected += not used.any()
        self._result = None
        if self.on_sweep:
            self.on_sweep(sweep)
        if self.judged >= self._next_noted:
            self._next_noted = self.judged * _HISTORY_GROWTH
            self._history.append(self.result().noise_history[-1].tolist())
        if not self._to_the_end:
            self.ended = self._reason_to_end()

    def _reason_to_end(self) -> str:
        protocol = self.origin.protocol
        if self._is_check:
            found = self.result().short_circuit
            if found and found.verdict != "inconclusive":
                return "short-circuit test decided"
        elif protocol.stop.on_response or protocol.stop.on_noise:
            result = self.result()
            # A dead channel must not keep the subject waiting.
            alive = result.channel_sweeps > 0
            found_one = result.detected & protocol.stop.on_response
            quiet = result.is_quiet & protocol.stop.on_noise
            # An early estimate of the noise is too rough to stop on.
            quiet &= self.accepted >= (2 if self.played.is_long else 8)
            if alive.any() and (found_one | quiet)[alive].all():
                return "response found" if found_one[alive].all() else "noise target reached"
        return "sweeps used up" if self.judged >= protocol.sweeps else ""

    def result(self) -> Result:
        """The result so far. Asking for it changes nothing."""
        self._result = self._result or self._read()
        return self._result

    def _read(self) -> Result:
        average = self._averager.average()
        found: dict[str, Any] = self._reader.read(average)
        timing = self.clock.report()
        warnings = [*self.warnings, *found.pop("warnings", ()), *self._data_warnings(average)]
        if self.accepted and timing.max_frequency_hz < self._reader.highest_hz:
            warnings.append(
                f"The measured jitter of {timing.jitter_ms:.2f} ms shrinks the response above "
                f"{timing.max_frequency_hz:.0f} Hz. A sync signal would place the sweeps better."
            )
        if isinstance(self.clock, MarkerClock) and timing.gaps:
            warnings.append(
                f"Breaks in the markers' spacing: {timing.gaps}. The sweeps around each were left "
                "out. Check the recording for lost samples, and for missing or extra markers."
            )
        protocol = self.origin.protocol
        noise_nv = found["residual_noise_nv"].reshape(len(average.accepted), -1).max(1)
        now = [self.judged * self.played.length_s, *noise_nv]
        result = (SteadyResult if isinstance(protocol, SteadyProtocol) else WaveformResult)(
            origin=self.origin,
            channels=self.info.channels,
            simulated=self.info.simulated,
            eeg_rate_hz=self.info.rate_hz,
            sweep_s=self.played.length_s,
            band_hz=self._reader.band.limits_hz,
            sweeps_accepted=self.accepted,
            sweeps_rejected=self.rejected,
            channel_sweeps=average.accepted,
            timing=timing,
            noise_target_nv=protocol.stop.noise_target_nv or self._reader.default_target_nv,
            doubtful=average.lopsided,
            warnings=tuple(warnings),
            noise_history=np.array([*(row for row in self._history if row[0] < now[0]), now]),
            **found,
        )
        if not self._is_check:
            return result
        # The median over harmonics passes over the artifact itself.
        power = np.median(abs(average.spectrum[:, self._reader.band.inside]) ** 2, 1)
        density = 1000 * np.sqrt(2 * power * average.accepted * self.played.length_s)
        faulty = max(self._faults.values(), default=0) > self.judged / 10
        return replace(
            result,
            short_circuit=short_circuit.judge(
                result, self.played, faulty, self._railed > self.judged / 10, density
            ),
        )

    def _data_warnings(self, average: Average) -> list[str]:
        warnings = []
        for fault in sorted({fault for _, fault in self._faults}):
            counts = [f"{name} ({n})" for (name, kind), n in self._faults.items() if kind == fault]
            warnings.append(
                f"Sweeps in which the input was {fault} were left out: {', '.join(counts)}."
            )
        if (~average.balanced & (average.accepted > 2)).any():
            warnings.append(
                "Every other sweep was rejected, so alternating artifact and mains do not cancel. "
                "Raise analysis.reject_uv, or reduce the stimulus artifact."
            )
        if average.lopsided.any():
            names = ", ".join(np.array(self.info.channels)[average.lopsided])
            warnings.append(
                f"In {names}, a few sweeps were far quieter than the rest and decide the average. "
                "If the amplifier was off or the leads were shorted then, analyse it again with "
                "weighting off."
            )
        if ((average.coverage > 0) & (average.coverage < 1)).any():
            warnings.append(
                "Part of the loop has been rejected in every sweep. Record more sweeps."
            )
        if self.rejected and not self.accepted and not self._faults:
            warnings.append(
                "Every sweep was rejected. Raise analysis.reject_uv, or check the electrodes."
            )
        return warnings
