"""Opening other programs' files: what they hold, what fits them, and what the user then says."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ....core.clocks.markers import marker_spacing
from ....core.constants import Array
from ....core.errors import InputError
from ....core.files.foreign import fit_markers
from ....core.files.formats import open_signals
from ....core.files.settings import protocol_from
from ....core.files.statements import Statement
from ....core.readers.signals import Signals
from ....core.settings.protocol import Protocol, Span
from ....core.stream.units import microvolts
from ...catalogue import load_protocol, protocol_paths
from .typed import number

_FEWEST_MARKERS = 3  # two have a spacing, but show no rhythm
_SURVEYED_MARKERS = 12  # the most frequent are tried against the protocols
_TRIED_MARKS = 2000  # of each; enough for several sweeps of any sequence
_BRAINSTEM_RATE_HZ, _BRAINSTEM_SPACING_MS = 8000, 120  # sampled and repeated this fast, it is ABR
_NUMBER_IN_A_NAME = re.compile(r"\d+(?:\.\d+)?")
_LEVEL_IN_A_NAME = re.compile(r"(?i)((?:(?<![a-z\d])-)?\d+(?:\.\d+)?)[ _-]?db|level[ _-]?(\d+)")
_LOUDEST_DB, _LEAST_STEP_DB = 130, 5


@dataclass(frozen=True)
class Marker:
    name: str
    count: int
    spacing: str  # in words
    fits: dict[str, str]  # by protocol: what the marker then stands for


@dataclass(frozen=True)
class Survey:
    """The first of the files that are being opened."""

    about: str
    channels: list[list[str]]  # the name, the unit, and whether it is used by default
    markers: list[Marker]  # the most frequent first
    protocols: dict[str, Protocol]  # by the name that is shown, the likeliest first

    @property
    def proposal(self) -> tuple[str, str] | None:
        """The first protocol that a marker fits, and that marker."""
        pairs = ((name, each) for name in self.protocols for each in self.markers)
        return next(((name, each.name) for name, each in pairs if name in each.fits), None)


def _even_spacing_ms(marks: Array, rate_hz: float) -> float | None:
    if len(marks) < 2:
        return None
    spacing, regular = marker_spacing(marks)
    return 1000 * spacing / rate_hz if regular.mean() > 0.8 else None


def _spacing_text(marks: Array, rate_hz: float) -> str:
    if even_ms := _even_spacing_ms(marks, rate_hz):
        return f"{even_ms:.2f} ms"
    if len(marks) < 2:
        return ""
    return f"uneven, mean {1000 * (marks[-1] - marks[0]) / (len(marks) - 1) / rate_hz:.1f} ms"


def _plain_average(spacing_ms: float, rate_hz: float) -> Protocol:
    """One stimulus at each marker, which assumes nothing that the file does not show."""
    analysis = {}
    if rate_hz >= _BRAINSTEM_RATE_HZ and spacing_ms <= _BRAINSTEM_SPACING_MS:
        # A low edge needs a few of its cycles between two stimuli.
        low_hz = 100 if spacing_ms >= 30 else 300
        analysis = {
            "band_hz": (low_hz, 3000),
            "window_ms": (0, min(12, round(0.8 * spacing_ms, 1))),
        }
    table = {
        "name": f"One stimulus every {spacing_ms:.2f} ms",
        "sequence": {"intervals_ms": [round(spacing_ms, 5)]},
        "analysis": analysis,
    }
    return protocol_from(table, "The markers")


def _fits(
    marks: Array, protocols: dict[str, Protocol], rate_hz: float, mains_hz: float
) -> dict[str, str]:
    found = {}
    for name, protocol in protocols.items():
        with suppress(InputError):  # a protocol of the user's own may lack its files
            if triggers := fit_markers(marks[:_TRIED_MARKS], protocol, rate_hz, mains_hz)[1]:
                found[name] = str(triggers.meaning)
    return found


def _channel_rows(signals: Signals) -> list[list[str]]:
    rows = []
    for n, (name, unit) in enumerate(zip(signals.labels, signals.units, strict=True)):
        use = "EEG" if n in signals.usable else ""
        if n in signals.other_rates_hz:
            use = f"at {signals.other_rates_hz[n]:g} Hz"
        step_uv = microvolts(unit)
        rows.append([name, f"{step_uv:g} µV" if step_uv else unit or "not stated", use])
    return rows


def survey(path: Path, stream: str, current: Protocol, mains_hz: float) -> Survey:
    """`current` is tried first, then the user's and the built-in protocols, then plain averages."""
    signals = open_signals(path, stream)
    rate_hz, protocols = signals.rate_hz, {current.name or "The Record page's": current}
    about = f"{path.name}: {signals.samples / rate_hz:.1f} s at {rate_hz:.7g} Hz."
    for name, place in protocol_paths().items():
        with suppress(InputError):
            protocols.setdefault(name, load_protocol(place))
    found = []
    try:
        found = sorted(signals.markers().items(), key=lambda item: -len(item[1]))
    except InputError as error:  # a sync channel may still time it
        about += f" {error}"
    tried = {name: at for name, at in found[:_SURVEYED_MARKERS] if len(at) >= _FEWEST_MARKERS}
    for marks in tried.values():
        if spacing_ms := _even_spacing_ms(marks, rate_hz):
            with suppress(InputError):  # no loop can be that long or that short
                plain = _plain_average(spacing_ms, rate_hz)
                protocols[plain.name] = plain
    markers = [
        Marker(
            name,
            len(marks),
            _spacing_text(marks, rate_hz),
            _fits(marks, protocols, rate_hz, mains_hz) if name in tried else {},
        )
        for name, marks in found
    ]
    return Survey(about, _channel_rows(signals), markers, protocols)


def proposed_levels(paths: list[Path]) -> list[str]:
    """For the user to confirm: from "70dB" or "level-70", or else the one number that varies."""
    said = [_LEVEL_IN_A_NAME.search(path.stem) for path in paths]
    if any(said):
        return [f"{float(each[1] or each[2]):g}" if each else "" for each in said]
    numbers = [map(float, _NUMBER_IN_A_NAME.findall(path.stem)) for path in paths]
    varying = [place for place in zip(*numbers, strict=False) if len(set(place)) > 1]
    # Runs and subjects are counted in ones, and levels are stepped in fives.
    if len(varying) == 1 and all(n % _LEAST_STEP_DB == 0 and n <= _LOUDEST_DB for n in varying[0]):
        return [f"{level_db:g}" for level_db in varying[0]]
    return [""] * len(paths)


@dataclass(frozen=True)
class FileRow:
    """What is typed for one file. Each is empty if it is not stated."""

    path: Path
    level: str = ""
    start: str = ""
    stop: str = ""

    @classmethod
    def of(cls, path: Path, statement: Statement) -> "FileRow":
        level_db = statement.condition.level_db if statement.condition else None
        ends = [f"{at_s:g}" for at_s in statement.stretch_s or ()]
        return cls(path, "" if level_db is None else f"{level_db:g}", *ends)

    @property
    def level_db(self) -> float | None:
        return number(self.level, f"{self.path.name}: Level") if self.level else None

    @property
    def stretch_s(self) -> Span | None:
        if not (self.start or self.stop):
            return None
        name = self.path.name
        return number(self.start or "0", f"{name}: From"), number(self.stop, f"{name}: To")
