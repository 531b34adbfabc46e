"""What transient and continuous results share: a response over a window, and its figures."""

from math import ceil, floor, log10
from typing import Any

import numpy as np

from ..averaging.transform import ChirpZ
from ..constants import MAX_WAVEFORM_VALUES, Array
from ..errors import InputError
from .band import Band

SNR_WINDOW_MS = (35, 225)


def checked_window(
    window_ms: tuple[float, float], length_s: float, what: str = "the loop"
) -> tuple[float, float]:
    loop_ms = 1000 * length_s
    if window_ms[1] - window_ms[0] > loop_ms + 0.02 or max(map(abs, window_ms)) > loop_ms + 0.02:
        raise InputError(
            f"analysis.window_ms = [{window_ms[0]:g}, {window_ms[1]:g}] does not fit in {what}, "
            f"which lasts {loop_ms:.2f} ms. Shorten the window, or use a longer loop."
        )
    return window_ms


class TimeAxis:
    """Round times over a window, fine enough to read peaks from."""

    def __init__(self, band: Band, window_ms: tuple[float, float], channels: int) -> None:
        given = f"analysis.window_ms = [{window_ms[0]:g}, {window_ms[1]:g}]"
        if window_ms[1] <= 0:
            raise InputError(f"{given} ends before the stimulus. End it after 0 ms.")
        if window_ms[1] - window_ms[0] < 500 / band.limits_hz[1]:
            raise InputError(
                f"{given} is too short to hold a wave in this band. Lengthen it; it is in "
                "milliseconds, not seconds."
            )
        most_ms = min(1000 / band.limits_hz[1] / 16, (window_ms[1] - window_ms[0]) / 20)
        decade = 10.0 ** floor(log10(most_ms))
        step_ms = max(decade * n for n in (1, 2, 5) if decade * n <= most_ms * (1 + 1e-9))
        first, last = ceil(window_ms[0] / step_ms - 1e-9), floor(window_ms[1] / step_ms + 1e-9)
        if (last - first) * channels > MAX_WAVEFORM_VALUES:
            raise InputError(
                f"{channels} channels of {last - first} points are over the limit of "
                f"{MAX_WAVEFORM_VALUES}. Shorten the window, lower the band, or use fewer channels."
            )
        self.time_ms = np.round(np.arange(first, last + 1) * step_ms, 9)
        loop_steps = 1000 * band.length_s / step_ms
        # A negative period makes it the inverse transform.
        self._to_times = ChirpZ(len(band), -loop_steps, len(self.time_ms), np.float32, first)

    def waveform(self, spectrum: Array) -> Array:
        """The real signal with these harmonics, at each time."""
        return np.asarray(2 * self._to_times(spectrum).real, float)


def figures(time_ms: Array, waveform_uv: Array, noise_uv: Array) -> dict[str, Any]:
    """The fields of a result that follow from its waveform and noise band."""
    noise_power = np.mean(noise_uv**2, 1)
    after = waveform_uv[:, time_ms >= 0] if time_ms[-2] > 0 else waveform_uv
    response = waveform_uv[:, (time_ms >= SNR_WINDOW_MS[0]) & (time_ms <= SNR_WINDOW_MS[1])]
    baseline = waveform_uv[:, (time_ms >= -100) & (time_ms < 0)]
    snr_db = np.full(len(waveform_uv), np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        if time_ms[0] <= -99 and time_ms[-1] >= SNR_WINDOW_MS[1] - 1:
            snr_db = 10 * np.log10(np.mean(response**2, 1) / np.mean(baseline**2, 1))
        fmp = after.var(1) / noise_power
    return {
        "time_ms": time_ms,
        "waveform_uv": waveform_uv,
        "noise_uv": noise_uv,
        "residual_noise_nv": 1000 * np.sqrt(noise_power),
        "fmp": fmp,
        "snr_db": snr_db,
    }
