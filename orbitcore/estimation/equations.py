"""Whole passes of observation equations, and the products that least squares needs of them."""

import numpy as np

from orbitcore._arrays import Bools, Floats
from orbitcore._core.passes import PackedPasses
from orbitcore.estimation.noise import Whitening

# Packing pays if it leaves less than this share of the multiplications, as BLAS does them faster.
_PACKED_SHARE = 0.25


class Equations:
    """The design (n, k − 1), and then the residual, as one matrix."""

    def __init__(self, matrix: Floats) -> None:
        self._matrix = matrix

    def set_residual(self, residual: Floats) -> None:
        self._matrix[:, -1] = residual

    def times(self, values: Floats) -> Floats:
        return np.asarray(self._matrix @ values)

    def normals(self, whitening: Whitening) -> Floats:
        """(k, k)."""
        white = whitening.applied(self._matrix)
        return np.asarray(white.T @ white)

    def variances(self, covariance: Floats, whitening: Whitening | None = None) -> Floats:
        """Of each row's fitted value or, (2, passes), of the offset and trend of those."""
        design = (self._matrix if whitening is None else whitening.fitted(self._matrix))[..., :-1]
        return np.asarray(np.einsum("...j,...j->...", design @ covariance, design))


class _Packed(Equations):
    """A pass feels one station and a few days' parameters, so most of its columns are zero."""

    def __init__(self, passes: PackedPasses) -> None:
        self._passes = passes

    def set_residual(self, residual: Floats) -> None:
        self._passes.set_residual(residual)

    def times(self, values: Floats) -> Floats:
        return self._passes.times(values)

    def normals(self, whitening: Whitening) -> Floats:
        return self._passes.normals(whitening.root, whitening.gains, whitening.removed)

    def variances(self, covariance: Floats, whitening: Whitening | None = None) -> Floats:
        return self._passes.variances(covariance, whitening and whitening.gains)


def by_passes(matrix: Floats, begins: Bools) -> Equations:
    """In the faster form, for a noise whose passes begin at those rows."""
    if np.count_nonzero(begins) > 1:
        passes = PackedPasses(matrix, np.flatnonzero(begins))
        if passes.work < _PACKED_SHARE * matrix.size * matrix.shape[1]:
            return _Packed(passes)
    return Equations(matrix)
