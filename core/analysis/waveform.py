"""A response that is a waveform over a window, and the result that shows one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial, singledispatch
from typing import Self, cast

import numpy as np

from ..constants import Array
from ..errors import InputError
from .bounds import peak_to_peak_bound
from .response import Response, unknown_bounds
from .results import Result, Trait

SNR_WINDOW_MS = (35, 225)  # as in the AESPA paper, against the 100 ms before zero
_BASELINE_MS = 100


def rms_nv(noise_uv: Array) -> Array:
    """For each channel, over the window."""
    return np.asarray(1000 * np.sqrt(np.mean(noise_uv**2, 1)))


def bound_nv(
    time_ms: Array,
    waveform_uv: Array,
    noise_uv: Array,
    test_ms: tuple[float, float],
    correlation: Array | float = -1,
) -> Array:
    """Peak to peak, over the tested part of the window. See `peak_to_peak_bound`."""
    tested = (time_ms >= test_ms[0] - 1e-6) & (time_ms <= test_ms[1] + 1e-6)
    if not tested.any():
        return np.full(len(waveform_uv), np.nan)
    return 1000 * peak_to_peak_bound(waveform_uv[:, tested], noise_uv[:, tested], correlation)


def _nothing() -> None:
    return None


@dataclass(frozen=True, eq=False, kw_only=True)
class Deconvolution:
    """What lies behind a transient response. The empty one stands for a sound with no onsets."""

    onsets_ms: Array = field(default_factory=lambda: np.zeros(0))
    q_frequency_hz: Array = field(default_factory=lambda: np.zeros(0))
    q_magnitude: Array = field(default_factory=lambda: np.zeros(0))
    overlapped: bool = False
    # These two cost a transform each and are seldom looked at, so they are made when asked for.
    make_qss_uv: Callable[[], Array | None] = _nothing
    make_polarity_difference_uv: Callable[[], Array | None] = _nothing


def _read_only(values: Array | None) -> Array | None:
    if values is not None:
        values.flags.writeable = False
    return values


@dataclass(frozen=True, eq=False, kw_only=True)
class Waveform(Response):
    """Its traces are channels × time."""

    SIZE_IS = "from peak to peak"

    method: str
    units: str  # "µV", or "µV/dB" for a continuous stimulus
    time_ms: Array
    test_ms: tuple[float, float]
    waveform_uv: Array
    replicates_uv: Array | None  # 2 × channels × time
    noise_uv: Array  # one standard deviation
    deconvolution: Deconvolution = field(default_factory=Deconvolution)

    @cached_property
    def qss_uv(self) -> Array:
        made = _read_only(self.deconvolution.make_qss_uv())
        return self.waveform_uv[:, :0] if made is None else made

    @cached_property
    def polarity_difference_uv(self) -> Array | None:
        return _read_only(self.deconvolution.make_polarity_difference_uv())

    @cached_property
    def fmp(self) -> Array:
        """The waveform's variance after time zero, over the noise's."""
        has_later_times = self.time_ms[-2] > 0
        after = self.waveform_uv[:, self.time_ms >= 0] if has_later_times else self.waveform_uv
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(after.var(1) / np.mean(self.noise_uv**2, 1))

    @cached_property
    def snr_db(self) -> Array:
        """NaN unless the window holds both the response's span and the baseline."""
        time_ms, (start_ms, end_ms) = self.time_ms, SNR_WINDOW_MS
        if time_ms[0] > 1 - _BASELINE_MS or time_ms[-1] < end_ms - 1:
            return np.full(len(self.waveform_uv), np.nan)
        response = self.waveform_uv[:, (time_ms >= start_ms) & (time_ms <= end_ms)]
        baseline = self.waveform_uv[:, (time_ms >= -_BASELINE_MS) & (time_ms < 0)]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(10 * np.log10(np.mean(response**2, 1) / np.mean(baseline**2, 1)))

    def at(self, time_ms: Array, values: Array) -> Array:
        """One of this response's traces, at other times."""
        from scipy.interpolate import make_interp_spline

        spline = make_interp_spline(self.time_ms, values, axis=-1, check_finite=False)
        return np.asarray(spline(time_ms))

    def shifted(self, by_ms: float) -> Self:
        return replace(
            self,
            time_ms=np.round(self.time_ms + by_ms, 9),
            test_ms=(self.test_ms[0] + by_ms, self.test_ms[1] + by_ms),
        )

    @classmethod
    def combined(cls, responses: Sequence[Self], factors: Array, is_empty: Array) -> Self:
        time_ms, first = common_times(responses), responses[0]
        weights = np.where(is_empty, 0, factors)[:, :, None]
        summed = partial(_summed, responses, weights, time_ms)
        waveform_uv = summed("waveform_uv")
        assert waveform_uv is not None
        noises_uv = np.array([each.at(time_ms, each.noise_uv) for each in responses])
        noise_uv = np.sqrt((np.where(weights == 0, 0, weights * noises_uv) ** 2).sum(0))
        noise_uv[is_empty] = np.nan
        test_ms = (max(first.test_ms[0], time_ms[0]), min(first.test_ms[1], time_ms[-1]))
        bound = bound_nv(time_ms, waveform_uv, noise_uv, test_ms)
        return replace(
            first,
            time_ms=time_ms,
            test_ms=test_ms,
            waveform_uv=waveform_uv,
            replicates_uv=summed("replicates_uv"),
            noise_uv=noise_uv,
            residual_noise_nv=rms_nv(noise_uv),
            bound_nv=np.where(unknown_bounds(responses, factors, is_empty), np.nan, bound),
            # The test needs the sweeps' spectra, so a derived waveform claims no detection.
            p_value=np.full(len(is_empty), np.nan),
            detected=np.zeros(len(is_empty), bool),
            evidence=None,
            deconvolution=replace(
                first.deconvolution,
                make_qss_uv=_nothing,
                make_polarity_difference_uv=partial(summed, "polarity_difference_uv"),
            ),
        )


