"""Figures from what came back through the cable. Nothing here passes or fails."""

from dataclasses import dataclass
from math import log10

import numpy as np
from scipy import fft

from ...core.analysis.results import Origin
from ...core.analysis.waveform import as_waveform
from ...core.averaging.health import CLIPPED
from ...core.constants import Array
from ...core.pipeline import Extent, Pipeline
from ...core.playback.loop import Loop
from ...core.stream.blocks import Block, StreamInfo
from .capture import Capture
from .sounds import STEP_S, Tone, Tones

LONGEST_DELAY_S = 0.6  # less than a step of level, so that one dip is not taken for the next
_START_STEP_S = 0.02
_PEAK_CYCLES = 3  # of the band's width, to each side: the peak and its own ringing
_SETTLING_S = 0.15  # left out at each end of a tone, for its ramp and for error in its start
_WINDOW_CYCLES = 16  # enough to part the tone from those of the other outputs
_LEAST_BREAK = 0.05  # of the tone; one lost frame at 48 kHz changes it by 0.13
_BREAK_PER_USUAL = 8
_NEAR = 0.002  # how far two clocks can move a frequency
_FLAT_TOP_PART = 0.1  # of a sine's samples are within 0.1% of its peak if clipped; else 0.03


@dataclass(frozen=True)
class ClickFigures:
    delay_ms: float | None  # None on a second card, or after a dropout
    is_upright: bool
    elsewhere: float  # the waveform's largest value away from its peak, re that peak
    elsewhere_ms: float
    unreported_slips: int


def click_figures(heard: Capture, clicks: Loop) -> ClickFigures | None:
    """Places the clicks by themselves, and deconvolves them. None if they are not there."""
    rate_hz, length_s = heard.info.rate_hz, clicks.played.length_s
    if len(heard.cabled_uv) < 2 or not np.ptp(heard.cabled_uv):
        return None
    samples = (heard.cabled_uv - np.median(heard.cabled_uv)) / np.ptp(heard.cabled_uv)
    info = StreamInfo(rate_hz, ["Cable", "Copy"], {"Cable": [0]}, "stimulus", 1, own_clock=True)
    extent = Extent(obeys_rules=False, obeys_count=False)
    pipeline = Pipeline(Origin(clicks.protocol), clicks.played, info, extent=extent)
    starts_s: list[float] = []
    pipeline.on_sweep = lambda sweep: starts_s.append(sweep.start / rate_hz)
    pipeline.push(Block(0, np.c_[samples, samples].astype(np.float32)))
    if not pipeline.accepted:
        return None
    result = as_waveform(pipeline.result())
    wave, time_ms = result.waveform_uv[0], result.time_ms
    low_hz, top_hz = result.band_hz
    is_peak = abs(time_ms) <= 1000 * _PEAK_CYCLES / (top_hz - low_hz)
    peak = wave[is_peak][abs(wave[is_peak]).argmax()]
    other = abs(np.where(is_peak, 0, wave)).argmax()
    # The sweeps give the start only within a loop. The first large step says which loop it is.
    steps = abs(np.diff(samples))
    roughly_s = (steps > np.quantile(steps, 0.999) / 2).argmax() / rate_hz
    start_s = starts_s[0] - heard.lead_s
    start_s += length_s * round((roughly_s - start_s) / length_s)
    delay_ms = None
    if heard.first_position_s is not None and not (heard.gaps or result.timing.gaps):
        delay_ms = 1000 * (heard.first_position_s + start_s + heard.lead_s)
    return ClickFigures(
        delay_ms,
        is_upright=bool(peak > 0),
        elsewhere=float(abs(wave[other] / peak)),
        elsewhere_ms=float(time_ms[other]),
        unreported_slips=0 if heard.gaps else result.timing.gaps,
    )


def true_rate_hz(heard: Capture) -> float | None:
    """By the computer's clock, from the promptest delivery in the first and in the last quarter."""
    if heard.gaps or len(heard.arrivals) < 8:
        return None
    first, *_, last = (
        part[(part[:, 0] - part[:, 1] / heard.info.rate_hz).argmin()]
        for part in np.array_split(heard.arrivals, 4)
    )
    seconds, samples = last - first
    return float(samples / seconds)


def _db(ratio: float) -> float:
    return 20 * log10(max(ratio, 1e-10))


@dataclass(frozen=True)
class Leak:
    path: str
    level_db: float  # re the cabled path; if it is not seen, the most that it can be
    is_seen: bool


