"""Rows 3 and 4: an orbit with its transition matrix."""

from contextlib import nullcontext
from dataclasses import dataclass
from functools import cache
from unittest.mock import patch

import numpy as np

from benchmarks import peers
from benchmarks.measure import best_times, timed
from benchmarks.results import Check, Figure, Result, Skipped
from benchmarks.work import DAY, LAGEOS_ARC, POLAR_ARC, gravity_field
from orbitcore.dynamics.environment import Environment
from orbitcore.dynamics.forces import Forces
from orbitcore.dynamics.propagation import integrate
from orbitcore.earth import geopotential
from orbitcore.earth.model import EarthModel

ORDER = 3

_REPEAT_BUDGET_S = 6.0
_OUR_CONVERGENCE_M = 1e-4
_PEER_CONVERGENCE_M = 1e-3
_FIELD_ALONE_AGREEMENT_M = 2e-4
# Small forces are modelled a little differently by each, and their partials more so.
_TRANSITION_AGREEMENT = 1e-3


def run(options):
    yield compare("3", "LAGEOS, 7 days, degree 30, eclipses", LAGEOS_ARC, 70, options)
    yield compare("4", "Polar at 450 km, 1 day, degree 100", POLAR_ARC, 40, options)


def satkit_arc(options):
    """satkit's time for row 3, the unit of the whole-process rows; None without satkit."""
    if "satkit" not in options.peers:
        return None
    return Figure("satkit's arc", _peer_arc("satkit", LAGEOS_ARC, options).figure.value)


def our_arc(arc, step_s=None, relativity=True):
    """All of an arc's work: the tables of the Earth's models, the orbit and its partials."""
    model = EarthModel(
        gravity_field(),
        arc.degree,
        solid_tides=arc.perturbed,
        ocean_tide_degree=0,
        pole_tides=False,
        subdaily_eop=False,
    )
    forces = Forces(
        bodies=("sun", "moon") if arc.perturbed else (),
        solar_pressure=arc.perturbed,
        relativity=arc.perturbed and relativity,
        indirect_oblateness=False,
        earth_radiation=False,
        thermal=False,
        drag=False,
        step_s=step_s,
    )
    start, end = arc.start, arc.end
    environment = Environment(model, start, end)
    orbit = integrate(
        environment, arc.satellite, forces, start, arc.state, start, end, partials=True
    )
    return orbit, orbit.state(end), orbit.partials(end)


def _our_end(arc, adapter):
    """The last state and transition matrix under just the forces that a peer has.

    This run is not timed. The timed one has them all, so it never does less than the peer.
    """
    # No setting of ours leaves out step 2 of the solid tides, so its waves are silenced here.
    silence = patch.object(
        geopotential, "bundled_waves", lambda name: lambda angles: np.zeros((len(angles), 5))
    )
    with nullcontext() if adapter.FREQUENCY_DEPENDENT_TIDES else silence:
        return our_arc(arc, relativity=adapter.RELATIVITY)[1:]


def compare(row, title, arc, target, options):
    orbit = our_arc(arc)[0]
    epochs = arc.start + np.linspace(0.0, arc.days * DAY, 5000)
    finer = our_arc(arc, orbit.step_s / 4)[0]
    error = np.linalg.norm((orbit.state(epochs) - finer.state(epochs))[:, :3], axis=1).max()
    checks = [Check("largest distance from a quarter of our step", error, _OUR_CONVERGENCE_M, "m")]
    figures, notes = [], []
    for name in options.peers:
        try:
            peer = _peer_arc(name, arc, options)
        except Skipped as reason:
            notes.append(f"{name} {reason}")
            continue
        figures.append(peer.figure)
        adapter = peers.adapter(name)
        state, transition = _our_end(arc, adapter)
        distance = _distance(peer.state, state)
        limit = adapter.ARC_AGREEMENT_M if arc.perturbed else _FIELD_ALONE_AGREEMENT_M
        difference = _block_difference(peer.transition, transition)
        checks += [
            Check(f"distance from {name}'s tightest run", distance, limit, "m"),
            Check(f"transition matrix against {name}, relative", difference, _TRANSITION_AGREEMENT),
        ]
    [seconds] = best_times(lambda: our_arc(arc), budget_s=_REPEAT_BUDGET_S)
    ours = Figure("orbitcore", seconds, setting=f"automatic step, {orbit.step_s:.3g} s")
    return Result.against_fastest(
        row, title, ours, figures, at_least=target, checks=tuple(checks), notes=tuple(notes)
    )


@dataclass(frozen=True)
class _PeerArc:
    figure: Figure
    state: np.ndarray  # at its tightest setting
    transition: np.ndarray


@cache
def _peer_arc(name, arc, options):
    """The peer at its fastest setting that ends within 1 mm of its tightest.

    Where none does, any setting counts that is within twice the distance of the nearest.
    """
    adapter = peers.adapter(name)
    if not hasattr(adapter, "arc_runners"):
        raise Skipped("has no ready-made orbit model")
    runners = adapter.arc_runners(arc, options)
    tightest = runners.pop(next(iter(runners)))()
    trials = {setting: timed(runner) for setting, runner in runners.items()}
    errors = {setting: _distance(end[0], tightest[0]) for setting, (_, end) in trials.items()}
    nearest = min(errors.values())
    allowed = _PEER_CONVERGENCE_M if nearest <= _PEER_CONVERGENCE_M else 2 * nearest
    best = min((s for s in trials if errors[s] <= allowed), key=lambda s: trials[s][0])
    repeats = min(int(_REPEAT_BUDGET_S / trials[best][0]), 5)
    seconds = min([trials[best][0], *(timed(runners[best])[0] for _ in range(repeats))])
    setting = f"{best}, {1e3 * errors[best]:.2g} mm from its tightest"
    return _PeerArc(Figure(name, seconds, setting=setting), *tightest)


def _distance(state, other):
    return float(np.linalg.norm(state[:3] - other[:3]))


def _block_difference(matrix, reference):
    """The largest relative difference among the four blocks, which have different units."""
    difference, size = (
        np.linalg.norm(m.reshape(2, 3, 2, 3), axis=(1, 3)) for m in (matrix - reference, reference)
    )
    return (difference / size).max()
