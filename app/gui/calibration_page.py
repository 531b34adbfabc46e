"""Play a tone, type in the meter's reading, and repeat."""

from math import log10

from PyQt6.QtWidgets import QLineEdit

from ...core.errors import InputError
from ...core.files.calibration_table import read_points
from ...core.settings.calibration import READING_UNITS, Calibration, Point
from ...core.settings.host_apis import MIXER_WARNING
from ...core.settings.protocol import Conduction, ear_in_words
from ...core.settings.rig import CALIBRATION_KEYS, Rig
from .. import catalogue
from ..run.probes import CalibrationTone, tone_loop
from .models.calibration_sheet import Drafts, Sheet, calibration_for, doubts_about, hardware_of
from .models.session import Session
from .page import Page
from .plot import Plot
from .theme import ear_colour
from .widgets import Choice, Table, boxed, button, column, label, named, pick_file, row

_TRANSDUCERS: dict[str, Conduction] = {"Earphones": "air", "Bone vibrator": "bone"}
_METERS = {
    "air": "Put it in the coupler of a sound level meter, set to no frequency weighting.",
    "bone": "Put it on an artificial mastoid, and read the force level: dB FL, re 1 µN.",
}
_STEPS = """\
Nobody should wear the transducer. {meter}

1. Choose a cell in the {columns} column.

2. Press Play, and read the meter.

3. Type the reading, and go on to the next cell. The tone follows.

The calibration is saved in the rig, and holds for these outputs and this transducer only. \
Turning a volume knob voids it.\
"""
_REFERENCES = (
    "Your lab's 0 dB HL, if you use HL. Give a frequency such as 1000, noise or noise-1000 in "
    "{unit}; give click, chirp, file or pip-2000 in peak-equivalent {unit}."
)