def _summed(waves: Sequence[Waveform], weights: Array, time_ms: Array, trace: str) -> Array | None:
    """Of the `trace` that has this name in each; None if any lacks it."""
    traces = [getattr(each, trace) for each in waves]
    if any(each is None for each in traces):
        return None
    parts = zip(waves, weights, traces, strict=True)
    return np.asarray(sum(weight * wave.at(time_ms, values) for wave, weight, values in parts))


def common_times(waveforms: Sequence[Waveform]) -> Array:
    """The first one's times, where all have values."""
    start_ms = max(each.time_ms[0] for each in waveforms)
    end_ms = min(each.time_ms[-1] for each in waveforms)
    time_ms = waveforms[0].time_ms
    time_ms = time_ms[(time_ms >= start_ms - 1e-6) & (time_ms <= end_ms + 1e-6)]
    if len(time_ms) < 3:
        raise InputError("The results' windows do not overlap. Analyse them again in one window.")
    return np.asarray(time_ms)


@dataclass(frozen=True, eq=False, kw_only=True)
class WaveformResult(Result):
    """The result of a transient or continuous run. It has all that a `Result` has, and these.

    Attributes
    ----------
    time_ms : array, shape (times,)
        From the stimulus.
    waveform_uv : array, shape (channels, times)
        The response to one stimulus, in `units`.
    units : str
        "µV", or "µV/dB" for a continuous stimulus. Figures in nV are then in nV/dB.
    noise_uv : array, shape (channels, times)
        One standard deviation of the waveform's error.
    replicates_uv : array, shape (2, channels, times), or None
        The response from each half of the sweeps. None until there are four.
    polarity_difference_uv : array, shape (channels, times), or None
        Half of condensation minus rarefaction, which shows the microphonic and the artifact.
        None with a fixed polarity.
    test_ms : (float, float)
        The part of the window that the verdict and the bound are about.
    method : str
        "division", "least-squares", or "average" at a uniform rate.
    fmp, snr_db : array, shape (channels,)
        The waveform's variance over the noise's; and its power at 35 to 225 ms over that of the
        100 ms before zero, in dB.
    overlapped : bool
        Whether the window is longer than the interval of a uniform rate.
    onsets_ms : array, shape (stimuli,)
        Within one sweep.
    qss_uv : array, shape (channels, steps)
        The filtered average before deconvolution, in µV, at equal steps over the loop.

    Examples
    --------
    >>> result = qsdlab.record("mlr-40", "waveform-example", sweeps=60, fast=True, seed=1)
    >>> result.waveform_uv.shape == (1, len(result.time_ms))
    True
    """

    def _by_track(self, values: list[Array]) -> Array:
        (only,) = values
        return only

    @property
    def response(self) -> Waveform:
        return cast(Waveform, self.responses[0])

    @property
    def method(self) -> str:
        return self.response.method

    @property
    def units(self) -> str:
        return self.response.units

    @property
    def time_ms(self) -> Array:
        return self.response.time_ms

    @property
    def test_ms(self) -> tuple[float, float]:
        return self.response.test_ms

    @property
    def waveform_uv(self) -> Array:
        return self.response.waveform_uv

    @property
    def replicates_uv(self) -> Array | None:
        return self.response.replicates_uv

    @property
    def polarity_difference_uv(self) -> Array | None:
        return self.response.polarity_difference_uv

    @property
    def noise_uv(self) -> Array:
        return self.response.noise_uv

    @property
    def fmp(self) -> Array:
        return self.response.fmp

    @property
    def snr_db(self) -> Array:
        return self.response.snr_db

    @property
    def overlapped(self) -> bool:
        return self.response.deconvolution.overlapped

    @property
    def onsets_ms(self) -> Array:
        return self.response.deconvolution.onsets_ms

    @property
    def qss_uv(self) -> Array:
        return self.response.qss_uv

    def traits(self) -> list[Trait]:
        units = Trait("units", self.units, "They can only be correlated", False)
        return [*super().traits(), units]

    def in_words(self, how: str) -> str:
        """For a methods paragraph. `how` completes "The response was"."""
        said = (
            f"The response from {self.time_ms[0]:g} to {self.time_ms[-1]:g} ms was {how}, with a "
            f"zero-phase filter of {self.band_hz[0]:g} to {self.band_hz[1]:g} Hz."
        )
        if np.isnan(self.p_value).all():
            return said
        return (
            f"{said} It was tested by T² statistics over parts of the band and of "
            f"{self.test_ms[0]:g} to {self.test_ms[1]:g} ms, with the stimulus artifact taken out."
        )


@singledispatch
def on_its_own(response: Response, result: Result) -> WaveformResult | None:
    """One of a result's responses as a result of its own; None unless it is a waveform."""
    return None


@on_its_own.register
def _(response: Waveform, result: Result) -> WaveformResult:
    shared = {each.name: getattr(result, each.name) for each in fields(Result)}
    # What is left of `by_level` still says that this is one level of a search.
    shared.update(responses=(response,), by_level=(response,) if result.by_level else ())
    return WaveformResult(**shared)


def waveforms_among(results: Sequence[Result]) -> list[WaveformResult]:
    return [result for result in results if isinstance(result, WaveformResult)]


def as_waveform(result: Result) -> WaveformResult:
    """For the work that only a waveform allows."""
    if found := waveforms_among([result]):
        return found[0]
    if isinstance(result.responses[0], Waveform):
        raise InputError('This result has a waveform for each track. Use one: tracks["NAME"].')
    raise InputError("A steady-state result has no waveform. Use its spectrum_nv.")
