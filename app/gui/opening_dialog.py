"""The one dialog in which other programs' files are opened."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QLineEdit, QWidget

from ...core.errors import InputError
from ...core.files.statements import Statement
from ...core.settings.base import validated
from ...core.settings.condition import Condition
from ...core.settings.protocol import Protocol
from ...core.settings.rig import Eeg
from .forms import Form
from .models.field_names import in_dialog_words
from .models.opening import FileRow, Survey, proposed_levels, survey
from .models.review import Entry, Review
from .models.session import Session
from .models.tasks import Newest
from .widgets import Choice, Table, button, column, label, row

_UNKNOWN = "unknown"
_UNITS = (_UNKNOWN, "SPL", "peSPL", "HL", "nHL", "SL", "FS")
_EARS = (_UNKNOWN, "left", "right", "both", "bone")
_READING_KEYS = ("channels", "reference", "sync", "stream", "unit", "sweep_marker")


def _stated(choice: Choice) -> str | None:
    return None if choice.currentText() == _UNKNOWN else choice.currentText()


class OpeningDialog(QDialog):
    """Shows what the first file holds, and asks what no file says. It stays until all open."""

    def __init__(
        self,
        parent: QWidget,
        session: Session,
        review: Review,
        files: dict[Path, Statement | None],
        protocol: Protocol,
        opened: Callable[[list[Entry]], None],
    ) -> None:
        """`files` has what was stated for each before. `protocol` is tried first."""
        super().__init__(parent)
        self._review, self._opened, self._paths = review, opened, list(files)
        earlier = next(filter(None, files.values()), None)
        self._first = earlier or Statement(protocol, mains_hz=session.rig.mains_hz)
        self._surveying, self._survey = Newest(session.tasks), Survey("", [], [], {})
        self.setWindowTitle(f"Open {len(files)} files" if len(files) > 1 else self._paths[0].name)
        self.about, self.problem = label("Reading…", wrap=True), label(wrap=True)
        self.channels = Table(["Channel", "One step", "Use"], name="Channels")
        self.markers = Table(["Marker", "Count", "Spacing", "With this protocol"], name="Markers")
        self.markers.cellClicked.connect(lambda at, _: self._take_marker(at))
        self.protocols, self.mains = Choice(name="Protocol"), Choice(["50", "60"], "Mains (Hz)")
        self.protocols.currentTextChanged.connect(self._show_markers)
        self.mains.setCurrentText(f"{self._first.mains_hz or 50:g}")
        self.mains.currentTextChanged.connect(self._look)
        self.form = Form(Eeg, only=_READING_KEYS)
        self.form.show_value(self._first.rig.eeg.table() | {"source": "replay"})
        self.files = Table(
            ["File", "Level (dB)", "From (s)", "To (s)"], editable=True, name="Files"
        )
        self._list_files(files)
        condition = self._first.condition or Condition()
        self.unit, self.ear = Choice(_UNITS, "Level unit"), Choice(_EARS, "Ear")
        self.unit.setCurrentText(condition.level_unit or _UNKNOWN)
        self.ear.setCurrentText(condition.ear or _UNKNOWN)
        self.stimulus, self.subject = QLineEdit(condition.stimulus), QLineEdit(self._first.subject)
        self.stimulus.setAccessibleName("Stimulus")
        self.subject.setAccessibleName("Subject")
        self.stimulus.setPlaceholderText("unknown, or such as: 16 kHz tone pips")
        self.subject.setPlaceholderText(_UNKNOWN)
        kinds = QDialogButtonBox.StandardButton
        self.buttons = QDialogButtonBox(kinds.Open | kinds.Cancel)
        self.buttons.accepted.connect(self._attempt)
        self.buttons.rejected.connect(self.reject)
        self._lay_out()
        self._look()

    def _lay_out(self) -> None:
        timing, played = QFormLayout(), QFormLayout()
        timing.addRow("Protocol", self.protocols)
        timing.addRow("Mains (Hz)", self.mains)
        played.addRow("Level unit", self.unit)
        played.addRow("Ear", self.ear)
        played.addRow("Stimulus", self.stimulus)
        played.addRow("Subject", self.subject)
        again = button("Read again", self._look, "After naming another stream of an XDF file.")
        reading = column(
            label("How to read it", bold=True),
            row(self.about, again, grow=self.about),
            self.channels,
            self.markers,
            timing,
            self.form,
            label("With no channel named, all that are marked EEG are used.", wrap=True),
        )
        advice = (
            "Check any levels: they are proposed from the files' names. What is left empty stays "
            "unknown. The protocol gives only the timing and the analysis."
        )
        stating = column(
            label("What was played", bold=True),
            label(advice, wrap=True),
            self.files,
            played,
            grow=self.files,
        )
        sides = row(reading, stating)
        sides.setSpacing(16)
        for side in (reading, stating):
            side.setSpacing(6)
            sides.setStretchFactor(side, 1)
        layout = column(sides, self.problem, self.buttons, grow=sides)
        layout.setContentsMargins(12, 12, 12, 12)
        self.setLayout(layout)
        self.resize(980, 640)

    def _list_files(self, files: dict[Path, Statement | None]) -> None:
        rows = [
            FileRow.of(path, statement) if statement else FileRow(path, level)
            for (path, statement), level in zip(
                files.items(), proposed_levels(self._paths), strict=True
            )
        ]
        self.files.fill([[each.path.name, each.level, each.start, each.stop] for each in rows])
        for n, path in enumerate(self._paths):
            if name := self.files.item(n, 0):
                name.setFlags(Qt.ItemFlag.ItemIsEnabled)
                name.setToolTip(path.name)

    def _look(self) -> None:
        stream, mains_hz = self.form.value().get("stream", ""), int(self.mains.currentText())
        path, protocol = self._paths[0], self._first.protocol
        self._surveying.run(
            lambda: survey(path, stream, protocol, mains_hz),
            self._show,
            lambda why: self.about.setText(in_dialog_words(why)),
        )

    def _show(self, found: Survey) -> None:
        self._survey = found
        self.about.setText(found.about)
        self.channels.fill(found.channels)
        for key in ("channels", "reference", "sync"):
            self.form.offer_everywhere(key, [name for name, *_ in found.channels])
        chosen, typed = (
            self.protocols.currentText() or next(iter(found.protocols)),
            self.form.value(),
        )
        if found.proposal and not (typed.get("sweep_marker") or typed.get("sync")):
            chosen, marker = found.proposal
            self.form.show_value(typed | {"sweep_marker": marker})
        self.protocols.offer(list(found.protocols), chosen)
        self._show_markers()

    def _show_markers(self) -> None:
        protocol, rows = self.protocols.currentText(), []
        for marker in self._survey.markers:
            verdict = ""
            if protocol in marker.fits:
                verdict = f"fits: one at {marker.fits[protocol]}"
            elif marker.fits:
                verdict = f"no; it fits {next(iter(marker.fits))}"
            rows.append([marker.name, str(marker.count), marker.spacing, verdict])
        self.markers.fill(rows)

    def _take_marker(self, at: int) -> None:
        marker = self._survey.markers[at]
        self.form.show_value(self.form.value() | {"sweep_marker": marker.name, "sync": None})
        if marker.fits and self.protocols.currentText() not in marker.fits:
            self.protocols.setCurrentText(next(iter(marker.fits)))

    def _entries(self) -> list[Entry]:
        self.files.commit()
        eeg = validated(Eeg, self.form.value() | {"recording": str(self._paths[0])}, "Reading")
        shared = Statement(
            self._survey.protocols.get(self.protocols.currentText(), self._first.protocol),
            self._first.rig.model_copy(
                update={"eeg": eeg.changed(source="simulator", recording="")}
            ),
            int(self.mains.currentText()),
            subject=self.subject.text().strip(),
        )
        played = {
            "level_unit": _stated(self.unit),
            "ear": _stated(self.ear),
            "stimulus": self.stimulus.text().strip() or None,
        }
        entries = []
        for path, (_, *cells) in zip(self._paths, self.files.rows(), strict=True):
            typed = FileRow(path, *cells)
            condition = validated(Condition, played | {"level_db": typed.level_db}, path.name)
            statement = replace(shared, condition=condition, stretch_s=typed.stretch_s)
            entries.append(Entry.of_file(path, statement))
        return entries

    def _attempt(self) -> None:
        try:
            entries = self._entries()
        except InputError as error:
            self.problem.setText(str(error))
            return
        self.problem.setText("Analysing…")
        self.buttons.setEnabled(False)
        self._review.open_foreign(entries, self._finish)

    def _finish(self, entries: list[Entry], refusals: list[str]) -> None:
        """Those that opened are shown, even if others did not."""
        self.buttons.setEnabled(True)
        if entries:
            self._opened(entries)
        if not refusals:
            self.accept()
        elif len(self._paths) == 1:
            self.problem.setText(in_dialog_words(refusals[0]))
        else:
            count = f"{len(refusals)} of {len(self._paths)} files did not open."
            self.problem.setText(f"{count} {in_dialog_words(refusals[0])}")
