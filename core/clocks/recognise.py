"""Which signal a channel of another program's file holds: the code, pulses or the stimulus."""

from collections.abc import Callable, Sequence
from contextlib import suppress

from ..constants import Array
from ..errors import InputError
from ..stimuli.played import Played
from ..stimuli.sound import Sound
from ..stream.blocks import Timing
from .pulses import looks_like_pulses
from .stimulus import holds_stimulus, two_sweeps


def sync_timing(
    read: Callable[[int, int], Array],
    samples: int,
    rate_hz: float,
    sounds: Sequence[Sound],
    played: Played,
) -> Timing:
    """`read` gives the channel from one sample up to another."""
    size = min(samples, 2 * round(played.length_s * rate_hz) + 2)
    middle = (samples - size) // 2
    is_pulses = looks_like_pulses(read(middle, middle + size))
    if is_pulses and len(played.onsets) <= 1:
        return "pulses"  # one click in each sweep is as good as a pulse
    with suppress(InputError):  # then no copy of this sound could be recorded at this rate
        if holds_stimulus(read, samples, rate_hz, two_sweeps(sounds, played)):
            return "stimulus"
    return "pulses" if is_pulses else "code"
