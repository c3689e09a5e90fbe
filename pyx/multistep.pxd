# The summed Störmer-Cowell (Gauss-Jackson) method.
#
# With F = h² times the smooth acceleration, a position is the second sum of F plus a short
# combination of nearby F, and h times a velocity is the first sum plus another. Each step
# predicts, evaluates the forces, corrects, and evaluates again the central term alone.
#
# The small forces stay out of F: their jumps would ring through the combinations. Their exact
# integrals across each step go straight into the sums.
#
# The sums and the central term of the orbit are kept as pairs of doubles. Otherwise rounding would
# make its energy wander, and its end point jitter with the last digits of the initial state.

from gravitation cimport Gravitation, Sky, look_up, look_up_node, perturbation, point_mass_change
from grid cimport combine_both
from libc.math cimport INFINITY, fma, sqrt
from libc.string cimport memcpy, memmove, memset
from quadrature cimport WIDTH, Log, Step, fit_path, integrate_forces
from shadow cimport inside_earth
from small_forces cimport ForceSet
from vector cimport (
    Vec,
    add,
    add_scaled,
    apply,
    cross,
    dot,
    load,
    scale,
    store,
    subtract,
    unit,
    vec,
)

cdef extern from *:
    """
    /* B(2k) / 2k, from k = 1, with B the Bernoulli numbers. */
    static const double BERNOULLI[7] = {
        1.0 / 12, -1.0 / 120, 1.0 / 252, -1.0 / 240, 1.0 / 132, -691.0 / 32760, 1.0 / 12};
    /* In m². A corrector that moves the prediction further has lost the orbit. */
    #define LARGEST_CORRECTION 1.0
    HARMONICS_ALL_AVX2 static int advance_avx2(const void *, void *, int);
    """
    const double BERNOULLI[7]
    const double LARGEST_CORRECTION

cdef enum:
    HALF = 6
    POINTS = 2 * HALF + 1
    START_PASSES = 12
    RECENT = 64  # nodes whose F is held

cdef enum Status:
    FINE, INSIDE_EARTH, UNSTABLE

# The combinations that give position and velocity at one node from a window of POINTS values of F.
ctypedef struct Formula:
    double position[POINTS]
    double velocity[POINTS]

# Arrays have a row for each node, and the pointers are to the row of the epoch.
ctypedef struct Run:
    const Gravitation *model
    const ForceSet *small
    Formula formulas[POINTS + 1]  # by the node's place in the window; the last one predicts
    double step
    double since  # of time 0 from the orbit's epoch, for messages
    bint burning
    Vec thrust  # radial, along and across the track
    int width  # 4 for the orbit alone, else WIDTH
    double *nodes  # `width` positions, then as many velocities
    double forces[RECENT * WIDTH]  # F, from the node `oldest` on
    Py_ssize_t oldest
    double *states  # the orbit's second and first sums, until `settle` makes states of them
    double *integrals
    double *edge_integrals
    Log *log

# The front of the integration in one direction.
ctypedef struct Front:
    Py_ssize_t node
    int direction
    double first[WIDTH]
    double second[WIDTH]
    double first_low[3]
    double second_low[3]
    Vec drift, drift_rate  # the motion since the epoch that the small forces alone would give
    Sky skies[2]  # by the parity of the node


cdef inline void derive_formula(int target, Formula *formula) noexcept nogil:
    """Apply the Euler-Maclaurin series to each Lagrange polynomial of the window."""
    cdef double powers[POINTS + 1]
    cdef double denominator
    cdef int i, j, k
    for j in range(POINTS):
        memset(powers, 0, sizeof(powers))
        powers[0] = denominator = 1.0
        for i in range(POINTS):
            if i != j:
                denominator *= j - i
                for k in range(POINTS - 1, -1, -1):
                    powers[k] = powers[k] * (target - i) + (powers[k - 1] if k else 0.0)
        formula.position[j], formula.velocity[j] = 0.0, 0.5 * powers[0] / denominator
        for k in range(HALF + 1):
            formula.position[j] += BERNOULLI[k] * powers[2 * k] / denominator
            formula.velocity[j] -= BERNOULLI[k] * powers[2 * k + 1] / denominator


