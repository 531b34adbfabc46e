"""The short-circuit test, step by step."""

from collections.abc import Callable

import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QCheckBox

from ...core.settings.protocol import Protocol
from ..run.runner import Run
from ..run.variation import loudest
from .header import show_tile
from .live_panel import LivePanel
from .models import headline
from .models.own_test import OwnTest
from .models.session import Session
from .page import Page
from .plot import Plot
from .theme import BAD_STYLE, GOOD_STYLE, ORANGE, TEAL, WARN_STYLE
from .widgets import button, column, label, row

_STEPS = """\
Sound that leaks into the electrodes can pass for a response. This plays the protocol from the \
Record page, at its real level, with no subject.

1. Disconnect the subject.

2. Join the electrode leads, or stand them in saline.

3. Lay the earphones or the vibrator, and the leads as they will lie during a run.

4. Leave the amplifier's gain and filters as they will be.

The test ends as soon as it is sure. A pass covers this transducer and stimulus, at this level \
and below.\
"""
_LOWEST_SHOWN = 0.05  # of the limit, since the axis is logarithmic
_TICKS = np.array([0.1, 0.2, 0.5, 1, 2, 4, 10, 20, 100, 1000])  # of the limit too
_STYLES = {"pass": GOOD_STYLE, "fail": BAD_STYLE, "inconclusive": WARN_STYLE}


def _verdict(run: Run | None) -> tuple[str, str]:
    """Its text, and its style."""
    result = run.live.result if run else None
    test = result.short_circuit if result else None
    if run and test and run.done.is_set():
        return f"{test.verdict.upper()}. {test.explanation}", _STYLES[test.verdict]
    if test and test.has_dead_input:
        return test.explanation, BAD_STYLE
    if test and test.upper_bound_nv:
        return f"So far, any artifact is under {test.upper_bound_nv:.1f} nV.", ""
    return "", ""


class CheckPage(Page):
    def __init__(self, session: Session, protocol: Callable[[], Protocol]) -> None:
        super().__init__(session)
        self._protocol = protocol
        self._test = OwnTest(session)
        self.what = label(wrap=True, bold=True)
        self.ready = QCheckBox("Leads joined; nobody is connected")
        self.start = button("Start the test", self._start)
        self.stop = button("Stop", session.stop)
        self.verdict = label(wrap=True)
        self.live = LivePanel(session, previews=False)
        self.progress, self.noise = label(), label()
        self.artifact = Plot("Time (s)", "Artifact (nV)")
        self.live.view.beside.insertWidget(0, self.artifact, 1)
        self._bound, self._size = (
            self.artifact.curve(TEAL, width=2),
            self.artifact.marks(TEAL, "o", 4),
        )
        self._last_bound = self.artifact.marks(TEAL, "t", 10)  # a quick test has no line to draw
        self._limit = self.artifact.curve(ORANGE, width=2, style=Qt.PenStyle.DashLine)
        self._drawn: object = None
        side = column(
            self.what,
            label(_STEPS, wrap=True),
            self.ready,
            row(self.start, self.stop),
            self.progress,
            self.noise,
            self.verdict,
            None,
        )
        self.lay_out(side, self.live, 300)

    def entered(self) -> None:
        self._test.named = None  # also if the Record page's form holds an error
        protocol = loudest(self._protocol())
        self._test.named = (protocol, self.session.rig)
        self.ready.setChecked(False)
        named = headline.of_draft(protocol, "")
        self.what.setText(f"{named.what}\n{named.condition}")

    def _start(self) -> None:
        self._test.start(loudest(self._protocol()))

    def refresh(self) -> None:
        run, is_busy = self._test.run, self.session.is_busy
        self.start.setEnabled(self.ready.isChecked() and not is_busy)
        self.stop.setEnabled(is_busy)
        text, style = _verdict(run)
        if text != self.verdict.text():
            self.verdict.setText(text)
            self.verdict.setStyleSheet(style)
        now = headline.of_run(run, self.live.view.channel) if run else headline.Headline()
        self.progress.setText(now.progress)
        show_tile(self.noise, now.noise)
        self.live.refresh(run)
        self._draw_artifact(run)

    def _draw_artifact(self, run: Run | None) -> None:
        result = run.live.result if run else None
        if result is self._drawn and result is not None:
            return
        self._drawn, test = result, result.short_circuit if result else None
        history = np.array(self._test.history(run))
        self.artifact.explain(
            "" if len(history) else "The test draws the artifact against its limit here."
        )
        if test and len(history):
            time_s, sizes_nv, bounds_nv = history.T
            floor_nv = _LOWEST_SHOWN * test.limit_nv
            self._bound.setData(time_s, np.log10(bounds_nv.clip(floor_nv)))
            self._last_bound.setData(time_s[-1:], np.log10(bounds_nv[-1:].clip(floor_nv)))
            self._size.setData(time_s, np.log10(sizes_nv.clip(floor_nv)))
            self._limit.setData([0, time_s[-1]], [np.log10(test.limit_nv)] * 2)
            ticks = [(np.log10(nv), f"{nv:g}") for nv in test.limit_nv * _TICKS]
            self.artifact.item.getAxis("left").setTicks([ticks])
            self.artifact.name(f"● size, ▼ at most, - - limit of {test.limit_nv:g} nV")
