"""A run as it grows: its result, and under that its EEG, its counts and its notes."""

from PyQt6.QtWidgets import QLineEdit, QWidget

from ...core.analysis.results import Result
from ..output import words
from ..run.electrodes import EEG_SHOWN_S, Look
from ..run.live_analysis import Live
from ..run.runner import Run
from .header import show_tile
from .models.live_figures import EegScale, eeg_strip, electrode_lines, tiles
from .models.session import Session
from .plot import Plot
from .result_view import ResultView
from .theme import BAD_STYLE, PLAIN_STYLE, TEAL, WARN_STYLE
from .widgets import boxed, button, column, label, named, row, show_text

_NOTHING = Live()
_BY_GRADE = (PLAIN_STYLE, WARN_STYLE, BAD_STYLE)


class LivePanel(QWidget):
    def __init__(self, session: Session, previews: bool = True) -> None:
        """One that `previews` shows the EEG between runs too."""
        super().__init__()
        self._session, self._previews = session, previews
        self._shown: tuple[object, int] | None = None
        self._scale = EegScale()
        self.tiles = {key: label() for key in tiles(_NOTHING, has_run=False)}
        self.note = named(QLineEdit(), "Timed note")
        self.note.setPlaceholderText("A timed note; Enter adds it")
        self.note.setFixedWidth(200)
        self.note.returnPressed.connect(self._add_note)
        self.eeg = Plot(name="EEG")
        self.eeg.item.setMouseEnabled(False, False)
        self.eeg.item.hideButtons()
        self.eeg.item.hideAxis("bottom")
        self.eeg.item.getAxis("left").setWidth(52)
        self.eeg.item.getAxis("left").setTicks([[]])
        self.trace = self.eeg.curve(TEAL)
        self.electrodes = named(label(), "Electrodes")
        self.show_eeg = button(
            "Show the EEG",
            session.want_preview,
            "Opens the amplifier. Nothing is played to an ear.",
        )
        self.show_eeg.hide()
        beside = row(self.electrodes, self.show_eeg, None)
        self.view = ResultView(session, boxed(column(self.eeg, beside, grow=self.eeg)))
        counts = row(*self.tiles.values(), None, self.note)
        self.setLayout(column(self.view, counts, grow=self.view))

    def _add_note(self) -> None:
        run = self._session.run
        if run and not run.ending and self.note.text().strip():
            run.note(self.note.text())
            self._session.say(f"Noted: {self.note.text()}")
            self.note.clear()

    def _show_eeg(self, look: Look | None) -> None:
        strip = eeg_strip(look, self.view.channel, self._scale) if look else None
        lines, grade = electrode_lines(look.electrodes if look else ())
        show_text(self.electrodes, words.one_line(lines), _BY_GRADE[grade])
        self.electrodes.setVisible(bool(lines))
        if strip is None:
            self.trace.setData([], [])
            return
        self.eeg.explain("")
        if strip.scale != self._scale:
            self._scale = scale = strip.scale
            ticks = [(-n, name[:6]) for n, name in enumerate(scale.names)]
            self.eeg.item.getAxis("left").setTicks([ticks])
            self.eeg.item.setRange(
                xRange=(-EEG_SHOWN_S, 0), yRange=(0.5 - len(ticks), 0.5), padding=0
            )
            self.eeg.name(f"Last {EEG_SHOWN_S} s, {scale.row_uv:g} µV per row")
        self.trace.setData(strip.time_s, strip.height)

    def refresh(self, run: Run | None, finished: Result | None = None) -> None:
        """Shows a run, or else a result from earlier."""
        session = self._session
        if self._previews:
            session.keep_previewing()
        self.note.setEnabled(run is not None and not run.ending)
        live = run.live if run else Live(finished)
        is_waiting = run is not None and not run.done.is_set()
        self.view.display(
            live.result,
            "Waiting for the first sweep."
            if is_waiting
            else "Press Start, and the response grows here.",
        )
        for key, tile in tiles(live, has_run=run is not None).items():
            show_tile(self.tiles[key], tile)
        look = (run.look if run and run.is_paused else None) or session.preview_look
        source = look or (run.live if run else None)
        self.show_eeg.setVisible(self._previews and session.can_ask_for_preview)
        if source is None:
            self.eeg.explain(
                session.why_no_preview if self._previews else "The EEG appears at Start."
            )
        if (source, self.view.channel) != self._shown:
            self._shown = (source, self.view.channel)
            if run and look is None and live.eeg_uv is not None:
                look = Look(run.plan.source.info.channels, live.eeg_uv, live.eeg_s)
            self._show_eeg(look)
