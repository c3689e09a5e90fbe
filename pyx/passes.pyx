"""Observation equations pass by pass, each with only the columns that act on it."""

from grid cimport COMBINE_SUMS, combine, combine_many
from harmonics cimport harmonics_use_avx2
from libc.stdint cimport int64_t
from libc.string cimport memset

import numpy as np


cdef void add_products(
    bint avx2, const double *rows, Py_ssize_t count, Py_ssize_t size, const int64_t *at,
    double *columns, double *sums, double *matrix, Py_ssize_t edge,
) noexcept nogil:
    """Add the upper triangle of rowsᵀ·rows, and a little more, at those places of the matrix."""
    cdef double *targets[<int>COMBINE_SUMS]
    cdef Py_ssize_t block, i, j, k, row, rest
    for block in range(size // COMBINE_SUMS):
        i = block * COMBINE_SUMS
        rest = size - i
        for k in range(COMBINE_SUMS):
            targets[k] = matrix + at[i + k] * edge
            for row in range(count):
                columns[k * count + row] = rows[row * size + i + k]
        combine_many(avx2, columns, count, rows + i, size, rest, sums)
        for j in range(rest):
            for k in range(COMBINE_SUMS):
                targets[k][at[i + j]] += sums[k * rest + j]


cdef class PackedPasses:
    """The stub describes it."""

    cdef readonly double work
    cdef Py_ssize_t passes, rows, width, longest
    cdef bint avx2
    # Where each pass's rows, columns and numbers begin, and where the last one's end.
    cdef int64_t[::1] first_row, first_column, first_number
    cdef int64_t[::1] columns
    cdef double[::1] numbers

    def __cinit__(self, const double[:, ::1] equations not None, first not None):
        self.rows, self.width = equations.shape[0], equations.shape[1]
        edges = np.append(first, self.rows).astype(np.int64)
        if not (self.width and len(edges) > 1 and edges[0] == 0 and np.all(np.diff(edges) > 0)):
            raise ValueError("the passes must begin at the first row, and follow one another")
        self.first_row, self.passes, self.avx2 = edges, len(edges) - 1, harmonics_use_avx2()
        acting = np.zeros((self.passes, self.width), dtype=np.uint8)
        cdef unsigned char[:, ::1] acts = acting
        cdef Py_ssize_t p, row, j, at = 0
        with nogil:
            for p in range(self.passes):
                for row in range(self.first_row[p], self.first_row[p + 1]):
                    for j in range(self.width):
                        acts[p, j] |= equations[row, j] != 0.0
                acts[p, self.width - 1] = True
        lengths, widths = np.diff(edges), np.count_nonzero(acting, axis=1)
        self.longest, self.work = lengths.max(), lengths @ widths**2.0
        self.columns = np.flatnonzero(acting.view(np.bool_)) % self.width
        self.first_column = np.append(0, np.cumsum(widths))
        self.first_number = np.append(0, np.cumsum(lengths * widths))
        self.numbers = np.empty(self.first_number[self.passes])
        with nogil:
            for p in range(self.passes):
                for row in range(self.first_row[p], self.first_row[p + 1]):
                    for j in range(self.first_column[p], self.first_column[p + 1]):
                        self.numbers[at] = equations[row, self.columns[j]]
                        at += 1

    cdef check(self, const double[:, ::1] pair, Py_ssize_t length):
        if pair.shape[0] != 2 or pair.shape[1] != length:
            raise ValueError(f"two rows of {length} are needed")

    cdef inline Py_ssize_t size(self, Py_ssize_t p) noexcept nogil:
        return self.first_column[p + 1] - self.first_column[p]

    cdef void fit(self, Py_ssize_t p, const double[:, ::1] gains, double *out) noexcept nogil:
        """The offset and then the trend of each of a pass's columns."""
        cdef Py_ssize_t k, start = self.first_row[p], size = self.size(p)
        for k in range(2):
            combine(
                self.avx2, &gains[k, start], self.first_row[p + 1] - start,
                &self.numbers[self.first_number[p]], size, size, out + k * size,
            )

    def set_residual(self, const double[::1] residual not None):
        if residual.shape[0] != self.rows:
            raise ValueError("each row needs a residual")
        cdef Py_ssize_t p, row, at = -1
        for p in range(self.passes):
            for row in range(self.first_row[p], self.first_row[p + 1]):
                at += self.size(p)
                self.numbers[at] = residual[row]

    def times(self, const double[::1] values not None):
        if values.shape[0] != self.width:
            raise ValueError("each column needs a value")
        result = np.empty(self.rows)
        cdef double[::1] out = result
        cdef Py_ssize_t p, row, j, at = 0
        cdef double total
        with nogil:
            for p in range(self.passes):
                for row in range(self.first_row[p], self.first_row[p + 1]):
                    total = 0.0
                    for j in range(self.first_column[p], self.first_column[p + 1]):
                        total += self.numbers[at] * values[self.columns[j]]
                        at += 1
                    out[row] = total
        return result

    def normals(
        self, const double[::1] root not None, const double[:, ::1] gains not None,
        const double[:, ::1] removed not None,
    ):
        self.check(gains, self.rows)
        self.check(removed, self.rows)
        if root.shape[0] != self.rows:
            raise ValueError("each row needs a weight")
        # A last row and column take what the padding of each pass gives, which is zero.
        cdef Py_ssize_t most = self.width + COMBINE_SUMS, edge = self.width + 1
        cdef double[:, ::1] upper = np.zeros((edge, edge))
        cdef double[::1] scratch = np.empty((2 * self.longest + 2 + COMBINE_SUMS) * most)
        cdef int64_t[::1] at = np.empty(most, dtype=np.int64)
        result = np.empty((self.width, self.width))
        cdef double[:, ::1] out = result
        cdef double *fitted = &scratch[0]
        cdef double *sums = fitted + 2 * most
        cdef double *columns = sums + COMBINE_SUMS * most
        cdef double *white = columns + COMBINE_SUMS * self.longest
        cdef const double *given
        cdef double *target
        cdef double scale, offset, trend
        cdef Py_ssize_t p, row, i, j, size, padded, count
        with nogil:
            for p in range(self.passes):
                size, count, given = self.size(p), 0, &self.numbers[self.first_number[p]]
                padded = (size + COMBINE_SUMS - 1) // COMBINE_SUMS * COMBINE_SUMS
                for j in range(padded):
                    at[j] = self.columns[self.first_column[p] + j] if j < size else self.width
                self.fit(p, gains, fitted)
                for row in range(self.first_row[p], self.first_row[p + 1]):
                    scale, offset, trend = root[row], removed[0, row], removed[1, row]
                    target = white + count * padded
                    for j in range(size):
                        target[j] = given[j] - offset * fitted[j] - trend * fitted[size + j]
                        target[j] *= scale
                    for j in range(size, padded):
                        target[j] = 0.0
                    given += size
                    count += scale != 0.0
                add_products(
                    self.avx2, white, count, padded, &at[0], columns, sums, &upper[0, 0], edge
                )
            for i in range(self.width):
                for j in range(i, self.width):
                    out[i, j] = out[j, i] = upper[i, j]
        return result

    def variances(self, const double[:, ::1] covariance not None, const double[:, ::1] gains):
        if not covariance.shape[0] == covariance.shape[1] == self.width - 1:
            raise ValueError("the covariance must be that of the design's columns")
        if gains is not None:
            self.check(gains, self.rows)
        result = np.empty(self.rows if gains is None else 2 * self.passes)
        cdef double[::1] out = result, scratch = np.empty((self.width + 3) * self.width)
        cdef double *fitted = &scratch[0]
        cdef double *product = fitted + 2 * self.width
        cdef double *block = product + self.width
        cdef const double *vector
        cdef const double *source
        cdef const int64_t *at
        cdef double total
        cdef Py_ssize_t p, k, i, j, size, start, end
        with nogil:
            for p in range(self.passes):
                size, at = self.size(p) - 1, &self.columns[self.first_column[p]]
                for i in range(size):  # half of it: the upper triangle, and half the diagonal
                    source = &covariance[at[i], 0]
                    memset(block + i * size, 0, i * sizeof(double))
                    for j in range(i, size):
                        block[i * size + j] = source[at[j]]
                    block[i * size + i] *= 0.5
                if gains is None:
                    start, end = self.first_row[p], self.first_row[p + 1]
                    vector = &self.numbers[self.first_number[p]]
                else:
                    start, end, vector = 2 * p, 2 * p + 2, fitted
                    self.fit(p, gains, fitted)
                for k in range(start, end):
                    combine(self.avx2, vector, size, block, size, size, product)
                    total = 0.0
                    for j in range(size):
                        total += product[j] * vector[j]
                    out[k] = 2.0 * total
                    vector += size + 1
        return result if gains is None else result.reshape(-1, 2).T
