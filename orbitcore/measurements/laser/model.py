"""The model of a two-way laser range, and its partials."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import msgspec
import numpy as np

from orbitcore._arrays import Bools, Floats
from orbitcore._constants import EARTH_RADIUS, SPEED_OF_LIGHT
from orbitcore._parameter import Parameter
from orbitcore.dynamics.satellites import Satellite
from orbitcore.dynamics.trajectory import Trajectory
from orbitcore.earth.frames import EarthRotation
from orbitcore.earth.geodetic import geodetic, local_axes
from orbitcore.earth.troposphere import marini_murray, mendes_pavlis
from orbitcore.measurements.body import path_to_offset
from orbitcore.measurements.effects import (
    GEOMETRY,
    POSITION,
    REFLECTOR,
    Effects,
    SparseDesign,
    geometry_sensitivity,
)
from orbitcore.measurements.laser import custom
from orbitcore.measurements.laser.data_handling import CentreOfMassTable, DataHandling
from orbitcore.measurements.laser.ranges import BOUNCE, Ranges
from orbitcore.measurements.light_time import TwoWayPath, shapiro_delay, two_way_path
from orbitcore.measurements.model import Linearisation
from orbitcore.measurements.network import Network
from orbitcore.measurements.source import check_settings

#: The terms whose sum is the computed range. The tides are along the line of sight.
TERMS = (
    "geometric",
    "solid_tide",
    "permanent_tide",
    "ocean_loading",
    "atmospheric_loading",
    "pole_tide",
    "ocean_pole_tide",
    "tidal_geocenter",
    "troposphere",
    "shapiro",
    "reflector_offset",
    "centre_of_mass",
    "range_bias",
    "time_bias",
)
_TROPOSPHERES = {"mendes-pavlis": mendes_pavlis, "marini-murray": marini_murray}
# The mapping functions hold down to here; a poor first orbit may put a satellite lower.
_LOWEST_MAPPED = np.radians(3.0)
_CURVED_AIR = 0.0025  # the delay goes nearly as 1/√(sin² elevation + this)


class RangeSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The ``[ranges]`` table of a strategy; docs/strategy.md describes the keys."""

    sigma_m: float = 0.01
    elevation_cutoff_deg: float = 10.0
    troposphere: Literal["mendes-pavlis", "marini-murray"] | None = None
    ocean_loading: bool = True
    atmospheric_loading: bool = True
    tidal_geocenter: bool = True

    def __post_init__(self) -> None:
        check_settings(self.elevation_cutoff_deg, "sigma_m", self.sigma_m, 1e-4, 100.0)


@dataclass(frozen=True, eq=False)
class RangeModel:
    """All that a range depends on, beside the orbit and the Earth's rotation."""

    network: Network
    settings: RangeSettings
    handling: DataHandling
    centre_of_mass: CentreOfMassTable
    corrections: Sequence[custom.RangeCorrection] = ()
    #: Approximate latitude, longitude and height of stations that the frame lacks.
    sites: Mapping[str, tuple[float, float, float]] = field(default_factory=dict)


