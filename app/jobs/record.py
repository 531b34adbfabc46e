"""Recording from Python and from the terminal: one run, a short-circuit test, or a series."""

import warnings
from collections.abc import Callable
from functools import partial

from ...core.analysis.results import Result
from ...core.errors import InputError, RunError
from ...core.text.files import user_path
from ..catalogue import ProtocolLike, RigLike, load_protocol, load_rig
from ..run.dose import STROBE_WARNING, Risk
from ..run.plan import Plan, prepare
from ..run.runner import Run
from ..run.series import Queue, varied
from .analyze import PathLike


class Attendant:
    """Stands by a run. This one only waits; the terminal's also asks and shows."""

    def __init__(self, consent: bool = False) -> None:
        self.consent = consent

    def approve(self, risk: Risk) -> None:
        if risk.needs_consent and not self.consent:
            raise InputError(f"{risk.needs_consent} Lower it, or pass consent=True to go on.")

    def announce(self, plan: Plan) -> None:
        if plan.risk.has_strobe:
            # Unlike warnings.warn, this shows for every subject, not once for each line of code.
            warnings.warn_explicit(STROBE_WARNING, UserWarning, "qsdlab", 0)

    def attend(self, run: Run) -> None:
        """Starts the run, and returns when it is done."""
        run.start()
        try:
            while not run.done.wait(0.1):
                pass
        except BaseException:
            run.abort("It was interrupted.")
            run.done.wait()
            raise


def carry_out(
    plan: Plan, attendant: Attendant, on_start: Callable[[], None] | None = None
) -> Result:
    try:
        attendant.announce(plan)
        attendant.approve(plan.risk)
        if on_start:
            on_start()
    except BaseException:
        plan.source.close()
        raise
    run = Run(plan)
    attendant.attend(run)
    if run.fault or run.live.result is None:
        raise RunError(f"The run was cut short. {run.fault} What was recorded is in {plan.folder}.")
    return run.live.result


def carry_out_series(
    queue: Queue, attendant: Attendant, fast: bool, seed: int | None
) -> list[Result]:
    attendant.approve(queue.risk())
    results = []
    for step in queue.waiting:
        folder = queue.next_folder(step)
        plan = prepare(
            varied(queue.protocol, step),
            queue.rig,
            folder,
            subject=queue.subject,
            fast=fast,
            seed=None if seed is None else seed + queue.steps.index(step),
        )
        results.append(carry_out(plan, attendant, partial(queue.mark, step, "started", folder)))
        queue.mark(step, "done")
    return results


def record(
    protocol: ProtocolLike,
    out: PathLike,
    rig: RigLike = None,
    *,
    sweeps: int | None = None,
    fast: bool = False,
    seed: int | None = None,
    subject: str = "",
    consent: bool = False,
) -> Result:
    """Plays a protocol and records into the folder `out`. With no rig, the simulator is used.

    A high level, or a daily dose over 100%, needs `consent`. If a fault cuts the run short,
    RunError is raised and the data so far is kept.
    """
    loaded = load_protocol(protocol)
    if loaded.series:
        raise InputError("This protocol holds a series. Use record_series, or remove its [series].")
    plan = prepare(
        loaded, load_rig(rig), user_path(out), sweeps=sweeps, subject=subject, fast=fast, seed=seed
    )
    return carry_out(plan, Attendant(consent))


def record_series(
    protocol: ProtocolLike,
    out: PathLike,
    rig: RigLike = None,
    *,
    fast: bool = False,
    seed: int | None = None,
    subject: str = "",
    consent: bool = False,
    resume: bool = False,
) -> list[Result]:
    """Records each run of the protocol's series into a folder inside `out`.

    With `resume`, goes on with the series that `out` holds; the settings must be the same.
    """
    make = Queue.resumed if resume else Queue.new
    queue = make(user_path(out), load_protocol(protocol), load_rig(rig), subject)
    return carry_out_series(queue, Attendant(consent), fast, seed)


def check(
    protocol: ProtocolLike,
    out: PathLike,
    rig: RigLike = None,
    *,
    sweeps: int | None = None,
    fast: bool = False,
    seed: int | None = None,
    consent: bool = False,
) -> Result:
    """The short-circuit test. The verdict is in the result's `short_circuit`."""
    plan = prepare(
        load_protocol(protocol),
        load_rig(rig),
        user_path(out),
        sweeps=sweeps,
        fast=fast,
        seed=seed,
        is_check=True,
    )
    return carry_out(plan, Attendant(consent))
