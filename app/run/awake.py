"""Keeping the computer awake while a rig sounds."""

from contextlib import AbstractContextManager


def staying_awake() -> AbstractContextManager[object]:
    """Holds off sleep, and the screen lock too, since that would keep Esc from the window.

    A system that offers no way to ask, such as a server with no desktop, is left as it is.
    """
    from wakepy import keep

    return keep.presenting(on_fail="pass")
