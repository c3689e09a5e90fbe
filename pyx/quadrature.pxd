# The small forces across one step, by Gauss quadrature between the places where they are not
# smooth: the edges of shadows and of parameter intervals. `s` runs from 0 to 1 along the step.

from gravitation cimport ANGLE, SEASON, Gravitation, Sky, earth_rotation
from grid cimport add_product
from libc.math cimport ceil, fabs
from libc.stdlib cimport realloc
from libc.string cimport memcpy
from shadow cimport (
    ANTUMBRA,
    MOON,
    OCCULTERS,
    PENUMBRA,
    UMBRA,
    Clearance,
    Eclipse,
    clearance,
    eclipse_by,
    far_from_shadow,
    sunlight,
)
from small_forces cimport MODULATIONS, Channel, ForceSet, Point, evaluate_forces
from vector cimport Vec, add_scaled, between, cross, load, norm, scale, subtract, vec

cdef extern from *:
    """
    #define GAUSS_NODE 0.5773502691896258
    #define MOON_SHADOW_SPEED 1300.0
    /* Seconds that a piece may last if the attitude matters, and in a noon or midnight turn. */
    #define ORIENTED_PIECE 90.0
    #define TURNING_PIECE 10.0
    /* Such a turn lies where the sine of the angle between Sun and zenith is below this. */
    #define TURN_SINE 0.15
    """
    const double GAUSS_NODE, MOON_SHADOW_SPEED, ORIENTED_PIECE, TURNING_PIECE, TURN_SINE

cdef enum:
    # The position, then that part of the six columns of the transition matrix, then padding.
    WIDTH = 24
    MAX_BOUNDARIES = 12
    PENUMBRA_PIECES = 10

# The small forces as a straight line over a part of a step.
ctypedef struct Piece:
    double middle, half  # its time, and half its duration
    Vec mean, slope

# All pieces so far, for the dense output.
ctypedef struct Log:
    Piece *pieces
    Py_ssize_t count, capacity
    bint full  # memory ran out

ctypedef struct Step:
    double start, end  # times; the end is the earlier when going backwards
    const Sky *first
    const Sky *last
    double path[5][WIDTH]  # a quartic in s
    int boundary_count
    double boundaries[MAX_BOUNDARIES]  # of shadows, in increasing s
    double sunlight  # throughout the step; negative if it may vary
    # Integrals over s of the acceleration times 1 and times 1 - s; and times what a sum over the
    # nodes misses of the first and second integrals of a ramp that starts at s.
    Vec impulse, shift, kink, kink_shift
    # Running integrals of the inverse transition matrix times each estimated channel.
    double *integrals
    double *edge_integrals
    Log *log


cdef inline void fit_path(
    Step *step, int width, const double *first, const double *first_rate, const double *curvature,
    const double *last, const double *last_rate,
) noexcept nogil:
    """From values and derivatives by s."""
    cdef double gap, rate_gap
    cdef int i
    for i in range(width):
        gap = last[i] - first[i] - first_rate[i] - 0.5 * curvature[i]
        rate_gap = last_rate[i] - first_rate[i] - curvature[i]
        step.path[0][i], step.path[1][i] = first[i], first_rate[i]
        step.path[2][i] = 0.5 * curvature[i]
        step.path[3][i], step.path[4][i] = 4.0 * gap - rate_gap, rate_gap - 3.0 * gap


cdef inline Vec on_path(const Step *step, int offset, double s) noexcept nogil:
    cdef Vec value = load(&step.path[4][offset])
    cdef int power
    for power in range(3, -1, -1):
        value = add_scaled(load(&step.path[power][offset]), s, value)
    return value


cdef inline void locate(const Step *step, double s, Point *at) noexcept nogil:
    cdef Vec rate = scale(4.0, load(step.path[4]))
    cdef int power
    for power in range(3, 0, -1):
        rate = add_scaled(scale(s, rate), power, load(step.path[power]))
    at.time = step.start + s * (step.end - step.start)
    at.r, at.v = on_path(step, 0, s), scale(1.0 / (step.end - step.start), rate)
    at.sun = between(step.first.sun, step.last.sun, s)
    at.moon = between(step.first.moon, step.last.moon, s)
    at.pole, at.sunlight = step.first.pole, step.sunlight
    at.season = (1.0 - s) * step.first.columns[<int>SEASON] + s * step.last.columns[<int>SEASON]


cdef inline void turn_earth(const Step *step, double s, Point *at) noexcept nogil:
    """Within a step the pole and the angle depart from straight lines by under 1e-11 rad."""
    cdef double columns[<int>SEASON]
    cdef int i
    for i in range(<int>SEASON):
        columns[i] = step.first.columns[i] + s * (step.last.columns[i] - step.first.columns[i])
    # These series are good to 1e-11 for half an hour of the Earth's turn.
    cdef double x = columns[<int>ANGLE] - step.first.columns[<int>ANGLE], x2 = x * x
    cdef double c = 1.0 - x2 * (1.0 / 2) * (1.0 - x2 * (1.0 / 12) * (1.0 - x2 * (1.0 / 30)))
    x *= 1.0 - x2 * (1.0 / 6) * (1.0 - x2 * (1.0 / 20) * (1.0 - x2 * (1.0 / 42)))
    earth_rotation(
        columns, c * step.first.cos_angle - x * step.first.sin_angle,
        c * step.first.sin_angle + x * step.first.cos_angle, at.to_gcrs,
    )


