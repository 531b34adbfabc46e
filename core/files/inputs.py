"""Another program's file as the channels that the user chose, in µV. No protocol is involved."""

import re
from dataclasses import dataclass
from functools import cached_property
from math import ceil
from pathlib import Path

import numpy as np

from ..constants import Array
from ..errors import InputError, choices
from ..readers.signals import IDLE_BITS, Markers, Signals
from ..settings.protocol import Span
from ..settings.rig import Rig
from ..stream.blocks import Gap, StreamInfo, Wiring, wire
from ..stream.units import microvolts, scale_uv, unit_doubt
from .formats import open_signals

# A file whose range was fitted to its data touches each end once. A rail holds for longer.
_RAILED_SAMPLES = 3
_BEYOND_RAIL = 1e-3  # of the range; clipping is noticed this far out, where no sample can be
_JUDGED_S = 4
# Raw EEG under 0.1 µV RMS is possible, but rare enough to believe a user who says that the unit is
# wrong. It is this many times the size that `unit_doubt` calls impossible.
_IMPROBABLY_SMALL = 20
_LOW_BYTE = 0xFF


@dataclass(frozen=True, eq=False)
class Inputs:
    """The chosen channels of a file. Samples count from the start of the chosen stretch."""

    path: Path
    signals: Signals  # its markers, breaks and bad spans
    info: StreamInfo  # timed by markers
    wiring: Wiring
    scales_uv: Array  # for each input
    start_s: float  # of the stretch, in the file

    @property
    def gaps(self) -> tuple[Gap, ...]:
        return tuple(Gap(at, "a break in the recording") for at in sorted(self.signals.breaks))

    @property
    def warnings(self) -> tuple[str, ...]:
        used = (None, *self.wiring.eeg_columns)
        count = sum(span.column in used for span in self.signals.bad_spans)
        if not count:
            return self.signals.warnings
        marked = f"Spans that the file marks as bad: {count}. They are read as not a number."
        return (*self.signals.warnings, marked)

    def marks(self, wanted: str) -> Array:
        """The samples, in order, of the marker that the user named; see `marker_names`."""
        markers = self.signals.markers()
        names = marker_names(markers, wanted, self.path)
        for name in names:
            if trouble := self.signals.stamped_markers.get(name):
                raise InputError(f"{self.path}: {trouble}")
        marks = np.unique(np.concatenate([markers[name] for name in names]))
        if not len(marks):
            raise InputError(
                f"{self.path}: no marker '{wanted}' lies within the EEG. Check the stretch, and "
                "that the amplifier was running then."
            )
        return marks

    @cached_property
    def _is_in_uv(self) -> bool:
        return bool((self.scales_uv == 1).all())

    @cached_property
    def _rails(self) -> dict[int, tuple[float, float]]:
        """For each input that has them, the lowest and the highest stored value."""
        return {
            n: self.signals.limits[self.wiring.columns[n]]
            for n, known in enumerate(self.info.limits_uv or ())
            if known
        }

    def _stored(self, start: int, stop: int) -> Array:
        data, columns = self.signals.read(start, stop), self.wiring.columns
        return data if columns == list(range(data.shape[1])) else data[:, columns]

    def _in_uv(self, stored: Array) -> Array:
        if self._is_in_uv:
            return np.ascontiguousarray(stored, np.float32)
        scales = self.scales_uv.astype(np.result_type(stored, np.float32))
        return np.ascontiguousarray(stored * scales, np.float32)

    def read_untouched(self, start: int, stop: int) -> Array:
        """Samples × inputs in µV, as float32."""
        return self._in_uv(self._stored(start, stop))

    def read(self, start: int, stop: int) -> Array:
        """The same for analysis: bad spans are NaN, and clipped samples pass `info.limits_uv`."""
        stored = self._stored(start, stop)
        data = self._in_uv(stored)
        spans = [span for span in self.signals.bad_spans if span.start < stop and span.stop > start]
        railed = self._touching_a_rail(stored)
        if spans or railed:
            data = data.copy()
        for n in railed:
            self._mark_clipping(data[:, n], n, start, stop)
        for span in spans:
            bad = [
                n
                for n, column in enumerate(self.wiring.columns)
                if span.column in (None, column) and n != self.wiring.sync
            ]
            data[max(0, span.start - start) : span.stop - start, bad] = np.nan
        return data

    def _touching_a_rail(self, stored: Array) -> list[int]:
        if not self._rails or not len(stored):
            return []
        lowest, highest = stored.min(), stored.max()  # far quicker than by channel
        return [
            n
            for n, (low, high) in self._rails.items()
            if (lowest <= low and stored[:, n].min() <= low)
            or (highest >= high and stored[:, n].max() >= high)
        ]

    def _mark_clipping(self, values_uv: Array, n: int, start: int, stop: int) -> None:
        # A run may cross the block's edge, and the size of the blocks must change nothing.
        first = max(0, start - _RAILED_SAMPLES)
        column = self.wiring.columns[n]
        stored = self.signals.read(first, min(stop + _RAILED_SAMPLES, self.signals.samples))
        low, high = self.signals.limits[column]
        run, beyond = np.ones(_RAILED_SAMPLES), 2 * _BEYOND_RAIL * (high - low)
        for at_rail, value in (
            (stored[:, column] <= low, low - beyond),
            (stored[:, column] >= high, high + beyond),
        ):
            is_held = np.convolve(at_rail, run, "same") == _RAILED_SAMPLES
            values_uv[is_held[start - first : stop - first]] = value * self.scales_uv[n]


