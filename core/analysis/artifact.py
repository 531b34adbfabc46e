"""The shapes that a stimulus's own artifact can have, after an amplifier that we do not know."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from ..constants import Array
from .band import Band

# The amplifier passes the band, so its corners lie near or beyond the band's limits. These are
# Butterworth orders, and corners as multiples of the limit.
_HIGH_PASSES = ((1, 0.01), (1, 0.3), (1, 1.0), (1, 1.5), (2, 0.3), (2, 0.7), (2, 1.2))
_LOW_PASSES = ((1, 1.0), (2, 0.7), (2, 1.5), (4, 1.0), (4, 2.0), (1, 30.0))
_NARROWEST_AMPLIFIER_HZ = 40  # whatever the band, so that the lowest corner is about 30 Hz
# A sync signal, a stated delay or a marker places time zero to about this, plus a tenth of a
# cycle at the band's top.
_TIMING_S = 0.15e-3
_DELAYS = (-1.0, -0.3, 0.4, 1.1)  # as multiples of that
_MOST_SHAPES = 20
_MOST_COMPARED = 3000  # harmonics; filters are smooth, so a long loop needs only some of its own
_WEAKEST = 1e-8  # of the first shape's variance


@dataclass(frozen=True, eq=False)
class ArtifactShapes:
    """The principal components of all the artifacts that are plausible."""

    spectra: Array  # shapes × harmonics, as they appear in the average
    variances: Array  # of each shape's size, relative to the others

    def at(self, harmonics: slice) -> "ArtifactShapes":
        return ArtifactShapes(self.spectra[:, harmonics], self.variances)


def _butterworth(order: int, s: Array) -> Array:
    """The low-pass response at s = i·f/corner. At 1/s it is the high-pass response."""
    poles = np.exp(1j * np.pi * (2 * np.arange(order) + order + 1) / (2 * order))
    return np.asarray(1 / np.prod(s - poles[:, None], 0))


def _products(first: Array, second: Array) -> Array:
    """Every row of one times every row of the other."""
    rows = first.astype(np.complex64)[:, None] * second.astype(np.complex64)
    return np.asarray(rows.reshape(-1, first.shape[1]))


def artifact_shapes(drives: Array, q: Array, band: Band, used: Array) -> ArtifactShapes:
    """`drives` holds the spectra of what can leak in: each stimulus, and its rectified copy.

    Each goes through every pairing of the filters and delays above. Most of what results lies in
    a few shapes. The later shapes, such as a high-pass filter's slow tail, are weak, and matter
    only under a large artifact.
    """
    if not len(drives):
        return ArtifactShapes(np.zeros((0, len(used)), complex), np.zeros(0))
    at = np.flatnonzero(used)
    frequency_hz, (low_hz, high_hz) = band.frequency_hz[at], band.limits_hz
    high_hz = max(high_hz, _NARROWEST_AMPLIFIER_HZ)
    high_passes = [_butterworth(n, part * low_hz / (1j * frequency_hz)) for n, part in _HIGH_PASSES]
    low_passes = [_butterworth(n, 1j * frequency_hz / (part * high_hz)) for n, part in _LOW_PASSES]
    delays_s = np.array(_DELAYS) * (_TIMING_S + 0.1 / high_hz)
    delays = np.exp(-2j * np.pi * np.outer(delays_s, frequency_hz))
    whitening = np.sqrt(at)  # shapes are compared as they stand out from 1/f noise
    seen = drives[:, at] * q[at] * whitening
    seen /= np.linalg.norm(seen, axis=1, keepdims=True) + 1e-300
    filters = _products(np.array(high_passes), np.array(low_passes))
    family = _products(filters, _products(delays, seen))
    stride = ceil(len(at) / _MOST_COMPARED)
    # Seen as pairs of reals, a dot product is the real part of the complex one.
    compared = family[:, ::stride].astype(complex, order="C").view(float)
    variances, mixes = np.linalg.eigh(stride * (compared @ compared.T))
    kept = np.flatnonzero(variances > _WEAKEST * variances[-1])[::-1][:_MOST_SHAPES]
    mixes = (mixes[:, kept] / np.sqrt(variances[kept])).astype(np.float32)
    shapes = mixes.T @ family.view(np.float32)
    spectra = np.zeros((len(kept), len(used)), complex)
    spectra[:, at] = shapes.view(np.complex64) / whitening
    return ArtifactShapes(spectra, variances[kept] / variances[kept].sum())
