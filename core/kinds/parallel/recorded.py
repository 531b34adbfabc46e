"""Tracks that are a sound file, such as speech. It is read a second at a time."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache
from math import ceil, sqrt
from pathlib import Path

import numpy as np

from ...constants import AUDIO_HZ, MAX_AUDIO_FILE_S, MAX_EEG_HZ, Array
from ...errors import InputError
from ...stimuli.levels import Shape
from ...stimuli.waveforms import opened_sound
from .drive import SampledDrive, sweeps_touched

_PAD_S = 0.05  # read beyond each end of a second, for the filters
_COMPRESSION = 0.6  # loudness grows as the amplitude to this power (Stevens 1955)
_ENVELOPE_HZ, _RECTIFIED_HZ = 200, 12_000  # the regressors' rates
# As for a modulator with an SD of 5 dB; and a hundredth of a click's, for the rectified waveform.
_ABSENT_BELOW_NV = {_ENVELOPE_HZ: 300.0, _RECTIFIED_HZ: 2.0}
_ENVELOPE_FRAMES = 480  # the RMS is taken under a Hann window of 10 ms
_CLICK_S = 1e-4  # a rectified waveform's response is that to a rise lasting as long as a click
_MEASURED_SECONDS = 120  # spread over the file, for the regressor's mean and SD
_KEPT_SECONDS = 16


@dataclass(frozen=True)
class Survey:
    """A whole file, as it is played."""

    length_s: float
    peak: float
    rms: float


def _padded_second(path: Path, second: int) -> Array:
    """At the audio rate, with `_PAD_S` more at each end. Channels are mixed into one."""
    with opened_sound(path) as file:
        rate_hz = file.samplerate
        up, down = Fraction(AUDIO_HZ, rate_hz).as_integer_ratio()
        pad = down * ceil(_PAD_S * rate_hz / down)  # a whole number of frames at both rates
        start, samples = second * rate_hz - pad, np.zeros(rate_hz + 2 * pad, np.float32)
        if -len(samples) < start < file.frames:
            file.seek(max(start, 0))
            read = file.read(len(samples) + min(start, 0), "float32", always_2d=True).mean(1)
            samples[max(-start, 0) :][: len(read)] = read
    if up != down:
        from scipy.signal import resample_poly

        samples = resample_poly(samples, up, down)
    extra = pad * up // down - round(_PAD_S * AUDIO_HZ)
    return samples[extra : len(samples) - extra]


def _unpadded(samples: Array, rate_hz: int) -> Array:
    return samples[round(_PAD_S * rate_hz) :][:rate_hz]


@cache
def _survey(path: Path, version: tuple[float, int]) -> Survey:
    """`version` makes a changed file be read again."""
    with opened_sound(path) as file:
        length_s = file.frames / file.samplerate
        if length_s > MAX_AUDIO_FILE_S or file.samplerate > MAX_EEG_HZ:
            raise InputError(
                f"{path}: over the limit of {MAX_AUDIO_FILE_S // 60} minutes at up to "
                f"{MAX_EEG_HZ} Hz. Cut it into parts."
            )
    peak = energy = 0.0
    for second in range(ceil(length_s)):
        samples = _unpadded(_padded_second(path, second), AUDIO_HZ)
        peak, energy = max(peak, float(abs(samples).max())), energy + float(samples @ samples)
    if not 0 < energy < np.inf:
        raise InputError(f"{path}: is silent, or holds values that are not numbers. Replace it.")
    return Survey(length_s, peak, sqrt(energy / length_s / AUDIO_HZ))


def survey(path: Path) -> Survey:
    with opened_sound(path):
        status = path.stat()
    return _survey(path, (status.st_mtime, status.st_size))


class Recorded(SampledDrive):
    """The file is scaled to a peak of 1, and is followed by silence."""

    units = "µV/SD"
    is_generated = False

    def __init__(self, path: Path, is_rectified: bool, sweeps: int) -> None:
        self.survey, self._is_rectified = survey(path), is_rectified
        self._sweeps = min(sweeps, ceil(self.survey.length_s))
        # Like that of a click, its level goes by the calibration at 1 kHz.
        self.shape = Shape("audio", (1000, 1000), self.survey.rms / self.survey.peak)
        self.rate_hz = _RECTIFIED_HZ if is_rectified else _ENVELOPE_HZ
        self.absent_below_nv = _ABSENT_BELOW_NV[self.rate_hz]
        if is_rectified:
            self.pulse_s = _CLICK_S
        self._padded = lru_cache(_KEPT_SECONDS)(lambda second: _padded_second(path, second))
        self._unscaled = lru_cache(_KEPT_SECONDS)(self._regressor)
        self._mean_and_sd = cache(self._measure)

    def samples(self, first: int, count: int) -> Array:
        sweeps = sweeps_touched(first, count)
        sound = np.concatenate([_unpadded(self._padded(sweep), AUDIO_HZ) for sweep in sweeps])
        # A file that changes while it plays must not pass the level that was checked.
        scaled = sound[first % AUDIO_HZ :][:count] / self.survey.peak
        return np.asarray(np.nan_to_num(scaled).clip(-1, 1))

    def _regressor(self, sweep: int) -> Array:
        from scipy.signal import oaconvolve, resample_poly

        sound, step = self._padded(sweep).astype(float), AUDIO_HZ // self.rate_hz
        if self._is_rectified:
            # The two polarities' half-wave-rectified sounds add up to this.
            return _unpadded(resample_poly(abs(sound), 1, step), self.rate_hz)
        power = oaconvolve(sound**2, np.hanning(_ENVELOPE_FRAMES + 1), "same")[::step]
        return _unpadded(np.maximum(power, 0) ** (_COMPRESSION / 2), self.rate_hz)

    def _measure(self) -> tuple[float, float]:
        last = ceil(self.survey.length_s) - 1
        seconds = np.unique(np.linspace(0, last, _MEASURED_SECONDS).astype(int))
        values = np.array([self._regressor(second) for second in seconds.tolist()])
        return float(values.mean()), float(values.std()) or 1.0

    def second(self, sweep: int) -> Array:
        if not 0 <= sweep < self._sweeps:
            return np.zeros(self.rate_hz)
        mean, sd = self._mean_and_sd()
        return np.asarray((self._unscaled(sweep) - mean) / sd)
