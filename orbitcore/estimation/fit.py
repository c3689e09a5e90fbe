"""Iterated least squares over several satellites and arcs, for any type of measurement."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from orbitcore._arrays import Bools, Floats, distinct, median, rms
from orbitcore._constants import MAS
from orbitcore._errors import SolutionError
from orbitcore._parameter import Parameter, Prior
from orbitcore.dynamics.arc import Arc
from orbitcore.dynamics.trajectory import Trajectory, drop_partials
from orbitcore.earth.time import Epoch
from orbitcore.estimation.editing import Observations, Weighting, edited_noise, robust_noise
from orbitcore.estimation.intervals import ArcEquations, Whitened, sums_lengths_of_day
from orbitcore.estimation.linear import Adjustment, Datum, LinearProblem, Rows
from orbitcore.estimation.noise import Noise
from orbitcore.estimation.normals import Estimate, NormalEquations
from orbitcore.estimation.threads import one_blas_thread
from orbitcore.measurements.effects import ROTATION_KINDS, rotation_offsets
from orbitcore.measurements.model import Linearisation, Measurements

# These are in units of the a priori standard deviation: for ranges, 1 mm, 3 cm, 30 cm and so on.
_CONVERGED = 0.1  # the largest effect of an update on an observation
_NEARLY_LINEAR = 3.0  # likewise, blunders aside; editing after an update below it always stands
_SETTLING = 30.0  # after an update below it, the datum stays
_PERHAPS_LINEAR = 100.0  # blunders aside; editing is tried after an update below it
_SAME_GEOMETRY = 3000.0  # after an update below it, the partials by stations still hold
_WORST_FIT = 100.0  # the RMS beyond which a minimum is a false one
# How well such a trial must have foretold every residual, in units of its estimated noise.
_FORETOLD = 0.05
# The gravity field turns with the a priori pole, which as a rule is better than the estimated one,
# and whose error reaches the estimate only a hundredth as large. Off by more than this, it gives
# way to the estimate.
_POOR_POLE = 1.5 * MAS


#: Makes the datum, given which observations of each set of measurements are in use.
DatumOf: TypeAlias = Callable[[Sequence[Bools]], Datum]


class Observed(NamedTuple):
    """The measurements that one source, given by its number, has in one arc."""

    arc: Arc
    source: int
    measurements: Measurements


class Outcome(NamedTuple):
    """A set of measurements at the estimate: which are used, and their standard deviations."""

    linear: Linearisation
    used: Bools
    sigma: Floats


@dataclass(frozen=True, eq=False)
class Fit:
    """A converged fit.

    Attributes:
        estimate: All parameters in the datum asked for, with their full covariance.
        normals: In the common parameters, about their a priori, without their priors or datum.
        orbits: Of each arc.
        outcomes: One for each set of measurements.
        iterations: How many updates it took.
    """

    estimate: Estimate
    normals: NormalEquations
    orbits: dict[Arc, Trajectory]
    outcomes: tuple[Outcome, ...]
    iterations: int


def fit(
    observed: Sequence[Observed],
    priors: Mapping[Parameter, Prior],
    weighting: Weighting,
    *,
    datum: DatumOf | None = None,
    max_iterations: int = 15,
    progress: Callable[[str], None] = lambda _: None,
) -> Fit:
    """Iterate until an update moves no observation by a tenth of its a priori standard deviation.

    Args:
        observed: The measurements, with those of one arc next to each other.
        priors: For every parameter of the measurements.
        weighting: How to weight and edit.
        datum: What fixes the frame, beyond the priors.
        max_iterations: When to give up.
        progress: Takes a line of text after each iteration.

    Raises:
        SolutionError: The system is singular, or the fit diverges or ends in a false minimum.
    """
    iteration = _Iteration(observed, priors)
    with one_blas_thread():
        for count in range(1, max_iterations + 1):
            adjustment, noise, update = iteration.step(weighting, datum)
            size = rms((adjustment.residual * iteration.sigma)[noise.used])
            progress(
                f"iteration {count}: RMS {size:.4g} of {noise.used.sum()} observations, "
                f"which moved by up to {update.max():.2g}"
            )
            estimates = iteration.estimates(adjustment, noise) if iteration.converged else None
            del adjustment  # with its equations, to make room for what comes next
            if estimates:
                return iteration.result(*estimates, noise, count)
    raise SolutionError(
        f"the fit did not converge in {max_iterations} iterations: the last update still moved "
        f"an observation by {update.max():.3g}. Check the first orbits, or estimate less"
    )


def pole_is_poor(offsets: Mapping[Parameter, float]) -> bool:
    """Whether the estimate is so far from the a priori pole that the field must follow it."""
    pole = [abs(x) for key, x in offsets.items() if key.kind in ("xp", "yp")]
    return bool(pole and median(pole) > _POOR_POLE)


def with_estimated_pole(arcs: Sequence[Arc], offsets: Mapping[Parameter, float]) -> list[Arc]:
    """The arcs, with the gravity field turned by the offsets of Earth orientation."""
    turn = partial(rotation_offsets, {k: x for k, x in offsets.items() if k.kind in ROTATION_KINDS})
    turned = {each: each.corrected(turn) for each in {arc.environment for arc in arcs}}
    return [replace(arc, environment=turned[arc.environment]) for arc in arcs]


def _once(datum: Datum) -> Datum:
    """The datum that keeps its first answer."""
    answers: list[Any] = []

    def kept(loose: Adjustment) -> Any:
        if not answers:
            answers.append(datum(loose))
        return answers[0]

    return kept


class _Iteration:
    """The current values of all parameters, and the observation equations about them."""

    def __init__(self, observed: Sequence[Observed], priors: Mapping[Parameter, Prior]) -> None:
        self._sets = [Whitened(each.measurements, each.arc.satellite.name) for each in observed]
        self._of = [each.arc for each in observed]
        self._priors = dict(priors)
        self._keys = {arc: dict.fromkeys(arc.priors) for arc in self._of}
        for arc, _, measurements in observed:
            self._keys[arc] |= dict.fromkeys(measurements.parameters)
            self._priors |= arc.priors
        self.values = {key: self._priors[key].value for own in self._keys.values() for key in own}
        self._orbits: dict[Arc, Trajectory] = {}
        self._equations: dict[Arc, ArcEquations] = {}
        self._made_at: dict[Arc, Floats] = {}  # the orbit's parameters in those equations
        lods = (key for key in self.values if key.kind == "lod")
        self._lods = sorted(lods, key=lambda key: key.end_mjd)
        self._edited: Noise | None = None
        self._datum: Datum | None = None
        self._foretold: Floats | None = None  # the residuals on which a trial's editing rests
        self._moved = np.inf  # the largest effect of the last update
        self._poor_pole = self._settling = self._at_rest = self.converged = False
        sizes = [len(each.sigma) for each in self._sets]
        kinds = [(each.arc.satellite.name, each.source) for each in observed]
        self._kind = np.repeat([kinds.index(kind) for kind in kinds], sizes)
        self.sigma = np.concatenate([each.sigma for each in self._sets])

    def _turned(self) -> tuple[dict[Arc, Arc], dict[Parameter, float]]:
        """The arcs as they are to be integrated, and each parameter's offset from its a priori."""
        offsets = {key: value - self._priors[key].value for key, value in self.values.items()}
        self._poor_pole |= pole_is_poor(offsets)
        arcs = with_estimated_pole([*self._keys], offsets) if self._poor_pole else [*self._keys]
        return dict(zip(self._keys, arcs, strict=True)), offsets

    def _integrate(self, arc: Arc, turned: Arc, partials: bool) -> Trajectory:
        previous = self._orbits.get(arc)
        try:
            self._orbits[arc] = turned.integrate(self.values, partials=partials, previous=previous)
        except (ValueError, SolutionError) as error:
            if previous is None:
                raise
            raise SolutionError(
                f"the fit of {arc.satellite.name} diverged: {error}. Check its first orbit"
            ) from None
        return self._orbits[arc]

    def model(self) -> list[Linearisation]:
        """Integrate every arc that has moved, without partials, and model its measurements."""
        arcs, offsets = self._turned()
        if self._poor_pole or not self._at_rest:
            for arc, turned in arcs.items():
                self._integrate(arc, turned, False)
        pairs = zip(self._of, self._sets, strict=True)
        return [each.measurements.linearise(self._orbits[arc], offsets) for arc, each in pairs]

    def _linearise(self, weighting: Weighting) -> tuple[LinearProblem, list[Linearisation]]:
        """Arc by arc, so that only one has its partials at a time."""
        (arcs, offsets), rows, parts = self._turned(), [], []
        for arc, turned in arcs.items():
            sets = [each for of, each in zip(self._of, self._sets, strict=True) if of is arc]
            keys, kept = tuple(self._keys[arc]), self._equations.pop(arc, None)
            values = np.array([self.values[key] for key in keys])
            of_orbit, near = values[: len(arc.priors)], self._moved < _SAME_GEOMETRY
            if not (kept and near and kept.hold_after(of_orbit - self._made_at[arc])):
                kept, self._made_at[arc] = None, of_orbit
            orbit = self._integrate(arc, turned, kept is None)
            own = [(each, each.linearise(orbit, offsets)) for each in sets]
            if self._lods and not all(sums_lengths_of_day(*each) for each in own):
                self._lods, self._equations = [], {}
                return self._linearise(weighting)
            if kept is None:
                kept = ArcEquations(keys, orbit, own, self._lods, weighting.pass_errors)
            else:
                kept.renew(own)
            if isinstance(orbit, Trajectory):
                drop_partials(orbit)
            self._equations[arc] = kept
            parts += [replace(linear, design=None, details={}) for _, linear in own]
            rows.append(Rows(arc.satellite.name, keys, values, kept.pieces, kept.residual))
        return LinearProblem(rows, self._priors, self._lods), parts

    def step(self, weighting: Weighting, datum: DatumOf | None) -> tuple[Adjustment, Noise, Floats]:
        """Update the values, and say how far that moves each observation in use.

        The first steps are robust ones. Editing and variance components come once, when the
        problem has become linear, so that they owe nothing to the first orbit. As that is often so
        from the start, they are tried early, and stand if the next residuals are as foretold.
        """
        problem, parts = self._linearise(weighting)
        if self._edited is not None and self._foretold is not None:
            self._settling = self._is_foretold(problem.residual - self._foretold, self._edited)
            self._edited, self._foretold = self._edited if self._settling else None, None
        noise, linear = self._edited, True
        repeated = noise is not None
        if noise is None:
            observations = self._observations(parts)
            noise = robust_noise(problem, observations, weighting)
            residual = problem.solve(noise).residual
            # Blunders aside: a robust fit never quite comes to rest on them.
            effect = np.sort(np.abs(problem.residual - residual)[noise.used])
            usual = effect[math.ceil(0.9 * (len(effect) - 1))]
            linear = usual < _NEARLY_LINEAR
            if usual < _PERHAPS_LINEAR:
                self._edited = noise = edited_noise(problem, observations, weighting, residual)
        adjustment = problem.solve(noise)
        if datum is not None:
            # Once the fit is settling, the weights and the loose solution stay, and so the datum.
            if self._datum is None or not self._settling:
                self._datum = _once(datum(self._used(noise)))
            adjustment = adjustment.tied(self._datum)
        effect = np.abs(problem.residual - adjustment.residual)
        self._moved = float(effect[noise.used].max())
        if self._edited is not None and linear:
            self.converged, self._settling = self._moved < _CONVERGED, self._moved < _SETTLING
        elif self._edited is not None:
            self._foretold = adjustment.residual
        values = dict(zip(adjustment.parameters, adjustment.values.tolist(), strict=True))
        self._at_rest = repeated and self.converged and self._unmoved_by(values)
        if self._at_rest:  # the orbits at hand then are exactly those of the estimate
            values |= {key: self.values[key] for arc in self._keys for key in arc.priors}
        self.values.update(values)
        return adjustment, noise, (effect * self.sigma)[noise.used]

    def _is_foretold(self, miss: Floats, noise: Noise) -> bool:
        inflation = [each.spread(each.measurements.inflation, None) for each in self._sets]
        return bool(np.all(np.abs(miss) * np.concatenate(inflation) < _FORETOLD * noise.sigma))

    def _unmoved_by(self, values: Mapping[Parameter, float]) -> bool:
        return all(
            equations.unmoved_by(np.array([values[key] - self.values[key] for key in arc.priors]))
            for arc, equations in self._equations.items()
        )

    def _observations(self, parts: Sequence[Linearisation]) -> Observations:
        columns = []
        for each, linear in zip(self._sets, parts, strict=True):
            given = each.measurements
            group = each.spread(given.group, "")
            seconds = each.spread(linear.orbit_terms[0][0] - self._of[0].start, None)
            flags = each.spread(given.pass_errors, None), each.spread(given.inflation, None)
            leads = np.arange(len(each.sigma)) % each.size == 0
            columns.append((each.spread(linear.visible, True), group, seconds, *flags, leads))
        visible, group, *others = map(np.concatenate, zip(*columns, strict=True))
        begins = np.concatenate([self._equations[arc].begins for arc in self._keys])
        names = np.array([arc.satellite.name for arc in self._of])
        for name in set(names) - set(names[distinct(self._kind[visible])]):
            raise SolutionError(
                f"the orbit of {name} is below the elevation cut-off at every observation: "
                "its first orbit is wrong, or the fit diverged"
            )
        return Observations(np.ones(len(visible)), visible, self._kind, group, begins, *others)

    def estimates(self, adjustment: Adjustment, noise: Noise) -> tuple[Estimate, NormalEquations]:
        """The last adjustment's parameters and its normal equations, about their a priori."""
        self._check_fit(adjustment.residual, noise.used)
        normals, joint = adjustment.normals(), adjustment.select(adjustment.parameters)
        self._equations.clear()
        values = np.array([self.values[key] for key in joint.parameters])
        return (
            replace(joint, apriori=self._apriori(joint.parameters), values=values),
            normals.relinearised(self._apriori(normals.parameters)),
        )

    def result(self, joint: Estimate, normals: NormalEquations, noise: Noise, count: int) -> Fit:
        """With the orbits and residuals of the last values."""
        errors = self._split(noise.total_sigma * self.sigma)
        sigmas = (
            x / each.measurements.inflation for x, each in zip(errors, self._sets, strict=True)
        )
        outcomes = map(Outcome, self.model(), self._used(noise), sigmas)
        return Fit(joint, normals, self._orbits, tuple(outcomes), count)

    def _split(self, column: Any) -> list[Any]:
        """By set of measurements, in the shape of its residuals."""
        parts = np.split(column, np.cumsum([len(each.sigma) for each in self._sets])[:-1])
        return [part.reshape(each.shape) for part, each in zip(parts, self._sets, strict=True)]

    def _used(self, noise: Noise) -> list[Bools]:
        return [each.reshape(len(each), -1)[:, 0] for each in self._split(noise.used)]

    def _apriori(self, keys: Sequence[Parameter]) -> Floats:
        return np.array([self._priors[key].value for key in keys])

    def _check_fit(self, residual: Floats, used: Bools) -> None:
        for name, arc in {a.satellite.name: a for a in self._of if not a.held}.items():
            rows = used & np.array([a.satellite.name == name for a in self._of])[self._kind]
            if rows.any() and rms(residual[rows]) > _WORST_FIT:
                size, advice = rms((residual * self.sigma)[rows]), "Check"
                if arc.satellite.attitude is not None:  # a spacecraft, which can burn
                    advice = (
                        f"It is worst at {self._worst(np.abs(residual) * rows).iso(0)}. The likely "
                        "cause is a manoeuvre: give it under manoeuvres. If there was none, check"
                    )
                raise SolutionError(
                    f"the fit of {name} ended at an RMS of {size:.3g}, which is no solution. "
                    f"{advice} its first orbit, its catalogue entry and the stations"
                )

    def _worst(self, sizes: Floats) -> Epoch:
        seconds = self._observations(self.model()).seconds
        return self._of[0].start + float(seconds[sizes.argmax()])
