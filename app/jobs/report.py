"""A report of recordings."""

import os
from collections.abc import Iterable

from ...core.analysis.results import Result
from ...core.errors import InputError
from ...core.text.files import user_path, write_csv
from ..output.comparison import peak_table
from ..output.report import write_report
from .analyze import PathLike, analyze
from .folders import recording_folders


def report(recordings: Iterable[PathLike | Result] | PathLike | Result, out: PathLike) -> None:
    """Writes a PDF: for each visit its conclusion, stacks and peaks, then its methods and runs.

    Parameters
    ----------
    recordings : str, path or Result, or several of them
        Recordings' folders are analysed as they were recorded. The folder of a subject, a series
        or a search stands for its runs. Another program's file is read as it was last stated to
        `analyze` or in the window.
    out : str or path
        The file, ending in ".pdf". If peaks are marked, NAME-peaks.csv is written beside it, with
        latencies in ms and amplitudes in µV.

    Raises
    ------
    InputError
        If there is no finished recording, or the file cannot be written.

    Examples
    --------
    >>> import qsdlab
    >>> result = qsdlab.record("mlr-40", "to-report", sweeps=2, fast=True, seed=1)
    >>> qsdlab.report([result], "visit.pdf")
    """
    path = user_path(out)
    if path.suffix.casefold() != ".pdf":
        raise InputError(f"{path}: the report is a PDF. End the name in .pdf.")
    results: list[Result] = []
    for each in [recordings] if isinstance(recordings, str | os.PathLike | Result) else recordings:
        if isinstance(each, Result):
            results.append(each)
        else:
            results += [analyze(folder) for folder in recording_folders(each)]
    if not results:
        raise InputError("There is no finished recording to report. Give one or more.")
    write_report(results, path)
    headings, *peaks = peak_table(results)
    if peaks:
        write_csv(path.with_name(f"{path.stem}-peaks.csv"), [headings, *peaks])
