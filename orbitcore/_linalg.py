"""What a fit needs beyond NumPy. SciPy has both, but takes as long to import as a week to fit."""

import numpy as np

from orbitcore._arrays import Floats
from orbitcore._core.matrices import small_inverse_cholesky

_SMALL = 256  # rows, up to which a matrix stays in the cache


def block_diag(*blocks: Floats) -> Floats:
    """The matrices along a diagonal, with zeros elsewhere."""
    matrix = np.zeros((sum(len(b) for b in blocks), sum(b.shape[1] for b in blocks)))
    row = column = 0
    for block in blocks:
        height, width = block.shape
        matrix[row : row + height, column : column + width] = block
        row, column = row + height, column + width
    return matrix


def inverse_cholesky(matrix: Floats) -> Floats | None:
    """The inverse of the lower Cholesky factor; None if the matrix is not positive definite."""
    if len(matrix) <= _SMALL:
        return small_inverse_cholesky(matrix)
    try:
        factor = np.asarray(np.linalg.cholesky(matrix), dtype=np.float64)
    except np.linalg.LinAlgError:
        return None
    _invert_lower(factor)
    return factor


def _invert_lower(factor: Floats) -> None:
    """In place, by halves."""
    if len(factor) <= 32:
        # An upper triangle needs no pivoting, so this is plain substitution.
        factor[:] = np.linalg.inv(factor.T).T
        return
    half = len(factor) // 2
    first, second = factor[:half, :half], factor[half:, half:]
    _invert_lower(first)
    _invert_lower(second)
    factor[half:, :half] = -second @ (factor[half:, :half] @ first)
