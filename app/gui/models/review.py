"""The Review page's list of recordings, and the results that it keeps for them."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ....core.analysis.results import Result
from ....core.errors import InputError
from ....core.files.recording import DESCRIPTION, own_folder
from ....core.reanalysis import open_stored, run_through, with_analysis
from ....core.settings.base import validated
from ....core.settings.protocol import Protocol
from ....core.settings.rig import Rig
from ...jobs.folders import recording_folders
from ...output import words
from .session import Session
from .tasks import Failed, Newest

_DEPTHS = 4  # down to a series' run inside a subject's folder
Changes = dict[str, Any]  # analysis settings, by key


@dataclass(frozen=True, eq=False)
class Entry:
    """A line of the list."""

    name: str
    path: Path | None = None  # None for a derived result
    protocol: Protocol | None = None  # for another program's file, with its rig
    rig: Rig = field(default_factory=Rig)


def analysed(entry: Entry, changes: Changes | None, last: Result | None = None) -> Result:
    """Reads the entry's recording through. What is not changed stays as in its `last` result."""
    assert entry.path is not None
    stored = open_stored(entry.path, entry.protocol, entry.rig, entry.rig.mains_hz)
    if changes is not None:
        protocol = stored.origin.protocol
        before = (last.origin.protocol if last else protocol).analysis
        analysis = validated(type(before), before.model_dump() | changes, "Analysis")
        stored = with_analysis(stored, protocol.model_copy(update={"analysis": analysis}))
    return run_through(stored)


def changed_keys(shown: Changes, typed: Changes) -> Changes:
    """The keys that the user has changed in a form. One that was emptied is None."""
    return {key: typed.get(key) for key in shown | typed if typed.get(key) != shown.get(key)}


def _recordings_in(folder: Path) -> list[Path]:
    patterns = ("*/" * depth + DESCRIPTION for depth in range(_DEPTHS))
    return sorted(path.parent for pattern in patterns for path in folder.glob(pattern))


@dataclass(frozen=True)
class _Opened:
    """What lies at a path that the user gave."""

    path: Path
    is_file: bool
    inside: list[Path]
    meant: list[Path]  # the recording itself, or a series' finished runs


def _look_at(path: Path) -> _Opened:
    if not path.exists():
        raise InputError(f"{path}: no such recording. Check the path.")
    path = own_folder(path)
    if path.is_file():
        return _Opened(path, True, [], [])
    if inside := _recordings_in(path):
        return _Opened(path, False, inside, recording_folders(path))
    raise InputError(f"{path}: holds no recording. Choose another folder, or open a file.")


def caption(result: Result) -> str:
    """A result's run in one line."""
    parts = [
        f"{words.title(result)}.",
        f"{result.sweeps_accepted} accepted, {result.sweeps_rejected} rejected.",
    ]
    if result.short_circuit:
        parts.append(f"Short circuit: {result.short_circuit.verdict}.")
    parts.append(f"Timing: {result.timing}.")
    parts += [f"Note at {words.clock_time(n.time_s)}: {n.text}" for n in result.origin.notes]
    return words.one_line(" ".join(parts))


class Review:
    """Only the window's thread changes it. Tasks read the disk, and hand their answers back."""

    def __init__(self, session: Session, listed: Callable[[Entry], None]) -> None:
        """`listed` is told of each new entry."""
        self.entries: list[Entry] = []
        self.results: list[Result] = []  # of the chosen entries; empty while they are analysed
        self._session, self._listed = session, listed
        self._kept: dict[Entry, Result] = {}
        self._analysing = Newest(session.tasks)

    def add(self, entry: Entry, result: Result | None = None) -> Entry:
        self.entries.append(entry)
        if result:
            self._kept[entry] = result
        self._listed(entry)
        return entry

    def _add_recordings(self, folder: Path, paths: list[Path]) -> None:
        known = {entry.path for entry in self.entries}
        if self._session.run and self._session.is_running:
            known.add(self._session.run.plan.folder)
        for path in paths:
            if path not in known:
                self.add(Entry(" / ".join(path.relative_to(folder).parts) or path.name, path))

    def list_folder(self, folder: Path) -> None:
        self._session.tasks.run(
            lambda: _recordings_in(folder), lambda paths: self._add_recordings(folder, paths)
        )

    def open(
        self, path: Path, choose: Callable[[list[Entry]], None], describe: Callable[[Path], None]
    ) -> None:
        """Lists our recordings and has them chosen, or has another program's file described."""

        def opened(found: _Opened) -> None:
            if found.is_file:
                describe(found.path)
                return
            self._add_recordings(found.path, found.inside)
            choose([entry for entry in self.entries if entry.path in found.meant])

        self._session.tasks.run(lambda: _look_at(path), opened)

    def open_foreign(self, entry: Entry, then: Callable[[Entry], None], failed: Failed) -> None:
        """Lists another program's file, if it can be analysed as `entry` describes it."""
        self._session.tasks.run(
            lambda: analysed(entry, None), lambda result: then(self.add(entry, result)), failed
        )

    def choose(
        self, chosen: list[Entry], changes: Changes | None, then: Callable[[], None]
    ) -> None:
        """Gets the results of `chosen`, anew if there are `changes`. A later call outdates it."""
        self.results = []  # so that no menu acts on the choice before this one
        recordings = [entry for entry in chosen if entry.path]
        wanted = [entry for entry in recordings if changes is not None or entry not in self._kept]

        last = dict(self._kept)

        def analyse(outdated: threading.Event) -> tuple[dict[Entry, Result], str]:
            new, refusal = {}, ""
            for entry in wanted:
                if outdated.is_set():
                    break
                try:
                    new[entry] = analysed(entry, changes, last.get(entry))
                except InputError as error:
                    refusal = refusal or str(error)
            return new, refusal

        def keep(answer: tuple[dict[Entry, Result], str]) -> None:
            new, refusal = answer
            self._kept |= new
            self.results = [self._kept[entry] for entry in chosen if entry in self._kept]
            if refusal:
                self._session.complain(refusal)
            then()

        self._analysing.run_stoppable(analyse, keep, lambda why: keep(({}, why)))
