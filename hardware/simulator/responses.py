"""What the simulated brain does with a loop. Responses are added up in the time domain."""

from functools import singledispatch

import numpy as np

from ...core.constants import AUDIO_HZ, Array
from ...core.kinds.continuous.settings import Carrier
from ...core.kinds.parallel.settings import TrackSound
from ...core.kinds.steady.settings import Tone
from ...core.kinds.transient.settings import Second, Stimulus
from ...core.playback.loop import Loop, Voice
from ...core.settings.protocol import Level
from .hearing import as_heard
from .tracks import to_track
from .waves import (
    CONTINUOUS_S,
    MODULATOR_HZ,
    TRANSIENT_S,
    Response,
    continuous_uv_per_db,
    steady_uv,
    transient_uv,
)

_MODULATOR_OVERSAMPLING = 4  # so that straight lines between its points bend no wave


def _periodic(table: Array, length_s: float) -> Response:
    """Repeats one loop of evenly spaced values for ever."""
    grid_s = np.linspace(0, length_s, len(table) + 1)
    closed = np.r_[table, table[0]]
    return lambda time_s: np.asarray(np.interp(time_s % length_s, grid_s, closed))


@singledispatch
def _response_to(sound: Level, voice: Voice, loop: Loop, eeg_hz: float) -> Response | None:
    """None for a sound that evokes nothing, such as masking noise."""
    return None


@_response_to.register
def _to_second(sound: Second, voice: Voice, loop: Loop, eeg_hz: float) -> Response:
    first = _to_stimuli(sound, voice, loop, eeg_hz)
    gain, delay_s = loop.rig.simulator.second_gain, sound.delay_frames / AUDIO_HZ
    return lambda time_s: gain * first(time_s - delay_s)


@_response_to.register
def _to_stimuli(sound: Stimulus, voice: Voice, loop: Loop, eeg_hz: float) -> Response:
    first, stop = (round(time_s * AUDIO_HZ) for time_s in TRANSIENT_S)
    time_ms = np.arange(first, stop) * 1000 / AUDIO_HZ
    one = transient_uv(time_ms, voice, len(loop.played.onsets) / loop.played.length_s, eeg_hz)
    # A response that outlasts the loop wraps around it.
    one = np.bincount((first + np.arange(len(one))) % loop.frames, one, loop.frames)
    table = np.zeros(loop.frames)
    for onset in loop.played.onsets:
        table += np.roll(one, onset)
    return _periodic(table, loop.played.length_s)


@_response_to.register
def _to_modulator(sound: Carrier, voice: Voice, loop: Loop, eeg_hz: float) -> Response:
    from scipy.signal import oaconvolve, resample

    assert loop.played.modulator_db is not None
    level_db = resample(
        loop.played.modulator_db, _MODULATOR_OVERSAMPLING * len(loop.played.modulator_db)
    )
    step_s = loop.played.length_s / len(level_db)
    kernel = (
        continuous_uv_per_db(1000 * np.arange(0, CONTINUOUS_S, step_s), voice)
        * MODULATOR_HZ
        * step_s
    )
    # The end of the loop is put before its start, which makes the convolution circular.
    table = oaconvolve(np.r_[level_db[1 - len(kernel) :], level_db], kernel, "valid")
    return _periodic(table, loop.played.length_s)


@_response_to.register
def _to_tone(sound: Tone, voice: Voice, loop: Loop, eeg_hz: float) -> Response:
    vector, modulation_hz = steady_uv(voice, sound), sound.modulation_hz
    return lambda time_s: (
        abs(vector) * np.cos(2 * np.pi * modulation_hz * time_s + np.angle(vector))
    )


_response_to.register(TrackSound, to_track)


def responses(loop: Loop, eeg_hz: float) -> list[Response]:
    heard = [each for voice in loop.voices for each in as_heard(voice, loop)]
    found = (_response_to(voice.level, voice, loop, eeg_hz) for voice in heard)
    return [response for response in found if response]
