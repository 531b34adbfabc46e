"""The EEG while no sweeps are taken: its last seconds, and each electrode's noise and mains."""

import time
from dataclasses import dataclass

import numpy as np

from ...core.averaging.health import CLIPPED
from ...core.constants import Array
from ...core.stream.blocks import StreamInfo
from ...core.stream.ring import Ring

EEG_SHOWN_S = 4
_STEPS_PER_S = 100
_JUDGED_EVERY_S = 0.5
_MUSCLE_BAND_HZ = (30, 200)  # above the brain's rhythms, so it shows tension and poor contact
_MAINS_WIDTH_HZ = 2.5  # to each side; a Hann window of 1 s keeps a line within it
# Rules of thumb: under the first an electrode is good, and over the second it needs attention.
_NOISE_UV_RMS, _MAINS_UV = (8, 20), (20, 100)


@dataclass(frozen=True)
class Electrode:
    """One channel over the last second."""

    name: str
    noise_uv: float  # RMS in the muscle band, without mains
    mains_uv: float  # baseline to peak, with its harmonics
    is_flat: bool
    is_clipping: bool

    @property
    def grade(self) -> int:
        """0 is good, 1 is fair, and 2 needs attention."""
        if self.is_flat or self.is_clipping:
            return 2
        return max(_grade(self.noise_uv, _NOISE_UV_RMS), _grade(self.mains_uv, _MAINS_UV))

    def __str__(self) -> str:
        if self.is_flat:
            return "flat: check the lead"
        if self.is_clipping:
            return "clipping: lower the gain"
        noise = ("quiet", "restless", "noisy")[_grade(self.noise_uv, _NOISE_UV_RMS)]
        mains = ("little", "some", "strong")[_grade(self.mains_uv, _MAINS_UV)]
        return f"{noise} ({self.noise_uv:.1f} µV), {mains} mains ({self.mains_uv:.0f} µV)"


def _grade(value: float, limits: tuple[float, float]) -> int:
    return sum(value > limit for limit in limits)


def judged(info: StreamInfo, inputs_uv: Array) -> tuple[Electrode, ...]:
    """From one second of samples × inputs."""
    eeg_uv = info.referenced(np.nan_to_num(inputs_uv, posinf=0, neginf=0))
    taper = np.hanning(len(eeg_uv))[:, None]
    spectrum = np.fft.rfft((eeg_uv - eeg_uv.mean(0)) * taper, axis=0)
    power_uv2 = 2 * abs(spectrum) ** 2 / (len(taper) * np.sum(taper**2))
    at_hz = np.fft.rfftfreq(len(eeg_uv), 1 / info.rate_hz)
    mains_hz = info.mains_hz or 50
    in_band = (at_hz >= _MUSCLE_BAND_HZ[0]) & (at_hz <= _MUSCLE_BAND_HZ[1])
    is_mains = abs(at_hz - mains_hz * np.round(at_hz / mains_hz)) <= _MAINS_WIDTH_HZ
    noise_uv = np.sqrt(power_uv2[in_band & ~is_mains].sum(0))
    mains_uv = np.sqrt(2 * power_uv2[in_band & is_mains].sum(0))
    clips = abs(inputs_uv).max(0) >= CLIPPED * (info.full_scale_uv or np.inf)
    is_flat = np.ptp(eeg_uv, axis=0) == 0
    return tuple(
        Electrode(name, float(noise_uv[n]), float(mains_uv[n]), is_flat[n], clips[used].any())
        for n, (name, used) in enumerate(info.montage.items())
    )


@dataclass(frozen=True, eq=False)
class Look:
    """A snapshot for display."""

    names: tuple[str, ...]
    eeg_uv: Array  # steps × (lowest, highest) × channels
    eeg_s: float  # the time that `eeg_uv` spans
    electrodes: tuple[Electrode, ...] = ()  # none during the first second


class EegMonitor:
    """One thread pushes. Any other may read `look`."""

    def __init__(self, info: StreamInfo) -> None:
        self.look: Look | None = None
        self._info, self._second = info, round(info.rate_hz)
        self._step = max(1, self._second // _STEPS_PER_S)
        self._samples = Ring(2 * self._second, (len(info.inputs),), np.float32)
        steps = round(EEG_SHOWN_S * info.rate_hz / self._step)
        self._extremes = Ring(steps, (2, len(info.channels)), np.float32)
        self._reduced = 0  # samples
        self._electrodes: tuple[Electrode, ...] = ()
        self._next_judged_s = 0.0

    def push(self, inputs_uv: Array) -> None:
        samples, extremes, step = self._samples, self._extremes, self._step
        samples.write(inputs_uv)
        first = max(self._reduced, samples.start)
        self._reduced = first + (samples.stop - first) // step * step
        if self._reduced == first:
            return
        steps_uv = self._info.referenced(samples.read(first, self._reduced))
        steps_uv = steps_uv.reshape(-1, step, steps_uv.shape[1])
        extremes.write(np.stack([steps_uv.min(1), steps_uv.max(1)], 1))
        if samples.stop >= self._second and time.monotonic() >= self._next_judged_s:
            self._next_judged_s = time.monotonic() + _JUDGED_EVERY_S
            last_second = samples.read(samples.stop - self._second, samples.stop)
            self._electrodes = judged(self._info, last_second)
        shown_uv = extremes.read(extremes.start, extremes.stop)
        shown_s = len(shown_uv) * step / self._info.rate_hz
        self.look = Look(self._info.channels, shown_uv, shown_s, self._electrodes)
