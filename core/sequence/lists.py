"""Plain lists of intervals or onsets, as people and spreadsheets save them.

A list that could be read in two ways is refused: a wrong reading would be played without a word.
"""

import re
from itertools import pairwise
from math import isclose
from pathlib import Path

from ..errors import InputError
from ..text.tables import Row, is_number, read_rows

# Each of these matches one whole word of a header or title, in lower case.
_UNITS_MS = {
    r"ms|msecs?|milliseconds?": 1.0,
    r"s|secs?|seconds?": 1000.0,
    r"[uµμ]s|[uµμ]secs?|microseconds?": 0.001,
}
_WRONG_UNITS = r"samples?|frames?|hz|khz|min|minutes?"
_VALUE_WORDS = r"intervals?|isis?|soas?|onsets?"

# These label a spreadsheet's row of figures about the list, in the languages of our code pages.
_SUMMARY_WORDS = (
    r"(sub|grand)?totals?|totale|sum|summe|somme|suma|somma|som|gesamt|totaal|σ|mean|average|avg|"
    r"mittelwert|mittel|moyenne|media|promedio|gemiddelde|median|sd|std|stdev|min|max|minimum|"
    r"maximum|range|count|length|duration|rate|jitter"
)

_INDEX_NAMES = {
    "#", "i", "n", "no", "nr", "id", "idx", "index", "number", "stimulus", "row", "unnamed: 0",
}  # fmt: skip
_WORD = re.compile(r"[^\W_]+(?:['’]s)?")  # the s of "Müller's" is no unit
_QUANTITY = re.compile(r"(\d|/|per)\s*[^\W_]+")  # the "/s" and "6 s" of "40/s, 1.6 s loop"

# What stands where a number should be.
_SPREADSHEET_ERROR = re.compile(r"#(n/a|\w+[!?]|div/0!|#+)")  # #N/A, #REF!, #NAME?, ####
_MISSING_VALUE = re.compile(r"nan?|n/a|inf|null|none")
_REMARK_AND_NUMBER = re.compile(r"\S+ \d+[.,]\d+")  # about 23.5
_MISTYPED_NUMBER = re.compile(
    r"""
    [^\w]* [\dol]? [\d.,]* \d [\w.,]*   # 2l.5 or o.5: a digit, after at most one letter like one
    (\ ?[a-zµ]{1,3})?                   # perhaps with a unit
    | [^\w]*                            # or punctuation alone
    """,
    re.VERBOSE,
)

# The last of n onsets is about n times the first. Intervals seldom rise so far.
_ONSET_GROWTH = 0.75
_SHOWN_PRECISION = 2e-3  # a spreadsheet rounds a sum or a mean to three or four digits


def _has(pattern: str, text: str) -> bool:
    """Whether a word of `text` matches; underscores and brackets part words, apostrophes don't."""
    return any(re.fullmatch(pattern, word) for word in _WORD.findall(text))


def _is_text(row: Row) -> bool:
    """Titles and headers have words. A mistyped number, such as 2l.5 or n/a, is data."""
    worded = [cell for cell in row.cells if re.search(r"[\w#]", cell)]
    first = (worded or ["-"])[0].casefold()
    if row.cells == ("", "0"):
        return True  # the header that pandas gives a column with no name
    if first.startswith("#"):
        return not _SPREADSHEET_ERROR.fullmatch(first)
    if any(is_number(cell) for cell in row.cells) or _MISSING_VALUE.fullmatch(first):
        return False
    return not (_REMARK_AND_NUMBER.fullmatch(first) or _MISTYPED_NUMBER.fullmatch(first))


def _is_summary(row: Row) -> bool:
    figures = sum(map(is_number, row.cells))
    has_figure = figures > 0 or bool(re.search(r"[\s:=]\d[\d.,]*( ?ms)?$", row.cells[0]))
    return has_figure and _has(_SUMMARY_WORDS, " ".join(row.cells).casefold())


def _without_summaries(rows: list[Row]) -> list[Row]:
    """Rows such as Total and Mean, under the list. Its own rows may not have those words."""
    count = len(rows)
    while count and _is_summary(rows[count - 1]):
        count -= 1
    return rows[:count] or rows


def _check_last(values: list[tuple[Row, float]]) -> None:
    """A sum or a mean with no label, or with one that is not known, shows by its value."""
    *others, (last, value) = values
    if len(others) < 3 or last is others[-1][0]:
        return
    total = sum(each for _, each in others)
    previous = others[-1][0]
    stands_apart = last.line - previous.line > previous.line - others[-2][0].line or (
        is_number(previous.cells[0]) and not is_number(last.cells[0])
    )
    is_mean = stands_apart and isclose(value, total / len(others), rel_tol=_SHOWN_PRECISION)
    is_uniform = all(each == value for _, each in others)
    if isclose(value, total, rel_tol=_SHOWN_PRECISION) or (is_mean and not is_uniform):
        raise last.error(
            f"{value:g} is the {'mean' if is_mean else 'sum'} of the values above it. Remove it; "
            "or, if it is an interval, give the list as intervals_ms in a TOML file."
        )
    if len(last.cells) > 1 and is_number(previous.cells[0]) and not is_number(last.cells[0]):
        raise last.error("this row is not numbered as the others are. Number it, or remove it.")


def _is_index(values: list[float]) -> bool:
    return values[:1] in ([0], [1]) and all(b - a == 1 for a, b in pairwise(values))


