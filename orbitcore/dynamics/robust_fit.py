"""Gauss-Newton iteration that gross errors in a minority of the rows do not move."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from orbitcore._arrays import Floats, median
from orbitcore._errors import SolutionError

_MAX_ROUNDS = 30
_SETTLED = 0.1  # of the residuals' scale
_SUSPECT = 3.0  # times the floor: a median residual above it may come from gross errors
# With half the rows wrong, one set of six in 64 is clean.
_TRIAL_SETS = 500
_MOST_ROWS_FOR_TRIALS = 200


class RobustFit(NamedTuple):
    """The fitted values, the last step that led to them, and the residuals that it leaves."""

    values: Floats
    step: Floats
    residual: Floats

    @property
    def misfit(self) -> float:
        """The median size of the residuals."""
        return median(np.abs(self.residual))


def robust_fit(
    linearise: Callable[[Floats], tuple[Floats, Floats]],
    values: Floats,
    floor: float,
    tolerance: float,
    iterations: int,
    prior: Callable[[Floats], tuple[Floats, Floats]] | None = None,
) -> RobustFit:
    """Improve the values until a step changes no computed value by `tolerance`.

    `linearise` gives the design matrix and observed minus computed. Residuals below `floor` count
    as noise. `prior` gives the step that each value is expected to take, and its sigma.
    """
    for _ in range(iterations):
        design, residual = linearise(values)
        try:
            step, left = _correction(design, residual, floor, prior(values) if prior else None)
        except np.linalg.LinAlgError:
            raise SolutionError("the observations do not fix all six elements") from None
        values = values + step
        if np.abs(design @ step).max() < tolerance:
            return RobustFit(values, step, left)
    raise SolutionError(f"the fit did not converge in {iterations} iterations")


def _correction(
    design: Floats, residual: Floats, floor: float, prior: tuple[Floats, Floats] | None
) -> tuple[Floats, Floats]:
    """One step by reweighted least squares, and the residuals that it leaves."""
    free = np.zeros(design.shape[1]), np.full(design.shape[1], np.inf)
    # Huber's weights have one minimum, so they go first; Cauchy's then shed the gross errors.
    step, left = _reweighted(design, residual, residual, (1, 2), floor, prior or free)
    if prior or len(left) > _MOST_ROWS_FOR_TRIALS or _middle(left) < _SUSPECT * floor:
        return step, left
    # Among few rows, some wrong ones can have the leverage to keep that minimum for themselves.
    other = _reweighted(design, residual, _least_median(design, residual), (2,), floor, free)
    return other if _middle(other[1]) < 0.5 * _middle(left) else (step, left)


def _middle(left: Floats) -> float:
    return float(np.partition(np.abs(left), len(left) // 2)[len(left) // 2])


def _reweighted(
    design: Floats,
    residual: Floats,
    left: Floats,
    powers: tuple[int, ...],
    floor: float,
    prior: tuple[Floats, Floats],
) -> tuple[Floats, Floats]:
    """Iterate from the residuals `left`, with weights that fall by each power of them in turn."""
    expected, sigma = prior
    held, pull = np.diag(sigma**-2.0), expected / sigma**2
    for power in powers:
        for _ in range(_MAX_ROUNDS):
            scale = max(1.5 * _middle(left), floor)
            weighted = design.T / (scale**2 * (1.0 + (np.abs(left) / (2.0 * scale)) ** power))
            normal = weighted @ design + held
            unit = normal.diagonal() ** -0.5
            right = weighted @ residual + pull
            step = unit * np.linalg.solve(normal * (unit[:, None] * unit), unit * right)
            before, left = left, residual - design @ step
            if np.abs(left - before).max() < _SETTLED * scale:
                break
    return step, left


def _least_median(design: Floats, residual: Floats) -> Floats:
    """What is left by the exact fit to a few rows that suits most of the others best."""
    count, unknowns = design.shape
    basis = np.linalg.qr(design)[0]
    sets = np.random.default_rng(0).random((_TRIAL_SETS, count)).argsort(axis=1)[:, :unknowns]
    rows = basis[sets]
    # The ridge keeps a set that repeats a row from being singular.
    normal = rows.mT @ rows + 1e-14 * np.eye(unknowns)
    left = residual - np.linalg.solve(normal, rows.mT @ residual[sets, None])[..., 0] @ basis.T
    majority = min((count + unknowns) // 2, count - 1)
    return np.asarray(left[np.partition(np.abs(left), majority, axis=1)[:, majority].argmin()])
