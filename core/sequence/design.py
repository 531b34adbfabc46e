"""The sequence designer: bounded L-BFGS on the intervals, restarted near the best so far.

The constants of the search trade its speed against its result, and none affects whether a result is
judged rightly. `scripts/benchmark designer` shows what a change to one does.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from math import floor

import numpy as np
from scipy.optimize import minimize

from ..constants import AUDIO_HZ, MAX_STIMULI, Array
from ..errors import InputError
from .cost import Cost, NoisePower, Score, Stage, onset_phases
from .measures import Measures, band_harmonics, measure
from .request import Request
from .sequence import Sequence, check_size

MAX_DESIGN_WORK = 50_000_000  # stimuli × harmonics in the band
_MAX_SEARCH_S = 86_400

# The first stage finds low noise on a smooth cost. The others give some up to hold |Q|.
_FIRST_STAGE = Stage(penalty=3, softening=0.31)
_LATER_STAGES = (Stage(penalty=100, softening=0.04), Stage(penalty=3000, softening=0.01))
_HOPELESS_GAIN_RATIO = 1.15  # a start this much noisier after the first stage is given up
_FRESH_STARTS = 10  # random starts, before the search turns to changing the best of them
_MEAN_ACCEPTED_LOSS = 0.006  # as a fraction of the noise gain

_MOST_NUDGES = 60  # also the most dips that nudging is tried on
_WATCHED_HARMONICS = 200  # a nudge is judged on this many of the weakest
_NUDGE_MARGIN = 0.02  # aiming above the least |Q| keeps one nudge from undoing the last
_STEPS_FRAMES = (-1, 1)


@dataclass(frozen=True)
class Design:
    """The best sequence that a search found.

    Attributes
    ----------
    sequence : Sequence
        Its `intervals_ms`, of shape (count,), lie on the 48 kHz grid.
    measures : Measures
        Its figures in the requested band.
    request : Request
        What was asked for.
    effort : int
        The restarts that were made. With the request's seed, as many give the same sequence.
    problem : str
        Empty if the request is met. Otherwise what was missed, and what to relax.
    """

    sequence: Sequence
    measures: Measures
    request: Request
    effort: int
    problem: str


# Called with the fraction done and the best design so far; returning True ends the search.
Progress = Callable[[float, Design], bool | None]


def _loop_size(request: Request) -> tuple[int, int]:
    """The number of stimuli, and the loop's length in frames."""
    count = floor(min(request.rate_per_s * request.length_s, MAX_STIMULI + 1) + 0.5)
    length_s = request.length_s
    if request.mains_hz:
        # Mains cancels between sweeps if the loop holds a whole number of its cycles and a half.
        length_s = (floor(length_s * request.mains_hz + 1e-9) + 0.5) / request.mains_hz
    check_size(count, length_s, "Design")
    if count < 2:
        raise InputError("A sequence needs two stimuli or more. Raise the rate or the length.")
    frames = round(length_s * AUDIO_HZ)
    harmonics = len(band_harmonics(request.band_hz, frames / AUDIO_HZ))
    if count * harmonics > MAX_DESIGN_WORK:
        raise InputError(
            f"{count} stimuli × {harmonics} harmonics is over the designer's "
            f"limit of {MAX_DESIGN_WORK}. Shorten the loop, or narrow the band."
        )
    return count, frames


class _Search:
    """Turns a start into a sequence.

    The intervals are in proportion to 1 + jitter·offset, with each offset from −1 to 1, so the
    length and the jitter hold wherever the search goes.
    """

    def __init__(self, request: Request, noise_power: NoisePower) -> None:
        self.request = request
        self.count, self.frames = _loop_size(request)
        self.cost = Cost(self.count, self.frames, request.band_hz, noise_power)
        # Rounding moves an interval by up to a frame, so that much jitter is kept back.
        self._jitter = max(request.jitter_percent / 100 - self.count / self.frames, 0.0)

    def descend(self, offsets: Array, to_beat: Score) -> tuple[Array, Sequence]:
        offsets = self._minimised(offsets, _FIRST_STAGE)
        if to_beat.holds:
            sequence = self._rounded(offsets)
            if self.cost.score(sequence).noise_gain > _HOPELESS_GAIN_RATIO * to_beat.noise_gain:
                return offsets, sequence
        for stage in _LATER_STAGES:
            offsets = self._minimised(offsets, stage)
        return offsets, self._nudged(self._rounded(offsets))

    def _minimised(self, offsets: Array, stage: Stage) -> Array:
        found = minimize(
            self.cost.smooth,
            offsets,
            args=(self._jitter, stage),
            jac=True,
            method="L-BFGS-B",
            bounds=[(-1, 1)] * self.count,
            options={"maxiter": 80, "ftol": 1e-6},  # a new start gains more than a longer descent
        )
        return np.asarray(found.x)

    def _rounded(self, offsets: Array) -> Sequence:
        onsets = np.rint(onset_phases(1 + self._jitter * offsets) * self.frames)
        return Sequence(tuple(onsets.astype(int).tolist()), self.frames)

    def _nudged(self, sequence: Sequence) -> Sequence:
        """Moves single onsets by a frame, to mend the dips in |Q| that rounding made."""
        onsets, q = np.array(sequence.onsets), self.cost.spectrum(sequence)
        per_frame = -2j * np.pi * self.cost.harmonics / self.frames  # Q = Σ exp(per_frame·onset)
        for _ in range(_MOST_NUDGES):
            spare = abs(q) - self.cost.least_q
            if not 0 < (spare < 0).sum() <= _MOST_NUDGES:
                break
            weak = np.argsort(spare)[:_WATCHED_HARMONICS]
            aimed_q = self.cost.least_q[weak] + _NUDGE_MARGIN
            # Q after each possible nudge, with shape (steps, onsets, weak harmonics).
            turned = np.exp(np.outer(_STEPS_FRAMES, per_frame[weak]))[:, None] - 1
            moved_q = q[weak] + turned * np.exp(np.outer(onsets, per_frame[weak]))
            shortfall = (np.maximum(aimed_q - abs(moved_q), 0) ** 2).sum(2)
            shortfall[self._barred_nudges(onsets)] = np.inf
            step, n = np.unravel_index(shortfall.argmin(), shortfall.shape)
            if shortfall[step, n] >= (np.maximum(aimed_q - abs(q[weak]), 0) ** 2).sum():
                break
            moved = onsets[n] + _STEPS_FRAMES[step]
            q = q + np.exp(per_frame * moved) - np.exp(per_frame * onsets[n])
            onsets[n] = moved
        return Sequence(tuple(onsets.tolist()), self.frames)

    def _barred_nudges(self, onsets: Array) -> Array:
        """Shape (steps, onsets): true where a nudge could exceed the jitter or move time zero."""
        after = np.diff(onsets, append=self.frames)
        before = np.roll(after, 1)
        jitter, longest = self.request.jitter_percent / 100, after.max()
        shortest = np.ceil(longest * (1 - jitter) / (1 + jitter))
        earlier = (before <= shortest) | (after >= longest)
        later = (after <= shortest) | (before >= longest)
        barred = np.stack([earlier, later])
        barred[:, 0] = True
        return barred


