"""The result of a parallel run."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType

from ...analysis.results import Result, Trait
from ...analysis.waveform import WaveformResult, on_its_own


@dataclass(frozen=True, eq=False, kw_only=True)
class ParallelResult(Result):
    """The result of a parallel run, or of `analyze` with `events`. It has all that a `Result` has.

    The figures from `residual_noise_nv` to `verdicts` are channels × tracks.

    Attributes
    ----------
    tracks : mapping of str to WaveformResult
        Each track's own result, by name, in the protocol's order. Its waveform is in µV for one
        stimulus, in µV/dB for a modulated carrier, and in µV/SD for a sound file.

    Examples
    --------
    >>> result = qsdlab.record("parallel-abr", "parallel-example", sweeps=10, fast=True, seed=1)
    >>> result.tracks["right-2000"].waveform_uv.shape[0], result.verdicts.shape
    (1, (1, 10))
    """

    @cached_property
    def _tracks(self) -> dict[str, WaveformResult]:
        alone = {each.track.name: on_its_own(each, self) for each in self.responses}
        return {name: wave for name, wave in alone.items() if wave}

    @property
    def tracks(self) -> Mapping[str, WaveformResult]:
        return MappingProxyType(self._tracks)  # made anew, since a kept one cannot be pickled

    def traits(self) -> list[Trait]:
        kinds, *rest = super().traits()
        return [
            Trait(kinds.name, "parallel", kinds.remedy),
            Trait("tracks", list(self.tracks), "Choose runs of the same tracks"),
            *rest,
        ]
