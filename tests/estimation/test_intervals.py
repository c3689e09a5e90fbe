"""Normal equations formed interval by interval, against one dense matrix. All is simulated."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.linalg import block_diag
from simulated_arcs import MJD, QUIET, START, Arcs, strategy

import orbitcore as oc
from orbitcore._errors import SolutionError
from orbitcore._parameter import Parameter, Prior
from orbitcore.dynamics.arc import Arc
from orbitcore.dynamics.environment import Environment
from orbitcore.dynamics.satellites import catalogue
from orbitcore.earth.time import Epoch
from orbitcore.estimation import elimination, equations, intervals
from orbitcore.estimation.intervals import ArcEquations, Whitened
from orbitcore.estimation.linear import LinearProblem, Rows
from orbitcore.estimation.noise import Noise
from orbitcore.estimation.normals import Constraint
from orbitcore.measurements.effects import ROTATION, Effects, SparseDesign

pytestmark = pytest.mark.filterwarnings(QUIET)

EDGES = MJD + np.arange(13) / 12.0
SPANS = list(pairwise(EDGES))
LODS = [Parameter("lod", "", "constant", *span) for span in SPANS]
POLES = [Parameter("xp", "", "constant", *span) for span in SPANS]
SHIFT, FIELD = Parameter("shift"), Parameter("stokes_c", "2,0", "constant", MJD, MJD + 0.5)
PRIORS = dict.fromkeys([*LODS, *POLES, SHIFT], Prior(0.3, 2.0))


@pytest.fixture(autouse=True)
def short_stretches(monkeypatch):
    monkeypatch.setattr(intervals, "_ENDED", 6)
    monkeypatch.setattr(elimination, "_BATCH", 3)


def arc_of(name, epoch_s, burns, sigma=1e-8):
    start = Epoch.parse(START)
    space = Environment(oc.EarthModel(degree=4, ocean_tide_degree=0), start, start + 86400.0)
    keys = [Parameter("along", name, "constant", *span) for span in SPANS]
    keys += [
        Parameter("cross", name, "node", *span) for span in zip(EDGES, EDGES[2:], strict=False)
    ]
    keys += [Parameter("along", name), Parameter("radial", name, "rate", MJD, MJD + 1.0)]
    forces = dict.fromkeys(keys, Prior(0.0, sigma)) | {FIELD: Prior(0.0, 1e-9)}
    burn = oc.Manoeuvre(name, start + 30000.0, along_m_s=0.5, duration_s=600.0)
    state = np.array([12.27e6, 0.0, 0.0, 0.0, -1950.0, 5360.0])
    times = start, start + 86400.0, start + epoch_s
    sigmas = np.r_[np.full(3, 5.0), np.full(3, np.inf)]
    craft = catalogue({}).find(name)
    return Arc(craft, space, oc.Forces(), *times, state, sigmas, forces, (), (burn,) * burns)


def observed(arc, random):
    """Scalars in long passes that have Earth orientation, and correlated vectors with a shift."""
    orbit, keys = arc.integrate(partials=True), (*arc.priors, *PRIORS)
    epochs = arc.start + np.sort(random.uniform(0.0, 86400.0, 120))
    sights, effects = random.normal(size=(120, 3)), Effects(ROTATION, PRIORS, epochs.mjd_utc)
    design = SparseDesign(effects, random.normal(size=(120, 3)))
    scalars = oc.Measurements(
        None, np.ones(120), effects.parameters, passes=np.arange(120) // 8, pass_errors=True
    )
    later, shape = arc.start + random.uniform(0.0, 86400.0, 30), random.normal(size=(30, 2, 3))
    covariance, by_shift = shape @ shape.mT + np.eye(2), random.normal(size=(30, 2, 1))
    sets = [
        (scalars, oc.Linearisation(random.normal(size=120), [(epochs, sights)], design)),
        (
            oc.Measurements(None, covariance, [SHIFT]),
            oc.Linearisation(random.normal(size=(30, 2)), [(later, shape)], by_shift),
        ),
    ]
    dense, width = np.zeros((180, len(keys) + 1)), len(arc.priors)
    dense[:120, :width] = orbit.project(epochs, sights)
    dense[:120, [keys.index(key) for key in effects.parameters]] = design
    dense[120:, :width] = (shape @ orbit.partials(later)[:, :3]).reshape(60, -1)
    dense[120:, keys.index(SHIFT)] = by_shift.ravel()
    dense[:, -1] = np.concatenate([linear.residual.ravel() for _, linear in sets])
    dense[120:] = np.linalg.solve(block_diag(*np.linalg.cholesky(covariance)), dense[120:])
    found = ArcEquations(keys, orbit, [(Whitened(m, ""), x) for m, x in sets], LODS, True)
    values = np.array([(arc.priors | {k: Prior(0.0, 0.0) for k in PRIORS})[k].value for k in keys])
    return Rows(arc.satellite.name, keys, values, found.pieces, found.residual), dense, found.begins


def problem_of(arcs):
    """Also the dense equations in its parameters, a noise, and that noise's dense weight matrix."""
    random, priors = np.random.default_rng(3), dict(PRIORS)
    rows, blocks, begins = zip(*(observed(arc, random) for arc in arcs), strict=True)
    for arc in arcs:
        priors |= arc.priors
    problem = LinearProblem(rows, priors, LODS)
    dense = np.zeros((len(arcs), 180, len(problem.parameters) + 1))
    for whole, each, block in zip(dense, rows, blocks, strict=True):
        whole[:, [*problem.numbers(each.parameters), -1]] = block
    begins, shared = np.concatenate(begins), np.tile(np.arange(180) < 120, len(arcs))
    index, time = np.cumsum(begins), random.normal(size=len(begins))
    noise = Noise(np.ones(len(time)), time < 1.5, begins, time, np.outer([2.0, 0.5], shared))
    same = (index[:, None] == index) * np.outer(noise.used, noise.used)
    centred = time - same @ time / np.maximum(same.sum(axis=1), 1.0)
    covariance = np.eye(len(time)) + same * shared * (2.0 + 0.5 * np.outer(centred, centred))
    weight = np.linalg.inv(covariance) * np.outer(noise.used, noise.used)
    assert all(len(each.pieces) > 5 for each in rows)
    return problem, priors, noise, np.vstack(dense), weight


