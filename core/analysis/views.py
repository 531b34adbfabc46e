"""Other ways to look at one waveform: its microphonic, and its spectrum."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..constants import Array
from ..errors import InputError
from .arithmetic import check_results, name_of
from .results import Result
from .waveform import Deconvolution, WaveformResult, as_waveform

_STEPS_PER_LOBE = 4  # frequencies for each 1/window, so that the curve is smooth
_BEYOND_BAND = 2  # the spectrum goes on to this many times the band's top


class ResponseSpectrum(NamedTuple):
    frequency_hz: Array
    values_uv_per_hz: Array


def microphonic(result: Result) -> WaveformResult:
    """Half of condensation minus rarefaction: all that flips with the stimulus.

    That is the cochlear microphonic, and any stimulus artifact. Only the artifact is left when the
    earphone's tube is clamped.

    Parameters
    ----------
    result : WaveformResult
        Of a transient run with alternating polarity, analysed by division.

    Returns
    -------
    WaveformResult
        With the run's noise band, which is that of the difference too. It has no verdict or bound.

    Examples
    --------
    >>> rig = qsdlab.load_rig().changed(simulator={"pickup_uv": 2000})
    >>> run = qsdlab.record("abr-v2-160", "flips", rig, sweeps=6, fast=True, seed=1)
    >>> flipping = qsdlab.microphonic(run)
    >>> bool(abs(flipping.time_ms[flipping.waveform_uv[0].argmax()]) < 0.5)
    True
    """
    check_results(result)
    wave = as_waveform(result)
    if wave.polarity_difference_uv is None:
        raise InputError(
            f"{name_of(wave)} has no sweeps of both polarities. Record a transient protocol with "
            'polarity = "alternating", or take the difference of two runs.'
        )
    if wave.method == "least-squares":  # its noise band is narrower than the difference's
        raise InputError(f'{name_of(wave)}: analyse it again with method = "division" first.')
    unknown = np.full(len(wave.channels), np.nan)
    response = replace(
        wave.response,
        waveform_uv=wave.polarity_difference_uv,
        replicates_uv=None,
        p_value=unknown,
        bound_nv=unknown,
        detected=np.zeros(len(unknown), bool),
        evidence=None,
        deconvolution=Deconvolution(onsets_ms=wave.onsets_ms, overlapped=wave.overlapped),
    )
    derived = f"polarity difference of {name_of(wave)}"
    origin = wave.origin.of_derived()
    return replace(wave, responses=(response,), by_level=(), origin=origin, derived=derived)


def spectrum(result: Result, window_ms: tuple[float, float] | None = None) -> ResponseSpectrum:
    """The Fourier transform of a waveform, as the band's filter has left it.

    No taper is applied, so the response should have ended inside the window. A uniform train at
    rate f would give a steady state of 2·f times the magnitude at f.

    Parameters
    ----------
    result : WaveformResult
    window_ms : (float, float), optional
        The times to use. By default, all.

    Returns
    -------
    frequency_hz : array, shape (frequencies,)
        From 0 to twice the band's top.
    values_uv_per_hz : complex array, shape (channels, frequencies)
        In µV/Hz, with phases from the stimulus; for a continuous stimulus, in µV/dB/Hz.

    Examples
    --------
    >>> quiet = qsdlab.load_rig().changed(simulator={"noise_uv": 0.1, "alpha_uv": 0})
    >>> result = qsdlab.record("mlr-v2-40", "spectrum-example", quiet, sweeps=6, fast=True, seed=1)
    >>> frequency_hz, values = qsdlab.spectrum(result, (0, 70))
    >>> bool(25 < frequency_hz[abs(values[0]).argmax()] < 50)
    True
    """
    check_results(result)
    wave = as_waveform(result)
    time_ms, step_ms = wave.time_ms, np.ptp(wave.time_ms) / (len(wave.time_ms) - 1)
    start_ms, end_ms = window_ms or (time_ms[0], time_ms[-1])
    if not time_ms[0] - step_ms <= start_ms < end_ms - 2 * step_ms <= time_ms[-1] - step_ms:
        raise InputError(
            f"{name_of(wave)} covers {time_ms[0]:g} to {time_ms[-1]:g} ms. Give a window inside "
            f"that, not {start_ms:g} to {end_ms:g} ms."
        )
    used = (time_ms >= start_ms) & (time_ms <= end_ms)
    size = _STEPS_PER_LOBE * int(used.sum())
    frequency_hz = fft.rfftfreq(size, step_ms / 1000)
    values = fft.rfft(wave.waveform_uv[:, used], size) * step_ms / 1000
    values *= np.exp(-2j * np.pi * frequency_hz * time_ms[used][0] / 1000)
    shown = frequency_hz <= _BEYOND_BAND * wave.band_hz[1]
    return ResponseSpectrum(frequency_hz[shown], values[:, shown])
