"""Another program's recording, lined up with our loop by its markers or its sync channel."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from math import ceil
from pathlib import Path

import numpy as np

from ..analysis.results import Origin
from ..clocks.clock import highest_frequency_hz
from ..clocks.markers import marker_spacing, misfit, scatter_beyond_rounding
from ..clocks.recognise import sync_timing
from ..clocks.triggers import Triggers, recognise, silences, takes_turns
from ..constants import MAX_SWEEPS, Array
from ..errors import InputError
from ..kinds.parallel.settings import ParallelProtocol
from ..kinds.registry import kind_of
from ..settings.condition import Condition
from ..settings.protocol import Protocol, Span
from ..settings.rig import Rig
from ..stimuli.played import Played
from ..stream.blocks import Block
from .inputs import Inputs, marker_names, open_inputs
from .marked_tracks import placed_tracks
from .stored import Stored

_PAD_S = 0.5
_SILENT_PART = 0.2  # of its size while it plays; under this, the sync channel is silent
_SWEEP_WITH_FADE = 1.125  # the longest crossfade adds an eighth to the samples that a sweep needs
_LISTED_BLOCKS = 20


def _padded(
    read: Callable[[int, int], Array], samples: int, pad: int, period: int, sync: int | None
) -> Callable[[int, int], Block]:
    """Continues the file's ends as the loop would, so its first and last sweeps can be filtered."""
    reach = min(period, samples - 1)
    laps = np.arange(1, ceil(pad / reach) + 1, dtype=np.float32)[:, None]

    def continued(inward: Callable[[int, int], Array]) -> Array:
        """`inward` reads samples that are counted from the edge into the file."""
        edge, before = inward(0, 1)[0], inward(max(reach - pad, 0), reach + 1)[::-1]
        lap = np.ascontiguousarray(before[1:], np.float32)
        with np.errstate(invalid="ignore"):
            # Each lap goes on from the last one's drift. Whole laps add faster than narrow rows.
            drift = np.tile((edge - before[0]).astype(np.float32), len(lap))
            added = np.asarray(lap.ravel() + laps * drift).reshape(-1, lap.shape[1])[:pad]
        if sync is not None:
            added[:, sync] = np.median(before[:, sync])  # so that no sweep is placed in it
        return added

    head = continued(read)[::-1]
    tail = continued(lambda start, stop: read(samples - stop, samples - start)[::-1])

    def block(start: int, stop: int) -> Block:
        first, last = start - pad, stop - pad
        if first >= 0 and last <= samples:
            return Block(start, read(first, last))
        inside = [read(max(first, 0), min(last, samples))] if last > 0 and first < samples else []
        after = tail[max(first - samples, 0) : max(last - samples, 0)]
        return Block(start, np.concatenate([head[start:stop], *inside, after]))

    return block


def fit_markers(
    marks: Array, protocol: Protocol, rate_hz: float, mains_hz: float
) -> tuple[Played, Triggers | None]:
    """The loop that these markers time, and what they stand for; None if they do not fit."""
    kind = kind_of(protocol)
    loop = kind.played(mains_hz)
    if len(marks) > 1:
        loop = kind.as_marked(loop, marker_spacing(marks)[0] / rate_hz)
    return loop, recognise(marks, loop, rate_hz, [each(0) for each in kind.events(loop).values()])


def _refuse_blocks(inputs: Inputs, quiet: list[tuple[float, float]]) -> None:
    """Blocks often differ in level or ear, and their mean would be the response to neither."""
    if not quiet:
        return
    edges = [0, *((start + stop) / 2 for start, stop in quiet), inputs.signals.samples]
    edges_s = [inputs.start_s + at / inputs.info.rate_hz for at in edges]
    blocks = [f"{start_s:.1f} to {stop_s:.1f} s" for start_s, stop_s in pairwise(edges_s)]
    raise InputError(
        f"{inputs.path}: holds {len(blocks)} blocks with silence between them: "
        f"{', '.join(blocks[:_LISTED_BLOCKS])}. Choose one, as with --stretch {edges_s[0]:.1f} "
        f"{edges_s[1]:.1f}. If all are of one condition, a stretch over them all pools them."
    )


def _refuse_sync_blocks(inputs: Inputs, period: int, pad: int, placed: Array) -> None:
    """Sweeps also go unplaced after a loss of samples, so the sync channel must be silent too."""

    def size(start: float) -> float:
        first = int(np.clip(start, 0, inputs.signals.samples - period))
        return float(inputs.read(first, first + period)[:, inputs.info.sync].std())

    def is_silent(start: float, stop: float) -> bool:
        sizes = map(size, np.arange(start, stop - period / 2, period / 2))
        return min(sizes, default=np.inf) < _SILENT_PART * size(stop)

    unplaced = silences(placed - pad, period, inputs.info.rate_hz)
    _refuse_blocks(inputs, [span for span in unplaced if is_silent(*span)])


def _marked(inputs: Inputs, protocol: Protocol, wanted: str) -> tuple[Played, Triggers]:
    path, rate_hz, markers = inputs.path, inputs.info.rate_hz, inputs.signals.markers()
    names, marks = marker_names(markers, wanted, path), inputs.marks(wanted)
    loop, triggers = fit_markers(marks, protocol, rate_hz, inputs.info.mains_hz or 50)
    for name, others in markers.items():
        # A marker that takes turns with ours comes about as often.
        if name in names or not 0.5 < len(others) / len(marks) < 1.5:
            continue
        if triggers:
            is_partner = takes_turns(marks, others, triggers, loop, rate_hz)
        else:
            both = np.union1d(marks, others)
            is_partner = bool(fit_markers(both, protocol, rate_hz, inputs.info.mains_hz or 50)[1])
        if is_partner:
            raise InputError(
                f"{path}: the marker '{wanted}' takes turns with '{name}', so it marks only some "
                f"of the protocol's stimuli. Give a protocol at this marker's own rate, or pool "
                f"the two with --sweep-marker '{wanted}+{name}'."
            )
    if triggers is None:
        raise InputError(f"{path}: {misfit(marks, loop, rate_hz)}")
    return loop, triggers


