"""What reaches each cochlea of the simulated subject, and how far above its threshold."""

from dataclasses import replace

import numpy as np

from ...core.constants import AUDIO_HZ, Array
from ...core.playback.loop import BONE, LEFT, RIGHT, TRIGGER, Loop, Voice
from ...core.settings.protocol import Masking
from ...core.settings.rig import HearingLoss
from ...core.stimuli.noise import NOISE_RMS
from .waves import THRESHOLD_DB_FS

_BROADBAND_HZ = (1000, 2000, 4000)  # what a response to clicks rests on
_CRITICAL_RATIO = 2 ** (1 / 6)  # noise masks a tone within a third of an octave around it


def _passed(loss: HearingLoss | None, cochlea: int, at_hz: Array) -> Array:
    """The part of a sound's amplitude that a loss leaves."""
    by_hz = {} if loss is None else loss.left if cochlea == LEFT else loss.right
    if not by_hz:
        return np.ones(len(at_hz))
    known_hz, losses_db = zip(*sorted(by_hz.items()), strict=True)
    return np.asarray(10 ** (-np.interp(np.log(at_hz), np.log(known_hz), losses_db) / 20))


def _gain_in(cochlea: int, voice: Voice, loop: Loop, at_hz: Array) -> Array:
    """After the subject's losses. Bone conduction passes the middle ear by."""
    subject = loop.rig.simulator
    gain = voice.gain * _passed(subject.hearing_loss_db, cochlea, at_hz)
    if voice.output != BONE:
        gain *= _passed(subject.conductive_loss_db, cochlea, at_hz)
    return gain


def _threshold_rise(cochlea: int, loop: Loop, at_hz: Array) -> Array:
    """As a factor. A tone is just masked by its own power of noise in its critical band."""
    power = np.zeros(len(at_hz))
    for voice in loop.voices:
        if isinstance(voice.level, Masking) and voice.output in (cochlea, BONE):
            low_hz, high_hz = voice.level.band_hz or (0, AUDIO_HZ / 2)
            inside_hz = np.minimum(high_hz, at_hz * _CRITICAL_RATIO) - np.maximum(
                low_hz, at_hz / _CRITICAL_RATIO
            )
            rms = NOISE_RMS * _gain_in(cochlea, voice, loop, at_hz)
            power += rms**2 * inside_hz.clip(0) / (high_hz - low_hz)
    return np.asarray(np.sqrt(1 + power / (10 ** (THRESHOLD_DB_FS / 10) / 2)))


def as_heard(voice: Voice, loop: Loop) -> list[Voice]:
    """For each cochlea that it reaches: the voice that a normal ear in quiet would hear alike.

    A broadband sound is heard where the ear is best.
    """
    if voice.output == TRIGGER:
        return [voice]
    at_hz = np.atleast_1d(voice.level.frequency_hz or _BROADBAND_HZ)
    heard = []
    for cochlea in (LEFT, RIGHT) if voice.output == BONE else (voice.output,):
        gains = _gain_in(cochlea, voice, loop, at_hz) / _threshold_rise(cochlea, loop, at_hz)
        heard.append(replace(voice, output=cochlea, gain=float(gains.max())))
    return heard
