"""The forces and the integrator from Python. Times are seconds from the initial state."""

cimport gravitation as smooth
cimport multistep
cimport numpy as cnp
cimport small_forces as small
from attitude cimport Axes, Steering, steer
from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from cpython.pycapsule cimport PyCapsule_GetPointer
from grid cimport COMBINE_SUMS, MAX_POINTS, Grid, interpolate, new_grid
from harmonics cimport (
    HARMONICS_MAX_DEGREE,
    harmonics_free,
    harmonics_new,
    harmonics_variation_size,
)
from libc.math cimport INFINITY, fabs
from libc.stdlib cimport free
from libc.string cimport memcpy, memset
from plates cimport Plate
from quadrature cimport WIDTH, Log
from shadow cimport inside_earth, sunlight
from stokes cimport Column, Solid, fill_factors, neighbours
from vector cimport Vec, cross, dot, load, store, vec

from collections import namedtuple

import numpy as np

from orbitcore._constants import EARTH_ROTATION_RATE
from orbitcore._errors import InputError

cnp.import_array()

MAX_STEPS = 2_000_000
MAX_STORED_NUMBERS = 250_000_000
MARGIN_STEPS = multistep.HALF
# In the order of the enumerations in small_forces.pxd and gravitation.pxd.
MODULATIONS = ("constant", "time", "cos_rev", "sin_rev")
TERMS = ("schwarzschild", "lense_thirring", "de_sitter", "indirect_oblateness")

# The stub describes the fields.
Output = namedtuple("Output", "states pieces transition integrals at_edges", module=__name__)

# Terms of the field summed between two looks for Ctrl-C: some tens of milliseconds.
cdef Py_ssize_t TERMS_PER_CHUNK = 100_000_000


cdef inline bint finite_bits(const cnp.uint64_t *bits, Py_ssize_t count) noexcept nogil:
    """Only the exponent of NaN and infinity overflows into the sign."""
    cdef cnp.uint64_t found = 0, exponent = 0x7FF0000000000000, one = 0x0010000000000000
    cdef Py_ssize_t i
    for i in range(count):
        found |= (bits[i] & exponent) + one
    return not found >> 63


cdef bint all_finite(cnp.ndarray doubles) noexcept:
    cdef const cnp.uint64_t *bits = <const cnp.uint64_t *>cnp.PyArray_DATA(doubles)
    cdef Py_ssize_t count = cnp.PyArray_SIZE(doubles)
    if count < 50_000:
        return finite_bits(bits, count)
    with nogil:
        return finite_bits(bits, count)


def checked(values, tuple shape, str name):
    """As a C array of finite doubles of that shape, where None stands for any length."""
    try:
        array = np.asarray(values).astype(float, order="C", casting="same_kind", copy=False)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of real numbers") from None
    lengths = [(n, m) for n, m in zip(shape, array.shape) if n is not None]
    if array.ndim != len(shape) or any([n != m for n, m in lengths]):
        wanted = str(shape).replace("None", "n")
        raise InputError(f"{name} must have shape {wanted}, not {array.shape}")
    if not all_finite(array):
        raise InputError(f"{name} must be finite, without NaN")
    return array


def checked_states(states, shape):
    """Positions and velocities as an array, if they can be those of a satellite."""
    array = checked(states, shape, "a state")
    cdef const double[:, ::1] rows = array.reshape(-1, 6)
    cdef bint far = False, inside = False, falling = False
    cdef Py_ssize_t i, k
    cdef Vec momentum
    for i in range(rows.shape[0]):
        for k in range(6):
            far |= fabs(rows[i, k]) > 1e12
        inside |= inside_earth(load(&rows[i, 0]), vec(0.0, 0.0, 1.0))
        momentum = cross(load(&rows[i, 0]), load(&rows[i, 3]))
        falling |= momentum.x == momentum.y == momentum.z == 0.0
    if far:
        raise InputError("a state is far beyond any Earth orbit: give m and m/s")
    if inside:
        raise InputError("a position is inside the Earth: give it in metres")
    if falling:
        raise InputError("a velocity is zero or vertical: that is no orbit")
    return array


cdef void *allocate(Py_ssize_t count, size_t size) except NULL:
    cdef void *memory = PyMem_Calloc(count + 1, size)
    if memory is NULL:
        raise MemoryError
    return memory


cdef bint increasing(const double[::1] values) noexcept:
    cdef Py_ssize_t i
    for i in range(1, values.shape[0]):
        if values[i] <= values[i - 1]:
            return False
    return True


