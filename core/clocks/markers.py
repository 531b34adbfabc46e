"""Sweep markers in another program's file: fitted as a whole, unless the sound was uneven."""

from collections.abc import Iterator
from math import sqrt

import numpy as np

from ..averaging.sweeps import Sweep
from ..constants import AUDIO_HZ, Array
from ..errors import InputError
from ..stimuli.played import Played
from ..stream.blocks import StreamInfo
from .clock import METHODS, Clock, TimingReport, highest_frequency_hz

MOST_DRIFT = 600e-6  # far beyond any crystal, and under the 0.1% that parts mlr-40's two loops
_LOOP_ROUNDING_FRAMES = 0.6  # another program may round the loop's length its own way
_SD_PER_MAD = 1.48  # for a normal distribution
_ROUNDING_SAMPLES = 1.25  # rounding alone makes two spacings differ by one sample
_ROUNDING_VARIANCE = 1 / 12  # in samples², of a uniform error within ±½
_FIT_S = 600  # over this time, two crystals keep to a straight line
_FIT_MARKERS = (31, 2001)  # enough to average the rounding, and few enough to be quick
_UNEVEN_SD = 0.6  # in samples, about the fit; twice what rounding gives
_WANDERING = 4  # times the variance that independent errors of the markers would leave


def marker_spacing(marks: Array) -> tuple[float, Array]:
    """The usual spacing in samples, and which successive markers have it.

    A step is regular within 6 SD of the median, but never if it is off by a twentieth of it.
    """
    steps = np.diff(marks)
    median = float(np.quantile(steps, 0.5, method="lower"))
    step_sd = _SD_PER_MAD * float(np.median(abs(steps - median)))
    regular = abs(steps - median) <= max(_ROUNDING_SAMPLES, min(6 * step_sd, median / 20))
    return float(steps[regular].mean()), regular


def _fitted(marks: Array, window: int) -> Array:
    """Where the markers of one unbroken stretch lie, with their scatter taken out."""
    if len(marks) < 3:
        return marks
    from scipy.signal import savgol_filter

    numbers = np.arange(len(marks))
    line = np.polynomial.Polynomial.fit(numbers, marks, 1)(numbers)
    # Over a long recording the clocks' rates wander, so the line may bend slowly.
    return np.asarray(line + (savgol_filter(marks - line, window, 1) if len(marks) > window else 0))


def fits_spacing(marks: Array, nominal: float, rate_hz: float) -> bool:
    """Whether most markers are `nominal` samples apart, as nearly as two clocks can agree."""
    spacing, regular = marker_spacing(marks)
    step_sd = float(np.diff(marks)[regular].std())
    # The mean spacing may be off by drift, and by its own error: a sample and 3 SD, over √n.
    allowed = nominal * MOST_DRIFT + _LOOP_ROUNDING_FRAMES * rate_hz / AUDIO_HZ
    allowed += (1 + 3 * step_sd) / sqrt(len(marks))
    return abs(spacing - nominal) <= allowed and 2 * int(regular.sum()) >= len(regular)


def misfit(marks: Array, played: Played, rate_hz: float) -> str:
    """The message for markers that do not fit."""
    spacing, regular = marker_spacing(marks)
    is_regular = 2 * regular.sum() >= len(regular)
    found = f"{1000 * spacing / rate_hz:.2f} ms apart" if is_regular else "irregular"
    remedy = (
        "Give the protocol that was played, with its mains frequency, and a marker at each sweep "
        "or at each stimulus."
    )
    if is_regular and len(played.onsets) > 1 and played.sequence.is_uniform:
        remedy += " If each marker starts several stimuli, say how many in sequence.count."
    elif is_regular and abs(spacing / rate_hz / played.length_s - 1) > MOST_DRIFT:
        remedy += (
            f" If you did, the file's rate of {rate_hz:g} Hz may be wrong: sweep markers would "
            f"fit at {spacing / played.length_s:.6g} Hz."
        )
    return (
        f"The markers do not fit the loop: they are {found}, and the loop lasts "
        f"{1000 * played.length_s:.2f} ms. {remedy}"
    )