cdef inline void accumulate(double *high, double *low, double term, double rest) noexcept nogil:
    """Add term + rest to the pair, where the rest is small."""
    cdef double total = high[0] + term
    cdef double taken = total - high[0]
    rest += low[0] + ((high[0] - (total - taken)) + (term - taken))
    high[0] = total + rest
    low[0] = rest - (high[0] - total)


cdef inline double *force_at(const Run *arc, Py_ssize_t node) noexcept nogil:
    return <double *>arc.forces + (node - arc.oldest) * arc.width


cdef inline void make_room(Run *arc, const Front *front) noexcept nogil:
    """Slide the window of F back if the next node would leave the rows."""
    if arc.oldest <= front.node + front.direction < arc.oldest + RECENT:
        return
    cdef Py_ssize_t lowest = front.node - (POINTS - 1 if front.direction > 0 else 0)
    cdef const double *window = force_at(arc, lowest)
    arc.oldest = lowest - (0 if front.direction > 0 else RECENT - POINTS)
    memmove(force_at(arc, lowest), window, POINTS * arc.width * sizeof(double))


cdef inline void combine_window(
    const Run *arc, Py_ssize_t node, int direction, int place, int width, double *position,
    double *rate,
) noexcept nogil:
    """The combinations of F for a node that has that place in their window."""
    combine_both(
        arc.model.field.avx2, <const double *>&arc.formulas[place], POINTS,
        force_at(arc, node - place * direction), direction * arc.width, width, position, rate,
    )


cdef inline void vary(
    const Run *arc, const double *gradient, const double *position, double *force
) noexcept nogil:
    """F of the variational equations."""
    cdef int i
    if arc.width == WIDTH:
        for i in range(3, 21, 3):
            store(scale(arc.step * arc.step, apply(gradient, load(position + i))), force + i)


cdef inline Vec smooth_forces(
    const Run *arc, const Sky *sky, Vec r, Vec v, double *gradient
) noexcept nogil:
    """All but the central one. Thrust is smooth, as each start and end of a burn begins a run."""
    cdef Vec radial, normal, total = perturbation(arc.model, sky, r, v, gradient)
    if arc.burning:
        radial, normal = unit(r), unit(cross(r, v))
        total = add_scaled(add_scaled(total, arc.thrust.x, radial), arc.thrust.z, normal)
        total = add_scaled(total, arc.thrust.y, cross(normal, radial))
    return total


cdef inline void total_force(
    const Run *arc, const double *r, const double *r_low, Vec rest, double *force, double *low
) noexcept nogil:
    """F of the orbit, as a pair whose central part points at the geocenter to 32 digits."""
    cdef double square = dot(load(r), load(r)), h2 = arc.step * arc.step
    cdef double factor = -h2 * arc.model.gm / (square * sqrt(square))
    cdef double others[3]
    cdef int i
    store(scale(h2, rest), others)
    for i in range(3):
        force[i] = factor * r[i]
        low[i] = fma(factor, r[i], -force[i]) + factor * r_low[i]
        accumulate(force + i, low + i, others[i], 0.0)


