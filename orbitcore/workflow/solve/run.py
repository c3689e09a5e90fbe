"""From observations to a solution."""

import hashlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any, TypeAlias, Unpack

import msgspec
import numpy as np

from orbitcore._constants import DAY
from orbitcore._errors import FormatError, InputError, recorded_warnings
from orbitcore._units import OWN, takes_units
from orbitcore.dynamics.orbit import Orbit, join_orbits
from orbitcore.dynamics.satellites import Catalogue, catalogue
from orbitcore.earth.time import Epoch, TimeLike
from orbitcore.formats.ranging.crd import read_crd
from orbitcore.formats.solution_arrays import SolutionArrays
from orbitcore.formats.text.input import Source, Sources, Text, expand, read_text
from orbitcore.formats.text.kept import Kept
from orbitcore.measurements.doppler.data import Doppler
from orbitcore.measurements.laser.ranges import Ranges
from orbitcore.measurements.laser.source import LaserSource
from orbitcore.measurements.source import ObservationSource
from orbitcore.workflow.data.inputs import Checksums, Files, Inputs
from orbitcore.workflow.solve import products
from orbitcore.workflow.solve.burns import burn_rows, outside_rows
from orbitcore.workflow.solve.dynamics import MAX_DAYS, Dynamics, burns_of, with_breaks
from orbitcore.workflow.solve.poor_fit import warn_of_poor_fits
from orbitcore.workflow.solve.positions import holds_positions, read_tables, table_sources
from orbitcore.workflow.solve.problem import Problem
from orbitcore.workflow.solve.screening import warn_of_gaps
from orbitcore.workflow.solve.solution import Solution
from orbitcore.workflow.solve.summary import gravity_rows, summarise
from orbitcore.workflow.strategy.groups import Extension, parameter_kinds
from orbitcore.workflow.strategy.settings import Config, load_strategy

_Given: TypeAlias = Source | Ranges | Doppler | Orbit | ObservationSource
Observations: TypeAlias = _Given | Iterable[_Given]

_RANGES = Kept(100_000)  # week after week is solved from the same folders


@takes_units(config=OWN)
def solve(
    observations: Observations,
    *,
    start: TimeLike,
    days: float | None = None,
    predict_days: float = 0.0,
    preset: str | None = None,
    config: Config | None = None,
    extensions: Sequence[Extension] = (),
    skip_damaged: bool = False,
    progress: Callable[[str], None] | None = None,
    **files: Unpack[Files],
) -> Solution:
    """Estimate orbits, stations and Earth orientation from laser ranges.

    Args:
        observations: CRD files, folders or patterns, or `Ranges`. A list of these may also hold
            positions (SP3, CPF, OEM, CSV or `Orbit`), `Doppler` observations and
            `ObservationSource` objects, which are all fitted together.
        start: The start of the span, in UTC.
        days: Its length. By default the strategy's: 7, 30 for ``long-arc``, 5 for ``low-orbit``.
        predict_days: How far the orbits go on after the span.
        preset: ``ilrs`` (the default), ``long-arc``, ``geocenter`` or ``low-orbit``.
        config: Changes to the preset: a TOML file, or the same tables as dictionaries.
        extensions: A program's own `CustomForce` and `RangeCorrection` terms.
        skip_damaged: Skip and count a damaged pass, instead of stopping at it.
        progress: Takes a line of text at each step, as ``print`` does.
        **files: ``data``, a folder in which those not given are found by kind; ``stations``,
            ``post_seismic``, ``eccentricities`` and ``data_handling`` (SINEX); ``ocean_loading``
            (BLQ); ``atmospheric_loading``; ``gravity`` (ICGEM); ``eop``; ``ephemeris`` (SPK);
            ``space_weather``; ``centre_of_mass`` (tables); ``initial_orbits`` (SP3, CPF or TLE
            files, or `Orbit`, `State` and `Tle` objects); ``manoeuvres`` (IDS histories, TOML or
            `Manoeuvre` objects, each estimated anew); ``apriori`` (a `Frame`, or its
            folder). Only the stations are needed.

    Returns:
        The orbits, parameters and residuals, in SI unless a column's name has a unit.

    Raises:
        InputError: A file or a setting cannot be used, or the dates are outside the models.
        SolutionError: The system is singular, or the fit does not converge.

    Example:
        >>> files = "data/normal_points/lageos[12]/*2026042[0-1]*"
        >>> solution = oc.solve(files, start="2026-04-20", days=2, data="data")
        >>> solution.rms_m < 0.01, len(solution.eop)
        (True, 2)
    """
    with recorded_warnings() as warnings:
        strategy = load_strategy(preset, config, parameter_kinds(extensions))
        if days is not None:  # so that the saved strategy gives this solution again
            strategy = msgspec.structs.replace(strategy, days=float(days))
        span = span_of(start, strategy.days)
        check_prediction(predict_days)
        inputs = Inputs(files, strategy, Epoch.from_mjd_utc(span[1] + predict_days))
        known = catalogue(strategy.satellites)
        sources = list(_sources(observations, inputs, known, extensions, skip_damaged))
        problem = Problem(sources, inputs, known, span, extensions, progress)
        warn_of_gaps(problem.sources, strategy.arcs(*span))
        solution = solved(problem, warnings, predict_days)
        warn_of_poor_fits(problem.sources, problem.satellites)
        return solution


