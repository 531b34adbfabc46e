"""The simulated responses to parallel tracks, which never repeat and so are made as they come."""

from dataclasses import replace
from functools import cache
from math import ceil, exp, floor, log2, sqrt

import numpy as np
from scipy import signal

from ...core.constants import AUDIO_HZ, Array
from ...core.kinds.parallel.drive import Drive, SampledDrive
from ...core.kinds.parallel.settings import ParallelProtocol, TrackSound
from ...core.kinds.parallel.sound import drive
from ...core.playback.loop import BONE, Loop, Voice
from .waves import CONTINUOUS_S, TRANSIENT_S, Response, continuous_uv_per_db, transient_uv

_FAINT = 0.02  # of a response's peak; later waves under this are left out, for speed
_TRAVEL_MS_ROOT_HZ = 110  # a pip's response is this over √f later: 5 ms at 500 Hz, 1 ms at 8 kHz
# A sound this loud, at a track's own frequency, halves its response. An octave away it has a
# third of that effect.
_MASKING_GAIN, _MASKING_PER_OCTAVE = 10 ** (-25 / 20), 1 / 3
_ADAPTING_STIMULI = 1.5  # so the change with rate is nearly whole by the fifth of a train
_SPEECH_SD_DB = 5  # an envelope's SD evokes what this change of level does
_RECTIFIED_PART = 0.05  # of a click's response, for each SD of a rectified waveform


def _unmasked(voice: Voice, loop: Loop, gains: Array) -> float:
    """The part of the response that the other tracks in its ear leave, at these gains."""
    masking = 0.0
    for other, gain in zip(loop.voices, gains, strict=True):
        is_track = isinstance(other.level, TrackSound) and other.level is not voice.level
        if is_track and other.output in (voice.output, BONE):
            own_hz, other_hz = voice.level.frequency_hz, other.level.frequency_hz
            octaves = abs(log2(own_hz / other_hz)) if own_hz and other_hz else 0
            masking += other.gain * gain / _MASKING_GAIN * _MASKING_PER_OCTAVE**octaves
    return 1 / (1 + masking)


def _felt_rate_per_s(sound: TrackSound, earlier: int) -> float:
    """The rate that the subject responds as if to, after this many stimuli of a train."""
    if not sound.train_count:
        return sound.rate_per_s
    rested_per_s = 1000 / sound.pause_ms
    return sound.rate_per_s - (sound.rate_per_s - rested_per_s) * exp(-earlier / _ADAPTING_STIMULI)


def _to_onsets(
    sound: TrackSound, source: Drive, rate_per_s: float, voice: Voice, loop: Loop, eeg_hz: float
) -> Response:
    first, stop = (round(time_s * AUDIO_HZ) for time_s in TRANSIENT_S)
    later_ms = _TRAVEL_MS_ROOT_HZ / sqrt(sound.frequency_hz) if sound.frequency_hz else 0
    time_ms = np.arange(first, stop) * 1000 / AUDIO_HZ - later_ms
    number = next(
        n
        for n, each in enumerate(loop.voices)
        if each.samples is voice.samples and each.output in (voice.output, BONE)
    )

    @cache
    def one(gain: float) -> Array:
        wave = transient_uv(time_ms, replace(voice, gain=voice.gain * gain), rate_per_s, eeg_hz)
        last = np.flatnonzero(abs(wave) > _FAINT * abs(wave).max()).max(initial=0)
        return wave[: last + AUDIO_HZ // 100]

    def response(time_s: Array) -> Array:
        start, end = floor(time_s[0] * AUDIO_HZ), ceil(time_s[-1] * AUDIO_HZ) + 1
        total = np.zeros(end - start)
        for sweep in range(floor(time_s[0] - TRANSIENT_S[1]), ceil(time_s[-1] - TRANSIENT_S[0])):
            gains = loop.gains_in(sweep)
            wave = one(float(gains[number])) * _unmasked(voice, loop, gains)
            places = (
                np.rint((sweep + source.onsets_s(sweep)) * AUDIO_HZ).astype(int) + first - start
            )
            for place in places[(places > -len(wave)) & (places < len(total))].tolist():
                part = wave[max(-place, 0) : len(total) - place]
                total[max(place, 0) :][: len(part)] += part
        return np.asarray(np.interp(time_s * AUDIO_HZ - start, np.arange(len(total)), total))

    return response


def _to_regressor(source: SampledDrive, voice: Voice, loop: Loop, eeg_hz: float) -> Response:
    time_ms = 1000 * np.arange(0, CONTINUOUS_S, 1 / source.rate_hz)
    kernel = continuous_uv_per_db(time_ms, voice) * (
        _SPEECH_SD_DB if source.units == "µV/SD" else 1
    )
    if source.pulse_s < 1e-3:
        kernel = _RECTIFIED_PART * transient_uv(time_ms, voice, 100, eeg_hz)
    kernel *= _unmasked(voice, loop, np.ones(len(loop.voices))) / (source.rate_hz * source.pulse_s)

    def response(time_s: Array) -> Array:
        first = floor(time_s[0] - CONTINUOUS_S)
        regressor = np.concatenate([source.second(n) for n in range(first, floor(time_s[-1]) + 2)])
        evoked = signal.oaconvolve(regressor, kernel)
        return np.asarray(
            np.interp((time_s - first) * source.rate_hz, np.arange(len(evoked)), evoked)
        )

    return response


def to_track(sound: TrackSound, voice: Voice, loop: Loop, eeg_hz: float) -> Response:
    protocol = loop.protocol
    assert isinstance(protocol, ParallelProtocol)
    number = next(n for n, each in enumerate(protocol.tracks) if each is sound)
    source = drive(protocol, loop.played, number)
    if isinstance(source, SampledDrive):
        return _to_regressor(source, voice, loop, eeg_hz)
    responses = [
        _to_onsets(sound, part, _felt_rate_per_s(sound, earlier), voice, loop, eeg_hz)
        for earlier, part in enumerate(source.parts())
    ]
    return lambda time_s: np.sum([response(time_s) for response in responses], 0)
