"""Responses as a clinic lays them out: ears side by side, and levels falling down the page."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from math import ceil, floor, inf, log10
from typing import NamedTuple

import numpy as np

from ...core.analysis.response import Response
from ...core.analysis.results import Result
from ...core.analysis.waveform import WaveformResult, on_its_own
from ...core.constants import Array
from ...core.settings.condition import Condition
from ...core.settings.protocol import Level, Protocol
from ...core.thresholds.threshold import Threshold, Thresholds
from . import words
from .protocol_names import name_of
from .threshold_words import masking_text

EARS = ("right", "left", "both", "bone", None)  # from left to right, as one faces the subject
EAR_TITLES = {
    "right": "RIGHT",
    "left": "LEFT",
    "both": "BOTH EARS",
    "bone": "BONE",
    None: "EAR UNKNOWN",
}
VERDICT_MARKS = {"present": "●", "absent": "○", "undecided": "?"}
_POLARITIES = {1: "condensation", -1: "rarefaction", 0: ""}  # by their signs


@dataclass(frozen=True, eq=False)
class Trace:
    """One track of one run, on one channel."""

    result: Result
    response: Response
    channel: str
    judged: str = ""  # a search's verdict, which rests on all its levels

    @cached_property
    def wave(self) -> WaveformResult | None:
        """The track as a result of its own. A tone has none."""
        return on_its_own(self.response, self.result)

    @property
    def n(self) -> int:
        return self.result.channels.index(self.channel)

    @property
    def is_blank(self) -> bool:
        """An average that has not begun is all zeros, and would pass for a silent ear."""
        return self.wave is not None and not self.wave.waveform_uv[self.n].any()

    @cached_property
    def condition(self) -> Condition:
        """Kept, since making one is slow, and a search has a hundred traces to sort."""
        return self.result.origin.condition_of(self.response.track.sound)

    @property
    def ear(self) -> str | None:
        return self.condition.ear

    @property
    def verdict(self) -> str:
        return self.judged or str(self.response.verdicts[self.n])

    @property
    def place(self) -> tuple[str, int]:
        """The name of its sound, and its position in that sound's train; 0 if there is none."""
        track = self.response.track
        if not track.sound.train_length:
            return track.name, 0
        name, _, position = track.name.rpartition(" #")
        return name, int(position)

    @property
    def size_text(self) -> str:
        """Of a tone, which has no trace to show it."""
        vector_nv = getattr(self.response, "vector_nv", None)
        return "" if vector_nv is None else f"{words.figure(abs(vector_nv[self.n]), 0)} nV"


class Row(NamedTuple):
    """What a row of a sheet stands for."""

    subject: str
    sound: str
    frequency_hz: float
    level_db: float  # −inf if it is not known
    level_text: str
    rate_per_s: float
    repeat: int = 1
    derived: str = ""  # how it was computed from others
    polarity: str = ""  # the two are compared to tell a microphonic, so they are no repeats
    position: int = 0  # in a train, from 1

    @property
    def order(self) -> tuple[str, str, str, float, float, float, str, int, int]:
        sound = (self.derived, self.subject, self.sound, self.frequency_hz)
        return *sound, -self.level_db, self.rate_per_s, self.polarity, self.position, self.repeat


@dataclass(eq=False)
class Cell:
    """One ear in one row."""

    traces: list[Trace] = field(default_factory=list)
    state: str = ""  # of a run that is not finished, such as "waiting"

    @property
    def text(self) -> str:
        verdicts = [each.verdict for each in self.traces]
        if self.state:
            return self.state
        if len(set(verdicts)) > 1:
            return ", ".join(verdicts)
        last = self.traces[-1]
        if last.result.derived:
            return "combined"
        if all(each.is_blank for each in self.traces):
            is_dead = last.result.sweeps_accepted and not last.result.channel_sweeps[last.n]
            return "channel unusable" if is_dead else "too few sweeps"
        times = f" ×{len(verdicts)}" if len(verdicts) > 1 else ""
        return f"{last.size_text} {VERDICT_MARKS[last.verdict]} {last.verdict}{times}".strip()

    @cached_property
    def curves(self) -> tuple[Array, Array, list[Array]] | None:
        """The times in ms, the response, and its replicates: the runs, or one run's halves."""
        waves = [(each.wave, each.n) for each in self.traces if each.wave and not each.is_blank]
        if not waves:
            return None
        last, n = waves[-1]
        alike = [pair for pair in waves if np.array_equal(pair[0].time_ms, last.time_ms)]
        weights = np.nan_to_num([max(wave.residual_noise_nv[k], 1e-9) ** -2 for wave, k in alike])
        if len(alike) == 1 or not weights.any():
            halves = [] if last.replicates_uv is None else list(last.replicates_uv[:, n])
            return last.time_ms, last.waveform_uv[n], halves
        runs_uv = [wave.waveform_uv[k] for wave, k in alike]
        return last.time_ms, np.average(runs_uv, 0, weights), runs_uv


