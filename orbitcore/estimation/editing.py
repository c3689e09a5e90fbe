"""A robust start, the rejection of outliers, and weights from variance components."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import msgspec
import numpy as np

from orbitcore._arrays import Bools, Floats, Ints, Strings, distinct, median
from orbitcore._errors import InputError
from orbitcore.estimation.linear import Adjustment, LinearProblem
from orbitcore.estimation.noise import Noise

_MAX_ROUNDS = 30
_HUBER = 2.0
_SIGMA_PER_MEDIAN = 1.4826
_SETTLED = 0.04  # the change of a standard deviation, in a round, that counts as none
# A station's variance leans on its satellite's by this many degrees of freedom, so that one short
# pass that happens to fit well gets no great weight.
_SHRINKAGE = 10.0
# In units of the a priori. Residuals of noise-free data are round-off, which must not set weights.
_LEAST_SIGMA = 0.01


class Weighting(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """How observations are weighted and edited: the ``[weighting]`` table of a strategy.

    Attributes:
        by: Who gets a variance component: each ``station`` on each satellite, each ``satellite``,
            or ``none``, which keeps the a priori standard deviation.
        pass_errors: Whether each satellite also gets components for the offset and the trend that
            the observations of a pass share.
        reject_sigma: A residual beyond this many times its satellite's RMS is an outlier.
            Infinity keeps all.
    """

    by: Literal["station", "satellite", "none"] = "station"
    pass_errors: bool = True
    reject_sigma: float = 5.0

    def __post_init__(self) -> None:
        if not self.reject_sigma >= 2.0:
            raise InputError(f"reject_sigma is {self.reject_sigma}: give 2 or more, or inf")


@dataclass(frozen=True, eq=False)
class Observations:
    """What weighting needs to know of each row.

    Attributes:
        sigma: The a priori standard deviation.
        usable: Whether it may be used.
        kind: Numbers the sets that share a satellite and a type of measurement.
        station: Who made it.
        begins: Whether it is the first of a pass.
        seconds: When it was made.
        shared: Whether its pass has errors in common.
        inflation: What its standard deviation is multiplied by, beyond the residuals' scatter.
        leads: Whether it is the first number of an observation. The others go out with it.
    """

    sigma: Floats
    usable: Bools
    kind: Ints
    station: Strings
    begins: Bools
    seconds: Floats
    shared: Bools
    inflation: Floats | float = 1.0
    leads: Bools | None = None

    def white(self, sigma: Floats, used: Bools) -> Noise:
        """Noise with nothing in common, and time in units of its spread in each set's passes."""
        index = np.cumsum(self.begins, dtype=np.int64)
        centred = self.seconds - _mean(index, self.seconds)
        spread = np.sqrt(np.maximum(_mean(self.kind, centred**2), 1.0))
        return Noise(
            sigma * self.inflation,
            self.whole(used),
            self.begins,
            centred / spread,
            np.zeros((2, len(sigma))),
        )

    def whole(self, used: Bools) -> Bools:
        """Without the vectors of which any number is left out."""
        if self.leads is None or self.leads.all():
            return used
        kept = np.logical_and.reduceat(used, np.flatnonzero(self.leads))
        return np.asarray(kept[np.cumsum(self.leads) - 1])

    def scatter(self, residual: Floats) -> Floats:
        """For each row, the robust standard deviation of its set."""
        scale = self.sigma.copy()
        for each in distinct(self.kind[self.usable]):
            rows = self.kind == each
            scale[rows] = _SIGMA_PER_MEDIAN * median(np.abs(residual[rows & self.usable]))
        return np.maximum(scale, _LEAST_SIGMA * self.sigma)


def robust_noise(problem: LinearProblem, rows: Observations, weighting: Weighting) -> Noise:
    """The weights of a Huber fit. It has one minimum, and blunders do not drag good rows out.

    A row gets the variance s·max(s, |r|/k), where r is its residual, s is 1.4826 times the median
    of |r| in its set, and k is 2 (Huber 1964, Annals of Mathematical Statistics 35).
    """
    noise, scale = rows.white(rows.sigma, rows.usable), np.zeros(len(rows.sigma))
    for _ in range(_MAX_ROUNDS if math.isfinite(weighting.reject_sigma) else 0):
        residual = problem.solve(noise).residual
        scale, before = rows.scatter(residual), scale
        sigma = np.sqrt(scale * np.maximum(scale, np.abs(residual) / _HUBER))
        noise = replace(noise, sigma=sigma * rows.inflation)
        if np.allclose(scale, before, _SETTLED, 0.0):
            break
    return noise


