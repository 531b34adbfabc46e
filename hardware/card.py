"""One PortAudio stream with a ring buffer each way. No Python runs in its callback."""

import threading
import time
from contextlib import suppress
from enum import Enum
from math import ceil, floor, log2
from typing import Any

import numpy as np

from ..core.constants import AUDIO_HZ, Array
from ..core.errors import InputError, RunError
from ..core.playback.loop import FADE_FRAMES, SYNC, TRIGGER, Loop
from ..core.stimuli.waveforms import ramp
from . import portaudio, routing
from .portaudio import Device, Side
from .watches import DropoutWatch

_PLAY_FRAMES = 1 << 19  # 11 s: the longest stall that the sound rides out
_SEARCH_FRAMES = 4 * AUDIO_HZ  # queued in a search, since a new level must wait behind them
_RECORD_S = 20  # at least this is buffered, so that the EEG outlasts the sound in a stall
_FEED_FRAMES = 1 << 12  # the least that is worth rendering; the most at once is a second
_AHEAD_FRAMES = 2048  # a fade starts this far ahead, since the device reads on while it is written
_FADE_SPARE_S = 0.05  # waited after a fade, for latency that the driver does not report
_DEAD_S = 2.0  # with no callback; far longer than any device's buffer
_WAKING_S = 10.0  # before the first callback; a sound server may have put its card to sleep
# Drivers flag the callbacks in which their buffers first fill. This is over before any lead-in.
_START_UP_S = 0.2
_FLAGS = ("input_underflows", "input_overflows", "output_underflows", "output_overflows")
_SAMPLE_BYTES = 4  # float32


class Fault(Enum):
    """A break in the stream. Each value is the reason that its gap is stored with."""

    DROPOUT = "the sound card dropped out"
    RAN_OUT = "the computer stalled for longer than the sound buffer lasts"  # needs a restart


