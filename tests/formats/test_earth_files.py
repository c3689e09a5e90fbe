"""Readers of EOP, ICGEM, BLQ and atmospheric loading. The samples here are made up."""

import io
import warnings

import numpy as np
import orekit_peer
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from orbitcore._constants import ARCSEC, MAS
from orbitcore._errors import FormatError, InputError, OrbitcoreWarning
from orbitcore.earth.geodetic import cartesian, local_axes
from orbitcore.earth.loading import atmospheric_loading
from orbitcore.earth.time import Epoch
from orbitcore.formats import atmospheric_loading as grids
from orbitcore.formats import blq, eop, icgem
from orbitcore.formats.text.input import Text, read_text
from orbitcore.workflow.data.inspect import inspect

# Year, month, day, MJD, x, y, UT1 - UTC, LOD, dX, dY, across a leap second.
DAYS = [
    (2016, 12, 30, 57752, 0.082, 0.263, -0.407, 0.0011, 0.0001, -0.0002),
    (2016, 12, 31, 57753, 0.081, 0.264, -0.408, 0.0012, 0.0002, -0.0001),
    (2017, 1, 1, 57754, 0.080, 0.265, 0.591, 0.0013, 0.0003, -0.0003),
]
EOP = {
    "c04_20": "# YR MM DD HH MJD\n"
    + "".join(
        "{0:4}{1:4}{2:4}   0{3:10.2f}{4:12.6f}{5:12.6f}{6:12.7f}{8:12.6f}{9:12.6f}".format(*day)
        + f" 0.0 0.0 {day[7]}{' 0.00001' * 8}\n"
        for day in DAYS
    ),
    "c04_14": "  EOP 14 C04\n\n  Date MJD x y\n  (0h UTC)\n"
    + "".join(" ".join(map(str, day)) + " 0.00001" * 6 + "\n" for day in DAYS),
    "finals": "".join(
        f"{y % 100:2}{m:2}{d:2} {mjd:8.2f} I {x:9.6f} 0.000020 {yp:9.6f} 0.000020  I{ut1:10.7f}"
        f" 0.0000100 {lod * 1e3:7.4f} 0.0050  I {dx * 1e3:9.3f}    0.100 {dy * 1e3:9.3f}    0.100\n"
        for y, m, d, mjd, x, yp, ut1, lod, dx, dy in DAYS
    ),
    "csv": "Year,Month,Day,MJD,X,Y,UT1-UTC,LOD,DX,DY\n"
    + "".join(",".join(map(str, day)) + "\n" for day in DAYS),
    "csv_milli": "MJD;xp (mas);yp (mas);UT1-UTC;LOD;dX;dY\n"
    + "".join(
        f"{mjd};{x * 1e3};{y * 1e3};{ut1};{lod * 1e3};{dx * 1e3};{dy * 1e3}\n".replace(".", ",")
        for *_, mjd, x, y, ut1, lod, dx, dy in DAYS[::-1]
    ),
}
EOP["tabs"] = EOP["csv"].replace(",", "\t")
HEAD = """A made-up field.
modelname test
earth_gravity_constant 0.3986004415D+15
radius 6378136.3
max_degree 2
errors no
tide_system zero_tide
{}
end_of_head ====
gfc 0 0 1.0d0 0.0d0
"""
TAIL = "gfc 2 1 1.0e-10 2.0e-10\ngfc 2 2 2.4e-06 -1.4e-06\n"
ICGEM_1 = (
    HEAD.format("")
    + "gfct 2 0 -4.8D-04 0.0 20100101\ndot 2 0 1e-11 0\n"
    + "acos 2 0 2e-10 0 1.0\nasin 2 0 3e-10 0 0.5\n"
    + TAIL
)
ICGEM_2 = (
    HEAD.format("format icgem2.0")
    + "gfct 2 0 -4.8e-04 0 20000101.0000 20100101.0060\n"
    + "gfct 2 0 -4.9e-04 0 20100101.0060 20200101.0000\n"
    + "trnd 2 0 1e-11 0 20100101.0060 20200101.0000\n"
    + "acos 2 0 2e-10 0 20100101.0060 20200101.0000 1.0\n"
    + TAIL
)
SITE = (
    "  {}\n$$ lon/lat:  15.5000 -47.0000  500.0\n"
    + (" ".join(f".0{k:02}00" for k in range(11)) + "\n") * 3
    + ("".join(f"{-100.5 - k:6.1f}" for k in range(11)) + "\n") * 3
)
BLQ = "$$ CMC:  YES\n" + SITE.format("7839") + SITE.format("graz 11001M002")
GRID = "".join(
    f"{lon:8.3f} {lat:8.3f} {lat / 100:7.4f} {lon / 1000:7.4f}  0 0  0 0 0.5 0  0 0 0 0.2500\n"
    for lon in range(0, 361, 45)
    for lat in range(90, -91, -45)
)
SAMPLES = [
    *((eop, sample) for sample in EOP.values()),
    *((icgem, ICGEM_1), (icgem, ICGEM_2), (blq, BLQ), (grids, GRID)),
]


