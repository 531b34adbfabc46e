"""Each subject's visit: the runs and searches that the Record page keeps in sight."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

from ....core.analysis.results import Result
from ....core.errors import InputError
from ....core.files.searches import read_search
from ....core.settings.rig import Rig
from ...jobs.analyze import analyze
from ...run.dose import person
from ...run.search import Search
from .archive import look_in

_OVERNIGHT = timedelta(hours=6)  # a visit goes on past midnight, unless it rests this long


def _is_current(when: datetime) -> bool:
    now = datetime.now()
    return when.date() == now.date() or now - when < _OVERNIGHT


def _key(subject: str, rig: Rig | None) -> tuple[str, str]:
    """A rehearsal on the simulator, or a replay, must never be averaged with a person's EEG."""
    return person(subject), rig.eeg.source if rig and not rig.is_live else "live"


@dataclass
class Visit:
    results: tuple[Result, ...] = ()  # the newest last, as for the searches
    searches: list[Search] = field(default_factory=list)
    recalled_from: Path | None = None
    added_to: datetime = field(default_factory=datetime.now)


def recorded_today(folder: Path, subject: str, known: Collection[Path]) -> Visit:
    """What a subject's folder holds of this visit, but for the `known` recordings and searches."""
    found, searches = Visit(), {}
    for path, listing in look_in(folder)[0].items():
        # Review lists one that is damaged, and says what is wrong with it.
        with suppress(InputError, ValueError):
            started = datetime.fromisoformat(f"{listing.day}T{listing.time}")
            is_wanted = _is_current(started) and person(listing.subject) == person(subject)
            if is_wanted and path not in known and (result := analyze(path)).sweeps_accepted:
                found.results += (result,)
                if listing.search and listing.search not in known:
                    searches[listing.search] = started
    for path in sorted(searches, key=searches.__getitem__):
        with suppress(InputError):
            found.searches.append(Search(path, *read_search(path), resume=True))
    return found


class Visits:
    def __init__(self) -> None:
        self._visits: dict[tuple[str, str], Visit] = {}

    def of(self, subject: str, rig: Rig | None) -> Visit:
        key = _key(subject, rig)
        if key not in self._visits or not _is_current(self._visits[key].added_to):
            self._visits[key] = Visit()
        return self._visits[key]

    @property
    def folders(self) -> set[Path]:
        """Of every recording and search that is held."""
        visits = self._visits.values()
        recordings = {Path(each.origin.path) for visit in visits for each in visit.results}
        return recordings | {each.folder for visit in visits for each in visit.searches}

    def keep(self, results: Sequence[Result]) -> None:
        for result in results:
            visit = self.of(result.origin.subject, result.origin.rig)
            others = [each for each in visit.results if each.origin.path != result.origin.path]
            visit.results = tuple(sorted([*others, result], key=lambda each: each.origin.started))
            visit.added_to = datetime.now()

    def keep_search(self, search: Search) -> None:
        visit = self.of(search.subject, search.rig)
        visit.searches = [*(s for s in visit.searches if s.folder != search.folder), search]
        visit.added_to = datetime.now()

    def keep_earlier(self, earlier: Visit) -> None:
        """Whatever was started while these were being read stays the newest."""
        known = self.folders
        self.keep(earlier.results)
        for search in reversed(earlier.searches):
            if search.folder not in known:
                self.of(search.subject, search.rig).searches.insert(0, search)

    def forget(self, folders: Collection[Path]) -> None:
        """Of recordings that have moved to another subject, whose visit is then read again."""
        moved = {at for folder in folders for at in (folder, folder.parent)}
        for visit in self._visits.values():
            visit.results = tuple(r for r in visit.results if Path(r.origin.path) not in folders)
            visit.searches = [each for each in visit.searches if each.folder not in moved]
            visit.recalled_from = None
