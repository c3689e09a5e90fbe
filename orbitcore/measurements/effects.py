"""How parameters act on the few quantities that a measurement model depends on.

A model knows its partials by a station's three coordinates, three rotation angles and its own
biases. Everything else about a parameter, its interval and its time basis, is handled here.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np

from orbitcore._arrays import Bools, Floats, Ints, distinct
from orbitcore._constants import EARTH_ROTATION_RATE
from orbitcore._parameter import Parameter
from orbitcore.earth.time import MJD_J2000, Epoch

POSITION = ("station_x", "station_y", "station_z")
#: Errors of the a priori position of a station that is held fixed.
FRAME_ERROR = ("frame_error_x", "frame_error_y", "frame_error_z")
ROTATION = ("xp", "yp", "ut1")
GEOCENTER = ("geocenter_x", "geocenter_y", "geocenter_z")
#: From a spacecraft's centre of mass, in the body's axes.
REFLECTOR = ("reflector_offset_x", "reflector_offset_y", "reflector_offset_z")
ANTENNA = ("antenna_offset_x", "antenna_offset_y", "antenna_offset_z")
RECEIVER = ("receiver_offset_x", "receiver_offset_y", "receiver_offset_z")
#: The first quantities of every model from a station.
GEOMETRY = (*POSITION, *ROTATION)
ROTATION_KINDS = frozenset({*ROTATION, "lod", "pole_prograde", "pole_retrograde"})


class Effects:
    """The linear map from parameters to named quantities at some dates.

    The Earth's parameters act on every row, and the others where ``applies`` says so. That is asked
    once for each kind, object and qualifier.

    Attributes:
        parameters: Those given that act at one of the dates at least.
    """

    def __init__(
        self,
        quantities: Sequence[str],
        parameters: Iterable[Parameter],
        mjd: Floats,
        applies: Callable[[Parameter], Bools | bool] = lambda _: True,
    ) -> None:
        self._quantities, self._mjd = tuple(quantities), mjd
        acting: dict[Parameter, int] = {}
        masks: dict[tuple[str, str, str], Bools | bool] = {}
        entries, lods = [(0, 0, np.zeros(0, dtype=np.int64), np.zeros(0))], []
        angle, order = _sidereal_angle(mjd), np.argsort(mjd, kind="stable")
        dates = mjd[order].tolist()
        first, last = mjd.min(initial=np.inf), mjd.max(initial=-np.inf)
        for key in parameters:
            if key.kind == "lod":
                if "ut1" in quantities and key.start_mjd < min(last, key.end_mjd):
                    lods.append((acting.setdefault(key, len(acting)), key.start_mjd, key.end_mjd))
                continue
            if key.end_mjd < first or key.start_mjd > last:  # as most are, in a span of many arcs
                continue
            if (owner := (key.kind, key.object, key.qualifier)) not in masks:
                masks[owner] = key.kind in ROTATION_KINDS or key.kind in GEOCENTER or applies(key)
            rows = order[bisect_left(dates, key.start_mjd) : bisect_left(dates, key.end_mjd)]
            mask = masks[owner]
            rows = rows[mask[rows]] if isinstance(mask, np.ndarray) else rows[: len(rows) * mask]
            if key.term == "constant" and key.kind in quantities and len(rows):  # as most are
                column = acting.setdefault(key, len(acting))
                entries.append((column, quantities.index(key.kind), rows, np.ones(len(rows))))
                continue
            for quantity, factor in _actions(key, mjd[rows], angle[rows]) if len(rows) else ():
                if quantity in quantities and factor.any():
                    column = acting.setdefault(key, len(acting))
                    entries.append((column, quantities.index(quantity), rows, factor))
        self.parameters = tuple(acting)
        columns, which, each_rows, factors = zip(*entries, strict=True)
        self._column, self._quantity = np.repeat([columns, which], [*map(len, factors)], axis=1)
        self._row, self._factor = np.concatenate(each_rows), np.concatenate(factors)
        numbers, self._lod_start, self._lod_end = np.reshape(lods, (-1, 3)).T
        self._lod = numbers.astype(np.int64)

    def _lag(self, mjd: Floats, which: Bools | slice = slice(None)) -> Floats:
        """(n, lods). A longer day makes UT1 fall behind, and it stays behind after the interval."""
        start = self._lod_start[which]
        return np.asarray(start - np.clip(mjd[:, None], start, self._lod_end[which]))

    def values(self, offsets: Mapping[Parameter, float]) -> Floats:
        """The change (n, q) of each quantity that these offsets of the parameters make."""
        given = np.array([offsets.get(key, 0.0) for key in self.parameters])
        values = np.zeros((len(self._quantities), len(self._mjd)))
        at = self._quantity * len(self._mjd) + self._row
        np.add.at(values.ravel(), at, given[self._column] * self._factor)
        if len(self._lod):
            span = self._mjd.min(), self._mjd.max()
            knots = distinct(np.clip(np.r_[self._lod_start, self._lod_end], *span))
            lag = np.interp(self._mjd, knots, self._lag(knots) @ given[self._lod])
            values[self._quantities.index("ut1")] += lag
        return values.T

    def design(self, sensitivity: Floats) -> Floats:
        """Partials (n, k) by the parameters, from partials (n, q) by the quantities."""
        return np.asarray(SparseDesign(self, sensitivity))


class SparseDesign:
    """`Effects.design`, made block by block on request. As a whole it grows with the span squared.

    Attributes:
        mjd: The date of each row.
    """

    def __init__(self, effects: Effects, sensitivity: Floats) -> None:
        self._effects, self._sensitivity, self.mjd = effects, sensitivity, effects._mjd
        self.shape = len(self.mjd), len(effects.parameters)

    def __array__(self, dtype: object = None, copy: object = None) -> Floats:
        columns, block = self.block(np.arange(self.shape[0]), np.ones(self.shape[1], dtype=bool))
        design = np.zeros(self.shape)
        design[:, columns] = block
        return design

    def block(self, rows: Ints, wanted: Bools) -> tuple[Ints, Floats]:
        """Those of the wanted columns that act on some rows, and their entries there."""
        effects, place = self._effects, np.full(self.shape[0], -1)
        place[rows] = np.arange(len(rows))
        at = np.flatnonzero((place[effects._row] >= 0) & wanted[effects._column])
        row, column = effects._row[at], effects._column[at]
        lods = wanted[effects._lod] & (effects._lod_start < self.mjd[rows].max(initial=-np.inf))
        acting = np.zeros_like(wanted)
        acting[column] = acting[effects._lod[lods]] = True
        number, width = np.cumsum(acting) - 1, np.count_nonzero(acting)
        block = np.zeros((len(rows), width))
        entries = effects._factor[at] * self._sensitivity[row, effects._quantity[at]]
        np.add.at(block.ravel(), place[row] * width + number[column], entries)
        if lods.any():
            by_ut1 = self._sensitivity[rows, effects._quantities.index("ut1"), None]
            block[:, number[effects._lod[lods]]] = effects._lag(self.mjd[rows], lods) * by_ut1
        return np.flatnonzero(acting), block


def rotation_offsets(
    offsets: Mapping[Parameter, float], epochs: Epoch
) -> tuple[Floats, Floats, Floats]:
    """The changes of xp, yp and UT1 that offsets of Earth orientation parameters make."""
    keys = (key for key in offsets if key.kind in ROTATION_KINDS)
    xp, yp, ut1 = Effects(ROTATION, keys, epochs.mjd_utc).values(offsets).T
    return xp, yp, ut1


def geometry_sensitivity(position: Floats, by_position: Floats) -> Floats:
    """Partials (n, 6) by `GEOMETRY`, from those by a station's ITRS position."""
    torque = np.cross(position, by_position)
    return np.hstack([by_position, torque[:, [1, 0, 2]] * [-1.0, -1.0, EARTH_ROTATION_RATE]])


