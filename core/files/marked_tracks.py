"""Where parallel tracks lie in another program's file: by their own markers, or by their sound."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..clocks.clock import highest_frequency_hz
from ..clocks.recognise import sync_timing
from ..constants import AUDIO_HZ, Array
from ..errors import InputError
from ..kinds.parallel.regression import frame_margin_s
from ..kinds.parallel.settings import ParallelProtocol
from ..settings.base import validated
from ..settings.protocol import Span
from ..stimuli.played import Played
from ..stream.blocks import StreamInfo
from .inputs import Inputs

_USUAL_DRIFT = 20e-6  # between two crystals
_WHOLE_SECONDS = 0.02  # markers within this of whole seconds after the first mark sweeps
# The response to markers at a fixed rate is a comb of lines, and from about this rate the
# spectrum resolves them and the test loses them. At 40 per second, a clear response had p = 1.
_FASTEST_FIXED_PER_S = 5
_SAME_INTERVAL = 0.01  # of the usual one, beside a sample of rounding
_FIXED_PART = 0.95  # of the intervals; the rest may be pauses or lost markers
_MOSTLY_FIXED_PART = 0.6  # with half of a grid's places filled at random, little is lost


@dataclass(frozen=True, eq=False)
class Placing:
    protocol: ParallelProtocol
    played: Played
    info: StreamInfo
    starts: Array | None  # of the sweeps, in samples; None if a sync channel places them
    warnings: tuple[str, ...] = ()

    @property
    def reach_s(self) -> float:
        """How far beyond the file the frames of its first and its last sweep may lie."""
        return frame_margin_s(self.protocol) + 1.5


def events_protocol(events: Sequence[str], band_hz: Span, window_ms: Span) -> ParallelProtocol:
    """A track for each marker. The file will say how long the run is."""
    table = {
        "name": "events",
        "tracks": [{"type": "markers", "name": name} for name in events],
        "analysis": {"band_hz": list(band_hz), "window_ms": list(window_ms)},
    }
    return validated(ParallelProtocol, table, "Events")


def _part_at_a_fast_rate(marks: Array, rate_hz: float) -> tuple[float, float]:
    """The part of the intervals that keep one fast rate, and that rate per second."""
    intervals = np.diff(marks)
    if len(intervals) < 2:
        return 0, 0
    usual = np.median(intervals)
    is_usual = abs(intervals - usual) <= 1 + _SAME_INTERVAL * usual
    if not is_usual.any() or not 0 < usual < rate_hz / _FASTEST_FIXED_PER_S:
        return 0, 0
    return float(is_usual.mean()), float(rate_hz / intervals[is_usual].mean())


def _average_instead(what: str, rate_per_s: float) -> str:
    return (
        f"Average {what} instead: give --sweep-marker, and a --protocol file with "
        f"sequence.rate_per_s = {rate_per_s:.6g}, analysis.band_hz and analysis.window_ms."
    )


def _checked_rates(inputs: Inputs, names: Sequence[str], marks: list[Array]) -> tuple[str, ...]:
    """Refuses markers that the plain average serves wholly, and gives warnings for the rest.

    Among other markers, or with gaps, the regression still separates the waveforms rightly.
    """
    found = [_part_at_a_fast_rate(each, inputs.info.rate_hz) for each in marks]
    if all(part >= _FIXED_PART for part, _ in found):
        rate_per_s, what = found[0][1], "it" if len(marks) == 1 else "each marker on its own"
        raise InputError(
            f"{inputs.path}: the marker '{names[0]}' comes at a fixed {rate_per_s:.4g} per second, "
            f"where a regression's test misses the response. {_average_instead(what, rate_per_s)} "
            "Or open it on the window's Review page."
        )
    return tuple(
        f"The marker '{name}' comes mostly at a fixed {rate_per_s:.4g} per second, where a "
        f"regression's test can miss a clear response. {_average_instead('it', rate_per_s)}"
        for name, (part, rate_per_s) in zip(names, found, strict=True)
        if part >= _MOSTLY_FIXED_PART
    )


def _by_own_markers(inputs: Inputs, protocol: ParallelProtocol) -> Placing:
    rate_hz = inputs.info.rate_hz
    marks = [inputs.marks(name) for name in protocol.track_names]
    warnings = _checked_rates(inputs, protocol.track_names, marks)
    # EEG from before the first event and after the last says nothing of the responses.
    first, last = min(each[0] for each in marks), max(each[-1] for each in marks)
    sweeps = int((last - first) / rate_hz) + 1
    marked_s = tuple((each - first) / rate_hz for each in marks)
    return Placing(
        protocol.changed(sweeps=sweeps),
        Played(AUDIO_HZ, run_sweeps=sweeps, marked_s=marked_s),
        replace(inputs.info, sync=None),
        first + rate_hz * np.arange(sweeps),
        warnings,
    )


def _drift_warnings(seconds: int, top_hz: float) -> tuple[str, ...]:
    # A steady drift spreads the latencies evenly, so their SD is its total over √12.
    if highest_frequency_hz(_USUAL_DRIFT * seconds / np.sqrt(12)) >= top_hz:
        return ()
    return (
        "One marker places the whole run, which is exact only if one clock timed the sound and "
        f"the EEG. Two clocks usually slip by {1000 * _USUAL_DRIFT * seconds:.1f} ms in this time, "
        "which smears the response. A sync channel follows that: see render --sync.",
    )


def _by_start_marker(inputs: Inputs, protocol: ParallelProtocol, marker: str) -> Placing:
    rate_hz, marks = inputs.info.rate_hz, inputs.marks(marker)
    played, after_s = Played(AUDIO_HZ, run_sweeps=protocol.sweeps), (marks - marks[0]) / rate_hz
    if len(marks) > 1:
        if np.median(abs(np.diff(after_s) - 1)) > _WHOLE_SECONDS:
            raise InputError(
                f"{inputs.path}: has the marker '{marker}' {len(marks)} times, and this sound "
                "needs one, at its start. Choose the run with --stretch, or name another marker."
            )
        return Placing(protocol, played, inputs.info, marks)
    sweeps = min(protocol.sweeps, int((inputs.signals.samples - marks[0]) / rate_hz + 0.01))
    if not sweeps:
        raise InputError(
            f"{inputs.path}: ends less than 1 s after the marker '{marker}'. Check it."
        )
    starts = marks[0] + rate_hz * np.arange(sweeps)
    return Placing(protocol, played, inputs.info, starts, _drift_warnings(sweeps, protocol.top_hz))


def placed_tracks(inputs: Inputs, protocol: ParallelProtocol, marker: str) -> Placing:
    if protocol.is_marked:
        return _by_own_markers(inputs, protocol)
    if inputs.info.sync is None:
        return _by_start_marker(inputs, protocol, marker)
    played = Played(AUDIO_HZ, run_sweeps=protocol.sweeps)
    timing = sync_timing(
        lambda start, stop: inputs.read(start, stop)[:, inputs.info.sync],
        inputs.signals.samples,
        inputs.info.rate_hz,
        [],
        played,
    )
    return Placing(protocol, played, replace(inputs.info, timing=timing), None)
