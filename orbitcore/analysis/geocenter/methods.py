"""The geocenter of one solved arc, by the geometric, the direct or the dynamic method.

Each result is a linear function of the arc's parameters. It is carried as a matrix of shape
(..., 3, parameters), which then gives its errors and its correlations from the arc's covariance.
"""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orbitcore._arrays import Floats, Ints
from orbitcore._errors import InputError
from orbitcore._linalg import block_diag
from orbitcore.analysis.geocenter import correlation
from orbitcore.analysis.helmert import MIN_POINTS, PARAMETER_NAMES, Helmert, fit_helmert
from orbitcore.earth.frame_errors import local_covariance
from orbitcore.earth.geocenter import AXES, DEGREE_ONE_METRES, GeocenterSeries, column_name
from orbitcore.earth.stations import Stations, core_stations
from orbitcore.earth.time import Epoch
from orbitcore.estimation.datum import station_indices
from orbitcore.estimation.normals import Constraint, Estimate, name_list

METHODS = ("geometric", "direct", "dynamic")

# Kind and object of the parameters along x, y and z, and the metres that one unit of them is worth.
_MOTION = {
    "direct": ((("geocenter_x", ""), ("geocenter_y", ""), ("geocenter_z", "")), 1.0),
    "dynamic": ((("stokes_c", "1,1"), ("stokes_s", "1,1"), ("stokes_c", "1,0")), DEGREE_ONE_METRES),
}
_RIGID = tuple(name for name in PARAMETER_NAMES if name != "scale")
_LOOSE_CORRELATION = 0.95
_MAX_SIGMA = 0.1  # m: ten times the geocenter's whole motion
_MAX_SHARE_OF_CONSTRAINTS = 0.25
_MIN_FRAME_SIGMA = 1e-4  # m: keeps the covariance of a minimally constrained solution regular


@dataclass(frozen=True)
class CoreFit:
    """How an arc's stations are fitted to a frame.

    Attributes:
        frame: The reference. None takes the arc's a priori positions.
        codes: The core stations. None takes the dated list.
        reject_m: The misfit past which a core station is left out.
        reject_sigma: Likewise, in standard deviations of the other stations' misfits.
        weighted: By the arc's full covariance, or all stations alike.
        undetermined: The stations whose position the arc does not give.
        sigmas: The horizontal and vertical error that a station of the frame has at least.
    """

    frame: Stations | None = None
    codes: Collection[str] | None = None
    reject_m: float = 0.3
    reject_sigma: float | None = 4.0
    weighted: bool = True
    undetermined: Collection[str] = ()
    sigmas: Sequence[float] = (0.0, 0.0)


@dataclass(frozen=True)
class _Tie:
    """The transformation from an arc's stations, centred on the CM, to the frame."""

    helmert: Helmert
    used: Ints  # where x, y and z of the stations that stayed stand among the parameters
    rejected: list[str]
    function: Floats  # the translation
    frame_errors: Floats  # the covariance of those stations in the frame

    @property
    def frame_variance(self) -> Floats:
        gain = self.helmert.gain[:3]
        return np.asarray(np.sum(gain @ self.frame_errors * gain, axis=1))


def natural_method(estimate: Estimate) -> str:
    """The method that an arc was set up for."""
    return next((method for method in _MOTION if _estimates(estimate, method)), "geometric")


def arc_geocenter(
    estimate: Estimate,
    mjd: float,
    method: str,
    core: CoreFit,
    *,
    per_arc: bool = False,
    constraints: Sequence[Constraint] = (),
) -> tuple[GeocenterSeries, Floats]:
    """CM − CF from one arc, and the dates of the values that its data do not determine.

    Args:
        estimate: The solution, with its full covariance.
        mjd: The middle of the arc.
        method: One of `METHODS`.
        core: How to fit the stations to the frame.
        per_arc: Give the weighted mean of the arc's values, instead of each.
        constraints: Those that are in the solution, as far as they are known.
    """
    if method != "geometric" and not _estimates(estimate, method):
        names = (" ".join(name).strip() for name in _MOTION[method][0])
        raise InputError(
            f"the {method} method needs the parameters {name_list(names)}, which were not all "
            f"estimated: solve with them, or use the {natural_method(estimate)} method"
        )
    dates, motion = _motion(estimate, mjd)
    mean = _weighted_mean(motion, estimate.covariance)
    if method == "geometric" or per_arc:
        dates, motion = np.array([mjd]), mean[None]
    position, function, tie = motion @ estimate.values, motion, None
    if method == "geometric" or _needs_tie(estimate, mean, core):
        tie = _tie(estimate, mean, mjd, core, PARAMETER_NAMES if method == "geometric" else _RIGID)
        position = position - mean @ estimate.values + tie.helmert.translation
        function = motion - mean + tie.function
    variance = np.sum(function @ estimate.covariance * function, axis=2)
    sigma = np.sqrt(np.maximum(variance + (tie.frame_variance if tie else 0.0), 0.0))
    held = _share_of_constraints(estimate, function, constraints) > _MAX_SHARE_OF_CONSTRAINTS
    determined = (sigma.max(axis=1) < _MAX_SIGMA) & ~held
    diagnostics = _diagnostics(estimate, function, mean, tie)
    series = GeocenterSeries(method, dates, position, sigma, diagnostics)
    return series[determined], dates[~determined]


