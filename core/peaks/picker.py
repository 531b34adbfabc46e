"""Names the waves of a level series.

At the loudest level, a pattern is moved and stretched until its waves meet the largest peaks. At
each softer one, the waves that were just found are the pattern, and may come a little later.
If the loudest is too noisy, a softer one is the start, and the waves are followed both ways.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import ndimage

from ..constants import Array
from .patterns import Pattern, Wave

# A wave is this many SD of noise from peak to trough, or it is left out. Where it is expected from
# a louder level there are fewer peaks of noise to mistake it for.
_LEAST_SD, _LEAST_SD_FOLLOWED = 3.5, 2.5
_LEAST_PART = 0.04  # of the largest wave: under this it is a ripple, whatever the noise
_FARTHEST_LEEWAYS = 2.5
# Sizes count by this power. The waves' proportions vary too much with species and electrodes for
# 1, and with 0 a ripple would count as much as a wave.
_SIZE_POWER = 0.6
# A perfect fit scores about 1.3. These are what one SD of delay or stretch takes from that, and
# what a full-sized peak does that is left unnamed before the first wave.
_COST_OF_ONE_SD, _COST_OF_EARLIER_PEAK = 0.08, 0.4
_EARLIER_LEEWAYS = 1.5
_STRETCHES, _USUAL_STRETCH = np.geomspace(0.7, 1.45, 21), 0.15
_STRETCHES_FOLLOWED = np.linspace(0.97, 1.09, 5)  # late waves move more with level than early ones
_EARLIEST_PART = 0.55  # of the first wave's usual latency: a peak before that is the stimulus's
_MAIN_SIZE = 0.3  # smaller waves of a pattern, as II and IV in people, are often missing
# A search hurries through its loud levels, so they may be the noisiest. The start must have a wave
# of this many SD, or this part of the clearest trace's.
_CLEAR_SD, _CLEAR_PART = 10, 0.9
_MARKED_SIZE = 10  # a person's mark outweighs all else


@dataclass(frozen=True, eq=False)
class Trace:
    """One waveform that holds a response."""

    time_ms: Array  # in equal steps
    wave_uv: Array
    level_db: float
    noise_uv: float = 0.0  # one SD; 0 if it is not known
    marked_ms: Mapping[str, float] = field(default_factory=dict)  # by a person; these are followed


@dataclass(frozen=True, eq=False)
class _Turns:
    """A trace's peaks of one sign."""

    time_ms: Array
    rise_uv: Array
    fall_uv: Array

    def sizes_uv(self, wave: Wave) -> Array:
        mean_uv = np.sqrt(self.rise_uv * self.fall_uv)
        return np.asarray(np.maximum(mean_uv, self.fall_uv) if wave.is_known_by_fall else mean_uv)


@dataclass(frozen=True)
class _Fit:
    score: float
    found_ms: dict[str, float]
    waves: tuple[Wave, ...]  # where each was found, or else where it was expected


def _descent(flank: Array) -> float:
    """From the first value to the lowest, before the trace climbs higher than it began."""
    higher = np.flatnonzero(flank > flank[0])
    return float(flank[0] - flank[: higher[0] if len(higher) else None].min())


def _turns(trace: Trace, pattern: Pattern, sign: int) -> _Turns:
    step_ms = trace.time_ms[1] - trace.time_ms[0]
    wave = ndimage.gaussian_filter1d(
        sign * trace.wave_uv, pattern.smoothing_ms / step_ms, mode="nearest"
    )
    at = np.flatnonzero((wave[1:-1] > wave[:-2]) & (wave[1:-1] >= wave[2:])) + 1
    earliest_ms = _EARLIEST_PART * pattern.waves[0].latency_ms
    at = at[trace.time_ms[at] >= earliest_ms]
    flank = max(1, round(pattern.flank_ms / step_ms))
    return _Turns(
        trace.time_ms[at],
        np.array([_descent(wave[max(n - flank, 0) : n + 1][::-1]) for n in at]),
        np.array([_descent(wave[n : n + flank + 1]) for n in at]),
    )


