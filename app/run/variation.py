"""A protocol at another level, rate or ear."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

from ...core.errors import InputError
from ...core.files.settings import protocol_from
from ...core.kinds.registry import kind_of
from ...core.settings.protocol import Protocol

_OTHER_EAR = {"left": "right", "right": "left"}


@dataclass(frozen=True)
class Variation:
    """None keeps the protocol's own value."""

    level_db: float | None = None
    rate_per_s: float | None = None
    ear: str | None = None
    repeat: int = 1

    @property
    def label(self) -> str:
        parts = []
        if self.level_db is not None:
            parts.append(f"{self.level_db:g} dB")
        if self.rate_per_s:
            parts.append(f"{self.rate_per_s:g} per s")
        if self.ear:
            parts.append(self.ear)
        if self.repeat > 1:
            parts.append(f"repeat {self.repeat}")
        return ", ".join(parts) or "as in the protocol"


def _masked_ear(protocol: Protocol, ear: str) -> str:
    """Masking keeps its side when the stimulus moves to `ear`: the same ear, or the other."""
    assert protocol.masking is not None
    if protocol.masking.ear == "both":
        return "both"
    if "bone" in (protocol.masking.ear, protocol.sounds[0].ear, ear):
        return protocol.masking.ear  # the vibrator has no side
    if protocol.masking.ear == protocol.sounds[0].ear:
        return ear
    if ear == "both":
        raise InputError('series.ears: "both" leaves no other ear to mask. Remove it.')
    return _OTHER_EAR[ear]


def varied(protocol: Protocol, variation: Variation) -> Protocol:
    """One run's protocol. The level is the first sound's; others keep their distance from it."""
    table = protocol.table()
    table.pop("series", None)
    sounds = protocol.sound_tables(table)
    if variation.level_db is not None:
        change_db = variation.level_db - protocol.sounds[0].level_db
        for sound in sounds:
            sound["level_db"] += change_db
    if variation.ear:
        if len({sound.ear for sound in protocol.sounds}) > 1:
            raise InputError("series.ears would move sounds of different ears into one. Remove it.")
        for sound in sounds:
            sound["ear"] = variation.ear
        if protocol.masking:
            table["masking"]["ear"] = _masked_ear(protocol, variation.ear)
    if variation.rate_per_s:
        table |= kind_of(protocol).rate_changes(variation.rate_per_s)
    table |= kind_of(protocol).repeat_changes(variation.repeat)
    return protocol_from(table, f"The run at {variation.label}")


def at_levels(protocol: Protocol, levels_db: Sequence[float]) -> Protocol:
    """With a level for each track. A sound that is no track keeps its distance from the first."""
    table = protocol.table()
    change_db = levels_db[0] - protocol.sounds[0].level_db
    for n, sound in enumerate(protocol.sound_tables(table)):
        sound["level_db"] = levels_db[n] if n < len(levels_db) else sound["level_db"] + change_db
    return protocol_from(table, "The search")


def at_one_level(protocol: Protocol, level_db: float) -> Protocol:
    """A search's protocol as one plain run of its whole length, with every track at this level."""
    assert protocol.search is not None
    kind = kind_of(protocol)
    played = kind.played(50)  # the mains frequency hardly changes a loop's length
    sweeps = ceil(60 * protocol.search.minutes / played.length_s)
    moved = at_levels(protocol, [level_db] * len(kind.tracks(played)))
    return moved.changed(search=None, sweeps=sweeps)


def loudest(protocol: Protocol) -> Protocol:
    """A short-circuit test covers the levels of a series or a search if it is at the highest."""
    if protocol.search:
        return at_one_level(protocol, protocol.search.highest_db)
    if not (protocol.series and protocol.series.levels_db):
        return protocol
    return varied(protocol, Variation(level_db=max(protocol.series.levels_db)))
