"""A run in the terminal: consent, warnings, progress and signals."""

import sys

from ...core.errors import InputError
from ...core.kinds.registry import kind_of
from ..jobs.record import Attendant
from ..output import words
from ..run.dose import Risk
from ..run.plan import Plan
from ..run.runner import Run
from . import terminal


def _status(run: Run) -> str:
    live = run.live
    parts = [f"{words.clock_time(live.remaining_s)} left"]
    if result := live.result:
        parts += [
            f"{result.sweeps_accepted} accepted, {result.sweeps_rejected} rejected",
            f"noise {words.figure(result.worst_noise_nv.max(), 0)} nV",
            f"{result.detected.sum()} of {result.detected.size} detected",
        ]
    parts += [f"{live.dropouts} dropouts"] * bool(live.dropouts)
    parts += [
        f"{fault}: {', '.join(names)}"
        for fault, names in (("CLIPPING", live.clipping), ("FLAT", live.flat))
        if names
    ]
    return words.one_line("; ".join(parts))


class TerminalAttendant(Attendant):
    def approve(self, risk: Risk) -> None:
        if not risk.needs_consent or self.consent:
            return
        if not sys.stdin.isatty():
            raise InputError(f"{risk.needs_consent} Lower it, or add --consent to go on.")
        terminal.warn(risk.needs_consent)
        try:
            self.consent = input("Type yes to play it anyway: ").strip().casefold() == "yes"
        except EOFError:
            self.consent = False
        if not self.consent:
            raise InputError("Consent was not given, so nothing was played.")

    def announce(self, plan: Plan) -> None:
        if plan.source.info.simulated:
            terminal.say("SIMULATED: this run uses the simulator, not a person.", "bold red")
        for text in (plan.risk.summary, plan.pipeline.origin.rig_check):
            if text and text not in plan.warnings:
                terminal.say(text)
        pipeline = plan.pipeline
        for text in kind_of(pipeline.origin.protocol).announcements(pipeline.played):
            terminal.say(text)
        for warning in plan.warnings:
            terminal.warn(warning)

    def attend(self, run: Run) -> None:
        total_s, trouble = max(run.live.remaining_s, 1e-9), ""
        with (
            terminal.on_signals(lambda: run.abort("It was interrupted.")),
            terminal.progress_bar() as show,
        ):
            run.start()
            try:
                while not run.done.wait(0.1):
                    show(1 - run.live.remaining_s / total_s, _status(run))
                    if run.trouble[:20] != trouble[:20] and (trouble := run.trouble):
                        terminal.warn(trouble)
            finally:
                run.stop(at_once=True)
                run.done.wait()
        if run.live.result:
            said = [w for w in run.live.result.warnings if w.startswith("The recording was")]
            terminal.show_result(run.live.result, [*run.plan.warnings, *said])
        if not run.fault:
            terminal.say(f"Ended: {run.ended}. Saved in {run.plan.folder}")
