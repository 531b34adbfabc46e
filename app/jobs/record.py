"""Recording from Python: one run, a series, a search, or a short-circuit test."""

import warnings
from pathlib import Path

from ...core.analysis.results import Result
from ...core.errors import InputError, RunError
from ...core.settings.protocol import Protocol
from ...core.settings.rig import Rig
from ...core.text.files import user_path
from ...core.thresholds.threshold import Thresholds
from ..catalogue import ProtocolLike, RigLike, load_protocol, load_rig
from ..run.dose import Risk
from ..run.driver import Driver, Operator
from ..run.procedures import OneRun, Procedure, RunRequest, ShortCircuitTest
from ..run.search import NO_SWEEPS, Search
from ..run.series import series_in
from .analyze import PathLike


class _ProgramOperator(Operator):
    """A program cannot be asked, so it gives its consent beforehand."""

    def __init__(self, consent: bool) -> None:
        self._consent = consent

    def consents(self, risk: Risk) -> bool:
        if risk.consent_reasons and not self._consent:
            reasons = " ".join(risk.consent_reasons)
            raise InputError(f"{reasons} Lower it, or pass consent=True to go on.")
        for warning in risk.warnings:
            # Unlike warnings.warn, this shows for every subject, not once for each line of code.
            warnings.warn_explicit(warning, UserWarning, "qsdlab", 0)
        return True


def results_of(
    procedure: Procedure, operator: Operator, fast: bool, seed: int | None
) -> list[Result]:
    """Drives a procedure on this thread. Raises RunError if a fault cut a run short."""
    results = []
    for outcome in Driver(procedure, operator, fast, seed).drive():
        if outcome.fault or outcome.result is None:
            raise RunError(
                f"The run was cut short. {outcome.fault} What was recorded is in {outcome.folder}."
            )
        results.append(outcome.result)
    return results


def run_or_search(
    protocol: Protocol, rig: Rig, folder: Path, subject: str, sweeps: int | None
) -> Procedure:
    """A search if the protocol holds one; otherwise one run."""
    if protocol.search is None:
        return OneRun(RunRequest(protocol, rig, folder, subject, sweeps))
    if sweeps is not None:
        raise InputError(NO_SWEEPS)
    return Search(folder, protocol, rig, subject)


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
    """Plays a protocol once, records the EEG, and gives the result.

    Parameters
    ----------
    protocol : Protocol, str or path
        What to play: loaded settings, a file, or a name such as "mlr-40". It must hold no series.
        If it holds a search, that is run, and its last result is given; see `search`.
    out : str or path
        A folder that holds no recording. The raw EEG and the result's files are written there.
    rig : Rig, str or path, optional
        Loaded settings, a file, or a saved rig's name. Default: the simulator.
    sweeps : int, optional
        In place of the protocol's count.
    fast : bool
        Runs the simulator or a replay at full speed, not in real time.
    seed : int, optional
        Makes the simulator and any masking noise repeatable.
    subject : str
        A code for the subject. The daily sound dose adds up under it.
    consent : bool
        Accepts more than 85 dBA, a peak over 120 dB SPL, or a daily dose over 100%.

    Returns
    -------
    Result
        A `WaveformResult`, with `waveform_uv` in µV as channels × times; a `SteadyResult`, with
        `amplitude_nv` in nV as channels × tones; or a `ParallelResult`, whose `tracks` holds a
        `WaveformResult` by each track's name.

    Raises
    ------
    InputError
        Before any sound, if a setting cannot be used or consent is missing.
    RunError
        If a fault cuts the run short. What was recorded is kept.

    Warns
    -----
    UserWarning
        Before a protocol that drives a strobe.

    Examples
    --------
    >>> import qsdlab
    >>> result = qsdlab.record("mlr-40", "first-run", sweeps=4, fast=True, seed=1)
    >>> result.channels, result.sweeps_accepted
    (('Cz',), 4)
    """
    loaded = load_protocol(protocol)
    if loaded.series:
        raise InputError("This protocol holds a series. Use record_series, or remove its [series].")
    procedure = run_or_search(loaded, load_rig(rig), user_path(out), subject, sweeps)
    return results_of(procedure, _ProgramOperator(consent), fast, seed)[-1]


