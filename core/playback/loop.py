"""A protocol compiled to sound. Position 0 is the start of the first sweep."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import log10

import numpy as np

from ..clocks.stimulus import refuse_too_soft, two_sweeps
from ..constants import AUDIO_HZ, Array
from ..errors import InputError
from ..kinds.registry import kind_of
from ..settings.protocol import Conduction, Level, Protocol, conduction_of, ear_in_words
from ..settings.rig import Rig
from ..settings.slips import refuse_slips
from ..stimuli import sync
from ..stimuli.levels import Shape, amplitude
from ..stimuli.noise import NOISE_RMS, Noise, looked_up
from ..stimuli.sound import WHITE_NOISE, Sound
from ..stimuli.waveforms import ramp

COLUMNS = 5
LEFT, RIGHT, BONE, TRIGGER, SYNC = range(COLUMNS)  # those before TRIGGER are heard
EAR_OUTPUTS = {"left": LEFT, "right": RIGHT, "bone": BONE}
FADE_FRAMES = AUDIO_HZ // 20
_LEVEL_RAMP_FRAMES = AUDIO_HZ // 200


@dataclass(frozen=True)
class Voice:
    """One sound on one output."""

    level: Level
    output: int
    gain: float
    samples: Callable[[Array], Array]  # at successive positions, in frames
    peak: float = 1.0
    repeats: bool = True
    is_even: bool = True
    power_over_start: float = 1.0


def _masking(protocol: Protocol, seed: int) -> list[Sound]:
    """Each ear gets a noise of its own."""
    noise = protocol.masking
    if noise is None:
        return []
    shape = WHITE_NOISE
    if noise.band_hz:
        shape = Shape(f"noise-{noise.centre_hz:g}", noise.band_hz, NOISE_RMS)
    return [
        Sound(
            noise.model_copy(update={"ear": ear}),
            shape,
            Noise((seed, n, 1), noise.band_hz).at,
            period_sweeps=None,
        )
        for n, ear in enumerate(noise.ears)
    ]


class Loop:
    """Building one proves that it neither clips nor exceeds the rig's level cap."""

    def __init__(self, protocol: Protocol, rig: Rig, noise_seed: int = 0) -> None:
        self.protocol, self.rig = protocol, rig
        self.kind = kind_of(protocol)
        self.played = self.kind.played(rig.mains_hz)
        self.frames = self.played.frames
        sounds = [*self.kind.sounds(self.played), *_masking(protocol, noise_seed)]
        self.voices = [voice for sound in sounds for voice in self._voices(sound)]
        # One sweep, or two if the polarity alternates; the whole of a sound that never repeats.
        self.period_frames = self.frames * max(sound.period_sweeps or 1 for sound in sounds)
        self.tube_delay_ms = self._tube_delay_ms()
        refuse_slips([voice.level for voice in self.voices], protocol.confirmed, rig)
        self._check_level()

    def _voices(self, sound: Sound) -> list[Voice]:
        level, repeats = sound.level, sound.period_sweeps is not None
        if sound.shape is None:
            self._check_trigger(level)
            gains = {TRIGGER: 10 ** (level.level_db / 20)}
        else:
            self._check_ears(level)
            calibration = self.rig.calibration_of(conduction_of(level.ear))
            gains = {
                EAR_OUTPUTS[ear]: amplitude(level, sound.shape, ear, calibration)
                for ear in level.ears
            }
        return [
            Voice(
                level,
                output,
                gain,
                sound.samples,
                sound.peak,
                repeats,
                sound.is_even,
                sound.power_over_start,
            )
            for output, gain in gains.items()
        ]

    def _check_ears(self, level: Level) -> None:
        for ear in level.ears:
            if ear not in self.rig.audio.ears:
                lack = "is not set" if ear == "bone" else "= 0"
                raise InputError(
                    f"This protocol plays to {ear_in_words(ear)}, and the rig has no output for it "
                    f'(audio.{ear} {lack}). Set ear = "{self.rig.audio.ears[0]}", or use a rig '
                    f"that sets audio.{ear}."
                )

    def _tube_delay_ms(self) -> float:
        """Of the tracks. A vibrator has no tube."""
        delay_ms = self.rig.audio.tube_delay_ms
        by_bone = [sound.ear == "bone" for sound in self.protocol.sounds]
        if delay_ms and any(by_bone) and not all(by_bone):
            raise InputError(
                f"The earphones' tube delays their sound by {delay_ms:g} ms and not the "
                "vibrator's, so their tracks cannot share a time zero. Record them in two runs."
            )
        return 0.0 if any(by_bone) else delay_ms

    @property
    def conductions(self) -> set[Conduction]:
        """Those by which it is heard, masking included."""
        return {conduction_of(voice.level.ear) for voice in self.voices if voice.output < TRIGGER}

    def _check_trigger(self, level: Level) -> None:
        if level.level_unit != "FS":
            raise InputError('A trigger pulse is not a sound. Use level_unit = "FS".')
        if self.rig.is_live and self.rig.audio.trigger is None:
            raise InputError("Trigger pulses need their own output. Set the rig's audio.trigger.")

    def gains_in(self, sweep: int) -> Array:
        """For each voice, the factor by which it is softer in this sweep than its own gain.

        It is never over 1, so the level cap and the dose hold whatever a search asks for.
        """
        if self.played.levels is None:
            return np.ones(len(self.voices))
        levels_db = self.played.levels.to_render(sweep)
        under_db = {
            id(sound): -np.inf if level_db is None else min(level_db - sound.level_db, 0)
            for sound, level_db in zip(self.protocol.sounds, levels_db, strict=True)
        }
        # Masking noise is no track, and stays as it is.
        return np.array([10 ** (under_db.get(id(voice.level), 0) / 20) for voice in self.voices])

    def _changing_gains(self, position: Array) -> Array:
        """Voices × frames. A new level is reached in the first few ms of its sweep."""
        sweep, into = np.divmod(position, self.frames)
        gains = np.array(
            [self.gains_in(n) for n in range(sweep[0] - 1, sweep[-1] + 1)], np.float32
        ).T
        before, now = gains[:, sweep - sweep[0]], gains[:, sweep - sweep[0] + 1]
        return np.asarray(
            before + (now - before) * ramp(into / _LEVEL_RAMP_FRAMES).astype(np.float32)
        )

    def peak(self, output: int, good_enough: float = 0) -> float:
        """An upper bound on an output's peak; the exact one unless a quick bound is good enough."""
        voices = [voice for voice in self.voices if voice.output == output]
        bound = sum(voice.gain * voice.peak for voice in voices)
        looped = [voice for voice in voices if voice.repeats]
        if bound <= good_enough or (len(looped) < 2 and self.played.repeats):
            return bound
        exact = 0.0
        for first in range(0, self.period_frames, AUDIO_HZ):
            position = np.arange(first, first + AUDIO_HZ)
            each = np.array([voice.gain * voice.samples(position) for voice in looped])
            mixed = each.sum(0)
            if self.played.levels:  # a search may silence just the tracks that oppose the peak
                mixed = (abs(mixed) + abs(each).sum(0)) / 2
            exact = max(exact, float(abs(mixed).max()))
        return exact + sum(voice.gain for voice in voices if not voice.repeats)

    def _check_level(self) -> None:
        cap_db = self.rig.cap_db
        for output, name, key, most_db in (
            (LEFT, "left", "max_level_db", cap_db),
            (RIGHT, "right", "max_level_db", cap_db),
            (BONE, "bone", "bone_max_level_db", self.rig.bone_cap_db),
            (TRIGGER, "trigger", "", 0.0),
        ):
            peak_db = 20 * log10(max(self.peak(output, 10 ** (most_db / 20)), 1e-30))
            if peak_db > most_db + 1e-5:
                fault = (
                    "would clip"
                    if peak_db > 0
                    else f"is over the rig's level cap (audio.{key} = {most_db:g})"
                )
                raise InputError(
                    f"The {name} output peaks at {peak_db:+.1f} dB FS, which {fault}. "
                    f"Lower level_db by {np.ceil(10 * (peak_db - most_db) - 1e-4) / 10:g} dB."
                )

    @cached_property
    def _code(self) -> Array:
        return sync.code_table(sync.code_spectrum(self.played.code_frames)[1])

    def _stimulus(self, position: Array) -> Array:
        """What repeats of the sound in the first ear that is stimulated."""
        looped = [voice for voice in self.voices if voice.repeats and voice.output < TRIGGER]
        heard = np.zeros(len(position))
        for voice in looped:
            if voice.output == looped[0].output:
                heard += voice.gain * voice.samples(position)
        return heard

    def check_stimulus_as_sync(self, eeg_rate_hz: float) -> None:
        """On a rig that is timed by the stimulus, refuses a sound that is too soft for that."""
        if self.rig.is_live and self.rig.audio.sync_signal == "stimulus":
            two_sweeps(self.kind.sounds(self.played), self.played)  # refuses one with no copy
            refuse_too_soft(self._stimulus(np.arange(2 * self.frames)), eeg_rate_hz)

    def sync_samples(self, position: Array) -> Array:
        """What the sync input is to record, re full scale."""
        if self.rig.audio.sync_signal == "pulses":
            signal = sync.pulses(position, self.frames)
        elif self.rig.audio.sync_signal == "stimulus":
            return self._stimulus(position)
        else:
            period = 2 * self.played.code_frames
            signal = looked_up(self._code, position % period / period)
        return np.asarray(10 ** (self.rig.audio.sync_level_db / 20) * signal)

    def mixed(self, position: Array, gains: Array | None = None) -> Array:
        """Frames × columns, with no sync. Each voice is at its highest, or times its `gains`."""
        frames = np.zeros((len(position), COLUMNS), np.float32)
        for n, voice in enumerate(self.voices):
            sound = voice.gain * voice.samples(position)
            frames[:, voice.output] += sound if gains is None else gains[n] * sound
        return frames

    def render(
        self, first: int, count: int, *, with_sync: bool = False, started: int | None = None
    ) -> Array:
        """Frames × columns, as they are played. The sound fades in from position `started`."""
        position = np.arange(first, first + count, dtype=np.int64)
        is_changing = self.played.levels and count
        frames = self.mixed(position, self._changing_gains(position) if is_changing else None)
        if with_sync:
            frames[:, SYNC] = self.sync_samples(position)
        if started is not None and first < started + FADE_FRAMES:
            frames[:, :TRIGGER] *= ramp((position - started) / FADE_FRAMES)[:, None]
        return frames