cdef inline void add_small_forces(
    const Run *arc, Front *front, double *position, double *rate
) noexcept nogil:
    """Add their effect across the step just taken to the sums and to the prediction."""
    cdef Py_ssize_t before = front.node - front.direction, size = 6 * arc.small.estimated_count
    cdef const double *last = arc.nodes + before * 2 * arc.width
    cdef double h = front.direction * arc.step
    cdef double last_rate[WIDTH]
    cdef double shift[3]
    cdef double impulse[3]
    cdef int i, width = arc.width if size else 3
    cdef Step step
    for i in range(width):
        last_rate[i] = h * last[arc.width + i]
    step.start, step.end = before * arc.step, front.node * arc.step
    step.first, step.last = &front.skies[before & 1], &front.skies[front.node & 1]
    step.integrals, step.edge_integrals = arc.integrals + front.node * size, arc.edge_integrals
    step.log = arc.log
    if size:
        memcpy(step.integrals, arc.integrals + before * size, size * sizeof(double))
    fit_path(&step, width, last, last_rate, force_at(arc, before), position, rate)
    integrate_forces(&step, arc.small, arc.model)

    # A jump in a small force leaves a kink in gravity along the path, which a sum over the nodes
    # misses. These are the first two Euler-Maclaurin terms, for a gradient that turns in the step.
    cdef double gm = h * h * arc.model.gm
    cdef Vec early = point_mass_change(gm, load(last), step.kink_shift)
    cdef Vec late = point_mass_change(gm, load(position), subtract(step.kink, step.kink_shift))
    store(scale(h * h, add(step.impulse, add(early, late))), impulse)
    store(scale(h * h, add(step.shift, early)), shift)
    front.drift = add(front.drift, add(front.drift_rate, load(shift)))
    front.drift_rate = add(front.drift_rate, load(impulse))
    for i in range(3):
        accumulate(front.first + i, front.first_low + i, impulse[i], 0.0)
        accumulate(front.second + i, front.second_low + i, shift[i], 0.0)
        position[i] += shift[i]
        rate[i] += impulse[i]


cdef inline Status advance(const Run *arc, Front *front, int predictor) noexcept nogil:
    """Take a step. The predictor is the new node's place in the window of known F."""
    cdef int i, width = arc.width
    cdef double h = front.direction * arc.step
    cdef double predicted[WIDTH]
    cdef double rate[WIDTH]
    cdef double gradient[9]
    cdef double low[3]
    cdef double force_low[3]
    front.node += front.direction
    cdef double *position = arc.nodes + front.node * 2 * width
    cdef double *force = force_at(arc, front.node)
    cdef Sky *sky = &front.skies[front.node & 1]
    look_up_node(arc.model, front.node, front.direction, arc.step, sky)

    for i in range(3):
        accumulate(front.second + i, front.second_low + i, front.first[i], front.first_low[i])
    for i in range(3, width):
        front.second[i] += front.first[i]
    combine_window(arc, front.node, front.direction, predictor, width, predicted, rate)
    for i in range(width):
        predicted[i] += front.second[i]
        rate[i] += front.first[i]
    if arc.small.channel_count:
        add_small_forces(arc, front, predicted, rate)

    if not dot(load(predicted), load(predicted)) < INFINITY:
        return UNSTABLE
    if inside_earth(load(predicted), sky.pole):
        return INSIDE_EARTH
    cdef Vec rest = smooth_forces(
        arc, sky, load(predicted), scale(1.0 / h, load(rate)),
        &gradient[0] if width == WIDTH else NULL,
    )
    total_force(arc, predicted, front.second_low, rest, force, force_low)
    vary(arc, gradient, predicted, force)

    combine_window(
        arc, front.node, front.direction, min(predictor, POINTS - 1), width, position, rate
    )
    for i in range(3):
        arc.states[6 * front.node + i] = front.second[i]
        arc.states[6 * front.node + 3 + i] = front.first[i]
        low[i] = front.second_low[i]
        accumulate(position + i, low + i, front.second[i], 0.0)
    for i in range(3, width):
        position[i] += front.second[i]
    for i in range(width):
        position[width + i] = (rate[i] + front.first[i]) * (1.0 / h)
    total_force(arc, position, low, rest, force, force_low)
    vary(arc, gradient, position, force)
    for i in range(3):
        accumulate(front.first + i, front.first_low + i, force[i], force_low[i])
    for i in range(3, width):
        front.first[i] += force[i]

    cdef Vec correction = subtract(load(position), load(predicted))
    if predictor == POINTS and not dot(correction, correction) < LARGEST_CORRECTION:
        return UNSTABLE
    return FINE


cdef inline int advance_avx2 "advance_avx2"(
    const void *arc, void *front, int predictor
) noexcept nogil:
    return advance(<const Run *>arc, <Front *>front, predictor)


cdef inline Status take_step(const Run *arc, Front *front, int predictor) noexcept nogil:
    """`advance`, as compiled for this processor."""
    if arc.model.field.avx2:
        return <Status>advance_avx2(arc, front, predictor)
    return advance(arc, front, predictor)


