"""Takes out of an average what repeats with the loop and is no response."""

import numpy as np

from ..constants import Array
from .artifact import ArtifactShapes

# The artifact is allowed this many times the energy that it seems to have, and never less than
# this much of the noise's. Both are generous: too little lets an artifact through, and too much
# costs only the small part of a response that looks like one.
_ARTIFACT_MARGIN = 16
_LEAST_ARTIFACT_ENERGY = 30
_STEADYING = 1e-6  # a ridge that keeps the fit solvable in single precision


def _as_reals(spectra: Array, dtype: type = np.complex128) -> Array:
    """Seen as pairs of reals, a dot product is the real part of the complex one."""
    whole: Array = np.ascontiguousarray(spectra, dtype)
    return whole.view(whole.real.dtype)


def independent(spectra: Array) -> Array:
    """Orthonormal shapes that span these."""
    _, sizes, shapes = np.linalg.svd(_as_reals(spectra), full_matrices=False)
    return np.ascontiguousarray(shapes[sizes > 1e-4 * sizes.max(initial=0)]).view(complex)


def without(spectra: Array, shapes: Array) -> Array:
    """`spectra` less their parts along these orthonormal shapes."""
    return np.asarray(spectra - _as_reals(spectra) @ _as_reals(shapes).T @ shapes)


class Nuisance:
    """A weighted least-squares fit of the stimulus artifact and of what mains leaves.

    Mains shapes may have any size. The artifact's shapes are held to sizes that suit the artifact
    that is seen, so that its faint, response-like tail is taken out only where it can matter.
    """

    def __init__(self, artifact: ArtifactShapes, mains: Array) -> None:
        self.shapes = np.r_[artifact.spectra, mains]
        self._variances = artifact.variances
        self._reals = _as_reals(self.shapes, np.complex64)
        self._pairs = np.triu_indices(len(self.shapes))
        real, imaginary = (part.astype(np.float32) for part in (self.shapes.real, self.shapes.imag))
        first, second = self._pairs
        self._products = 2 * (real[first] * real[second] + imaginary[first] * imaginary[second])

    def equations(self, spectra: Array, weights: Array) -> tuple[Array, Array]:
        """For each channel: the normal matrix with its ridge, and shapes × spectra of scores.

        `spectra` is spectra × channels × harmonics; the first decides the artifact's size.
        """
        count = len(self.shapes)
        matrix = np.empty((len(weights), count, count))
        weights = weights.astype(np.float32, copy=False)
        sums = weights @ self._products.T
        matrix[:, self._pairs[0], self._pairs[1]] = matrix[:, self._pairs[1], self._pairs[0]] = sums
        scores = _as_reals(spectra * weights, np.complex64) @ self._reals.T
        scores = 2 * scores.transpose(1, 2, 0).astype(float)
        diagonal = np.arange(count)
        ridge = _STEADYING * matrix[:, diagonal, diagonal] + 1e-300
        if shapes := len(self._variances):
            size = self._artifact_size(matrix[:, :shapes, :shapes], scores[:, :shapes, 0])
            ridge[:, :shapes] += 1 / np.outer(size, self._variances)
        matrix[:, diagonal, diagonal] += ridge
        return matrix, scores

    def _artifact_size(self, matrix: Array, scores: Array) -> Array:
        """The factor a on the shapes' variances V. With normal matrix G, the scores s of such an
        artifact have a mean of Σ V·s² = a · Σ (V·Vᵀ ∘ G²), which is solved for a.
        """
        variances = self._variances
        seen = scores**2 @ variances / (matrix**2 @ variances @ variances)
        least = _LEAST_ARTIFACT_ENERGY / (np.diagonal(matrix, 0, 1, 2) @ variances)
        return np.asarray(np.maximum(_ARTIFACT_MARGIN * seen, least))

    def removed(self, spectra: Array, weights: Array) -> Array:
        sizes = np.linalg.solve(*self.equations(spectra, weights)).transpose(2, 0, 1)
        return np.asarray(spectra - (sizes.astype(np.float32) @ self._reals).view(np.complex64))

    def always_removed(self, weights: Array) -> Array:
        """Whitened shapes whose outer products add up to the fit, when only noise is there."""
        matrix, _ = self.equations(np.zeros((1, 1, len(weights))), weights[None])
        return np.linalg.solve(np.linalg.cholesky(matrix[0]), self.shapes * np.sqrt(weights))
