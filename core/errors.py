"""The two errors that users see. Each message gives the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, setting or device cannot be used. Raised before any sound."""


class RunError(RuntimeError):
    """A run cannot go on. The sound is stopped and the data so far is kept."""


def choices(wanted: str, known: Iterable[str], most: int = 40) -> str:
    """A sentence that suggests the nearest of `known` and lists them."""
    names = list(dict.fromkeys(known))
    if not names:
        return "There are none."
    by_case = {name.casefold(): name for name in names}
    near = get_close_matches(wanted.casefold(), by_case, n=1)
    listed = ", ".join(names[:most])
    if len(names) > most:
        listed += f" and {len(names) - most} more"
    return (f"Did you mean '{by_case[near[0]]}'? " if near else "") + f"Choose from: {listed}."