def frequency_text(frequency_hz: float) -> str:
    return f"{frequency_hz / 1000:.3g} kHz" if frequency_hz >= 1000 else f"{frequency_hz:.3g} Hz"


@dataclass(eq=False)
class Sheet:
    """Responses that share a time axis and a scale."""

    family: str  # the sound and the band
    part: str = ""  # the frequency, or the track
    cells: dict[tuple[Row, str | None], Cell] = field(default_factory=lambda: defaultdict(Cell))

    @property
    def title(self) -> str:
        return f"{self.part}: {self.family}" if self.part else self.family

    @property
    def rows(self) -> list[Row]:
        return sorted({row for row, _ in self.cells}, key=lambda row: row.order)

    @property
    def ears(self) -> list[str | None]:
        return sorted({ear for _, ear in self.cells}, key=EARS.index)

    @property
    def traces(self) -> list[Trace]:
        """Down the first ear, then down the next."""
        places = [(row, ear) for ear in self.ears for row in self.rows]
        return [trace for at in places if at in self.cells for trace in self.cells[at].traces]

    @property
    def frequencies_hz(self) -> set[float | None]:
        return {each.response.track.sound.frequency_hz for each in self.traces}

    @property
    def units(self) -> str:
        return " or ".join(dict.fromkeys(each.wave.units for each in self.traces if each.wave))

    @property
    def span_ms(self) -> tuple[float, float] | None:
        times = [cell.curves[0] for cell in self.cells.values() if cell.curves]
        if not times:
            return None
        return float(min(at[0] for at in times)), float(max(at[-1] for at in times))

    @property
    def height_uv(self) -> float:
        """Of the tallest response. Noise with no response in it does not shrink the others."""
        drawn = [(cell, np.ptp(cell.curves[1])) for cell in self.cells.values() if cell.curves]
        finished = [(cell, height) for cell, height in drawn if not cell.state]
        present = [
            (cell, height) for cell, height in finished if cell.traces[-1].verdict == "present"
        ]
        return float(np.nanmax([1e-6, *(height for _, height in present or finished or drawn)]))

    def is_behind(self, threshold: Threshold) -> bool:
        """Whether it holds the traces that the threshold was judged from."""
        tracks = {each.track for step in threshold.steps for each in step.measured.repeats}
        masking = masking_text(threshold)  # a track is the same with and without it
        return any(t.response.track in tracks and _masking(t) == masking for t in self.traces)

    def labels(self) -> dict[Row, str]:
        """Each row's level, and whatever else tells it from the others."""
        rows = self.rows
        varies = {key for key in Row._fields if len({getattr(row, key) for row in rows}) > 1}
        labels = {}
        for row in rows:
            parts = {
                "subject": row.subject or "no code",
                "sound": row.sound,
                "frequency_hz": frequency_text(row.frequency_hz) if row.frequency_hz else "",
                "position": f"#{row.position}" if row.position else "",
                "level_db": row.level_text,
                "rate_per_s": f"{row.rate_per_s:g}/s" if row.rate_per_s else "",
                "polarity": row.polarity,
                "repeat": f"run {row.repeat}" if row.repeat > 1 else "",
            }
            shown = [text for key, text in parts.items() if key in varies or key == "level_db"]
            labels[row] = words.one_line(row.derived or ", ".join(filter(None, shown)))
        return labels


