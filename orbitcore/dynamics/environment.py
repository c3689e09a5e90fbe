"""What the forces need that depends on time alone, tabulated once for an arc."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable

import erfa
import numpy as np
from numpy.typing import ArrayLike

from orbitcore._arrays import Floats
from orbitcore._constants import EARTH_ROTATION_RATE, SPEED_OF_LIGHT, YEAR
from orbitcore._core.harmonics import pack_variations
from orbitcore._core.integrator import Gravitation, Interpolant
from orbitcore._errors import InputError
from orbitcore.dynamics.forces import Forces, gravitational_terms
from orbitcore.dynamics.space_weather import SpaceWeather
from orbitcore.earth.ephemeris import GM
from orbitcore.earth.frames import EarthRotation
from orbitcore.earth.geopotential import (
    pole_tide_coefficients,
    static_coefficients,
    variation_terms,
)
from orbitcore.earth.model import EarthModel
from orbitcore.earth.time import Epoch

# Ten hourly points hold a semidiurnal tide to 4e-7 of its amplitude.
_SPACING = 3600.0
_POINTS = 10
# The integrator runs some steps past both ends of an arc.
_MARGIN = 3 * 3600.0
_MOST_NUMBERS = 250_000_000
# The seasons of the Earth's albedo count from the solstice of 1981-12-22.
_SOLSTICE = Epoch(44_960, 0.0)


class Environment:
    """Earth rotation, tides, Sun, Moon and planets from `start` to `end`.

    Satellites, iterations and threads can share one. A `twin` of the same span, whose model differs
    only in its field and tides, gives its rotation.
    """

    def __init__(
        self,
        model: EarthModel,
        start: Epoch,
        end: Epoch,
        space_weather: SpaceWeather | None = None,
        twin: Environment | None = None,
    ) -> None:
        if start.shape or end.shape or end - start < 0.0:
            raise InputError("an arc needs one start, and one end that is not before it")
        self.model, self.start, self.end, self.space_weather = model, start, end, space_weather
        span = float(end - start) + 2.0 * _MARGIN
        rows = max(math.ceil(span / _SPACING) + 1, _POINTS)
        if 2 * rows * (model.variable_degree + 1) ** 2 > _MOST_NUMBERS:
            raise InputError(
                f"tides to degree {model.variable_degree} over {span / YEAR:.1f} years are over "
                f"the limit of {_MOST_NUMBERS} stored numbers: shorten the arc"
            )
        self.rotation: EarthRotation = (
            twin.rotation if twin else EarthRotation(model, start + -_MARGIN, end + _MARGIN)
        )
        self._spacing = span / (rows - 1)
        self._offsets = np.arange(rows) * self._spacing - _MARGIN
        self._epochs = start + self._offsets
        self._orientation = self.rotation.at(self._epochs)
        middle = start + 0.5 * (end - start)
        self._static = static_coefficients(model, middle)
        self._sun_and_moon = model.ephemeris.positions(("sun", "moon"), self._epochs)
        factors, stokes = variation_terms(
            model, self._epochs, self._orientation, middle, self._sun_and_moon
        )
        self._tides = factors @ pack_variations(stokes[:, 0], stokes[:, 1])
        self._bodies: dict[tuple[str, ...], Floats] = {}
        self._other: Environment | None = None

    def over(self, start: Epoch, end: Epoch) -> Environment:
        """The same models over another span. The last one is kept, for the next satellite."""
        other = self._other
        if other is None or other.start - start or other.end - end:
            other = self._other = Environment(self.model, start, end, self.space_weather)
        return other

    def corrected(
        self, corrections: Callable[[Epoch], tuple[ArrayLike, ArrayLike, ArrayLike]]
    ) -> Environment:
        """With the field turned, and its pole tide changed, by corrections to xp, yp and UT1.

        The function is asked only for epochs of the arc. `rotation` stays the a priori one.
        """
        inside = np.clip(self._offsets, 0.0, max(float(self.end - self.start) - 1e-3, 0.0))
        changed = copy.copy(self)
        old = self._orientation
        new = changed._orientation = old.corrected(*corrections(self.start + inside))
        if self.model.variable_degree >= 2:
            change = np.subtract(
                pole_tide_coefficients(self.model, self._epochs, new.xp, new.yp),
                pole_tide_coefficients(self.model, self._epochs, old.xp, old.yp),
            )
            unit = np.zeros((2, 2, *[self.model.variable_degree + 1] * 2))
            unit[0, 0, 2, 1] = unit[1, 1, 2, 1] = 1.0
            changed._tides = self._tides + change.T @ pack_variations(*unit)
        return changed

    def check_covers(self, epochs: Epoch) -> None:
        """Refuse epochs that the tables do not hold."""
        slack = 600.0
        if (epochs - self.start < -slack).any() or (epochs - self.end > slack).any():
            raise InputError(
                f"the Earth's models were prepared for {self.start.iso(0)} to {self.end.iso(0)}, "
                "which does not hold the whole arc"
            )

    def gravitation(
        self,
        forces: Forces,
        origin: Epoch,
        changes: Iterable[tuple[tuple[str, int, int], float]] = (),
    ) -> Gravitation:
        """The smooth forces for the compiled core, with time counted from the origin.

        Each change adds to a ``stokes_c`` or ``stokes_s`` of some degree and order.
        """
        field = np.array(self._static)
        for (kind, degree, order), value in changes:
            field[int(kind == "stokes_s"), degree, order] += value
        names = body_names(forces)
        rows, turned = len(self._offsets), self._orientation
        spin = EARTH_ROTATION_RATE * (self._offsets + _MARGIN)
        sky = np.column_stack(
            [
                turned.celestial.reshape(rows, 9),
                turned.angle
                - math.tau * np.rint((turned.angle - turned.angle[0] - spin) / math.tau),
                turned.polar.reshape(rows, 9),
                self._heavens(names),
            ]
        )
        first = float(self.start - origin) - _MARGIN
        return Gravitation(
            self.model.gravity.gm,
            self.model.gravity.radius,
            field[0],
            field[1],
            Interpolant(sky, first, self._spacing, _POINTS),
            Interpolant(self._tides, first, self._spacing, _POINTS),
            self.model.variable_degree,
            [GM[name] if name in forces.bodies else 0.0 for name in names],
            gravitational_terms(forces),
        )

    def _heavens(self, names: tuple[str, ...]) -> Floats:
        """Columns of the season, twice the geodesic precession, and the bodies' positions."""
        if names not in self._bodies:
            positions = self._sun_and_moon.copy()
            if names[2:]:
                positions += self.model.ephemeris.positions(names[2:], self._epochs)
            sun = positions[0]
            momentum = erfa.pxp(sun, np.gradient(sun, self._spacing, axis=0, edge_order=2))
            cube = np.linalg.norm(sun, axis=1, keepdims=True) ** 3
            precession = 3.0 * GM["sun"] / SPEED_OF_LIGHT**2 * momentum / cube
            season = np.cos(math.tau * (self._epochs - _SOLSTICE) / YEAR)
            self._bodies[names] = np.column_stack([season, precession, *positions])
        return self._bodies[names]


def body_names(forces: Forces) -> tuple[str, ...]:
    """The bodies in the core's order. It always needs the Sun and the Moon, for light and shade."""
    return tuple(dict.fromkeys(("sun", "moon", *forces.bodies)))
