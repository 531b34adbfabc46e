"""What the window asks of each page."""

from PyQt6.QtWidgets import QLayout, QWidget

from .models.session import Session
from .widgets import boxed, row

SIDE_WIDTH = 345


class Page(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session

    def lay_out(self, side: QLayout, main: QWidget, width: int = SIDE_WIDTH) -> None:
        layout = row(boxed(side, width), main, grow=main)
        layout.setContentsMargins(6, 6, 6, 6)
        self.setLayout(layout)

    def entered(self) -> None:
        """The page has come to the front."""

    def left(self) -> None:
        """Another page has come to the front, or the window is closing."""

    def refresh(self) -> None:
        """Called on each tick of the timer, while the page is in front."""

    def shows_simulated(self) -> bool:
        run, rig = self.session.run, self.session.rig
        if rig.eeg.source == "simulator":
            return True
        # A replay or an LSL stream may be simulated too. A rehearsal says nothing of a live rig.
        is_this_rigs = run is not None and (run.plan.makes_sound or not rig.is_live)
        return bool(run and is_this_rigs and run.plan.source.info.simulated)