def _candidates(
    trace: Trace, pattern: Pattern, waves: Sequence[Wave], seen: Set[str], last_ms: float
) -> list[tuple[Array, Array]]:
    """For each wave, the times of the peaks that it could be, and their sizes from 0 to 1."""
    turns = {sign: _turns(trace, pattern, sign) for sign in {wave.sign for wave in waves}}
    times_ms = [turns[wave.sign].time_ms for wave in waves]
    sizes_uv = [turns[wave.sign].sizes_uv(wave) for wave in waves]
    largest_uv = max(
        s[t <= last_ms].max(initial=1e-30) for t, s in zip(times_ms, sizes_uv, strict=True)
    )
    found = []
    for wave, time_ms, size_uv in zip(waves, times_ms, sizes_uv, strict=True):
        if wave.name in trace.marked_ms:
            found.append((np.array([trace.marked_ms[wave.name]]), np.array([_MARKED_SIZE])))
        else:
            least_sd = _LEAST_SD_FOLLOWED if wave.name in seen else _LEAST_SD
            least_uv = max(least_sd * trace.noise_uv, _LEAST_PART * largest_uv)
            kept = (size_uv >= least_uv) & (time_ms <= last_ms)
            found.append((time_ms[kept], (size_uv[kept] / largest_uv) ** _SIZE_POWER))
    return found


def _delays_ms(trace: Trace, waves: Sequence[Wave], usual_ms: Array) -> Array:
    """Where a person has marked waves, the pattern goes to them, however unusual that is."""
    marked = [wave for wave in waves if wave.name in trace.marked_ms]
    if not marked:
        return usual_ms
    delay_ms = np.mean([trace.marked_ms[wave.name] - wave.latency_ms for wave in marked])
    return np.asarray(delay_ms + _FARTHEST_LEEWAYS * waves[-1].leeway_ms * np.linspace(-1, 1, 25))


def _placings(waves: Sequence[Wave], delays_ms: Array, stretches: Array) -> tuple[Array, ...]:
    """Each pair of a delay and a stretch, and the latencies that it gives: placings × waves."""
    delay_ms, stretch = (each.ravel() for each in np.meshgrid(delays_ms, stretches))
    usual_ms = np.array([wave.latency_ms for wave in waves])
    after_first_ms = np.outer(stretch, usual_ms - usual_ms[0])
    return delay_ms, stretch, usual_ms[0] + delay_ms[:, None] + after_first_ms