@pytest.mark.parametrize("name", EOP)
def test_each_eop_format_gives_the_same_series(name):
    series, (mjd, x, y, _, lod, dx, dy) = eop.read_eop(io.StringIO(EOP[name])), np.array(DAYS).T[3:]
    assert_allclose([series.mjd, series.lod], [mjd, lod])
    assert_allclose(series.ut1_tai, [-36.407, -36.408, -36.409], rtol=1e-14)
    assert_allclose([series.xp, series.yp, series.dx, series.dy], np.array([x, y, dx, dy]) * ARCSEC)


def test_eop_without_lod_or_offsets():
    text = "mjd,xp,yp,ut1_utc\n60000,0.1,0.3,0.010\n60001,0.1,0.3,0.009\n"
    with pytest.warns(OrbitcoreWarning, match="no celestial pole offsets"):
        values = eop.read_eop(io.StringIO(text)).at(Epoch.from_mjd_utc(60000.5))
    assert (values.xp / MAS, values.lod, values.dx) == pytest.approx((100, 0.001, 0), abs=2e-5)


def test_icgem_terms_in_time():
    quarter = Epoch.from_scale(55197, 365.25 * 86400 * 2.125, "tt")
    c, s = icgem.read_icgem(io.StringIO(ICGEM_1)).at(quarter)
    assert c[2, 0] == pytest.approx(-4.8e-4 + 2.125e-11 + 2e-10 / np.sqrt(2) + 3e-10, abs=1e-18)
    assert (c[0, 0], s[2, 2]) == (1.0, -1.4e-6)
    field = icgem.read_icgem(io.StringIO(ICGEM_2))
    assert field.at(Epoch.parse("2010-01-01T00:30"))[0][2, 0] == -4.8e-4
    later = field.at(quarter + 3600.0)[0][2, 0]
    assert later == pytest.approx(-4.9e-4 + 2.125e-11 + 2e-10 / np.sqrt(2), abs=1e-18)
    with pytest.raises(InputError, match="no coefficients for MJD 59215"):
        field.at(Epoch.parse("2021-01-01"))


def test_icgem_norm_and_unstated_tide_system():
    text = HEAD.format("norm unnormalized").replace("zero_tide", "unknown")
    with pytest.warns(OrbitcoreWarning, match="taken as zero_tide"):
        field = icgem.read_icgem(io.StringIO(text + "gfc 2 0 -1.0826359e-3 0\n" + TAIL))
    assert_allclose(field.c[2, ::2], [-1.0826359e-3 / np.sqrt(5), 2.4e-6 / np.sqrt(5 / 12)])