class CalibrationPage(Page):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._rig: Rig | None = None  # the one that the sheet is shown for
        self._drafts = Drafts()
        self._sheet = Sheet.of(session.rig)
        self._tone: CalibrationTone | None = None
        self.what, self.playing = label(wrap=True, bold=True), label(wrap=True)
        self.transducer = Choice(list(_TRANSDUCERS), "Transducer to calibrate")
        self.transducer.textActivated.connect(self._choose_transducer)
        self._steps, self._about_references = label(wrap=True), label(wrap=True)
        self.level = named(QLineEdit("-30"), "Tone level (dB FS)")
        self.level.editingFinished.connect(self._follow_level)
        self.readings = Table(["Frequency (Hz)"], editable=True, name="Readings")
        self.references = Table(["Sound", "0 dB HL is (dB)"], editable=True, name="References")
        self.curve = Plot("Frequency (Hz)", "Reading (dB SPL)")
        self._curves = {
            ear: (
                self.curve.curve(ear_colour(ear)),
                self.curve.marks(ear_colour(ear), symbol, 9, False),
            )
            for ear, symbol in (("right", "o"), ("left", "x"), ("bone", "p"))
        }
        self.play = button("Play", self._play)
        self.save = button("Save in the rig", self._save)
        side = column(
            self.transducer,
            self.what,
            self._steps,
            row(label("Tone level (dB FS)"), self.level),
            row(self.play, button("Stop", session.stop)),
            self.playing,
            None,
            row(button("Import a table…", self._import), self.save),
        )
        tables = row(self.readings, column(self._about_references, self.references))
        tables.setStretch(0, 3)
        tables.setStretch(1, 2)
        main = column(tables, self.curve)
        main.setStretch(0, 1)
        main.setStretch(1, 1)
        self.lay_out(side, boxed(main), 300)
        self.level.textEdited.connect(self._keep)
        self.readings.itemChanged.connect(self._keep)
        self.references.itemChanged.connect(self._keep)
        self.readings.currentCellChanged.connect(self._follow_cell)

    def entered(self) -> None:
        rig, shown = self.session.rig, self._sheet.conduction
        if rig != self._rig:
            self._open_sheet(rig, shown if shown in rig.conductions else rig.conductions[0])

    def _choose_transducer(self, name: str) -> None:
        self.left()
        self._open_sheet(self.session.rig, _TRANSDUCERS[name])

    def _name_sheet(self, rig: Rig, conduction: Conduction) -> None:
        self.transducer.setVisible(len(rig.conductions) > 1)
        self.transducer.setCurrentIndex(list(_TRANSDUCERS.values()).index(conduction))
        name, saved = rig.audio.wiring(conduction)[0], rig.calibration_of(conduction)
        state = f"calibrated on {saved.date}" if saved else "not calibrated"
        self.what.setText(f"{name or 'The transducer'} on {rig.audio.device or rig.name}: {state}")
        unit, ears = READING_UNITS[conduction], [ear.capitalize() for ear in self._sheet.ears]
        self._steps.setText(_STEPS.format(meter=_METERS[conduction], columns=" or ".join(ears)))
        self._about_references.setText(_REFERENCES.format(unit=unit))
        self.readings.setColumnCount(1 + len(ears))
        self.readings.setHorizontalHeaderLabels(
            ["Frequency (Hz)", *(f"{ear} ({unit})" for ear in ears)]
        )
        self.curve.name(y_label=f"Reading ({unit})")

    def _open_sheet(self, rig: Rig, conduction: Conduction) -> None:
        self._rig, self._sheet = rig, self._drafts.sheet_for(rig, self._sheet, conduction)
        self._name_sheet(rig, conduction)
        if rig.audio.is_mixed:
            self.session.say(MIXER_WARNING)
        self._show()
        self.readings.setCurrentCell(0, 1)
        if self._sheet.differs_from(rig):
            is_for_this_rig = self._sheet.typed_for == hardware_of(rig, conduction)
            tell = self.session.say if is_for_this_rig else self.session.complain
            tell(f"These readings are not saved yet. They were typed for {self._sheet.typed_for}.")

    def left(self) -> None:
        self._stop_tone()
        self.readings.commit()
        self.references.commit()

    def _show(self) -> None:
        self.level.setText(self._sheet.level)
        for table, rows in (
            (self.readings, self._sheet.readings),
            (self.references, self._sheet.references),
        ):
            table.blockSignals(True)
            table.fill(rows)
            table.blockSignals(False)
        self._keep()

    def _keep(self) -> None:
        """Takes what is typed into the sheet, and has it written as a draft."""
        if self._rig is None:
            return
        sheet = self._sheet
        sheet.level = self.level.text()
        sheet.readings, sheet.references = self.readings.rows(), self.references.rows()
        self._drafts.keep(self._rig, sheet)
        self._draw_curve()
        self.session.tasks.run(self._drafts.writer(), in_order=True)

    def _draw_curve(self) -> None:
        """A slip of the finger stands out from its neighbours here."""
        try:
            points = self._sheet.points()
        except InputError as error:
            self.curve.explain(str(error))
            return
        self.curve.explain("" if points else "Type a reading, and its curve appears here.")
        for ear, items in self._curves.items():
            own = sorted((each.frequency_hz, each.reading_db) for each in points if each.ear == ear)
            for item in items:
                item.setData([log10(hz) for hz, _ in own], [db for _, db in own])
        ticks = {(log10(each.frequency_hz), f"{each.frequency_hz:g}") for each in points}
        self.curve.item.getAxis("bottom").setTicks([sorted(ticks)])
        legend = "⬠ bone" if self._sheet.conduction == "bone" else "○ right, × left"
        self.curve.name(f"{legend}, with a tone at {self._sheet.level} dB FS")

    def _follow_level(self) -> bool:
        """Whether any readings had to move with the tone level."""
        self._keep()
        if self._sheet.readings_level_db in (None, self._sheet.level_db):
            return False
        self._stop_tone()  # the meter would still read the old level
        change_db = self._sheet.follow_level()
        self._show()
        if change_db:
            self.session.complain(
                f"The readings were moved by {change_db:+g} dB, to stand for a tone at "
                f"{self._sheet.level_db:g} dB FS. Check them before you save."
            )
        return bool(change_db)

    def _play(self) -> None:
        self._follow_level()
        sheet, rig = self._sheet, self.session.rig
        frequency_hz, ear = sheet.tone_at(self.readings.currentRow(), self.readings.currentColumn())
        tone = CalibrationTone(tone_loop(rig, frequency_hz, sheet.level_db, ear))
        self.session.use_probe(tone)
        self._tone, sheet.readings_level_db = tone, sheet.level_db
        self._keep()
        text = f"Playing {frequency_hz:g} Hz in {ear_in_words(ear)}."
        self.playing.setText(text if rig.is_live else f"{text} The simulator makes no sound.")
        self.readings.setFocus()

    def _follow_cell(self, at: int, side: int) -> None:
        """The meter must never read one cell's tone while another cell takes the reading."""
        if not (self._tone and self._tone.is_on):
            return
        self._stop_tone()
        if side >= 1 and self.readings.rows()[at][0]:
            self._play()

    def _stop_tone(self) -> None:
        if self._tone:
            self._tone.stop()
        self._tone = None
        self.playing.clear()

    def _import(self) -> None:
        path = pick_file(self, "Import readings", "Tables (*.csv *.tsv *.txt)")
        if path is None:
            return
        self._stop_tone()
        self._follow_level()
        sheet, rig, level_db = self._sheet, self.session.rig, self._sheet.level_db
        self.session.tasks.run(
            lambda: read_points(path, level_db), lambda read: self._take_table(sheet, rig, *read)
        )

    def _take_table(self, sheet: Sheet, rig: Rig, points: list[Point], states_level: bool) -> None:
        calibration_for(rig, points, {}, sheet.conduction)  # refuses a table that does not fit

        def take(yes: bool) -> None:
            if not yes:
                return
            sheet.take(points, states_level, rig)
            self._show()
            levels = ", ".join(dict.fromkeys(f"{point.level_db_fs:g}" for point in points))
            self.session.say(
                f"Read {len(points)} readings, as measured with a tone at {levels} dB FS. They are "
                f"shown for {sheet.level_db:g} dB FS."
            )

        if cells := sheet.overwritten_by(points, rig):
            where = ", ".join(f"{ear} {frequency_hz:g} Hz" for frequency_hz, ear in cells[:12])
            self.session.ask(f"The table replaces readings that are not saved: {where}.", take)
        else:
            take(True)

    def _save(self) -> None:
        self.session.check_idle()
        self.left()
        if self._follow_level():
            return
        rig = self.session.rig
        if rig.is_live and not rig.audio.wiring(self._sheet.conduction)[0]:
            raise InputError(
                "A calibration belongs to one transducer. Name it under Devices first; the "
                "readings stay here."
            )
        new = self._sheet.calibration(rig)

        def store(statements: list[str]) -> None:
            self._store(new.changed(confirmed=[*(new.confirmed or ()), *statements] or None))

        self.session.confirm(doubts_about(new, rig), store)

    def _store(self, calibration: Calibration) -> None:
        session, before = self.session, self.session.rig
        name = "calibrated simulator" if before.name == catalogue.SIMULATOR else before.name
        conduction = calibration.conduction
        rig = before.model_copy(update={"name": name, CALIBRATION_KEYS[conduction]: calibration})
        session.choose(rig=catalogue.remember(rig))
        for saved in (before, rig):
            self._drafts.keep(saved, Sheet.of(saved, conduction))
        session.rig, self._rig = rig, None
        self.entered()
        session.say(f"The calibration is saved in the rig '{name}'.")

    def refresh(self) -> None:
        if not (self._tone and self._tone.is_on):
            self.playing.clear()
