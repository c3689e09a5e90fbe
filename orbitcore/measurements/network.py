"""Where each instrument is at each instant: marker, eccentricity and tidal displacements."""

from dataclasses import dataclass

import numpy as np

from orbitcore._arrays import Floats, Ints, Strings
from orbitcore._errors import warn
from orbitcore.earth.displacement import permanent_tide, pole_tide, solid_tide
from orbitcore.earth.eop import wobble
from orbitcore.earth.frames import Orientation
from orbitcore.earth.loading import (
    BLQ_WAVES,
    AtmosphericLoading,
    OceanLoading,
    SiteLoading,
    atmospheric_loading,
    ocean_loading,
    ocean_pole_tide,
    tidal_geocenter,
)
from orbitcore.earth.model import EarthModel
from orbitcore.earth.ocean_load import OCEAN_MODEL, modelled_site
from orbitcore.earth.stations import Eccentricities, Stations
from orbitcore.earth.time import Epoch


@dataclass(frozen=True, eq=False)
class Network:
    """The a priori of the stations.

    Attributes:
        ocean_loading: A BLQ file. The bundled tide model serves the sites that it lacks.
        tidal_geocenter: Whether to add the tides' geocenter motion where the loading lacks it.
        ocean_loaded: Whether there is ocean loading at all.
    """

    stations: Stations
    eccentricities: Eccentricities | None = None
    ocean_loading: OceanLoading | None = None
    atmospheric_loading: AtmosphericLoading | None = None
    tidal_geocenter: bool = True
    ocean_loaded: bool = True

    def instruments(self, codes: Strings, epochs: Epoch, systems: Ints) -> Floats:
        """ITRS positions (n, 3) without tides."""
        positions, mjd = np.empty((len(codes), 3)), epochs.mjd_utc
        names, index = np.unique(codes, return_inverse=True)
        for number, code in enumerate(names.tolist()):
            rows = np.flatnonzero(index == number)
            place = self.stations._positions(code, mjd[rows])
            if self.eccentricities is not None:
                offset = self.eccentricities._offsets(code, mjd[rows], place, systems[rows])
                if np.isnan(offset).any():
                    warn(f"station {code} has no eccentricity for these dates: zero is used")
                    offset = np.nan_to_num(offset)
                place += offset
            positions[rows] = place
        return positions

    def displacements(
        self,
        model: EarthModel,
        orientation: Orientation,
        codes: Strings,
        epochs: Epoch,
        positions: Floats,
    ) -> dict[str, Floats]:
        """Each displacement by name: ITRS vectors (n, 3) to add to the positions."""
        air = self.atmospheric_loading
        zero = np.zeros_like(positions)
        geocenter = tidal_geocenter(
            epochs,
            ocean=self.tidal_geocenter and not self._loading_has_geocenter,
            atmosphere=self.tidal_geocenter and air is not None and not air.centre_of_mass,
        )
        m1, m2 = wobble(epochs, orientation.xp, orientation.yp)
        modern = model.conventions == "iers2010"
        return {
            "solid_tide": solid_tide(model, epochs, orientation, positions),
            "permanent_tide": permanent_tide(model, positions),
            "ocean_loading": self._ocean(codes, epochs, positions) if self.ocean_loaded else zero,
            "atmospheric_loading": atmospheric_loading(air, epochs, positions) if air else zero,
            "pole_tide": pole_tide(model, epochs, orientation, positions),
            "ocean_pole_tide": ocean_pole_tide(m1, m2, positions) if modern else zero,
            "tidal_geocenter": geocenter,
        }

    def loading_source(self, code: str, epoch: Epoch) -> str:
        """The source of a station's ocean loading: ``"file"``, the model's name, or ``"none"``."""
        if not self.ocean_loaded:
            return "none"
        entry = self._in_file(code, epoch, self.stations.position(code, epoch)[0])
        return "file" if entry else OCEAN_MODEL

    def _in_file(self, code: str, epoch: Epoch, position: Floats) -> SiteLoading | None:
        if self.ocean_loading is None:
            return None
        site = self.stations.site(code, epoch)
        return self.ocean_loading.find(code, site.domes if site else "", position)

    def _ocean(self, codes: Strings, epochs: Epoch, positions: Floats) -> Floats:
        names, first, station = np.unique(codes, return_index=True, return_inverse=True)
        table = np.zeros((2, len(names), 3, len(BLQ_WAVES)))
        modelled = np.zeros(len(names), dtype=bool)
        for index, (code, row) in enumerate(zip(names.tolist(), first, strict=True)):
            entry = self._in_file(code, epochs[row], positions[row])
            modelled[index] = entry is None
            entry = entry or modelled_site(positions[row])
            table[:, index] = entry.amplitude_m, entry.phase_deg
        loading = ocean_loading(epochs, table[0, station], table[1, station], positions)
        if self._loading_has_geocenter:  # so the modelled sites must have it too
            loading += modelled[station, None] * tidal_geocenter(epochs)
        return loading

    @property
    def _loading_has_geocenter(self) -> bool:
        file = self.ocean_loading
        return self.ocean_loaded and file is not None and file.centre_of_mass
