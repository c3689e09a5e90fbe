# Lagrange interpolation in rows that are equally spaced in time.

from harmonics cimport harmonics_use_avx2

cdef extern from "combine.h" nogil:
    void combine(
        bint avx2, const double *weights, int count, const double *rows, Py_ssize_t stride,
        Py_ssize_t width, double *out,
    )
    void combine_both(
        bint avx2, const double *weights, int count, const double *rows, Py_ssize_t stride,
        int width, double *first, double *second,
    )
    enum: COMBINE_SUMS
    void combine_many(
        bint avx2, const double *weights, int count, const double *rows, Py_ssize_t stride,
        Py_ssize_t width, double *out,
    )
    void add_product(
        bint avx2, const double *left, Py_ssize_t count, const double *right, double *out
    )

cdef enum:
    MAX_POINTS = 12

ctypedef struct Grid:
    const double *values
    Py_ssize_t rows, width
    double first, spacing
    int points
    bint avx2
    double denominators[MAX_POINTS]  # inverted


cdef inline Grid new_grid(
    const double *values, Py_ssize_t rows, Py_ssize_t width, double first, double spacing,
    int points,
) noexcept nogil:
    cdef Grid grid
    cdef int i, j
    cdef double product
    grid.values, grid.rows, grid.width = values, rows, width
    grid.first, grid.spacing, grid.points = first, spacing, points
    grid.avx2 = harmonics_use_avx2()
    for j in range(points):
        product = 1.0
        for i in range(points):
            if i != j:
                product *= j - i
        grid.denominators[j] = 1.0 / product
    return grid


cdef inline Py_ssize_t stencil(const Grid *grid, double time, double *weights) noexcept nogil:
    """Fill the weights, and return their first row. The rows exist whatever the time."""
    cdef double place = (time - grid.first) / grid.spacing
    cdef double start = place - (grid.points // 2 - 1)
    cdef double product = 1.0
    cdef int j
    start = <Py_ssize_t>min(start, grid.rows - grid.points) if start > 0.0 else 0.0
    # Subtracting the row's time first keeps the digits that a long arc would lose.
    place = (time - (grid.first + start * grid.spacing)) / grid.spacing
    for j in range(grid.points):
        weights[j] = product * grid.denominators[j]
        product *= place - j
    product = 1.0
    for j in range(grid.points - 1, -1, -1):
        weights[j] *= product
        product *= place - j
    return <Py_ssize_t>start


cdef inline void weigh(
    const Grid *grid, const double *weights, Py_ssize_t row, Py_ssize_t width, double *out
) noexcept nogil:
    """The first `width` columns from a stencil."""
    cdef const double *rows = grid.values + row * grid.width
    combine(grid.avx2, weights, grid.points, rows, grid.width, width, out)


cdef inline void interpolate(
    const Grid *grid, double time, Py_ssize_t width, double *out
) noexcept nogil:
    """The first `width` columns at that time."""
    cdef double weights[MAX_POINTS]
    weigh(grid, weights, stencil(grid, time, weights), width, out)
