"""Which signal a channel of another program's file holds: the code, pulses or the stimulus."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from ..constants import Array
from ..errors import InputError
from ..stimuli.played import Played
from ..stimuli.sound import Sound
from ..stream.blocks import Timing
from .pulses import looks_like_pulses
from .stimulus import holds_stimulus, two_sweeps

_TRIED_PIECES = 5


def sync_timing(
    read: Callable[[int, int], Array],
    samples: int,
    rate_hz: float,
    sounds: Sequence[Sound],
    played: Played,
) -> Timing:
    """`read` gives the channel from one sample up to another."""
    size = min(samples, 2 * round(played.length_s * rate_hz) + 2)
    # The sound may have been off for part of the file, so the liveliest of some pieces is judged.
    starts = np.linspace(0, samples - size, _TRIED_PIECES + 2).astype(int)[1:-1]
    pieces = (np.nan_to_num(read(start, start + size)) for start in starts)
    is_pulses = looks_like_pulses(max(pieces, key=lambda piece: float(np.diff(piece).std())))
    if is_pulses and len(played.onsets) <= 1:
        return "pulses"  # one click in each sweep is as good as a pulse
    with suppress(InputError):  # then no copy of this sound could be recorded at this rate
        if holds_stimulus(read, samples, rate_hz, two_sweeps(sounds, played)):
            return "stimulus"
    return "pulses" if is_pulses else "code"
