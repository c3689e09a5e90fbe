"""``orbitcore solve`` on a simulated day in real formats: its products, and bad input."""

import csv
import json
import os
import shutil
import sys
from dataclasses import fields, replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from simulated_arcs import MJD, START, Arcs, lengthened, strategy

import orbitcore as oc
from orbitcore.cli.app import main
from orbitcore.earth.time import Epoch
from orbitcore.formats.sinex.stations import write_eccentricities, write_stations
from orbitcore.formats.toml import toml_text

ESTIMATE = {"station": {}, "pole": {}, "lod": {}, "range_bias": {"stations": ["7119"]}}


@pytest.fixture(scope="module")
def arcs():
    return Arcs(strategy(ESTIMATE), ranges_per_day=300)


@pytest.fixture
def run(arcs, tmp_path, capsys, monkeypatch):
    """Writes the files, runs the command on them, and returns what came of it."""
    monkeypatch.chdir(tmp_path)

    def command(*more, ranges=arcs.ranges, config=None, orbits=arcs.orbits, start=START, days=1):
        oc.write_crd("ranges.np2", ranges)
        write_stations("stations.snx", arcs.files["stations"], "simulated")
        write_eccentricities("ecc.snx", arcs.files["eccentricities"], "simulated")
        text = config if isinstance(config, str) else toml_text(config or strategy(ESTIMATE))
        (tmp_path / "given.toml").write_text(text)
        arguments = ["solve", "ranges.np2", "--start", start, "--config", "given.toml"]
        arguments += ["--stations", "stations.snx", "--eccentricities", "ecc.snx", "--out", "out"]
        arguments += ["--days", str(days)] if days else []
        for name, orbit in orbits.items():
            oc.write_sp3(f"{name}.sp3", orbit)
            arguments += ["--initial-orbit", f"{name}.sp3"]
        shutil.rmtree("out", ignore_errors=True)
        with pytest.raises(SystemExit) as stop:
            main([*arguments, *more])
        result = SimpleNamespace(code=stop.value.code, **capsys.readouterr()._asdict())
        assert (tmp_path / "out").exists() == (result.code == 0)
        if result.code == 0:
            result.summary = json.loads((tmp_path / "out/summary.json").read_text())
            with (tmp_path / "out/residuals.csv").open(newline="") as file:
                result.rows = list(csv.DictReader(file))
            assert len(result.rows) == len(ranges)
        return result

    return command


def warned(result, *words):
    """On the screen and in the summary."""
    assert result.code == 0, result.err
    found = [text for text in result.summary["warnings"] if all(word in text for word in words)]
    return len(found) == 1 and f"warning: {found[0]}" in result.err


def unused(result):
    return [(row["station"], row["reason"]) for row in result.rows if row["used"] == "false"]


def failed(result, code, *words):
    last = result.err.splitlines()[-1]
    assert result.code == code and last.startswith("error: "), result.err
    assert all(word in last for word in words), last
    return not result.out


def test_products_follow_the_contract(run, tmp_path):
    result = run()
    assert result.code == 0 and "lageos1" in result.out and "iteration 1" in result.err
    names = {path.name for path in (tmp_path / "out").iterdir()}
    assert names >= {"solution.snx", "lageos1.sp3", "lageos2.sp3", "residuals.csv", "summary.json"}
    residuals = np.array([float(row["residual_m"]) for row in result.rows if row["used"] == "true"])
    assert result.summary["converged"] is True and result.summary["format_version"] == 1
    assert result.summary["rms_m"] == pytest.approx(np.sqrt(np.mean(residuals**2)), rel=1e-4)
    assert result.summary["rms_m"] == pytest.approx(0.005, rel=0.15)
    (eop,) = result.summary["eop"]
    assert eop["mjd"] == MJD + 0.5 and {"xp_mas", "yp_mas", "lod_ms"} <= eop.keys()
    assert "ranges.np2" in [entry["file"] for entry in result.summary["inputs"]]


