"""Choose a subject and a protocol, press Start, and watch: one run, a series or a search."""

from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtGui import QResizeEvent
from PyQt6.QtWidgets import QSplitter

from ...core.analysis.results import Result
from ...core.errors import InputError
from ...core.files.searches import SEARCH_FILE, read_search
from ...core.settings.protocol import Protocol
from ...core.thresholds.threshold import Thresholds
from ..catalogue import file_name
from ..jobs.analyze import analyze
from ..output.judgements import joined
from ..run.runner import Run
from ..run.search import Search
from ..run.series import Schedule
from .audiogram import Audiogram
from .forms import Form
from .header import Header
from .live_panel import LivePanel
from .models import headline
from .models.field_names import in_form_words
from .models.forecast import Forecast, forecast
from .models.sequences import with_sequence
from .models.series_draft import SeriesDraft
from .models.session import Session
from .models.tasks import Newest
from .page import Page
from .run_settings import RunSettings
from .series_box import SeriesBox
from .theme import BAD_STYLE, PLAIN_STYLE, WARN_STYLE
from .visit_panel import VisitPanel
from .widgets import (
    boxed,
    button,
    column,
    label,
    named,
    pick_folder,
    pick_target,
    row,
    rule,
    scrolled,
    show_text,
)

_TYPING_PAUSE_MS = 250
_OUTLOOK_LETTERS = 600
_SIDE_WIDTH, _ROOM_FOR_ALL = 280, 1700


def _track_plots(protocol: Protocol) -> int:
    """A search shows its audiogram instead."""
    return 0 if protocol.search else len(protocol.table().get("tracks", ()))


