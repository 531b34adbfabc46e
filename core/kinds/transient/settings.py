"""The settings of a transient protocol."""

from typing import Any, Literal, Self

from pydantic import model_validator

from ...constants import FRAMES_PER_MS, MAX_STIMULI, MAX_SWEEPS
from ...settings.base import Settings, setting
from ...settings.protocol import Level, Positive, Protocol, WaveformAnalysis, require_type

DEFAULT_BAND_HZ = (8.0, 122.0)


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
        return require_type(data, "file", "carrier_hz", "ramp_ms", "chirp_hz", "drives")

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

    @property
    def frequency_hz(self) -> float | None:
        return self.carrier_hz if self.type == "pip" else None

    @property
    def polarity_sign(self) -> int:
        """0 if it alternates."""
        if self.type == "pulse":
            return 1
        return {"condensation": 1, "rarefaction": -1, "alternating": 0}[self.polarity]

    @property
    def drives_strobe(self) -> bool:
        return self.type == "pulse" and self.drives == "strobe"

    def shaping(self) -> dict[str, Any]:
        return self.table() | {"polarity": None, "duration_ms": self.length_ms}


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


class TransientAnalysis(WaveformAnalysis):
    method: Literal["division", "least-squares"] = setting(
        "division", "Method", "Least squares is quieter, if the response ends inside the window."
    )


class TransientProtocol(Protocol):
    """A sequence of brief stimuli, or of pairs of them."""

    SOUND_KEYS = ("stimulus", "second")

    kind: Literal["transient"] = "transient"
    sweeps: int = setting(375, "Sweeps", ge=1, le=MAX_SWEEPS)
    stimulus: Stimulus = setting(Stimulus(), "Stimulus")
    sequence: SequenceChoice = setting(SequenceChoice(name="mlr-40"), "Sequence")
    second: Second | None = setting(None, "Second stimulus")
    analysis: TransientAnalysis = setting(TransientAnalysis(), "Analysis")

    @classmethod
    def _completed(cls, data: dict[str, Any]) -> dict[str, Any]:
        """The second stimulus copies the keys that it leaves out from the first."""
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
