# The smooth forces: the Earth's field, other bodies and relativity. All vectors are in the GCRS.

from grid cimport COMBINE_SUMS, MAX_POINTS, Grid, combine_many, stencil, weigh
from harmonics cimport harmonics, harmonics_acceleration, harmonics_gradient, harmonics_vary
from libc.math cimport cos, sin, sqrt
from vector cimport (
    Vec,
    add,
    add_scaled,
    apply,
    apply_transposed,
    cross,
    dot,
    load,
    scale,
    store,
    subtract,
    vec,
)

cdef extern from *:
    """
    #define LIGHT_SQUARED (299792458.0 * 299792458.0)
    #define EARTH_SPIN_PER_MASS 9.8e8
    """
    const double LIGHT_SQUARED, EARTH_SPIN_PER_MASS

# Columns of the table that dynamics/environment.py makes. The bodies begin with Sun and Moon.
cdef enum:
    CELESTIAL = 0
    ANGLE = 9
    POLAR = 10
    SEASON = 19
    PRECESSION = 20
    BODIES = 23
    MAX_BODIES = 9
    MAX_COLUMNS = BODIES + 3 * MAX_BODIES

cdef enum Term:
    SCHWARZSCHILD, LENSE_THIRRING, DE_SITTER, INDIRECT_OBLATENESS, TERMS

# The tides at the next few nodes. Their table is too wide to be read afresh at each.
ctypedef struct Ahead:
    int count, next
    Py_ssize_t row  # the first of the stencil that they share
    double times[<int>COMBINE_SUMS]
    double weights[<int>COMBINE_SUMS * MAX_POINTS]
    double *variations  # a row of the tides for each

ctypedef struct Gravitation:
    double gm, radius, j2
    harmonics *field  # without the central term
    Grid sky, tides  # at the same times
    Ahead *ahead  # scratch
    int body_count
    double body_gm[MAX_BODIES]  # 0 for the Sun or the Moon if it only shines or shades
    bint uses[<int>TERMS]

# What depends on time alone.
ctypedef struct Sky:
    double columns[MAX_COLUMNS]
    double to_gcrs[9]
    double cos_angle, sin_angle
    Vec pole, sun, moon


cdef inline void earth_rotation(
    const double *columns, double c, double s, double *to_gcrs
) noexcept nogil:
    """Given the cosine and sine of the Earth's angle."""
    cdef Vec row
    cdef int i
    for i in range(3):
        row = load(columns + CELESTIAL + 3 * i)
        row = vec(c * row.x + s * row.y, c * row.y - s * row.x, row.z)
        store(apply_transposed(columns + POLAR, row), to_gcrs + 3 * i)


cdef inline void set_sky(
    const Gravitation *model, const double *weights, Py_ssize_t row, Sky *sky
) noexcept nogil:
    weigh(&model.sky, weights, row, model.sky.width, sky.columns)
    sky.cos_angle, sky.sin_angle = cos(sky.columns[<int>ANGLE]), sin(sky.columns[<int>ANGLE])
    earth_rotation(sky.columns, sky.cos_angle, sky.sin_angle, sky.to_gcrs)
    sky.pole = apply(sky.columns + CELESTIAL, vec(0.0, 0.0, 1.0))
    sky.sun, sky.moon = load(sky.columns + BODIES), load(sky.columns + BODIES + 3)


cdef inline void look_up(const Gravitation *model, double time, Sky *sky) noexcept nogil:
    """Fill the sky, and set the tides in the field."""
    cdef double weights[MAX_POINTS]
    cdef Py_ssize_t row = stencil(&model.sky, time, weights)
    set_sky(model, weights, row, sky)
    model.ahead.count = model.ahead.next = 0
    weigh(&model.tides, weights, row, model.tides.width, model.ahead.variations)
    harmonics_vary(model.field, model.ahead.variations)


cdef inline void look_up_node(
    const Gravitation *model, Py_ssize_t node, int direction, double step, Sky *sky
) noexcept nogil:
    """The same at one node of many, which come in that direction."""
    cdef Ahead *ahead = model.ahead
    cdef const Grid *tides = &model.tides
    cdef Py_ssize_t row
    cdef int k
    if ahead.next == ahead.count or ahead.times[ahead.next] != node * step:
        ahead.count = ahead.next = 0
        for k in range(COMBINE_SUMS):
            ahead.times[k] = (node + k * direction) * step
            row = stencil(tides, ahead.times[k], ahead.weights + k * tides.points)
            if k and row != ahead.row:
                break
            ahead.row, ahead.count = row, k + 1
        combine_many(
            tides.avx2, ahead.weights, tides.points, tides.values + ahead.row * tides.width,
            tides.width, tides.width, ahead.variations,
        )
    set_sky(model, ahead.weights + ahead.next * tides.points, ahead.row, sky)
    harmonics_vary(model.field, ahead.variations + ahead.next * tides.width)
    ahead.next += 1