class RecordPage(Page):
    def __init__(self, session: Session, go_to_setup: Callable[[], None]) -> None:
        super().__init__(session)
        self.draft = SeriesDraft(session)
        self._forecasting = Newest(session.tasks)
        self._was_busy, self._rig_when_left = False, session.rig
        self._left_behind: Run | None = None  # the settings have changed since this run
        self._picked: Result | None = None  # in the visit
        self._charted: list[Thresholds] = []
        self._after_typing = QTimer(self)
        self._after_typing.setSingleShot(True)
        self._after_typing.timeout.connect(self._look_ahead)
        self.start = button("Start", self._start, "Ctrl+R")
        self.start.setShortcut("Ctrl+R")
        self.pause = button("Pause", self._pause, "Esc pauses too, from any page.")
        self.stop = button("Stop", session.stop, "Ends the run. What was recorded is kept.")
        self.header = Header(session, self.start, self.pause, self.stop)
        self.settings = RunSettings(session)
        self.subject = self.settings.subject
        self.series = SeriesBox(session, self.draft)
        self.repeat = button("Repeat", self._repeat, "Records the run that is shown once more.")
        self.more_sweeps = button("More sweeps", self._more_sweeps)
        self.more = button("More…", self._arrange, "All of the protocol's settings, and the rig.")
        self.more.setCheckable(True)
        self.outlook = named(label(wrap=True), "Outlook")
        self.rig_state = label(wrap=True)
        self.to_setup = button("Set-up…", go_to_setup)
        self.live = LivePanel(session)
        self.audiogram = Audiogram(with_stack=False)
        self.visit = VisitPanel(session, self.draft, self._report)
        self._lay_out()
        self.settings.edited.connect(self._edited)
        self.settings.replaced.connect(self._replaced)
        self.series.edited.connect(self._edited)
        self.settings.reopening.connect(self._reopen)
        self.audiogram.chosen_changed.connect(self._follow_audiogram)
        self.visit.stack.chosen_changed.connect(self._pick)
        self.show_protocol(session.protocol)
        self.entered()

    def _lay_out(self) -> None:
        choices = column(
            self.settings,
            row(self.repeat, self.more_sweeps),
            self.series,
            self.more,
            self.outlook,
            None,
        )
        choices.setContentsMargins(0, 0, 4, 0)
        area = scrolled(boxed(choices))
        rig = row(self.rig_state, self.to_setup, grow=self.rig_state)
        self._split = QSplitter(Qt.Orientation.Horizontal)
        for part, share in ((self.live, 3), (self.visit, 2)):
            self._split.addWidget(part)
            self._split.setStretchFactor(self._split.count() - 1, share)
        self._split.setSizes([600, 440])
        self._split.setChildrenCollapsible(False)
        side = boxed(column(area, rig, grow=area), _SIDE_WIDTH)
        body = row(side, self.settings.more, self._split, grow=self._split)
        whole = column(self.header, rule(), body, grow=body)
        whole.setContentsMargins(10, 8, 10, 6)
        self.setLayout(whole)
        self.settings.more.hide()

    def _arrange(self) -> None:
        self._make_room()
        self.settings.more.setVisible(self.more.isChecked())
        self._look_ahead()

    def _make_room(self) -> None:
        self.visit.setVisible(not self.more.isChecked() or self.width() >= _ROOM_FOR_ALL)

    def resizeEvent(self, a0: QResizeEvent | None) -> None:
        self._make_room()

    @property
    def form(self) -> Form:
        return self.settings.form

    def protocol(self) -> Protocol:
        """As the page stands now."""
        protocol = self.settings.protocol()
        if protocol.search or not self.series.on.isChecked():
            return protocol.model_copy(update={"series": None})
        return protocol.model_copy(update={"series": None}).changed(series=self.series.typed())

    def show_protocol(self, protocol: Protocol) -> None:
        self.settings.show_protocol(protocol)

    def choose_protocol(self, name: str) -> None:
        self.settings.choose_protocol(name)

    def use_sequence(self, choice: dict[str, str], band_hz: tuple[float, float]) -> None:
        """Puts a library sequence or a sequence file into the protocol, with its band."""
        self.session.check_idle()
        self.show_protocol(
            with_sequence(self.protocol(), choice, band_hz, self.session.rig.mains_hz)
        )

    def _replaced(self) -> None:
        self.series.show_series(self.session.protocol.series)
        self._edited()

    def _reopen(self) -> None:
        session = self.session
        folder = pick_folder(self, "Open a series or a search", session.choices.folder)
        if folder is None:
            return
        if not (folder / SEARCH_FILE).exists():
            schedule = self.draft.open(folder)
            self.subject.setText(schedule.subject)
            self.show_protocol(schedule.protocol)
            return
        protocol, _, subject = read_search(folder)
        rig = session.rig

        def read() -> tuple[Search, list[Result]]:
            search = Search(folder, protocol, rig, subject, resume=True)
            paths = search.thresholds.recordings if search.thresholds else ()
            return search, list(map(analyze, paths))

        def show(found: tuple[Search, list[Result]]) -> None:
            """Only now, or Start would begin the search afresh."""
            session.check_idle()
            session.visits.keep_search(found[0])
            session.visits.keep(found[1])
            self.subject.setText(subject)
            self.show_protocol(protocol)
            session.say(found[0].status)

        session.say("Reading the search…")
        session.tasks.run(read, show)

    def _edited(self) -> None:
        """A trace and its verdict must not stand under settings that did not earn them."""
        self._left_behind, self._picked, self.visit.stack.chosen = self.session.run, None, None
        self._after_typing.start(_TYPING_PAUSE_MS)

    def _pick(self) -> None:
        chosen = self.visit.stack.chosen
        if chosen and not (chosen.judged or self.session.is_busy):
            self._picked = chosen.result

    def entered(self) -> None:
        if self._rig_when_left != self.session.rig:  # Set-up has changed it
            self._edited()
        self.settings.entered()
        self._after_typing.start(_TYPING_PAUSE_MS)

    def left(self) -> None:
        self._rig_when_left = self.session.rig
        self.session.stop_preview()

    def _show_problem(self, text: str) -> None:
        show_text(self.outlook, in_form_words(text)[:_OUTLOOK_LETTERS], BAD_STYLE)

    def _show_forecast(self, found: Forecast) -> None:
        show_text(self.outlook, in_form_words("\n".join(found.lines))[:_OUTLOOK_LETTERS], "")
        show_text(
            self.rig_state, found.rig_state, PLAIN_STYLE if found.is_rig_ready else WARN_STYLE
        )
        self.form.show_defaults(found.defaults)

    def _look_ahead(self) -> None:
        session = self.session
        if session.is_busy or self.settings.level.isModified():
            return
        session.recall_visit()
        try:
            protocol, schedule = self.settings.protocol(), None
            self.settings.show_quick(protocol)
            if self.series.on.isChecked() and not protocol.search:
                schedule = self.draft.preview(protocol, self.series.typed())
        except InputError as error:
            self._forecasting.forget()
            self._show_problem(str(error))
            return
        self.live.view.tracks.reserve_soon(_track_plots(protocol))
        rig, subject, with_defaults = session.rig, session.subject, self.more.isChecked()
        self._forecasting.run(
            lambda: forecast(protocol, rig, subject, schedule, with_defaults),
            self._show_forecast,
            self._show_problem,
        )

    def _start(self) -> None:
        protocol = self.settings.protocol()
        self._left_behind, self._picked = self.session.run, None
        self.live.view.tracks.reserve(_track_plots(protocol))
        if protocol.search:
            self.session.start_search(protocol)
        elif self.series.on.isChecked():
            self.draft.start(protocol, self.series.typed())
        else:
            self.session.start_run(protocol)

    def _pause(self) -> None:
        if self.session.is_paused:
            self.session.resume()
        else:
            self.session.silence()

    @property
    def _run(self) -> Run | None:
        """The one that the page shows."""
        run = self.session.run
        if run is None or self.session.is_running:
            return run
        return None if run is self._left_behind or run.plan.is_check or self._picked else run

    @property
    def _finished(self) -> Result | None:
        """The result that is shown, if its run is over."""
        run = self._run
        return None if self.session.is_busy else run.live.result if run else self._picked

    @property
    def _schedule(self) -> Schedule | None:
        is_series = self.series.on.isChecked() and not self.session.protocol.search
        return self.draft.shown if is_series else None

    @property
    def _search(self) -> Search | None:
        """The one that the page shows."""
        session = self.session
        is_shown = session.protocol.search and not self._picked
        return session.search_with(session.protocol) if is_shown else None

    def _show_thresholds(self, search: Search | None) -> None:
        """With those of the visit's other searches, such as in the other ear."""
        searches = self.session.own_searches if search else []
        parts = [each.thresholds for each in searches if each.thresholds]
        if parts != self._charted:
            self._charted = parts
            self.audiogram.display(joined(parts))
            self.live.view.cover(self.audiogram if parts else None)

    def _follow_audiogram(self) -> None:
        if chosen := self.audiogram.chosen:
            self.visit.show_behind(chosen)

    def _repeat(self) -> None:
        if result := self._finished:
            self._picked = None
            self.session.repeat(result)

    def _more_sweeps(self) -> None:
        if self.session.is_busy:
            self.session.more_sweeps()
        else:
            self._repeat()
            self.session.say(
                "These sweeps go into a new recording. The visit shows the mean of both."
            )

    def _report(self) -> None:
        session, results = self.session, self.session.visit
        name = (
            f"{file_name(session.subject.strip() or 'visit')}_{results[-1].origin.started[:10]}.pdf"
        )
        if path := pick_target(self, "Save the report", Path(session.choices.folder) / name):
            session.save_report(results, path)

    def _refresh_controls(self) -> None:
        session, is_busy = self.session, self.session.is_busy
        is_resumed = self.series.on.isChecked() and self.draft.is_resumed
        if search := self._search:
            is_resumed = search.is_unfinished and bool(
                search.thresholds and search.thresholds.recordings
            )
        if self.start.text() != (text := "Go on" if is_resumed else "Start"):
            self.start.setText(text)
            self.start.setShortcut("Ctrl+R")  # a new text clears it
        self.pause.setText("Resume" if session.is_paused else "Pause")
        had_keys = self.start.hasFocus() or self.pause.hasFocus()
        if self.start.isHidden() != is_busy or self.pause.isHidden() == is_busy:
            self.start.setVisible(not is_busy)
            self.pause.setVisible(is_busy)
            if had_keys:  # a space bar that is pressed too late must not start another run
                (self.pause if is_busy else self.header).setFocus()
        self.start.setEnabled(not is_busy)
        self.stop.setEnabled(is_busy)
        for idle_only in (self.settings, self.settings.more):
            idle_only.setEnabled(not is_busy)
        series = self._schedule.protocol.series if self._schedule else None
        has_levels = bool(session.protocol.search or (series and series.levels_db))
        self.settings.give_way(bool(series and series.ears), has_levels)
        finished = self._finished
        can_repeat = finished is not None and not finished.origin.protocol.search
        self.repeat.setEnabled(can_repeat)
        self.more_sweeps.setEnabled(can_repeat or session.can_have_more_sweeps)
        self.series.refresh()

    def refresh(self) -> None:
        session = self.session
        if self._was_busy and not session.is_busy:
            self._after_typing.start(_TYPING_PAUSE_MS)  # the visit's dose has grown
        self._was_busy = session.is_busy
        self._refresh_controls()
        run, channel = self._run, self.live.view.channel
        search, draft = self._search, None
        if not (session.is_busy and (run or search)):
            draft = headline.of_draft(session.protocol, session.subject.strip(), self._schedule)
        shown = draft
        if search and not (run and run.plan.is_check):
            shown = headline.of_search(search, run if session.is_busy else None)
        elif run:
            shown = headline.of_run(run, channel)
        elif self._picked:
            shown = headline.of_result(self._picked, channel)
        assert shown is not None
        self.header.display(shown, None if session.is_busy else draft)
        self._show_thresholds(search)
        self.live.refresh(run, self._picked)
        is_growing = run is not None and session.is_growing and not run.plan.is_check
        self.visit.refresh(
            run.live.result if run and is_growing else None,
            self.live.view.channels.currentText(),
            self._schedule is not None,
        )
