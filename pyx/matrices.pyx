"""The steps of an elimination whose matrices are so small that NumPy's calls would cost most."""

from grid cimport combine
from harmonics cimport harmonics_use_avx2
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t

import numpy as np


cdef bint factorise(bint avx2, double *upper, Py_ssize_t size, double *scratch) noexcept nogil:
    """Replace the upper triangle by the Cholesky factor. False if a pivot is not positive."""
    cdef Py_ssize_t i, k
    cdef double *row
    cdef double *sums = scratch + size
    cdef double scale
    for i in range(size):
        row = upper + i * (size + 1)
        if i:
            for k in range(i):
                scratch[k] = upper[k * size + i]
            combine(avx2, scratch, i, upper + i, size, size - i, sums)
            for k in range(size - i):
                row[k] -= sums[k]
        if not 0.0 < row[0] < INFINITY:
            return False
        scale = 1.0 / sqrt(row[0])
        for k in range(size - i):
            row[k] *= scale
    return True


cdef void invert(
    bint avx2, const double *upper, Py_ssize_t size, double *scratch, double *lower
) noexcept nogil:
    """Fill a matrix of zeros with the inverse of the transposed triangle."""
    cdef Py_ssize_t i, k, block, first
    cdef double scale
    for i in range(size):
        scale = lower[i * (size + 1)] = 1.0 / upper[i * (size + 1)]
        for k in range(i):
            scratch[k] = -scale * upper[k * size + i]
        for block in range((i + 31) // 32):
            first = 32 * block
            combine(
                avx2, scratch + first, i - first, lower + first * (size + 1), size,
                min(i - first, 32), lower + i * size + first,
            )


def small_inverse_cholesky(matrix):
    """The inverse of the lower Cholesky factor; None if the matrix is not positive definite."""
    cdef double[:, ::1] upper = np.array(np.transpose(matrix), dtype=float, order="C")
    cdef Py_ssize_t size = upper.shape[0]
    if upper.shape[1] != size:
        raise ValueError("the matrix is not square")
    result = np.zeros((size, size))
    cdef double[:, ::1] lower = result
    cdef double[::1] scratch = np.empty(2 * size)
    cdef bint avx2 = harmonics_use_avx2(), positive = True
    if size:
        with nogil:
            positive = factorise(avx2, &upper[0, 0], size, &scratch[0])
            if positive:
                invert(avx2, &upper[0, 0], size, &scratch[0], &lower[0, 0])
    return result if positive else None


cdef check_places(const int64_t[::1] places, Py_ssize_t size):
    cdef Py_ssize_t i
    for i in range(places.shape[0]):
        if not 0 <= places[i] < size:
            raise IndexError("a row or column is outside the matrix")


def block_of(
    const double[:, ::1] matrix not None, const int64_t[::1] rows not None,
    const int64_t[::1] columns not None,
):
    """``matrix[np.ix_(rows, columns)]``."""
    check_places(rows, matrix.shape[0])
    check_places(columns, matrix.shape[1])
    result = np.empty((rows.shape[0], columns.shape[0]))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t i, j, row
    with nogil:
        for i in range(rows.shape[0]):
            row = rows[i]
            for j in range(columns.shape[0]):
                out[i, j] = matrix[row, columns[j]]
    return result


def add_block(
    double[:, ::1] matrix not None, const int64_t[::1] at not None,
    const double[:, :] block not None,
):
    """``matrix[np.ix_(at, at)] += block``."""
    check_places(at, min(matrix.shape[0], matrix.shape[1]))
    if not block.shape[0] == block.shape[1] == at.shape[0]:
        raise ValueError("the block needs a row and a column for each place")
    cdef Py_ssize_t i, j, row
    with nogil:
        for i in range(at.shape[0]):
            row = at[i]
            for j in range(at.shape[0]):
                matrix[row, at[j]] += block[i, j]
