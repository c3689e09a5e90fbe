"""The observation equations of an arc, interval by interval.

A force parameter's partial lasts beyond its interval, but from there on it acts as a change of the
state. So the rows of a stretch of the arc need only the state at its start and the parameters that
act within it (Beutler, Jäggi, Hugentobler and Mervart 2006, Journal of Geodesy 80). With P the
partials of the state at that start and a = (a₀, a₁) a row by the initial state and the parameters,
the row becomes (b, a₁ − b·P₁), where b = a₀·P₀⁻¹. The next stretch's state is such a row too.
Likewise all earlier lengths of day act as their sum, a change of UT1.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from orbitcore._arrays import Bools, Floats, Ints, distinct
from orbitcore._errors import InputError
from orbitcore._parameter import Parameter
from orbitcore.dynamics.small_forces import BURN_KINDS
from orbitcore.dynamics.trajectory import Trajectory, some_partials
from orbitcore.earth.time import Epoch
from orbitcore.estimation.elimination import Change
from orbitcore.estimation.equations import by_passes
from orbitcore.estimation.linear import Piece
from orbitcore.measurements.effects import SparseDesign
from orbitcore.measurements.model import Linearisation, Measurements, check_shape

# A stretch ends once this many parameters have. Shorter ones cost more in calls than they save.
_ENDED = 90
_ROUNDING_DAYS = 1e-10
# Within this distance the partials change so little that no fitted orbit moves by 0.01 mm.
_SAME_ORBIT_M = 30.0
_ROUND_OFF_M = 2e-6


class Whitened:
    """A set of measurements as independent numbers of unit a priori variance."""

    def __init__(self, measurements: Measurements, satellite: str) -> None:
        covariance = np.asarray(measurements.covariance, dtype=np.float64)
        self.measurements, self.shape = measurements, covariance.shape[:2]
        self.size = self.shape[1] if covariance.ndim > 1 else 1
        blocks = covariance.reshape(-1, self.size, self.size)
        self.sigma = np.sqrt(np.abs(np.diagonal(blocks, axis1=1, axis2=2))).ravel()
        if not (np.isfinite(blocks).all() and np.all(np.linalg.eigvalsh(blocks) > 0.0)):
            raise InputError(f"an observation of {satellite} has no positive covariance")
        self.root = np.linalg.inv(np.linalg.cholesky(blocks))

    def spread(self, column: Any, default: Any) -> Any:
        """A value for each observation, or else the default, for each of its numbers."""
        column = default if column is None else column
        return np.repeat(np.broadcast_to(column, self.shape[:1]), self.size)

    def linearise(self, orbit: Trajectory, offsets: Mapping[Parameter, float]) -> Linearisation:
        """What the model gives, if that has the right shapes."""
        linear = self.measurements.linearise(orbit, offsets)
        check_shape("a model's residual", linear.residual, self.shape)
        if not (np.isfinite(linear.residual).all() and linear.orbit_terms):
            raise InputError("a model must give finite residuals, and an orbit term at least")
        if own := len(self.measurements.parameters):
            check_shape("a model's design", linear.design, (*self.shape, own))
        for epochs, covectors in linear.orbit_terms:
            check_shape("an orbit term", covectors, (*self.shape, 3), (*self.shape, 6))
            check_shape("an orbit term's epochs", Epoch.parse(epochs).day, self.shape[:1])
        return linear

    def begins(self) -> Bools:
        """Which observations are the first of a pass."""
        given = self.measurements
        begins = np.arange(self.shape[0]) == 0
        for labels in (given.passes, given.group):
            if labels is not None:
                each: Any = np.broadcast_to(labels, begins.shape)
                begins[1:] |= each[1:] != each[:-1]
        return np.asarray(begins)


def sums_lengths_of_day(white: Whitened, linear: Linearisation) -> bool:
    """False for a model that has lengths of day, and perhaps its own idea of how they act."""
    keys = () if isinstance(linear.design, SparseDesign) else white.measurements.parameters
    return all(key.kind != "lod" for key in keys)


class _Set(NamedTuple):
    """A set of measurements, with its place in the arc.

    Attributes:
        first: Its first row.
        own: The arc's number of each of its parameters.
        dates: (terms, n), at which it sees the orbit.
        mjd: Of each observation.
        label: Twice the stretch in which each one's pass begins, and one more if it outlasts that.
    """

    white: Whitened
    linear: Linearisation
    first: int
    own: Ints
    dates: Floats
    mjd: Floats
    label: Ints


class ArcEquations:
    """The equations of an arc's measurements, about one orbit.

    Args:
        keys: Those of the orbit's partials, and then the measurements' own.
        lengths_of_day: Those that may be summed, by the ends of their intervals.
        pass_errors: Whether any pass is to have errors in common. Other passes may be cut.

    Attributes:
        pieces: In the order of time.
        residual: Of all rows, whitened.
        begins: Which rows are the first of a pass or of a piece of one.
    """

    def __init__(
        self,
        keys: Sequence[Parameter],
        orbit: Trajectory,
        sets: Sequence[tuple[Whitened, Linearisation]],
        lengths_of_day: Sequence[Parameter],
        pass_errors: bool,
    ) -> None:
        self._orbit, self._width = orbit, len(keys)
        # A model with partials of its own making may change them at any step.
        steady = isinstance(orbit, Trajectory) and all(
            isinstance(linear.design, SparseDesign | None) for _, linear in sets
        )
        self._cuts = _cuts(keys, orbit) if isinstance(orbit, Trajectory) else np.zeros(0)
        number = {key: index for index, key in enumerate(keys)}
        self._lod_ends = [key.end_mjd for key in lengths_of_day]
        self._lod_rank = np.zeros(len(keys), dtype=np.int64)
        for rank, key in enumerate(lengths_of_day):
            if key in number:
                self._lod_rank[number[key]] = rank
        self.begins = np.zeros(sum(len(white.sigma) for white, _ in sets), dtype=np.bool_)
        self._sets, first = [], 0
        for white, linear in sets:
            own = np.array([number[key] for key in white.measurements.parameters], dtype=np.int64)
            dates = np.array([Epoch.parse(epochs).mjd_utc for epochs, _ in linear.orbit_terms])
            mjd = linear.design.mjd if isinstance(linear.design, SparseDesign) else dates[0]
            label, begins = self._label(white, mjd, pass_errors and white.measurements.pass_errors)
            self.begins[first + white.size * begins] = True
            self._sets.append(_Set(white, linear, first, own, dates, mjd, label))
            first += len(white.sigma)
        self.pieces = self._pieces()
        self._sets.clear()
        self._shifts = orbit.partials(_spread(orbit))[:, :3].copy() if steady else None
        del self._orbit
        self.renew(sets)

    def hold_after(self, update: Floats) -> bool:
        """Whether the partials still serve after that change of the orbit's parameters."""
        return self._shift(update) < _SAME_ORBIT_M

    def unmoved_by(self, update: Floats) -> bool:
        """Whether a change of the orbit's parameters is lost in the round-off of integrating."""
        return self._shift(update) < _ROUND_OFF_M

    def _shift(self, update: Floats) -> float:
        return np.inf if self._shifts is None else float(np.abs(self._shifts @ update).max())

    def renew(self, sets: Sequence[tuple[Whitened, Linearisation]]) -> None:
        """Take the residuals of these models, and keep the partials."""
        self.residual = np.concatenate(
            [(w.root @ np.reshape(x.residual, (-1, w.size, 1))).ravel() for w, x in sets]
        )
        for piece in self.pieces:
            piece.equations.set_residual(self.residual[piece.rows])

    def _label(self, white: Whitened, mjd: Floats, whole: bool) -> tuple[Ints, Ints]:
        """Also the first observation of each pass, once those are cut that need not stay whole."""
        stretch, begins = np.searchsorted(self._cuts, mjd, side="right"), white.begins()
        if not whole:
            begins[1:] |= stretch[1:] != stretch[:-1]
        first = np.flatnonzero(begins)
        low, high = np.minimum.reduceat(stretch, first), np.maximum.reduceat(stretch, first)
        return np.asarray((2 * low + (high > low))[np.cumsum(begins) - 1]), first

    def _pieces(self) -> list[Piece]:
        labels = distinct(np.concatenate([each.label for each in self._sets]))
        stretches = distinct(labels // 2)
        starts = np.r_[-np.inf, self._cuts[stretches[1:] - 1], np.inf]
        local = _LocalStates(self._orbit, starts, self._width) if len(stretches) > 1 else None
        pieces: list[Piece] = []
        unused = np.ones(self._width, dtype=bool)
        for index, stretch in enumerate(stretches.tolist()):
            mjd = min(s.mjd[s.label // 2 == stretch].min(initial=np.inf) for s in self._sets)
            for label in labels[labels // 2 == stretch].tolist():
                final = unused if label == labels[-1] else None
                pieces.append(self._piece(label, float(mjd), local, index, final))
                unused[pieces[-1].columns[pieces[-1].columns < self._width]] = False
            if local is not None and index < len(stretches) - 1:
                pieces[-1] = pieces[-1]._replace(then=local.change(index))
        return pieces

    def _piece(
        self, label: int, mjd: float, local: "_LocalStates | None", index: int, unused: Bools | None
    ) -> Piece:
        """The last piece is given the parameters that are so far `unused`.

        One that acts on no row still has its prior, or else makes the system singular.
        """
        summed = int(np.searchsorted(self._lod_ends, mjd, side="right"))
        apart = (self._lod_rank == 0) | (self._lod_rank >= summed)
        chosen = [(s, at) for s in self._sets if len(at := np.flatnonzero(s.label == label))]
        owns = [_own_columns(each, at, apart) for each, at in chosen]
        if local is None:
            by_orbit = [
                [_project(self._orbit, *term) for term in s.linear.orbit_terms] for s, _ in chosen
            ]
            orbit_columns = np.arange(by_orbit[0][0].shape[-1])
        else:
            dates = np.concatenate([each.dates[:, at].ravel() for each, at in chosen])
            forces = local.acting(index, dates.min(), dates.max())
            by_orbit = [
                [
                    local.rows(index, forces, Epoch.parse(t)[at], c[at])
                    for t, c in s.linear.orbit_terms
                ]
                for s, at in chosen
            ]
            orbit_columns = local.columns(index, forces)
        others = np.concatenate([s.own[own] for (s, _), (own, _) in zip(chosen, owns, strict=True)])
        if unused is not None:
            others = np.concatenate([others, np.flatnonzero(unused & apart)])
        once = dict.fromkeys([*orbit_columns.tolist(), *sorted(others.tolist())])
        columns = np.array([*once], dtype=np.int64)
        place = np.empty(columns.max(initial=0) + 1, dtype=np.int64)
        place[columns] = np.arange(len(columns))
        rows, blocks = [], []
        for (each, at), (own, design), terms in zip(chosen, owns, by_orbit, strict=True):
            size, root = each.white.size, each.white.root[at]
            block = np.zeros((len(at), size, len(columns) + 1))
            block[..., place[each.own[own]]] = design.reshape(len(at), size, len(own))
            for term in terms:
                block[..., : len(orbit_columns)] += term if local else term[at]
            block = np.multiply(block, root, out=block) if size == 1 else root @ block
            blocks.append(block.reshape(-1, len(columns) + 1))
            rows.append((each.first + size * at[:, None] + np.arange(size)).ravel())
        matrix, at = np.vstack(blocks) if blocks[1:] else blocks[0], np.concatenate(rows)
        return Piece(at, columns, by_passes(matrix, self.begins[at]), mjd, summed)


def _spread(orbit: Trajectory) -> Epoch:
    """Times from end to end, enough to tell whether two orbits differ."""
    return orbit.start + np.linspace(0.0, float(orbit.end - orbit.start), 50)


def _own_columns(each: _Set, at: Ints, wanted: Bools) -> tuple[Ints, Floats]:
    """Which of a set's wanted parameters act on some observations, and their partials."""
    design = each.linear.design
    if not len(each.own):
        return each.own, np.zeros((len(at), 0))
    if isinstance(design, SparseDesign):
        return design.block(at, wanted[each.own])
    block = np.asarray(design)[at]
    acting = np.flatnonzero(block.reshape(-1, len(each.own)).any(axis=0))
    return acting, block[..., acting]


def _project(orbit: Trajectory, epochs: Epoch, covectors: Floats) -> Floats:
    """(n, k, 6 + p)."""
    if covectors.ndim == 2:
        return orbit.project(epochs, covectors)[:, None]
    return covectors @ orbit.partials(epochs)[:, : covectors.shape[2]]


def _cuts(keys: Sequence[Parameter], orbit: Trajectory) -> Floats:
    """The dates between the stretches."""
    first, last = float(orbit.start.mjd_utc), float(orbit.end.mjd_utc)
    ends = np.array([key.end_mjd for key in keys])
    dates, counts = np.unique(
        ends[(ends > first + 1e-6) & (ends < last - 1e-6)], return_counts=True
    )
    cuts, ended = [], 0
    for date, count in zip(dates.tolist(), counts.tolist(), strict=True):
        if (ended := ended + count) >= _ENDED:
            cuts.append(date)
            ended = 0
    return np.array(cuts)


class _LocalStates:
    """A state for each stretch: that at its start, or at the arc's epoch if that lies within it.

    Elements at the epoch would do in theory, but lose digits with the fourth power of the time.
    """

    def __init__(self, orbit: Trajectory, edges: Floats, width: int) -> None:
        self._orbit, self._edges, self._width = orbit, edges, width
        epoch = float(orbit.epoch.mjd_utc)
        self._home = int(np.searchsorted(edges, epoch, side="right")) - 1
        self._dates = np.r_[float(orbit.start.mjd_utc), edges[1:-1]]
        self._dates[self._home] = epoch
        self._epochs = Epoch.from_mjd_utc(self._dates)
        spans = [
            (-np.inf, np.inf) if key.kind in BURN_KINDS else (key.start_mjd, key.end_mjd)
            for key in orbit.parameters
        ]
        self._starts, self._ends = np.reshape(spans, (-1, 2)).T

    def acting(self, index: int, *dates: float) -> Ints:
        """The force parameters that act in a stretch, or between it and some dates."""
        hull = [*self._edges[index : index + 2], *dates]
        first, last = min(hull) + _ROUNDING_DAYS, max(hull) - _ROUNDING_DAYS
        return np.flatnonzero((self._starts < last) & (self._ends > first))

    def columns(self, index: int, forces: Ints) -> Ints:
        """The arc's numbers of a stretch's state and of some force parameters."""
        first = 0 if index == self._home else self._width + 6 * (index - (index > self._home))
        return np.concatenate([first + np.arange(6), 6 + forces])

    def rows(self, index: int, forces: Ints, epochs: Epoch, covectors: Floats) -> Floats:
        """Covectors (n, 3 or 6), or (n, k, 3 or 6), times the partials by `columns`."""
        full = np.zeros((len(epochs), covectors[0].size // covectors.shape[-1], 6))
        full[..., : covectors.shape[-1]] = covectors.reshape(*full.shape[:2], -1)
        rows = some_partials(self._orbit, epochs, full, forces)
        if index != self._home:
            at = self._epochs[index : index + 1]
            (partials,) = some_partials(self._orbit, at, np.eye(6)[None], forces)
            flat = rows.reshape(-1, rows.shape[2])
            flat[:, :6] = np.linalg.solve(partials[:, :6].T, flat[:, :6].T).T
            flat[:, 6:] -= flat[:, :6] @ partials[:, 6:]
            rows = flat.reshape(rows.shape)
        return rows

    def change(self, index: int) -> Change:
        """A stretch's state in terms of the next one's."""
        forces = self.acting(index, self._dates[index + 1])
        at = self._orbit.epoch if index == self._home else self._epochs[index]
        (matrix,) = self.rows(index + 1, forces, at.ravel(), np.eye(6)[None])
        return Change(self.columns(index + 1, forces), matrix, self.columns(index, forces)[:6])
