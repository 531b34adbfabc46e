"""A result as files, or as an MNE object."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from ...core.analysis.results import Result
from ...core.analysis.waveform import WaveformResult, as_waveform
from ...core.errors import InputError
from ...core.files.recording import is_recording
from ...core.files.results import write_tables
from ...core.kinds.parallel.result import ParallelResult
from ...core.text.files import user_path, writing
from . import words

if TYPE_CHECKING:
    import mne


def _came_from(result: Result, folder: Path) -> bool:
    if not result.origin.path:
        return False
    source = Path(result.origin.path).resolve()
    return folder.resolve() == (source.parent if source.is_file() else source)


def save(result: Result, out: str | os.PathLike[str]) -> None:
    """Writes a result as result.json, result.png, and waveform.csv or spectrum.csv.

    The table has a row for each time in ms or frequency in Hz, and a column in µV for each
    channel (µV/dB for a continuous stimulus).

    Parameters
    ----------
    result : Result
        From `record`, `analyze` or arithmetic.
    out : str or path
        The folder, which is made if need be. An earlier result in it is replaced.

    Raises
    ------
    InputError
        If the folder holds another recording, or cannot be written.

    Examples
    --------
    >>> import qsdlab
    >>> result = qsdlab.record("mlr-40", "to-save", sweeps=2, fast=True, seed=1)
    >>> qsdlab.save(qsdlab.shift(result, -1), "earlier")
    """
    folder = user_path(out)
    if is_recording(folder) and not _came_from(result, folder):
        raise InputError(f"{out}: holds another recording and its result. Choose another folder.")
    with writing(folder):
        write_tables(result, folder)
    from .figures import save_figure

    save_figure([result], folder / "result.png")


def to_evoked(result: Result) -> "mne.Evoked | list[mne.Evoked]":
    """Gives a waveform to MNE.

    Parameters
    ----------
    result : WaveformResult or ParallelResult
        Of any run but a steady-state one.

    Returns
    -------
    mne.Evoked
        For parallel tracks, a list of one for each, whose `comment` starts with the track's name.
        Its `data` is channels × times in V, with `times` in s. `nave` counts sweeps, not stimuli.

    Raises
    ------
    InputError
        For a steady-state result, which has no waveform.

    Examples
    --------
    >>> import qsdlab
    >>> result = qsdlab.record("mlr-40", "for-mne", sweeps=2, fast=True, seed=1)
    >>> qsdlab.to_evoked(result).nave
    2
    """
    if isinstance(result, ParallelResult):
        return [_evoked(each, name) for name, each in result.tracks.items()]
    return _evoked(as_waveform(result))


def _evoked(result: WaveformResult, track: str = "") -> "mne.Evoked":
    import mne

    step_s = float(result.time_ms[-1] - result.time_ms[0]) / (len(result.time_ms) - 1) / 1000
    info = mne.create_info(list(result.channels), round(1 / step_s, 6), "eeg")
    comment = words.title(result)
    if result.simulated:
        comment = f"{words.SIMULATED}. {comment}"
    evoked = mne.EvokedArray(
        result.waveform_uv / 1e6,
        info,
        comment=f"{track}: {comment}" if track else comment,
        nave=max(1, result.sweeps_accepted),
        verbose="error",
    )
    return evoked.shift_time(result.time_ms[0] / 1000, relative=False)