@pytest.mark.skipif(sys.platform != "linux", reason="others refuse such a name")
def test_a_file_name_that_is_not_utf_8(run, arcs):
    name = os.fsdecode(b"caf\xe9.sp3")
    oc.write_sp3(name, arcs.orbits["lageos1"])
    result = run("--initial-orbit", name, orbits={"lageos2": arcs.orbits["lageos2"]})
    assert name in [entry["file"] for entry in result.summary["inputs"]]


def test_the_saved_strategy_reproduces_the_solution(run, tmp_path):
    config = strategy(
        {"pole": {"sigma_mas": 5}, "lod": False, "cross": {"basis": ["once_per_rev"]}},
        preset="ilrs",
        weighting={"reject_sigma": float("inf")},
        satellites={"lageos1": {"reflectivity": 1.14}},
    )
    first = run(config=config)
    assert first.code == 0, first.err
    sinex = oc.read_sinex("out/solution.snx").estimate
    again = run(config=(tmp_path / "out/strategy.toml").read_text(), days=None)
    assert again.summary == first.summary and again.rows == first.rows
    assert_array_equal(oc.read_sinex("out/solution.snx").estimate.values, sinex.values)


def assert_same(one, other):
    if isinstance(one, Epoch):
        assert_array_equal(one - other, 0.0)
    elif hasattr(one, "__dataclass_fields__") and not isinstance(one, oc.Parameter):
        for field in fields(one):
            assert_same(getattr(one, field.name), getattr(other, field.name))
    elif isinstance(one, tuple | list):
        for pair in zip(one, other, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_equal(one, other)


@pytest.mark.filterwarnings("ignore::orbitcore.OrbitcoreWarning")
def test_a_solution_loads_back_whole(arcs, tmp_path):
    station = np.where(np.arange(len(arcs.ranges)) < 3, "9999", arcs.ranges.station)
    config = strategy(ESTIMATE | {"geocenter": {}})
    solution = arcs.solve(replace(arcs.ranges, station=station), config=config)
    solution.write(tmp_path / "first")
    loaded = oc.load_solution(tmp_path / "first")
    assert loaded.summary == solution.summary and str(loaded) == str(solution)
    for name in ("eop", "stations", "geocenter", "biases", "residuals", "parameters"):
        ours, theirs = getattr(solution, name), getattr(loaded, name)
        assert len(ours) and ours.colnames == theirs.colnames
        for column in ours.colnames:
            assert_array_equal(np.asarray(ours[column]), np.asarray(theirs[column]))
    assert_array_equal(loaded.covariance, solution.covariance)
    assert_same(solution.sinex, loaded.sinex)
    assert_same(list(solution.orbits.items()), list(loaded.orbits.items()))
    loaded.write(tmp_path / "second")
    for name in ("residuals.csv", "summary.json", "strategy.toml", "lageos1.sp3"):
        assert (tmp_path / "first" / name).read_text() == (tmp_path / "second" / name).read_text()

    arrays = tmp_path / "first/solution.npz"
    arrays.write_bytes(arrays.read_bytes()[:-999])
    with pytest.raises(oc.InputError, match=r"solution\.npz"):
        oc.load_solution(tmp_path / "first")
    with pytest.raises(oc.InputError, match="no finished solution"):
        oc.load_solution(tmp_path)


def test_a_station_without_coordinates(run, arcs):
    at = arcs.ranges.station == "7237"
    result = run(ranges=replace(arcs.ranges, station=np.where(at, "7329", arcs.ranges.station)))
    assert warned(result, "7329", "no coordinates")
    assert unused(result) == [("7329", "station without coordinates")] * at.sum()


def test_a_station_that_the_loading_file_lacks(run, arcs, tmp_path):
    rows = ["  " + " ".join([value] * 11) for value in [".00001"] * 3 + ["10.0"] * 3]
    codes = [code for code in arcs.files["stations"].codes if code != "7810"]
    (tmp_path / "loading.blq").write_text(
        "".join(f"  {c}\n" + "\n".join(rows) + "\n" for c in codes)
    )
    result = run("--ocean-loading", "loading.blq", config=strategy(ranges={}))
    sources = result.summary["models"]["ocean_loading"]
    assert sources == dict.fromkeys(codes, "file") | {"7810": "FES2004"}
    loaded = {row["station"] for row in result.rows if float(row["ocean_loading_m"])}
    assert loaded == {*codes, "7810"} and not unused(result)


def test_a_day_without_data(run):
    daily = {name: {"interval_days": 1} for name in ("pole", "lod")}
    result = run(config=strategy(daily), start="2024-02-29", days=3)
    assert warned(result, "no ranges", "2024-02-29, 2024-03-02")
    assert [row["mjd"] for row in result.summary["eop"]] == [MJD + 0.5]


def test_a_pass_without_weather(run, arcs):
    ranges = arcs.ranges
    at = ranges.pass_index == ranges.pass_index[0]
    none = {
        n: np.where(at, np.nan, getattr(ranges, n))
        for n in ("pressure_hpa", "temperature_k", "humidity_pct")
    }
    result = run(ranges=replace(ranges, **none))
    assert warned(result, "no weather", "lageos1", ranges.station[0], str(ranges.epochs[0].iso(0)))
    assert unused(result) == [(ranges.station[0], "no weather")] * at.sum()


def test_outliers_low_ranges_and_those_outside_the_span_say_so(run, arcs):
    config = strategy(weighting={"by": "none", "reject_sigma": 5.0})
    config["ranges"] |= {"elevation_cutoff_deg": 25.0}
    high = np.argmin(
        np.where(arcs.ranges.epochs.mjd_utc < MJD + 0.7, arcs.ranges.time_of_flight, 1)
    )
    blunder = 40.0 * (np.arange(len(arcs.ranges)) == high)
    result = run(ranges=lengthened(arcs.ranges, blunder), config=config, days=0.75)
    for row in result.rows:
        if float(row["mjd"]) >= MJD + 0.75:
            assert (row["reason"], row["residual_m"]) == ("outside the span", "")
        elif float(row["elevation_deg"]) < 25.0:
            assert row["reason"] == "below the elevation cut-off"
        else:
            assert row["reason"] == ("outlier" if float(row["residual_m"]) > 39.0 else "")
    assert len(result.summary["left_out"]) == 3 and result.summary["left_out"]["outlier"] == 1


def test_a_span_without_any_range(run):
    assert failed(run(start="2024-04-01"), 2, "no usable range", "2024-03-01")


def test_dates_outside_the_eop(run, arcs, tmp_path):
    rows = [f"{MJD - 40 + day:.0f},10.0,300.0,-0.003,0.5" for day in range(30)]
    (tmp_path / "eop.csv").write_text("\n".join(["mjd,xp_mas,yp_mas,ut1_utc_s,lod_ms", *rows, ""]))
    assert failed(run("--eop", "eop.csv"), 2, "eop.csv", "2024-03-0")
    later = replace(arcs.ranges, epochs=arcs.ranges.epochs + 7305 * 86400.0)
    assert failed(
        run(ranges=later, start="2044-03-01", orbits={}), 2, "2044-0", "Earth orientation"
    )


def test_dates_outside_the_ephemeris(run, arcs, tmp_path):
    days = 14610
    rows = [f"{MJD + days - 10 + day:.0f},10.0,300.0,-0.003,0.5" for day in range(30)]
    (tmp_path / "eop.csv").write_text("\n".join(["mjd,xp_mas,yp_mas,ut1_utc_s,lod_ms", *rows, ""]))
    later = replace(arcs.ranges, epochs=arcs.ranges.epochs + days * 86400.0)
    result = run("--eop", "eop.csv", ranges=later, start="2064-03-01", orbits={})
    assert failed(result, 2, "MJD 749", "outside the ephemeris de421")


def test_a_singular_system_names_its_parameters(run):
    free = {"kind": "range_bias", "sigma": float("inf")}
    config = strategy({"pole": {}, "each": free, "all": free | {"stations": "common"}})
    result = run(config=config)
    assert failed(result, 1, "singular", "range_bias 7090") and "xp" not in result.err


def test_too_few_core_stations(run):
    config = strategy(ESTIMATE, datum={"stations": ["7090", "7810"]})
    assert failed(run(config=config), 2, "too few core stations", "7090")


def test_a_first_orbit_of_the_wrong_satellite_diverges(run, arcs):
    swapped = arcs.orbits | {"lageos1": replace(arcs.orbits["lageos2"], satellite="lageos1")}
    assert failed(run(orbits=swapped), 1, "first orbit")


def test_too_few_iterations(run, arcs):
    rough = {name: replace(o, position=o.position + 300.0) for name, o in arcs.orbits.items()}
    assert run(orbits=rough).code == 0
    assert failed(run(orbits=rough, config=strategy(max_iterations=1)), 1, "did not converge")


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("dayz = 3", "did you mean 'days'"),
        ("[weigthing]\nby = 'none'", "did you mean 'weighting'"),
        ("[forces]\nsolar_presure = false", "did you mean 'solar_pressure'"),
        ("[estimate.pol]", "did you mean 'pole'"),
        ("[estimate]\nrange_biases = false", "did you mean 'range_bias'"),
        ("[estimate.pole]\ninterval_day = 1", "did you mean 'interval_days'"),
        ("[estimate.along]\nbasis = ['once_per_revolution']", "once_per_rev'"),
        ("[estimate.along]\nsatellites = ['lageos3']", "did you mean 'lageos"),
        ("[satellites.lageos1]\nmas_kg = 400", "did you mean 'mass_kg'"),
        ("conventions = 'iers1997'", "iers1996"),
        ("[estimate.lod]\nbasis = ['rate']", "basis must list some of constant"),
        ("[estimate.station]\nsigma_mas = 3", "sigma_mas does not apply"),
        ("[estimate.pole]\nsigma_mas = -1", "positive"),
        ("[estimate.pole]\ninterval_days = 0", "15 minutes or more"),
        ("[estimate.stokes]\ncoefficients = ['C23']", "no Stokes coefficient"),
        ("[estimate.pole]\nsigma = 20", "sigma_mas"),
        ("[ranges]\nsigma_m = 0", "sigma_m"),
        ("format_version = 99", "upgrade"),
        ("days = ", "line 1"),
    ],
)
def test_a_wrong_strategy_says_what_to_write(run, text, hint):
    assert failed(run(config=text + "\n", orbits={}), 2, "given.toml", hint)


def test_two_groups_cannot_estimate_the_same(run):
    config = strategy({"along": {}, "drag_like": {"kind": "along"}})
    assert failed(run(config=config), 2, "[estimate.along] and [estimate.drag_like]")


def test_a_daily_and_a_whole_arc_term_are_one_on_a_single_day(run):
    """With priors far below what the ranges can tell, the error is that of their sum."""
    daily = {"kind": "along", "interval_days": 1, "sigma": 3e-16}
    stokes = {"coefficients": ["C20", "c2,0"]}
    result = run(config=strategy({"along": {"sigma": 4e-16}, "daily": daily, "stokes": stokes}))
    assert result.code == 0
    table = oc.load_solution("out").parameters
    assert_allclose(table["sigma"][table["kind"] == "along"], [5e-16, 5e-16], rtol=1e-3)


def test_a_station_that_only_the_strategy_knows_is_reported(run):
    result = run(config=strategy({"range_bias": {"stations": ["7090", "7900"]}}))
    assert warned(result, "[estimate.range_bias]", "7900")
    assert_allclose([row["value"] for row in result.summary["biases"]], [0.0], atol=0.005)
