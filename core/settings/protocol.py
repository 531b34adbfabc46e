"""What the protocols of every kind share."""

from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from ..constants import MAX_SERIES_RUNS, MAX_SWEEPS
from .base import Settings, setting

Ear = Literal["left", "right", "both", "bone"]  # bone: the vibrator, which reaches both cochleae
Conduction = Literal["air", "bone"]
Positive = Annotated[float, Field(gt=0)]
Span = tuple[float, float]
_NARROW_OCTAVES = 1 / 3  # an audiometer's narrow band is this wide, or a little wider
_HIGHEST_NOISE_HZ = 22_000  # leaves the filter room under half the audio rate
_NARROWEST_HZ = 25  # about what the noise's filter can make


def noise_band_hz(centre_hz: float, width_octaves: float) -> Span:
    ratio = 2 ** (width_octaves / 2)
    return centre_hz / ratio, min(centre_hz * ratio, _HIGHEST_NOISE_HZ)


def conduction_of(ear: str | None) -> Conduction:
    return "bone" if ear == "bone" else "air"


def ear_in_words(ear: str) -> str:
    return {"both": "both ears", "bone": "the bone vibrator"}.get(ear, f"the {ear} ear")


class Level(Settings):
    """How loud a sound is, and in which ear."""

    level_db: float = setting(-30, "Level (dB)", ge=-200, le=200)
    level_unit: Literal["FS", "SPL", "peSPL", "HL", "SL"] = setting(
        "FS", "Level unit", "FS is the peak re full scale. The others need a calibration."
    )
    ear: Ear = setting("left", "Ear", "Bone is the vibrator, which reaches both cochleae.")
    threshold_left_db: float | None = setting(
        None, "Left threshold (dB)", "For SL.", ge=-200, le=200
    )
    threshold_right_db: float | None = setting(
        None, "Right threshold (dB)", "For SL.", ge=-200, le=200
    )
    threshold_bone_db: float | None = setting(
        None, "Bone threshold (dB)", "For SL.", ge=-200, le=200
    )
    threshold_unit: Literal["FS", "SPL", "peSPL", "HL"] = setting("HL", "Threshold unit")

    @property
    def ears(self) -> tuple[str, ...]:
        return ("left", "right") if self.ear == "both" else (self.ear,)

    @property
    def train_length(self) -> int:
        """The stimuli in each of its trains, which each have a response; 0 without trains."""
        return 0

    def threshold_db(self, ear: str) -> float | None:
        by_air = self.threshold_left_db if ear == "left" else self.threshold_right_db
        return self.threshold_bone_db if ear == "bone" else by_air

    @property
    def level_text(self) -> str:
        return f"{self.level_db:g} dB {self.level_unit}"

    @property
    def ears_text(self) -> str:
        return ear_in_words(self.ear)

    @property
    def frequency_hz(self) -> float | None:
        """None for a broadband sound."""
        return None

    @property
    def polarity_sign(self) -> int:
        """1 or −1 if the sound's artifact keeps that sign in an average; 0 if it cancels."""
        return 0

    @property
    def drives_strobe(self) -> bool:
        return False

    def shaping(self) -> dict[str, Any]:
        """The settings that shape the response. Polarity shapes only the artifact."""
        return self.table()


def require_type(data: dict[str, Any], *keys: str) -> dict[str, Any]:
    """The default type would pass over these keys, and play another sound than was meant."""
    if "type" not in data and (given := [key for key in keys if data.get(key) is not None]):
        raise ValueError(f"{given[0]} has no effect on the default type; state the type")
    return data


class Masking(Level):
    """Noise that never repeats with the loop: white, or a band around `centre_hz`."""

    centre_hz: float | None = setting(
        None, "Centre (Hz)", "Of a narrow band. Default: white noise.", ge=125, le=16_000
    )
    width_octaves: float | None = setting(None, "Width (octaves)", "Default: a third.", gt=0, le=4)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.width_octaves and not self.centre_hz:
            raise ValueError("width_octaves has no effect on white noise; give centre_hz")
        if (band_hz := self.band_hz) and band_hz[1] - band_hz[0] < _NARROWEST_HZ:
            raise ValueError(f"the band is under {_NARROWEST_HZ} Hz wide; raise width_octaves")
        return self

    @property
    def frequency_hz(self) -> float | None:
        return self.centre_hz

    @property
    def band_hz(self) -> Span | None:
        if self.centre_hz is None:
            return None
        return noise_band_hz(self.centre_hz, self.width_octaves or _NARROW_OCTAVES)

    @property
    def noise_text(self) -> str:
        return "noise of {:.0f}–{:.0f} Hz".format(*self.band_hz) if self.band_hz else "white noise"


class Analysis(Settings):
    """How sweeps are averaged and judged."""

    band_hz: tuple[Positive, Positive] | None = setting(None, "Band (Hz)", "The −3 dB points.")
    weighting: bool = setting(True, "Weight by noise", "Noisy sweeps count for less.")
    reject_uv: float | None = setting(None, "Reject above (µV)", "In-band peak.", gt=0)
    false_positive_rate: float = setting(
        0.05, "False-positive rate", "Per channel or tone, over a whole run.", ge=1e-6, le=0.2
    )
    absent_below_nv: float | None = setting(
        None, "Absent below (nV)", "A response is absent only if its bound is under this.", gt=0
    )
    artifact_limit_nv: float | None = setting(
        None, "Artifact limit (nV)", "For the short-circuit test. Default: 5 for tones, else 20.",
        gt=0,
    )  # fmt: skip

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("band_hz", "window_ms", "test_ms"):
            span = getattr(self, key, None)
            if span is not None and span[0] >= span[1]:
                raise ValueError(f"{key} = [{span[0]:g}, {span[1]:g}] must go from low to high")
        return self