def scale_bar_uv(height_uv: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that is at most half of `height_uv`."""
    power = 10.0 ** floor(log10(height_uv / 2))
    return max(step * power for step in (1, 2, 5) if step * power <= height_uv / 2 * 1.0001)


def time_ticks_ms(span_ms: tuple[float, float], most: int) -> list[float]:
    """Round times inside the span; no more than `most` + 1."""
    least_ms = (span_ms[1] - span_ms[0]) / max(most, 2)
    power = 10.0 ** floor(log10(least_ms))
    step_ms = min(step * power for step in (1, 2, 5, 10) if step * power >= least_ms)
    return [n * step_ms for n in range(ceil(span_ms[0] / step_ms), floor(span_ms[1] / step_ms) + 1)]


class Planned(NamedTuple):
    """A run of a series that has no result to show."""

    level_db: float | None
    rate_per_s: float | None
    ear: str | None
    state: str


def _rate(rate_per_s: float | None) -> float:
    """Rounded, since a sequence is only near the rate that it is named for."""
    return float(f"{rate_per_s or 0:.2g}") if (rate_per_s or 0) >= 50 else round(rate_per_s or 0, 1)


def _sound_name(result: Result) -> str:
    stated = result.origin.stated
    if stated is not None:  # the protocol may tell of a stimulus that was not played
        return stated.stimulus or "Response"
    name = name_of(result.origin.protocol).plain
    return f"Leads shorted: {name}" if result.short_circuit else name


def _rounded_hz(frequency_hz: float) -> float:
    """As it is shown, since a tone is moved a little to fit its loop."""
    return float(f"{frequency_hz:.3g}")


def _masking(trace: Trace) -> str:
    origin = trace.result.origin
    is_own = origin.stated is None
    return origin.protocol.masking_of(trace.response.track.sound) if is_own else ""


def _row(trace: Trace, sound: str) -> Row:
    origin, track = trace.result.origin, trace.response.track
    known = trace.condition
    nominal = None if origin.stated is not None else name_of(origin.protocol).rate_per_s
    position = trace.place[1]
    has_own_rate = position or len(trace.result.responses) == 1
    return Row(
        origin.subject,
        sound,
        0 if trace.wave else _rounded_hz(track.frequency_hz or 0),
        -inf if known.level_db is None else known.level_db,
        known.level_text,
        _rate(nominal or (track.rate_per_s if has_own_rate else 0)),
        derived=trace.result.derived,
        polarity=_POLARITIES[0 if origin.stated is not None else track.sound.polarity_sign],
        position=position,
    )


def _part(trace: Trace, among: Sequence[Trace]) -> str:
    """What keeps a run's tracks apart, beyond their ears."""
    track = trace.response.track
    if trace.wave is None:
        return ""
    twins = [
        each
        for each in among
        if (each.ear, each.response.track.frequency_hz) == (trace.ear, track.frequency_hz)
    ]
    if len({each.place[0] for each in twins}) > 1:
        return trace.place[0]
    is_known = trace.result.origin.stated is None
    return frequency_text(track.frequency_hz) if track.frequency_hz and is_known else ""


def _searched(found: Thresholds, results: Sequence[Result]) -> list[Trace]:
    """A trace for each level, pooled over its runs. It belongs to the last of them."""
    own = [result for result in results if result.origin.path in found.recordings]
    traces = []
    for threshold in found.thresholds if own else ():
        for step in threshold.steps:
            last = step.measured.repeats[-1]
            result = next((r for r in own if last in (r.by_level or r.responses)), own[-1])
            is_present = np.full(len(result.channels), step.verdict == "present")
            response = replace(step.response, detected=is_present)
            traces.append(Trace(result, response, threshold.channel, step.verdict))
    return traces


def _each_run(
    results: Sequence[Result], channel: str, searches: Sequence[Thresholds]
) -> Iterator[list[Trace]]:
    for result in results:
        if not result.origin.protocol.search:
            first = result.channels[words.first_channel(result)]
            name = channel if channel in result.channels else first
            yield [Trace(result, each, name) for each in result.responses]
    for found in searches:
        yield _searched(found, results)


def sheets_of(
    results: Sequence[Result],
    channel: str = "",
    *,
    searches: Sequence[Thresholds] = (),
    pooled: bool = False,
    together: bool = False,
    running: Result | None = None,
) -> list[Sheet]:
    """A sheet for each band, frequency and masking.

    Parameters
    ----------
    channel : str
        A run that lacks it shows its first that kept a sweep.
    searches : sequence of Thresholds
        They stand in for the searches' own runs.
    pooled : bool
        Whether repeats share a cell, which then shows their mean, or each gets a row.
    together : bool
        Puts all on one sheet.
    running : Result, optional
        The one of `results` that is still growing.
    """
    sheets: dict[object, Sheet] = {}
    seen: Counter[object] = Counter()
    codes = {each.origin.subject.casefold(): each.origin.subject for each in reversed(results)}
    is_mixed = len({result.simulated for result in results}) > 1
    for traces in _each_run(results, channel, searches):
        for trace in traces:
            result, sound = trace.result, _sound_name(trace.result)
            is_rehearsal = is_mixed and result.simulated
            if is_rehearsal:
                sound = f"Simulated: {sound}"
            if masking := _masking(trace):  # too long for a row's label, so it has its own sheet
                sound = f"{sound}, {masking}"
            part, row = _part(trace, traces), _row(trace, sound)
            row = row._replace(subject=codes[row.subject.casefold()])
            band = "{:g}–{:g} Hz".format(*result.band_hz) if trace.wave else ""
            units, is_searched = trace.wave and trace.wave.units, bool(trace.judged)
            key = None if together else (part, band, masking, units, is_searched, is_rehearsal)
            family = "All together" if together else ", ".join(filter(None, (sound, band)))
            if together and part:
                row = row._replace(sound=f"{row.sound}, {part}")
            sheet = sheets.setdefault(
                key, Sheet(words.one_line(family), "" if together else words.one_line(part))
            )
            seen[key, row, trace.ear] += 1
            if not pooled:
                row = row._replace(repeat=seen[key, row, trace.ear])
            cell = sheet.cells[row, trace.ear]
            cell.traces.append(trace)
            if result is running and not trace.judged:
                cell.state = "running"
    for sheet in sheets.values():
        sounds = dict.fromkeys(_sound_name(trace.result) for trace in sheet.traces)
        if len(sounds) > 1 and not together:  # it was named for the first of them
            sheet.family = sheet.family.replace(next(iter(sounds)), " and ".join(sounds), 1)
    return list(sheets.values())


def _planned_row(protocol: Protocol, sound: Level, subject: str, run: Planned) -> Row:
    """The one that `_row` will give."""
    name, first = name_of(protocol), protocol.sounds[0]
    moved_db = 0 if run.level_db is None else run.level_db - first.level_db
    level_db = round(sound.level_db + moved_db, 6)
    is_alone = sound.train_length or len(protocol.sounds) == 1
    own_rate = getattr(sound, "rate_per_s", 0) if getattr(sound, "has_onsets", False) else 0
    return Row(
        subject,
        ", ".join(filter(None, (name.plain, protocol.masking_of(sound)))),
        _rounded_hz(name.carriers_hz[protocol.sounds.index(sound)] if name.carriers_hz else 0),
        level_db,
        f"{level_db:g} dB {sound.level_unit}",
        _rate(run.rate_per_s or name.rate_per_s or (own_rate if is_alone else 0)),
        polarity=_POLARITIES[sound.polarity_sign],
    )


def with_planned(
    sheets: list[Sheet], protocol: Protocol, subject: str, planned: Iterable[Planned]
) -> list[Sheet]:
    """Adds a series' runs to come to the sheets that its protocol fills, or to a new one."""
    sheets = list(sheets)
    for run, sound in product(planned, protocol.sounds):
        row = _planned_row(protocol, sound, subject, run)
        filled = [s for s in sheets if any(each.sound == row.sound for each in s.rows)]
        # Parallel tracks have a sheet for each frequency, and their levels may differ.
        filled = [s for s in filled if sound.frequency_hz in s.frequencies_hz] or filled
        if filled:
            row = row._replace(subject=filled[0].rows[0].subject)  # in the same letter case
        else:
            sheets.append(Sheet(row.sound))
        positions = range(1, sound.train_length + 1) or [0]
        for sheet, position in product(filled or sheets[-1:], positions):
            cell = sheet.cells[row._replace(position=position), run.ear or sound.ear]
            if not (cell.state or cell.traces) or run.state in ("stopped", "running", "paused"):
                cell.state = run.state
    return sheets
