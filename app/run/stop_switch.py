"""The one part of a run that every thread may change: whether it is paused or has ended."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from ...core.analysis.ending import Ending, Reason
from ...core.errors import InputError, RunError
from .. import log
from .plan import Plan


@dataclass(frozen=True)
class Pauses:
    """A snapshot of a run's pauses. Times are on the monotonic clock."""

    count: int = 0
    began_s: float = 0.0  # of the last one
    is_on: bool = False
    ended_s: float = 0.0  # the length of those that are over

    def total_s(self, now_s: float) -> float:
        return self.ended_s + (max(0.0, now_s - self.began_s) if self.is_on else 0)


class StopSwitch:
    """The first reason and the first fault stay. Stopping waits for neither disk nor analysis."""

    def __init__(self, plan: Plan) -> None:
        self.ending: Ending | None = None
        self.fault = ""  # the message for the user; a fault may follow a regular ending
        self.stopped_s: float | None = None  # on the monotonic clock
        self.pauses = Pauses()
        self._plan = plan
        self._lock = threading.RLock()  # a signal handler may enter while its own thread holds it

    def stop(self, reason: Reason, at_once: bool = False) -> None:
        """The sound fades out, unless `at_once`."""
        self._end(Ending(reason), at_once)

    def abort(self, fault: str, advice: str = "") -> None:
        """Silences at once. The recording keeps `fault`; the user is given the `advice` too."""
        self._end(Ending(Reason.CUT_SHORT, fault.rstrip(".")), at_once=True)
        with self._lock:
            self.fault = self.fault or f"{fault} {advice}".strip()

    def pause(self) -> None:
        """Silences at once. A run that is fading out is silenced too."""
        with self._lock:
            if not (self.pauses.is_on or self.ending):
                # Noted first, so that no EEG that is read after the silence passes for a sweep.
                before = self.pauses
                self.pauses = Pauses(before.count + 1, time.monotonic(), True, before.ended_s)
            self._plan.source.pause(True)

    def resume(self) -> None:
        """The recording thread starts the sound again."""
        with self._lock:
            if self.pauses.is_on and not self.ending:
                self._plan.source.pause(False)
                total_s = self.pauses.total_s(time.monotonic())
                self.pauses = replace(self.pauses, is_on=False, ended_s=total_s)

    def _end(self, ending: Ending, at_once: bool) -> None:
        if at_once:
            self._plan.source.silence()
        else:
            self._plan.source.fade()
        with self._lock:
            if self.ending is None:
                self.stopped_s = time.monotonic()
                self.ending = ending

    @contextmanager
    def guarding(self) -> Iterator[None]:
        """Turns any error into an abort, so that the sound stops first and the data is kept."""
        try:
            yield
        except (RunError, InputError) as error:
            self.abort(str(error))
        except OSError as error:
            self.abort(
                f"{self._plan.folder} could not be written to ({error.strerror}). Make room on "
                "the disk, or choose another."
            )
        except Exception as error:
            self.abort(log.what_happened(error), log.what_to_do())
            log.log_error(error)
