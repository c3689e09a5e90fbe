"""Forces against closed forms, and against slow sums that share nothing with them."""

import dataclasses

import erfa
import msgspec
import numpy as np
import pytest
from made_up_orbits import (
    HIGH,
    LAGEOS,
    LOW,
    MJD,
    NO_FORCES,
    SPHERE,
    START,
    WEATHER,
    arc,
    directions,
    distance,
    environment,
    from_elements,
    throughout,
)
from msgspec.structs import replace
from scipy.signal import lfilter

from orbitcore._constants import ASTRONOMICAL_UNIT, DAY, MAS, SPEED_OF_LIGHT, YEAR
from orbitcore._core import force_kinds
from orbitcore._core import integrator as core
from orbitcore._core.harmonics import Harmonics
from orbitcore._errors import InputError, OrbitcoreWarning
from orbitcore._parameter import Parameter
from orbitcore.dynamics.environment import Environment
from orbitcore.dynamics.forces import Forces
from orbitcore.dynamics.propagation import accelerations
from orbitcore.dynamics.small_forces import FORCE_KINDS
from orbitcore.dynamics.space_weather import MEAN_AP, MEAN_FLUX, SpaceWeather, indices
from orbitcore.earth.ephemeris import GM
from orbitcore.earth.geopotential import static_coefficients
from orbitcore.earth.model import EarthModel
from orbitcore.earth.time import Epoch
from tests.support.stokes import stokes_variations

RADIUS = 6_378_137.0


def along_orbit(state, count=40):
    space = environment(0.5)
    epochs = throughout(space, count)
    states = arc(space, state, NO_FORCES).state(epochs)
    return space, epochs, states, accelerations(space, LAGEOS, Forces(), epochs, states)


def full_sunlight(sun):
    strength = 4.56e-6 * LAGEOS.reflectivity * LAGEOS.area_m2 / LAGEOS.mass_kg
    return strength * (ASTRONOMICAL_UNIT / np.linalg.norm(sun, axis=-1)) ** 2


@pytest.mark.parametrize("state", [HIGH, LOW])
def test_the_forces_add_up_to_the_orbits_acceleration(state):
    space = environment(0.5)
    epochs = START + np.array([5000.0, 20_000.0, 33_000.0])
    orbit = arc(space, state, Forces(step_s=10.0))
    weights = np.array([3.0, -32.0, 168.0, -672.0, 0.0, 672.0, -168.0, 32.0, -3.0]) / 840.0
    rate = sum(w * orbit.state(epochs + 5.0 * k)[:, 3:] for k, w in enumerate(weights, -4)) / 5.0
    each = accelerations(space, LAGEOS, Forces(), epochs, orbit.state(epochs))
    drag = np.abs(each.get("drag", 0.0)).max()
    assert np.abs(sum(each.values()) - rate).max() < 3e-12 + 1e-4 * drag


def test_the_tabulated_field_equals_the_field_of_each_instant():
    space, epochs, states, each = along_orbit(LOW, 11)
    model, orientation = space.model, space.rotation.at(epochs)
    c, s = static_coefficients(model, START)
    c[0, 0] = 0.0
    changes = np.stack(stokes_variations(model, epochs, orientation, START), axis=1)
    changes = np.pad(changes, ((0, 0), (0, 0), (0, 10), (0, 10)))
    fixed = [
        Harmonics(model.gravity.gm, model.gravity.radius, c + dc, s + ds).acceleration(position)
        for (dc, ds), position in zip(changes, orientation.to_itrs(states[:, :3]), strict=True)
    ]
    assert np.abs(each["geopotential"] - orientation.to_gcrs(np.array(fixed))).max() < 1e-12


def test_a_stokes_parameter_equals_a_change_of_the_field():
    space = environment(0.5)
    c, s = space.model.gravity.c.copy(), space.model.gravity.s.copy()
    c[2, 0] += 1e-9
    s[5, 3] += 2e-9
    field = dataclasses.replace(space.model.gravity, c=c, s=s)
    changed = arc(Environment(EarthModel(field), space.start, space.end), HIGH, NO_FORCES)
    values = {Parameter("stokes_c", "2,0"): 1e-9, Parameter("stokes_s", "5,3"): 2e-9}
    assert distance(changed, arc(space, HIGH, NO_FORCES)) > 0.05
    assert distance(changed, arc(space, HIGH, NO_FORCES, parameters=values)) < 2e-6
    # The field carries those above. One that changes within the arc is a small force instead.
    halves = {
        dataclasses.replace(key, start_mjd=start, end_mjd=start + 1.0): value
        for key, value in values.items()
        for start in (MJD - 0.75, MJD + 0.25)
    }
    assert distance(changed, arc(space, HIGH, NO_FORCES, parameters=halves)) < 2e-6
    first = dict(list(halves.items())[::2])
    assert distance(changed, arc(space, HIGH, NO_FORCES, parameters=first)) > 0.01