cdef inline double outside(const Step *step, int occulter, int cone, double s) noexcept nogil:
    cdef Point at
    locate(step, s, &at)
    return clearance(eclipse_by(occulter, at.r, at.sun, at.moon, at.pole)).outside[cone]


cdef inline void add_crossing(
    Step *step, int occulter, int cone, double a, double at_a, double b, double at_b
) noexcept nogil:
    """If the path crosses the cone between a and b, find where, by the Illinois method."""
    cdef double s, value
    cdef int i
    if (at_a < 0.0) == (at_b < 0.0):
        return
    for _ in range(40):
        s = (a * at_b - b * at_a) / (at_b - at_a)
        value = outside(step, occulter, cone, s)
        if (value < 0.0) == (at_b < 0.0):
            at_a *= 0.5
        else:
            a, at_a = b, at_b
        b, at_b = s, value
        if fabs(value) < 1e-3:
            break
    i = step.boundary_count
    while i > 0 and step.boundaries[i - 1] > b:
        step.boundaries[i] = step.boundaries[i - 1]
        i -= 1
    step.boundaries[i] = b
    step.boundary_count += 1


cdef inline void add_crossings(Step *step, int occulter, int cone, double middle) noexcept nogil:
    cdef double first = outside(step, occulter, cone, 0.0)
    cdef double last = outside(step, occulter, cone, 1.0)
    cdef double bend = first - 2.0 * middle + last, turn = 0.5
    # A grazing path goes in and out within the step: look on both sides of its closest point.
    if fabs(first - last) < 2.0 * fabs(bend):
        turn += 0.25 * (first - last) / bend
        middle = outside(step, occulter, cone, turn)
    add_crossing(step, occulter, cone, 0.0, first, turn, middle)
    add_crossing(step, occulter, cone, turn, middle, 1.0, last)


cdef inline void find_shadows(Step *step) noexcept nogil:
    cdef Point at
    locate(step, 0.5, &at)
    cdef double half = 0.55 * fabs(step.end - step.start), speed = norm(at.v), reach
    cdef Clearance place
    cdef Eclipse eclipse
    cdef int occulter, cone
    for occulter in range(<int>OCCULTERS):
        reach = half * (speed + (MOON_SHADOW_SPEED if occulter == MOON else 0.0))
        eclipse = eclipse_by(occulter, at.r, at.sun, at.moon, at.pole)
        if far_from_shadow(eclipse, reach):
            continue
        place = clearance(eclipse)
        if place.behind < -reach or place.outside[<int>PENUMBRA] > reach:
            continue
        if place.behind > reach and place.outside[<int>UMBRA] < -reach:
            step.sunlight = 0.0
            return
        step.sunlight = -1.0
        for cone in range(ANTUMBRA + (occulter == MOON)):
            if fabs(place.outside[cone]) <= reach:
                add_crossings(step, occulter, cone, place.outside[cone])


cdef inline void add_partials(
    Step *step, const ForceSet *small, bint avx2, double s, double seconds
) noexcept nogil:
    # The transition matrix is symplectic, so its inverse is a rearranged transpose.
    cdef double inverse[3][6]
    cdef Vec column
    cdef int i
    for i in range(6):
        column = scale(seconds if i >= 3 else -seconds, on_path(step, 3 + 3 * ((i + 3) % 6), s))
        inverse[0][i], inverse[1][i], inverse[2][i] = column.x, column.y, column.z
    add_product(avx2, <double *>small.pushes, small.estimated_count, &inverse[0][0], step.integrals)


cdef inline Vec add_sample(
    Step *step, const ForceSet *small, const Gravitation *model, const double *coefficients,
    double light, double s, double weight,
) noexcept nogil:
    cdef Point at
    locate(step, s, &at)
    cdef double rest = 1.0 - s
    cdef double modulations[<int>MODULATIONS]
    cdef Vec push, total = vec(0.0, 0.0, 0.0)
    cdef const Channel *channels = small.channels
    cdef const Vec *shapes = small.shapes
    cdef Vec *pushes = small.pushes
    cdef Py_ssize_t i
    at.sunlight = light if light >= 0.0 else sunlight(at.r, at.sun, at.moon, at.pole)
    if small.orders:
        turn_earth(step, s, &at)
    evaluate_forces(small, model, &at, modulations)
    for i in range(small.channel_count):
        push = scale(modulations[channels[i].modulation], shapes[channels[i].force])
        total = add_scaled(total, coefficients[i], push)
        pushes[i] = push
    step.impulse = add_scaled(step.impulse, weight, total)
    step.shift = add_scaled(step.shift, weight * rest, total)
    step.kink = add_scaled(step.kink, weight * 0.5 * (1.0 / 6.0 - s * rest), total)
    step.kink_shift = add_scaled(step.kink_shift, weight / 6.0 * rest * (rest * rest - 0.5), total)
    if small.estimated_count:
        add_partials(step, small, model.field.avx2, s, weight * (step.end - step.start))
    return total


