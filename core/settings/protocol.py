"""A protocol: what to play, and how to read the average."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ..constants import (
    FRAMES_PER_MS,
    MAX_LOOP_S,
    MAX_SERIES_RUNS,
    MAX_STIMULI,
    MAX_SWEEPS,
    MAX_TONES,
)
from .base import Settings, setting

Ear = Literal["left", "right", "both"]
Positive = Annotated[float, Field(gt=0)]
Span = tuple[float, float]


class Level(Settings):
    """How loud a sound is, and in which ear."""

    level_db: float = setting(-30, "Level (dB)", ge=-200, le=200)
    level_unit: Literal["FS", "SPL", "peSPL", "HL", "SL"] = setting(
        "FS", "Level unit", "FS is the peak re full scale. The others need a calibration."
    )
    ear: Ear = setting("left", "Ear")
    threshold_left_db: float | None = setting(
        None, "Left threshold (dB)", "For SL.", ge=-200, le=200
    )
    threshold_right_db: float | None = setting(
        None, "Right threshold (dB)", "For SL.", ge=-200, le=200
    )
    threshold_unit: Literal["FS", "SPL", "peSPL", "HL"] = setting("HL", "Threshold unit")

    @property
    def ears(self) -> tuple[str, ...]:
        return ("left", "right") if self.ear == "both" else (self.ear,)


def _need_type(data: dict[str, Any], *keys: str) -> dict[str, Any]:
    """The default type would pass over these keys, and play another sound than was meant."""
    if "type" not in data and (given := [key for key in keys if data.get(key) is not None]):
        raise ValueError(f"{given[0]} has no effect on the default type; state the type")
    return data


class Stimulus(Level):
    """The short sound, or the trigger pulse, at each onset."""

    type: Literal["click", "chirp", "pip", "pulse", "file"] = setting("click", "Type")
    polarity: Literal["condensation", "rarefaction", "alternating"] = setting(
        "alternating", "Polarity", "Alternating flips every other sweep, which cancels artifact."
    )
    duration_ms: float | None = setting(
        None, "Duration (ms)", "Default: click 0.1, pip 10, pulse 1.", ge=0.02, le=1000
    )
    carrier_hz: float = setting(2000, "Carrier (Hz)", ge=20, le=20_000)
    ramp_ms: float = setting(2, "Ramps (ms)", ge=0, le=500)
    chirp_hz: tuple[Positive, Positive] = setting((500, 15_000), "Chirp range (Hz)")
    file: str | None = setting(None, "WAV file")
    drives: Literal["strobe", "stimulator"] = setting("strobe", "Pulse drives")

    @classmethod
    def _completed(cls, data: dict[str, Any]) -> dict[str, Any]:
        return _need_type(data, "file", "carrier_hz", "ramp_ms", "chirp_hz", "drives")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.type == "file" and not self.file:
            raise ValueError('type "file" needs file = "NAME.wav"')
        if self.type == "pip" and 2 * self.ramp_ms > self.length_ms:
            raise ValueError(
                f"two ramps of {self.ramp_ms:g} ms do not fit a pip of {self.length_ms:g} ms; "
                "shorten ramp_ms"
            )
        if not 20 <= self.chirp_hz[0] <= self.chirp_hz[1] / 1.2 <= 20_000 / 1.2:
            raise ValueError("chirp_hz must rise by a fifth or more, within 20 to 20000 Hz")
        return self

    @property
    def length_ms(self) -> float:
        """The duration of a click, pip or pulse."""
        return self.duration_ms or {"pip": 10.0, "pulse": 1.0}.get(self.type, 0.1)


class Second(Stimulus):
    """The second stimulus of a pair."""

    delay_ms: float = setting(14, "Delay (ms)", "After each onset.", gt=0, le=10_000)

    @property
    def delay_frames(self) -> int:
        """As played."""
        return round(self.delay_ms * FRAMES_PER_MS)


class SequenceChoice(Settings):
    """Where the onsets come from."""

    name: str | None = setting(None, "Library sequence")
    file: str | None = setting(None, "Sequence file")
    intervals_ms: tuple[Positive, ...] | None = setting(
        None, "Intervals (ms)", min_length=1, max_length=MAX_STIMULI
    )
    rate_per_s: float | None = setting(None, "Uniform rate (per s)", ge=0.02, le=2000)
    count: int | None = setting(
        None, "Stimuli per loop", "For a uniform rate. Default: about a second's worth.",
        ge=1, le=MAX_STIMULI,
    )  # fmt: skip

    @model_validator(mode="after")
    def _check(self) -> Self:
        keys = ("name", "file", "intervals_ms", "rate_per_s")
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) != 1:
            found = " and ".join(given) or "none"
            raise ValueError(f"give exactly one of {', '.join(keys)} (found {found})")
        if self.count is not None and self.rate_per_s is None:
            raise ValueError("count goes with rate_per_s only; remove it")
        return self


class Tone(Level):
    """One modulated tone of a steady-state protocol."""

    type: Literal["sam", "inverted-sam", "alternating-sam", "beats"] = setting("sam", "Type")
    carrier_hz: float = setting(1000, "Carrier (Hz)", ge=20, le=20_000)
    modulation_hz: float = setting(88, "Modulation (Hz)", ge=1, le=2000)
    depth: float = setting(1, "Depth (0 to 1)", gt=0, le=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.depth < 1 and self.type in ("alternating-sam", "beats"):
            raise ValueError(
                f"{self.type} needs full depth, since it changes sign where the envelope is "
                f'zero; set depth = 1 (not {self.depth:g}), or use type = "sam"'
            )
        if self.modulation_hz >= self.carrier_hz:
            raise ValueError("modulation_hz must be below carrier_hz")
        return self


class Carrier(Level):
    """A continuous sound whose level in dB follows a noise modulator."""

    type: Literal["noise", "band-noise", "tone"] = setting("noise", "Type")
    carrier_hz: float = setting(2000, "Carrier (Hz)", ge=100, le=16_000)
    width_octaves: float = setting(1, "Noise width (octaves)", ge=0.1, le=6)
    depth_db: float = setting(
        30, "Depth (dB)", "Six standard deviations of the level.", gt=0, le=80
    )
    bandwidth_hz: float = setting(30, "Modulator bandwidth (Hz)", ge=5, le=200)
    seed: int = setting(1, "Seed", ge=0, lt=2**32)

    @classmethod
    def _completed(cls, data: dict[str, Any]) -> dict[str, Any]:
        return _need_type(data, "carrier_hz", "width_octaves")


class Masking(Level):
    """White noise that never repeats with the loop."""


class Analysis(Settings):
    """How sweeps are averaged and judged."""

    band_hz: tuple[Positive, Positive] | None = setting(None, "Band (Hz)", "The −3 dB points.")
    weighting: bool = setting(True, "Weight by noise", "Noisy sweeps count for less.")
    reject_uv: float | None = setting(None, "Reject above (µV)", "In-band peak.", gt=0)
    false_positive_rate: float = setting(
        0.05, "False-positive rate", "Per channel or tone, over a whole run.", ge=1e-6, le=0.2
    )
    artifact_limit_nv: float | None = setting(
        None, "Artifact limit (nV)", "For the short-circuit test. Default: 5 for tones, else 20.",
        gt=0,
    )  # fmt: skip

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("band_hz", "window_ms"):
            span = getattr(self, key, None)
            if span is not None and span[0] >= span[1]:
                raise ValueError(f"{key} = [{span[0]:g}, {span[1]:g}] must go from low to high")
        return self


class TransientAnalysis(Analysis):
    window_ms: Span | None = setting(None, "Window (ms)")
    method: Literal["division", "least-squares"] = setting(
        "division", "Method", "Least squares is quieter, if the response ends inside the window."
    )


class SteadyAnalysis(Analysis):
    noise_bins: int = setting(60, "Noise bins each side", ge=2, le=1000)


class ContinuousAnalysis(Analysis):
    window_ms: Span | None = setting(None, "Window (ms)")
    method: Literal["least-squares"] = setting("least-squares", "Method")
    regularisation: float = setting(
        0.01, "Regularisation", "Ridge, relative to the modulator's power density.",
        ge=1e-6, le=100,
    )  # fmt: skip


class Stop(Settings):
    """When a run may end before its sweeps are used up."""

    on_response: bool = setting(False, "Stop on response", "Once every channel or tone has one.")
    on_noise: bool = setting(False, "Stop at noise target")
    noise_target_nv: float | None = setting(
        None, "Noise target (nV)", "Below it, no response counts as absent.", gt=0
    )


class Series(Settings):
    """Runs over every combination of these. An empty list keeps the protocol's own value."""

    levels_db: tuple[float, ...] = setting((), "Levels (dB)", max_length=MAX_SERIES_RUNS)
    rates_per_s: tuple[Positive, ...] = setting((), "Rates (per s)", max_length=MAX_SERIES_RUNS)
    ears: tuple[Ear, ...] = setting((), "Ears", "left, right or both", max_length=3)
    repeats: int = setting(1, "Repeats", ge=1, le=MAX_SERIES_RUNS)
    shuffle: bool = setting(False, "Shuffle")
    seed: int | None = setting(None, "Shuffle seed", ge=0)


