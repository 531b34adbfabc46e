"""What the analysis must know of a loop: its length, and what happens when."""

from dataclasses import dataclass
from math import ceil

from ..constants import AUDIO_HZ, FRAMES_PER_MS, Array
from ..sequence.files import chosen_sequence
from ..sequence.sequence import Sequence
from ..settings.protocol import ContinuousProtocol, Protocol, SteadyProtocol, Tone
from .noise import modulator_db
from .tones import whole_cycles
from .waveforms import waveform

LONG_LOOP_S = 3.1  # responses die away within this, so a longer loop needs no whole extra sweep


@dataclass(frozen=True, eq=False)
class Played:
    frames: int
    onsets: tuple[int, ...] = ()
    stimulus_ms: tuple[tuple[float, float], ...] = ()  # when sound is on, re each onset
    tones: tuple[Tone, ...] = ()
    modulator_db: Array | None = None  # at equal steps over the loop

    @property
    def length_s(self) -> float:
        return self.frames / AUDIO_HZ

    @property
    def sequence(self) -> Sequence:
        return Sequence(self.onsets, self.frames)

    @property
    def is_long(self) -> bool:
        return self.length_s > LONG_LOOP_S

    @property
    def lead_frames(self) -> int:
        """Played before the first sweep and after a restart, while the overlap builds up."""
        return 3 * AUDIO_HZ if self.is_long else self.frames * ceil(0.25 / self.length_s)


def played(protocol: Protocol, mains_hz: float) -> Played:
    if isinstance(protocol, SteadyProtocol | ContinuousProtocol):
        frames = round(protocol.sweep_s * AUDIO_HZ)
        if isinstance(protocol, SteadyProtocol):
            return Played(frames, tones=whole_cycles(protocol.tones, frames))
        return Played(frames, modulator_db=modulator_db(protocol.stimulus, frames))
    sequence = chosen_sequence(protocol.sequence, mains_hz)
    spans_ms = [waveform(protocol.stimulus).span_ms]
    if protocol.second:
        delay_ms = protocol.second.delay_frames / FRAMES_PER_MS
        start_ms, end_ms = waveform(protocol.second).span_ms
        spans_ms.append((start_ms + delay_ms, end_ms + delay_ms))
    return Played(sequence.frames, sequence.onsets, tuple(spans_ms))
