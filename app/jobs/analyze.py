"""Analysing a recording again, through the pipeline that ran live."""

import os
from collections.abc import Sequence
from dataclasses import replace
from math import ceil
from pathlib import Path
from typing import Any

from ...core.analysis.results import Result
from ...core.analysis.transient import transient_window_ms
from ...core.errors import InputError
from ...core.files.foreign import read_foreign
from ...core.files.recording import is_recording, own_folder, read_recording
from ...core.files.stored import Stored
from ...core.pipeline import Pipeline
from ...core.settings.protocol import Protocol, TransientProtocol
from ...core.settings.rig import Eeg, Rig
from ...core.text.files import check_writable, user_path
from ..catalogue import ProtocolLike, RigLike, load_protocol, load_rig

PathLike = str | os.PathLike[str]


def with_analysis(stored: Stored, protocol: Protocol) -> Stored:
    """The loop stays as it was played; only the way of reading it changes."""
    played = stored.origin.protocol
    if protocol.kind != played.kind:
        raise InputError(
            f"{stored.origin.path} is a {played.kind} recording, but the protocol is "
            f"{protocol.kind}. Give one of the same kind, or none."
        )
    # The defaults know nothing of what was played, and could hide its response.
    recorded = played.analysis.model_dump(include={"band_hz", "window_ms"})
    if protocol.analysis.band_hz not in (None, played.analysis.band_hz):
        recorded = {}  # another band is for another response, with its own window
    protocol = protocol.changed(analysis=recorded | protocol.analysis.table())
    if isinstance(protocol, TransientProtocol) and not stored.played.sequence.is_uniform:
        transient_window_ms(protocol, stored.played.length_s)
    target = {"noise_target_nv": protocol.stop.noise_target_nv}
    merged = played.model_copy(
        update={"analysis": protocol.analysis, "stop": played.stop.model_copy(update=target)}
    )
    return replace(stored, origin=replace(stored.origin, protocol=merged))


def _as_meant(path: Path, eeg: Eeg) -> Path:
    """A file of ours stands for its folder, unless it is to be placed anew."""
    return path if eeg.sweep_marker or eeg.sync is not None else own_folder(path)


def open_stored(path: Path, protocol: Protocol | None, rig: Rig, mains_hz: float | None) -> Stored:
    """One of our folders, or another program's file as `rig.eeg` describes it."""
    if not path.exists():
        raise InputError(f"{path}: no such recording. Check the path.")
    path = _as_meant(path, rig.eeg)
    if path.is_dir():
        if (path / "series.json").exists():
            raise InputError(f"{path}: holds a series. Give one of the folders inside it.")
        if not is_recording(path):
            raise InputError(f"{path}: is not a folder that qsdlab recorded. Give one, or a file.")
        stored = read_recording(path)
        return with_analysis(stored, protocol) if protocol else stored
    if protocol is None:
        raise InputError(
            f"{path}: another program's file needs the protocol that was played: --protocol."
        )
    return read_foreign(path, protocol, rig, mains_hz)


def run_through(stored: Stored, short_circuit: bool = False) -> Result:
    pipeline = Pipeline(
        stored.origin,
        stored.played,
        stored.info,
        marks=stored.marks,
        is_check=short_circuit or stored.is_check,
        to_the_end=stored.to_the_end,
    )
    cell = pipeline.cutter.cell
    # Whole cells, and few enough to stay in the processor's cache.
    block_samples = cell * ceil(min(stored.info.rate_hz, 400_000 / len(stored.info.inputs)) / cell)
    for item in stored.items(block_samples):
        pipeline.push(item)
        if pipeline.ended:
            break
    if not pipeline.judged and stored.to_the_end:
        why = "The first sweep is dropped, and no whole one follows"
        if pipeline.clock.trouble:
            why = "No sync signal for this protocol was found on that channel"
        raise InputError(
            f"{stored.origin.path}: no sweep could be placed. {why}. Check that the protocol, and "
            "its mains frequency, are the ones that were played."
        )
    result = pipeline.result()
    if stored.origin.ended.startswith("cut short"):
        result = replace(
            result, warnings=(*result.warnings, f"The recording was {stored.origin.ended}.")
        )
    return result


def analyze(
    recording: PathLike,
    protocol: ProtocolLike | None = None,
    sweep_marker: str | None = None,
    sync_channel: str | int | None = None,
    *,
    short_circuit: bool = False,
    rig: RigLike = None,
    channels: Sequence[str | int] = (),
    stream: str | None = None,
    unit: str | None = None,
    mains_hz: float | None = None,
    out: PathLike | None = None,
) -> Result:
    """Analyses a folder that `record` wrote, or another program's file.

    For our own folders, `protocol` changes the analysis alone. Another program's file needs the
    protocol that was played, and either `sweep_marker` or `sync_channel`. With `out`, the result's
    files are written there.
    """
    if sweep_marker and sync_channel is not None:
        raise InputError("Give a sweep marker or a sync channel, not both.")
    described = load_rig(rig)
    channels = [channels] if isinstance(channels, str | int) else channels
    given: dict[str, Any] = {
        "sweep_marker": sweep_marker,
        "sync": sync_channel,
        "stream": stream,
        "unit": unit,
        "channels": {str(name): name for name in channels} or None,
    }
    changes = {key: value for key, value in given.items() if value is not None}
    eeg = described.eeg.changed(**changes, **{"sync": None} if sweep_marker else {})
    path = user_path(recording)
    if _as_meant(path, eeg).is_dir() and (changes or rig or mains_hz):
        raise InputError(
            f"{path}: qsdlab's own recordings hold their rig, channels and timing. Leave out "
            "those options, or give its raw.vhdr with --protocol and --sweep-marker S1."
        )
    if stream and ".xdf" not in path.name.casefold():
        raise InputError(f"{path}: only an XDF file holds streams. Leave out --stream.")
    if mains_hz not in (None, 50, 60):
        raise InputError(f"Mains is 50 or 60 Hz, not {mains_hz}.")
    if out is not None:
        check_writable(user_path(out))
    stored = open_stored(
        path,
        None if protocol is None else load_protocol(protocol),
        described.model_copy(update={"eeg": eeg}),
        mains_hz or (described.mains_hz if rig else None),
    )
    result = run_through(stored, short_circuit)
    if out is not None:
        from ..output.saving import save

        save(result, out)
    return result
