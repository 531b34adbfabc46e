"""Design, import and inspect a sequence, then use it."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QLineEdit, QProgressBar

from ...core.errors import InputError
from ...core.sequence.files import library_names
from ...core.sequence.request import Request
from ...core.settings.base import validated
from ..output import words
from .forms import Form
from .models.sequences import Band, DesignJob, Inspection, band_meant_for
from .models.session import Session
from .models.tasks import Failed, Newest
from .models.typed import number
from .page import Page
from .plot import Plot, thinned
from .theme import BAD_STYLE, GREY, TEAL
from .widgets import (
    Choice,
    Table,
    boxed,
    button,
    column,
    label,
    named,
    pick_file,
    pick_folder,
    row,
)

# Hands a library name or a file, and its band, to the protocol.
Use = Callable[[dict[str, str], Band], None]
_HIGHEST_SHOWN_GAIN = 10


class SequencePage(Page):
    def __init__(self, session: Session, use: Use) -> None:
        super().__init__(session)
        self._source = ""
        self._job: DesignJob | None = None
        self._inspecting = Newest(session.tasks)
        self._library = library_names()
        self.library = Choice(self._library, "Library sequence")
        self.library.textActivated.connect(self._from_library)
        self.form = Form(Request)
        self.form.editor("mains_hz").show_value(session.rig.mains_hz)
        self.seconds = named(QLineEdit("10"), "Search time (s)")
        self.design = button("Design", self._design)
        self.progress = named(QProgressBar(), "Progress of the design")
        self.problem = label(wrap=True)
        self.figures = Table(["Figure", "Value"], name="Figures")
        self.use = button(
            "Use in the protocol", lambda: use(self._choice(), self._request().band_hz)
        )
        self.intervals = Plot("Stimulus", "Interval (ms)")
        self._steps = self.intervals.curve(TEAL + "80")
        self._dots = self.intervals.marks(TEAL, "o", 5)
        self.gain = Plot("Frequency (Hz)", "1/|Q|")
        self._gain = self.gain.curve(TEAL)
        self._one = self.gain.curve(GREY, style=Qt.PenStyle.DashLine)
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
            self.library.setCurrentText("mlr-v2-40")
            self._from_library("mlr-v2-40")

    def _request(self) -> Request:
        self.form.check()
        return validated(Request, self.form.value(), "Design")

    def _choice(self) -> dict[str, str]:
        return {"name" if self._source in self._library else "file": self._source}

    def _from_library(self, name: str) -> None:
        def inspect_in(band_hz: Band | None) -> None:
            if band_hz:
                self.form.editor("band_hz").show_value(band_hz)
            self.inspect(name)

        self._inspecting.run(lambda: band_meant_for(name), inspect_in, self.session.complain)

    def _band_edited(self) -> None:
        try:
            self.inspect(self._source, failed=self.problem.setText)
        except InputError as error:
            self.problem.setText(str(error))

    def _import(self) -> None:
        if path := pick_file(self, "Import a sequence", "Sequences (*.toml *.txt *.csv *.tsv)"):
            self.inspect(str(path))

    def inspect(self, source: str, problem: str = "", failed: Failed | None = None) -> None:
        """Shows a library sequence or a file. `problem` is said in place of any that is found."""
        band_hz, mains_hz = self._request().band_hz, self.session.rig.mains_hz
        self._inspecting.run(
            lambda: Inspection.read(source, band_hz, mains_hz),
            lambda inspection: self._show(inspection, problem or inspection.problem),
            failed or self.session.complain,
        )

    def _show(self, inspection: Inspection, problem: str) -> None:
        self._source, sequence = inspection.source, inspection.sequence
        self.figures.fill(words.sequence_rows(asdict(inspection.measures)))
        stimuli = np.arange(1, sequence.count + 1)
        self._steps.setData(stimuli, sequence.intervals_ms)
        self._dots.setData(stimuli, sequence.intervals_ms)
        gain = 1 / np.maximum(inspection.q_magnitude, 1 / _HIGHEST_SHOWN_GAIN)
        self._gain.setData(*thinned(inspection.frequency_hz, gain))
        self._one.setData(np.array(inspection.band_hz), np.ones(2))
        self.intervals.name(Path(inspection.source).name)
        self.problem.setText(problem)
        self.problem.setStyleSheet(BAD_STYLE if problem else "")

    def _design(self) -> None:
        request, seconds = self._request(), number(self.seconds.text(), "Search time")
        noise: str | Path | None = request.noise
        if noise == "recording":
            title = "The recording whose noise to use"
            noise = pick_folder(self, title, self.session.choices.folder)
        if noise is None:
            return
        job = self._job = DesignJob(request, noise, seconds)

        def designed(problem: str | None) -> None:
            self._job = None
            if problem is not None:
                self.inspect(str(job.path), problem)
                self.session.say(f"Saved {job.path}")

        def failed(why: str) -> None:
            self._job = None
            self.session.complain(why)

        self.session.tasks.run(job.run, designed, failed)

    def cancel(self) -> None:
        if self._job:
            self._job.cancel()

    def refresh(self) -> None:
        self.design.setEnabled(self._job is None)
        if self._job:
            self.progress.setValue(self._job.percent_done)
        else:
            self.progress.reset()
