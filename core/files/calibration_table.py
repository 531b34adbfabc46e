"""A table of meter readings, as a lab keeps it."""

import re
from dataclasses import replace
from enum import StrEnum, auto
from itertools import zip_longest
from pathlib import Path

from ..errors import InputError
from ..settings.base import validated
from ..settings.calibration import READING_KEYS, Point
from ..settings.protocol import conduction_of
from ..text.tables import Row, counts_rows, is_number, read_rows


class _Role(StrEnum):
    """What a column holds."""

    LEVEL = auto()  # of the tone that was played
    FREQUENCY = auto()
    LEFT = auto()  # readings of that ear
    RIGHT = auto()
    BONE = auto()  # of the vibrator
    EAR = auto()  # which ear the row's one reading is of
    READING = auto()


# Each matches a whole name in lower case. The first match counts, so "left dB" is the left ear.
_NAMES = {
    _Role.LEVEL: r"\D*(db[\s_]*fs|\bfs\b|tone|output|played)\D*",  # with digits, it states a level
    _Role.FREQUENCY: r".*(freq|hz).*",
    _Role.BONE: r".*(bone|vibrator).*",
    _Role.LEFT: r".*(left).*|l",
    _Role.RIGHT: r".*(right).*|r",
    _Role.EAR: r"ear|side",
    _Role.READING: r".*(spl|reading|db).*",
}
_EARS = {"l": "left", "left": "left", "r": "right", "right": "right", "bone": "bone"}
_EAR_COLUMNS = (_Role.LEFT, _Role.RIGHT, _Role.BONE)
_DB_FS = re.compile(
    r"""
    ( [-–+]? \s? \d+ (?:[.,]\d+)? ) \s* db [\s_(]*   # -20 dB, of which the number is kept
    (?: re\.?:?\s* )?                               # re, re. or re:
    (?: fs | full[\s-]*scale )
    """,
    re.VERBOSE | re.IGNORECASE,
)
_PERHAPS_LEVEL = re.compile(
    r"""
    (?<![\w.]) [-–] \d[\d.]*                        # -40, but not the hyphen of ER-2 or a date
    | (?: level | [:=|] ) \s* [-–] \s+ \d+          # level: - 40
    | (?<![\w.-]) \d[\d.]* \s* db (?![\s_(]*spl)    # 40 dB, but not 94 dB SPL
    """,
    re.VERBOSE | re.IGNORECASE,
)
_NOT_SPL = re.compile(
    r"""
    db [\s_(]* (?: [ac] | n?hl | sl ) \b            # dBA, dB(C), dB nHL, dB SL
    | pe [\s_.]* spl
    | \( [ac] \) | \b n?hl \b                       # (A) or HL, apart from the dB
    | \b l[ac] (?: eq | f | s | max )               # a meter's LAeq or LCF
    | \b [ac] [\s-] weight | weight\w* \W+ [ac] \b  # A-weighted, or Weighting: A
    """,
    re.VERBOSE | re.IGNORECASE,
)


def _role(name: str) -> _Role | None:
    name = name.casefold()
    for role, pattern in _NAMES.items():
        if role is _Role.LEVEL and "spl" in name:
            continue  # "output, dB SPL" is a reading
        if re.fullmatch(pattern, name):
            return role
    return None


def _upright(rows: list[Row]) -> list[Row]:
    """A table whose frequencies run along a row is turned so that they run down a column."""
    for n, row in enumerate(rows):
        if (
            _role(row.cells[0]) is _Role.FREQUENCY
            and row.cells[1:]
            and all(map(is_number, row.cells[1:]))
        ):
            columns = zip_longest(*(each.cells for each in rows[n:]), fillvalue="")
            return [Row(row.path, row.line, column) for column in columns]
    return rows


def _columns(header: Row) -> dict[_Role, int]:
    columns: dict[_Role, int] = {}
    for n, name in enumerate(header.cells):
        if (role := _role(name)) and columns.setdefault(role, n) != n:
            raise header.error(f"two columns could hold the {role}. Remove or rename one.")
    return columns


