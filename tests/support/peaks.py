"""Level series whose waves are known, and how well suggestions meet them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

import qsdlab

from . import DATA

WAVES = ("I", "II", "III", "IV", "V")


@dataclass(frozen=True)
class Known:
    time_ms: np.ndarray
    waves_uv: np.ndarray
    levels_db: np.ndarray
    threshold_db: float
    latencies_ms: dict  # by level, and then by wave
    within_ms: float
    noise_uv: float = 0

    def suggested(self):
        found = qsdlab.suggest_peaks(
            self.waves_uv, self.time_ms, self.levels_db, self.threshold_db, noise_uv=self.noise_uv
        )
        return {trace.level_db: trace for trace in found}

    def errors_ms(self):
        """NaN for a wave that was not suggested."""
        found = self.suggested()
        return np.array(
            [
                abs(found[level_db].latencies_ms.get(name, np.nan) - true_ms)
                for level_db, waves in self.latencies_ms.items()
                for name, true_ms in waves.items()
            ]
        )

    def part_right(self):
        return np.mean(self.errors_ms() <= self.within_ms)

    def retimed(self, stretch=1.0, delay_ms=0.0):
        latencies_ms = {
            level_db: {name: stretch * ms + delay_ms for name, ms in waves.items()}
            for level_db, waves in self.latencies_ms.items()
        }
        return replace(self, time_ms=stretch * self.time_ms + delay_ms, latencies_ms=latencies_ms)

    def noisier(self, noise_uv, seed):
        rate_hz = 1000 / np.diff(self.time_ms).mean()
        band = signal.butter(2, (150, 2500), "band", fs=rate_hz, output="sos")
        white = np.random.default_rng(seed).normal(size=np.add(self.waves_uv.shape, (0, 1000)))
        noise = signal.sosfiltfilt(band, white)[:, 500:-500]
        waves_uv = self.waves_uv + noise_uv * noise / noise.std()
        return replace(self, waves_uv=waves_uv, noise_uv=noise_uv)

    def up_to(self, loudest_db):
        kept = self.levels_db <= loudest_db
        latencies_ms = {db: waves for db, waves in self.latencies_ms.items() if db <= loudest_db}
        return replace(
            self,
            waves_uv=self.waves_uv[kept],
            levels_db=self.levels_db[kept],
            latencies_ms=latencies_ms,
        )


def _series(path):
    headings = path.read_text("utf-8").split("\n")[0].split(",")[1:]
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    return table[:, 0], table[:, 1:].T, np.array([float(each.split("_")[0]) for each in headings])


def saved_peaks():
    """From 30 dB up: the level, and then the latencies of each wave's peak and trough."""
    table = np.genfromtxt(DATA / "abr-peaks" / "peaks.csv", delimiter=",", skip_header=1)
    return table[table[:, 0] >= 30]


def animal():
    latencies_ms = {row[0]: dict(zip(WAVES, row[1::2], strict=True)) for row in saved_peaks()}
    return Known(*_series(DATA / "abr-peaks" / "waveforms.csv"), 15, latencies_ms, 0.15)


def person():
    latencies_ms = {50: {"V": 6.6}, 40: {"V": 6.9}, 30: {"V": 7.25}, 20: {"V": 7.85}}
    return Known(*_series(DATA / "human-abr" / "click-levels.csv"), 10, latencies_ms, 0.3)
