"""What every type of track gives: its sound, and the signal that the EEG is regressed on."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from math import ceil, isqrt

import numpy as np
from scipy import fft

from ...constants import AUDIO_HZ, Array
from ...stimuli.levels import Shape
from ...stimuli.noise import PULSE_S


@dataclass(frozen=True)
class Frame:
    """The EEG that one sweep is regressed with: its own second, and a margin on each side."""

    margin_s: float
    harmonics: int

    @property
    def length_s(self) -> float:
        return 1 + 2 * self.margin_s

    @cached_property
    def frequency_hz(self) -> Array:
        return np.arange(self.harmonics) / self.length_s

    def impulses(self, times_s: Array) -> Array:
        """The spectrum of unit impulses at these times from the sweep's start.

        Harmonic k = a·step + b has the phase of a·step plus that of b. So one matrix product does
        the work of an exponential for every impulse and harmonic.
        """
        step = isqrt(self.harmonics) + 1
        radians = -2 * np.pi * (times_s + self.margin_s) / self.length_s
        coarse = _turns(np.outer(np.arange(ceil(self.harmonics / step)) * step, radians))
        fine = _turns(np.outer(radians, np.arange(step)))
        return np.asarray((coarse @ fine).ravel()[: self.harmonics])


def _turns(radians: Array) -> Array:
    """exp(i·radians) in single precision, which is several times faster."""
    reduced = (radians - 2 * np.pi * np.rint(radians / (2 * np.pi))).astype(np.float32)
    return np.asarray(np.cos(reduced) + 1j * np.sin(reduced))


class Drive(ABC):
    """One track of a run. Any part of it can be read at once, from any thread."""

    units = "µV"
    default_ridge = 0.01
    absent_below_nv: float | None = None  # by default; None for that of a transient in this band
    is_generated = True  # from a seed of its own, so that it is unlike every other track
    is_sparse = False  # much of the time lies far from its onsets
    stimulus_ms: tuple[tuple[float, float], ...] = ()  # when sound is on, re each onset
    shape: Shape
    peak = 1.0  # no sample is larger

    @abstractmethod
    def samples(self, first: int, count: int) -> Array:
        """The sound, from a position in frames."""

    @abstractmethod
    def spectra(self, sweep: int, frame: Frame) -> tuple[Array, Array]:
        """Of the regressor in this sweep's own second, and in its whole frame."""

    def parts(self) -> list["Drive"]:
        """The parts of this sound that each have a response of their own."""
        return [self]

    def own_spectrum(self, sweep: int, frame: Frame) -> Array:
        return self.spectra(sweep, frame)[0]

    def leaks(self, frame: Frame) -> Array:
        """Rows of spectra: what rectified pick-up of the sound adds for each unit of regressor."""
        return np.ones((1, frame.harmonics), complex)

    def onsets_s(self, sweep: int) -> Array:
        """From the sweep's start; none for a continuous sound."""
        return np.zeros(0)


class SampledDrive(Drive):
    """A track whose regressor is a waveform."""

    rate_hz: int  # of the regressor. A margin holds a whole number of its samples.
    top_hz = np.inf  # above this it drives nothing
    pulse_s = PULSE_S

    @abstractmethod
    def second(self, sweep: int) -> Array:
        """One second of the regressor."""

    def spectra(self, sweep: int, frame: Frame) -> tuple[Array, Array]:
        margin, reach = round(frame.margin_s * self.rate_hz), ceil(frame.margin_s)
        seconds = [self.second(n) for n in range(sweep - reach, sweep + reach + 1)]
        skipped = reach * self.rate_hz - margin
        whole = np.concatenate(seconds)[skipped : skipped + self.rate_hz + 2 * margin]
        own = np.pad(seconds[reach], margin)
        found = fft.rfft(np.array([own, whole], np.float32))[:, : frame.harmonics]
        # Each sample counts as this part of a pulse. Above its own band, it drives nothing.
        found = np.pad(found, [(0, 0), (0, frame.harmonics - found.shape[1])])
        found /= self.rate_hz * self.pulse_s
        return found[0], found[1]


def sweeps_touched(first: int, count: int) -> range:
    """The sweeps that these frames lie in."""
    return range(first // AUDIO_HZ, (first + count - 1) // AUDIO_HZ + 1)
