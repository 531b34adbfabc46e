"""Text in and out: decoding what people save, and saving so that a crash loses nothing."""

import codecs
import csv
import io
import json
import locale
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..constants import MAX_SETTINGS_BYTES
from ..errors import InputError

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encodings(raw: bytes) -> tuple[str, ...]:
    """The encodings to try, in order."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return (encoding,)
    # In UTF-16 with no mark, every other byte of Latin text is zero.
    even, odd = raw[0::2].count(0), raw[1::2].count(0)
    if max(even, odd) > len(raw) / 4:
        return ("utf-16-be" if even > odd else "utf-16-le",)
    return ("utf-8", locale.getencoding() if os.name == "nt" else "cp1252")


def _is_damaged_utf8(raw: bytes) -> bool:
    """Whether most characters beyond ASCII are valid UTF-8, which code pages hardly ever form."""
    text = raw.decode("utf-8", "replace")
    return sum(not letter.isascii() for letter in text) > 2 * text.count("\ufffd")


def decoded_leniently(raw: bytes) -> str:
    """Another program's text, with plain line ends. One odd comment must not cost a recording."""
    encodings = _encodings(raw)

    def decoded(line: bytes) -> str:
        try:
            return line.decode(encodings[0])
        except UnicodeDecodeError:
            return line.decode(encodings[-1], "replace")

    # A file in UTF-8 may have had a line added in a code page.
    pieces = raw.splitlines(keepends=True) if len(encodings) > 1 else [raw]
    return _with_plain_line_ends("".join(map(decoded, pieces)))


def _with_plain_line_ends(text: str) -> str:
    # Joined files have byte order marks inside, and DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path) -> str:
    """A settings file or table, in any usual encoding, with plain line ends."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_SETTINGS_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if len(raw) > MAX_SETTINGS_BYTES:
        raise InputError(
            f"{path}: larger than the limit of {MAX_SETTINGS_BYTES} bytes. Is it the right file?"
        )
    for encoding in _encodings(raw):
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError as error:
            if encoding == "utf-8" and _is_damaged_utf8(raw):
                line = raw.count(b"\n", 0, error.start) + 1
                raise InputError(
                    f"{path}, line {line}: a character is damaged. Retype it."
                ) from None
            continue
        if "\0" not in text:
            return _with_plain_line_ends(text)
    raise InputError(f"{path}: not a text file. Save it as plain text or CSV, in UTF-8.")


def check_version(found: object, newest: int, path: Path) -> None:
    if type(found) is int and found > newest:
        raise InputError(
            f"{path}: written in format version {found}, but this qsdlab reads up to {newest}. "
            "Upgrade qsdlab to open it."
        )


def read_json(path: Path, newest: int) -> dict[str, Any]:
    """One of our own versioned files, as parsed. Its reader checks the keys."""
    try:
        data = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Restore it.") from None
    except (ValueError, RecursionError):
        data = None
    if not isinstance(data, dict) or type(data.get("format_version")) is not int:
        raise InputError(f"{path}: damaged, or not written by qsdlab. Restore it from a copy.")
    check_version(data["format_version"], newest, path)
    return data


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns a failure to write at `path` into one clear message."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror or error}). "
            "Choose a place that you may write to and that has free space."
        ) from None


def user_path(given: str | os.PathLike[str]) -> Path:
    """Python has no shell to expand a leading ~."""
    return Path(os.path.expanduser(given))


def unused(path: Path) -> Path:
    """`path`, or a numbered name beside it: the folder may hold the user's own files."""
    names = (path.with_stem(f"{path.stem}-{n}") if n > 1 else path for n in range(1, 1000))
    return next(name for name in names if not name.exists())


def check_writable(folder: Path) -> None:
    """Refuses a place before long work whose result could not be saved there."""
    with writing(folder):
        full = folder.absolute()
        nearest = next(at for at in (full, *full.parents) if at.exists())
        # Not tempfile: on Windows it tries new names for hours in a folder that refuses them all.
        trial = nearest / f".qsdlab-{secrets.token_hex(8)}"
        trial.touch(exist_ok=False)
        trial.unlink()


def _put_in_place(draft: Path, path: Path) -> None:
    try:
        draft.replace(path)
    except PermissionError:
        if not path.is_file():
            raise
        # The draft was written beside it, so the folder is not at fault.
        raise InputError(
            f"{path}: cannot be replaced. It is open in another program, such as Excel or a PDF "
            "viewer, or it is read-only. Close it there, and try again."
        ) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a draft to write; it replaces `path` whole, or not at all."""
    if not path.name:
        raise InputError(f"{path}: this is a folder. Give the name of a file.")
    draft = path.with_name(f".{path.stem}.draft{path.suffix}")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
            _put_in_place(draft, path)
        finally:
            draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_bytes(text.encode(errors="replace"))


def write_json(path: Path, data: dict[str, Any]) -> None:
    write_text(path, json.dumps(data, indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def write_csv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(cell: object) -> object:
        formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if formula else cell

    text = io.StringIO()
    csv.writer(text).writerows([inert(cell) for cell in row] for row in rows)
    write_text(path, text.getvalue())