class WaveformAnalysis(Analysis):
    """For the kinds whose response is a waveform."""

    window_ms: Span | None = setting(None, "Window (ms)")
    test_ms: Span | None = setting(
        None, "Tested (ms)", "The part of the window that the verdict is about. Default: all."
    )


class Stop(Settings):
    """When a run may end before its sweeps are used up."""

    on_response: bool = setting(False, "Stop on response", "Once every channel or tone has one.")
    on_noise: bool = setting(False, "Stop at noise target")
    noise_target_nv: float | None = setting(
        None, "Noise target (nV)", "For the rule above, and the noise plot.", gt=0
    )
    on_verdict_after: int | None = setting(
        None, "Stop on verdict after (sweeps)", "Once every channel or tone is present or absent.",
        ge=1, le=MAX_SWEEPS,
    )  # fmt: skip


class Series(Settings):
    """Runs over every combination of these. An empty list keeps the protocol's own value."""

    levels_db: tuple[float, ...] = setting((), "Levels (dB)", max_length=MAX_SERIES_RUNS)
    rates_per_s: tuple[Positive, ...] = setting((), "Rates (per s)", max_length=MAX_SERIES_RUNS)
    ears: tuple[Ear, ...] = setting((), "Ears", "left, right, both or bone", max_length=4)
    repeats: int = setting(1, "Repeats", ge=1, le=MAX_SERIES_RUNS)
    shuffle: bool = setting(False, "Shuffle")
    seed: int | None = setting(None, "Shuffle seed", ge=0)


class Search(Settings):
    """Moves each track's level until its threshold is found. Levels are in the track's own unit."""

    start_db: float = setting(-60, "Start at (dB)", ge=-200, le=200)
    lowest_db: float = setting(-110, "Lowest (dB)", ge=-200, le=200)
    highest_db: float = setting(-40, "Highest (dB)", "Never passed.", ge=-200, le=200)
    step_db: float = setting(5, "Step (dB)", "The finest.", ge=1, le=20)
    minutes: float = setting(15, "At most (min)", ge=0.2, le=240)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.lowest_db <= self.start_db <= self.highest_db:
            raise ValueError(
                f"start_db = {self.start_db:g} must lie from lowest_db = {self.lowest_db:g} to "
                f"highest_db = {self.highest_db:g}; state all three"
            )
        return self


class Protocol(Settings):
    """What to play, and how to read the EEG. Each kind adds its own tables."""

    SOUND_KEYS: ClassVar[tuple[str, ...]] = ()  # the tables that hold this kind's sounds

    format_version: Literal[1] = 1
    name: str = setting("", "Name", max_length=200)
    description: str = setting("", "Description", max_length=2000)
    masking: Masking | None = setting(None, "Masking noise")
    stop: Stop = setting(Stop(), "Stopping")
    series: Series | None = setting(None, "Series")
    search: Search | None = setting(None, "Threshold search")
    confirmed: tuple[str, ...] | None = None  # doubtful values that are right; see doubts.py

    if TYPE_CHECKING:  # each kind declares these, where they belong in its form
        kind: str = ""
        sweeps: int = 1
        analysis: Analysis = Analysis()

    @model_validator(mode="after")
    def _check_procedure(self) -> Self:
        if self.series and self.search:
            raise ValueError("a search chooses its own levels; remove [series] or [search]")
        return self

    @property
    def sounds(self) -> tuple[Level, ...]:
        """The protocol's stimuli, without its masking noise."""
        found: list[Level] = []
        for key in self.SOUND_KEYS:
            held = getattr(self, key)
            if isinstance(held, tuple):
                found += held
            elif held is not None:
                found.append(held)
        return tuple(found)

    def masking_of(self, sound: Level) -> str:
        """How masking changes the response to `sound`, in words; empty if it does not.

        Runs that differ in this are no repeats. Noise in an ear that is not tested may follow the
        stimulus's level, so its own level does not count.
        """
        noise = self.masking
        if noise is None:
            return ""
        if sound.ear == "bone" and noise.ear in ("left", "right"):
            return f"{noise.ear} ear masked"
        if {sound.ear, noise.ear} == {"left", "right"}:
            return ""
        by_bone = " by bone" if noise.ear == "bone" else ""
        return f"in {noise.noise_text}{by_bone} at {noise.level_text}"

    @property
    def top_hz(self) -> float:
        """The band's upper limit; 0 for a default band that any EEG rate holds."""
        return (self.analysis.band_hz or (0, 0))[1]

    @property
    def least_sweeps(self) -> int:
        """The length of a run whose verdicts come in good time."""
        return min(self.sweeps, self.stop.on_verdict_after or self.sweeps)

    def sound_tables(self, table: dict[str, Any]) -> list[dict[str, Any]]:
        """The parts of `table`, a copy of this protocol's, that hold its sounds."""
        found = []
        for key in self.SOUND_KEYS:
            held = table.get(key, [])
            found += held if isinstance(held, list) else [held]
        return found

    def changed(self, **values: Any) -> Self:
        """A validated copy with other values. A dict changes keys inside that table.

        A new count of `sweeps` is played in full: it lifts `stop.on_verdict_after`, unless that
        is given too.
        """
        stop = values.get("stop", {})
        if "sweeps" in values and isinstance(stop, dict):
            values["stop"] = {"on_verdict_after": None, **stop}
        copy = super().changed(**values)
        asked = values.get("analysis", {})
        if not isinstance(asked, dict):
            return copy
        # A new analysis of a recording must know which keys were stated, and which are defaults.
        stated = self.analysis.model_fields_set | {str(key).strip().casefold() for key in asked}
        analysis = copy.analysis.model_construct(stated, **dict(copy.analysis))
        return copy.model_copy(update={"analysis": analysis})
