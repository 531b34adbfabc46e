"""Steady-state responses: each modulation frequency against its neighbours."""

from typing import Any

import numpy as np
from scipy import special

from ..averaging.average import Average
from ..constants import Array
from ..errors import InputError
from ..sequence.band_filter import band_gain
from ..settings.protocol import SteadyProtocol, Tone
from ..stimuli.played import Played
from ..stream.blocks import StreamInfo
from .aliasing import OWN_CLOCK_SLIP, Alias, alias_warning, predict
from .band import make_band
from .detection import LEAST_NOISE_UV
from .looks import per_look_p

_CLOSE_HZ = 0.6


def noise_bins(
    tones: tuple[Tone, ...],
    aliases: tuple[Alias, ...],
    mains: Array,
    length_s: float,
    each_side: int,
) -> list[Array]:
    """For each tone, the neighbours that hold no response, mains or predicted alias."""
    free = ~mains
    taken_hz = [n * tone.modulation_hz for tone in tones for n in (1, 2)]
    for place in np.array([0, *taken_hz, *(alias.alias_hz for alias in aliases)]) * length_s:
        free[int(np.floor(place + 1e-6)) : int(np.ceil(place - 1e-6)) + 1] = False
    index = np.arange(len(free))
    return [
        np.flatnonzero(free & (abs(index - round(tone.modulation_hz * length_s)) <= each_side))
        for tone in tones
    ]


def f_test(
    spectrum_nv: Array,
    bins: Array,
    neighbours: list[Array],
    per_look: float,
    length_s: float,
    scatter: tuple[Array, Array] | None = None,
) -> dict[str, Any]:
    """The fields of a result that follow from its spectrum.

    `scatter` is the variance between sweeps in nV², and the number of comparisons behind it.
    """
    vectors_nv, powers = spectrum_nv[:, bins], abs(spectrum_nv) ** 2
    least = 1e-14 * powers.max(1) + (2000 * LEAST_NOISE_UV) ** 2
    noise, p_value, p_close = np.zeros((3, *vectors_nv.shape))
    for t, (at, near) in enumerate(zip(bins, neighbours, strict=True)):
        noise[:, t] = np.maximum(powers[:, near].mean(1), least)
        p_value[:, t] = special.fdtrc(2, 2 * len(near), powers[:, at] / noise[:, t])
        # A rhythm such as alpha makes a peak that the wide span misses, so a detection must
        # also stand out from the closest bins.
        close = near[np.argsort(abs(near - at))[: max(4, round(_CLOSE_HZ * length_s))]]
        power, count = powers[:, close].mean(1), np.ones(len(powers))
        if scatter:
            more = np.where(np.isnan(scatter[0][:, 0]), 0, scatter[1])
            count += more
            power = (power + more * np.nan_to_num(scatter[0][:, close].mean(1))) / count
        p_close[:, t] = special.fdtrc(2, 2 * len(close) * count, powers[:, at] / (power + least))
    return {
        "spectrum_nv": spectrum_nv,
        "vectors_nv": vectors_nv,
        "residual_noise_nv": np.sqrt(noise),
        "noise_bins": tuple(neighbours),
        "p_value": p_value,
        "detected": np.maximum(p_value, p_close) < per_look,
    }


class SteadyReader:
    default_target_nv = 15.0

    def __init__(self, protocol: SteadyProtocol, played: Played, info: StreamInfo) -> None:
        self._tones, length_s = played.tones, played.length_s
        analysis = protocol.analysis
        rates_hz = [tone.modulation_hz for tone in self._tones]
        reach_hz = (analysis.noise_bins + 1) / length_s
        if max(rates_hz) >= 0.48 * info.rate_hz:
            raise InputError(
                f"A modulation of {max(rates_hz):g} Hz needs EEG sampled above twice that rate, "
                f"not at {info.rate_hz:g} Hz. Lower modulation_hz, or record at a higher rate."
            )
        top_hz = min(max(600, 1.5 * max(rates_hz) + reach_hz), 0.49 * info.rate_hz)
        limits_hz = analysis.band_hz or (min(20, min(rates_hz) / 2), top_hz)
        if not limits_hz[0] <= min(rates_hz) <= max(rates_hz) <= limits_hz[1]:
            raise InputError("analysis.band_hz must hold every modulation frequency. Widen it.")
        self.band = make_band(limits_hz, length_s, info.rate_hz, info.mains_hz)
        slip = OWN_CLOCK_SLIP * info.own_clock
        self._aliases = predict(self._tones, length_s, info.rate_hz, analysis.noise_bins, slip)
        self._bins = np.rint(np.array(rates_hz) * length_s).astype(int)
        self._neighbours = noise_bins(
            self._tones, self._aliases, self.band.mains, length_s, analysis.noise_bins
        )
        if min(map(len, self._neighbours)) < 2:
            raise InputError("A tone has no free noise bins. Raise analysis.noise_bins or sweep_s.")
        near_hz = (max(min(rates_hz) - 20, min(rates_hz) / 2), max(rates_hz) + 20)
        self.weight_gain = band_gain(self.band.frequency_hz, near_hz) * self.band.mains_notch
        self._per_look = per_look_p(analysis.false_positive_rate, 2, protocol.sweeps)
        self.warnings = [alias_warning(protocol, self._aliases, info.rate_hz, slip)]
        self._near_mains = self.band.mains[self._bins]
        self.warnings += [
            f"The tone modulated at {rates_hz[n]:g} Hz is too close to mains to be told from it, "
            "so it is never marked as detected. Move its modulation_hz."
            for n in np.flatnonzero(self._near_mains)
        ]
        self.highest_hz = max(rates_hz)

    def read(self, average: Average) -> dict[str, Any]:
        scatter = (2000**2 * average.variance, average.comparisons)
        found = f_test(
            2000 * average.spectrum,
            self._bins,
            self._neighbours,
            self._per_look,
            self.band.length_s,
            scatter,
        )
        empty = (average.accepted == 0)[:, None]
        found["residual_noise_nv"] = np.where(empty, np.nan, found["residual_noise_nv"])
        found["p_value"] = np.where(empty | self._near_mains, 1.0, found["p_value"])
        found["detected"] &= ~self._near_mains
        return found | {
            "tones": self._tones,
            "aliases": self._aliases,
            "frequency_hz": self.band.frequency_hz,
        }
