"""How far a search has got: each track's threshold so far, and the level that it wants next."""

from collections.abc import Sequence
from typing import Any

from ..analysis.response import Response
from ..analysis.results import Result
from ..kinds.registry import kind_of
from ..settings.protocol import Protocol
from ..stimuli.level_plan import Levels
from .chooser import next_level_db
from .judge import Judged, judge
from .series import as_threshold, measured_by_track, summed_up
from .threshold import Thresholds


class Progress:
    def __init__(self, protocol: Protocol) -> None:
        assert protocol.search is not None
        self._protocol, self._search = protocol, protocol.search
        kind = kind_of(protocol)
        self._tracks = kind.tracks(kind.played(50))
        self._sounded_db: list[float | None] = [None] * len(self._tracks)
        # Each track's last judgement, after the responses that it was made from.
        self._judged: dict[int, tuple[list[Response], Judged]] = {}

    def look(self, results: Sequence[Result]) -> tuple[Levels, Thresholds]:
        """Gives the level that each track wants, or None if it is settled."""
        by_name = {key.name: (key, levels) for key, levels in measured_by_track(results).items()}
        wanted_db, thresholds = [], []
        for n, track in enumerate(self._tracks):
            judged = None
            if track.name in by_name:
                key, levels = by_name[track.name]
                responses = [each for level in levels for each in level.repeats]
                if n not in self._judged or self._judged[n][0] != responses:
                    rate = self._protocol.analysis.false_positive_rate
                    self._judged[n] = (responses, judge(levels, rate))
                judged = self._judged[n][1]
                thresholds.append(as_threshold(key, judged, results[0].channels, self._search))
            wanted_db.append(next_level_db(judged, self._search, self._sounded_db[n]))
        return tuple(wanted_db), summed_up(results, thresholds)

    def to_play(self, wanted_db: Levels, is_paused: bool) -> Levels:
        """The levels that are about to sound. The next rise is limited from these."""
        if is_paused:
            return (None,) * len(wanted_db)
        for n, level_db in enumerate(wanted_db):
            self._sounded_db[n] = self._sounded_db[n] if level_db is None else level_db
        return wanted_db

    def to_loop(self, wanted_db: Levels, is_paused: bool) -> list[float]:
        """The same for a loop, which keeps all its sounds so that one short-circuit test covers it.

        A track that is settled stays where it is, and a pause is spent at the lowest level.
        """
        lowest_db = self._search.lowest_db
        played_db = self.to_play((lowest_db,) * len(wanted_db) if is_paused else wanted_db, False)
        return [
            next(each for each in (wanted, sounded, lowest_db) if each is not None)
            for wanted, sounded in zip(played_db, self._sounded_db, strict=True)
        ]

    def new_sound(self, earlier_runs: int) -> dict[str, Any]:
        """The keys of the protocol that keep a resumed search from repeating its sound."""
        return kind_of(self._protocol).repeat_changes(earlier_runs + 1)