cdef int position_in(name, tuple names) except -1:
    if name not in names:
        raise InputError(f"{name!r} is not one of {', '.join(names)}")
    return names.index(name)


cdef class Interpolant:
    """Rows at the times `first + i * spacing`, interpolated through so many points."""

    cdef Grid grid
    cdef const double[:, ::1] rows

    def __cinit__(self, values, double first, double spacing, int points, bint finite=False):
        self.rows = values if finite else checked(values, (None, None), "a table")
        if not (2 <= points <= min(MAX_POINTS, self.rows.shape[0]) and self.rows.shape[1]):
            raise InputError(f"a table of {self.rows.shape[0]} rows has no {points}-point stencil")
        if not (-INFINITY < first < INFINITY and 0.0 < spacing < INFINITY):
            raise InputError("the times of a table must be finite and increase")
        self.grid = new_grid(
            &self.rows[0, 0], self.rows.shape[0], self.rows.shape[1], first, spacing, points
        )

    def __reduce__(self):
        times = self.grid.first, self.grid.spacing, self.grid.points
        return Interpolant, (np.asarray(self.rows), *times)

    def at(self, times):
        """The rows at those times, (n, columns)."""
        cdef const double[::1] when = checked(times, (None,), "times")
        result = np.empty((when.shape[0], self.grid.width))
        cdef double[:, ::1] out = result
        cdef Py_ssize_t i
        with nogil:
            for i in range(when.shape[0]):
                interpolate(&self.grid, when[i], self.grid.width, &out[i, 0])
        return result

    cdef tuple times(self):
        return self.grid.rows, self.grid.first, self.grid.spacing, self.grid.points

    cdef Grid with_width(self, Py_ssize_t width) except *:
        if self.grid.width != width:
            raise InputError(f"a table has {self.grid.width} columns where {width} are needed")
        return self.grid


cdef class Gravitation:
    """The smooth forces. It holds scratch space, so each thread needs its own.

    Args:
        gm: Of the Earth.
        radius: Reference radius of the coefficients.
        c: Fully normalised, ``c[n, m]``.
        s: Likewise.
        sky: The columns that gravitation.pxd names.
        tides: Packed changes of the coefficients, up to ``tide_degree``.
        body_gm: For each body in the sky, from the Sun and the Moon on.
        terms: Those of `TERMS` that act.
    """

    cdef smooth.Gravitation model
    cdef smooth.Ahead ahead
    cdef object tables

    def __cinit__(
        self, double gm, double radius, c, s, Interpolant sky not None, Interpolant tides not None,
        int tide_degree, body_gm, terms,
    ):
        cdef double[:, ::1] cosine = checked(c, (None, len(c)), "C").copy()
        cdef const double[:, ::1] sine = checked(s, (len(c), len(c)), "S")
        cdef const double[::1] masses = checked(body_gm, (None,), "GM of the bodies")
        cdef Py_ssize_t i, degree = sine.shape[0] - 1
        if cosine.shape[0] != cosine.shape[1] or not 2 <= masses.shape[0] <= smooth.MAX_BODIES:
            raise InputError("C must be square, and the bodies from 2 to 9")
        if not (0 <= degree <= HARMONICS_MAX_DEGREE and 0 <= tide_degree <= HARMONICS_MAX_DEGREE):
            raise InputError(f"the degree of the field must be from 0 to {HARMONICS_MAX_DEGREE}")
        if not (0.0 < gm < INFINITY and 0.0 < radius < INFINITY):
            raise InputError(f"GM and radius must be positive and finite, not {gm} and {radius}")
        self.tables = sky, tides
        if sky.times() != tides.times():
            raise InputError("the sky and the tides must be tabulated at the same times")
        self.model.sky = sky.with_width(smooth.BODIES + 3 * masses.shape[0])
        self.model.tides = tides.with_width(harmonics_variation_size(tide_degree))
        self.ahead.variations = <double *>allocate(COMBINE_SUMS * tides.grid.width, sizeof(double))
        self.model.ahead = &self.ahead
        self.model.gm, self.model.radius = gm, radius
        self.model.j2 = -(5.0 ** 0.5) * cosine[2, 0] if degree >= 2 else 0.0
        self.model.body_count = masses.shape[0]
        for i in range(masses.shape[0]):
            self.model.body_gm[i] = masses[i]
        for term in terms:
            self.model.uses[position_in(term, TERMS)] = True
        cosine[0, 0] -= 1.0
        self.model.field = harmonics_new(
            gm, radius, &cosine[0, 0], &sine[0, 0], degree + 1, degree, tide_degree
        )
        if self.model.field is NULL:
            raise MemoryError

    def __dealloc__(self):
        harmonics_free(self.model.field)
        PyMem_Free(self.ahead.variations)


