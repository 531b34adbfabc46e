"""EDF, EDF+ and BioSemi's BDF.

They are read here since MNE joins the pieces of a discontinuous file, and misreads parts of a
file whose channels differ in rate.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

import numpy as np

from ..constants import Array
from ..errors import InputError
from ..stream.blocks import unique
from ..stream.units import microvolts
from ..text.files import decoded_leniently
from .signals import (
    PIECE_SAMPLES,
    Annotations,
    BadSpan,
    Signals,
    changes,
    cut_short,
    joined,
    trigger_markers,
)

_HEADER_BYTES = 256  # for the file, and again for each channel
# The widths of label, transducer, unit, physical and digital limits, filter, samples in a record.
_CHANNEL_FIELDS = (16, 80, 8, 8, 8, 8, 8, 80, 8)
# A time-stamped annotation list: the onset, perhaps a duration, then texts that each end in 0x14.
_ANNOTATION = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]*))?\x14([^\x00]*)")
_NEW_EPOCH_BIT, _CMS_IN_RANGE_BIT = 16, 20  # of BioSemi's Status channel
_SHIFT_JIS_MICRO = b"\x83\xca"


def _text(raw: bytes) -> str:
    return decoded_leniently(raw.replace(b"\0", b" ")).strip()


def _number(raw: bytes) -> float:
    return float(_text(raw).replace(",", "."))


@dataclass(frozen=True)
class _Channel:
    label: str
    unit: str
    physical: tuple[float, float]  # what the two digital limits stand for
    digital: tuple[float, float]
    per_record: int
    first: int  # the samples of other channels that come before it in each record

    @property
    def holds_text(self) -> bool:
        return self.label.casefold() in ("edf annotations", "bdf annotations")

    @property
    def holds_triggers(self) -> bool:
        return self.label.casefold() in ("status", "trigger")

    @property
    def gain(self) -> float:
        """0 if the header gives no range."""
        steps = self.digital[1] - self.digital[0]
        return (self.physical[1] - self.physical[0]) / steps if steps else 0.0

    def scaled(self, counts: Array) -> Array:
        return (counts - self.digital[0]) * self.gain + self.physical[0]


def _channels(header: bytes, count: int) -> list[_Channel]:
    """Each field is listed for all channels before the next field is."""
    starts = accumulate((count * width for width in _CHANNEL_FIELDS), initial=0)
    fields = [
        [header[start + n * width : start + (n + 1) * width] for n in range(count)]
        for start, width in zip(starts, _CHANNEL_FIELDS, strict=False)
    ]
    channels, first = [], 0
    for label, _, unit, low, high, least, most, _, size in zip(*fields, strict=True):
        physical, digital = (_number(low), _number(high)), (_number(least), _number(most))
        said = _text(unit.replace(_SHIFT_JIS_MICRO, b"u"))
        channels.append(_Channel(_text(label), said, physical, digital, int(_number(size)), first))
        first += channels[-1].per_record
    return channels


class _File:
    """The header, and the records that follow it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            head = file.read(_HEADER_BYTES)
            count = int(_number(head[252:256]))
            self.channels = _channels(file.read(count * _HEADER_BYTES), count)
        self.is_bdf = head.startswith(b"\xff")
        self.is_discontinuous = head[192:197] in (b"EDF+D", b"BDF+D")
        self.record_s = _number(head[244:252])
        self._width = 3 if self.is_bdf else 2
        self._start = (count + 1) * _HEADER_BYTES
        self._record_bytes = self._width * sum(each.per_record for each in self.channels)
        present = (path.stat().st_size - self._start) // self._record_bytes
        stated = int(_number(head[236:244]))
        # The count is written last, so a recorder that crashed leaves −1, 0 or an earlier one.
        self.records = present
        self.missing_s = max(0, stated - present) * self.record_s

    def stored(self, channel: _Channel, first: int, last: int) -> Iterator[bytes]:
        """One channel's bytes, in each of these records."""
        with self.path.open("rb", buffering=0) as file:
            for record in range(first, last):
                file.seek(self._start + record * self._record_bytes + channel.first * self._width)
                yield file.read(channel.per_record * self._width)

    def _counts(self, raw: bytes) -> Array:
        if not self.is_bdf:
            return np.frombuffer(raw, "<i2")
        # Each sample is read with the byte before it, which the shift drops, keeping the sign.
        return np.asarray(np.ndarray(len(raw) // 3, "<i4", b"\0" + raw, strides=(3,)) >> 8)

    def counts(self, channel: _Channel) -> Iterator[Array]:
        """A whole channel, in pieces."""
        step = max(1, PIECE_SAMPLES // channel.per_record)
        for first in range(0, self.records, step):
            last = min(first + step, self.records)
            yield self._counts(b"".join(self.stored(channel, first, last)))

    def rows(self, first: int, last: int) -> Array:
        """Records × the counts of all channels."""
        with self.path.open("rb") as file:
            file.seek(self._start + first * self._record_bytes)
            raw = file.read((last - first) * self._record_bytes)
        return self._counts(raw).reshape(last - first, self._record_bytes // self._width)


def _annotations(file: _File, rate_hz: float) -> Annotations:
    """The first list of each record says when that record starts, which shows any pause."""
    starts_s = np.arange(file.records) * file.record_s
    events = []
    for n, channel in enumerate(each for each in file.channels if each.holds_text):
        for record, raw in enumerate(file.stored(channel, 0, file.records)):
            for place, (onset, length, texts) in enumerate(_ANNOTATION.findall(raw)):
                names = texts.split(b"\x14")
                if n == 0 and place == 0 and not names[0]:
                    starts_s[record] = float(onset)
                events += [
                    (_text(name), float(onset), float(length or 0)) for name in names if name
                ]
    found = Annotations()
    if file.is_discontinuous:
        is_late = abs(np.diff(starts_s) - file.record_s) > 0.5 / rate_hz
        found.breaks += [round((n + 1) * file.record_s * rate_hz) for n in np.flatnonzero(is_late)]
    else:
        starts_s = starts_s[0] + np.arange(file.records) * file.record_s
    for name, onset_s, length_s in events:
        record = max(0, int(np.searchsorted(starts_s, onset_s + 0.5 / rate_hz)) - 1)
        into_s = onset_s - starts_s[record]
        if into_s < file.record_s:  # or else it fell in a pause
            at = round((record * file.record_s + into_s) * rate_hz, 6)
            # An exporter may note the channel that an annotation is about after its text.
            found.add(name.partition("@@")[0], at, length_s * rate_hz)
    return found


def _add_status(found: Annotations, places: Array, status: Array, samples: int) -> None:
    """BioSemi flags each restart after a pause, and the time that its common mode was lost."""
    in_range = status >> _CMS_IN_RANGE_BIT & 1
    if not in_range.any():
        return  # another maker's file, in which these bits mean nothing
    restarts = np.flatnonzero(np.diff(status >> _NEW_EPOCH_BIT & 1) == 1) + 1
    found.breaks += places[restarts].tolist()
    edges = np.r_[places, samples][np.flatnonzero(np.diff(np.r_[1, in_range, 1]))]
    found.bad_spans += [BadSpan(int(start), int(stop)) for start, stop in edges.reshape(-1, 2)]


def _likely_eeg(channels: list[_Channel]) -> list[int]:
    signals = [n for n, each in enumerate(channels) if not each.holds_triggers]
    return [n for n in signals if microvolts(channels[n].unit)] or signals


def open_edf(path: Path, rate_hz: float | None = None) -> Signals:
    """Reads the channels that are sampled at `rate_hz`; by default, at the rate of most EEG."""
    file = _File(path)
    channels = [each for each in file.channels if not each.holds_text]
    eeg = _likely_eeg(channels)
    if not (eeg and file.records > 0 and file.record_s > 0):
        raise InputError(f"{path}: holds no samples. Give the file with the EEG.")
    named = [n for n in eeg if channels[n].label.upper().startswith("EEG")]
    size = Counter(channels[n].per_record for n in named or eeg).most_common(1)[0][0]
    size = round(rate_hz * file.record_s) if rate_hz else size
    rate_hz, samples = size / file.record_s, size * file.records
    taken = {n: each for n, each in enumerate(channels) if each.per_record == size}

    def read(start: int, stop: int) -> Array:
        first = start // size
        rows = file.rows(first, -(-stop // size))
        data = np.full((len(channels), stop - start), np.nan)
        for n, channel in taken.items():
            counts = rows[:, channel.first : channel.first + size].ravel()
            data[n] = channel.scaled(counts[start - first * size : stop - first * size])
        return data.T

    events, triggers = _annotations(file, rate_hz), []
    for channel in (each for each in channels if each.holds_triggers):
        pieces = file.counts(channel)
        places, codes = changes(pieces if file.is_bdf else map(channel.scaled, pieces))
        places = places * size / channel.per_record
        triggers.append(trigger_markers(places, codes))
        if file.is_bdf:
            _add_status(events, places.astype(int), codes, samples)
    rails = {n: each.scaled(np.array(each.digital)) for n, each in taken.items() if each.gain}
    return Signals(
        rate_hz,
        unique([each.label for each in channels]),
        [each.unit if each.gain else f"{each.unit}, with no range" for each in channels],
        [n for n in eeg if n in taken],
        samples,
        read,
        lambda: joined(events.markers(), *triggers),
        events.breaks,
        events.bad_spans,
        {n: (float(ends.min()), float(ends.max())) for n, ends in rails.items()},
        {n: each.per_record / file.record_s for n, each in enumerate(channels) if n not in taken},
        resolutions=[1.0] * len(channels),
        warnings=(cut_short(file.missing_s),) if file.missing_s else (),
    )
