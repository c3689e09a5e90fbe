import dataclasses
import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from made_up_orbits import (
    HIGH,
    LAGEOS,
    LOW,
    MJD,
    NO_FORCES,
    SPHERE,
    START,
    arc,
    directions,
    distance,
    environment,
    from_elements,
    throughout,
)
from msgspec.structs import replace
from scipy.optimize import brentq, newton

from orbitcore._constants import DAY, MAS
from orbitcore._core import integrator as core
from orbitcore._core.force_kinds import KINDS
from orbitcore._errors import InputError
from orbitcore._parameter import Parameter
from orbitcore.dynamics.environment import Environment
from orbitcore.dynamics.forces import Forces
from orbitcore.dynamics.propagation import accelerations, integrate
from orbitcore.dynamics.step import automatic_step
from orbitcore.earth.model import EarthModel
from orbitcore.earth.time import Epoch

SUNLIGHT = replace(NO_FORCES, solar_pressure=True)


def step_error(space, state, forces, **options):
    """How far the orbit moves when the automatic step is cut to a quarter."""
    coarse = arc(space, state, forces, **options)
    return distance(coarse, arc(space, state, replace(forces, step_s=coarse.step_s / 4), **options))


def light(space, orbit, epochs):
    pressure = accelerations(space, LAGEOS, SUNLIGHT, epochs, orbit.state(epochs))
    size = np.linalg.norm(pressure["solar_pressure"], axis=1)
    return size / size.max()


@pytest.mark.parametrize(("a", "e"), [(12_270e3, 0.004), (6_900e3, 0.01), (26_000e3, 0.7)])
def test_two_body_motion_follows_keplers_equation_both_ways(a, e):
    space, epoch = environment(7, 0, False), START + 2.6 * DAY
    orbit = arc(space, from_elements(a, e, 63.0, 40.0, 70.0, 0.0), NO_FORCES, epoch=epoch)
    epochs = throughout(space, 200)
    mean = np.sqrt(space.model.gravity.gm / a**3) * (epochs - epoch)
    eccentric = newton(lambda x: x - e * np.sin(x) - mean, mean + e * np.sin(mean), tol=1e-12)
    true = 2.0 * np.arctan(np.sqrt((1 + e) / (1 - e)) * np.tan(eccentric / 2.0))
    exact = np.array([from_elements(a, e, 63.0, 40.0, 70.0, nu) for nu in np.degrees(true)])
    assert np.abs(orbit.state(epochs) - exact)[:, :3].max() < 2e-5
    assert np.abs(orbit.state(epochs) - exact)[:, 3:].max() < 2e-8


def test_a_week_of_eclipses_with_every_force_is_converged():
    space = environment(7)
    assert np.mean(light(space, arc(space, HIGH, Forces()), throughout(space)) == 0.0) > 0.15
    assert step_error(space, HIGH, Forces()) < 1e-4


@pytest.mark.parametrize(("state", "days"), [(HIGH, 7), (LOW, 1)])
def test_the_rough_step_is_longer_and_good_to_centimetres(state, days):
    space = environment(days)
    fine = arc(space, state, Forces())
    step = automatic_step(state, space.model.degree, days * DAY, rough=True)
    assert step > 1.3 * fine.step_s
    assert distance(fine, arc(space, state, Forces(step_s=step))) < 0.05


def test_an_arc_that_starts_beside_a_shadow_is_converged():
    space, epochs = environment(7), START + np.arange(0.0, 13_500.0, 5.0)
    orbit = arc(space, HIGH, Forces())
    for edge in np.flatnonzero(np.diff(light(space, orbit, epochs) > 0.5)):
        epoch = epochs[edge + 7]
        assert step_error(space, orbit.state(epoch), Forces(), epoch=epoch) < 3e-5


def test_shadows_leave_no_drift_when_the_step_divides_the_period():
    """Each eclipse then begins at the same place in a step, so that nothing averages out."""
    space, step = environment(30, 12), 13_526.0 / 97
    coarse, fine = (arc(space, HIGH, replace(SUNLIGHT, step_s=h)) for h in (step, 32.0))
    assert distance(coarse, fine) < 5e-5


