"""Another program's recording, lined up with our loop by its markers or its sync channel."""

from collections.abc import Callable
from dataclasses import replace
from math import ceil
from pathlib import Path

import numpy as np

from ..analysis.results import Origin
from ..clocks.markers import marker_spacing
from ..clocks.recognise import sync_timing
from ..constants import MAX_SWEEPS, Array
from ..errors import InputError, choices
from ..kinds.registry import kind_of
from ..settings.protocol import Protocol
from ..settings.rig import Eeg, Rig
from ..stream.blocks import Block, Gap, StreamInfo, Timing, Wiring, wire
from ..stream.units import scale_uv
from .formats import Signals, open_signals
from .stored import Stored

_PAD_S = 0.5


def _marks(signals: Signals, wanted: str, path: Path) -> Array:
    def plain(text: str) -> str:
        return "".join(text.split()).casefold()

    markers = signals.markers()
    found = [name for name in markers if plain(name) == plain(wanted)] or [
        name for name in markers if wanted and plain(name).endswith("/" + plain(wanted))
    ]
    if len(found) == 1:
        return markers[found[0]]
    listed = choices(wanted, [name[:40] for name in found or markers])
    if not wanted:
        raise InputError(
            f"{path}: say where its sweeps start, with --sweep-marker or --sync-channel. "
            f"Markers: {listed}"
        )
    raise InputError(
        f"{path}: has {'several markers' if found else 'no marker'} '{wanted}'. {listed}"
    )


def _scales_uv(signals: Signals, wiring: Wiring, eeg: Eeg, path: Path) -> Array:
    given, is_wav = eeg.unit, path.suffix.casefold() == ".wav"
    if is_wav and eeg.full_scale_uv and not given:
        given = f"{eeg.full_scale_uv:.9g} uV"
    scales, measured = np.ones(len(wiring.columns)), wiring.eeg_columns
    is_scaled = not signals.has_raw_units and all(signals.units[column] for column in measured)
    if given and is_scaled and eeg.source != "lsl":  # an LSL rig's unit is its stream's
        raise InputError(f"{path}: states its own units. Leave out the unit '{given}'.")
    what = "its full scale" if is_wav else "one step"
    for n, column in enumerate(wiring.columns):
        stated = signals.units[column]
        if column in measured:
            override = given if signals.has_raw_units or not stated else ""
            scales[n] = scale_uv(stated, override, signals.labels[column], str(path), what)
    return scales


def _padded(
    read: Callable[[int, int], Array], samples: int, pad: int, period: int, sync: int | None
) -> Callable[[int, int], Block]:
    """Continues the file's ends as the loop would, so its first and last sweeps can be filtered."""
    reach = min(period, samples - 1)
    beyond = np.arange(1, pad + 1)

    def continued(inward: Array) -> Array:
        """`inward` runs from the edge into the file, for one loop and one sample."""
        with np.errstate(invalid="ignore"):
            laps = -(-beyond // reach)[:, None]
            added = np.asarray(
                inward[-beyond % reach] + laps * (inward[0] - inward[reach]), np.float32
            )
        if sync is not None:
            added[:, sync] = np.median(inward[:, sync])  # so that no sweep is placed in it
        return added

    head = continued(read(0, reach + 1))[::-1]
    tail = continued(read(samples - reach - 1, samples)[::-1])

    def block(start: int, stop: int) -> Block:
        first, last = start - pad, stop - pad
        if first >= 0 and last <= samples:
            return Block(start, read(first, last))
        inside = [read(max(first, 0), min(last, samples))] if last > 0 and first < samples else []
        after = tail[max(first - samples, 0) : max(last - samples, 0)]
        return Block(start, np.concatenate([head[start:stop], *inside, after]))

    return block


def read_foreign(path: Path, protocol: Protocol, rig: Rig, mains_hz: float | None) -> Stored:
    """`rig.eeg` says which channels to use, their unit, and the sync channel or sweep marker."""
    eeg = rig.eeg
    signals = open_signals(path, eeg.stream)
    rate_hz = signals.rate_hz
    wiring = wire(eeg, signals.labels, str(path), signals.usable)
    marks = _marks(signals, eeg.sweep_marker, path) if wiring.sync is None else None
    scales = _scales_uv(signals, wiring, eeg, path)
    everything = wiring.columns == list(range(len(signals.labels)))
    is_scaled = np.allclose(scales, 1, rtol=1e-6, atol=0)

    def read(start: int, stop: int) -> Array:
        data = signals.read(start, stop)
        data = data if everything else data[:, wiring.columns]
        return np.ascontiguousarray(data if is_scaled else data * scales, np.float32)

    kind = kind_of(protocol)
    loop = kind.played(mains_hz or 50)
    timing: Timing = "markers"
    if marks is not None and len(marks) > 1:
        loop = kind.as_marked(loop, marker_spacing(marks)[0] / rate_hz)
    period = round(loop.length_s * rate_hz)
    if signals.samples < max(period, 2):
        raise InputError(
            f"{path}: lasts {signals.samples / rate_hz:.2f} s, less than one sweep of "
            f"{loop.length_s:.2f} s. Give the protocol that was played."
        )
    if marks is None:
        timing = sync_timing(
            lambda start, stop: read(start, stop)[:, wiring.sync],
            signals.samples,
            rate_hz,
            kind.sounds(loop),
            loop,
        )
    pad = ceil(_PAD_S * rate_hz)
    if marks is not None:
        # The padding is there for the filters; no sweep may be made of it.
        whole = (marks > -0.5) & (marks + period <= signals.samples + 1.5 + period / 500)
        marks = marks[whole] + pad
        if not len(marks):
            raise InputError(f"{path}: no marker has a whole sweep after it. Check the protocol.")
    info = StreamInfo(
        rate_hz,
        wiring.inputs,
        wiring.montage,
        timing,
        wiring.sync,
        own_clock=True,
        tube_delay_ms=rig.audio.tube_delay_ms,
        full_scale_uv=eeg.full_scale_uv,
        mains_hz=mains_hz,
        simulated=signals.simulated,
        starts_with_sound=False,
    )
    stored = Stored(
        Origin(protocol, path=str(path)),
        loop,
        info,
        signals.samples + 2 * pad,
        _padded(read, signals.samples, pad, max(period, 1), wiring.sync),
        tuple(Gap(sample + pad, "a break in the recording") for sample in sorted(signals.breaks)),
        marks,
        to_the_end=True,
    )
    sweeps = min(stored.most_sweeps, MAX_SWEEPS)
    return replace(stored, origin=replace(stored.origin, protocol=protocol.changed(sweeps=sweeps)))
