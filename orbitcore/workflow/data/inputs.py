"""The a priori models of a solution: found, read and checksummed."""

import hashlib
import os
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from threading import Lock
from typing import Any, TypedDict, TypeVar

import msgspec

from orbitcore._errors import InputError, warn
from orbitcore.dynamics.environment import Environment
from orbitcore.dynamics.first_orbit import Guess
from orbitcore.dynamics.manoeuvres import Manoeuvre
from orbitcore.dynamics.satellites import Satellite, catalogue
from orbitcore.dynamics.space_weather import SpaceWeather
from orbitcore.earth.eop import EopSeries
from orbitcore.earth.ephemeris import Ephemeris
from orbitcore.earth.gravity import GravityField
from orbitcore.earth.model import EarthModel
from orbitcore.earth.stations import Eccentricities, Stations
from orbitcore.earth.time import Epoch
from orbitcore.estimation.sinex_solution import SinexSolution
from orbitcore.formats.atmospheric_loading import read_atmospheric_loading
from orbitcore.formats.blq import read_blq
from orbitcore.formats.icgem import read_to_degree
from orbitcore.formats.manoeuvres import read_manoeuvres
from orbitcore.formats.orbits import sp3
from orbitcore.formats.orbits.guesses import Guesses, read_guesses
from orbitcore.formats.sinex.data_handling import read_data_handling
from orbitcore.formats.sinex.reader import read_sinex
from orbitcore.formats.sinex.stations import read_eccentricities, read_stations, stations_in
from orbitcore.formats.text.input import (
    Source,
    Sources,
    Text,
    expand,
    read_model_text,
    read_text,
    unpacking_ahead,
)
from orbitcore.formats.text.kept import Kept
from orbitcore.measurements.laser.custom import RangeCorrection
from orbitcore.measurements.laser.data_handling import CentreOfMassTable, DataHandling
from orbitcore.measurements.laser.model import RangeModel
from orbitcore.measurements.network import Network
from orbitcore.workflow.data.apriori import StackedFrame, frame_file
from orbitcore.workflow.data.folder import DataFolder
from orbitcore.workflow.strategy.groups import Extension
from orbitcore.workflow.strategy.settings import Strategy

T = TypeVar("T")

_PARSED = Kept(16)
_FIRST_ORBITS = Kept(8)


class Files(TypedDict, total=False):
    """The files that a solution can be given. One that is not is looked for in ``data``."""

    data: str | os.PathLike[str] | None
    stations: Source | Stations | SinexSolution | None
    post_seismic: Source | None
    eccentricities: Source | Eccentricities | None
    ocean_loading: Source | None
    atmospheric_loading: Source | None
    gravity: Source | GravityField | None
    eop: Source | EopSeries | None
    ephemeris: str | os.PathLike[str] | Ephemeris | None
    space_weather: Source | None
    data_handling: Source | None
    centre_of_mass: Sources | None
    initial_orbits: Guesses | None
    manoeuvres: Sources | Manoeuvre | Sequence[Manoeuvre] | None
    apriori: Any


@dataclass
class Checksums:
    """Reads files, and keeps the role, name and SHA-256 of each."""

    entries: list[dict[str, str]] = field(default_factory=list)

    def read(self, role: str, source: Source) -> Text:
        text = (
            read_model_text(source)
            if role not in ("observations", "initial_orbit")
            else read_text(source)
        )
        self.add(role, text.name, text.sha256)
        return text

    def add(self, role: str, name: str, sha256: str) -> None:
        self.entries.append({"role": role, "file": Path(name).name, "sha256": sha256})


def _parsed(reader: Callable[..., T], *arguments: Any) -> T:
    """What a reader makes of texts, shared by all solutions that are given the same content."""
    texts = [each for each in arguments if isinstance(each, Text)]
    if not all(text.sha256 for text in texts):
        return reader(*arguments)
    key = ((each.name, each.sha256) if isinstance(each, Text) else each for each in arguments)
    return _PARSED.get((reader, *key), partial(reader, *arguments))


# Most solutions have none of these files, and the readers of tables are slow to import.
def _read_eop(text: Text) -> EopSeries:
    from orbitcore.formats.eop import read_eop

    return read_eop(text)


def _read_space_weather(text: Text) -> SpaceWeather:
    from orbitcore.formats.space_weather import read_space_weather

    return read_space_weather(text)


def _read_centre_of_mass(texts: list[Text]) -> CentreOfMassTable:
    from orbitcore.formats.ranging.centre_of_mass import read_centre_of_mass

    return read_centre_of_mass(texts)


