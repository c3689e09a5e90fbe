"""`orbitcore campaign` on 16 real weeks of LAGEOS-1 and -2, without first orbits."""

import resource
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import orbitcore as oc
from benchmarks.measure import run_orbitcore
from benchmarks.results import Check, Figure, Result
from benchmarks.rows.arcs import satkit_arc
from orbitcore._constants import EARTH_RADIUS, MAS
from orbitcore.workflow.data.folder import DataFolder

ORDER = 10

_SPAN = "--start", "2026-02-01", "--end", "2026-05-24"
_SATELLITES = "lageos1", "lageos2"
_RUNS = 3


def run_campaign(*arguments):
    """On two cores: the cost, and the processor time of all its processes."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    cost = run_orbitcore("campaign", *arguments, "--workers", 2)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return cost, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def run(options):
    data = options.real_data()
    folder = DataFolder(data)
    # The models that `--data` would find, named one by one so that it finds no first orbits.
    arguments = [data / "normal_points" / name for name in _SATELLITES]
    arguments += [*_SPAN, "--stations", folder.stations()]
    arguments += ["--eccentricities", folder.eccentricities()]
    arguments += ["--ocean-loading", folder.ocean_loading()]
    arguments += ["--atmospheric-loading", folder.atmospheric_loading()]
    arguments += ["--gravity", folder.gravity()]
    orbits = [f"--initial-orbit={data / 'orbits' / name}" for name in _SATELLITES]
    with TemporaryDirectory() as scratch:
        started, runs = Path(scratch, "started"), []
        for number in range(_RUNS):
            cold = Path(scratch, str(number))
            runs.append(run_campaign(*arguments, "--out", cold))
        cost, processor_s = min(runs, key=lambda each: each[0].seconds)
        again, _ = run_campaign(*arguments, "--out", cold)
        run_campaign(*arguments, *orbits, "--out", started)
        checks = tuple(_agreement(oc.load_campaign(cold), oc.load_campaign(started)))
    yield Result(
        "campaign",
        "16 real weeks, cold start, two cores",
        Figure("orbitcore", cost.seconds, setting="wall clock, `ilrs` preset"),
        satkit_arc(options),
        at_most=6,
        others=(Figure("processor time", processor_s), Figure("a rerun", again.seconds)),
        checks=checks,
    )


def _agreement(ours, theirs):
    orbit = max(
        np.linalg.norm(each.position - other.orbits[name].position, axis=1).max()
        for one, other in zip(ours.solutions(), theirs.solutions(), strict=True)
        for name, each in one.orbits.items()
    )

    def largest(first, second, columns):
        return float(np.linalg.norm([first[c] - second[c] for c in columns], axis=0).max())

    station = largest(ours.stations, theirs.stations, ("x_m", "y_m", "z_m"))
    pole = largest(ours.eop, theirs.eop, ("xp_mas", "yp_mas")) * MAS * EARTH_RADIUS
    for what, metres in (("orbit", orbit), ("station", station), ("pole", pole)):
        yield Check(f"Cold start against SP3 start, largest in any {what}", metres, 1e-3, "m")
