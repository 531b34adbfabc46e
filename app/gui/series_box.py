"""The part of the Record page that turns a run into a series."""

from typing import Any

from PyQt6.QtCore import pyqtSignal
from PyQt6.QtWidgets import QCheckBox, QWidget

from ...core.settings.protocol import Series
from .forms import Form
from .models.series_draft import SeriesDraft
from .models.session import Session
from .widgets import boxed, button, column, row


class SeriesBox(QWidget):
    edited = pyqtSignal()  # type: ignore[call-arg, unused-ignore]

    def __init__(self, session: Session, draft: SeriesDraft) -> None:
        super().__init__()
        self._session, self._draft = session, draft
        self.on = QCheckBox("A series of runs")
        self.form = Form(Series, without=("seed",))
        self.form.show_defaults(
            {
                "levels_db": "as above; or 80 60 40",
                "rates_per_s": "the protocol's",
                "ears": "as above; or right left",
            }
        )
        self.skip = button("Skip", session.skip, "Gives up the present run, or the next.")
        self.later = button("Pause after", session.pause_after_run, "Lets this run finish first.")
        self._body = boxed(column(self.form, row(self.skip, self.later)))
        self._body.hide()
        self.on.toggled.connect(self._body.setVisible)
        self.on.clicked.connect(self.edited)
        self.form.edited.connect(self.edited)
        self.setLayout(column(self.on, self._body))

    def typed(self) -> dict[str, Any]:
        self.form.check()
        return self.form.value()

    def show_series(self, series: Series | None) -> None:
        """With None, what was typed stays for the next time that the box is ticked."""
        self.on.setChecked(series is not None)
        if series:
            self.form.show_value(series.table())

    def refresh(self) -> None:
        for idle_only in (self.on, self.form):
            idle_only.setEnabled(not self._session.is_busy)
        self.setVisible(self._session.protocol.search is None)
        self.later.setEnabled(self._session.series_is_on)
        self.skip.setEnabled(self._draft.can_go_on)