cdef inline void record(Log *log, Piece piece) noexcept nogil:
    cdef Py_ssize_t capacity = 2 * log.capacity + 1024
    cdef Piece *grown
    if log.count == log.capacity:
        grown = <Piece *>realloc(log.pieces, capacity * sizeof(Piece))
        if grown is NULL:
            log.full = True
            return
        log.pieces, log.capacity = grown, capacity
    log.pieces[log.count] = piece
    log.count += 1


cdef inline void add_piece(
    Step *step, const ForceSet *small, const Gravitation *model, const double *coefficients,
    double light, double a, double b,
) noexcept nogil:
    """Integrate from a to b by the two-point rule."""
    cdef double middle = 0.5 * (a + b), half = 0.5 * (b - a), length = step.end - step.start
    cdef double offset = GAUSS_NODE * half
    cdef Piece piece
    if not half > 0.0:
        return
    cdef Vec first = add_sample(step, small, model, coefficients, light, middle - offset, half)
    cdef Vec second = add_sample(step, small, model, coefficients, light, middle + offset, half)
    piece.middle, piece.half = step.start + middle * length, fabs(half * length)
    piece.mean = between(first, second, 0.5)
    piece.slope = scale(0.5 / (offset * length), subtract(second, first))
    record(step.log, piece)


cdef inline int oriented_pieces(const Step *step, double a, double b) noexcept nogil:
    """How many pieces follow the corners where plates turn edge-on, and the fast yaw turns."""
    cdef Point at
    locate(step, 0.5 * (a + b), &at)
    cdef bint turning = norm(cross(at.r, at.sun)) < TURN_SINE * norm(at.r) * norm(at.sun)
    cdef double seconds = (b - a) * fabs(step.end - step.start)
    return <int>min(max(1.0, ceil(seconds / (TURNING_PIECE if turning else ORIENTED_PIECE))), 200.0)


cdef inline void add_stretch(
    Step *step, const ForceSet *small, const Gravitation *model, const double *coefficients,
    double a, double b,
) noexcept nogil:
    """Integrate from a to b, between which lies no boundary."""
    cdef double light = step.sunlight, first = a, last, x
    cdef Point at
    cdef int i, count
    if light < 0.0:
        locate(step, 0.5 * (a + b), &at)
        light = sunlight(at.r, at.sun, at.moon, at.pole)
    if light == 0.0 or light == 1.0:
        count = oriented_pieces(step, a, b) if small.oriented else 1
        for i in range(1, count + 1):
            last = a + (b - a) * i / count if i < count else b
            add_piece(step, small, model, coefficients, light, first, last)
            first = last
        return
    # At both edges of a penumbra the light goes as a power 3/2, so the pieces shorten there.
    for i in range(1, PENUMBRA_PIECES + 1):
        x = <double>i / PENUMBRA_PIECES
        last = a + (b - a) * x * x * (3.0 - 2.0 * x)
        add_piece(step, small, model, coefficients, -1.0, first, last)
        first = last


cdef inline Py_ssize_t segment_after(const ForceSet *small, double time, bint back) noexcept nogil:
    """Which row of coefficients holds just beyond that time, in the direction of travel."""
    cdef Py_ssize_t low = 0, high = small.edge_count, middle
    while low < high:
        middle = (low + high) // 2
        if small.edges[middle] < time or (small.edges[middle] == time and not back):
            low = middle + 1
        else:
            high = middle
    return low


cdef inline void integrate_forces(
    Step *step, const ForceSet *small, const Gravitation *model
) noexcept nogil:
    """Set the moments, add to the running integrals, and note those at each edge passed."""
    cdef double length = step.end - step.start, s = 0.0, stop
    cdef bint back = length < 0.0, at_edge = True
    cdef Py_ssize_t segment = segment_after(small, step.start, back), edge
    cdef Py_ssize_t size = 6 * small.estimated_count
    cdef const double *coefficients
    cdef int boundary = 0
    step.impulse = step.shift = step.kink = step.kink_shift = vec(0.0, 0.0, 0.0)
    step.boundary_count, step.sunlight = 0, 1.0
    if small.shaded:
        find_shadows(step)
    while at_edge:
        edge = segment - back
        at_edge = 0 <= edge < small.edge_count and (small.edges[edge] - step.end) * length <= 0.0
        stop = (small.edges[edge] - step.start) / length if at_edge else 1.0
        coefficients = small.coefficients + segment * small.channel_count
        while boundary < step.boundary_count and step.boundaries[boundary] < stop:
            add_stretch(step, small, model, coefficients, s, step.boundaries[boundary])
            s = step.boundaries[boundary]
            boundary += 1
        add_stretch(step, small, model, coefficients, s, stop)
        s = stop
        if at_edge and size:
            memcpy(step.edge_integrals + edge * size, step.integrals, size * sizeof(double))
        segment += -1 if back else 1
