"""Analysing a recording again, through the pipeline that ran live."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...core.analysis.results import Result
from ...core.errors import InputError
from ...core.reanalysis import as_meant, open_stored, run_through
from ...core.text.files import check_writable, user_path
from ..catalogue import ProtocolLike, RigLike, load_protocol, load_rig

PathLike = str | os.PathLike[str]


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
    """Analyses a folder that `record` wrote, or another program's file, with all its sweeps.

    Parameters
    ----------
    recording : path
    protocol : name, path or protocol, optional
        For our own folders, the analysis keys that it states replace the recorded ones. Another
        program's file needs the protocol that was played.
    sweep_marker : str, optional
        For another program's file: the marker at the start of each sweep.
    sync_channel : str or int, optional
        Or the channel that recorded the sync signal, by name or by number from 1.
    short_circuit : bool
        Judges the recording as a short-circuit test, for a run of the protocol's length.
    rig : name, path or rig, optional
        Gives another program's file its channels, reference, unit and mains.
    channels : sequence of str or int
        The channels to analyse. By default, all EEG.
    stream : str, optional
        The EEG stream of an XDF file.
    unit : str, optional
        For a file that states none: "uV", "mV", "V", or a step such as "0.02 uV".
    mains_hz : 50 or 60, optional
        Picks the variant of a library sequence.
    out : path, optional
        A folder for the result's files.

    Returns
    -------
    WaveformResult or SteadyResult

    Examples
    --------
    >>> live = qsdlab.record("mlr-40", "analyze-example", sweeps=8, fast=True)
    >>> narrow = qsdlab.load_protocol("mlr-40").changed(analysis={"band_hz": (30, 120)})
    >>> qsdlab.analyze("analyze-example", narrow).band_hz
    (30.0, 120.0)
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
    if as_meant(path, eeg).is_dir() and (changes or rig or mains_hz):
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
    played = None if protocol is None else load_protocol(protocol)
    stored = open_stored(
        path,
        played,
        described.model_copy(update={"eeg": eeg}),
        mains_hz or (described.mains_hz if rig else None),
    )
    if short_circuit and played and stored.to_the_end:
        # A pass must hold for the run that is planned, however short the test's own file is.
        sweeps = max(played.sweeps, stored.origin.protocol.sweeps)
        stored = replace(
            stored, origin=replace(stored.origin, protocol=played.changed(sweeps=sweeps))
        )
    result = run_through(stored, short_circuit)
    if out is not None:
        from ..output.saving import save

        save(result, out)
    return result
