"""A recording on disk, sent through the pipeline that ran live."""

from dataclasses import replace
from math import ceil
from pathlib import Path

import numpy as np

from .analysis.results import Result
from .averaging.sweeps import Sweep
from .errors import InputError
from .files.foreign import read_foreign
from .files.formats import is_foreign
from .files.recording import is_recording, own_folder, read_recording
from .files.statements import Statement
from .files.stored import Stored
from .kinds.registry import kind_of
from .pipeline import Extent, Pipeline
from .settings.protocol import Protocol
from .settings.rig import Eeg, Rig

# These belong to the response that a band is for, so a new band does not inherit them.
_KEYS_OF_THE_BAND = ("window_ms", "test_ms", "absent_below_nv")
_CACHED_VALUES = 400_000  # a block of this many stays in the processor's cache


def with_analysis(stored: Stored, protocol: Protocol) -> Stored:
    """The loop stays as it was played. Only the analysis keys that `protocol` states change."""
    recorded = stored.origin.protocol
    if protocol.kind != recorded.kind:
        raise InputError(
            f"{stored.origin.path} is a {recorded.kind} recording, but the protocol is "
            f"{protocol.kind}. Give one of the same kind, or none."
        )
    stated = protocol.analysis.model_dump(exclude_unset=True)
    kept, target_nv = recorded.analysis.model_dump(), recorded.stop.noise_target_nv
    if stated.get("band_hz", kept["band_hz"]) != kept["band_hz"]:
        kept |= {key: None for key in _KEYS_OF_THE_BAND if key in kept}
        target_nv = None
    elif stated.get("window_ms", kept.get("window_ms")) != kept.get("window_ms"):
        kept["test_ms"] = None
    merged = recorded.changed(
        analysis=kept | stated,
        stop={"noise_target_nv": protocol.stop.noise_target_nv or target_nv},
    )
    kind_of(merged).check_window(stored.played)
    return replace(stored, origin=replace(stored.origin, protocol=merged))


def as_meant(path: Path, eeg: Eeg) -> Path:
    """A file of ours stands for its folder, unless it is to be placed anew."""
    return path if eeg.sweep_marker or eeg.sync is not None else own_folder(path)


def open_stored(path: Path, protocol: Protocol | None, rig: Rig, mains_hz: float | None) -> Stored:
    """One of our folders, or another program's file as `rig.eeg` describes it."""
    if not path.exists():
        raise InputError(f"{path}: no such recording. Check the path.")
    path = as_meant(path, rig.eeg)
    if not is_foreign(path):
        if (path / "series.json").exists():
            raise InputError(f"{path}: holds a series. Give one of the folders inside it.")
        if not is_recording(path):
            raise InputError(f"{path}: is not a folder that qsdlab recorded. Give one, or a file.")
        stored = read_recording(path)
        return with_analysis(stored, protocol) if protocol else stored
    if protocol is None:
        raise InputError(
            f"{path}: another program's file needs the protocol that was played. Analyse it once "
            "with --protocol, or open it on the window's Review page."
        )
    return read_foreign(path, protocol, rig, mains_hz)


def open_as_stated(path: Path, statement: Statement) -> Stored:
    """Another program's file, with the condition that the user stated and no other."""
    stored = read_foreign(
        path, statement.protocol, statement.rig, statement.mains_hz, statement.stretch_s
    )
    origin = replace(stored.origin, stated=statement.condition, subject=statement.subject)
    return replace(stored, origin=origin)


def run_through(
    stored: Stored, short_circuit: bool = False, placed: list[Sweep] | None = None
) -> Result:
    """Uses every sweep that was recorded. The stopping rules have had their say.

    Each sweep that is taken is added to `placed`.
    """
    pipeline = Pipeline(
        stored.origin,
        stored.played,
        stored.info,
        marks=stored.marks,
        is_check=short_circuit or stored.is_check,
        extent=Extent(
            obeys_rules=False, obeys_count=not stored.to_the_end, last_start=stored.last_sweep
        ),
        shows_eeg=False,
    )
    sweeps = [] if placed is None else placed
    if stored.check_placed or placed is not None:
        pipeline.on_sweep = sweeps.append
    cell = pipeline.cutter.cell
    most_samples = min(stored.info.rate_hz, _CACHED_VALUES / len(stored.info.inputs))
    for item in stored.items(cell * ceil(most_samples / cell)):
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
    if stored.check_placed:
        stored.check_placed(np.array([sweep.start for sweep in sweeps]))
    result = pipeline.result()
    result = replace(result, warnings=stored.warnings + result.warnings)
    if ending := stored.origin.ending:
        result = replace(result, warnings=result.warnings + ending.warnings)
    return result
