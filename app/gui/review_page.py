"""Browse recordings, analyse them again, and compare them."""

from collections.abc import Callable
from pathlib import Path

from PyQt6.QtWidgets import QAbstractItemView, QDialog, QDialogButtonBox, QListWidget, QTabWidget

from ...core.analysis.results import Result
from ...core.analysis.waveform import waveforms_among
from ...core.files.formats import SUFFIXES
from ...core.settings.base import validated
from ...core.settings.protocol import Protocol
from ...core.settings.rig import Eeg, Rig
from ..output import words
from .compare_view import CompareView
from .forms import Form
from .models.review import Changes, Entry, Review, caption, changed_keys
from .models.session import Session
from .page import Page
from .result_view import ResultView
from .review_actions import ReviewActions
from .widgets import boxed, button, column, label, pick_file, pick_folder, row

_CAPTION_LETTERS = 500


class ForeignFileDialog(QDialog):
    """Asks what another program's file does not say. It stays until the file opens."""

    def __init__(self, page: "ReviewPage", path: Path, protocol: Protocol) -> None:
        super().__init__(page)
        self._page, self._path, self._protocol = page, path, protocol
        self.setWindowTitle(path.name)
        self.form = Form(
            Eeg, only=("channels", "reference", "sync", "stream", "unit", "sweep_marker")
        )
        self.form.show_value({"source": "replay"})
        intro = (
            f"The Record page's protocol, {protocol.name}, is used. Give its sweep marker "
            "or its sync input. With no channels named, all EEG channels are used."
        )
        self.problem = label(wrap=True)
        kinds = QDialogButtonBox.StandardButton
        self.buttons = QDialogButtonBox(kinds.Open | kinds.Cancel)
        self.buttons.accepted.connect(self._attempt)
        self.buttons.rejected.connect(self.reject)
        layout = column(label(intro, wrap=True), self.form, self.problem, self.buttons)
        layout.setContentsMargins(9, 9, 9, 9)
        self.setLayout(layout)
        self.resize(460, 360)

    def _attempt(self) -> None:
        path = self._path
        eeg = validated(Eeg, self.form.value() | {"recording": str(path)}, path.name)
        rig = Rig(mains_hz=self._page.session.rig.mains_hz, eeg=eeg)
        self.problem.setText("Analysing…")
        entry = Entry(path.name, path, self._protocol, rig)
        self._page.review.open_foreign(entry, self._opened, self.problem.setText)

    def _opened(self, entry: Entry) -> None:
        self.accept()
        self._page.select([entry])


class ReviewPage(Page):
    def __init__(self, session: Session, protocol: Callable[[], Protocol]) -> None:
        super().__init__(session)
        self._protocol = protocol
        self.list = QListWidget()
        self.list.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.list.itemSelectionChanged.connect(self._load)
        self.review = Review(session, lambda entry: self.list.addItem(words.one_line(entry.name)))
        self.form: Form | None = None
        self._shown_analysis: Changes = {}
        self.dialog: ForeignFileDialog | None = None
        self._form_place = column()
        self.again = button("Analyse again", self._again, "The raw data is never changed.")
        self.about = label(wrap=True)
        self.single, self.compare = ResultView(), CompareView(session)
        self.tabs = QTabWidget()
        self.tabs.addTab(boxed(column(self.about, self.single, grow=self.single)), "One recording")
        self.tabs.addTab(self.compare, "Compare and mark peaks")
        self.menus = ReviewActions(self, session, self.review, self.compare, self._add_derived)
        opening = row(
            button("Open a folder…", self._open_folder), button("Open a file…", self._open_file)
        )
        side = column(
            opening, self.list, self._form_place, self.again, self.menus.buttons, grow=self.list
        )
        self.lay_out(side, self.tabs)

    def entered(self) -> None:
        self.review.list_folder(Path(self.session.choices.folder))

    def _add_derived(self, result: Result) -> None:
        self.select([self.review.add(Entry(result.derived), result)])

    def select(self, entries: list[Entry]) -> None:
        self.list.blockSignals(True)
        for n, entry in enumerate(self.review.entries):
            if item := self.list.item(n):
                item.setSelected(entry in entries)
        self.list.blockSignals(False)
        self._load()

    def open(self, path: Path) -> None:
        self.review.open(path, self.select, self._describe)

    def _open_folder(self) -> None:
        if path := pick_folder(self, "Open recordings", self.session.choices.folder):
            self.open(path)

    def _open_file(self) -> None:
        if path := pick_file(self, "Open a recording", f"Recordings (*{' *'.join(SUFFIXES)})"):
            self.open(path)

    def _describe(self, path: Path) -> None:
        self.dialog = ForeignFileDialog(self, path, self._protocol())
        self.dialog.show()

    def _again(self) -> None:
        if self.form:
            self._load(changed_keys(self._shown_analysis, self.form.value()))

    def _load(self, changes: Changes | None = None) -> None:
        chosen = [self.review.entries[index.row()] for index in self.list.selectedIndexes()]
        self.about.setText("Analysing…")
        self.review.choose(chosen, changes, self._show)

    def _show(self) -> None:
        results = self.review.results
        first = results[0] if results else None
        self.single.display(first)
        self.about.setText(caption(first)[:_CAPTION_LETTERS] if first else "")
        if self.form:
            self.form.hide()
            self.form.deleteLater()
            self.form = None
        if first:
            analysis = first.origin.protocol.analysis
            self.form = Form(type(analysis), without=("artifact_limit_nv", "false_positive_rate"))
            self.form.show_value(analysis.table())
            self._shown_analysis = self.form.value()
            self._form_place.addWidget(self.form)
        waveforms = waveforms_among(results)
        self.compare.display(waveforms)
        if len(waveforms) > 1:
            self.tabs.setCurrentWidget(self.compare)
        elif not waveforms:
            self.tabs.setCurrentIndex(0)

    def shows_simulated(self) -> bool:
        if results := self.review.results:
            return any(result.simulated for result in results)
        return super().shows_simulated()

    def refresh(self) -> None:
        self.again.setEnabled(self.form is not None)