def search(
    protocol: ProtocolLike,
    out: PathLike,
    rig: RigLike = None,
    *,
    fast: bool = False,
    seed: int | None = None,
    subject: str = "",
    consent: bool = False,
    resume: bool = False,
) -> Thresholds:
    """Searches for each track's threshold, as the protocol's `search` table says.

    Parameters
    ----------
    protocol : Protocol, str or path
        Such as "audiogram", "click-threshold" or "assr-threshold".
    out : str or path
        The search's folder. It gets the recordings, thresholds.json and thresholds.png.
    rig, fast, seed, subject, consent
        As for `record`. Consent is for the highest level, through the whole time.
    resume : bool
        Goes on with the search in `out`, for the time that it has left.

    Returns
    -------
    Thresholds
        With each level in dB, in its track's own unit.

    Examples
    --------
    >>> quick = qsdlab.load_protocol("click-threshold").changed(search={"minutes": 0.2})
    >>> qsdlab.search(quick, "search-example", fast=True, seed=1).thresholds[0].steps[0].level_db
    -60.0
    """
    procedure = Search(user_path(out), load_protocol(protocol), load_rig(rig), subject, resume)
    results_of(procedure, _ProgramOperator(consent), fast, seed)
    return procedure.conclusion()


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
    """Records each run of a protocol's series. All are checked before the first one starts.

    Parameters
    ----------
    protocol : Protocol, str or path
        Its `series` gives the levels in dB, the rates per second, the ears and the repeats.
    out : str or path
        The series' folder. Each run gets a folder inside it.
    rig : Rig, str or path, optional
        Loaded settings, a file, or a saved rig's name. Default: the simulator.
    fast : bool
        Runs the simulator at full speed, not in real time.
    seed : int, optional
        Makes the simulator and any masking noise repeatable. Each run adds its index to it.
    subject : str
        A code for the subject. The daily sound dose adds up under it.
    consent : bool
        Accepts more than 85 dBA, a peak over 120 dB SPL, or a daily dose over 100%.
    resume : bool
        Goes on with the series that `out` holds. The settings must be the same.

    Returns
    -------
    list of Result
        One for each run that this call made, in the order played; each as `record` gives it.

    Raises
    ------
    InputError
        If a setting cannot be used, or consent is missing.
    RunError
        If a fault cuts a run short. The series can then be resumed.

    Warns
    -----
    UserWarning
        Before a protocol that drives a strobe.

    Examples
    --------
    >>> import qsdlab
    >>> levels = qsdlab.load_protocol("mlr-40").changed(sweeps=2, series={"levels_db": [-30, -50]})
    >>> len(qsdlab.record_series(levels, "two-levels", fast=True, seed=1))
    2
    """
    series = series_in(user_path(out), load_protocol(protocol), load_rig(rig), subject, resume)
    return results_of(series, _ProgramOperator(consent), fast, seed)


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
    """Runs the short-circuit test: the protocol is played with the leads joined and no subject.

    The verdict is kept, and later runs say whether it covers them.

    Parameters
    ----------
    protocol : Protocol, str or path
        What to play. One with a series is played at its highest level.
    out : str or path
        A folder that holds no recording.
    rig : Rig, str or path, optional
        Loaded settings, a file, or a saved rig's name. Default: the simulator.
    sweeps : int, optional
        The most sweeps, in place of the protocol's count. The test ends as soon as it is sure.
    fast : bool
        Runs the simulator or a replay at full speed, not in real time.
    seed : int, optional
        Makes the simulator and any masking noise repeatable.
    consent : bool
        Accepts more than 85 dBA, or a peak over 120 dB SPL.

    Returns
    -------
    Result
        Its `short_circuit` has the `verdict` ("pass", "fail" or "inconclusive"), an `explanation`,
        and in nV `artifact_nv`, `upper_bound_nv` and `limit_nv`.

    Raises
    ------
    InputError
        Before any sound, if a setting cannot be used or consent is missing.
    RunError
        If a fault cuts the test short.

    Warns
    -----
    UserWarning
        Before a protocol that drives a strobe.

    Examples
    --------
    >>> import qsdlab
    >>> qsdlab.check("assr-40", "rig-test", fast=True, seed=1).short_circuit.verdict
    'pass'
    """
    test = ShortCircuitTest(load_protocol(protocol), load_rig(rig), user_path(out), sweeps)
    (result,) = results_of(test, _ProgramOperator(consent), fast, seed)
    return result
