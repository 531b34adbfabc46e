"""The Review page's list of recordings, and the results that it keeps for them."""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from ....core.analysis.results import Result
from ....core.errors import InputError
from ....core.files.formats import SUFFIXES, is_foreign
from ....core.files.recording import own_folder
from ....core.files.statements import Statement, keep, recall
from ....core.reanalysis import open_as_stated, open_stored, run_through, with_analysis
from ....core.settings.base import validated
from ....core.settings.rig import Rig
from ...catalogue import home
from ...jobs.folders import recording_folders
from ...output import words
from ...output.saved_verdicts import in_brief
from ...output.saving import save
from ...run.subjects import correct_subject, whole_of
from .archive import (
    COMBINED,
    NO_CODE,
    Listing,
    look_in,
    note_as_opened,
    of_statement,
    opened_before,
)
from .session import Session
from .tasks import Newest

Changes = dict[str, Any]  # analysis settings, by key


@dataclass(frozen=True, eq=False)
class Entry:
    """A line of the list."""

    name: str
    path: Path | None = None  # None for a derived result
    statement: Statement | None = None  # for another program's file
    listing: Listing = field(default=Listing(NO_CODE))

    @classmethod
    def derived(cls, result: Result) -> "Entry":
        now = datetime.now().isoformat()
        return cls(result.derived, listing=Listing(COMBINED, now[:10], now[11:19], result.derived))

    @classmethod
    def of_file(cls, path: Path, statement: Statement) -> "Entry":
        stretch = " ({:g} to {:g} s)".format(*statement.stretch_s) if statement.stretch_s else ""
        name = path.name + stretch
        return cls(name, path, statement, of_statement(path, name, statement))

    def is_same_part(self, other: "Entry") -> bool:
        """Whether both are the same sweeps of another program's file."""
        if not (self.statement and other.statement):
            return False
        return (self.path, self.statement.part) == (other.path, other.statement.part)


def analysed(entry: Entry, changes: Changes | None, last: Result | None = None) -> Result:
    """Reads the entry's recording through. What is not changed stays as in its `last` result."""
    assert entry.path is not None
    if entry.statement:
        stored = open_as_stated(entry.path, entry.statement)
    else:
        stored = open_stored(entry.path, None, Rig(), None)
    if changes is not None:
        protocol = stored.origin.protocol
        before = (last.origin.protocol if last else protocol).analysis
        analysis = validated(type(before), before.model_dump() | changes, "Analysis")
        stored = with_analysis(stored, protocol.model_copy(update={"analysis": analysis}))
    return run_through(stored)


def changed_keys(shown: Changes, typed: Changes) -> Changes:
    """The keys that the user has changed in a form. One that was emptied is None."""
    return {key: typed.get(key) for key in shown | typed if typed.get(key) != shown.get(key)}


def _stated(path: Path) -> list[Entry]:
    return [Entry.of_file(path, statement) for statement in recall(path, home())]


def _found_in(folder: Path, elsewhere: Sequence[Path] = ()) -> list[Entry]:
    """Our recordings, and the other programs' files that have been opened before."""
    ours, stated = look_in(folder)
    found = [Entry(path.name, path, listing=listing) for path, listing in ours.items()]
    for path in dict.fromkeys([*stated, *elsewhere]):
        with suppress(
            InputError, OSError
        ):  # the file has gone, or opening it will say what is wrong
            found += _stated(path)
    return found


@dataclass(frozen=True)
class _Opened:
    """What lies at a path that the user gave."""

    path: Path
    inside: list[Entry] = field(default_factory=list)  # our own recordings
    meant: list[Path] = field(default_factory=list)  # the recording, or a series' finished runs
    stated: list[Entry] = field(default_factory=list)
    unstated: list[Path] = field(default_factory=list)  # other programs' files


