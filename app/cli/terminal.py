"""Printing. Users' text is never read as markup."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn
from rich.table import Column, Table
from rich.text import Text

if TYPE_CHECKING:
    from ...core.analysis.results import Result
    from ...core.thresholds.threshold import Thresholds
    from ..run.series import SeriesProcedure


def _console(stderr: bool = False) -> Console:
    file = sys.stderr if stderr else sys.stdout
    if reconfigure := getattr(file, "reconfigure", None):
        reconfigure(errors="replace")  # a Windows code page has no γ
    width = None if file.isatty() else 160
    return Console(
        file=file, markup=False, highlight=False, emoji=False, soft_wrap=True, width=width
    )


def say(text: str, style: str = "") -> None:
    _console().print(text, style=style)


def warn(text: str) -> None:
    _console(stderr=True).print(f"Warning: {text}", style="yellow")


def show_table(headings: Sequence[str], rows: Sequence[Sequence[str]], if_empty: str = "") -> None:
    """In a narrow terminal the units go under the headings, and nothing is cut off."""
    console = _console()
    columns = zip(*filter(None, (headings, *rows)), strict=False)
    is_tight = sum(max(map(len, column)) + 2 for column in columns) > console.width
    titles = [text.replace(" (", "\n(") if is_tight else text for text in headings]
    table = Table(
        *(Column(title, overflow="fold") for title in titles),
        box=None,
        show_header=bool(headings),
        padding=(0, 0 if is_tight else 1, 0, 1),
    )
    for row in rows:
        table.add_row(*map(Text, row))
    console.print(table if rows else if_empty, soft_wrap=False)


def show_result(result: "Result", already_said: Sequence[str] = ()) -> None:
    from ..output import words

    if result.simulated:
        say(words.SIMULATED, "bold red")
    if result.origin.stated is not None:
        say(words.title(result))
    say(f"{result.sweeps_accepted} sweeps accepted, {result.sweeps_rejected} rejected.")
    say("Band: {:g} to {:g} Hz.".format(*result.band_hz))
    say(f"Timing: {result.timing}")
    show_table(*words.verdict_rows(result))
    say(words.bound_meaning(result))
    for warning in result.warnings:
        if warning not in already_said:
            warn(warning)
    if test := result.short_circuit:
        say(f"Short-circuit test: {test.verdict.upper()}. {test.explanation}", "bold")


def show_thresholds(found: "Thresholds", already_said: Sequence[str] = ()) -> None:
    from ..output import threshold_words, words

    if found.simulated:
        say(words.SIMULATED, "bold red")
    show_table(*threshold_words.threshold_rows(found), "There are no thresholds yet.")
    for note in threshold_words.threshold_notes(found):
        say(note)
    say(f"Recorded time: {words.clock_time(found.duration_s)}.")
    for warning in found.warnings:
        if warning not in already_said:
            warn(warning)


def show_series(series: "SeriesProcedure") -> None:
    """A line for each run, with the verdict that it saved. Nothing, if none has begun."""
    from ..output.saved_verdicts import saved_verdict
    from ..run.series import StepState

    steps = series.schedule.steps
    if all(step.state is StepState.WAITING for step in steps):
        return
    rows = []
    for step in steps:
        is_done = step.state is StepState.DONE
        state = "stopped" if step.state is StepState.STARTED else str(step.state)
        verdict = saved_verdict(str(series.folder / step.folder)) if is_done else ""
        rows.append([step.label, state, verdict, step.folder])
    say("")
    show_table(["Run", "State", "Response", "Folder"], rows)


def show_figures(figures: dict[str, Any]) -> None:
    """Prints what `inspect --json` would give, as tables."""
    from ..output.words import sequence_rows

    show_table([], sequence_rows(figures))
    if tones := figures.get("tones"):
        rows = [
            [t["type"], t["ear"], f"{t['carrier_hz']:.7g}", f"{t['modulation_hz']:.7g}"]
            for t in tones
        ]
        show_table(["Tone", "Ear", "Carrier (Hz)", "Modulation (Hz)"], rows)
        rows = [
            [f"{a['source_hz']:g}", f"{a['alias_hz']:g}", a["hits"]] for a in figures["aliases"]
        ]
        show_table(
            ["Source (Hz)", "Lands at (Hz)", "Hits"], rows, "Add --eeg-rate to see the aliases."
        )
    for remedy in figures.get("remedies", ()):
        say(f"Checked remedy: {remedy}.")


@contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None]]:
    """Yields a function that takes the part done and a status. A log gets a line each quarter."""
    console = _console(stderr=True)
    columns = BarColumn(20), TextColumn("{task.description}", markup=False)
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task, logged_quarters = bar.add_task("", total=1), 0

        def show(done: float, status: str) -> None:
            nonlocal logged_quarters
            bar.update(task, completed=done, description=status)
            quarters = int(4 * done)
            if not console.is_terminal and logged_quarters < quarters < 4:
                logged_quarters = quarters
                console.print(f"{done:.0%}: {status}")

        yield show
