"""Normal equations as a value: they add, re-linearise, eliminate, take constraints and solve."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike

from orbitcore._arrays import Floats, Ints
from orbitcore._errors import InputError, SolutionError
from orbitcore._linalg import inverse_cholesky
from orbitcore._parameter import Parameter
from orbitcore._units import takes_units

# Past this ratio of a parameter's variance to what it would be alone, round-off rules the result.
MAX_INFLATION = 1e13


def name_list(items: Iterable[object], limit: int = 12) -> str:
    """The first few items, for a message."""
    names = [str(item) for item in items]
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + more


def _floats(values: ArrayLike, shape: tuple[int, ...], name: str) -> Floats:
    array = np.asarray(values, dtype=np.float64)
    if array.ndim == 0:
        return np.full(shape, array)
    if array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}, but {shape} is needed")
    return array


def checked_sigma(sigma: Floats) -> Floats:
    """Standard deviations of pseudo-observations, if all are positive."""
    if not np.all(sigma > 0.0):
        raise InputError("the sigma of a constraint must be positive")
    return sigma


@dataclass(frozen=True, eq=False)
class _Keyed:
    """Something whose rows or columns are named by parameters."""

    parameters: tuple[Parameter, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "parameters", tuple(self.parameters))
        if len(self._positions) != len(self.parameters):
            twice = (key for key, count in Counter(self.parameters).items() if count > 1)
            raise InputError(f"parameters appear twice: {name_list(twice)}")

    def _coerce(self, name: str, *shape: int) -> None:
        object.__setattr__(self, name, _floats(getattr(self, name), shape, name))

    @cached_property
    def _positions(self) -> dict[Parameter, int]:
        return {parameter: index for index, parameter in enumerate(self.parameters)}

    def __contains__(self, parameter: object) -> bool:
        return parameter in self._positions

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {len(self.parameters)} parameters>"

    def indices(self, parameters: Iterable[Parameter]) -> Ints:
        """The index of each given parameter in the vectors and matrices."""
        try:
            return np.array([self._positions[key] for key in parameters], dtype=np.int64)
        except KeyError as error:
            raise InputError(f"there is no parameter {error.args[0]}") from None


@takes_units()
@dataclass(frozen=True, eq=False, repr=False)
class Estimate(_Keyed):
    """Estimated parameters, in SI. ``estimate[parameter]`` is one value.

    Attributes:
        parameters: The keys.
        apriori: The values that the estimate started from.
        values: Total values, not corrections.
        covariance: The inverse of the normal matrix, not scaled by the variance factor.
        variance_factor: Weighted square sum of residuals over the degrees of freedom, or NaN.
        degrees_of_freedom: Observations and constraints, less unknowns.
    """

    apriori: Floats
    values: Floats
    covariance: Floats
    variance_factor: float = math.nan
    degrees_of_freedom: int = 0

    @property
    def sigma(self) -> Floats:
        """Formal standard deviations, each in its parameter's SI unit."""
        return np.sqrt(np.maximum(np.diag(self.covariance), 0.0))

    def __getitem__(self, parameter: Parameter) -> float:
        return float(self.values[self._positions[parameter]])

    def select(self, parameters: Iterable[Parameter]) -> Estimate:
        """The marginal estimate of some parameters, in the order given."""
        keys = tuple(parameters)
        at = self.indices(keys)
        return replace(
            self,
            parameters=keys,
            apriori=self.apriori[at],
            values=self.values[at],
            covariance=self.covariance[np.ix_(at, at)],
        )


