"""What the live panel says and draws of a run's newest snapshot."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ....core.analysis.results import Result
from ....core.constants import Array
from ...output import words
from ...run.electrodes import Electrode, Look
from ...run.live_analysis import Live

_MANY_REJECTED = 0.2  # of the sweeps
_ROWS, _COLUMNS = 8, 400
_ROW_SDS = 8  # a row holds ±4 standard deviations of the usual channel


class Concern(Enum):
    NONE = auto()
    GOOD = auto()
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


def _is_dead(result: Result | None) -> bool:
    """An input that is quieter than any amplifier, though it need not be flat."""
    return bool(result and result.short_circuit and result.short_circuit.has_dead_input)


def noise_tile(result: Result | None, channel: int, is_growing: bool = False) -> Tile:
    if result is None:
        return Tile("")
    channel = min(channel, len(result.channels) - 1)
    noise_nv, target_nv = result.worst_noise_nv[channel], result.noise_target_nv
    test = result.short_circuit
    if (
        not noise_nv > 0
        or (test and test.upper_bound_nv is None)
        or not result.channel_sweeps[channel]
    ):
        return Tile("noise not known")
    unit = " or ".join(dict.fromkeys(map(words.small_unit, result.responses)))
    if result.doubtful[channel]:
        return Tile(f"noise {noise_nv:.0f} {unit}, doubtful", Concern.WARNING)
    text = (
        f"noise {words.figure(noise_nv, 0 if noise_nv >= 10 else 1)} {unit}, target {target_nv:g}"
    )
    wait_s = result.seconds_to_target[channel]
    return Tile(f"{text} in {words.clock_time(wait_s)}" if wait_s and is_growing else text)


def input_fault(live: Live) -> str:
    faults = []
    for fault, names in (("Clipping", live.clipping), ("Flat", live.flat)):
        if names:
            others = f" +{len(names) - 1}" if len(names) > 1 else ""
            faults.append(f"{fault}: {words.one_line(names[0])[:10]}{others}")
    return "; ".join(faults) or ("Input dead or clipped" if _is_dead(live.result) else "")


def tiles(live: Live, has_run: bool) -> dict[str, Tile]:
    """The run's counts, from left to right. Inputs are called good only once they were judged."""
    dropouts, fault = live.dropouts, input_fault(live)
    result = live.result
    test = result.short_circuit if result else None
    is_judged = has_run and result is not None and (test is None or test.upper_bound_nv is not None)
    return {
        "sweeps": _sweeps(live.result) if has_run or live.result else Tile(""),
        "inputs": Tile(fault, Concern.FAULT) if fault else Tile("Inputs OK" if is_judged else ""),
        "dropouts": Tile(f"Dropouts: {dropouts}", Concern.WARNING) if dropouts else Tile(""),
    }


def electrode_lines(electrodes: tuple[Electrode, ...]) -> tuple[str, int]:
    """The worst electrode in words, with the names of any others like it; and its grade."""
    if not electrodes:
        return "", 0
    worst = max(electrodes, key=lambda each: (each.grade, each.noise_uv))
    text = f"{worst.name[:12]}: {worst}"
    alike = [each.name[:8] for each in electrodes if each is not worst and each.grade]
    if alike:
        text += f". Also check {', '.join(alike[:3])}" + (
            f" +{len(alike) - 3}" if alike[3:] else ""
        )
    elif len(electrodes) > 1:
        text += ". The others are good"
    return text, worst.grade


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


def eeg_strip(look: Look, channel: int, before: EegScale) -> EegStrip | None:
    """The page that holds `channel`. The scale from `before` stays while it is near enough."""
    names = look.names
    if len(look.eeg_uv) < 2:
        return None
    # The channel may have been chosen in an earlier run, which had more.
    first = min(channel, len(names) - 1) // _ROWS * _ROWS
    page = slice(first, first + _ROWS)
    steps_uv = np.nan_to_num(look.eeg_uv[:, :, page].astype(float), posinf=0, neginf=0)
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
    time_s = np.linspace(-look.eeg_s, 0, rows.shape[1])
    return EegStrip(scale, np.tile(time_s, len(rows)), rows.ravel())
