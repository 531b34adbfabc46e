"""The sequence designer: bounded L-BFGS on the intervals, restarted near the best so far."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from math import floor

import numpy as np
from scipy.optimize import minimize

from ..constants import AUDIO_HZ, MAX_STIMULI, Array
from ..errors import InputError
from .measures import Measures, band_harmonics, measure
from .request import Request
from .sequence import Sequence, check_size, phasor_factors

MAX_DESIGN_WORK = 50_000_000  # stimuli × harmonics
_MOST_NUDGES = 60
_PENALTIES = (0.3, 10.0, 300.0)
_SOFTENING = (0.3, 0.03, 0.0)


@dataclass(frozen=True)
class Design:
    """The best sequence found. `problem` is empty only if it meets the request."""

    sequence: Sequence
    measures: Measures
    request: Request
    effort: int  # with the request's seed, this many restarts give the same sequence
    problem: str


# Called with the fraction done and the best design so far; returning True ends the search.
Progress = Callable[[float, Design], bool | None]


class _Search:
    """Intervals are T·(1 + j·u)/Σ(1 + j·u) with u in [−1, 1], so length and jitter always hold."""

    def __init__(self, request: Request, noise: Callable[[Array], Array] | None) -> None:
        self.request = request
        self.count = floor(min(request.rate_per_s * request.length_s, MAX_STIMULI + 1) + 0.5)
        length_s = request.length_s
        if request.mains_hz:
            length_s = (floor(length_s * request.mains_hz + 1e-9) + 0.5) / request.mains_hz
        check_size(self.count, length_s, "Design")
        if self.count < 2:
            raise InputError("A sequence needs two stimuli or more. Raise the rate or the length.")
        self.frames = round(length_s * AUDIO_HZ)
        self.harmonics = band_harmonics(request.band_hz, self.frames / AUDIO_HZ)
        if self.count * len(self.harmonics) > MAX_DESIGN_WORK:
            raise InputError(
                f"{self.count} stimuli × {len(self.harmonics)} harmonics is over the designer's "
                f"limit of {MAX_DESIGN_WORK}. Shorten the loop, or narrow the band."
            )
        frequency_hz = self.harmonics * AUDIO_HZ / self.frames
        power = noise(frequency_hz) if noise else frequency_hz ** -float(request.noise == "pink")
        self.weights = power / power.sum()
        # Rounding moves an interval by up to a frame, and |Q| by about its phase error.
        mean_frames = self.frames / self.count
        self.jitter = max(request.jitter_percent / 100 - 1 / mean_frames, 0.0)
        rounding = np.sqrt(self.count / 24) * 2 * np.pi * frequency_hz / AUDIO_HZ
        self.floor_q = 1.004 + np.minimum(2.5 * rounding, 0.3)

    def _cost(self, u: Array, penalty: float, softening: float) -> tuple[float, Array]:
        shares = 1 + self.jitter * u
        total = shares.sum()
        phases = (np.cumsum(shares) - shares) / total
        size = len(self.harmonics)
        coarse, fine = phasor_factors(phases, self.harmonics[0], size)
        q = (coarse @ fine.T).ravel()[:size]
        power = q.real**2 + q.imag**2 + 1e-12
        magnitude = np.sqrt(power)
        short = np.maximum(self.floor_q - magnitude, 0)
        inverse = 1 / (power + softening + 0.01)
        gain = self.weights @ inverse
        scale = 10 * penalty / size
        by_power = -self.weights * inverse**2 / gain - scale * short / magnitude
        pull = np.zeros(len(coarse) * len(fine), complex)
        pull[:size] = by_power * self.harmonics * q.conj()
        by_phase = 4 * np.pi * ((pull.reshape(len(coarse), -1) @ fine) * coarse).sum(0).imag
        later = by_phase.sum() - np.cumsum(by_phase)
        gradient = self.jitter * (later - by_phase @ phases) / total
        return float(np.log(gain) + scale * short @ short), gradient

    def _stage(self, u: Array, stage: int) -> Array:
        found = minimize(
            self._cost,
            u,
            args=(_PENALTIES[stage], _SOFTENING[stage]),
            jac=True,
            method="L-BFGS-B",
            bounds=[(-1, 1)] * self.count,
            options={"maxiter": 80, "ftol": 1e-6},
        )
        return np.asarray(found.x)

    def descend(self, u: Array, to_beat: tuple[float, float]) -> tuple[Array, Sequence]:
        u = self._stage(u, 0)
        # The later stages only trade gain for |Q| ≥ 1, so a poor start cannot recover.
        if to_beat[0] == 0 and self.score(self._rounded(u))[1] > 1.15 * to_beat[1]:
            return u, self._rounded(u)
        u = self._stage(self._stage(u, 1), 2)
        return u, self._nudged(self._rounded(u))

    def _rounded(self, u: Array) -> Sequence:
        shares = 1 + self.jitter * u
        onsets = np.rint((np.cumsum(shares) - shares) / shares.sum() * self.frames)
        return Sequence(tuple(onsets.astype(int).tolist()), self.frames)

    def _q(self, sequence: Sequence) -> Array:
        return sequence.spectrum(self.harmonics[0], len(self.harmonics))

    def _nudged(self, sequence: Sequence) -> Sequence:
        """Moves single onsets by a frame, to mend the dips in |Q| that rounding made."""
        onsets, q = np.array(sequence.onsets), self._q(sequence)
        turns = -2j * np.pi * self.harmonics / self.frames
        most = self.request.jitter_percent / 100
        for _ in range(_MOST_NUDGES):
            if not 0 < (abs(q) < 1).sum() <= _MOST_NUDGES:
                break
            weak = np.argsort(abs(q))[:200]
            steps = np.exp(np.outer((-1, 1), turns[weak]))[:, None] - 1
            moved = q[weak] + steps * np.exp(np.outer(onsets, turns[weak]))
            short = (np.maximum(1.02 - abs(moved), 0) ** 2).sum(2)
            after = np.diff(onsets, append=self.frames)
            before = np.roll(after, 1)
            least = int(np.ceil(after.max() * (1 - most) / (1 + most)))
            short[0, (before <= least) | (after >= after.max())] = np.inf
            short[1, (after <= least) | (before >= after.max())] = np.inf
            short[:, 0] = np.inf
            side, n = np.unravel_index(short.argmin(), short.shape)
            if short[side, n] >= (np.maximum(1.02 - abs(q[weak]), 0) ** 2).sum():
                break
            q = q + np.exp(turns * (onsets[n] + 2 * side - 1)) - np.exp(turns * onsets[n])
            onsets[n] += 2 * side - 1
        return Sequence(tuple(onsets.tolist()), self.frames)

    def score(self, sequence: Sequence) -> tuple[float, float]:
        """(shortfall of |Q|, weighted noise gain); lower is better."""
        q = np.maximum(abs(self._q(sequence)), 1e-9)
        return float(np.linalg.norm(np.maximum(1 - q, 0))), float(np.sqrt(self.weights @ q**-2.0))

    def finished(self, sequence: Sequence, effort: int) -> Design:
        found = measure(sequence, self.request.band_hz)
        problem = ""
        if found.jitter_percent > self.request.jitter_percent + 1e-9:
            problem = (
                f"The 48 kHz grid cannot hold a jitter under {found.jitter_percent:.2f}% at this "
                "rate. Allow more jitter."
            )
        elif found.min_q < 1:
            low = found.min_q_hz < sequence.rate_per_s / 2
            problem = (
                f"No sequence was found with |Q| ≥ 1 throughout the band: the best has "
                f"{found.min_q:.2f} at {found.min_q_hz:.1f} Hz. Allow more jitter, "
                f"{'raise the lower' if low else 'lower the upper'} band limit, lengthen the loop, "
                "or search for longer."
            )
        return Design(sequence, found, self.request, effort, problem)


def _perturbed(u: Array, random: np.random.Generator) -> Array:
    u = u.copy()
    move = random.integers(3)
    if move == 0:
        chosen = random.choice(len(u), min(len(u), int(random.integers(2, 7))), replace=False)
        u[chosen] = random.uniform(-1, 1, len(chosen))
    elif move == 1:
        u = np.roll(u, random.integers(len(u)))
        end = random.integers(2, max(3, len(u) // 2))
        u[:end] = u[:end][::-1].copy()
    else:
        u += random.normal(0, random.uniform(0.3, 0.8), len(u))
    return np.asarray(np.clip(u, -1, 1))


def search(
    request: Request,
    *,
    seconds: float = 10,
    effort: int | None = None,
    noise: Callable[[Array], Array] | None = None,
    progress: Progress | None = None,
) -> Design:
    """Searches for `effort` restarts if given, else for `seconds`.

    `noise` gives the noise power at frequencies in Hz.
    """
    if not 0 < seconds <= 86_400 or (effort is not None and effort < 1):
        raise InputError("Give a search time of up to 86400 s, or an effort of 1 or more.")
    space = _Search(request, noise)
    random = np.random.default_rng(request.seed)
    started_s = time.monotonic()
    current = random.uniform(-1, 1, space.count)
    best = Sequence((0,), space.frames)
    best_score = current_score = (np.inf, np.inf)
    restarts, done = 0, 0.0
    while done < 1:
        fresh = restarts < 10
        start = random.uniform(-1, 1, space.count) if fresh else _perturbed(current, random)
        u, sequence = space.descend(start, current_score)
        score = space.score(sequence)
        # Accepting a slightly worse sequence lets the search leave a basin.
        if score < (current_score[0], current_score[1] * (1 + random.exponential(0.006))):
            current, current_score = u, score
        if score < best_score:
            best, best_score = sequence, score
        restarts += 1
        done = restarts / effort if effort else (time.monotonic() - started_s) / seconds
        if progress and progress(min(done, 1), space.finished(best, restarts)):
            break
    return space.finished(best, restarts)
