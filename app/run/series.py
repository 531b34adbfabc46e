"""A series: runs over levels, rates, ears and repeats, that can be resumed after a crash."""

import os
import random
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from ...core.constants import MAX_SERIES_RUNS
from ...core.errors import InputError
from ...core.files.recording import check_destination, is_recording, own_folder
from ...core.files.settings import protocol_from
from ...core.kinds.registry import kind_of
from ...core.playback.loop import Loop
from ...core.settings.base import validated
from ...core.settings.protocol import Protocol, Series
from ...core.settings.rig import Rig
from ...core.text.files import read_json, user_path, write_json
from ..catalogue import file_name
from . import dose
from .last_rig import refuse_doubtful

FORMAT_VERSION = 1
FILE = "series.json"


@dataclass
class Step:
    level_db: float | None
    rate_per_s: float | None
    ear: str | None
    repeat: int
    state: str = "waiting"  # or "started", "done", "skipped"
    folder: str = ""

    @property
    def label(self) -> str:
        parts = [
            self.level_db is not None and f"{self.level_db:g} dB",
            self.rate_per_s and f"{self.rate_per_s:g} per s",
            self.ear,
            self.repeat > 1 and f"repeat {self.repeat}",
        ]
        return ", ".join(part for part in parts if isinstance(part, str)) or "as in the protocol"


def varied(protocol: Protocol, step: Step) -> Protocol:
    """The level is the first sound's; any others keep their distance from it."""
    table = protocol.table()
    del table["series"]
    change_db = 0 if step.level_db is None else step.level_db - protocol.sounds[0].level_db
    for sound in protocol.sound_tables(table):
        sound["level_db"] += change_db
        sound["ear"] = step.ear or sound["ear"]
    ears = {sound.ear for sound in protocol.sounds}
    if step.ear and len(ears) > 1:
        raise InputError("series.ears would move sounds of different ears into one. Remove it.")
    if step.ear and protocol.masking and protocol.masking.ear != "both":
        # Masking keeps its side: that of the stimulus, or the other.
        is_other = protocol.masking.ear not in ears
        if is_other and step.ear == "both":
            raise InputError('series.ears: "both" leaves no other ear to mask. Remove it.')
        other = {"left": "right", "right": "left"}
        table["masking"]["ear"] = other[step.ear] if is_other else step.ear
    if step.rate_per_s:
        table |= kind_of(protocol).rate_changes(step.rate_per_s)
    return protocol_from(table, f"The run at {step.label}")


def loudest(protocol: Protocol) -> Protocol:
    """A short-circuit test covers a series' levels only if it is made at the highest."""
    if not (protocol.series and protocol.series.levels_db):
        return protocol
    return varied(protocol, Step(max(protocol.series.levels_db), None, None, 1))


def steps_of(series: Series) -> list[Step]:
    axes: list[Any] = [
        series.ears or [None],
        series.rates_per_s or [None],
        series.levels_db or [None],
    ]
    if (count := series.repeats * prod(map(len, axes))) > MAX_SERIES_RUNS:
        raise InputError(f"The series has {count} runs; the limit is {MAX_SERIES_RUNS}. Split it.")
    steps = [
        Step(level_db, rate_per_s, ear, repeat + 1)
        for repeat, ear, rate_per_s, level_db in product(range(series.repeats), *axes)
    ]
    if series.shuffle:
        random.Random(series.seed).shuffle(steps)
    return steps


def _compared(protocol: Protocol, rig: Rig, subject: str) -> dict[str, Any]:
    """All that must stay the same through a series. Confirming a value changes nothing."""
    rig_table = rig.table()
    for table in (rig_table, rig_table.get("calibration", {})):
        table.pop("confirmed", None)
    return protocol.table() | {"confirmed": None, "rig": rig_table, "subject": subject}


