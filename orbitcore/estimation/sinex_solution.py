"""A solution as analysis centres exchange it: an estimate, its constraints and its free normals."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from orbitcore._arrays import Floats
from orbitcore._constants import DAY
from orbitcore._errors import InputError, SolutionError
from orbitcore._parameter import Parameter
from orbitcore._units import takes_units
from orbitcore.earth.stations import Eccentricity, Marker, Site, Stations
from orbitcore.earth.time import Epoch, TimeLike
from orbitcore.estimation import datum
from orbitcore.estimation.normals import (
    Constraint,
    Estimate,
    NormalEquations,
    inverse_root,
    name_list,
)

# Files give a priori sigmas to five digits, so what is left may be this far below zero.
_REMOVAL_SLACK = 1e-3
#: The note that says that the stations' a priori are only their estimates.
NO_APRIORI = "no_apriori"
#: The note with a word ``satellite:first MJD:days:count`` for each run of days with observations.
OBSERVED = "observed"
#: The note with a word ``design=metres`` or ``design=tables`` for each design of satellite.
CENTRE_OF_MASS = "centre_of_mass"
#: The note in which a solution with fixed stations gives the geocenter's errors from the frame.
FRAME_ERRORS = "geocenter_frame_errors_m"
#: Likewise one with free stations, for the horizontal and vertical error of a usual station.
STATION_ERRORS = "station_frame_errors_m"


@dataclass(frozen=True, eq=False, repr=False)
class SinexSolution:
    """Parameters of a network with their covariance, constraints and normal equations, in SI.

    Whichever of `estimate` and `normals` was not given is derived from the other on first use.

    Attributes:
        constraints: What was added to the normal equations to get the estimate.
        sites: The monuments, with their DOMES numbers and names.
        start_mjd: Start of the data, UTC.
        end_mjd: End of the data.
        name: The file's name, or any name for messages.
        technique: SINEX's letter: L for laser ranging, D for DORIS, C for a combination, ...
        constraint_code: SINEX's digit: 0 tight, 1 significant, 2 loose or none.
        spans: First and last MJD of a site's data, by code and qualifier, where they are known.
    """

    _estimate: Estimate | None
    _normals: NormalEquations | None
    constraints: tuple[Constraint, ...] = ()
    sites: tuple[Site, ...] = ()
    start_mjd: float = -math.inf
    end_mjd: float = math.inf
    name: str = "solution"
    technique: str = "L"
    constraint_code: int = 2
    spans: Mapping[tuple[str, str], tuple[float, float]] = field(default_factory=dict)
    _eccentricities: tuple[Eccentricity, ...] = ()  # that led from the markers to the instruments
    #: What SINEX has no block for, such as the models' names and the undetermined stations.
    _notes: Mapping[str, str] = field(default_factory=dict)
    _counts: tuple[int, int] | None = None  # of real observations, and of all unknowns
    _agency: str = "ORC"

    @classmethod
    def from_normals(
        cls,
        normals: NormalEquations,
        constraints: Constraint | Iterable[Constraint],
        sites: Iterable[Site],
        start: TimeLike,
        end: TimeLike,
    ) -> SinexSolution:
        """The solution of free normal equations (SI), their constraints, and the data's span."""
        held = (constraints,) if isinstance(constraints, Constraint) else tuple(constraints)
        first, last = (float(Epoch.parse(time).mjd_utc) for time in (start, end))
        return cls(None, normals, held, tuple(sites), first, last)

    def __repr__(self) -> str:
        return f"<SinexSolution {self.name!r} of {len(self.parameters)} parameters>"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """The keys of the parameters."""
        return (self._estimate or self.normals).parameters

    @cached_property
    def estimate(self) -> Estimate:
        """Values and covariance in SI, with the constraints in."""
        return self._estimate or self.normals.constrained(*self.constraints).solve()

    @cached_property
    def normals(self) -> NormalEquations:
        """The normal equations in SI, with the stated constraints taken out."""
        if self._normals is not None:
            return self._normals
        total = self._constrained_normals()
        added, share = self._stated_constraints(total)
        if share > 1.0 + _REMOVAL_SLACK:
            raise InputError(
                f"{self.name}: without its stated constraints the matrix is not positive definite, "
                "so they are not those that were applied"
            )
        free = total + added.scaled(-1.0)
        return replace(free, observations=total.observations - added.observations)

    def _stated_constraints(self, total: NormalEquations) -> tuple[NormalEquations, float]:
        """Their equations, and the largest part of the total that they make in any direction."""
        held = [each for each in self.constraints if each.parameters]
        added = replace(total.scaled(0.0), observations=0).constrained(*held)
        root = inverse_root(total.matrix, total.parameters)
        return added, float(np.linalg.eigvalsh(root @ added.matrix @ root.T)[-1]) if held else 0.0

    def _constrained_normals(self) -> NormalEquations:
        """The normal equations with the constraints left in."""
        if self._estimate is None:
            return self.normals.constrained(*self.constraints)
        estimate = self._estimate
        fixed = [estimate.parameters[i] for i in np.flatnonzero(np.diag(estimate.covariance) == 0)]
        if fixed:
            raise InputError(
                f"{self.name}: the covariance is not positive definite: it is zero for "
                + name_list(fixed)
            )
        try:
            root = inverse_root(estimate.covariance, estimate.parameters)
        except SolutionError as error:
            cause = f"{self.name}: the covariance is not positive definite"
            raise InputError(f"{cause} ({error})") from None
        shift = root @ (estimate.values - estimate.apriori)
        total = NormalEquations.from_rows(estimate.parameters, estimate.apriori, root, shift)
        if not estimate.degrees_of_freedom * estimate.variance_factor > 0.0:
            return total
        return replace(
            total,
            square_sum=total.square_sum + estimate.degrees_of_freedom * estimate.variance_factor,
            observations=total.observations + estimate.degrees_of_freedom,
        )

    @property
    def _undetermined(self) -> set[str]:
        """The stations whose position the data do not give, and which no stack may take."""
        return set(self._notes.get("undetermined", "").split())

    @property
    def _observed(self) -> list[tuple[str, float, float, int]]:
        """Satellite, first MJD, end and count of each run of observations, if the notes tell."""
        words = (word.rsplit(":", 3) for word in self._notes.get(OBSERVED, "").split())
        try:
            return [(s, float(a), float(a) + float(days), int(n)) for s, a, days, n in words]
        except ValueError:
            raise InputError(f"{self.name}: its comment {OBSERVED!r} is damaged") from None

    @property
    def _observations(self) -> int:
        """Without the pseudo-observations, as far as those are known."""
        return self._counts[0] if self._counts else self.normals.observations

    def _span_of(self, key: Parameter) -> tuple[float, float]:
        """The span of the data behind a station's parameter."""
        if (key.object, key.qualifier) in self.spans:
            return self.spans[key.object, key.qualifier]
        if math.isfinite(key.mjd) and key.start_mjd < key.end_mjd:
            return key.start_mjd, key.end_mjd
        return self.start_mjd, self.end_mjd

    def _epoch_of(self, key: Parameter) -> float:
        """The MJD that a parameter refers to: its own middle, or that of the data."""
        mjd = 0.5 * (self.start_mjd + self.end_mjd) if math.isnan(key.mjd) else key.mjd
        if not math.isfinite(mjd):
            raise InputError(f"{self.name}: {key} has no epoch, and the solution has no dates")
        return mjd

    def _site_of(self, key: Parameter) -> Site:
        point, solution = (*key.qualifier.split(), "", "")[:2]
        site = Site(key.object, point or "A", solution or "1")
        for known in self.sites:
            if (known.code, known.point) == (site.code, site.point):
                return replace(known, solution=site.solution)
        return site

    def stations(self) -> Stations:
        """The estimated positions (m) and velocities (m/s), as a frame."""
        values, sigma, keys = self.estimate.values, self.estimate.sigma, self.parameters
        velocities = datum.velocity_indices(keys)
        markers = []
        for at in datum.station_indices(keys):
            key = keys[at[0]]
            moving = velocities.get((key.object, key.qualifier))
            velocity = (0.0, 0.0, 0.0) if moving is None else tuple(values[moving].tolist())
            position, dates = tuple(values[at].tolist()), self._span_of(key)
            site = self._site_of(key)
            own, speed = (
                0.0 if i is None else float(np.sqrt(np.mean(sigma[i] ** 2))) for i in (at, moving)
            )
            last = dates[1] if math.isfinite(dates[1]) else math.nan
            markers.append(
                Marker(site, position, velocity, self._epoch_of(key), *dates, own, speed, last)
            )
        return Stations(markers, name=self.name)

    def _values_in(self, frame: Stations) -> tuple[Floats, set[str]]:
        """The a priori with the frame's positions and velocities put in, and their codes."""
        keys = self.parameters
        values, codes = (self._estimate or self.normals).apriori.copy(), set()
        velocities = datum.velocity_indices(keys)
        for at in datum.station_indices(keys):
            key = keys[at[0]]
            epoch, (first, last) = self._epoch_of(key), self._span_of(key)
            # The solution in force is the one of the data, whatever the reference epoch.
            seen = 0.5 * (first + last) if math.isfinite(first + last) else epoch
            when = Epoch.from_mjd_utc(seen)
            if marker := frame.marker(key.object, when):
                motion = np.multiply(marker.velocity, (epoch - seen) * DAY)
                values[at] = frame.position(key.object, when)[0] + motion
                if (key.object, key.qualifier) in velocities:
                    values[velocities[key.object, key.qualifier]] = marker.velocity
                codes.add(key.object)
        return values, codes

    @takes_units()
    def with_apriori(self, apriori: Stations | ArrayLike) -> SinexSolution:
        """A copy about another a priori: a frame, or SI values. The constraints move along."""
        values = self._values_in(apriori)[0] if isinstance(apriori, Stations) else apriori
        normals = self.normals.relinearised(values)
        constraints = tuple(
            replace(each, values=each.design @ normals.apriori[normals.indices(each.parameters)])
            for each in self.constraints
        )
        notes = {name: text for name, text in self._notes.items() if name != NO_APRIORI}
        return replace(
            self, _estimate=None, _normals=normals, constraints=constraints, _notes=notes
        )

    def at_epoch(self, epoch: TimeLike, frame: Stations | None = None) -> SinexSolution:
        """A copy with positions at another time, by their own velocities or else a frame's."""
        time = Epoch.parse(epoch)
        keys, forward, shift = self._change_of_epoch(float(time.mjd_utc), frame)
        back = 2.0 * np.eye(len(keys)) - forward
        old = self._estimate or self.normals
        apriori = forward @ old.apriori + shift
        estimate = self._estimate and replace(
            self._estimate,
            parameters=keys,
            apriori=apriori,
            values=forward @ self._estimate.values + shift,
            covariance=forward @ self._estimate.covariance @ forward.T,
        )
        normals = self._normals and self._normals.substituted(keys, apriori, back, -shift)
        constraints = []
        for each in self.constraints:
            at = old.indices(each.parameters)
            design = each.design @ back[at]
            used = np.flatnonzero(design.any(axis=0))
            values = each.values + each.design @ shift[at]
            moved = tuple(keys[i] for i in used)
            constraints.append(Constraint(moved, design[:, used], values, each.sigma))
        positions = datum.station_keys(old.parameters)
        spans = {(key.object, key.qualifier): self._span_of(key) for key in positions}
        return replace(
            self, _estimate=estimate, _normals=normals, constraints=tuple(constraints), spans=spans
        )

    def _change_of_epoch(
        self, mjd: float, frame: Stations | None
    ) -> tuple[tuple[Parameter, ...], Floats, Floats]:
        """New keys, and the matrix and shift that give the new values from the old."""
        keys = list(self.parameters)
        forward, shift = np.eye(len(keys)), np.zeros(len(keys))
        velocities = datum.velocity_indices(keys)
        still = []
        for at in datum.station_indices(keys):
            key = keys[at[0]]
            then, moving = self._epoch_of(key), velocities.get((key.object, key.qualifier))
            if moving is not None:
                forward[at, moving] = (mjd - then) * DAY
            elif frame is not None and key.object in frame.codes:
                shift[at] = frame.motion(key.object, then, mjd)
            else:
                still.append(key.object)
            for index in at if moving is None else (*at, *moving):
                keys[index] = replace(keys[index], start_mjd=mjd, end_mjd=mjd)
        if still:
            raise InputError(f"no velocity for {name_list(still)}: give a frame that has them")
        return tuple(keys), forward, shift

    def aligned(
        self,
        frame: Stations,
        stations: Collection[str] | None = None,
        *,
        helmert: Collection[str] = ("rotation",),
    ) -> SinexSolution:
        """Move to the datum of a frame, by minimum constraints. The network keeps its shape.

        Args:
            frame: The reference.
            stations: The codes that carry the datum; by default all that the frame has.
            helmert: What is taken from the frame: ``translation``, ``rotation``, ``scale``.

        Returns:
            The solution in that datum, with the minimum constraints among its own.
        """
        reference, known = self._values_in(frame)
        chosen = known if stations is None else known & set(stations)
        normals, parts = self.normals, datum.similarity_parts(helmert)
        minimum = datum.minimum_constraint(normals.parameters, reference, chosen, **parts)
        columns = datum.similarity_columns(**parts)
        if datum.velocity_indices(normals.parameters):
            columns = np.concatenate([columns, columns + 7])
        priors = [each for each in self.constraints if each.is_diagonal]
        return replace(
            self,
            _estimate=None,
            _normals=datum.loosen(normals, columns)[0],
            constraints=(*priors, minimum),
            constraint_code=1,
        )
