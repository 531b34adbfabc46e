"""A calibration: how loud one transducer is on one device."""

import datetime
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..constants import Array
from .base import Settings

if TYPE_CHECKING:
    from .rig import Audio


class Point(Settings):
    """One meter reading of a steady tone."""

    ear: Literal["left", "right"]
    frequency_hz: float = Field(ge=20, le=20_000)
    level_db_fs: float = Field(0, ge=-120, le=0)
    reading_db_spl: float = Field(ge=0, le=170)

    @property
    def full_scale_db_spl(self) -> float:
        """What the meter would read of the same tone at 0 dB FS."""
        return self.reading_db_spl - self.level_db_fs


class Calibration(Settings):
    format_version: Literal[1] = 1
    device: str
    transducer: str
    outputs: tuple[int, int] = (1, 2)  # left and right
    host_api: str = ""  # empty: any
    through_mixer: bool | None = None  # if so, it holds at one system volume; None: not noted
    date: datetime.date
    points: tuple[Point, ...] = Field(min_length=1, max_length=2000)
    # The lab's 0 dB HL: in SPL under a frequency ("1000") or "noise"; in peSPL under "click",
    # "chirp", "file" or "pip-2000".
    references_db: dict[str, float] = {}
    confirmed: tuple[str, ...] | None = None  # doubtful values that are right; see doubts.py

    @model_validator(mode="after")
    def _check(self) -> Self:
        seen = set()
        for point in self.points:
            if (point.ear, point.frequency_hz) in seen:
                raise ValueError(
                    f"the {point.ear} ear has two readings at {point.frequency_hz:g} Hz; keep one"
                )
            seen.add((point.ear, point.frequency_hz))
        return self

    def is_for(self, audio: "Audio") -> bool:
        wired = (audio.device, audio.transducer, (audio.left, audio.right))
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

    def full_scale_db_spl(self, ear: str, frequency_hz: Array) -> Array:
        """The SPL of a full-scale sine: straight in log frequency, level beyond the ends."""
        known = sorted(
            (point.frequency_hz, point.full_scale_db_spl)
            for point in self.points
            if point.ear == ear
        )
        at_hz, level_db = np.array(known).T
        return np.asarray(np.interp(np.log(np.maximum(frequency_hz, 1)), np.log(at_hz), level_db))
