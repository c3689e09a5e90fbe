"""The integrator's step, from the orbit, the degree of the field and the length of the arc."""

import math

import numpy as np

from orbitcore._arrays import Floats
from orbitcore._constants import DAY, EARTH_RADIUS, EARTH_ROTATION_RATE, GM_EARTH

# A ladder, so that the iterations of a fit keep the same step.
_STEPS = np.concatenate(
    [
        np.arange(1.0, 20.0),
        np.arange(20.0, 60.0, 2.0),
        np.arange(60.0, 200.0, 10.0),
        np.arange(200.0, 901.0, 50.0),
    ]
)
_TOLERANCE, _ROUGH_TOLERANCE = 6e-5, 0.03
_STEPS_PER_TURN, _ROUGH_STEPS_PER_TURN = 95.0, 45.0
_KAULA = 1e-5
_J2 = 1.0826e-3
# Measured on LAGEOS: a resonant step's drift, over time² and the turn per step to the 2.5, m/s².
_RESONANT_DRIFT = 1.2e-13
# In steps a revolution. It covers the gap between Kepler's period and that of day and night.
_DETUNING = 0.2


def perigee(state: Floats) -> tuple[float, float, float]:
    """The osculating perigee's distance, the angular rate there, and the eccentricity."""
    r, v = state[:3], state[3:]
    radial_speed, distance = float(r @ v), math.hypot(*r)
    momentum = math.sqrt(max(distance**2 * float(v @ v) - radial_speed**2, 0.0))
    pointer = (v @ v / GM_EARTH - 1.0 / distance) * r - radial_speed / GM_EARTH * v
    eccentricity = math.hypot(*pointer)
    lowest = max(momentum**2 / GM_EARTH / (1.0 + eccentricity), EARTH_RADIUS)
    return lowest, math.sqrt(GM_EARTH * (1.0 + eccentricity) / lowest**3), eccentricity


def automatic_step(state: Floats, degree: int, reach: float, rough: bool = False) -> float:
    """The longest step that keeps an orbit within about 0.05 mm for `reach` seconds from its epoch.

    A `rough` one, for a first orbit, keeps it within centimetres.

    The sums themselves follow even the shortest waves of the field. What they miss is the part of
    those waves in the initial velocity, which the starting formula gets wrong by a power of the
    phase per step. That error grows along the track.

    The albedo has corners where the terminator enters each ring of the visible cap. What the
    quadrature misses there depends on their place in the step, and so averages out, unless the step
    divides the period. Long arcs avoid such steps.
    """
    distance, rate, eccentricity = perigee(state)
    n = np.arange(2.0, degree + 1.0)[:, None]
    size = GM_EARTH / distance**2 * (EARTH_RADIUS / distance) ** n * _KAULA * np.sqrt(2.0 / n)
    frequency = n * (rate + EARTH_ROTATION_RATE)
    square = np.sin(np.minimum(0.5 * frequency * _STEPS, 0.5 * math.pi)) ** 2
    missed = square * (square * square * square) ** 2  # the sine to the 14th
    # An eccentric orbit is the more sensitive to a change of speed at its perigee.
    leverage = (1.0 + eccentricity) / (1.0 - min(eccentricity, 0.9))
    drift = max(reach, DAY) * leverage**2 * np.linalg.norm(size / frequency * missed, axis=0)
    turn = rate * _STEPS * (1.0 + eccentricity)
    if rough:
        usable = (drift <= _ROUGH_TOLERANCE) & (turn <= math.tau / _ROUGH_STEPS_PER_TURN)
        return float(_STEPS[usable].max(initial=_STEPS[0]))
    usable = (drift <= _TOLERANCE) & (turn <= math.tau / _STEPS_PER_TURN)
    in_a_revolution = _period(state) / _STEPS
    resonant = np.abs(in_a_revolution - np.round(in_a_revolution)) < _DETUNING
    usable &= ~resonant | (_RESONANT_DRIFT * reach**2 * turn**2.5 <= _TOLERANCE)
    return float(_STEPS[usable].max(initial=_STEPS[0]))


def _period(state: Floats) -> float:
    """From the energy with J2, which is the same all round the orbit; 0 for an open orbit."""
    distance = math.hypot(*state[:3])
    bulge = _J2 * (EARTH_RADIUS / distance) ** 2 * (1.5 * (state[2] / distance) ** 2 - 0.5)
    binding = 2.0 * GM_EARTH / distance * (1.0 - bulge) - float(state[3:] @ state[3:])
    return float(math.tau * GM_EARTH / binding**1.5) if binding > 0.0 else 0.0
