"""A source of observations: all that a solution needs to know of one type of them."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from orbitcore._arrays import Bools, Floats, Ints, grouped, median, runs
from orbitcore._core.text import are_empty
from orbitcore._errors import InputError
from orbitcore._parameter import Parameter
from orbitcore.dynamics.arc import Arc
from orbitcore.dynamics.first_orbit import Guess, first_state
from orbitcore.dynamics.satellites import Catalogue
from orbitcore.dynamics.trajectory import Trajectory
from orbitcore.earth.time import Epoch, TimeLike
from orbitcore.measurements.model import Linearisation, Measurements, check_shape
from orbitcore.measurements.network import Network

OUTSIDE, OUTLIER, LOW = "outside the span", "outlier", "below the elevation cut-off"
_OUR_COLUMNS = {"satellite", "station", "used", "reason", "mjd", "type"}


class ObservationSource(ABC):
    """A table of observations with their model. Subclass it to solve a new type of them.

    Args:
        satellite: The name in the catalogue, for all rows or for each.
        epochs: Of each row.
        station: Who made them, likewise.

    Attributes:
        name: What the rows are called in messages and in the column ``type``.
        unit: Of the residuals, as in the column ``residual_m``.
        components: Of an observation that is a vector, as in the column ``residual_x_m``.
    """

    name, unit = "observations", "m"
    components: Sequence[str] = ()
    #: Where the stations are, if the strategy's station and Earth parameters act on these rows.
    network: Network | None = None
    #: The kinds of bias that a strategy can give its stations.
    biases: Sequence[str] = ()
    #: An arc with fewer numbers observed than this is not solved.
    fewest = 12

    def __init__(self, satellite: ArrayLike, epochs: TimeLike, station: ArrayLike = "") -> None:
        self.epochs = Epoch.parse(epochs).ravel()
        self.mjd = self.epochs.mjd_utc
        self.satellite, self.station = (
            np.broadcast_to(np.asarray(each, dtype=np.str_), self.mjd.shape)
            for each in (satellite, station)
        )
        self.pass_index = np.zeros(len(self.mjd), dtype=np.int64)
        self.reason = np.full(len(self.mjd), "", dtype=object)
        self.recorded: dict[str, Floats] = {}

    def screen(self) -> None:  # noqa: B027
        """Call `exclude` for the rows that cannot be used. Those outside the span are out."""

    def parameters(self, rows: Ints) -> Mapping[Parameter, tuple[float, float]]:
        """Offer unknowns for the rows of one arc.

        Returns:
            The a priori value and standard deviation of each, in SI. A parameter whose object is
            the arc's satellite is eliminated with that arc, and the others are common.
        """
        return {}

    @abstractmethod
    def measurements(self, rows: Ints, arc: Arc, parameters: Sequence[Parameter]) -> Measurements:
        """Model the rows of one arc.

        Args:
            rows: Their numbers.
            arc: Has the ``satellite``, ``start`` and ``end``.
            parameters: All that may act on them: the strategy's, and those offered.

        Returns:
            The model and the covariance of those rows.
        """

    def columns(self) -> dict[str, Any]:
        """Name further columns of the residual table.

        Returns:
            Arrays with a value for every row, by name.
        """
        return {}

    def exclude(self, rows: Bools, reason: str) -> Bools:
        """Keep the rows of a mask out of the fit. They stay in the table, with the reason.

        Returns:
            The mask of those that had no reason yet.
        """
        rows = rows & self.open
        self.reason[rows] = reason
        return rows

    @property
    def open(self) -> Bools:
        """The rows that have no reason against them."""
        return are_empty(np.asarray(self.reason, dtype=object))

    def for_solution(self, known: Catalogue) -> Self:
        """A copy that one solution may mark and fill, with the catalogue's names."""
        own = copy.copy(self)
        first, lengths = runs(self.satellite)
        names, index = np.unique(self.satellite[first], return_inverse=True)
        found = [each.name if (each := known.get(name)) else name for name in names.tolist()]
        own.satellite = np.repeat(np.array(found, dtype=np.str_)[index], lengths)
        own.reason, own.recorded = self.reason.copy(), {}
        return own

    def bias_rows(self, kind: str, rows: Bools) -> dict[str, Bools]:
        """One station's rows, by the word that tells their biases apart."""
        return {"": rows}

    def applied(self, kind: str, rows: Bools) -> float:
        """The mean bias that the model of these rows holds already."""
        return 0.0

    def start(self, rows: Ints, arc: Arc, guesses: Sequence[Guess]) -> Arc | None:
        """The arc with its epoch and first state, or None if these rows cannot give them."""
        return started(arc, amid(arc, self.epochs[rows]), guesses)

    def preview(self, rows: Ints, arc: Arc) -> None:  # noqa: B027
        """Screen the rows against the first orbit."""

    def review(self, rows: Ints, residual: Floats, used: Bools, sigma: Floats) -> str:
        """Having changed the rows or their errors, say why the fit must be repeated."""
        return ""

    def admit(self, orbits: Mapping[Arc, Trajectory], offsets: Mapping[Parameter, float]) -> str:
        """Let in rows that could not be modelled without a solution, and say which."""
        return ""

    def record(self, rows: Ints, linear: Linearisation, used: Bools, sigma: Floats) -> None:
        """Keep the outcome of a fit for the residual table."""
        visible = np.ones_like(used) if linear.visible is None else linear.visible
        self.reason[rows[~used]] = np.where(visible[~used], OUTLIER, LOW).tolist()
        self.fill(rows, {**self._named("residual", linear.residual), **self._named("sigma", sigma)})
        self.fill(rows, linear.details)

    def fill(self, rows: Ints, columns: Mapping[str, Floats]) -> None:
        """Put values into columns, which are NaN in the rows that were never modelled."""
        for name, values in columns.items():
            check_shape(f"the column {name} of the {self.name}", values, rows.shape)
            if name not in self.recorded:
                self.recorded[name] = np.full(len(self.mjd), np.nan)
            self.recorded[name][rows] = values

    def _named(self, what: str, values: Floats) -> dict[str, Floats]:
        names = [f"{what}_{each}_{self.unit}" for each in self.components]
        if not names:
            return {f"{what}_{self.unit}": values}
        length = {f"{what}_{self.unit}": np.linalg.norm(values, axis=1)}
        return length | dict(zip(names, values.T, strict=True))

    def table(self) -> dict[str, Any]:
        """The residual table: a row for each observation."""
        blank, own = np.full(len(self.mjd), np.nan), self.columns()
        first, lengths = runs(self.reason)
        for name, values in own.items():
            check_shape(f"the column {name} of the {self.name}", values, blank.shape)
        for name in {*own, *self.recorded} & _OUR_COLUMNS:
            raise InputError(f"the {self.name} cannot have a column {name!r}: the name is taken")
        return {
            "satellite": self.satellite,
            "station": self.station,
            "time_utc": own["time_utc"] if "time_utc" in own else self.epochs.iso(7),
            f"residual_{self.unit}": blank,
            "used": self.open,
            "reason": np.repeat(self.reason[first].astype(np.str_), lengths),
            f"sigma_{self.unit}": blank,
            "mjd": self.mjd,
            **own,
            **self.recorded,
        }


