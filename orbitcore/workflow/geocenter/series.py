"""From solved arcs to a geocenter series."""

import math
import os
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from orbitcore._errors import InputError, SolutionError, warn
from orbitcore._units import takes_units
from orbitcore.analysis.geocenter.methods import (
    METHODS,
    CoreFit,
    arc_geocenter,
    natural_method,
)
from orbitcore.earth.geocenter import AXES, GeocenterSeries, join_series
from orbitcore.earth.stations import Stations
from orbitcore.earth.time import date_of_mjd
from orbitcore.estimation.normals import name_list
from orbitcore.estimation.sinex_solution import (
    FRAME_ERRORS,
    NO_APRIORI,
    STATION_ERRORS,
    SinexSolution,
)
from orbitcore.formats.sinex import reader as sinex
from orbitcore.formats.sinex.stations import read_stations
from orbitcore.formats.text.columns import Columns, as_rows
from orbitcore.formats.text.input import Source, expand, read_text
from orbitcore.workflow.data.campaign_folder import without_stale_arcs

_SINEX_NAME = re.compile(r"\.(snx|sinex)(\.(gz|z|bz2|xz))?$", re.IGNORECASE)


@takes_units()
def geocenter(
    solutions: Any,
    *,
    method: str | None = None,
    stations: Stations | Source | None = None,
    post_seismic: Source | None = None,
    core: Collection[str] | None = None,
    reject_m: float = 0.3,
    reject_sigma: float | None = 4.0,
    weighted: bool = True,
    per_arc: bool = False,
    name: str = "",
) -> GeocenterSeries:
    """The centre of mass minus the centre of figure, from solved arcs.

    An arc that gives no value is named in a warning, and the others go on.

    Args:
        solutions: SINEX files, patterns, solution folders, a campaign's folder, or solutions in
            memory; one or a sequence.
        method: ``geometric`` takes the translation of a Helmert fit from each loose solution to
            the frame, ``direct`` its geocenter parameters, and ``dynamic`` its Stokes coefficients
            of degree 1. By default, the one that each solution was set up for. If those differ,
            the diagnostic ``method`` tells the values apart.
        stations: The frame whose origin stands for the centre of figure, such as a file of
            SLRF2020. By default each solution's a priori positions.
        post_seismic: The post-seismic terms that belong to that file.
        core: Codes of the stations that carry the frame, or ``"all"``. By default the dated list.
        reject_m: Leave out a core station that misses the fit of the others by more.
        reject_sigma: Likewise, in standard deviations of the others. None never does.
        weighted: Weigh the core stations by the solution's full covariance, or else alike.
        per_arc: Give the weighted mean of each arc's daily values.
        name: Put before the method and the frame, which name the series.

    Returns:
        CM − CF and its errors in metres, with a value for each arc or each of its intervals.

    Raises:
        InputError: A file is damaged, or no arc gives a value: too few core stations, no
            parameters for the method, or constraints that hold the origin.

    Example:
        >>> frame = "data/sinex/ids19328wd19.snx"
        >>> oc.geocenter("data/sinex/ids19335wd19.snx", stations=frame, core="all").position.shape
        (1, 3)
    """
    if method is not None and method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    if isinstance(core, str) and core != "all":
        raise InputError(f'core takes a list of station codes or "all", not {core!r}')
    if not (reject_m > 0.0 and (reject_sigma is None or reject_sigma > 0.0)):
        raise InputError("the limits for rejecting a station must be positive")
    frame = _frame(stations, post_seismic)
    codes = None if core is None else frozenset(map(str, core))
    parts, failures = [], []
    for solution in _solutions(solutions):
        if isinstance(core, str):
            codes = frozenset(key.object for key in solution.parameters)
        try:
            own = method or natural_method(solution.estimate)
            rules = CoreFit(frame, codes, reject_m, reject_sigma, weighted)
            parts.append(_from_arc(solution, own, rules, per_arc))
        except (InputError, SolutionError) as error:
            failures.append(f"{solution.name}: {error}")
    if not parts:
        raise InputError(failures[0] if failures else "no solution was given")
    for failure in failures:
        warn(f"left out {failure}")
    frame_name = Path(frame.name).name.removesuffix(".snx").split("_")[0] if frame else ""
    methods = dict.fromkeys(part.name for part in parts)
    if len(methods) > 1:
        parts = [
            replace(x, diagnostics={**x.diagnostics, "method": np.full(len(x), x.name)})
            for x in parts
        ]
    series = join_series(" ".join(filter(None, (name, "+".join(methods), frame_name))), parts)
    _report(series, parts)
    return series


