"""Review's main view: stacks, replicates, verdicts and marks, with their table."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QCheckBox, QInputDialog, QSplitter, QWidget

from ...core.analysis.results import Result
from ..output.peak_rows import KEY, peak_rows
from ..output.stacks import Trace
from ..output.words import first_channel
from .models import traces
from .models.session import Session
from .models.tasks import Newest
from .models.traces import WAVES, Comparison
from .side_plots import SidePlots
from .stack_view import StackView
from .widgets import Choice, Elided, Table, boxed, button, column, label, named, row, scrolled

_BRAINSTEM_UP_TO_MS, _MIDDLE_FROM_MS = 60, 35
_MINOR_WAVES = ("II", "IV")
_MEASURED_ROWS = 200
_GAIN_STEP = 1.4
_CHOOSE = "Choose a subject, a visit or some runs in the list."


class CompareView(QWidget):
    """A wave's button accepts its suggestions. A click on a trace then places that wave."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.shown = Comparison()
        self._results: list[Result] = []
        self._reading = Newest(session.tasks)
        self._wave: tuple[str, int] | None = None  # the name and the sign that a click marks
        self.sheets, self.channels = Choice(name="Responses shown"), Choice(name="Channel")
        self.sheets.activated.connect(self._choose_sheet)
        self.channels.activated.connect(self.read)
        self.overlaid = QCheckBox("Overlay")
        self.overlaid.toggled.connect(self._draw_stack)
        self.stack = StackView("Stacked responses")
        self.stack.if_empty = _CHOOSE
        self.stack.clicked.connect(self._clicked)
        self.stack.stepped.connect(self._stepped)
        self.readout = named(Elided(), "Value under the pointer")
        self.stack.pointed.connect(self.readout.setText)
        self.side = SidePlots(self._change)
        self.stack.chosen_changed.connect(lambda: self.side.display(self.shown, self.stack.chosen))
        self.side.audiogram.chosen_changed.connect(self._follow_audiogram)
        self.table = Table(name="Verdicts and peaks")
        if header := self.table.horizontalHeader():
            header.setResizeContentsPrecision(_MEASURED_ROWS)  # a wave may be in the last alone
        self._lay_out()
        self.channels.hide()
        self._draw(self.shown)

    def _lay_out(self) -> None:
        self.waves = {
            name: named(button(name, partial(self._take_wave, name, sign)), f"Mark wave {name}")
            for name, sign in WAVES.items()
        }
        for each in self.waves.values():
            each.setCheckable(True)
            each.setFixedWidth(40)
        gains = [
            named(button(text, partial(self._scale, factor)), name)
            for text, factor, name in (
                ("−", 1 / _GAIN_STEP, "Smaller"),
                ("+", _GAIN_STEP, "Larger"),
            )
        ]
        for each in gains:
            each.setFixedWidth(28)
        self.other = named(button("Other…", self._ask_for_wave), "Mark another wave")
        self._marking = boxed(row(label("Mark"), *self.waves.values(), self.other))
        self._top = boxed(
            row(self.sheets, self.channels, self._marking, self.overlaid, *gains, grow=self.sheets)
        )
        area = scrolled(self.stack)
        middle = row(area, self.side, grow=area)
        split = QSplitter(Qt.Orientation.Vertical)
        split.addWidget(boxed(column(middle, self.readout, grow=middle)))
        split.addWidget(self.table)
        split.setChildrenCollapsible(False)
        split.setSizes([760, 240])
        self.setLayout(column(self._top, split, grow=split))

    def display(self, results: list[Result], if_none: str = _CHOOSE) -> None:
        self._results, self.stack.if_empty = results, "Reading…" if results else if_none
        names = list(dict.fromkeys(name for result in results for name in result.channels))
        chosen = self.channels.currentText()
        if results and chosen not in names:
            chosen = results[0].channels[first_channel(results[0])]
        self.channels.offer(names, chosen if chosen in names else "")
        self.channels.setVisible(len(names) > 1)
        self._wave, title = None, self.sheets.currentText()
        self._draw(Comparison())  # no click may land on the traces from before
        self._read(partial(Comparison.read, results, self.channels.currentText(), title))

    def _read(self, work: Callable[[], Comparison]) -> None:
        self._reading.run(work, self._draw, self._session.complain)

    def read(self) -> None:
        texts = self.channels.currentText(), self.sheets.currentText()
        self._read(partial(Comparison.read, self._results, *texts))

    def _show_sheet(self) -> None:
        self._read(partial(self.shown.showing, self.sheets.currentIndex()))

    def _choose_sheet(self) -> None:
        """A threshold is overruled by eye, so its point and its traces are shown together."""
        audiogram, sheet = self.side.audiogram, self.shown.sheets[self.sheets.currentIndex()]
        thresholds = audiogram.found.thresholds if audiogram.found else ()
        behind = [each for each in thresholds if sheet.is_behind(each)]
        if behind and audiogram.chosen not in behind:
            ear = audiogram.chosen.ear if audiogram.chosen else None
            audiogram.choose(min(behind, key=lambda each: each.ear != ear))
        self._show_sheet()

    def _follow_audiogram(self) -> None:
        chosen, sheets = self.side.audiogram.chosen, self.shown.sheets
        behind = [n for n, sheet in enumerate(sheets) if chosen and sheet.is_behind(chosen)]
        if behind and self.sheets.currentIndex() not in behind:
            self.sheets.setCurrentIndex(behind[0])
            self._show_sheet()

    def _draw(self, comparison: Comparison) -> None:
        self.shown, sheet = comparison, comparison.sheet
        self.sheets.offer([each.title for each in comparison.sheets], sheet.title if sheet else "")
        self._top.setEnabled(sheet is not None)
        if not (sheet and self.stack.chosen in sheet.traces):
            self.stack.chosen = None
        self.stack.marks = {
            trace: list(found.peaks.values()) for trace, found in comparison.peaks.items()
        }
        self._draw_stack()
        self._offer_waves()
        self.side.display(comparison, self.stack.chosen)
        self.table.setVisible(sheet is not None)
        if sheet:
            headings, rows = peak_rows(sheet, comparison.peaks)
            self.table.fill(rows, headings)
        self.readout.setText(self._hint())

    def _hint(self) -> str:
        sheet = self.shown.sheet
        if self._wave:
            return f"Click a trace to place {self._wave[0]}. Arrow keys move it; Delete removes it."
        if sheet and any(found.peaks for found in self.shown.peaks.values()):
            return f"{KEY.format(units=sheet.units)} ? is a suggestion; its button accepts it."
        return ""

    def _draw_stack(self) -> None:
        has_traces = bool(self.shown.sheet and self.shown.sheet.span_ms)  # tones have none
        self.overlaid.setEnabled(has_traces)
        self.stack.is_overlaid = has_traces and self.overlaid.isChecked()
        self.stack.display(self.shown.sheet)

    def _scale(self, factor: float) -> None:
        self.stack.gain = min(max(self.stack.gain * factor, 0.2), 10)
        self.stack.update()

    def _offer_waves(self) -> None:
        """The main waves that can lie in the window, and any that is on a trace."""
        span_ms = self.shown.sheet.span_ms if self.shown.sheet else None
        self._marking.setVisible(span_ms is not None)
        end_ms = span_ms[1] if span_ms else 0
        drawn = {name for found in self.shown.peaks.values() for name in found.peaks}
        for name, each in self.waves.items():
            is_brainstem = name.isupper()
            fits = end_ms <= _BRAINSTEM_UP_TO_MS if is_brainstem else end_ms >= _MIDDLE_FROM_MS
            each.setChecked(self._wave is not None and name == self._wave[0])
            each.setVisible(
                name in drawn or each.isChecked() or (fits and name not in _MINOR_WAVES)
            )

    def _take_wave(self, name: str, sign: int) -> None:
        if self._wave == (name, sign):  # a second press puts the marker down
            self._wave = None
            self._draw(self.shown)
            return
        self._wave = (name, sign)
        self._offer_waves()
        self._change_peaks(partial(self.shown.accept, name))

    def _ask_for_wave(self) -> None:
        question = "The wave's name. One that begins with N, or ends with ', is a trough."
        text, accepted = QInputDialog.getText(self, "qsdlab", question)
        if accepted and (name := text.strip()):
            self._take_wave(name, -1 if name.startswith("N") or name.endswith("'") else 1)

    def mark(self, trace: Trace, near_ms: float) -> None:
        if self._wave and not trace.is_blank:
            name, sign = self._wave
            self._change_peaks(partial(traces.mark, trace, name, near_ms, sign))

    def _clicked(self, time_ms: float, is_right_click: bool) -> None:
        trace = self.stack.chosen
        if trace is None or trace not in self.shown.peaks:
            return
        marked = [peak for peak in self.shown.peaks[trace].peaks.values() if not peak.suggested]
        if not is_right_click:
            self.mark(trace, time_ms)
        elif marked:
            nearest = min(marked, key=lambda peak: abs(peak.latency_ms - time_ms))
            self._change_peaks(partial(traces.unmark, trace, nearest.name))

    def _stepped(self, direction: int) -> None:
        trace = self.stack.chosen
        if not (self._wave and trace and trace.wave):
            return
        peak = self.shown.peaks[trace].peaks.get(self._wave[0])
        if not direction:
            self._change_peaks(partial(traces.unmark, trace, self._wave[0]))
        else:
            middle_ms = float(trace.wave.time_ms.mean())
            self.mark(trace, traces.next_turn_ms(trace, peak, direction) if peak else middle_ms)

    def _change_peaks(self, change: Callable[[], None]) -> None:
        self._session.tasks.run(change, lambda _: self._show_sheet(), in_order=True)

    def _change(self, change: Callable[[], None]) -> None:
        self._session.tasks.run(change, lambda _: self.read(), in_order=True)
