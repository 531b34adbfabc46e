"""The self-test of a rig's hardware."""

from collections.abc import Callable

from ...core.errors import RunError
from ...core.text.files import check_writable, user_path
from ..catalogue import RigLike, load_rig
from ..run.driver import INTERRUPTED, WATCH_S
from ..selftest.procedure import Report, SelfTest
from .analyze import PathLike


def selftest(
    rig: RigLike, out: PathLike, *, progress: Callable[[float], object] | None = None
) -> Report:
    """Tests a rig's devices through one cable, from the left output to the first EEG input.

    Nobody may be connected, or wear the earphones. It plays clicks and tones of up to −12 dB FS
    for up to about a minute. It measures the delay and whether that repeats, the true rate,
    dropouts, linearity, polarity and crosstalk, and deconvolves a sequence to one peak.

    Parameters
    ----------
    rig : Rig, str or path
        With a sound card or an LSL amplifier. If it has no left output, the right one is cabled.
    out : str or path
        A folder for `selftest.json`, the file to attach to a bug report.
    progress : callable, optional
        Is given the part that is done, from 0 to 1.

    Returns
    -------
    Report
        `passed`, the file's `path`, and `findings`. Each finding has a `name`, a `verdict`, what
        was `found`, a `remedy`, and `figures` with their units in their names.

    Raises
    ------
    InputError
        If the rig has no real devices, or `out` cannot be written. A device that cannot be opened
        fails the test instead.

    Examples
    --------
    >>> eeg = {"source": "soundcard", "channels": {"Cz": 1}, "full_scale_uv": 100}
    >>> rig = qsdlab.load_rig().changed(audio={"device": "An unplugged card"}, eeg=eeg)
    >>> report = qsdlab.selftest(rig, "selftest-example")
    >>> report.passed, report.findings[0].name, report.path.name
    (False, 'devices', 'selftest.json')
    """
    test = SelfTest(load_rig(rig), user_path(out))
    check_writable(user_path(out))
    test.start()
    try:
        while not test.done.wait(WATCH_S):
            if progress:
                progress(test.progress)
    finally:  # also after Ctrl-C
        test.stop(at_once=True)
        test.wait_until_free()
    if test.report is None:
        raise RunError(test.fault or INTERRUPTED)
    return test.report
