"""Our own recordings: a folder with the raw EEG and all that is needed to analyse it again."""

import json
import re
import shutil
import time
from collections.abc import Callable
from dataclasses import asdict, replace
from datetime import datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.cover import Cover
from ..analysis.ending import Ending, Reason
from ..analysis.results import Note, Origin
from ..constants import Array
from ..errors import InputError
from ..kinds.registry import kind_of
from ..settings.base import validated
from ..settings.rig import Rig
from ..stimuli.level_plan import LevelChange, LevelPlan
from ..stimuli.played import Played
from ..stream.blocks import Block, Gap, Item, StreamInfo, Tick
from ..text.files import check_writable, read_json, unused, write_csv, write_json, writing
from .brainvision import SWEEP_MARKER, AppendOnly, BrainVisionWriter, read_frames
from .settings import protocol_from, write_settings
from .sound_copies import copies_in, copy_sounds
from .stored import Stored

FORMAT_VERSION = 1
DESCRIPTION = "recording.json"
_EVENTS, _STAMPS, _MODULATOR = "events.jsonl", "stamps.f64", "modulator.csv"
_OURS = (DESCRIPTION, _EVENTS, "raw.eeg", "raw.vhdr", "raw.vmrk", "series.json")
_SPARE_BYTES = 20_000_000
_SYNC_S = 1.0


def software_version() -> str:
    try:
        return f"qsdlab {metadata.version('qsdlab')}"
    except metadata.PackageNotFoundError:
        return "qsdlab"


def check_destination(folder: Path, needed_bytes: float) -> None:
    """Refuses a folder that holds a recording, or a disk that the run would fill."""
    check_writable(folder)
    with writing(folder):
        if any((folder / name).exists() for name in _OURS):
            raise InputError(
                f"{folder}: already holds a recording, and one is never overwritten. "
                "Choose a new folder."
            )
        full = folder.absolute()
        free = shutil.disk_usage(next(at for at in (full, *full.parents) if at.exists())).free
    if free < needed_bytes + _SPARE_BYTES:
        raise InputError(
            f"{folder}: this run needs {(needed_bytes + _SPARE_BYTES) / 1e6:.0f} MB, and "
            f"{free / 1e6:.0f} MB are free. Make room, or choose another disk."
        )