@takes_units()
@dataclass(frozen=True, eq=False, repr=False)
class Constraint(_Keyed):
    """Independent pseudo-observations ``design @ x = values`` of totals, each to ``sigma``."""

    design: Floats
    values: Floats
    sigma: Floats

    def __post_init__(self) -> None:
        super().__post_init__()
        rows = len(self.design)
        self._coerce("design", rows, len(self.parameters))
        self._coerce("values", rows)
        self._coerce("sigma", rows)
        checked_sigma(self.sigma)

    @classmethod
    def priors(
        cls, parameters: Iterable[Parameter], values: ArrayLike, sigmas: ArrayLike
    ) -> Constraint:
        """Each parameter on its own near a value. One with an infinite sigma is left free."""
        keys = tuple(parameters)
        shape = (len(keys),)
        centres, widths = _floats(values, shape, "values"), _floats(sigmas, shape, "sigmas")
        held = np.flatnonzero(widths != np.inf)
        return cls(tuple(keys[i] for i in held), np.eye(len(held)), centres[held], widths[held])

    @classmethod
    def from_information(
        cls, parameters: Sequence[Parameter], values: Floats, information: Floats
    ) -> tuple[Constraint, ...]:
        """A weight matrix about some values: the priors, then one for each coupled group."""
        weights = np.diag(information)
        coupled = np.count_nonzero(information, axis=1) > 1
        sigmas = np.where(coupled | (weights <= 0.0), np.inf, np.maximum(weights, 1e-300) ** -0.5)
        constraints = [cls.priors(parameters, values, sigmas)]
        while coupled.any():
            at = np.flatnonzero(coupled)[:1]
            while len(wider := np.flatnonzero(information[at].any(axis=0))) > len(at):
                at = wider
            coupled[at] = False
            design = eigen_split(information[np.ix_(at, at)], 1e-14).rows
            keys = tuple(parameters[i] for i in at)
            constraints.append(cls(keys, design, design @ values[at], np.ones(len(design))))
        return tuple(each for each in constraints if each.parameters)

    @property
    def is_diagonal(self) -> bool:
        """Whether each row holds one parameter alone."""
        return bool(np.all(np.count_nonzero(self.design, axis=1) == 1))


