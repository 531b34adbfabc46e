"""One opening of the rig's stream, kept in memory."""

import threading
import time
from dataclasses import dataclass

import numpy as np

from ...core.constants import AUDIO_HZ, Array
from ...core.playback.loop import Loop
from ...core.stream.blocks import Block, Gap, Item, StreamInfo, Tick
from ...hardware.source import Source

_POLL_S = 0.01
_MOST_INPUTS = 8  # crosstalk is from neighbours, and a large amplifier would fill the memory
_ONE_DROPOUT_S = 0.25  # a dropout is declared by a gap on each side; gaps this close are one


@dataclass(frozen=True, eq=False)
class Capture:
    info: StreamInfo
    lead_s: float  # the sound starts this long before position 0
    inputs: tuple[str, ...]
    data_uv: Array  # samples × those inputs; the first has the cable
    gaps: tuple[Gap, ...]
    arrivals: Array  # rows of (the computer's time in s, the samples that had come by then)
    # The position in s that was being sent as the first sample was taken; None on a second card.
    first_position_s: float | None

    @property
    def cabled_uv(self) -> Array:
        return self.data_uv[:, 0]

    @property
    def reported_dropouts(self) -> int:
        at_s = np.array([-np.inf, *(gap.sample / self.info.rate_hz for gap in self.gaps)])
        return int((np.diff(at_s) > _ONE_DROPOUT_S).sum())


def _first_position_s(info: StreamInfo, items: list[Item], lead_s: float) -> float | None:
    if not info.own_clock:
        return -lead_s
    ticks = [item for item in items if isinstance(item, Tick)]
    stamps = [
        each.stamps_s for each in items if isinstance(each, Block) and each.stamps_s is not None
    ]
    if not (ticks and stamps):
        return None
    stamps_s = np.concatenate(stamps)
    first_sample_s = np.median(stamps_s - np.arange(len(stamps_s)) / info.rate_hz)
    position_0_s = np.median([tick.time_s - tick.position / AUDIO_HZ for tick in ticks])
    return float(first_sample_s + ticks[-1].offset_s - position_0_s)


def capture(source: Source, loop: Loop, until_s: float, stopping: threading.Event) -> Capture:
    """Plays `loop` up to the position `until_s`, or until `stopping` is set."""
    info, lead_s = source.info, loop.played.lead_frames / AUDIO_HZ
    columns = [used[0] for used in info.montage.values()][:_MOST_INPUTS]
    items: list[Item] = []
    arrivals, samples = [], 0
    wanted = (lead_s + until_s) * info.rate_hz
    if not stopping.is_set():
        source.start()
    # An amplifier that loses samples must not keep the sound going for ever.
    latest_s = time.monotonic() + 1.5 * (lead_s + until_s) + 3
    while samples < wanted and time.monotonic() < latest_s and not stopping.wait(_POLL_S):
        before = samples
        for item in source.read():
            if isinstance(item, Block):
                item, samples = Block(item.start, item.data[:, columns], item.stamps_s), item.stop
            items.append(item)
        if samples > before:
            arrivals.append((time.monotonic(), samples))
    blocks = [item.data for item in items if isinstance(item, Block)]
    return Capture(
        info,
        lead_s,
        info.channels[: len(columns)],
        np.nan_to_num(np.concatenate([np.zeros((0, len(columns))), *blocks]), posinf=0, neginf=0),
        tuple(item for item in items if isinstance(item, Gap)),
        np.reshape(arrivals, (-1, 2)),
        _first_position_s(info, items, lead_s),
    )
