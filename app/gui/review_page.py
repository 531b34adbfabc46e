"""Find recordings, compare them, mark their peaks, and analyse them again."""

from collections.abc import Callable
from pathlib import Path

from PyQt6.QtWidgets import QInputDialog, QLineEdit, QTabWidget

from ...core.analysis.results import Result
from ...core.files.formats import SUFFIXES
from ...core.files.statements import Statement
from ...core.peaks.suggest import each_waveform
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
from .run_tree import RunTree
from .widgets import (
    Elided,
    boxed,
    button,
    column,
    enlarged,
    heading,
    label,
    named,
    pick_files,
    pick_folder,
    row,
)

_CAPTION_LETTERS = 500


class ReviewPage(Page):
    def __init__(self, session: Session, protocol: Callable[[], Protocol]) -> None:
        super().__init__(session)
        self._protocol = protocol
        self.tree = RunTree()
        self.tree.chosen_changed.connect(self._load)
        self.search = named(QLineEdit(), "Search")
        self.search.setPlaceholderText("Search: subject, date, protocol, ear or verdict")
        self.search.textChanged.connect(self.tree.show_only)
        self.review = Review(session)
        self._listed, self._runs_seen = -1, 0
        self._is_for_tones = False
        self._chosen_before: list[Entry] = []
        self.form: Form | None = None
        self._shown_analysis: Changes = {}
        self.dialog: OpeningDialog | None = None
        self._form_place = column()
        self.again = button("Analyse again", self._again, "The raw data is never changed.")
        self.title, self.about = enlarged(named(Elided(), "Chosen runs"), 1.5), label(wrap=True)
        self.single, self.compare = ResultView(), CompareView(session)
        self.compare.stack.chosen_changed.connect(self._show_single)
        self.menus = ReviewActions(self, session, self.review, self.compare, self._add_derived)
        self.correct = button("Correct the code…", self._correct, "The chosen runs' subject code.")
        self.restate = button("Change what is stated…", self._restate, "For other programs' files.")
        self._lay_out()
        self.restate.hide()

    def _lay_out(self) -> None:
        one = column(self.about, self.single, grow=self.single)
        analysis = column(heading("For all chosen runs"), self._form_place, self.again, None)
        self.tabs = named(QTabWidget(), "Views")
        self.tabs.setDocumentMode(True)
        self.tabs.addTab(self.compare, "Stacks and peaks")
        self.tabs.addTab(
            boxed(row(one, boxed(analysis, 290), grow=one)), "One run, and its analysis"
        )
        opening = row(
            button("Open a folder…", self._open_folder),
            button("Open files…", self._open_files),
            self.correct,
        )
        side = column(self.search, self.tree, self.restate, opening, grow=self.tree)
        top = row(self.title, self.menus.buttons, grow=self.title)
        self.lay_out(side, boxed(column(top, self.tabs, grow=self.tabs)), 420)

    def entered(self) -> None:
        self._runs_seen = len(self.session.visit)
        self.review.list_folder(Path(self.session.choices.folder))

    def _add_derived(self, result: Result) -> None:
        self.select([self.review.add(Entry.derived(result), result)])

    def _list(self) -> None:
        if self._listed != self.review.version:
            self._listed = self.review.version
            self.tree.fill(self.review.entries)
            self.tree.show_verdicts(self.review.verdicts())
            if not self.review.entries:
                self.compare.display([], "Nothing has been recorded yet. Record, or open a folder.")
            elif not self.tree.chosen():
                self.compare.display([])

    def select(self, entries: list[Entry]) -> None:
        self._list()
        self.search.clear()
        self.tree.choose(entries)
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

    def _restate(self) -> None:
        chosen = self.tree.chosen()
        self._describe(
            {each.path: each.statement for each in chosen if each.path and each.statement}
        )

    def _describe(self, files: dict[Path, Statement | None]) -> None:
        self.dialog = OpeningDialog(
            self, self.session, self.review, files, self._protocol(), self.select
        )
        self.dialog.show()

    def _correct(self) -> None:
        self.session.check_idle()
        chosen = [entry for entry in self.tree.chosen() if entry.path]
        question = "The right code for the chosen runs. A series or a search changes as a whole."
        code = self.review.results[0].origin.subject if self.review.results else ""
        code, accepted = QInputDialog.getText(self, "qsdlab", question, text=code)
        if accepted:
            self.review.correct_subject(chosen, code.strip(), lambda paths: self.open(*paths))

    def _again(self) -> None:
        if self.form:
            self.form.check()
            self._load(changed_keys(self._shown_analysis, self.form.value()))

    def _load(self, changes: Changes | None = None) -> None:
        chosen = self.tree.chosen()
        self.restate.setVisible(any(entry.statement for entry in chosen))
        self.review.choose(chosen, changes, self._show)
        if chosen:
            self.title.setText("Analysing…")
            self.compare.display([], "Analysing…")
            self.single.display(None, "Analysing…")
            self.about.clear()

    def _show_single(self) -> None:
        trace, results = self.compare.stack.chosen, self.review.results
        result = trace.result if trace else next(iter(results), None)
        self.single.display(result)
        self.about.setText(caption(result)[:_CAPTION_LETTERS] if result else "")

    def _choose_tab(self, results: list[Result]) -> None:
        """Someone who is going through single runs in detail stays there."""
        was_for_tones = self._is_for_tones
        self._is_for_tones = len(results) == 1 and not each_waveform(results)
        if self._is_for_tones:  # they have no trace to stack
            self.tabs.setCurrentIndex(1)
        elif was_for_tones or len(results) > 1 or results[0].origin.protocol.search:
            self.tabs.setCurrentIndex(0)

    def _show(self) -> None:
        results = self.review.results
        self.title.setText(words.visit_title(results))
        self.tree.show_verdicts(self.review.verdicts())
        self.compare.display(results)
        self._show_single()
        if results and self.tree.chosen() != self._chosen_before:
            self._choose_tab(results)
        self._chosen_before = self.tree.chosen()
        if self.form:
            self.form.hide()
            self.form.deleteLater()
            self.form = None
        if results:
            analysis = results[0].origin.protocol.analysis
            self.form = Form(type(analysis), without=("artifact_limit_nv", "false_positive_rate"))
            self.form.show_value(analysis.table())
            self.form.show_defaults({"absent_below_nv": results[0].responses[0].absent_below_nv})
            self._shown_analysis = self.form.value()
            self._form_place.addWidget(self.form)

    def shows_simulated(self) -> bool:
        if results := self.review.results:
            return any(result.simulated for result in results)
        return super().shows_simulated()

    def refresh(self) -> None:
        if len(self.session.visit) != self._runs_seen:  # one has ended meanwhile
            self.entered()
        self._list()
        self.again.setEnabled(self.form is not None)
        self.correct.setEnabled(any(result.origin.path for result in self.review.results))