@pytest.mark.parametrize("name", ["GOCO06s_l20.gfc", "EIGEN-6S4-v2-deg3.gfc"])
def test_real_fields_agree_with_orekit(data, name):
    orekit_peer.start()
    from java.io import FileInputStream
    from org.orekit.forces.gravity.potential import ICGEMFormatReader

    field, epoch = icgem.read_icgem(data / "gravity" / name), Epoch.parse("2012-07-19")
    reader = ICGEMFormatReader(name, True)
    reader.loadData(FileInputStream(str(data / "gravity" / name)), name)
    theirs = reader.getProvider(True, field.degree, field.degree).onDate(orekit_peer.date(epoch))
    n, m = np.tril_indices(field.degree + 1)
    indices = list(zip(n.tolist(), m.tolist(), strict=True))
    expected = [[get(*index) for index in indices] for get in (theirs.getRawCnm, theirs.getRawSnm)]
    # Orekit puts a bare date at noon, and we at midnight.
    assert_allclose(np.array(field.at(epoch))[:, n, m], expected, atol=2e-12, rtol=0)


def test_blq_sites():
    loading = blq.read_blq(io.StringIO(BLQ))
    site = loading.find("GRAZ")
    assert loading.centre_of_mass
    assert site is loading.find("7000", "11001M002") is not None
    assert (site.amplitude_m[2, 10], site.phase_deg[0, 1]) == (0.010, -101.5)
    assert np.degrees([site.longitude, site.latitude]) == pytest.approx([15.5, -47.0])
    with pytest.warns(OrbitcoreWarning, match="two different entries for 7839"):
        blq.read_blq(io.StringIO(BLQ + SITE.format("7839").replace(".01000", ".02000")))


def test_grid_is_interpolated_in_place_and_time():
    grid = grids.read_atmospheric_loading(io.StringIO(GRID))
    place = cartesian(np.radians(-100.0), np.radians(20.0), 0.0)
    epochs = Epoch.parse("2026-01-01") + np.array([0.0, 6 * 3600.0, 3 * 3600.0])
    local = atmospheric_loading(grid, epochs, place) @ local_axes(place).T
    expected = [[0, 0.5, 0.2], [0, -0.5, 0.26], [0.25, 0, 0.46 / np.sqrt(2)]]
    assert_allclose(1e3 * local, expected, atol=1e-8)


@pytest.mark.parametrize(
    ("path", "name", "records"),
    [
        ("gravity/GGM05S.gfc", "ICGEM", 16471),
        ("loading/gnss_FES2004_OLOAD_GO.blq", "BLQ", 974),
        ("loading/ilrs_TPXO72_by_domes.blq", "BLQ", 128),
        ("loading/s1_s2_def_ce.dat.gz", "atmospheric loading", 65341),
    ],
)
def test_real_files_are_recognised(data, path, name, records):
    summary = inspect(data / path)
    assert (summary["format"], summary["records"]) == (name, records)


