"""Subjects, their visits and their runs, with the newest on top."""

from collections import defaultdict

from PyQt6.QtCore import pyqtSignal
from PyQt6.QtGui import QColor
from PyQt6.QtWidgets import QAbstractItemView, QHeaderView, QTreeWidget, QTreeWidgetItem

from ...core.sequence.files import natural_order
from ..output import words
from .models.archive import day_in_words
from .models.review import Entry
from .theme import ear_colour

_OPEN_SUBJECTS = 3  # the newest of them show their runs at once
_EARS = {"right": "R", "left": "L", "both": "R+L", "bone": "BC"}


class _Line(QTreeWidgetItem):
    """A run, a search, a visit or a subject."""

    def __init__(self, texts: list[str], entries: list[Entry], found_by: str = "") -> None:
        super().__init__(texts)
        self.entries, self.found_by = entries, found_by.casefold()
        self.inside: list[_Line] = []

    def hold(self, lines: list["_Line"]) -> "_Line":
        self.inside = lines
        self.addChildren(lines)
        return self


def _run_lines(entries: list[Entry]) -> list[_Line]:
    """A search's many recordings share a line."""
    together: dict[object, list[Entry]] = defaultdict(list)
    for entry in sorted(entries, key=lambda each: (each.listing.time, natural_order(each.name))):
        together[entry.listing.search or entry].append(entry)
    lines = []
    for parts in together.values():
        about = parts[0].listing
        name = words.one_line(f"{about.time[:5]}  {about.title}").strip()
        texts = [name, _EARS.get(about.ear, ""), about.level, about.verdict]
        found_by = " ".join([about.subject, about.day, day_in_words(about.day), about.ear, *texts])
        lines.append(_Line(texts, parts, found_by))
        lines[-1].setForeground(1, QColor(ear_colour(about.ear)))
    return lines


class RunTree(QTreeWidget):
    """Choosing a visit chooses its runs; choosing a subject, the newest visit."""

    chosen_changed = pyqtSignal()  # type: ignore[call-arg, unused-ignore]

    def __init__(self) -> None:
        super().__init__()
        self._subjects: list[_Line] = []
        self._wanted = ""
        self.setAccessibleName("Subjects, visits and runs")
        self.setHeaderLabels(["Subject, visit, run", "Ear", "dB", "Verdict"])
        self.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.setUniformRowHeights(True)
        self.setIndentation(11)
        if header := self.header():
            header.setStretchLastSection(False)
            header.setMinimumSectionSize(20)
            header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
            for n, widest in enumerate(("R+L", "-100 FS", "10/10 present"), 1):
                header.resizeSection(n, self.fontMetrics().horizontalAdvance(widest) + 12)
        self.itemSelectionChanged.connect(self.chosen_changed)

    def _runs(self) -> list[_Line]:
        return [
            run for subject in self._subjects for visit in subject.inside for run in visit.inside
        ]

    def fill(self, entries: list[Entry]) -> None:
        """What was chosen stays chosen, without a signal."""
        chosen = self.chosen()
        people: dict[str, dict[str, list[Entry]]] = defaultdict(lambda: defaultdict(list))
        newest_first = sorted(entries, key=lambda e: (e.listing.day, e.listing.time), reverse=True)
        for entry in newest_first:
            people[entry.listing.subject.casefold()][entry.listing.day].append(entry)
        self.blockSignals(True)
        self.clear()
        self._subjects, bold = [], self.font()
        bold.setBold(True)
        for days in people.values():
            visits = []
            for day, runs in days.items():
                lines = _run_lines(runs)
                visits.append(
                    _Line([day_in_words(day)], [e for line in lines for e in line.entries]).hold(
                        lines
                    )
                )
            newest = visits[0].entries
            subject = _Line([words.one_line(newest[0].listing.subject)], newest).hold(visits)
            subject.setFont(0, bold)
            self._subjects.append(subject)
        self.addTopLevelItems(self._subjects)
        for subject in self._subjects[:_OPEN_SUBJECTS]:
            subject.setExpanded(True)
            subject.inside[0].setExpanded(True)
        self.blockSignals(False)
        if self._wanted:
            self.show_only(self._wanted)
        self.choose(chosen)

    def show_verdicts(self, verdicts: dict[Entry, str]) -> None:
        for line in self._runs() if verdicts else ():
            if line.entries[0] in verdicts:
                line.setText(3, verdicts[line.entries[0]])

    def show_only(self, wanted: str) -> None:
        """The runs that hold every word, in their subject, date, protocol, ear or verdict."""
        self._wanted, parts = wanted, wanted.casefold().split()
        for subject in self._subjects:
            for visit in subject.inside:
                for run in visit.inside:
                    run.setHidden(not all(part in run.found_by for part in parts))
            for line in (*subject.inside, subject):
                line.setHidden(all(each.isHidden() for each in line.inside))
        shown = [subject for subject in self._subjects if not subject.isHidden()]
        for subject in shown[:_OPEN_SUBJECTS]:
            for line in (subject, *subject.inside[: None if parts else 1]):
                line.setExpanded(True)

    def chosen(self) -> list[Entry]:
        """In the order in which they were chosen. A search leaves out what it hides."""
        entries: list[Entry] = []
        for line in self.selectedItems():
            assert isinstance(line, _Line)
            while line.inside and line.inside[0].inside:
                line = next((each for each in line.inside if not each.isHidden()), line.inside[0])
            for run in line.inside or [line]:
                entries += [] if run.isHidden() else run.entries
        return list(dict.fromkeys(entries))

    def choose(self, entries: list[Entry]) -> None:
        """Without a signal."""
        self.blockSignals(True)
        self.clearSelection()
        wanted = set(entries)
        lines = [run for run in self._runs() if run.entries[0] in wanted] if wanted else []
        for line in lines:
            line.setSelected(True)
        if lines:
            self.scrollToItem(lines[0])  # which opens its subject and its visit
        self.blockSignals(False)
