"""The result of a steady-state run: a view of its vectors."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from ...analysis.results import Result, Trait
from ...analysis.vector import Alias, Vector
from ...constants import Array
from .settings import Tone


@dataclass(frozen=True, eq=False, kw_only=True)
class SteadyResult(Result):
    """The result of a steady-state run. It has all that a `Result` has, and these.

    Attributes
    ----------
    tones : tuple
        As played, with the keys of a protocol's `[[tones]]` as attributes.
    vectors_nv : complex array, shape (channels, tones)
        The response at each modulation frequency, in nV from baseline to peak.
    amplitude_nv, phase_deg : array, shape (channels, tones)
        A and φ in A·cos(2πft + φ), with t = 0 at the start of the sweep.
    frequency_hz : array, shape (harmonics,)
        The loop's harmonics, from 0.
    spectrum_nv : complex array, shape (channels, harmonics)
        The whole average.
    aliases : tuple
        Where each component of the sound would land, as `source_hz`, `alias_hz` and `hits`.

    Examples
    --------
    >>> result = qsdlab.record("assr-80", "steady-example", sweeps=2, fast=True, seed=1)
    >>> result.amplitude_nv.shape
    (1, 4)
    """

    @property
    def vectors(self) -> tuple[Vector, ...]:
        return cast(tuple[Vector, ...], self.responses)

    @property
    def tones(self) -> tuple[Tone, ...]:
        return tuple(cast(Tone, response.track.sound) for response in self.responses)

    @property
    def aliases(self) -> tuple[Alias, ...]:
        return self.vectors[0].spectrum.aliases

    @property
    def frequency_hz(self) -> Array:
        return self.vectors[0].spectrum.frequency_hz

    @property
    def spectrum_nv(self) -> Array:
        return self.vectors[0].spectrum.values_nv

    @property
    def vectors_nv(self) -> Array:
        return self._by_track([vector.vector_nv for vector in self.vectors])

    @property
    def confidence_nv(self) -> Array:
        """The radius of the 95% circle around each vector, for one look."""
        return self._by_track([vector.radius_nv() for vector in self.vectors])

    @property
    def amplitude_nv(self) -> Array:
        return np.asarray(abs(self.vectors_nv))

    @property
    def phase_deg(self) -> Array:
        return np.asarray(np.angle(self.vectors_nv, deg=True))

    def traits(self) -> list[Trait]:
        rates_hz = [tone.modulation_hz for tone in self.tones]
        sampling = (self.sweep_s, self.eeg_rate_hz)
        return [
            *super().traits(),
            Trait("modulations (Hz)", rates_hz, "Choose runs of the same tones"),
            Trait("sweep lengths and EEG rates", sampling, "Choose runs that match"),
        ]
