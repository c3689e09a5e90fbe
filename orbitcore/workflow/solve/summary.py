"""What ``summary.json`` says of a fit; docs/solve.md describes the keys."""

import os
import sys
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, TypeAlias

import msgspec
import numpy as np

from orbitcore._arrays import Bools, Floats, Ints
from orbitcore._constants import DAYS_PER_YEAR, MAS, YEAR
from orbitcore._core.harmonics import simd_path
from orbitcore._version import VERSION
from orbitcore.earth.frame_errors import frame_sigmas
from orbitcore.earth.geodetic import axes_at, geodetic
from orbitcore.earth.time import Epoch
from orbitcore.estimation.datum import station_indices
from orbitcore.estimation.fit import Fit
from orbitcore.estimation.normals import Estimate
from orbitcore.formats.text.columns import as_rows
from orbitcore.measurements.effects import GEOCENTER, POSITION, ROTATION, ROTATION_KINDS, Effects
from orbitcore.measurements.laser.source import LaserSource
from orbitcore.measurements.positions.model import AXES
from orbitcore.measurements.positions.source import PositionSource, systematic
from orbitcore.measurements.source import OUTSIDE, ObservationSource, by_station, left_out
from orbitcore.workflow.solve.problem import Problem
from orbitcore.workflow.solve.unknowns import LEVELS, mean_lod

FORMAT_VERSION = 1
_PACKAGES = ("numpy", "scipy", "pyerfa", "astropy-iers-data", "jplephem", "skyfield-data")
_HALF_STEP_DAYS = 1.0 / 1024.0

Row: TypeAlias = dict[str, Any]


def summarise(problem: Problem, fit: Fit) -> Row:
    """Everything but the warnings, in types that JSON has.

    Counts and ``rms_m`` are of the first source, as a rule the ranges; ``types`` has those of all.
    """
    first, everything = problem.sources[0], problem.sources
    start, end = (str(Epoch.from_mjd_utc(mjd).iso(0)) for mjd in problem.span)
    earth = {arc.satellite.name: arc.environment.model for arc in problem.arcs}
    used_mjd = np.concatenate([each.mjd[each.open] for each in everything])
    return {
        "format_version": FORMAT_VERSION,
        "converged": True,
        "iterations": fit.iterations,
        "start": start,
        "end": end,
        **_fit_of(first) | {"ranges": len(first.mjd)},
        "ranges_in_span": int(np.sum(first.reason != OUTSIDE)),
        "variance_factor": _finite(fit.estimate.variance_factor),
        "left_out": left_out(everything),
        "skipped_passes": len(first.ranges.skipped) if isinstance(first, LaserSource) else 0,
        "types": [
            {"type": each.name, **_fit_of(each, count="rows", rms="rms"), "unit": each.unit}
            for each in everything
        ],
        "satellites": [_satellite(name, everything) for name in sorted(earth)],
        "stations": _stations(problem, fit.estimate),
        "eop": _eop(problem, fit.estimate, used_mjd),
        "geocenter": _geocenter(fit.estimate, problem, used_mjd),
        "biases": _biases(fit.estimate),
        "frame": _frame(problem),
        "simd": simd_path(),
        "models": {
            "gravity": next(iter(earth.values())).gravity.name,
            "degree": {name: each.degree for name, each in sorted(earth.items())},
            "eop": problem.eop.name,
            "ocean_loading": _loading_sources(everything),
        },
        "strategy": _without_infinity(msgspec.to_builtins(problem.strategy)),
        "versions": {
            "orbitcore": VERSION,
            "python": sys.version.split()[0],
            **{name: _version(name) for name in _PACKAGES},
        },
        "extensions": [each.name for each in problem.extensions],
        "inputs": sorted(
            problem.inputs.checksums.entries, key=lambda x: x["role"] != "observations"
        ),
    }


@cache
def _version(package: str) -> str:
    """From the name of its record where that is found, as `importlib.metadata` is slow."""
    start = f"{package.replace('-', '_')}-"
    for folder in sys.path:
        with suppress(OSError):
            for name in os.listdir(folder or "."):  # noqa: PTH208
                if name.startswith(start) and name.endswith(".dist-info"):
                    return name.removeprefix(start).removesuffix(".dist-info")
    from importlib.metadata import version

    return version(package)


def _satellite(name: str, sources: Sequence[ObservationSource]) -> Row:
    """Its fit to the first source that has any of it, and the misfit of its positions."""
    source = next(each for each in sources if name in each.satellite[each.open])
    row = {"satellite": name, **_fit_of(source, source.satellite == name)}
    for each in sources:
        if (
            isinstance(each, PositionSource)
            and (rows := each.open & (each.satellite == name)).any()
        ):
            residual = np.column_stack([each.recorded[f"residual_{a}_m"][rows] for a in AXES])
            sizes = np.sqrt(np.mean(residual**2, axis=0)).tolist()
            row |= {f"{axis}_rms_m": size for axis, size in zip(AXES, sizes, strict=True)}
            row["misfit_m"] = systematic(residual)
    return row


