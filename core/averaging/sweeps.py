"""Cuts sweeps out of the EEG, at any fraction of a sample, as the loop's harmonics."""

from dataclasses import dataclass
from math import ceil, floor

import numpy as np

from ..constants import Array
from ..stream.blocks import StreamInfo
from ..stream.ring import Ring
from .decimate import Decimator, decimation
from .health import InputFault, InputWatch
from .transform import Harmonics

_LAG_S = 12  # how long after its end a clock may still place a sweep
_LONGEST_SWEEP = 1.02  # of its nominal length, which covers any drift
_HARMLESS_OFFSET_UV = 100  # on top of this, single precision still resolves 0.01 nV
_ABSURD_UV = 1e9  # a kilovolt: no EEG, and treated as not a number
_CELL_S = 0.012  # longer cells are filtered faster, but place a fault less exactly
_STOPBAND_DB = 100
_PRECISE_STOPBAND_DB = 140  # about all that single precision holds
_SLOPE_STEPS = 64  # in the table of the crossfade
_LEAKING_MAINS_HARMONICS = (1, 2, 3)
_LEAK_REACH_HZ = 20  # mains this far above the highest harmonic still leaks into it
_CACHED_VALUES = 8192  # 32 kB in single precision, a usual first-level cache


@dataclass(frozen=True)
class Sweep:
    """Where one pass of the loop lies, in EEG samples."""

    number: int
    start: float
    length: float


@dataclass(frozen=True, eq=False)
class Cut:
    spectrum: Array  # channels × harmonics from 0, in µV; a cosine has twice the magnitude
    bad: Array  # channels × equal steps over the sweep
    faults: dict[InputFault, Array]  # which channels had each


@dataclass(frozen=True, eq=False)
class _Weighing:
    """The factors on a sweep before and after its transform. On one clock, they never change."""

    first: float  # the first sample's place in the sweep
    length: float
    rise: Array
    fall: Array
    correction: Array  # for each harmonic


def _possible_mains_hz(mains_hz: float | None) -> tuple[float, ...]:
    return (mains_hz,) if mains_hz else (50, 60)


def _crossfade(
    length_s: float, sample_s: float, top_hz: float, mains_hz: float | None
) -> tuple[float, Array]:
    """The duration of the crossfade between sweeps, and its rise from 0 to 1.

    It is short, so that a restless sweep hardly touches the next, but smooth over some samples.
    It is also spread over whole periods of mains: mains that slips a little from sweep to sweep
    would otherwise leave the same step at every seam, which looks like a response.
    """
    most_s = length_s / 8
    # Half a percent of the loop, up to 50 ms, but no less than eight samples.
    smooth_s = min(max(8 * sample_s, min(length_s / 200, 0.05)), most_s)
    step_s = smooth_s / _SLOPE_STEPS
    slope = np.sin(np.pi * (np.arange(_SLOPE_STEPS) + 0.5) / _SLOPE_STEPS)
    # Each running mean over one period puts a zero at mains and its harmonics. In a low band,
    # where the leak would be all that is seen of mains, three of them widen that zero.
    passes = 3 if top_hz < 100 else 1
    for hz in passes * _possible_mains_hz(mains_hz):
        if len(slope) * step_s + 1 / hz <= most_s:
            steps = 1 / hz / step_s
            slope = np.convolve(slope, np.minimum(steps - np.arange(ceil(steps)), 1))
    return len(slope) * step_s, np.r_[0, np.cumsum(slope)] / slope.sum()


