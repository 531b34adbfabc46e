"""A run in the terminal: consent, warnings, progress and signals."""

import sys
from collections.abc import Callable
from contextlib import suppress

from ...core.errors import InputError
from ...core.kinds.registry import kind_of
from .. import log
from ..output import words
from ..run.dose import Risk
from ..run.driver import INTERRUPTED, WATCH_S, Operator
from ..run.live_analysis import Live
from ..run.plan import Plan
from ..run.runner import Run
from ..run.search import PAUSED, Search
from ..run.signals import on_signals
from . import terminal


def _status(live: Live) -> str:
    parts = [f"{words.clock_time(live.remaining_s)} left"]
    if result := live.result:
        parts += [
            f"{result.sweeps_accepted} accepted, {result.sweeps_rejected} rejected",
            f"noise {words.figure(result.worst_noise_nv.max(), 0)} nV",
            f"{result.detected.sum()} of {result.detected.size} detected",
        ]
    if live.dropouts:
        parts.append(f"{live.dropouts} dropouts")
    if live.clipping:
        parts.append(f"CLIPPING: {', '.join(live.clipping)}")
    if live.flat:
        parts.append(f"FLAT: {', '.join(live.flat)}")
    return words.one_line("; ".join(parts))


def _announce(plan: Plan) -> None:
    if plan.source.info.simulated:
        terminal.say("SIMULATED: this run uses the simulator, not a person.", "bold red")
    terminal.say(plan.risk.summary)
    cover = plan.pipeline.origin.cover
    if cover and not cover.has_failed:  # a failure is among the warnings
        terminal.say(str(cover))
    for text in kind_of(plan.pipeline.origin.protocol).announcements(plan.pipeline.played):
        terminal.say(text)
    for warning in plan.warnings:
        terminal.warn(warning)


def _show_progress(run: Run, status: Callable[[Live], str]) -> None:
    total_s = max(run.live.remaining_s, 1e-9)
    said = None
    with terminal.progress_bar() as show:
        while not run.done.wait(WATCH_S):
            live, trouble = run.live, run.trouble
            total_s = max(total_s, live.remaining_s)  # a run goes on while it has no verdict
            show(1 - live.remaining_s / total_s, status(live))
            if trouble and trouble != said:
                terminal.warn(str(trouble))
            said = trouble


class TerminalOperator(Operator):
    """Asks at the keyboard, unless --consent has answered already."""

    def __init__(self, consent: bool) -> None:
        self._consent = consent

    def consents(self, risk: Risk) -> bool:
        if self._consent or not risk.consent_reasons:
            return True
        reasons = " ".join(risk.consent_reasons)
        if not sys.stdin.isatty():
            raise InputError(f"{reasons} Lower it, or add --consent to go on.")
        terminal.warn(reasons)
        try:
            answer = input("Type yes to play it anyway: ")
        except EOFError:
            answer = ""
        if answer.strip().casefold() != "yes":
            raise InputError("Consent was not given, so nothing was played.")
        return True

    def accepts(self, plan: Plan, new_risk: Risk | None) -> bool:
        _announce(plan)
        return super().accepts(plan, new_risk)

    def watch(self, run: Run) -> None:
        with on_signals(lambda: run.abort(INTERRUPTED)):
            run.start()
            try:
                _show_progress(run, self._status)
            except Exception as error:  # no error in a view may end a run
                log.log_error(error)
                with suppress(OSError):  # the terminal itself may have gone
                    terminal.warn(f"{log.error_message(error)} The run goes on.")
                super().watch(run)
        self._show_outcome(run)

    def _status(self, live: Live) -> str:
        return _status(live)

    def _show_outcome(self, run: Run) -> None:
        assert run.ending is not None
        if run.live.result:
            terminal.show_result(run.live.result, [*run.plan.warnings, *run.ending.warnings])
        if not run.fault:
            terminal.say(f"Ended: {run.ending}. Saved in {run.plan.folder}")


class SearchOperator(TerminalOperator):
    """A search may make many short runs. Only the first is announced, and none is shown."""

    def __init__(self, consent: bool, search: Search) -> None:
        super().__init__(consent)
        self._search, self._has_begun = search, False

    def accepts(self, plan: Plan, new_risk: Risk | None) -> bool:
        if self._has_begun:
            return Operator.accepts(self, plan, new_risk)
        self._has_begun = True
        return super().accepts(plan, new_risk)

    def _status(self, live: Live) -> str:
        return self._search.status

    def _show_outcome(self, run: Run) -> None:
        if self._search.status == PAUSED:
            terminal.warn(PAUSED)
