"""How the sound and the sync signal reach the simulated amplifier's samples."""

from math import ceil, floor

import numpy as np
from scipy import ndimage, signal

from ...core.constants import AUDIO_HZ, Array
from ...core.playback.loop import BONE, SYNC, Loop

_EDGE_FRAMES = 64  # rendered beyond each end, where the spline that samples them is wrong
_SETTLING_CYCLES = 10  # of the corner frequency, since the filter starts from rest at each call
_HIGHEST_CORNER_HZ = 20_000  # the filter runs at 48 kHz
_SYNC_FULL_SCALE_UV = 10_000
_VIBRATOR_FIELD = 10  # times an earphone's: it is a larger coil, and lies beside an electrode


def _sampled(frames: Array, places: Array) -> Array:
    """The waveform's value at each instant. Like a real converter, this filters nothing."""
    return np.asarray(ndimage.map_coordinates(frames, places[None], order=5, mode="nearest"))


class Pickup:
    def __init__(self, loop: Loop, rate_hz: float) -> None:
        self._loop, self._settings = loop, loop.rig.simulator
        corner_hz = self._settings.low_pass_hz or min(rate_hz / 3, _HIGHEST_CORNER_HZ)
        order = self._settings.low_pass_db_per_octave // 6
        self._low_pass = signal.butter(order, corner_hz, fs=AUDIO_HZ, output="sos")
        # The filter's delay is its phase delay well inside the passband.
        phase = np.angle(signal.sosfreqz(self._low_pass, [corner_hz / 10], fs=AUDIO_HZ)[1][0])
        self.delay_s = float(-phase / (2 * np.pi * corner_hz / 10))
        self._settling_frames = _EDGE_FRAMES + ceil(_SETTLING_CYCLES * AUDIO_HZ / corner_hz)

    def _frames(self, time_s: Array) -> tuple[Array, Array]:
        """The loop positions around these times, and each time's place among them."""
        first = floor(time_s[0] * AUDIO_HZ) - self._settling_frames
        position = np.arange(first, ceil(time_s[-1] * AUDIO_HZ) + _EDGE_FRAMES)
        return position, time_s * AUDIO_HZ - first

    def artifact_uv(self, time_s: Array) -> Array | float:
        """The transducer's field, which the amplifier filters, and leakage, which it does not."""
        settings = self._settings
        if not (settings.pickup_uv or settings.leakage_uv or settings.rectified_uv):
            return 0.0
        position, places = self._frames(time_s)
        frames = self._loop.render(int(position[0]), len(position))
        drive = frames[:, :SYNC].sum(1, dtype=float)
        radiated = drive + (_VIBRATOR_FIELD - 1) * frames[:, BONE]
        field = settings.pickup_uv * radiated + settings.rectified_uv * abs(radiated)
        return _sampled(signal.sosfilt(self._low_pass, field) + settings.leakage_uv * drive, places)

    def sync_uv(self, time_s: Array) -> Array:
        """The sync signal after the amplifier's filter."""
        position, places = self._frames(time_s)
        heard = signal.sosfilt(self._low_pass, self._loop.sync_samples(position))
        return np.asarray(_SYNC_FULL_SCALE_UV * np.interp(places, np.arange(len(heard)), heard))
