"""The settings of a steady-state protocol."""

from typing import Any, Literal, Self

from pydantic import model_validator

from ...constants import MAX_LOOP_S, MAX_SWEEPS, MAX_TONES
from ...settings.base import setting
from ...settings.protocol import Analysis, Level, Protocol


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

    @property
    def polarity_sign(self) -> int:
        return {"sam": 1, "inverted-sam": -1}.get(self.type, 0)

    def shaping(self) -> dict[str, Any]:
        return self.table() | {"type": self.type.removeprefix("inverted-")}

    @property
    def frequency_hz(self) -> float:
        return self.carrier_hz


class SteadyAnalysis(Analysis):
    noise_bins: int = setting(60, "Noise bins each side", ge=2, le=1000)


class SteadyProtocol(Protocol):
    """Modulated tones, played together."""

    SOUND_KEYS = ("tones",)

    kind: Literal["steady-state"] = "steady-state"
    sweeps: int = setting(20, "Sweeps", ge=1, le=MAX_SWEEPS)
    sweep_s: float = setting(16, "Sweep (s)", ge=0.25, le=MAX_LOOP_S)
    tones: tuple[Tone, ...] = setting((Tone(),), "Tones", min_length=1, max_length=MAX_TONES)
    analysis: SteadyAnalysis = setting(SteadyAnalysis(), "Analysis")
