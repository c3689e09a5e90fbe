"""Light time, partials and conventions of the range model, on a simulated day of LAGEOS-2."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import orbitcore as oc
from orbitcore._constants import DAY, EARTH_ROTATION_RATE, MAS
from orbitcore._constants import SPEED_OF_LIGHT as C
from orbitcore.dynamics.environment import Environment
from orbitcore.dynamics.propagation import integrate
from orbitcore.dynamics.satellites import catalogue
from orbitcore.earth.time import Epoch
from orbitcore.measurements.effects import rotation_offsets
from orbitcore.measurements.laser.custom import sample
from orbitcore.measurements.laser.data_handling import CentreOfMassTable, DataHandling
from orbitcore.measurements.laser.model import TERMS, LaserRanges, RangeModel, RangeSettings
from orbitcore.measurements.laser.ranges import BOUNCE, RECEIVE, TRANSMIT
from orbitcore.measurements.laser.simulation import (
    nominal_state,
    observe,
    schedule,
    simulated_network,
)
from orbitcore.measurements.network import Network
from orbitcore.workflow.strategy.groups import KINDS, RANGE_SCALE, Group

START = Epoch.parse("2024-03-01")
MJD = float(START.mjd_utc)
TILT = oc.RangeCorrection(
    "tilt", lambda _, azimuth, elevation: np.sin(azimuth) * np.cos(elevation), 0.0
)


@pytest.fixture(scope="module")
def day():
    random, satellite, end = np.random.default_rng(1), catalogue().find("lageos2"), START + DAY
    environment = Environment(oc.EarthModel(degree=8), START, end)
    first_state = nominal_state(satellite, random)

    def orbit_from(state):
        arc = environment, satellite, oc.Forces(step_s=120.0), START
        return integrate(*arc, state, START, end, partials=True)

    orbit, rotation = orbit_from(first_state), environment.rotation
    network = Network(*simulated_network())
    model = RangeModel(network, RangeSettings(), DataHandling(()), CentreOfMassTable(()), [TILT])
    planned = schedule(satellite, orbit, network.stations, 400, random)

    def laser(ranges, parameters=(), rotation=rotation):
        return LaserRanges(ranges, satellite, model, rotation, parameters)

    def residual(ranges, offsets):
        return laser(ranges, offsets).linearise(orbit, offsets).residual

    ranges = observe(planned, satellite, orbit, model, rotation, {}, np.zeros(len(planned)))
    return SimpleNamespace(
        first_state=first_state,
        orbit_from=orbit_from,
        orbit=orbit,
        rotation=rotation,
        ranges=ranges,
        laser=laser,
        residual=residual,
    )


def traced(day, site, delay):
    """Transmission, bounce and reception, with orbit and Earth evaluated anew at every step."""

    def leg(on_ground, in_orbit):
        station = day.rotation.at(on_ground).to_gcrs(site)
        return (np.linalg.norm(day.orbit.state(in_orbit)[:, :3] - station, axis=1) + delay) / C

    transmit, up, down = day.ranges.epochs, 0.0, 0.0
    for _ in range(6):
        up = leg(transmit, transmit + up)
    for _ in range(6):
        down = leg(transmit + (up + down), transmit + up)
    return {TRANSMIT: transmit, BOUNCE: transmit + up, RECEIVE: transmit + (up + down)}, up + down


@pytest.mark.parametrize("event", [TRANSMIT, BOUNCE, RECEIVE])
@pytest.mark.parametrize("blunder_m", [0.0, 3000.0])
def test_light_time_equals_a_brute_force_solution(day, event, blunder_m):
    """A wrong time of flight must not move the computed range, except through the residual."""
    laser = day.laser(day.ranges)
    terms = laser.linearise(day.orbit, {}).details
    tags, flight = traced(day, laser.position, terms["troposphere_m"])
    flight = flight + 2.0 * (terms["shapiro_m"] + terms["centre_of_mass_m"] + blunder_m) / C
    ranges = replace(
        day.ranges,
        epochs=tags[event],
        epoch_event=np.full(len(flight), event),
        time_of_flight=flight,
    )
    assert_allclose(day.residual(ranges, {}), blunder_m, atol=1e-5 + 1e-8 * blunder_m, rtol=0)


def test_the_terms_add_up_to_the_computed_range(day):
    offsets = {oc.Parameter(k): 1e-4 for k in ("range_bias", "time_bias", "tilt", "geocenter_x")}
    laser = day.laser(day.ranges, offsets)
    linear = laser.linearise(day.orbit, offsets)
    computed = sum(linear.details[f"{name}_m"] for name in (*TERMS, "tilt"))
    assert_allclose(laser.observed - computed, linear.residual, atol=1e-8, rtol=0)


MEASURED = {
    name: kind
    for name, kind in (KINDS | {"tilt": RANGE_SCALE}).items()
    if kind.owner in ("station", "earth", "bias")
}


@pytest.mark.parametrize(
    ("name", "basis"), [(name, basis) for name, kind in MEASURED.items() for basis in kind.bases]
)
def test_partials_equal_finite_differences(day, name, basis):
    kind = MEASURED[name]
    owner = "" if kind.owner == "earth" else "7090"
    steps = {
        oc.Parameter(component, owner, *slot[:3]): slot.sigma
        for slot in Group(basis=(basis,), interval_days=0.5).slots(kind, MJD, MJD + 1.0)
        for component in kind.components or (name,)
    }
    laser = day.laser(day.ranges, steps)
    assert set(laser.parameters) == set(steps)
    about = {key: 0.5 * step for key, step in steps.items()}
    design = np.asarray(laser.linearise(day.orbit, about).design)
    for key, column in zip(laser.parameters, design.T, strict=True):
        less, more = (
            laser.linearise(day.orbit, about | {key: about[key] + side * steps[key]}).residual
            for side in (-1.0, 1.0)
        )
        slope = (less - more) / (2.0 * steps[key])
        assert_allclose(column, slope, atol=3e-6 * np.abs(slope).max(), rtol=0, err_msg=str(key))


def test_partials_by_the_orbit_equal_finite_differences(day):
    laser = day.laser(day.ranges)
    ((epochs, direction),) = laser.linearise(day.orbit, {}).orbit_terms
    design = day.orbit.project(epochs, direction)
    for column, step in zip(design.T, np.diag([1.0] * 3 + [1e-3] * 3), strict=True):
        less, more = (
            laser.linearise(day.orbit_from(day.first_state + side * step), {}).residual
            for side in (-1.0, 1.0)
        )
        slope = (less - more) / (2.0 * step.sum())
        assert_allclose(column, slope, atol=3e-6 * np.abs(slope).max(), rtol=0)


def test_a_time_bias_is_a_clock_that_is_ahead(day):
    late = replace(day.ranges, epochs=day.ranges.epochs + 1e-3)
    assert np.abs(day.residual(late, {})).max() > 1.0
    assert_allclose(day.residual(late, {oc.Parameter("time_bias"): 1e-3}), 0.0, atol=1e-4)


def test_the_geocenter_is_the_centre_of_mass_seen_from_the_stations(day):
    """With the centre of mass 1 m north of the network's origin, orbits are 1 m further north."""
    north = day.rotation.at(day.ranges.epochs).to_gcrs(np.array([0.0, 0.0, 1.0]))
    moved = SimpleNamespace(
        state=lambda epochs: day.orbit.state(epochs) + np.pad(north, ((0, 0), (0, 3)))
    )
    expected = day.laser(day.ranges).linearise(moved, {}).residual
    assert_allclose(
        day.residual(day.ranges, {oc.Parameter("geocenter_z"): 1.0}), expected, atol=1e-5
    )


