"""The short-circuit test, step by step."""

from collections.abc import Callable

from PyQt6.QtWidgets import QCheckBox

from ...core.settings.protocol import Protocol
from ..run.runner import Run
from ..run.variation import loudest
from .live_panel import LivePanel
from .models.own_test import OwnTest
from .models.session import Session
from .page import Page
from .theme import BAD_STYLE, GOOD_STYLE, WARN_STYLE
from .widgets import button, column, label, row

_STEPS = """\
Sound that leaks into the electrodes can pass for a response. This plays the protocol from the \
Record page, at its real level, with no subject.

1. Disconnect the subject.

2. Join the electrode leads, or stand them in saline.

3. Lay the transducer and the leads as they will lie during a run.

4. Leave the amplifier's gain and filters as they will be.

The test ends as soon as it is sure. A pass covers this rig and stimulus, at this level and below.\
"""
_STYLES = {"pass": GOOD_STYLE, "fail": BAD_STYLE, "inconclusive": WARN_STYLE}


def _verdict(run: Run | None) -> tuple[str, str]:
    """Its text, and its style."""
    result = run.live.result if run else None
    test = result.short_circuit if result else None
    if run and test and run.done.is_set():
        return f"{test.verdict.upper()}. {test.explanation}", _STYLES[test.verdict]
    if test and test.upper_bound_nv:
        return f"So far, any artifact is under {test.upper_bound_nv:.1f} nV.", ""
    return "", ""


class CheckPage(Page):
    def __init__(self, session: Session, protocol: Callable[[], Protocol]) -> None:
        super().__init__(session)
        self._protocol = protocol
        self._test = OwnTest(session)
        self.what = label(wrap=True, bold=True)
        self.ready = QCheckBox("The leads are joined; nobody is connected")
        self.start = button("Start the test", self._start)
        self.stop = button("Stop", session.stop)
        self.verdict = label(wrap=True)
        self.live = LivePanel(session, for_checks=True)
        side = column(
            self.what,
            label(_STEPS, wrap=True),
            self.ready,
            row(self.start, self.stop),
            self.verdict,
            None,
        )
        self.lay_out(side, self.live)

    def entered(self) -> None:
        self._test.named = None  # also if the Record page's form holds an error
        protocol = loudest(self._protocol())
        self._test.named = (protocol, self.session.rig)
        self.ready.setChecked(False)
        self.what.setText(
            f"{protocol.name} at {protocol.sounds[0].level_text}, on {self.session.rig.name}"
        )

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
        self.live.refresh(is_blank=run is None)
