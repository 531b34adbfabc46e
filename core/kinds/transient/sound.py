"""The sound of a transient protocol: a brief stimulus at each onset."""

from pathlib import Path

import numpy as np

from ...constants import FRAMES_PER_MS, Array
from ...errors import InputError
from ...sequence.files import library_path, load_sequence
from ...sequence.sequence import Sequence
from ...stimuli import waveforms
from ...stimuli.levels import Shape, brief_shape
from ...stimuli.played import Played
from ...stimuli.sound import Sound
from .settings import SequenceChoice, Stimulus, TransientProtocol

_MOST_PLACED = 200_000_000  # stimulus frames × onsets


def chosen_sequence(choice: SequenceChoice, mains_hz: float) -> Sequence:
    if choice.rate_per_s:
        return Sequence.uniform(choice.rate_per_s, choice.count, mains_hz)
    if choice.intervals_ms:
        return Sequence.from_intervals(choice.intervals_ms, "sequence.intervals_ms")
    name = choice.name or ""
    return load_sequence(choice.file or library_path(name, mains_hz) or name, mains_hz)


def waveform(stimulus: Stimulus, path: Path | None = None) -> waveforms.Waveform:
    """`path` is read in place of the file that the stimulus names."""
    match stimulus.type:
        case "pip":
            return waveforms.pip(stimulus.carrier_hz, stimulus.length_ms, stimulus.ramp_ms)
        case "chirp":
            return waveforms.chirp(*stimulus.chirp_hz)
        case "file":
            return waveforms.from_file(path or Path(stimulus.file or ""))
        case "click" | "pulse":
            return waveforms.click(stimulus.length_ms)


def stimuli(protocol: TransientProtocol) -> list[tuple[Stimulus, int]]:
    """Each stimulus, with its delay after the onset in frames."""
    found = [(protocol.stimulus, 0)]
    if protocol.second:
        found.append((protocol.second, protocol.second.delay_frames))
    return found


def span_ms(stimulus: Stimulus, delay_frames: int) -> tuple[float, float]:
    """When it sounds, re the onset."""
    start_ms, end_ms = waveform(stimulus).span_ms
    delay_ms = delay_frames / FRAMES_PER_MS
    return start_ms + delay_ms, end_ms + delay_ms


def _shape(stimulus: Stimulus, samples: Array) -> Shape | None:
    if stimulus.type == "pulse":
        return None
    return brief_shape(stimulus.type, stimulus.frequency_hz, samples)


def train(stimulus: Stimulus, delay_frames: int, played: Played) -> Sound:
    """The stimulus at every onset. If it alternates, even sweeps are condensation."""
    wave = waveform(stimulus, played.path(stimulus.file))
    if len(wave.samples) * len(played.onsets) > _MOST_PLACED:
        raise InputError("Too many long stimuli overlap. Shorten them, or lower the rate.")
    # The table holds one period: a sweep for each sign.
    signs = (stimulus.polarity_sign,) if stimulus.polarity_sign else (1, -1)
    table = np.zeros(len(signs) * played.frames, np.float32)
    offsets = np.arange(len(wave.samples)) - wave.zero_frame + delay_frames
    for sweep, sign in enumerate(signs):
        for onset in played.onsets:
            places = (sweep * played.frames + onset + offsets) % len(table)
            np.add.at(table, places, np.float32(sign) * wave.samples.astype(np.float32))

    def samples(position: Array) -> Array:
        return np.asarray(table[position % len(table)])

    peak = float(abs(table).max())
    return Sound(stimulus, _shape(stimulus, wave.samples), samples, peak, len(signs))
