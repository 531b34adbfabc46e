"""Sweep markers in another program's file: fitted as a whole, not trusted one by one."""

from collections.abc import Iterator
from math import sqrt

import numpy as np

from ..averaging.sweeps import Sweep
from ..constants import Array
from ..errors import InputError
from ..stimuli.played import Played
from ..stream.blocks import StreamInfo
from .clock import METHODS, Clock, TimingReport, highest_frequency_hz

_MOST_DRIFT = 600e-6
_FIT_S = 600


def marker_spacing(marks: Array) -> tuple[float, Array]:
    """The usual spacing in samples, and which successive markers have it."""
    steps = np.diff(marks)
    spacing = float(np.quantile(steps, 0.5, method="lower"))
    scatter = 1.48 * float(np.median(abs(steps - spacing)))
    regular = abs(steps - spacing) <= min(max(1.25, 6 * scatter), max(1.25, spacing / 20))
    return float(steps[regular].mean()), regular


def _fitted(marks: Array, window: int) -> Array:
    if len(marks) < 3:
        return marks
    from scipy.signal import savgol_filter

    numbers = np.arange(len(marks))
    line = np.polynomial.Polynomial.fit(numbers, marks, 1)(numbers)
    # Over a long recording the clocks' rates wander, so the line may bend slowly.
    return np.asarray(line + (savgol_filter(marks - line, window, 1) if len(marks) > window else 0))


class MarkerClock(Clock):
    def __init__(self, info: StreamInfo, played: Played, marks: Array) -> None:
        super().__init__(info, played)
        self._patience_s = np.inf
        nominal = played.length_s * info.rate_hz
        spacing, regular = marker_spacing(marks) if len(marks) > 1 else (nominal, np.zeros(0, bool))
        scatter = float(np.diff(marks)[regular].std()) if len(marks) > 1 else 0.0
        allowed = nominal * (_MOST_DRIFT + 0.6 / played.frames) + (1 + 3 * scatter) / sqrt(
            len(marks)
        )
        is_regular = 2 * regular.sum() >= len(regular)
        if abs(spacing - nominal) > allowed or not is_regular:
            found = f"{1000 * spacing / info.rate_hz:.2f} ms apart" if is_regular else "irregular"
            raise InputError(
                f"The markers do not fit the loop: they are {found}, and the loop lasts "
                f"{1000 * played.length_s:.2f} ms. Give the protocol that was played, with its "
                "mains frequency, and the marker that starts each sweep."
            )
        window = int(np.clip(_FIT_S / played.length_s, 31, 2001)) | 1
        stretches = np.split(marks, np.flatnonzero(~regular) + 1)
        fits = [_fitted(stretch, window) for stretch in stretches]
        self._gaps = len(stretches) - 1
        spans = sum(fit[-1] - fit[0] for fit in fits)
        self._spacing = float(spans / regular.sum()) if regular.any() else nominal
        self._drift = self._spacing / nominal - 1
        residual = float(np.mean((marks - np.concatenate(fits)) ** 2))
        unexplained = max(residual - max(scatter**2 / 2, 1 / 12), 0)
        per_fit = min(window, len(marks) / len(stretches))
        self._jitter_s = sqrt(unexplained + 2 * residual / per_fit) / info.rate_hz
        self._sweeps = self._placements(fits, played.is_long)

    def _placements(self, fits: list[Array], keep_first: bool) -> Iterator[Sweep]:
        number, previous = 0, fits[0][0] - self._spacing
        for fit in fits:
            number += max(1, round((fit[0] - previous) / self._spacing))
            # What follows a stretch's last marker is broken, unless the file ends there.
            ends = np.r_[fit[1:], fit[-1] + self._spacing] if fit is fits[-1] else fit[1:]
            for n, end in enumerate(ends):
                if n or keep_first:
                    yield Sweep(number + n, float(fit[n]), round(float(end - fit[n]), 6))
            number, previous = number + len(fit) - 1, fit[-1]

    def _advance(self) -> bool:
        return False

    def next_sweep(self) -> Sweep | None:
        return next(self._sweeps, None)

    def report(self) -> TimingReport:
        most_hz = min(highest_frequency_hz(self._jitter_s), self._info.rate_hz / 2)
        return TimingReport(
            METHODS["markers"], 1e6 * self._drift, 1000 * self._jitter_s, self._gaps, False, most_hz
        )
