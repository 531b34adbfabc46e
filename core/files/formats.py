"""Other programs' formats, each read through its own library into one shape."""

import logging
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..constants import Array
from ..errors import InputError, choices
from ..stream.blocks import unique
from ..stream.units import microvolts
from .brainvision import read_frames

SUFFIXES = (".vhdr", ".bdf", ".edf", ".fif", ".fif.gz", ".set", ".xdf", ".xdfz", ".wav")
_BINARY = {"IEEE_FLOAT_32": "<f4", "INT_16": "<i2", "INT_32": "<i4"}


@dataclass(frozen=True, eq=False)
class Signals:
    rate_hz: float
    labels: list[str]
    units: list[str]  # of what `read` returns; as stated, and empty if unknown
    usable: list[int]  # the channels that are EEG
    samples: int
    read: Callable[[int, int], Array]  # samples × all channels
    markers: Callable[[], dict[str, Array]] = dict  # positions in samples, by name
    breaks: list[int] = field(default_factory=list)
    simulated: bool = False
    has_raw_units: bool = True  # False where a library has already scaled the known units


def open_signals(path: Path, stream: str = "") -> Signals:
    name = path.name.casefold()
    if not name.endswith(SUFFIXES):
        raise InputError(
            f"{path}: not a kind of recording that qsdlab reads. Give a folder that qsdlab "
            f"recorded, or a file ending in {', '.join(SUFFIXES)}."
        )
    try:
        if name.endswith((".xdf", ".xdfz")):
            return _xdf(path, stream)
        return _wav(path) if name.endswith(".wav") else _through_mne(path)
    except InputError:
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        cause = " ".join(str(error).split())[:300] or type(error).__name__
        raise InputError(
            f"{path}: cannot be read ({cause}). Check that it is whole, and that any files that "
            "belong with it are beside it."
        ) from None


def _wav(path: Path) -> Signals:
    import soundfile

    about = soundfile.info(path)

    def read(start: int, stop: int) -> Array:
        return np.asarray(soundfile.read(path, start=start, stop=stop, always_2d=True)[0])

    count = about.channels
    labels = [str(n + 1) for n in range(count)]
    return Signals(about.samplerate, labels, [""] * count, list(range(count)), about.frames, read)


def _mne_markers(raw: Any) -> dict[str, Array]:
    import mne

    found = defaultdict(list)
    at = (raw.annotations.onset - raw.first_time) * raw.info["sfreq"]
    # MNE keeps times to the microsecond, which blurs markers that were whole samples.
    at = np.where(abs(at - np.rint(at)) < 1e-6 * raw.info["sfreq"], np.rint(at), at)
    for name, sample in zip(raw.annotations.description, at, strict=True):
        found[str(name)].append(sample)
    for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True):
        if kind == "stim":
            # BioSemi keeps status flags above the 16 trigger bits.
            events = mne.find_events(
                raw,
                name,
                consecutive=True,
                shortest_event=1,
                initial_event=True,
                mask=0xFFFF,
                verbose="error",
            )
            for sample, _, code in events:
                found[str(code)].append(sample - raw.first_samp)
    return {name: np.unique(samples).astype(float) for name, samples in found.items()}


def _through_mne(path: Path) -> Signals:
    import mne

    raw = mne.io.read_raw(path, verbose="error")
    kinds = raw.get_channel_types()
    units = ["" if kind in ("misc", "stim") else "V" for kind in kinds]
    if path.suffix.casefold() in (".edf", ".bdf"):
        # MNE scales only some spellings of a unit, and calls the rest volts as they stand.
        stated_uv = [microvolts(raw._orig_units.get(name, "")) for name in raw.ch_names]
        gains = raw._raw_extras[0]["units"]
        units = [
            f"{uv / gain:.12g} uV" if uv else "" for uv, gain in zip(stated_uv, gains, strict=True)
        ]

    def read(start: int, stop: int) -> Array:
        return np.asarray(raw.get_data(start=start, stop=stop, verbose="error").T)

    reader: Callable[[int, int], Array] = read
    header = path.read_text("latin-1") if path.suffix.casefold() == ".vhdr" else ""
    binary = re.search(rf"(?m)^BinaryFormat=({'|'.join(_BINARY)})\s*$", header)
    if binary and re.search(r"(?m)^DataOrientation=MULTIPLEXED", header) and "V" in units:
        # Read directly, this is many times faster than through float64.
        def reader(start: int, stop: int) -> Array:
            return read_frames(raw.filenames[0], _BINARY[binary[1]], len(kinds), start, stop)

        steps = [channel["cal"] * channel["range"] for channel in raw.info["chs"]]
        units = [f"{step:.12g} V" if unit else "" for step, unit in zip(steps, units, strict=True)]
    breaks = [
        round((onset_s - raw.first_time) * raw.info["sfreq"])
        for onset_s, name in zip(raw.annotations.onset, raw.annotations.description, strict=True)
        if re.search(r"(?i)^new segment|boundary$|^comment/gap: ", name)
        and onset_s > raw.first_time
    ]
    return Signals(
        raw.info["sfreq"],
        list(raw.ch_names),
        units,
        [n for n, kind in enumerate(kinds) if kind == "eeg"],
        raw.n_times,
        reader,
        lambda: _mne_markers(raw),
        breaks,
        simulated="SIMULATED: no person" in header,
        has_raw_units=False,
    )


