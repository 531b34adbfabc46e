"""Analysing a recording again, through the pipeline that ran live."""

import os
from collections.abc import Sequence
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Any

from ...core.analysis.results import Result
from ...core.errors import InputError
from ...core.files.formats import is_foreign
from ...core.files.marked_tracks import events_protocol
from ...core.files.statements import Statement, keep, recall
from ...core.reanalysis import as_meant, open_as_stated, open_stored, run_through
from ...core.settings.condition import Condition
from ...core.settings.protocol import Protocol, Span
from ...core.text.files import check_writable, user_path
from ..catalogue import ProtocolLike, RigLike, home, load_protocol, load_rig

PathLike = str | os.PathLike[str]


def _given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _checked_stretch(stretch_s: Sequence[float]) -> tuple[float, float]:
    if len(stretch_s) != 2 or not 0 <= stretch_s[0] < stretch_s[1] < inf:
        raise InputError(f"The stretch {stretch_s} must be two times in s, from 0 up, in order.")
    return float(stretch_s[0]), float(stretch_s[1])


def _protocol_of_events(
    events: Sequence[str], band_hz: Span | None, window_ms: Span | None, has_protocol_options: bool
) -> Protocol:
    if not events:
        raise InputError(
            "--band and --window go with --events, for another program's file. Otherwise give "
            "--protocol, with a file that states analysis.band_hz or analysis.window_ms."
        )
    if has_protocol_options:
        raise InputError(
            "--events, --band and --window stand in for a protocol and its timing. Leave out "
            "either those, or --protocol, --sweep-marker and --sync-channel."
        )
    if not (band_hz and window_ms):
        raise InputError("--events, --band and --window go together. Give all three.")
    return events_protocol([events] if isinstance(events, str) else events, band_hz, window_ms)


def _eeg_keys(
    sweep_marker: str | None,
    sync_channel: str | int | None,
    stream: str | None,
    unit: str | None,
    channels: Sequence[str | int],
) -> dict[str, Any]:
    """The keys of a rig's `eeg` table that these options replace."""
    channels = [channels] if isinstance(channels, str | int) else channels
    keys = _given(
        sweep_marker=sweep_marker,
        sync=sync_channel,
        stream=stream,
        unit=unit,
        channels={str(name): name for name in channels} or None,
    )
    # One way of timing takes the place of the other, which a rig or a statement may hold.
    if sweep_marker:
        keys["sync"] = None
    elif sync_channel is not None:
        keys["sweep_marker"] = ""
    return keys


def _with_condition(
    statement: Statement,
    earlier: list[Statement],
    played: dict[str, Any],
    as_protocol: bool,
    subject: str | None,
) -> Statement:
    """What is stated now, over what was stated before for this part of the file."""
    condition: Condition | None = Condition()
    for each in earlier:
        # "As the protocol says" was said of that protocol, and does not pass to another.
        holds = each.condition is not None or each.protocol.sounds == statement.protocol.sounds
        if each.part == statement.part and holds:
            condition = each.condition
    if as_protocol:
        condition = None
    elif played:
        condition = (condition or Condition()).changed(**played)
    if subject is None:
        subject = earlier[-1].subject if earlier else ""
    return replace(statement, condition=condition, subject=subject)


def _analysed_as_stated(path: Path, statement: Statement, short_circuit: bool) -> Result:
    stored = open_as_stated(path, statement)
    if short_circuit:
        # A pass must hold for the run that is planned, however short the test's own file is.
        sweeps = max(statement.protocol.sweeps, stored.origin.protocol.sweeps)
        planned = statement.protocol.changed(sweeps=sweeps)
        stored = replace(stored, origin=replace(stored.origin, protocol=planned))
    return run_through(stored, short_circuit)