def by_station(source: ObservationSource, rows: Bools) -> Iterator[tuple[str, Bools]]:
    """Split a mask of rows by station, in the order of their codes."""
    return grouped(source.station, rows)


def left_out(sources: Sequence[ObservationSource]) -> dict[str, int]:
    """How many rows are unused for each reason, the commonest first."""
    counts: Counter[str] = Counter()
    for each in sources:
        first, lengths = runs(each.reason)
        for why, count in zip(each.reason[first].tolist(), lengths.tolist(), strict=True):
            counts[why] += count
    return {why: count for why, count in counts.most_common() if why}


def none_usable(sources: Sequence[ObservationSource]) -> InputError:
    """The error to raise when every row has a reason against it."""
    reasons = "; ".join(f"{count} {why}" for why, count in left_out(sources).items())
    return InputError(f"none of the observations can be used ({reasons})")


def amid(arc: Arc, epochs: Epoch) -> Epoch:
    """Amid the data the state is best determined, and days without any cannot loosen it."""
    return arc.start + 60.0 * (max(median(epochs - arc.start), 0.0) // 60.0)


def started(arc: Arc, epoch: Epoch, guesses: Sequence[Guess]) -> Arc | None:
    """The arc with the state that the guesses give at an epoch, if any is of its satellite."""
    state = first_state(
        guesses, arc.environment, arc.satellite, arc.forces, epoch, arc.start, arc.end
    )
    return None if state is None else replace(arc, epoch=epoch, state=state)


def check_settings(cutoff_deg: float, name: str, sigma: float | None, *limits: float) -> None:
    """Refuse an elevation cut-off or an a priori standard deviation that makes no sense."""
    if sigma is not None and not limits[0] <= sigma <= limits[1]:
        raise InputError(f"{name} is {sigma}: give {limits[0]:g} to {limits[1]:g}")
    if not 0.0 <= cutoff_deg < 90.0:
        raise InputError(f"elevation_cutoff_deg is {cutoff_deg}: give 0 to 90")