def _scatter_warnings(
    inputs: Inputs, protocol: Protocol, loop: Played, triggers: Triggers
) -> tuple[str, ...]:
    """Uneven markers may be late, or may mark uneven sound. Says so where that is a guess."""
    scatter_s = max(scatter_beyond_rounding(triggers.starts), triggers.scatter - 0.5)
    scatter_s /= inputs.info.rate_hz
    top_hz = (protocol.analysis.band_hz or (0, 100))[1]
    if highest_frequency_hz(scatter_s) >= top_hz:
        return ()
    found = f"The markers scatter by {1000 * scatter_s:.2f} ms."
    if len(loop.onsets) != 1:
        return (
            f"{found} The loop was taken to be gapless and exact. If the sound itself was that "
            "uneven, the response is smeared; a sync channel would tell.",
        )
    if inputs.signals.stamped_markers:
        return (
            f"{found} Each stimulus was taken to be at its time stamp. If the stamps are less "
            "exact than the sound, the response is smeared; a sync channel would tell.",
        )
    return ()


def _check_length(inputs: Inputs, loop: Played) -> None:
    signals = inputs.signals
    if signals.samples < max(round(loop.length_s * signals.rate_hz), 2):
        raise InputError(
            f"{inputs.path}: lasts {signals.samples / signals.rate_hz:.2f} s, less than one sweep "
            f"of {loop.length_s:.2f} s. Give the protocol that was played."
        )
    longest_s = np.diff([0, *sorted(signals.breaks), signals.samples]).max() / signals.rate_hz
    if signals.breaks and longest_s < _SWEEP_WITH_FADE * loop.length_s:
        raise InputError(
            f"{inputs.path}: is in segments or epochs of at most {longest_s:.2f} s, with time or "
            f"samples lost between them. A sweep of {loop.length_s:.2f} s needs continuous data."
        )


def _unrepeated(inputs: Inputs, protocol: ParallelProtocol, marker: str) -> Stored:
    placing = placed_tracks(inputs, protocol, marker)
    samples, pad = inputs.signals.samples, ceil(placing.reach_s * inputs.info.rate_hz)
    return Stored(
        Origin(placing.protocol, path=str(inputs.path), stated=Condition()),
        placing.played,
        placing.info,
        samples + 2 * pad,
        _padded(inputs.read, samples, pad, pad, inputs.info.sync),
        tuple(replace(gap, sample=gap.sample + pad) for gap in inputs.gaps),
        None if placing.starts is None else placing.starts + pad,
        to_the_end=True,
        padding=pad,
        warnings=inputs.warnings + placing.warnings,
    )


def read_foreign(
    path: Path,
    protocol: Protocol,
    rig: Rig,
    mains_hz: float | None,
    stretch_s: Span | None = None,
) -> Stored:
    """`rig.eeg` says which channels to use, their unit, and the sync channel or sweep marker.

    The protocol gives the timing and the analysis. Its level, ear and sound count as unknown.
    """
    inputs = open_inputs(path, rig, mains_hz, stretch_s)
    info, samples, rate_hz = inputs.info, inputs.signals.samples, inputs.info.rate_hz
    kind, warnings, triggers = kind_of(protocol), inputs.warnings, None
    if isinstance(protocol, ParallelProtocol):
        return _unrepeated(inputs, protocol, rig.eeg.sweep_marker)
    if info.sync is None:
        loop, triggers = _marked(inputs, protocol, rig.eeg.sweep_marker)
    else:
        loop = kind.played(mains_hz or 50)
    _check_length(inputs, loop)
    period, pad = round(loop.length_s * rate_hz), ceil(_PAD_S * rate_hz)
    may_pool = stretch_s is not None or inputs.signals.is_one_run
    marks, check_placed = None, None
    if triggers:
        if not may_pool:
            _refuse_blocks(inputs, silences(triggers.starts, loop.length_s * rate_hz, rate_hz))
        warnings += _scatter_warnings(inputs, protocol, loop, triggers)
        # The padding is there for the filters; no sweep may be made of it.
        starts = triggers.starts
        marks = starts[(starts > -0.5) & (starts + period <= samples + 1.5 + period / 500)] + pad
        if not len(marks):
            raise InputError(f"{path}: no marker has a whole sweep after it. Check the protocol.")
    else:
        timing = sync_timing(
            lambda start, stop: inputs.read(start, stop)[:, inputs.info.sync],
            samples,
            rate_hz,
            kind.sounds(loop),
            loop,
        )
        info = replace(info, timing=timing)
        if not may_pool:
            check_placed = partial(_refuse_sync_blocks, inputs, period, pad)
    stored = Stored(
        Origin(protocol, path=str(path), stated=Condition()),
        loop,
        info,
        samples + 2 * pad,
        _padded(inputs.read, samples, pad, max(period, 1), info.sync),
        tuple(replace(gap, sample=gap.sample + pad) for gap in inputs.gaps),
        marks,
        to_the_end=True,
        padding=pad,
        warnings=warnings,
        check_placed=check_placed,
    )
    sweeps = min(stored.most_sweeps, MAX_SWEEPS)
    return replace(stored, origin=replace(stored.origin, protocol=protocol.changed(sweeps=sweeps)))