include "body.pxi"
include "projection.pxi"


cdef class ForceSet:
    """The small forces. It holds scratch space, so each thread needs its own.

    Args:
        satellite: What they act on.
        forces: For each: its `ForceKind`, a degree, an order, and its samples or None.
        channels: For each: the index of a force, and one of `MODULATIONS`.
        edges: Increasing times at which the coefficients change.
        coefficients: Of each channel before, between and after the edges.
        estimated: How many channels, from the first, get partials.
        body: The satellite's attitude and plates.
    """

    cdef small.ForceSet set
    cdef const double[::1] edges
    cdef const double[:, ::1] coefficients
    cdef list held  # what the forces point into

    def __cinit__(
        self, satellite, forces, channels=(), edges=(), coefficients=((),), Py_ssize_t estimated=0,
        Body body=None,
    ):
        forces, channels, self.held = tuple(forces), tuple(channels), []
        self.edges = checked(edges, (None,), "the edges of intervals")
        self.coefficients = checked(
            coefficients, (self.edges.shape[0] + 1, len(channels)), "the force coefficients"
        )
        if not increasing(self.edges) or not 0 <= estimated <= len(channels):
            raise InputError("edges must increase, and estimated channels exist")
        self.set.count, self.set.channel_count = len(forces), len(channels)
        self.set.estimated_count, self.set.edge_count = estimated, self.edges.shape[0]
        if self.set.edge_count:
            self.set.edges = &self.edges[0]
        if channels:
            self.set.coefficients = &self.coefficients[0, 0]
        self.set.forces = <small.Force *>allocate(len(forces), sizeof(small.Force))
        self.set.shapes = <Vec *>allocate(len(forces), sizeof(Vec))
        self.set.pushes = <Vec *>allocate(len(channels), sizeof(Vec))
        self.set.channels = <small.Channel *>allocate(len(channels), sizeof(small.Channel))
        for i, (kind, degree, order, samples) in enumerate(forces):
            self.set_force(i, kind, satellite, degree, order, samples)
        for i, (force, modulation) in enumerate(channels):
            if not 0 <= force < self.set.count:
                raise InputError(f"there is no force {force}")
            self.set.channels[i] = small.Channel(force, position_in(modulation, MODULATIONS))
            self.set.periodic |= self.set.channels[i].modulation >= small.COS_REV
        self.set_harmonics()
        if body is not None:
            self.set_body(body)
        elif self.set.oriented:
            raise InputError("a force that turns with the satellite needs its attitude")

    cdef set_body(self, Body body):
        self.held.append(body)
        self.set.steering, self.set.plates.count = body.steering, body.plates.shape[0]
        if self.set.plates.count:
            self.set.oriented = True
            self.set.plates.each = <const Plate *>&body.plates[0, 0]
            self.set.plates.normals = <Vec *>allocate(self.set.plates.count, sizeof(Vec))

    cdef set_force(self, Py_ssize_t i, kind, satellite, int degree, int order, Interpolant samples):
        cdef small.Force *force = &self.set.forces[i]
        cdef void *function = PyCapsule_GetPointer(kind.acceleration, "force")
        cdef const double[::1] constants = None
        force.acceleration = <small.Acceleration>function
        self.set.shaded |= kind.shaded
        self.set.oriented |= kind.oriented
        if kind.constants:
            constants = checked(kind.constants(satellite), (None,), "the constants of a force")
            force.constants = &constants[0]
        if kind.sampled:
            if samples is None:
                raise InputError("a sampled force needs its samples")
            force.samples = samples.with_width(kind.sampled)
        if kind.harmonic:
            if not (1 <= degree <= HARMONICS_MAX_DEGREE and 0 <= order <= degree):
                raise InputError(f"there is no Stokes coefficient {degree},{order}")
            force.degree, force.order = degree, order
            self.set.orders = max(self.set.orders, order + 2)
        self.held.append((constants, samples))

    cdef set_harmonics(self):
        """Make the columns of solid harmonics just as long as the Stokes coefficients need."""
        cdef Column *columns = <Column *>allocate(self.set.orders, sizeof(Column))
        cdef small.Force *force
        cdef Py_ssize_t i
        cdef int m
        self.set.columns = columns
        for i in range(self.set.count):
            force = &self.set.forces[i]
            if force.degree:
                for m in range(max(force.order - 1, 0), force.order + 2):
                    columns[m].count = max(columns[m].count, force.degree + 2 - m)
        for m in range(self.set.orders):
            columns[m].solids = <Solid *>allocate(max(columns[m].count, 1), sizeof(Solid))
            fill_factors(&columns[m], m)
        for i in range(self.set.count):
            force = &self.set.forces[i]
            if force.degree:
                force.harmonic = neighbours(columns, force.degree, force.order)

    def __dealloc__(self):
        cdef int m
        if self.set.columns is not NULL:
            for m in range(self.set.orders):
                PyMem_Free(self.set.columns[m].solids)
        PyMem_Free(self.set.columns)
        PyMem_Free(self.set.forces)
        PyMem_Free(self.set.shapes)
        PyMem_Free(self.set.pushes)
        PyMem_Free(self.set.channels)
        PyMem_Free(self.set.plates.normals)


