"""The sync signals.

The code is pink noise made of odd half-harmonics of the loop, so each sweep is the negative of
the one before. Its crosstalk then cancels in a balanced average, and an inverted input only
renames the sweeps. Recordings depend on this exact signal: it must never change.
"""

import numpy as np
from scipy import fft

from ..constants import AUDIO_HZ, Array

LOW_HZ = 15.0
_TOP_HZ = 2000.0
_MOST_LINES = 65_536


def top_hz(frames: int) -> float:
    return min(_TOP_HZ, _MOST_LINES * AUDIO_HZ / frames)


def code_spectrum(frames: int) -> tuple[Array, Array]:
    """The frequencies in Hz of the harmonics of two sweeps, and the code's value at each."""
    period_s = 2 * frames / AUDIO_HZ
    harmonics = np.arange(int(top_hz(frames) * period_s) + 1)
    frequency_hz = harmonics / period_s
    present = (harmonics % 2 == 1) & (frequency_hz >= LOW_HZ)
    phases = np.random.RandomState(48_000).uniform(0, 2 * np.pi, len(harmonics))
    return frequency_hz, present * np.exp(1j * phases) / np.sqrt(np.maximum(frequency_hz, LOW_HZ))


def code_table(spectrum: Array) -> Array:
    """Two sweeps of a signal with this spectrum, with a peak of 1."""
    table = fft.irfft(spectrum, 2 * fft.next_fast_len(12 * len(spectrum), real=True))
    return np.asarray(table / abs(table).max())


def pulses(position: Array, frames: int) -> Array:
    """One positive pulse from the start of each sweep: 10 ms, or a quarter of a short loop."""
    return np.asarray(position % frames < min(AUDIO_HZ // 100, frames // 4), dtype=float)