class RecordingWriter:
    def __init__(
        self,
        folder: Path,
        origin: Origin,
        played: Played,
        info: StreamInfo,
        marks: Array | None = None,
        is_check: bool = False,
    ) -> None:
        self.folder, self.samples = folder, 0
        self._info, self._levels = info, played.levels
        self.read = _block_reader(folder, info)
        self._synced_s = time.monotonic()
        kind = kind_of(origin.protocol)
        description: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "software": software_version(),
            "simulated": info.simulated,
            "started": origin.started,
            "subject": origin.subject,
            "short_circuit_test": is_check,
            "rig_check": origin.rig_check,
            "protocol": origin.protocol.table(),
            "rig": origin.rig and origin.rig.table(),
            "played": {
                "frames": played.frames,
                "onsets": played.onsets,
                "stimulus_ms": played.stimulus_ms,
                "tones": kind.stored_tones(played),
                "has_modulator": played.modulator_db is not None,
                "run_sweeps": played.run_sweeps,
                "marked_s": [times_s.tolist() for times_s in played.marked_s],
            },
            "stream": asdict(info),
            "marks": None if marks is None else marks.tolist(),
        }
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            self._events = AppendOnly(folder / _EVENTS)
            self._raw = BrainVisionWriter(folder, info, datetime.fromisoformat(origin.started))
            self._files = [self._events, self._raw.data, self._raw.markers]
            self._stamps: AppendOnly | None = None
            if played.modulator_db is not None:
                time_s = np.linspace(0, played.length_s, len(played.modulator_db), endpoint=False)
                rows = np.c_[time_s.round(9), played.modulator_db].tolist()
                write_csv(folder / _MODULATOR, [("time_s", "level_db"), *rows])
            protocol, copies = copy_sounds(kind.self_contained(played), played, folder)
            description["sound_files"] = copies
            write_settings(unused(folder / "protocol.toml"), protocol)
            write_json(folder / DESCRIPTION, description)

    def _log(self, event: str, **values: Any) -> None:
        self._events.append((json.dumps({"event": event, **values}) + "\n").encode())

    def write(self, item: Item) -> None:
        """Whatever a sample's meaning depends on reaches the disk before that sample."""
        while self._levels and self._levels.unstored:
            self._log("levels", **asdict(self._levels.unstored.popleft()))
        if isinstance(item, Block):
            if item.stamps_s is not None:
                if self._stamps is None:
                    self._stamps = AppendOnly(self.folder / _STAMPS)
                    self._files.append(self._stamps)
                self._stamps.append(item.stamps_s.astype("<f8").tobytes())
            self._raw.append(item.data)
            self.samples = item.stop
        else:
            self._log("gap" if isinstance(item, Gap) else "tick", **asdict(item))
            if isinstance(item, Gap):
                self._comment(f"Gap: {item.reason}")
        if time.monotonic() > self._synced_s + _SYNC_S:
            for file in self._files:
                file.sync()
            self._synced_s = time.monotonic()

    def _comment(self, text: str) -> None:
        self._raw.mark("Comment", text, max(self.samples - 1, 0))

    def mark_sweep(self, sample: float) -> None:
        self._raw.mark("Stimulus", SWEEP_MARKER, round(sample))

    def note(self, text: str) -> Note:
        note = Note(self.samples / self._info.rate_hz, text)
        self._log("note", **asdict(note))
        self._comment(text)
        return note

    def close(self, reason: str) -> None:
        try:
            self._log("end", sample=self.samples, reason=reason)
            for file in self._files:
                file.sync()
        finally:
            for file in self._files:
                file.close()


def _block_reader(folder: Path, info: StreamInfo) -> Callable[[int, int], Block]:
    """It reads from one sample up to another."""
    data_path, stamps_path = folder / "raw.eeg", folder / _STAMPS

    def read(start: int, stop: int) -> Block:
        data = read_frames(data_path, "<f4", len(info.inputs), start, stop)
        if info.timing != "stamps":
            return Block(start, data)
        return Block(start, data, read_frames(stamps_path, "<f8", 1, start, stop)[:, 0])

    return read


def is_recording(path: Path) -> bool:
    return any((path / name).exists() for name in (DESCRIPTION, _EVENTS))


def is_empty(folder: Path) -> bool:
    """Whether no sample was ever stored. Samples that have gone missing are another matter."""
    data = folder / "raw.eeg"
    return data.stat().st_size == 0 if data.exists() else not (folder / DESCRIPTION).exists()


def own_folder(path: Path) -> Path:
    """The recording whose header or description `path` is; otherwise `path`."""
    is_ours = path.name in ("raw.vhdr", DESCRIPTION) and is_recording(path.parent)
    return path.parent if is_ours else path


def _need(folder: Path, name: str) -> Path:
    if not (folder / name).is_file():
        other_way = (
            f", or analyse {folder / 'raw.vhdr'} with --protocol {folder / 'protocol.toml'} "
            "--sweep-marker S1"
        )
        remedy = "" if name == "raw.eeg" else other_way
        raise InputError(f"{folder}: {name} is missing. Restore it from a copy{remedy}.")
    return folder / name


def _read_events(path: Path) -> list[dict[str, Any]]:
    # Whatever follows the last line end was cut off by a crash, before the data it describes.
    return [json.loads(line) for line in path.read_bytes().split(b"\n")[:-1]]


def read_recording(folder: Path) -> Stored:
    description = read_json(_need(folder, DESCRIPTION), FORMAT_VERSION)
    try:
        return _stored(folder, description)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, OSError) as error:
        raise InputError(
            f"{folder}: its description, events or modulator are damaged ({error!r}). Restore "
            "them from a copy, or analyse raw.vhdr with --protocol and --sweep-marker S1."
        ) from None


