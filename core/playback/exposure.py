"""How loud a loop is at the ear, and how much of a day's allowance it uses."""

from dataclasses import dataclass
from functools import lru_cache
from math import ceil, log10

import numpy as np
from scipy import fft

from ..constants import AUDIO_HZ, Array
from ..settings.calibration import Calibration
from ..settings.protocol import conduction_of
from ..stimuli.noise import envelope
from ..stimuli.sound import EVEN_S
from .loop import BONE, EAR_OUTPUTS, LEFT, RIGHT, Loop

HIGH_LEVEL_DBA = 85.0
HIGH_PEAK_DB_SPL = 120.0
MAX_PEAK_DB_SPL = 140.0
_NOISE_S = 8  # gives the level of the narrowest masking noise to about 0.3 dB
# By frequency, in round dB: a normal threshold as force on the mastoid; the same as sound pressure
# from a TDH39 earphone; and what bone conduction gains when the ear is covered. The pressures are
# those of audiometer makers' tables. No gain is under the clinical allowance for such an earphone
# (30, 20 and 10 dB at 250, 500 and 1000 Hz: audiologyonline.com, "Insert Phones, Masking, and
# Occlusion Effect"). The forces have not been checked against the text of ISO 389-3.
_BONE_AGAINST_AIR_DB = {
    125: (82, 45, 30),
    250: (67, 26, 30),
    500: (58, 12, 20),
    1000: (42, 7, 15),
    2000: (31, 9, 5),
    3000: (30, 10, 0),
    4000: (35, 10, 0),
    6000: (40, 16, 0),
}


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


def _levels(sound: Array, sine_db: Array) -> tuple[float, float]:
    """The A-weighted mean square and the peak, re 20 µPa. `sine_db` is the ear's calibration."""
    frequency_hz = fft.rfftfreq(len(sound), 1 / AUDIO_HZ)
    pressure = fft.rfft(sound) * np.sqrt(2) * 10 ** (sine_db / 20)
    weighted = fft.irfft(pressure * a_weighting(frequency_hz), len(sound))
    return float(np.mean(weighted**2)), float(abs(fft.irfft(pressure, len(sound))).max())


def _pieces(loop: Loop) -> tuple[range, int]:
    """Where the pieces of sound that are measured start, and their length."""
    if not loop.played.repeats:
        is_even = all(voice.is_even for voice in loop.voices)
        measured = min(loop.period_frames, EVEN_S * AUDIO_HZ) if is_even else loop.period_frames
        return range(0, measured, AUDIO_HZ), AUDIO_HZ
    frames = loop.frames
    if loop.protocol.masking:
        frames *= ceil(_NOISE_S * AUDIO_HZ / frames)
    return range(1), frames if loop.played.onsets else min(frames, 16 * AUDIO_HZ)


def sine_db_spl(calibration: Calibration, ear: str, frequency_hz: Array) -> Array:
    """The SPL of a full-scale sine. An ear with no readings is judged by the other ear's.

    A vibrator's is the SPL that would be as far above a normal threshold, with the ears covered.
    """
    judged_by = ear if calibration.frequencies_hz(ear) else calibration.points[0].ear
    reading_db = calibration.full_scale_db(judged_by, frequency_hz)
    if calibration.conduction == "air":
        return reading_db
    force_db, pressure_db, occlusion_db = np.array(list(_BONE_AGAINST_AIR_DB.values())).T
    at, known = np.log(np.maximum(frequency_hz, 1)), np.log(list(_BONE_AGAINST_AIR_DB))
    return np.asarray(reading_db + np.interp(at, known, pressure_db + occlusion_db - force_db))


def _in_the_louder_cochlea(sizes: Array) -> float:
    """The vibrator reaches both. Its phase there is unknown, so it is taken to add in full."""
    return float(max(sizes[LEFT], sizes[RIGHT]) + sizes[BONE])


@lru_cache(maxsize=2)  # a run asks twice, and a sound file is measured in full
def exposure(loop: Loop) -> Exposure | None:
    """At a search's highest levels. It counts only calibrated transducers; None if none sounds."""
    rig = loop.rig
    unknown = {each for each in loop.conductions if rig.calibration_of(each) is None}
    if not rig.calibrations or (unknown and unknown == loop.conductions):
        return None
    starts, count = _pieces(loop)
    frequency_hz = fft.rfftfreq(count, 1 / AUDIO_HZ)
    heard = {voice.output for voice in loop.voices}
    ears = {
        n: (ear, calibration)
        for ear, n in EAR_OUTPUTS.items()
        if n in heard and (calibration := rig.calibration_of(conduction_of(ear)))
    }
    sine_db = {n: sine_db_spl(found, ear, frequency_hz) for n, (ear, found) in ears.items()}
    mean_squares, peaks, sent_peaks = np.full((3, len(EAR_OUTPUTS)), 1e-10)
    for start in starts:
        sound = loop.mixed(np.arange(start, start + count))
        for n in ears:
            mean_square, peak = _levels(sound[:, n], sine_db[n])
            mean_squares[n] += mean_square / len(starts)
            peaks[n], sent_peaks[n] = (
                max(peaks[n], peak),
                max(sent_peaks[n], abs(sound[:, n]).max()),
            )
    # A long loop peaks outside its piece, and so may noise, which is new in every run.
    is_whole = len(starts) * count >= (loop.frames if loop.played.repeats else loop.period_frames)
    if not (is_whole and all(voice.repeats for voice in loop.voices)):
        for n in ears:
            # Searching a whole run is slow, so a bound serves as long as that is harmless.
            harmless = sent_peaks[n] * 10 ** (HIGH_PEAK_DB_SPL / 20) / peaks[n]
            sent_peak = loop.peak(n, 0 if loop.played.repeats else harmless)
            peaks[n] *= max(1, sent_peak / sent_peaks[n])
    if not is_whole:
        for n in ears:
            mean_squares[n] *= max(v.power_over_start for v in loop.voices if v.output == n)
    if loop.played.modulator_db is not None:
        power = envelope(loop.played.modulator_db) ** 2
        mean_squares *= max(1, power.mean() / power[: len(power) * count // loop.frames].mean())
    return Exposure(
        20 * log10(_in_the_louder_cochlea(np.sqrt(mean_squares))),
        20 * log10(_in_the_louder_cochlea(peaks)),
        not all(calibration.frequencies_hz(ear) for ear, calibration in ears.values()),
    )
