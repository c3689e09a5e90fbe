"""The path of a pulse from a station to a satellite and back."""

from dataclasses import dataclass

import erfa
import numpy as np

from orbitcore._arrays import Floats
from orbitcore._constants import EARTH_ROTATION_RATE, GM_EARTH, SPEED_OF_LIGHT


@dataclass(frozen=True, eq=False)
class TwoWayPath:
    """Half the length of each path, its mean direction to the satellite (GCRS), and its rate."""

    distance: Floats
    direction: Floats
    rate: Floats


def two_way_path(
    satellite: Floats, station: Floats, axis: Floats, tag: Floats, side: Floats, delay: Floats
) -> TwoWayPath:
    """Solve both legs from the motion at one instant near the bounce.

    That instant is known from the observed time of flight to the residual over the speed of
    light, so the satellite may move on a line from it, and the orbit is interpolated only once.

    Args:
        satellite: GCRS states (n, 6) at that instant.
        station: GCRS positions (n, 3) at that instant.
        axis: The Earth's axis of rotation (n, 3).
        tag: Seconds from that instant to the tagged one.
        side: 1 where transmission is tagged, 0 for the bounce and −1 for reception.
        delay: What each leg takes beyond its length, in metres.
    """
    spin = EARTH_ROTATION_RATE * axis
    velocity = erfa.pxp(spin, station)
    # Components come first from here on, which suits NumPy. Leg 0 is up and leg 1 is down.
    vectors = satellite[:, :3] - station, satellite[:, 3:], velocity, erfa.pxp(0.5 * spin, velocity)
    apart, motion, velocity, half_acceleration = (each.T.copy()[:, None] for each in vectors)
    sense = np.array([-1.0, 1.0])[:, None]
    length = np.tile(np.sqrt(np.sum(apart**2, axis=0)), (2, 1))
    for _ in range(3):
        flight = (length + delay) / SPEED_OF_LIGHT
        bounce = tag + side * np.where(side > 0.0, flight[0], flight[1])
        ground = bounce + sense * flight
        legs = apart + motion * bounce - ground * (velocity + ground * half_acceleration)
        length = np.sqrt(np.sum(legs**2, axis=0))
    direction = 0.5 * np.sum(legs / length, axis=1)
    rate = np.sum(direction * (motion - velocity)[:, 0], axis=0)
    return TwoWayPath(0.5 * (length[0] + length[1]), direction.T.copy(), rate)


def shapiro_delay(satellite: Floats, station: Floats) -> Floats:
    """The Earth's relativistic delay of one leg, in metres (IERS Conventions 2010, 11.17)."""
    radii, distance = _norm(satellite) + _norm(station), _norm(satellite - station)
    scale = 2.0 * GM_EARTH / SPEED_OF_LIGHT**2
    return np.asarray(scale * np.log((radii + distance) / (radii - distance)))


def _norm(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("...j,...j->...", vectors, vectors)))
