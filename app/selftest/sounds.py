"""What the self-test plays, and the rig as it is wired for that."""

from dataclasses import dataclass

import numpy as np

from ...core.constants import AUDIO_HZ, Array
from ...core.errors import InputError
from ...core.playback.exposure import HIGH_LEVEL_DBA, sine_db_spl
from ...core.playback.loop import BONE, COLUMNS, EAR_OUTPUTS, LEFT, RIGHT, SYNC, Loop
from ...core.settings.protocol import Protocol
from ...core.settings.rig import CALIBRATION_KEYS, Input, Rig
from ...core.settings.slips import full_scale_statement
from ...core.stimuli.waveforms import ramp
from ..catalogue import load_protocol

_LOUDEST_DB_FS = -12.0
# Levels, in dB under the loudest. The clicks come first, before the cable is known to be in.
_CLICKS_DB = -18
STEPS_DB = (-40, -30, -20, -10, 0)
STEADY_DB = -6
OTHERS_DB = -18

STEP_S = 0.8
STEADY_S = 12.0
_RAMP_S = 0.05
# No usual buffer holds whole cycles of it, so a lost buffer turns its phase. It is clear of the
# harmonics of mains, and the other outputs' tones are clear of its own.
_TONE_HZ = 1013.0
_TONE_PER_RATE = 0.123  # for a slow amplifier
_OTHER_RATIOS = {LEFT: 1.37, RIGHT: 1.37, BONE: 1.53, SYNC: 1.71}
_FAST_RATE_HZ = 4000  # from here on, an amplifier passes the band of an ABR


def instructions(rig: Rig) -> str:
    worn = "earphones and the vibrator" if rig.audio.bone else "earphones"
    return (
        f"Take the {worn} off everyone, and disconnect all electrodes. Cable the "
        f"{rig.audio.ears[0]} output to the first EEG input, through an attenuator if that is an "
        "amplifier's. The self-test then plays clicks and tones for up to about a minute."
    )


def loudest_db(rig: Rig) -> float:
    """Under the rig's caps, and harmless in a calibrated transducer that was left on."""
    limits_db = [_LOUDEST_DB_FS, rig.cap_db, rig.bone_cap_db]
    for calibration in rig.calibrations:
        for point in calibration.points:
            sine_db = sine_db_spl(calibration, point.ear, np.array(point.frequency_hz))
            limits_db.append(HIGH_LEVEL_DBA - float(sine_db))
    return min(limits_db)


def cabled(rig: Rig) -> Rig:
    """The rig with each EEG input on its own and no sync input, since there is only one cable."""
    if not rig.is_live:
        raise InputError(
            "The self-test is for real devices. Give a rig with a sound card or an LSL amplifier."
        )
    inputs: list[Input] = []
    for wired in rig.eeg.channels.values():
        inputs += wired if isinstance(wired, tuple) else [wired]
    channels = {f"input {each}": each for each in inputs}
    # Without names, all of a stream's channels are EEG; the sync input must then stay out of them.
    sync = None if channels else rig.eeg.sync
    eeg = rig.eeg.model_copy(
        update={"channels": channels, "reference": (), "sync": sync, "publish_markers": False}
    )
    # The test measures in parts of full scale, so a doubtful full scale is no obstacle.
    confirmed = (full_scale_statement(rig.eeg.full_scale_uv or 0),)
    uncalibrated = dict.fromkeys(CALIBRATION_KEYS.values())
    return rig.model_copy(update={"eeg": eeg, "confirmed": confirmed, **uncalibrated})


def click_protocol(rig: Rig, eeg_rate_hz: float) -> Protocol:
    """A sequence and a band that this rate can record, for as many sweeps as a lock needs."""
    if eeg_rate_hz >= _FAST_RATE_HZ:
        name, sweeps, low_hz, top_hz, window_ms = "abr-250", 5, 100, 3000, (-10, 30)
    else:
        name, sweeps, low_hz, top_hz, window_ms = "mlr-short-40", 7, 10, 122, (-100, 200)
    return load_protocol(name).changed(
        sweeps=sweeps,
        stimulus={
            "level_db": loudest_db(rig) + _CLICKS_DB,
            "ear": rig.audio.ears[0],
            "polarity": "condensation",
        },
        analysis={
            "band_hz": (low_hz, min(top_hz, 0.3 * eeg_rate_hz)),
            "window_ms": window_ms,
            "test_ms": None,
        },
        stop={"on_verdict_after": None},
    )


class Clicks(Loop):
    """The clicks on the cabled output, with the sync output silent."""

    def sync_samples(self, position: Array) -> Array:
        return np.zeros(len(position))


@dataclass(frozen=True)
class Tone:
    output: int
    frequency_hz: float
    level_db: float
    start_s: float  # as a position
    length_s: float

    def samples(self, position: Array) -> Array:
        into_s = position / AUDIO_HZ - self.start_s
        gate = ramp(np.clip(np.minimum(into_s, self.length_s - into_s) / _RAMP_S, 0, 1))
        wave = np.sin(2 * np.pi * self.frequency_hz * into_s)
        return np.asarray(10 ** (self.level_db / 20) * gate * wave)


class Tones(Loop):
    """A tone in steps of level, then steady while the other outputs play tones of their own.

    A trigger output stays silent, since it may drive a stimulator.
    """

    def __init__(self, clicks: Loop, loudest_db: float, eeg_rate_hz: float) -> None:
        super().__init__(clicks.protocol, clicks.rig)
        audio = clicks.rig.audio
        outputs = [EAR_OUTPUTS[ear] for ear in audio.ears]
        cabled_output, *others = [*outputs, SYNC] if audio.sync else outputs
        tone_hz = min(_TONE_HZ, _TONE_PER_RATE * eeg_rate_hz)
        self.steps = [
            Tone(cabled_output, tone_hz, loudest_db + under_db, n * STEP_S, STEP_S)
            for n, under_db in enumerate(STEPS_DB)
        ]
        start_s = len(self.steps) * STEP_S
        self.steady = Tone(cabled_output, tone_hz, loudest_db + STEADY_DB, start_s, STEADY_S)
        self.others = [
            Tone(output, _OTHER_RATIOS[output] * tone_hz, loudest_db + OTHERS_DB, start_s, STEADY_S)
            for output in others
        ]
        self.end_s = start_s + STEADY_S

    def render(
        self, first: int, count: int, *, with_sync: bool = False, started: int | None = None
    ) -> Array:
        position = np.arange(first, first + count)
        frames = np.zeros((count, COLUMNS), np.float32)
        for tone in (*self.steps, self.steady, *self.others):
            frames[:, tone.output] += tone.samples(position)
        return frames
