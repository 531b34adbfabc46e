"""A calibration: how loud one transducer is on one device."""

import datetime
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..constants import Array
from .base import Settings
from .protocol import Conduction, conduction_of, ear_in_words

if TYPE_CHECKING:
    from .rig import Audio

# A vibrator is read on an artificial mastoid, as a force level: dB re 1 µN.
READING_KEYS = {"air": "reading_db_spl", "bone": "reading_db_fl"}
READING_UNITS = {"air": "dB SPL", "bone": "dB FL"}


class Point(Settings):
    """One meter reading of a steady tone."""

    ear: Literal["left", "right", "bone"]
    frequency_hz: float = Field(ge=20, le=20_000)
    level_db_fs: float = Field(0, ge=-120, le=0)
    reading_db_spl: float | None = Field(None, ge=0, le=170)
    reading_db_fl: float | None = Field(None, ge=0, le=170)

    @model_validator(mode="after")
    def _check(self) -> Self:
        wanted = READING_KEYS[conduction_of(self.ear)]
        if [key for key in READING_KEYS.values() if getattr(self, key) is not None] != [wanted]:
            raise ValueError(f"a reading of {ear_in_words(self.ear)} goes under {wanted}; give it")
        return self

    @property
    def reading_db(self) -> float:
        return float(getattr(self, READING_KEYS[conduction_of(self.ear)]))

    @property
    def unit(self) -> str:
        return READING_UNITS[conduction_of(self.ear)]

    @property
    def full_scale_db(self) -> float:
        """What the meter would read of the same tone at 0 dB FS."""
        return self.reading_db - self.level_db_fs


class Calibration(Settings):
    format_version: Literal[1] = 1
    device: str
    transducer: str
    outputs: tuple[int, ...] = (1, 2)  # left and right, or the vibrator's one
    host_api: str = ""  # empty: any
    through_mixer: bool | None = None  # if so, it holds at one system volume; None: not noted
    date: datetime.date
    points: tuple[Point, ...] = Field(min_length=1, max_length=2000)
    # The lab's 0 dB HL: in SPL under a frequency ("1000"), "noise" or "noise-1000"; in peSPL under
    # "click", "chirp", "file" or "pip-2000". A vibrator's are the same in force level.
    references_db: dict[str, float] = {}
    confirmed: tuple[str, ...] | None = None  # doubtful values that are right; see doubts.py

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len({conduction_of(point.ear) for point in self.points}) > 1:
            raise ValueError(
                "earphones and a bone vibrator each have a calibration of their own; keep their "
                "readings apart"
            )
        seen = set()
        for point in self.points:
            if (point.ear, point.frequency_hz) in seen:
                raise ValueError(
                    f"{ear_in_words(point.ear)} has two readings at {point.frequency_hz:g} Hz; "
                    "keep one"
                )
            seen.add((point.ear, point.frequency_hz))
        return self

    @property
    def conduction(self) -> Conduction:
        return conduction_of(self.points[0].ear)

    def is_for(self, audio: "Audio") -> bool:
        wired = (audio.device, *audio.wiring(self.conduction))
        same_api = self.host_api in ("", audio.host_api)
        is_wired_alike = (self.device, self.transducer, self.outputs) == wired
        return same_api and is_wired_alike and self.is_for_path(audio)

    def is_for_path(self, audio: "Audio") -> bool:
        """The mixer's volume lowers the level, so a path without it may be far louder."""
        if self.through_mixer is None:
            return audio.exclusive  # where it is not noted, WASAPI was exclusive
        # With no host API named, the path depends on the system, and a file must open on any.
        return not audio.host_api or self.through_mixer == audio.is_mixed

    def frequencies_hz(self, ear: str) -> list[float]:
        return sorted(point.frequency_hz for point in self.points if point.ear == ear)

    def full_scale_db(self, ear: str, frequency_hz: Array) -> Array:
        """The reading of a full-scale sine: straight in log frequency, level beyond the ends."""
        known = sorted(
            (point.frequency_hz, point.full_scale_db) for point in self.points if point.ear == ear
        )
        at_hz, level_db = np.array(known).T
        return np.asarray(np.interp(np.log(np.maximum(frequency_hz, 1)), np.log(at_hz), level_db))