def accelerations(Gravitation gravitation not None, ForceSet forces not None, times, states):
    """Each force alone, (n, forces, 3).

    They are the central term, the rest of the field, each body, each of `TERMS`, and each force
    for a coefficient of 1.
    """
    cdef const double[::1] when = checked(times, (None,), "times")
    cdef const double[:, ::1] state = checked_states(states, (when.shape[0], 6))
    cdef const smooth.Gravitation *model = &gravitation.model
    cdef Py_ssize_t i, k, terms = 2 + model.body_count, shapes = terms + len(TERMS)
    result = np.empty((when.shape[0], shapes + forces.set.count, 3))
    cdef double[:, :, ::1] out = result
    cdef double modulations[<int>small.MODULATIONS]
    cdef smooth.Sky sky
    cdef small.Point at
    for i in range(when.shape[0]):
        PyErr_CheckSignals()
        smooth.look_up(model, when[i], &sky)
        at.time, at.r, at.v = when[i], load(&state[i, 0]), load(&state[i, 3])
        at.sun, at.moon, at.pole = sky.sun, sky.moon, sky.pole
        at.to_gcrs = sky.to_gcrs
        at.season = sky.columns[<int>smooth.SEASON]
        at.sunlight = sunlight(at.r, at.sun, at.moon, at.pole)
        small.evaluate_forces(&forces.set, model, &at, modulations)
        store(smooth.point_mass(model.gm, at.r), &out[i, 0, 0])
        store(smooth.geopotential(model, &sky, at.r, NULL), &out[i, 1, 0])
        for k in range(model.body_count):
            store(smooth.third_body(model, &sky, k, at.r), &out[i, 2 + k, 0])
        for k in range(smooth.TERMS):
            store(smooth.small_term(model, &sky, k, at.r, at.v), &out[i, terms + k, 0])
        for k in range(forces.set.count):
            store(forces.set.shapes[k], &out[i, shapes + k, 0])
    return result


cdef refuse(multistep.Status status, double time, double step):
    if status == multistep.INSIDE_EARTH:
        raise InputError(
            f"the orbit enters the Earth {time:+.0f} s from its epoch: check the initial state"
        )
    if status == multistep.UNSTABLE:
        raise InputError(
            f"a step of {step:g} s cannot follow the orbit {time:+.0f} s from its epoch: "
            "check the initial state and the force parameters, or give a shorter step_s"
        )