def test_pole_and_lod_parameters_act_as_a_change_of_the_eop_table(day):
    eop = day.rotation.model.eop
    changed = replace(
        eop,
        xp=eop.xp + 3.0 * MAS,
        yp=eop.yp - 5.0 * MAS,
        ut1_tai=eop.ut1_tai - 1e-3 * (eop.mjd - MJD),
        lod=eop.lod + 1e-3,
    )
    rotation = Environment(oc.EarthModel(degree=8, eop=changed), START, START + DAY).rotation
    expected = day.laser(day.ranges, rotation=rotation).linearise(day.orbit, {}).residual
    offsets = {oc.Parameter("xp"): 3.0 * MAS, oc.Parameter("yp"): -5.0 * MAS}
    offsets |= {
        oc.Parameter("lod", "", "constant", MJD + t, MJD + t + 0.25): 1e-3 for t in np.arange(4) / 4
    }
    assert np.abs(expected).max() > 0.2
    # The pole tide does not follow the parameters: 5 mas make 0.2 mm of it.
    assert_allclose(day.residual(day.ranges, offsets), expected, atol=2e-4, rtol=0)


@pytest.mark.parametrize(("kind", "sense"), [("pole_prograde", 1.0), ("pole_retrograde", -1.0)])
@pytest.mark.parametrize(
    "term", ["cos_diurnal", "sin_diurnal", "cos_semidiurnal", "sin_semidiurnal"]
)
def test_a_prograde_pole_circles_eastward(day, kind, sense, term):
    epochs = START + np.arange(0.0, DAY, 600.0)
    before = day.rotation.at(epochs)
    after = before.corrected(*rotation_offsets({oc.Parameter(kind, "", term): MAS}, epochs))
    x, y, _ = (
        after.to_itrs(after.celestial[:, :, 2]) - before.to_itrs(before.celestial[:, :, 2])
    ).T
    assert_allclose(np.hypot(x, y), MAS, rtol=1e-6)
    cycles = 2.0 if term.endswith("semidiurnal") else 1.0
    rate = np.diff(np.unwrap(np.arctan2(y, x))) / 600.0
    assert_allclose(rate, sense * cycles * EARTH_ROTATION_RATE, rtol=1e-5)


