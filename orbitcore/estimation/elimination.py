"""Least squares by a sweep that holds only the unknowns still in use.

Terms of the normal equations are added one after another. An unknown joins the front with its
prior when a term first has it, and is eliminated after the last. The way back gives all values, and
the covariance of each front. So the cost grows with the number of terms, and not with its cube.

Unknowns are numbers here, and are corrections to the point of linearisation. The number `RIGHT`
stands for the residual, so that one matrix holds AᵀPA, AᵀPl and lᵀPl.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from orbitcore._arrays import Bools, Floats, Ints
from orbitcore._core.matrices import add_block, block_of
from orbitcore._errors import SolutionError
from orbitcore._parameter import Parameter
from orbitcore.estimation.normals import MAX_INFLATION, inverse_root, name_list

RIGHT = -1
# Shared unknowns wait until they are this many. A small problem then solves for them at once.
_BATCH = 100


class Term(NamedTuple):
    """Normal equations in some unknowns, one of which is `RIGHT`."""

    unknowns: Ints
    matrix: Floats


class Change(NamedTuple):
    """From here on the `old` unknowns are ``matrix @ unknowns``."""

    unknowns: Ints
    matrix: Floats
    old: Ints


@dataclass(frozen=True, eq=False)
class Variables:
    """What is known of each unknown beforehand. The arrays end with an entry for `RIGHT`.

    Attributes:
        names: For messages.
        weight: Of its prior, or zero.
        centre: Of its prior.
        own: Whether only one arc has it.
    """

    names: Sequence[Parameter]
    weight: Floats
    centre: Floats
    own: Bools


class _Step(NamedTuple):
    """``gone = gain @ kept``, with an error whose covariance is ``root.T @ root``."""

    gone: Ints
    kept: Ints
    gain: Floats
    root: Floats


def last_uses(items: Sequence[Term | Change], count: int) -> Ints:
    """For each unknown, the last item that has it."""
    last = np.full(count, -1)
    for number, item in enumerate(items):
        last[item.unknowns] = number
        if isinstance(item, Change):
            last[item.old] = number
    return last


class Sweep:
    """The elimination of all unknowns, or only of the arcs' own.

    Args:
        held: Unknowns that stay at zero.

    Attributes:
        front: The unknowns that are left, with `RIGHT` first.
        matrix: Their normal equations.
    """

    def __init__(
        self,
        items: Sequence[Term | Change],
        variables: Variables,
        *,
        held: Bools | None = None,
        only_own: bool = False,
    ) -> None:
        self._variables, self._held, count = variables, held, len(variables.own)
        self.front, self.matrix = np.array([RIGHT]), np.zeros((1, 1))
        self._place = np.full(count, -1)
        self._place[RIGHT] = 0
        self._peak = np.zeros(count)  # the most information that each has had
        self._steps: list[_Step] = []
        self._fronts = [(self.front, np.zeros((1, 1)))]  # from the last step back, as far as asked
        self._staged = False
        last = last_uses(items, count)
        last[RIGHT] = len(items)
        for number, item in enumerate(items):
            if isinstance(item, Term):
                self._admit(item.unknowns)
                add_block(self.matrix, self._place[item.unknowns], item.matrix)
            else:
                self._change(item)
            self._eliminate((last[self.front] <= number) & variables.own[self.front])
            ended, final = last[self.front] <= number, number == len(items) - 1
            if not only_own and (final or np.count_nonzero(ended) >= _BATCH):
                self._staged |= not final
                self._eliminate(ended)

    def _admit(self, unknowns: Ints) -> None:
        new, size = unknowns[self._place[unknowns] < 0], len(self.front)
        if not len(new):
            return
        at = self._place[new] = np.arange(size, size + len(new))
        weight, centre = self._variables.weight[new], self._variables.centre[new]
        matrix = np.zeros((size + len(new),) * 2)
        matrix[:size, :size] = self.matrix
        matrix[at, at] = weight
        matrix[0, size:] = matrix[size:, 0] = weight * centre
        matrix[0, 0] += weight @ centre**2
        self.front, self.matrix = np.concatenate([self.front, new]), matrix

    def _change(self, change: Change) -> None:
        self._admit(np.concatenate([change.old, change.unknowns]))
        old, self._staged = self._place[change.old], True
        rest = np.delete(np.arange(len(self.front)), old)
        coupling, square = self.matrix[old][:, rest], self.matrix[np.ix_(old, old)]
        self._keep(rest)
        at, gain = self._place[change.unknowns], np.zeros((len(old), len(rest)))
        gain[:, at] = change.matrix
        half = change.matrix.T @ (coupling + 0.5 * square @ gain)
        self.matrix[at] += half
        self.matrix[:, at] += half.T
        self._steps.append(_Step(change.old, self.front, gain, np.zeros((0, len(old)))))

    def _keep(self, rest: Ints) -> None:
        self.front, self.matrix = self.front[rest], _square(self.matrix, rest)
        self._place[self.front] = np.arange(len(rest))

    def _eliminate(self, ended: Bools) -> None:
        if not ended.any():
            return
        self._peak[self.front] = np.maximum(self._peak[self.front], self.matrix.diagonal())
        at, rest = np.flatnonzero(ended), np.flatnonzero(~ended)
        gone = self.front[at]
        free = np.arange(len(at)) if self._held is None else np.flatnonzero(~self._held[gone])
        names = [self._variables.names[each] for each in gone[free].tolist()]
        root = np.zeros((len(free), len(at)))
        root[:, free] = inverse_root(_square(self.matrix, at[free]), names)
        # What earlier steps have left of an unknown's information may be mere round-off.
        lost = np.einsum("ij,ij->j", root, root) * self._peak[gone] > MAX_INFLATION
        if self._staged and lost.any():
            raise SolutionError(
                "the system is singular: the data cannot separate "
                f"{name_list(self._variables.names[each] for each in gone[lost])} from the other "
                "parameters; constrain some, or estimate fewer"
            )
        # Subtracting a Gram matrix keeps the result symmetric and loses the fewest digits.
        coupling = root @ block_of(self.matrix, at, rest)
        self._keep(rest)
        self.matrix -= coupling.T @ coupling
        self._steps.append(_Step(gone, self.front, -root.T @ coupling, root))

    @cached_property
    def values(self) -> Floats:
        """Of all unknowns, and then −1 for `RIGHT`."""
        values = np.zeros(len(self._place))
        values[RIGHT] = -1.0
        for step in reversed(self._steps):
            values[step.gone] = step.gain @ values[step.kept]
        if not np.isfinite(values).all():
            raise SolutionError("the right-hand side of the normal equations is not finite")
        return values

    def _front(self, number: int) -> tuple[Ints, Floats]:
        """A step's gone and then its kept unknowns, and their covariance."""
        fronts, depth = self._fronts, len(self._steps) - number
        while len(fronts) <= depth:
            gone, kept, gain, root = self._steps[-len(fronts)]
            later, covariance = fronts[-1]
            count, whole = len(gone), np.empty((len(gone) + len(kept),) * 2)
            whole[count:, count:] = known = _square(covariance, self._among(later, kept))
            whole[:count, count:] = cross = gain @ known
            whole[count:, :count] = cross.T
            own = cross @ gain.T
            whole[:count, :count] = root.T @ root + 0.5 * (own + own.T)
            fronts.append((np.concatenate([gone, kept]), whole))
        return fronts[depth]

    @cached_property
    def _step_of(self) -> Ints:
        number = np.zeros(len(self._place), dtype=np.int64)
        for index, step in enumerate(self._steps):
            number[step.gone] = index
        return number

    def _among(self, front: Ints, unknowns: Ints) -> Ints:
        """Where each stands in a front, or −1."""
        place = np.full(len(self._place), -1)
        place[front] = np.arange(len(front))
        return place[unknowns]

    def covariance(self, unknowns: Ints) -> Floats:
        """Of any unknowns. It is cheap for those that were in use at one time."""
        if not len(unknowns):
            return np.zeros((0, 0))
        steps = self._step_of[unknowns]
        front, whole = self._front(steps.min())
        if (at := self._among(front, unknowns)).min() >= 0:
            return _square(whole, at)
        # Going back, carry the covariance of the front with those that have been passed.
        result, order = np.empty((len(unknowns),) * 2), np.argsort(-steps, kind="stable")
        later, passed = self._steps[steps.max()].kept, 0
        cross = np.zeros((len(later), 0))
        for number in range(steps.max(), steps.min() - 1, -1):
            step, (front, whole) = self._steps[number], self._front(number)
            new, count = np.flatnonzero(steps == number), len(step.gone)
            at, before = self._among(front, unknowns[new]), cross
            cross = np.empty((len(front), passed + len(new)))
            cross[count:, :passed] = before[self._among(later, step.kept)]
            cross[:count, :passed] = step.gain @ cross[count:, :passed]
            cross[:, passed:] = whole[:, at]
            later, passed = front, passed + len(new)
            result[new[:, None], order[:passed]] = rows = cross[at]
            result[order[:passed, None], new] = rows.T
        return result


def _square(matrix: Floats, at: Ints) -> Floats:
    return block_of(matrix, at, at)
