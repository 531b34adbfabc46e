"""Where each track of a parallel result stands in a grid, for the window and for print."""

from collections.abc import Sequence
from math import ceil, sqrt

import numpy as np

from ...core.analysis.waveform import WaveformResult
from ...core.stimuli.sound import Track

# As on an audiogram.
EAR_COLOURS = {"right": "#c0392b", "left": "#1f66b0", "both": "#8a4fb0", "bone": "#b06a00"}
_MOST_COLUMNS = 8


def places(tracks: Sequence[Track]) -> list[tuple[int, int]]:
    """Row and column: ears by frequencies if that tells the tracks apart, and else in order."""
    ears = sorted({track.sound.ear for track in tracks}, key=list(EAR_COLOURS).index)
    frequencies_hz = sorted({track.frequency_hz or 0 for track in tracks})
    found = [
        (ears.index(track.sound.ear), frequencies_hz.index(track.frequency_hz or 0))
        for track in tracks
    ]
    if len(set(found)) == len(tracks) and len(frequencies_hz) <= _MOST_COLUMNS:
        return found
    columns = ceil(sqrt(len(tracks)))
    return [divmod(n, columns) for n in range(len(tracks))]


def colour(track: Track) -> str:
    return EAR_COLOURS[track.sound.ear]


def reaches_uv(tracks: Sequence[WaveformResult], channel: int) -> dict[str, float]:
    """By unit, the scale that its tracks share, so that their sizes can be compared by eye."""
    found: dict[str, float] = {}
    for each in tracks:
        shown = np.r_[abs(each.waveform_uv[channel]), 2 * each.noise_uv[channel]]
        found[each.units] = max(found.get(each.units, 1e-6), 1.15 * float(np.nanmax(shown)))
    return found
