"""Names by which a user can point at a threshold, and their own judgement of it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import isfinite

from ..errors import InputError, choices
from .threshold import Status, Threshold, Thresholds

TAKE_BACK = "auto"
_STATUSES = (Status.ABOVE_RANGE, Status.BELOW_RANGE, Status.UNDECIDED)
_MOST_DB = 200


def _short_name(threshold: Threshold) -> str:
    ear, track = threshold.ear or "", threshold.track.strip()
    sound = track if threshold.frequency_hz is None else f"{threshold.frequency_hz:.0f}"
    parts = [sound] if sound.startswith(ear) else [ear, sound]
    return "-".join(filter(None, parts)) or "threshold"


def names_of(thresholds: Sequence[Threshold]) -> list[str]:
    """Such as "right-2000". Each is unique: the rate, and then a number, tell equals apart."""
    short = [_short_name(each) for each in thresholds]
    names = [
        f"{name}-{each.rate_per_s:.3g}/s" if short.count(name) > 1 and each.rate_per_s else name
        for name, each in zip(short, thresholds, strict=True)
    ]
    seen: Counter[str] = Counter()
    unique = []
    for name in names:
        seen[name] += 1
        unique.append(f"{name}-{seen[name]}" if names.count(name) > 1 else name)
    return unique


def as_judged_by_user(threshold: Threshold, judgement: float | str | None) -> Threshold:
    """`judgement` is a level in the threshold's unit, a status, or None to take one back."""
    text = str(judgement).strip().casefold().replace("−", "-").replace("_", "-")
    if judgement is None or text == TAKE_BACK:
        return replace(threshold, overruled_status=None, overruled_db=None)
    if text in _STATUSES:
        return replace(threshold, overruled_status=Status(text), overruled_db=None)
    try:
        level_db = float(text.removesuffix("db").replace(",", "."))
    except ValueError:
        level_db = float("nan")
    if not (isfinite(level_db) and abs(level_db) <= _MOST_DB):
        raise InputError(
            f"'{judgement}' cannot overrule a threshold. Give a level from −{_MOST_DB} to "
            f"{_MOST_DB} dB, one of {', '.join(_STATUSES)}, or {TAKE_BACK} to take it back."
        )
    return replace(threshold, overruled_status=Status.FOUND, overruled_db=level_db)


def overruled(found: Thresholds, judgements: Mapping[str, float | str | None]) -> Thresholds:
    """`judgements` has the names of `names_of` as its keys."""
    thresholds, names = list(found.thresholds), names_of(found.thresholds)
    folded = [name.casefold() for name in names]
    for name, judgement in judgements.items():
        wanted = str(name).strip()
        if wanted.casefold() not in folded:
            raise InputError(f"There is no threshold '{name}'. {choices(wanted, names)}")
        n = names.index(wanted) if wanted in names else folded.index(wanted.casefold())
        thresholds[n] = as_judged_by_user(thresholds[n], judgement)
    return replace(found, thresholds=tuple(thresholds))
