"""How loud a loop is at the ear, and how much of a day's allowance it uses."""

from dataclasses import dataclass
from math import log10

import numpy as np
from scipy import fft

from ..constants import AUDIO_HZ, Array
from ..stimuli.noise import envelope
from .loop import LEFT, RIGHT, Loop

HIGH_LEVEL_DBA = 85.0
HIGH_PEAK_DB_SPL = 120.0
MAX_PEAK_DB_SPL = 140.0


@dataclass(frozen=True)
class Exposure:
    """The louder ear's figures."""

    level_dba: float
    peak_db_spl: float
    is_estimate: bool  # an ear that is not calibrated hears it

    def dose_percent(self, duration_s: float) -> float:
        """Of NIOSH's daily allowance: 480 minutes at 85 dBA, halved for each 3 dB more."""
        return float(100 * duration_s / 60 / 480 * 2 ** ((self.level_dba - 85) / 3))

    @property
    def is_high(self) -> bool:
        return self.level_dba > HIGH_LEVEL_DBA or self.peak_db_spl > HIGH_PEAK_DB_SPL


def a_weighting(frequency_hz: Array) -> Array:
    """The amplitude gain of IEC 61672's A curve."""
    f2 = frequency_hz**2
    poles = (f2 + 20.6**2) * np.sqrt((f2 + 107.7**2) * (f2 + 737.9**2)) * (f2 + 12194**2)
    return np.asarray(1.2589 * 12194**2 * f2**2 / poles)


def exposure(loop: Loop) -> Exposure | None:
    """None without a calibration. An ear with no readings is judged by the other ear's."""
    calibration = loop.rig.calibration
    if calibration is None:
        return None
    count = loop.frames if loop.played.onsets else min(loop.frames, 16 * AUDIO_HZ)
    sound = loop.render(0, count)
    frequency_hz = fft.rfftfreq(count, 1 / AUDIO_HZ)
    # A long loop peaks outside this piece, and so may noise, which never repeats.
    is_whole = count == loop.frames and all(voice.repeats for voice in loop.voices)
    mean_square = peak = 1e-10
    is_estimate = False
    for output, ear in ((LEFT, "left"), (RIGHT, "right")):
        if not sound[:, output].any():
            continue
        known = ear if calibration.frequencies_hz(ear) else calibration.points[0].ear
        is_estimate |= known != ear
        sine_db = calibration.full_scale_db_spl(known, frequency_hz)
        pressure = fft.rfft(sound[:, output]) * np.sqrt(2) * 10 ** (sine_db / 20)
        weighted = fft.irfft(pressure * a_weighting(frequency_hz), count)
        mean_square = max(mean_square, np.mean(weighted**2))
        unseen = 1 if is_whole else max(1, loop.peak(output) / abs(sound[:, output]).max())
        peak = max(peak, unseen * abs(fft.irfft(pressure, count)).max())
    if loop.played.modulator_db is not None:
        power = envelope(loop.played.modulator_db) ** 2
        mean_square *= max(1, power.mean() / power[: len(power) * count // loop.frames].mean())
    return Exposure(10 * log10(mean_square), 20 * log10(peak), is_estimate)
