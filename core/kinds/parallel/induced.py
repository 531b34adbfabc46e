"""The EEG's power after the onsets of each track, against its mean."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from ...analysis.induced import PARTS, noise_factor, part_edges_s
from ...constants import Array
from .regression import Regression
from .sums import Weighed
from .trains import Onsets

Place = tuple[int, float | None]  # a track's number, and its level in dB if that changes


class _Tally:
    def __init__(self, channels: int) -> None:
        self.after = np.zeros((channels, PARTS))  # Σ w²·power, over onsets
        self.onsets = np.zeros((2, channels))  # Σ w and Σ 1, over onsets
        self.overall = np.zeros((2, channels))  # Σ w²·power and Σ w, over sweeps


class InducedNoise:
    def __init__(self, regression: Regression, channels: int) -> None:
        self._weigher, self._band_hz = regression.weigher, regression.band.limits_hz
        self._drives, self._channels = regression.drives, channels
        self._edges_s = {
            track: part_edges_s(
                drive.stimulus_ms[0][1] if drive.stimulus_ms else 0,
                regression.test_ms,
                self._band_hz[1],
            )
            for track, drive in enumerate(self._drives)
            if isinstance(drive, Onsets)
        }
        self._tallies: dict[Place, _Tally] = defaultdict(lambda: _Tally(channels))

    def add(self, number: int, eeg: Weighed, sounding: Iterable[Place]) -> None:
        if not self._edges_s:
            return
        used = np.flatnonzero(eeg.weights)
        weights = eeg.weights[used]
        power, overall = (each[used] for each in self._weigher.power_over_time(eeg))
        running = power.cumsum(1, dtype=float)
        for track, level_db in sounding:
            if track not in self._edges_s:
                continue
            tally, onsets_s = self._tallies[track, level_db], self._drives[track].onsets_s(number)
            at = np.searchsorted(self._weigher.time_s, onsets_s[:, None] + self._edges_s[track])
            first, stop = at[:, :-1], np.maximum(at[:, 1:], at[:, :-1] + 1)
            means = (running[:, stop] - running[:, first]) / (stop - first)
            tally.after[used] += weights[:, None] ** 2 * means.sum(1)
            tally.onsets[0, used] += weights * len(onsets_s)
            tally.onsets[1, used] += len(onsets_s)
            tally.overall[:, used] += [weights**2 * overall, weights]

    def factors(self, place: Place) -> Array:
        """For each channel: on the noise's power."""
        if place not in self._tallies:
            return np.ones(self._channels)
        tally = self._tallies[place]
        (weight, count), (power, weights) = tally.onsets, tally.overall
        usual = (weight * power / np.maximum(weights, 1e-300))[:, None]
        ratios = tally.after / np.where(usual > 0, usual, np.inf)
        return noise_factor(ratios, count, self._edges_s[place[0]], self._band_hz)
