"""An integrated orbit, and its partial derivatives, at any epochs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from orbitcore._arrays import Floats, Ints
from orbitcore._core.integrator import checked
from orbitcore._errors import InputError
from orbitcore._parameter import Parameter
from orbitcore._units import takes_units
from orbitcore.dynamics.atmosphere import Air
from orbitcore.dynamics.leg import Leg
from orbitcore.dynamics.manoeuvres import TIME_DIGITS
from orbitcore.earth.frames import EarthRotation
from orbitcore.earth.time import Epoch, TimeLike

#: How far beyond its ends a trajectory holds, for light time and clock errors.
SLACK = 60.0


@dataclass(frozen=True, eq=False)
class Timeline:
    """The times of an integration."""

    epoch: Epoch
    start: Epoch
    end: Epoch
    step: float
    edges: tuple[float, ...]  # between the legs, in seconds from the epoch
    rotation: EarthRotation
    satellite: str
    burn_edges: tuple[float, ...]  # those of the edges at which a burn starts or ends


class Trajectory:
    """An integrated orbit. Its partials refer to the GCRS.

    Attributes:
        satellite: Its name.
        epoch: That of the initial state.
        start: Of the arc.
        end: Of the arc.
        step_s: The integrator's step, in seconds.
        parameters: The force parameters, in the order of their partials.
    """

    def __init__(
        self, arc: Timeline, legs: Sequence[Leg], parameters: Sequence[Parameter], air: Air | None
    ) -> None:
        self.epoch, self.start, self.end = arc.epoch, arc.start, arc.end
        self.step_s, self.parameters = arc.step, tuple(parameters)
        self.satellite, self._burn_edges = arc.satellite, arc.burn_edges
        self._rotation, self._air = arc.rotation, air
        self._edges, self._legs = arc.edges, tuple(legs)

    def __repr__(self) -> str:
        return f"Trajectory({self.start.iso(0)} to {self.end.iso(0)}, steps of {self.step_s:g} s)"

    def state(self, epochs: TimeLike, *, frame: Literal["gcrs", "itrs"] = "gcrs") -> Floats:
        """Interpolate the orbit, in the GCRS or the ITRS.

        Returns:
            Position in m and velocity in m/s: (n, 6), or (6,) at a single epoch.
        """
        when = Epoch.parse(epochs)
        times = self._seconds(when).ravel()
        states = np.empty((len(times), 6))
        for leg, rows in self._legs_at(times):
            states[rows] = leg.state(times[rows])
        if frame == "itrs":
            states = np.hstack(self._rotation.to_itrs(when.ravel(), states[:, :3], states[:, 3:]))
        elif frame != "gcrs":
            raise InputError(f"the frame of a state is 'gcrs' or 'itrs', not {frame!r}")
        return states.reshape(*when.shape, 6)

    def partials(self, epochs: TimeLike) -> Floats:
        """Differentiate the state by the initial state, then by each of the p parameters.

        Returns:
            Shape (n, 6, 6 + p), or (6, 6 + p) at a single epoch: m and m/s over each one's SI unit.
        """
        times = self._seconds(epochs)
        rows = self._project(times.ravel(), np.broadcast_to(np.eye(6), (times.size, 6, 6)))
        return rows.reshape(*times.shape, *rows.shape[1:])

    @takes_units()
    def project(self, epochs: TimeLike, covectors: Floats) -> Floats:
        """Carry the partials of measurements by position (n, 3) or state (n, 6) to the unknowns.

        Returns:
            Shape (n, 6 + p): the measurement's unit over that of each column of `partials`.
        """
        times = self._seconds(epochs).ravel()
        covectors = checked(covectors, (None, None), "the partials of the measurements")
        if covectors.shape not in ((len(times), 3), (len(times), 6)):
            raise InputError(f"{len(times)} epochs need as many rows of 3 or 6: {covectors.shape}")
        full = np.zeros((len(times), 1, 6))
        full[:, 0, : covectors.shape[1]] = covectors
        return self._project(times, full)[:, 0]

    def _project(self, times: Floats, covectors: Floats) -> Floats:
        if self._legs[0].sensitivity is None:
            raise InputError("this trajectory has no partials: ask for them with partials=True")
        if not self._edges:
            return self._legs[0].project(times, covectors)
        result = np.empty((*covectors.shape[:2], 6 + len(self.parameters)))
        for leg, rows in self._legs_at(times):
            result[rows] = leg.project(times[rows], covectors[rows])
        return result

    def _legs_at(self, times: Floats) -> Iterator[tuple[Leg, Ints | slice]]:
        """An edge belongs to the leg before it."""
        if not self._edges:
            yield self._legs[0], slice(None)
            return
        numbers = np.searchsorted(self._edges, times - 10.0**-TIME_DIGITS)
        for number in np.unique(numbers):
            yield self._legs[number], np.flatnonzero(numbers == number)

    def _seconds(self, epochs: TimeLike) -> Floats:
        when = Epoch.parse(epochs)
        times, first, last = (each - self.epoch for each in (when, self.start, self.end))
        outside = ((times < first - SLACK) | (times > last + SLACK)).ravel()
        if outside.any():
            raise InputError(
                f"{when.ravel()[outside][0].iso(0)} is outside the trajectory, which runs from "
                f"{self.start.iso(0)} to {self.end.iso(0)}"
            )
        return times


def drop_partials(orbit: Trajectory) -> None:
    """Free the partials, which take ten times the memory of the orbit or more."""
    for leg in orbit._legs:
        leg.sensitivity, leg.states = None, leg.states.copy()  # the core gave them one block


def some_partials(orbit: Trajectory, epochs: Epoch, covectors: Floats, chosen: Ints) -> Floats:
    """Covectors (n, m, 6) times the partials by the initial state and some of the parameters."""
    times, leg = orbit._seconds(epochs), orbit._legs[0]
    if orbit._edges or leg.sensitivity is None or leg.linked or not len(chosen):
        columns = np.concatenate([np.arange(6), 6 + chosen])
        return orbit._project(times, covectors).take(columns, axis=2)
    fewer = replace(leg.sensitivity, layout=leg.sensitivity.layout.only(chosen))
    return fewer.project(times - leg.origin, covectors)
