"""The Calibration page's tables, as typed: their arithmetic, and the drafts that keep them."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from datetime import date
from functools import partial
from pathlib import Path

from ....core.errors import InputError
from ....core.settings.base import validated
from ....core.settings.calibration import READING_KEYS, Calibration, Point
from ....core.settings.calibration_doubts import calibration_doubts, statements
from ....core.settings.doubts import Doubt, is_among, unconfirmed
from ....core.settings.protocol import Conduction
from ....core.settings.rig import Rig
from ....core.text.files import read_json, write_json
from ...catalogue import file_name, home
from ...run.last_rig import last_used
from .typed import number

EARS = {"air": ("left", "right"), "bone": ("bone",)}  # the columns of readings
FORMAT_VERSION = 1
_USUAL_HZ = {"air": (250, 500, 1000, 2000, 4000, 8000), "bone": (250, 500, 1000, 2000, 4000)}
_SPARE_READINGS, _SPARE_REFERENCES = 4, 6
Cell = tuple[float, str]  # a frequency in Hz, and an ear


def hardware_of(rig: Rig, conduction: Conduction) -> str:
    """What a calibration of this rig would hold for, in words."""
    name, outputs = rig.audio.wiring(conduction)
    noun = "outputs" if len(outputs) > 1 else "output"
    where = f"{noun} {' and '.join(map(str, outputs))}"
    return f"{name or 'an unnamed transducer'} on {where} of {rig.audio.device or 'the simulator'}"


@dataclass
class Sheet:
    """Cells are kept as text, so that a half-typed or mistyped one is not lost either."""

    typed_for: str
    level: str = "-30"  # of the tone, in dB FS
    # The level that the readings stand for. None until a tone or a file has fixed it, since the
    # level may be typed after the readings.
    readings_level_db: float | None = None
    readings: list[list[str]] = field(default_factory=list)  # a frequency, then each ear
    references: list[list[str]] = field(default_factory=list)  # rows of sound, dB
    conduction: Conduction = "air"

    @classmethod
    def of(cls, rig: Rig, conduction: Conduction = "air") -> "Sheet":
        """The rig's saved calibration, with every reading moved to the first one's tone level."""
        sheet = cls(hardware_of(rig, conduction), conduction=conduction)
        saved = rig.calibration_of(conduction)
        if saved:
            sheet.level = f"{saved.points[0].level_db_fs:g}"
            sheet.readings_level_db = sheet.level_db
            sheet.references = [[key, f"{db:g}"] for key, db in saved.references_db.items()]
        sheet.references += [["", ""] for _ in range(_SPARE_REFERENCES)]
        sheet._lay_out(sheet._at_tone_level(saved.points if saved else ()))
        return sheet

    @property
    def ears(self) -> tuple[str, ...]:
        return EARS[self.conduction]

    @property
    def level_db(self) -> float:
        return number(self.level, "Tone level")

    def differs_from(self, rig: Rig) -> bool:
        """Whether the sheet holds anything that the rig has not saved."""
        saved = Sheet.of(rig, self.conduction)
        return (self.readings, self.references) != (saved.readings, saved.references)

    def _at_tone_level(self, points: tuple[Point, ...] | list[Point]) -> dict[Cell, str]:
        """A transducer is linear, so a reading moves dB for dB with the tone."""
        return {
            (point.frequency_hz, point.ear): f"{point.full_scale_db + self.level_db:g}"
            for point in points
        }

    def _lay_out(self, cells: dict[Cell, str]) -> None:
        frequencies_hz = sorted({*_USUAL_HZ[self.conduction], *(hz for hz, _ in cells)})
        self.readings = [
            [f"{hz:g}", *(cells.get((hz, ear), "") for ear in self.ears)] for hz in frequencies_hz
        ]
        self.readings += [[""] * (1 + len(self.ears)) for _ in range(_SPARE_READINGS)]

    def points(self) -> list[Point]:
        """The readings, all at the sheet's tone level."""
        points = []
        for frequency, *by_ear in self.readings:
            for ear, reading in zip(self.ears, by_ear, strict=True):
                if not reading:
                    continue
                name = f"The {ear} reading at {frequency} Hz"
                table = {
                    "ear": ear,
                    "frequency_hz": number(frequency, "Frequency"),
                    "level_db_fs": self.level_db,
                    READING_KEYS[self.conduction]: number(reading, name),
                }
                points.append(validated(Point, table, name))
        return points

    def tone_at(self, row: int, column: int) -> Cell:
        """The tone that a cell of the readings stands for."""
        if row < 0 or column < 1:
            names = " or ".join(ear.capitalize() for ear in self.ears)
            raise InputError(f"Choose a cell in the {names} column first.")
        return number(self.readings[row][0], "Frequency"), self.ears[column - 1]

    def follow_level(self) -> float:
        """Moves the readings to a new tone level. Gives their change in dB; 0 if none moved."""
        level_db = self.level_db
        if self.readings_level_db is None or level_db == self.readings_level_db:
            return 0
        change_db = level_db - self.readings_level_db

        def moved(text: str) -> str:
            return f"{number(text, 'Reading') + change_db:g}" if text else ""

        before = self.readings
        self.readings = [[hz, *map(moved, by_ear)] for hz, *by_ear in before]
        self.readings_level_db = level_db
        return change_db if self.readings != before else 0

    def _unsaved(self, rig: Rig) -> dict[Cell, str]:
        calibration = rig.calibration_of(self.conduction)
        saved = self._at_tone_level(calibration.points if calibration else ())
        shown = self._at_tone_level(self.points())
        return {cell: text for cell, text in shown.items() if saved.get(cell) != text}

    def overwritten_by(self, points: list[Point], rig: Rig) -> list[Cell]:
        """The cells with an unsaved reading for which `points` holds another."""
        imported = self._at_tone_level(points)
        return [
            cell for cell, text in self._unsaved(rig).items() if imported.get(cell, text) != text
        ]

    def take(self, points: list[Point], states_level: bool, rig: Rig) -> None:
        """Shows imported readings in place of the saved ones. Unsaved ones stay beside them."""
        imported, unsaved = self._at_tone_level(points), self._unsaved(rig)
        self._lay_out(unsaved | imported)
        if states_level:
            self.readings_level_db = self.level_db
        elif unsaved.keys() <= imported.keys():
            self.readings_level_db = None  # the level field may yet be corrected

    def calibration(self, rig: Rig) -> Calibration:
        """The sheet as this rig's calibration. Only unchanged values stay confirmed."""
        references_db = {}
        for sound, text in self.references:
            if sound in references_db:
                raise InputError(f"The reference for '{sound}' is there twice. Remove one.")
            if sound or text:
                references_db[sound] = number(text, sound)
        new = calibration_for(rig, self.points(), references_db, self.conduction)
        saved = rig.calibration_of(self.conduction)
        if saved is None:
            return new
        if set(saved.points) == set(new.points):
            new = new.changed(date=saved.date)  # new references are not a new measurement
        confirmed = [each for each in statements(new) if is_among(each, saved.confirmed)]
        return new.changed(confirmed=confirmed or None)