@pytest.mark.parametrize("steps_a_revolution", [97, 104])
def test_a_month_avoids_a_step_that_divides_the_period(steps_a_revolution):
    """The albedo's corners would add up to half a millimetre at 140 s, or at 130 s."""
    step, degree = (140.0, 12) if steps_a_revolution == 97 else (130.0, 30)
    size = (step * steps_a_revolution / 13_526.1) ** (2 / 3)
    state = HIGH * np.repeat([size, size**-0.5], 3)
    assert step_error(environment(30, degree), state, Forces(thermal=False)) < 5e-5


def test_piecewise_accelerations_are_converged():
    random = np.random.default_rng(1)
    edges = MJD + np.sort(np.append(random.uniform(0.0, 7.0, 12), [0.0, 3.0, 3.0001, 7.0]))
    parameters = {
        Parameter(kind, "", term, start, end): random.normal(0.0, 2e-9)
        for kind in ("radial", "along", "cross")
        for term in ("constant", "node", "cos_rev", "sin_rev")
        for start, end in itertools.pairwise(edges)
    }
    options = {"parameters": parameters, "epoch": START + 3 * DAY}
    assert step_error(environment(7), HIGH, Forces(), **options) < 3e-5


def test_a_polar_day_at_degree_100_with_drag_is_converged():
    assert step_error(environment(1, 100), LOW, Forces(), satellite=SPHERE) < 1e-4


@pytest.mark.parametrize(
    "elements", [(25_498e3, 0.001, 65.0), (42_164e3, 0.0, 0.0), (24_400e3, 0.72, 7.0)]
)
def test_the_automatic_step_suits_other_orbits(elements):
    state = from_elements(*elements, 30.0, 20.0, 10.0)
    assert step_error(environment(7), state, Forces(drag=False, thermal=False)) < 1e-4


def test_an_eclipse_shorter_than_a_step_is_not_missed():
    space = environment(0.1, 0, False)
    epochs = throughout(space, 4321)

    def state(node):
        return from_elements(12_270e3, 0.0, 90.0, node, 0.0, 80.0)

    def darkest(node):
        return light(space, arc(space, state(node), SUNLIGHT), epochs).min()

    grazing = state(brentq(lambda node: darkest(node) - 0.995, 50.0, 70.0, xtol=1e-5))
    fine = arc(space, grazing, replace(SUNLIGHT, step_s=10.0))
    dimmed = epochs[light(space, fine, epochs) < 0.999] - START
    step = dimmed.mean() / 20.25
    assert 20 * step < dimmed[0] < dimmed[-1] < 20.5 * step
    coarse = arc(space, grazing, replace(SUNLIGHT, step_s=step))
    assert distance(coarse, fine) < 2e-7


def test_the_moons_shadow_is_converged():
    start = Epoch.parse("2024-04-08T12:00")
    space = Environment(EarthModel(degree=4), start, start + DAY)
    middle = Epoch.parse("2024-04-08T18:17")
    sun, moon = space.model.ephemeris.positions(("sun", "moon"), middle)
    position = moon + directions(moon - sun) * (np.linalg.norm(moon) - 12_000e3)
    state = np.append(position, 5700.0 * directions(np.cross(position, [0.0, 0.0, 1.0])))
    orbit = arc(space, state, SUNLIGHT, epoch=middle)
    assert light(space, orbit, middle + np.array([-3000.0, 0.0]))[1] == 0.0
    assert step_error(space, state, SUNLIGHT, epoch=middle) < 5e-6


def test_a_push_between_two_edges_follows_hills_equations():
    space, a, push = environment(0.1, 0, False), 12_270e3, 1e-6
    state = from_elements(a, 0.0, 0.0, 0.0, 0.0, 0.0)
    on, off = 1000.0, 1037.0
    parameter = Parameter("cross", start_mjd=MJD + on / DAY, end_mjd=MJD + off / DAY)
    times = np.linspace(2000.0, 8000.0, 50)
    height = arc(space, state, NO_FORCES, parameters={parameter: push}).state(START + times)[:, 2]
    n = np.sqrt(space.model.gravity.gm / a**3)
    exact = push / n**2 * (np.cos(n * (times - off)) - np.cos(n * (times - on)))
    np.testing.assert_allclose(height, exact, rtol=0.0, atol=2e-7 * np.abs(exact).max())


def test_integrating_back_returns_to_the_start():
    space = environment(7)
    there = arc(space, HIGH, Forces())
    assert distance(there, arc(space, there.state(space.end), Forces(), epoch=space.end)) < 1e-4


