"""Typed values that are probably slips of the finger, and their confirmation.

A doubtful value never keeps a file from opening. It keeps sound from being made until its
statement is in the `confirmed` list of the settings that hold it. The statement spells the value
out, so a confirmation lapses when the value changes.
"""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum

from ..errors import InputError

_MOST_REASONS = 3
_MOST_STATEMENTS = 40


class Holder(Enum):
    """The settings that hold a value and its confirmation."""

    CALIBRATION = "calibration"
    RIG = "rig"
    PROTOCOL = "protocol"


_WHERE_TO_CONFIRM = {
    Holder.CALIBRATION: (
        "press Save on the window's Calibration page, under Set-up",
        "beside the calibration's date",
    ),
    Holder.RIG: (
        "press Save on the window's Devices page, under Set-up",
        "at the top of the rig's file",
    ),
    Holder.PROTOCOL: ("press Start in the window", "at the top of the protocol's file"),
}


@dataclass(frozen=True)
class Doubt:
    """One value that needs a second look."""

    holder: Holder
    statement: str  # names the value, as in "left 2000 Hz = 7.7 dB SPL at -30 dB FS"
    reason: str

    def __str__(self) -> str:
        return f"{self.statement} is doubtful: {self.reason}."


def _plain(statement: str) -> str:
    return "".join(statement.casefold().replace("−", "-").split())


def is_among(statement: str, confirmed: Iterable[str] | None) -> bool:
    """Whether `statement` is confirmed. Spaces and letter case do not count."""
    return _plain(statement) in map(_plain, confirmed or ())


def unconfirmed(doubts: Iterable[Doubt], confirmed: Sequence[str] | None) -> list[Doubt]:
    """The doubts that still stand, each value once."""
    standing: dict[str, Doubt] = {}
    for doubt in doubts:
        if not is_among(doubt.statement, confirmed):
            standing.setdefault(doubt.statement, doubt)
    return list(standing.values())


def refuse(doubts: Sequence[Doubt]) -> None:
    """Raises an InputError that names the values and the ways to confirm them, if there are any."""
    if not doubts:
        return
    holder = doubts[0].holder
    doubts = [doubt for doubt in doubts if doubt.holder is holder]
    reasons = " ".join(map(str, doubts[:_MOST_REASONS]))
    if len(doubts) > _MOST_REASONS:
        reasons += f" So are {len(doubts) - _MOST_REASONS} more."
    in_the_window, in_a_file = _WHERE_TO_CONFIRM[holder]
    statements = [doubt.statement for doubt in doubts[:_MOST_STATEMENTS]]
    raise InputError(
        f"{reasons} Correct the {holder.value}. If it is right, {in_the_window} and answer Yes, or "
        f"write this {in_a_file}: confirmed = {json.dumps(statements, ensure_ascii=False)}"
    )
