"""A table of meter readings, as a lab keeps it."""

import re
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

from ..errors import InputError
from ..settings.base import validated
from ..settings.calibration import Point
from ..text.tables import Row, is_number, read_rows

_ROLES = (
    ("level", r"\D*(db[\s_]*fs|\bfs\b|tone|output|played)\D*"),
    ("frequency", r".*(freq|hz).*"),
    ("left", r".*(left).*|l"),
    ("right", r".*(right).*|r"),
    ("ear", r"ear|side"),
    ("reading", r".*(spl|reading|db).*"),
)
_EARS = {"l": "left", "left": "left", "r": "right", "right": "right"}
_DB_FS = r"(?i)([-–+]?\s?\d+(?:[.,]\d+)?)\s*db[\s_(]*(?:re\.?:?\s*)?(?:fs|full[\s-]*scale)"
# A negative number, or decibels of no stated kind. A hyphen inside ER-2 or a date is neither.
_PERHAPS_LEVEL = (
    r"(?i)(?<![\w.])[-–]\d[\d.]*|(?:level|[:=|])\s*[-–]\s+\d+"
    r"|(?<![\w.-])\d[\d.]*\s*db(?![\s_(]*spl)"
)
_NOT_SPL = (
    r"(?i)db[\s_(]*(?:[ac]|n?hl|sl)\b|pe[\s_.]*spl|\([ac]\)|\bn?hl\b|\bl[ac](?:eq|f|s|max)"
    r"|\b[ac][\s-]weight|weight\w*\W+[ac]\b"
)


def _role(name: str) -> str:
    name = name.casefold()
    roles = [role for role, pattern in _ROLES if re.fullmatch(pattern, name)]
    return next((role for role in roles if role != "level" or "spl" not in name), "")


def _upright(rows: list[Row]) -> list[Row]:
    """A table whose frequencies run along a row is turned so that they run down a column."""
    for n, row in enumerate(rows):
        if (
            _role(row.cells[0]) == "frequency"
            and row.cells[1:]
            and all(map(is_number, row.cells[1:]))
        ):
            body = rows[n:]
            width = max(len(each.cells) for each in body)
            columns = zip(*((*each.cells, *[""] * width)[:width] for each in body), strict=True)
            return [Row(row.path, row.line, column) for column in columns]
    return rows


def _columns(header: Row) -> dict[str, int]:
    columns: dict[str, int] = {}
    for n, name in enumerate(header.cells):
        if (role := _role(name)) and columns.setdefault(role, n) != n:
            raise header.error(f"two columns could hold the {role}. Remove or rename one.")
    return columns


def _stated_level_db(rows: list[Row]) -> float | None:
    """A tone level in the title or the header, such as "measured at -20 dB FS"."""
    stated = None
    for row in rows:
        for text in re.findall(_DB_FS, " | ".join(row.cells)):
            level_db = float(text.replace("–", "-").replace(" ", "").replace(",", "."))
            if level_db > 0 or stated not in (None, level_db):
                raise row.error("the tone level is unclear. State one level, of 0 dB FS or less.")
            stated = level_db
    return stated


def _check_words(rows: list[Row], has_level: bool) -> None:
    """A tone level or a unit that was passed over would make every later sound wrong."""
    for row in rows:
        is_comment = row.cells[0].startswith("# ")
        text = " | ".join(cell for cell in row.cells if is_comment or not is_number(cell))
        if re.search(_NOT_SPL, text):
            raise row.error(
                "the readings must be dB SPL with no frequency weighting, and this names another "
                "unit. Convert them, or remove the unit if it is not theirs."
            )
        if not has_level and (found := re.search(_PERHAPS_LEVEL, text)):
            raise row.error(
                f"'{found[0]}' may be the tone level. If it is, write it like -40 dB FS. If not, "
                "remove it."
            )


def _check_all_used(header: Row, rows: list[Row], columns: dict[str, int]) -> None:
    """A column of numbers that is passed over could be the tone level."""
    counts = [[str(first + n) for n in range(len(rows))] for first in (0, 1)]
    for n in set(range(max(len(row.cells) for row in rows))) - set(columns.values()):
        cells = [row.cells[n] for row in rows if n < len(row.cells)]
        if any(map(is_number, cells)) and cells not in counts:
            raise header.error(
                f"column {n + 1} holds numbers of unknown meaning. Remove it, or name it "
                "level_db_fs if it is the tone level."
            )


def read_points(path: Path, level_db_fs: float) -> tuple[list[Point], bool]:
    """The readings, and whether the file states their tone level. If not, it is `level_db_fs`."""
    every = read_rows(path)
    rows = _upright([row for row in every if not row.cells[0].startswith("# ")])
    first = next((n for n, row in enumerate(rows) if any(map(is_number, row.cells))), 0)
    if first > 1 and len(rows[first - 2].cells) >= max(2, len(rows[first - 1].cells)):
        # A row of units under the names belongs to the header.
        pairs = zip_longest(rows[first - 2].cells, rows[first - 1].cells, fillvalue="")
        rows[first - 1] = replace(
            rows[first - 1], cells=tuple(" ".join(p).strip(" -") for p in pairs)
        )
    columns = _columns(rows[first - 1]) if first else {}
    wide = [ear for ear in ("left", "right") if ear in columns]
    if "frequency" not in columns or not (wide or {"ear", "reading"} <= set(columns)):
        raise InputError(
            f"{path}: there is no telling which column is which. Put a header above the values: "
            "frequency_hz, left, right; or frequency_hz, ear, reading_db_spl."
        )
    _check_all_used(rows[first - 1], rows[first:], columns)
    stated_db = _stated_level_db(every)
    has_level = stated_db is not None or "level" in columns
    _check_words(every, has_level)
    level_db_fs = level_db_fs if stated_db is None else stated_db
    in_khz = "khz" in rows[first - 1].cells[columns["frequency"]].casefold()
    points = []
    for row in rows[first:]:
        readings: dict[str, float] = {ear: row.number(columns[ear]) for ear in wide}
        if not wide:
            ear = (*row.cells, *[""] * columns["ear"], "")[columns["ear"]]
            if ear.casefold() not in _EARS:
                raise row.error(f"'{ear}' is not an ear. Write left or right.")
            readings = {_EARS[ear.casefold()]: row.number(columns["reading"])}
        shared = {
            "frequency_hz": row.number(columns["frequency"]) * (1000 if in_khz else 1),
            "level_db_fs": row.number(columns["level"]) if "level" in columns else level_db_fs,
        }
        points += [
            validated(
                Point, {**shared, "ear": ear, "reading_db_spl": db}, f"{path}, line {row.line}"
            )
            for ear, db in readings.items()
        ]
    return points, has_level