@pytest.mark.parametrize(
    ("module", "text", "message"),
    [
        (eop, EOP["csv"].replace(",0.08", ",8"), "line 2: the pole's x .* unit"),
        (eop, EOP["c04_14"][:-20], "line 7: a C04 line has"),
        (eop, EOP["finals"][:-40], "line 3: .* truncated"),
        (icgem, ICGEM_1[: ICGEM_1.rindex("gfc")], "truncated"),
        (icgem, ICGEM_1[:-1].removesuffix("6"), "truncated"),
        (icgem, ICGEM_1.replace("max_degree 2", "max_degree 99999"), "line 5: max_degree is out"),
        (icgem, ICGEM_1.replace("6378136.3", "6378.1363"), "line 4: radius is outside"),
        (icgem, ICGEM_1.replace("gfct 2 0", "gfc 2 0"), "line 12: dot comes before"),
        (icgem, ICGEM_1.replace("2.4e-06", "nan"), "line 16"),
        (blq, BLQ[:-70], "truncated|rows of 11"),
        (blq, BLQ[:-2], "line 17: .* truncated"),
        (blq, BLQ.replace(".00100", "1.0000"), "line 4: amplitudes are in metres"),
        (blq, BLQ + "$$ CMC: NO\n", "mixed"),
        (grids, GRID[: GRID.rindex(" 360.0")], "truncated"),
        (grids, GRID.replace("  90.000   45", "  91.000   45"), "line 12: the grid point 90°, 45°"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_damage_is_named(module, text, message):
    with pytest.raises(FormatError, match=message):
        module.summarise(read_text(io.StringIO(text)))


@pytest.mark.parametrize(("module", "sample"), SAMPLES, ids=range(len(SAMPLES)))
@settings(max_examples=120)
@given(
    place=st.integers(0, 10_000),
    length=st.sampled_from([0, 1, 2, 9, 70, 10_000]),
    piece=st.sampled_from(["", "\n", " ", "-", "9", "99999", "e999", "nan", "inf", ".", "x", "$$"]),
)
def test_cut_or_mutated_files_give_a_result_or_our_error(module, sample, place, length, piece):
    place %= len(sample)
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", OrbitcoreWarning)
        try:
            text = read_text(io.StringIO(sample[:place] + piece + sample[place + length :]))
            module.recognise(text)
            summary = module.summarise(text)
        except InputError:
            return
    assert summary["records"] > 0
    assert all(np.isfinite(value) for value in summary.values() if isinstance(value, float))


@pytest.mark.parametrize(("module", "sample"), SAMPLES, ids=range(len(SAMPLES)))
def test_samples_are_recognised(module, sample):
    assert inspect(io.StringIO(sample)) == module.summarise(read_text(io.StringIO(sample)))


def test_a_field_read_to_a_degree_is_the_start_of_the_whole(data):
    text, epoch = read_text(data / "gravity/GOCO06s_l20.gfc"), Epoch.parse("2026-04-19")
    part = icgem.read_to_degree(text, 6)
    assert part.degree == 6 and max(term.n.max() for term in part.variations) == 6
    assert np.array_equal(part.at(epoch), icgem.read_icgem(text).at(epoch, 6))
    with pytest.raises(FormatError, match="truncated"):
        icgem.read_to_degree(Text(text.name, "\n".join([*text.lines[:-200], ""])), 6)


def test_icgem_with_remarks_and_a_sparse_last_degree():
    text = HEAD.format("").replace("max_degree 2", "max_degree 3") + "gfc 2 0 -4.8e-4 0\n"
    text += "Comment: 2 0 -4.7e-4 0 before\nkey L M C S\n" + TAIL + "gfc 3 1 2.0e-06 2.5e-07\n"
    with pytest.warns(OrbitcoreWarning) as caught:
        field = icgem.read_icgem(io.StringIO(text))
    assert "line 12: 2 line(s) of text" in str(caught[0].message)
    assert "leaves out 3 coefficients" in str(caught[1].message)
    assert (field.c[2, 0], field.c[3, 1], field.c[3, 3]) == (-4.8e-4, 2e-6, 0.0)
    with pytest.raises(FormatError, match="must begin with"):
        icgem.read_icgem(io.StringIO(text.replace("gfc 2 1", "gfx 2 1")))


def test_icgem_sorted_by_order_with_a_sparse_last_degree():
    text = HEAD.format("").replace("max_degree 2", "max_degree 3")
    text += "gfc 2 0 -4.8e-4 0\ngfc 3 0 9.6e-7 0\ngfc 2 1 0 0\ngfc 2 2 2.4e-6 -1.4e-6\n"
    with pytest.warns(OrbitcoreWarning, match="leaves out 3"):
        assert icgem.read_icgem(io.StringIO(text)).c[3, 0] == 9.6e-7
    with pytest.raises(FormatError, match="truncated"):
        icgem.read_icgem(io.StringIO(text[: text.rindex("gfc")]))


@pytest.mark.parametrize(
    ("name", "warning", "degree"),
    [("comment_in_data", "line 14", 2), ("last_degree_incomplete", "leaves out 6", 6)],
)
def test_the_gravity_cases(cases, name, warning, degree):
    with pytest.warns(OrbitcoreWarning, match=warning):
        field = icgem.read_icgem(cases / f"icgem_{name}.gfc")
    assert (field.degree, field.c[2, 2]) == (degree, 2.439e-6)