class ToneFigures:
    """Of a capture of `Tones`. What follows a reported dropout is not used."""

    def __init__(self, heard: Capture, tones: Tones) -> None:
        self._heard, self._tones, self._rate_hz = heard, tones, heard.info.rate_hz
        self._stop = min((gap.sample for gap in heard.gaps), default=len(heard.data_uv))
        self._position_0_s = self._found_start_s()

    def _found_start_s(self) -> float:
        """When position 0 came back: where the input is softest in the tones' ramps.

        The delay may differ from that of the clicks, and clipping or a compressor may level the
        steps, but the dips between them stay.
        """
        hop = max(1, round(_START_STEP_S * self._rate_hz))
        slopes = abs(np.diff(self._heard.cabled_uv[: self._stop]))
        sizes = slopes[: len(slopes) // hop * hop].reshape(-1, hop).mean(1)
        steps = self._tones.steps
        dips_s = np.array([step.start_s + step.length_s for step in steps[-3:]])
        starts_s = self._heard.lead_s + np.arange(-0.1, LONGEST_DELAY_S, _START_STEP_S)
        if not len(sizes):
            return self._heard.lead_s
        time_s = (np.arange(len(sizes)) + 0.5) * hop / self._rate_hz
        at_dips_s = starts_s[:, None] + dips_s
        inside = np.interp(at_dips_s - STEP_S / 2, time_s, sizes)
        depths = np.interp(at_dips_s, time_s, sizes) / np.maximum(inside, 1e-30)
        return float(starts_s[depths.sum(1).argmin()])

    def _during(self, start_s: float, length_s: float) -> Array:
        """Samples × inputs between two positions, less their mean."""
        first = round((self._position_0_s + start_s + _SETTLING_S) * self._rate_hz)
        stop = first + round((length_s - 2 * _SETTLING_S) * self._rate_hz)
        piece = self._heard.data_uv[max(first, 0) : min(stop, self._stop)]
        return np.asarray(piece - piece.mean(0)) if len(piece) else piece

    def _envelope(self, tone: Tone, cycles: float = _WINDOW_CYCLES) -> tuple[Array, float]:
        """The tone's complex amplitude in windows that overlap by half, and their spacing in s."""
        samples = self._during(tone.start_s, tone.length_s)[:, 0]
        hop = round(cycles / 2 * self._rate_hz / tone.frequency_hz)
        if len(samples) < 2 * hop:
            return np.zeros(0), 0.0
        turned = samples * np.exp(
            -2j * np.pi * tone.frequency_hz * np.arange(len(samples)) / self._rate_hz
        )
        window = np.hanning(2 * hop)
        pieces = np.lib.stride_tricks.sliding_window_view(turned, 2 * hop)[::hop]
        return 2 * pieces @ window / window.sum(), hop / self._rate_hz

    def breaks_and_drift_ppm(self) -> tuple[int, float | None]:
        """Jumps in the steady tone, and how much faster the input's clock runs between them."""
        envelope, hop_s = self._envelope(self._tones.steady)
        size = np.median(abs(envelope)) if len(envelope) > 8 else 0
        if not size:
            return 0, None
        turns = np.angle(envelope[1:] * envelope[:-1].conj())
        # Windows two apart share no sample, so a jump between them shows in full.
        change = abs(envelope[2:] - envelope[:-2] * np.exp(2j * np.median(turns))) / size
        is_broken = change > max(_LEAST_BREAK, _BREAK_PER_USUAL * np.median(change))
        is_near = np.convolve(is_broken, np.ones(4))[1:-2] > 0
        breaks = int((np.diff(np.r_[0, is_near.astype(int)]) == 1).sum())
        if is_near.all():
            return breaks, None
        offset_hz = turns[1:][~is_near].mean() / (2 * np.pi * hop_s)
        return breaks, float(-1e6 * offset_hz / self._tones.steady.frequency_hz)

    def gains_db(self) -> dict[float, float]:
        """µV per full scale, in dB, by the level of each step that stands clear of the noise."""
        gains_db = {}
        for step in self._tones.steps:
            sizes = abs(self._envelope(step, _WINDOW_CYCLES / 4)[0])
            if len(sizes) < 3:
                continue
            size = float(np.median(sizes))
            if np.median(abs(sizes - size)) < 0.03 * size:  # then noise adds under 0.1 dB
                gains_db[step.level_db] = _db(size) - step.level_db
        return gains_db

    def has_flat_tops(self) -> bool:
        """Whether the loudest step stays at a limit, stated or not."""
        loudest = self._tones.steps[-1]
        samples = self._during(loudest.start_s, loudest.length_s)[:, 0]
        if not len(samples) or not np.ptp(samples):
            return False
        at_limit = (samples >= CLIPPED * samples.max()) | (samples <= CLIPPED * samples.min())
        return bool(at_limit.mean() > _FLAT_TOP_PART)

    def _line(self, samples: Array, frequency_hz: float) -> tuple[float, float]:
        """The amplitude at a frequency, and the most that noise alone reaches beside it."""
        window = np.hanning(len(samples))
        sizes = 2 * abs(fft.rfft(samples * window, 4 * len(samples))) / window.sum()
        apart = abs(fft.rfftfreq(4 * len(samples), 1 / self._rate_hz) / frequency_hz - 1)
        near = apart <= max(_NEAR, apart.min())
        # Gaussian noise passes five times its median in one bin of thirty million.
        return float(sizes[near].max()), 5 * float(np.median(sizes[apart < 0.1]))

    def leaks(self, output_names: dict[int, str]) -> list[Leak] | None:
        """From each other output into the cable, and from the cable into each other input."""
        steady = self._tones.steady
        during = self._during(steady.start_s, steady.length_s)
        if len(during) < 2 * self._rate_hz:
            return None
        before = self._during(0, steady.start_s)[:, 0]
        direct_db = _db(self._line(during[:, 0], steady.frequency_hz)[0])
        leaks = []
        for tone in self._tones.others:
            size, noise = self._line(during[:, 0], tone.frequency_hz)
            noise = max(noise, 2 * self._line(before, tone.frequency_hz)[0])  # such as mains
            level_db = _db(max(size, noise)) - direct_db + steady.level_db - tone.level_db
            leaks.append(
                Leak(f"from the {output_names[tone.output]} output", level_db, size > noise)
            )
        for n, name in enumerate(self._heard.inputs[1:], 1):
            size, noise = self._line(during[:, n], steady.frequency_hz)
            leaks.append(Leak(f"into {name}", _db(max(size, noise)) - direct_db, size > noise))
        return leaks
