"""Design, import and inspect a sequence, then use it."""

import sys
import time
from collections.abc import Callable
from dataclasses import asdict
from datetime import datetime
from pathlib import Path

import numpy as np
from PyQt6.QtCore import QProcess, Qt
from PyQt6.QtWidgets import QLineEdit, QProgressBar

from ...core.errors import InputError
from ...core.sequence.files import library_names, load_sequence
from ...core.sequence.measures import measure, q_in_band
from ...core.sequence.request import Request
from ...core.settings.base import validated
from .. import catalogue
from ..output import words
from .forms import Form
from .models.session import Session
from .models.typed import number
from .page import Page
from .plot import Plot, thinned
from .theme import BAD_STYLE, BLUE, GREY
from .widgets import (
    Choice,
    Table,
    boxed,
    button,
    column,
    label,
    pick_file,
    pick_folder,
    row,
)

# Hands a library name or a file, and its band, to the protocol.
Use = Callable[[dict[str, str], tuple[float, float]], None]


class SequencePage(Page):
    def __init__(self, session: Session, use: Use) -> None:
        super().__init__(session)
        self._source = ""
        self._designed = Path()
        self._span_s = (0.0, 1.0)
        self.library = Choice(library_names())
        self.library.textActivated.connect(self._from_library)
        self.form = Form(Request)
        self.form.editor("mains_hz").show_value(session.rig.mains_hz)
        self.seconds = QLineEdit("10")
        self.design = button("Design", self._design)
        self.progress = QProgressBar()
        # A process of its own: the search would otherwise hold the interpreter from the window.
        self.process = QProcess(self)
        self.process.finished.connect(self._finished)
        self.problem = label(wrap=True)
        self.figures = Table(["Figure", "Value"])
        self.use = button(
            "Use in the protocol", lambda: use(self._choice(), self._request().band_hz)
        )
        self.intervals, self.gain = (
            Plot("Stimulus", "Interval (ms)"),
            Plot("Frequency (Hz)", "1/|Q|"),
        )
        self._steps, self._dots = (
            self.intervals.curve(BLUE + "80"),
            self.intervals.marks(BLUE, "o", 5),
        )
        self._gain, self._one = (
            self.gain.curve(BLUE),
            self.gain.curve(GREY, style=Qt.PenStyle.DashLine),
        )
        side = column(
            row(label("Library"), self.library, button("Import…", self._import), grow=self.library),
            self.form,
            row(label("Search for (s)"), self.seconds, self.design, button("Cancel", self.cancel)),
            self.progress,
            self.problem,
            self.figures,
            self.use,
            grow=self.figures,
        )
        self.lay_out(side, boxed(column(self.intervals, self.gain)), 400)
        self.form.editor("band_hz").edited.connect(self._band_edited)

    def entered(self) -> None:
        if not self._source:
            self.library.setCurrentText("mlr-40")
            self._from_library("mlr-40")

    def _request(self) -> Request:
        return validated(Request, self.form.value(), "Design")

    def _choice(self) -> dict[str, str]:
        return {"name" if self._source in library_names() else "file": self._source}

    def _from_library(self, name: str) -> None:
        if name in catalogue.protocol_paths():
            self.form.editor("band_hz").show_value(catalogue.load_protocol(name).analysis.band_hz)
        self.inspect(name)

    def _band_edited(self) -> None:
        try:
            self.inspect(self._source)
        except InputError as error:
            self.problem.setText(str(error))

    def _import(self) -> None:
        if path := pick_file(self, "Import a sequence", "Sequences (*.toml *.txt *.csv *.tsv)"):
            self.inspect(str(path))

    def inspect(self, source: str, problem: str = "") -> None:
        sequence, band_hz = (
            load_sequence(source, self.session.rig.mains_hz),
            self._request().band_hz,
        )
        found = measure(sequence, band_hz)
        frequency_hz, q = q_in_band(sequence, band_hz)
        self._source = source
        self.figures.fill(words.sequence_rows(asdict(found)))
        stimuli = np.arange(1, sequence.count + 1)
        self._steps.setData(stimuli, sequence.intervals_ms)
        self._dots.setData(stimuli, sequence.intervals_ms)
        self._gain.setData(*thinned(frequency_hz, 1 / np.maximum(q, 0.1)))
        self._one.setData(np.array(band_hz), np.ones(2))
        self.intervals.name(Path(source).name)
        if not problem and found.min_q < 0.99:
            problem = "|Q| falls under 1 in this band; those frequencies would come out too small."
        self.problem.setText(problem)
        self.problem.setStyleSheet(BAD_STYLE * bool(problem))

    def _design(self) -> None:
        request, seconds = self._request(), number(self.seconds.text(), "Search time")
        noise: str | Path | None = request.noise
        if noise == "recording":
            noise = pick_folder(
                self, "The recording whose noise to use", self.session.choices["folder"]
            )
        if noise is None:
            return
        self._designed = (
            catalogue.home()
            / "sequences"
            / f"{request.rate_per_s:g}-per-s-{datetime.now():%Y%m%d-%H%M%S}.toml"
        )
        options = {
            "rate": request.rate_per_s,
            "length": request.length_s,
            "jitter": request.jitter_percent,
            "mains": request.mains_hz,
            "noise": noise,
            "seed": request.seed,
            "seconds": seconds,
            "out": self._designed,
        }
        given = [f"--{key}={value}" for key, value in options.items() if value is not None]
        self._span_s = (time.monotonic(), seconds + 1)
        self.process.start(
            sys.executable, ["-m", "qsdlab", "design", *given, "--band", *map(str, request.band_hz)]
        )

    def cancel(self) -> None:
        self.process.kill()
        self.process.waitForFinished(2000)

    def _finished(self, status: int, how: QProcess.ExitStatus) -> None:
        said = self.process.readAllStandardError().data().decode(errors="replace").strip()
        last = said.rpartition("\n")[2].removeprefix("qsdlab: ").removeprefix("Warning: ")
        self.progress.reset()
        if how != QProcess.ExitStatus.NormalExit:
            return
        if self._designed.exists():
            self.inspect(str(self._designed), last * bool(status))
            self.session.say(f"Saved {self._designed}", False)
        else:
            self.session.say(last, True)

    def refresh(self) -> None:
        is_idle = self.process.state() == QProcess.ProcessState.NotRunning
        self.design.setEnabled(is_idle)
        if not is_idle:
            self.progress.setValue(
                min(99, int(100 * (time.monotonic() - self._span_s[0]) / self._span_s[1]))
            )
