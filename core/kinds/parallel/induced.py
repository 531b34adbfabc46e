"""The EEG's power after the onsets of each sparse track, against its mean."""

import numpy as np

from ...analysis.induced import PARTS, noise_factor, part_edges_s
from ...constants import Array
from .regression import Regression
from .sums import Weighed


class InducedNoise:
    def __init__(self, regression: Regression, channels: int) -> None:
        self._weigher, self._band_hz = regression.weigher, regression.band.limits_hz
        self._drives = regression.drives
        self._edges_s = {
            track: part_edges_s(
                drive.stimulus_ms[0][1] if drive.stimulus_ms else 0,
                regression.test_ms,
                self._band_hz[1],
            )
            for track, drive in enumerate(self._drives)
            if drive.is_sparse
        }
        self._after = np.zeros((channels, len(self._drives), PARTS))  # Σ w²·power, over onsets
        self._onsets = np.zeros((2, channels, len(self._drives)))  # Σ w and Σ 1, over onsets
        self._overall = np.zeros((2, channels))  # Σ w²·power and Σ w, over sweeps

    def add(self, number: int, eeg: Weighed) -> None:
        if not self._edges_s:
            return
        used = np.flatnonzero(eeg.weights)
        weights = eeg.weights[used]
        power, overall = (each[used] for each in self._weigher.power_over_time(eeg))
        self._overall[:, used] += [weights**2 * overall, weights]
        running = power.cumsum(1, dtype=float)
        for track, edges_s in self._edges_s.items():
            onsets_s = self._drives[track].onsets_s(number)
            at = np.searchsorted(self._weigher.time_s, onsets_s[:, None] + edges_s)
            first, stop = at[:, :-1], np.maximum(at[:, 1:], at[:, :-1] + 1)
            means = (running[:, stop] - running[:, first]) / (stop - first)
            self._after[used, track] += weights[:, None] ** 2 * means.sum(1)
            self._onsets[0, used, track] += weights * len(onsets_s)
            self._onsets[1, used, track] += len(onsets_s)

    def factors(self) -> Array:
        """Channels × tracks: on the noise's power."""
        factors = np.ones(self._after.shape[:2])
        for track, edges_s in self._edges_s.items():
            (weight, count), (power, weights) = self._onsets[:, :, track], self._overall
            usual = (weight * power / np.maximum(weights, 1e-300))[:, None]
            ratios = self._after[:, track] / np.where(usual > 0, usual, np.inf)
            factors[:, track] = noise_factor(ratios, count, edges_s, self._band_hz)
        return factors
