"""From a converged fit to residual rows, Earth-fixed orbits and the loose SINEX solution."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, TypeAlias

import erfa
import numpy as np

from orbitcore._arrays import Floats, median
from orbitcore._constants import DAY, EARTH_ROTATION_RATE
from orbitcore._parameter import Parameter, Prior
from orbitcore.dynamics.orbit import Orbit
from orbitcore.dynamics.satellites import Satellite
from orbitcore.dynamics.trajectory import Trajectory
from orbitcore.earth.frame_errors import WEEKLY, frame_sigmas
from orbitcore.earth.geopotential import PUBLISHED_AS, published_coefficients
from orbitcore.earth.stations import Eccentricities
from orbitcore.earth.time import Epoch
from orbitcore.estimation.fit import Fit
from orbitcore.estimation.linear import prior_constraint
from orbitcore.estimation.normals import restricted
from orbitcore.estimation.sinex_solution import FRAME_ERRORS, STATION_ERRORS, SinexSolution
from orbitcore.measurements.effects import POSITION, rotation_offsets
from orbitcore.measurements.laser.source import LaserSource
from orbitcore.measurements.source import ObservationSource, by_station
from orbitcore.workflow.data.apriori import Total
from orbitcore.workflow.solve.model_notes import model_notes
from orbitcore.workflow.solve.problem import Problem
from orbitcore.workflow.solve.unknowns import LEVELS
from orbitcore.workflow.strategy.groups import is_low

_NAVIGATION_STEP, _HIGH_STEP, _LOW_STEP = 300.0, 120.0, 60.0
_Turns: TypeAlias = dict[bytes, Floats]  # what the offsets do at the epochs that satellites share


def residual_columns(sources: Sequence[ObservationSource]) -> dict[str, Any]:
    """A row for each observation read. A column that its type lacks is NaN or empty there."""
    tables = [each.table() | {"type": np.full(len(each.mjd), each.name)} for each in sources]
    columns = {name: np.asarray(values) for table in tables for name, values in table.items()}
    if not tables[1:]:  # only what the caller may have given, or what stands twice, is copied
        ours = {"time_utc", "reason", *sources[0].recorded} - sources[0].columns().keys()
        return {name: values if name in ours else values.copy() for name, values in columns.items()}

    def column(table: Mapping[str, Any], name: str) -> Any:
        blank = "" if columns[name].dtype.kind == "U" else np.nan
        return table[name] if name in table else np.full(len(table["mjd"]), blank)

    return {name: np.concatenate([column(table, name) for table in tables]) for name in columns}


def orbits(problem: Problem, fit: Fit) -> dict[str, Orbit]:
    """Each satellite's arcs as one table, in the frame of the estimated stations and pole."""
    estimate = fit.estimate
    offsets = dict(zip(estimate.parameters, estimate.values - estimate.apriori, strict=True))
    arcs = fit.orbits.items()
    own = {s: [o for arc, o in arcs if arc.satellite.name == s.name] for s in problem.satellites}
    turns: _Turns = {}
    return {s.name: orbit_table(s, parts, offsets, turns) for s, parts in own.items() if parts}


def table_step(satellite: Satellite) -> float:
    """Seconds between the rows of its orbit."""
    if is_low(satellite):
        return _LOW_STEP
    return _NAVIGATION_STEP if satellite.block else _HIGH_STEP


def orbit_table(
    satellite: Satellite,
    arcs: Sequence[Trajectory],
    offsets: Mapping[Parameter, float],
    turns: _Turns | None = None,
) -> Orbit:
    """Consecutive arcs in the ITRS, with offsets to the a priori Earth orientation."""
    step, turns, times, parts = table_step(satellite), {} if turns is None else turns, [], []
    for arc in arcs:
        epochs = _epochs(arc, arcs[0].start, step, arc is arcs[-1])
        inside = epochs + np.minimum(arc.end - epochs - 1e-3, 0.0)
        if (key := inside.day.tobytes() + inside.second.tobytes()) not in turns:
            xp, yp, ut1 = rotation_offsets(offsets, inside)
            turns[key] = np.column_stack([-yp, -xp, EARTH_ROTATION_RATE * ut1])[:, None]
        vectors = arc.state(epochs, frame="itrs").reshape(-1, 2, 3)
        times.append(epochs)
        parts.append(vectors - erfa.pxp(turns[key], vectors))
    states = np.concatenate(parts)
    return Orbit(satellite.name, Epoch.concatenate(times), states[:, 0], states[:, 1])


