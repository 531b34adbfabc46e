"""Choose a protocol and a rig, press Start, and watch."""

from pathlib import Path

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtWidgets import QFormLayout, QLineEdit

from ...core.errors import InputError
from ...core.files.settings import protocol_from, write_settings
from ...core.sequence.files import library_names
from ...core.settings.protocol import Protocol
from .. import catalogue
from .forms import Form
from .live_panel import LivePanel
from .models.forecast import forecast
from .models.session import Session
from .models.tasks import Newest
from .page import Page
from .theme import BAD_STYLE
from .widgets import (
    Choice,
    boxed,
    button,
    column,
    label,
    pick_file,
    pick_folder,
    pick_target,
    row,
    scrolled,
)

_UNITS = ("FS", "SPL", "peSPL", "HL", "SL")
_TYPING_PAUSE_MS = 250
_OUTLOOK_LETTERS = 600


def _saved_names() -> tuple[list[str], list[str]]:
    """Of the protocols, and of the rigs."""
    return list(catalogue.protocol_paths()), list(catalogue.rig_paths())


class RecordPage(Page):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.protocols, self.rigs = Choice(), Choice()
        self.protocols.textActivated.connect(self.choose_protocol)
        self.rigs.textActivated.connect(self.choose_rig)
        self.subject = QLineEdit()
        self.subject.setPlaceholderText("a code, not a name")
        self.subject.textChanged.connect(self._set_subject)
        self.folder = button("", self._pick_folder)
        self.about, self.outlook = label(wrap=True), label(wrap=True)
        self._area = scrolled(label())
        self.start = button("Start", self._start)
        self.stop = button("Stop", session.stop, "Esc silences at once, from any page.")
        for big in (self.start, self.stop):
            big.setMinimumHeight(36)
        self._after_typing = QTimer(self)
        self._after_typing.setSingleShot(True)
        self._after_typing.timeout.connect(self._look_ahead)
        self._forecasting, self._listing = Newest(session.tasks), Newest(session.tasks)
        self._names = _saved_names()
        self._was_busy = False
        top = QFormLayout()
        top.addRow("Protocol", self.protocols)
        top.addRow("", row(button("Open…", self._open), button("Save as…", self._save)))
        top.addRow("Rig", self.rigs)
        top.addRow("Subject", self.subject)
        top.addRow("Save in", self.folder)
        self._settings = boxed(column(top, self.about, self._area, grow=self._area))
        self.live = LivePanel(session)
        side = column(self._settings, self.outlook, row(self.start, self.stop), grow=self._settings)
        self.lay_out(side, self.live)
        self.show_protocol(session.protocol)

    def show_protocol(self, protocol: Protocol) -> None:
        self.session.protocol = protocol
        self.form = Form(type(protocol), without=("name", "description", "series"))
        self.form.show_value(protocol.table())
        if "sequence" in self.form.editors:
            self.form.editor("sequence.name").offer(library_names())
        self.form.edited.connect(self._changed)
        self._area.setWidget(boxed(column(self.form, None)))
        self.about.setText(protocol.description)
        self.entered()

    def protocol(self) -> Protocol:
        """As the form stands now."""
        self.session.protocol = protocol_from(self.form.value(), "Protocol")
        return self.session.protocol

    def use_sequence(self, choice: dict[str, str], band_hz: tuple[float, float]) -> None:
        """Puts a library sequence or a sequence file into the protocol, with its band."""
        self.session.check_idle()
        table = self.protocol().table()
        if "sequence" not in table:
            raise InputError(
                "Only a transient protocol has a sequence. Choose one on the Record page."
            )
        table["sequence"], table["analysis"]["band_hz"] = choice, band_hz
        self.show_protocol(protocol_from(table, "Protocol"))

    def _offer(self, names: tuple[list[str], list[str]]) -> None:
        protocols, rigs = self._names = names
        rig_name = self.session.rig.name
        saved_as = catalogue.file_name(rig_name)
        self.protocols.offer(protocols, self.session.protocol.name)
        self.rigs.offer([catalogue.SIMULATOR, *rigs], saved_as if saved_as in rigs else rig_name)

    def entered(self) -> None:
        session = self.session
        self._offer(self._names)
        self._listing.run(_saved_names, self._offer, session.complain)
        folder = Path(session.choices.folder)
        shown = self.folder.fontMetrics().elidedText(str(folder), Qt.TextElideMode.ElideLeft, 240)
        self.folder.setText(shown.replace("&", "&&"))
        self._changed()

    def choose_protocol(self, name: str) -> None:
        is_listed = name in catalogue.protocol_paths() or Path(name).is_file()
        source = name if is_listed else self.session.choices.protocol
        self.show_protocol(catalogue.load_protocol(source))
        self.session.choose(protocol=source)

    def choose_rig(self, name: str) -> None:
        try:
            self.session.rig = catalogue.load_rig(name)
            self.session.choose(rig=name)
        finally:
            self.entered()

    def _set_subject(self, text: str) -> None:
        self.session.subject = text
        self._changed()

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
            self.session.say(f"Saved {path}")

    def _pick_folder(self) -> None:
        if path := pick_folder(self, "Save recordings in", self.session.choices.folder):
            self.session.choose(folder=str(path))
            self.entered()

    def _changed(self) -> None:
        self.form.offer_everywhere(
            "level_unit", _UNITS if self.session.rig.calibration else _UNITS[:1]
        )
        self._after_typing.start(_TYPING_PAUSE_MS)

    def _show_outlook(self, text: str, style: str = BAD_STYLE) -> None:
        self.outlook.setText(text[:_OUTLOOK_LETTERS])
        self.outlook.setStyleSheet(style)

    def _look_ahead(self) -> None:
        try:
            protocol, rig, subject = self.protocol(), self.session.rig, self.session.subject
        except InputError as error:
            self._forecasting.forget()
            self._show_outlook(str(error))
            return
        self._forecasting.run(
            lambda: forecast(protocol, rig, subject),
            lambda lines: self._show_outlook("\n".join(lines), style=""),
            self._show_outlook,
        )

    def _start(self) -> None:
        self.session.start_run(self.protocol())

    def refresh(self) -> None:
        is_busy = self.session.is_busy
        self.start.setEnabled(not is_busy)
        self._settings.setEnabled(not is_busy)
        self.stop.setEnabled(is_busy)
        if self._was_busy and not is_busy:
            self._changed()  # the visit's dose has grown
        self._was_busy = is_busy
        self.live.refresh()
