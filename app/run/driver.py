"""The one driver. It carries out every procedure, for the window, the terminal and Python alike."""

import threading
from abc import ABC, abstractmethod
from contextlib import nullcontext, suppress

from ...core.analysis.ending import Reason
from ...core.errors import InputError
from .awake import staying_awake
from .dose import DoseEntry, Risk, planned_s
from .last_rig import keep_as_last_used
from .plan import Plan, prepare
from .procedures import Outcome, Procedure, RunRequest
from .runner import Run

INTERRUPTED = "It was interrupted."
WATCH_S = 0.1  # a wait without a limit would keep Ctrl-C from Python on Windows


class Operator(ABC):
    """The driver's way to whoever is in charge. It is called on the driver's thread."""

    @abstractmethod
    def consents(self, risk: Risk) -> bool:
        """Whether these runs may be played. It may raise InputError in place of saying no."""

    def accepts(self, plan: Plan, new_risk: Risk | None) -> bool:
        """The last word before each run. `new_risk` is None if an earlier consent covers it."""
        return new_risk is None or self.consents(new_risk)

    def watch(self, run: Run) -> None:
        """Starts the run, and returns when it is done."""
        run.start()
        while not run.done.wait(WATCH_S):
            pass


class Driver:
    """Asks for consent, books the dose, makes each run, and tells the procedure how it went.

    One thread calls `drive`. Any thread may call the other methods.
    """

    def __init__(
        self, procedure: Procedure, operator: Operator, fast: bool = False, seed: int | None = None
    ) -> None:
        self._procedure, self._operator = procedure, operator
        self._fast, self._seed = fast, seed
        self._consented: Risk | None = None
        self._no_more_runs = threading.Event()
        self._paused = threading.Event()
        self._run: Run | None = None  # set by the driver's thread alone

    @property
    def will_go_on(self) -> bool:
        """Whether another run may still be started."""
        return not (self._no_more_runs.is_set() or self._paused.is_set())

    def pause_after_run(self) -> None:
        """Lets a run that has started finish, and starts no other."""
        self._no_more_runs.set()

    def stop(self, at_once: bool = False) -> None:
        """Ends the present run too. The sound fades out, unless `at_once`."""
        self._no_more_runs.set()
        if run := self._run:
            run.stop(at_once=at_once)

    def pause(self) -> None:
        """Silences at once. If the run ends meanwhile, or none has begun, no other is started."""
        self._paused.set()
        if run := self._run:
            run.pause()
        else:
            self.stop(at_once=True)

    def resume(self) -> None:
        """Only a run that is paused goes on."""
        if (run := self._run) and run.is_paused:
            self._paused.clear()
            run.resume()

    def skip_run(self) -> None:
        """Gives up the present run, and goes on with the next."""
        if run := self._run:
            run.stop(Reason.SKIPPED)

    def drive(self) -> list[Outcome]:
        """Makes runs until the procedure ends, consent is refused, or a stop or a fault comes."""
        outcomes: list[Outcome] = []
        self._consented = self._procedure.foreseen_risk()
        if self._consented and not self._operator.consents(self._consented):
            return outcomes
        while self.will_go_on and (request := self._procedure.next_run(outcomes)):
            outcome = self._carry_out(request)
            if outcome is None:
                break
            outcomes.append(outcome)
            if outcome.fault or outcome.ending.reason is Reason.STOPPED:
                break
        return outcomes

    def _carry_out(self, request: RunRequest) -> Outcome | None:
        """None if the run was declined, or stopped before it began."""
        plan = prepare(
            request.protocol,
            request.rig,
            request.folder,
            sweeps=request.sweeps,
            subject=request.subject,
            fast=self._fast,
            seed=None if self._seed is None else self._seed + request.seed_offset,
            is_check=request.is_check,
        )
        run = None
        try:
            if not (self._is_accepted(plan) and self.will_go_on):
                return None
            self._procedure.starting(plan)
            run, dose_entry = _begin(plan)
        finally:
            if run is None:
                plan.source.close()
        try:
            self._see_through(run)
        finally:  # also after Ctrl-C
            _correct(dose_entry, run.sounded_s)
            assert run.ending is not None
            outcome = Outcome(plan.folder, run.live.result, run.ending, run.is_complete, run.fault)
            self._procedure.finished(plan, outcome)
        return outcome

    def _is_accepted(self, plan: Plan) -> bool:
        is_covered = self._consented is not None and self._consented.covers(plan.risk)
        if not self._operator.accepts(plan, None if is_covered else plan.risk):
            return False
        if not is_covered:
            self._consented = plan.risk
        return True

    def _see_through(self, run: Run) -> None:
        """However the watching ends, the sound has stopped and the recording is closed."""
        # In this order, a stop from another thread either finds the run or is found here.
        self._run = run
        if not self.will_go_on:
            run.stop(at_once=True)
        try:
            with staying_awake() if run.plan.makes_sound else nullcontext():
                self._operator.watch(run)
        except BaseException:
            if not run.done.is_set():
                run.abort(INTERRUPTED)
            run.start()  # if it never was, this only closes the recording
            run.done.wait()
            raise
        finally:
            self._run = None


def _begin(plan: Plan) -> tuple[Run, DoseEntry | None]:
    """Creates the recording, after all that must be known even if the program then crashes."""
    dose_entry = None
    if plan.loop:
        keep_as_last_used(plan.loop.rig)
    if plan.loop and not plan.is_check:  # a replay or a test gives nobody a dose
        dose_entry = DoseEntry(plan.loop, plan.pipeline.origin.subject)
        dose_entry.book(planned_s(plan.loop))
    try:
        return Run(plan), dose_entry
    except BaseException:
        _correct(dose_entry, 0)
        raise


def _correct(dose_entry: DoseEntry | None, sounded_s: float) -> None:
    if dose_entry:
        with suppress(InputError):  # then the full dose stays booked, which errs safely
            dose_entry.book(sounded_s)