def _text(node: Any, *keys: str) -> str:
    for key in keys:
        node = (node.get(key) or [None])[0] if isinstance(node, dict) else None
    return node if isinstance(node, str) else ""


def _samples_at(times_s: Array, stamps_s: Array, rate_hz: float) -> Array:
    """Each time as a sample, by the stamps around it: one stamp alone is too irregular."""
    lags_s = stamps_s - np.arange(len(stamps_s)) / rate_hz
    nearest = np.searchsorted(np.maximum.accumulate(stamps_s), times_s)
    half = round(rate_hz / 2) + 1
    local_s = [np.median(lags_s[max(0, n - half) : n + half]) for n in nearest]
    return np.asarray((times_s - np.array(local_s)) * rate_hz)


def _xdf(path: Path, wanted: str) -> Signals:
    import pyxdf

    logging.getLogger("pyxdf").setLevel(logging.ERROR)
    # Dejittering would smear a loss of samples over the whole recording.
    streams = pyxdf.load_xdf(path, dejitter_timestamps=False)[0]
    names = unique([_text(stream["info"], "name") for stream in streams])
    sampled = {
        name: stream
        for name, stream in zip(names, streams, strict=True)
        if _text(stream["info"], "channel_format") != "string"
        and float(_text(stream["info"], "nominal_srate")) > 0
        and len(stream["time_stamps"])
    }
    typed = [name for name, s in sampled.items() if _text(s["info"], "type").casefold() == "eeg"]
    matching = [name for name in sampled if name.casefold() == wanted.casefold()]
    found = matching if wanted else typed or list(sampled)
    if len(found) != 1:
        problem = f"has no EEG stream '{wanted}'" if wanted else "needs --stream to name the EEG"
        raise InputError(f"{path}: {problem}. {choices(wanted, sampled)}")
    eeg = sampled[found[0]]
    data, rate_hz = eeg["time_series"], float(_text(eeg["info"], "nominal_srate"))
    described = ((eeg["info"]["desc"][0] or {}).get("channels") or [None])[0] or {}
    channels = (described.get("channel", []) + [{}] * data.shape[1])[: data.shape[1]]

    def markers() -> dict[str, Array]:
        times_s = defaultdict(list)
        for name, stream in zip(names, streams, strict=True):
            if name not in sampled:
                for values, at_s in zip(stream["time_series"], stream["time_stamps"], strict=True):
                    value = values[0] if isinstance(values[0], str) else f"{values[0]:g}"
                    times_s[f"{name}/{value}"].append(at_s)
        return {
            name: np.unique(_samples_at(np.array(at_s), eeg["time_stamps"], rate_hz))
            for name, at_s in times_s.items()
        }

    return Signals(
        rate_hz,
        unique([_text(channel, "label") for channel in channels]),
        [_text(channel, "unit") for channel in channels],
        eeg_channels([_text(channel, "type") for channel in channels]),
        len(data),
        lambda start, stop: np.asarray(data[start:stop]),
        markers,
        simulated=bool(_text(eeg["info"], "desc", "simulated")),
    )


def eeg_channels(kinds: list[str]) -> list[int]:
    """The channels of an LSL stream that say they are EEG; or all, if none says so."""
    named = [n for n, kind in enumerate(kinds) if kind.casefold() == "eeg"]
    return named or list(range(len(kinds)))
