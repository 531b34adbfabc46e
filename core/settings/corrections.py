"""A lab's own corrections, from the threshold of a response to an estimate of hearing."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .base import Settings, setting
from .protocol import Conduction

# A steady carrier is moved a little, to fit its loop. A third of an octave is 26%.
_SAME_FREQUENCY = 0.03
_Frequency = Annotated[float, Field(ge=20, le=200_000)]
_Correction = Annotated[float, Field(ge=-150, le=150)]


class Corrections(Settings):
    """The dB to add to a threshold. Frequencies that are not listed get no correction."""

    level_unit: Literal["FS", "SPL", "peSPL", "HL", "nHL", "SL"] = Field(
        title="For thresholds in", description="Those in another unit get no correction."
    )
    add_db: dict[_Frequency, _Correction] = setting({}, "Add (Hz: dB)", "Usually negative.")
    broadband_add_db: float | None = setting(
        None, "Add, if broadband (dB)", "For clicks, chirps and noise.", ge=-150, le=150
    )
    conduction: Conduction = setting("air", "For conduction by")
    protocol: str = setting("", "For the protocol", "Its name. Empty: any.", max_length=200)
    source: str = setting("", "Source", "Printed with them.", max_length=200)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.add_db and self.broadband_add_db is None:
            raise ValueError("give add_db, as in add_db = { 500 = -15 }, or broadband_add_db")
        return self

    def at(self, frequency_hz: float) -> float | None:
        nearest_hz = min(self.add_db, key=lambda hz: abs(hz - frequency_hz), default=0)
        is_same = abs(nearest_hz - frequency_hz) <= _SAME_FREQUENCY * nearest_hz
        return self.add_db[nearest_hz] if is_same else None