def _best_fit(
    waves: Sequence[Wave],
    candidates: Sequence[tuple[Array, Array]],
    expected_ms: Array,
    cost: Array,
) -> _Fit:
    """A wave takes only a peak that is nearer to it than to its neighbours: that keeps order."""
    halfway_ms = (expected_ms[:, 1:] + expected_ms[:, :-1]) / 2
    edges_ms = np.pad(halfway_ms, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
    scores, chosen_ms = np.zeros(expected_ms.shape), np.full(expected_ms.shape, np.nan)
    for n, (wave, (time_ms, size)) in enumerate(zip(waves, candidates, strict=True)):
        if not len(time_ms):
            continue
        leeways = (time_ms - expected_ms[:, [n]]) / wave.leeway_ms
        is_own = (time_ms > edges_ms[:, [n]]) & (time_ms < edges_ms[:, [n + 1]])
        fit = size * np.exp(-(leeways**2) / 2) * (is_own & (abs(leeways) < _FARTHEST_LEEWAYS))
        scores[:, n] = wave.size * fit.max(1)
        chosen_ms[:, n] = np.where(fit.max(1) > 0, time_ms[fit.argmax(1)], np.nan)
    total = scores.sum(1) / np.linalg.norm([wave.size for wave in waves]) - cost
    best = int(total.argmax())
    is_found = np.isfinite(chosen_ms[best])
    placed_ms = np.where(is_found, chosen_ms[best], expected_ms[best])
    placed = [replace(w, latency_ms=float(ms)) for w, ms in zip(waves, placed_ms, strict=True)]
    found_ms = {w.name: w.latency_ms for w, is_in in zip(placed, is_found, strict=True) if is_in}
    return _Fit(float(total[best]), found_ms, tuple(placed))


def _first_fit(trace: Trace, pattern: Pattern) -> _Fit:
    waves = pattern.waves
    least_ms, most_ms = pattern.delay_ms
    delays_ms = _delays_ms(trace, waves, np.arange(least_ms, most_ms, waves[0].leeway_ms / 3))
    delay_ms, stretch, expected_ms = _placings(waves, delays_ms, _STRETCHES)
    candidates = _candidates(trace, pattern, waves, set(), expected_ms.max())
    delay_sd = np.where(delay_ms > 0, delay_ms / pattern.usual_delay_ms, delay_ms / least_ms)
    cost = _COST_OF_ONE_SD * (delay_sd**2 + (np.log(stretch) / _USUAL_STRETCH) ** 2)
    time_ms, size = candidates[0]
    is_earlier = time_ms < expected_ms[:, [0]] - _EARLIER_LEEWAYS * waves[0].leeway_ms
    cost += _COST_OF_EARLIER_PEAK * (size * is_earlier).max(1, initial=0)
    return _best_fit(waves, candidates, expected_ms, cost)


def _next_fit(
    trace: Trace, pattern: Pattern, waves: Sequence[Wave], seen: Set[str], softer_db: float
) -> _Fit:
    """`softer_db` is negative on the way up, where the waves come earlier."""
    leeway_ms, later = pattern.waves[0].leeway_ms, -1 if softer_db < 0 else 1
    most_ms = later * (pattern.most_ms_per_db * abs(softer_db) + leeway_ms / 2)
    delays_ms = _delays_ms(trace, waves, np.linspace(-later * leeway_ms / 2, most_ms, 25))
    delay_ms, _, expected_ms = _placings(waves, delays_ms, _STRETCHES_FOLLOWED**later)
    last_ms = expected_ms.max() + _FARTHEST_LEEWAYS * waves[-1].leeway_ms
    candidates = _candidates(trace, pattern, waves, seen, last_ms)
    # The usual delay is a third of the most, which is two SD from it.
    cost = _COST_OF_ONE_SD * (3 * delay_ms / most_ms - 1) ** 2
    return _best_fit(waves, candidates, expected_ms, cost)


def _followed(
    start: Trace, fit: _Fit, pattern: Pattern, others: Iterable[Trace]
) -> Iterator[tuple[Trace, dict[str, float]]]:
    # A wave that the first trace lacks is looked for in the others only if noise may hide it.
    hidden_size = _MAIN_SIZE if start.noise_uv else np.inf
    waves = [wave for wave in fit.waves if wave.name in fit.found_ms or wave.size >= hidden_size]
    seen, last = set(fit.found_ms), start
    for trace in others:
        fit = _next_fit(trace, pattern, waves, seen, last.level_db - trace.level_db)
        waves = sorted(fit.waves, key=lambda wave: wave.latency_ms)
        seen, last = seen | fit.found_ms.keys(), trace
        yield trace, fit.found_ms


def _clarity(trace: Trace, fit: _Fit, pattern: Pattern) -> float:
    """Its largest named wave, in SD of its noise."""
    if not trace.noise_uv:
        return np.inf
    sizes_uv = []
    for wave in fit.waves:
        turns = _turns(trace, pattern, wave.sign)
        sizes_uv += list(turns.sizes_uv(wave)[turns.time_ms == fit.found_ms.get(wave.name)])
    return float(max(sizes_uv, default=0) / trace.noise_uv)


def _starting_point(traces: Sequence[Trace], fits: Sequence[tuple[_Fit, Pattern]]) -> int | None:
    """The loudest trace with marks, or else the loudest with waves that is not far noisier."""
    usable = [n for n, (fit, _) in enumerate(fits) if fit.found_ms]
    for n in usable:
        if traces[n].marked_ms.keys() & fits[n][0].found_ms.keys():
            return n
    clarity = {n: _clarity(traces[n], *fits[n]) for n in usable}
    enough = min(_CLEAR_SD, _CLEAR_PART * max(clarity.values(), default=0))
    return next((n for n in usable if clarity[n] >= enough), None)


def _fit_alone(trace: Trace, patterns: Sequence[Pattern]) -> tuple[_Fit, Pattern]:
    """Marks that only accept what was suggested must not turn it into another pattern."""
    if trace.marked_ms:
        unaided, pattern = _fit_alone(replace(trace, marked_ms={}), patterns)
        apart_ms = [
            abs(unaided.found_ms.get(name, np.inf) - ms) for name, ms in trace.marked_ms.items()
        ]
        if max(apart_ms) < pattern.waves[0].leeway_ms:
            patterns = [pattern]
    return max(
        ((_first_fit(trace, each), each) for each in patterns), key=lambda pair: pair[0].score
    )


def follow(traces: Sequence[Trace], patterns: Sequence[Pattern]) -> list[dict[str, float]]:
    """For each trace, in the order given, the latencies in ms of the waves that it shows.

    Of `patterns`, the one that fits the starting trace best is taken.
    """
    falling = sorted(traces, key=lambda trace: (-trace.level_db, trace.noise_uv))
    alone = [_fit_alone(trace, patterns) for trace in falling]
    first = _starting_point(falling, alone)
    if first is None:
        return [{} for _ in traces]
    start, (fit, pattern) = falling[first], alone[first]
    found = {start: fit.found_ms}
    found.update(_followed(start, fit, pattern, falling[first + 1 :]))
    found.update(_followed(start, fit, pattern, reversed(falling[:first])))
    return [found[trace] for trace in traces]
