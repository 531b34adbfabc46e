"""Slow work on other threads, with its answers handed to the window's thread."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from queue import SimpleQueue
from typing import TypeVar

from ....core.errors import InputError, RunError
from ... import log

T = TypeVar("T")
Failed = Callable[[str], object]  # takes a message for the user


def ignore(_: object) -> None:
    """For an answer or a failure that nobody waits for."""


class Tasks:
    """Any thread may call `post`. All else belongs to the window's thread."""

    def __init__(self, complain: Failed) -> None:
        self.pending = 0
        self._complain = complain
        self._posted: SimpleQueue[Callable[[], object]] = SimpleQueue()
        self._in_order = ThreadPoolExecutor(1, "saving")

    def post(self, act: Callable[[], object]) -> None:
        """Has `act` called from the next `poll`."""
        self._posted.put(act)

    def poll(self) -> None:
        while not self._posted.empty():
            self._posted.get()()

    def run(
        self,
        work: Callable[[], T],
        then: Callable[[T], object] = ignore,
        failed: Failed | None = None,
        *,
        in_order: bool = False,
    ) -> None:
        """Does `work` on a thread. It must change nothing that the window holds; `then` may.

        The program waits for the thread before it exits, so a file that is being saved is finished.
        Work that is `in_order` takes turns, so the last write to a file is the one that stays.
        """
        fail = failed or self._complain

        def attempt() -> None:
            answer: Callable[[], object]
            try:
                answer = partial(then, work())
            except (InputError, RunError) as error:
                answer = partial(fail, str(error))
            except Exception as error:
                log.log_error(error)
                answer = partial(fail, log.error_message(error))
            self.post(partial(self._deliver, answer))

        self.pending += 1
        if in_order:
            self._in_order.submit(attempt)
        else:
            threading.Thread(target=attempt, name="task").start()

    def _deliver(self, answer: Callable[[], object]) -> None:
        self.pending -= 1
        answer()


class Newest:
    """Tasks that fill one place. Only the newest is heard, however slow an older one is."""

    def __init__(self, tasks: Tasks) -> None:
        self._tasks = tasks
        self._outdated = threading.Event()

    def forget(self) -> threading.Event:
        """Outdates the task that is under way. Gives the event that will outdate the next."""
        self._outdated.set()
        self._outdated = threading.Event()
        return self._outdated

    def run(self, work: Callable[[], T], then: Callable[[T], object], failed: Failed) -> None:
        self.run_stoppable(lambda _: work(), then, failed)

    def run_stoppable(
        self, work: Callable[[threading.Event], T], then: Callable[[T], object], failed: Failed
    ) -> None:
        """`work` is given an event that is set once its answer is no longer wanted."""
        outdated = self.forget()
        self._tasks.run(
            lambda: work(outdated),
            lambda answer: outdated.is_set() or then(answer),
            lambda why: outdated.is_set() or failed(why),
        )