def _stated_units_may_be_wrong(signals: Signals, columns: list[int]) -> bool:
    count = min(signals.samples, ceil(_JUDGED_S * signals.rate_hz))
    first = (signals.samples - count) // 2
    scales_uv = [microvolts(signals.units[column]) for column in columns]
    eeg_uv = signals.read(first, first + count)[:, columns] * scales_uv
    return any(unit_doubt(eeg_uv / by, signals.rate_hz) for by in (1, _IMPROBABLY_SMALL))


def _scales_uv(signals: Signals, wiring: Wiring, rig: Rig, path: Path) -> Array:
    """The user's unit stands in for one that is missing, or for one that the data belie."""
    eeg, measured = rig.eeg, wiring.eeg_columns
    given, is_wav = eeg.unit, path.suffix.casefold() == ".wav"
    if is_wav and eeg.full_scale_uv and not given:
        given = f"{eeg.full_scale_uv:.9g} uV"
    replaced = measured if given else []
    if given and signals.resolutions is not None:
        replaced = [column for column in measured if not microvolts(signals.units[column])]
        if not replaced and eeg.source != "lsl":  # an LSL rig's unit is its stream's
            if not _stated_units_may_be_wrong(signals, measured):
                raise InputError(
                    f"{path}: states its own units, and the size of its EEG agrees with them. "
                    f"Leave out the unit '{given}'."
                )
            replaced = measured
    what = "its full scale" if is_wav else "one step"
    scales = np.ones(len(wiring.columns))
    for n, column in enumerate(wiring.columns):
        if column in measured:
            override = given if column in replaced else ""
            label = signals.labels[column]
            scales[n] = scale_uv(signals.units[column], override, label, str(path), what)
            if override and signals.resolutions:
                scales[n] *= signals.resolutions[column]
    return scales


def _limits_uv(signals: Signals, wiring: Wiring, scales_uv: Array) -> list[Span | None] | None:
    found: list[Span | None] = [None] * len(wiring.columns)
    for n, column in enumerate(wiring.columns):
        if column in signals.limits and n != wiring.sync:
            low, high = (float(end * scales_uv[n]) for end in signals.limits[column])
            found[n] = (low - _BEYOND_RAIL * (high - low), high + _BEYOND_RAIL * (high - low))
    return found if any(found) else None


def _at_one_rate(path: Path, rig: Rig) -> tuple[Signals, Wiring]:
    signals = open_signals(path, rig.eeg.stream)
    wiring = wire(rig.eeg, signals.labels, str(path), signals.usable)
    named = {
        signals.other_rates_hz.get(column, signals.rate_hz): signals.labels[column]
        for column in wiring.columns
    }
    if len(named) > 1:
        listed = " and ".join(f"'{label}' at {hz:g} Hz" for hz, label in named.items())
        raise InputError(f"{path}: has {listed}. Choose channels of one sampling rate.")
    (rate_hz,) = named
    return (signals if rate_hz == signals.rate_hz else open_signals(path, rate_hz=rate_hz)), wiring


def open_inputs(
    path: Path, rig: Rig, mains_hz: float | None = None, stretch_s: Span | None = None
) -> Inputs:
    """`rig.eeg` gives the stream, channels, reference, sync channel and unit.

    `stretch_s` is from and to, in seconds of the file's samples. It may end after the file does.
    """
    signals, wiring = _at_one_rate(path, rig)
    rate_hz, first = signals.rate_hz, 0
    if stretch_s:
        first, last = (round(min(at_s * rate_hz, signals.samples)) for at_s in stretch_s)
        if not 0 <= first < last:
            raise InputError(
                f"{path}: has nothing from {stretch_s[0]:g} to {stretch_s[1]:g} s. Give a stretch "
                f"within its {signals.samples / rate_hz:.1f} s."
            )
        signals = signals.within(first, last)
    scales_uv = _scales_uv(signals, wiring, rig, path)
    info = StreamInfo(
        rate_hz,
        wiring.inputs,
        wiring.montage,
        "markers",
        wiring.sync,
        own_clock=True,
        tube_delay_ms=rig.audio.tube_delay_ms,
        full_scale_uv=rig.eeg.full_scale_uv,
        mains_hz=mains_hz,
        simulated=signals.simulated,
        starts_with_sound=False,
        limits_uv=_limits_uv(signals, wiring, scales_uv),
    )
    return Inputs(path, signals, info, wiring, scales_uv, first / rate_hz)


def _plain(text: str) -> str:
    return "".join(text.split()).casefold()


def _matching(markers: Markers, wanted: str) -> list[str]:
    plain = _plain(wanted)
    found = [name for name in markers if _plain(name) == plain]
    found = found or [name for name in markers if plain and _plain(name).endswith(f"/{plain}")]
    if found or not plain.isdecimal():
        return found
    # With a cable of eight wires, the upper trigger inputs idle high. Either reading serves.
    code, codes = int(plain), [int(name) for name in markers if name.isdecimal()]
    if len({each & IDLE_BITS for each in codes}) != 1:
        return []
    return [str(each) for each in codes if code in (each & _LOW_BYTE, each | IDLE_BITS)]


def marker_names(markers: Markers, wanted: str, path: Path) -> list[str]:
    """The markers that the user means: one, or several as in "S1+S2".

    Spaces, letter case and the marker's type or stream may be left out.
    """
    if not wanted:
        raise InputError(
            f"{path}: say where its sweeps start, with --sweep-marker or --sync-channel. "
            f"The first takes a marker. {choices('', [name[:40] for name in markers])}"
        )
    names = []
    for part in [wanted] if _matching(markers, wanted) else re.split(r"[+,]", wanted):
        found = _matching(markers, part)
        if len(found) != 1:
            listed = choices(part, [name[:40] for name in found or markers])
            raise InputError(
                f"{path}: has {'several markers' if found else 'no marker'} '{part}'. {listed}"
            )
        names += found
    return names
