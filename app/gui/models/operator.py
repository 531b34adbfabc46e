"""The driver's way to the window. It runs on the driver's thread, and posts to the window's."""

from collections.abc import Callable
from queue import SimpleQueue

from ...run.dose import Risk
from ...run.driver import Operator
from ...run.plan import Plan
from ...run.runner import Run
from .tasks import Tasks

# Puts a question to the user, and calls back with the answer.
Ask = Callable[[str, Callable[[bool], None]], None]
RigWarning = tuple[str, str]  # a rig's name, and a warning about a run on it


def _concerns(risk: Risk) -> list[str]:
    reasons = [" ".join(risk.consent_reasons)] if risk.consent_reasons else []
    return reasons + risk.warnings


class WindowOperator(Operator):
    """Serves one driver. `accepted` outlasts it, so that a rig's warning is put only once."""

    def __init__(
        self, tasks: Tasks, ask: Ask, show: Callable[[Run], None], accepted: set[RigWarning]
    ) -> None:
        self._tasks, self._ask, self._show, self._accepted = tasks, ask, show, accepted
        self._answers: SimpleQueue[bool] = SimpleQueue()
        self._is_cancelled = False

    def cancel(self) -> None:
        """From the window's thread: says no to the question that stands, or to the next one."""
        self._is_cancelled = True
        self._answers.put(False)

    def _agrees_to(self, concerns: list[str]) -> bool:
        """It waits for the window even with nothing to ask: one that hangs could not take Esc."""

        def put() -> None:
            if concerns and not self._is_cancelled:
                self._ask("\n\n".join(concerns), self._answers.put)
            else:
                self._answers.put(not self._is_cancelled)

        self._tasks.post(put)
        return self._answers.get()

    def consents(self, risk: Risk) -> bool:
        return self._agrees_to(_concerns(risk))

    def accepts(self, plan: Plan, new_risk: Risk | None) -> bool:
        warnings: list[RigWarning] = []
        if plan.loop and plan.makes_sound:
            warnings = [(plan.loop.rig.name, text) for text in plan.rig_warnings]
        concerns = [text for rig, text in warnings if (rig, text) not in self._accepted]
        if new_risk:
            concerns += _concerns(new_risk)
        agrees = self._agrees_to(concerns)
        if agrees:
            self._accepted.update(warnings)
        return agrees

    def watch(self, run: Run) -> None:
        self._tasks.post(lambda: self._show(run))
        super().watch(run)
