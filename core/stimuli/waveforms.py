"""Short stimuli, as pure functions. Each has a peak of 1."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from math import ceil
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..constants import AUDIO_HZ, FRAMES_PER_MS, MAX_EEG_HZ, MAX_STIMULUS_S, Array
from ..errors import InputError

if TYPE_CHECKING:
    import soundfile

# The cochlear delay is SCALE·(1 + SLOPE·f)^−POWER, less a constant that cancels.
_SCALE_S, _SLOPE_PER_HZ, _POWER = 17.567e-3, 0.006046, 1.087908


@dataclass(frozen=True)
class Waveform:
    samples: Array
    zero_frame: int = 0  # the sample that falls on the onset

    @property
    def span_ms(self) -> tuple[float, float]:
        start_ms = -self.zero_frame / FRAMES_PER_MS
        return start_ms, start_ms + len(self.samples) / FRAMES_PER_MS


def ramp(position: Array) -> Array:
    """A raised cosine from 0 at position 0 to 1 at position 1."""
    return np.asarray(np.sin(np.pi / 2 * np.clip(position, 0, 1)) ** 2)


def phase_rad(frequency_hz: float, position: Array, frames: int) -> Array:
    """The phase of a tone that has a whole number of cycles in a loop of `frames`.

    It is worked out in whole numbers, so that the last sweep of a long run equals the first.
    """
    cycles = round(frequency_hz * frames / AUDIO_HZ)
    return np.asarray(2 * np.pi / frames * (cycles * (position % frames) % frames))


def click(duration_ms: float) -> Waveform:
    """The last frame is partly filled, which keeps the area."""
    frames = round(duration_ms * FRAMES_PER_MS, 9)
    return Waveform(np.minimum(frames - np.arange(ceil(frames)), 1.0))


def pip(carrier_hz: float, duration_ms: float, ramp_ms: float) -> Waveform:
    """A sine that starts at phase 0, with a raised-cosine ramp at each end."""
    time_ms = np.arange(max(2, round(duration_ms * FRAMES_PER_MS))) / FRAMES_PER_MS
    envelope = ramp(np.minimum(time_ms, duration_ms - time_ms) / ramp_ms) if ramp_ms else 1
    return Waveform(_normalised(envelope * np.sin(2 * np.pi * carrier_hz * time_ms / 1000)))


def blackman_pip(carrier_hz: float, cycles: float) -> Waveform:
    """A cosine that peaks in the middle of a Blackman window (Polonenko and Maddox 2019)."""
    frames = max(3, round(cycles * AUDIO_HZ / carrier_hz))
    from_middle_s = (np.arange(frames + 1) - frames / 2) / AUDIO_HZ
    carrier = np.cos(2 * np.pi * carrier_hz * from_middle_s)
    return Waveform(_normalised(np.blackman(frames + 1) * carrier))


def chirp(low_hz: float, high_hz: float) -> Waveform:
    """Dau's chirp: each frequency leads by its cochlear delay. Time zero is its end."""
    longest_s, shortest_s = (
        _SCALE_S * (1 + _SLOPE_PER_HZ * f) ** -_POWER for f in (low_hz, high_hz)
    )
    frames = max(2, int((longest_s - shortest_s) * AUDIO_HZ))
    before_end = np.arange(frames, 0, -1)
    delay_s = shortest_s + before_end / AUDIO_HZ
    base = (delay_s / _SCALE_S) ** (-1 / _POWER)  # 1 + SLOPE·f
    # The integral of f over time, with f taken from the delay's formula.
    cycles = -delay_s * (base / (1 - 1 / _POWER) - 1) / _SLOPE_PER_HZ
    sweep_rate = base / delay_s  # proportional to df/dt; its root makes the spectrum flat
    samples = np.sqrt(sweep_rate) * np.sin(2 * np.pi * (cycles - cycles[0]))
    # Its last cycle fades, since an abrupt end would add a click.
    return Waveform(_normalised(samples * ramp(before_end * high_hz / AUDIO_HZ)), frames)


@contextmanager
def opened_sound(path: Path) -> Iterator["soundfile.SoundFile"]:
    import soundfile

    try:
        with path.open("rb") as raw, soundfile.SoundFile(raw) as file:
            yield file
    except (OSError, soundfile.SoundFileError) as error:
        cause = getattr(error, "strerror", None) or "not a sound file"
        raise InputError(f"{path}: cannot be read ({cause}). Give a WAV file.") from None


def from_file(path: Path) -> Waveform:
    """A mono sound file, resampled to the audio rate."""
    with opened_sound(path) as file:
        rate_hz = file.samplerate
        if file.frames > MAX_STIMULUS_S * rate_hz or rate_hz > MAX_EEG_HZ:
            raise InputError(
                f"{path}: over the limit of {MAX_STIMULUS_S} s at up to {MAX_EEG_HZ} Hz. "
                "Cut it to one stimulus."
            )
        channels = file.read(always_2d=True)
    if not np.isfinite(channels).all() or not channels.any():
        raise InputError(f"{path}: is silent, or holds values that are not numbers. Replace it.")
    channels = channels[:, channels.any(0)]
    if np.ptp(channels, axis=1).max() > 1e-3 * abs(channels).max():
        raise InputError(f"{path}: its channels differ. Save it as mono; `ear` picks the side.")
    samples = channels[:, 0]
    if rate_hz != AUDIO_HZ:
        from scipy.signal import resample_poly

        samples = resample_poly(samples, *Fraction(AUDIO_HZ, rate_hz).as_integer_ratio())
    return Waveform(_normalised(samples))


def _normalised(samples: Array) -> Array:
    return np.asarray(samples / max(abs(samples).max(), 1e-30))
