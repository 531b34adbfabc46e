"""This visit: every finished trace of the subject, with the runs that are still to come."""

from collections.abc import Callable

from PyQt6.QtWidgets import QWidget

from ...core.analysis.results import Result
from ...core.thresholds.threshold import Threshold
from ..output.stacks import Sheet, sheets_of, with_planned
from .models.series_draft import SeriesDraft
from .models.session import Session
from .stack_view import StackView
from .widgets import Choice, button, column, heading, row, scrolled


class VisitPanel(QWidget):
    def __init__(self, session: Session, draft: SeriesDraft, report: Callable[[], None]) -> None:
        super().__init__()
        self._session, self._draft = session, draft
        self._drawn: object = None
        self._sheets: list[Sheet] = []
        self._newest_title = ""
        self.stack = StackView("This visit's responses")
        self.stack.if_empty = "Each finished run of this subject stays here, with its verdict."
        self.sheets = Choice(name="Responses shown")
        self.sheets.activated.connect(self._show_sheet)
        self.report = button("Report…", report, "A PDF of this visit.")
        area = scrolled(self.stack)
        top = row(heading("This visit"), self.sheets, self.report, grow=self.sheets)
        self.setLayout(column(top, area, grow=area))

    def show_behind(self, threshold: Threshold) -> None:
        """The stacks behind a point of the audiogram."""
        for n, sheet in enumerate(self._sheets):
            if any(trace.judged for trace in sheet.traces) and sheet.is_behind(threshold):
                self.sheets.setCurrentIndex(n)
                self._show_sheet()

    def _show_sheet(self) -> None:
        self.stack.display(self._sheets[self.sheets.currentIndex()] if self._sheets else None)

    def refresh(self, running: Result | None, channel: str, with_series: bool) -> None:
        finished = self._session.visit
        schedule = self._draft.shown if with_series else None
        planned = self._draft.planned() if with_series else []
        self.report.setEnabled(bool(finished))
        searches = [each.thresholds for each in self._session.own_searches if each.thresholds]
        is_searching = running is not None and running.origin.protocol.search is not None
        is_paused = self._session.is_paused
        state = (finished, None if is_searching else running, channel, schedule, planned, searches)
        if (state, is_paused) == self._drawn:
            return
        self._drawn = (state, is_paused)
        results = [*finished, running] if running else finished
        sheets = sheets_of(results, channel, searches=searches, pooled=True, running=running)
        for cell in (cell for sheet in sheets for cell in sheet.cells.values()):
            cell.state = "paused" if cell.state and is_paused else cell.state
        if schedule:
            sheets = with_planned(sheets, schedule.protocol, schedule.subject, planned)
        self._sheets, titles = sheets, [sheet.title for sheet in sheets]
        active = [each.title for each in sheets if any(cell.state for cell in each.cells.values())]
        if self._session.is_busy and self._session.protocol.search:  # between its runs too
            active = [each.title for each in sheets if any(t.judged for t in each.traces)][:1]
        newest = next(iter(active), titles[-1] if titles else "")
        chosen = self.sheets.currentText()
        if chosen not in titles or (active and newest != self._newest_title):
            chosen = newest  # the list follows a new protocol, and otherwise stays where it was put
        self._newest_title = newest
        if titles != self.sheets.items() or chosen != self.sheets.currentText():
            self.sheets.offer(titles, chosen)
        self.sheets.setEnabled(len(titles) > 1)
        self._show_sheet()
