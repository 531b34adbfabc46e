"""Play a tone, type in the meter's reading, and repeat."""

from datetime import date

from PyQt6.QtWidgets import QLineEdit

from ...core.errors import InputError
from ...core.files.calibration_table import read_points
from ...core.settings.base import validated
from ...core.settings.calibration import Calibration, Point
from ...core.settings.rig import Rig
from .. import catalogue
from ..run.bench import tone_loop
from .models.session import Session
from .page import Page
from .widgets import Table, boxed, button, column, label, number, pick_file, row

_FREQUENCIES_HZ = (250, 500, 1000, 2000, 4000, 8000)
_EARS = ("left", "right")
_SPARE_ROWS = 4
_STEPS = """\
Nobody should wear the transducer. Put it in the coupler of a sound level meter, set to no \
frequency weighting.

1. Choose a cell in the Left or Right column.

2. Press Play, and read the meter.

3. Type the reading, and go on to the next cell.

The calibration is saved in the rig, and holds for these outputs and this transducer only. \
Turning a volume knob voids it.\
"""
_REFERENCES = (
    "Your lab's 0 dB HL, if you use HL. Give a frequency such as 1000, or noise, in dB SPL; "
    "give click, chirp, file or pip-2000 in dB peSPL."
)


class CalibrationPage(Page):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._shown: Rig | None = None
        self.what, self.playing = label(wrap=True, bold=True), label(wrap=True)
        self.level = QLineEdit("-30")
        self.level.editingFinished.connect(self._follow_level)
        self.readings = Table(["Frequency (Hz)", "Left (dB SPL)", "Right (dB SPL)"], editable=True)
        self.references = Table(["Sound", "0 dB HL is (dB)"], editable=True)
        self.play = button("Play", self._play)
        self.save = button("Save in the rig", self._save)
        side = column(
            self.what,
            label(_STEPS, wrap=True),
            row(label("Tone level (dB FS)"), self.level),
            row(self.play, button("Stop", session.stop)),
            self.playing,
            None,
            row(button("Import a table…", self._import), self.save),
        )
        main = column(self.readings, label(_REFERENCES, wrap=True), self.references)
        self.lay_out(side, boxed(main))
        self._level_db: float | None = None  # of the readings, once a tone or a file has set it

    def entered(self) -> None:
        rig = self.session.rig
        if rig == self._shown:
            return
        self._shown, found = rig, rig.calibration
        where = f"{rig.audio.transducer or 'The transducer'} on {rig.audio.device or rig.name}"
        self.what.setText(
            f"{where}: " + (f"calibrated on {found.date}" if found else "not calibrated")
        )
        if found:
            self.level.setText(f"{found.points[0].level_db_fs:g}")
        self._fill(list(found.points) if found else [])
        known = [[key, f"{db:g}"] for key, db in found.references_db.items()] if found else []
        self.references.fill(known + [["", ""]] * (_SPARE_ROWS + 2))

    def _typed_level_db(self) -> float:
        return number(self.level.text(), "Tone level")

    def _fill(self, points: list[Point]) -> None:
        level_db = self._typed_level_db()
        self._level_db = level_db if points else None
        cells: dict[tuple[float, str], str] = {
            (p.frequency_hz, p.ear): f"{p.reading_db_spl - p.level_db_fs + level_db:g}"
            for p in points
        }
        at_hz = sorted({*_FREQUENCIES_HZ, *(point.frequency_hz for point in points)})
        rows = [[f"{hz:g}", *(cells.get((hz, ear), "") for ear in _EARS)] for hz in at_hz]
        self.readings.fill(rows + [["", "", ""]] * _SPARE_ROWS)
        self.readings.setCurrentCell(0, 1)

    def _points(self) -> list[Point]:
        """The table's readings, all taken at one tone level."""
        typed = [
            (hz, ear, db)
            for hz, *both in self.readings.rows()
            for ear, db in zip(_EARS, both, strict=True)
            if db
        ]
        return [
            validated(
                Point,
                {
                    "ear": ear,
                    "frequency_hz": number(hz, "Frequency"),
                    "level_db_fs": self._typed_level_db(),
                    "reading_db_spl": number(db, f"The {ear} reading at {hz} Hz"),
                },
                f"The {ear} reading at {hz} Hz",
            )
            for hz, ear, db in typed
        ]

    def _follow_level(self) -> bool:
        """Moves any readings with the tone level, so the table stays one calibration."""
        level_db = self._typed_level_db()
        if self._level_db is None or level_db == self._level_db:
            return False
        change_db = level_db - self._level_db
        moved = [
            (item, number(cells[c], "Reading") + change_db)
            for r, cells in enumerate(self.readings.rows())
            for c in (1, 2)
            if cells[c] and (item := self.readings.item(r, c))
        ]
        for item, reading_db in moved:
            item.setText(f"{reading_db:g}")
        self._level_db = level_db
        if self.session.bench:
            self.session.bench.stop()  # the meter would still read the old level
        if moved:
            self.session.say(
                f"The readings were moved by {change_db:+g} dB, to stand for a tone at "
                f"{level_db:g} dB FS. Check them before you save.",
                True,
            )
        return bool(moved)

    def _play(self) -> None:
        at, side = self.readings.currentRow(), self.readings.currentColumn()
        if at < 0 or side < 1:
            raise InputError("Choose a cell in the Left or Right column first.")
        frequency_hz, ear = number(self.readings.rows()[at][0], "Frequency"), _EARS[side - 1]
        loop = tone_loop(self.session.rig, frequency_hz, self._typed_level_db(), ear)
        self._follow_level()
        self._level_db = self._typed_level_db()
        self.session.use_bench(loop, listen=False)
        silent = " The simulator makes no sound." * (not self.session.rig.is_live)
        self.playing.setText(f"Playing {frequency_hz:g} Hz in the {ear} ear.{silent}")
        self.readings.setFocus()

    def _import(self) -> None:
        if path := pick_file(self, "Import readings", "Tables (*.csv *.tsv *.txt)"):
            points, has_level = read_points(path, self._typed_level_db())
            self._calibration(points)
            self._fill(points)
            if not has_level:
                self._level_db = None  # the field may yet be corrected
            levels = ", ".join(dict.fromkeys(f"{point.level_db_fs:g}" for point in points))
            self.session.say(
                f"Read {len(points)} readings, as measured with a tone at {levels} dB FS. They are "
                f"shown for {self._typed_level_db():g} dB FS.",
                False,
            )

    def _calibration(self, points: list[Point]) -> Calibration:
        if not points:
            raise InputError("There are no readings yet. Type at least one.")
        audio = self.session.rig.audio
        table = {
            "device": audio.device,
            "transducer": audio.transducer,
            "outputs": (audio.left, audio.right),
            "host_api": audio.host_api,
            "date": date.today(),
            "points": points,
            "references_db": {
                key: number(db, key) for key, db in self.references.rows() if key or db
            },
        }
        return validated(Calibration, table, "Calibration")

    def _save(self) -> None:
        session = self.session
        session.check_idle()
        if self._follow_level():
            return
        if session.rig.is_live and not session.rig.audio.transducer:
            raise InputError(
                "A calibration belongs to one transducer. Name it on the Rig page first."
            )
        found, before = self._calibration(self._points()), session.rig.calibration
        if before and set(before.points) == set(found.points):
            found = found.changed(date=before.date)  # new references are not a new measurement
        name = (
            "calibrated simulator" if session.rig.name == catalogue.SIMULATOR else session.rig.name
        )
        rig = session.rig.model_copy(update={"name": name, "calibration": found})
        session.stop()
        session.choose(rig=catalogue.remember(rig))
        session.rig = rig
        self.entered()
        session.say(f"The calibration is saved in the rig '{name}'.", False)

    def refresh(self) -> None:
        if self.session.bench is None:
            self.playing.clear()
