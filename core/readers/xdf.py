"""XDF, through pyxdf. The samples are unpacked to a temporary file, so that memory stays small."""

import logging
import re
import tempfile
import weakref
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..constants import Array
from ..errors import InputError, choices
from ..stream.blocks import unique
from ..stream.units import scaled_unit
from .signals import Markers, Signals, channel_triggers, eeg_channels, joined
from .stamps import Stamps, typical_stamps

_MARKER_TYPE = re.compile(r"(?i)markers?|events?|triggers?|trg|stim|tags?")
_TRIGGER_LABEL = re.compile(r"(?i)(trig(gers?)?|trg|status|sti|stim|markers?|events?)[ _]?\d*")


def _text(node: Any, *keys: str) -> str:
    for key in keys:
        node = (node.get(key) or [None])[0] if isinstance(node, dict) else None
    return node if isinstance(node, str) else ""


def _rate_hz(info: Any) -> float:
    return float(_text(info, "nominal_srate").replace(",", ".") or 0)


def _is_sampled(info: Any) -> bool:
    """Senders of markers often state a rate that they do not keep, so the type counts too."""
    is_numeric = _text(info, "channel_format") != "string"
    return is_numeric and _rate_hz(info) > 0 and not _MARKER_TYPE.fullmatch(_text(info, "type"))


class _Unpacked:
    """The samples of one stream, in a file that goes when this object does."""

    def __init__(self, first: Array) -> None:
        self.samples, self.dtype, self.columns = 0, first.dtype, first.shape[1]
        self.stamped: list[Array] = []  # the samples whose stamps are kept
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 - it outlives this call
        weakref.finalize(self, self._file.close)

    def append(self, values: Array, stamped: Array) -> None:
        self._file.write(values.tobytes())
        self.stamped.append(self.samples + stamped)
        self.samples += len(values)

    def read(self, start: int, stop: int) -> Array:
        row_bytes = self.columns * self.dtype.itemsize
        self._file.seek(start * row_bytes)
        raw = self._file.read((stop - start) * row_bytes)
        return np.frombuffer(raw, self.dtype).reshape(-1, self.columns)


@dataclass(frozen=True, eq=False)
class _Stream:
    info: Any
    stamps_s: Array
    values: Any  # rows of a stream of markers
    unpacked: _Unpacked | None  # for a sampled stream that is not empty

    @property
    def name(self) -> str:
        return _text(self.info, "name")

    @property
    def is_eeg(self) -> bool:
        return _text(self.info, "type").casefold() == "eeg"


def _outran_its_footer(stream: Any, data: _Unpacked | None) -> bool:
    counted = _text(stream.get("footer"), "info", "sample_count")
    return data is not None and counted.isdecimal() and data.samples > int(counted)


def _load(path: Path, keeps_every_stamp: bool = False) -> list[_Stream]:
    import pyxdf

    unpacked: dict[int, _Unpacked] = {}
    failures: list[OSError] = []

    def unpack(values: Any, stamps_s: Array, header: Any, number: int) -> tuple[Any, Array, Any]:
        if not _is_sampled(header["info"]):
            return values, stamps_s, header
        kept = typical_stamps(stamps_s, _rate_hz(header["info"]))
        if keeps_every_stamp:
            kept = np.arange(len(stamps_s))
        try:
            if len(values) and number not in unpacked:
                unpacked[number] = _Unpacked(values)
            if len(values):
                unpacked[number].append(values, kept)
        except OSError as error:  # pyxdf would take it for damage, and skip on
            failures.append(error)
        return np.zeros((len(kept), 0)), stamps_s[kept], header

    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    # Dejittering would smear a loss of samples over the whole recording.
    streams = pyxdf.load_xdf(path, on_chunk=unpack, dejitter_timestamps=False)[0]
    if failures:
        raise InputError(
            f"{path}: cannot be unpacked ({failures[0].strerror}). Make room in "
            f"{tempfile.gettempdir()}."
        )
    paired = [(each, unpacked.get(each["info"]["stream_id"])) for each in streams]
    # A stream that was destroyed while it was recorded ends in a false clock offset. pyxdf mends
    # that, but tells it only by counting more stamps than the footer has samples.
    if not keeps_every_stamp and any(_outran_its_footer(*pair) for pair in paired):
        return _load(path, keeps_every_stamp=True)
    return [_Stream(s["info"], s["time_stamps"], s["time_series"], data) for s, data in paired]