cdef inline void place_front(
    const Run *arc, Front *front, int direction, const double *force_low, Vec ringing
) noexcept nogil:
    """Set the sums at the epoch so that the central formula gives the initial state.

    `ringing` is the part of that formula's rate, forwards, that kinks in F alone give.
    """
    cdef double position[WIDTH]
    cdef double rate[WIDTH]
    cdef double h = direction * arc.step
    cdef const double *velocity = arc.nodes + arc.width
    cdef const double *force = force_at(arc, 0)
    cdef int i
    front.node, front.direction = 0, direction
    look_up(arc.model, 0.0, &front.skies[0])
    front.drift = front.drift_rate = vec(0.0, 0.0, 0.0)
    combine_window(arc, 0, direction, HALF, arc.width, position, rate)
    store(add_scaled(load(rate), -direction, ringing), rate)
    for i in range(3):
        front.second[i], front.second_low[i] = arc.nodes[i], 0.0
        accumulate(front.second + i, front.second_low + i, -position[i], 0.0)
        front.first[i] = h * velocity[i]
        front.first_low[i] = fma(h, velocity[i], -front.first[i])
        accumulate(front.first + i, front.first_low + i, -rate[i], 0.0)
        accumulate(front.first + i, front.first_low + i, force[i], force_low[i])
    for i in range(3, arc.width):
        front.second[i] = arc.nodes[i] - position[i]
        front.first[i] = h * velocity[i] - rate[i] + force[i]


cdef inline Status start(Run *arc, Front *fronts) noexcept nogil:
    """Find HALF nodes on each side of the epoch by iteration, and leave a front on each side.

    The number of passes is fixed, so that the result is a smooth function of the initial state.
    """
    cdef double gradient[9]
    cdef double zero[3]
    cdef double force_low[3]
    cdef Vec ringing, drifts = vec(0.0, 0.0, 0.0)
    cdef Status status
    cdef int i, side, direction
    arc.oldest = -RECENT // 2
    cdef double *force = force_at(arc, 0)
    for i in range(HALF, POINTS + 1):
        derive_formula(i, &arc.formulas[i])
    look_up(arc.model, 0.0, &fronts[0].skies[0])
    cdef Vec rest = smooth_forces(
        arc, &fronts[0].skies[0], load(arc.nodes), load(arc.nodes + arc.width), gradient
    )
    store(vec(0.0, 0.0, 0.0), zero)
    total_force(arc, arc.nodes, zero, rest, force, force_low)
    vary(arc, gradient, arc.nodes, force)
    for i in range(1, HALF + 1):
        for direction in range(-1, 2, 2):
            memcpy(force_at(arc, direction * i), force, arc.width * sizeof(double))
    for _ in range(START_PASSES):
        arc.log.count = 0
        ringing, drifts = scale(arc.step * arc.step, apply(gradient, drifts)), vec(0.0, 0.0, 0.0)
        for side in range(2):
            direction = 1 - 2 * side
            place_front(arc, &fronts[side], direction, force_low, ringing)
            for i in range(1, HALF + 1):
                status = take_step(arc, &fronts[side], HALF + i)
                if status != FINE:
                    fronts[0].node = fronts[side].node
                    return status
                drifts = add_scaled(
                    drifts, arc.formulas[<int>HALF].velocity[HALF + direction * i],
                    fronts[side].drift,
                )
    return FINE


cdef inline void settle(const Run *arc, const Front *front, int behind) noexcept nogil:
    """Turn the sums of a node behind the front into its state, now with F on both its sides.

    The one-sided corrector rings for some steps after a kink in F. That does the sums no harm, but
    would show in the velocity.
    """
    cdef double position[4]
    cdef double rate[4]
    cdef Py_ssize_t node = front.node - front.direction * behind
    cdef double *state = arc.states + 6 * node
    cdef int i
    combine_window(arc, node, front.direction, POINTS - 1 - behind, 4, position, rate)
    for i in range(3):
        state[i] += position[i]
        state[3 + i] = (state[3 + i] + rate[i]) / (front.direction * arc.step)
