"""Probing a rig with nobody connected: a calibration tone, and meters on the inputs."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from ...core.clocks.code import CodeClock
from ...core.clocks.pulses import PulseClock
from ...core.constants import Array
from ...core.errors import InputError, RunError
from ...core.kinds.continuous.settings import ContinuousProtocol
from ...core.playback.loop import Loop
from ...core.settings.rig import Rig
from ...core.settings.slips import full_scale_statement
from ...core.stream.blocks import Block, Gap, StreamInfo
from ...core.stream.ring import Ring
from .. import log
from .electrodes import EegMonitor, Look
from .plan import open_source

TONE_S = 120  # a forgotten tone ends by itself
CLIPPING_PART = 0.999  # of full scale
_FREE_WITHIN_S = 10
_SYNC_CLOCKS = {"code": CodeClock, "pulses": PulseClock}
_LINE_BINS = 3  # to each side; a Hann window keeps nearly all of a sine's power within them
_CLEAN_SINE_PART = 0.9  # of the power


def tone_loop(rig: Rig, frequency_hz: float = 1000, level_db: float = -200, ear: str = "") -> Loop:
    """A plain tone is a continuous stimulus with no depth. By default it is silent."""
    ear = ear or rig.audio.ears[0]
    tone = {"type": "tone", "carrier_hz": frequency_hz, "level_db": level_db, "ear": ear}
    # These tones are how a doubtful calibration or full scale gets measured again.
    confirmed = [full_scale_statement(rig.eeg.full_scale_uv or 0)]
    rig = rig.changed(calibration=None, bone_calibration=None, confirmed=confirmed)
    return Loop(ContinuousProtocol().changed(sweep_s=2, stimulus={**tone, "depth_db": 1e-9}), rig)


class Probe(ABC):
    """Uses the rig on a thread of its own, and records nothing. Any thread may stop it."""

    sound = "Test sounds"  # what reaches the earphones, in words; empty if nothing does

    def __init__(self, loop: Loop) -> None:
        self.loop = loop
        self.fault = ""  # for the user; read it once `done` is set
        self.done = threading.Event()
        self._stopping = threading.Event()
        self._silence: Callable[[], None] | None = None

    @property
    def is_on(self) -> bool:
        return not (self._stopping.is_set() or self.done.is_set())

    def start(self, after: "Probe | None" = None) -> None:
        """`after` is a probe that has been stopped, but may still hold the devices."""
        threading.Thread(target=self._guard, args=(after,), name="probe").start()

    def stop(self, at_once: bool = False) -> None:
        self._stopping.set()
        if at_once and self._silence:
            self._silence()

    def wait_until_free(self) -> None:
        """Waits for a stopped probe to let go of the devices."""
        self.done.wait(_FREE_WITHIN_S)

    def _guard(self, after: "Probe | None") -> None:
        try:
            if after:
                after.wait_until_free()
            if self.is_on:
                self._work()
        except (InputError, RunError) as error:
            self.fault = str(error)
        except Exception as error:
            self.fault = log.error_message(error)
            log.log_error(error)
        finally:
            self.done.set()

    @abstractmethod
    def _work(self) -> None:
        """Uses the devices until stopped, and frees them."""


class CalibrationTone(Probe):
    """Plays its loop, and opens no input."""

    sound = "Calibration tone"

    def _work(self) -> None:
        if not self.loop.rig.is_live:
            self._stopping.wait(TONE_S)
            return
        from ...hardware.card import Card

        card = Card(self.loop)
        self._silence, end_s = card.silence, time.monotonic() + TONE_S
        try:
            if self.is_on:
                card.start()
            while not self._stopping.wait(0.02) and time.monotonic() < end_s:
                card.feed()
                card.fault()  # raises if the card has gone
        finally:
            card.close()


@dataclass(frozen=True, eq=False)
class MeterReading:
    """A snapshot of the inputs."""

    info: StreamInfo
    recent_uv: Array  # up to the last second; samples × inputs
    delay_ms: float | None  # of the looped-back sync signal

    def full_scale_uv(self, known_uv_pp: float) -> float:
        """The scale at which the sine on the first channel has this peak-to-peak size."""
        info = self.info
        if len(self.recent_uv) < info.rate_hz / 2 or not info.full_scale_uv:
            raise InputError("Watch a sound card's inputs first, with the known signal connected.")
        inputs_uv = self.recent_uv[:, next(iter(info.montage.values()))]
        is_clipped = abs(inputs_uv).max() >= CLIPPING_PART * info.full_scale_uv
        channel_uv = info.referenced(self.recent_uv.astype(float))[:, 0]
        sine_part = _part_in_the_strongest_line(channel_uv)
        if is_clipped or sine_part <= _CLEAN_SINE_PART:
            raise InputError(
                "The first channel does not show a clean sine. Connect the known signal, and set "
                "the gain so that it is well above the noise but does not clip."
            )
        # A sine of amplitude A has the variance A²/2, and measures 2A from peak to peak.
        measured_uv_pp = 2 * np.sqrt(2 * sine_part * channel_uv.var())
        return float(info.full_scale_uv * known_uv_pp / measured_uv_pp)


def _part_in_the_strongest_line(samples: Array) -> float:
    power = abs(np.fft.rfft((samples - samples.mean()) * np.hanning(len(samples)))) ** 2
    peak = int(power.argmax())
    line = power[max(peak - _LINE_BINS, 0) : peak + _LINE_BINS + 1]
    return float(line.sum() / power.sum()) if power.any() else 0.0


class InputMeter(Probe):
    """Plays only the sync signal, and publishes what the inputs hold."""

    sound = ""

    def __init__(self, rig: Rig) -> None:
        if rig.eeg.source == "replay":
            raise InputError("A replay has no inputs to watch. Choose another source.")
        super().__init__(tone_loop(rig))
        self.reading: MeterReading | None = None

    def _work(self) -> None:
        source = open_source(self.loop, None, False)
        self._silence, info = source.silence, source.info
        try:
            clock_type = _SYNC_CLOCKS.get(info.timing)
            clock = clock_type(info, self.loop.played) if clock_type else None
            second = round(info.rate_hz)
            ring = Ring(second, (len(info.inputs),), np.float32)
            source.start()
            while not self._stopping.wait(0.05):
                for item in source.read():
                    if isinstance(item, Gap) and clock:
                        clock.gap(item)
                    if not isinstance(item, Block):
                        continue
                    for first in range(0, len(item.data), second):  # no more than the ring holds
                        piece = item.cut(first, first + second)
                        ring.write(piece.data)
                        if clock:
                            clock.push(piece)
                            clock.next_sweep()
                if ring.stop > ring.start:
                    delay_ms = clock.report().delay_ms if clock else None
                    self.reading = MeterReading(info, ring.read(ring.start, ring.stop), delay_ms)
        finally:
            source.close()


class EegPreview(Probe):
    """Shows the EEG between runs. Like the meters, it plays nothing to an ear."""

    sound = ""

    def __init__(self, rig: Rig) -> None:
        super().__init__(tone_loop(rig))
        self.rig = rig
        self.look: Look | None = None

    def _work(self) -> None:
        with closing(open_source(self.loop, None, False)) as source:
            self._silence, monitor = source.silence, EegMonitor(source.info)
            if self.is_on:
                source.start()
            while not self._stopping.wait(0.04):
                for item in source.read():
                    if isinstance(item, Block):
                        monitor.push(item.data)
                self.look = monitor.look
