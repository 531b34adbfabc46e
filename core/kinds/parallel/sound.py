"""From a parallel protocol to its drives, and from those to the sounds that a loop plays."""

from functools import partial

import numpy as np

from ...constants import AUDIO_HZ, Array
from ...errors import InputError
from ...stimuli import waveforms
from ...stimuli.levels import brief_shape
from ...stimuli.played import Played
from ...stimuli.sound import EVEN_S, Sound
from .drive import Drive
from .modulated import Modulated
from .recorded import Recorded
from .settings import ParallelProtocol, TrackSound
from .short_trains import ShortTrains
from .trains import Markers, Train

_EDGE_FRAMES = AUDIO_HZ // 100  # the run starts and ends with a ramp of 10 ms
_RECTIFIED_FROM_HZ = 300  # a band that reaches this is beyond any envelope
_MOST_AT_ONCE = 50  # copies of a track's stimulus that overlap, on average


def _waveform(sound: TrackSound, played: Played) -> waveforms.Waveform:
    match sound.type:
        case "pip":
            return waveforms.blackman_pip(sound.carrier_hz, sound.cycles)
        case "chirp":
            return waveforms.chirp(*sound.chirp_hz)
        case "file":
            return waveforms.from_file(played.path(sound.file))
        case _:
            return waveforms.click(sound.duration_ms)


def _train(sound: TrackSound, played: Played, seed: tuple[int, int]) -> Train:
    wave = _waveform(sound, played)
    if len(wave.samples) / AUDIO_HZ * sound.rate_per_s > _MOST_AT_ONCE:
        raise InputError("Too many long stimuli overlap. Shorten them, or lower rate_per_s.")
    shape = brief_shape(sound.type, sound.frequency_hz, wave.samples)
    if sound.train_count:
        return ShortTrains(wave, shape, sound, seed, played.run_sweeps or 0)
    return Train(wave, shape, sound.rate_per_s, seed, played.run_sweeps or 0)


def drive(protocol: ParallelProtocol, played: Played, number: int) -> Drive:
    sound, seed, sweeps = protocol.tracks[number], (protocol.seed, number), played.run_sweeps or 0
    if sound.type == "markers":
        return Markers(played.marked_s[number] if played.marked_s else np.zeros(0))
    if sound.has_onsets:
        return _train(sound, played, seed)
    if sound.type == "audio":
        is_wide = protocol.band_hz[1] >= _RECTIFIED_FROM_HZ
        is_rectified = is_wide if sound.regressor == "auto" else sound.regressor == "rectified"
        return Recorded(played.path(sound.file), is_rectified, sweeps)
    return Modulated(sound, seed, sweeps)


def _whole_drives(protocol: ParallelProtocol, played: Played) -> list[Drive]:
    return [drive(protocol, played, number) for number in range(len(protocol.tracks))]


def drives(protocol: ParallelProtocol, played: Played) -> list[Drive]:
    """One for each response, as in `named_tracks`."""
    return [part for whole in _whole_drives(protocol, played) for part in whole.parts()]


def _within_run(source: Drive, run_frames: int, position: Array) -> Array:
    samples = source.samples(int(position[0]), len(position))
    if position[0] < _EDGE_FRAMES or position[-1] > run_frames - _EDGE_FRAMES:
        samples = samples * waveforms.ramp(
            np.minimum(position, run_frames - position) / _EDGE_FRAMES
        )
    return samples


def _power_over_start(drive: Drive, sweeps: int) -> float:
    """A minute holds few trains or slow stimuli, and so not quite its share of them."""
    if not drive.is_sparse:
        return 1.0
    counts = [len(drive.onsets_s(sweep)) for sweep in range(sweeps)]
    return float(np.mean(counts) / np.maximum(np.mean(counts[:EVEN_S]), 1 / EVEN_S))


def sounds(protocol: ParallelProtocol, played: Played) -> list[Sound]:
    if any(sound.type == "markers" for sound in protocol.tracks):
        raise InputError(
            'A track of type "markers" stands for another program\'s stimuli, and cannot be '
            "played. Give it another type."
        )
    sweeps = played.run_sweeps or 0
    return [
        Sound(
            sound,
            each.shape,
            partial(_within_run, each, sweeps * AUDIO_HZ),
            each.peak,
            sweeps,
            is_even=each.is_generated,
            power_over_start=_power_over_start(each, sweeps),
        )
        for sound, each in zip(protocol.tracks, _whole_drives(protocol, played), strict=True)
    ]
