"""Bench work with nobody connected: meters, the loop-back delay, and calibration tones."""

import threading
import time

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
from .plan import open_source

TONE_S = 120  # a forgotten tone ends by itself


def tone_loop(
    rig: Rig, frequency_hz: float = 1000, level_db: float = -200, ear: str = "left"
) -> Loop:
    """A plain tone is a continuous stimulus with no depth. By default it is silent."""
    tone = {"type": "tone", "carrier_hz": frequency_hz, "level_db": level_db, "ear": ear}
    # These tones are how a doubtful calibration or full scale gets measured again.
    confirmed = [full_scale_statement(rig.eeg.full_scale_uv or 0)]
    rig = rig.changed(calibration=None, confirmed=confirmed)
    return Loop(ContinuousProtocol().changed(sweep_s=2, stimulus={**tone, "depth_db": 1e-9}), rig)


class Bench:
    """Plays a loop on a thread, and listens if asked to. Nothing is recorded."""

    def __init__(self, loop: Loop, listen: bool) -> None:
        self.fault = ""
        self.info: StreamInfo | None = None
        self.recent_uv: Array | None = None  # the last second, samples × inputs
        self.delay_ms: float | None = None
        self.done = threading.Event()
        self.loop, self._listen = loop, listen
        self._stop = threading.Event()
        self._silence = self._stop.set
        threading.Thread(target=self._run, name="bench").start()

    @property
    def is_on(self) -> bool:
        return not (self._stop.is_set() or self.done.is_set())

    def stop(self, at_once: bool = False) -> None:
        self._stop.set()
        if at_once:
            self._silence()

    def _run(self) -> None:
        try:
            self._watch() if self._listen else self._play()
        except (InputError, RunError) as error:
            self.fault = str(error)
        finally:
            self.done.set()

    def _play(self) -> None:
        if not self.loop.rig.is_live:
            self._stop.wait(TONE_S)
            return
        from ...hardware.card import Card

        card = Card(self.loop)
        self._silence, end_s = card.silence, time.monotonic() + TONE_S
        try:
            if not self._stop.is_set():
                card.start()
            while not self._stop.wait(0.02) and time.monotonic() < end_s:
                card.feed()
                card.fault()
        finally:
            card.close()

    def _watch(self) -> None:
        if self.loop.rig.eeg.source == "replay":
            raise InputError("A replay has no inputs to watch. Choose another source.")
        source = open_source(self.loop, None, False)
        self._silence, self.info = source.silence, source.info
        info = source.info
        clocks = {"code": CodeClock, "pulses": PulseClock}
        clock = clocks[info.timing](info, self.loop.played) if info.timing in clocks else None
        second = round(info.rate_hz)
        ring = Ring(second, (len(info.inputs),), np.float32)
        try:
            source.start()
            while not self._stop.wait(0.05):
                for item in source.read():
                    if isinstance(item, Gap) and clock:
                        clock.gap(item)
                    for at in range(0, len(item.data), second) if isinstance(item, Block) else ():
                        assert isinstance(item, Block)
                        ring.write(item.data[at : at + second])
                        if clock:
                            clock.push(item.cut(at, at + second))
                            clock.next_sweep()
                self.recent_uv = ring.read(ring.start, ring.stop)
                self.delay_ms = clock.report().delay_ms if clock else None
        finally:
            source.close()

    def full_scale_uv(self, known_uv_pp: float) -> float:
        """The scale at which the sine on the first channel has this peak-to-peak size."""
        info, recent = self.info, self.recent_uv
        if (
            info is None
            or recent is None
            or len(recent) < info.rate_hz / 2
            or not info.full_scale_uv
        ):
            raise InputError("Watch a sound card's inputs first, with the known signal connected.")
        inputs = recent[:, next(iter(info.montage.values()))]
        samples = info.referenced(recent.astype(float))[:, 0]
        power = abs(np.fft.rfft((samples - samples.mean()) * np.hanning(len(samples)))) ** 2
        line = power[max(power.argmax() - 3, 0) : power.argmax() + 4].sum()
        if not line > 0.9 * power.sum() or abs(inputs).max() >= 0.999 * info.full_scale_uv:
            raise InputError(
                "The first channel does not show a clean sine. Connect the known signal, and set "
                "the gain so that it is well above the noise but does not clip."
            )
        measured_uv_pp = 2 * np.sqrt(2 * samples.var() * line / power.sum())
        return float(info.full_scale_uv * known_uv_pp / measured_uv_pp)