def _value_column(rows: list[Row], header: tuple[str, ...]) -> int:
    """The column that is named for intervals or onsets, or the only one that is no index."""
    width = max(len(row.cells) for row in rows)
    names = [name.casefold() for name in header] if len(header) == width else [""] * width
    named = [n for n, name in enumerate(names) if _has(_VALUE_WORDS, name)]
    if len(named) > 1:
        named = [n for n in named if not _has("onsets?", names[n])]
    if len(named) == 1:
        # A column such as "sequence" that takes a few values may hold several lists in one file.
        for n in set(range(width)) - set(named):
            groups = {row.cells[n] for row in rows if n < len(row.cells)}
            if _has("seq|sequence", names[n]) and 1 < len(groups) < len(rows):
                raise rows[0].error(f"'{header[n]}' holds {len(groups)} sequences. Keep one.")
        return named[0]
    if width == 1:
        if len(rows) > 2 and _is_index([row.number(0) for row in rows]):
            raise rows[0].error("the only column just counts the rows. Add the intervals.")
        return 0
    if width == 2 and _is_index([row.number(0) for row in rows]):
        return 1
    if width == 2 and names[0] in _INDEX_NAMES:
        return 1
    widest = max(rows, key=lambda row: len(row.cells))
    raise widest.error(
        f"{width} columns, and no telling which holds the intervals. Keep one column or one row, "
        "or name the column interval_ms in a header."
    )


def _values(rows: list[Row], header: tuple[str, ...]) -> tuple[list[tuple[Row, float]], str]:
    """Each value with its row, and the label that describes them."""
    last = rows[-1]
    named = len(header) == len(last.cells) and _has(_VALUE_WORDS, " ".join(header).casefold())
    # A list may run along one row, alone or under a row that numbers it, after a label.
    may_be_numbered = len(rows) == 2 and len(rows[0].cells) > 3
    if (len(rows) == 1 and not named) or may_be_numbered:
        has_label = not is_number(last.cells[0]) and _is_text(Row(last.path, 0, last.cells[:1]))
        columns = range(1 if has_label else 0, len(last.cells))
        if len(rows) == 1 or _is_index([rows[0].number(n) for n in columns]):
            return [(last, last.number(n)) for n in columns], last.cells[0] if has_label else ""
    column = _value_column(rows, header)
    label = header[column] if len(header) == max(len(row.cells) for row in rows) else ""
    return [(row, row.number(column)) for row in rows], label


def _scale_ms(path: Path, labels: list[str]) -> float:
    """The ms in one unit, from the first label that names one. The column's own comes first."""
    for label in labels:
        if _has(_WRONG_UNITS, label) and label is labels[0]:
            raise InputError(f"{path}: '{label}' is not a unit of intervals. Give ms or seconds.")
        # In a title, units after numbers say nothing of the values.
        bare = _QUANTITY.sub(" ", label)
        scales = [scale for pattern, scale in _UNITS_MS.items() if _has(pattern, bare)]
        if len(scales) > 1:
            raise InputError(f"{path}: '{label}' names two units. Keep one.")
        if scales:
            return scales[0]
    return 1.0


def _look_like_onsets(numbers: list[float]) -> bool:
    only_rise = len(numbers) > 3 and numbers == sorted(set(numbers))
    return only_rise and numbers[-1] > _ONSET_GROWTH * len(numbers) * numbers[0]


def read_intervals_ms(path: Path) -> list[float]:
    """The intervals of a list. Its header or title may say that they are onsets, or not in ms."""
    rows = read_rows(path, single_column=True)
    first = next((n for n, row in enumerate(rows) if not _is_text(row)), None)
    if first is None:
        raise InputError(f"{path}: holds no intervals. List them in ms, one to a line.")
    data = [row for row in rows[first:] if not (row.cells[0].startswith("#") and _is_text(row))]
    values, label = _values(_without_summaries(data), rows[first - 1].cells if first else ())
    above = [" ".join(row.cells) for row in reversed(rows[:first])]
    labels = [text.casefold() for text in (label, *above)]
    scale = _scale_ms(path, labels)
    described = next((text for text in labels if _has(_VALUE_WORDS, text)), "")
    if _has("onsets?", described) and not _has("intervals?|asynchrony", described):
        return [scale * interval for interval in _from_onsets(values)]
    for row, value in values:
        if value <= 0:
            raise row.error(
                f"an interval of {value:g} is not above zero. If these are onsets, put the "
                "header onset_ms above them."
            )
    _check_last(values)
    numbers = [value for _, value in values]
    if not described and _look_like_onsets(numbers):
        raise InputError(
            f"{path}: the values only rise, so they may be onsets. Put the header onset_ms or "
            "interval_ms above them."
        )
    return [scale * value for value in numbers]


def _from_onsets(values: list[tuple[Row, float]]) -> list[float]:
    """The list runs from the first onset, at 0, to the first onset of the next loop."""
    for (_, earlier), (row, later) in pairwise(values):
        if later <= earlier:
            raise row.error(f"the onset {later:g} is not after {earlier:g}. Put them in order.")
    if values[0][1] != 0 or len(values) < 2:
        raise values[0][0].error(
            "onsets alone do not give the loop's length. Start them at 0 and end them with the "
            "length of the loop."
        )
    return [later - earlier for (_, earlier), (_, later) in pairwise(values)]