@pytest.mark.parametrize("latitude_deg", [0.0, 37.0, 90.0])
def test_stokes_sources_equal_fields_of_one_coefficient(latitude_deg):
    space, tilt = environment(0.5), np.radians(latitude_deg)
    field, orientation = space.model.gravity, space.rotation.at(START)
    fixed = 6.6e6 * np.array([0.6 * np.cos(tilt), -0.8 * np.cos(tilt), np.sin(tilt)])
    state = np.append(orientation.to_gcrs(fixed), [7000.0, 0.0, 0.0])
    terms = [(n, m) for n in range(2, 6) for m in range(n + 1)] + [(43, 41), (200, 7), (300, 150)]
    sources = [(f"stokes_{'cs'[k]}", n, m) for n, m in terms for k in range(1 + (m > 0))]
    acting = core.ForceSet(LAGEOS, [(FORCE_KINDS[kind], n, m, None) for kind, n, m in sources])
    ours = core.accelerations(space.gravitation(NO_FORCES, START), acting, [0.0], [state])[
        0, -len(sources) :
    ]
    for (kind, n, m), value in zip(sources, ours, strict=True):
        stokes = np.zeros((2, n + 1, n + 1))
        stokes[int(kind == "stokes_s"), n, m] = 1.0
        alone = Harmonics(field.gm, field.radius, *stokes).acceleration(fixed)
        np.testing.assert_allclose(value, orientation.to_gcrs(alone)[0], rtol=0.0, atol=1e-7)


def test_indirect_oblateness_is_the_reaction_to_the_bulges_pull():
    space, epochs, _, each = along_orbit(HIGH)
    field, orientation = space.model.gravity, space.rotation.at(epochs)
    c = np.zeros((3, 3))
    c[2, 0] = field.c[2, 0]
    bulge = Harmonics(1.0, field.radius, c, 0.0 * c)
    expected = sum(
        GM[body]
        * bulge.acceleration(orientation.to_itrs(space.model.ephemeris.position(body, epochs)))
        for body in ("sun", "moon")
    )
    np.testing.assert_allclose(
        each["indirect_oblateness"], orientation.to_gcrs(expected), atol=2e-15
    )


def test_de_sitter_is_the_last_term_of_equation_10_12():
    """With the Earth's heliocentric state from ERFA's series, not from our ephemeris."""
    _, epochs, states, each = along_orbit(HIGH)
    earth = erfa.epv00(*epochs.jd_tt)[0]
    position, velocity = earth["p"] * ASTRONOMICAL_UNIT, earth["v"] * ASTRONOMICAL_UNIT / DAY
    pull = -GM["sun"] * position / np.linalg.norm(position, axis=1, keepdims=True) ** 3
    expected = 3.0 * np.cross(np.cross(velocity, pull / SPEED_OF_LIGHT**2), states[:, 3:])
    assert np.abs(each["de_sitter"] - expected).max() < 1e-6 * np.abs(expected).max()


def test_de_sitter_is_the_coriolis_force_of_the_geodesic_precession():
    space, epochs, states, each = along_orbit(HIGH)
    obliquity = np.radians(23.4393)
    spin = 19.19 * MAS / YEAR * np.array([0.0, -np.sin(obliquity), np.cos(obliquity)])
    sun = np.linalg.norm(space.model.ephemeris.position("sun", epochs), axis=1, keepdims=True)
    expected = 2.0 * np.cross(spin, states[:, 3:]) * (ASTRONOMICAL_UNIT / sun) ** 3
    assert np.abs(each["de_sitter"] - expected).max() < 1e-3 * np.abs(expected).max()


@pytest.mark.parametrize("height", [450e3, 5900e3, 20_000e3])
def test_earth_radiation_of_a_uniform_sphere(monkeypatch, height):
    space, r = environment(0.5), RADIUS + height
    sun = space.model.ephemeris.position("sun", START)

    def radiation(side, albedo, emissivity):
        monkeypatch.setattr(force_kinds, "ALBEDO", (albedo, 0.0, 0.0))
        monkeypatch.setattr(force_kinds, "EMISSIVITY", (emissivity, 0.0, 0.0))
        state = np.append(side * r * directions(sun), [0.0, 0.0, 5000.0])
        each = accelerations(space, LAGEOS, Forces(drag=False), START.ravel(), [state])
        return each["earth_radiation"][0] / full_sunlight(sun)

    x = RADIUS / r
    np.testing.assert_allclose(radiation(-1, 0.3, 0.8), -0.2 * x * x * directions(sun), rtol=1e-9)
    # The integral over the cap, above the subsolar point.
    noon = (x + x**3 + 2 * x**4 - (1 - x * x) ** 2 * np.arctanh(x)) / (4 * x)
    np.testing.assert_allclose(radiation(1, 0.3, 0.0), 0.3 * noon * directions(sun), rtol=3e-4)


