"""A run at a glance: its figures, its EEG and its result."""

import numpy as np
from PyQt6.QtWidgets import QLineEdit, QWidget

from ..output import words
from ..run.runner import EEG_SHOWN_S, Live, Run
from .models.session import Session
from .plot import Plot
from .result_view import ResultView
from .theme import BAD_STYLE, BLUE, PLAIN_STYLE, WARN_STYLE
from .widgets import column, label, row

_TRACES = 8
_COLUMNS = 400
_NOTHING = Live()


class LivePanel(QWidget):
    def __init__(self, session: Session, for_checks: bool = False) -> None:
        super().__init__()
        self._session, self._for_checks = session, for_checks
        self._shown: Live | None = None
        self._names: tuple[str, ...] = ()
        keys = ("sweeps", "time", "noise", "dropouts", "inputs")
        self.tiles = {key: label(bold=True) for key in keys}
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
        self._span_uv = 0.0
        self.view = ResultView()
        top = row(*self.tiles.values(), None)
        second = row(self.timing, self.note, grow=self.timing)
        self.setLayout(column(top, second, self.eeg, self.view, grow=self.view))
        self._show_tiles(Live(), None)

    def _add_note(self) -> None:
        run = self._session.run
        if run and not run.ended and self.note.text().strip():
            run.note(self.note.text())
            self._session.say(f"Noted: {self.note.text()}", False)
            self.note.clear()

    def _tile(self, key: str, text: str, style: str = PLAIN_STYLE) -> None:
        tile = self.tiles[key]
        tile.setText(text)
        if tile.styleSheet() != style:
            tile.setStyleSheet(style)

    def _show_tiles(self, live: Live, run: Run | None) -> None:
        result, n = live.result, self.view.channel
        accepted, rejected = (result.sweeps_accepted, result.sweeps_rejected) if result else (0, 0)
        many = WARN_STYLE if rejected > 0.2 * (accepted + rejected) else PLAIN_STYLE
        self._tile("sweeps", f"{accepted} accepted, {rejected} rejected", many)
        self._tile("time", f"{words.clock_time(live.remaining_s)} left")
        noise = "Noise –"
        if result and np.isfinite(result.worst_noise_nv[n]):
            wait_s = result.seconds_to_target[n]
            goal = (
                f"{result.noise_target_nv:g} in {words.clock_time(wait_s)}"
                if wait_s
                else "on target"
            )
            noise = f"Noise {result.worst_noise_nv[n]:.0f} nV ({goal})"
        self._tile("noise", noise)
        self._tile(
            "dropouts", f"Dropouts: {live.dropouts}", WARN_STYLE if live.dropouts else PLAIN_STYLE
        )
        faults = [
            f"{fault}: {words.one_line(names[0])[:10]}{f' +{len(names) - 1}' * (len(names) > 1)}"
            for fault, names in (("Clipping", live.clipping), ("Flat", live.flat))
            if names
        ]
        self._tile(
            "inputs",
            "; ".join(faults) or "Inputs OK" * bool(run),
            BAD_STYLE if faults else PLAIN_STYLE,
        )
        trouble = run.trouble if run else ""
        self.timing.setText(trouble or (f"Timing: {result.timing}" if result else ""))
        if bool(trouble) != bool(self.timing.styleSheet()):
            self.timing.setStyleSheet(BAD_STYLE * bool(trouble))

    def _show_eeg(self, live: Live, channels: tuple[str, ...]) -> None:
        """The page of channels that holds the chosen one, all as a single curve."""
        if live.eeg_uv is None or len(live.eeg_uv) < 2:
            self.trace.setData([], [])
            return
        first = self.view.channel // _TRACES * _TRACES
        cells = live.eeg_uv[:, :, first : first + _TRACES].astype(float)
        cells[~np.isfinite(cells)] = 0
        edges = np.unique(np.arange(_COLUMNS) * len(cells) // _COLUMNS)
        low, high = np.minimum.reduceat(cells[:, 0], edges), np.maximum.reduceat(cells[:, 1], edges)
        traces = np.stack([low, high], 1).reshape(-1, cells.shape[2]).T
        traces -= np.median(traces, 1, keepdims=True)
        wanted_uv = max(8 * float(np.median(traces.std(1))), 1e-3)
        names = channels[first : first + _TRACES]
        if not self._span_uv / 4 < wanted_uv <= self._span_uv or names != self._names:
            self._span_uv, self._names = float(f"{1.5 * wanted_uv:.1g}"), names
            self.eeg.item.getAxis("left").setTicks(
                [[(-n, name[:6]) for n, name in enumerate(names)]]
            )
            self.eeg.item.setRange(
                xRange=(-EEG_SHOWN_S, 0), yRange=(0.5 - len(names), 0.5), padding=0
            )
            self.eeg.name(f"EEG, last {EEG_SHOWN_S} s, {self._span_uv:g} µV per row")
        rows = (traces / self._span_uv).clip(-0.5, 0.5) - np.arange(len(traces))[:, None]
        rows[:, -1] = np.nan
        time_s = np.linspace(-live.eeg_s, 0, rows.shape[1])
        self.trace.setData(np.tile(time_s, len(rows)), rows.ravel())

    def refresh(self, is_blank: bool = False) -> None:
        run = None if is_blank else self._session.run
        self.note.setEnabled(run is not None and not run.ended)
        if run and run.plan.is_check != self._for_checks and not self._session.is_running:
            run = None
        live = run.live if run else _NOTHING
        self.view.display(live.result)
        self._show_tiles(live, run)
        if live is not self._shown:
            self._shown = live
            self._show_eeg(live, run.plan.source.info.channels if run else ())
