"""How the sound and the sync signal reach the simulated amplifier's samples."""

from math import ceil, floor

import numpy as np
from scipy import ndimage, signal

from ...core.constants import AUDIO_HZ, Array
from ...core.stimuli.loop import SYNC, Loop

_EDGE_FRAMES = 64


def _sampled(frames: Array, places: Array) -> Array:
    """The waveform's value at each instant. Like a real converter, this filters nothing."""
    return np.asarray(ndimage.map_coordinates(frames, places[None], order=5, mode="nearest"))


class Pickup:
    def __init__(self, loop: Loop, rate_hz: float) -> None:
        self._loop, self._settings = loop, loop.rig.simulator
        corner_hz = self._settings.low_pass_hz or min(rate_hz / 3, 20_000)
        order = self._settings.low_pass_db_per_octave // 6
        self._low_pass = signal.butter(order, corner_hz, fs=AUDIO_HZ, output="sos")
        phase = np.angle(signal.sosfreqz(self._low_pass, [corner_hz / 10], fs=AUDIO_HZ)[1][0])
        self.delay_s = float(-phase / (2 * np.pi * corner_hz / 10))
        self._settling_frames = _EDGE_FRAMES + ceil(10 * AUDIO_HZ / corner_hz)

    def _frames(self, time_s: Array) -> tuple[Array, Array]:
        """The loop positions around these times, and each time's place among them."""
        first = floor(time_s[0] * AUDIO_HZ) - self._settling_frames
        position = np.arange(first, ceil(time_s[-1] * AUDIO_HZ) + _EDGE_FRAMES)
        return position, time_s * AUDIO_HZ - first

    def artifact_uv(self, time_s: Array) -> Array | float:
        settings = self._settings
        if not (settings.pickup_uv or settings.leakage_uv or settings.rectified_uv):
            return 0.0
        position, places = self._frames(time_s)
        drive = self._loop.render(int(position[0]), len(position))[:, :SYNC].sum(1, dtype=float)
        field = settings.pickup_uv * drive + settings.rectified_uv * abs(drive)
        return _sampled(signal.sosfilt(self._low_pass, field) + settings.leakage_uv * drive, places)

    def sync_uv(self, time_s: Array) -> Array:
        """Full scale is 10 mV at the amplifier."""
        position, places = self._frames(time_s)
        heard = signal.sosfilt(self._low_pass, self._loop.sync_samples(position))
        return np.asarray(10_000 * np.interp(places, np.arange(len(heard)), heard))
