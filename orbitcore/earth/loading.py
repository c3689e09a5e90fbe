"""Tidal loading by ocean and atmosphere (IERS Conventions, sections 7.1.2, 7.1.3 and 7.1.5).

Each function gives ITRS vectors (n, 3) in metres, to add to the station's position.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from orbitcore._arrays import Floats, Ints
from orbitcore._constants import ARCSEC, EARTH_RADIUS
from orbitcore._core.integrator import Interpolant
from orbitcore.earth._tables import bundled_table
from orbitcore.earth.geodetic import axes_at, from_local, geodetic, local_axes
from orbitcore.earth.time import Epoch
from orbitcore.earth.waves import bundled_waves, tidal_arguments

BLQ_WAVES = ("M2", "S2", "N2", "K2", "K1", "O1", "P1", "Q1", "MF", "MM", "SSA")
#: Sites this near share their loading coefficients, by the rule of the Conventions.
NEIGHBOUR_DISTANCE = 10_000.0
_HOUR, _POINTS = 3600.0, 12
# IERS table 7.6: the crust's translation by cos S1, sin S1, cos S2, sin S2, in metres.
_ATMOSPHERIC_GEOCENTER = np.array(
    [
        [2.1188e-4, -7.6861e-4, 1.4472e-4, -1.7844e-4],
        [-7.2766e-4, -2.3582e-4, -3.2691e-4, -1.5878e-4],
        [-1.2176e-5, 3.2243e-5, -9.6271e-5, 1.6976e-5],
    ]
).T
# Equation 7.29: K in metres, times γ₂, for a wobble in arcseconds and a grid in units of 0.004.
_OCEAN_POLE_TIDE = 5339.4043696 * (0.6870 + 0.0036j) * ARCSEC * 4e-3


@dataclass(frozen=True, eq=False)
class SiteLoading:
    """One site of a BLQ file: rows up, west, south and a column for each of `BLQ_WAVES`."""

    amplitude_m: Floats
    phase_deg: Floats  # lag behind the potential at Greenwich
    longitude: float = math.nan
    latitude: float = math.nan


@dataclass(frozen=True, eq=False)
class OceanLoading:
    """Ocean loading coefficients by site name.

    `centre_of_mass` says that they include the tides' geocenter motion (``CMC: YES``).
    """

    name: str
    sites: dict[str, SiteLoading]
    centre_of_mass: bool = False

    def find(
        self, code: str, domes: str = "", position: Floats | None = None
    ) -> SiteLoading | None:
        """A station's entry: by pad number, by DOMES number, or the nearest one within 10 km."""
        for key in (code.upper(), domes.upper()):
            if key in self._by_word:
                return self._by_word[key]
        if position is None or not self.sites:
            return None
        distance = EARTH_RADIUS * np.linalg.norm(self._verticals - local_axes(position)[2], axis=1)
        nearest = int(np.argmin(np.nan_to_num(distance, nan=np.inf)))
        return (
            list(self.sites.values())[nearest] if distance[nearest] < NEIGHBOUR_DISTANCE else None
        )

    @cached_property
    def _by_word(self) -> dict[str, SiteLoading]:
        return {word: site for name, site in self.sites.items() for word in name.upper().split()}

    @cached_property
    def _verticals(self) -> Floats:
        angles = np.array([(site.longitude, site.latitude) for site in self.sites.values()])
        return axes_at(*angles.T)[:, 2]


def ocean_loading(
    epochs: Epoch, amplitude_m: Floats, phase_deg: Floats, positions: Floats
) -> Floats:
    """Ocean loading by 342 waves, whose admittances are interpolated from the 11 of a BLQ file.

    Args:
        epochs: n epochs.
        amplitude_m: (3, 11) for one site, or (n, 3, 11) with a site for each epoch.
        phase_deg: Likewise.
        positions: (3,) or (n, 3), in the ITRS.
    """
    lag = np.radians(phase_deg, dtype=np.float32)
    parts = np.concatenate([amplitude_m * np.cos(lag), amplitude_m * np.sin(lag)], axis=-1)
    up, west, south = np.einsum("...ik,...k->i...", parts, _ocean_factors(epochs))
    return from_local(local_axes(positions), -west, -south, up)


