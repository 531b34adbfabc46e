"""The top of the Record page, to be read from across the room; and the lamp on every page."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QLabel, QProgressBar, QWidget

from .models.headline import Headline, Sound, sound_of
from .models.live_figures import Concern, Tile
from .models.session import Session
from .theme import BAD_STYLE, GOOD_STYLE, GREY, PLAIN_STYLE, WARN_STYLE, badge, ear_colour, ear_fill
from .widgets import Elided, button, column, enlarged, label, named, row, show_text

_STYLES = {
    Concern.NONE: PLAIN_STYLE,
    Concern.GOOD: GOOD_STYLE,
    Concern.WARNING: WARN_STYLE,
    Concern.FAULT: BAD_STYLE,
}
_LAMPS = {
    Sound.ON: ("● SOUND ON", badge("#ff9d1f", "black")),
    Sound.PAUSED: ("❚❚ PAUSED", badge("#5b5f66")),
    Sound.OFF: ("○ Silent", f"{PLAIN_STYLE} color: {GREY};"),
}


def show_tile(place: QLabel, tile: Tile) -> None:
    show_text(place, tile.text, _STYLES[tile.concern])


class Lamp(QWidget):
    """Any sound shows here, whichever page is in front."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.text = named(label(bold=True), "Sound")
        self.resume = button("Resume", session.resume)
        self.silence = button("Silence (Esc)", session.silence)
        layout = row(self.text, self.resume, self.silence)
        layout.setContentsMargins(0, 2, 6, 2)
        self.setLayout(layout)

    def refresh(self, is_brief: bool) -> None:
        """It `is_brief` above a page that says all this in large."""
        sound, what = sound_of(self._session)
        text, style = _LAMPS[sound]
        show_text(self.text, f"{text}: {what}" if what else text, style)
        self.text.setVisible(not is_brief)
        self.resume.setVisible(self._session.is_paused and not is_brief)


class Header(QWidget):
    def __init__(self, session: Session, *buttons: QWidget) -> None:
        super().__init__()
        self._session = session
        self.what = enlarged(named(Elided(), "Subject and protocol"), 1.9)
        self.condition = enlarged(named(label(bold=True), "Ear and level"), 2.2)
        self.lamp = enlarged(named(label(bold=True), "Sound"), 1.6)
        self.lamp.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.lamp.setMinimumWidth(self.lamp.fontMetrics().horizontalAdvance("● SOUND ON") + 24)
        self.upcoming = enlarged(named(label(bold=True), "What Start plays"), 1.2)
        self.bar = named(QProgressBar(), "Progress")
        self.bar.setRange(0, 500)
        self.bar.setTextVisible(False)
        self.bar.setFixedSize(250, 14)
        self.progress = enlarged(named(Elided(), "Time"), 1.4)
        self.verdict = enlarged(named(label(bold=True), "Verdict"), 2.0)
        self.noise = enlarged(named(label(), "Noise"), 1.4)
        for each in buttons:
            enlarged(each, 1.4).setMinimumSize(104, 42)
        first = row(self.what, self.condition, self.lamp, self.upcoming, *buttons, grow=self.what)
        second = row(self.bar, self.progress, self.verdict, self.noise, grow=self.progress)
        for line in (first, second):
            line.setSpacing(12)
        self.setLayout(column(first, second))

    def display(self, headline: Headline, upcoming: Headline | None) -> None:
        """The ear and level of a finished run must not pass for those that Start would play."""
        is_other = upcoming is not None and upcoming.condition != headline.condition
        self.upcoming.setVisible(is_other)
        if upcoming and is_other:
            style = f"{PLAIN_STYLE} color: {ear_colour(upcoming.ear)};"
            on_two_lines = upcoming.condition.replace("  ", "\n", 1)  # the ear, then the level
            show_text(self.upcoming, f"Next: {on_two_lines}", style)
        self.what.setText(headline.what)
        show_text(self.condition, headline.condition, badge(ear_fill(headline.ear)))
        show_text(self.lamp, *_LAMPS[sound_of(self._session)[0]])
        self.bar.setValue(round(headline.done * self.bar.maximum()))
        self.progress.setText(headline.progress)
        show_tile(self.verdict, headline.verdict)
        show_tile(self.noise, headline.noise)
