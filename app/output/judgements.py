"""The thresholds that a visit's runs give, for the window and the report."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...core.analysis.results import Result
from ...core.errors import InputError
from ...core.files.searches import SEARCH_FILE
from ...core.files.thresholds import with_saved_overrulings
from ...core.thresholds.series import thresholds_of
from ...core.thresholds.threshold import Thresholds

_LEAST_LEVELS = 3  # with fewer, nobody was looking for a threshold


@dataclass(frozen=True)
class Judgement:
    """One search, or one day's runs of a subject at several levels."""

    found: Thresholds
    folder: Path  # whose thresholds.json keeps what the user overrules
    is_search: bool


def _search_folder(result: Result) -> Path:
    path = Path(result.origin.path)
    return path if (path / SEARCH_FILE).exists() else path.parent


def _home_of(results: Sequence[Result]) -> Path:
    """The series' folder; or else the first recording's."""
    first = Path(min(result.origin.path for result in results))
    return first.parent if first.is_file() or (first.parent / "series.json").exists() else first


def _judged(results: Sequence[Result], search: Path | None) -> Judgement | None:
    try:
        found = thresholds_of(results)
    except InputError:  # runs that cannot be judged together, such as with unknown levels
        return None
    folder = search or _home_of(results)
    try:
        found = with_saved_overrulings(found, folder)
    except InputError as error:
        found = replace(found, warnings=(*found.warnings, str(error)))
    wanted = [each for each in found.thresholds if search or len(each.steps) >= _LEAST_LEVELS]
    if not wanted:
        return None
    return Judgement(replace(found, thresholds=tuple(wanted)), folder, search is not None)


def judgements_of(results: Sequence[Result]) -> list[Judgement]:
    """It reads the disk. A recording that is given twice counts once."""
    groups: dict[tuple[Path | None, object], dict[object, Result]] = defaultdict(dict)
    for result in results:
        origin = result.origin
        if not origin.path or result.short_circuit or not result.sweeps_accepted:
            continue
        search = _search_folder(result) if origin.protocol.search else None
        day = "" if search else origin.started[:10]
        who = (origin.subject.strip().casefold(), result.simulated)
        alike = (who, day, result.band_hz, result.channels)
        groups[search, alike][Path(origin.path).resolve(), origin.stated] = result
    found = (_judged(list(group.values()), search) for (search, _), group in groups.items())
    return [each for each in found if each]


def joined(parts: Sequence[Thresholds]) -> Thresholds | None:
    """For one chart."""
    if len(parts) < 2:
        return next(iter(parts), None)
    return replace(
        parts[0],
        thresholds=tuple(each for part in parts for each in part.thresholds),
        duration_s=sum(part.duration_s for part in parts),
        simulated=any(part.simulated for part in parts),
        warnings=tuple(dict.fromkeys(each for part in parts for each in part.warnings)),
        recordings=tuple(each for part in parts for each in part.recordings),
    )
