"""A run at a glance: its figures, its EEG and its result."""

from PyQt6.QtWidgets import QLabel, QLineEdit, QWidget

from ..run.live_analysis import EEG_SHOWN_S, Live
from ..run.runner import Run
from .models.live_figures import Concern, EegScale, eeg_strip, tiles
from .models.session import Session
from .plot import Plot
from .result_view import ResultView
from .theme import BAD_STYLE, BLUE, PLAIN_STYLE, WARN_STYLE
from .widgets import column, label, row

_NOTHING = Live()
_STYLES = {Concern.NONE: PLAIN_STYLE, Concern.WARNING: WARN_STYLE, Concern.FAULT: BAD_STYLE}


def _show_text(place: QLabel, text: str, style: str) -> None:
    place.setText(text)
    if place.styleSheet() != style:  # setting one is slow, even if it is the same
        place.setStyleSheet(style)


class LivePanel(QWidget):
    def __init__(self, session: Session, for_checks: bool = False) -> None:
        super().__init__()
        self._session, self._for_checks = session, for_checks
        self._shown: Live | None = None
        self._scale = EegScale()
        self.tiles = {key: label(bold=True) for key in tiles(_NOTHING, 0, has_run=False)}
        self.timing = label(wrap=True)
        self.note = QLineEdit()
        self.note.setPlaceholderText("A timed note; Enter adds it")
        self.note.setFixedWidth(230)
        self.note.returnPressed.connect(self._add_note)
        self.eeg = Plot()
        self.eeg.setFixedHeight(105)
        self.eeg.item.setMouseEnabled(False, False)
        self.eeg.item.hideButtons()
        self.eeg.item.hideAxis("bottom")
        self.eeg.item.getAxis("left").setWidth(52)
        self.eeg.item.getAxis("left").setTicks([[]])
        self.eeg.name("EEG")
        self.trace = self.eeg.curve(BLUE)
        self.view = ResultView()
        top = row(*self.tiles.values(), None)
        second = row(self.timing, self.note, grow=self.timing)
        self.setLayout(column(top, second, self.eeg, self.view, grow=self.view))
        self._show_figures(_NOTHING, None)

    def _add_note(self) -> None:
        run = self._session.run
        if run and not run.ending and self.note.text().strip():
            run.note(self.note.text())
            self._session.say(f"Noted: {self.note.text()}")
            self.note.clear()

    def _show_figures(self, live: Live, run: Run | None) -> None:
        for key, tile in tiles(live, self.view.channel, has_run=run is not None).items():
            _show_text(self.tiles[key], tile.text, _STYLES[tile.concern])
        if run and (trouble := run.trouble):
            _show_text(self.timing, str(trouble), BAD_STYLE)
        else:
            _show_text(self.timing, f"Timing: {live.result.timing}" if live.result else "", "")

    def _show_eeg(self, live: Live, names: tuple[str, ...]) -> None:
        strip = eeg_strip(live, names, self.view.channel, self._scale)
        if strip is None:
            self.trace.setData([], [])
            return
        if strip.scale != self._scale:
            self._scale = scale = strip.scale
            ticks = [(-n, name[:6]) for n, name in enumerate(scale.names)]
            self.eeg.item.getAxis("left").setTicks([ticks])
            self.eeg.item.setRange(
                xRange=(-EEG_SHOWN_S, 0), yRange=(0.5 - len(ticks), 0.5), padding=0
            )
            self.eeg.name(f"EEG, last {EEG_SHOWN_S} s, {scale.row_uv:g} µV per row")
        self.trace.setData(strip.time_s, strip.height)

    def refresh(self, is_blank: bool = False) -> None:
        run = None if is_blank else self._session.run
        self.note.setEnabled(run is not None and not run.ending)
        # Whatever sounds shows on every page, but a finished test is no finished run.
        if run and run.plan.is_check != self._for_checks and not self._session.is_running:
            run = None
        live = run.live if run else _NOTHING
        self.view.display(live.result)
        self._show_figures(live, run)
        if live is not self._shown:
            self._shown = live
            self._show_eeg(live, run.plan.source.info.channels if run else ())
