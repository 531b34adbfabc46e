"""Peak markers, saved beside the recording that they belong to.

Suggestions have a list of their own in the file, so that no reader takes one for a person's mark.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from ..analysis.peaks import Peak, snap
from ..analysis.results import Result
from ..analysis.waveform import waveforms_among
from ..errors import InputError
from ..text.files import read_json, write_json

FORMAT_VERSION = 1
_MARKED, _SUGGESTED, _DISMISSED = _LISTS = ("peaks", "suggestions", "dismissed")


@dataclass(frozen=True)
class _Entry:
    peak: Peak
    state: str  # the list that holds it
    track: str | None = None  # only in a recording of several tracks
    level_db: float | None = None  # only in a search

    def is_of(self, result: Result) -> bool:
        track, level_db = _place(result)
        return self.track in (None, track) and self.level_db == level_db

    def table(self) -> dict[str, Any]:
        table = asdict(self.peak) | {"track": self.track, "level_db": self.level_db}
        return {
            key: value for key, value in table.items() if key != "suggested" and value is not None
        }


def _place(result: Result) -> tuple[str | None, float | None]:
    track = result.responses[0].track
    has_others = len(result.origin.protocol.sounds) > 1 or track.sound.train_length
    return (
        track.name if has_others else None,
        round(track.sound.level_db, 6) if result.by_level else None,
    )


def _path(result: Result) -> Path:
    source = Path(result.origin.path)
    return (
        source / "peaks.json" if source.is_dir() else source.with_name(f"{source.name}.peaks.json")
    )


def _entry(table: dict[str, Any], state: str) -> _Entry:
    peak = Peak(
        str(table["name"]),
        str(table["channel"]),
        float(table["latency_ms"]),
        float(table["amplitude_uv"]),
        int(table["sign"]),
        suggested=state != _MARKED,
    )
    return _Entry(peak, state, table.get("track"), table.get("level_db"))


def _saved(result: Result) -> list[_Entry]:
    if not result.origin.path or not _path(result).exists():
        return []
    table: dict[str, Any] = {_SUGGESTED: [], _DISMISSED: []}
    table |= read_json(_path(result), FORMAT_VERSION)
    try:
        return [_entry(each, state) for state in _LISTS for each in table[state]]
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{_path(result)}: damaged. Restore it, or remove it.") from None


def _write(result: Result, entries: Sequence[_Entry]) -> None:
    if not result.origin.path:
        raise InputError(
            "Peaks are saved with a recording, and this result is derived from others."
        )
    entries = sorted(entries, key=lambda each: each.peak.latency_ms)
    table: dict[str, Any] = {"format_version": FORMAT_VERSION, "simulated": result.simulated}
    for state in _LISTS:
        listed = [each.table() for each in entries if each.state == state]
        if listed or state == _MARKED:
            table[state] = listed
    write_json(_path(result), table)


def read_peaks(result: Result, suggestions: bool = False) -> list[Peak]:
    """The peaks that a person marked or accepted in this result, measured on its waveform.

    With `suggestions`, the saved suggestions too. Show those by their `label`.
    """
    states = (_MARKED, _SUGGESTED) if suggestions else (_MARKED,)
    found = []
    for wave in waveforms_among([result]):
        saved = [each.peak for each in _saved(wave) if each.state in states and each.is_of(wave)]
        for peak in saved:
            if (
                peak.channel in wave.channels
                and wave.time_ms[0] < peak.latency_ms < wave.time_ms[-1]
            ):
                measured = snap(wave, peak.name, peak.channel, peak.latency_ms, peak.sign)
                found.append(replace(measured, suggested=peak.suggested))
    return sorted(found, key=lambda peak: peak.latency_ms)


def set_peak(result: Result, name: str, channel: str, peak: Peak | None) -> None:
    """Saves one peak as a person's own. None removes it, and it is then not suggested again.

    The others stay, even those outside today's window.
    """
    entries: list[_Entry] = []
    replaced: list[_Entry] = []
    for each in _saved(result):
        is_same = each.is_of(result) and (each.peak.name, each.peak.channel) == (name, channel)
        (replaced if is_same else entries).append(each)
    if peak:
        entries.append(_Entry(peak, _MARKED, *_place(result)))
    elif replaced:
        entries.append(replace(replaced[0], state=_DISMISSED))
    _write(result, entries)


def settled_peaks(result: Result) -> set[tuple[str, str]]:
    """The names and channels that a person has marked or removed. They need no suggestion."""
    settled = [each for each in _saved(result) if each.state != _SUGGESTED and each.is_of(result)]
    return {(each.peak.name, each.peak.channel) for each in settled}


def set_suggestions(result: Result, peaks: Sequence[Peak]) -> None:
    """Replaces this result's earlier suggestions."""
    saved, settled = _saved(result), settled_peaks(result)
    kept = [each for each in saved if each.state != _SUGGESTED or not each.is_of(result)]
    new = [peak for peak in peaks if (peak.name, peak.channel) not in settled]
    if new or len(kept) < len(saved):
        _write(result, [*kept, *(_Entry(peak, _SUGGESTED, *_place(result)) for peak in new)])
