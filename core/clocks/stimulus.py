"""Sync on the stimulus: the sync input records the sound that goes to the ear."""

from collections.abc import Callable, Sequence
from math import log10

import numpy as np

from ..constants import AUDIO_HZ, MAX_TRANSIENT_LOOP_S, Array
from ..errors import InputError
from ..stimuli.played import Played
from ..stimuli.sound import Sound
from ..stream.blocks import StreamInfo
from ..stream.trouble import Cause
from .code import ProbeClock
from .matcher import Match
from .stimulus_matcher import OTHER_WAY, StimulusMatcher, recordable_band_hz

_SHORTEST_LOOP_S = 0.1  # the card's delay must be well under a loop, to count the sweeps
# The noise of a modest 16-bit output, over its 24 kHz. The sound must be 6 dB above its share.
_CARD_NOISE_DB_FS = -96
_ABOVE_NOISE_DB = 6
_RECOGNISED = 0.5  # correlation; the sync code and EEG stay under half of this
# The best of all lags reaches 10/√n by chance in a probe of n samples, which matters at low rates.
_BEYOND_CHANCE = 12
_TRIED_PLACES = 5  # in a file, since the sound may play for only a part of it


def _refusal(why: str) -> InputError:
    return InputError(f"The stimulus cannot be placed: {why}. {OTHER_WAY}")


def two_sweeps(sounds: Sequence[Sound], played: Played) -> Array:
    """What the stimulated ear gets in two sweeps, with a peak of 1, less any noise."""
    if not played.repeats:
        raise _refusal("parallel tracks never repeat")
    looped = [sound for sound in sounds if sound.shape and sound.period_sweeps]
    if not looped:
        raise _refusal("it is a trigger pulse, or a noise that never repeats")
    if played.length_s < _SHORTEST_LOOP_S:
        raise _refusal(f"it is too periodic, with a loop of under {_SHORTEST_LOOP_S:g} s")
    if played.length_s > MAX_TRANSIENT_LOOP_S:
        raise _refusal(f"its loop lasts over {MAX_TRANSIENT_LOOP_S} s")
    if len({sound.level.ear for sound in looped}) > 1:
        raise _refusal("the two ears get different sounds, and either could be the one recorded")
    position = np.arange(2 * played.frames)
    # Sounds in one ear differ by their stated levels, near enough to weigh them in a match.
    mixed = np.sum(
        [10 ** (each.level.level_db / 20) * each.samples(position) for each in looped], 0
    )
    return np.asarray(mixed / abs(mixed).max(), float)


def refuse_too_soft(sound: Array, rate_hz: float) -> None:
    """`sound` is two sweeps as they leave the card, re full scale."""
    low_hz, top_hz, mean_square = recordable_band_hz(sound, rate_hz)
    noise_db = _CARD_NOISE_DB_FS + 10 * log10((top_hz - low_hz) / (AUDIO_HZ / 2))
    short_db = noise_db + _ABOVE_NOISE_DB - 10 * log10(mean_square)
    if short_db > 0:
        raise _refusal(
            f"it is {np.ceil(short_db):g} dB too soft to stand out from a sound card's own noise"
        )


def holds_stimulus(
    read: Callable[[int, int], Array], samples: int, rate_hz: float, sound: Array
) -> bool:
    """Whether a channel of a file is a copy of `sound`. `read` gives it from start to stop."""
    matcher = StimulusMatcher(sound, rate_hz)
    if samples < matcher.size:
        return False
    recognised = min(0.9, max(_RECOGNISED, _BEYOND_CHANCE / matcher.size**0.5))
    for start in np.linspace(0, samples - matcher.size, _TRIED_PLACES + 2).astype(int)[1:-1]:
        probe = read(start, start + matcher.size)
        # A trigger at each stimulus has two values. It resembles clicks, but ends later than they.
        least = 0.99 if len(np.unique(probe)) <= 2 else recognised
        if any(match.correlation > least for match in matcher.anywhere(matcher.spectrum(probe), 0)):
            return True
    return False


class StimulusClock(ProbeClock):
    """Making one refuses a sound that cannot be placed."""

    def __init__(self, info: StreamInfo, played: Played, sounds: Sequence[Sound]) -> None:
        matcher = StimulusMatcher(two_sweeps(sounds, played), info.rate_hz)
        if matcher.refusal:
            raise InputError(matcher.refusal)
        super().__init__(info, played, matcher, Cause.NO_STIMULUS)
        self._shape = np.ones(1)  # until more is known, the copy is taken to be upright

    def _counted_s(self, time_s: float, match: Match) -> float:
        if self._number or self._info.starts_with_sound:
            return super()._counted_s(time_s, match)
        # In another program's file, only the copy's own sign says which sweeps are condensation.
        period_s = 2 * self._length_s
        return match.position_s % period_s + period_s