def calibration_for(
    rig: Rig, points: list[Point], references_db: dict[str, float], conduction: Conduction = "air"
) -> Calibration:
    """Today's calibration of the rig's earphones, or of its vibrator."""
    if not points:
        raise InputError("There are no readings yet. Type at least one.")
    transducer, outputs = rig.audio.wiring(conduction)
    table = {
        "device": rig.audio.device,
        "transducer": transducer,
        "outputs": outputs,
        "host_api": rig.audio.host_api,
        "through_mixer": rig.audio.is_mixed,
        "date": date.today(),
        "points": points,
        "references_db": references_db,
    }
    made = validated(Calibration, table, "Calibration")
    if made.conduction != conduction:
        raise InputError(
            f"These are readings of {made.conduction} conduction, and this sheet is for "
            f"{conduction} conduction. Choose the other transducer, or another table."
        )
    return made


def doubts_about(new: Calibration, rig: Rig) -> list[Doubt]:
    """In itself, and against the rig both as it is saved and as it last played."""
    doubts = calibration_doubts(new)
    for earlier in (rig, last_used(rig)):
        older = earlier.calibration_of(new.conduction) if earlier else None
        if older and older.is_for(rig.audio):
            doubts += calibration_doubts(new, older)
    return unconfirmed(doubts, new.confirmed)


def _drafts_path() -> Path:
    return home() / "calibration-drafts.json"


def _draft_name(rig: Rig, conduction: Conduction) -> str:
    return file_name(rig.name) + ("/bone" if conduction == "bone" else "")


class Drafts:
    """The unsaved sheets of each rig. They outlast the window, in one file."""

    def __init__(self) -> None:
        self._sheets: dict[str, Sheet] = {}
        try:
            stored = read_json(_drafts_path(), FORMAT_VERSION)["sheets"]
            self._sheets = {name: Sheet(**table) for name, table in stored.items()}
        except (InputError, KeyError, TypeError, AttributeError):
            pass  # there are none, or none that can be read

    def sheet_for(self, rig: Rig, shown: Sheet | None, conduction: Conduction = "air") -> Sheet:
        """The rig's draft, or else its saved calibration.

        A rig that has neither takes over the unsaved sheet that is `shown`, as it may be the same
        rig under a new name.
        """
        if draft := self._sheets.get(_draft_name(rig, conduction)):
            return draft
        is_unsaved = any(shown is sheet for sheet in self._sheets.values())
        is_wanted = is_unsaved and not rig.calibration_of(conduction)
        if is_wanted and shown and shown.conduction == conduction:
            return Sheet(**asdict(shown))
        return Sheet.of(rig, conduction)

    def keep(self, rig: Rig, sheet: Sheet) -> None:
        """Holds the sheet as the rig's draft, or drops the draft if nothing in it is unsaved."""
        if sheet.differs_from(rig):
            self._sheets[_draft_name(rig, sheet.conduction)] = sheet
        else:
            self._sheets.pop(_draft_name(rig, sheet.conduction), None)

    def writer(self) -> Callable[[], None]:
        """Saves the drafts as they are now. Another thread may call it, later."""
        sheets = {name: asdict(sheet) for name, sheet in self._sheets.items()}
        table = {"format_version": FORMAT_VERSION, "sheets": sheets}
        return partial(write_json, _drafts_path(), table)