@takes_units()
@dataclass(frozen=True, eq=False, repr=False)
class NormalEquations(_Keyed):
    """``matrix @ (x - apriori) = vector``, in SI.

    Attributes:
        parameters: The keys of the unknowns.
        apriori: The point of linearisation.
        matrix: AᵀPA.
        vector: AᵀPl, where l is observed minus computed at the a priori.
        square_sum: lᵀPl.
        observations: Rows that went in, constraints included.
        eliminated: Unknowns that were eliminated, which still cost degrees of freedom.

    Example:
        >>> height = oc.Parameter("height")
        >>> normals = oc.NormalEquations.from_rows([height], 0.0, [[1.0], [1.0]], [2.0, 4.0])
        >>> round(normals.solve()[height], 9)
        3.0
    """

    apriori: Floats
    matrix: Floats
    vector: Floats
    square_sum: float
    observations: int
    eliminated: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        size = len(self.parameters)
        self._coerce("apriori", size)
        self._coerce("matrix", size, size)
        self._coerce("vector", size)

    @classmethod
    @takes_units()
    def from_rows(
        cls,
        parameters: Iterable[Parameter],
        apriori: ArrayLike,
        design: ArrayLike,
        residual: ArrayLike,
        weight: ArrayLike = 1.0,
    ) -> NormalEquations:
        """The equations of design rows, observed minus computed, and weights 1/σ², all in SI.

        Rows of zero weight do not count as observations.
        """
        keys = tuple(parameters)
        rows = np.size(residual)
        weights = _floats(weight, (rows,), "weight")
        if not np.all(weights >= 0.0):
            raise InputError("weights must not be negative or NaN")
        used = weights > 0.0
        root = np.sqrt(weights[used])
        a = _floats(design, (rows, len(keys)), "design")[used]
        a *= root[:, None]
        y = _floats(residual, (rows,), "residual")[used] * root
        start = _floats(apriori, (len(keys),), "apriori")
        return cls(keys, start, a.T @ a, a.T @ y, float(y @ y), len(y))

    @classmethod
    def stack(cls, systems: Iterable[NormalEquations]) -> NormalEquations:
        """The sum over the union of parameters, each at the a priori of the first that has it."""
        parts = list(systems)
        start: dict[Parameter, float] = {}
        for part in parts:
            for key, value in zip(part.parameters, part.apriori.tolist(), strict=True):
                start.setdefault(key, value)
        union = _Keyed(tuple(start))
        apriori = np.array(list(start.values()), dtype=np.float64)
        matrix, vector = np.zeros((len(start), len(start))), np.zeros(len(start))
        square_sum = 0.0
        for part in parts:
            at = union.indices(part.parameters)
            moved = part.relinearised(apriori[at])
            matrix[np.ix_(at, at)] += moved.matrix
            vector[at] += moved.vector
            square_sum += moved.square_sum
        observations = sum(part.observations for part in parts)
        eliminated = sum(part.eliminated for part in parts)
        return cls(union.parameters, apriori, matrix, vector, square_sum, observations, eliminated)

    def __add__(self, other: NormalEquations) -> NormalEquations:
        return self.stack((self, other))

    @takes_units()
    def scaled(self, factor: float) -> NormalEquations:
        """The same equations with every weight multiplied by a factor."""
        return replace(
            self,
            matrix=factor * self.matrix,
            vector=factor * self.vector,
            square_sum=factor * self.square_sum,
        )

    @takes_units()
    def relinearised(self, apriori: ArrayLike) -> NormalEquations:
        """The same equations about another a priori."""
        start = _floats(apriori, self.apriori.shape, "apriori")
        shift = start - self.apriori
        if not shift.any():
            return self
        vector = self.vector - self.matrix @ shift
        square_sum = self.square_sum - float(shift @ (self.vector + vector))
        return replace(self, apriori=start, vector=vector, square_sum=square_sum)

    def substituted(
        self,
        parameters: Iterable[Parameter],
        apriori: ArrayLike,
        jacobian: Floats,
        offset: ArrayLike = 0.0,
    ) -> NormalEquations:
        """In new unknowns y, where ``x = jacobian @ y + offset``: another epoch, a rate, a tie."""
        start = np.asarray(apriori, dtype=np.float64)
        moved = self.relinearised(jacobian @ start + np.asarray(offset))
        return replace(
            moved,
            parameters=tuple(parameters),
            apriori=start,
            matrix=jacobian.T @ moved.matrix @ jacobian,
            vector=jacobian.T @ moved.vector,
        )

    def constrained(self, *constraints: Constraint) -> NormalEquations:
        """With pseudo-observations added."""
        parts = [self]
        for each in constraints:
            start = self.apriori[self.indices(each.parameters)]
            misclosure = each.values - each.design @ start
            weight = each.sigma**-2.0
            parts.append(self.from_rows(each.parameters, start, each.design, misclosure, weight))
        return self.stack(parts)

    def eliminate(self, parameters: Iterable[Parameter]) -> tuple[NormalEquations, Eliminated]:
        """Solve for some parameters in terms of the rest. Their priors must be in already."""
        gone_keys = tuple(parameters)
        gone = self.indices(gone_keys)
        kept = np.setdiff1d(np.arange(len(self.parameters)), gone)
        kept_keys = tuple(self.parameters[i] for i in kept)
        # Subtracting a Gram matrix keeps the result symmetric and loses the fewest digits.
        root = inverse_root(self.matrix[np.ix_(gone, gone)], gone_keys)
        coupling, pull = root @ self.matrix[np.ix_(gone, kept)], root @ self.vector[gone]
        reduced = NormalEquations(
            kept_keys,
            self.apriori[kept],
            self.matrix[np.ix_(kept, kept)] - coupling.T @ coupling,
            self.vector[kept] - coupling.T @ pull,
            self.square_sum - float(pull @ pull),
            self.observations,
            self.eliminated + len(gone),
        )
        start = self.apriori[gone]
        alone = Estimate(gone_keys, start, start + root.T @ pull, root.T @ root)
        return reduced, Eliminated(alone, kept_keys, reduced.apriori, -root.T @ coupling)

    def solve(self) -> Estimate:
        """The least-squares estimate in SI. If singular, `SolutionError` names the parameters."""
        root = inverse_root(self.matrix, self.parameters)
        pull = root @ self.vector
        if not np.all(np.isfinite(pull)):
            raise SolutionError("the right-hand side of the normal equations is not finite")
        freedom = self.observations - self.eliminated - len(self.parameters)
        square_sum = max(self.square_sum - float(pull @ pull), 0.0)
        factor = square_sum / freedom if freedom > 0 else math.nan
        values = self.apriori + root.T @ pull
        return Estimate(self.parameters, self.apriori, values, root.T @ root, factor, freedom)


