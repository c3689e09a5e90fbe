"""The bundled ocean loading and ocean pole tide loading."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from orbitcore._constants import DAY
from orbitcore.earth.frames import EarthRotation
from orbitcore.earth.geodetic import cartesian, local_axes, site_position
from orbitcore.earth.loading import (
    OceanLoading,
    SiteLoading,
    ocean_loading,
    ocean_pole_tide,
    tidal_geocenter,
)
from orbitcore.earth.model import EarthModel
from orbitcore.earth.ocean_load import modelled_site
from orbitcore.earth.time import Epoch
from orbitcore.formats.blq import read_blq
from orbitcore.measurements.doppler.source import fixed_stations
from orbitcore.measurements.network import Network

PLACES = {"7090": site_position(-29.05, 115.35, 244.0), "7840": site_position(50.87, 0.34, 75.0)}


def phasors(site):
    return site.amplitude_m * np.exp(1j * np.radians(site.phase_deg))


@pytest.mark.parametrize("file", ["gnss_FES2004_OLOAD_GO", "slr_vlbi_TPXO72_cmc_off_by_cdp"])
def test_the_model_agrees_with_green_functions_on_fine_grids(data, file):
    """The signal is 7 mm up and 2 to 3 mm sideways. Without degree 1, the median is 1 mm."""
    sites = [*read_blq(data / f"loading/{file}.blq").sites.values()]
    sites = [site for site in sites[:: len(sites) // 70] if np.isfinite(site.latitude)]
    theirs = np.array([phasors(site) for site in sites])
    ours = np.array(
        [phasors(modelled_site(cartesian(s.longitude, s.latitude, 0.0))) for s in sites]
    )
    rms = np.linalg.norm(ours - theirs, axis=-1) / np.sqrt(2.0)
    assert np.all(np.median(rms, axis=0) < [5e-4, 2.5e-4, 2.5e-4]) and rms.max() < 5e-3
    scale = np.sum(ours * theirs.conj(), axis=(0, 1)) / np.sum(np.abs(theirs) ** 2, axis=(0, 1))
    assert np.abs(scale - 1.0).max() < 0.25  # of each wave, so no sign or quarter turn is wrong


@pytest.mark.parametrize("latitude", [-90.0, 90.0])
def test_the_model_is_continuous_at_the_poles(latitude):
    pole, near = (modelled_site(site_position(x, 0.0, 0.0)) for x in (latitude, 0.9999 * latitude))
    assert_allclose(phasors(pole), phasors(near), atol=2e-5)


@pytest.mark.parametrize("start", ["2026-04-19", "2016-12-31T11:30:00"])
def test_many_epochs_get_the_loading_that_each_gets_alone(start):
    site, place = modelled_site(PLACES["7840"]), PLACES["7840"]
    epochs = Epoch.parse(start) + np.r_[0.0, np.random.default_rng(0).uniform(0, DAY, 498), DAY]
    many, few = (
        ocean_loading(each, site.amplitude_m, site.phase_deg, place)
        for each in (epochs, epochs[::499])
    )
    some = ocean_loading(epochs[::25], site.amplitude_m, site.phase_deg, place)
    assert np.abs(many).max() > 0.005
    assert_allclose(many[::25], some, atol=1e-6, rtol=0)
    assert_allclose(many[::499], few, atol=1e-6, rtol=0)


def displacements(earth=None, **network):
    start, earth = Epoch.parse("2026-04-19"), earth or EarthModel()
    epochs, codes = start + np.arange(24) * 3600.0, np.array([*PLACES] * 12)
    orientation = EarthRotation(earth, start, start + DAY).at(epochs)
    positions = np.array([PLACES[code] for code in codes])
    return Network(fixed_stations(PLACES), **network).displacements(
        earth, orientation, codes, epochs, positions
    ) | {"translation": tidal_geocenter(epochs)}


@pytest.mark.parametrize("centre_of_mass", [False, True])
def test_the_geocenter_counts_once_when_file_and_model_mix(centre_of_mass):
    """A file whose one site stands still, in the file's frame."""
    still = SiteLoading(np.zeros((3, 11)), np.zeros((3, 11)))
    file = OceanLoading("made up", {"7090": still}, centre_of_mass)
    alone, mixed = displacements(), displacements(ocean_loading=file)
    total = mixed["ocean_loading"] + mixed["tidal_geocenter"]
    assert_allclose(total[1::2], (alone["ocean_loading"] + alone["translation"])[1::2], atol=1e-9)
    assert_allclose(total[::2], alone["translation"][::2] * (not centre_of_mass), atol=1e-9)
    unloaded = displacements(ocean_loading=file, ocean_loaded=False)
    assert not unloaded["ocean_loading"].any()
    assert_allclose(unloaded["tidal_geocenter"], alone["translation"])


def test_ocean_pole_tide_meets_the_iers_values():
    """Rows of opoleloadcmcor.test, whose mean pole is that of the 2003 conventions."""
    mjd, xp, yp, up, north, east = np.transpose(
        [
            [52640, -0.088441, 0.187986, 3.690801e-04, 4.801230e-05, 3.133391e-05],
            [52760, -0.066827, 0.508016, -1.175011e-03, -8.890547e-05, -2.727074e-05],
            [52890, 0.264976, 0.374203, 7.803496e-04, 4.528833e-05, 2.518984e-06],
            [53370, 0.150152, 0.239043, 1.053583e-03, 8.177465e-05, 2.678392e-05],
        ]
    )
    years, place = (mjd - 51544.0) / 365.25, site_position(-43.75, 232.25, 0.0)
    ours = ocean_pole_tide(xp - 0.054 - 0.00083 * years, 0.357 + 0.00395 * years - yp, place)
    assert_allclose(local_axes(place) @ ours.T, [east, north, up], atol=1e-5, rtol=0)


def test_only_the_2010_conventions_have_ocean_pole_tide_loading():
    assert displacements()["ocean_pole_tide"].all()
    assert not displacements(EarthModel(conventions="iers1996"))["ocean_pole_tide"].any()
