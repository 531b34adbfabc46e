"""The one part of a run that every thread may change: whether it has ended, and why."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ...core.analysis.ending import Ending, Reason
from ...core.errors import InputError, RunError
from .. import log
from .plan import Plan


class StopSwitch:
    """The first reason and the first fault stay. Stopping waits for neither disk nor analysis."""

    def __init__(self, plan: Plan) -> None:
        self.ending: Ending | None = None
        self.fault = ""  # the message for the user; a fault may follow a regular ending
        self.stopped_s: float | None = None  # on the monotonic clock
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