def scatter_beyond_rounding(marks: Array) -> float:
    """The SD of each marker's own error in samples, if it is more than rounding explains; or 0."""
    if len(marks) < 3:
        return 0.0
    # A step holds the errors of two markers.
    scatter = float(np.diff(marks)[marker_spacing(marks)[1]].std()) / sqrt(2)
    return scatter if scatter > _UNEVEN_SD else 0.0


class MarkerClock(Clock):
    """Places every sweep from `marks`, the samples at which the file says that sweeps start."""

    def __init__(self, info: StreamInfo, played: Played, marks: Array) -> None:
        super().__init__(info, played)
        self._patience_s = np.inf
        nominal = played.length_s * info.rate_hz
        regular, step_sd = np.zeros(0, bool), 0.0
        if len(marks) > 1:
            if not fits_spacing(marks, nominal, info.rate_hz):
                raise InputError(misfit(marks, played, info.rate_hz))
            regular = marker_spacing(marks)[1]
            step_sd = float(np.diff(marks)[regular].std())
        window = int(np.clip(_FIT_S / played.length_s, *_FIT_MARKERS)) | 1  # must be odd
        stretches = np.split(marks, np.flatnonzero(~regular) + 1)
        fits = [_fitted(stretch, window) for stretch in stretches]
        self._gaps = len(stretches) - 1
        spans = sum(fit[-1] - fit[0] for fit in fits)
        self._spacing = float(spans / regular.sum()) if regular.any() else nominal
        without_drift = (played.unrounded_s or played.length_s) * info.rate_hz
        self._drift = self._spacing / without_drift - 1 if regular.any() else 0.0
        residual = float(np.mean((marks - np.concatenate(fits)) ** 2))
        # Independent errors give a step twice their variance, and the fit averages them down to
        # 2/n of it. Any residual beyond them is a slow wander that the fit has not followed.
        unexplained = max(residual - max(step_sd**2 / 2, _ROUNDING_VARIANCE), 0)
        per_fit = min(window, len(marks) / len(stretches))
        self._jitter_s = sqrt(unexplained + 2 * residual / per_fit) / info.rate_hz
        # Stimuli that are marked one by one need not come evenly. Nor do sweeps whose errors add
        # up, as they do when each is started on its own. There the markers are the truth.
        adds_up = step_sd > _UNEVEN_SD and residual > _WANDERING * step_sd**2 / 2
        self._is_uneven = residual > _UNEVEN_SD**2 and (len(played.onsets) == 1 or adds_up)
        if self._is_uneven:
            self._jitter_s = sqrt(_ROUNDING_VARIANCE) / info.rate_hz
        self._sweeps = self._placements(
            stretches if self._is_uneven else fits, played.is_long or not played.repeats
        )

    def _placements(self, fits: list[Array], keep_first: bool) -> Iterator[Sweep]:
        """The first sweep of a stretch lacks its overlap, and is dropped unless `keep_first`."""
        # The first marker starts sweep 0, since even sweeps are the condensation ones.
        number, previous = -1, fits[0][0] - self._spacing
        for fit in fits:
            number += max(1, round((fit[0] - previous) / self._spacing))
            # What follows a stretch's last marker is broken, unless the file ends there.
            ends = np.r_[fit[1:], fit[-1] + self._spacing] if fit is fits[-1] else fit[1:]
            for n, end in enumerate(ends):
                if n or keep_first:
                    length = self._spacing if self._is_uneven else float(end - fit[n])
                    yield Sweep(number + n, float(fit[n]), round(length, 6))
            number, previous = number + len(fit) - 1, fit[-1]

    def _advance(self) -> bool:
        return False

    def next_sweep(self) -> Sweep | None:
        return next(self._sweeps, None)

    def report(self) -> TimingReport:
        most_hz = min(highest_frequency_hz(self._jitter_s), self._info.rate_hz / 2)
        return TimingReport(
            method=METHODS["markers"],
            drift_ppm=1e6 * self._drift,
            jitter_ms=1000 * self._jitter_s,
            gaps=self._gaps,
            absolute_latency_known=False,
            max_frequency_hz=most_hz,
        )
