"""A plot that follows the theme."""

from html import escape
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QEvent, Qt
from PyQt6.QtGui import QPalette
from PyQt6.QtWidgets import QApplication, QWidget

from ...core.constants import Array
from .widgets import column, label


def thinned(x: Array, y: Array, most: int = 700) -> tuple[Array, Array]:
    """A long trace as its minima and maxima, which draws the same and far faster."""
    if len(y) <= 2 * most:
        return x, y
    edges = np.arange(most) * len(y) // most
    extremes = np.c_[np.minimum.reduceat(y, edges), np.maximum.reduceat(y, edges)]
    return np.repeat(x[edges], 2), extremes.ravel()


class Plot(QWidget):
    def __init__(self, x_label: str = "", y_label: str = "", name: str = "") -> None:
        super().__init__()
        self.canvas = pg.PlotWidget(enableMenu=False)
        self.canvas.setAccessibleName(name or f"Plot of {y_label or 'a response'}")
        self.canvas.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # it takes no keys
        self.item = self.canvas.getPlotItem()
        self.why_empty = label(wrap=True)
        self.why_empty.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.why_empty.setBackgroundRole(QPalette.ColorRole.Base)
        self.why_empty.setForegroundRole(QPalette.ColorRole.PlaceholderText)
        self.why_empty.setAutoFillBackground(True)
        self.why_empty.setMargin(12)
        self.why_empty.hide()
        self._title = ""
        self._labels = {"bottom": x_label, "left": y_label}
        for side in self._labels:
            self.item.getAxis(side).enableAutoSIPrefix(False)
        self.setLayout(column(self.canvas, self.why_empty))
        self.setMinimumSize(120, 90)
        self._recolour()

    def explain(self, why_empty: str) -> None:
        """Says in the plot's place why there is nothing to draw. With no text, it is drawn."""
        if why_empty != self.why_empty.text():
            self.why_empty.setText(why_empty)
            self.why_empty.hide()  # first, or the canvas would be laid out beside it
            self.canvas.setVisible(not why_empty)
            self.why_empty.setVisible(bool(why_empty))

    def curve(self, colour: str, **style: Any) -> Any:
        made = pg.PlotCurveItem(pen=pg.mkPen(colour, **style), connect="finite")
        self.item.addItem(made)
        return made

    def marks(self, colour: str, symbol: str, size: int = 8, filled: bool = True) -> Any:
        made = pg.ScatterPlotItem(
            pen=colour, brush=colour if filled else None, symbol=symbol, size=size
        )
        self.item.addItem(made)
        return made

    def name(
        self, title: str | None = None, x_label: str | None = None, y_label: str | None = None
    ) -> None:
        """Sets the title and the axes' labels. None keeps one as it is."""
        wanted = {"bottom": x_label, "left": y_label}
        labels = {
            side: self._labels[side] if text is None else text for side, text in wanted.items()
        }
        title = self._title if title is None else title
        if (title, labels) != (self._title, self._labels):
            self._title, self._labels = title, labels
            self._recolour()

    def _recolour(self) -> None:
        palette = QApplication.palette()
        ink = palette.color(QPalette.ColorRole.Text)
        self.canvas.setBackground(palette.color(QPalette.ColorRole.Base))
        self.item.setTitle(escape(self._title) or None, color=ink, size="9pt")
        self.item.titleLabel.setMinimumWidth(0)
        for side, text in self._labels.items():
            axis = self.item.getAxis(side)
            axis.setPen(ink)
            axis.setTextPen(ink)
            axis.setLabel(escape(text), color=ink.name())
            axis.showLabel(bool(text))

    def changeEvent(self, a0: QEvent | None) -> None:
        if a0 and a0.type() == QEvent.Type.PaletteChange:
            self._recolour()
        super().changeEvent(a0)
