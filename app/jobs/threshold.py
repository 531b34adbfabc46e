"""Thresholds from recordings that exist."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...core.analysis.results import Result
from ...core.errors import InputError
from ...core.files.formats import is_foreign
from ...core.files.recording import own_folder
from ...core.settings.condition import Condition
from ...core.text.files import check_writable, user_path
from ...core.thresholds.corrected import corrected
from ...core.thresholds.overruling import overruled
from ...core.thresholds.series import thresholds_of
from ...core.thresholds.threshold import Thresholds
from ..catalogue import ProtocolLike, RigLike, load_rig
from ..output.thresholds import save_overruled
from .analyze import PathLike, analyze
from .folders import recording_folders

_LOWEST_HZ, _HIGHEST_HZ = 20, 200_000


def _sources(recordings: Iterable[PathLike | Result], is_placed_anew: bool) -> list[Path | Result]:
    """A series' folder stands for its finished runs.

    Our own raw.vhdr stands for its folder, unless a marker or a sync channel times it anew.
    """
    sources: list[Path | Result] = []
    for each in recordings:
        if isinstance(each, Result):
            sources.append(each)
            continue
        path = user_path(each) if is_placed_anew else own_folder(user_path(each))
        if not path.exists():
            raise InputError(f"{path}: no such recording. Check the path.")
        sources += [path] if is_foreign(path) else recording_folders(path)
    if not sources:
        raise InputError("There is no finished recording to judge. Give one or more.")
    return sources


def _refuse_repeated(results: Sequence[Result]) -> None:
    """Pooled with itself, noise would pass for a response. A copied file is the same data too."""
    seen: dict[bytes, Result] = {}
    for result in results:
        evidence = [each.evidence for each in result.responses if each.evidence]
        data = b"".join(each.values.tobytes() for each in evidence if each.values.any())
        if data and data in seen:
            raise InputError(
                f"{result.origin.path}: holds the same data as {seen[data].origin.path}. Give each "
                "recording once."
            )
        seen[data] = result


def _results(
    sources: Sequence[Path | Result],
    protocol: ProtocolLike | None,
    levels_db: Sequence[float] | None,
    reading: dict[str, Any],
) -> list[Result]:
    """`reading` and the levels are for other programs' files."""
    foreign = [n for n, each in enumerate(sources) if isinstance(each, Path) and is_foreign(each)]
    if levels_db is not None and len(levels_db) != len(foreign):
        raise InputError(
            f"There are {len(levels_db)} levels for {len(foreign)} of another program's files. "
            "Give one for each, in their order. qsdlab's own recordings hold their levels."
        )
    level_of = dict(zip(foreign, levels_db if levels_db is not None else (), strict=False))
    for level_db in level_of.values():
        Condition().changed(level_db=level_db)  # refused before any is remembered
    results = []
    for n, source in enumerate(sources):
        if isinstance(source, Result):
            results.append(source)
        elif foreign and n not in foreign:  # with no such file, `analyze` refuses those options
            results.append(analyze(source, protocol))
        else:
            results.append(analyze(source, protocol, level_db=level_of.get(n), **reading))
    return results


def _at_frequency(found: Thresholds, results: Sequence[Result], hz: float) -> Thresholds:
    if not _LOWEST_HZ <= hz <= _HIGHEST_HZ:
        raise InputError(f"The frequency {hz:g} must be in Hz, from {_LOWEST_HZ} to {_HIGHEST_HZ}.")
    if any(each.origin.stated is None or len(each.responses) > 1 for each in results):
        raise InputError(
            "A frequency can be stated only for another program's files of one sound. Leave it out."
        )
    stated = [replace(each, frequency_hz=float(hz)) for each in found.thresholds]
    return replace(found, thresholds=tuple(stated))


def threshold(
    recordings: Iterable[PathLike | Result] | PathLike | Result,
    out: PathLike | None = None,
    levels_db: Sequence[float] | None = None,
    protocol: ProtocolLike | None = None,
    sweep_marker: str | None = None,
    *,
    frequency_hz: float | None = None,
    overrule: Mapping[str, float | str | None] | None = None,
    corrections: RigLike = None,
    **reading: Any,
) -> Thresholds:
    """Judges one subject's recordings at several levels: a threshold for each ear and sound.

    Repeats at one level are pooled. The false-positive rate holds for a threshold's whole series.

    Parameters
    ----------
    recordings : path or Result, or several of them
        Our folders, a series' folder, or another program's files, in any order.
    out : path, optional
        A folder for thresholds.json and thresholds.png. What was overruled in it before stays so.
    levels_db : sequence of float, optional
        The level of each of another program's files, in order. They are remembered, as by
        `analyze`, so they are needed only once.
    protocol, sweep_marker, reading
        As for `analyze`, and the same for every recording. `reading` is its other options, such
        as `channels`, `level_unit` and `ear`.
    frequency_hz : float, optional
        Of the stimulus in another program's files.
    overrule : mapping, optional
        Your own judgement, by a threshold's name, such as "right-2000": a level in dB,
        "above-range", "below-range" or "undecided". None takes it back. The measured one stays.
    corrections : name, path or rig, optional
        A rig, or a file with only its `[[corrections]]`. By default, the recording rig's.

    Returns
    -------
    Thresholds

    Examples
    --------
    >>> levels = qsdlab.load_protocol("mlr-40").changed(series={"levels_db": [-30, -50]}, sweeps=30)
    >>> _ = qsdlab.record_series(levels, "two-levels", fast=True, seed=1)
    >>> found = qsdlab.threshold("two-levels", "judged").thresholds[0]
    >>> str(found.status), found.softest_present_db, found.level_unit
    ('below-range', -50.0, 'FS')
    """
    if out is not None:
        check_writable(user_path(out))
    tables = None if corrections is None else load_rig(corrections).corrections
    if corrections is not None and not tables:
        raise InputError(f"{corrections}: holds no [[corrections]]. Add them, or leave it out.")
    if isinstance(recordings, str | os.PathLike | Result):
        recordings = [recordings]
    is_placed_anew = bool(sweep_marker) or reading.get("sync_channel") is not None
    sources = _sources(recordings, is_placed_anew)
    results = _results(sources, protocol, levels_db, {**reading, "sweep_marker": sweep_marker})
    _refuse_repeated(results)
    found = thresholds_of(results)
    if frequency_hz is not None:
        found = _at_frequency(found, results, frequency_hz)
    if not tables:
        tables = load_rig(reading.get("rig")).corrections
    if tables:
        found = corrected(found, tables, [each.origin for each in results])
        if all(each.correction_db is None for each in found.thresholds):
            warning = (
                "No correction fits these thresholds. Check their unit, frequency and protocol."
            )
            found = replace(found, warnings=(*found.warnings, warning))
    if out is None:
        return overruled(found, overrule or {})
    return save_overruled(found, user_path(out), overrule or {})
