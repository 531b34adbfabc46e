"""Named peaks. They are kept by time and sign, and found again in each new analysis."""

from dataclasses import dataclass

import numpy as np

from ..constants import Array
from ..errors import InputError
from .waveform import WaveformResult


@dataclass(frozen=True)
class Peak:
    name: str
    channel: str
    latency_ms: float
    amplitude_uv: float
    sign: int  # 1 for a maximum, −1 for a minimum
    suggested: bool = False  # until a person accepts it

    @property
    def label(self) -> str:
        return f"{self.name}?" if self.suggested else self.name


def snap(result: WaveformResult, name: str, channel: str, near_ms: float, sign: int = 0) -> Peak:
    """The nearest peak of that sign; of either sign for 0."""
    wave = result.waveform_uv[result.channels.index(channel)]
    return snap_in(result.time_ms, wave, name, channel, near_ms, sign)


def snap_in(
    time_ms: Array, wave: Array, name: str, channel: str, near_ms: float, sign: int
) -> Peak:
    # 1 at each maximum, −1 at each minimum, and 0 elsewhere.
    turns = -np.diff(np.sign(np.diff(wave))) / 2
    found = np.flatnonzero(turns * sign > 0 if sign else turns != 0) + 1
    if not len(found):
        raise InputError(f"{channel} has no peak in this window. Widen the window.")
    at = found[abs(time_ms[found] - near_ms).argmin()]
    # The vertex of the parabola through the top and its neighbours, as a part of one step.
    before, top, after = wave[at - 1 : at + 2]
    part = (before - after) / (2 * (before - 2 * top + after))
    latency_ms = time_ms[at] + part * (time_ms[1] - time_ms[0])
    amplitude_uv = top - (before - after) * part / 4
    return Peak(name, channel, float(latency_ms), float(amplitude_uv), int(np.sign(turns[at - 1])))
