"""Messages for someone who fills in a form: a file's keys become the fields' labels."""

import re
from functools import cache
from typing import Any, NamedTuple, get_args

from pydantic import ValidationError

from ....core.kinds.registry import KINDS
from ....core.settings.base import Settings, alternatives
from ....core.settings.rig import Rig

# A key stands between spaces or brackets, so that no part of a path or of a code is taken for one.
_KEY = re.compile(
    r"(?<![^\s(])((?:[a-z_]+(?:\[\d+\])?\.)*)([a-z_]+)(\[\d+\])?(?=$|[\s,:;)]|\.(?:\s|$))"
)
_FIELDS_OF_FLAGS = {
    "--sweep-marker": "“Sweep marker”",
    "--sync-channel": "“Sync input”",
    "--stream": "“Stream”",
    "--unit": "“Unit”",
    "--stretch": "“From” and “To”",
}


def _titles(model: type[Settings], found: dict[str, str]) -> None:
    for key, field in model.model_fields.items():
        if field.title:
            found.setdefault(key, re.sub(r" \(.*\)$", "", field.title))
        for kind in alternatives(field.annotation):
            for inner in (kind, *get_args(kind)):
                if isinstance(inner, type) and issubclass(inner, Settings):
                    _titles(inner, found)


@cache
def _all_titles() -> dict[str, str]:
    found: dict[str, str] = {}
    models: list[type[Settings]] = [*(kind.settings for kind in KINDS.values()), Rig]
    for model in models:
        _titles(model, found)
    return found


def in_form_words(text: str) -> str:
    titles = _all_titles()

    def label(match: re.Match[str]) -> str:
        tables, key = re.findall(r"[a-z_]+", match[1]), match[2]
        looks_like_key = bool(tables or match[3]) or "_" in key
        if not (looks_like_key and all(each in titles for each in (*tables, key))):
            return match[0]
        return f"“{titles[key]}”"

    return _KEY.sub(label, text)


def in_dialog_words(text: str) -> str:
    """The dialog that opens other programs' files has a field for each of these flags."""
    for flag, field in _FIELDS_OF_FLAGS.items():
        text = text.replace(flag, field)
    return text


class Problem(NamedTuple):
    place: tuple[str | int, ...]  # the keys and list positions that lead to the field
    text: str


def _plain(error: Any) -> str:
    if error["type"] == "value_error":
        text = in_form_words(error["msg"].removeprefix("Value error, "))
    elif error["type"] == "missing":
        text = "fill this in"
    else:
        wanted = error["msg"].replace("Input should", "it must").replace("Tuple", "the list")
        wanted = wanted.replace("greater than or equal to", "at least")
        wanted = wanted.replace("less than or equal to", "at most")
        typed = error["input"]
        shown = f"{typed:g}" if isinstance(typed, float) else repr(typed)[:40]
        text = f"{shown} is not allowed: {wanted}"
    return f"{text[0].upper()}{text[1:].rstrip('.')}."


def problems_in(model: type[Settings], table: dict[str, Any]) -> list[Problem]:
    """All of them at once."""
    try:
        model.model_validate(table)
    except ValidationError as error:
        found = [Problem(tuple(each["loc"]), _plain(each)) for each in error.errors()]
        # A list whose only item is refused is also called too short, which is no news.
        lists = {each.place[:n] for each in found for n in range(1, len(each.place))}
        return [each for each in found if each.place not in lists]
    return []
