"""One run of the integrator: an orbit between two burns, or during one."""

from dataclasses import dataclass

import numpy as np

from orbitcore._arrays import Floats, Ints
from orbitcore._core.drift import Drift
from orbitcore._core.integrator import MARGIN_STEPS, Interpolant, Output, project
from orbitcore.dynamics.manoeuvres import Push, orbit_axes, turning
from orbitcore.dynamics.small_forces import Layout

_POINTS = 2 * MARGIN_STEPS
_MOST_ROUNDS = 40


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The partials by variation of constants.

    Those by a force parameter are the transition matrix times the integral, from the epoch, of its
    inverse times the force. The core keeps that integral for each channel.
    """

    transition: Interpolant  # rows of the core's nodes
    integrals: Interpolant | None
    at_edges: Floats  # (edges, channels, 6), with the layout's two infinite edges
    layout: Layout

    def project(self, times: Floats, covectors: Floats) -> Floats:
        """Covectors (n, m, 6) times the partials: (n, m, 6 + p)."""
        return project(
            self.transition, self.integrals, self.at_edges, self.layout, times, covectors
        )


class Leg:
    """Its nodes run on past both its ends as if nothing changed there, so all of it is smooth.

    Times are seconds from the epoch of the whole orbit, and the run began at `origin`.
    """

    def __init__(
        self, origin: float, step: float, before: int, output: Output, layout: Layout | None
    ) -> None:
        self.origin, self.step = origin, step
        self.states, pieces, transition, integrals, at_edges = output
        self._nodes = np.arange(-before, len(self.states) - before, dtype=np.float64) * step
        self._grid = grid = float(self._nodes[0]), step, _POINTS
        self._drift = Drift(pieces)
        drift = self._drift.at(self._nodes)
        self._smooth = Interpolant(np.subtract(self.states, drift, out=drift), *grid)
        self._link: tuple[Floats, Ints] | None = None
        self._thrust: Interpolant | None = None
        self.sensitivity = None
        if layout is not None:
            padded = np.zeros((len(at_edges) + 2, at_edges.shape[1]))
            padded[1:-1] = at_edges
            self.sensitivity = Sensitivity(
                Interpolant(transition, *grid, finite=True),
                Interpolant(integrals, *grid, finite=True) if integrals.size else None,
                padded.reshape(len(padded), -1, 6),
                layout,
            )

    @property
    def times(self) -> Floats:
        """Of the nodes."""
        return self.origin + self._nodes

    @property
    def linked(self) -> bool:
        """Whether its partials refer to other unknowns than its own."""
        return self._link is not None

    def state(self, times: Floats) -> Floats:
        """In the GCRS, (n, 6)."""
        return self._smooth.at(times - self.origin) + self._drift.at(times - self.origin)

    def partials(self, times: Floats) -> Floats:
        """(n, 6, 6 + p)."""
        return self.project(times, np.broadcast_to(np.eye(6), (len(times), 6, 6)))

    def project(self, times: Floats, covectors: Floats) -> Floats:
        """Covectors (n, m, 6) times the partials: (n, m, 6 + p)."""
        assert self.sensitivity is not None
        own = self.sensitivity.project(times - self.origin, covectors)
        if self._link is None:
            return own
        initial, columns = self._link
        total = own[:, :, :6] @ initial
        total[:, :, columns] += own[:, :, 6:]
        if self._thrust is not None:
            gained = self._thrust.at(times - self.origin).reshape(len(times), *initial.shape)
            total += own[:, :, :6] @ gained
        return total

    def link(self, initial: Floats, columns: Ints, thrust: Push | None) -> None:
        """Refer the partials to the whole orbit's unknowns.

        Args:
            initial: The partials of this leg's first state.
            columns: Where those by the small forces belong.
            thrust: What burns throughout the leg.
        """
        self._link = initial, columns
        if thrust is not None:
            self._thrust = self._vary_thrust(thrust)

    def _vary_thrust(self, thrust: Push) -> Interpolant:
        """What the thrust adds to the partials, carried back to the first state.

        It turns with the state, so the variation of constants feeds on itself, and is iterated.
        """
        from scipy.interpolate import CubicSpline

        assert self.sensitivity is not None
        count, coasting = len(self._nodes), self.partials(self.times)
        transition = self.sensitivity.project(self._nodes, np.tile(np.eye(6), (count, 1, 1)))
        transition = transition[:, :, :6]
        inverse = np.concatenate([-transition[:, :3, 3:], transition[:, :3, :3]], 2).swapaxes(1, 2)
        by_state, direct = turning(self.states, thrust), orbit_axes(self.states) @ thrust.partials
        gained = np.zeros_like(coasting)
        for _ in range(_MOST_ROUNDS):
            rate = inverse @ (by_state @ (coasting + transition @ gained) + direct)
            integral = CubicSpline(self._nodes, rate).antiderivative()
            last, gained = gained, integral(self._nodes) - integral(0.0)
            if np.all(np.abs(gained - last) <= 1e-9 * np.abs(gained).max(axis=(0, 1))):
                break
        return Interpolant(gained.reshape(count, -1), *self._grid)
