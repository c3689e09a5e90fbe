"""A robust fit of the six-element state alone, to positions or to ranges, over a growing arc."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from orbitcore._arrays import Floats, Ints
from orbitcore._core.integrator import checked_states
from orbitcore._errors import InputError, SolutionError
from orbitcore.dynamics.environment import Environment
from orbitcore.dynamics.forces import Forces
from orbitcore.dynamics.propagation import integrate
from orbitcore.dynamics.robust_fit import RobustFit, robust_fit
from orbitcore.dynamics.satellites import Satellite
from orbitcore.dynamics.step import automatic_step
from orbitcore.dynamics.trajectory import Trajectory
from orbitcore.earth.time import Epoch

#: From row numbers and the GCRS positions at their epochs, to observed minus computed values and
#: their derivatives (n, 3) by those positions.
Measure = Callable[[Ints, Floats], tuple[Floats, Floats]]

_MAX_ITERATIONS = 8
# A correction of d leaves an error of about d²/r, which then grows along the track.
_LINEAR_M = 50.0
_LINEAR_EARLY_M = 3000.0  # will do before the last arc
_NOISE_FLOOR_M = 0.3


@dataclass(frozen=True)
class StateFit:
    """The observations of one satellite, and the dynamics to fit to them."""

    environment: Environment
    satellite: Satellite
    forces: Forces
    epochs: Epoch
    measure: Measure

    def solve(self, seed: Epoch, state: Floats, arcs: Sequence[Ints], epoch: Epoch) -> RobustFit:
        """Improve a state at `seed` on each set of rows in turn, and carry it to `epoch`."""
        for rows in arcs[:-1]:
            state = self._converge(seed, state, rows, seed, _LINEAR_EARLY_M).values
        return self._converge(seed, state, arcs[-1], epoch, _LINEAR_M)

    def _converge(
        self, seed: Epoch, state: Floats, rows: Ints, epoch: Epoch, tolerance: float
    ) -> RobustFit:
        epochs = self.epochs[rows]
        seconds = np.r_[epochs - seed, epoch - seed, 0.0]
        span = seed + seconds.min(), seed + seconds.max()
        orbit: Trajectory | None = None
        reach, degree = float(np.abs(seconds).max()), self.environment.model.degree
        step = self.forces.step_s or automatic_step(
            checked_states(state, (6,)), degree, reach, True
        )
        dynamics = self.environment, self.satellite, replace(self.forces, step_s=step)

        def linearise(values: Floats) -> tuple[Floats, Floats]:
            nonlocal orbit
            try:
                orbit = integrate(*dynamics, seed, values, *span, partials=True)
            except InputError as error:
                if orbit is None:
                    raise
                raise SolutionError(f"the fit diverged ({error})") from None
            residual, covectors = self.measure(rows, orbit.state(epochs)[:, :3])
            return orbit.project(epochs, covectors), residual

        fit = robust_fit(linearise, state, _NOISE_FLOOR_M, tolerance, _MAX_ITERATIONS)
        assert orbit is not None
        at = epoch.ravel()
        return fit._replace(values=orbit.state(at)[0] + orbit.partials(at)[0] @ fit.step)
