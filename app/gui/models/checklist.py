"""How far a rig is from its first subject."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from ....core.analysis.cover import CoverState
from ....core.errors import InputError
from ....core.playback.loop import Loop
from ....core.settings.protocol import Protocol
from ....core.settings.rig import Rig
from ....core.text.files import read_json
from ... import catalogue
from ...run import rig_checks
from ...run.variation import loudest
from ...selftest import procedure as selftest
from .archive import day_in_words
from .forecast import expected_rate_hz
from .live_figures import Concern, Tile

SELF_TESTS = "self-tests"


@dataclass(frozen=True)
class Checklist:
    devices: Tile
    self_test: Tile
    calibration: Tile
    short_circuit: Tile

    def __iter__(self) -> Iterator[Tile]:
        return iter((self.devices, self.self_test, self.calibration, self.short_circuit))


def _devices(rig: Rig) -> Tile:
    path = catalogue.rig_paths().get(catalogue.file_name(rig.name))
    if path is None:
        return Tile(
            "The simulator is in use" if rig.name == catalogue.SIMULATOR else "Not saved yet"
        )
    day = datetime.fromtimestamp(path.stat().st_mtime).date().isoformat()
    return Tile(f"Saved: {day_in_words(day)}", Concern.GOOD)


def _self_test(rig: Rig, folder: Path) -> Tile:
    """The newest test of these very devices."""
    if not rig.is_live:
        return Tile("Only for a real rig")
    own = rig.table()
    for path in sorted((folder / SELF_TESTS).glob(f"*/{selftest.FILE_NAME}"), reverse=True):
        with suppress(InputError, KeyError, TypeError):
            test = read_json(path, selftest.FORMAT_VERSION)
            places = (
                ("audio", "device"),
                ("audio", "host_api"),
                ("eeg", "device"),
                ("eeg", "stream"),
            )
            if all(test["rig"][table].get(key) == own[table].get(key) for table, key in places):
                day = day_in_words(test["date"][:10])
                if test["passed"]:
                    return Tile(f"Passed: {day}", Concern.GOOD)
                return Tile(f"Failed: {day}", Concern.FAULT)
    return Tile("Not run yet")


def _calibration(rig: Rig) -> Tile:
    if not rig.calibrations:
        return Tile("Not calibrated")
    if len(rig.calibrations) < len(rig.conductions):
        return Tile(f"Only the {'earphones' if rig.calibration else 'vibrator'}", Concern.WARNING)
    oldest = min(each.date for each in rig.calibrations)
    return Tile(f"Saved: {day_in_words(oldest.isoformat())}", Concern.GOOD)


def _short_circuit(rig: Rig, protocol: Protocol | None) -> Tile:
    if protocol is None or rig.eeg.source == "replay":
        return Tile("No protocol to test")
    try:
        cover = rig_checks.coverage(Loop(loudest(protocol), rig), expected_rate_hz(rig))
    except InputError:
        return Tile("This protocol cannot be played")
    if cover.state is CoverState.UNTESTED:
        return Tile("Not run for this protocol")
    if cover.has_failed:
        return Tile(f"Failed: {day_in_words(cover.day)}", Concern.FAULT)
    if cover.has_passed:
        return Tile(f"Passed: {day_in_words(cover.day)}", Concern.GOOD)
    return Tile(f"Too short: {day_in_words(cover.day)}", Concern.WARNING)


def checklist(rig: Rig, protocol: Protocol | None, folder: Path) -> Checklist:
    """It reads the disk. `folder` is where recordings are saved."""
    return Checklist(
        _devices(rig), _self_test(rig, folder), _calibration(rig), _short_circuit(rig, protocol)
    )