def geocenter_errors(estimate: Estimate, mjd: float) -> Floats:
    """The standard deviations of an arc's mean geocenter, in metres."""
    mean = _motion(estimate, mjd)[1].mean(axis=0)
    return np.asarray(np.sqrt(np.diag(mean @ estimate.covariance @ mean.T)))


def _estimates(estimate: Estimate, method: str) -> bool:
    return set(_MOTION[method][0]) <= {(key.kind, key.object) for key in estimate.parameters}


def _motion_columns(estimate: Estimate) -> list[tuple[int, int, float]]:
    """Index, axis and worth in metres of each parameter that moves the CM."""
    return [
        (index, names.index((key.kind, key.object)), metres)
        for names, metres in _MOTION.values()
        for index, key in enumerate(estimate.parameters)
        if (key.kind, key.object) in names and key.term in ("constant", "rate", "node")
    ]


def _motion(estimate: Estimate, mjd: float) -> tuple[Floats, Floats]:
    """The middles of the estimated geocenter's intervals, and the geocenter at each."""
    columns = _motion_columns(estimate)
    middles = np.array([estimate.parameters[index].mjd for index, _, _ in columns] or [mjd])
    dates = np.unique(np.where(np.isnan(middles), mjd, middles))
    motion = np.zeros((len(dates), 3, len(estimate.parameters)))
    for index, axis, metres in columns:
        key = estimate.parameters[index]
        instant = key.start_mjd == key.end_mjd and key.term != "rate"
        motion[:, axis, index] = metres * (dates == key.mjd if instant else key.basis(dates))
    return dates, motion


def _weighted_mean(functions: Floats, covariance: Floats) -> Floats:
    """What one geocenter for the whole arc would have been, from those of its intervals."""
    if len(functions) == 1:
        return np.asarray(functions[0])
    rows = functions.reshape(-1, functions.shape[2])
    design = np.tile(np.eye(3), (len(functions), 1))
    weighted = design.T @ np.linalg.pinv(rows @ covariance @ rows.T, hermitian=True)
    return np.asarray(np.linalg.pinv(weighted @ design, hermitian=True) @ weighted @ rows)


def _needs_tie(estimate: Estimate, mean: Floats, core: CoreFit) -> bool:
    """Whether the geocenter parameters hang on free stations, or are wanted in another frame."""
    if not len(station_indices(estimate.parameters)):
        if core.frame is not None:
            raise InputError(
                "the stations were held fixed, so the geocenter cannot be referred to another "
                "frame: leave the frame out, or solve with that frame"
            )
        return False
    loose = np.abs(correlation.with_translation(estimate, mean)) > _LOOSE_CORRELATION
    # A few held stations fix the origin, yet may leave a high correlation along one axis.
    return bool(loose.all()) or core.frame is not None


def _core_stations(estimate: Estimate, mjd: float, core: CoreFit) -> tuple[Ints, Floats]:
    """Where the core stations' coordinates stand, and their reference positions."""
    at = station_indices(
        estimate.parameters, core_stations(mjd) if core.codes is None else core.codes
    )
    keys = [estimate.parameters[index] for index in at[:, 0]]
    reference = estimate.apriori[at]
    if core.frame is not None:
        for row, key in enumerate(keys):
            epoch = Epoch.from_mjd_utc(mjd if math.isnan(key.mjd) else key.mjd)
            reference[row] = core.frame.position(key.object, epoch)[0]
    elif len(at) and np.array_equal(reference, estimate.values[at]):
        raise InputError("the solution has no a priori positions to refer to: give a frame")
    known = np.isfinite(reference).all(axis=1) & reference.any(axis=1)
    sound = known & np.array([key.object not in core.undetermined for key in keys], dtype=np.bool_)
    known = sound if np.count_nonzero(sound) >= MIN_POINTS else known
    if np.count_nonzero(known) < MIN_POINTS:
        found = name_list(keys[row].object for row in np.flatnonzero(known))
        raise InputError(
            f"too few core stations: the solution and the frame share {found or 'none'}, and "
            f"{MIN_POINTS} are needed; name other core stations, or take all"
        )
    return at[known], reference[known]


