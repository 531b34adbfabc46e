"""Parallel tracks whose levels change as they sound, as in a search.

Each track's sweeps are summed by its level. The other tracks come and go, so they are not fitted.
They are independent of it, and count as noise.
"""

from dataclasses import replace

import numpy as np

from ...analysis.short_circuit import Artifact
from ...analysis.waveform import Waveform
from ...averaging.sweeps import Cut
from ...constants import Array
from ...errors import InputError
from ...stimuli.played import Played
from ...stimuli.sound import Track
from ...stream.blocks import StreamInfo
from ..kind import Reading, Usage
from .fit import fitted_alone
from .settings import ParallelProtocol
from .shared import LEAST_SWEEPS, TracksEstimator
from .sums import Sums

_NO_TEST = (
    "A search changes its levels, so its recording cannot serve as a short-circuit test. "
    "Run qsdlab check with the search's protocol."
)
_Place = tuple[int, float]  # a track's number, and its level in dB


class LevelEstimator(TracksEstimator):
    def __init__(
        self,
        protocol: ParallelProtocol,
        tracks: tuple[Track, ...],
        played: Played,
        info: StreamInfo,
    ) -> None:
        super().__init__(protocol, tracks, played, info)
        assert played.levels is not None
        assert protocol.search is not None
        self._levels = played.levels
        self._by_level: dict[_Place, Sums] = {}
        self._responses: dict[_Place, Waveform] = {}  # as far as they are up to date
        self._latest_db = [protocol.search.start_db] * len(tracks)
        self._accepted = np.zeros(self._channels, int)

    def add(self, number: int, cut: Cut) -> Array:
        regression = self._regression
        eeg = regression.weigher.weigh(cut)
        self._accepted += eeg.weights > 0
        levels_db = self._levels.levels_db(number) if eeg.weights.any() else ()
        sounding = [(n, level_db) for n, level_db in enumerate(levels_db) if level_db is not None]
        self._induced.add(number, eeg, sounding)
        for track, level_db in sounding:
            place, self._latest_db[track] = (track, level_db), level_db
            if place not in self._by_level:
                self._by_level[place] = Sums(self._channels, 1, len(self.band))
            own = regression.drives[track].own_spectrum(number, regression.frame)[None]
            self._by_level[place].add(number, eeg, own, own, self.band.gain)
            self._responses.pop(place, None)
        return np.asarray(eeg.weights > 0)

    def _response(self, place: _Place, lopsided: Array) -> Waveform:
        if place not in self._responses:
            (number, level_db), track = place, self._tracks[place[0]]
            sums = self._by_level.get(place) or Sums(self._channels, 1, len(self.band))
            usual = self._regression.usual_power[number]
            induced = self._induced.factors(place).tolist()
            fits = [
                fitted_alone(sums, channel, self.band, usual).noisier(induced[channel])
                if count >= LEAST_SWEEPS
                else None
                for channel, count in enumerate(sums.accepted)
            ]
            track = replace(track, sound=track.sound.model_copy(update={"level_db": level_db}))
            self._responses[place] = self._tester.response(
                number, track, fits, sums.effective_sweeps, lopsided
            )
        return self._responses[place]

    def artifact(self, reading: Reading) -> Artifact:
        raise InputError(_NO_TEST)

    def least_density_nv(self) -> float:
        raise InputError(_NO_TEST)

    def read(self) -> Reading:
        lopsided = self._regression.weigher.tally.lopsided()
        return Reading(
            tuple(self._response(place, lopsided) for place in enumerate(self._latest_db)),
            Usage(self._accepted.copy(), lopsided),
            by_level=tuple(self._response(place, lopsided) for place in sorted(self._by_level)),
        )
