"""Station markers through time, their eccentricities, and the core network."""

import math
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from importlib.resources import files
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from orbitcore._arrays import Floats, Ints
from orbitcore._constants import DAY, YEAR
from orbitcore.earth.geodetic import local_axes
from orbitcore.earth.time import Epoch, TimeLike, date_of_mjd

Vector: TypeAlias = tuple[float, float, float]

_PLATE_SPEED = 0.03 / YEAR


@cache
def _core_table() -> dict[str, dict[str, Any]]:
    return tomllib.loads((files("orbitcore.models") / "core_stations.toml").read_text("utf-8"))


def core_stations(mjd: float) -> tuple[str, ...]:
    """Codes of the core stations on a date. The list's first year serves earlier dates."""
    rows = _core_table()
    year = max(date_of_mjd(mjd).year, min(row["first_year"] for row in rows.values()))
    return tuple(c for c in rows if rows[c]["first_year"] <= year <= rows[c].get("last_year", year))


@dataclass(frozen=True, slots=True)
class Site:
    """One solution of one monument, as SINEX keys it."""

    code: str
    point: str = "A"
    solution: str = "1"
    domes: str = ""
    name: str = ""

    @property
    def qualifier(self) -> str:
        """The qualifier of this site's parameters."""
        return f"{self.point} {self.solution}"


@dataclass(frozen=True, slots=True)
class Marker:
    """A site's linear motion in the ITRS (m at ``epoch_mjd``, m/s), and the span that it serves.

    The sigmas are those of one coordinate, and ``last_mjd`` is when its data end, if that is known.
    """

    site: Site
    position: Vector
    velocity: Vector
    epoch_mjd: float
    start_mjd: float = -math.inf
    end_mjd: float = math.inf
    sigma: float = 0.0
    velocity_sigma: float = 0.0
    last_mjd: float = math.nan

    @classmethod
    def unknown(cls, site: Site, position: Floats, mjd: float) -> "Marker":
        """At a position that is only a first value, on a plate whose motion is not known."""
        x, y, z = position.tolist()
        errors = {"sigma": math.inf, "velocity_sigma": _PLATE_SPEED, "last_mjd": mjd}
        return cls(site, (x, y, z), (0.0, 0.0, 0.0), mjd, **errors)


@dataclass(frozen=True, slots=True)
class PostSeismic:
    """One relaxation after an earthquake: A·ln(1 + t/τ) or A·(1 − exp(−t/τ)), in m and s.

    ``axis`` is 0, 1 or 2 for east, north or up.
    """

    code: str
    point: str
    axis: int
    logarithmic: bool
    quake_mjd: float
    amplitude: float
    relaxation_time: float

    def displacement(self, mjd: Floats) -> Floats:
        """Metres along the axis, zero before the earthquake."""
        elapsed = np.maximum(mjd - self.quake_mjd, 0.0) * DAY / self.relaxation_time
        return self.amplitude * (np.log1p(elapsed) if self.logarithmic else -np.expm1(-elapsed))


@dataclass(frozen=True, slots=True)
class Discontinuity:
    """A jump of a station's position on a date (MJD, UTC) and, if ``velocity``, of its velocity."""

    code: str
    mjd: float
    velocity: bool = False


def _dates(epochs: TimeLike) -> Floats:
    return np.array(Epoch.parse(epochs).mjd_utc, ndmin=1)