def _look_at(path: Path) -> _Opened:
    if not path.exists():
        raise InputError(f"{path}: no such recording. Check the path.")
    path = own_folder(path)
    inside = [] if is_foreign(path) else _found_in(path)
    if ours := [entry for entry in inside if not entry.statement]:
        # A folder of many subjects is listed, and none of it is analysed until it is chosen.
        is_one_person = len({entry.listing.subject.casefold() for entry in ours}) == 1
        return _Opened(path, inside, recording_folders(path) if is_one_person else [])
    files = [path]
    if not is_foreign(path):
        files = [at for at in sorted(path.iterdir()) if at.name.casefold().endswith(SUFFIXES)]
    if not files:
        raise InputError(f"{path}: holds no recording. Choose another folder, or open a file.")
    stated = {file: _stated(file) for file in files}
    note_as_opened([file for file in files if stated[file]])
    return _Opened(
        path,
        stated=[entry for entries in stated.values() for entry in entries],
        unstated=[file for file in files if not stated[file]],
    )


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

    def __init__(self, session: Session) -> None:
        self.version = 0  # goes up with each change to `entries`
        self.entries: list[Entry] = []
        self.results: list[Result] = []  # of the chosen entries; empty while they are analysed
        self._session = session
        self._kept: dict[Entry, Result] = {}
        self._analysing = Newest(session.tasks)

    def add(self, entry: Entry, result: Result | None = None) -> Entry:
        """A file that is stated anew keeps its line."""
        if result:
            self._kept[entry] = result
        for n, listed in enumerate(self.entries):
            if listed.is_same_part(entry):
                if result or listed.statement != entry.statement:
                    self._kept.pop(listed, None)
                    self.entries[n] = entry
                    self.version += 1
                return self.entries[n]
        self.entries.append(entry)
        self.version += 1
        return entry

    def _add_found(self, found: list[Entry]) -> None:
        known = {entry.path for entry in self.entries}
        if self._session.run and self._session.is_running:
            known.add(self._session.run.plan.folder)
        for entry in found:
            if entry.statement:
                self.add(entry)
            elif entry.path not in known:
                self.entries.append(entry)
                self.version += 1

    def verdicts(self) -> dict[Entry, str]:
        """Of the runs that have been analysed here, which may differ from the saved ones."""
        return {
            entry: in_brief(result.verdicts.ravel().tolist())
            for entry, result in self._kept.items()
            if not (result.derived or result.short_circuit or entry.listing.search)
        }

    def list_folder(self, folder: Path) -> None:
        self._session.tasks.run(lambda: _found_in(folder, opened_before()), self._add_found)

    def correct_subject(
        self, chosen: list[Entry], code: str, then: Callable[[list[Path]], None]
    ) -> None:
        """`then` is given the paths at which they now lie."""
        if not code:
            raise InputError("The subject code is empty. Type the right one.")
        subject_folder = self._session.choices.new_folder(code, "").parent
        ours = [entry.path for entry in chosen if entry.path and not entry.statement]
        files = [
            (entry.path, entry.statement) for entry in chosen if entry.path and entry.statement
        ]

        said, typed = f"The subject code is now {code}.", self._session.subject.strip()
        if typed and typed != code and any(r.origin.subject == typed for r in self.results):
            said += f" Record still has {typed}: change it there if this is the same person."

        def work() -> tuple[set[Path], list[Entry], list[Path]]:
            wholes = {path: whole_of(path) for path in ours}
            targets = correct_subject(ours, code, subject_folder)
            moved = dict(zip(dict.fromkeys(wholes.values()), targets, strict=True))
            for path, statement in files:
                keep(path, replace(statement, subject=code), home())
            for folder in (each for whole in targets for each in look_in(whole)[0]):
                with suppress(InputError):  # its figure names the subject too
                    save(analysed(Entry("", folder), None), folder)
            found = [entry for whole in targets for entry in _found_in(whole)]
            paths = [moved[whole] / path.relative_to(whole) for path, whole in wholes.items()]
            return set(moved), found, [*paths, *(path for path, _ in files)]

        def done(answer: tuple[set[Path], list[Entry], list[Path]]) -> None:
            wholes, found, paths = answer
            gone = {e.path for e in self.entries if e.path and wholes & {e.path, e.path.parent}}
            self.entries = [entry for entry in self.entries if entry.path not in gone]
            self.version += 1
            self._add_found(found)
            self._session.forget(gone)
            self._session.say(said)
            then(paths)

        self._session.say("Correcting the code…")
        self._session.tasks.run(work, done, in_order=True)

    def open(
        self,
        paths: list[Path],
        choose: Callable[[list[Entry]], None],
        describe: Callable[[list[Path]], None],
    ) -> None:
        """Lists what is known and has it chosen. Has other programs' new files described."""

        def opened(everything: list[_Opened]) -> None:
            chosen = []
            for found in everything:
                self._add_found(found.inside)
                meant = set(found.meant)
                chosen += [entry for entry in self.entries if entry.path in meant]
                chosen += [self.add(entry) for entry in found.stated]
            unstated = [path for found in everything for path in found.unstated]
            if chosen or not unstated:
                choose(chosen)
            if unstated:
                describe(unstated)

        self._session.tasks.run(lambda: [_look_at(path) for path in paths], opened)

    def open_foreign(
        self, entries: list[Entry], then: Callable[[list[Entry], list[str]], None]
    ) -> None:
        """Lists and remembers each file that can be analysed as stated.

        `then` is given those, and the reason for each of the others.
        """

        def work() -> tuple[dict[Entry, Result], list[str]]:
            results, refusals = {}, []
            for entry in entries:
                assert entry.path is not None
                assert entry.statement is not None
                try:
                    results[entry] = analysed(entry, None)
                    keep(entry.path, entry.statement, home())
                except InputError as error:
                    is_named = entry.path.name in str(error)
                    refusals.append(str(error) if is_named else f"{entry.path.name}: {error}")
            note_as_opened([entry.path for entry in results if entry.path])
            return results, refusals

        self._session.tasks.run(
            work,
            lambda done: then([self.add(*each) for each in done[0].items()], done[1]),
            lambda why: then([], [why]),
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

        def take(answer: tuple[dict[Entry, Result], str]) -> None:
            new, refusal = answer
            self._kept |= new
            self.results = [self._kept[entry] for entry in chosen if entry in self._kept]
            if refusal:
                self._session.complain(refusal)
            then()

        self._analysing.run_stoppable(analyse, take, lambda why: take(({}, why)))
