"""What the estimators of all looped sounds share: the wrap-around average."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from ..analysis.induced import SPARSE_PER_S
from ..analysis.short_circuit import Artifact
from ..averaging.average import Average, Averager
from ..averaging.sweeps import Cut
from ..constants import Array
from ..settings.protocol import Analysis
from ..stimuli.played import Played
from ..stream.blocks import StreamInfo
from .kind import Estimator, Reading, Usage


def usage(average: Average) -> Usage:
    return Usage(average.accepted, average.lopsided)


def _warnings(average: Average) -> list[str]:
    warnings = []
    if (~average.balanced & (average.accepted > 2)).any():
        warnings.append(
            "Every other sweep was rejected, so alternating artifact and mains do not cancel. "
            "Raise analysis.reject_uv, or reduce the stimulus artifact."
        )
    if ((average.coverage > 0) & (average.coverage < 1)).any():
        warnings.append("Part of the loop has been rejected in every sweep. Record more sweeps.")
    return warnings


class LoopEstimator(Estimator):
    """A subclass sets `band`, and then calls `_start_average`."""

    def _start_average(
        self,
        analysis: Analysis,
        played: Played,
        info: StreamInfo,
        weight_gain: Array,
        keeps_polarity_difference: bool = False,
    ) -> None:
        """`weight_gain` picks the harmonics whose power decides a sweep's weight."""
        # Fast stimuli mix all parts of the loop into the window; slow ones do not.
        is_sparse = len(played.onsets) < max(2, SPARSE_PER_S * played.length_s)
        self._averager = Averager(
            len(info.montage),
            played.length_s,
            self.band.gain,
            weight_gain if analysis.weighting else None,
            analysis.reject_uv,
            profile_phases=np.array(played.onsets if is_sparse else ()) / played.frames,
            precise=self.needs_double_precision,
            keep_difference=keeps_polarity_difference,
        )

    @abstractmethod
    def _read(self, average: Average) -> Reading: ...

    @abstractmethod
    def _artifact(self, average: Average, reading: Reading) -> Artifact: ...

    def add(self, number: int, cut: Cut) -> Array:
        return self._averager.add(number, cut)

    def read(self) -> Reading:
        self._average = self._averager.average()
        reading = self._read(self._average)
        return replace(reading, warnings=(*reading.warnings, *_warnings(self._average)))

    def artifact(self, reading: Reading) -> Artifact:
        return self._artifact(self._average, reading)

    def least_density_nv(self) -> float:
        # The median over harmonics passes over the artifact itself.
        power = np.median(abs(self._average.spectrum[:, self.band.inside]) ** 2, 1)
        return float(1000 * np.sqrt(2 * power * self._average.accepted * self.band.length_s).min())
