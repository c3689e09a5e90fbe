"""One linearised problem of several arcs, whose normal equations are formed piece by piece."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from orbitcore._arrays import Bools, Floats, Ints
from orbitcore._parameter import Parameter, Prior
from orbitcore.estimation.elimination import RIGHT, Change, Sweep, Term, Variables, last_uses
from orbitcore.estimation.equations import Equations
from orbitcore.estimation.noise import Noise
from orbitcore.estimation.normals import Constraint, Estimate, NormalEquations, checked_sigma

#: From the solution under the priors alone: what gives the datum, and priors that replace others.
Datum: TypeAlias = Callable[["Adjustment"], tuple[Sequence[Constraint], Mapping[Parameter, Prior]]]


def prior_constraint(
    parameters: Sequence[Parameter], priors: Mapping[Parameter, Prior]
) -> Constraint:
    """The priors of some parameters as pseudo-observations."""
    values, sigmas = [priors[p].value for p in parameters], [priors[p].sigma for p in parameters]
    return Constraint.priors(parameters, values, sigmas)


class Piece(NamedTuple):
    """Whole passes of one arc, with the columns that act on them.

    Attributes:
        rows: Which of the arc's they are.
        columns: Numbers of the arc's parameters. Those beyond them are its states at other times,
            six by six.
        mjd: The pieces of all arcs are taken in this order.
        summed: For how many lengths of day the column of the first one stands.
        then: The change to the state of the next piece.
    """

    rows: Ints
    columns: Ints
    equations: Equations
    mjd: float = 0.0
    summed: int = 0
    then: Change | None = None


@dataclass(frozen=True, eq=False)
class Rows:
    """The observation equations of one arc: ``design @ (x - values) = residual``.

    The design is one matrix, or pieces in the order of time.
    """

    satellite: str
    parameters: tuple[Parameter, ...]
    values: Floats
    design: Floats | list[Piece]
    residual: Floats

    @property
    def pieces(self) -> list[Piece]:
        if isinstance(self.design, list):
            return self.design
        rows, columns = map(np.arange, self.design.shape)
        return [Piece(rows, columns, Equations(np.column_stack([self.design, self.residual])))]


class LinearProblem:
    """The rows of all arcs. A satellite's parameter that only one arc has is that arc's own.

    Args:
        lengths_of_day: Those that pieces sum, by the ends of their intervals.

    Attributes:
        parameters: The common ones, and then each arc's own.
        values: Theirs at the point of linearisation.
    """

    def __init__(
        self,
        arcs: Sequence[Rows],
        priors: Mapping[Parameter, Prior],
        lengths_of_day: Sequence[Parameter] = (),
    ) -> None:
        self.residual = np.concatenate([arc.residual for arc in arcs])
        uses = Counter(key for arc in arcs for key in arc.parameters)
        own = dict.fromkeys(
            k for arc in arcs for k in arc.parameters if k.object == arc.satellite and uses[k] == 1
        )
        self.parameters = (*(key for key in uses if key not in own), *own)
        self._common = len(uses) - len(own)
        self._number = {key: index for index, key in enumerate(self.parameters)}
        self.values, names = np.empty(len(uses)), list(self.parameters)
        pieces, first = [], 0
        for index, arc in enumerate(arcs):
            numbers, parts = self.numbers(arc.parameters), arc.pieces
            self.values[numbers] = arc.values
            states = arc.parameters[:6] * sum(each.then is not None for each in parts)
            numbers = np.concatenate([numbers, len(names) + np.arange(len(states))])
            names += states
            pieces += [(index, _renumbered(each, first, numbers)) for each in parts]
            first += len(arc.residual)
        pieces.sort(key=lambda each: each[1].mjd)
        self._arc_of, self._pieces = [arc for arc, _ in pieces], [each for _, each in pieces]
        is_own = np.arange(len(names)) >= self._common
        self._lods = self.numbers(lengths_of_day)
        days = np.array([key.end_mjd - key.start_mjd for key in lengths_of_day])
        self._shares = days / days[:1]
        self._sums = self._sum_lengths_of_day(names)
        blank = np.zeros(len(names) + 1)
        is_own = np.pad(is_own, (0, len(blank) - len(is_own)))
        self._variables = Variables(names, blank, blank, is_own)
        self._variables = self._with_priors({key: priors[key] for key in self.parameters})

    def numbers(self, parameters: Iterable[Parameter]) -> Ints:
        """Where each stands among `parameters`."""
        return np.array([self._number[key] for key in parameters], dtype=np.int64)

    def _sum_lengths_of_day(self, names: list[Parameter]) -> dict[int, Change]:
        """Give each sum an unknown and a name. Returns the changes that come before some pieces."""
        changes, count, total = {}, 1, self._lods[:1]
        for index, piece in enumerate(self._pieces):
            if piece.summed > count:
                old, total, added = total, np.array([len(names)]), slice(count, piece.summed)
                names.append(names[self._lods[0]])
                matrix = np.r_[1.0, -self._shares[added]][None]
                changes[index] = Change(np.r_[total, self._lods[added]], matrix, old)
                count = piece.summed
            if piece.summed > 1:
                piece.columns[piece.columns == self._lods[0]] = total
        return changes

    def _with_priors(self, priors: Mapping[Parameter, Prior]) -> Variables:
        at, given = self.numbers(priors), np.reshape([*priors.values()], (-1, 2))
        weight, centre = self._variables.weight.copy(), self._variables.centre.copy()
        weight[at] = checked_sigma(given[:, 1]) ** -2.0
        centre[at] = np.where(weight[at] > 0.0, given[:, 0] - self.values[at], 0.0)
        return replace(self._variables, weight=weight, centre=centre)

    def solve(self, noise: Noise) -> Adjustment:
        """Solve under the priors alone, with a covariance for all rows in the order of the arcs."""
        terms, items = [], list[Term | Change]()
        for index, piece in enumerate(self._pieces):
            terms.append(
                Term(piece.columns, piece.equations.normals(noise.whitening.of(piece.rows)))
            )
            items += filter(None, (self._sums.get(index), terms[-1], piece.then))
        count = int(np.count_nonzero(noise.weight))
        return Adjustment(self, noise, terms, items, self._variables, count)

    def _term(self, constraint: Constraint) -> Term:
        at = self.numbers(constraint.parameters)
        misclosure = constraint.values - constraint.design @ self.values[at]
        white = np.column_stack([constraint.design, misclosure]) / constraint.sigma[:, None]
        return Term(np.append(at, RIGHT), white.T @ white)

    def _unsummed(self, piece: Piece, term: Term) -> Term:
        """With each length of day by itself."""
        if piece.summed < 2:
            return term
        numbers = np.flatnonzero(~self._variables.own[:-1])
        is_sum = np.isin(term.unknowns, numbers[self._common :])
        if not is_sum.any():
            return term
        at = np.r_[np.flatnonzero(~is_sum), np.repeat(np.flatnonzero(is_sum), piece.summed)]
        scale = np.r_[np.ones(len(is_sum) - 1), self._shares[: piece.summed]]
        unknowns = np.r_[term.unknowns[~is_sum], self._lods[: piece.summed]]
        return Term(unknowns, term.matrix[np.ix_(at, at)] * np.outer(scale, scale))

    def _reduced(self, terms: Sequence[Term], rows: int) -> NormalEquations:
        weight = self._variables.weight * self._variables.own
        variables, size = replace(self._variables, weight=weight), self._common
        arcs: dict[int, list[tuple[Piece, Term]]] = {}
        for arc, piece, term in zip(self._arc_of, self._pieces, terms, strict=True):
            arcs.setdefault(arc, []).append((piece, term))
        matrix, vector, square_sum = np.zeros((size, size)), np.zeros(size), 0.0
        for parts in arcs.values():
            items = [x for p, term in parts for x in (self._unsummed(p, term), p.then) if x]
            sweep = Sweep(items, variables, only_own=True)
            at = sweep.front[1:]
            matrix[np.ix_(at, at)] += sweep.matrix[1:, 1:]
            vector[at] += sweep.matrix[0, 1:]
            square_sum += float(sweep.matrix[0, 0])
        counts = rows + int(np.count_nonzero(weight)), len(self.parameters) - size
        keys, start = self.parameters[:size], self.values[:size]
        return NormalEquations(keys, start, matrix, vector, square_sum, *counts)


def _renumbered(piece: Piece, first_row: int, numbers: Ints) -> Piece:
    then = piece.then and Change(
        numbers[piece.then.unknowns], piece.then.matrix, numbers[piece.then.old]
    )
    columns = np.append(numbers[piece.columns], RIGHT)
    return piece._replace(rows=piece.rows + first_row, columns=columns, then=then)


@dataclass(frozen=True, eq=False)
class Adjustment:
    """A solution of the linear problem for one covariance of the observations.

    Each part of it is computed when it is first asked for.
    """

    _problem: LinearProblem
    _noise: Noise
    _terms: Sequence[Term]
    _items: Sequence[Term | Change]
    _variables: Variables
    _observations: int  # with the datum's, and without the priors
    _held: Bools | None = None

    @cached_property
    def _sweep(self) -> Sweep:
        return Sweep(self._items, self._variables, held=self._held)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """The common ones, and then each arc's own."""
        return self._problem.parameters

    @cached_property
    def values(self) -> Floats:
        """The total value of each."""
        return self._problem.values + self._sweep.values[: len(self.parameters)]

    @cached_property
    def residual(self) -> Floats:
        """Of every row, after the fit."""
        residual = np.empty(len(self._problem.residual))
        for piece in self._problem._pieces:
            residual[piece.rows] = -piece.equations.times(self._sweep.values[piece.columns])
        return residual

    def select(self, parameters: Iterable[Parameter]) -> Estimate:
        """The estimate of some parameters, with their full covariance."""
        keys = tuple(parameters)
        at, priors = self._problem.numbers(keys), int(np.count_nonzero(self._variables.weight))
        freedom = self._observations + priors - len(self.parameters)
        factor = max(float(self._sweep.matrix[0, 0]), 0.0) / freedom if freedom > 0 else math.nan
        start, covariance = self._problem.values[at], self._sweep.covariance(at)
        return Estimate(keys, start, self.values[at], covariance, factor, freedom)

    def tied(self, datum: Datum) -> Adjustment:
        """This loose solution in a datum."""
        problem, (constraints, priors) = self._problem, datum(self)
        last, items = last_uses(self._items, len(self._variables.own)), list(self._items)
        added = [problem._term(each) for each in constraints if each.parameters]
        places = [int(last[each.unknowns[:-1]].max()) + 1 for each in added]
        for index in np.argsort(places, kind="stable")[::-1]:
            items.insert(places[index], added[index])
        count = self._observations + sum(len(each.sigma) for each in constraints)
        variables = problem._with_priors(priors)
        return replace(self, _items=items, _variables=variables, _observations=count)

    def holding(self, held: Callable[[Parameter], bool]) -> Adjustment:
        """With some parameters kept as they are. Of the lengths of day, hold all or none."""
        return replace(self, _held=np.array([*map(held, self._variables.names), False]))

    def normals(self) -> NormalEquations:
        """In the common parameters, without their priors or the datum."""
        return self._problem._reduced(self._terms, int(np.count_nonzero(self._noise.weight)))

    def fitted_variance(self) -> Floats:
        """The variance of each row's fitted value."""
        variance = np.empty(len(self.residual))
        for piece in self._problem._pieces:
            variance[piece.rows] = piece.equations.variances(self._covariance(piece))
        return variance

    def fitted_pass_variance(self) -> Floats:
        """(2, passes): the variance of the offset and trend of each pass's fitted values."""
        noise = self._noise
        variance = np.empty((2, len(noise.first)))
        for piece in self._problem._pieces:
            own = noise.whitening.of(piece.rows)
            passes = noise.index[piece.rows[own.begins]]
            variance[:, passes] = piece.equations.variances(self._covariance(piece), own)
        return variance

    def _covariance(self, piece: Piece) -> Floats:
        return self._sweep.covariance(piece.columns[:-1])