def _stated_level_db(rows: list[Row]) -> float | None:
    """A tone level in the title or the header, such as "measured at -20 dB FS"."""
    stated = None
    for row in rows:
        for text in _DB_FS.findall(" | ".join(row.cells)):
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
        if _NOT_SPL.search(text):
            raise row.error(
                "the readings must be dB SPL with no frequency weighting, and this names another "
                "unit. Convert them, or remove the unit if it is not theirs."
            )
        if not has_level and (found := _PERHAPS_LEVEL.search(text)):
            raise row.error(
                f"'{found[0]}' may be the tone level. If it is, write it like -40 dB FS. If not, "
                "remove it."
            )


def _check_all_used(header: Row, rows: list[Row], columns: dict[_Role, int]) -> None:
    """A column of numbers that is passed over could be the tone level."""
    for n in set(range(max(len(row.cells) for row in rows))) - set(columns.values()):
        cells = [row.cells[n] for row in rows if n < len(row.cells)]
        is_index = len(cells) == len(rows) and counts_rows(cells)
        if any(map(is_number, cells)) and not is_index:
            raise header.error(
                f"column {n + 1} holds numbers of unknown meaning. Remove it, or name it "
                "level_db_fs if it is the tone level."
            )


def _header(above: list[Row]) -> Row:
    """The last of the rows above the values, joined to the one before if it only gives units."""
    if len(above) < 2 or len(above[-2].cells) < max(2, len(above[-1].cells)):
        return above[-1]
    pairs = zip_longest(above[-2].cells, above[-1].cells, fillvalue="")
    return replace(above[-1], cells=tuple(" ".join(pair).strip(" -") for pair in pairs))


def _readings_db(row: Row, columns: dict[_Role, int]) -> dict[str, float]:
    """By ear: from a column for each, or from one reading and a column that names its ear."""
    ears = [ear for ear in _EAR_COLUMNS if ear in columns]
    if ears:
        return {ear.value: row.number(columns[ear]) for ear in ears}
    named = row.cell(columns[_Role.EAR])
    if named.casefold() not in _EARS:
        raise row.error(f"'{named}' is not an ear. Write left or right, or bone for a vibrator.")
    return {_EARS[named.casefold()]: row.number(columns[_Role.READING])}


def read_points(path: Path, level_db_fs: float) -> tuple[list[Point], bool]:
    """The readings, and whether the file states their tone level. If not, it is `level_db_fs`."""
    every = read_rows(path)
    rows = _upright([row for row in every if not row.cells[0].startswith("# ")])
    first = next((n for n, row in enumerate(rows) if any(map(is_number, row.cells))), 0)
    columns = _columns(_header(rows[:first])) if first else {}
    has_ear_columns = any(ear in columns for ear in _EAR_COLUMNS)
    has_ear_rows = _Role.EAR in columns and _Role.READING in columns
    if _Role.FREQUENCY not in columns or not (has_ear_columns or has_ear_rows):
        raise InputError(
            f"{path}: there is no telling which column is which. Put a header above the values: "
            "frequency_hz, left, right; or frequency_hz, ear, reading_db_spl; or, for a vibrator, "
            "frequency_hz, bone."
        )
    header, values = _header(rows[:first]), rows[first:]
    _check_all_used(header, values, columns)
    stated_db = _stated_level_db(every)
    has_level = stated_db is not None or _Role.LEVEL in columns
    _check_words(every, has_level)
    names_spl = "spl" in " ".join(header.cells).casefold()
    level_db_fs = level_db_fs if stated_db is None else stated_db
    unit_hz = 1000 if "khz" in header.cell(columns[_Role.FREQUENCY]).casefold() else 1
    points = []
    for row in values:
        readings_db = _readings_db(row, columns)
        if names_spl and "bone" in readings_db:
            raise header.error(
                "a vibrator's readings are force levels in dB re 1 µN, and this names SPL. Give "
                "them a table of their own, in dB FL."
            )
        frequency_hz = row.number(columns[_Role.FREQUENCY]) * unit_hz
        if _Role.LEVEL in columns:
            level_db_fs = row.number(columns[_Role.LEVEL])
        tone = {"frequency_hz": frequency_hz, "level_db_fs": level_db_fs}
        for ear, reading_db in readings_db.items():
            point = {**tone, "ear": ear, READING_KEYS[conduction_of(ear)]: reading_db}
            points.append(validated(Point, point, f"{path}, line {row.line}"))
    return points, has_level
