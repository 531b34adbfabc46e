"""Whether a sweep can have come from a well-connected subject, for runs that nobody watches."""

from dataclasses import replace

import numpy as np

from ..constants import Array
from .health import InputFault
from .sweeps import Cut

_QUIET_SUBJECT_UV2 = 2.0  # per e-fold of frequency: 2.6 µV RMS at 100 to 3000 Hz
_NOISY = 100  # in power, over a quiet subject
# EEG rises towards low frequencies. An amplifier with nobody on it is quiet, and flat.
_DEAD, _FLAT = 0.1, 2
_LEAST_UV2_PER_HZ = 1e-6  # the thermal noise of 60 Ω. A quieter channel is a counter or the like.


def quiet_subject_density(frequency_hz: Array) -> Array:
    """In µV²/Hz: the 1/f noise of a relaxed subject."""
    return np.asarray(_QUIET_SUBJECT_UV2 / np.maximum(frequency_hz, 0.1))


def without_bad_electrodes(cut: Cut, frequency_hz: Array, inside: Array) -> Cut:
    """Marks the channels that are far too noisy, or hold no EEG. `inside` is the band."""
    at_hz = frequency_hz[inside]
    density = 2 * abs(cut.spectrum[:, inside]) ** 2 / frequency_hz[1]
    usual = quiet_subject_density(at_hz)
    is_noisy = density.sum(1) > _NOISY * usual.sum()
    # A third of the band at each end, on a scale of octaves. The median passes over mains.
    low, high = (
        at_hz <= np.cbrt(at_hz[0] ** 2 * at_hz[-1]),
        at_hz >= np.cbrt(at_hz[0] * at_hz[-1] ** 2),
    )
    low_density, high_density = (np.median(density[:, part], 1) / np.log(2) for part in (low, high))
    is_dead = (low_density < _DEAD * np.median(usual[low])) & (low_density < _FLAT * high_density)
    is_dead |= low_density < _LEAST_UV2_PER_HZ
    is_bad = cut.bad.any(1)
    faults = {InputFault.NOISY: is_noisy & ~is_bad, InputFault.NO_EEG: is_dead & ~is_bad}
    return replace(cut, bad=cut.bad | (is_noisy | is_dead)[:, None], faults=cut.faults | faults)