def with_models_found(files: Files, strategy: Strategy, end: Epoch | None) -> dict[str, Any]:
    """The files given and, for each other model that the strategy uses, the data folder's."""
    for key in files.keys() - Files.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {key!r}")
    found: dict[str, Any] = {role: file for role, file in files.items() if file is not None}
    if (held := stations_in(found.get("stations"), found.get("post_seismic"))) is not None:
        found["stations"] = held
    if isinstance(found.get("ephemeris"), Ephemeris):
        found["ephemeris"] = found["ephemeris"].path
    if "apriori" in found:
        found["apriori"] = frame_file(found["apriori"])
    if "data" not in found:
        return found
    folder = DataFolder(found["data"])
    always = ("stations", "eccentricities", "data_handling", "centre_of_mass", "space_weather")
    wanted = dict.fromkeys(always, True) | {
        "ocean_loading": strategy.ranges.ocean_loading,
        "atmospheric_loading": strategy.ranges.atmospheric_loading,
        # A strategy that names a field, or the 1996 conventions with theirs, overrules the folder.
        "gravity": not (strategy.earth.gravity or strategy.conventions == "iers1996"),
    }
    found |= {r: getattr(folder, r)() for r, used in wanted.items() if used and r not in found}
    if "eop" not in found and end is not None:
        found["eop"] = folder.eop(end)
    if "post_seismic" not in found and isinstance(found["stations"], str | os.PathLike):
        found["post_seismic"] = folder.post_seismic(found["stations"])
    return {role: file for role, file in found.items() if file is not None}