def _problem(request: Request, found: Measures) -> str:
    """What a sequence misses of the request, and what to relax; empty if it misses nothing."""
    if found.jitter_percent > request.jitter_percent + 1e-9:
        return (
            f"The 48 kHz grid cannot hold a jitter under {found.jitter_percent:.2f}% at this "
            "rate. Allow more jitter."
        )
    if found.min_q < 1:
        limit = "raise the lower" if found.min_q_hz < found.rate_per_s / 2 else "lower the upper"
        return (
            f"No sequence was found with |Q| ≥ 1 throughout the band: the best has "
            f"{found.min_q:.2f} at {found.min_q_hz:.1f} Hz. Allow more jitter, {limit} band limit, "
            "lengthen the loop, or search for longer."
        )
    if found.edge_q_ratio is not None and found.edge_q_ratio < 1:
        return (
            "No sequence was found whose |Q| holds through the band filter's edges: the best has "
            f"{floor(100 * found.edge_q_ratio)}% of what is needed there, so a response would "
            "ring. Allow more jitter, raise the lower band limit, lengthen the loop, or search "
            "for longer."
        )
    return ""


def _judged(request: Request, sequence: Sequence, effort: int) -> Design:
    found = measure(sequence, request.band_hz)
    return Design(sequence, found, request, effort, _problem(request, found))


def _perturbed(offsets: Array, random: np.random.Generator) -> Array:
    """A new start near `offsets`, by one of three moves that each keep most of its spectrum."""
    offsets, count = offsets.copy(), len(offsets)
    move = random.integers(3)
    if move == 0:  # draw two to six intervals anew
        chosen = random.choice(count, min(count, int(random.integers(2, 7))), replace=False)
        offsets[chosen] = random.uniform(-1, 1, len(chosen))
    elif move == 1:  # reverse a stretch of up to half the loop
        offsets = np.roll(offsets, random.integers(count))
        end = random.integers(2, max(3, count // 2))
        offsets[:end] = offsets[:end][::-1].copy()
    else:  # shake every interval
        offsets += random.normal(0, random.uniform(0.3, 0.8), count)
    return np.asarray(np.clip(offsets, -1, 1))


def _pink(frequency_hz: Array) -> Array:
    return 1 / frequency_hz


def search(
    request: Request,
    *,
    seconds: float = 10,
    effort: int | None = None,
    noise: NoisePower | None = None,
    progress: Progress | None = None,
) -> Design:
    """Searches for `effort` restarts if given, else for `seconds`.

    `noise` takes the place of the white or pink noise that the request names.
    """
    if not 0 < seconds <= _MAX_SEARCH_S or (effort is not None and effort < 1):
        raise InputError(
            f"Give a search time of up to {_MAX_SEARCH_S} s, or an effort of 1 or more."
        )
    space = _Search(request, noise or (_pink if request.noise == "pink" else np.ones_like))
    random = np.random.default_rng(request.seed)
    started_s = time.monotonic()
    current = random.uniform(-1, 1, space.count)
    best = Sequence((0,), space.frames)
    best_score = current_score = Score(np.inf, np.inf, np.inf)
    restarts, done = 0, 0.0
    while done < 1:
        if restarts < _FRESH_STARTS:
            start = random.uniform(-1, 1, space.count)
        else:
            start = _perturbed(current, random)
        offsets, sequence = space.descend(start, current_score)
        score = space.cost.score(sequence)
        # Accepting a slightly noisier sequence lets the search leave a basin.
        accepted_gain = current_score.noise_gain * (1 + random.exponential(_MEAN_ACCEPTED_LOSS))
        if score < current_score._replace(noise_gain=accepted_gain):
            current, current_score = offsets, score
        if score < best_score:
            best, best_score = sequence, score
        restarts += 1
        done = restarts / effort if effort else (time.monotonic() - started_s) / seconds
        if progress and progress(min(done, 1), _judged(request, best, restarts)):
            break
    return _judged(request, best, restarts)
