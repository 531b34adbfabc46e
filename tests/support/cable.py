"""A sound card with a cable from its left output to its first input, in the time domain."""

from types import SimpleNamespace

import numpy as np
from scipy import ndimage, signal

import qsdlab
from qsdlab.app.selftest import capture, procedure, sounds
from qsdlab.core.settings.rig import Rig
from qsdlab.core.stream.blocks import Block, Gap, StreamInfo
from qsdlab.hardware.source import Source

RIG = Rig().changed(
    name="booth",
    audio={"device": "card"},
    eeg={"source": "soundcard", "channels": {"Cz": 1, "Fz": 2}, "full_scale_uv": 100},
)
_NOISE = 2e-5  # of full scale: a 16-bit card
_SECONDS = 9  # more than any opening lasts
_READ_S = 0.1


class Cable(Source):
    """`path` turns frames × (left, right, trigger, sync) into what reaches the first input."""

    def __init__(self, loop, clock, path, delay_frames, rate_hz, ppm, pace, into_second, gap_at_s):
        self.info = StreamInfo(
            rate_hz, ["input 1", "input 2"], {"input 1": [0], "input 2": [1]}, "shared",
            own_clock=rate_hz != 48_000, full_scale_uv=100,
        )  # fmt: skip
        self._loop, self._clock, self._path, self._delay_frames = loop, clock, path, delay_frames
        self._ppm, self._pace, self._into_second, self._gap_at_s = ppm, pace, into_second, gap_at_s
        self._sent = 0

    def start(self):
        lead, rate_hz = self._loop.played.lead_frames, self.info.rate_hz
        frames = self._loop.render(-lead, (_SECONDS + 2) * 48_000, with_sync=True, started=-lead)
        heard = np.r_[np.zeros(self._delay_frames), self._path(frames.astype(float))]
        if rate_hz != 48_000:
            heard = signal.sosfilt(signal.butter(4, rate_hz / 3, fs=48_000, output="sos"), heard)
        if self._ppm or rate_hz != 48_000:
            places = np.arange((_SECONDS + 1) * rate_hz) * 48_000 / rate_hz / (1 + self._ppm / 1e6)
            heard = ndimage.map_coordinates(heard, [places], order=3)
        inputs = np.c_[heard, self._into_second * heard]
        inputs += np.random.default_rng(0).normal(0, _NOISE, inputs.shape)
        self._inputs_uv = (100 * inputs.clip(-1, 1)).astype(np.float32)

    def _collect(self, items):
        count = round(_READ_S * self.info.rate_hz)
        if self._gap_at_s and self._sent == round(self._gap_at_s / _READ_S) * count:
            items.append(Gap(self._sent, "the sound card dropped out"))
        items.append(Block(self._sent, self._inputs_uv[self._sent : self._sent + count]))
        self._sent += count
        self._clock.now_s += _READ_S / self._pace


def plug_in(
    monkeypatch,
    path=lambda frames: frames[:, 0],
    delays_frames=(960,),
    rate_hz=48_000,
    ppm=0,
    pace=1,
    into_second=0,
    gap_at_s=None,
):
    """Gives the self-test this card, on a clock of its own. Gives the loops that it then opens."""
    clock, loops = SimpleNamespace(now_s=0.0), []

    def open_source(loop, *_):
        loops.append(loop)
        delay_frames = delays_frames[len(loops) % len(delays_frames)]
        return Cable(loop, clock, path, delay_frames, rate_hz, ppm, pace, into_second, gap_at_s)

    monkeypatch.setattr(procedure, "open_source", open_source)
    monkeypatch.setattr(procedure.portaudio, "devices", list)
    monkeypatch.setattr(capture, "time", SimpleNamespace(monotonic=lambda: clock.now_s))
    monkeypatch.setattr(capture, "_POLL_S", 0)
    monkeypatch.setattr(sounds, "STEADY_S", 3.0)
    return loops


def findings(folder, rig=RIG):
    return {finding.name: finding for finding in qsdlab.selftest(rig, folder).findings}
