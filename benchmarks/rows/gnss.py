"""The whole `orbitcore fit` process on all navigation satellites: two days, and one predicted."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import orbitcore as oc
from benchmarks.measure import run_orbitcore
from benchmarks.results import Check, Figure, Result, Skipped
from benchmarks.rows.arcs import satkit_arc

ORDER = 12

_SPAN = "--start", "2019-04-07", "--days", 2, "--predict-days", 1
_RUNS = 3


def run(options):
    missions = options.real_data().parent / "missions"
    days = sorted(missions.glob("orbits/gnss/*_201909[789]0000_*"))
    metadata = sorted(missions.glob("satellites/*.snx"))
    if len(days) != 3 or not metadata:
        raise Skipped(f"finds no orbits of navigation satellites, or no metadata, in {missions}")
    with TemporaryDirectory() as scratch:
        folders = [Path(scratch, str(k)) for k in range(_RUNS)]
        arguments = "fit", *days[:2], *_SPAN, "--satellite-metadata", metadata[-1]
        seconds = min(run_orbitcore(*arguments, "--out", each).seconds for each in folders)
        fit = oc.load_solution(folders[0])
    misses = [
        np.linalg.norm(fit.orbits[each.satellite].at(each.epochs)[0] - each.position, axis=1)
        for each in oc.read_orbits(days[2])
        if each.satellite in fit.orbits
    ]
    median = float(np.median([np.sqrt(np.mean(each**2)) for each in misses]))
    yield Result(
        "gnss",
        f"{len(fit.orbits)} navigation satellites, two days fitted and one predicted",
        Figure("orbitcore", seconds, setting="wall clock, whole process"),
        satkit_arc(options),
        at_most=10,
        checks=(
            Check("navigation satellites without an orbit", len(fit.summary["failed"]), 0),
            Check("3D RMS of the predicted day, median satellite", median, 0.3, "m"),
        ),
    )
