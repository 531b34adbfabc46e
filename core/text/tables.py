"""Tables of numbers as spreadsheets and people save them."""

import csv
import math
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from .files import read_text

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_WITH_UNITS = re.compile(r"(?:[\d.,;\s]|ms)*")
_PLAIN = str.maketrans({"−": "-", "\u200b": ""})


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


@dataclass(frozen=True)
class Row:
    path: Path
    line: int
    cells: tuple[str, ...]

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {problem}")

    def number(self, column: int) -> float:
        text = self.cells[column] if column < len(self.cells) else ""
        if not text:
            raise self.error(f"column {column + 1} is empty. Fill it in, or remove the line.")
        if not is_number(text) or not math.isfinite(value := float(text.replace(",", "."))):
            raise self.error(f"{text[:40]!r} is not a number. Correct it, or remove it.")
        return value


def _separator(lines: list[str], path: Path, single_column: bool) -> str:
    """The separator, judged from the lines that begin with data rather than with words."""
    data = [line for line in lines if re.match(r"""[\s"',;]*[-+.,]?\d""", line)] or lines
    for mark in "\t;":
        if any(mark in line for line in data):
            return mark
    bare = [re.sub(r'"[^"]*"', "0.", line).strip() for line in data]
    if not any("," in line for line in bare):
        return " " if all(is_number(word) for line in bare for word in line.split()) else ","
    if (
        not single_column
        or not re.search(r"\d", "".join(bare))
        or any("." in line for line in bare)
    ):
        return ","
    # No points, only commas: 23,49 is one number, or two.
    words = [word for line in bare for word in line.split()]
    if any(word.count(",") > 1 or word.strip(",") != word for word in words):
        return ","
    firsts = [word.partition(",")[0] for word in words]
    counts_up = any(firsts == [str(n + at) for n in range(len(firsts))] for at in (0, 1))
    headers = [line for line in lines if line not in data]
    if all("," in word for word in words):
        if counts_up and len(words) > 1 and headers and "," in headers[-1]:
            return ","
        if (counts_up and len(words) > 1) or len(words) == 1 or (headers and "," in headers[-1]):
            raise InputError(
                f"{path}: {words[0]!r} could be one number with a decimal comma, or two "
                "numbers. Save the file with decimal points, or with semicolons between columns."
            )
    return " "


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        words = [word.strip("\"'") for word in line.split()]
        return words if words and is_number(words[0]) else [line.strip().strip('"')]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip().strip("'") for cell in cells]


def read_rows(path: Path, *, single_column: bool = False) -> list[Row]:
    """The rows that hold anything, without columns that are empty throughout.

    With `single_column`, a lone comma in each line may be a decimal comma. Lines that start
    with # are kept whole, as text, since they may state a unit.
    """
    lines = unicodedata.normalize("NFKC", read_text(path)).translate(_PLAIN).split("\n")
    if single_column:
        lines = [re.sub(r"(?<=\d) ?ms\b", "", n) if _WITH_UNITS.fullmatch(n) else n for n in lines]
    stated = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE)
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
