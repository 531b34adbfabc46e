"""EEG from an LSL amplifier, with the sound from a sound card."""

import time
from math import floor, inf
from typing import Any

import numpy as np

from ..core.constants import AUDIO_HZ
from ..core.errors import InputError, RunError
from ..core.playback.loop import Loop
from ..core.stream.blocks import PAUSED, Block, Gap, Item, StreamInfo, Tick, wire
from ..core.stream.trouble import Cause, Trouble
from ..core.stream.units import scale_uv
from . import lsl_streams
from .card import Card, Fault
from .source import Source
from .watches import LossWatch

MARKER_STREAM = "qsdlab"
_STALL_S = 2.0  # amplifiers send in bursts, but none so far apart
_GIVE_UP_S = 15.0  # time to restart an amplifier's program; the subject hears the sound meanwhile
_CORRECTION_WAIT_S = 1.0  # after its first estimate, liblsl answers from memory
_FORGET_S = 1.0  # so that the stream that vanished is not found again
# A tick is the best of at least this many looks at the sound's position, over at least this time.
_LOOKS_PER_TICK = 10
_TICK_S = 0.5


class Amplifier:
    """An LSL inlet that yields blocks in µV, and declares every break. One thread owns it."""

    def __init__(self, loop: Loop) -> None:
        audio, eeg = loop.rig.audio, loop.rig.eeg
        self._lsl = lsl_streams.library()
        origin = f"The stream '{eeg.stream}'"
        try:
            self._found = lsl_streams.find_stream(eeg.stream)
            self._inlet, self._stream = lsl_streams.connect(self._found)
            self._open()
        except lsl_streams.errors():
            raise InputError(
                f"{origin} does not answer. Restart the amplifier's program."
            ) from None
        stream = self._stream
        wiring = wire(eeg, stream.labels, origin, stream.usable)
        self._columns, eeg_columns = wiring.columns, wiring.eeg_columns
        self._scales_uv = np.array(
            [
                scale_uv(stream.units[n], eeg.unit, stream.labels[n], origin)
                if n in eeg_columns
                else 1.0  # the sync signal may have any scale
                for n in wiring.columns
            ]
        )
        self.info = StreamInfo(
            stream.rate_hz,
            wiring.inputs,
            wiring.montage,
            "stamps" if wiring.sync is None else audio.sync_signal,
            wiring.sync,
            own_clock=True,
            delay_ms=audio.delay_ms,
            tube_delay_ms=loop.tube_delay_ms,
            full_scale_uv=eeg.full_scale_uv,
            mains_hz=loop.rig.mains_hz,
            simulated=stream.simulated,
        )
        self.samples = 0  # delivered so far
        self._outage: Trouble | None = None  # while it sends nothing
        self._losses = LossWatch(stream.rate_hz)
        self._heard_s = 0.0
        self._excused_s = 0.0  # when the run was last seen to be paused
        self._resolver: Any = None

    @property
    def trouble(self) -> Trouble | None:
        part = self._losses.delivered_part
        if self._outage or part is None:
            return self._outage
        return Trouble(Cause.LOSING_SAMPLES, self._stream.name, self.info.rate_hz, part)

    def _open(self) -> None:
        self._inlet.open_stream(lsl_streams.WAIT_S)
        self.offset_s = float(self._inlet.time_correction(lsl_streams.WAIT_S))

    def start(self) -> None:
        """Drops what arrived while the user was deciding."""
        self._inlet.flush()
        self._heard_s = time.monotonic()

    def _pull(self, items: list[Item]) -> None:
        most = int(self.info.rate_hz) + 1
        while True:
            data, stamps_s = self._inlet.pull_chunk(0.0, most, as_numpy=True)
            if not len(stamps_s):
                break
            scales_uv = self._scales_uv.astype(np.result_type(data, np.float32))
            data_uv = np.asarray(data.take(self._columns, 1) * scales_uv, np.float32)
            items.append(Block(self.samples, data_uv, np.array(stamps_s)))
            self.samples += len(stamps_s)
            if self._outage:  # what that cost has been declared as a gap
                self._outage, self._losses = None, LossWatch(self.info.rate_hz)
            self._heard_s = time.monotonic()
            if len(stamps_s) < most:
                self.offset_s = float(self._inlet.time_correction(_CORRECTION_WAIT_S))
                break

    def _reconnect(self) -> None:
        """Looks, without waiting, for the same stream on the same computer."""
        was = self._stream
        self._resolver = self._resolver or self._lsl.ContinuousResolver(forget_after=_FORGET_S)
        for found in self._resolver.results():
            same_place = found.hostname() == self._found.hostname()
            if found.name() == was.name and same_place and lsl_streams.is_sampled(found):
                self._inlet, now = lsl_streams.connect(found)
                if now != was:
                    raise RunError(
                        f"The stream '{was.name}' came back changed ({now.rate_hz:g} Hz and "
                        f"{len(now.labels)} channels; before, {was.rate_hz:g} Hz and "
                        f"{len(was.labels)}). Set the amplifier as it was, and start a new run."
                    )
                self._open()
                self._resolver = None
                return

    def read(self, is_paused: bool = False) -> list[Item]:
        """In a pause it may be away for any time, as it is while impedances are measured."""
        items: list[Item] = []
        try:
            if self._inlet is None:
                self._reconnect()
            else:
                self._pull(items)
        except lsl_streams.errors():
            self._inlet = None
        if items:
            self._losses.note(self._heard_s, self.samples)
        now_s, name = time.monotonic(), self._stream.name
        if is_paused:
            self._excused_s = now_s
        if not self._outage and self._inlet is None:
            self._outage = Trouble(Cause.STREAM_VANISHED, stream=name)
            items.append(Gap(self.samples, "the stream vanished"))
        elif not self._outage and now_s > self._heard_s + _STALL_S:
            self._outage = Trouble(Cause.STREAM_STALLED, stream=name)
            items.append(Gap(self.samples, "the stream stalled"))
        if now_s > max(self._heard_s, self._excused_s) + _GIVE_UP_S and not items:
            raise RunError(
                f"The stream '{name}' sent nothing for {_GIVE_UP_S:g} s. Check the amplifier and "
                "its program, then start a new run."
            )
        return items

    def close(self) -> None:
        if self._inlet is not None:
            self._inlet.close_stream()
        self._inlet = self._resolver = None


