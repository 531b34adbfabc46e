"""What the live panel says and draws of a run's newest snapshot."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ....core.analysis.results import Result
from ....core.constants import Array
from ...output import words
from ...run.live_analysis import Live

_MANY_REJECTED = 0.2  # of the sweeps
_ROWS, _COLUMNS = 8, 400
_ROW_SDS = 8  # a row holds ±4 standard deviations of the usual channel


class Concern(Enum):
    NONE = auto()
    WARNING = auto()
    FAULT = auto()


@dataclass(frozen=True)
class Tile:
    text: str
    concern: Concern = Concern.NONE


def _sweeps(result: Result | None) -> Tile:
    accepted, rejected = (result.sweeps_accepted, result.sweeps_rejected) if result else (0, 0)
    is_many = rejected > _MANY_REJECTED * (accepted + rejected)
    text = f"{accepted} accepted, {rejected} rejected"
    return Tile(text, Concern.WARNING if is_many else Concern.NONE)


def _noise(result: Result | None, channel: int) -> Tile:
    if result is None or not np.isfinite(noise_nv := result.worst_noise_nv[channel]):
        return Tile("Noise –")
    wait_s = result.seconds_to_target[channel]
    goal = f"{result.noise_target_nv:g} in {words.clock_time(wait_s)}" if wait_s else "on target"
    return Tile(f"Noise {noise_nv:.0f} nV ({goal})")


def _inputs(live: Live, has_run: bool) -> Tile:
    faults = []
    for fault, names in (("Clipping", live.clipping), ("Flat", live.flat)):
        if names:
            others = f" +{len(names) - 1}" if len(names) > 1 else ""
            faults.append(f"{fault}: {words.one_line(names[0])[:10]}{others}")
    if faults:
        return Tile("; ".join(faults), Concern.FAULT)
    return Tile("Inputs OK" if has_run else "")


def tiles(live: Live, channel: int, has_run: bool) -> dict[str, Tile]:
    """The run's figures, from left to right. The noise is that of `channel`."""
    return {
        "sweeps": _sweeps(live.result),
        "time": Tile(f"{words.clock_time(live.remaining_s)} left"),
        "noise": _noise(live.result, channel),
        "dropouts": Tile(
            f"Dropouts: {live.dropouts}", Concern.WARNING if live.dropouts else Concern.NONE
        ),
        "inputs": _inputs(live, has_run),
    }


@dataclass(frozen=True)
class EegScale:
    names: tuple[str, ...] = ()  # of the rows, from the top
    row_uv: float = 0.0


@dataclass(frozen=True, eq=False)
class EegStrip:
    """A page of channels as a single curve, which draws far faster than one for each."""

    scale: EegScale
    time_s: Array  # 0 is now
    height: Array  # row n is centred on −n; NaN parts the rows


def eeg_strip(
    live: Live, names: tuple[str, ...], channel: int, before: EegScale
) -> EegStrip | None:
    """The page that holds `channel`. The scale from `before` stays while it is near enough."""
    if live.eeg_uv is None or len(live.eeg_uv) < 2:
        return None
    # The channel may have been chosen in an earlier run, which had more.
    first = min(channel, len(names) - 1) // _ROWS * _ROWS
    page = slice(first, first + _ROWS)
    steps_uv = np.nan_to_num(live.eeg_uv[:, :, page].astype(float), posinf=0, neginf=0)
    edges = np.unique(np.arange(_COLUMNS) * len(steps_uv) // _COLUMNS)
    lowest_uv = np.minimum.reduceat(steps_uv[:, 0], edges)
    highest_uv = np.maximum.reduceat(steps_uv[:, 1], edges)
    # Channels × points, which go to and fro between each column's lowest and highest value.
    traces_uv = np.stack([lowest_uv, highest_uv], 1).reshape(-1, steps_uv.shape[2]).T
    traces_uv -= np.median(traces_uv, 1, keepdims=True)
    wanted_uv = max(_ROW_SDS * float(np.median(traces_uv.std(1))), 1e-3)
    scale = before
    if names[page] != before.names or not before.row_uv / 4 < wanted_uv <= before.row_uv:
        scale = EegScale(names[page], float(f"{1.5 * wanted_uv:.1g}"))  # round, with room to grow
    rows = (traces_uv / scale.row_uv).clip(-0.5, 0.5) - np.arange(len(traces_uv))[:, None]
    rows[:, -1] = np.nan
    time_s = np.linspace(-live.eeg_s, 0, rows.shape[1])
    return EegStrip(scale, np.tile(time_s, len(rows)), rows.ravel())