class _Protocol(Settings):
    format_version: Literal[1] = 1
    name: str = setting("", "Name", max_length=200)
    description: str = setting("", "Description", max_length=2000)
    masking: Masking | None = setting(None, "Masking noise")
    stop: Stop = setting(Stop(), "Stopping")
    series: Series | None = setting(None, "Series")
    confirmed: tuple[str, ...] | None = None  # doubtful values that are right; see doubts.py


class TransientProtocol(_Protocol):
    kind: Literal["transient"] = "transient"
    sweeps: int = setting(375, "Sweeps", ge=1, le=MAX_SWEEPS)
    stimulus: Stimulus = setting(Stimulus(), "Stimulus")
    sequence: SequenceChoice = setting(SequenceChoice(name="mlr-40"), "Sequence")
    second: Second | None = setting(None, "Second stimulus")
    analysis: TransientAnalysis = setting(TransientAnalysis(), "Analysis")

    @classmethod
    def _completed(cls, data: dict[str, Any]) -> dict[str, Any]:
        first, second = data.get("stimulus"), data.get("second")
        if isinstance(first, dict) and isinstance(second, dict):
            both = [*first.items(), *second.items()]
            return {**data, "second": {str(key).casefold(): value for key, value in both}}
        return data

    def changed(self, **values: Any) -> Self:
        """A second stimulus that is a copy of the first stays one. Any other is left alone."""
        asked = values.get("second", {})
        if self.second and isinstance(asked, dict):
            delay = {"delay_ms": self.second.delay_ms}
            if self.second.table() == self.stimulus.table() | delay:
                first = super().changed(**values | {"second": None}).stimulus
                asked = {str(key).casefold(): value for key, value in asked.items()}
                values["second"] = first.model_dump() | delay | asked
        return super().changed(**values)


