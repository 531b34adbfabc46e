"""The tracks of a parallel result, as a grid of ears by frequencies."""

from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtWidgets import QGridLayout, QSizePolicy, QWidget

from ...core.analysis.waveform import WaveformResult
from ...core.kinds.parallel.result import ParallelResult
from ..output import grid
from ..output.stacks import VERDICT_MARKS, time_ticks_ms
from .plot import Plot, thinned
from .theme import GREY, ear_colour
from .widgets import label

_POINTS = 240  # a cell is narrower than this in pixels
# Painting ten cells at once holds the window, and Esc with it, for 40 ms or more.
_TURN_MS = 20  # from one cell to the next


class _Cell(Plot):
    def __init__(self) -> None:
        super().__init__()
        self.setMinimumSize(60, 60)
        # Or each cell that is first drawn would resize all the others.
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.item.hideButtons()
        self.item.getAxis("left").setWidth(30)
        self._limits = [self.curve(GREY, style=Qt.PenStyle.DotLine) for _ in range(2)]
        self._halves = [self.curve(GREY + "70") for _ in range(2)]
        self.wave = self.curve(GREY)
        self.wave.opts["antialias"] = True

    def display(self, result: WaveformResult, n: int, reach_uv: float) -> None:
        self.explain("")
        time_ms, track, verdict = result.time_ms, result.response.track, result.verdicts[n]
        pen = pg.mkPen(ear_colour(track.sound.ear), width=2 if verdict == "present" else 1)
        self.wave.setData(*thinned(time_ms, result.waveform_uv[n], _POINTS), pen=pen)
        noise_uv = np.nan_to_num(result.noise_uv[n].mean())
        for limit, side in zip(self._limits, (-2, 2), strict=True):
            limit.setData(time_ms[[0, -1]], [side * noise_uv] * 2)
        for half, curve in enumerate(self._halves):
            halves = result.replicates_uv
            curve.setData(
                *(([], []) if halves is None else thinned(time_ms, halves[half, n], _POINTS))
            )
        self.item.setRange(xRange=time_ms[[0, -1]], yRange=(-reach_uv, reach_uv), padding=0)
        ticks_ms = time_ticks_ms((time_ms[0], 0.9 * time_ms[-1]), max(2, self.width() // 45))
        self.item.getAxis("bottom").setTicks([[(at_ms, f"{at_ms:g}") for at_ms in ticks_ms]])
        self.name(f"{VERDICT_MARKS[verdict]} {track.name[:20]}")


class TrackGrid(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.cells: list[_Cell] = []
        self._places: list[tuple[int, int]] = []
        self._has_mixed_units = False
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(4)
        self._key = label(wrap=True)
        self._shown: object = None  # the recording and the channel
        self._to_do: deque[Callable[[], None]] = deque()
        self._turns = QTimer(self)
        self._turns.setInterval(_TURN_MS)
        self._turns.timeout.connect(self._take_turn)

    def _take_turn(self) -> None:
        if self._to_do:
            self._to_do.popleft()()
        if not self._to_do:
            self._turns.stop()

    def reserve_soon(self, count: int) -> None:
        """One at a time, while the user is still choosing."""
        self._to_do += [partial(self.reserve, n + 1) for n in range(len(self.cells), count)]
        self._turns.start()

    def reserve(self, count: int) -> None:
        """Making plots holds the window up, so it is better done before the sound starts."""
        while len(self.cells) < count:
            self.cells.append(_Cell())
            self._grid.addWidget(self.cells[-1])
            self.cells[-1].hide()
            self.cells[-1].grab()  # the first painting is slow too

    def _arrange(self, places: list[tuple[int, int]]) -> None:
        self._places = places
        self.reserve(len(places))
        for cell in self.cells:
            self._grid.removeWidget(cell)
            cell.hide()
        for cell, place in zip(self.cells, places, strict=False):
            self._grid.addWidget(cell, *place)
            cell.item.showAxis("left", place[1] == 0 or self._has_mixed_units)
            cell.show()
        rows, columns = np.max(places, 0) + 1
        self._grid.removeWidget(self._key)
        self._grid.addWidget(self._key, int(rows), 0, 1, int(columns))
        # With no stretch, the cells that are drawn would take the room of those that still wait.
        for n in range(self._grid.rowCount()):
            self._grid.setRowStretch(n, int(n < rows))
        for n in range(self._grid.columnCount()):
            self._grid.setColumnStretch(n, int(n < columns))

    def display(self, result: ParallelResult, n: int) -> None:
        tracks = list(result.tracks.values())
        places = grid.places([each.response.track for each in tracks])
        has_mixed_units = len({each.units for each in tracks}) > 1
        if (places, has_mixed_units) != (self._places, self._has_mixed_units):
            self._has_mixed_units = has_mixed_units
            self._arrange(places)
        reaches_uv = grid.reaches_uv(tracks, n)
        drawings = [
            partial(cell.display, each, n, reaches_uv[each.units])
            for cell, each in zip(self.cells, tracks, strict=False)
        ]
        is_growing = bool(result.origin.path) and not result.origin.ending
        before, self._shown = self._shown, (result.origin.path, n)
        if is_growing:
            for cell in self.cells if before != self._shown else ():
                cell.explain("…")  # no cell may show another run until its turn
            self._to_do = deque(drawings)
            self._turns.start()
        else:
            self._to_do.clear()
            for draw in drawings:
                draw()
        marks = ", ".join(f"{mark} {verdict}" for verdict, mark in VERDICT_MARKS.items())
        self._key.setText(
            f"{result.channels[n]}, in {' or '.join(reaches_uv)} against ms, with replicates and "
            f"±2 SD of noise. {marks}"
        )