class Cutter:
    """The ring buffers, and the step from them to one sweep's spectrum.

    A sweep is read through a window that crossfades with its neighbours' to a sum of one, and
    transformed at the loop's exact harmonics. That needs no resampling and no whole number of
    samples. The samples are differenced first and the spectrum corrected after, so an offset or
    a steady drift leaves nothing and the passband is not bent.

    The thread that runs the pipeline owns it, and its `watch`.
    """

    def __init__(
        self, info: StreamInfo, length_s: float, harmonics: int, precise: bool, is_watched: bool
    ) -> None:
        """`precise` keeps tones that are 100 dB above the response out of it, at some cost.

        For `is_watched`, see `InputWatch`.
        """
        self._dtype = np.float64 if precise else np.float32
        self._info, self._harmonics = info, harmonics
        inputs, top_hz = len(info.inputs), harmonics / length_s
        self._factor = factor = decimation(info.rate_hz, top_hz, length_s * info.rate_hz)
        # Samples are taken in cells of a few ms, so the size of the blocks changes nothing.
        unit = 1 if factor == 1 else 2  # the decimator makes its outputs in pairs
        rows = unit * max(1, round(min(_CELL_S, length_s / 4) * info.rate_hz / factor / unit))
        self.cell = rows * factor
        stopband_db = _PRECISE_STOPBAND_DB if precise else _STOPBAND_DB
        self._decimator = Decimator(factor, top_hz / info.rate_hz, stopband_db, inputs)
        fade_s, self._rise = _crossfade(length_s, factor / info.rate_hz, top_hz, info.mains_hz)
        self._fade = fade_s / length_s  # as a part of the sweep
        kept = (_LONGEST_SWEEP * length_s + _LAG_S) * info.rate_hz
        self._ring = Ring(ceil(kept / factor), (len(info.montage),), np.float32)
        self.watch = InputWatch(info, rows, factor, kept, is_watched)
        self._waiting = np.zeros((0, inputs), np.float32)
        self._offset = np.full(inputs, np.nan, np.float32)
        self._unmeasured = set(range(inputs))  # the inputs that have not yet given a number
        self._transform: Harmonics | None = None
        self._weighing: _Weighing | None = None

    @property
    def margin(self) -> int:
        """The samples that `cut` needs beyond a sweep's end."""
        return ceil(self._decimator.centre) + 2 * self._factor + 2 * self.cell

    def reach(self, sweep: Sweep) -> tuple[float, float]:
        """The samples that a sweep depends on."""
        before = self._fade * sweep.length + self._decimator.centre + 2 * self._factor
        return sweep.start - before, sweep.start + sweep.length + self.margin

    def holds(self, sweep: Sweep) -> bool:
        """Whether the start of the sweep is still in the buffers."""
        return self.reach(sweep)[0] >= max(self._ring.start * self._factor, self.watch.start)

    def push(self, samples: Array) -> None:
        """Takes the next samples × inputs, in µV."""
        if len(self._waiting):
            samples = np.concatenate([self._waiting, samples])
        whole = len(samples) // self.cell * self.cell
        if whole:
            self._push_cells(samples[:whole])
        self._waiting = samples[whole:].copy()

    def _push_cells(self, samples: Array) -> None:
        self.watch.push(samples)
        # Single precision cannot resolve nV on top of an amplifier's offset.
        self._find_offsets(samples)
        with np.errstate(invalid="ignore", over="ignore"):
            if self._offset.any():
                wide = samples.reshape(-1, self._factor * len(self._offset))
                samples = (wide - np.tile(self._offset, self._factor)).reshape(samples.shape)
            self._ring.write(self._info.referenced(self._decimator.push(samples)))

    def _find_offsets(self, samples: Array) -> None:
        for column in tuple(self._unmeasured):
            is_number = abs(samples[:, column]) < _ABSURD_UV
            if is_number.any():
                first_uv = samples[is_number.argmax(), column]
                self._offset[column] = first_uv if abs(first_uv) > _HARMLESS_OFFSET_UV else 0
                self._unmeasured.remove(column)

    def cut(self, sweep: Sweep) -> Cut:
        start = (sweep.start - self._decimator.centre) / self._factor
        length = round(sweep.length / self._factor, 9)
        fade = self._fade * length
        first, count = ceil(start - fade), floor(length + fade) + 1
        rows = self._ring.view(first - 1, first + count)
        with np.errstate(invalid="ignore", over="ignore"):
            steps = _transposed(np.subtract(rows[1:], rows[:-1], dtype=self._dtype))
        bad, faults = self.watch.faults(sweep.start, sweep.start + sweep.length)
        # The filter and the crossfade reach a little beyond the sweep's own samples.
        if not -_ABSURD_UV < steps.min() <= steps.max() < _ABSURD_UV:
            broken = ~(abs(steps) < _ABSURD_UV)
            steps[broken] = 0
            channel, step = np.nonzero(broken)
            cell = ((first + step - start) / length * bad.shape[1]).astype(int)
            bad[channel, cell % bad.shape[1]] = True
            faults[InputFault.NOT_A_NUMBER] = np.asarray(broken.any(1))
        return Cut(self._spectrum(steps, first - start, length), bad, faults)

    def _weighed(self, first: float, count: int, length: float) -> _Weighing:
        fade, place = self._fade * length, first + np.arange(count)
        edge = ceil(fade) + 1
        before = np.linspace(-fade, 0, len(self._rise))
        rise = np.interp(place[:edge], before, self._rise)
        fall = 1 - np.interp(place[-edge:] - length, before, self._rise)
        cycles = np.arange(1, self._harmonics + 1) / length
        # The phase moves from the first sample to the sweep's start. The responses of the
        # decimator and of the difference, 1 − exp(−iω), are divided out. Harmonic 0 stays 0.
        response = self._decimator.gain(cycles) * (1 - np.exp(-2j * np.pi * cycles))
        correction = np.exp(-2j * np.pi * cycles * first) / response / length
        correction = np.r_[0, correction].astype(np.result_type(self._dtype, np.complex64))
        return _Weighing(
            first, length, rise.astype(self._dtype), fall.astype(self._dtype), correction
        )

    def _spectrum(self, steps: Array, first: float, length: float) -> Array:
        """Of the samples whose differences are `steps`, from this place in the sweep on."""
        first, weighing = round(first, 9), self._weighing
        if weighing is None or (weighing.first, weighing.length) != (first, length):
            weighing = self._weighing = self._weighed(first, steps.shape[1], length)
        if self._transform is None or self._transform.length != length:
            self._transform = Harmonics(steps.shape[1], length, self._harmonics + 1, self._dtype)
        steps[:, : len(weighing.rise)] *= weighing.rise
        steps[:, -len(weighing.fall) :] *= weighing.fall
        return np.asarray(self._transform(steps) * weighing.correction)

    def own_share(self, places: Array) -> Array:
        """At these fractions of a sweep, how much of it is its own and not the sweep's before."""
        fading = np.linspace(1 - self._fade, 1, len(self._rise))
        return np.asarray(1 - np.interp(places, fading, self._rise))

    def mains_leaks(self, length_s: float) -> Array:
        """The spectra that mains leaves in a sweep when it is steady, and when its phase slips."""
        sample_s = self._factor / self._info.rate_hz
        length = round(length_s / sample_s, 9)
        place = ceil(-self._fade * length) + np.arange(-1, floor(length + self._fade * length) + 1)
        top_hz = min(self._harmonics / length_s + _LEAK_REACH_HZ, 0.5 / sample_s)
        # To first order, a phase that slips adds a wave that grows in proportion to time.
        at_hz = np.outer(_possible_mains_hz(self._info.mains_hz), _LEAKING_MAINS_HARMONICS)
        phases = 2 * np.pi * sample_s * np.outer(at_hz[at_hz < top_hz], place)
        steady = np.r_[np.cos(phases), np.sin(phases)]
        steps = np.diff(np.r_[steady, steady * (place / length)])
        return self._spectrum(steps.astype(self._dtype), place[1], length)


def _transposed(rows: Array) -> Array:
    """In pieces that fit the processor's cache, which is several times faster."""
    columns: Array = np.empty(rows.shape[::-1], rows.dtype)
    step = max(1, _CACHED_VALUES // rows.shape[1])
    for at in range(0, len(rows), step):
        columns[:, at : at + step] = rows[at : at + step].T
    return columns
