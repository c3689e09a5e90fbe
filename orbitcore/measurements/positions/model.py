"""An Earth-fixed position or velocity of the centre of mass, or of a receiver's antenna."""

from collections.abc import Iterable, Mapping

import numpy as np

from orbitcore._arrays import Floats
from orbitcore._constants import EARTH_ROTATION_RATE
from orbitcore._parameter import Parameter
from orbitcore.dynamics.arc import Arc
from orbitcore.dynamics.attitude import body_to_gcrs
from orbitcore.dynamics.manoeuvres import orbit_axes
from orbitcore.dynamics.trajectory import Trajectory
from orbitcore.earth.time import Epoch
from orbitcore.measurements.effects import RECEIVER, ROTATION, Effects
from orbitcore.measurements.model import Linearisation

AXES = ("radial", "along", "cross")
# The turn of the Earth-fixed axes for a unit of xp, yp and UT1.
_TURNS = np.array([[0.0, -1.0, 0.0], [-1.0, 0.0, 0.0], [0.0, 0.0, EARTH_ROTATION_RATE]])
_HALF_STEP_S = 0.5


class Fixes:
    """Observed positions or, with `moving`, velocities (n, 3) in the ITRS.

    Attributes:
        parameters: Those of the parameters offered that act on them.
    """

    def __init__(
        self,
        arc: Arc,
        epochs: Epoch,
        observed: Floats,
        parameters: Iterable[Parameter],
        moving: bool,
    ) -> None:
        self._satellite, self._epochs, self._observed = arc.satellite, epochs, observed
        self._moving, rotation = moving, arc.environment.rotation
        if moving:
            self._to_itrs = rotation.jacobian(epochs)[:, 3:]
        else:
            self._to_itrs = rotation.at(epochs).matrix.mT
        self._effects = Effects(
            (*ROTATION, *RECEIVER),
            [key for key in parameters if key.object in ("", arc.satellite.name)],
            epochs.mjd_utc,
        )
        self.parameters = self._effects.parameters
        estimated = any(key.kind in RECEIVER for key in self.parameters)
        self._offset = estimated or arc.satellite.receiver_m is not None

    def _by_arm(self, orbit: Trajectory) -> Floats:
        """(n, 3, 3): the partials by the antenna's place in the body."""
        if not self._offset:
            return np.zeros((len(self._epochs), 3, 3))

        def axes(later: float) -> Floats:
            epochs = self._epochs + later
            return body_to_gcrs(self._satellite, epochs, orbit.state(epochs))

        if not self._moving:
            return np.asarray(self._to_itrs @ axes(0.0))
        rate = (axes(_HALF_STEP_S) - axes(-_HALF_STEP_S)) / (2.0 * _HALF_STEP_S)
        return np.asarray(self._to_itrs @ np.hstack([axes(0.0), rate]))

    def linearise(self, orbit: Trajectory, offsets: Mapping[Parameter, float]) -> Linearisation:
        """Observed minus computed in the ITRS. The details have it along the orbit's axes."""
        states, design = orbit.state(self._epochs), None
        centre = np.einsum("nij,nj->ni", self._to_itrs, states[:, : self._to_itrs.shape[2]])
        residual = self._observed - centre
        if self.parameters or self._offset:
            by_turn, changes = np.cross(centre[:, None], _TURNS).mT, self._effects.values(offsets)
            sensitivity = np.concatenate([by_turn, self._by_arm(orbit)], axis=2)
            changes[:, 3:] += self._satellite.receiver_m or 0.0
            residual -= np.einsum("nij,nj->ni", sensitivity, changes)
            if self.parameters:
                design = np.stack([self._effects.design(x) for x in sensitivity.swapaxes(0, 1)], 1)
        own = np.einsum("ni,nij->jn", residual, self._to_itrs[:, :, -3:] @ orbit_axes(states))
        unit = "m_s" if self._moving else "m"
        return Linearisation(
            residual,
            [(self._epochs, self._to_itrs)],
            design,
            {f"residual_{axis}_{unit}": each for axis, each in zip(AXES, own, strict=True)},
        )
