"""What a rig yields: a description of its stream, then blocks and events in order."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from ..constants import MAX_CHANNELS, MAX_EEG_HZ, Array
from ..errors import InputError, choices
from ..settings.rig import Eeg, Input

Timing = Literal["shared", "code", "pulses", "stimulus", "stamps", "markers"]
_NUMBERED = re.compile(r"(?i)(?:ch|channel|input)? ?(\d{1,6})")  # 3, ch3 or Input 3


@dataclass(frozen=True)
class StreamInfo:
    """What stays the same throughout a recording."""

    rate_hz: float
    inputs: list[str]  # the columns of each block
    # For each EEG channel: its input, then any inputs whose mean is subtracted from it.
    montage: dict[str, list[int]]
    timing: Timing
    sync: int | None = None  # the input that carries the sync signal
    own_clock: bool = False  # the EEG is not sampled by the card that plays
    delay_ms: float | None = None  # the rig's stated round trip
    tube_delay_ms: float = 0.0
    full_scale_uv: float | None = None
    mains_hz: float | None = None
    simulated: bool = False
    # Whether the first sample was taken as the sound started, as on our own rigs.
    starts_with_sound: bool = True
    two_devices: bool = False  # one stream spans both, yet they may not share a clock
    # For each input of another program's file: at or beyond these, it is clipped.
    limits_uv: list[tuple[float, float] | None] | None = None

    def __post_init__(self) -> None:
        if not self.montage or len(self.inputs) > MAX_CHANNELS + 1:
            raise InputError(f"Choose 1 to {MAX_CHANNELS} EEG channels.")
        if not 0 < self.rate_hz <= MAX_EEG_HZ:
            raise InputError(f"An EEG rate of {self.rate_hz:g} Hz is not within 0 to {MAX_EEG_HZ}.")

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(self.montage)

    @cached_property
    def _users(self) -> dict[tuple[int, ...], list[int]]:
        """For each set of inputs that serves as a reference, the channels that use it."""
        users: dict[tuple[int, ...], list[int]] = {}
        for n, (_, *reference) in enumerate(self.montage.values()):
            if reference:
                users.setdefault(tuple(reference), []).append(n)
        return users

    @cached_property
    def _is_plain(self) -> bool:
        """Whether the channels are just the first inputs, as they usually are."""
        return all(used == [n] for n, used in enumerate(self.montage.values()))

    def referenced(self, values: Array) -> Array:
        """From inputs to channels, along the last axis. A bad input spoils only its own users."""
        if self._is_plain:
            return values[..., : len(self.montage)]
        channels = values.take([used[0] for used in self.montage.values()], -1)
        with np.errstate(invalid="ignore"):
            for reference, users in self._users.items():
                channels[..., users] -= values[..., reference].mean(-1, keepdims=True)
        return channels


@dataclass(frozen=True, eq=False)
class Block:
    """Samples × inputs in µV, as float32. Indices count stored samples, so they never jump."""

    start: int
    data: Array
    stamps_s: Array | None = None

    @property
    def stop(self) -> int:
        return self.start + len(self.data)

    def cut(self, first: int, last: int) -> "Block":
        stamps_s = None if self.stamps_s is None else self.stamps_s[first:last]
        return Block(self.start + first, self.data[first:last], stamps_s)


PAUSED = "the run was paused"  # the reason of the gap on each side of a pause


@dataclass(frozen=True)
class Gap:
    """The EEG or the sound broke off just before `sample`."""

    sample: int
    reason: str
    position: int | None = None  # the loop position sent with `sample`, if the sound restarted


@dataclass(frozen=True)
class Tick:
    """By the local clock, the sound was at loop `position` at `time_s`."""

    sample: int
    position: float
    time_s: float
    offset_s: float = 0.0  # add this to the EEG's stamps to reach the local clock


Item = Block | Gap | Tick


def split_at(items: Iterable[Item], gap: Gap) -> Iterator[Item]:
    """The same items with `gap` in its place, and no event after it that could undo it."""
    for item in items:
        if not isinstance(item, Block):
            if item.sample <= gap.sample:
                yield item
        elif item.start <= gap.sample < item.stop:
            at = gap.sample - item.start
            if at:
                yield item.cut(0, at)
            yield gap
            yield item.cut(at, len(item.data))
        else:
            yield item


@dataclass(frozen=True)
class Wiring:
    """The part of a device's or file's inputs that is used."""

    columns: list[int] = field(default_factory=list)  # of the device or file
    inputs: list[str] = field(default_factory=list)  # their names
    # These two count places in `columns`, as those of StreamInfo do.
    montage: dict[str, list[int]] = field(default_factory=dict)
    sync: int | None = None

    @property
    def eeg_columns(self) -> list[int]:
        return [
            self.columns[n] for n in sorted({n for used in self.montage.values() for n in used})
        ]


def _find(wanted: Input, labels: Sequence[str], origin: str) -> int:
    """The column with this label, or this label in any case, or else this number from 1."""
    text = str(wanted).strip()
    if isinstance(wanted, str):
        for same in (str, str.casefold):
            found = [n for n, label in enumerate(labels) if same(label) == same(text)]
            if found:
                return found[0]
    number = _NUMBERED.fullmatch(text)
    if number and 1 <= int(number[1]) <= len(labels):
        return int(number[1]) - 1
    raise InputError(f"{origin} has no channel '{wanted}'. {choices(text, labels, 300)}")


def unique(names: Sequence[str]) -> list[str]:
    """Blank names become numbers, and repeated ones are numbered."""
    named: dict[str, None] = {}
    for n, name in enumerate(names, 1):
        name = name.strip() or str(n)
        while name in named:
            name = f"{name}-{n}"
        named[name] = None
    return list(named)


def wire(
    eeg: Eeg, labels: Sequence[str], origin: str, usable: Sequence[int] | None = None
) -> Wiring:
    """Finds the rig's channels among `labels`. With none named, takes all `usable` ones."""
    sync = None if eeg.sync is None else _find(eeg.sync, labels, origin)
    reference = [_find(wanted, labels, origin) for wanted in eeg.reference]
    rest = range(len(labels)) if usable is None else usable
    channels: Mapping[str, Input | tuple[Input, Input]] = eeg.channels or {
        labels[n]: n + 1 for n in rest if n != sync and [n] != reference
    }
    montage = {
        name: [_find(part, labels, origin) for part in wired]
        if isinstance(wired, tuple)
        else [_find(wired, labels, origin), *reference]
        for name, wired in channels.items()
    }
    columns = sorted({column for used in montage.values() for column in used})
    if sync in columns:
        raise InputError(f"{origin}: channel {eeg.sync} cannot be both EEG and sync. Move one.")
    if not columns:
        raise InputError(f"{origin} has no EEG channel. Name the channels to use.")
    names = {used[0]: name for name, used in montage.items() if len(used) == 1}
    if sync is not None:
        columns.append(sync)
        names[sync] = "Sync"
    return Wiring(
        columns,
        unique([names.get(column, labels[column]) for column in columns]),
        {name: [columns.index(column) for column in used] for name, used in montage.items()},
        None if sync is None else len(columns) - 1,
    )