def _sidereal_angle(mjd: Floats) -> Floats:
    """The Earth rotation angle with UTC for UT1, which is ample for the phase of a basis."""
    return 2.0 * np.pi * (0.7790572732640 + 1.00273781191135448 * (mjd - MJD_J2000))


def _actions(parameter: Parameter, mjd: Floats, angle: Floats) -> Iterator[tuple[str, Floats]]:
    kind = parameter.kind
    if kind in FRAME_ERROR:
        yield POSITION[FRAME_ERROR.index(kind)], parameter.basis(mjd, angle)
    elif kind in GEOCENTER:
        yield POSITION[GEOCENTER.index(kind)], -parameter.basis(mjd, angle)
    elif kind in ("pole_prograde", "pole_retrograde"):
        # xp − i·yp turns with the Earth if prograde: yp is the term a quarter of a cycle on.
        quarter = np.pi / (4.0 if parameter.term.endswith("semidiurnal") else 2.0)
        sense = 1.0 if kind == "pole_prograde" else -1.0
        yield "xp", parameter.basis(mjd, angle)
        yield "yp", sense * parameter.basis(mjd, angle + quarter)
    else:
        yield kind, parameter.basis(mjd, angle)


def shifts_the_network(key: Parameter) -> bool:
    """Whether a parameter moves all stations against the orbits: a geocenter, in either form."""
    return key.kind in GEOCENTER or (key.kind.startswith("stokes") and key.object[:2] == "1,")