class Card:
    """Plays a loop, records inputs, or both on one clock.

    One thread owns a card: it starts, feeds, takes from, restarts and closes it. Any thread may
    call `fade`, `silence` and `pause`. What those touch (the actions, the queued frames, and
    whether the sound is ending) is changed only under the lock, once the stream runs.
    """

    def __init__(
        self,
        loop: Loop,
        source: Device | None = None,
        inputs: tuple[int, ...] = (),
        rate_hz: float = AUDIO_HZ,
        plays: bool = True,
    ) -> None:
        audio = loop.rig.audio
        self.warnings: tuple[str, ...] = ()
        self._loop = loop if plays else None
        self._inputs, self._rate_hz, self._exclusive = inputs, rate_hz, audio.exclusive
        self._source = (source, max(inputs)) if source else None
        self._sink: Side | None = None
        self._outputs: dict[int, int] = {}  # a column of the loop, to the device's output
        if plays:
            wanted = enumerate((audio.left, audio.right, audio.bone, audio.trigger, audio.sync))
            self._outputs = {column: number for column, number in wanted if number}
            device = routing.playing_device(audio)
            self._sink = (device, max(self._outputs.values()))
            self.warnings = routing.mixer_warnings(device, audio)
        self._dropouts = DropoutWatch((loop.played.lead_frames + loop.frames) / AUDIO_HZ)
        self._lock = threading.RLock()  # rtmixer's queue of actions takes one writer at a time
        self._silenced = False
        self._is_paused = False  # no new stream may sound
        self._is_cut_off = False  # by a pause; this stream will not sound again
        self._faded_s: float | None = None  # when a fade that has begun will be over
        # rtmixer's actions: C structures that its callback updates.
        self._playing: Any = None
        self._recording: Any = None
        self._stream = self._opened()
        self._latency_s = float(np.max(self._stream.latency))

    def _opened(self) -> Any:
        return portaudio.open_stream(self._rate_hz, self._source, self._sink, self._exclusive)

    def start(self, position: int = 0) -> None:
        """Both actions are queued before the stream starts, so they begin on the same frame."""
        _, rtmixer = portaudio.libraries()
        with self._lock:
            self._is_cut_off = self._is_paused
        self._first = position
        self._written = 0  # frames queued since then
        self._callbacks, self._flags = 0, dict.fromkeys(_FLAGS, 0)  # as last seen by `fault`
        if self._loop:
            self._queued = np.zeros((_PLAY_FRAMES, len(self._outputs)), np.float32)
            self._play_ring = rtmixer.RingBuffer(
                _SAMPLE_BYTES * len(self._outputs), buffer=self._queued
            )
            self.feed()
        with self._lock:
            if self._loop and not self._is_ending:
                outputs = list(self._outputs.values())
                self._playing = self._stream.play_ringbuffer(self._play_ring, outputs)
            if self._inputs:
                size = 1 << ceil(log2(_RECORD_S * self._rate_hz))  # must be a power of two
                self._record_ring = rtmixer.RingBuffer(_SAMPLE_BYTES * len(self._inputs), size)
                self._recording = self._stream.record_ringbuffer(self._record_ring, self._inputs)
        portaudio.start_stream(self._stream)
        self._moved_s = time.monotonic()

    def restart(self) -> int:
        """Opens a new stream that leads in to the next sweep. Returns its first position.

        The sweep that a pause has cut off is played again.
        """
        position = 0
        if self._loop:
            frames = self._loop.frames
            sweep = (floor if self._is_cut_off else ceil)(self.position / frames)
            position = max(sweep, 0) * frames - self._loop.played.lead_frames
        self._shut()
        try:
            self._stream = self._opened()
        except InputError as error:
            raise RunError(f"The sound card did not come back after a dropout. {error}") from None
        self.start(position)
        return position

    @property
    def position(self) -> int:
        """Of the next frame that the device will take."""
        return self._first + (int(self._playing.done_frames) if self._playing else 0)

    def feed(self) -> None:
        """Fills the queue of sound that is still to be played."""
        while self._loop:
            count = min(self._play_ring.write_available, AUDIO_HZ)
            if self._loop.played.levels:
                count = min(count, _SEARCH_FRAMES - self._play_ring.read_available)
            if count < _FEED_FRAMES:
                return
            first, with_sync = self._first + self._written, SYNC in self._outputs
            frames = self._loop.render(first, count, with_sync=with_sync, started=self._first)
            with self._lock:
                if self._is_ending:
                    return
                wired = np.ascontiguousarray(frames[:, list(self._outputs)])
                self._written += self._play_ring.write(wired)

    @property
    def _is_ending(self) -> bool:
        return self._silenced or self._is_cut_off or self._faded_s is not None

    def take(self) -> Array:
        """The frames recorded since the last call, re full scale."""
        frames = np.empty((self._record_ring.read_available, len(self._inputs)), np.float32)
        if len(frames):
            self._record_ring.readinto(frames)
        return frames

    def fault(self) -> Fault | None:
        """Any break since the last call. Raises RunError if the device has gone, or is no use."""
        actions = [action for action in (self._playing, self._recording) if action is not None]
        if self._is_ending or not actions:
            return None
        now_s = time.monotonic()
        with self._lock:
            has_run_out = any(action not in self._stream.actions for action in actions)
        if has_run_out:
            self._dropouts.note(now_s, Fault.RAN_OUT.value)
            return Fault.RAN_OUT
        stats = actions[0].stats
        self._check_alive(stats.blocks, now_s)
        flags = {name: getattr(stats, name) for name in _FLAGS}
        raised = [name.replace("_", " ") for name in _FLAGS if flags[name] != self._flags[name]]
        self._flags = flags
        if not raised or actions[0].done_frames < _START_UP_S * self._rate_hz:
            return None
        self._dropouts.note(now_s, f"its driver reports {' and '.join(raised)}")
        return Fault.DROPOUT

    def _check_alive(self, callbacks: int, now_s: float) -> None:
        """Unplugging raises nothing; the callbacks just end."""
        if callbacks != self._callbacks:
            self._callbacks, self._moved_s = callbacks, now_s
        elif now_s > self._moved_s + (_DEAD_S if callbacks else _WAKING_S):
            self.silence()
            remedy = "Reconnect it, and start a new run."
            if any(side[0].is_on("JACK") for side in (self._source, self._sink) if side):
                portaudio.abandon()
                remedy = "Start the server, and restart qsdlab."
            raise RunError(
                "The sound card stopped delivering: it was unplugged, or its server ended. "
                + remedy
            )

    def silence(self) -> None:
        """Stops the sound for good."""
        with self._lock:
            self._cut_off()
            self._silenced = True

    def pause(self, is_paused: bool) -> None:
        """Stops the sound at once, while the inputs go on; or allows `restart` to play again."""
        with self._lock:
            self._is_paused = is_paused
            if is_paused:
                self._cut_off()

    def _cut_off(self) -> None:
        """The queue is zeroed, so the silence does not wait for the cancel."""
        if self._playing is not None and not (self._silenced or self._is_cut_off):
            self._queued[:] = 0
            self._stream.cancel(self._playing)
        self._is_cut_off = True

    def fade(self) -> None:
        """Rewrites the frames that are queued, from a little ahead of the device."""
        with self._lock:
            if self._silenced or self._faded_s is not None:
                return
            self._faded_s = time.monotonic()
            if self._playing is None or self._is_cut_off:
                return
            self._faded_s += (_AHEAD_FRAMES + FADE_FRAMES) / AUDIO_HZ + self._latency_s
            self._faded_s += _FADE_SPARE_S
            start = int(self._playing.done_frames) + _AHEAD_FRAMES
            places = np.arange(start, max(self._written, start)) % _PLAY_FRAMES
            fading = places[:FADE_FRAMES]
            # A trigger that is faded could fire at half height, so it just ends.
            is_sound = np.array(list(self._outputs)) < TRIGGER
            self._queued[fading] *= np.outer(
                1 - ramp(np.arange(len(fading)) / FADE_FRAMES), is_sound
            )
            self._queued[places[FADE_FRAMES:]] = 0

    def _shut(self) -> None:
        stream = self._stream
        with self._lock:
            self._playing = self._recording = None
        portaudio.close_stream(stream)

    def close(self) -> None:
        self.fade()
        if self._faded_s and not self._silenced:
            time.sleep(max(0, self._faded_s - time.monotonic()))
        self.silence()
        with suppress(InputError, RunError):  # the sound system has gone, and the run says so
            self._shut()
