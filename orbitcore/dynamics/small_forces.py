"""From a satellite and its force parameters to the coefficients of the core's small forces.

The core knows forces (solar pressure, the along-track direction, one Stokes term) and channels:
a force times 1, time, or the cosine or sine of the argument of latitude. Every parameter is a few
channels between two edges. So the work of an integration grows with the channels, and not with the
number of intervals.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np

from orbitcore._arrays import Floats, Ints
from orbitcore._constants import DAY
from orbitcore._core.force_kinds import KINDS
from orbitcore._core.harmonics import MAX_DEGREE
from orbitcore._core.integrator import ForceSet, Interpolant
from orbitcore._errors import InputError, check_type
from orbitcore._parameter import Parameter
from orbitcore.dynamics.custom import CustomForce
from orbitcore.dynamics.forces import Forces
from orbitcore.dynamics.satellites import Satellite
from orbitcore.dynamics.spacecraft import core_body
from orbitcore.earth.time import FIRST_MJD, Epoch

#: The built-in forces that can have parameters, from the table in pyx/force_kinds.pyx.
FORCE_KINDS = {name: kind for name, kind in KINDS.items() if "custom" not in name}
#: Changes of velocity in m/s. They are no small forces: see manoeuvres.py.
BURN_KINDS = ("burn_radial", "burn_along", "burn_cross")
_ROUNDING_DAYS = 1e-10
_DEGREE_AND_ORDER = re.compile(r" *(\d{1,3}) *, *(\d{1,3}) *")


class Force(NamedTuple):
    """One of `FORCE_KINDS`, or the name of a custom force."""

    kind: str
    degree: int = 0
    order: int = 0


#: Coefficients of degree 2 as one satellite feels them, so that satellites can be fitted apart.
OWN_STOKES = {f"own_{t}2{m}": Force(f"stokes_{t}", 2, m) for m in (1, 2) for t in "cs"}


class _Piece(NamedTuple):
    force: Force
    modulation: str
    factor: float
    start: float
    end: float


@dataclass(frozen=True, eq=False)
class Layout:
    """Each parameter as a sum of pieces: a factor times a channel, between two edges."""

    edges: Floats  # seconds from the epoch, with −∞ first and +∞ last
    first_piece: Ints  # of each parameter
    channel: Ints
    factor: Floats
    start: Ints  # indices of edges
    end: Ints

    def only(self, chosen: Ints) -> "Layout":
        """That of some parameters."""
        sizes = np.diff(self.first_piece, append=len(self.factor))[chosen]
        first = np.cumsum(sizes) - sizes
        at = np.repeat(self.first_piece[chosen] - first, sizes) + np.arange(sizes.sum())
        columns = self.channel[at], self.factor[at], self.start[at], self.end[at]
        return Layout(self.edges, first, *columns)


def a_priori(
    satellite: Satellite, forces: Forces, custom: Sequence[CustomForce]
) -> dict[Force, float]:
    """The coefficient of each small force that acts. `forces.drag` must be decided."""
    values = {
        name: kind.a_priori(satellite, forces)
        for name, kind in FORCE_KINDS.items()
        if kind.a_priori and not _lacks(satellite, kind.requires)
    }
    for force in custom:
        if force.name in values or force.name in (*KINDS, *BURN_KINDS, *OWN_STOKES):
            raise InputError(f"the name {force.name!r} of a custom force is taken: choose another")
        values[force.name] = force.scale
    return {Force(kind): value for kind, value in values.items() if value}


def _lacks(satellite: Satellite, field: str | None) -> bool:
    return field is not None and getattr(satellite, field) is None


def _force_of(parameter: Parameter, satellite: Satellite, custom: Sequence[CustomForce]) -> Force:
    kind, known = parameter.kind, (*FORCE_KINDS, *BURN_KINDS, *(force.name for force in custom))
    if kind in OWN_STOKES:
        return OWN_STOKES[kind]
    if kind not in known:
        import difflib

        close = difflib.get_close_matches(kind, known, n=1)
        hint = f"did you mean {close[0]!r}?" if close else f"there are {', '.join(known)}"
        raise InputError(f"{kind!r} is not a kind of force parameter: {hint}")
    declared = KINDS.get(kind, KINDS["custom"])
    if _lacks(satellite, declared.requires):
        raise InputError(f"{parameter} needs the {declared.requires} of {satellite.name}")
    if not declared.harmonic:
        return Force(kind)
    match = _DEGREE_AND_ORDER.fullmatch(str(parameter.object))
    degree, order = map(int, match.groups()) if match else (0, 0)
    if degree < 1 or not (kind == "stokes_s") <= order <= degree:
        raise InputError(
            f"there is no {kind} {parameter.object!r}: its object is degree and order, like '2,1'"
        )
    if degree > MAX_DEGREE:
        raise InputError(f"there is no Stokes coefficient {degree},{order}")
    return Force(kind, degree, order)


def steady_stokes(
    parameters: Iterable[Parameter], satellite: Satellite, degree: int, first: float, last: float
) -> dict[Parameter, Force]:
    """Those that change a field of that degree by a constant from the first MJD to the last."""
    found = {
        key: _force_of(key, satellite, ())
        for key in parameters
        if (key.kind in OWN_STOKES or key.kind in ("stokes_c", "stokes_s"))
        and key.term == "constant"
        and key.start_mjd - _ROUNDING_DAYS <= first
        and key.end_mjd + _ROUNDING_DAYS >= last
    }
    return {key: force for key, force in found.items() if 2 <= force.degree <= degree}


class SmallForces:
    """The small forces of one arc, with time counted from its epoch."""

    def __init__(
        self,
        satellite: Satellite,
        base: Mapping[Force, float],
        parameters: Mapping[Parameter, float],
        custom: Sequence[CustomForce],
        epoch: Epoch,
    ) -> None:
        seconds = seconds_of_edges(list(parameters), epoch)
        distinct = {(p.kind, p.object): p for p in parameters}
        force_of = {key: _force_of(p, satellite, custom) for key, p in distinct.items()}
        groups = [_pieces(p, force_of[p.kind, p.object], seconds) for p in parameters]
        pieces = [piece for group in groups for piece in group]
        channels = list(dict.fromkeys((piece.force, piece.modulation) for piece in pieces))
        self._estimated = len(channels)
        channels = list(dict.fromkeys([*channels, *((force, "constant") for force in base)]))
        self.forces = list(dict.fromkeys(force for force, _ in channels))
        self._satellite = satellite
        self._body = core_body(satellite.attitude, satellite.plates, epoch)
        self._kinds = KINDS | {
            force.name: KINDS["custom shaded" if force.shaded else "custom"] for force in custom
        }
        self._channels = channels

        starts, ends = [piece.start for piece in pieces], [piece.end for piece in pieces]
        edges = np.array(sorted({-math.inf, *starts, *ends, math.inf}))
        index = {channel: i for i, channel in enumerate(channels)}
        sizes = np.array([len(group) for group in groups], dtype=np.int64)
        self.layout = layout = Layout(
            edges,
            np.cumsum(sizes) - sizes,
            np.array([index[piece.force, piece.modulation] for piece in pieces], dtype=np.int64),
            np.array([piece.factor for piece in pieces]),
            np.searchsorted(edges, starts),
            np.searchsorted(edges, ends),
        )
        self._coefficients = np.zeros((len(edges) - 1, len(channels)))
        for force, value in base.items():
            self._coefficients[:, index[force, "constant"]] = value
        values = layout.factor * np.repeat(list(parameters.values()), sizes)
        columns = layout.start, layout.end, layout.channel, values
        for a, b, i, value in zip(*(column.tolist() for column in columns), strict=True):
            self._coefficients[a:b, i] += value

    def for_core(self, samples: Mapping[str, Interpolant], partials: bool) -> ForceSet:
        """With the samples of each force that reads some, and without idle Stokes coefficients."""
        used = (np.count_nonzero(self._coefficients, axis=0) + partials).tolist()
        at = [i for i, (force, _) in enumerate(self._channels) if used[i] or not force.degree]
        channels = [self._channels[i] for i in at]
        number = {force: i for i, force in enumerate(dict.fromkeys(f for f, _ in channels))}
        forces = [(self._kinds[kind], n, m, samples.get(kind)) for kind, n, m in number]
        schedule = self.layout.edges[1:-1], self._coefficients[:, at]
        estimated = self._estimated if partials else 0
        numbered = [(number[force], shape) for force, shape in channels]
        return ForceSet(self._satellite, forces, numbered, *schedule, estimated, self._body)


def check_values(parameters: Mapping[Parameter, float]) -> None:
    """Refuse what is not a finite number for each parameter."""
    check_type("parameters", parameters, Mapping, "a mapping like {Parameter('along'): 0.0}")
    for parameter, value in parameters.items():
        check_type("a key of parameters", parameter, Parameter, "like Parameter('along')")
        if not (isinstance(value, float | Real) and math.isfinite(value)):
            raise InputError(f"the value of {parameter} is {value}: give a finite number")


def seconds_of_edges(parameters: Sequence[Parameter], epoch: Epoch) -> dict[float, float]:
    """From each MJD at which an interval starts or ends to its time from the epoch."""
    dates = [*{d for p in parameters for d in (p.start_mjd, p.end_mjd) if math.isfinite(d)}]
    open_ends = {-math.inf: -math.inf, math.inf: math.inf}
    if not dates:
        return open_ends
    if not all(FIRST_MJD <= date < 1e6 for date in dates):
        raise InputError(
            "the interval of a force parameter takes MJDs from 1972 on, not "
            f"{min(dates):g} to {max(dates):g}: leave an open end out"
        )
    day, second = np.divmod(np.round(np.array(dates) * DAY), DAY)
    seconds = (Epoch.from_utc(day, second) - epoch).tolist()
    return open_ends | dict(zip(dates, seconds, strict=True))


def _pieces(parameter: Parameter, force: Force, seconds: Mapping[float, float]) -> list[_Piece]:
    if not parameter.start_mjd < parameter.end_mjd:
        raise InputError(f"the interval of {parameter} is empty")
    term, start, end = parameter.term, seconds[parameter.start_mjd], seconds[parameter.end_mjd]
    if term in ("constant", "cos_rev", "sin_rev"):
        return [_Piece(force, term, 1.0, start, end)]
    if term not in ("rate", "node"):
        raise InputError(
            f"{parameter}: the terms of a force are constant, rate, node, cos_rev and sin_rev"
        )
    if not math.isfinite(end - start):
        raise InputError(f"{parameter} needs an interval with a start and an end")

    def ramp(slope: float, zero: float, first: float, last: float) -> list[_Piece]:
        return [
            _Piece(force, "time", slope, first, last),
            _Piece(force, "constant", -slope * zero, first, last),
        ]

    middle = 0.5 * (start + end)
    if term == "rate":
        return ramp(1.0, middle, start, end)
    slope = 1.0 / (middle - start)
    return ramp(slope, start, start, middle) + ramp(-slope, end, middle, end)
