"""What both estimators of parallel tracks share: the regressors, their frame and the test."""

from ...averaging.sweeps import Sweep
from ...stimuli.played import Played
from ...stimuli.sound import Track
from ...stream.blocks import StreamInfo
from ..kind import Estimator
from .induced import InducedNoise
from .regression import Regression
from .settings import ParallelProtocol
from .tester import Tester

LEAST_SWEEPS = 4


class TracksEstimator(Estimator):
    def __init__(
        self,
        protocol: ParallelProtocol,
        tracks: tuple[Track, ...],
        played: Played,
        info: StreamInfo,
    ) -> None:
        self._protocol, self._tracks, self._channels = protocol, tracks, len(info.montage)
        self._regression = Regression(protocol, played, info)
        self.band = self._regression.band
        self._tester = Tester(protocol, self._regression, info)
        self._induced = InducedNoise(self._regression, self._channels)
        self.highest_hz = self.band.limits_hz[1]
        self.default_target_nv = 40.0 if self.band.limits_hz[0] >= 70 else 100.0
        if not protocol.tracks[0].has_onsets:
            self.default_target_nv = self._tester.absent_below_nv(0) / 6

    def framed(self, sweep: Sweep) -> Sweep:
        return self._regression.framed(sweep)