cdef inline Vec point_mass(double gm, Vec r) noexcept nogil:
    cdef double square = dot(r, r)
    return scale(-gm / (square * sqrt(square)), r)


cdef inline Vec point_mass_change(double gm, Vec r, Vec move) noexcept nogil:
    """The gradient of that attraction times a small move."""
    cdef double square = dot(r, r)
    return scale(-gm / (square * sqrt(square)), add_scaled(move, -3.0 * dot(r, move) / square, r))


cdef inline void add_point_mass_gradient(double gm, Vec r, double *gradient) noexcept nogil:
    cdef double square = dot(r, r)
    cdef double factor = gm / (square * sqrt(square))
    cdef Vec outer = scale(3.0 * factor / square, r)
    store(add_scaled(load(gradient), r.x, outer), gradient)
    store(add_scaled(load(gradient + 3), r.y, outer), gradient + 3)
    store(add_scaled(load(gradient + 6), r.z, outer), gradient + 6)
    gradient[0] -= factor
    gradient[4] -= factor
    gradient[8] -= factor


cdef inline Vec oblateness(const Gravitation *model, Vec pole, Vec r) noexcept nogil:
    """The attraction of J2."""
    cdef double inverse = 1.0 / dot(r, r), z = dot(r, pole)
    cdef double factor = -1.5 * model.j2 * model.gm * model.radius * model.radius
    factor *= inverse * inverse * sqrt(inverse)
    return add_scaled(scale(factor * (1.0 - 5.0 * z * z * inverse), r), 2.0 * factor * z, pole)


cdef inline Vec geopotential(
    const Gravitation *model, const Sky *sky, Vec r, double *gradient
) noexcept nogil:
    """The field beyond its central term. Sets the gradient, unless that is NULL."""
    cdef double position[3]
    cdef double acceleration[3]
    cdef double fixed[9]
    cdef int i
    store(apply_transposed(sky.to_gcrs, r), position)
    if gradient is NULL:
        harmonics_acceleration(model.field, position, acceleration)
    else:
        harmonics_gradient(model.field, position, acceleration, fixed)
        for i in range(3):
            store(apply(sky.to_gcrs, apply(fixed, load(sky.to_gcrs + 3 * i))), gradient + 3 * i)
    return apply(sky.to_gcrs, load(acceleration))


cdef inline Vec third_body(
    const Gravitation *model, const Sky *sky, int body, Vec r
) noexcept nogil:
    cdef Vec position = load(sky.columns + BODIES + 3 * body)
    cdef double gm = model.body_gm[body]
    return add(point_mass(gm, subtract(r, position)), point_mass(gm, position))


cdef inline Vec small_term(
    const Gravitation *model, const Sky *sky, int term, Vec r, Vec v
) noexcept nogil:
    """A term of IERS (2010) equation 10.12, or the pull of the Sun and Moon on the bulge."""
    if term == DE_SITTER:
        return cross(load(sky.columns + PRECESSION), v)
    if term == INDIRECT_OBLATENESS:
        return add_scaled(
            scale(model.body_gm[0] / model.gm, oblateness(model, sky.pole, sky.sun)),
            model.body_gm[1] / model.gm, oblateness(model, sky.pole, sky.moon),
        )
    cdef double inverse = 1.0 / sqrt(dot(r, r))
    cdef double factor = model.gm / LIGHT_SQUARED * inverse * inverse * inverse
    if term == SCHWARZSCHILD:
        return scale(
            factor, add_scaled(scale(4.0 * model.gm * inverse - dot(v, v), r), 4.0 * dot(r, v), v)
        )
    return scale(
        2.0 * factor * EARTH_SPIN_PER_MASS,
        add_scaled(cross(v, sky.pole), 3.0 * inverse * inverse * dot(r, sky.pole), cross(r, v)),
    )


cdef inline Vec perturbation(
    const Gravitation *model, const Sky *sky, Vec r, Vec v, double *gradient
) noexcept nogil:
    """All smooth forces but the central one. The gradient, unless NULL, has the central term."""
    cdef Vec total = geopotential(model, sky, r, gradient)
    cdef int i
    for i in range(model.body_count):
        total = add(total, third_body(model, sky, i, r))
    for i in range(<int>TERMS):
        if model.uses[i]:
            total = add(total, small_term(model, sky, i, r, v))
    if gradient is not NULL:
        add_point_mass_gradient(model.body_gm[0], subtract(r, sky.sun), gradient)
        add_point_mass_gradient(model.body_gm[1], subtract(r, sky.moon), gradient)
        add_point_mass_gradient(model.gm, r, gradient)
    return total
