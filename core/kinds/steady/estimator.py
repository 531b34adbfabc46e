"""Steady-state responses: each modulation frequency against its neighbours."""

from math import ceil, floor

import numpy as np

from ...analysis.band import make_band
from ...analysis.looks import per_look_p
from ...analysis.short_circuit import WIRING, Artifact
from ...analysis.vector import NV_PER_UV_HARMONIC, BinTest, Scatter, Spectrum, Vector
from ...averaging.average import Average
from ...averaging.electrodes import quiet_subject_density
from ...constants import Array
from ...errors import InputError
from ...sequence.band_filter import band_gain
from ...stimuli.played import Played
from ...stimuli.sound import Track
from ...stream.blocks import StreamInfo
from ..kind import Reading
from ..looped import LoopEstimator, usage
from .aliasing import alias_warning, predict
from .settings import SteadyProtocol
from .sound import whole_cycles

_ARTIFACT_LIMIT_NV = 5.0  # Picton and John found 1 nV harmless, and 10 nV a risk
# An artifact with half the power of a run's noise raises false detections from about 1% to 4%.
_HARMLESS_POWER = 0.5
_WEIGHT_REACH_HZ = 20  # sweeps are weighted by their noise this near to the tones


def default_absent_below_nv(modulation_hz: float) -> float:
    """Near threshold, responses are about 30 nV above 70 Hz, and three times that around 40."""
    return 30.0 if modulation_hz >= 70 else 80.0