class LslRig(Source):
    """Adds ticks, which tie the sound to the clock that the EEG is stamped by."""

    def __init__(self, loop: Loop) -> None:
        self._lsl = lsl_streams.library()
        self._amplifier = Amplifier(loop)
        self.info = self._amplifier.info
        self._loop = loop
        self._card = Card(loop)
        self.warnings = self._card.warnings
        self._markers: Any = None
        if loop.rig.eeg.publish_markers:
            about = self._lsl.StreamInfo(
                MARKER_STREAM,
                "Markers",
                channel_count=1,
                nominal_srate=0,
                channel_format="string",
                source_id="qsdlab-sweeps",
            )
            self._markers = self._lsl.StreamOutlet(about)
        self._is_paused = False
        self._marked = -1  # the last sweep whose marker was published
        # A lag is the local time less the sound's position: the least since a tick, and at it.
        self._lag_s = self._steady_lag_s = inf
        self._looks, self._ticked_s = 0, 0.0

    def start(self) -> None:
        self._card.start(-self._loop.played.lead_frames)
        self._amplifier.start()
        self._ticked_s = self._lsl.local_clock()

    def _ticks(self) -> list[Item]:
        """The device takes whole buffers, so the look with the least lag is the true one."""
        position, now_s = self._card.position, self._lsl.local_clock()
        self._lag_s = min(self._lag_s, now_s - position / AUDIO_HZ)
        self._looks += 1
        if now_s < self._ticked_s + _TICK_S or self._looks < _LOOKS_PER_TICK:
            return []
        self._steady_lag_s, self._lag_s = self._lag_s, inf
        self._looks, self._ticked_s = 0, now_s
        time_s = position / AUDIO_HZ + self._steady_lag_s
        return [Tick(self._amplifier.samples, position, time_s, self._amplifier.offset_s)]

    def _publish(self) -> None:
        sweep = floor(self._card.position / self._loop.frames)
        while self._markers and self._marked < sweep and self._steady_lag_s < inf:
            self._marked += 1
            self._markers.push_sample(
                ["S1"], self._marked * self._loop.played.length_s + self._steady_lag_s
            )

    def _collect(self, items: list[Item]) -> None:
        first = self._amplifier.samples
        items += self._amplifier.read(self._is_paused)
        self.trouble = self._amplifier.trouble
        self._card.feed()
        if fault := self._card.fault():
            # The break lies somewhere in what was just read, so a gap goes on each side of it.
            items.insert(0, Gap(first, fault.value))
            position = self._card.restart() if fault is Fault.RAN_OUT else None
            items.append(Gap(self._amplifier.samples, fault.value, position))
            self._lag_s = self._steady_lag_s = inf
            self._looks = 0
        items += self._ticks()
        self._publish()

    def fade(self) -> None:
        self._card.fade()

    def silence(self) -> None:
        self._card.silence()

    def pause(self, is_paused: bool) -> None:
        self._card.pause(is_paused)
        self._is_paused = is_paused

    def restart(self) -> Gap:
        position = self._card.restart()
        self._amplifier.read()  # what it sent while the stream opened is part of the pause
        self._lag_s = self._steady_lag_s = inf
        self._looks = 0
        # The sweep that was cut off is played again, and needs a marker again.
        self._marked = (position + self._loop.played.lead_frames) // self._loop.frames - 1
        return Gap(self._amplifier.samples, PAUSED, position)

    def close(self) -> None:
        self._card.close()
        self._amplifier.close()
        self._markers = None
