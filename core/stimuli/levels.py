"""From a level in the user's unit to an amplitude re full scale."""

from dataclasses import dataclass
from math import log10, sqrt

import numpy as np

from ..constants import Array
from ..errors import InputError
from ..settings.calibration import Calibration
from ..settings.protocol import Level, ear_in_words

_NEAR = 0.03  # frequencies this close count as the same, since carriers move to whole cycles


@dataclass(frozen=True)
class Shape:
    """What a meter would see of a sound whose peak is 1."""

    name: str  # its key among the HL references; "" for a steady sound, which goes by frequency
    band_hz: tuple[float, float]
    rms: float | None  # None for a sound too short to have an SPL
    peak_to_peak: float = 2.0
    is_brief: bool = False
    lines: tuple[tuple[float, float], ...] = ()  # a tone's components: Hz, amplitude


def brief_shape(name: str, pip_hz: float | None, samples: Array) -> Shape:
    """Of a pip at `pip_hz`, or of a broadband stimulus, whose peSPL is that of a 1 kHz sine."""
    peak_to_peak = float(np.ptp(np.r_[0, samples]))
    if pip_hz:
        return Shape(f"pip-{pip_hz:g}", (pip_hz, pip_hz), sqrt(0.5), peak_to_peak, is_brief=True)
    return Shape(name, (1000, 1000), None, peak_to_peak, is_brief=True)


def _sine_db(shape: Shape, ear: str, calibration: Calibration) -> float:
    known_hz = calibration.frequencies_hz(ear)
    low_hz, high_hz = shape.band_hz
    if not known_hz or high_hz < known_hz[0] * (1 - _NEAR) or low_hz > known_hz[-1] * (1 + _NEAR):
        raise InputError(
            f"The calibration does not cover {low_hz:g} Hz in {ear_in_words(ear)}. Add a reading "
            "at that frequency, or on both sides of it."
        )
    at_hz, sizes = (
        np.array(shape.lines).T if shape.lines else (np.linspace(low_hz, high_hz, 2000), None)
    )
    power = 10 ** (calibration.full_scale_db(ear, at_hz) / 10)
    return 10 * log10(np.average(power, weights=None if sizes is None else sizes**2))


def _reference_db(shape: Shape, calibration: Calibration) -> float:
    centre_hz = sqrt(shape.band_hz[0] * shape.band_hz[1])
    for key, level_db in calibration.references_db.items():
        by_frequency = not shape.name and key.replace(".", "", 1).isdecimal()
        if key.casefold() == shape.name or (
            by_frequency and abs(float(key) / centre_hz - 1) < _NEAR
        ):
            return level_db
    whose = "the vibrator's" if calibration.conduction == "bone" else "the"
    raise InputError(
        f"dB HL needs your lab's reference for '{shape.name or round(centre_hz)}'. Add it to "
        f"{whose} calibration, or give the level in another unit."
    )


def _physical_db(is_peak: bool, shape: Shape, ear: str, calibration: Calibration) -> float:
    """The RMS or peak-equivalent level at full scale, in the unit of the readings."""
    sine_db = _sine_db(shape, ear, calibration)
    if is_peak:
        return sine_db + 20 * log10(shape.peak_to_peak / 2)
    if shape.rms is None:
        raise InputError(f'A {shape.name} has no steady SPL. Give its level in "peSPL".')
    return sine_db + 20 * log10(shape.rms * sqrt(2))


def _full_scale_db(unit: str, shape: Shape, ear: str, calibration: Calibration | None) -> float:
    """What this sound measures in `unit` when its peak is at full scale."""
    if unit == "FS":
        return 0.0
    if ear == "bone" and unit != "HL":
        raise InputError(f'A bone vibrator has no {unit}. Give its level in "HL" or "FS".')
    if calibration is None:
        what = "vibrator" if ear == "bone" else "rig"
        raise InputError(
            f"A level in dB {unit} needs a calibrated {what}. Calibrate it, or use "
            'level_unit = "FS".'
        )
    if unit == "HL":
        physical_db = _physical_db(shape.is_brief, shape, ear, calibration)
        return physical_db - _reference_db(shape, calibration)
    return _physical_db(unit == "peSPL", shape, ear, calibration)


def amplitude(level: Level, shape: Shape, ear: str, calibration: Calibration | None) -> float:
    """`calibration` is that of the transducer that serves `ear`."""
    level_db, unit = level.level_db, str(level.level_unit)
    if unit == "SL":
        threshold_db = level.threshold_db(ear)
        if threshold_db is None:
            raise InputError(f"dB SL needs the subject's threshold. Set threshold_{ear}_db.")
        level_db, unit = level_db + threshold_db, level.threshold_unit
    return float(10 ** ((level_db - _full_scale_db(unit, shape, ear, calibration)) / 20))
