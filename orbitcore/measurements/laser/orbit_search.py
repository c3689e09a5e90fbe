"""Find where a satellite is on an orbit of known shape: a grid search, then an SGP4 fit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from sgp4.api import WGS72, Satrec

from orbitcore._arrays import Floats, Ints
from orbitcore._constants import DAY, GM_EARTH
from orbitcore._errors import SolutionError
from orbitcore.dynamics.robust_fit import robust_fit
from orbitcore.dynamics.tle import teme_states

_MJD_OF_SGP4_ZERO = 33_281.0
_GRID_STEPS = 90  # around the circle, for the node and for the phase
_SEED_SIGHTINGS = 8
_SEEDS = 4
_CANDIDATES = 6
_LONGER_SIGHTINGS = (20, 60)
_MOST_ROWS = 200  # of those
_ITERATIONS = 15
_SGP4_NOISE_M = 200.0
_SGP4_MISFIT_M = 3000.0  # a true orbit's median residual is below this, and a false one's far above
_DIFFERENCE = 1e-5


@dataclass(frozen=True)
class Shape:
    """A near-circular orbit's mean size (m), eccentricity and inclination (rad)."""

    semi_major_axis: float
    eccentricity: float
    inclination: float

    @property
    def mean_motion(self) -> float:
        return math.sqrt(GM_EARTH / self.semi_major_axis**3)


@dataclass(frozen=True)
class Tracking:
    """Ranges in time order, with the stations in the non-rotating frame of SGP4.

    Attributes:
        mjd: The date from which the seconds count.
        seconds: When the light met the satellite.
        stations: Metres, shape (n, 3).
        ranges: One-way, in metres.
        sighting: Counts from 0 the short stretches of the orbit in which the satellite was seen.
            Stations that see it together tell little more about its period than one does.
    """

    mjd: float
    seconds: Floats
    stations: Floats
    ranges: Floats
    sighting: Ints

    def around(self, second: float, sightings: int) -> Ints:
        """The rows of that many sightings, the nearest to an instant."""
        starts = np.flatnonzero(np.diff(self.sighting, prepend=-1))
        nearest = np.argsort(np.abs(self.seconds[starts] - second), kind="stable")[:sightings]
        return np.flatnonzero(np.isin(self.sighting, nearest))


def search(shape: Shape, tracking: Tracking) -> Iterator[tuple[float, Floats]]:
    """Orbits that fit the ranges to kilometres, likeliest first: a second, and the state then."""
    for second in _seed_instants(tracking):
        fit = _MeanOrbit(shape, tracking, second)
        seed = tracking.around(second, _SEED_SIGHTINGS)
        longer = [tracking.around(second, count) for count in _LONGER_SIGHTINGS]
        arcs = [seed, *(rows[:: math.ceil(len(rows) / _MOST_ROWS)] for rows in longer)]
        for elements in fit.grid_minima(seed):
            try:
                for rows in arcs:
                    elements = fit.improve(elements, rows)
            except SolutionError:
                continue
            yield second, teme_states(fit.record(elements), np.zeros(1))[1][0]


def _seed_instants(tracking: Tracking) -> list[float]:
    """The middles of the best-tracked stretches, which share no data in case some are bad."""
    times = tracking.seconds[np.flatnonzero(np.diff(tracking.sighting, prepend=-1))]
    count = min(_SEED_SIGHTINGS, len(times))
    firsts, lasts = times[: len(times) - count + 1], times[count - 1 :]
    chosen: list[int] = []
    for index in np.argsort(lasts - firsts, kind="stable").tolist():
        if len(chosen) < _SEEDS and all(abs(index - other) >= count for other in chosen):
            chosen.append(index)
    return [0.5 * float(firsts[index] + lasts[index]) for index in chosen]