@lru_cache(maxsize=1)  # the loading and the geocenter ask for the same epochs
def _ocean_factors(epochs: Epoch) -> Floats:
    waves, epochs = bundled_waves("loading_factors"), epochs.ravel()
    hours = epochs.mjd_tt * 24.0
    if not len(hours) or len(hours) < 2.0 * (np.ptp(hours) + _POINTS):
        return waves(tidal_arguments(epochs))
    # Twelve hourly points hold these waves to 3e-8 of their size, or 2e-4 beside a leap second.
    first = Epoch(epochs.day.min(), 0.0)
    seconds = epochs - first
    nodes = _HOUR * np.arange(seconds.min() // _HOUR - 5.0, seconds.max() // _HOUR + 7.0)
    return Interpolant(waves(tidal_arguments(first + nodes)), nodes[0], _HOUR, _POINTS).at(seconds)


@dataclass(frozen=True, eq=False)
class AtmosphericLoading:
    """A global grid of the S1 and S2 pressure tides' displacements.

    `nodes` takes the numbers of meridians (eastward from 0°) and parallels (southward from 90°)
    and gives (k, 3, 4) metres: up, north, east by cos S1, sin S1, cos S2, sin S2. So a reader
    need convert only the few rows around stations.
    """

    name: str
    step_deg: float
    nodes: Callable[[Ints, Ints], Floats]

    def coefficients(self, longitude: Floats, latitude: Floats) -> Floats:
        """The (n, 3, 4) coefficients, interpolated bilinearly."""
        return _bilinear(self.nodes, self.step_deg, longitude, latitude)

    @cached_property
    def centre_of_mass(self) -> bool:
        """Whether the grid includes geocenter motion, which moves the whole surface by 0.7 mm."""
        longitude, sine = np.meshgrid(np.arange(12) * np.pi / 6.0, np.linspace(-5 / 6, 5 / 6, 6))
        angles = longitude.ravel(), np.arcsin(sine.ravel())
        mean = np.einsum("nik,nij->kj", self.coefficients(*angles)[:, ::-1], axes_at(*angles))
        share = np.sum(mean / sine.size * _ATMOSPHERIC_GEOCENTER) / np.sum(
            _ATMOSPHERIC_GEOCENTER**2
        )
        return bool(share > 0.4)


def _bilinear(
    nodes: Callable[[Ints, Ints], Floats], step_deg: float, longitude: Floats, latitude: Floats
) -> Floats:
    """Interpolate a global grid of matrices, numbered as in `AtmosphericLoading`."""
    parallels = round(180.0 / step_deg)
    across = np.degrees(longitude) % 360.0 / step_deg
    down = (90.0 - np.degrees(latitude)) / step_deg
    column = np.minimum(np.nan_to_num(across).astype(np.int64), 2 * parallels - 1)
    row = np.minimum(np.nan_to_num(down).astype(np.int64), parallels - 1)
    cells, cell = np.unique(column * parallels + row, return_inverse=True)
    u, v = across - column, down - row
    parts = []
    for i, j in np.ndindex(2, 2):
        corner = nodes((cells // parallels + i) % (2 * parallels), cells % parallels + j)
        parts.append(((u if i else 1.0 - u) * (v if j else 1.0 - v))[:, None, None] * corner[cell])
    return np.asarray(sum(parts))


def atmospheric_loading(grid: AtmosphericLoading, epochs: Epoch, positions: Floats) -> Floats:
    """Loading by the S1 and S2 pressure tides (equation 7.19), at (3,) or (n, 3) positions."""
    longitude, latitude, _ = geodetic(np.atleast_2d(positions))
    parts = grid.coefficients(longitude, latitude)
    up, north, east = np.einsum("...ik,...k->i...", parts, _solar_factors(epochs))
    return from_local(axes_at(longitude, latitude), east, north, up)


def _solar_factors(epochs: Epoch) -> Floats:
    angle = 2.0 * np.pi * (epochs.mjd_utc.ravel() % 1.0)
    return np.column_stack([np.cos(angle), np.sin(angle), np.cos(2 * angle), np.sin(2 * angle)])


def ocean_pole_tide(m1: Floats, m2: Floats, positions: Floats) -> Floats:
    """Loading by the ocean pole tide of a wobble in arcseconds, with its geocenter motion."""
    longitude, latitude, _ = geodetic(np.atleast_2d(positions))
    grid = bundled_table("loading", "pole_tide")
    parts = _bilinear(lambda meridian, parallel: grid[meridian, parallel], 1.0, longitude, latitude)
    forcing = np.conj(_OCEAN_POLE_TIDE) * (m1 + 1j * m2)
    up, north, east = parts[..., 0].T * forcing.real + parts[..., 1].T * forcing.imag
    return from_local(axes_at(longitude, latitude), east, north, up)


def tidal_geocenter(epochs: Epoch, *, ocean: bool = True, atmosphere: bool = False) -> Floats:
    """The tides' translation of the whole crust, as seen from the centre of mass.

    Ask for each part only where the loading in use lacks it (its `centre_of_mass` is false).
    """
    shift = np.zeros((epochs.day.size, 3))
    if ocean:
        shift += _ocean_factors(epochs) @ bundled_table("tides", "ocean_geocenter")
    if atmosphere:
        shift += _solar_factors(epochs) @ _ATMOSPHERIC_GEOCENTER
    return shift