def assert_same(found, expected):
    sigma = expected.sigma
    assert (found.values - expected.values) / sigma == pytest.approx(0.0, abs=1e-5)
    difference = (found.covariance - expected.covariance) / np.outer(sigma, sigma)
    assert np.abs(difference).max() < 1e-5


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize(("epoch_s", "burns"), [(0.0, 0), (50000.0, 0), (86400.0, 1), (0.0, 1)])
def test_equals_dense_least_squares(epoch_s, burns, packed, monkeypatch):
    monkeypatch.setattr(equations, "_PACKED_SHARE", 2.0 * packed)
    arcs = [arc_of("lageos1", epoch_s, burns), arc_of("lageos2", 0.0, 0)]
    problem, priors, noise, dense, weight = problem_of(arcs)
    keys, whole = problem.parameters, dense.T @ weight @ dense
    parts = whole[:-1, :-1], whole[:-1, -1], whole[-1, -1], int(noise.used.sum())
    free = oc.NormalEquations(keys, problem.values, *parts)
    own = [key for key in keys if key.object.startswith("lageos")]

    def known(chosen):
        return Constraint.priors(chosen, *np.transpose([priors[key] for key in chosen]))

    tie = Constraint((POLES[0], POLES[7]), [[1.0, -1.0]], [0.2], [0.1])
    fit = problem.solve(noise).tied(lambda loose: ([tie], {}))
    expected = free.constrained(known(keys), tie).solve()
    assert_same(fit.select(keys), expected)
    assert_same(fit.select(keys[::-7]), expected.select(keys[::-7]))
    assert fit.select(keys).degrees_of_freedom == expected.degrees_of_freedom
    assert fit.select(keys).variance_factor == pytest.approx(expected.variance_factor)
    design = dense[:, :-1]
    assert fit.residual == pytest.approx(
        dense[:, -1] - design @ (expected.values - problem.values), abs=1e-5
    )
    variance = np.diag(design @ expected.covariance @ design.T)
    assert fit.fitted_variance() == pytest.approx(variance, rel=1e-5)
    by_pass = noise.whitening.fitted(design)
    variance = np.sum(by_pass @ expected.covariance * by_pass, axis=2)
    assert fit.fitted_pass_variance() == pytest.approx(variance, rel=1e-5)

    normals, (reduced, _) = fit.normals(), free.constrained(known(own)).eliminate(own)
    assert (normals.observations, normals.eliminated) == (reduced.observations, len(own))
    common = known(normals.parameters)
    assert_same(normals.constrained(common).solve(), reduced.constrained(common).solve())

    held = problem.solve(noise).holding(lambda key: key.kind == "lod").select(POLES)
    fixed = Constraint.priors(LODS, 0.0, 1e-7)
    assert_same(held, free.constrained(known(keys), fixed).solve().select(POLES))


def test_a_defect_that_spans_the_stretches_is_named():
    """Without priors, the acceleration over the whole arc is the sum of those in its intervals."""
    arc = arc_of("lageos1", 0.0, 0)
    loose = {key: Prior(0.0, np.inf) for key in arc.force_priors if key.kind == "along"}
    problem, _, noise, *_ = problem_of([replace(arc, force_priors=arc.force_priors | loose)])
    with pytest.raises(SolutionError, match=r"along lageos1"):
        problem.solve(noise).select(problem.parameters)


def test_a_whole_solution_does_not_depend_on_the_stretches(monkeypatch):
    short = {"interval_days": 0.25}
    estimate = {"along": short | {"sigma": 1e-10}, "lod": short, "pole": short, "station": {}}
    arcs = Arcs(strategy(estimate, weighting={}), days=2.0)
    cut = arcs.solve()
    monkeypatch.setattr(intervals, "_ENDED", 10**6)
    monkeypatch.setattr(intervals, "_SAME_ORBIT_M", 0.0)
    monkeypatch.setattr(elimination, "_BATCH", 10**6)
    whole = arcs.solve()
    for name, orbit in whole.orbits.items():
        assert np.abs(cut.orbits[name].position - orbit.position).max() < 1e-5
    assert cut.parameters["sigma"].data == pytest.approx(whole.parameters["sigma"].data, rel=1e-4)
