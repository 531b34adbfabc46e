"""The settings of a continuous protocol."""

from typing import Any, Literal

from ...constants import MAX_LOOP_S, MAX_SWEEPS
from ...settings.base import setting
from ...settings.protocol import Level, Protocol, WaveformAnalysis, require_type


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
        return require_type(data, "carrier_hz", "width_octaves")

    @property
    def frequency_hz(self) -> float | None:
        return None if self.type == "noise" else self.carrier_hz


class ContinuousAnalysis(WaveformAnalysis):
    method: Literal["least-squares"] = setting("least-squares", "Method")
    regularisation: float = setting(
        0.01, "Regularisation", "Ridge, relative to the modulator's power density.",
        ge=1e-6, le=100,
    )  # fmt: skip


class ContinuousProtocol(Protocol):
    """One carrier under a modulator that repeats with the loop."""

    SOUND_KEYS = ("stimulus",)

    kind: Literal["continuous"] = "continuous"
    sweeps: int = setting(30, "Sweeps", ge=1, le=MAX_SWEEPS)
    sweep_s: float = setting(10, "Sweep (s)", ge=2, le=MAX_LOOP_S)
    stimulus: Carrier = setting(Carrier(), "Stimulus")
    analysis: ContinuousAnalysis = setting(ContinuousAnalysis(), "Analysis")
