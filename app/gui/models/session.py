"""What all pages share. It belongs to the window's thread, whose one timer calls `poll`."""

import threading
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from math import inf
from pathlib import Path

from ....core.analysis.results import Result
from ....core.errors import InputError
from ....core.settings.doubts import Doubt
from ....core.settings.protocol import Protocol
from ....core.settings.rig import Rig
from ....core.settings.slips import threshold_doubts
from ...catalogue import load_protocol, load_rig
from ...run.driver import Driver
from ...run.electrodes import Look
from ...run.probes import EegPreview, Probe
from ...run.procedures import OneRun, Outcome, Procedure, RunRequest, ShortCircuitTest
from ...run.runner import Run
from ...run.search import GAVE_UP, Search
from ...run.series import SeriesProcedure
from ...run.variation import Variation, varied
from .choices import FIRST_PROTOCOL, Choices, choices_path
from .operator import Ask, RigWarning, WindowOperator
from .tasks import Tasks, ignore
from .visits import Visits, recorded_today

_DOUBTS_AT_ONCE = 12
_CLOSE_WITHIN_S = 60
_PREVIEW_AFTER_S = 0.4  # so that the window is painted first, and a next run finds the devices free


class _Driving:
    """A procedure that is being carried out, on a thread of its own."""

    def __init__(self, procedure: Procedure, operator: WindowOperator, fast: bool) -> None:
        self.procedure, self.operator = procedure, operator
        self.driver = Driver(procedure, operator, fast)
        self.over = threading.Event()

    def drive(self, after: Probe | None) -> list[Outcome]:
        try:
            if after:
                after.wait_until_free()
            return self.driver.drive()
        finally:
            self.over.set()


