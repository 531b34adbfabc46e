"""What all pages share. It belongs to the window's thread, whose one timer calls `poll`."""

import threading
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ....core.errors import InputError
from ....core.settings.doubts import Doubt
from ....core.settings.protocol import Protocol
from ....core.settings.slips import threshold_doubts
from ...catalogue import load_protocol, load_rig
from ...run.driver import Driver
from ...run.probes import Probe
from ...run.procedures import OneRun, Outcome, Procedure, RunRequest, ShortCircuitTest
from ...run.runner import Run
from ...run.series import SeriesProcedure
from .choices import FIRST_PROTOCOL, Choices, choices_path
from .operator import Ask, RigWarning, WindowOperator
from .tasks import Tasks, ignore

_DOUBTS_AT_ONCE = 12
_CLOSE_WITHIN_S = 60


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
        self._driving: _Driving | None = None
        self._unreported: Run | None = None  # a run whose end the user has not been told of
        self._accepted: set[RigWarning] = set()  # only lent to each driver in turn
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
        if self.probe and self.probe.done.is_set():
            fault, self.probe = self.probe.fault, None
            if fault:
                self.complain(fault)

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
        self.run = self._unreported = run
        self.say(f"Recording into {run.plan.folder}")

    def _report_run(self) -> None:
        run = self._unreported
        if run is None or not run.done.is_set():
            return
        self._unreported = None
        if run.fault:
            self.complain(f"The run was cut short. {run.fault} Saved in {run.plan.folder}")
        else:
            self.say(f"Ended: {run.ending}. Saved in {run.plan.folder}")

    def _driven(self, outcomes: list[Outcome]) -> None:
        was_on, self._driving = self.series_is_on, None
        self._report_run()
        series = self.series
        if not outcomes:
            self.say("Nothing was played.")
        elif was_on and series and not series.schedule.to_do and not outcomes[-1].fault:
            self.say(f"The series is finished. Saved in {series.folder}")

    def _refused(self, why: str) -> None:
        self._driving = None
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
