"""A result as files, or as an MNE object."""

import os
from pathlib import Path
from typing import Any

from ...core.analysis.results import Result
from ...core.analysis.waveform import as_waveform
from ...core.errors import InputError
from ...core.files.recording import is_recording
from ...core.files.results import write_tables
from ...core.text.files import user_path, writing
from . import words


def save(result: Result, out: str | os.PathLike[str]) -> None:
    """Writes result.json, waveform.csv or spectrum.csv, and result.png into the folder `out`."""
    folder, source = user_path(out), Path(result.origin.path).resolve()
    is_its_own = result.origin.path and folder.resolve() in (
        source,
        source.is_file() and source.parent,
    )
    if is_recording(folder) and not is_its_own:
        raise InputError(f"{out}: holds another recording and its result. Choose another folder.")
    with writing(folder):
        write_tables(result, folder)
    from .figures import save_figure

    save_figure([result], folder / "result.png")


def to_evoked(result: Result) -> Any:
    """The waveform as an `mne.Evoked`, in volts. `nave` counts sweeps."""
    import mne

    result = as_waveform(result)
    step_s = float(result.time_ms[-1] - result.time_ms[0]) / (len(result.time_ms) - 1) / 1000
    info = mne.create_info(list(result.channels), round(1 / step_s, 6), "eeg")
    comment = f"{words.SIMULATED}. " * result.simulated + words.title(result)
    evoked = mne.EvokedArray(
        result.waveform_uv / 1e6,
        info,
        comment=comment,
        nave=max(1, result.sweeps_accepted),
        verbose="error",
    )
    return evoked.shift_time(result.time_ms[0] / 1000, relative=False)
