"""What every analysis of parallel tracks needs: the frame, the regressors and the weights."""

from math import ceil

import numpy as np

from ...analysis.band import make_band
from ...analysis.time_axis import TimeAxis, checked_test
from ...averaging.sweeps import Sweep
from ...constants import Array
from ...errors import InputError
from ...stimuli.played import Played
from ...stream.blocks import StreamInfo
from .apart import usual_power
from .drive import Frame
from .settings import ParallelProtocol
from .sound import drives
from .sums import Weigher

# The band filter spreads a response beyond its window by about a cycle of its lower limit.
_MOST_SPREAD_MS = 500
_RINGING_CYCLES, _MOST_RINGING_S = 1.5, 1.2  # what the frame allows for the filters
_LONGEST_WINDOW_MS = 3000
_FRAME_STEP_S = 0.025  # every regressor has a whole number of samples in this
_SEAM_S = 0.04  # the cutter crossfades the frame's ends over less than this


def fitted_ms(protocol: ParallelProtocol) -> tuple[float, float]:
    start_ms, end_ms = protocol.window_ms
    if max(end_ms - start_ms, -start_ms, end_ms) > _LONGEST_WINDOW_MS:
        raise InputError(
            f"analysis.window_ms = [{start_ms:g}, {end_ms:g}] reaches over the limit of "
            f"{_LONGEST_WINDOW_MS} ms for parallel tracks. Shorten it."
        )
    if protocol.is_marked:
        # Events are often nearly regular. Each lag that is added then makes all of them noisier.
        return start_ms, end_ms
    spread_ms = min(1000 / protocol.band_hz[0], _MOST_SPREAD_MS)
    return min(start_ms, 0) - spread_ms, end_ms + spread_ms


def frame_margin_s(protocol: ParallelProtocol) -> float:
    """Holds every stimulus whose response overlaps those of the sweep, and the filters' reach."""
    start_ms, end_ms = fitted_ms(protocol)
    ringing_s = min(_RINGING_CYCLES / protocol.band_hz[0], _MOST_RINGING_S)
    margin_s = (max(end_ms, 0) - min(start_ms, 0)) / 1000 + ringing_s + _SEAM_S
    return _FRAME_STEP_S * ceil(margin_s / _FRAME_STEP_S)


class Regression:
    def __init__(self, protocol: ParallelProtocol, played: Played, info: StreamInfo) -> None:
        margin_s, analysis = frame_margin_s(protocol), protocol.analysis
        self.band = make_band(protocol.band_hz, 1 + 2 * margin_s, info.rate_hz, info.mains_hz)
        self.frame = Frame(margin_s, len(self.band))
        self.axis = TimeAxis(
            self.band, protocol.window_ms, len(info.montage) * len(protocol.named_tracks)
        )
        self.test_ms = checked_test(analysis.test_ms, protocol.window_ms, self.band)
        self.drives = drives(protocol, played)
        self.usual_power = usual_power(self.drives, self.frame, played, self.band)
        self.ridges = np.array([analysis.regularisation or d.default_ridge for d in self.drives])
        self.weigher = Weigher(
            self.frame, self.band, protocol.window_ms, len(info.montage), analysis.weighting,
            analysis.reject_uv,
        )  # fmt: skip

    def framed(self, sweep: Sweep) -> Sweep:
        margin = self.frame.margin_s * sweep.length
        return Sweep(sweep.number, sweep.start - margin, round(sweep.length + 2 * margin, 6))

    def regressors(self, sweep: int) -> tuple[Array, Array]:
        """Tracks × harmonics: in the sweep's own second, and in its frame."""
        spectra = np.array([each.spectra(sweep, self.frame) for each in self.drives], np.complex64)
        return spectra[:, 0], spectra[:, 1]
