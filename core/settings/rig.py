"""A rig: the devices and the wiring."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ..constants import AUDIO_HZ, MAX_CHANNELS, MAX_EEG_HZ
from . import host_apis
from .base import Settings, setting
from .calibration import Calibration
from .corrections import Corrections
from .protocol import Conduction

Input = int | str
_CHANNEL: dict[str, Any] = {"ge": 1, "le": MAX_CHANNELS}
CALIBRATION_KEYS: dict[Conduction, str] = {"air": "calibration", "bone": "bone_calibration"}
_SOURCE_OF_KEY = {
    "stream": "lsl",
    "recording": "replay",
    "device": "soundcard",
    "input_device": "soundcard",
}


class Audio(Settings):
    """The sound card's outputs, counted from 1."""

    device: str = setting("", "Device")
    input_device: str = setting(
        "", "Input device", "The same interface, if its input has another name."
    )
    host_api: str = setting("", "Host API")
    exclusive: bool = setting(True, "Exclusive mode", "For WASAPI. Off: share with other programs.")
    left: int = setting(1, "Left output", "0: there is none.", ge=0, le=MAX_CHANNELS)
    right: int = setting(2, "Right output", "0: there is none.", ge=0, le=MAX_CHANNELS)
    sync: int | None = setting(None, "Sync output", **_CHANNEL)
    trigger: int | None = setting(None, "Trigger output", **_CHANNEL)
    sync_signal: Literal["code", "pulses", "stimulus"] = setting(
        "code",
        "Sync signal",
        "Code for an analogue input, pulses for a trigger input, stimulus for a copy of the sound.",
    )
    sync_level_db: float = setting(-20, "Sync level (dB FS)", ge=-100, le=0)
    max_level_db: float | None = setting(
        None, "Level cap (dB FS)", "A louder loop is refused. Default: −6.", ge=-120, le=0
    )
    delay_ms: float | None = setting(
        None, "Round-trip delay (ms)", "Used when no sync signal measures it.", ge=0, le=2000
    )
    transducer: str = setting("", "Transducer")
    tube_delay_ms: float = setting(0, "Tube delay (ms)", "1 for an ER-2.", ge=0, le=50)
    bone: int | None = setting(None, "Bone vibrator output", **_CHANNEL)
    bone_transducer: str | None = setting(None, "Bone vibrator", "Its name, such as B71.")
    bone_max_level_db: float | None = setting(
        None, "Vibrator's cap (dB FS)", "Default: the level cap.", ge=-120, le=0
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        used = [n for n in (self.left, self.right, self.bone, self.sync, self.trigger) if n]
        if len(set(used)) < len(used):
            raise ValueError(
                "left, right, bone, sync and trigger each need an output of their own; on a "
                "stereo card, free one with right = 0, and unplug that earphone"
            )
        if not self.ears:
            raise ValueError("left and right are both 0; give one of them an output")
        if not self.bone and (self.bone_transducer or self.bone_max_level_db is not None):
            raise ValueError("the bone vibrator has no output; set bone to its number")
        if not self.exclusive and "wasapi" not in self.host_api.casefold():
            raise ValueError(
                'exclusive = false is for WASAPI; set host_api = "WASAPI", or remove it'
            )
        if self.sync_signal == "stimulus" and self.sync:
            raise ValueError('sync_signal = "stimulus" uses no sync output; remove sync')
        return self

    @property
    def ears(self) -> tuple[str, ...]:
        """Those that have an output."""
        outputs = {"left": self.left, "right": self.right, "bone": self.bone}
        return tuple(ear for ear, output in outputs.items() if output)

    def wiring(self, conduction: Conduction) -> tuple[str, tuple[int, ...]]:
        """The name of the earphones or of the vibrator, and their outputs."""
        if conduction == "bone":
            return self.bone_transducer or "", (self.bone or 0,)
        return self.transducer, (self.left, self.right)

    @property
    def is_mixed(self) -> bool:
        """Whether the sound passes through the system's mixer, as far as the names say."""
        return bool(self.device) and host_apis.is_mixed(self.host_api, self.device, self.exclusive)


class Eeg(Settings):
    """Where the EEG comes from."""

    source: Literal["soundcard", "lsl", "simulator", "replay"] = setting("simulator", "Source")
    channels: dict[str, Input | tuple[Input, Input]] = setting(
        {}, "Channels", "A name for each input, or for each pair of inputs."
    )
    reference: tuple[Input, ...] = setting(
        (), "Subtract inputs", "Their mean is subtracted from each channel that is not a pair."
    )
    reference_electrode: str = setting("", "Reference electrode", "Recorded for BIDS.")
    sync: Input | None = setting(None, "Sync input")
    full_scale_uv: float | None = setting(
        None, "Full scale (µV)", "The EEG that just fills the input. Used to scale a sound card, "
        "and to notice clipping.", gt=0, le=1e8,
    )  # fmt: skip
    rate_hz: float | None = setting(None, "EEG rate (Hz)", ge=100, le=MAX_EEG_HZ)
    device: str = setting("", "Second sound card", "Empty: the card that plays.")
    host_api: str = setting("", "Its host API", "Empty: that of the card that plays.")
    stream: str = setting("", "Stream")
    unit: str = setting("", "Unit", "In place of the stream's own: uV, mV, V or 0.02 uV.")
    publish_markers: bool = setting(False, "Publish markers", "One LSL marker per sweep.")
    recording: str = setting("", "Recording to replay")
    sweep_marker: str = setting("", "Sweep marker", "For another program's file.")

    @field_validator("reference", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, int | str) else value

    @field_validator("channels", mode="before")
    @classmethod
    def _check_channels(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            raise ValueError("give each input a name, as in channels = { Cz = 3 }")
        if len(value) > MAX_CHANNELS:
            raise ValueError(f"{len(value)} channels are over the limit of {MAX_CHANNELS}")
        for name, wired in value.items():
            parts = wired if isinstance(wired, list | tuple) and len(wired) == 2 else [wired]
            if not name.strip() or any(type(part) not in (int, str) for part in parts):
                raise ValueError(f"'{name}' needs a name, and an input or a pair of inputs")
            if len(parts) == 2 and parts[0] == parts[1]:
                raise ValueError(f"'{name}' is an input minus itself; choose two inputs")
        return value


LossByFrequency = dict[Annotated[float, Field(gt=0)], Annotated[float, Field(ge=-20, le=200)]]


class HearingLoss(Settings):
    """By frequency in Hz, the dB by which each ear's threshold is raised. Lines join them."""

    left: LossByFrequency = setting({}, "Left (Hz: dB)")
    right: LossByFrequency = setting({}, "Right (Hz: dB)")


class Simulator(Settings):
    """The simulated subject and amplifier."""

    mode: Literal["subject", "masked", "shorted"] = setting(
        "subject", "Mode", "Masked: EEG with no response. Shorted: the amplifier alone."
    )
    noise_uv: float = setting(6, "1/f noise (µV RMS)", ge=0, le=1e4)
    alpha_uv: float = setting(3, "Alpha (µV RMS)", ge=0, le=1e4)
    mains_uv: float = setting(2, "Mains (µV peak)", ge=0, le=1e4)
    bursts_per_min: float = setting(4, "Muscle bursts (per min)", ge=0, le=120)
    offset_uv: float = setting(300, "Offset (µV)", ge=-1e6, le=1e6)
    drift_uv_per_s: float = setting(1, "Drift (µV/s)", ge=-1e3, le=1e3)
    amplifier_noise_nv: float = setting(10, "Amplifier noise (nV/√Hz)", ge=0, le=1e5)
    hearing_loss_db: HearingLoss | None = setting(None, "Hearing loss")
    conductive_loss_db: HearingLoss | None = setting(
        None, "Conductive loss", "A bone vibrator passes it by."
    )
    second_gain: float = setting(0.5, "Second response of a pair (×)", ge=0, le=10)
    pickup_uv: float = setting(0, "Pick-up at full scale (µV)", ge=0, le=1e7)
    leakage_uv: float = setting(
        0, "Leakage at full scale (µV)", "Enters after the low-pass.", ge=0, le=1e7
    )
    rectified_uv: float = setting(
        0, "Rectified leakage (µV)", "Follows the sound's envelope.", ge=0, le=1e7
    )
    low_pass_hz: float | None = setting(
        None, "Low-pass (Hz)", "Default: a third of the rate.", ge=30, le=20_000
    )
    low_pass_db_per_octave: Literal[6, 24] = setting(24, "Low-pass slope (dB/octave)")
    timing: Literal["shared", "signal", "stamps"] = setting(
        "shared", "Timing", "The sound card's own clock, a sync signal, or time stamps."
    )
    clock_ppm: float = setting(0, "Clock error (ppm)", ge=-1000, le=1000)
    sync_crosstalk: float = setting(0, "Sync crosstalk (×)", ge=0, le=1)
    burst_samples: int = setting(1, "Samples per delivery", ge=1, le=10_000)
    lose_at_s: float | None = setting(None, "Lose samples at (s)", ge=0)
    lose_samples: int = setting(37, "Samples lost", ge=1, le=10_000_000)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.timing == "shared" and (self.clock_ppm or self.lose_at_s is not None):
            raise ValueError('clock error and sample loss need timing = "signal" or "stamps"')
        return self


class Rig(Settings):
    format_version: Literal[1] = 1
    name: str = setting("", "Name", max_length=200)
    mains_hz: Literal[50, 60] = setting(50, "Mains (Hz)")
    audio: Audio = setting(Audio(), "Sound")
    eeg: Eeg = setting(Eeg(), "EEG")
    simulator: Simulator = setting(Simulator(), "Simulator")
    calibration: Calibration | None = None  # of the earphones
    bone_calibration: Calibration | None = None
    corrections: tuple[Corrections, ...] | None = setting(None, "Corrections", max_length=50)
    confirmed: tuple[str, ...] | None = None  # doubtful values that are right; see doubts.py

    @field_validator("corrections", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, dict) else value

    @classmethod
    def _completed(cls, data: dict[str, Any]) -> dict[str, Any]:
        audio, eeg = data.get("audio"), data.get("eeg", {})
        if not isinstance(eeg, dict) or "source" in map(str.casefold, eeg):
            return data
        # A rig that names hardware must never fall back to the simulator.
        keys = {*map(str.casefold, eeg), *map(str.casefold, audio if type(audio) is dict else ())}
        for key, source in _SOURCE_OF_KEY.items():
            if key in keys:
                return {**data, "eeg": {**eeg, "source": source}}
        return data

    @model_validator(mode="after")
    def _check(self) -> Self:
        eeg = self.eeg
        if eeg.source == "replay" and not eeg.recording:
            raise ValueError("a replay needs eeg.recording: the folder or file to play back")
        if self.is_live:
            self._check_wiring()
        for conduction, key in CALIBRATION_KEYS.items():
            if found := self.calibration_of(conduction):
                self._check_calibration(found, key)
        return self

    def _check_calibration(self, found: Calibration, key: str) -> None:
        if key != CALIBRATION_KEYS[found.conduction]:
            raise ValueError(
                f"{key} holds readings of {found.conduction} conduction; move them to "
                f"{CALIBRATION_KEYS[found.conduction]}"
            )
        if not found.is_for_path(self.audio):
            was, now = ("without", "with") if self.audio.is_mixed else ("with", "without")
            raise ValueError(
                f"the {key} was made {was} the system's mixer, and this rig plays {now} "
                "it, which changes the level; calibrate again"
            )
        if not found.is_for(self.audio):
            raise ValueError(
                f"the {key} is for '{found.transducer}' on outputs {list(found.outputs)} of "
                f"'{found.device}' {found.host_api}, which is not this rig's; calibrate again"
            )

    def _check_wiring(self) -> None:
        audio, eeg = self.audio, self.eeg
        if not audio.device:
            raise ValueError("audio.device is missing; `qsdlab devices` lists the names")
        if audio.sync_signal == "stimulus":
            if eeg.sync is None:
                raise ValueError("eeg.sync is missing; give the input that records the stimulus")
        elif eeg.sync is not None and audio.sync is None:
            raise ValueError(
                "eeg.sync is set, so set audio.sync to the output that feeds it, or "
                'audio.sync_signal to "stimulus"'
            )
        if eeg.source == "lsl":
            if not eeg.stream:
                raise ValueError("eeg.stream is missing; `qsdlab devices --lsl` lists the names")
            return
        if not eeg.channels:
            raise ValueError("eeg.channels is missing; write it as channels = { Cz = 1 }")
        if eeg.full_scale_uv is None:
            raise ValueError("eeg.full_scale_uv is missing; give the µV that just fill the input")
        if eeg.device and audio.input_device:
            raise ValueError(
                "audio.input_device and eeg.device both name the input; keep the first for the "
                "interface that plays, or the second for another card"
            )
        if eeg.host_api and not eeg.device:
            raise ValueError("eeg.host_api is for a second card; set eeg.device, or remove it")
        if eeg.device and eeg.sync is None:
            raise ValueError("a second sound card has its own clock; wire and set eeg.sync")
        if not eeg.device and eeg.rate_hz not in (None, AUDIO_HZ):
            raise ValueError(f"one sound card records at {AUDIO_HZ} Hz; remove eeg.rate_hz")

    @property
    def cap_db(self) -> float:
        default_db = -6.0 if self.is_live else 0.0
        return default_db if self.audio.max_level_db is None else self.audio.max_level_db

    @property
    def bone_cap_db(self) -> float:
        own_db = self.audio.bone_max_level_db
        return self.cap_db if own_db is None else own_db

    def calibration_of(self, conduction: Conduction) -> Calibration | None:
        return self.bone_calibration if conduction == "bone" else self.calibration

    @property
    def calibrations(self) -> list[Calibration]:
        return [each for each in (self.calibration, self.bone_calibration) if each]

    @property
    def conductions(self) -> list[Conduction]:
        """Those that have an output."""
        return [each for each in CALIBRATION_KEYS if any(self.audio.wiring(each)[1])]

    @property
    def is_live(self) -> bool:
        """Whether this rig makes sound."""
        return self.eeg.source in ("soundcard", "lsl")