def _centred(at: Ints, mean: Floats) -> Floats:
    """Station positions from the CM, which the ranges fix whatever the solution's origin."""
    function = np.tile(-mean, (len(at), 1))
    function[np.arange(at.size), at.ravel()] += 1.0
    return function


def _tie(
    estimate: Estimate, mean: Floats, mjd: float, core: CoreFit, unknowns: tuple[str, ...]
) -> _Tie:
    at, reference = _core_stations(estimate, mjd, core)
    codes = np.array([estimate.parameters[index].object for index in at[:, 0]])
    positions = estimate.values[at] - mean @ estimate.values
    try:
        kept = ~fit_helmert(positions, reference, reject_m=core.reject_m).rejected
    except InputError:
        raise InputError(
            f"too few core stations: no {MIN_POINTS} of {name_list(codes)} are well apart and fit "
            f"the frame within {core.reject_m:g} m; name other core stations, or check the frame"
        ) from None
    while True:
        function = _centred(at[kept], mean)
        fit = partial(fit_helmert, positions[kept], reference[kept], estimate=unknowns)
        covariance = function @ estimate.covariance @ function.T
        errors = block_diag(*local_covariance(reference[kept], np.array(core.sigmas)))
        frame_sigma = _frame_sigma(fit, covariance + errors)
        errors += frame_sigma**2 * np.eye(len(covariance))
        covariance += errors
        # Only where the solution's own errors do not explain the misfits is there a culprit.
        suspect = frame_sigma > _MIN_FRAME_SIGMA
        helmert = fit(covariance=covariance, reject_sigma=core.reject_sigma if suspect else None)
        if not helmert.rejected.any():
            break
        kept[kept] = ~helmert.rejected
    if not core.weighted:
        helmert = fit()
    return _Tie(helmert, at[kept], codes[~kept].tolist(), -helmert.gain[:3] @ function, errors)


def _frame_sigma(fit: Callable[..., Helmert], covariance: Floats) -> float:
    """The error of a coordinate that the solution's covariance leaves unexplained.

    The frame has errors, and loading moves the stations about it. Without this term the few
    stations with the most ranges would rule the fit, and its errors would be far too small.
    """

    def too_small(sigma: float) -> bool:
        return fit(covariance=covariance + sigma**2 * np.eye(len(covariance))).variance_factor > 1.0

    low, high = _MIN_FRAME_SIGMA, 1.0
    if not too_small(low):
        return low
    while high > 1.02 * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if too_small(middle) else (low, middle)
    return high


def _share_of_constraints(
    estimate: Estimate, function: Floats, constraints: Sequence[Constraint]
) -> Floats:
    """How much of a true shift of the CM the constraints would keep out of each value."""
    shift = np.zeros((len(estimate.parameters), 3))
    for index, axis, metres in _motion_columns(estimate):
        shift[index, axis] = 0.0 if estimate.parameters[index].term == "rate" else 1.0 / metres
    if not shift.any():
        shift[station_indices(estimate.parameters)] = -np.eye(3)
    pull = np.zeros_like(shift)
    for each in constraints:
        at = estimate.indices(each.parameters)
        pull[at] += each.design.T @ (each.design @ shift[at] / each.sigma[:, None] ** 2)
    lost = function @ (estimate.covariance @ pull)
    return np.asarray(np.diagonal(lost, axis1=1, axis2=2).max(axis=1))


def _diagnostics(
    estimate: Estimate, function: Floats, mean: Floats, tie: _Tie | None
) -> dict[str, NDArray[Any]]:
    at = tie.used if tie else station_indices(estimate.parameters)
    centred = _centred(at, mean)
    covariance = centred @ estimate.covariance @ centred.T
    covariance += tie.frame_errors if tie else _MIN_FRAME_SIGMA**2 * np.eye(at.size)
    with_biases, strongest = correlation.with_biases(estimate, function)
    correlations = {
        "translation": correlation.with_translation(estimate, mean if mean.any() else function[0]),
        **correlation.with_local_offsets(estimate.values[at], covariance),
        **with_biases,
    }
    count = len(function)
    return {
        "core_stations": np.full(count, len(tie.used) if tie else 0),
        "core_rms_mm": np.full(count, 1e3 * tie.helmert.rms if tie else math.nan),
        "rejected_stations": np.full(count, " ".join(tie.rejected) if tie else ""),
        **{
            column_name(axis, partner): np.broadcast_to(values, (count, 3))[:, index]
            for partner, values in correlations.items()
            for index, axis in enumerate(AXES)
        },
        "strongest_bias": strongest,
    }