@dataclass(frozen=True, eq=False)
class Eliminated:
    """What it takes to get eliminated parameters back.

    Attributes:
        conditional: Their estimate if the kept parameters stay at their a priori.
        kept: The parameters that they depend on.
        kept_apriori: That a priori.
        gain: Their change for a unit change of each kept parameter.
    """

    conditional: Estimate
    kept: tuple[Parameter, ...] = field(repr=False)
    kept_apriori: Floats = field(repr=False)
    gain: Floats = field(repr=False)

    def recover(self, estimate: Estimate) -> Estimate:
        """The given estimate, followed by the eliminated parameters, with full covariance."""
        at, own = estimate.indices(self.kept), self.conditional
        values = own.values + self.gain @ (estimate.values[at] - self.kept_apriori)
        cross = self.gain @ estimate.covariance[at]
        covariance = own.covariance + cross[:, at] @ self.gain.T
        return replace(
            estimate,
            parameters=estimate.parameters + own.parameters,
            apriori=np.concatenate([estimate.apriori, own.apriori]),
            values=np.concatenate([estimate.values, values]),
            covariance=np.block([[estimate.covariance, cross.T], [cross, covariance]]),
        )


def restricted(normals: NormalEquations, parameters: Sequence[Parameter]) -> NormalEquations:
    """In some parameters, in the order given. The others stay at their a priori."""
    at = normals.indices(parameters)
    return replace(
        normals,
        parameters=tuple(parameters),
        apriori=normals.apriori[at],
        matrix=normals.matrix[np.ix_(at, at)],
        vector=normals.vector[at],
    )


def inverse_root(matrix: Floats, parameters: Sequence[Parameter]) -> Floats:
    """The triangle R with ``R.T @ R`` the inverse, by Cholesky on a unit diagonal."""
    if not len(matrix):
        return matrix
    diagonal = matrix.diagonal()
    if not (diagonal.min() > 0.0 and np.isfinite(matrix).all()):
        for bad, cause in (
            (~np.isfinite(matrix).all(axis=1), "the matrix is not finite at"),
            (diagonal < 0.0, "the matrix is not positive definite at"),
            (diagonal == 0.0, "the system is singular: nothing determines"),
        ):
            if bad.any():
                raise SolutionError(f"{cause} {name_list(compress(parameters, np.ravel(bad)))}")
    scale = diagonal**-0.5
    unit = matrix * scale * scale[:, None]
    root = inverse_cholesky(unit)
    if root is not None and np.einsum("ij,ij->j", root, root).max() < MAX_INFLATION:
        return np.asarray(root * scale)
    raise SolutionError(_explain_failure(unit, parameters))


@dataclass(frozen=True, eq=False)
class EigenSplit:
    """A normal matrix N split into the directions that it determines and those that it does not.

    Attributes:
        rows: Independent observations of unit weight, H, with HᵀH = N.
        inverse: K, with K @ Hᵀ = I: it gives their misclosures from a right-hand side.
        null: The undetermined directions, as columns.
        scale: Each parameter's standard deviation if the others were known, or 1 if it has none.
        lowest: The least eigenvalue of N on a unit diagonal.
    """

    rows: Floats
    inverse: Floats
    null: Floats
    scale: Floats
    lowest: float


def eigen_split(matrix: Floats, tolerance: float) -> EigenSplit:
    """Split a matrix at an eigenvalue. Scaling to a unit diagonal makes that free of units."""
    diagonal = np.abs(np.diag(matrix))
    scale = np.where(diagonal > 0.0, diagonal, 1.0) ** -0.5
    values, vectors = np.linalg.eigh(matrix * scale * scale[:, None])
    kept = values > tolerance
    roots, directions = np.sqrt(values[kept])[:, None], vectors[:, kept].T
    null = vectors[:, ~kept] * scale[:, None]
    lowest = float(values.min(initial=1.0))
    return EigenSplit(roots * directions / scale, directions * scale / roots, null, scale, lowest)


def _explain_failure(unit: Floats, parameters: Sequence[Parameter]) -> str:
    eigenvalues, vectors = np.linalg.eigh(unit)
    negative = eigenvalues < -1e-7
    weak = negative if negative.any() else eigenvalues <= max(eigenvalues[0], 10 / MAX_INFLATION)
    share = np.sum(vectors[:, weak] ** 2, axis=1)
    order = np.argsort(-share, kind="stable")
    names = name_list(parameters[i] for i in order if share[i] > 1e-4 * share.max())
    if negative.any():
        return f"the matrix is not positive definite at {names}"
    return (
        f"the system is singular (rank defect {weak.sum()}): the data cannot separate {names}; "
        "constrain some of these, or estimate fewer"
    )