def _epochs(orbit: Trajectory, origin: Epoch, step: float, last: bool) -> Epoch:
    # The grid is regular in UTC, as SP3 has it, so one step is longer at a leap second.
    day, second = origin.utc()
    first, end = ((each.mjd_utc - origin.mjd_utc) * DAY / step for each in (orbit.start, orbit.end))
    steps = np.arange(math.ceil(first - 1e-6), math.ceil(end + (1e-6 if last else -1e-6)))
    days, seconds = np.divmod(second + step * steps, DAY)
    return Epoch.from_utc(day + days.astype(np.int64), seconds)


def loose_solution(problem: Problem, fit: Fit) -> SinexSolution:
    """The common parameters under their priors alone, as analysis centres exchange them."""
    normals = fit.normals
    if problem.strategy.datum.constrain and problem.alignment is not None:
        # Such stations are no result: like fixed ones, they stay out of the file.
        tied = [key for key in normals.parameters if key.kind in POSITION]
        held = prior_constraint(tied, problem.priors), *problem.alignment.constraints
        normals = replace(normals.constrained(*held), observations=normals.observations + len(tied))
        normals, _ = normals.eliminate(tied)
    keys = sorted(normals.parameters, key=_sinex_order)
    normals = restricted(normals, keys)
    model = max((arc.environment.model for arc in problem.arcs), key=lambda each: each.degree)
    field = cache(lambda mjd, n: published_coefficients(model, Epoch.from_mjd_utc(mjd), n))
    totals = [problem.unknowns.totals.get(key) or _total(key, field) for key in keys]
    priors = {
        total.key: Prior(problem.priors[key].value + total.model, problem.priors[key].sigma)
        for key, total in zip(keys, totals, strict=True)
    }
    apriori = normals.apriori + [total.model for total in totals]
    normals = replace(normals, parameters=tuple(priors), apriori=apriori)
    sites, applied = {}, []
    for source in problem.sources:
        modelled = np.isfinite(source.recorded.get(f"residual_{source.unit}", np.nan))
        if source.network is None or not modelled.any():
            continue
        for code, rows in by_station(source, modelled):
            seen = Epoch.from_mjd_utc(median(source.mjd[rows]))
            if code not in sites and (site := source.network.stations.site(code, seen)):
                sites[code], known = site, source.network.eccentricities or Eccentricities(())
                systems = source.ranges.system[rows] if isinstance(source, LaserSource) else ()
                applied += known.applied(site, problem.span, np.asarray(systems))
    solution = SinexSolution.from_normals(
        normals,
        prior_constraint(normals.parameters, priors),
        sites.values(),
        *map(Epoch.from_mjd_utc, problem.span),
    )
    observations = sum(int(s.open.sum()) * max(len(s.components), 1) for s in problem.sources)
    counts = observations, normals.eliminated + len(keys)
    return replace(solution, _eccentricities=tuple(applied), _notes=_notes(problem), _counts=counts)


def _total(key: Parameter, field: Callable[[float, int], tuple[Floats, Floats]]) -> Total:
    if not (key.kind.startswith("stokes") and key.term in LEVELS):
        return Total(key, 0.0)
    degree, order = map(int, key.object.split(","))
    return Total(key, float(field(key.mjd, degree)[key.kind == "stokes_s"][degree, order]))


def _notes(problem: Problem) -> dict[str, str]:
    notes = {"gravity": problem.gravity.name, "stokes": PUBLISHED_AS, **model_notes(problem)}
    notes["undetermined"] = " ".join(sorted(problem.undetermined))
    if problem.frame_share is not None and problem.unknowns.shifted:
        from orbitcore.analysis.geocenter.methods import geocenter_errors

        errors = geocenter_errors(problem.frame_share, float(np.mean(problem.span)))
        notes[FRAME_ERRORS] = " ".join(f"{each:.6f}" for each in errors)
    frames, mjd = problem.unknowns.frames, float(np.mean(problem.span))
    markers = {code: frames[code].marker(code, Epoch.from_mjd_utc(mjd)) for code in frames}
    stated = [c for c, x in markers.items() if c in problem.unknowns.core and x and x.sigma > 0.0]
    if stated:
        usual = [median(x) for x in np.transpose([frame_sigmas(frames[c], c, mjd) for c in stated])]
        notes[STATION_ERRORS] = " ".join(f"{each:.6f}" for each in np.hypot(usual, WEEKLY))
    return {name: text for name, text in notes.items() if text}


def _sinex_order(key: Parameter) -> tuple[Any, ...]:
    return not key.kind.startswith("station"), not key.object, key.object, key.start_mjd, key