def _loading_sources(sources: Collection[ObservationSource]) -> dict[str, str]:
    found = {}
    for each in sources:
        if each.network is not None:
            for code, rows in by_station(each, each.open):
                seen = Epoch.from_mjd_utc(each.mjd[rows.argmax()])
                found[code] = each.network.loading_source(code, seen)
    return found


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _without_infinity(value: Any) -> Any:
    """JSON has no infinity. As text, it reads back into a strategy."""
    if isinstance(value, dict):
        return {key: _without_infinity(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_infinity(item) for item in value]
    return "inf" if value == np.inf else value


def _modelled(source: ObservationSource) -> Bools:
    residual = source.recorded.get(f"residual_{source.unit}")
    return np.zeros(len(source.mjd), np.bool_) if residual is None else np.isfinite(residual)


def _fit_of(
    source: ObservationSource, rows: Bools | bool = True, count: str = "ranges", rms: str = "rms_m"
) -> Row:
    """Of the rows that were modelled. An RMS in metres is None for a source in another unit."""
    modelled = np.flatnonzero(rows & _modelled(source))
    residual = source.recorded.get(f"residual_{source.unit}", np.zeros(0))
    values = residual[modelled[source.reason[modelled] == ""]]
    known = len(values) and rms in ("rms", f"rms_{source.unit}")
    return {
        count: len(modelled),
        "used": len(values),
        rms: float(np.sqrt(np.mean(values**2))) if known else None,
    }


def _stations(problem: Problem, estimate: Estimate) -> list[Row]:
    """A row for each station; for each interval, if its position is estimated in several."""
    middle = float(np.mean(problem.span))
    when, rows = Epoch.from_mjd_utc(middle), []
    fits = {
        code: _fit_of(source, own)
        for source in problem.sources[::-1]
        for code, own in by_station(source, _modelled(source))
    }
    positions = station_indices(estimate.parameters)
    owners = np.array([estimate.parameters[at].object for at in positions[:, 0]], dtype=np.str_)
    for code, frame in sorted(problem.unknowns.frames.items()):
        site = frame.site(code, when)
        about = {
            "station": code,
            "name": site.name if site else "",
            **fits.get(code, {"ranges": 0, "used": 0, "rms_m": None}),
            "datum": problem.alignment is not None and code in problem.alignment.used,
            "determined": code not in problem.undetermined,
        }
        estimated = positions[owners == code]
        for at in estimated:
            offset, mjd = estimate.values[at] - estimate.apriori[at], estimate.parameters[at[0]].mjd
            covariance = estimate.covariance[np.ix_(at, at)]
            rows.append(about | position_row(mjd, estimate.values[at], offset, covariance))
        if not len(estimated):
            held = frame.position(code, when)[0]
            rows.append(about | position_row(middle, held, np.zeros(3), np.zeros((3, 3))))
    return rows


def _frame(problem: Problem) -> Row:
    """What a stack must know of the a priori frame: each station's velocity and errors."""
    mjd, rows = float(np.mean(problem.span)), {}
    for code, frame in sorted(problem.unknowns.frames.items()):
        marker = frame.marker(code, Epoch.from_mjd_utc(mjd))
        rows[code] = {
            "velocity_m_y": frame.motion(code, mjd, mjd + DAYS_PER_YEAR).tolist(),
            "velocity_sigma_m_y": marker.velocity_sigma * YEAR if marker else 0.0,
            "sigmas_m": [_finite(each) for each in frame_sigmas(frame, code, mjd)],
        }
    return rows


def position_row(mjd: float, position: Floats, offset: Floats, covariance: Floats) -> Row:
    """The columns of a position, with its offset and errors in east, north and up."""
    longitude, latitude, _ = geodetic(position)
    axes = axes_at(longitude, latitude)
    local = ("east", "north", "up")
    names = ["mjd", "x_m", "y_m", "z_m", "longitude_deg", "latitude_deg"]
    names += [f"{axis}_m" for axis in local] + [f"{axis}_sigma_m" for axis in local]
    sigma = np.sqrt(np.diag(axes @ covariance @ axes.T))
    values = [mjd, *position, *np.degrees([longitude, latitude]), *(axes @ offset), *sigma]
    return dict(zip(names, map(float, values), strict=True))


def _intervals(problem: Problem, kinds: tuple[str, ...], mjd: Floats) -> tuple[Floats, Ints]:
    """The middle and number of ranges of each interval that has data, at the finest level."""
    groups = [
        group
        for group in problem.strategy.groups().values()
        if group.kind in kinds and {"constant", "linear"} & set(group.basis)
    ]
    finest = min(groups, key=lambda group: group.interval_days, default=None)
    edges = np.reshape(finest.intervals(*problem.span) if finest else [], (-1, 2))
    counts = np.diff(np.searchsorted(np.sort(mjd), edges))[:, 0]
    return edges.mean(axis=1)[counts > 0], counts[counts > 0]


def _series(
    estimate: Estimate, quantities: tuple[str, ...], mjd: Floats, kinds: Collection[str]
) -> Floats:
    """The map (q, n, p) from some kinds of parameter to quantities, without sub-daily terms."""
    slow = [k for k in estimate.parameters if k.kind in kinds and not k.term.endswith("diurnal")]
    effects = Effects(quantities, slow, mjd)
    maps = np.zeros((len(quantities), len(mjd), len(estimate.parameters)))
    for each, unit in zip(maps, np.eye(len(quantities)), strict=True):
        each[:, estimate.indices(effects.parameters)] = effects.design(np.tile(unit, (len(mjd), 1)))
    return maps


def _propagated(estimate: Estimate, design: Floats) -> tuple[Floats, Floats]:
    variance = np.einsum("ij,ij->i", design @ estimate.covariance, design)
    return design @ (estimate.values - estimate.apriori), np.sqrt(np.maximum(variance, 0.0))


def _eop(problem: Problem, estimate: Estimate, used_mjd: Floats) -> list[Row]:
    mjd, counts = _intervals(problem, ("pole", "lod", "ut1"), used_mjd)
    if not len(mjd):
        return []
    estimate = estimate.select(key for key in estimate.parameters if key.kind in ROTATION_KINDS)
    tabulated = problem.eop.at(Epoch.from_mjd_utc(mjd))
    around = np.concatenate([mjd + side * _HALF_STEP_DAYS for side in (-1, 0, 1)])
    maps = _series(estimate, ROTATION, around, ROTATION_KINDS).reshape(3, 3, len(mjd), -1)
    (_, xp, _), (_, yp, _), (before, _, after) = maps
    lod = mean_lod(problem.eop, mjd)
    columns: dict[str, Floats] = {"mjd": mjd}
    for name, unit, size, apriori, design in (
        ("xp", "mas", MAS, tabulated.xp, xp),
        ("yp", "mas", MAS, tabulated.yp, yp),
        ("lod", "ms", 1e-3, lod, (before - after) / (2.0 * _HALF_STEP_DAYS)),
    ):
        offset, sigma = _propagated(estimate, design)
        columns[f"{name}_{unit}"] = (apriori + offset) / size
        columns[f"{name}_sigma_{unit}"] = sigma / size
    return as_rows(columns | {"ranges": counts})


def _geocenter(estimate: Estimate, problem: Problem, used_mjd: Floats) -> list[Row]:
    mjd, counts = _intervals(problem, ("geocenter",), used_mjd)
    columns: dict[str, Floats] = {"mjd": mjd}
    # Seen from the centre of mass, all stations move the other way.
    shifts = _series(estimate, POSITION, mjd, GEOCENTER)
    for axis, shift in zip("xyz", shifts, strict=True):
        columns[f"{axis}_m"], columns[f"{axis}_sigma_m"] = _propagated(estimate, -shift)
    return as_rows(columns | {"ranges": counts})


def _biases(estimate: Estimate) -> list[Row]:
    rows = zip(estimate.parameters, estimate.values, estimate.sigma, strict=True)
    return [
        {
            "kind": key.kind,
            "station": key.object,
            "qualifier": key.qualifier,
            "term": key.term,
            "mjd": key.mjd,
            "value": float(value),
            "sigma": float(sigma),
        }
        for key, value, sigma in sorted(x for x in rows if x[0].kind in ("range_bias", "time_bias"))
    ]


def gravity_rows(estimate: Estimate, model: Floats) -> list[Row]:
    """The Stokes coefficients among some parameters as total values, given the model's."""
    changes, rows = estimate.values - estimate.apriori, []
    for key, apriori, change, sigma in zip(
        estimate.parameters, model, changes, estimate.sigma, strict=True
    ):
        if not (key.kind.startswith("stokes") and key.term in LEVELS):
            continue
        degree, order = map(int, key.object.split(","))
        name = f"{key.kind[-1].upper()}{degree}{',' * (degree > 9)}{order}"
        about = {"mjd": key.mjd, "coefficient": name, "degree": degree, "order": order}
        numbers = {"value": apriori + change, "sigma": sigma, "apriori": apriori}
        rows.append(
            about | {k: float(x) for k, x in numbers.items()} | {"tide_system": "zero_tide"}
        )
    return rows
