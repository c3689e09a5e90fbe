"""The rotation between the terrestrial frame (ITRS) and the celestial one (GCRS)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import erfa
import numpy as np
from numpy.typing import ArrayLike

from orbitcore._arrays import Floats
from orbitcore._constants import DAY, EARTH_ROTATION_RATE
from orbitcore._core.integrator import Interpolant
from orbitcore._core.series import celestial_matrices, chebyshev_pieces, polar_matrices
from orbitcore._errors import InputError
from orbitcore.earth.eop import subdaily_eop, zonal_tides
from orbitcore.earth.model import EarthModel
from orbitcore.earth.nutation import pole_1996, pole_2006
from orbitcore.earth.time import MJD_ZERO, Epoch

# Thirteen Chebyshev nodes in ten days hold nutation and the zonal tides to 0.4 µas.
_PIECE = 10.0 * DAY
_ANGLES = np.pi * (np.arange(13, 0, -1) - 0.5) / 13
_NODES = np.cos(_ANGLES)
_FIT = np.cos(np.outer(np.arange(13), _ANGLES)) * np.append(1.0, [2.0] * 12)[:, None] / 13
# Twelve hourly points hold the sub-daily terms to 3e-8 of their size.
_HOUR = 3600.0
_POINTS = 12
_MARGIN = 600.0
_RATE_STEP = 30.0
_MOST_KEPT = 25_000  # epochs


@dataclass(frozen=True, eq=False)
class Orientation:
    """The Earth's orientation at n epochs: GCRS = celestial · R3(−angle) · polar · ITRS."""

    celestial: Floats  # (n, 3, 3): precession and nutation, with the locators s and s'
    angle: Floats  # the Earth rotation angle
    polar: Floats  # (n, 3, 3): R2(xp) · R1(yp)
    xp: Floats
    yp: Floats

    @cached_property
    def matrix(self) -> Floats:
        """The rotations (n, 3, 3) from the ITRS to the GCRS."""
        return np.asarray(erfa.rxr(self.celestial, erfa.rz(-self.angle, self.polar)))

    def to_gcrs(self, vectors: Floats) -> Floats:
        """Turn ITRS vectors (n, 3) into the GCRS."""
        return np.asarray(erfa.rxp(self.matrix, vectors))

    def to_itrs(self, vectors: Floats) -> Floats:
        """Turn GCRS vectors (n, 3) into the ITRS."""
        return np.asarray(erfa.trxp(self.matrix, vectors))

    def corrected(self, dxp: ArrayLike, dyp: ArrayLike, dut1: ArrayLike) -> Orientation:
        """With corrections added to the pole (rad) and to UT1 (s)."""
        xp, yp = self.xp + np.asarray(dxp), self.yp + np.asarray(dyp)
        angle = self.angle + EARTH_ROTATION_RATE * np.asarray(dut1)
        return Orientation(self.celestial, angle, polar_matrices(xp, yp), xp, yp)


