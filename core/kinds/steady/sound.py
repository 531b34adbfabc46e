"""Modulated tones: their frequencies as played, their samples and their components."""

from functools import partial
from math import sqrt

import numpy as np

from ...constants import AUDIO_HZ, Array
from ...errors import InputError
from ...stimuli.levels import Shape
from ...stimuli.sound import Sound
from ...stimuli.waveforms import phase_rad
from .settings import Tone


def whole_cycles(tones: tuple[Tone, ...], frames: int) -> tuple[Tone, ...]:
    """The tones with each frequency moved to a whole number of cycles per loop."""
    length_s = frames / AUDIO_HZ
    moved: dict[int, Tone] = {}
    for number, tone in enumerate(tones, 1):
        # These two change sign at each null, so they repeat only after two cycles.
        step = 2 if tone.type in ("alternating-sam", "beats") else 1
        cycles = step * max(1, round(tone.modulation_hz * length_s / step))
        if cycles in moved:
            raise InputError(
                f"tones[{list(moved).index(cycles) + 1}] and tones[{number}] are both modulated "
                f"at {cycles / length_s:g} Hz, so their responses cannot be told apart. Move one "
                f"modulation_hz by {step / length_s:g} Hz or more."
            )
        carrier_hz = round(tone.carrier_hz * length_s) / length_s
        moved[cycles] = tone.model_copy(
            update={"modulation_hz": cycles / length_s, "carrier_hz": carrier_hz}
        )
    return tuple(moved.values())


def tone_samples(tone: Tone, position: Array, frames: int) -> Array:
    """The tone at loop positions in frames, under an envelope with a peak of 1."""
    carrier = np.sin(phase_rad(tone.carrier_hz, position, frames))
    if tone.type in ("sam", "inverted-sam"):
        swing = tone.depth * np.cos(phase_rad(tone.modulation_hz, position, frames))
        envelope = (1 - swing) / (1 + tone.depth) * (1 if tone.type == "sam" else -1)
    else:
        half = np.sin(phase_rad(tone.modulation_hz / 2, position, frames))
        envelope = half if tone.type == "beats" else half * abs(half)
    return np.asarray(carrier * envelope)


def components(tone: Tone) -> list[tuple[float, float]]:
    """The frequency in Hz and the amplitude of each sinusoid in the tone."""
    # Each side is a distance from the carrier, in modulation frequencies, and an amplitude.
    if tone.type == "beats":
        sides = [(0.5, 0.5)]
    elif tone.type == "alternating-sam":
        # The Fourier series of sin·|sin|, halved between each pair of side bands.
        sides = [(n / 2, 4 / (np.pi * n * abs(n * n - 4))) for n in range(1, 24, 2)]
    else:
        sides = [(0, 1 / (1 + tone.depth)), (1, tone.depth / 2 / (1 + tone.depth))]
    return sorted(
        {
            (abs(tone.carrier_hz + sign * offset * tone.modulation_hz), amplitude)
            for offset, amplitude in sides
            for sign in (-1, 1)
        }
    )


def tone_sound(tone: Tone, frames: int) -> Sound:
    lines = tuple(components(tone))
    rms = sqrt(sum(amplitude**2 for _, amplitude in lines) / 2)
    shape = Shape("", (tone.carrier_hz, tone.carrier_hz), rms, lines=lines)
    return Sound(tone, shape, partial(tone_samples, tone, frames=frames))
