"""TOML as people type it."""

import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

import tomlkit

from ..errors import InputError
from .files import check_version, read_text, write_text

# What word processors put in place of the keys that were pressed.
_TYPED = str.maketrans({"“": '"', "”": '"', "„": '"', "‘": "'", "’": "'", "−": "-", "–": "-",
                        "\xa0": " ", "\u200b": ""})  # fmt: skip
# "key = ", the value, and any comment.
_ASSIGNMENT = re.compile(r"(\s*[\w.]+\s*=\s*)(.*?)(\s*(?:#[^\"']*)?)")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")  # -30,5 or 1,22e2
_PERHAPS_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")  # 1,000
_SEMICOLON_LIST = re.compile(r"\[[-+\d\seE,.]*;[-+\d\seE,.;]*\]")  # [8,5; 122]
_BARE_POINT = re.compile(r"^([-+]?)\.(?=\d+$)")  # .5, which TOML wants as 0.5
_NOT_IN_A_TITLE = re.compile(r"[=\[\]\d]")  # a line with one of these may be a mistyped setting
_LONGEST_INLINE_ARRAY = 8


def _mended_value(value: str) -> str:
    if value.casefold() in ("true", "false"):
        return value.casefold()
    # 1,000 may be a thousand or one, so it is left for the error message.
    if _DECIMAL_COMMA.fullmatch(value) and not _PERHAPS_THOUSANDS.fullmatch(value):
        return value.replace(",", ".")
    if _SEMICOLON_LIST.fullmatch(value):
        return value.replace(",", ".").replace(";", ",")
    return _BARE_POINT.sub(r"\g<1>0.", value)


def _mended(line: str) -> str:
    """The line with its unambiguous slips put right. A valid line is never touched."""
    try:
        tomllib.loads(line)
    except tomllib.TOMLDecodeError:
        line = line.translate(_TYPED)
        if parts := _ASSIGNMENT.fullmatch(line):
            return parts[1] + _mended_value(parts[2]) + parts[3]
    return line


def _without_title(lines: list[str], keys: Collection[str]) -> list[str]:
    """A first line of plain words is blanked, which keeps the numbers of the other lines."""
    first = next((n for n, line in enumerate(lines) if line.strip()), 0)
    words = re.findall(r"\w+", lines[first].casefold())
    is_title = words and words[0] not in keys and not _NOT_IN_A_TITLE.search(lines[first])
    return [*lines[:first], "", *lines[first + 1 :]] if is_title else lines


def _parse(text: str, path: Path, keys: Collection[str]) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        lines = _without_title([_mended(line) for line in text.split("\n")], keys)
    try:
        return tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError as error:
        at = re.search(r"line (\d+)", str(error))
        line = lines[int(at[1]) - 1 if at else -1].strip()[:80]
        if "\\" in line:
            remedy = "Write paths with / or in 'single quotes'."
        elif _PERHAPS_THOUSANDS.fullmatch(line.partition("=")[2].strip()):
            remedy = "Its comma could mark decimals or thousands; use a point, or no comma."
        else:
            remedy = 'Write each line as key = value, with text in "quotes".'
        raise InputError(f"{path}: not valid TOML: {error}: {line!r}. {remedy}") from None


def read_toml(path: Path, keys: Collection[str]) -> dict[str, Any]:
    """The file's table, with its top-level keys in lower case. `keys` tells them from a title."""
    try:
        data = _parse(read_text(path), path, keys)
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(f"{path}: a value is too long or too deeply nested. Mend it.") from None
    table = {key.casefold(): value for key, value in data.items()}
    if len(table) < len(data):
        raise InputError(f"{path}: a key is given twice, in different letter case. Remove one.")
    if not table:
        raise InputError(f"{path}: holds no settings. Is it the right file?")
    check_version(table.get("format_version"), 1, path)
    return table


def write_toml(path: Path, table: dict[str, Any]) -> None:
    document = tomlkit.document()
    # Plain keys go first: after a table, they would be read as part of it.
    for key, value in sorted(table.items(), key=lambda item: _is_table(item[1])):
        item = tomlkit.item(value)
        if isinstance(item, tomlkit.items.Array) and len(value) > _LONGEST_INLINE_ARRAY:
            item.multiline(True)
        document[key] = item
    write_text(path, tomlkit.dumps(document))


def _is_table(value: object) -> bool:
    return isinstance(value[0] if isinstance(value, list) and value else value, dict)
