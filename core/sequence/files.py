"""Sequence files: the library, our TOML, and plain lists."""

import re
from dataclasses import asdict
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field

from ..constants import MAX_STIMULI
from ..errors import InputError, choices
from ..settings.base import Settings, validated
from ..settings.protocol import Positive, SequenceChoice
from ..text.files import read_text
from ..text.tables import Row, is_number, read_rows
from ..text.toml_files import read_toml, write_toml
from .sequence import Sequence

if TYPE_CHECKING:
    from .design import Design

LIBRARY = Path(__file__).parents[2] / "sequences"
_UNITS_MS = {
    r"ms|msecs?|milliseconds?": 1.0,
    r"s|secs?|seconds?": 1000.0,
    r"[uµμ]s|[uµμ]secs?|microseconds?": 0.001,
}
_VALUE_WORDS = r"intervals?|isis?|soas?|onsets?"
_INDEX_WORDS = r"|#|i|n|no|nr|id|idx|index|number|stimulus|row|unnamed: 0"


class SequenceFile(Settings):
    format_version: Literal[1] = 1
    name: str = ""
    credit: str = ""
    intervals_ms: tuple[Positive, ...] = Field(min_length=1, max_length=MAX_STIMULI)
    design: dict[str, Any] = {}
    figures: dict[str, Any] = {}


def library_names() -> list[str]:
    """One name for each sequence; a name stands for its 50 and its 60 Hz variant."""
    names = {re.sub(r"-[56]0hz$", "", path.stem) for path in LIBRARY.glob("*.toml")}
    return sorted(names, key=natural_order)


def natural_order(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(8), name)


def library_path(name: str, mains_hz: float) -> Path | None:
    paths = {path.stem: path for path in LIBRARY.glob("*.toml")}
    name = name.strip().casefold()
    return paths.get(name) or paths.get(f"{name}-{mains_hz:g}hz")


def load_sequence(source: str | Path, mains_hz: float = 50) -> Sequence:
    """Reads a sequence from a file, or from the library by name."""
    path = Path(source) if Path(source).is_file() else library_path(str(source), mains_hz)
    if path is None:
        raise InputError(
            f"{source}: no such sequence file or name. {choices(str(source), library_names())}"
        )
    if re.search(r"(?im)^\s*\w+\s*=\s*\[", read_text(path)) or path.suffix.casefold() == ".toml":
        table = read_toml(path, SequenceFile.model_fields)
        intervals_ms = list(validated(SequenceFile, table, str(path)).intervals_ms)
    else:
        intervals_ms = _read_list(path)
    return Sequence.from_intervals(intervals_ms, str(path))


def chosen_sequence(choice: SequenceChoice, mains_hz: float) -> Sequence:
    if choice.rate_per_s:
        return Sequence.uniform(choice.rate_per_s, choice.count, mains_hz)
    if choice.intervals_ms:
        return Sequence.from_intervals(choice.intervals_ms, "sequence.intervals_ms")
    name = choice.name or ""
    return load_sequence(choice.file or library_path(name, mains_hz) or name, mains_hz)


def is_design(path: Path) -> bool:
    try:
        return "design" in read_toml(path, SequenceFile.model_fields)
    except InputError:
        return False


def save_design(path: Path, design: "Design") -> None:
    made = {**design.request.table(), "effort": design.effort, "meets_request": not design.problem}
    figures = {key: round(v, 4) for key, v in asdict(design.measures).items() if v is not None}
    intervals_ms = design.sequence.intervals_ms.round(7).tolist()
    write_toml(
        path,
        {"format_version": 1, "intervals_ms": intervals_ms, "design": made, "figures": figures},
    )


def _has(pattern: str, text: str) -> bool:
    """Whether a word of `text` matches; underscores and brackets part words, apostrophes don't."""
    return any(re.fullmatch(pattern, word) for word in re.findall(r"[^\W_]+(?:['’]s)?", text))


def _is_text(row: Row) -> bool:
    """Titles and headers have words. A mistyped number, such as 2l.5 or n/a, is data."""
    worded = [cell for cell in row.cells if re.search(r"[\w#]", cell)]
    first = (worded or ["-"])[0].casefold()
    if row.cells == ("", "0"):
        return True  # the header that pandas gives a column with no name
    if first.startswith("#"):
        return not re.fullmatch(r"#(n/a|\w+[!?]|div/0!|#+)", first)
    if any(is_number(cell) for cell in row.cells) or re.fullmatch(r"nan?|n/a|inf|null|none", first):
        return False
    if re.fullmatch(r"\S+ \d+[.,]\d+", first):
        return False  # as in "about 23.5"
    return not re.fullmatch(r"[^\w]*[\dol]?[\d.,]*\d[\w.,]*( ?[a-zµ]{1,3})?|[^\w]*", first)


def _is_index(values: list[float]) -> bool:
    return values[0] in (0, 1) and all(b - a == 1 for a, b in pairwise(values))


def _value_column(rows: list[Row], header: tuple[str, ...]) -> int:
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
    if width == 2 and re.fullmatch(_INDEX_WORDS, names[0]) and names[0]:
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
    over_index = len(rows) == 2 and len(rows[0].cells) > 3
    if (len(rows) == 1 and not named) or over_index:
        skip = int(not is_number(last.cells[0]) and _is_text(Row(last.path, 0, last.cells[:1])))
        columns = range(skip, len(last.cells))
        if len(rows) == 1 or _is_index([rows[0].number(n) for n in columns]):
            return [(last, last.number(n)) for n in columns], last.cells[0] * skip
    column = _value_column(rows, header)
    label = header[column] if len(header) == max(len(row.cells) for row in rows) else ""
    return [(row, row.number(column)) for row in rows], label


def _scale_ms(path: Path, labels: list[str]) -> float:
    for label in labels:
        if _has("samples?|frames?|hz|khz|min|minutes?", label) and label is labels[0]:
            raise InputError(f"{path}: '{label}' is not a unit of intervals. Give ms or seconds.")
        # In a title such as "40/s, 1.6 s loop", units after numbers say nothing of the values.
        bare = re.sub(r"(\d|/|per)\s*[^\W_]+", " ", label)
        scales = [scale for pattern, scale in _UNITS_MS.items() if _has(pattern, bare)]
        if len(scales) > 1:
            raise InputError(f"{path}: '{label}' names two units. Keep one.")
        if scales:
            return scales[0]
    return 1.0


def _read_list(path: Path) -> list[float]:
    rows = read_rows(path, single_column=True)
    first = next((n for n, row in enumerate(rows) if not _is_text(row)), None)
    if first is None:
        raise InputError(f"{path}: holds no intervals. List them in ms, one to a line.")
    data = [row for row in rows[first:] if not (row.cells[0].startswith("#") and _is_text(row))]
    values, label = _values(data, rows[first - 1].cells if first else ())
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
    numbers = [value for _, value in values]
    if (
        not described
        and len(numbers) > 3
        and numbers == sorted(set(numbers))
        and numbers[-1] > 0.75 * len(numbers) * numbers[0]
    ):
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
