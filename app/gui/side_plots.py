"""Beside Review's stacks: each plot that says something about the chosen runs, and no other."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pyqtgraph as pg
from PyQt6.QtWidgets import QTabWidget, QWidget

from ...core.constants import Array
from ..output import words
from ..output.judgements import joined
from ..output.stacks import Trace
from .audiogram import Audiogram
from .models.traces import Comparison, predicted
from .plot import Plot
from .theme import ear_colour
from .widgets import Choice, boxed, button, column, label, row

_STATUSES = {"No response": "above-range", "Undecided": "undecided", "As measured": None}
_SYMBOLS = {"right": "o", "left": "x"}  # as on an audiogram
_WIDTH = 330
_NAME_HEIGHT = 0.13  # of a plot's range
_End = tuple[float, float, str, str | None]  # a curve's y and x there, its wave and its ear


def _name_curves(plot: Plot, ends: dict[int, list[_End]]) -> None:
    """At their first points and their last. A name moves up where it would land on another."""
    heights = [y for curve in plot.item.listDataItems() for y in curve.getData()[1]]
    least_apart = _NAME_HEIGHT * float(np.ptp(heights or [0]))
    for end, own in ends.items():
        at_y = -np.inf
        for y, x, name, ear in sorted(own, key=lambda each: each[0]):
            at_y = max(y, at_y + least_apart)
            anchor = (-0.1 if end else 1.1, 0.5)
            text = pg.TextItem(words.one_line(name), ear_colour(ear), anchor=anchor)
            text.setPos(x, at_y)
            plot.item.addItem(text)


class SidePlots(QTabWidget):
    def __init__(self, change: Callable[[Callable[[], None]], None]) -> None:
        """`change` is given work that alters the files, and shows them anew after it."""
        super().__init__()
        self._change, self._shown = change, Comparison()
        self.setAccessibleName("Plots of the chosen runs")
        self.setDocumentMode(True)
        self.setFixedWidth(_WIDTH)
        self.audiogram = Audiogram(with_stack=False)
        self.audiogram.chosen_changed.connect(self._offer_judgements)
        self.judgement = Choice(name="Your own threshold")
        self.overrule = button(
            "Overrule", self._overrule, "The measured threshold is kept beside it."
        )
        overruling = row(label("I judge"), self.judgement, self.overrule, grow=self.judgement)
        self.latency, self.amplitude = Plot("", "Latency (ms)"), Plot("", "Peak to trough")
        self.predicted = Plot("Rate (per s)", "Steady state (nV)")
        self._tabs: dict[str, QWidget] = {
            "Thresholds": boxed(column(self.audiogram, overruling, grow=self.audiogram)),
            "Peaks": boxed(column(self.latency, self.amplitude)),
            "Steady state": self.predicted,
        }
        for name, tab in self._tabs.items():
            self.addTab(tab, name)

    def display(self, comparison: Comparison, chosen: Trace | None) -> None:
        is_new = comparison.judgements is not self._shown.judgements
        self._shown, sheet = comparison, comparison.sheet
        subjects = {each.found.subject.casefold() for each in comparison.judgements}
        has_thresholds = len(subjects) == 1  # one chart must not mix people
        if is_new:
            parts = [each.found for each in comparison.judgements]
            self.audiogram.display(joined(parts) if has_thresholds else None)
            self._offer_judgements()
        axis, curves = comparison.peak_curves()
        self._draw_peaks(axis, curves, sheet.units if sheet else "")
        steady = predicted(chosen) if chosen else None
        self.predicted.item.clear()
        if chosen and steady:
            self.predicted.curve(ear_colour(chosen.ear), width=2).setData(*steady)
            self.predicted.name("Predicted from the chosen trace")
        wanted = (has_thresholds, bool(curves), steady is not None)
        for n, is_wanted in enumerate(wanted):
            self.setTabVisible(n, is_wanted)
        if any(wanted) and not wanted[self.currentIndex()]:
            self.setCurrentIndex(wanted.index(True))
        self.setVisible(any(wanted))

    def _draw_peaks(
        self, axis: str, curves: dict[tuple[str, str | None], Array], units: str
    ) -> None:
        self.latency.name(x_label=axis)
        self.amplitude.name(x_label=axis, y_label=f"Peak to trough ({units})")
        for plot, column_number in ((self.latency, 1), (self.amplitude, 2)):
            plot.item.clear()
            ends: dict[int, list[_End]] = {0: [], -1: []}
            for (name, ear), points in curves.items():
                x, y = points[np.isfinite(points[:, column_number])][:, [0, column_number]].T
                if not len(x):
                    continue
                plot.curve(ear_colour(ear)).setData(x, y)
                plot.marks(ear_colour(ear), _SYMBOLS.get(ear or "", "s"), 7, filled=False).setData(
                    x, y
                )
                end = 0 if ear == "left" else -1  # so that the two ears' names keep apart
                ends[end].append((float(y[end]), float(x[end]), name, ear))
            _name_curves(plot, ends)
            plot.item.getViewBox().setDefaultPadding(0.14)

    def _offer_judgements(self) -> None:
        chosen = self.audiogram.chosen
        self.judgement.clear()
        for step in chosen.steps if chosen else ():
            self.judgement.addItem(f"{step.level_db:g} dB", step.level_db)
        for text, status in _STATUSES.items():
            self.judgement.addItem(text, status)
        own_db = chosen.overruled_db if chosen else None
        self.judgement.setCurrentText("As measured" if own_db is None else f"{own_db:g} dB")

    def _overrule(self) -> None:
        if chosen := self.audiogram.chosen:
            self._change(partial(self._shown.overrule, chosen, self.judgement.currentData()))
