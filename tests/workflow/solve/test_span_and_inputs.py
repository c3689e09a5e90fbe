"""What a solution says of its span and settings, and what it leaves alone. All simulated."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from simulated_arcs import QUIET, Arcs
from simulated_campaign import ARCS, CONFIG, Folder, of_days, products, simulation

import orbitcore as oc
from orbitcore.cli.app import main

pytestmark = pytest.mark.filterwarnings(QUIET)


def solve(ranges, **options):
    return oc.solve(ranges, **{"start": ARCS[0], "config": CONFIG, **simulation().files} | options)


def test_ranges_are_counted_within_the_span_also_in_an_older_summary(tmp_path):
    solution, inside = solve(simulation().ranges), len(of_days(0))
    assert solution.summary["ranges_in_span"] == inside < solution.summary["ranges"]
    solution.write(tmp_path)
    older = {key: value for key, value in solution.summary.items() if key != "ranges_in_span"}
    (tmp_path / "summary.json").write_text(json.dumps(older))
    for each in (solution, oc.load_solution(tmp_path)):
        assert f" of {inside} ranges" in str(each)
        assert each._content().summary["ranges"] == inside


def test_only_days_that_the_orbit_has_are_called_predicted():
    config = CONFIG | {"estimate": CONFIG["estimate"] | {"state": {"interval_days": 2}}}
    solution = solve(of_days(0), config=config, days=3)
    said = " ".join(solution.summary["warnings"])
    assert "no ranges on 2024-03-02: the orbits are predicted" in said
    assert "from 2024-03-03T00:00:00 to 2024-03-04T00:00:00: no orbit" in said
    assert solution.orbits["lageos1"].end.iso(0) == "2024-03-03T00:00:00"


def test_a_state_that_is_switched_off_is_not_held():
    with pytest.warns(oc.OrbitcoreWarning, match="does not hold the orbit.*orbitcore validate"):
        solution = solve(of_days(0), config=CONFIG | {"estimate": {"state": False}})
    assert "does not hold the orbit" in solution.summary["warnings"][0]


def test_no_command_writes_over_its_input(tmp_path, capsys):
    folder = Folder(tmp_path)
    out = folder.out

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        return stop.value.code

    week = ("solve", folder.file(0), "--start", ARCS[0], "--data", tmp_path, "--out", out)
    assert run(*week, "--config", tmp_path / "strategy.toml") == 0
    assert run(*week, "--config", out / "strategy.toml") == 0  # which stays as it is
    (out / "strategy.toml").write_text((out / "strategy.toml").read_text() + "# mine\n")
    other = tmp_path / "other"
    solve(of_days(1), start=ARCS[1]).write(other)
    before, orbit = products(out), out / "lageos1.sp3"
    for arguments in (
        (*week, "--config", out / "strategy.toml"),
        ("combine", out, other, "--out", out),
        ("combine", out / "solution.snx", other, "--out", out),
        ("propagate", orbit, "--start", ARCS[0], "--days", 0.1, "--out", orbit),
    ):
        assert run(*arguments) == 2
        assert re.search(" input|file to propagate", capsys.readouterr().err)
        assert products(out) == before


def test_thin_days_stand_apart_from_the_statistics(tmp_path):
    mjd = 60000.0 + np.arange(3)
    c04 = -oc.compare_eop({"mjd": mjd, "lod_ms": np.zeros(3)}).difference["lod_ms"]
    series = {"mjd": mjd, "lod_ms": c04 + np.array([0.01, -0.01, 0.5]), "ranges": [100, 400, 4]}
    rows = (",".join(map(str, row)) for row in zip(*series.values(), strict=True))
    (tmp_path / "eop.csv").write_text("\n".join(["mjd,lod_ms,ranges", *rows, ""]))
    for each in (oc.compare_eop(series), oc.compare_eop(tmp_path / "eop.csv")):
        assert each.thin.tolist() == [False, False, True] and len(each.mjd) == 3
        assert (each.rms["lod_ms"], each.thin_rms["lod_ms"]) == pytest.approx((0.01, 0.5))
        assert "under 100 ranges: 1 of 3 dates" in repr(each)
    assert oc.compare_eop(series | {"ranges": [4, 4, 4]}).rms["lod_ms"] > 0.2


def test_reasons_may_be_an_array_of_strings():
    arcs = Arcs()
    chosen = arcs.ranges.station == "7090"
    solution = arcs.solve(replace(arcs.ranges, excluded=np.where(chosen, "mine", "")))
    assert np.sum(solution.residuals["reason"] == "mine") == chosen.sum() > 0