cdef run_one_way(multistep.Run *arc, multistep.Front *front, Py_ssize_t last):
    cdef multistep.Status status = multistep.FINE
    cdef Py_ssize_t side = arc.model.field.degree + 100 + 2 * arc.small.count
    while front.node != last:
        with nogil:
            for _ in range(1 + TERMS_PER_CHUNK // (side * side)):
                multistep.make_room(arc, front)
                status = multistep.take_step(arc, front, multistep.POINTS)
                multistep.settle(arc, front, multistep.HALF)
                if status != multistep.FINE or front.node == last:
                    break
        refuse(status, arc.since + front.node * arc.step, arc.step)
        PyErr_CheckSignals()
    for behind in range(multistep.HALF):
        multistep.settle(arc, front, behind)


cdef run_both_ways(multistep.Run *arc, Py_ssize_t before, Py_ssize_t after):
    """Fill the arc's arrays, and return the pieces of the small forces."""
    cdef multistep.Front fronts[2]
    cdef multistep.Status status
    cdef double opening[multistep.RECENT * WIDTH]
    cdef Py_ssize_t oldest
    cdef Log log
    log.pieces, log.count, log.capacity, log.full = NULL, 0, 0, False
    arc.log = &log
    try:
        with nogil:
            status = multistep.start(arc, fronts)
        refuse(status, arc.since + fronts[0].node * arc.step, arc.step)
        oldest = arc.oldest
        memcpy(opening, arc.forces, sizeof(opening))
        run_one_way(arc, &fronts[0], after)
        arc.oldest = oldest
        memcpy(arc.forces, opening, sizeof(opening))
        run_one_way(arc, &fronts[1], -before)
        if log.full:
            raise MemoryError
        if not log.count:
            return np.empty((0, 8))
        pieces = np.empty((log.count, 8))
        memcpy(cnp.PyArray_DATA(pieces), log.pieces, log.count * sizeof(log.pieces[0]))
        return pieces
    finally:
        free(log.pieces)


def check_size(steps, step, stored_per_step=0):
    """Refuse an arc beyond the limits."""
    if steps > MAX_STEPS or steps * stored_per_step > MAX_STORED_NUMBERS:
        raise InputError(
            f"{steps:.3g} steps of {step:g} s are too many: an arc is limited to {MAX_STEPS} steps "
            f"and {MAX_STORED_NUMBERS} stored numbers. Shorten it, or lengthen the step"
        )


def integrate(
    Gravitation gravitation not None, ForceSet forces not None, state, double step, before, after,
    bint partials, thrust=(0.0, 0.0, 0.0), double since=0.0,
):
    """Integrate so many steps before and after time 0, and return an `Output`.

    The thrust is a steady acceleration: radial, along and across the track. The transition matrix
    leaves it out. In messages, times count from `since` seconds before time 0.
    """
    cdef const double[::1] push = checked(thrust, (3,), "the thrust")
    initial = checked_states(state, (6,))
    cdef int width = WIDTH if partials else 4
    cdef Py_ssize_t size = 6 * forces.set.estimated_count
    if not (0.0 < step < INFINITY and min(before, after) >= MARGIN_STEPS):
        raise InputError(f"an arc needs a positive step, and {MARGIN_STEPS} steps each way")
    if size and not partials:
        raise InputError("estimated channels need the transition matrix")
    check_size(before + after, step, 3 * width + size + 30)
    cdef Py_ssize_t origin = before, count = origin + <Py_ssize_t>after + 1

    # The leg keeps these three together, so they share a block.
    # One spare number gives an address to the integrals, which may be empty.
    block = np.empty(count * (2 * width + 6 + size) + 1)
    nodes = block[:count * 2 * width].reshape(count, 2, width)
    states = block[nodes.size:nodes.size + 6 * count].reshape(count, 6)
    integrals = block[nodes.size + states.size:]
    nodes[origin] = 0.0
    nodes[origin, :, :3] = initial.reshape(2, 3)
    if partials:
        nodes[origin, :, 3:21] = np.eye(6).reshape(6, 2, 3).swapaxes(0, 1).reshape(2, 18)
    integrals[origin * size:(origin + 1) * size] = 0.0
    edge_integrals = np.zeros(forces.set.edge_count * size + 1)
    states[origin] = initial
    cdef double[:, :, ::1] node_view = nodes
    cdef double[:, ::1] state_view = states
    cdef double[::1] integral_view = integrals, edge_view = edge_integrals
    cdef multistep.Run arc
    arc.model, arc.small, arc.step, arc.width = &gravitation.model, &forces.set, step, width
    arc.thrust, arc.burning, arc.since = load(&push[0]), any(push), since
    arc.nodes, arc.states = &node_view[origin, 0, 0], &state_view[origin, 0]
    memset(arc.forces, 0, sizeof(arc.forces))
    arc.integrals, arc.edge_integrals = &integral_view[origin * size], &edge_view[0]
    return Output(
        states,
        run_both_ways(&arc, origin, count - 1 - origin),
        nodes.reshape(count, 2 * width),
        integrals[:count * size].reshape(count, size),
        edge_integrals[:forces.set.edge_count * size].reshape(forces.set.edge_count, size),
    )
