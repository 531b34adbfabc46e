"""EEG through a sound card: the one that plays, or a second one."""

from contextlib import ExitStack

import numpy as np

from ..core.constants import AUDIO_HZ
from ..core.playback.loop import Loop
from ..core.stream.blocks import PAUSED, Block, Gap, Item, StreamInfo, wire
from . import routing
from .card import Card, Fault
from .source import Source
from .watches import MicrophoneWatch


class SoundCard(Source):
    def __init__(self, loop: Loop) -> None:
        audio, eeg = loop.rig.audio, loop.rig.eeg
        device = routing.recording_device(loop.rig)
        two_devices = not eeg.device and device != routing.playing_device(audio)
        wiring = wire(
            eeg, [str(n + 1) for n in range(device.inputs)], f"The device '{device.name}'"
        )
        self.info = StreamInfo(
            eeg.rate_hz or AUDIO_HZ,
            wiring.inputs,
            wiring.montage,
            "shared" if wiring.sync is None else audio.sync_signal,
            wiring.sync,
            own_clock=bool(eeg.device),
            delay_ms=audio.delay_ms,
            tube_delay_ms=loop.tube_delay_ms,
            full_scale_uv=eeg.full_scale_uv,
            mains_hz=loop.rig.mains_hz,
            two_devices=two_devices,
        )
        inputs = tuple(column + 1 for column in wiring.columns)
        self._lead_frames = loop.played.lead_frames
        self._samples = 0
        rate_hz = self.info.rate_hz
        self._microphone = MicrophoneWatch(rate_hz) if device.is_on("Core Audio") else None
        with ExitStack() as opened:
            self._recorder = Card(loop, device, inputs, rate_hz, plays=not eeg.device)
            opened.callback(self._recorder.close)
            self._player = Card(loop) if eeg.device else self._recorder
            opened.pop_all()
        self._cards = [self._recorder, self._player] if eeg.device else [self._recorder]
        self.warnings = self._player.warnings
        if two_devices and wiring.sync is None:
            self.warnings += (routing.TWO_DEVICES_WARNING,)

    def start(self) -> None:
        for card in self._cards:
            card.start(-self._lead_frames)

    def _block(self) -> list[Item]:
        frames = self._recorder.take()
        if self._microphone:
            self._microphone.note(frames)
        block = Block(self._samples, frames * np.float32(self.info.full_scale_uv or 1))
        self._samples = block.stop
        return [block] if len(frames) else []

    def _collect(self, items: list[Item]) -> None:
        first = self._samples
        items += self._block()
        self._player.feed()
        for card in self._cards:
            fault = card.fault()
            if fault is None:
                continue
            # The break lies somewhere in what was just read, so none of it is vouched for.
            items.insert(0, Gap(first, fault.value))
            position = None
            # With no sync signal, only a new stream brings back the delay that the rig states.
            if fault is Fault.RAN_OUT or self.info.sync is None:
                items += self._block()
                position = card.restart()
            items.append(
                Gap(self._samples, fault.value, position if card is self._player else None)
            )

    def fade(self) -> None:
        self._player.fade()

    def silence(self) -> None:
        self._player.silence()

    def pause(self, is_paused: bool) -> None:
        self._player.pause(is_paused)

    def restart(self) -> Gap:
        position = self._player.restart()
        if self._recorder is not self._player:
            self._recorder.take()  # what it heard while the stream opened is part of the pause
        return Gap(self._samples, PAUSED, position)

    def close(self) -> None:
        for card in reversed(self._cards):
            card.close()
