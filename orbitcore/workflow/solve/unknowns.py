"""From a strategy's groups and the observations at hand to parameters with their priors."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from orbitcore._arrays import Bools, Floats, distinct, median
from orbitcore._constants import DAY
from orbitcore._errors import InputError, warn
from orbitcore._parameter import Parameter, Prior
from orbitcore.analysis.helmert import MIN_POINTS
from orbitcore.dynamics.satellites import Satellite, family
from orbitcore.earth.eop import EopSeries
from orbitcore.earth.stations import core_stations
from orbitcore.earth.time import Epoch, tai_minus_utc
from orbitcore.measurements.effects import FRAME_ERROR, POSITION
from orbitcore.measurements.laser.source import LaserSource
from orbitcore.measurements.source import ObservationSource, by_station
from orbitcore.workflow.data.apriori import Total
from orbitcore.workflow.strategy.groups import KINDS, Group, Kind, Slot
from orbitcore.workflow.strategy.settings import Strategy

LEVELS = ("constant", "node")  # the terms whose a priori is the quantity's value, not zero
HELD_TO_M = 1e-6


def mean_lod(eop: EopSeries, mjd: Floats) -> Floats:
    """The a priori length of day at some dates: its mean over the day around each."""
    middle = Epoch.from_mjd_utc(mjd)
    return eop.mean_lod(middle + -0.5 * DAY, middle + 0.5 * DAY)


class Unknowns:
    """The parameters of one solution.

    Attributes:
        priors: Of the parameters of the stations, the Earth and the biases, with total values.
        frames: For each station that observed, the frame that holds it.
        core: The codes of the core stations, less those whose a priori misses an earthquake.
        datum: Those of the stations that may carry the datum.
        field: The priors of the Stokes coefficients, once the arcs have asked for their forces.
        totals: For each bias, how it is published and the value that the model holds already.
        shifted: Whether a geocenter is estimated, in either form.
    """

    def __init__(
        self,
        strategy: Strategy,
        kinds: Mapping[str, Kind],
        sources: Sequence[ObservationSource],
        satellites: Sequence[Satellite],
        eop: EopSeries,
        span: tuple[float, float],
    ) -> None:
        self._groups = [
            (label, group.kind or label, group, kinds[group.kind or label])
            for label, group in strategy.groups().items()
        ]
        self._satellites, self._eop, self._span = satellites, eop, span
        self._sources = [(each, each.open) for each in sources]
        self._mjd = np.concatenate([each.mjd[rows] for each, rows in self._sources])
        self.frames = {
            code: each.network.stations
            for each, rows in self._sources[::-1]
            if each.network is not None
            for code in distinct(each.station[rows]).tolist()
        }
        self._sigmas: dict[Parameter, dict[str, float]] = {}
        self.priors: dict[Parameter, Prior] = {}
        self.field: dict[Parameter, Prior] = {}
        self.totals: dict[Parameter, Total] = {}
        chosen = strategy.datum.stations
        named = chosen if isinstance(chosen, tuple) else ()
        self.core = {*map(str, named)} if isinstance(chosen, tuple) else self._listed_core(chosen)
        self.datum = set(self.frames) if chosen == "all" else self.core
        self.shifted = any(
            name == "geocenter" or any(each[:2] == "1," for _, each in group.stokes())
            for _, name, group, _ in self._groups
        )
        makers = {"earth": self._of_earth, "station": self._of_stations, "bias": self._of_biases}
        makers["body"] = self._of_bodies
        for label, name, group, kind in self._groups:
            for slot in group.slots(kind, *span) if kind.owner in makers else ():
                for key, value in makers[kind.owner](name, group, kind, slot):
                    self.priors[key] = self._prior(label, key, value, slot.sigma)
        self._tabulate_orientation()
        for source, rows in self._sources:
            if isinstance(source, LaserSource):
                self._add_requested_biases(source, rows)
        self._add_held_stations()
        self._report_unknown_stations(named)

    def _add_held_stations(self) -> None:
        """A located station must be estimated. The errors of the others must reach the Earth's."""
        free, slot = (
            {k.object for k in self.priors if k.kind in POSITION},
            Slot("constant", *self._span, 1.0),
        )
        middle = Epoch.from_mjd_utc(np.mean(self._span))
        earth = self.shifted or any(kind.owner == "earth" for *_, kind in self._groups)
        for code in sorted(self.frames.keys() - free):
            marker = self.frames[code].marker(code, middle)
            if marker and math.isinf(marker.sigma):
                own = self._of_stations("station", Group(stations=(code,)), KINDS["station"], slot)
                self.priors |= {key: Prior(value, slot.sigma) for key, value in own}
            elif earth and marker and marker.sigma > 0.0:
                keys = (Parameter(kind, code, *slot[:3]) for kind in FRAME_ERROR)
                self.priors |= dict.fromkeys(keys, Prior(0.0, HELD_TO_M))

    def _listed_core(self, chosen: str | None) -> set[str]:
        """Those of the dated list, with sites that an earthquake moves only if others lack."""
        core = set(core_stations(self._span[0])) & self.frames.keys()
        shaken = {c for c in core if c in self.frames[c].unmodelled_earthquakes(self._span[1])}
        if chosen == "all" or len(core - shaken) >= MIN_POINTS or len(core) < MIN_POINTS:
            return core - shaken
        warn(
            f"for want of other core stations the datum rests on {', '.join(sorted(shaken))}, "
            "whose motion after earthquakes the frame lacks"
        )
        return core

    def _prior(self, label: str, key: Parameter, value: float, sigma: float) -> Prior:
        """On a short span a daily and a weekly term coincide: one parameter is then their sum."""
        sigmas = self._sigmas.setdefault(key, {})
        for other in sigmas.keys() - {label}:
            lengths = {name: group.interval_days for name, _, group, _ in self._groups}
            if lengths.get(other) == lengths.get(label):
                raise InputError(f"[estimate.{other}] and [estimate.{label}] both estimate {key}")
        sigmas[label] = sigma
        return Prior(value, math.hypot(*sigmas.values()))

    def _report_unknown_stations(self, core: Sequence[str | int]) -> None:
        known = {c for s, _ in self._sources if s.network for c in s.network.stations.codes}
        lists = {f"estimate.{label}": group.stations for label, _, group, _ in self._groups}
        for table, codes in {**lists, "datum": core}.items():
            for code in () if isinstance(codes, str) else map(str, codes):
                if code not in known:
                    warn(f"[{table}] names station {code}, which has no coordinates")

    def forces(self, satellite: Satellite, start: float, end: float) -> dict[Parameter, Prior]:
        """The force parameters of one arc. A satellite's own start anew with each arc."""
        priors = {}
        for label, name, group, kind in self._groups:
            if kind.owner == "satellite" and group.holds_for(satellite):
                objects, span = [(name, satellite.name)], (start, end)
            elif kind.owner == "field":
                objects, span = group.stokes(), self._span
            else:
                continue
            for slot in group.slots(kind, *span):
                if slot.start_mjd < end and slot.end_mjd > start:
                    for key in (Parameter(k, o, *slot[:3]) for k, o in objects):
                        priors[key] = self._prior(label, key, 0.0, slot.sigma)
        self.field |= {key: prior for key, prior in priors.items() if key.kind.startswith("stokes")}
        return priors

    def _of_earth(
        self, name: str, group: Group, kind: Kind, slot: Slot
    ) -> Iterator[tuple[Parameter, float]]:
        # LOD is kept in a gap of the data, which it carries UT1 across, but not before they begin.
        if slot.end_mjd > self._mjd.min():
            for component in kind.components or (name,):
                yield Parameter(component, "", *slot[:3]), 0.0

    def _tabulate_orientation(self) -> None:
        """Give the levels of Earth orientation their a priori values, all dates at once."""
        for kind in ("xp", "yp", "ut1", "lod"):
            if not (keys := [k for k in self.priors if k.kind == kind and k.term in LEVELS]):
                continue
            mjd = np.array([key.mjd for key in keys])
            if kind == "lod":
                values = mean_lod(self._eop, mjd)
            else:
                table = self._eop.at(Epoch.from_mjd_utc(mjd))
                values = (
                    table.ut1_tai + tai_minus_utc(mjd) if kind == "ut1" else getattr(table, kind)
                )
            for key, value in zip(keys, values.tolist(), strict=True):
                self.priors[key] = Prior(value, self.priors[key].sigma)

    def _stations(
        self, group: Group, slot: Slot, satellites: Sequence[str] = ()
    ) -> Iterator[tuple[ObservationSource, str, Bools]]:
        """Each station of the group that observed in the slot, with its rows in each source."""
        for source, rows in self._sources:
            rows = rows & (source.mjd >= slot.start_mjd) & (source.mjd < slot.end_mjd)
            if satellites:
                rows[rows] = np.isin(source.satellite[rows], satellites)
            for code, own in by_station(source, rows):
                named = isinstance(group.stations, tuple) and code in map(str, group.stations)
                if named or group.stations in ("all", ("non-core", "core")[code in self.core]):
                    yield source, code, own

    def _of_stations(
        self, name: str, group: Group, kind: Kind, slot: Slot
    ) -> Iterator[tuple[Parameter, float]]:
        middle = 0.5 * (slot.start_mjd + slot.end_mjd)
        # The solution in force is that of the station's data, which may differ at mid-arc.
        dates = {c: median(s.mjd[rows]) for s, c, rows in self._stations(group, slot) if s.network}
        for code, seen in dates.items():
            frame, when = self.frames[code], Epoch.from_mjd_utc(seen)
            site = frame.site(code, when)
            position = frame.position(code, when)[0] + frame.motion(code, float(seen), middle)
            for component, value in zip(POSITION, position.tolist(), strict=True):
                key = Parameter(component, code, *slot[:3], site.qualifier if site else "")
                yield key, value if key.term in LEVELS else 0.0

    def _of_bodies(
        self, name: str, group: Group, kind: Kind, slot: Slot
    ) -> Iterator[tuple[Parameter, float]]:
        """A satellite without an attitude has no axes, and is passed over unless it is named."""
        for each in filter(group.holds_for, self._satellites):
            if each.attitude is None and isinstance(group.satellites, tuple):
                raise InputError(f"{each.name} needs an attitude, for its {name} to be estimated")
            point = getattr(each, name.replace("_offset", "_m"))
            for component, value in zip(kind.components, point or (0.0,) * 3, strict=True):
                if each.attitude is not None:
                    key = Parameter(component, each.name, *slot[:3])
                    yield key, value if key.term in LEVELS else 0.0

    def _of_biases(
        self, name: str, group: Group, kind: Kind, slot: Slot
    ) -> Iterator[tuple[Parameter, float]]:
        """A range bias depends on the reflectors, so each design of satellite has its own."""
        chosen = [each for each in self._satellites if group.holds_for(each)]
        apart = group.per_satellite or group.satellites != "all"
        sharing: dict[str, list[str]] = defaultdict(list)
        for each in chosen:
            target = each.name if apart else family(each) if name == "range_bias" else ""
            sharing[target].append(each.name)
        for target, names in sharing.items():
            shown = target if apart or len(sharing) > 1 else ""
            if group.stations == "common":
                yield Parameter(name, "", *slot[:3], shown), 0.0
            for source, code, rows in self._stations(group, slot, names):
                if name in source.biases:
                    yield from self._biases(
                        Parameter(name, code, *slot[:3], shown), target, source, rows
                    )

    def _biases(
        self, common: Parameter, target: str, source: ObservationSource, rows: Bools
    ) -> Iterator[tuple[Parameter, float]]:
        for word, own in source.bias_rows(common.kind, rows).items():
            key = replace(common, qualifier=f"{common.qualifier} {word}".strip())
            applied = source.applied(key.kind, own) if key.term in LEVELS else 0.0
            self.totals[key] = Total(replace(key, qualifier=f"{target} {word}".strip()), applied)
            yield key, 0.0

    def _add_requested_biases(self, source: LaserSource, usable: Bools) -> None:
        """Those that the Data Handling File asks for, unless the strategy has them already."""
        for satellite, name in product((each.name for each in self._satellites), source.requested):
            own, asked = usable & (source.satellite == satellite), source.requested[name]
            for code in distinct(source.station[own & asked]).tolist():
                if self._has_bias(name, code, satellite):
                    continue
                # The whole span if it asks for all that a station has, or else just that part.
                every = own & (source.station == code)
                dates = source.mjd[every & asked]
                part = dates.min() - 1.0 / DAY, dates.max() + 1.0 / DAY
                start, end = self._span if asked[every].all() else part
                common = Parameter(name, code, "constant", start, end, satellite)
                for key, value in self._biases(common, satellite, source, every & asked):
                    self.priors[key] = Prior(value, KINDS[name].sigma)

    def _has_bias(self, name: str, code: str, satellite: str) -> bool:
        own = next({each.name, family(each)} for each in self._satellites if each.name == satellite)
        others = {name for each in self._satellites for name in (each.name, family(each))} - own
        return any(
            (key.kind, key.object) == (name, code) and others.isdisjoint(key.qualifier.split())
            for key in self.priors
        )
