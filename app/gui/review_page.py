"""Browse recordings, analyse them again, and compare them."""

from collections.abc import Callable
from pathlib import Path

from PyQt6.QtWidgets import QAbstractItemView, QListWidget, QTabWidget

from ...core.analysis.results import Result
from ...core.analysis.waveform import waveforms_among
from ...core.files.formats import SUFFIXES
from ...core.files.statements import Statement
from ...core.settings.protocol import Protocol
from ..output import words
from .compare_view import CompareView
from .forms import Form
from .models.review import Changes, Entry, Review, caption, changed_keys
from .models.session import Session
from .opening_dialog import OpeningDialog
from .page import Page
from .result_view import ResultView
from .review_actions import ReviewActions
from .widgets import boxed, button, column, label, pick_files, pick_folder, row

_CAPTION_LETTERS = 500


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
        self.dialog: OpeningDialog | None = None
        self._form_place = column()
        self.again = button("Analyse again", self._again, "The raw data is never changed.")
        self.about = label(wrap=True)
        self.single, self.compare = ResultView(), CompareView(session)
        self.tabs = QTabWidget()
        self.tabs.addTab(boxed(column(self.about, self.single, grow=self.single)), "One recording")
        self.tabs.addTab(self.compare, "Compare and mark peaks")
        self.menus = ReviewActions(self, session, self.review, self.compare, self._add_derived)
        opening = row(
            button("Open a folder…", self._open_folder), button("Open files…", self._open_files)
        )
        self.restate = button(
            "Change what is stated…", self._restate, "For the chosen files of other programs."
        )
        side = column(
            opening,
            self.list,
            self.restate,
            self._form_place,
            self.again,
            self.menus.buttons,
            grow=self.list,
        )
        self.lay_out(side, self.tabs)
        self.restate.hide()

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

    def open(self, *paths: Path) -> None:
        self.review.open(list(paths), self.select, lambda new: self._describe(dict.fromkeys(new)))

    def _open_folder(self) -> None:
        if path := pick_folder(self, "Open recordings", self.session.choices.folder):
            self.open(path)

    def _open_files(self) -> None:
        patterns = " ".join(f"*{suffix} *{suffix.upper()}" for suffix in SUFFIXES)
        if paths := pick_files(self, "Open recordings", f"Recordings ({patterns})"):
            self.open(*paths)

    def _chosen(self) -> list[Entry]:
        return [self.review.entries[index.row()] for index in self.list.selectedIndexes()]

    def _restate(self) -> None:
        self._describe(
            {each.path: each.statement for each in self._chosen() if each.path and each.statement}
        )

    def _describe(self, files: dict[Path, Statement | None]) -> None:
        self.dialog = OpeningDialog(
            self, self.session, self.review, files, self._protocol(), self.select
        )
        self.dialog.show()

    def _again(self) -> None:
        if self.form:
            self._load(changed_keys(self._shown_analysis, self.form.value()))

    def _load(self, changes: Changes | None = None) -> None:
        chosen = self._chosen()
        self.restate.setVisible(any(entry.statement for entry in chosen))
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
