"""Sequence files: the library, our TOML, and plain lists."""

import re
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from ..constants import MAX_STIMULI
from ..errors import InputError, choices
from ..settings.base import Settings, validated
from ..settings.protocol import Positive
from ..text.files import read_text
from ..text.toml_files import read_toml, write_toml
from .lists import read_intervals_ms
from .sequence import Sequence

if TYPE_CHECKING:
    from .design import Design

LIBRARY = Path(__file__).parents[2] / "sequences"
_MAINS_SUFFIX = re.compile(r"-[56]0hz$")
_TOML_ARRAY = re.compile(r"(?im)^\s*\w+\s*=\s*\[")  # key = [, whatever the file is called


class SequenceFile(Settings):
    format_version: Literal[1] = 1
    name: str = ""
    credit: str = ""
    intervals_ms: tuple[Positive, ...] = Field(min_length=1, max_length=MAX_STIMULI)
    # For people to read. They never affect the sound, so any content is let through.
    design: dict[str, object] = {}
    figures: dict[str, object] = {}


def library_names() -> list[str]:
    """One name for each sequence, the better ones first. A name stands for both mains variants."""
    names = {_MAINS_SUFFIX.sub("", path.stem) for path in LIBRARY.glob("*.toml")}
    return sorted(names, key=lambda name: (second_version(name) in names, natural_order(name)))


def second_version(name: str) -> str:
    """The name of a sequence's or a protocol's successor, if it has one: abr-v2-160."""
    family, _, rate = name.rpartition("-")
    return f"{family}-v2-{rate}"


def natural_order(name: str) -> str:
    """A key that sorts abr-80 before abr-120."""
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
    if _TOML_ARRAY.search(read_text(path)) or path.suffix.casefold() == ".toml":
        table = read_toml(path, SequenceFile.model_fields)
        intervals_ms = list(validated(SequenceFile, table, str(path)).intervals_ms)
    else:
        intervals_ms = read_intervals_ms(path)
    return Sequence.from_intervals(intervals_ms, str(path))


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
