"""The normal equations of the joint regression, as sums that grow by a second at a time.

For each sweep, Z is the spectrum of a track's regressor in that second, X is the same over the
whole frame, and Y is the EEG's. If each track j has the response H_j, then

    Σ w·Z_i*·Y = Σ_j (Σ w·Z_i*·X_j) · H_j + noise

whatever the weights w are. The margins make this exact across the seams between sweeps.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...analysis.band import Band
from ...averaging.quiet import PowerTally, floored
from ...averaging.sweeps import Cut
from ...constants import Array
from ...stimuli.waveforms import ramp
from .drive import Frame

_HISTORY = 32  # the recent sweeps that say what a quiet one is
_LEAST_POWER_UV2 = 1e-12
_TAPER_S = 0.25  # the noise is measured under a window whose edges last up to this long


@dataclass(frozen=True, eq=False)
class Weighed:
    """One sweep of EEG."""

    spectrum: Array  # channels × harmonics
    weights: Array  # for each channel; 0 where it is left out
    power: Array  # like `spectrum`: of the part of the frame that this sweep's responses lie in
    tapered: Array  # the spectrum that `power` is of


class Weigher:
    """Gives each sweep the inverse of its power in the band as its weight."""

    def __init__(
        self, frame: Frame, band: Band, window_ms: tuple[float, float], channels: int,
        weighting: bool, reject_uv: float | None,
    ) -> None:  # fmt: skip
        self._band, self._weighting, self._reject_uv = band, weighting, reject_uv
        self._size = 2 * fft.next_fast_len(frame.harmonics, real=True)
        time_s = np.arange(self._size) * frame.length_s / self._size - frame.margin_s
        self.time_s = time_s  # from the sweep's start
        start_s, end_s = min(window_ms[0], 0) / 1000, 1 + window_ms[1] / 1000
        inside_s = np.minimum(time_s - start_s, end_s - time_s)
        self._is_own = inside_s >= 0
        # It is whole wherever the responses lie, or a burst at their edge would go unweighted.
        taper = ramp(1 + inside_s / min(_TAPER_S, frame.length_s - frame.margin_s - end_s))
        self._taper = (taper / np.sqrt(np.mean(taper**2))).astype(np.float32)
        # The EEG is differentiated first, so that the taper spreads none of its slow power.
        self._tilt = np.maximum(np.arange(frame.harmonics), 1).astype(np.float32)
        self._gain = 2 * (band.gain * band.mains_notch) ** 2
        self._recent = np.full((channels, _HISTORY), np.nan)
        self.tally = PowerTally(channels)

    def _samples(self, spectrum: Array) -> Array:
        return np.asarray(fft.irfft(spectrum.astype(np.complex64), self._size, norm="forward"))

    def weigh(self, cut: Cut, expected: Array | float = 0) -> Weighed:
        """`expected` is what the responses are known to add to its spectrum. That is no noise."""
        tapered = self._samples((cut.spectrum - expected) * self._tilt) * self._taper
        seen = fft.rfft(tapered, norm="forward")[:, : len(self._tilt)]
        power = (abs(seen).astype(float) / self._tilt) ** 2
        is_bad = np.asarray(cut.bad.any(1))
        if self._reject_uv is not None:
            in_band = self._samples(cut.spectrum * self._band.gain)[:, self._is_own]
            is_bad |= (abs(in_band) > self._reject_uv).any(1)
        weights, total = 1.0 * ~is_bad, (power @ self._gain)[:, None]
        if self._weighting:
            self._recent = np.c_[self._recent[:, 1:], np.where(is_bad[:, None], np.nan, total)]
            weights /= floored(total, self._recent, _LEAST_POWER_UV2)[:, 0]
            whole = abs(cut.spectrum) ** 2 @ self._gain  # with its responses
            self.tally.add(whole[:, None], ~is_bad[:, None], weights[:, None])
        return Weighed(cut.spectrum.astype(np.complex64), weights, power, seen / self._tilt)

    def power_over_time(self, eeg: Weighed) -> tuple[Array, Array]:
        """At `time_s`, and as the noise spectrum has it. The EEG's 1/f slope is taken out."""
        gain = self._gain * self._tilt
        samples = self._samples(eeg.tapered * np.sqrt(gain / 2)) / self._taper.max()
        return samples**2, eeg.power @ gain


class Sums:
    """Each array starts with the channels and ends with the harmonics.

    Those with two halves hold the even and the odd sweeps apart, as replicates.
    """

    def __init__(self, channels: int, tracks: int, harmonics: int) -> None:
        self.cross = np.zeros((channels, 2, tracks, harmonics), np.complex64)  # Σ w·Z*·Y
        self.design = np.zeros((channels, 2, tracks, tracks, harmonics), np.complex64)  # Σ w·Z*·X
        self.own_power = np.zeros((channels, tracks, harmonics), np.float32)  # Σ w·|Z|²
        self.eeg_power = np.zeros((channels, harmonics))  # Σ w²·|Y|²
        self.weights = np.zeros((channels, 2))  # Σ w
        self.squared_weights = np.zeros(channels)  # Σ w²
        self.accepted = np.zeros(channels, int)
        self._loads = np.zeros(
            (2, channels)
        )  # Σ v and Σ v², where v is a sweep's part of the noise

    def add(self, number: int, eeg: Weighed, own: Array, whole: Array, gain: Array) -> None:
        """`own` and `whole` are tracks × harmonics. `gain` is the band filter's."""
        half, conjugate, power = number % 2, own.conj(), own.real**2 + own.imag**2
        for channel in np.flatnonzero(eeg.weights):
            weight = np.float32(eeg.weights[channel])
            weighted = weight * conjugate
            self.cross[channel, half] += weighted * eeg.spectrum[channel]
            for row, design in zip(weighted, self.design[channel, half], strict=True):
                design += row * whole
            self.own_power[channel] += weight * power
        noise = eeg.weights[:, None] ** 2 * eeg.power
        self.eeg_power += noise
        self._loads += [noise @ gain**2, (noise @ gain**2) ** 2]
        self.weights[:, half] += eeg.weights
        self.squared_weights += eeg.weights**2
        self.accepted += eeg.weights > 0

    @property
    def effective_sweeps(self) -> Array:
        """Kish's count: a few wild sweeps say less about the noise than many alike."""
        return np.asarray(self._loads[0] ** 2 / np.maximum(self._loads[1], 1e-300))