class Session:
    """The settings in use, and whatever is using the rig."""

    def __init__(
        self, say: Callable[[str], None], complain: Callable[[str], None], ask: Ask
    ) -> None:
        self.say, self.complain, self.ask = say, complain, ask
        self.tasks = Tasks(complain)
        self.fast = False  # runs the simulator or a replay at full speed
        self.subject = ""
        self.run: Run | None = None  # the present one, or else the last
        self.probe: Probe | None = None
        self.series: SeriesProcedure | None = None  # the last one that was started or opened
        self.visits = Visits()
        self._driving: _Driving | None = None
        self._unreported: Run | None = None  # a run whose end the user has not been told of
        self._accepted: set[RigWarning] = set()  # only lent to each driver in turn
        self._follow_on = False  # whether another run is to follow this one, for more sweeps
        self._previewed: Rig | None = None  # the live rig whose EEG the user has asked to see
        self._unwatchable: tuple[Rig, str] | None = None  # one that could not be, and why
        self._idle_since_s = inf  # until the first frame
        self.choices = Choices.read()
        self.protocol, self.rig = load_protocol(FIRST_PROTOCOL), load_rig()
        try:
            self.rig = load_rig(self.choices.rig)
            self.protocol = load_protocol(self.choices.protocol)
        except InputError as error:
            complain(f"The last choices could not all be restored. {error}")

    def choose(self, **changes: str) -> None:
        """Changes `choices`, and has them saved. Forgetting one must not stop the work."""
        self.choices = choices = replace(self.choices, **changes)
        path = choices_path()
        self.tasks.run(lambda: choices.write(path), failed=ignore, in_order=True)

    @property
    def is_busy(self) -> bool:
        """From Start to the end of the procedure."""
        return self._driving is not None

    @property
    def is_running(self) -> bool:
        return self.run is not None and not self.run.done.is_set()

    @property
    def is_growing(self) -> bool:
        """Whether the present run has not joined the visit yet."""
        return self._unreported is not None

    @property
    def is_paused(self) -> bool:
        return self.run is not None and self.run.is_paused

    @property
    def visit(self) -> tuple[Result, ...]:
        """The present subject's finished runs."""
        return self.visits.of(self.subject, self.rig).results

    def recall_visit(self) -> None:
        """Brings back today's runs, as after a restart. Runs with no code may be anybody's."""
        subject, visit = self.subject.strip(), self.visits.of(self.subject, self.rig)
        if subject and visit.recalled_from != Path(self.choices.folder):
            visit.recalled_from, known = Path(self.choices.folder), self.visits.folders
            folder = self.subject_folder("").parent
            self.tasks.run(lambda: recorded_today(folder, subject, known), self.visits.keep_earlier)

    def forget(self, folders: Collection[Path]) -> None:
        """Of recordings that have moved to another subject."""
        self.visits.forget(folders)
        if self.run and self.run.plan.folder in folders:
            self.run = None
        if self.series and any(folder.parent == self.series.folder for folder in folders):
            self.series = None

    @property
    def series_is_on(self) -> bool:
        """Whether the series will go on by itself."""
        driving = self._driving
        return bool(driving and driving.procedure is self.series and driving.driver.will_go_on)

    def check_idle(self) -> None:
        if self.is_busy:
            raise InputError("A run is going on. Stop it first.")

    def poll(self) -> None:
        self.tasks.poll()
        self._report_run()
        if self.is_busy or self.probe or self._idle_since_s == inf:
            self._idle_since_s = time.monotonic()
        if self.probe and self.probe.done.is_set():
            probe, self.probe = self.probe, None
            if probe.fault and isinstance(probe, EegPreview):
                self._unwatchable, self._previewed = (self.rig, probe.fault), None
            elif probe.fault:
                self.complain(probe.fault)

    @property
    def preview_look(self) -> Look | None:
        return self.probe.look if isinstance(self.probe, EegPreview) and self.probe.is_on else None

    @property
    def _wants_preview(self) -> bool:
        """A real amplifier is opened only once the user has asked."""
        if self._unwatchable and self._unwatchable[0] == self.rig:
            return False
        return self.rig.eeg.source == "simulator" or self.rig == self._previewed

    @property
    def can_ask_for_preview(self) -> bool:
        return self.rig.is_live and not (self.is_busy or self._wants_preview)

    @property
    def why_no_preview(self) -> str:
        if self._unwatchable and self._unwatchable[0] == self.rig:
            return self._unwatchable[1]
        if self.can_ask_for_preview:
            return "Show the EEG to check the electrodes before you start."
        return "Waiting for the EEG…" if self._wants_preview else "The EEG appears at Start."

    def want_preview(self) -> None:
        self._previewed, self._unwatchable = self.rig, None

    def keep_previewing(self) -> None:
        """Called on each frame of a page that shows the EEG between runs."""
        probe = self.probe
        if isinstance(probe, EegPreview) and probe.rig != self.rig:
            probe.stop(at_once=True)
        is_idle = time.monotonic() > self._idle_since_s + _PREVIEW_AFTER_S
        if is_idle and self._wants_preview and not (self.is_busy or probe):
            try:
                self.use_probe(EegPreview(self.rig))
            except InputError as error:
                self._unwatchable = (self.rig, str(error))

    def stop_preview(self) -> None:
        if isinstance(self.probe, EegPreview):
            self.probe.stop(at_once=True)

    def confirm(self, doubts: list[Doubt], then: Callable[[list[str]], object]) -> None:
        """Asks about any doubts. Only if all are said to be right, `then` gets their statements."""
        if not doubts:
            then([])
            return
        shown, rest = doubts[:_DOUBTS_AT_ONCE], doubts[_DOUBTS_AT_ONCE:]

        def answered(yes: bool) -> None:
            if yes:
                self.confirm(rest, lambda more: then([doubt.statement for doubt in shown] + more))

        question = "Answer Yes only if you have checked that each is right."
        self.ask("\n\n".join([*map(str, shown), question]), answered)

    def _confirm_thresholds(self, protocol: Protocol, then: Callable[[Protocol], object]) -> None:
        levels = [*protocol.sounds, *filter(None, [protocol.masking])]
        known = protocol.confirmed or ()
        self.confirm(
            threshold_doubts(levels, known),
            lambda new: then(protocol.changed(confirmed=[*known, *new] or None)),
        )

    def subject_folder(self, name: str) -> Path:
        """A free name for a recording or a series of the present subject."""
        return self.choices.new_folder(self.subject.strip() or "no-subject", name)

    def start_run(self, protocol: Protocol) -> None:
        self.check_idle()
        folder, subject = self.subject_folder(protocol.name), self.subject.strip()
        self._confirm_thresholds(
            protocol, lambda sure: self._drive(OneRun(RunRequest(sure, self.rig, folder, subject)))
        )

    @property
    def own_searches(self) -> list[Search]:
        return self.visits.of(self.subject, self.rig).searches

    def search_with(self, protocol: Protocol) -> Search | None:
        """The subject's newest search with these settings."""
        for search in reversed(self.own_searches):
            unconfirmed = search.protocol.model_copy(update={"confirmed": protocol.confirmed})
            if (unconfirmed, search.rig) == (protocol, self.rig):
                return search
        return None

    def start_search(self, protocol: Protocol) -> None:
        """Goes on with an unfinished one."""
        self.check_idle()

        def start(sure: Protocol) -> None:
            search, subject = self.search_with(protocol), self.subject.strip()
            if not (search and search.is_unfinished):
                search = Search(self.subject_folder(sure.name), sure, self.rig, subject)
            elif search.status == GAVE_UP:
                search = Search(search.folder, sure, self.rig, subject, resume=True)
            self.visits.keep_search(search)
            self._drive(search)

        self._confirm_thresholds(protocol, start)

    def repeat(self, result: Result) -> None:
        """A sound that never repeats gets a new one, so that the two runs can be averaged."""
        self.start_run(varied(result.origin.protocol, Variation(repeat=len(self.visit) + 1)))

    @property
    def can_have_more_sweeps(self) -> bool:
        run = self.run
        if run is None or run.ending or run.plan.is_check:
            return False
        return run.plan.loop is not None and not run.plan.loop.protocol.search

    def more_sweeps(self) -> None:
        """As many again as the run usually takes; in a run of their own if its plan is used up."""
        run, driving = self.run, self._driving
        if not (run and driving and self.can_have_more_sweeps):
            return
        if run.go_on(run.plan.pipeline.origin.protocol.least_sweeps):
            self.say(f"The run goes on to at least {run.plan.pipeline.rules_rest_until} sweeps.")
        elif isinstance(driving.procedure, OneRun):
            self._follow_on = True
            self.say(
                "This run is at its full length, so another follows. The visit shows their mean."
            )
        else:
            raise InputError(
                "This run is at its full length. Afterwards, choose it and press Repeat."
            )

    def save_report(self, results: Sequence[Result], path: Path) -> None:
        def write() -> None:
            from ...jobs.report import report

            report(results, path)

        self.say("Saving…")
        self.tasks.run(write, lambda _: self.say(f"Saved {path}"))

    def start_test(self, protocol: Protocol) -> None:
        self.check_idle()
        folder = self.choices.new_folder("short-circuit-tests", protocol.name)
        self._confirm_thresholds(
            protocol, lambda sure: self._drive(ShortCircuitTest(sure, self.rig, folder))
        )

    def start_series(self, series: SeriesProcedure) -> None:
        """Starts a series, or resumes one."""
        self.check_idle()
        self.series = series

        def start(sure: Protocol) -> None:
            self.series = series.resumed(sure, self.rig, self.subject.strip())
            self._drive(self.series)

        self._confirm_thresholds(series.schedule.protocol, start)

    def _drive(self, procedure: Procedure) -> None:
        self.check_idle()
        probe = self._stop_probe()
        operator = WindowOperator(self.tasks, self.ask, self._show_run, self._accepted)
        driving = self._driving = _Driving(procedure, operator, self.fast and not self.rig.is_live)
        self.say("Preparing…")
        self.tasks.run(lambda: driving.drive(probe), self._driven, self._refused)

    def _show_run(self, run: Run) -> None:
        self._report_run()  # the one before it, if no frame came between them
        self.run = self._unreported = run
        self.say(f"Recording into {run.plan.folder}")

    def _report_run(self) -> None:
        run = self._unreported
        if run is None or not run.done.is_set():
            return
        self._unreported = None
        result = run.live.result
        if result and result.sweeps_accepted and not run.plan.is_check:
            self.visits.keep([result])
        if run.fault:
            self.complain(f"The run was cut short. {run.fault} Saved in {run.plan.folder}")
        else:
            self.say(f"Ended: {run.ending}. Saved in {run.plan.folder}")

    def _driven(self, outcomes: list[Outcome]) -> None:
        was_on, search = self.series_is_on, self._driving and self._driving.procedure
        follows = self._follow_on and bool(self._driving and self._driving.driver.will_go_on)
        self._driving, self._follow_on = None, False
        self._report_run()
        series = self.series
        if follows and outcomes and outcomes[-1].is_complete and outcomes[-1].result:
            self.repeat(outcomes[-1].result)
        elif not outcomes:
            self.say("Nothing was played.")
        elif isinstance(search, Search) and not outcomes[-1].fault:
            tell = self.complain if search.status == GAVE_UP else self.say
            tell(f"{search.status} Saved in {search.folder}")
        elif was_on and series and not series.schedule.to_do and not outcomes[-1].fault:
            self.say(f"The series is finished. Saved in {series.folder}")

    def _refused(self, why: str) -> None:
        self._driving, self._follow_on = None, False
        self._report_run()
        self.complain(why)

    def use_probe(self, probe: Probe) -> None:
        self.check_idle()
        probe.start(after=self._stop_probe())
        self.probe = probe

    def _stop_probe(self) -> Probe | None:
        """Gives the probe that was stopped, which may still hold the devices."""
        probe, self.probe = self.probe, None
        if probe:
            probe.stop(at_once=True)
        return probe

    def stop(self, at_once: bool = False) -> None:
        """Ends whatever sounds or is about to. A series is paused."""
        if self._driving:
            self._driving.driver.stop(at_once)
            self._driving.operator.cancel()
        if self.probe:
            self.probe.stop(at_once)

    def silence(self) -> None:
        """At once. A run is paused, so that nothing is lost; what has not begun does not."""
        if self._driving:
            self._driving.driver.pause()
            if self.is_paused:
                self.say("Paused, and silent. Resume goes on where the run was; Stop ends it.")
            elif not self.is_running:
                self._driving.operator.cancel()
        if self.probe:
            self.probe.stop(at_once=True)
        self._previewed = None  # it plays the sync signal

    def resume(self) -> None:
        if self._driving and self.run and self.is_paused:
            self._driving.driver.resume()
            self.say(f"Recording into {self.run.plan.folder}")

    def pause_after_run(self) -> None:
        if self._driving:
            self._driving.driver.pause_after_run()
            self.say("The series will pause when this run ends.")

    def skip(self) -> None:
        """Gives up the series' present run, or its next one if it is paused."""
        if self._driving:
            if self._driving.procedure is self.series:
                self._driving.driver.skip_run()
        elif self.series and self.series.schedule.to_do:
            self.series.skip_next()

    def shut_down(self) -> None:
        """Silences, and waits until the recording is closed."""
        self.stop(at_once=True)
        if probe := self._stop_probe():
            probe.wait_until_free()
        if self._driving:
            self._driving.over.wait(_CLOSE_WITHIN_S)
