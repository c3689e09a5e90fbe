"""Coordinates on the GRS80 ellipsoid, and local axes."""

import erfa
import numpy as np
from numpy.typing import ArrayLike

from orbitcore._arrays import Floats
from orbitcore._errors import InputError


def geodetic(positions: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """Longitude and latitude (rad) and height (m) of ITRS positions; NaN gives NaN."""
    positions = np.asarray(positions, dtype=np.float64)
    missing = np.isnan(positions).any(axis=-1)
    if not missing.any():
        longitude, latitude, height = map(np.asarray, erfa.gc2gd(erfa.GRS80, positions))
        return longitude, latitude, height
    values = erfa.gc2gd(erfa.GRS80, np.where(missing[..., None], 1.0, positions))
    longitude, latitude, height = (np.where(missing, np.nan, value) for value in values)
    return longitude, latitude, height


def cartesian(longitude: ArrayLike, latitude: ArrayLike, height: ArrayLike) -> Floats:
    """ITRS positions of geodetic longitudes and latitudes (rad) and heights (m)."""
    return np.asarray(erfa.gd2gc(erfa.GRS80, longitude, latitude, height))


def site_position(latitude_deg: float, longitude_deg: float, height_m: float) -> Floats:
    """The ITRS position of a place on the ground, as a user gives it."""
    if not (abs(latitude_deg) <= 90.0 and abs(longitude_deg) <= 360.0 and -500 <= height_m <= 9e3):
        raise InputError(
            f"{latitude_deg:g}, {longitude_deg:g}, {height_m:g} is no place on the ground: give "
            "latitude and longitude in degrees, and height in metres"
        )
    return cartesian(np.radians(longitude_deg), np.radians(latitude_deg), height_m)


def axes_at(longitude: Floats, latitude: Floats) -> Floats:
    """Matrices whose rows are the unit vectors east, north and up at these angles."""
    sin_lon, cos_lon = np.sin(longitude), np.cos(longitude)
    sin_lat, cos_lat = np.sin(latitude), np.cos(latitude)
    east = [-sin_lon, cos_lon, np.zeros(sin_lon.shape)]
    north = [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat]
    up = [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
    return np.ascontiguousarray(
        np.array([east, north, up]).transpose(*range(2, 2 + sin_lon.ndim), 0, 1)
    )


def local_axes(positions: ArrayLike) -> Floats:
    """Matrices (n, 3, 3) whose rows are east, north and the ellipsoid's normal, in the ITRS."""
    return axes_at(*geodetic(positions)[:2])


def from_local(axes: Floats, east: Floats, north: Floats, up: Floats) -> Floats:
    """ITRS vectors from their components along local axes."""
    return np.asarray(np.einsum("...i,...ij->...j", np.stack([east, north, up], axis=-1), axes))