@dataclass
class Queue:
    """A series and how far it has got. Every change is saved at once."""

    folder: Path
    protocol: Protocol
    rig: Rig
    subject: str
    steps: list[Step]

    @classmethod
    def new(cls, folder: Path, protocol: Protocol, rig: Rig, subject: str) -> "Queue":
        if (folder / FILE).exists():
            raise InputError(
                f"{folder}: already holds a series. Add --resume, or choose a new folder."
            )
        if rig.eeg.source == "replay":
            raise InputError("A replay cannot change level, rate or ear. Remove the series.")
        check_destination(folder, 0)
        protocol = protocol.model_copy(update={"series": protocol.series or Series()})
        return cls(folder, protocol, rig, subject, steps_of(protocol.series or Series()))

    @classmethod
    def open(cls, folder: Path) -> "Queue":
        path = folder / FILE
        if not path.exists():
            raise InputError(f"{folder}: holds no series to resume. Check the folder.")
        table = read_json(path, FORMAT_VERSION)
        try:
            protocol = protocol_from(table["protocol"], str(path))
            rig = validated(Rig, table["rig"], str(path))
            return cls(
                folder, protocol, rig, table["subject"], [Step(**step) for step in table["runs"]]
            )
        except (KeyError, TypeError):
            raise InputError(f"{path}: damaged. Restore it, or start a new series.") from None

    @classmethod
    def resumed(cls, folder: Path, protocol: Protocol, rig: Rig, subject: str) -> "Queue":
        """The saved series, provided that it is the one that the caller has in mind."""
        queue = cls.open(folder)
        queue.check_same(protocol, rig, subject)
        return queue

    def check_same(self, protocol: Protocol, rig: Rig, subject: str) -> None:
        """A changed level cap, calibration or subject must not be passed over."""
        asked = _compared(protocol, rig, subject or self.subject)
        saved = _compared(self.protocol, self.rig, self.subject)
        if differing := [key for key in asked | saved if asked.get(key) != saved.get(key)]:
            raise InputError(
                f"{self.folder}: this series was planned with other settings for "
                f"{', '.join(differing)}. Resume it with the same ones, or use a new folder."
            )
        self.protocol, self.rig = protocol, rig  # they may hold new confirmations

    def save(self) -> None:
        write_json(
            self.folder / FILE,
            {
                "format_version": FORMAT_VERSION,
                "simulated": self.rig.eeg.source == "simulator",
                "subject": self.subject,
                "protocol": self.protocol.table(),
                "rig": self.rig.table(),
                "runs": [asdict(step) for step in self.steps],
            },
        )

    @property
    def waiting(self) -> list[Step]:
        """A run that was started but not finished is recorded again, in a new folder."""
        return [step for step in self.steps if step.state in ("waiting", "started")]

    def risk(self) -> dose.Risk:
        """Builds every waiting run's loop, so none is refused with the subject in the chair."""
        refuse_doubtful(self.rig)
        return dose.assess(
            (Loop(varied(self.protocol, step), self.rig) for step in self.waiting), self.subject
        )

    def next_folder(self, step: Step) -> Path:
        number = next(n for n, each in enumerate(self.steps, 1) if each is step)
        name = file_name(f"{number:02d} {step.label}")
        names = (name + f"_try_{n}" * (n > 1) for n in range(1, 10_000))
        return next(self.folder / each for each in names if not is_recording(self.folder / each))

    def mark(self, step: Step, state: str, folder: Path | None = None) -> None:
        step.state, step.folder = state, folder.name if folder else step.folder
        self.save()


def expanded(recordings: Iterable[str | os.PathLike[str]] | str | os.PathLike[str]) -> list[Path]:
    """A series' folder stands for its finished runs."""
    recordings = [recordings] if isinstance(recordings, str | os.PathLike) else recordings
    paths = []
    for path in (own_folder(user_path(each)) for each in recordings):
        if (path / FILE).exists():
            paths += [path / step.folder for step in Queue.open(path).steps if step.state == "done"]
        elif path.is_file():
            raise InputError(
                f"{path}: is not a folder that qsdlab recorded. Give one, or open this file on "
                "the window's Review page, which can save a report of it."
            )
        else:
            paths.append(path)
    return paths