class EarthRotation:
    """The Earth's orientation over a span of time (IERS Conventions, chapter 5).

    The long series of nutation and zonal tides are summed once, at a few nodes, and the
    sub-daily terms every hour.
    """

    def __init__(self, model: EarthModel, start: Epoch, end: Epoch) -> None:
        if end - start < 0.0:
            start, end = end, start
        self.model, self.start, self.end = model, start, end
        first, last = float(start.mjd_utc), float(end.mjd_utc)
        self._daily = model.eop.table(np.append(np.arange(first, last, 0.5), last))
        self._span = float(end - start) + 2.0 * _MARGIN
        pieces = math.ceil(self._span / _PIECE)
        self._piece = self._span / pieces
        offsets = (np.arange(pieces)[:, None] + (_NODES + 1.0) / 2.0) * self._piece - _MARGIN
        slow = self._slow_series(start + offsets.ravel())
        self._coefficients = (_FIT @ slow.reshape(pieces, len(_NODES), -1)).transpose(2, 0, 1)
        self._subdaily = None
        if model.subdaily_eop:
            hours = (np.arange(math.ceil(self._span / _HOUR) + _POINTS) - _POINTS // 2) * _HOUR
            rows = subdaily_eop(start + hours, model.subdaily_model)
            self._subdaily = Interpolant(rows, hours[0], _HOUR, _POINTS)

    def _slow_series(self, epochs: Epoch) -> Floats:
        """Columns X, Y, s − s' and the zonal tides in UT1."""
        zonal = zonal_tides(epochs)[:, 0]
        if self.model.conventions == "iers1996":
            pole = pole_1996(epochs, self._daily.interpolate(epochs.mjd_utc)[:, 2] + zonal)
        else:
            pole = pole_2006(epochs)
            pole[:, 2] -= erfa.sp00(*epochs.jd_tt)
        return np.column_stack([pole, zonal])

    def _elapsed(self, epochs: Epoch) -> Floats:
        elapsed = (epochs - self.start) + _MARGIN
        outside = (elapsed < 0.0) | (elapsed > self._span)
        if outside.any():
            raise InputError(
                f"{epochs[outside][0].iso(0)} is outside the span of this Earth rotation, "
                f"{self.start.iso(0)} to {self.end.iso(0)}"
            )
        return elapsed

    def at(self, epochs: Epoch) -> Orientation:
        """The orientation at any epochs of the span; one epoch counts as an array of one."""
        epochs = epochs.ravel()
        elapsed = self._elapsed(epochs)
        slow = chebyshev_pieces(self._coefficients, self._piece, elapsed, np.zeros(len(elapsed)))
        x, y, s, zonal = slow.T
        daily = self._daily.interpolate(epochs.mjd_utc)
        if self._subdaily is not None:
            daily[:, :3] += self._subdaily.at(elapsed - _MARGIN)
        xp, yp, ut1_tai, _, dx, dy = daily.T.copy()
        angle = erfa.era00(epochs.day + MJD_ZERO, (epochs.second + ut1_tai + zonal) / DAY)
        # The series for s gives s + XY/2, so the offsets enter it too.
        celestial = celestial_matrices(x + dx, y + dy, s - (x * dy + y * dx) / 2.0)
        return Orientation(celestial, angle, polar_matrices(xp, yp), xp, yp)

    def to_gcrs(
        self, epochs: Epoch, position: ArrayLike, velocity: ArrayLike
    ) -> tuple[Floats, Floats]:
        """GCRS positions and velocities of ITRS ones, in the shape given."""
        return _transform(erfa.rxp, *self._matrix_and_rate(epochs), position, velocity)

    def to_itrs(
        self, epochs: Epoch, position: ArrayLike, velocity: ArrayLike
    ) -> tuple[Floats, Floats]:
        """ITRS positions and velocities of GCRS ones, in the shape given."""
        return _transform(erfa.trxp, *self._matrix_and_rate(epochs), position, velocity)

    def jacobian(self, epochs: Epoch) -> Floats:
        """The matrices (n, 6, 6) that turn GCRS states into ITRS ones."""
        turn, rate = (each.mT for each in self._matrix_and_rate(epochs))
        return np.block([[turn, np.zeros_like(turn)], [rate, turn]])

    def _matrix_and_rate(self, epochs: Epoch) -> tuple[Floats, Floats]:
        """Satellites are tabulated at the same epochs, so the last few answers are kept."""
        make = _matrix_and_rate if epochs.day.size <= _MOST_KEPT else _matrix_and_rate.__wrapped__
        matrix, rate = make(self, epochs.day.tobytes(), epochs.second.tobytes())
        return matrix.reshape(*epochs.shape, 3, 3), rate.reshape(*epochs.shape, 3, 3)


@lru_cache(maxsize=4)
def _matrix_and_rate(rotation: EarthRotation, days: bytes, seconds: bytes) -> tuple[Floats, Floats]:
    """A central difference, scaled to be exact for the spin, carries every slower rate too."""
    epochs = Epoch._of(np.frombuffer(days, np.int64), np.frombuffer(seconds))
    before, matrix, after = (rotation.at(epochs + k * _RATE_STEP).matrix for k in (-1, 0, 1))
    scale = EARTH_ROTATION_RATE / (2.0 * math.sin(EARTH_ROTATION_RATE * _RATE_STEP))
    rate = (after - before) * scale
    matrix.flags.writeable = rate.flags.writeable = False
    return matrix, rate


def _transform(
    times: Callable[[Floats, ArrayLike], Floats],
    matrix: Floats,
    rate: Floats,
    position: ArrayLike,
    velocity: ArrayLike,
) -> tuple[Floats, Floats]:
    return times(matrix, position), times(matrix, velocity) + times(rate, position)
