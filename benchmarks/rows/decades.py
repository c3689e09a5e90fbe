"""A simulated four-satellite campaign, beside a fifth of it, and projected to 25 years.

``ORBITCORE_BENCHMARK_YEARS`` sets its length. The default is short.
"""

import datetime as dt
import os
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import orbitcore as oc
from benchmarks.results import Check, Figure, Result
from benchmarks.rows.arcs import satkit_arc
from benchmarks.rows.campaign import run_campaign
from orbitcore.earth.time import date_of_mjd
from orbitcore.formats.sinex.stations import write_eccentricities, write_stations
from orbitcore.formats.toml import toml_text
from orbitcore.measurements.laser.simulation import simulated_network
from orbitcore.workflow.workers import open_workers

ORDER = 11

_START = dt.date(2015, 1, 4)
_LABEL = "SIMULATED DATA"
_CONFIG = {"description": _LABEL, "ranges": {"ocean_loading": False}}
_RANGES_PER_DAY = {("lageos1", "lageos2"): 180, ("etalon1", "etalon2"): 30}  # about the real rates
_NOISE_M = 0.005
_WEEKS_IN_A_YEAR = 365.25 / 7


def run(options):
    years = float(os.environ.get("ORBITCORE_BENCHMARK_YEARS", 0.2))
    fifth = max(int(np.ceil(years * _WEEKS_IN_A_YEAR / 5 - 0.25)), 1)
    weeks = 5 * fifth
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        arguments = _simulate(folder, weeks)
        (short, short_cpu), (whole, whole_cpu) = (
            run_campaign(*arguments, "--end", _day(count), "--out", folder / str(count))
            for count in (fifth, weeks)
        )
        summary = oc.load_campaign(folder / str(weeks)).summary
    # In proportion, start-up included: a slope between two runs would magnify a slow spell in one.
    scale = 25 * _WEEKS_IN_A_YEAR / weeks
    title = f"{weeks} simulated weeks of four satellites"
    yield Result(
        "decades",
        f"{title}: time",
        Figure("orbitcore", whole.seconds, setting=f"two cores, {summary['ranges']} ranges"),
        Figure("a fifth:", short.seconds),
        at_most=6,
        others=(Figure("processor time", whole_cpu), Figure("that of a fifth", short_cpu)),
        checks=(Check("RMS of the simulated weeks", summary["rms_m"], _NOISE_M, "m"),),
    )
    yield Result(
        "decades",
        f"{title}: memory",
        Figure("orbitcore", whole.peak_bytes, "B", "the largest process"),
        Figure("a fifth:", short.peak_bytes, "B"),
        at_most=1.15,
    )
    yield Result(
        "decades",
        "Projected to 25 years",
        Figure("orbitcore", scale * whole.seconds),
        satkit_arc(options),
        at_most=450,
        others=(Figure("processor time", scale * whole_cpu),),
    )
    yield Result(
        "decades",
        "Projected to 25 years, by the clock",
        Figure("orbitcore", scale * whole.seconds),
        Figure("five minutes:", 300.0),
        at_most=1,
    )


def _day(week):
    return _START + dt.timedelta(weeks=week)


def _simulate(folder, weeks):
    """Write the inputs, and return the arguments that name them."""
    stations, eccentricities = simulated_network()
    write_stations(folder / "stations.snx", stations, _LABEL)
    write_eccentricities(folder / "eccentricities.snx", eccentricities, _LABEL)
    (folder / "strategy.toml").write_text(toml_text(_CONFIG))
    with open_workers(None, None, None) as workers:
        for _, error in workers.run(partial(_write_week, folder, week) for week in range(weeks)):
            if error is not None:
                raise error
    config = folder / "strategy.toml"
    return folder / "normal_points", "--start", _START, "--data", folder, "--config", config


def _write_week(folder, week):
    """A file for each satellite and day, as the archives have them."""
    for names, rate in _RANGES_PER_DAY.items():
        ranges = oc.simulate(
            names,
            start=_day(week),
            ranges_per_day=rate,
            noise_m=_NOISE_M,
            seed=1000 * week + rate,
            config=_CONFIG,
        ).ranges
        days = ranges.epochs.utc()[0]
        for name, day in set(zip(ranges.satellite.tolist(), days.tolist(), strict=True)):
            path = folder / "normal_points" / name / f"{name}_{date_of_mjd(day):%Y%m%d}.np2"
            oc.write_crd(path, ranges[(ranges.satellite == name) & (days == day)], comment=_LABEL)
