"""Laser ranges as a source of observations."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from orbitcore._arrays import Bools, Ints, grouped, runs
from orbitcore._constants import SPEED_OF_LIGHT
from orbitcore._errors import InputError, SolutionError, warn
from orbitcore._parameter import Parameter
from orbitcore.dynamics.arc import Arc
from orbitcore.dynamics.first_orbit import Guess
from orbitcore.dynamics.satellites import Catalogue
from orbitcore.dynamics.trajectory import Trajectory
from orbitcore.earth.geodetic import site_position
from orbitcore.earth.plausible import PLAUSIBLE, check_unit
from orbitcore.measurements.laser.model import LaserRanges, RangeModel
from orbitcore.measurements.laser.ranges import BOUNCE, RECEIVE, TRANSMIT, Ranges
from orbitcore.measurements.model import Measurements
from orbitcore.measurements.network import Network
from orbitcore.measurements.source import ObservationSource, amid, by_station, started

_STALE_DAYS = 365.0


class LaserSource(ObservationSource):
    """Two-way ranges.

    Attributes:
        requested: For each kind of bias, the rows for which the Data Handling File asks for one.
    """

    name, unit = "ranges", "m"
    network: Network

    def __init__(self, ranges: Ranges, model: RangeModel, known: Catalogue) -> None:
        # A user's satellite may be known by its ILRS number, or spelled otherwise in the files.
        first, lengths = runs(ranges.satellite, ranges.satellite_id)
        given = ranges.satellite[first].tolist(), ranges.satellite_id[first].tolist()
        pairs = list(zip(*given, strict=True))
        found = {pair: known.get(pair[1]) or known.get(pair[0]) for pair in set(pairs)}
        names = [each.name if (each := found[pair]) else pair[0] for pair in pairs]
        super().__init__(np.repeat(names, lengths), ranges.epochs, ranges.station)
        self.ranges, self._known = replace(ranges, satellite=self.satellite), known
        self._model, self.network = model, model.network
        self.biases = ("range_bias", "time_bias", *(each.name for each in model.corrections))
        self.pass_index, self.reason = ranges.pass_index, ranges.excluded.astype(object)
        self.requested = {name: np.zeros(len(ranges), dtype=np.bool_) for name in self.biases[:2]}
        self._applied = {name: np.zeros(len(ranges)) for name in self.requested}
        self._colours = np.round(ranges.wavelength_nm)
        self._unplaced: dict[str, Bools] = {}
        self._prepared: dict[bytes, LaserRanges] = {}
        self.exclude(~np.isin(ranges.epoch_event, (RECEIVE, BOUNCE, TRANSMIT)), "one-way range")

    def screen(self) -> None:
        self._check_units()
        self._handling()
        self._without_weather()
        self._unknown_stations()

    def _check_units(self) -> None:
        """Ranges made in a program have not been through the checks of a reader."""
        rows = self.open
        for row in np.flatnonzero(rows & ~np.isfinite(self.ranges.time_of_flight)):
            raise InputError(f"range {row} has no time of flight: leave it out")
        for quantity, (low, high, _) in PLAUSIBLE.items():
            values = getattr(self.ranges, quantity)
            missing = np.isnan(values) & (quantity == "wavelength_nm")
            for row in np.flatnonzero(rows & (missing | (values < low) | (values > high))):
                raise InputError(f"range {row}: {check_unit(quantity, values[row])}")

    def _unknown_stations(self) -> None:
        for code, rows in by_station(self, self.open):
            days = self.network.stations.days_outside(code, self.epochs[rows]).max()
            if np.isinf(days):
                self._unplaced[code] = self.exclude(rows, "station without coordinates")
            elif days > _STALE_DAYS:
                warn(f"station {code} is taken from a solution that is {days:.0f} days away")

    def _handling(self) -> None:
        for name, rows in grouped(self.satellite, self.open):
            sp3_id = self._known.find(name).sp3_id
            asked = self._model.handling.lookup(
                self.station[rows], sp3_id, self.ranges.wavelength_nm[rows], self.mjd[rows]
            )
            self.requested["range_bias"][rows] = asked.estimate_bias
            self.requested["time_bias"][rows] = asked.estimate_time_bias
            self._applied["range_bias"][rows] = asked.range_bias
            self._applied["time_bias"][rows] = asked.time_bias
            rows[rows] = asked.deleted
            self.exclude(rows, "deleted by the Data Handling File")

    def _without_weather(self) -> None:
        ranges = self.ranges
        missing = np.isnan(ranges.pressure_hpa + ranges.temperature_k + ranges.humidity_pct)
        rows = np.flatnonzero(self.exclude(missing & ~ranges.troposphere_applied, "no weather"))
        _, first, counts = np.unique(ranges.pass_index[rows], return_index=True, return_counts=True)
        for row, count in zip(rows[first], counts, strict=True):
            warn(
                f"the pass of {ranges.satellite[row]} over {ranges.station[row]} at "
                f"{ranges.epochs[row].iso(0)} has no weather: its {count} ranges are not used"
            )

    def bias_rows(self, kind: str, rows: Bools) -> dict[str, Bools]:
        """A station has a range bias for each colour, and one clock for all."""
        if kind != "range_bias":
            return {"": rows}
        colours = sorted(set(self._colours[rows].tolist()))
        return {f"{each:.0f}": rows & (self._colours == each) for each in colours}

    def applied(self, kind: str, rows: Bools) -> float:
        return float(self._applied[kind][rows].mean()) if kind in self._applied else 0.0

    def admit(self, orbits: Mapping[Arc, Trajectory], offsets: Mapping[Parameter, float]) -> str:
        """Locate the stations that have no coordinates."""
        markers, unplaced, self._unplaced = [], self._unplaced, {}
        for code, rows in unplaced.items():
            masks = {
                arc: rows
                & (self.satellite == arc.satellite.name)
                & (self.epochs - arc.start >= 0.0)
                & (self.epochs - arc.end < 0.0)
                for arc in orbits
            }
            parts = [(self.ranges[own], a, orbits[a]) for a, own in masks.items() if own.any()]
            guess = site_position(*place) if (place := self._model.sites.get(code)) else None
            try:
                if not parts:
                    raise SolutionError("no other station gives the orbits that it ranged to")
                from orbitcore.measurements.laser.locate import locate

                markers.append(locate(parts, self._model, offsets, guess))
            except SolutionError as error:
                advice = "" if place else ". Give an approximate position under [sites]"
                warn(
                    f"station {code} has no coordinates, and cannot be located as {error}: its "
                    f"{rows.sum()} ranges are not used{advice}"
                )
                continue
            self.reason[np.any([*masks.values()], axis=0)] = ""
            warn(f"station {code} has no coordinates: it is located from its own ranges")
        if not markers:
            return ""
        self.network = replace(self.network, stations=self.network.stations.with_markers(markers))
        self._model, self._prepared = replace(self._model, network=self.network), {}
        return f"with {', '.join(each.site.code for each in markers)}"

    def _laser(self, rows: Ints, arc: Arc) -> LaserRanges:
        if (key := rows.tobytes()) not in self._prepared:
            ranges, rotation = self.ranges[rows], arc.environment.rotation
            self._prepared[key] = LaserRanges(ranges, arc.satellite, self._model, rotation)
        return self._prepared[key]

    def start(self, rows: Ints, arc: Arc, guesses: Sequence[Guess]) -> Arc:
        laser = self._laser(rows, arc)
        epoch = amid(arc, laser.bounce)
        if found := started(arc, epoch, guesses):
            return found
        dynamics = arc.environment, arc.satellite, arc.forces, epoch, arc.start, arc.end
        tracking = laser.bounce, laser.position, laser.observed, self.pass_index[rows]
        from orbitcore.measurements.laser.cold_start import cold_start

        return replace(arc, epoch=epoch, state=cold_start(*dynamics, *tracking))

    def measurements(self, rows: Ints, arc: Arc, parameters: Sequence[Parameter]) -> Measurements:
        laser = self._laser(rows, arc)
        laser.offer(parameters)
        variance = np.full(len(rows), self._model.settings.sigma_m**2)
        group, passes = self.station[rows], self.pass_index[rows]
        return Measurements(laser.linearise, variance, laser.parameters, group, passes, True)

    def columns(self) -> dict[str, Any]:
        observed = 0.5 * SPEED_OF_LIGHT * self.ranges.time_of_flight
        return {
            "pass": self.pass_index,
            "wavelength_nm": self.ranges.wavelength_nm,
            "observed_m": observed,
        }
