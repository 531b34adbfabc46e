"""BrainVision files that are valid at every moment of a run. No library streams the format."""

import os
import threading
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ..constants import Array
from ..readers.binary import read_values
from ..stream.blocks import StreamInfo

SWEEP_MARKER = "S  1"


class AppendOnly:
    """A new file with no buffer of our own, so a killed process loses nothing that it wrote.

    Any thread may append; the lock keeps each piece whole.
    """

    def __init__(self, path: Path) -> None:
        self._file = path.open("xb", buffering=0)
        self._lock = threading.Lock()

    def append(self, data: bytes | memoryview) -> None:
        """All of `data` or none: readers fail on half a line."""
        with self._lock:
            size, rest = self._file.tell(), memoryview(data)
            try:
                while len(rest):
                    rest = rest[self._file.write(rest) :]
            except OSError:
                self._file.truncate(size)
                self._file.seek(size)
                raise

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()


def _field(text: str) -> str:
    """Text that is safe in one field of a line. The format writes a comma as \\1."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return printable.replace(",", "\\1")


def _header(info: StreamInfo, comment: str) -> str:
    channels = "".join(f"Ch{n}={_field(name)},,1,µV\n" for n, name in enumerate(info.inputs, 1))
    return (
        f"Brain Vision Data Exchange Header File Version 1.0\n; {comment}\n\n"
        "[Common Infos]\nCodepage=UTF-8\nDataFile=raw.eeg\nMarkerFile=raw.vmrk\n"
        f"DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels={len(info.inputs)}\n"
        f"SamplingInterval={1e6 / info.rate_hz!r}\n\n"
        f"[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n\n[Channel Infos]\n{channels}"
    )


class BrainVisionWriter:
    """Writes raw.vhdr, raw.eeg and raw.vmrk. The header holds no length, so it never changes.

    One thread appends the samples. Any thread may mark; the lock keeps the numbers in order.
    """

    def __init__(self, folder: Path, info: StreamInfo, started: datetime | None) -> None:
        comment = "Written by qsdlab"
        if info.simulated:
            comment += ". SIMULATED: no person was recorded"
        date = f",{started.astimezone(UTC):%Y%m%d%H%M%S%f}" if started else ""
        self.data = AppendOnly(folder / "raw.eeg")
        self.markers = AppendOnly(folder / "raw.vmrk")
        self.markers.append(
            f"Brain Vision Data Exchange Marker File, Version 1.0\n; {comment}\n\n"
            "[Common Infos]\nCodepage=UTF-8\nDataFile=raw.eeg\n\n[Marker Infos]\n"
            f"Mk1=New Segment,,1,1,0{date}\n".encode()
        )
        (folder / "raw.vhdr").write_text(_header(info, comment), encoding="utf-8")
        self._count = 1
        self._lock = threading.Lock()

    def append(self, samples_uv: Array) -> None:
        self.data.append(np.ascontiguousarray(samples_uv, "<f4").data.cast("B"))

    def mark(self, kind: str, text: str, sample: int) -> None:
        with self._lock:
            # Type, description, position from 1, length in samples, and channel (0 is all).
            line = f"Mk{self._count + 1}={kind},{_field(text)},{sample + 1},1,0\n"
            self.markers.append(line.encode(errors="replace"))
            self._count += 1


def read_frames(path: Path, dtype: str, columns: int, start: int, stop: int) -> Array:
    """Rows of a multiplexed binary file."""
    offset = start * columns * np.dtype(dtype).itemsize
    return read_values(path, dtype, (stop - start) * columns, offset).reshape(-1, columns)
