"""The short cuts of the iteration, against one that takes none. All ranges are simulated."""

from dataclasses import replace

import numpy as np
import pytest
from simulated_arcs import QUIET, Arcs, lengthened, orbit_error, strategy

from orbitcore.dynamics.arc import Arc
from orbitcore.estimation import fit, intervals

pytestmark = pytest.mark.filterwarnings(QUIET)

ESTIMATE = {"along": {"sigma": 1e-10}, "pole": {}, "station": {}}


@pytest.fixture(scope="module")
def arcs():
    return Arcs(strategy(ESTIMATE, weighting={}), days=2.0)


def solved(arcs, wrong_m):
    """From first orbits that are off by so much, and with a blunder in every 40th range."""
    ranges = lengthened(arcs.ranges, 0.2 * (np.arange(len(arcs.ranges)) % 40 == 7))
    first = [
        replace(orbit, position=orbit.position + wrong_m * np.eye(3)[0])
        for orbit in arcs.orbits.values()
    ]
    return arcs.solve(ranges, initial_orbits=first)


def take_no_short_cut(monkeypatch):
    monkeypatch.setattr(fit, "_PERHAPS_LINEAR", fit._NEARLY_LINEAR)
    monkeypatch.setattr(intervals, "_SAME_ORBIT_M", 0.0)
    monkeypatch.setattr(intervals, "_ROUND_OFF_M", 0.0)


def assert_same(found, expected):
    assert orbit_error(found, expected.orbits) < 2e-5
    np.testing.assert_array_equal(found.residuals["used"], expected.residuals["used"])
    change = found.parameters["value"] - expected.parameters["value"]
    assert np.abs(change / expected.parameters["sigma"]).max() < 0.01


def counted(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(1) or original(*a, **k))
    return calls


@pytest.mark.parametrize("wrong_m", [0.0, 0.5, 300.0])
def test_the_short_cuts_change_nothing(arcs, monkeypatch, wrong_m):
    integrations = counted(monkeypatch, Arc, "integrate")
    quick, fewer = solved(arcs, wrong_m), len(integrations)
    take_no_short_cut(monkeypatch)
    assert_same(quick, solved(arcs, wrong_m))
    assert 2 * fewer < len(integrations)
    assert not quick.residuals["used"].all()


def test_editing_that_came_too_early_is_done_again(arcs, monkeypatch):
    expected = solved(arcs, 0.0)
    monkeypatch.setattr(fit, "_PERHAPS_LINEAR", np.inf)
    editings = counted(monkeypatch, fit, "edited_noise")
    assert_same(solved(arcs, 3000.0), expected)
    assert len(editings) > 1