class SteadyProtocol(_Protocol):
    kind: Literal["steady-state"] = "steady-state"
    sweeps: int = setting(20, "Sweeps", ge=1, le=MAX_SWEEPS)
    sweep_s: float = setting(16, "Sweep (s)", ge=0.25, le=MAX_LOOP_S)
    tones: tuple[Tone, ...] = setting((Tone(),), "Tones", min_length=1, max_length=MAX_TONES)
    analysis: SteadyAnalysis = setting(SteadyAnalysis(), "Analysis")


class ContinuousProtocol(_Protocol):
    kind: Literal["continuous"] = "continuous"
    sweeps: int = setting(30, "Sweeps", ge=1, le=MAX_SWEEPS)
    sweep_s: float = setting(10, "Sweep (s)", ge=2, le=MAX_LOOP_S)
    stimulus: Carrier = setting(Carrier(), "Stimulus")
    analysis: ContinuousAnalysis = setting(ContinuousAnalysis(), "Analysis")


Protocol = TransientProtocol | SteadyProtocol | ContinuousProtocol
KINDS: dict[str, type[Protocol]] = {
    "transient": TransientProtocol,
    "steady-state": SteadyProtocol,
    "continuous": ContinuousProtocol,
}


def sounds(protocol: Protocol) -> tuple[Level, ...]:
    """The protocol's stimuli, without its masking noise."""
    if isinstance(protocol, SteadyProtocol):
        return protocol.tones
    if isinstance(protocol, TransientProtocol) and protocol.second:
        return (protocol.stimulus, protocol.second)
    return (protocol.stimulus,)