def _use_copied_sounds(protocol: dict[str, Any], folder: Path) -> None:
    """A sound file that places the sweeps may since have moved or changed; our copy has not."""
    for key, sound in protocol.items():
        if isinstance(sound, dict) and sound.get("type") == "file":
            copy = folder / f"{key}{Path(sound['file']).suffix}"
            if copy.is_file():
                sound["file"] = str(copy.absolute())


def _stored(folder: Path, description: dict[str, Any]) -> Stored:
    where = str(folder / DESCRIPTION)
    protocol = protocol_from(description["protocol"], where)
    info, loop = StreamInfo(**description["stream"]), description["played"]
    played = Played(
        loop["frames"],
        tuple(loop["onsets"]),
        tuple(map(tuple, loop["stimulus_ms"])),
        run_sweeps=loop.get("run_sweeps"),
        marked_s=tuple(map(np.array, loop.get("marked_s", ()))),
        copies=copies_in(folder, description.get("sound_files"), protocol),
    )
    if loop["has_modulator"]:
        table = np.loadtxt(_need(folder, _MODULATOR), delimiter=",", skiprows=1)
        if abs(table[1, 0] * len(table) / played.length_s - 1) > 1e-6:
            raise ValueError("the modulator is cut short")
        played = replace(played, modulator_db=table[:, 1])
    samples = _need(folder, "raw.eeg").stat().st_size // (4 * len(info.inputs))
    if info.timing == "stamps" and samples:
        samples = min(samples, _need(folder, _STAMPS).stat().st_size // 8)
    events: list[Gap | Tick] = []
    notes, ending = [], Ending(Reason.CUT_SHORT, "the program or the computer stopped")
    changes, is_whole = [], False
    for event in _read_events(_need(folder, _EVENTS)):
        match event.pop("event"):
            case "gap":
                events.append(Gap(**event))
            case "tick":
                events.append(Tick(**event))
            case "levels":
                changes.append(LevelChange(event["sweep"], tuple(event["levels_db"])))
            case "note":
                notes.append(Note(**event))
            case "end":
                missing_s = (event["sample"] - samples) / info.rate_hz
                is_whole = missing_s <= 0
                ending = (
                    Ending(Reason.CUT_SHORT, f"its last {missing_s:.1f} s are missing")
                    if missing_s > 0
                    else Ending.from_stored(event["reason"])
                )
    if info.timing == "stimulus":
        _use_copied_sounds(description["protocol"], folder)
    if protocol.search and not played.repeats:
        played = replace(played, levels=LevelPlan(len(protocol.sounds), changes))
    origin = Origin(
        protocol,
        description["rig"] and validated(Rig, description["rig"], where),
        str(folder),
        description["subject"],
        description["started"],
        Cover.from_stored(description["rig_check"]),
        tuple(notes),
        ending,
    )
    marks = None if description["marks"] is None else np.array(description["marks"], float)
    read = _block_reader(folder, info)
    is_check, stop = description["short_circuit_test"], origin.protocol.stop
    has_rule = (
        is_check or stop.on_response or stop.on_noise or stop.on_verdict_after or protocol.search
    )
    last_sweep = _last_marked_sweep(folder) if has_rule and is_whole else None
    return Stored(
        origin, played, info, samples, read, tuple(events), marks, is_check, last_sweep=last_sweep
    )


def _last_marked_sweep(folder: Path) -> int | None:
    """Where the last sweep that the run took starts. Any later one was fading out."""
    try:
        markers = (folder / "raw.vmrk").read_text("utf-8", errors="replace")
    except FileNotFoundError:
        return None
    places = re.findall(rf"(?m)^Mk\d+=Stimulus,{SWEEP_MARKER},(\d+),", markers)
    return int(places[-1]) - 1 if places else None
