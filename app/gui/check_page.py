"""The short-circuit test, step by step."""

from collections.abc import Callable

from PyQt6.QtWidgets import QCheckBox

from ...core.settings.protocol import Protocol
from ...core.settings.rig import Rig
from ..run.runner import Run
from ..run.series import loudest
from .live_panel import LivePanel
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


class CheckPage(Page):
    def __init__(self, session: Session, protocol: Callable[[], Protocol]) -> None:
        super().__init__(session)
        self._protocol = protocol
        self._tested: tuple[Protocol, Rig] | None = None
        self._is_current = False
        self._earlier: Run | None = None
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
        self._is_current = False  # also if the Record page's form holds an error
        protocol = loudest(self._protocol())
        self._is_current = self._tested == (protocol, self.session.rig)
        self.ready.setChecked(False)
        self.what.setText(
            f"{protocol.name} at {protocol.sounds[0].level_text}, on {self.session.rig.name}"
        )

    def _start(self) -> None:
        protocol = loudest(self._protocol())
        self.session.start(protocol, is_check=True)
        self._tested, self._is_current = (protocol, self.session.rig), True
        self._earlier = self.session.run  # still the last run, if this one is declined

    def refresh(self) -> None:
        run, is_busy = self.session.run, self.session.is_busy
        self.start.setEnabled(self.ready.isChecked() and not is_busy)
        self.stop.setEnabled(is_busy)
        # An earlier verdict must not stand under the name of what was not tested.
        is_stale = not self.session.is_running and not (
            run and self._is_current and run is not self._earlier
        )
        found = not is_stale and run and run.live.result and run.live.result.short_circuit
        text = style = ""
        if run and found and run.done.is_set():
            text, style = f"{found.verdict.upper()}. {found.explanation}", _STYLES[found.verdict]
        elif found and found.upper_bound_nv:
            text = f"So far, any artifact is under {found.upper_bound_nv:.1f} nV."
        if text != self.verdict.text():
            self.verdict.setText(text)
            self.verdict.setStyleSheet(style)
        self.live.refresh(is_stale)
