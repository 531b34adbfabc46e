"""The ways in which the system asks a program to end."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def _ending_signals() -> list[signal.Signals]:
    if threading.current_thread() is not threading.main_thread():
        return []  # only the main thread may set handlers
    numbers = [signal.SIGINT, signal.SIGTERM]
    if control_break := getattr(signal, "SIGBREAK", None):  # only Windows has it
        numbers.append(control_break)
    hang_up = getattr(signal, "SIGHUP", None)  # Windows has none
    # Under nohup, a closed terminal stays ignored.
    if hang_up and signal.getsignal(hang_up) != signal.SIG_IGN:
        numbers.append(hang_up)
    return numbers


@contextmanager
def on_signals(act: Callable[[], None]) -> Iterator[None]:
    """Meanwhile, Ctrl-C, a request to end and a closed terminal all call `act`."""
    before = {number: signal.signal(number, lambda *_: act()) for number in _ending_signals()}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