def _chosen(streams: list[_Stream], wanted: str, path: Path) -> _Stream:
    named = dict(zip(unique([each.name for each in streams]), streams, strict=True))
    if wanted:
        meant = [each for name, each in named.items() if name.casefold() == wanted.casefold()]
    else:
        meant = [each for each in streams if each.is_eeg]
        meant = meant or [each for each in streams if each.unpacked]
    found = [each for each in meant if each.unpacked]
    if len(found) == 1:
        return found[0]
    if meant and not found:
        problem = "holds no samples"
        if len(meant[0].stamps_s):
            problem = "states an irregular rate, or is one of markers, and EEG needs a fixed rate"
        raise InputError(
            f"{path}: the stream '{meant[0].name}' {problem}. Mend the amplifier's connector and "
            "record again, or name another stream with --stream."
        )
    problem = f"has no EEG stream '{wanted}'" if wanted else "needs --stream to name the EEG"
    sampled = [name for name, each in named.items() if each.unpacked]
    raise InputError(f"{path}: {problem}. {choices(wanted, sampled)}")


def _events(stream: _Stream) -> Iterator[tuple[str, float]]:
    """The name and time of each marker of a stream."""
    values = [row[0] for row in stream.values]
    # A sender that keeps to a rate sends 0 between its codes, and may hold each for a while.
    is_line = _rate_hz(stream.info) > 0 and 0 in values
    for n, (value, at_s) in enumerate(zip(values, stream.stamps_s, strict=True)):
        if is_line and (value == 0 or (n and value == values[n - 1])):
            continue
        if not isinstance(value, str):
            value = str(int(value)) if float(value).is_integer() else f"{value:g}"
        yield f"{stream.name}/{value}", at_s


def open_xdf(path: Path, wanted: str = "") -> Signals:
    streams = _load(path)
    eeg = _chosen(streams, wanted, path)
    data, rate_hz = eeg.unpacked, _rate_hz(eeg.info)
    assert data is not None
    stamped, stamps_s = np.concatenate(data.stamped)[: len(eeg.stamps_s)], eeg.stamps_s
    if stamped[-1] == len(stamped) - 1:  # every stamp was kept, or the chunks hold one sample each
        stamped = typical_stamps(stamps_s, rate_hz)
        stamps_s = stamps_s[stamped]
    stamps = Stamps(stamped, stamps_s, data.samples, rate_hz)
    described = ((eeg.info.get("desc") or [None])[0] or {}).get("channels") or [None]
    channels = ((described[0] or {}).get("channel", []) + [{}] * data.columns)[: data.columns]
    labels, kinds = ([_text(each, key) for each in channels] for key in ("label", "type"))
    lines = [
        n
        for n in range(data.columns)
        if _MARKER_TYPE.fullmatch(kinds[n]) or _TRIGGER_LABEL.fullmatch(labels[n])
    ]

    def column(n: int, start: int, stop: int) -> Array:
        return data.read(start, stop)[:, n]

    times_s = defaultdict(list)  # a sender that was restarted adds to its earlier markers
    for stream in streams:
        if not (stream.unpacked or stream.is_eeg):
            for name, at_s in _events(stream):
                times_s[name].append(at_s)

    def markers() -> Markers:
        triggers = joined(*(channel_triggers(partial(column, n), data.samples) for n in lines))
        return triggers | {name: stamps.samples_at(np.unique(at)) for name, at in times_s.items()}

    limits = {}
    if data.dtype.kind == "i":
        top = float(np.iinfo(data.dtype.name).max)
        limits = dict.fromkeys(range(data.columns), (-top, top))
    return Signals(
        rate_hz,
        unique(labels),
        [scaled_unit(_text(each, "unit"), _text(each, "scaling_factor")) for each in channels],
        [n for n in eeg_channels(kinds) if n not in lines],
        data.samples,
        data.read,
        markers,
        stamps.breaks,
        limits=limits,
        stamped_markers={name: stamps.trouble(np.array(at)) for name, at in times_s.items()},
        simulated=bool(_text(eeg.info, "desc", "simulated")),
    )