def edited_noise(
    problem: LinearProblem, rows: Observations, weighting: Weighting, residual: Floats
) -> Noise:
    """From the residuals of the robust fit on, alternate rejection and variance components."""
    scale, least = rows.scatter(residual), _LEAST_SIGMA * rows.sigma
    used = rows.usable & (np.abs(residual) <= 2.0 * weighting.reject_sigma * scale)
    noise = rows.white(rows.sigma if weighting.by == "none" else scale, used)
    if weighting.by != "none" and weighting.pass_errors:
        noise = replace(noise, pass_variance=np.tile(0.25 * rows.shared * scale**2, (2, 1)))
    components = _Components(rows, weighting)
    for _ in range(_MAX_ROUNDS):
        fit, before = problem.solve(noise), noise
        if weighting.by != "none":
            noise = components.updated(noise, fit)
        rms = np.sqrt(_mean(rows.kind, fit.residual**2, before.used))
        limit = weighting.reject_sigma * np.maximum(rms, least)
        noise = replace(noise, used=rows.whole(rows.usable & (np.abs(fit.residual) <= limit)))
        del fit  # before the next is made
        if np.array_equal(noise.used, before.used) and _same(noise, before):
            break
    return noise


def _same(noise: Noise, other: Noise) -> bool:
    def sigmas(each: Noise) -> Floats:
        return np.sqrt(np.vstack([each.sigma**2, 0.2 * each.sigma**2 + each.pass_variance]))

    return np.allclose(sigmas(noise), sigmas(other), _SETTLED, 0.0)


class _Components:
    """Restricted maximum likelihood: a variance is its sum of squares over its redundancy.

    This is the iteration of Förstner (1979, Zeitschrift für Vermessungswesen 104), with each
    pass's offset and trend as random effects (Harville 1977, Journal of the American Statistical
    Association 72). For one such effect, with w and q as in `Noise`, let f be its value fitted to
    the residuals r, and t = w times the variance that the adjusted parameters give to f. Then

        shared variance = Σ (q·f)² / Σ q·(1 − (1 − q)·t)
        white variance  = (Σ r² − σ² Σ q·(2 − q)·w·f²) / (n − h − Σ (q + (1 − q)²·t))

    where h is the rows' leverage less Σ t. An estimate S/R from squares S and redundancy R leans
    on a wider group's v by m degrees of freedom as (S + m·v)/(R + m).
    """

    def __init__(self, rows: Observations, weighting: Weighting) -> None:
        self._rows = rows
        self._group = rows.kind
        if weighting.by == "station":
            station = np.unique(rows.station, return_inverse=True)[1]
            self._group = station * (rows.kind.max() + 1) + rows.kind
        self._inner_leverage: Floats | None = None

    def updated(self, noise: Noise, fit: Adjustment) -> Noise:
        """One step. All sums are by pass, whose offset and trend are set apart from the rest."""
        first, share = noise.first, noise.share
        kind, group = self._rows.kind[first], self._group[first]
        fitted = noise.whitening.fitted(fit.residual[:, None])[..., 0]
        taken = noise.information * fit.fitted_pass_variance()
        if self._inner_leverage is None:  # the costly part, and one that weights hardly change
            whole = np.add.reduceat(noise.weight * fit.fitted_variance(), first)
            self._inner_leverage = whole - taken.sum(axis=0)
        squares = np.add.reduceat(noise.weight * fit.residual**2, first)
        squares -= np.sum(share * (2.0 - share) * noise.information * fitted**2, axis=0)
        squares = np.maximum(squares, 0.0) * noise.sigma[first] ** 2
        freedom = np.add.reduceat(noise.used.astype(np.float64), first) - self._inner_leverage
        freedom = np.maximum(freedom - np.sum(share + (1.0 - share) ** 2 * taken, axis=0), 0.0)
        before = (noise.sigma / self._rows.inflation)[first] ** 2
        variance = _pooled(kind, squares, freedom, _mean(kind, before), 1.0)
        variance = _pooled(group, squares, freedom, variance, _SHRINKAGE)
        redundancy = share * np.maximum(1.0 - (1.0 - share) * taken, 0.0)
        parts = zip((share * fitted) ** 2, redundancy, noise.pass_variance[:, first], strict=True)
        shared = np.array([_pooled(kind, *each, 1.0) for each in parts])
        sigma = np.maximum(np.sqrt(variance)[noise.index], _LEAST_SIGMA * self._rows.sigma)
        return replace(
            noise, sigma=sigma * self._rows.inflation, pass_variance=shared[:, noise.index]
        )


def _pooled(group: Ints, squares: Floats, freedom: Floats, prior: Floats, lean: float) -> Floats:
    """Each group's variance, leaning on a prior one by some degrees of freedom."""
    total, count = np.bincount(group, squares)[group], np.bincount(group, freedom)[group]
    return np.asarray((total + lean * prior) / (count + lean))


def _mean(group: Ints, values: Floats, counted: Bools | bool = True) -> Floats:
    """For each row, the mean over its group."""
    weight = np.broadcast_to(counted, values.shape).astype(np.float64)
    total = np.bincount(group, weight * values) / np.maximum(np.bincount(group, weight), 1.0)
    return np.asarray(total[group])