@pytest.mark.parametrize("state", [HIGH, LOW])
def test_earth_radiation_equals_a_sum_over_small_elements(state):
    space, epochs, states, each = along_orbit(state, 15)
    count = 200_000
    z = (2.0 * np.arange(count) + 1.0) / count - 1.0
    turn = np.pi * (3.0 - np.sqrt(5.0)) * np.arange(count)
    normals = np.column_stack(
        [np.sqrt(1 - z * z) * np.cos(turn), np.sqrt(1 - z * z) * np.sin(turn), z]
    )
    season = np.cos(2.0 * np.pi * (epochs - Epoch.parse("1981-12-22")) / YEAR)
    suns, poles = space.model.ephemeris.position("sun", epochs), space.rotation.at(epochs).matrix
    for k, r in enumerate(states[:, :3]):
        seen = normals[normals @ r > RADIUS]
        sine = seen @ poles[k, :, 2]
        p2 = 1.5 * sine**2 - 0.5
        lit = np.maximum(seen @ directions(suns[k]), 0.0)
        exitance = (0.34 + 0.1 * season[k] * sine + 0.29 * p2) * lit
        exitance += (0.68 - 0.07 * season[k] * sine - 0.18 * p2) / 4.0
        rays = r - RADIUS * seen
        flux = exitance * np.sum(rays * seen, axis=1) / np.sum(rays * rays, axis=1) ** 2 @ rays
        expected = full_sunlight(suns[k]) * flux * 4.0 * RADIUS**2 / count
        error = np.linalg.norm(each["earth_radiation"][k] - expected)
        assert error < 3e-3 * np.linalg.norm(expected)


def test_thermal_thrust_follows_its_heating_with_a_lag():
    space, step = environment(0.5, 0, False), 1.0
    epochs = START + np.arange(0.0, 0.5 * DAY, step)
    circular = from_elements(12_270e3, 0.0, 109.84, 40.0, 0.0, 0.0)
    states = arc(space, circular, NO_FORCES).state(epochs)
    each = accelerations(space, LAGEOS, Forces(), epochs, states)
    axis, r = np.array(LAGEOS.spin_axis), states[:, :3]
    to_sun = directions(space.model.ephemeris.position("sun", epochs))
    lit = (np.sum(r * to_sun, axis=1) > 0) | (np.linalg.norm(np.cross(r, to_sun), axis=1) > RADIUS)
    heatings = {"yarkovsky": directions(r) @ axis, "yarkovsky_schach": -(to_sun @ axis) * lit}
    settled = slice(30_000, None)
    for kind, heating in heatings.items():
        keep = np.exp(-step / getattr(LAGEOS, f"{kind}_lag_s"))
        expected = lfilter([1.0 - keep], [1.0, -keep], heating)[:, None] * axis
        thrust = each[kind] / getattr(LAGEOS, f"{kind}_m_s2")
        np.testing.assert_allclose(thrust[settled], expected[settled], atol=1e-3)
    assert np.mean(np.sum(each["yarkovsky"] * states[:, 3:], axis=1)) < 0.0


def test_forces_act_only_when_asked_and_where_they_matter():
    def acting(state, forces, satellite=SPHERE):
        return set(accelerations(environment(0.5), satellite, forces, START.ravel(), [state]))

    assert acting(LOW, NO_FORCES, LAGEOS) == {"central", "geopotential"}
    assert acting(LOW, Forces()) - acting(HIGH, Forces()) == {"drag"}
    assert acting(HIGH, Forces(), LAGEOS) - acting(HIGH, Forces()) == {
        "yarkovsky",
        "yarkovsky_schach",
    }
    chosen = replace(NO_FORCES, bodies=("mars",), relativity=("de_sitter",))
    assert acting(HIGH, chosen) == {"central", "geopotential", "mars", "de_sitter"}


@pytest.mark.parametrize(
    "settings",
    [{"bodies": ("pluto",)}, {"bodies": ("sun", "sun")}, {"step_s": 0.0}, {"relativity": ("x",)}],
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(InputError):
        Forces(**settings)
    with pytest.raises(msgspec.ValidationError):
        msgspec.convert(settings, Forces)


def test_space_weather_gives_the_flux_of_the_day_before():
    days = MJD + np.arange(4.0)
    flux = np.array([100.0, 110.0, 900.0, 130.0])
    weather = SpaceWeather("made up", days, flux, np.full(4, 120.0), np.array([1.0, 2.0, 3.0, 4.0]))
    values = indices(weather, days[1:] + 0.5)
    np.testing.assert_allclose(values, [[100.0, 110.0, 120.0], [120.0] * 3, [2.0, 3.0, 4.0]])


@pytest.mark.parametrize(("weather", "cause"), [(None, "no space weather"), (WEATHER, "covers")])
def test_missing_space_weather_is_replaced_with_a_warning(weather, cause):
    with pytest.warns(OrbitcoreWarning, match=cause):
        values = indices(weather, np.array([MJD + 100.0]))
    assert np.ravel(values).tolist() == [MEAN_FLUX, MEAN_FLUX, MEAN_AP]