def _sources(
    observations: Observations,
    inputs: Inputs,
    known: Catalogue,
    extensions: Sequence[Extension],
    skip_damaged: bool,
) -> Iterator[ObservationSource]:
    """All ranges as one source, and then the others."""
    is_list = isinstance(observations, Iterable) and not isinstance(observations, str | bytes)
    given: Any = observations if is_list and not hasattr(observations, "read") else [observations]
    named: list[Source] = []
    paths: list[Source] = []
    ranges: list[Any] = []
    tables: list[Any] = []
    others: list[ObservationSource] = []
    for each in given:
        if isinstance(each, Doppler):
            from orbitcore.measurements.doppler.source import DopplerSource

            others.append(
                DopplerSource(each, inputs.network, inputs.strategy.doppler, inputs.strategy.sites)
            )
        elif isinstance(each, ObservationSource):
            others.append(each)
        elif isinstance(each, Orbit):
            tables.append(each)
        elif isinstance(each, Ranges):
            ranges.append(each)
        else:
            named.append(each)
    for source in (_read(each, skip_damaged) for each in expand(named)):
        (tables if isinstance(source, Text) and holds_positions(source) else paths).append(source)
    ranges += [paths] if paths or not (ranges or others or tables) else []
    with inputs.unpacking_ahead() if paths else nullcontext():
        parts = [read_ranges(each, inputs.checksums, skip_damaged) for each in ranges]
    if parts:
        joined = Ranges.concatenate(parts) if parts[1:] else parts[0]
        yield LaserSource(joined, inputs.range_model(extensions), known)
    if tables:
        yield from table_sources(read_tables(tables, inputs), inputs.strategy.positions)
    yield from others


def _read(source: Source, skip_damaged: bool) -> Source:
    try:
        return read_text(source)
    except FormatError:
        if skip_damaged:  # the reader meets the same error, and counts it
            return source
        raise


def solved(problem: Problem, warnings: list[str], predict_days: float = 0.0) -> Solution:
    """Fit, and make the products."""
    result = problem.solve()
    residuals = products.residual_columns(problem.sources)
    loose, orbits = products.loose_solution(problem, result), products.orbits(problem, result)
    field = [key for key in loose.parameters if key.kind.startswith("stokes")]
    totals = loose.normals.apriori[loose.normals.indices(field)]
    summary = summarise(problem, result) | {"warnings": warnings}
    summary["gravity"] = gravity_rows(result.estimate.select(field), totals)
    arcs, given = [*result.orbits], problem.inputs.manoeuvres
    summary["manoeuvres"] = burn_rows(arcs, result.estimate, given)
    summary["other_manoeuvres"] = outside_rows(arcs, given, MAX_DAYS)
    summary["spacecraft"] = [
        msgspec.json.decode(msgspec.json.encode(s)) for s in problem.satellites
    ]
    dynamics = Dynamics(arcs, result.estimate, summary, result.orbits)
    orbits = {name: with_breaks(orbit, burns_of(summary)) for name, orbit in orbits.items()}
    if predict_days:
        end = Epoch.from_mjd_utc(problem.span[1] + predict_days)
        summary["predicted_until"] = str(end.iso(0))
        orbits = {name: _extended(orbit, dynamics, end) for name, orbit in orbits.items()}
    arrays = SolutionArrays(result.estimate, loose, orbits, residuals)
    return Solution(summary, arrays, lambda: dynamics)


def _extended(orbit: Orbit, dynamics: Dynamics, end: Epoch) -> Orbit:
    """With further rows, at the same step in UTC."""
    step = products.table_step(dynamics.own(orbit.satellite)[0].satellite)
    count = math.ceil(float(end.mjd_utc - orbit.end.mjd_utc) * DAY / step - 1e-6)
    day, second = orbit.end.utc()
    days, seconds = np.divmod(second + step * np.arange(count + 1), DAY)
    epochs = Epoch.from_utc(day + days.astype(np.int64), seconds)
    joined = join_orbits([orbit, dynamics.table(orbit.satellite, epochs)])
    return with_breaks(joined, burns_of(dynamics.summary))


def check_prediction(days: float) -> None:
    """Refuse it before any long work."""
    if not 0.0 <= days <= MAX_DAYS:
        raise InputError(f"predict_days is {days}: give 0 to {MAX_DAYS:g}")


def span_of(start: TimeLike, days: float) -> tuple[float, float]:
    """The first and last MJD in UTC, in whole seconds."""
    first = Epoch.parse(start)
    if first.shape:
        raise InputError("start is one time, not several")
    if not (math.isfinite(days) and 60.0 / DAY <= days <= MAX_DAYS):
        raise InputError(f"days is {days}: give a minute to {MAX_DAYS:g} days, or run a campaign")
    seconds = round(float(first.mjd_utc) * DAY)
    return seconds / DAY, round(seconds + days * DAY) / DAY


def read_ranges(observations: Sources | Ranges, checksums: Checksums, skip_damaged: bool) -> Ranges:
    """The ranges, with the checksum of each file or else of their numbers."""
    if isinstance(observations, Ranges):
        numbers = observations.epochs.second.tobytes() + observations.time_of_flight.tobytes()
        checksums.add("observations", "", hashlib.sha256(numbers).hexdigest())
        return observations

    sources = [_read(each, skip_damaged) for each in expand(observations)]
    for text in sources:
        if isinstance(text, Text):
            checksums.add("observations", text.name, text.sha256)
    read = partial(read_crd, sources, skip_damaged=skip_damaged)
    key = [(each.name, each.sha256) for each in sources if isinstance(each, Text) and each.sha256]
    if len(key) < len(sources):
        return read()
    kept = _RANGES.get((skip_damaged, *key), read, len)
    return kept[np.arange(len(kept))]  # a copy, which the caller may change
