"""BrainVision: a header, a marker file and the data.

It is read here since MNE passes over the byte order, the data's offset and the segmentation, and
fails on code pages and renamed sets.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from math import inf, nan
from pathlib import Path, PureWindowsPath

import numpy as np

from ..constants import Array
from ..errors import InputError
from ..stream.blocks import unique
from ..stream.units import microvolts
from ..text.files import decoded_leniently
from .binary import read_values
from .signals import Annotations, Markers, Signals, cut_short, in_epochs

_BINARY = {"IEEE_FLOAT_32": "f4", "INT_16": "i2", "UINT_16": "u2", "INT_32": "i4"}
_EYE_CHANNELS = ("HEOGL", "HEOGR", "VEOGb")  # Recorder's own names for them
_MARKER_LINE = re.compile(r"(?i)\s*mk\d+\s*=(.*)")
_Reader = Callable[[int, int], Array]


def _number(text: str) -> float:
    """NaN if it is none. Some writers print a decimal comma."""
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return nan


class _Header:
    """The keys of the sections that describe the data, in any letter case."""

    def __init__(self, path: Path) -> None:
        self.path, self.text = path, decoded_leniently(path.read_bytes())
        self._values: dict[str, str] = {}
        is_wanted = False
        for line in map(str.strip, self.text.split("\n")):
            if section := re.match(r"\[(.*)\]", line):
                is_wanted = bool(
                    re.match(r"(?i)\s*(common|binary|ascii|channel)\s+infos", section[1])
                )
            elif is_wanted and "=" in line and not line.startswith(";"):
                key, value = (part.strip() for part in line.split("=", 1))
                if self._values.setdefault(key.casefold(), value) != value:
                    raise self.error(f"{key} is given twice", "Remove the wrong one")

    def error(self, problem: str, remedy: str = "Correct the header") -> InputError:
        return InputError(f"{self.path}: {problem}. {remedy}.")

    def value(self, key: str, default: str | None = None) -> str:
        found = self._values.get(key.casefold()) or default
        if found is None:
            raise self.error(f"its header has no {key}", "Restore it from a copy")
        return found

    def word(self, key: str, known: tuple[str, ...], default: str | None = None) -> str:
        found = self.value(key, default).upper()
        if found not in known:
            raise self.error(f"{key}={found} cannot be read", f"Export it as {' or '.join(known)}")
        return found

    def count(self, key: str, default: str | None = "0") -> int:
        found = _number(self.value(key, default))
        if not (found >= 0 and found.is_integer()):
            raise self.error(f"{key}={self.value(key)} is not a whole number")
        return int(found)

    @property
    def is_multiplexed(self) -> bool:
        known = ("MULTIPLEXED", "VECTORIZED")
        return self.word("DataOrientation", known, known[0]) == known[0]


@dataclass(frozen=True)
class _Channel:
    label: str
    resolution: float
    unit: str

    @property
    def step(self) -> str:
        """The unit of one stored number."""
        unit_uv = microvolts(self.unit)
        return f"{self.resolution * unit_uv:.12g} uV" if unit_uv else self.unit


def _channel(header: _Header, number: int) -> _Channel:
    """From Ch1=name,reference,resolution,unit. The last two default to 1 and µV."""
    fields = [part.strip() for part in header.value(f"Ch{number}").split(",")] + [""] * 4
    label, _, resolution, unit, beyond = fields[:5]
    if unit.isdecimal():  # a decimal comma has split the resolution
        resolution, unit = f"{resolution}.{unit}", beyond
    if not 0 < (step := _number(resolution or "1")) < inf:
        raise header.error(f"Ch{number} has the resolution '{resolution}'")
    return _Channel(label.replace("\\1", ","), step, unit or "µV")


def _beside(header: Path, name: str) -> Path | None:
    """The file of this name in the header's folder, in any letter case."""
    if (header.parent / name).is_file():
        return header.parent / name
    return next(
        (at for at in header.parent.iterdir() if at.name.casefold() == name.casefold()), None
    )


def _companions(header: _Header) -> tuple[Path, Path | None]:
    """The data and the markers.

    A set that was renamed still names its old files, and another recording may have those names
    by now. So the files that share the header's name come first.
    """
    path = header.path
    data_name, marker_name = (
        PureWindowsPath(header.value(key, default).replace("$b", path.stem)).name
        for key, default in (("DataFile", None), ("MarkerFile", "$b.vmrk"))
    )
    named_data = _beside(path, data_name)
    data = _beside(path, path.stem + Path(data_name).suffix) or named_data
    if data is None:
        raise header.error(f"its data file {data_name} is missing", "Put it beside the header")
    own_markers, named_markers = _beside(path, f"{path.stem}.vmrk"), _beside(path, marker_name)
    if data == named_data:
        return data, named_markers or own_markers
    return data, own_markers or (None if named_data else named_markers)


def data_file(path: Path) -> Path:
    return _companions(_Header(path))[0]


def _binary_type(header: _Header) -> np.dtype[np.generic]:
    for key in ("ChannelOffset", "SegmentHeaderSize"):
        if header.count(key):
            raise header.error(f"data with a {key} cannot be read", "Export it without one")
    kind = _BINARY[header.word("BinaryFormat", tuple(_BINARY))]
    is_big = header.word("UseBigEndianOrder", ("NO", "YES"), "NO") == "YES"
    if is_big and kind == "f4":  # the key is meant for integers, so writers differ here
        raise header.error(
            "UseBigEndianOrder=YES leaves the byte order of IEEE_FLOAT_32 in doubt",
            "Export it in little-endian order",
        )
    return np.dtype((">" if is_big else "<") + kind)