class Inputs:
    """The models for a span, from the files given and the data folder."""

    def __init__(self, files: Files, strategy: Strategy, end: Epoch | None) -> None:
        self._files = with_models_found(files, strategy, end)
        self.strategy, self.checksums = strategy, Checksums()
        self._folder = DataFolder(self._files["data"]) if "data" in self._files else None
        self._eop = self._load("eop", _read_eop)
        self._ephemeris = (
            Ephemeris(self._files["ephemeris"]) if "ephemeris" in self._files else None
        )
        self._gravity: Text | GravityField | None = self._load("gravity", read_text)
        if isinstance(given := self._gravity, GravityField):  # so that `load_solution` asks for it
            numbers = given.c.tobytes() + given.s.tobytes()
            self.checksums.add("gravity", given.name, hashlib.sha256(numbers).hexdigest())
        self._fields: dict[int, GravityField] = {}
        self._environments: dict[tuple[float, ...], Environment] = {}
        self._lock = Lock()
        self.space_weather: SpaceWeather | None = self._load("space_weather", _read_space_weather)
        stacked = self._load("apriori", read_sinex)
        self.stacked = None if stacked is None else StackedFrame(stacked)
        self.guesses = self._read_guesses(self._files.get("initial_orbits", ()))
        self.manoeuvres = self.read_manoeuvres(self._files.get("manoeuvres", ()))

    def __getstate__(self) -> dict[str, Any]:
        """Another process makes its own tables of the Earth."""
        return vars(self) | {"_environments": {}, "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=Lock())

    def __copy__(self) -> "Inputs":
        """A copy shares those tables."""
        twin = object.__new__(Inputs)
        vars(twin).update(vars(self))
        return twin

    def _load(self, role: str, reader: Callable[[Text], T]) -> T | None:
        found = self._files.get(role)
        if found is None or isinstance(
            found, Stations | Eccentricities | EopSeries | SinexSolution | GravityField
        ):
            return found  # type: ignore[return-value]
        text = self.checksums.read(role, found)
        return reader(text) if reader is read_text else _parsed(reader, text)

    def unpacking_ahead(self) -> AbstractContextManager[None]:
        """Of the grid of atmospheric loading, which is the largest model file by far."""
        return unpacking_ahead(self._files.get("atmospheric_loading"))

    def _read_guesses(self, given: Any) -> list[Guess]:
        earth = EarthModel(degree=0, eop=self._eop) if self._eop is not None else None
        return read_guesses(given, partial(self.checksums.read, "initial_orbit"), earth=earth)

    def read_manoeuvres(self, given: Any) -> list[Manoeuvre]:
        """A burn that two files list acts once."""
        burns: list[Manoeuvre] = []
        for item in given if isinstance(given, list | tuple) else [given]:
            if isinstance(item, Manoeuvre):
                burns.append(item)
            else:
                texts = [self.checksums.read("manoeuvres", each) for each in expand(item)]
                burns += read_manoeuvres(texts)
        return list({(each.satellite, str(each.time.iso(0))): each for each in burns}.values())

    def field(self, degree: int) -> GravityField | None:
        """The gravity file, if there is one, read no further than is needed."""
        if isinstance(self._gravity, GravityField):
            return self._gravity
        if self._gravity is not None and degree not in self._fields:
            self._fields[degree] = _parsed(read_to_degree, self._gravity, degree)
        return self._fields.get(degree)

    def earth(self, satellite: Satellite) -> EarthModel:
        """The Earth's models, to the degrees that the strategy or else the satellite asks for."""
        chosen = msgspec.structs.asdict(self.strategy.earth)
        for key in ("gravity_degree", "ocean_tide_degree"):
            chosen[key] = getattr(satellite, key) if chosen[key] is None else chosen[key]
        gravity, degree = chosen.pop("gravity"), chosen.pop("gravity_degree")
        chosen |= {"eop": self._eop, "ephemeris": self._ephemeris}
        conventions = self.strategy.conventions
        return EarthModel(self.field(degree) or gravity, degree, conventions=conventions, **chosen)

    def rotation_model(self) -> EarthModel:
        """The Earth without a field, to turn positions in the way that the fit turns them back."""
        chosen = self.strategy.earth
        return EarthModel(
            degree=0,
            conventions=self.strategy.conventions,
            eop=self._eop,
            subdaily_eop=chosen.subdaily_eop,
            subdaily_model=chosen.subdaily_model,
        )

    def environment(self, satellite: Satellite, start: Epoch, end: Epoch) -> Environment:
        """The Earth's tables for a span. Satellites of the same degrees share them."""
        with self._lock:
            earth = self.earth(satellite)
            key = earth.degree, earth.ocean_tide_degree, float(start.mjd_utc), float(end.mjd_utc)
            if key not in self._environments:
                twin = next((x for k, x in self._environments.items() if k[2:] == key[2:]), None)
                self._environments[key] = Environment(earth, start, end, self.space_weather, twin)
            return self._environments[key]

    def first_orbits(self, satellite: Satellite, start: Epoch, end: Epoch) -> list[Guess]:
        """Those given or, if none were, those that the data folder has for this arc."""
        if "initial_orbits" in self._files or self._folder is None:
            return self.guesses
        paths = self._folder.orbits(satellite, start, end)
        return [each for path in paths for each in self._found_guesses(read_model_text(path))]

    def _found_guesses(self, text: Text) -> list[Guess]:
        """An SP3 file may serve many satellites, arcs and solutions."""
        if not sp3.recognise(text):
            return self._read_guesses(text)
        self.checksums.add("initial_orbit", text.name, text.sha256)
        return _FIRST_ORBITS.get((text.name, text.sha256), partial(read_guesses, text))

    def range_model(self, extensions: Sequence[Extension] = ()) -> RangeModel:
        """The stations and what is known of their errors."""
        handling = self._load("data_handling", read_data_handling)
        sources = expand(self._files.get("centre_of_mass", ()))
        tables = [self.checksums.read("centre_of_mass", source) for source in sources]
        if handling is not None and not tables and not handling.ours:
            warn(
                "the range biases of the Data Handling File assume station-dependent "
                "centre-of-mass tables, and none were given: the catalogue's values are used"
            )
        if self.stacked is not None and not self._estimates("range_bias"):
            rows = [
                row for row, _ in self.stacked.instructions(catalogue(self.strategy.satellites))
            ]
            covered = {row.station for row in rows}
            official = handling.instructions if handling else ()
            rows += [x for x in official if not (x.flag in "RE" and x.station in covered)]
            handling = DataHandling(rows, handling.name if handling else "")
        if "stations" not in self._files and self.stacked is None:
            raise InputError(
                "station coordinates are needed: give a SINEX file such as SLRF2020 as stations, "
                "or a data folder that holds one"
            )
        if self.network.eccentricities is None:
            warn("no eccentricities were given: the stations' markers are taken as the instruments")
        return RangeModel(
            self.network,
            self.strategy.ranges,
            handling or DataHandling(()),
            _read_centre_of_mass(tables) if tables else CentreOfMassTable(()),
            [each for each in extensions if isinstance(each, RangeCorrection)],
            self.strategy.sites,
        )

    def _estimates(self, kind: str) -> bool:
        return any(group.kind == kind for group in self.strategy.groups().values())

    @cached_property
    def network(self) -> Network:
        """The stations, of which there may be none."""
        settings, frame = self.strategy.ranges, self._files.get("stations", Stations(()))
        if not isinstance(frame, Stations):
            text = self.checksums.read("stations", frame)
            terms = self._files.get("post_seismic")
            frame = _parsed(
                read_stations, text, terms and self.checksums.read("post_seismic", terms)
            )
        if self.stacked is not None:
            # Estimated stations keep the frame's a priori, and so does the loose solution.
            own = frame.codes if self._estimates("station") else ()
            markers = self.stacked.solution.stations().markers
            frame = frame.with_markers(each for each in markers if each.site.code not in own)
        eccentricities = self._load("eccentricities", read_eccentricities)
        ocean = self._load("ocean_loading", read_blq) if settings.ocean_loading else None
        air = None
        if settings.atmospheric_loading:
            air = self._load("atmospheric_loading", read_atmospheric_loading)
        return Network(
            frame, eccentricities, ocean, air, settings.tidal_geocenter, settings.ocean_loading
        )
