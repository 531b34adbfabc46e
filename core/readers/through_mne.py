"""FIF, EEGLAB, Neuroscan, Curry, GDF and EGI, through MNE."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..constants import Array
from ..errors import InputError
from ..stream.units import microvolts
from .signals import Annotations, Markers, Signals, channel_triggers, in_epochs, joined

_UV_PER_V = 1e6
_OTHER_CURRY_LAYOUT = re.compile(r"DataSampOrder\s*=\s*CHAN|DataByteOrder\s*=\s*(?!INTEL|ASCII)\w+")


def _annotations(raw: Any) -> Annotations:
    found, rate_hz = Annotations(), raw.info["sfreq"]
    notes = raw.annotations
    places = (notes.onset - raw.first_time) * rate_hz
    # MNE keeps times to the microsecond, which blurs markers that were whole samples.
    places = np.where(abs(places - np.rint(places)) < 1e-6 * rate_hz, np.rint(places), places)
    for name, at, length_s, about in zip(
        notes.description, places, notes.duration, notes.ch_names, strict=True
    ):
        for column in [raw.ch_names.index(label) for label in about] or [None]:
            found.add(str(name), at, length_s * rate_hz, column)
    return found


def _signals(
    raw: Any,
    stored_per_volt: float = _UV_PER_V,
    limits: dict[int, tuple[float, float]] | None = None,
    reads_trigger_channels: bool = True,
) -> Signals:
    """MNE gives volts. `stored_per_volt` leads back to the numbers in the file."""
    kinds, events = raw.get_channel_types(), _annotations(raw)

    def read(start: int, stop: int, picks: list[int] | None = None) -> Array:
        return np.asarray(raw.get_data(picks, start, stop, verbose="error").T)

    def column(n: int, start: int, stop: int) -> Array:
        return read(start, stop, [n])[:, 0]

    def markers() -> Markers:
        lines = [n for n, kind in enumerate(kinds) if kind == "stim" and reads_trigger_channels]
        triggers = (channel_triggers(partial(column, n), raw.n_times) for n in lines)
        return joined(events.markers(), *triggers)

    eeg = [n for n, kind in enumerate(kinds) if kind == "eeg"]
    return Signals(
        raw.info["sfreq"],
        list(raw.ch_names),
        ["" if kind in ("misc", "stim") else "V" for kind in kinds],
        [n for n in eeg if raw.ch_names[n] not in raw.info["bads"]] or eeg,
        int(raw.n_times),
        read,
        markers,
        events.breaks,
        events.bad_spans,
        limits or {},
        resolutions=[1.0 if kind in ("misc", "stim") else stored_per_volt for kind in kinds],
    )


def open_fif(path: Path) -> Signals:
    import mne

    try:
        raw = mne.io.read_raw_fif(path, verbose="error")
    except ValueError:
        if mne.what(path) in ("epochs", "evoked"):
            raise in_epochs(path) from None
        raise
    return _signals(raw, stored_per_volt=1)


def open_eeglab(path: Path) -> Signals:
    import mne

    try:
        return _signals(mne.io.read_raw_eeglab(path, verbose="error"))
    except TypeError as error:
        if "number of trials" in str(error):
            raise in_epochs(path) from None
        raise


def open_neuroscan(path: Path) -> Signals:
    import mne

    with path.open("rb") as file:
        if file.read(4) in (b"RIFF", b"RF64"):
            raise InputError(
                f"{path}: is ANT Neuro's kind of .cnt, and not Neuroscan's. Export it as "
                "BrainVision or EDF."
            )
    return _signals(mne.io.read_raw_cnt(path, verbose="error"))


def _check_curry_layout(path: Path) -> None:
    """MNE reads little-endian samples, one time after another, whatever the header says."""
    for ending in (".cdt.dpa", ".cdt.dpo", ".dap"):
        header = path.with_suffix(ending)
        if header.is_file() and (found := _OTHER_CURRY_LAYOUT.search(header.read_text("latin-1"))):
            raise InputError(
                f"{path}: data with {found[0]} cannot be read. Export it as BrainVision or EDF."
            )


def open_curry(path: Path) -> Signals:
    import mne

    _check_curry_layout(path)
    raw = mne.io.read_raw_curry(path, verbose="error")
    if not isinstance(raw, mne.io.BaseRaw):
        raise in_epochs(path)
    signals = _signals(raw)
    # MNE scales only microvolts, and calls the numbers in any other unit volts.
    stated = [raw._orig_units.get(name, "") for name in raw.ch_names]
    is_scaled = [microvolts(unit) == 1 for unit in stated]
    return replace(
        signals,
        units=["V" if scaled else unit for unit, scaled in zip(stated, is_scaled, strict=True)],
        resolutions=[_UV_PER_V if scaled else 1.0 for scaled in is_scaled],
    )


def open_gdf(path: Path) -> Signals:
    import mne

    raw = mne.io.read_raw_gdf(path, verbose="error")
    header = raw._raw_extras[0]  # MNE shows the channels' rates and ranges nowhere else
    if len(set(header["n_samps"][header["sel"]])) > 1:
        raise InputError(
            f"{path}: its channels differ in sampling rate, which cannot be read from GDF. "
            "Export it as EDF, or at one rate."
        )
    # These are the steps by which MNE scales a sample, so one at its rail equals its limit.
    ends = np.array([header["digital_min"], header["digital_max"]], float)
    ends = (ends * header["cal"] + header["offsets"]) * header["units"]
    signals = _signals(raw, limits={n: (min(each), max(each)) for n, each in enumerate(ends.T)})
    # MNE leaves a unit that it does not know as it stands, and calls it volts.
    known = [n for n, gain in enumerate(header["units"]) if gain != 1]
    return replace(
        signals,
        units=[unit if n in known else "" for n, unit in enumerate(signals.units)],
        usable=[n for n in signals.usable if n in known] or signals.usable,
        resolutions=(1 / header["units"]).tolist(),
    )


def open_egi(path: Path) -> Signals:
    import mne

    try:
        raw = mne.io.read_raw_egi(path, events_as_annotations=True, verbose="error")
    except (NotImplementedError, ValueError) as error:
        if "continuous" in str(error) or "segment" in str(error).casefold():
            raise in_epochs(path) from None
        raise
    # Each kind of event also has a channel, which only repeats the annotations.
    return _signals(raw, reads_trigger_channels=False)
