"""The next run's settings: the few that change from run to run, and the rest under More."""

from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtWidgets import QFormLayout, QLineEdit, QWidget

from ...core.errors import InputError
from ...core.files.settings import protocol_from, write_settings
from ...core.sequence.files import library_names
from ...core.settings.protocol import Protocol, ear_in_words
from .. import catalogue
from ..output.protocol_names import Listed, listed_protocols
from ..run.variation import Variation, varied
from .forms import Form
from .models.session import Session
from .models.tasks import Newest
from .models.typed import number
from .protocol_list import ProtocolList
from .theme import ear_fill
from .widgets import (
    Choice,
    boxed,
    button,
    column,
    heading,
    label,
    named,
    pick_file,
    pick_folder,
    pick_target,
    row,
    scrolled,
)

_UNITS = ("FS", "SPL", "peSPL", "HL", "SL")
_STEP_DB = 10


def _saved() -> tuple[list[Listed], list[str]]:
    """The protocols, and the rigs."""
    return listed_protocols(), list(catalogue.rig_paths())


class RunSettings(QWidget):
    """The form holds the protocol. The quick controls are another way to edit it."""

    edited = pyqtSignal()  # type: ignore[call-arg, unused-ignore]
    reopening = pyqtSignal()  # type: ignore[call-arg, unused-ignore]
    replaced = pyqtSignal()  # type: ignore[call-arg, unused-ignore]

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._listing = Newest(session.tasks)
        self.subject = named(QLineEdit(), "Subject")
        self.subject.setPlaceholderText("a code, not a name")
        self.subject.textChanged.connect(self._set_subject)
        self.protocols = ProtocolList()
        self.protocols.activated.connect(lambda: self.choose_protocol(self.protocols.currentData()))
        self.about = label(wrap=True)
        self.ears = {
            ear: button(ear.capitalize(), self._ear_setter(ear))
            for ear in ("right", "left", "both", "bone")
        }
        for ear, each in self.ears.items():
            each.setCheckable(True)
            each.setAccessibleName(ear_in_words(ear).removeprefix("the ").capitalize())
            each.setMinimumSize(40, 30)
            each.setStyleSheet(
                f"QPushButton:checked {{ background: {ear_fill(ear)}; color: white; "
                "font-weight: bold; border: none; border-radius: 3px; }"
            )
        self.level, self.unit = named(QLineEdit(), "Level"), label()
        self.level.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.level.editingFinished.connect(self._take_level)
        self.softer = named(button(f"−{_STEP_DB}", lambda: self._step(-_STEP_DB)), "10 dB softer")
        self.louder = named(button(f"+{_STEP_DB}", lambda: self._step(_STEP_DB)), "10 dB louder")
        for step in (self.softer, self.louder):
            step.setFixedSize(52, 30)
        self._quick_heading, self._ear_row = (
            heading("Ear and level"),
            boxed(row(*self.ears.values())),
        )
        self._level_row = boxed(row(self.softer, self.level, self.unit, self.louder))
        self.setLayout(
            column(
                heading("Subject"),
                self.subject,
                heading("Protocol"),
                self.protocols,
                self.about,
                self._quick_heading,
                self._ear_row,
                self._level_row,
            )
        )
        self._make_more()

    def _make_more(self) -> None:
        self.rigs = Choice(name="Rig")
        self.rigs.textActivated.connect(self.choose_rig)
        self.folder = named(button("", self._pick_folder), "Folder for recordings")
        self._area = scrolled(label())
        top = QFormLayout()
        top.addRow("Rig", self.rigs)
        top.addRow("Save in", self.folder)
        top.addRow("Protocol", row(button("Open…", self._open), button("Save as…", self._save)))
        self.reopen = button("Open a series or a search…", self.reopening.emit, "As after a crash.")
        top.addRow("Go on", self.reopen)
        self.more = boxed(column(top, self._area, grow=self._area), 370)

    def show_protocol(self, protocol: Protocol) -> None:
        self._session.protocol = protocol
        self.form = Form(type(protocol), without=("name", "description", "series"))
        self.form.show_value(protocol.table())
        if "sequence" in self.form.editors:
            self.form.editor("sequence.name").offer(library_names())
        self.form.edited.connect(self.edited)
        self._area.setWidget(boxed(column(self.form, None)))
        self.about.setText(protocol.description[:200])
        self.protocols.show_protocol(protocol)
        self.show_quick(protocol)
        self._offer_units()
        self.replaced.emit()

    def show_quick(self, protocol: Protocol) -> None:
        ears, first = {sound.ear for sound in protocol.sounds}, protocol.sounds[0]
        for ear, each in self.ears.items():
            each.setChecked(ears == {ear} or (ear == "both" and len(ears) > 1))
            each.setEnabled(len(ears) == 1)  # tracks in different ears cannot move together
        self.ears["bone"].setVisible("bone" in {*ears, *self._session.rig.audio.ears})
        if protocol.search:  # two ears that hear one sound have one threshold between them
            self.ears["both"].setEnabled(False)
        if not self.level.isModified():
            self.level.setText(f"{first.level_db:g}")
        self.unit.setText(f"dB {first.level_unit}")

    def give_way(self, ears: bool, levels: bool) -> None:
        """A control is hidden while a series or a search sets its value."""
        self._ear_row.setVisible(not ears)
        self._level_row.setVisible(not levels)
        self._quick_heading.setVisible(not (ears and levels))

    def protocol(self) -> Protocol:
        """As the form stands now."""
        self._take_level()
        self.form.check()
        self._session.protocol = protocol_from(self.form.value(), "Protocol")
        return self._session.protocol

    def _vary(self, variation: Variation) -> None:
        try:
            before = self.protocol()
            after = varied(before, variation).model_copy(update={"series": before.series})
            self._session.protocol = after
            self.form.show_value(after.table())
            self.edited.emit()
        finally:
            self.show_quick(self._session.protocol)

    def _ear_setter(self, ear: str) -> Callable[[], None]:
        return lambda: self._vary(Variation(ear=ear))

    def _step(self, by_db: float) -> None:
        self._vary(Variation(level_db=self.protocol().sounds[0].level_db + by_db))

    def _take_level(self) -> None:
        """A level that is typed counts at once, even if the field still has the keys."""
        if self.level.isModified():
            level_db = number(self.level.text(), "Level")
            self.level.setModified(False)
            typed = self.level.text()
            try:
                self._vary(Variation(level_db=level_db))
            except InputError:  # it stays refused, so that Start does not play the level before it
                self.level.setText(typed)
                self.level.setModified(True)
                raise

    def _offer_units(self) -> None:
        self.show_quick(self._session.protocol)  # the rig decides whether bone is offered
        self.form.offer_everywhere(
            "level_unit", _UNITS if self._session.rig.calibrations else _UNITS[:1]
        )

    def _offer(self, protocols: list[Listed], rigs: list[str]) -> None:
        rig_name = self._session.rig.name
        saved_as = catalogue.file_name(rig_name)
        self.protocols.offer_protocols(protocols, self._session.protocol)
        self.rigs.offer([catalogue.SIMULATOR, *rigs], saved_as if saved_as in rigs else rig_name)

    def entered(self) -> None:
        session = self._session
        self._listing.run(_saved, lambda saved: self._offer(*saved), session.complain)
        shown = self.folder.fontMetrics().elidedText(
            session.choices.folder, Qt.TextElideMode.ElideLeft, 260
        )
        self.folder.setText(shown.replace("&", "&&"))
        self._offer_units()

    def choose_protocol(self, name: str) -> None:
        """By its code, or by its path."""
        try:
            protocol = catalogue.load_protocol(name)
        except InputError:
            self.protocols.show_protocol(self._session.protocol)
            raise
        self.level.setModified(False)
        self.show_protocol(protocol)
        self._session.choose(protocol=name)

    def choose_rig(self, name: str) -> None:
        try:
            self._session.rig = catalogue.load_rig(name)
            self._session.choose(rig=name)
        finally:
            self.entered()
            self.edited.emit()

    def _set_subject(self, text: str) -> None:
        self._session.subject = text
        self.edited.emit()

    def _open(self) -> None:
        if path := pick_file(self, "Open a protocol", "Protocols (*.toml)"):
            self.choose_protocol(str(path))

    def _save(self) -> None:
        protocol, folder = self.protocol(), catalogue.home() / "protocols"
        folder.mkdir(parents=True, exist_ok=True)
        if path := pick_target(self, "Save the protocol", folder / f"my-{protocol.name}.toml"):
            catalogue.check_own_name(path.stem, is_rig=False)
            write_settings(path, protocol.changed(name=path.stem))
            self.choose_protocol(str(path))
            self.entered()
            self._session.say(f"Saved {path}")

    def _pick_folder(self) -> None:
        if path := pick_folder(self, "Save recordings in", self._session.choices.folder):
            self._session.choose(folder=str(Path(path)))
            self.entered()