class Stations:
    """A reference frame: the marker of each station at any date.

    A date takes the solution whose span of data holds it, and the later one if two do. Before the
    first solution, between two and past the last, it takes the nearest in time, moved on by its
    velocity; `days_outside` says how far that is.
    """

    def __init__(
        self, markers: Iterable[Marker], post_seismic: Iterable[PostSeismic] = (), name: str = ""
    ) -> None:
        self.name = name
        self.markers = tuple(markers)
        self.post_seismic = tuple(post_seismic)
        self._by_code: dict[str, list[Marker]] = {}
        for marker in sorted(self.markers, key=lambda each: each.start_mjd)[::-1]:
            self._by_code.setdefault(marker.site.code, []).append(marker)

    def __repr__(self) -> str:
        return f"<Stations {self.name!r}: {len(self._by_code)} stations>"

    def with_markers(self, markers: Iterable[Marker]) -> "Stations":
        """With these markers in the place of any that their stations had."""
        new = tuple(markers)
        codes = {each.site.code for each in new}
        kept = (each for each in self.markers if each.site.code not in codes)
        terms = (each for each in self.post_seismic if each.code not in codes)
        return Stations([*kept, *new], terms, self.name)

    @property
    def codes(self) -> tuple[str, ...]:
        """The codes of the stations, sorted."""
        return tuple(sorted(self._by_code))

    def _choose(self, code: str, mjd: Floats) -> tuple[Ints, Floats]:
        spans = np.array([(each.start_mjd, each.end_mjd) for each in self._by_code[code]])
        outside = np.maximum(np.maximum(spans[:, :1] - mjd, mjd - spans[:, 1:]), 0.0)
        return outside.argmin(axis=0), outside.min(axis=0)

    def marker(self, code: str, epoch: TimeLike) -> Marker | None:
        """The solution in force at one time, or None for an unknown station."""
        if code not in self._by_code:
            return None
        return self._marker(code, float(_dates(epoch)[0]))

    def _marker(self, code: str, mjd: float) -> Marker:
        return min(self._by_code[code], key=lambda x: max(x.start_mjd - mjd, mjd - x.end_mjd, 0.0))

    def site(self, code: str, epoch: TimeLike) -> Site | None:
        """The key and names of the solution in force at one time."""
        marker = self.marker(code, epoch)
        return marker.site if marker else None

    def unmodelled_earthquakes(self, mjd: float) -> set[str]:
        """Core stations that are known to move after an earthquake, with no terms here for it."""
        today = date_of_mjd(mjd)
        shaken = {c for c, row in _core_table().items() if row.get("earthquake", date.max) <= today}
        return shaken - {term.code for term in self.post_seismic}

    def days_outside(self, code: str, epochs: TimeLike) -> Floats:
        """Days from each time to the span of its solution: zero inside, infinite if unknown."""
        mjd = _dates(epochs)
        return self._choose(code, mjd)[1] if code in self._by_code else np.full(len(mjd), np.inf)

    def position(self, code: str, epochs: TimeLike) -> Floats:
        """The marker's ITRS positions (n, 3) in metres, with post-seismic motion, or NaN."""
        return self._positions(code, _dates(epochs))

    def _positions(self, code: str, mjd: Floats) -> Floats:
        markers = self._by_code.get(code, [])
        if markers and 1 in (len(markers), len(mjd)):
            return self._moved(markers[0] if len(mjd) != 1 else self._marker(code, mjd.item()), mjd)
        positions = np.full((len(mjd), 3), np.nan)
        if markers:
            chosen = self._choose(code, mjd)[0]
            for index in set(chosen.tolist()):
                rows = chosen == index
                positions[rows] = self._moved(markers[index], mjd[rows])
        return positions

    def motion(self, code: str, start_mjd: float, end_mjd: float) -> Floats:
        """How far a station moves between two dates, in the solution of the first: no jumps."""
        start, end = self._moved(self._marker(code, start_mjd), np.array([start_mjd, end_mjd]))
        return np.asarray(end - start)

    def _moved(self, marker: Marker, mjd: Floats) -> Floats:
        moved = marker.position + ((mjd - marker.epoch_mjd) * DAY)[:, None] * marker.velocity
        for term in self.post_seismic:
            if (term.code, term.point) == (marker.site.code, marker.site.point):
                axis = local_axes(np.array([marker.position]))[0, term.axis]
                moved += np.outer(term.displacement(mjd), axis)
        return np.asarray(moved)


@dataclass(frozen=True, slots=True)
class Eccentricity:
    """From a marker to the instrument, in metres: up, north, east if ``local``, else x, y, z.

    ``designator`` is the ILRS site occupancy designator: pad, system and occupancy.
    """

    code: str
    vector: Vector
    local: bool = False
    start_mjd: float = -math.inf
    end_mjd: float = math.inf
    point: str = "A"
    designator: str = ""

    @property
    def system(self) -> int:
        """The designator's system number, or -1."""
        number = self.designator[4:6]
        return int(number) if number.isdecimal() else -1


class Eccentricities:
    """Dated offsets from markers to instruments. They reach metres, so none is extrapolated."""

    def __init__(self, entries: Iterable[Eccentricity], name: str = "") -> None:
        self.name = name
        self.entries = tuple(entries)
        self._by_code: dict[str, list[Eccentricity]] = {}
        for entry in sorted(self.entries, key=lambda each: each.start_mjd):
            self._by_code.setdefault(entry.code, []).append(entry)

    def __repr__(self) -> str:
        return f"<Eccentricities {self.name!r}: {len(self._by_code)} stations>"

    def offset(
        self, code: str, epochs: TimeLike, marker: ArrayLike, system: ArrayLike | None = None
    ) -> Floats:
        """ITRS offsets (n, 3) in metres, NaN where no entry holds the date.

        Args:
            code: The station.
            epochs: The times.
            marker: Its position, (3,) or (n, 3), which orients local entries.
            system: The ranges' system numbers. Where two instruments stood on one pad at once, they
                pick the entry; otherwise the one that starts later is taken.
        """
        return self._offsets(code, _dates(epochs), marker, system)

    def _offsets(
        self, code: str, mjd: Floats, marker: ArrayLike, system: ArrayLike | None
    ) -> Floats:
        markers = np.broadcast_to(np.asarray(marker, dtype=np.float64), (len(mjd), 3))
        offsets = np.full((len(mjd), 3), np.nan)
        matched = np.zeros(len(mjd), dtype=bool)
        first, last = float(mjd.min(initial=np.inf)), float(mjd.max(initial=-np.inf))
        for entry in self._by_code.get(code, ()):
            if entry.start_mjd > last or entry.end_mjd <= first:
                continue
            rows = (mjd >= entry.start_mjd) & (mjd < entry.end_mjd)
            if system is not None:
                own = np.asarray(system) == entry.system
                rows &= own | ~matched
                matched |= rows & own
            vector = np.array(entry.vector)
            offsets[rows] = vector[::-1] @ local_axes(markers[rows]) if entry.local else vector
        return offsets

    def applied(self, site: Site, span: tuple[float, float], systems: Ints) -> list[Eccentricity]:
        """The entries of a site for these systems, cut to a span in MJD; zero if there is none."""
        start, end = span
        entries = [
            replace(each, start_mjd=max(each.start_mjd, start), end_mjd=min(each.end_mjd, end))
            for each in self._by_code.get(site.code, ())
            if each.start_mjd < end and each.end_mjd > start
        ]
        own = [each for each in entries if each.system in systems]
        chosen = own or entries or [Eccentricity(site.code, (0.0, 0.0, 0.0), False, start, end)]
        return [replace(each, point=site.point, designator="") for each in chosen]