def analyze(
    recording: PathLike,
    protocol: ProtocolLike | None = None,
    sweep_marker: str | None = None,
    sync_channel: str | int | None = None,
    *,
    events: Sequence[str] = (),
    band_hz: tuple[float, float] | None = None,
    window_ms: tuple[float, float] | None = None,
    short_circuit: bool = False,
    rig: RigLike = None,
    channels: Sequence[str | int] = (),
    stream: str | None = None,
    unit: str | None = None,
    mains_hz: float | None = None,
    stretch_s: tuple[float, float] | None = None,
    level_db: float | None = None,
    level_unit: str | None = None,
    ear: str | None = None,
    stimulus: str | None = None,
    subject: str | None = None,
    as_protocol: bool = False,
    out: PathLike | None = None,
) -> Result:
    """Analyses a folder that `record` wrote, or another program's file, with all its sweeps.

    Another program's file does not say what was played, so its level, ear and stimulus are unknown
    until they are stated here. If any is, or `stretch_s` or `out` is given, all the options are
    remembered in NAME.qsdlab.json beside the file, or else in qsdlab's home. From then on,
    `analyze`, `report` and `export` need only its path.

    Parameters
    ----------
    recording : path
    protocol : name, path or protocol, optional
        For our own folders, the analysis keys that it states replace the recorded ones. Another
        program's file needs the protocol that was played, unless that is remembered.
    sweep_marker : str, optional
        For another program's file: the marker at each sweep, at each stimulus, or at each
        repeat of the file that `render` wrote. "S1+S2" pools two.
    sync_channel : str or int, optional
        Or the channel that recorded the sync signal, by name or by number from 1.
    events : sequence of str
        In place of a protocol: markers of another program's file. Each is a track, whose markers
        are its onsets, and overlapping responses are separated by one joint regression.
    band_hz, window_ms : (float, float)
        With `events`, which need both: the band's −3 dB points, and the window from each marker.
    short_circuit : bool
        Judges the recording as a short-circuit test, for a run of the protocol's length.
    rig : name, path or rig, optional
        Gives another program's file its channels, reference, unit and mains.
    channels : sequence of str or int
        The channels to analyse. By default, all EEG.
    stream : str, optional
        The EEG stream of an XDF file.
    unit : str, optional
        For a file that states none, or a wrong one: "uV", "mV", "V", or a step such as "0.02 uV".
    mains_hz : 50 or 60, optional
        Picks the variant of a library sequence.
    stretch_s : (float, float), optional
        Uses only this part of the file, in s. Blocks that a silence divides are refused without it.
    level_db : float, optional
        The level that was played.
    level_unit : {"SPL", "peSPL", "HL", "nHL", "SL", "FS"}, optional
    ear : {"left", "right", "both", "bone"}, optional
    stimulus : str, optional
        In your own words, such as "16 kHz tone pips".
    subject : str, optional
        The subject's code.
    as_protocol : bool
        States that the protocol's own sounds, levels and ears were played.
    out : path, optional
        A folder for the result's files.

    Returns
    -------
    WaveformResult, SteadyResult or ParallelResult

    Examples
    --------
    >>> live = qsdlab.record("mlr-40", "analyze-example", sweeps=8, fast=True)
    >>> narrow = qsdlab.load_protocol("mlr-40").changed(analysis={"band_hz": (30, 120)})
    >>> qsdlab.analyze("analyze-example", narrow).band_hz
    (30.0, 120.0)
    """
    if sweep_marker and sync_channel is not None:
        raise InputError("Give a sweep marker or a sync channel, not both.")
    if events or band_hz or window_ms:
        has_protocol_options = bool(protocol or sweep_marker) or sync_channel is not None
        protocol = _protocol_of_events(events, band_hz, window_ms, has_protocol_options)
    if mains_hz not in (None, 50, 60):
        raise InputError(f"Mains is 50 or 60 Hz, not {mains_hz}.")
    path = user_path(recording)
    eeg_keys = _eeg_keys(sweep_marker, sync_channel, stream, unit, channels)
    played = _given(level_db=level_db, level_unit=level_unit, ear=ear, stimulus=stimulus)
    if played and as_protocol:
        raise InputError("State the level, ear and stimulus, or take the protocol's, not both.")
    is_stating = bool(played or as_protocol or subject is not None or stretch_s is not None)
    loaded_rig = load_rig(rig)
    is_ours = not is_foreign(as_meant(path, loaded_rig.eeg.changed(**eeg_keys)))
    if is_ours and path.exists() and (events or eeg_keys or rig or mains_hz or is_stating):
        raise InputError(
            f"{path}: qsdlab's own recordings hold their rig, channels, timing and levels. Leave "
            "out those options, or give its raw.vhdr with --protocol and --sweep-marker S1."
        )
    if stream and ".xdf" not in path.name.casefold():
        raise InputError(f"{path}: only an XDF file holds streams. Leave out --stream.")
    if out is not None:
        check_writable(user_path(out))
    chosen = None if protocol is None else load_protocol(protocol)
    earlier = [] if is_ours else recall(path, home())
    if is_ours or not (chosen or earlier):
        result = run_through(open_stored(path, chosen, loaded_rig, None), short_circuit)
    else:
        statement = Statement(chosen) if chosen else earlier[-1]
        if rig:
            statement = replace(statement, rig=loaded_rig, mains_hz=loaded_rig.mains_hz)
        eeg = statement.rig.eeg.changed(**eeg_keys)
        statement = replace(
            statement,
            rig=statement.rig.model_copy(update={"eeg": eeg}),
            mains_hz=mains_hz or statement.mains_hz,
            stretch_s=statement.stretch_s if stretch_s is None else _checked_stretch(stretch_s),
        )
        statement = _with_condition(statement, earlier, played, as_protocol, subject)
        result = _analysed_as_stated(path, statement, short_circuit)
        if (is_stating or out is not None) and not short_circuit:
            keep(path, statement, home())
    if out is not None:
        from ..output.saving import save

        save(result, out)
    return result
