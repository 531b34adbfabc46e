"""Tables of numbers as spreadsheets and people save them."""

import csv
import math
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from .files import read_text

# With a decimal point or comma, and perhaps an exponent: 23, -23,5, .5 or 2.35e1.
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_NUMBERS_IN_MS = re.compile(r"(?:[\d.,;\s]|ms)*")  # a line such as: 23.5 ms, 21ms
_MS_AFTER_DIGIT = re.compile(r"(?<=\d) ?ms\b")
_STARTS_WITH_DATA = re.compile(r"""[\s"',;]*[-+.,]?\d""")  # past any quotes and empty cells
_QUOTED = re.compile(r'"[^"]*"')
_STATED_SEPARATOR = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)  # a first line that Excel obeys
_PROSE = re.compile(
    r"^[\s(\[{]+|\band\b|(?<=\d) ?ms\b|[\s)\]}]*(ms)?\.?\s*$"
)  # (23, 21 and 28 ms).
_PLAIN = str.maketrans({"−": "-", "\u200b": ""})  # a minus sign, and a space of no width


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


@dataclass(frozen=True)
class Row:
    """The cells of one line, which knows where it came from so that its errors can say."""

    path: Path
    line: int
    cells: tuple[str, ...]

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {problem}")

    def cell(self, column: int) -> str:
        """Empty beyond the row's end."""
        return self.cells[column] if column < len(self.cells) else ""

    def number(self, column: int) -> float:
        text = self.cell(column)
        if not text:
            raise self.error(f"column {column + 1} is empty. Fill it in, or remove the line.")
        if not is_number(text) or not math.isfinite(value := float(text.replace(",", "."))):
            raise self.error(f"{text[:40]!r} is not a number. Correct it, or remove it.")
        return value


def counts_rows(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2… or 1, 2, 3…"""
    return any(cells == [str(first + n) for n in range(len(cells))] for first in (0, 1))


def _separator(lines: list[str], path: Path, single_column: bool) -> str:
    """The separator, judged from the lines that begin with data rather than with words.

    A space stands for any white space, and leaves commas to be decimal commas.
    """
    data = [line for line in lines if _STARTS_WITH_DATA.match(line)] or lines
    for mark in "\t;":
        if any(mark in line for line in data):
            return mark
    # A comma inside quotes separates nothing, so a quoted cell counts as a number with a point.
    bare = [_QUOTED.sub("0.", line).strip() for line in data]
    words = [word for line in bare for word in line.split()]
    if not any("," in word for word in words):
        return " " if all(map(is_number, words)) else ","
    has_digits = any(letter.isdecimal() for word in words for letter in word)
    has_points = any("." in word for word in words)
    if not single_column or not has_digits or has_points:
        return ","
    headers = [line for line in lines if line not in data]
    header_has_comma = bool(headers) and "," in headers[-1]
    return "," if _commas_separate(words, header_has_comma, path) else " "


def _commas_separate(words: list[str], header_has_comma: bool, path: Path) -> bool:
    """In a list with commas and no points, whether 23,49 is two numbers rather than one."""
    if any(word.count(",") > 1 or word.strip(",") != word for word in words):
        return True
    if not all("," in word for word in words):
        return False
    is_numbered = len(words) > 1 and counts_rows([word.partition(",")[0] for word in words])
    if is_numbered and header_has_comma:
        return True
    if is_numbered or header_has_comma or len(words) == 1:
        raise InputError(
            f"{path}: {words[0]!r} could be one number with a decimal comma, or two "
            "numbers. Save the file with decimal points, or with semicolons between columns."
        )
    return False


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        words = [word.strip("\"'") for word in line.split()]
        # A line of words is a title, and stays whole.
        return words if words and is_number(words[0]) else [line.strip().strip('"')]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip().strip("'") for cell in cells]


def _unwrapped(lines: list[str]) -> list[str]:
    """A list that was pasted from a text, and breaks after its commas, is put on its first line.

    A table whose last column is empty also has lines that end in a comma. But all of its lines
    do, or it has a header of several columns, or its first column counts.
    """
    bare = [_PROSE.sub("", re.sub(r"(?<=\d)\s+and\b", ",", line)) for line in lines]
    places = [n for n, line in enumerate(bare) if _STARTS_WITH_DATA.match(line)]
    if len(places) < 2 or any(bare[n] for n in range(places[0], places[-1]) if n not in places):
        return lines
    *wrapped, last = (bare[n].strip() for n in places)
    mark = wrapped[0][-1]
    if mark not in ",;" or not all(line.endswith(mark) for line in wrapped):
        return lines
    rows = [[cell.strip() for cell in line.rstrip(mark).split(mark)] for line in (*wrapped, last)]
    header = next((line for line in reversed(lines[: places[0]]) if line.strip()), "")
    is_prose = f"{mark} " in wrapped[0]
    is_table = (
        (last.endswith(mark) and not is_prose)
        or (mark in header and not is_prose)
        or counts_rows([row[0] for row in rows])
    )
    cells = [cell for row in rows for cell in row]
    if is_table or len(cells) == len(rows) or not all(map(is_number, cells)):
        return lines
    joined = {**dict.fromkeys(places, ""), places[0]: f"{mark} ".join(cells)}
    return [joined.get(n, line) for n, line in enumerate(lines)]


def read_rows(path: Path, *, single_column: bool = False) -> list[Row]:
    """The rows that hold anything, without columns that are empty throughout.

    With `single_column`, a lone comma in each line may be a decimal comma. Lines that start
    with # are kept whole, as text, since they may state a unit.
    """
    lines = unicodedata.normalize("NFKC", read_text(path)).translate(_PLAIN).split("\n")
    if single_column:
        lines = [
            _MS_AFTER_DIGIT.sub("", line) if _NUMBERS_IN_MS.fullmatch(line) else line
            for line in _unwrapped(lines)
        ]
    stated = _STATED_SEPARATOR.fullmatch(lines[0])
    numbered = [(n, line) for n, line in enumerate(lines, 1) if line.strip(' \t,;"')]
    numbered = numbered[1:] if stated else numbered
    content = [line for _, line in numbered if not line.lstrip().startswith("#")]
    separator = stated[1] if stated else _separator(content, path, single_column)
    try:
        split = [(n, _cells(line, separator)) for n, line in numbered]
    except (csv.Error, ValueError) as error:
        raise InputError(f"{path}: not a table ({error}). Save it as CSV.") from None
    used = sorted({column for _, cells in split for column, cell in enumerate(cells) if cell})
    rows = []
    for n, cells in split:
        kept = [cells[column] for column in used if column < len(cells)]
        while kept and not kept[-1]:
            kept.pop()
        if kept:
            rows.append(Row(path, n, tuple(kept)))
    return rows