def test_the_velocity_between_nodes_follows_the_shadow():
    space = environment(0.5)
    epochs = throughout(space, 20_000)
    coarse, fine = (arc(space, HIGH, Forces(step_s=step)).state(epochs) for step in (140.0, 20.0))
    assert np.abs(coarse - fine)[:, 3:].max() < 3e-10


def test_a_month_is_smooth_in_the_initial_state():
    space, forces = environment(30, 12), Forces(thermal=False)
    orbit = arc(space, HIGH, forces, partials=True)
    for change in np.random.default_rng(2).normal(0.0, 1e-13, (3, 6)):
        state = HIGH * (1.0 + change)
        expected = orbit.state(space.end) + orbit.partials(space.end) @ (state - HIGH)
        assert np.abs(arc(space, state, forces).state(space.end) - expected).max() < 1e-5


def test_threads_and_pickling_give_identical_results():
    space = environment(7)
    parameters = {Parameter("along"): 1e-12}

    def end(state):
        return arc(space, state, Forces(), parameters=parameters, partials=True)

    states = [HIGH, HIGH * 1.01, HIGH * 1.02, HIGH * 1.03]
    with ThreadPoolExecutor(2) as pool:
        for state, orbit in zip(states, pool.map(end, states), strict=True):
            alone = pickle.loads(pickle.dumps(end(state)))
            assert np.array_equal(alone.state(space.end), orbit.state(space.end))
            assert np.array_equal(alone.partials(space.end), orbit.partials(space.end))


def test_the_portable_path_gives_the_same_orbit(monkeypatch):
    usual = arc(environment(7), HIGH, Forces(), partials=True)
    monkeypatch.setenv("ORBITCORE_SIMD", "portable")
    assert distance(usual, arc(environment(7), HIGH, Forces(), partials=True)) < 5e-6


def test_a_corrected_environment_equals_one_made_with_the_corrected_series():
    space = environment(1)
    dxp, dyp, dut1 = 20.0 * MAS, -10.0 * MAS, 2e-3
    eop = space.model.eop
    shifted = dataclasses.replace(eop, xp=eop.xp + dxp, yp=eop.yp + dyp, ut1_tai=eop.ut1_tai + dut1)
    made = arc(Environment(EarthModel(eop=shifted), space.start, space.end), HIGH, Forces())
    assert distance(made, arc(space, HIGH, Forces())) > 1e-2
    assert distance(made, arc(space.corrected(lambda _: (dxp, dyp, dut1)), HIGH, Forces())) < 1e-5


def test_an_arc_of_no_length_holds_its_state():
    space = Environment(EarthModel(), START, START)
    np.testing.assert_allclose(arc(space, HIGH, Forces()).state(START), HIGH, rtol=1e-14)


def test_times_outside_the_arc_are_refused():
    space = environment(1)
    with pytest.raises(InputError, match="outside the arc"):
        arc(space, HIGH, Forces(), epoch=START + 2 * DAY)
    with pytest.raises(InputError, match="were prepared for"):
        integrate(space, LAGEOS, Forces(), START, HIGH, START, START + 2 * DAY)
    orbit = arc(space, HIGH, Forces())
    assert orbit.state(START + -1.0).shape == (6,)
    with pytest.raises(InputError, match="outside the trajectory"):
        orbit.state(START + -100.0)
    with pytest.raises(InputError, match="partials=True"):
        orbit.partials(START)


def test_the_core_checks_its_tables():
    table = core.Interpolant(np.zeros((4, 2)), 0.0, 1.0, 4)
    field = 4e14, 6.4e6, np.eye(3), np.eye(3)
    for call in (
        lambda: core.Interpolant(np.zeros((3, 2)), 0.0, 1.0, 4),
        lambda: core.Interpolant(np.zeros((4, 2)), 0.0, 0.0, 4),
        lambda: table.at([np.nan]),
        lambda: core.Gravitation(*field, table, table, 2, [0.0, 0.0], ()),
        lambda: core.ForceSet(LAGEOS, [], [(0, "constant")], [], [[1.0, 2.0]]),
        lambda: core.ForceSet(LAGEOS, [], [(0, "constant")], [], [[1.0]]),
        lambda: core.ForceSet(LAGEOS, [(KINDS["drag"], 0, 0, None)]),
        lambda: core.ForceSet(LAGEOS, [(KINDS["drag"], 0, 0, table)]),
        lambda: core.ForceSet(LAGEOS, [(KINDS["stokes_c"], 2, 3, None)]),
    ):
        with pytest.raises(InputError):
            call()
