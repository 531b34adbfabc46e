"""The window's state and its slow work, without Qt. One timer calls `poll`."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TypeVar

from platformdirs import user_documents_path

from ....core.constants import AUDIO_HZ
from ....core.errors import InputError, RunError
from ....core.playback.loop import Loop
from ....core.settings.doubts import Doubt
from ....core.settings.protocol import Protocol
from ....core.settings.rig import Rig
from ....core.settings.slips import threshold_doubts
from ....core.text.files import read_json, write_json
from ...catalogue import SIMULATOR, file_name, home, load_protocol, load_rig
from ...output import words
from ...run import dose, rig_checks
from ...run.bench import Bench
from ...run.last_rig import refuse_doubtful
from ...run.plan import Plan, prepare
from ...run.runner import Run
from ...run.series import Queue, Step, varied

T = TypeVar("T")
CHOICES_VERSION = 1
# Puts a question to the user, and calls back with the answer.
Ask = Callable[[str, Callable[[bool], None]], None]


def forecast(protocol: Protocol, rig: Rig, subject: str) -> list[str]:
    """What can be said of a run without touching a device."""
    if rig.eeg.source == "replay":
        return [f"Replays {Path(rig.eeg.recording).name} to its end, with no sound."]
    refuse_doubtful(rig)
    loop = Loop(protocol, rig)
    rate_hz = rig.eeg.rate_hz or (AUDIO_HZ if rig.eeg.source == "soundcard" else None)
    risk = dose.assess([loop], subject)
    lines = [
        f"Takes {words.clock_time(dose.planned_s(loop))}. {risk.summary}",
        rig_checks.coverage(loop, rate_hz)[1],
    ]
    # The form may have scrolled a louder sound out of sight.
    levels = dict.fromkeys(f"{v.level.level_text} {v.level.ear}" for v in loop.voices)
    if len(levels) > 1:
        lines.append(f"Sounds at {'; '.join(levels)}.")
    if protocol.series:
        lines.append("Start plays one run, as set here. The Series page plays this one's series.")
    own_clock = bool(rig.eeg.source == "lsl" or rig.eeg.device)
    lines += loop.kind.announcements(loop.played)
    lines += loop.kind.cautions(loop.played, rig.mains_hz, rate_hz, own_clock)
    return [line for line in lines if line]


class Session:
    def __init__(self, say: Callable[[str, bool], None], ask: Ask) -> None:
        self.say, self.ask = say, ask  # `say` takes the text, and whether it is bad news
        self.fast = False
        self.subject = ""
        self.run: Run | None = None
        self.bench: Bench | None = None
        self.queue: Queue | None = None
        self.series_is_on = False
        self.is_preparing = False
        self.working = 0
        self._step: Step | None = None
        self._ended: Run | None = None
        self._attempt = 0
        self._accepted: set[tuple[str, str]] = set()
        self._finished: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._saver = ThreadPoolExecutor(1, "saving")
        self.choices: dict[str, Any] = {
            "protocol": "mlr-40",
            "rig": SIMULATOR,
            "folder": str(user_documents_path() / "qsdlab"),
            "theme": "System",
        }
        with suppress(InputError):
            self.choices |= read_json(home() / "choices.json", CHOICES_VERSION)
        self.protocol, self.rig = load_protocol("mlr-40"), load_rig()
        self.complaint = ""
        try:
            self.rig = load_rig(self.choices["rig"])
            self.protocol = load_protocol(self.choices["protocol"])
        except InputError as error:
            self.complaint = f"The last choices could not all be restored. {error}"

    def choose(self, **choices: str) -> None:
        self.choices |= choices
        path, table = home() / "choices.json", {**self.choices, "format_version": CHOICES_VERSION}
        # Forgetting a choice must not stop the work.
        self.background(
            lambda: write_json(path, table), lambda _: None, lambda _: None, in_order=True
        )

    @property
    def is_running(self) -> bool:
        return self.run is not None and self.run is not self._ended

    @property
    def is_busy(self) -> bool:
        return self.is_preparing or self.is_running or self.series_is_on

    def background(
        self,
        work: Callable[[], T],
        then: Callable[[T], object],
        failed: Callable[[str], object] | None = None,
        *,
        in_order: bool = False,
    ) -> None:
        """Does `work` on a thread. `then` or `failed` is called from `poll`.

        The program waits for the thread before it exits, so a file that is being saved is finished.
        Work that is `in_order` takes turns, so the last write to a file is the one that stays.
        """

        def run() -> None:
            try:
                found = work()
                self._finished.put(lambda: self._deliver(then, found))
            except Exception as error:
                known = isinstance(error, InputError | RunError)
                text = str(error) if known else f"qsdlab met an error of its own: {error!r}."
                self._finished.put(lambda: self._deliver(failed or self._complain, text))

        self.working += 1
        if in_order:
            self._saver.submit(run)
        else:
            threading.Thread(target=run, name="background").start()

    def _deliver(self, to: Callable[[T], object], value: T) -> None:
        self.working -= 1
        to(value)

    def _complain(self, text: str) -> None:
        self.say(text, True)

    def poll(self) -> None:
        while not self._finished.empty():
            self._finished.get()()
        if self.run and self.is_running and self.run.done.is_set():
            self._ended = self.run
            self._after(self.run)
        if self.bench and self.bench.done.is_set():
            fault, self.bench = self.bench.fault, None
            if fault:
                self._complain(fault)

    def new_folder(self, name: str, group: str = "") -> Path:
        parent = Path(self.choices["folder"]) / file_name(
            group or self.subject.strip() or "no-subject"
        )
        stem = f"{datetime.now():%Y-%m-%d_%H%M%S}_{file_name(name or 'run')}"
        return next(
            f for n in range(1000) if not (f := parent / (stem + f"_{n}" * bool(n))).exists()
        )

    def check_idle(self) -> None:
        if self.is_busy:
            raise InputError("A run is going on. Stop it first.")

    def use_bench(self, loop: Loop, listen: bool) -> None:
        self.check_idle()
        self._free_bench()
        self.bench = Bench(loop, listen)

    def _free_bench(self) -> None:
        if self.bench:
            self.bench.stop(at_once=True)
            self.bench.done.wait(10)
            self.bench = None

    def start(self, protocol: Protocol, is_check: bool = False) -> None:
        self.check_idle()
        folder = self.new_folder(protocol.name, "short-circuit-tests" * is_check)
        subject = "" if is_check else self.subject.strip()
        self._confirm_thresholds(
            protocol, lambda sure: self._launch(sure, self.rig, folder, subject, is_check)
        )

    def confirm(self, doubts: list[Doubt], then: Callable[[list[str]], object]) -> None:
        """Asks about any doubts. Only if all are said to be right, `then` gets their statements."""
        if not doubts:
            then([])
            return
        shown, rest = doubts[:12], doubts[12:]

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

    def _launch(
        self, protocol: Protocol, rig: Rig, folder: Path, subject: str, is_check: bool = False
    ) -> None:
        self._free_bench()
        self.is_preparing = True
        self._attempt += 1
        attempt, fast = self._attempt, self.fast and not rig.is_live
        self.say("Preparing…", False)

        def answered(plan: Plan, yes: bool) -> None:
            # Stop or Esc may have come while the devices opened, or the question stood.
            if not yes or attempt != self._attempt:
                plan.source.close()
                self._give_up("Nothing was played.", False)
                return
            self._accepted |= {(rig.name, w) for w in plan.pipeline.warnings if rig.is_live}
            self.background(lambda: Run(plan), begin, self._give_up)

        def begin(run: Run) -> None:
            self.is_preparing, self.run = False, run
            if attempt != self._attempt:
                run.stop(at_once=True)
            run.start()
            self.say(f"Recording into {folder}", False)

        def prepared(plan: Plan) -> None:
            concerns = [
                w
                for w in plan.pipeline.warnings
                if rig.is_live and (rig.name, w) not in self._accepted
            ]
            if not self._step:  # a series has had its consent as a whole
                concerns += plan.risk.concerns
            if concerns and attempt == self._attempt:
                self.ask("\n\n".join(concerns), lambda yes: answered(plan, yes))
            else:
                answered(plan, True)

        self.background(
            lambda: prepare(protocol, rig, folder, subject=subject, fast=fast, is_check=is_check),
            prepared,
            self._give_up,
        )

    def _give_up(self, why: str, is_bad: bool = True) -> None:
        self.is_preparing = self.series_is_on = False
        self._step = None
        self.say(why, is_bad)

    def stop(self, at_once: bool = False) -> None:
        """Ends whatever sounds or is about to. A series is paused."""
        if self.run:
            self.run.stop(at_once=at_once)
        if self.bench:
            self.bench.stop(at_once)
        self._attempt += 1
        self.series_is_on = False

    def shut_down(self, fault: str = "") -> None:
        """Silences, and waits until the recording is closed."""
        if fault and self.run and self.is_running:
            self.run.abort(fault)
        self.stop(at_once=True)
        self._free_bench()
        if self.run:
            self.run.done.wait(60)

    def _after(self, run: Run) -> None:
        step, self._step = self._step, None
        said = f"The run was cut short. {run.fault}" if run.fault else f"Ended: {run.ended}."
        self.say(f"{said} Saved in {run.plan.folder}", bool(run.fault))
        self.series_is_on &= not run.fault
        if step and self.queue:
            if run.plan.pipeline.ended:
                self.queue.mark(step, "done")
            self._next_step()

    def start_series(self, queue: Queue) -> None:
        """Starts a series, or resumes one."""
        self.check_idle()
        queue.check_same(queue.protocol, self.rig, self.subject.strip())
        self._confirm_thresholds(queue.protocol, lambda sure: self._assess_series(queue, sure))

    def _assess_series(self, queue: Queue, protocol: Protocol) -> None:
        queue.protocol = protocol
        self.queue, self.is_preparing = queue, True
        self._attempt += 1
        attempt = self._attempt

        def answered(yes: bool) -> None:
            if not yes or attempt != self._attempt:
                self._give_up("Nothing was played.", False)
                return
            self.is_preparing, self.series_is_on = False, True
            self._next_step()

        def assessed(risk: dose.Risk) -> None:
            self.ask("\n\n".join(risk.concerns), answered) if risk.concerns else answered(True)

        self.background(queue.risk, assessed, self._give_up)

    def _next_step(self) -> None:
        queue = self.queue
        if not (queue and self.series_is_on):
            return
        self.series_is_on = False  # until the next run is safely on its way
        if not queue.waiting:
            self.say(f"The series is finished. Saved in {queue.folder}", False)
            return
        step = queue.waiting[0]
        folder = queue.next_folder(step)
        queue.mark(step, "started", folder)
        self._step, self.series_is_on = step, True
        self._launch(varied(queue.protocol, step), queue.rig, folder, queue.subject)

    def skip(self) -> None:
        """Gives up the present run, or the next one if the series is paused."""
        if self.queue and self.queue.waiting and not self.is_preparing:
            if self._step and self.run:
                self.run.stop("skipped")  # first, as the disk may be slow or full
            self.queue.mark(self._step or self.queue.waiting[0], "skipped")
