"""An arc cut into legs wherever a burn starts or ends, or the mass changes.

The integrator starts afresh on each. So a burn of any size is as exact as the coast around it.
"""

import bisect
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from orbitcore._arrays import Floats
from orbitcore._core import integrator as core
from orbitcore._parameter import Parameter
from orbitcore.dynamics.custom import CustomForce
from orbitcore.dynamics.environment import Environment
from orbitcore.dynamics.forces import Forces
from orbitcore.dynamics.leg import Leg
from orbitcore.dynamics.manoeuvres import TIME_DIGITS, Burns, Manoeuvre, Push, across_impulse
from orbitcore.dynamics.satellites import Satellite, as_at, mass_changes
from orbitcore.dynamics.small_forces import BURN_KINDS, Force, SmallForces, a_priori, steady_stokes
from orbitcore.dynamics.step import automatic_step
from orbitcore.dynamics.trajectory import SLACK
from orbitcore.earth.time import Epoch

#: What the sampled forces read, from the number of a leg and its origin.
Samples: TypeAlias = Callable[[int, Epoch], Mapping[str, core.Interpolant]]
# A burn runs on through the margins of its leg. These keep that stretch short and harmless.
_FEWEST_BURN_STEPS = 4
_MOST_GAIN_PER_STEP = 2.0  # m/s


def steps_for(seconds: float, step: float) -> int:
    """How many steps let an orbit be interpolated that far."""
    return math.ceil(seconds / step) + core.MARGIN_STEPS


class _Stage(NamedTuple):
    """What a leg is made from. Its origin is its point nearest to the epoch."""

    start: float
    origin: float
    end: float
    thrust: Push | None
    small: SmallForces
    gravitation: core.Gravitation


class Route:
    """The legs of an arc between two `ends`, with time counted from its epoch."""

    def __init__(
        self,
        environment: Environment,
        satellite: Satellite,
        forces: Forces,
        epoch: Epoch,
        ends: Epoch,
        parameters: Mapping[Parameter, float],
        custom: Sequence[CustomForce],
        manoeuvres: Sequence[Manoeuvre],
    ) -> None:
        self._epoch, self._width = epoch, 6 + len(parameters)
        self._degree, self._fixed_step = environment.model.degree, forces.step_s
        self._burns = Burns(satellite, manoeuvres, parameters, epoch)
        first, last = (ends - epoch + [-SLACK, SLACK]).tolist()
        self._reach = max(-first, last) - SLACK
        changes = {*self._burns.edges, *mass_changes(satellite, epoch).round(TIME_DIGITS).tolist()}
        self.edges = tuple(sorted(time for time in changes if first + 1e-3 < time < last - 1e-3))
        self.burn_edges = tuple(time for time in self.edges if time in self._burns.edges)
        others = {key: value for key, value in parameters.items() if key.kind not in BURN_KINDS}
        self._columns = 6 + np.flatnonzero([key.kind not in BURN_KINDS for key in parameters])
        base = a_priori(satellite, forces, custom)
        # The field carries these at no cost. They stay small forces for their partials alone.
        steady = steady_stokes(others, satellite, self._degree, *ends.mjd_utc.tolist())
        field = [(term, others[key]) for key, term in steady.items()]
        others |= dict.fromkeys(steady, 0.0)
        self._stages = []
        for start, end in itertools.pairwise((first, *self.edges, last)):
            origin, middle = min(max(0.0, start), end), 0.5 * (start + end)
            craft = as_at(satellite, epoch + middle)
            small = SmallForces(craft, base, others, custom, epoch + origin)
            smooth = environment.gravitation(forces, epoch + origin, field)
            self._stages.append(
                _Stage(start, origin, end, self._burns.thrust(middle), small, smooth)
            )
        self.dragged = Force("drag") in small.forces

    def follow(self, state: Floats, step: float, samples: Samples, partials: bool) -> list[Leg]:
        """Integrate each leg, outwards from the state at the epoch."""
        home = bisect.bisect_left(self.edges, 0.0)
        by_unknowns = np.eye(6, self._width) if partials else None
        legs = {home: self._leg(home, state, by_unknowns, step, samples)}
        for number in (*range(home + 1, len(self._stages)), *range(home - 1, -1, -1)):
            forwards, time = number > home, np.array([self._stages[number].origin])
            nearer = legs[number - 1 if forwards else number + 1]
            state = nearer.state(time)[0]
            by_unknowns = nearer.partials(time)[0] if partials else None
            if impulse := self._burns.impulse(time[0]):
                state, by_unknowns = across_impulse(state, by_unknowns, impulse, forwards)
            own = self._fixed_step or min(step, automatic_step(state, self._degree, self._reach))
            legs[number] = self._leg(number, state, by_unknowns, own, samples)
        return [legs[number] for number in sorted(legs)]

    def _leg(
        self, number: int, state: Floats, by_unknowns: Floats | None, step: float, samples: Samples
    ) -> Leg:
        start, origin, end, thrust, small, gravitation = self._stages[number]
        push = np.zeros(3) if thrust is None else thrust.value
        if thrust is not None:
            step = min(step, (end - start) / _FEWEST_BURN_STEPS)
            while step * math.hypot(*push) > _MOST_GAIN_PER_STEP:
                step *= 0.5
        varied = by_unknowns is not None
        steps = steps_for(origin - start, step), steps_for(end - origin, step)
        acting = small.for_core(samples(number, self._epoch + origin), varied)
        output = core.integrate(gravitation, acting, state, step, *steps, varied, push, origin)
        leg = Leg(origin, step, steps[0], output, small.layout if varied else None)
        if by_unknowns is not None and (self.edges or self._burns.edges):
            leg.link(by_unknowns, self._columns, thrust)
        return leg
