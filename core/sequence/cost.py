"""What the designer minimises: the noise that a sequence lets through, and any want of |Q|."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..constants import AUDIO_HZ, Array
from .band_filter import band_gain, least_q
from .measures import band_harmonics, held_harmonics
from .sequence import Sequence, phasor_factors

# Gives the power of the noise, in any unit, at frequencies in Hz.
NoisePower = Callable[[Array], Array]

# The search aims above the |Q| that it needs, since a penalty always leaves a small shortfall and
# rounding to frames moves Q. Larger margins cost noise gain; smaller ones waste restarts.
_PENALTY_MARGIN = 0.004
_ROUNDING_MARGIN_SDS = 2.5
_MOST_ROUNDING_MARGIN = 0.3


@dataclass(frozen=True)
class Stage:
    """One descent's cost.

    `penalty` weighs the mean squared shortfall of |Q| against the log of the noise power.
    `softening` is added to |Q|², so that a zero of Q is a hill that the search can cross.
    """

    penalty: float
    softening: float


class Score(NamedTuple):
    """Lower is better, and an earlier field counts before a later one."""

    band_shortfall: float
    edge_shortfall: float
    noise_gain: float

    @property
    def holds(self) -> bool:
        return self.band_shortfall == 0 and self.edge_shortfall == 0


def onset_phases(shares: Array) -> Array:
    """The onsets as fractions of the loop, for intervals in proportion to `shares`."""
    return np.asarray((np.cumsum(shares) - shares) / shares.sum())


class Cost:
    """Judges loops of `count` onsets in `frames`. Arrays run over `harmonics`."""

    def __init__(
        self, count: int, frames: int, band_hz: tuple[float, float], noise_power: NoisePower
    ) -> None:
        length_s = frames / AUDIO_HZ
        self.harmonics = held_harmonics(band_hz, length_s)
        self._in_band = np.isin(self.harmonics, band_harmonics(band_hz, length_s))
        frequency_hz = self.harmonics / length_s
        self.least_q = np.where(self._in_band, 1, least_q(frequency_hz, band_hz))
        # The band counts in full, as in the stated noise gain, and an edge by what it passes.
        passed = np.where(self._in_band, 1, band_gain(frequency_hz, band_hz) ** 2)
        power = noise_power(frequency_hz) * passed
        self._weights = power / power.sum()
        # Rounding an onset is a uniform error of variance 1/12 frame². Half of the variance that
        # `count` such errors give to Q lies along Q, and changes its magnitude.
        rounding_sd = np.sqrt(count / 24) * 2 * np.pi * frequency_hz / AUDIO_HZ
        margin = np.minimum(_ROUNDING_MARGIN_SDS * rounding_sd, _MOST_ROUNDING_MARGIN)
        self._aimed_q = self.least_q + _PENALTY_MARGIN + margin

    def spectrum(self, sequence: Sequence) -> Array:
        return sequence.spectrum(self.harmonics[0], len(self.harmonics))

    def score(self, sequence: Sequence) -> Score:
        """The exact figures of a sequence on the 48 kHz grid."""
        q = np.maximum(abs(self.spectrum(sequence)), 1e-9)
        shortfall = np.maximum(self.least_q - q, 0)
        return Score(
            band_shortfall=float(np.linalg.norm(shortfall[self._in_band])),
            edge_shortfall=float(np.linalg.norm(shortfall[~self._in_band])),
            noise_gain=float(np.sqrt(self._weights @ q**-2.0)),
        )

    def smooth(self, offsets: Array, jitter: float, stage: Stage) -> tuple[float, Array]:
        """The cost of onsets that are not yet rounded, and its gradient in `offsets`.

        The intervals are in proportion to 1 + jitter·offsets, with `offsets` of shape (count,).
        With φ_p the onsets as fractions of the loop, and Q_k = Σ_p exp(−2πi·k·φ_p),

            cost = log Σ_k weight_k / (|Q_k|² + softening) + penalty · mean_k shortfall_k²

        The gradient follows the chain from |Q_k|² through φ_p to the offsets, with

            ∂|Q_k|²/∂φ_p = 4π·k · Im(conj(Q_k) · exp(−2πi·k·φ_p))
        """
        shares = 1 + jitter * offsets
        phases = onset_phases(shares)
        size = len(self.harmonics)
        coarse, fine = phasor_factors(phases, self.harmonics[0], size)
        q = (coarse @ fine.T).ravel()[:size]
        q_squared = q.real**2 + q.imag**2 + 1e-12
        magnitude = np.sqrt(q_squared)
        shortfall = np.maximum(self._aimed_q - magnitude, 0)
        inverse = 1 / (q_squared + stage.softening)
        noise = self._weights @ inverse
        penalty = stage.penalty / size
        cost = float(np.log(noise) + penalty * shortfall @ shortfall)

        by_q_squared = -self._weights * inverse**2 / noise - penalty * shortfall / magnitude
        # The sum over k goes through the same two tables as Q, so it is padded to their shape.
        terms = np.zeros(len(coarse) * len(fine), complex)
        terms[:size] = by_q_squared * self.harmonics * q.conj()
        by_phase = 4 * np.pi * ((terms.reshape(len(coarse), -1) @ fine) * coarse).sum(0).imag
        # A longer interval delays every later onset, and the loop is then scaled back to length.
        by_later_onsets = by_phase.sum() - np.cumsum(by_phase)
        return cost, jitter * (by_later_onsets - by_phase @ phases) / shares.sum()
