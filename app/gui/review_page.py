"""Browse recordings, analyse them again, and compare them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from PyQt6.QtWidgets import QAbstractItemView, QDialog, QDialogButtonBox, QListWidget, QTabWidget

from ...core.analysis.results import Result
from ...core.analysis.waveform import waveforms_among
from ...core.errors import InputError
from ...core.files.formats import SUFFIXES
from ...core.files.recording import DESCRIPTION, own_folder
from ...core.reanalysis import open_stored, run_through, with_analysis
from ...core.settings.base import validated
from ...core.settings.protocol import Protocol
from ...core.settings.rig import Eeg, Rig
from ..output import words
from ..run.series import expanded
from .compare_view import CompareView
from .forms import Form
from .models.session import Session
from .page import Page
from .result_view import ResultView
from .review_actions import ReviewActions
from .widgets import boxed, button, column, label, pick_file, pick_folder, row


@dataclass(eq=False)
class Entry:
    name: str
    path: Path | None = None  # None for a derived result
    result: Result | None = None
    protocol: Protocol | None = None  # for another program's file, with its rig
    rig: Rig | None = None


def _analysed(entry: Entry, changes: dict[str, Any] | None) -> Result:
    if entry.path is None:
        assert entry.result is not None
        return entry.result
    rig = entry.rig or Rig()
    stored = open_stored(entry.path, entry.protocol, rig, rig.mains_hz)
    protocol = stored.origin.protocol
    if changes is not None:
        analysis = validated(type(protocol.analysis), changes, "Analysis")
        stored = with_analysis(stored, protocol.model_copy(update={"analysis": analysis}))
    return run_through(stored)


class ReviewPage(Page):
    def __init__(self, session: Session, protocol: Callable[[], Protocol]) -> None:
        super().__init__(session)
        self._protocol = protocol
        self.entries: list[Entry] = []
        self.results: list[Result] = []
        self._asked = 0
        self.list = QListWidget()
        self.list.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.list.itemSelectionChanged.connect(self._load)
        self.form: Form | None = None
        self._form_place = column()
        self.again = button("Analyse again", self._again, "The raw data is never changed.")
        self.about = label(wrap=True)
        self.single, self.compare = ResultView(), CompareView(session)
        self.tabs = QTabWidget()
        self.tabs.addTab(boxed(column(self.about, self.single, grow=self.single)), "One recording")
        self.tabs.addTab(self.compare, "Compare and mark peaks")
        self.actions_ = ReviewActions(
            self, session, lambda: self.results, self.compare, self._add_derived
        )
        opening = row(
            button("Open a folder…", self._open_folder), button("Open a file…", self._open_file)
        )
        side = column(
            opening, self.list, self._form_place, self.again, self.actions_.buttons, grow=self.list
        )
        self.lay_out(side, self.tabs)

    def _add(self, entry: Entry) -> None:
        self.entries.append(entry)
        self.list.addItem(words.one_line(entry.name))

    def _add_derived(self, result: Result) -> None:
        self._add(Entry(result.derived, result=result))
        self.select([self.entries[-1]])

    def _list(self, folder: Path) -> list[Entry]:
        """Recordings down to a series inside a subject's folder."""
        found = sorted(
            p.parent for depth in range(4) for p in folder.glob("*/" * depth + DESCRIPTION)
        )
        run = self.session.run if self.session.is_running else None
        known = {entry.path: entry for entry in self.entries}
        for path in found:
            if path not in known and not (run and run.plan.folder == path):
                self._add(Entry(" / ".join(path.relative_to(folder).parts) or path.name, path))
        return [entry for entry in self.entries if entry.path in found]

    def entered(self) -> None:
        self._list(Path(self.session.choices["folder"]))

    def select(self, entries: list[Entry]) -> None:
        self.list.blockSignals(True)
        for n, entry in enumerate(self.entries):
            if item := self.list.item(n):
                item.setSelected(entry in entries)
        self.list.blockSignals(False)
        self._load()

    def open(self, path: Path) -> None:
        if not path.exists():
            raise InputError(f"{path}: no such recording. Check the path.")
        path = own_folder(path)
        if path.is_file():
            self._describe(path)
        elif entries := self._list(path):
            self.select([entry for entry in entries if entry.path in expanded([path])])
        else:
            raise InputError(f"{path}: holds no recording. Choose another folder, or open a file.")

    def _open_folder(self) -> None:
        if path := pick_folder(self, "Open recordings", self.session.choices["folder"]):
            self.open(path)

    def _open_file(self) -> None:
        if path := pick_file(self, "Open a recording", f"Recordings (*{' *'.join(SUFFIXES)})"):
            self.open(path)

    def _describe(self, path: Path) -> None:
        """Asks what another program's file does not say. The dialog stays until the file opens."""
        protocol = self._protocol()
        self.dialog = dialog = QDialog(self)
        dialog.setWindowTitle(path.name)
        self.file_form = Form(
            Eeg, only=("channels", "reference", "sync", "stream", "unit", "sweep_marker")
        )
        self.file_form.show_value({"source": "replay"})
        intro = (
            f"The Record page's protocol, {protocol.name}, is used. Give its sweep marker "
            "or its sync input. With no channels named, all EEG channels are used."
        )
        self.file_problem = label(wrap=True)
        kinds = QDialogButtonBox.StandardButton
        self.file_buttons = QDialogButtonBox(kinds.Open | kinds.Cancel)
        layout = column(
            label(intro, wrap=True), self.file_form, self.file_problem, self.file_buttons
        )
        layout.setContentsMargins(9, 9, 9, 9)
        dialog.setLayout(layout)

        def attempt() -> None:
            rig = Rig(
                mains_hz=self.session.rig.mains_hz,
                eeg=validated(Eeg, self.file_form.value() | {"recording": str(path)}, path.name),
            )
            entry = Entry(path.name, path, None, protocol, rig)

            def opened(result: Result) -> None:
                dialog.accept()
                self._add(replace(entry, result=result))
                self.select([self.entries[-1]])

            self.file_problem.setText("Analysing…")
            self.session.background(
                lambda: _analysed(entry, None), opened, self.file_problem.setText
            )

        self.file_buttons.accepted.connect(attempt)
        self.file_buttons.rejected.connect(dialog.reject)
        dialog.resize(460, 360)
        dialog.show()

    def _again(self) -> None:
        if self.form:
            self._load(self.form.value())

    def _load(self, changes: dict[str, Any] | None = None) -> None:
        chosen = [self.entries[index.row()] for index in self.list.selectedIndexes()]
        self.results = []  # so that no menu acts on the choice before this one
        self._asked += 1
        asked = self._asked

        def work() -> list[Result]:
            for entry in chosen:
                if asked == self._asked and (entry.result is None or changes is not None):
                    entry.result = _analysed(entry, changes)
            return [entry.result for entry in chosen if entry.result]

        def show(results: list[Result]) -> None:
            if asked == self._asked:
                self._show(results)

        def failed(why: str) -> None:
            show([entry.result for entry in chosen if entry.result])
            self.session.say(why, True)

        self.about.setText("Analysing…")
        self.session.background(work, show, failed)

    def _show(self, results: list[Result]) -> None:
        self.results = results
        first = results[0] if results else None
        self.single.display(first)
        self.about.setText("")
        if self.form:
            self.form.hide()
            self.form.deleteLater()
            self.form = None
        if first:
            notes = "".join(
                f" Note at {words.clock_time(n.time_s)}: {n.text}" for n in first.origin.notes
            )
            test = f" Short circuit: {first.short_circuit.verdict}." if first.short_circuit else ""
            counts = f"{first.sweeps_accepted} accepted, {first.sweeps_rejected} rejected"
            self.about.setText(
                words.one_line(
                    f"{words.title(first)}. {counts}.{test} Timing: {first.timing}.{notes}"
                )[:500]
            )
            analysis = first.origin.protocol.analysis
            self.form = Form(type(analysis), without=("artifact_limit_nv", "false_positive_rate"))
            self.form.show_value(analysis.table())
            self._form_place.addWidget(self.form)
        self.compare.display(waveforms_among(results))
        if len(self.compare.results) > 1:
            self.tabs.setCurrentWidget(self.compare)
        elif not self.compare.results:
            self.tabs.setCurrentIndex(0)

    def shows_simulated(self) -> bool:
        return (
            any(result.simulated for result in self.results)
            if self.results
            else super().shows_simulated()
        )

    def refresh(self) -> None:
        self.again.setEnabled(self.form is not None)