def by_method(series: GeocenterSeries) -> list[GeocenterSeries]:
    """A series for each method, if `geocenter` had to use several."""
    if (methods := series.diagnostics.get("method")) is None:
        return [series]
    joined = next(word for word in series.name.split() if {*word.split("+")} == {*methods.tolist()})
    return [
        replace(series[methods == each], name=series.name.replace(joined, each))
        for each in joined.split("+")
    ]


def millimetres(series: GeocenterSeries) -> Columns:
    """The values of a series and their errors."""
    names = [f"{prefix}{axis}_mm" for prefix in ("", "sigma_") for axis in AXES]
    return dict(zip(names, 1e3 * np.hstack([series.position, series.sigma]).T, strict=True))


def geocenter_rows(solution: SinexSolution) -> list[dict[str, Any]]:
    """CM − CF by the method that the solution was set up for; no rows if it does not tell."""
    try:
        series = geocenter(solution)
    except InputError:
        return []
    return as_rows(
        {"mjd": series.mjd, **millimetres(series), "series": [series.name] * len(series)}
    )


def split_inputs(inputs: Iterable[str]) -> tuple[list[Source], list[Source]]:
    """The SINEX solutions among some paths, and the other files."""
    solutions: list[Source] = []
    others: list[Source] = []
    for file in expand([file for item in inputs for file in _solution_files(item) or expand(item)]):
        is_solution = _SINEX_NAME.search(str(file)) or sinex.recognise(read_text(file))
        (solutions if is_solution else others).append(file)
    return solutions, others


def _frame(stations: Stations | Source | None, post_seismic: Source | None) -> Stations | None:
    if stations is not None and not isinstance(stations, Stations):
        return read_stations(stations, post_seismic)
    if post_seismic is not None:
        raise InputError("post-seismic terms need the file of their frame as stations")
    return stations


def _solution_files(source: Source) -> list[Source]:
    """Of folders, each ``solution.snx`` or else each SINEX file; other paths as they come."""
    files = expand(source)
    ours = [file for file in files if isinstance(file, Path) and file.name == "solution.snx"]
    if isinstance(source, str | os.PathLike) and (folder := Path(source).expanduser()).is_dir():
        return without_stale_arcs(folder, ours) or [
            file for file in files if _SINEX_NAME.search(str(file))
        ]
    return [*ours] or files


def _solutions(solutions: Any) -> Iterator[SinexSolution]:
    """One at a time, so that decades of them take no more memory than one."""
    is_one = isinstance(solutions, str) or hasattr(solutions, "read")
    files: list[Source] = []
    for item in [solutions] if is_one or not isinstance(solutions, Iterable) else solutions:
        if isinstance(
            solution := getattr(item, "sinex", getattr(item, "solution", item)), SinexSolution
        ):
            yield solution
        elif found := _solution_files(item):
            files += found
        else:
            raise InputError(f"{item}: the folder holds no solution.snx and no other *.snx file")
    yield from map(sinex.read_sinex, expand(files))


def _from_arc(
    solution: SinexSolution, method: str, core: CoreFit, per_arc: bool
) -> GeocenterSeries:
    middle = 0.5 * (solution.start_mjd + solution.end_mjd)
    if not math.isfinite(middle):
        raise InputError("its header gives no start and end of the data")
    if core.frame is None and method == "geometric" and NO_APRIORI in solution._notes:
        raise InputError("the solution has no a priori positions to refer to: give a frame")
    sigmas = [float(each) for each in solution._notes.get(STATION_ERRORS, "0 0").split()]
    core = replace(core, undetermined=solution._undetermined, sigmas=sigmas)
    series, undetermined = arc_geocenter(
        solution.estimate, middle, method, core, per_arc=per_arc, constraints=solution.constraints
    )
    if not len(series):
        raise InputError(
            "its data do not determine the geocenter: they are too few, or constraints hold the "
            "origin; give a loosely constrained solution"
        )
    if len(undetermined):
        dates = name_list(map(date_of_mjd, undetermined))
        warn(f"{solution.name}: left out {dates}, where too few ranges determine the geocenter")
    of_frame = [float(each) for each in solution._notes.get(FRAME_ERRORS, "0").split()]
    return replace(series, sigma=np.hypot(series.sigma, of_frame))


def _report(series: GeocenterSeries, parts: list[GeocenterSeries]) -> None:
    rejections = Counter(
        code for part in parts for code in part.diagnostics["rejected_stations"][0].split()
    )
    if rejections:
        counts = (f"{code} in {count}" for code, count in rejections.most_common())
        warn(f"{series.name}: rejected core station {name_list(counts)} of {len(parts)} arcs")
    if len({(part.name, part.mjd.mean()) for part in parts}) < len(parts):
        warn(
            f"{series.name}: some arcs come more than once; combine them, or make a series of each"
        )
