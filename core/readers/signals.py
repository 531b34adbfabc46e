"""The one shape into which every format is read, and what the readers share."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..constants import Array
from ..errors import InputError

Markers = dict[str, Array]  # positions in samples, in order, by name
PIECE_SAMPLES = 20_000  # a pass over a whole file takes this many at a time
IDLE_BITS = 0xFF00  # trigger inputs 9 to 16, which BioSemi pulls high if no cable drives them
_TRIGGER_BITS = 0xFFFF  # amplifiers keep status flags above these
_BREAK = re.compile(r"(?i)^new segment|boundary$|^comment/gap: ")
_BAD = re.compile(r"(?i)bad(\b|_)")


@dataclass(frozen=True)
class BadSpan:
    """Samples that the file itself marks as unusable."""

    start: int
    stop: int
    column: int | None = None  # None for all channels


@dataclass(frozen=True, eq=False)
class Signals:
    """What a file holds. Its samples stay on the disk until `read` asks for them."""

    rate_hz: float
    labels: list[str]
    units: list[str]  # of what `read` returns; as stated, and empty if unknown
    usable: list[int]  # the channels that are EEG
    samples: int
    read: Callable[[int, int], Array]  # samples × all channels
    markers: Callable[[], Markers] = dict
    breaks: list[int] = field(default_factory=list)  # time is missing just before each
    bad_spans: list[BadSpan] = field(default_factory=list)
    # By column: the lowest and highest value that `read` can give, where the format says.
    limits: dict[int, tuple[float, float]] = field(default_factory=dict)
    # By column: the rate of a channel that is not sampled at `rate_hz`, and so is not read.
    other_rates_hz: dict[int, float] = field(default_factory=dict)
    # For each channel, from what `read` returns to the number that the header's unit is for. None
    # where the units are only a stream's labels, which the user's own simply replace.
    resolutions: list[float] | None = None
    # The markers that a computer's clock timed, and not the amplifier; for each, why its places
    # cannot be trusted, or "".
    stamped_markers: dict[str, str] = field(default_factory=dict)
    is_one_run: bool = False  # known to hold one condition, whatever its pauses
    simulated: bool = False
    warnings: tuple[str, ...] = ()

    def within(self, first: int, last: int) -> "Signals":
        """The samples from `first` up to `last`, as if they were the whole file."""

        def markers() -> Markers:
            found = self.markers().items()
            return {name: at[(at > first - 0.5) & (at < last)] - first for name, at in found}

        return replace(
            self,
            samples=last - first,
            read=lambda start, stop: self.read(first + start, first + stop),
            markers=markers,
            breaks=[at - first for at in self.breaks if first < at < last],
            bad_spans=[
                BadSpan(max(span.start, first) - first, min(span.stop, last) - first, span.column)
                for span in self.bad_spans
                if span.start < last and span.stop > first
            ],
        )


@dataclass
class Annotations:
    """Collects a file's events, and tells breaks and bad spans by their usual names."""

    breaks: list[int] = field(default_factory=list)
    bad_spans: list[BadSpan] = field(default_factory=list)
    _places: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))

    def add(self, name: str, at: float, length: float = 0, column: int | None = None) -> None:
        """`at` and `length` are in samples."""
        self._places[name].append(at)
        if _BREAK.search(name):
            if at > 0:
                self.breaks.append(round(at))
        elif _BAD.match(name) and length > 0:
            self.bad_spans.append(BadSpan(max(0, round(at)), round(at + length), column))

    def markers(self) -> Markers:
        return {name: np.unique(places).astype(float) for name, places in self._places.items()}


def joined(*several: Markers) -> Markers:
    together: Markers = {}
    for markers in several:
        for name, at in markers.items():
            together[name] = np.union1d(together.get(name, at), at)
    return together


def changes(pieces: Iterable[Array]) -> tuple[Array, Array]:
    """Where a channel of whole numbers takes a new value, and each value. The first counts."""
    places, values = [np.zeros(0, int)], [np.zeros(0, int)]
    start, previous = 0, None
    for piece in pieces:
        codes = np.rint(np.nan_to_num(piece)).astype(np.int64)
        at = np.flatnonzero(np.diff(codes, prepend=codes[0] - 1 if previous is None else previous))
        places.append(start + at)
        values.append(codes[at])
        start, previous = start + len(codes), codes[-1]
    return np.concatenate(places), np.concatenate(values)


def trigger_markers(places: Array, values: Array) -> Markers:
    """From the `changes` of a trigger channel: each step to a code other than 0, by code."""
    codes = values & _TRIGGER_BITS
    if (codes & IDLE_BITS == IDLE_BITS).all():
        codes = codes - IDLE_BITS
    is_onset = (np.diff(codes, prepend=0) != 0) & (codes != 0)
    return {
        str(code): places[is_onset & (codes == code)].astype(float)
        for code in np.unique(codes[is_onset])
    }


def channel_triggers(read: Callable[[int, int], Array], samples: int) -> Markers:
    """The markers of a trigger channel, which `read` gives from one sample up to another."""
    starts = range(0, samples, PIECE_SAMPLES)
    return trigger_markers(*changes(read(at, min(at + PIECE_SAMPLES, samples)) for at in starts))


def eeg_channels(kinds: list[str]) -> list[int]:
    """The channels of an LSL stream that say they are EEG; or all, if none says so."""
    named = [n for n, kind in enumerate(kinds) if kind.casefold() == "eeg"]
    return named or list(range(len(kinds)))


def in_epochs(path: Path) -> InputError:
    return InputError(
        f"{path}: is cut into epochs or averaged, and overlapping responses can be recovered only "
        "from continuous data. Give the recording as it was before it was segmented."
    )


def cut_short(missing_s: float) -> str:
    return (
        f"The file is {missing_s:.3g} s shorter than its header says. What is there was used. "
        "Check that it was copied whole."
    )
