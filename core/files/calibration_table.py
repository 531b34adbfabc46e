"""A table of meter readings, as a lab keeps it."""

import re
from pathlib import Path

from ..errors import InputError
from ..settings.base import validated
from ..settings.calibration import Point
from .tables import Row, is_number, read_rows

_ROLES = (
    ("level", r".*(db[\s_]*fs|\bfs\b).*"),
    ("frequency", r".*(freq|hz).*"),
    ("left", r".*(left).*|l"),
    ("right", r".*(right).*|r"),
    ("ear", r"ear|side"),
    ("reading", r".*(spl|reading|db).*"),
)
_EARS = {"l": "left", "left": "left", "r": "right", "right": "right"}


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


def read_points(path: Path, level_db_fs: float) -> list[Point]:
    """`level_db_fs` is the level of the tones that were measured, unless a column gives it."""
    rows = _upright([row for row in read_rows(path) if not row.cells[0].startswith("# ")])
    first = next((n for n, row in enumerate(rows) if any(map(is_number, row.cells))), 0)
    columns = _columns(rows[first - 1]) if first else {}
    wide = [ear for ear in ("left", "right") if ear in columns]
    if "frequency" not in columns or not (wide or {"ear", "reading"} <= set(columns)):
        raise InputError(
            f"{path}: there is no telling which column is which. Put a header above the values: "
            "frequency_hz, left, right; or frequency_hz, ear, reading_db_spl."
        )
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
    return points
