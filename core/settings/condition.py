"""What was played to whom, as far as it is known."""

from typing import Literal

from .base import Settings, setting
from .protocol import Ear


class Condition(Settings):
    """Another program's file says none of this, so each is unknown until the user states it."""

    level_db: float | None = setting(None, "Level (dB)", ge=-200, le=200)
    level_unit: Literal["FS", "SPL", "peSPL", "HL", "nHL", "SL"] | None = setting(
        None, "Level unit"
    )
    ear: Ear | None = setting(None, "Ear")
    stimulus: str | None = setting(None, "Stimulus", "In your own words.", max_length=200)

    @property
    def level_text(self) -> str:
        if self.level_db is None:
            return "level unknown"
        return f"{self.level_db:g} dB {self.level_unit or ''}".strip()

    @property
    def ear_text(self) -> str:
        return self.ear or "ear unknown"