class SteadyEstimator(LoopEstimator):
    default_target_nv = 15.0
    # The responses are nV in size, and their stimuli may be picked up as mV.
    needs_double_precision = True

    def __init__(
        self, protocol: SteadyProtocol, tracks: tuple[Track, ...], played: Played, info: StreamInfo
    ) -> None:
        self._protocol, analysis, length_s = protocol, protocol.analysis, played.length_s
        self._rates_hz = [t.modulation_hz for t in whole_cycles(protocol.tones, played.frames)]
        lowest_hz, self.highest_hz = min(self._rates_hz), max(self._rates_hz)
        limits_hz = self._limits_hz(length_s, info.rate_hz)
        self.band = make_band(limits_hz, length_s, info.rate_hz, info.mains_hz)
        self._aliases = predict(protocol, info.rate_hz, info.own_clock)
        self._per_look = per_look_p(analysis.false_positive_rate, 2, protocol.sweeps)
        free = self._free_harmonics()
        self._tests = []
        for track, rate_hz in zip(tracks, self._rates_hz, strict=True):
            harmonic = round(rate_hz * length_s)
            neighbours = free[abs(free - harmonic) <= analysis.noise_bins]
            if len(neighbours) < 2:
                raise InputError(
                    "A tone has no free noise bins. Raise analysis.noise_bins or sweep_s."
                )
            size_nv = analysis.absent_below_nv or default_absent_below_nv(rate_hz)
            self._tests.append(BinTest(track, harmonic, neighbours, self._per_look, size_nv))
        near_hz = (
            max(lowest_hz - _WEIGHT_REACH_HZ, lowest_hz / 2),
            self.highest_hz + _WEIGHT_REACH_HZ,
        )
        weight_gain = band_gain(self.band.frequency_hz, near_hz) * self.band.mains_notch
        self._start_average(analysis, played, info, weight_gain)
        self.warnings = (
            alias_warning(protocol, info.rate_hz, info.own_clock),
            *(
                f"The tone modulated at {rate_hz:g} Hz is too close to mains to be told from it, "
                "so it is never marked as detected. Move its modulation_hz."
                for rate_hz, test in zip(self._rates_hz, self._tests, strict=True)
                if self.band.mains[test.harmonic]
            ),
        )

    def _limits_hz(self, length_s: float, eeg_hz: float) -> tuple[float, float]:
        """The range of the spectrum: by default 20 to 600 Hz, widened to hold the noise bins."""
        analysis, lowest_hz = self._protocol.analysis, min(self._rates_hz)
        if self.highest_hz >= 0.48 * eeg_hz:
            raise InputError(
                f"A modulation of {self.highest_hz:g} Hz needs EEG sampled above twice that rate, "
                f"not at {eeg_hz:g} Hz. Lower modulation_hz, or record at a higher rate."
            )
        reach_hz = (analysis.noise_bins + 1) / length_s
        top_hz = min(max(600, 1.5 * self.highest_hz + reach_hz), 0.49 * eeg_hz)
        limits_hz = analysis.band_hz or (min(20, lowest_hz / 2), top_hz)
        if not limits_hz[0] <= lowest_hz <= self.highest_hz <= limits_hz[1]:
            raise InputError("analysis.band_hz must hold every modulation frequency. Widen it.")
        return limits_hz

    def _free_harmonics(self) -> Array:
        """Those that hold no response, second harmonic, mains or predicted alias."""
        free = ~self.band.mains
        taken_hz = [0, *self._rates_hz, *(2 * rate_hz for rate_hz in self._rates_hz)]
        for at_hz in (*taken_hz, *(alias.alias_hz for alias in self._aliases)):
            place = at_hz * self.band.length_s
            free[floor(place + 1e-6) : ceil(place - 1e-6) + 1] = False
        return np.flatnonzero(free)

    def _vectors(self, average: Average) -> list[Vector]:
        values_nv = NV_PER_UV_HARMONIC * average.spectrum
        values_nv.flags.writeable = False
        spectrum = Spectrum(self.band.frequency_hz, values_nv, self._aliases)
        scatter = Scatter(NV_PER_UV_HARMONIC**2 * average.variance, average.comparisons)
        is_empty = average.accepted == 0
        return [
            test.judge(spectrum, scatter).withheld(
                no_test=is_empty | self.band.mains[test.harmonic],
                no_bound=is_empty | average.lopsided,
                no_noise=is_empty,
            )
            for test in self._tests
        ]

    def _read(self, average: Average) -> Reading:
        return Reading(tuple(self._vectors(average)), usage(average))

    def _artifact(self, average: Average, reading: Reading) -> Artifact:
        vectors = self._vectors(average)
        size_nv = np.stack([abs(vector.vector_nv) for vector in vectors], 1)
        radius_nv = np.stack([vector.radius_nv(1 - self._per_look) for vector in vectors], 1)
        lower_nv, upper_nv = np.maximum(size_nv - radius_nv, 0), size_nv + radius_nv
        # After t seconds, a bin holds a power of 2·density/t. The rig's own noise adds to it.
        noise_nv = np.stack([vector.residual_noise_nv for vector in vectors], 1)
        rig_nv2_s = noise_nv**2 * average.accepted[:, None] * self.band.length_s
        subject_nv2_s = 2e6 * quiet_subject_density(np.array(self._rates_hz))
        harmless_nv2_s = _HARMLESS_POWER * (subject_nv2_s + rig_nv2_s)
        return Artifact(
            size_nv,
            lower_nv,
            upper_nv,
            self._protocol.analysis.artifact_limit_nv or _ARTIFACT_LIMIT_NV,
            hidden_for_s=harmless_nv2_s / upper_nv**2,
            found_within_s=harmless_nv2_s / np.maximum(lower_nv, 1e-9) ** 2,
            causes=tuple(self._cause(rate_hz) for rate_hz in self._rates_hz),
        )

    def _cause(self, at_hz: float) -> str:
        sources = [
            f"{alias.source_hz:g}"
            for alias in self._aliases
            if alias.hits == "response" and abs(alias.alias_hz - at_hz) < 0.5
        ]
        if sources:
            return (
                f"The likely cause is aliasing of the stimulus at {' and '.join(sources)} Hz onto "
                f"{at_hz:g} Hz. Use a steeper low-pass before the converter, a higher EEG rate, "
                "or another of the checked remedies in the warning."
            )
        return (
            f"The likely cause is leakage at the modulation frequency itself, {at_hz:g} Hz: the "
            f"stimulus is being rectified. {WIRING}, check the grounding, or lower the level."
        )
