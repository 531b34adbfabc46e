"""Protocols in words. A name is made from the settings, so that it stays true when they change."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.sequence.files import natural_order
from ...core.settings.protocol import Protocol
from .. import catalogue

THRESHOLDS, OWN, EARLIER = "Thresholds", "Your own", "Earlier versions"
_BRAINSTEM, _MIDDLE, _LATE = "Brainstem", "Middle latency", "Late and cortical"
_STEADY, _OTHER_SENSES = "Steady state", "Other senses"
GROUPS = (OWN, THRESHOLDS, _BRAINSTEM, _MIDDLE, _STEADY, _LATE, _OTHER_SENSES, EARLIER)
_SOUNDS = {"pip": "Tone-pip", "file": "Sound-file", "audio": "Sound-file", "band-noise": "Noise"}
_BRAINSTEM_FROM_HZ, _CORTEX_UP_TO_HZ, _G_WAVES_FROM_HZ = 500, 60, 25
_MIDDLE_UP_TO_MS = 300


@dataclass(frozen=True)
class Name:
    group: str
    sound: str  # such as "Click"
    response: str  # such as "ABR"
    rate_per_s: float | None = None  # nominal
    tracks: int = 1
    carriers_hz: tuple[float, ...] = ()  # of sounds whose responses are figures, and no traces

    @property
    def plain(self) -> str:
        """Without the rate, which a series may vary."""
        return f"{self.sound} {self.response}"

    def __str__(self) -> str:
        if self.tracks > 1:
            return f"{self.plain}, {self.tracks} tracks"
        return f"{self.plain}, {self.rate_per_s:.3g}/s" if self.rate_per_s else self.plain


def _sound(sound: dict[str, Any]) -> str:
    return _SOUNDS.get(sound["type"], str(sound["type"]).capitalize())


def _response(analysis: dict[str, Any]) -> tuple[str, str]:
    """The group, and the response that a band and a window are for."""
    low_hz, high_hz = analysis.get("band_hz", (8, 122))
    if high_hz >= _BRAINSTEM_FROM_HZ:
        return _BRAINSTEM, "ABR"
    if high_hz <= _CORTEX_UP_TO_HZ:
        return _LATE, "cortical response"
    if analysis.get("window_ms", (0, 0))[1] > _MIDDLE_UP_TO_MS:
        return _LATE, "A-waves"
    return _MIDDLE, "G-waves" if low_hz >= _G_WAVES_FROM_HZ else "MLR"


def _transient(table: dict[str, Any]) -> Name:
    stimulus, sequence = table["stimulus"], table["sequence"]
    in_name = re.search(r"(?<!wang)-(\d+)(-[56]0hz)?$", sequence.get("name", ""))
    rate_per_s = float(in_name[1]) if in_name else sequence.get("rate_per_s")
    if intervals_ms := sequence.get("intervals_ms"):
        rate_per_s = 1000 * len(intervals_ms) / sum(intervals_ms)
    if stimulus["type"] == "pulse":
        sense = "Visual" if stimulus["drives"] == "strobe" else "Somatosensory"
        return Name(_OTHER_SENSES, sense, "response", rate_per_s)
    group, response = _response(table["analysis"])
    return Name(
        group, _sound(stimulus) + ("-pair" if "second" in table else ""), response, rate_per_s
    )


def _steady(table: dict[str, Any]) -> Name:
    tones = table["tones"]
    sound = f"{len(tones)}-tone" if len(tones) > 1 else f"{tones[0]['modulation_hz']:.3g} Hz"
    return Name(_STEADY, sound, "ASSR", carriers_hz=tuple(tone["carrier_hz"] for tone in tones))


def _continuous(table: dict[str, Any]) -> Name:
    return Name(_LATE, _sound(table["stimulus"]), "AESPA")


def _parallel(table: dict[str, Any]) -> Name:
    tracks = table["tracks"]
    sounds = {_sound(track) + ("-train" if "train_count" in track else "") for track in tracks}
    group, response = _response(table["analysis"])
    sound = sounds.pop() if len(sounds) == 1 else "Mixed"
    return Name(group, sound, response, tracks=len(tracks))


_BY_KIND: dict[str, Callable[[dict[str, Any]], Name]] = {
    "transient": _transient,
    "steady-state": _steady,
    "continuous": _continuous,
    "parallel": _parallel,
}


def name_of(protocol: Protocol) -> Name:
    """It reads no file."""
    return name_in(protocol.table())


def name_in(table: dict[str, Any]) -> Name:
    """From a protocol's whole table, as a recording keeps it."""
    if table["kind"] not in _BY_KIND:
        return Name(_LATE, table["kind"].capitalize(), "response")
    name = _BY_KIND[table["kind"]](table)
    if "search" not in table:
        return name
    if name.group == _STEADY:
        return Name(THRESHOLDS, "ASSR", "thresholds")
    frequencies_hz = {track.get("carrier_hz") for track in table.get("tracks", ())}
    return Name(THRESHOLDS, name.sound, "audiogram" if len(frequencies_hz) > 1 else "threshold")


@dataclass(frozen=True)
class Listed:
    """A protocol that can be chosen by its code."""

    group: str
    title: str
    code: str
    description: str


@lru_cache(1000)
def _listed(path: Path, changed_ns: int) -> Listed:
    """A file is read again only once it has changed."""
    try:
        protocol = catalogue.load_protocol(path)
    except InputError as error:
        return Listed(OWN, "Cannot be read", path.stem, str(error))
    name = name_of(protocol)
    group = name.group
    if path.parent == catalogue.home() / "protocols":
        group = OWN
    elif catalogue.successor(path):
        group = EARLIER
    return Listed(group, str(name), path.stem, protocol.description)


def listed_protocols() -> list[Listed]:
    """In the order of `GROUPS`. One that cannot be read is listed with the reason."""
    paths = [path for path in catalogue.protocol_paths().values() if path.is_file()]
    found = [_listed(path, path.stat().st_mtime_ns) for path in paths]
    return sorted(found, key=lambda each: (GROUPS.index(each.group), natural_order(each.title)))
