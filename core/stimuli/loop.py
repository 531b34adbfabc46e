"""A protocol compiled to sound. Position 0 is the start of the first sweep."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from math import log10, sqrt

import numpy as np

from ..constants import AUDIO_HZ, Array
from ..errors import InputError
from ..settings.protocol import (
    Carrier,
    ContinuousProtocol,
    Level,
    Protocol,
    Second,
    Stimulus,
    Tone,
    TransientProtocol,
    sounds,
)
from ..settings.rig import Rig
from ..settings.slips import refuse_slips
from . import sync
from .levels import Shape, amplitude
from .noise import NOISE_RMS, Noise, envelope, looked_up, noise_band_hz
from .played import played
from .tones import components, phase_rad, tone_samples
from .waveforms import ramp, waveform

LEFT, RIGHT, TRIGGER, SYNC = range(4)
FADE_FRAMES = AUDIO_HZ // 20
_WHITE = Shape("noise", (1, AUDIO_HZ / 2), NOISE_RMS)
_MOST_PLACED = 200_000_000  # stimulus frames × onsets


@dataclass(frozen=True)
class Voice:
    """One sound on one output."""

    level: Level
    output: int
    gain: float
    samples: Callable[[Array], Array]  # at successive positions, in frames
    peak: float = 1.0
    repeats: bool = True


class Loop:
    """Building one proves that it neither clips nor exceeds the rig's level cap."""

    def __init__(self, protocol: Protocol, rig: Rig, noise_seed: int = 0) -> None:
        self.protocol, self.rig = protocol, rig
        self.played = played(protocol, rig.mains_hz)
        self.frames = self.played.frames
        self.voices: list[Voice] = []
        if isinstance(protocol, ContinuousProtocol):
            self._add_carrier(protocol.stimulus)
        for sound in self.played.tones or sounds(protocol):
            if isinstance(sound, Tone):
                self._add_tone(sound)
            elif isinstance(sound, Stimulus):
                self._add_stimulus(sound)
        if protocol.masking:
            for n, ear in enumerate(protocol.masking.ears):
                one_ear = protocol.masking.model_copy(update={"ear": ear})
                self._add(one_ear, _WHITE, _reader(Noise((noise_seed, n, 1))), repeats=False)
        refuse_slips([voice.level for voice in self.voices], protocol.confirmed, rig)
        self._check_level()

    def _add(
        self,
        level: Level,
        shape: Shape,
        samples: Callable[[Array], Array],
        peak: float = 1.0,
        repeats: bool = True,
    ) -> None:
        for ear in level.ears:
            gain = amplitude(level, shape, ear, self.rig.calibration)
            output = LEFT if ear == "left" else RIGHT
            self.voices.append(Voice(level, output, gain, samples, peak, repeats))

    def _add_stimulus(self, stimulus: Stimulus) -> None:
        wave = waveform(stimulus)
        if len(wave.samples) * len(self.played.onsets) > _MOST_PLACED:
            raise InputError("Too many long stimuli overlap. Shorten them, or lower the rate.")
        is_pulse = stimulus.type == "pulse"
        polarity = "condensation" if is_pulse else stimulus.polarity
        signs = {"condensation": (1,), "rarefaction": (-1,), "alternating": (1, -1)}[polarity]
        delay = stimulus.delay_frames if isinstance(stimulus, Second) else 0
        table = np.zeros(len(signs) * self.frames, np.float32)
        offsets = np.arange(len(wave.samples)) - wave.zero_frame + delay
        for sweep, sign in enumerate(signs):
            for onset in self.played.onsets:
                places = (sweep * self.frames + onset + offsets) % len(table)
                np.add.at(table, places, np.float32(sign) * wave.samples.astype(np.float32))

        def samples(position: Array) -> Array:
            return np.asarray(table[position % len(table)])

        peak = float(abs(table).max())
        if is_pulse:
            if stimulus.level_unit != "FS":
                raise InputError('A trigger pulse is not a sound. Use level_unit = "FS".')
            if self.rig.is_live and self.rig.audio.trigger is None:
                raise InputError(
                    "Trigger pulses need their own output. Set the rig's audio.trigger."
                )
            self.voices.append(
                Voice(stimulus, TRIGGER, 10 ** (stimulus.level_db / 20), samples, peak)
            )
            return
        swing = float(np.ptp(np.r_[0, wave.samples]))
        shape = Shape(stimulus.type, (1000, 1000), None, swing, is_brief=True)
        if stimulus.type == "pip":
            at_hz = stimulus.carrier_hz
            shape = Shape(f"pip-{at_hz:g}", (at_hz, at_hz), sqrt(0.5), swing, is_brief=True)
        self._add(stimulus, shape, samples, peak)

    def _add_tone(self, tone: Tone) -> None:
        rms = sqrt(sum(size**2 for _, size in components(tone)) / 2)
        shape = Shape("", (tone.carrier_hz, tone.carrier_hz), rms, lines=tuple(components(tone)))
        self._add(tone, shape, partial(tone_samples, tone, frames=self.frames))

    def _add_carrier(self, carrier: Carrier) -> None:
        assert self.played.modulator_db is not None
        gains = envelope(self.played.modulator_db)
        is_tone = carrier.type == "tone"
        band_hz = (carrier.carrier_hz, carrier.carrier_hz) if is_tone else noise_band_hz(carrier)
        noise = _reader(Noise((carrier.seed,), noise_band_hz(carrier)))

        def samples(position: Array) -> Array:
            gain = looked_up(gains, position % self.frames / self.frames)
            if is_tone:
                return gain * np.sin(phase_rad(carrier.carrier_hz, position, self.frames))
            return np.asarray(gain * noise(position))

        rms = sqrt(np.mean(gains**2)) * (sqrt(0.5) if is_tone else NOISE_RMS)
        shape = Shape("" if band_hz else "noise", band_hz or _WHITE.band_hz, rms)
        self._add(carrier, shape, samples, repeats=is_tone)

    def peak(self, output: int, good_enough: float = 0) -> float:
        """An upper bound on an output's peak; the exact one unless a quick bound is good enough."""
        voices = [voice for voice in self.voices if voice.output == output]
        bound = sum(voice.gain * voice.peak for voice in voices)
        looped = [voice for voice in voices if voice.repeats]
        if bound <= good_enough or len(looped) < 2:
            return bound
        exact = 0.0
        for first in range(0, self.period_frames, AUDIO_HZ):
            position = np.arange(first, first + AUDIO_HZ)
            mixed = np.sum([voice.gain * voice.samples(position) for voice in looped], 0)
            exact = max(exact, float(abs(mixed).max()))
        return exact + sum(voice.gain for voice in voices if not voice.repeats)

    def _check_level(self) -> None:
        cap_db = self.rig.cap_db
        for output, name, most_db in (
            (LEFT, "left", cap_db),
            (RIGHT, "right", cap_db),
            (TRIGGER, "trigger", 0.0),
        ):
            peak_db = 20 * log10(max(self.peak(output, 10 ** (most_db / 20)), 1e-30))
            if peak_db > most_db + 1e-5:
                fault = (
                    "would clip"
                    if peak_db > 0
                    else f"is over the rig's level cap (audio.max_level_db = {most_db:g})"
                )
                raise InputError(
                    f"The {name} output peaks at {peak_db:+.1f} dB FS, which {fault}. "
                    f"Lower level_db by {np.ceil(10 * (peak_db - most_db) - 1e-4) / 10:g} dB."
                )

    @property
    def period_frames(self) -> int:
        """One sweep, or two if the polarity alternates."""
        alternates = isinstance(self.protocol, TransientProtocol) and any(
            isinstance(sound, Stimulus)
            and sound.polarity == "alternating"
            and sound.type != "pulse"
            for sound in sounds(self.protocol)
        )
        return self.frames * (2 if alternates else 1)

    @cached_property
    def _code(self) -> Array:
        return sync.code_table(sync.code_spectrum(self.frames)[1])

    def sync_samples(self, position: Array) -> Array:
        if self.rig.audio.sync_signal == "pulses":
            signal = sync.pulses(position, self.frames)
        else:
            signal = looked_up(self._code, position % (2 * self.frames) / (2 * self.frames))
        return np.asarray(10 ** (self.rig.audio.sync_level_db / 20) * signal)

    def render(
        self, first: int, count: int, *, with_sync: bool = False, started: int | None = None
    ) -> Array:
        """Frames × (left, right, trigger, sync). The sound fades in from position `started`."""
        position = np.arange(first, first + count, dtype=np.int64)
        frames = np.zeros((count, 4), np.float32)
        for voice in self.voices:
            frames[:, voice.output] += voice.gain * voice.samples(position)
        if with_sync:
            frames[:, SYNC] = self.sync_samples(position)
        if started is not None and first < started + FADE_FRAMES:
            frames[:, :TRIGGER] *= ramp((position - started) / FADE_FRAMES)[:, None]
        return frames


def _reader(noise: Noise) -> Callable[[Array], Array]:
    return lambda position: noise.samples(int(position[0]), len(position))
