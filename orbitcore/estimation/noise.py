"""The errors of observations: white noise, and an offset and a trend that a whole pass shares.

What the models miss (air pressure loading, refraction, calibration, the orbit) is nearly the same
through a pass. Taken as white, it would give a pass of thirty normal points six times the weight
of one of five.

So a pass has the covariance C = D + Σ v·u·uᵀ, where D is the diagonal of white variances, and the
sum is over two shapes u with variances v: a constant, and time from the pass's weighted middle.
They are orthogonal under D⁻¹. With w = uᵀD⁻¹u and q = v·w/(1 + v·w), the Sherman-Morrison formula
gives C⁻¹ = D⁻¹ − Σ (q/w)·D⁻¹u·uᵀD⁻¹. That is TᵀD⁻¹T, where T takes from a column the part
1 − √(1 − q) of its fitted offset and trend (Fuller and Battese 1973, Journal of the American
Statistical Association 68).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from orbitcore._arrays import Bools, Floats, Ints

# From this many columns on, a product for each pass is faster than `reduceat`.
_WIDE = 12


class Whitening(NamedTuple):
    """What makes rows independent and of unit variance.

    Attributes:
        begins: True at the first row of each pass.
        root: Of the weights. It is zero where a row is not used.
        gains: (2, n). Sums with these over a pass give a column's offset and trend.
        removed: (2, n). How much of that offset and trend each row loses.
    """

    begins: Bools
    root: Floats
    gains: Floats
    removed: Floats

    def of(self, rows: Ints) -> Whitening:
        """That of some whole passes."""
        return Whitening(*(each.take(rows, axis=-1) for each in self))  # type: ignore[arg-type]

    def fitted(self, columns: Floats) -> Floats:
        """(2, passes, k): the offset and trend in each pass of some columns (n, k)."""
        first = np.flatnonzero(self.begins)
        if columns.shape[1] < _WIDE:
            return np.add.reduceat(self.gains[..., None] * columns, first, axis=1)
        sums = np.empty((2, len(first), columns.shape[1]))
        for number, (a, b) in enumerate(pairwise([*first.tolist(), len(columns)])):
            np.matmul(self.gains[:, a:b], columns[a:b], out=sums[:, number])
        return sums

    def applied(self, columns: Floats) -> Floats:
        """Columns (n, k) as independent observations of unit variance."""
        if self.removed.any():
            fitted = self.fitted(columns).take(np.cumsum(self.begins) - 1, axis=1)
            columns = columns - np.einsum("sn,snk->nk", self.removed, fitted)
        return np.asarray(columns * self.root[:, None])


@dataclass(frozen=True, eq=False)
class Noise:
    """The covariance of n observations, whose passes are runs of rows.

    Attributes:
        sigma: Of the white noise.
        used: Which observations count.
        begins: True at the first row of each pass.
        time: In any unit, from any origin.
        pass_variance: (2, n), of the offset and of the trend in a unit of `time`.
    """

    sigma: Floats
    used: Bools
    begins: Bools
    time: Floats
    pass_variance: Floats

    @cached_property
    def weight(self) -> Floats:
        """Of each row, as if its noise were white."""
        return np.asarray(self.used / self.sigma**2)

    @cached_property
    def first(self) -> Ints:
        """The first row of each pass."""
        return np.flatnonzero(self.begins)

    @cached_property
    def index(self) -> Ints:
        """The pass of each row."""
        return np.cumsum(self.begins) - 1

    @cached_property
    def _shapes(self) -> Floats:
        """(2, n): a constant and a centred time, orthogonal in each pass under the weights."""
        total = np.maximum(self._by_pass(self.weight), np.finfo(np.float64).tiny)
        centred = self.time - (self._by_pass(self.weight * self.time) / total)[self.index]
        return np.array([np.ones_like(centred), centred])

    @cached_property
    def information(self) -> Floats:
        """(2, passes): the weight with which its own rows give a pass's offset and trend."""
        return np.array([self._by_pass(self.weight * shape**2) for shape in self._shapes])

    @cached_property
    def share(self) -> Floats:
        """(2, passes): how much of the variance of a fitted offset and trend is not white."""
        ratio = self.pass_variance[:, self.first] * self.information
        return np.asarray(ratio / (1.0 + ratio))

    @property
    def total_sigma(self) -> Floats:
        """The standard deviation of each observation."""
        shared = np.sum(self.pass_variance * self._shapes**2, axis=0)
        return np.asarray(np.sqrt(self.sigma**2 + shared))

    def _by_pass(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.first, axis=0)

    @cached_property
    def whitening(self) -> Whitening:
        known = self.information > 1e-12 * self.information[:1]
        information = np.where(known, self.information, np.inf).take(self.index, axis=1)
        removed = (1.0 - np.sqrt(1.0 - self.share)).take(self.index, axis=1) * self._shapes
        gains = self.weight * self._shapes / information
        return Whitening(self.begins, np.sqrt(self.weight), gains, removed)
