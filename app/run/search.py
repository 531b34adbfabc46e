"""A search for thresholds, as a procedure.

Parallel tracks change their levels as they sound, in one recording. A loop cannot, so it is played
in short runs. Either way the recordings are all the state there is, and resuming reads them again.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from ...core.analysis.ending import Reason
from ...core.analysis.results import Result
from ...core.errors import InputError
from ...core.files.recording import check_destination, is_recording, read_recording
from ...core.files.searches import (
    SEARCH_FILE,
    part_folder,
    read_search,
    recordings_of,
    write_search,
)
from ...core.kinds.registry import played
from ...core.pipeline import Pipeline
from ...core.playback.loop import Loop
from ...core.reanalysis import run_through
from ...core.settings.protocol import Protocol
from ...core.settings.rig import Rig
from ...core.stimuli.level_plan import Levels
from ...core.thresholds.progress import Progress
from ...core.thresholds.threshold import Thresholds
from ..output.thresholds import save_overruled
from . import dose
from .last_rig import refuse_doubtful
from .plan import Plan
from .procedures import Outcome, Procedure, RunRequest
from .series import refuse_other_settings
from .variation import at_levels, loudest

_LOOK_S = 4  # parallel tracks are judged this often
_RUN_S, _LEAST_SWEEPS = 12, 8  # one run of a loop
_RUNS_BETWEEN_SAVES = 10
_PAUSE_AFTER_S, _GIVE_UP_S = 3, 120  # of EEG that no channel can use
NO_SWEEPS = "A search chooses its own sweeps. Leave them out, and set search.minutes."
PAUSED = (
    "The search is paused, since no electrode gives usable EEG. Check the electrodes and their "
    "leads; it goes on by itself."
)
GAVE_UP = (
    "The search stopped, since no electrode gave usable EEG. Check the electrodes and their leads, "
    "and resume it."
)


class Search(Procedure):
    """`thresholds` and `status` are replaced, never changed, so any thread may read them.

    All else belongs to the driver's thread, and during a run to that run's analysis thread.
    """

    def __init__(
        self, folder: Path, protocol: Protocol, rig: Rig, subject: str = "", resume: bool = False
    ) -> None:
        """`resume` goes on with the search in `folder`. Nothing is written before the consent."""
        if protocol.search is None:
            raise InputError("This protocol holds no search. Add a [search] table to it.")
        if rig.eeg.source == "replay":
            raise InputError("A replay cannot change its levels. Judge it with qsdlab threshold.")
        self.folder, self.protocol, self.rig, self.subject = folder, protocol, rig, subject
        self.thresholds: Thresholds | None = None
        self.status = ""
        self._saved: Thresholds | None = None
        self._planned_s, self._played = 60 * protocol.search.minutes, played(protocol, rig.mains_hz)
        self._progress, self._results = Progress(protocol), list[Result]()
        self._wanted_db: Levels = ()
        self._unusable_s = 0.0  # for how long the EEG has been
        self._counted = (0, 0)  # the sweeps of this run that were judged, and accepted
        if resume:
            self._resume()
        elif (folder / SEARCH_FILE).exists():
            raise InputError(
                f"{folder}: already holds a search. Add --resume, or choose a new folder."
            )
        else:
            check_destination(folder, 0)
        self._look(self._results)

    def _resume(self) -> None:
        if not (self.folder / SEARCH_FILE).exists():
            raise InputError(f"{self.folder}: holds no search to resume. Check the folder.")
        protocol, rig, subject = read_search(self.folder)
        self.subject = self.subject or subject
        now = (self.protocol, self.rig, self.subject)
        refuse_other_settings(self.folder, "search", (protocol, rig, subject), now)
        for folder in recordings_of(self.folder):
            self._results.append(run_through(read_recording(folder)))

    @property
    def is_settled(self) -> bool:
        return all(level_db is None for level_db in self._wanted_db)

    @property
    def is_unfinished(self) -> bool:
        """Whether resuming it would record more. Any thread may ask."""
        return self._left_s >= _LEAST_SWEEPS * self._played.length_s and not self.is_settled

    @property
    def _left_s(self) -> float:
        """Time in which the EEG was unusable does not count."""
        return self._planned_s - sum(each.sweeps_accepted * each.sweep_s for each in self._results)

    def _look(self, results: Sequence[Result]) -> None:
        self._wanted_db, self.thresholds = self._progress.look(results)
        settled = sum(level_db is None for level_db in self._wanted_db)
        self.status = f"{settled} of {len(self._wanted_db)} thresholds are settled."
        if self._is_paused:
            self.status = PAUSED

    @property
    def _is_paused(self) -> bool:
        return self._unusable_s >= _PAUSE_AFTER_S

    def foreseen_risk(self) -> dose.Risk:
        """As if every track stayed at its highest level for all the time that is left."""
        refuse_doubtful(self.rig)
        sweeps = max(1, round(self._left_s / self._played.length_s))
        loop = Loop(loudest(self.protocol).changed(sweeps=sweeps), self.rig)
        return dose.assess([loop], self.subject)

    @property
    def _has_more_to_do(self) -> bool:
        return self.is_unfinished and self._unusable_s < _GIVE_UP_S

    def _next_protocol(self) -> Protocol:
        search, sweeps_left = self.protocol.search, int(self._left_s / self._played.length_s)
        assert search is not None
        if not self._played.repeats:
            protocol = at_levels(self.protocol, [search.highest_db] * len(self._wanted_db))
            return protocol.changed(
                sweeps=sweeps_left, **self._progress.new_sound(len(self._results))
            )
        levels_db = self._progress.to_loop(self._wanted_db, self._is_paused)
        # Fours keep both polarities in both replicates.
        sweeps = max(_LEAST_SWEEPS, 4 * round(_RUN_S / self._played.length_s / 4))
        return at_levels(self.protocol, levels_db).changed(sweeps=min(sweeps, sweeps_left))

    def next_run(self, so_far: Sequence[Outcome]) -> RunRequest | None:
        if not self._has_more_to_do or (so_far and not self._played.repeats):
            return None
        protocol, number = self._next_protocol(), len(self._results)
        while is_recording(folder := part_folder(self.folder, number, self._played.repeats)):
            number += 1
        return RunRequest(protocol, self.rig, folder, self.subject, seed_offset=number)

    def starting(self, plan: Plan) -> None:
        write_search(self.folder, self.protocol, self.rig, self.subject)
        self._counted = (0, 0)
        if levels := plan.pipeline.played.levels:
            levels.change(self._progress.to_play(self._wanted_db, is_paused=False))
        plan.pipeline.steer = partial(self._steer, plan.pipeline)

    def _steer(self, pipeline: Pipeline) -> Reason | None:
        """After each sweep, on the analysis thread."""
        was_paused, levels = self._is_paused, pipeline.played.levels
        judged, accepted = self._counted
        self._counted = (pipeline.judged, pipeline.accepted)
        self._unusable_s += (pipeline.judged - judged) * pipeline.played.length_s
        if pipeline.accepted > accepted:
            self._unusable_s = 0
        if self._unusable_s >= _GIVE_UP_S:
            return Reason.NO_USABLE_EEG
        if levels is None:  # a loop: its run ends, so that the next can be softer or louder
            return Reason.NO_USABLE_EEG if self._is_paused and not was_paused else None
        if self._is_paused != was_paused or pipeline.judged % _LOOK_S == 0:
            self._look([*self._results, pipeline.result()])
            if levels.can_change:
                levels.change(self._progress.to_play(self._wanted_db, self._is_paused))
        return Reason.SEARCH_SETTLED if self.is_settled else None

    def finished(self, plan: Plan, outcome: Outcome) -> None:
        if outcome.result:
            self._results.append(outcome.result)
        self._look(self._results)
        if self._unusable_s >= _GIVE_UP_S:
            self.status = GAVE_UP
        self._saved = None
        # Drawing takes a second, which the subject need not wait after every short run.
        is_over = not (outcome.is_complete and self._played.repeats and self._has_more_to_do)
        if is_over or len(self._results) % _RUNS_BETWEEN_SAVES == 1:
            self._save()

    def conclusion(self) -> Thresholds:
        """What is known, with what the user has overruled. Only while no run is going on."""
        return self._saved or self._save()

    def _save(self) -> Thresholds:
        assert self.thresholds is not None
        if self._is_paused and GAVE_UP not in self.thresholds.warnings:
            warnings = (GAVE_UP, *self.thresholds.warnings)
            self.thresholds = replace(self.thresholds, warnings=warnings)
        self._saved = save_overruled(self.thresholds, self.folder, {})
        return self._saved
