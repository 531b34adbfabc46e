"""Thresholds from results: their responses are sorted into tracks and levels, and judged."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

from ..analysis.response import Response
from ..analysis.results import FIXED_POLARITY, Result
from ..errors import InputError
from ..settings.protocol import Level, Search
from .chooser import next_level_db
from .corrected import corrected
from .judge import Judged, judge
from .overlap import share_their_noise
from .threshold import Measured, Status, Threshold, Thresholds

_LEVEL_KEYS = {"level_db", "threshold_left_db", "threshold_right_db", "threshold_bone_db"}


@dataclass(frozen=True)
class TrackKey:
    """What the levels of one threshold share."""

    name: str
    ear: str | None
    frequency_hz: float | None
    level_unit: str | None
    sound: str  # all else that shapes the response
    masking: str = ""  # in words, if it changes the response


def _shaping(sound: Level) -> str:
    table = sound.shaping()
    return repr(sorted((key, table[key]) for key in table.keys() - _LEVEL_KEYS))


def _placed(result: Result, response: Response, level_db: float | None) -> tuple[TrackKey, float]:
    track, origin = response.track, result.origin
    condition = origin.condition_of(track.sound)
    level_db = condition.level_db if level_db is None else level_db
    if level_db is None:
        raise InputError(f"{origin.path}: its level is not known. Give the levels with --levels.")
    # Another program's stimulus is not the protocol's, unless that holds several tracks.
    is_described = origin.stated is None or len(result.responses) > 1
    masking = origin.protocol.masking_of(track.sound) if origin.stated is None else ""
    is_pair = track.second_delay_ms is not None
    sounds = origin.protocol.sounds if is_pair else (track.sound,)
    key = TrackKey(
        track.name if is_described else condition.stimulus or "",
        condition.ear or (track.sound.ear if is_described else None),
        track.frequency_hz if is_described else None,
        condition.level_unit,
        f"{' '.join(map(_shaping, sounds))} {track.rate_per_s:.2g}",
        masking,
    )
    return key, round(level_db, 6)


def measured_by_track(
    results: Sequence[Result], levels_db: Sequence[float] | None = None
) -> dict[TrackKey, list[Measured]]:
    """`levels_db` replaces each result's own level. Repeats at one level are pooled."""
    found: dict[TrackKey, dict[float, list[Response]]] = defaultdict(lambda: defaultdict(list))
    for n, result in enumerate(results):
        name, first = result.origin.path or "A result", results[0]
        if result.short_circuit or result.derived:
            raise InputError(f"{name}: is a short-circuit test, or was derived. Leave it out.")
        if result.channels != first.channels:
            raise InputError(
                f"{name}: has other channels than the rest. Analyse all with the same."
            )
        for response in result.by_level or result.responses:
            key, level_db = _placed(result, response, levels_db[n] if levels_db else None)
            earlier = next(iter(found[key].values()), [response])[0]
            if not (
                response.evidence
                and earlier.evidence
                and response.evidence.is_like(earlier.evidence)
            ):
                raise InputError(
                    f"{name}: has another band, window or loop than the other levels of its "
                    "sound, or nothing in them can be tested. Analyse all with one protocol."
                )
            found[key][level_db].append(response)
    return {
        key: [Measured(level_db, tuple(repeats)) for level_db, repeats in by_level.items()]
        for key, by_level in found.items()
    }


def as_threshold(
    key: TrackKey, judged: Judged, channels: Sequence[str], search: Search | None
) -> Threshold:
    """`search` is the one that chose the levels, if any did."""
    present = judged.softest_present
    return Threshold(
        ear=key.ear,
        frequency_hz=key.frequency_hz,
        threshold_db=present.level_db if present and judged.status is Status.FOUND else None,
        level_unit=key.level_unit,
        status=judged.status,
        track=", ".join(filter(None, (key.name, key.masking))),
        channel=channels[judged.channel],
        channel_index=judged.channel,
        steps=judged.steps,
        is_unfinished=search is not None and next_level_db(judged, search, None) is not None,
    )


def _warnings(results: Sequence[Result], thresholds: Sequence[Threshold]) -> tuple[str, ...]:
    """The runs' own, less that of a fixed polarity if every level was pooled with its opposite."""
    warnings = dict.fromkeys(warning for each in results for warning in each.warnings)
    # The second sound of a pair has a polarity of its own, which pooling does not balance.
    has_pairs = any(each.track.second_delay_ms is not None for r in results for each in r.responses)
    levels = [step.measured for each in thresholds for step in each.steps]
    if levels and not has_pairs and not any(level.has_one_polarity for level in levels):
        warnings.pop(FIXED_POLARITY, None)
    return tuple(warnings)


def summed_up(results: Sequence[Result], thresholds: Sequence[Threshold]) -> Thresholds:
    found = Thresholds(
        tuple(thresholds),
        duration_s=sum((r.sweeps_accepted + r.sweeps_rejected) * r.sweep_s for r in results),
        simulated=any(each.simulated for each in results),
        subject=next((each.origin.subject for each in results if each.origin.subject), ""),
        warnings=_warnings(results, thresholds),
        recordings=tuple(dict.fromkeys(each.origin.path for each in results if each.origin.path)),
    )
    origins = [each.origin for each in results]
    tables = next(
        (each.rig.corrections for each in origins if each.rig and each.rig.corrections), ()
    )
    return corrected(found, tables, origins)


def _refuse_overlap(levels: Sequence[Measured], results: Sequence[Result]) -> None:
    """Pooled with itself, noise would pass for a response."""
    names = {
        each: result.origin.path or "A result"
        for result in results
        for each in result.by_level or result.responses
    }
    for level in levels:
        for first, second in combinations(level.repeats, 2):
            if share_their_noise(first, second):
                raise InputError(
                    f"{names[second]}: holds much the same data as {names[first]}, as an export or "
                    "a replay does. Give each recording once."
                )


def thresholds_of(
    results: Sequence[Result], levels_db: Sequence[float] | None = None
) -> Thresholds:
    """One for each sound, ear and unit among the results, which are of one subject."""
    people = {each.origin.subject.strip().casefold() for each in results} - {""}
    if len(people) > 1:
        raise InputError("The recordings are of several subjects. Give those of one.")
    if len({each.simulated for each in results}) > 1:
        raise InputError("Some of the recordings are simulated, and some are not. Give one kind.")
    rate = min(each.origin.protocol.analysis.false_positive_rate for each in results)
    searches = {
        _placed(result, response, None)[0]: result.origin.protocol.search
        for result in results
        if result.origin.protocol.search and result.origin.stated is None
        for response in result.responses
    }
    by_track = measured_by_track(results, levels_db)
    _refuse_overlap([level for levels in by_track.values() for level in levels], results)
    thresholds = [
        as_threshold(key, judge(measured, rate), results[0].channels, searches.get(key))
        for key, measured in by_track.items()
    ]
    return summed_up(results, thresholds)
