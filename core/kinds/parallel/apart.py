"""A look at the regressors before any EEG: their spectra, and whether they can be told apart."""

from itertools import combinations

import numpy as np
from scipy import fft, ndimage

from ...analysis.band import Band
from ...constants import Array
from ...errors import InputError
from ...stimuli.played import Played
from ...stimuli.sound import Track
from .drive import Drive, Frame, SampledDrive
from .trains import Onsets

_SAMPLED_SWEEPS = 60
_ALIKE = 0.98  # in correlation; the noise of each would be five times that of either alone
_UNDRIVEN = 1e-4  # of a regressor's strongest power in the band
_FINE = 8  # lags for each cycle of the band's top, so that a peak between lags is not missed


def _sampled(played: Played) -> list[int]:
    last = (played.run_sweeps or 1) - 1
    return list(np.unique(np.linspace(0, last, _SAMPLED_SWEEPS).astype(int)).tolist())


def usual_power(drives: list[Drive], frame: Frame, played: Played, band: Band) -> Array:
    """Tracks × harmonics: the smooth power of one second of each regressor; 0 where it has none."""
    powers = np.ones((len(drives), frame.harmonics))
    for power, drive in zip(powers, drives, strict=True):
        if not isinstance(drive, SampledDrive):
            counts = [len(drive.onsets_s(sweep)) for sweep in _sampled(played)]
            power *= max(float(np.mean(counts)), 1 / len(counts))
            continue
        seen = np.mean([abs(drive.spectra(sweep, frame)[0]) ** 2 for sweep in _sampled(played)], 0)
        power[:] = ndimage.uniform_filter1d(seen, round(frame.length_s) | 1)
        power[
            (power < _UNDRIVEN * power[band.inside].max()) | (band.frequency_hz > drive.top_hz)
        ] = 0
        if np.count_nonzero(power[band.inside]) < 4:
            raise InputError(
                "A track has no modulation in analysis.band_hz, so it can evoke nothing there. "
                "Lower the band."
            )
    return powers


def refuse_alike(
    drives: list[Drive], tracks: tuple[Track, ...], frame: Frame, played: Played, band: Band
) -> None:
    """Refuses two tracks of which one is the other, at any delay that the frame holds."""
    given = [n for n, drive in enumerate(drives) if not drive.is_generated]
    if len(given) < 2:
        return
    # Markers may be rare, so none of their sweeps is passed over.
    is_marked = isinstance(drives[given[0]], Onsets)
    design = np.zeros((len(given), len(given), frame.harmonics), np.complex64)
    for sweep in range(played.run_sweeps or 0) if is_marked else _sampled(played):
        spectra = np.array([drives[n].spectra(sweep, frame) for n in given], np.complex64)
        design += spectra[:, None, 0].conj() * spectra[None, :, 1]
    design *= band.gain**2
    size = _FINE * fft.next_fast_len(frame.harmonics)
    power = 2 * np.einsum("iih->i", design).real
    for first, second in combinations(range(len(given)), 2):
        shared = abs(fft.irfft(design[first, second], size, norm="forward")).max()
        if shared > _ALIKE * np.sqrt(power[first] * power[second]):
            remedy = (
                "If they come in turns at a fixed rate, average each on its own, with "
                "--sweep-marker and a --protocol at that marker's rate. Else leave one out."
                if is_marked
                else "Leave one out, or give it another sound."
            )
            raise InputError(
                f"The tracks '{tracks[given[first]].name}' and '{tracks[given[second]].name}' "
                f"keep a fixed distance, so their responses cannot be told apart. {remedy}"
            )