@dataclass(frozen=True)
class _MeanOrbit:
    """Mean elements at one instant: a over its nominal value, e·cos ω, e·sin ω, i, Ω and ω + M."""

    shape: Shape
    tracking: Tracking
    second: float

    def nominal(self, node: float = 0.0, phase: float = 0.0) -> Floats:
        return np.array([1.0, 0.0, 0.0, self.shape.inclination, node, phase])

    def record(self, elements: Floats) -> Satrec:
        size, e_cos, e_sin, inclination, node, phase = elements.tolist()
        perigee = math.atan2(e_sin, e_cos)
        record = Satrec()
        day = self.tracking.mjd + self.second / DAY - _MJD_OF_SGP4_ZERO
        per_minute = 60.0 * self.shape.mean_motion / size**1.5
        shape = math.hypot(e_cos, e_sin), perigee, inclination
        record.sgp4init(
            WGS72, "i", 0, day, 0.0, 0.0, 0.0, *shape, phase - perigee, per_minute, node
        )
        return record

    def grid_minima(self, rows: Ints) -> list[Floats]:
        """Circular orbits whose node and phase fit better than their neighbours', best first."""
        rates = self.record(self.nominal())
        minutes = (self.tracking.seconds[rows, None] - self.second) / 60.0
        angles = np.linspace(0.0, 2.0 * math.pi, _GRID_STEPS, endpoint=False)
        node = angles + rates.nodedot * minutes
        phase = angles + (rates.mdot + rates.argpdot) * minutes
        stations, radius = self.tracking.stations[rows], self.shape.semi_major_axis
        x, y, z = stations.T[:, :, None]
        to_node = x * np.cos(node) + y * np.sin(node)
        ahead = (y * np.cos(node) - x * np.sin(node)) * math.cos(self.shape.inclination)
        ahead += z * math.sin(self.shape.inclination)
        # A range fixes the station's component along the satellite's direction.
        ranges = self.tracking.ranges[rows]
        measured = (radius**2 + np.sum(stations**2, axis=1) - ranges**2) / (2.0 * radius)
        tolerance = 0.5 * angles[1] * np.sqrt(np.sum(stations**2, axis=1).mean())
        by_node = np.stack([to_node, ahead, measured[:, None] + 0.0 * ahead], axis=2) / tolerance
        by_phase = np.stack([np.cos(phase), np.sin(phase), -np.ones_like(phase)], axis=1)
        misfit = by_node.astype(np.float32) @ by_phase.astype(np.float32)
        np.square(misfit, out=misfit)
        misfit += 1.0
        cost = -np.reciprocal(misfit, out=misfit).sum(axis=0)  # Σ m²/(1 + m²), less a constant
        shifts = [(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j]
        lowest = np.all([cost <= np.roll(cost, shift, axis=(0, 1)) for shift in shifts], axis=0)
        best = np.argwhere(lowest)[np.argsort(cost[lowest], kind="stable")[:_CANDIDATES]]
        return [self.nominal(angles[i], angles[j]) for i, j in best]

    def ranges(self, elements: Floats, rows: Ints) -> Floats:
        """Computed ranges (k, n) for k sets of elements; NaN where SGP4 fails."""
        seconds = self.tracking.seconds[rows] - self.second
        states = np.array([teme_states(self.record(each), seconds)[1] for each in elements])
        sight = states[..., :3] - self.tracking.stations[rows]
        return np.asarray(np.sqrt(np.einsum("kni,kni->kn", sight, sight)))

    def improve(self, elements: Floats, rows: Ints) -> Floats:
        """The fitted elements; `SolutionError` if no orbit near these fits the rows."""
        # The catalogue's shape steadies the first steps, and fades as the residuals shrink.
        spread = self.shape.eccentricity + 0.002
        sigma = np.array([2e-3, spread, spread, 0.01, 1.0, 1.0])

        def prior(values: Floats) -> tuple[Floats, Floats]:
            return self.nominal(*values[4:]) - values, sigma

        def linearise(values: Floats) -> tuple[Floats, Floats]:
            nearby = _plausible(values) + _DIFFERENCE * np.eye(7, 6, -1)
            computed, *moved = self.ranges(nearby, rows)
            design = (np.transpose(moved) - computed[:, None]) / _DIFFERENCE
            if not np.all(np.isfinite(design)):
                raise SolutionError("SGP4 fails")
            return design, self.tracking.ranges[rows] - computed

        fit = robust_fit(linearise, elements, _SGP4_NOISE_M, _SGP4_MISFIT_M, _ITERATIONS, prior)
        if not fit.misfit < _SGP4_MISFIT_M:
            raise SolutionError("the orbit misses the ranges")
        return _plausible(fit.values)


def _plausible(elements: Floats) -> Floats:
    if abs(elements[0] - 1.0) > 0.05 or math.hypot(*elements[1:3]) > 0.2:
        raise SolutionError("the orbit has left the catalogue's shape")
    return elements
