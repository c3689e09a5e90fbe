"""What a SINEX file says of the models and the observations behind it."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from orbitcore._arrays import grouped
from orbitcore.dynamics.satellites import family
from orbitcore.estimation.sinex_solution import CENTRE_OF_MASS, OBSERVED
from orbitcore.measurements.laser.source import LaserSource
from orbitcore.workflow.solve.problem import Problem


def model_notes(problem: Problem) -> dict[str, str]:
    """The names of all models but the gravity field, and the days that each satellite has."""
    earth = max((arc.environment.model for arc in problem.arcs), key=lambda x: x.ocean_tide_degree)
    ranges = problem.strategy.ranges
    tides = {
        "solid Earth": earth.solid_tides,
        "pole": earth.pole_tides,
        f"FES2004 ocean to degree {earth.ocean_tide_degree}": earth.ocean_tide_degree >= 2,
        "S1 and S2 of the air": earth.atmospheric_tides,
    }
    loading = {
        f"ocean ({_files(problem, 'ocean_loading', 'FES2004')})": ranges.ocean_loading,
        f"air ({(air := _files(problem, 'atmospheric_loading'))})": bool(air),
        "tidal geocenter": ranges.tidal_geocenter,
    }
    frames = sorted({Path(each.name).name for each in problem.unknowns.frames.values()})
    notes = {
        "conventions": earth.conventions,
        "tides": ", ".join(name for name, used in tides.items() if used) or "none",
        "loading": ", ".join(name for name, used in loading.items() if used) or "none",
        "eop": Path(problem.eop.name).name,
        "subdaily_eop": earth.subdaily_model if earth.subdaily_eop else "none",
        "frame": _files(problem, "post_seismic", *frames),
        OBSERVED: " ".join(_observed(problem)),
    }
    if any(isinstance(each, LaserSource) for each in problem.sources):
        usual = "marini-murray" if earth.conventions == "iers1996" else "mendes-pavlis"
        tables = _files(problem, "centre_of_mass")
        offsets = {
            family(x): "tables" if tables else x.centre_of_mass_m for x in problem.satellites
        }
        notes |= {
            "troposphere": ranges.troposphere or usual,
            CENTRE_OF_MASS: " ".join(f"{name}={value}" for name, value in offsets.items()),
            f"{CENTRE_OF_MASS}_tables": tables,
            "data_handling": _files(problem, "data_handling"),
        }
    return notes


def _files(problem: Problem, role: str, *more: str) -> str:
    names = sorted(x["file"] for x in problem.inputs.checksums.entries if x["role"] == role)
    return ", ".join([*names, *more])


def _observed(problem: Problem) -> Iterator[str]:
    for source in problem.sources:
        kind = "" if isinstance(source, LaserSource) else f"/{source.name}"
        for name, rows in grouped(source.satellite, source.open):
            days = np.sort(np.floor(source.mjd[rows]))
            for run in np.split(days, np.flatnonzero(np.diff(days) > 1.0) + 1):
                first, end = max(run[0], problem.span[0]), min(run[-1] + 1.0, problem.span[1])
                word = f"{name}{kind}:{first:.10g}:{end - first:.6g}:{len(run)}"
                yield word.replace(" ", "_")