def test_a_retrograde_diurnal_pole_is_a_fixed_tilt_in_space(day):
    epochs = START + np.arange(0.0, DAY, 600.0)
    before = day.rotation.at(epochs)
    offsets = {oc.Parameter("pole_retrograde", "", "cos_diurnal"): MAS}
    tilt = before.corrected(*rotation_offsets(offsets, epochs)).matrix @ before.matrix.swapaxes(
        1, 2
    )
    assert np.abs(tilt - np.eye(3)).max() > 0.7 * MAS
    assert np.ptp(tilt, axis=0).max() < 1e-4 * MAS


def test_a_bias_holds_for_its_station_satellite_and_colour(day):
    colour = np.where(np.arange(len(day.ranges)) % 2, 1064.2, 532.0)
    ranges = replace(day.ranges, wavelength_nm=colour)
    own = ranges.station == "7090"
    for qualifier, rows in {
        "": own,
        "lageos2": own,
        "1064": own & (colour > 1000),
        "lageos2 532": own & (colour < 1000),
        "lageos1 532": np.zeros_like(own),
    }.items():
        offsets = {oc.Parameter("range_bias", "7090", qualifier=qualifier): 1.0}
        assert_allclose(day.residual(ranges, {}) - day.residual(ranges, offsets), rows, atol=1e-7)


@pytest.mark.parametrize("answer", [np.zeros(3), np.full(400, np.nan)])
def test_a_range_correction_must_return_a_number_for_each_range(day, answer):
    angles = np.zeros(len(day.ranges))
    with pytest.raises(oc.InputError, match="'odd' must return 400 finite numbers"):
        sample(oc.RangeCorrection("odd", lambda *_: answer), day.ranges, angles, angles)