class LaserRanges:
    """Ranges to one satellite. What does not depend on the orbit is computed once.

    Attributes:
        bounce: The instants of reflection, as far as the observations alone give them.
        observed: Half the times of flight, in metres.
        position: Of the instruments at those instants, in the ITRS, tides included.
        parameters: Those of the parameters offered that act on these ranges.
    """

    def __init__(
        self,
        ranges: Ranges,
        satellite: Satellite,
        model: RangeModel,
        rotation: EarthRotation,
        parameters: Iterable[Parameter] = (),
    ) -> None:
        self._ranges, self._satellite, self._model = ranges, satellite, model
        self.observed = 0.5 * SPEED_OF_LIGHT * ranges.time_of_flight
        mjd, colour = ranges.epochs.mjd_utc, ranges.wavelength_nm
        self._errors = model.handling.lookup(ranges.station, satellite.sp3_id, colour, mjd)
        self._side = (ranges.epoch_event - BOUNCE).astype(np.float64)
        self._tag = -0.5 * self._side * ranges.time_of_flight
        self.bounce = ranges.epochs + (-self._tag - self._errors.time_bias)
        self._orientation = rotation.at(self.bounce)
        fixed = model.network.instruments(ranges.station, self.bounce, ranges.system)
        self._tides = model.network.displacements(
            rotation.model, self._orientation, ranges.station, self.bounce, fixed
        )
        self.position = fixed + sum(self._tides.values())
        self._axes, self._site = local_axes(fixed), geodetic(fixed)[1:]
        by_convention = rotation.model.conventions == "iers1996"
        self._delay = _TROPOSPHERES[
            model.settings.troposphere or ("marini-murray" if by_convention else "mendes-pavlis")
        ]
        offset = model.centre_of_mass.lookup(ranges.station, satellite.name, colour, mjd)
        offset = np.nan_to_num(offset, nan=satellite.centre_of_mass_m)
        self._centre_of_mass = np.where(ranges.centre_of_mass_applied, 0.0, -offset)
        codes, index = np.unique(ranges.station, return_inverse=True)
        self._stations = {code: index == number for number, code in enumerate(codes.tolist())}
        self._colours = np.round(colour)
        self.offer(parameters)

    def offer(self, parameters: Iterable[Parameter]) -> None:
        """Take those of the parameters that act on these ranges."""
        names, mjd = [each.name for each in self._model.corrections], self._ranges.epochs.mjd_utc
        quantities = (*GEOMETRY, *REFLECTOR, "range_bias", "time_bias", *names)
        self._effects = Effects(quantities, parameters, mjd, self._applies)
        self.parameters = self._effects.parameters

    def _applies(self, parameter: Parameter) -> Bools | bool:
        if parameter.kind in REFLECTOR:
            return parameter.object == self._satellite.name
        rows: Bools | bool = not parameter.object or self._stations.get(parameter.object, False)
        for word in () if parameter.kind in POSITION else parameter.qualifier.split():
            if word.isdecimal() and word != self._satellite.name:
                rows = rows & (self._colours == int(word))
            elif word not in (self._satellite.name, self._satellite.design):
                return False
        return rows

    def linearise(self, orbit: Trajectory, offsets: Mapping[Parameter, float]) -> Linearisation:
        """Observed minus computed, where computed is the sum of the details that end in ``_m``."""
        changes = self._effects.values(offsets)
        range_bias, time_bias, *scales = changes.T[9:]
        orientation = self._orientation.corrected(*changes.T[3:6])
        position = self.position + changes[:, :3]
        station, state = orientation.to_gcrs(position), orbit.state(self.bounce)
        sight = orientation.to_itrs(state[:, :3]) - position
        east, north, up = np.einsum("nij,nj->in", self._axes, sight)
        azimuth = np.arctan2(east, north) % (2.0 * np.pi)
        level = np.hypot(east, north)
        # A station that moves takes its vertical along.
        moved = np.einsum("nij,nj->in", self._axes[:, :2], changes[:, :3]) / EARTH_RADIUS
        tilt = (east * moved[0] + north * moved[1]) / np.maximum(level, 1.0)
        elevation = np.arctan2(up, level) + tilt
        troposphere = self._troposphere(elevation)
        axis = orientation.celestial[:, :, 2]
        path = two_way_path(state, station, axis, self._tag, self._side, troposphere)
        line = orientation.to_itrs(path.direction)
        tides = {name: -np.einsum("ni,ni->n", line, d) for name, d in self._tides.items()}
        # A range that is already to the centre of mass has lost the reflector's offset too.
        to_reflector = ~self._ranges.centre_of_mass_applied
        arm = changes[:, 6:9] + (self._satellite.reflector_m or 0.0)
        reflector, by_reflector = path_to_offset(
            self._satellite, arm, self.bounce, state, path.direction, path.distance
        )
        corrections = self._model.corrections
        shapes = [custom.sample(each, self._ranges, azimuth, elevation) for each in corrections]
        terms = {
            "geometric": path.distance - sum(tides.values()),
            **tides,
            "troposphere": troposphere,
            "shapiro": shapiro_delay(state[:, :3], station),
            "reflector_offset": reflector * to_reflector,
            "centre_of_mass": self._centre_of_mass,
            "range_bias": self._errors.range_bias + range_bias,
            "time_bias": -path.rate * time_bias,
        }
        for each, scale, shape in zip(corrections, scales, shapes, strict=True):
            terms[each.name] = (each.scale + scale) * shape
        by_satellite, by_station = self._by_ends(line, path, elevation, troposphere)
        by_geometry = geometry_sensitivity(position, by_station)
        sensitivity = np.column_stack(
            [
                by_geometry,
                by_reflector * to_reflector[:, None],
                np.ones_like(up),
                -path.rate,
                *shapes,
            ]
        )
        details = {"azimuth_deg": np.degrees(azimuth), "elevation_deg": np.degrees(elevation)}
        details["range_rate_m_s"] = path.rate
        details["time_bias_s"] = self._errors.time_bias + time_bias
        return Linearisation(
            residual=self.observed - sum(terms.values()),
            visible=details["elevation_deg"] >= self._model.settings.elevation_cutoff_deg,
            orbit_terms=((self.bounce, orientation.to_gcrs(by_satellite)),),
            design=SparseDesign(self._effects, sensitivity),
            details=details | {f"{name}_m": values for name, values in terms.items()},
        )

    def _by_ends(
        self, line: Floats, path: TwoWayPath, elevation: Floats, delay: Floats
    ) -> tuple[Floats, Floats]:
        """The partials (n, 3) by the satellite's and by the station's place in the ITRS.

        They differ from the line of sight by 1e-5: a longer path is met later, and a lower one
        has more air. An early editing needs that much to foretell its residuals.
        """
        sine, up = np.sin(np.maximum(elevation, _LOWEST_MAPPED))[:, None], self._axes[:, 2]
        by_sine = -delay[:, None] * sine / (sine**2 + _CURVED_AIR)
        by_satellite = (1.0 + self._side * path.rate / SPEED_OF_LIGHT)[:, None] * line
        by_satellite += by_sine * (up - sine * line) / path.distance[:, None]
        return by_satellite, by_sine * (line - sine * up) / EARTH_RADIUS - by_satellite

    def _troposphere(self, elevation: Floats) -> Floats:
        ranges = self._ranges
        delay = self._delay(
            np.maximum(elevation, _LOWEST_MAPPED),
            *self._site,
            ranges.pressure_hpa - self._errors.pressure_error,
            ranges.temperature_k,
            np.clip(ranges.humidity_pct - self._errors.humidity_error, 0.0, None),
            ranges.wavelength_nm,
        )
        return np.where(ranges.troposphere_applied, 0.0, delay)