def _binary(header: _Header, data: Path, columns: int) -> tuple[int, _Reader]:
    dtype, offset = _binary_type(header), header.count("DataOffset")
    size = data.stat().st_size - offset - header.count("TrailerSize")
    samples, stated = max(0, size // (columns * dtype.itemsize)), header.count("DataPoints")

    def values(first: int, count: int) -> Array:
        return read_values(data, dtype, count, offset + first * dtype.itemsize)

    def multiplexed(start: int, stop: int) -> Array:
        return values(start * columns, (stop - start) * columns).reshape(-1, columns)

    def vectorized(start: int, stop: int) -> Array:
        length = stated or samples
        return np.stack([values(n * length + start, stop - start) for n in range(columns)], 1)

    if header.is_multiplexed:
        return min(samples, stated or samples), multiplexed
    if samples < stated:
        raise header.error(f"{data.name} is cut short, so channels are missing", "Copy it again")
    return stated or samples, vectorized


def _ascii(header: _Header, data: Path, columns: int) -> tuple[int, _Reader]:
    """Lines of text have no fixed length, so the whole table is held in memory."""
    text = decoded_leniently(data.read_bytes()).replace(header.value("DecimalSymbol", "."), ".")
    lines = [line for line in text.split("\n")[header.count("SkipLines") :] if line.strip()]
    skipped = header.count("SkipColumns")
    table = np.array([np.array(line.split()[skipped:], np.float32) for line in lines])
    table = table if header.is_multiplexed else table.T
    if table.shape[1] != columns:
        raise header.error(f"{data.name} holds {table.shape[1]} channels, and not {columns}")
    return len(table), lambda start, stop: table[start:stop]


def _annotations(path: Path) -> Annotations:
    """From Mk1=type,description,position,length,channel. Positions and channels count from 1."""
    found = Annotations()
    lines = decoded_leniently(path.read_bytes()).split("\n")
    for number, line in enumerate(lines, 1):
        if not (marker := _MARKER_LINE.match(line)):
            continue
        fields = marker[1].split(",")
        if number == len(lines) and len(fields) < 4:
            break  # the recorder was stopped in the middle of this line
        kind, text, position, length, channel = [*fields, "", "", "", ""][:5]
        try:
            at, size, column = float(position) - 1, float(length or 1), int(channel.strip() or 0)
        except ValueError:
            if kind.strip().casefold() == "comment":
                continue  # a comma was typed in it
            raise InputError(
                f"{path}, line {number}: the marker's position, length or channel is no number. "
                "Correct the line, or remove it."
            ) from None
        name = f"{kind.strip()}/{text.strip()}".replace("\\1", ",").replace("\xa0", " ")
        found.add(name, at, size, column - 1 if column > 0 else None)
    return found


def open_brainvision(path: Path) -> Signals:
    header = _Header(path)
    header.word("DataType", ("TIMEDOMAIN",), "TIMEDOMAIN")
    data, marker_file = _companions(header)
    events = _annotations(marker_file) if marker_file else Annotations()
    if (
        header.value("SegmentationType", "NOTSEGMENTED").upper() != "NOTSEGMENTED"
        or header.value("Averaged", "NO").upper() == "YES"
        or len(events.markers().get("Time 0/", ())) > 1
    ):
        raise in_epochs(path)
    count = header.count("NumberOfChannels", None)
    if not count or header.value(f"Ch{count + 1}", ""):
        raise header.error(f"NumberOfChannels={count} is not the number of channels that it lists")
    channels = [_channel(header, n + 1) for n in range(count)]
    if not 0 < (interval_us := _number(header.value("SamplingInterval"))) < inf:
        raise header.error(f"SamplingInterval={header.value('SamplingInterval')} is no time in µs")
    is_binary = header.word("DataFormat", ("BINARY", "ASCII")) == "BINARY"
    samples, read = (_binary if is_binary else _ascii)(header, data, count)
    limits = {}
    if is_binary and (dtype := _binary_type(header)).kind != "f":
        rails = np.iinfo(dtype.name)
        lowest = max(rails.min, -rails.max)  # some amplifiers stop one step short of the minimum
        limits = dict.fromkeys(range(count), (float(lowest), float(rails.max)))
    missing = header.count("DataPoints") - samples

    def markers() -> Markers:
        if marker_file is None:
            raise header.error("its marker file is missing", "Put the .vmrk beside the header")
        return events.markers()

    return Signals(
        1e6 / interval_us,
        unique([channel.label for channel in channels]),
        [channel.step for channel in channels],
        [
            n
            for n, channel in enumerate(channels)
            if microvolts(channel.unit) and channel.label not in _EYE_CHANNELS
        ],
        samples,
        read,
        markers,
        events.breaks,
        events.bad_spans,
        limits,
        resolutions=[channel.resolution for channel in channels],
        is_one_run="; Written by qsdlab" in header.text,
        simulated="SIMULATED: no person" in header.text,
        warnings=(cut_short(missing * interval_us / 1e6),) if missing > 0 else (),
    )
