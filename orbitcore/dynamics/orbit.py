"""An orbit as a table of Earth-fixed positions, and its interpolation."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from orbitcore._arrays import Bools, Floats, Ints, median
from orbitcore._constants import EARTH_RADIUS, EARTH_ROTATION_RATE, GM_EARTH
from orbitcore._errors import InputError, warn
from orbitcore._units import as_si, has_unit
from orbitcore.earth.time import Epoch, TimeLike

_NODES = 12
_GAP_STEPS = 3.5  # rows further apart than this many usual steps have a gap between them
_FEWEST_DENSE_STEPS = 4
_LONGEST_STEP_RAD = 0.5
_SLACK_S = 1e-6
_TOLERANCE_M = 0.01  # for a polynomial through fewer rows than `_NODES`


@dataclass(frozen=True, eq=False)
class Orbit:
    """The positions of one satellite in the terrestrial frame (ITRS), as in an SP3 or CPF file.

    Attributes:
        satellite: Its name in the catalogue or, if it has none, its identifier in the file.
        epochs: The times of the rows, increasing. Only a break may repeat the time before it.
        position: Metres, shape (n, 3).
        velocity: Metres a second in the rotating frame, shape (n, 3), or None.
        covariance: Of each position (n, 3, 3), or position and velocity (n, 6, 6), in the same
            frame and units; or None.
        breaks: The rows that begin a new segment, as after a manoeuvre. Nothing is interpolated
            across a break.
        of_reflector: Whether the positions are the laser reflector's and not the centre of mass's,
            as a CPF file may state.
    """

    satellite: str
    epochs: Epoch
    position: Floats
    velocity: Floats | None = None
    covariance: Floats | None = field(default=None, kw_only=True)
    breaks: tuple[int, ...] = field(default=(), kw_only=True)
    of_reflector: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "epochs", Epoch.parse(self.epochs).ravel())
        count, own = len(self.epochs), f"the orbit of {self.satellite}"
        if count == 0:
            raise InputError(f"{own} has no epochs")
        units = {"position": "m"} | ({} if self.velocity is None else {"velocity": "m/s"})
        for name, unit in units.items():
            values = np.asarray(as_si(getattr(self, name), unit, name), dtype=np.float64)
            if values.shape != (count, 3) or not np.all(np.isfinite(values)):
                raise InputError(
                    f"{own} needs three finite {name} components at each of its {count} epochs"
                )
            object.__setattr__(self, name, values)
        if not all(row == int(row) and 0 < row < count for row in self.breaks):
            raise InputError(f"the breaks of {own} must be row numbers from 1 to {count - 1}")
        object.__setattr__(self, "breaks", tuple(sorted(set(map(int, self.breaks)))))
        steps = np.diff(self.epochs - self.start, prepend=-1.0)
        if np.any(steps < 0.0) or np.any(np.delete(steps, list(self.breaks)) == 0.0):
            raise InputError(f"the epochs of {own} do not increase")
        if self.covariance is not None:
            object.__setattr__(self, "covariance", self._checked_covariance(own))

    def _checked_covariance(self, own: str) -> Floats:
        values = np.asarray(as_si(self.covariance, "m2", "covariance"), dtype=np.float64)
        sizes = (3,) if self.velocity is None or has_unit(self.covariance) else (3, 6)
        shapes = [(len(self.epochs), size, size) for size in sizes]
        if values.shape not in shapes:
            raise InputError(f"the covariance of {own} needs the shape {shapes}: {values.shape}")
        if (wrong := not_covariances(values)).any():
            raise InputError(
                f"the covariance of {own} at {self.epochs[int(wrong.argmax())].iso(3)} is not "
                "symmetric and positive"
            )
        return values

    @property
    def start(self) -> Epoch:
        """The first epoch."""
        return self.epochs[0]

    @property
    def end(self) -> Epoch:
        """The last epoch."""
        return self.epochs[-1]

    def covers(self, epochs: TimeLike) -> Bools:
        """Tell where `at` can interpolate.

        Returns:
            For each time, whether it lies inside the table, in no gap or break, and among
            enough rows to interpolate to a centimetre.
        """
        return self._windows(Epoch.parse(epochs).ravel() - self.start)[2]

    def at(self, epochs: TimeLike) -> tuple[Floats, Floats]:
        """Interpolate by a polynomial through the 12 nearest rows of a segment.

        Args:
            epochs: One time or several, which the table `covers`.

        Returns:
            Positions (m) and velocities (m/s) in the ITRS, each of shape (n, 3). Velocities come
            from the table's own if it has them, and otherwise from its positions.
        """
        wanted = Epoch.parse(epochs).ravel()
        seconds, table = wanted - self.start, self.epochs - self.start
        first, count, covered = self._windows(seconds)
        if not np.all(covered):
            row = int(np.argmin(covered))
            inside = table[first[row]] < seconds[row] < table[first[row] + count[row] - 1]
            where = f"among only {count[row]} rows, too few to interpolate, of"
            raise InputError(
                f"{wanted[row].iso(3)} is {where if inside else 'outside, or in a gap of,'} the "
                f"orbit of {self.satellite} ({self.start.iso(0)} to {self.end.iso(0)})"
            )
        if self.velocity is None:
            after = table[first] + 0.5 * (table[first + 1] - table[first])
            if np.any(self._error(after, first, count) > _TOLERANCE_M):
                warn(f"the orbit of {self.satellite} has too few rows here for good velocities")
        position, velocity = np.empty((2, len(seconds), 3))
        for nodes in np.unique(count):
            rows = count == nodes
            window = first[rows] + np.arange(nodes)[:, None]
            offsets = seconds[rows] - table[window]
            position[rows], velocity[rows] = _newton(offsets, self.position[window])
            if self.velocity is not None:
                velocity[rows] = _newton(offsets, self.velocity[window])[0]
        return position, velocity

    def _windows(self, seconds: Floats) -> tuple[Ints, Ints, Bools]:
        """For each time: the first row to use, how many rows, and whether it is covered."""
        table = self.epochs - self.start
        lows, highs = runs(self)
        before = np.maximum(np.searchsorted(table, seconds + _SLACK_S, side="right") - 1, 0)
        run = np.searchsorted(lows, before, side="right") - 1
        low, high = lows[run], highs[run]
        count = np.minimum(_NODES, high - low)
        first = np.clip(before - (_NODES // 2 - 1), low, high - count)
        covered = (seconds >= -_SLACK_S) & (seconds <= table[high - 1] + _SLACK_S)
        on_row = np.abs(seconds - table[before]) <= _SLACK_S
        covered &= on_row | (self._error(seconds, first, count) <= _TOLERANCE_M)
        if self.velocity is None:
            covered &= count > 1
        return first, count, covered

    def _error(self, seconds: Floats, first: Ints, count: Ints) -> Floats:
        """Lagrange's remainder for a circular orbit, where a window is short of rows; else 0."""
        error, table = np.zeros(len(seconds)), self.epochs - self.start
        for nodes in np.unique(count[count < _NODES]):
            rows = count == nodes
            window = first[rows] + np.arange(nodes)[:, None]
            radius = np.linalg.norm(self.position[window], axis=2).min(axis=0)
            angles = _turning_rate(radius) * np.abs(seconds[rows] - table[window])
            error[rows] = radius * np.prod(angles / np.arange(1, nodes + 1)[:, None], axis=0)
        return error


def not_covariances(matrices: Floats) -> Bools:
    """Which of the matrices (n, k, k) are not symmetric and positive, beyond a file's rounding."""
    variances = np.einsum("nii->ni", matrices)
    wrong = ~np.isfinite(matrices).all(axis=(1, 2)) | (variances <= 0.0).any(axis=1)
    sigmas = np.sqrt(variances[~wrong])
    scaled = matrices[~wrong] / sigmas[:, :, None] / sigmas[:, None, :]
    lopsided = np.abs(scaled - scaled.swapaxes(1, 2)).max(axis=(1, 2)) > 1e-6
    wrong[~wrong] = lopsided | (np.linalg.eigvalsh(scaled)[:, 0] < -1e-4)
    return np.asarray(wrong)


def _turning_rate(radius: Floats) -> Floats:
    """The most that a circular orbit turns in a second, seen from the Earth."""
    return np.asarray(
        np.sqrt(GM_EARTH / np.maximum(radius, EARTH_RADIUS) ** 3) + EARTH_ROTATION_RATE
    )


def runs(orbit: Orbit) -> tuple[Ints, Ints]:
    """The first rows, and the rows after the last, of the stretches that one polynomial may span.

    A break or a gap ends a stretch. So does a lasting change of step, such as the dense rows of a
    burn, and there both stretches hold the row between them.
    """
    table = orbit.epochs - orbit.start
    lows, highs = [0], []
    for low, high in pairwise((0, *orbit.breaks, len(table))):
        steps = np.diff(table[low:high])
        usual = median(steps) if len(steps) else 0.0
        kind = (steps > _GAP_STEPS * usual).astype(np.int64) - (steps < usual / _GAP_STEPS)
        changes = np.flatnonzero(np.diff(kind, prepend=0, append=0)).tolist()
        for begin, end in pairwise(changes):
            own = kind[begin] < 0 and end - begin >= _FEWEST_DENSE_STEPS
            if kind[begin] > 0 and end - begin >= _NODES - 1:
                radius = np.linalg.norm(orbit.position[low + begin : low + end], axis=1)
                own = (steps[begin:end] * _turning_rate(radius)).max() < _LONGEST_STEP_RAD
            if own:
                shared = [low + row for row in (begin, end) if lows[-1] < low + row < high - 1]
                lows += shared
                highs += [row + 1 for row in shared]
            elif kind[begin] > 0:
                lows += range(low + begin + 1, low + end + 1)
                highs += range(low + begin + 1, low + end + 1)
        lows.append(high)
        highs.append(high)
    return np.array(lows[:-1]), np.array(highs)


def rows_of(orbit: Orbit, rows: Bools) -> Orbit:
    """The table with only these rows, of which there must be one."""
    segment = np.searchsorted(orbit.breaks, np.flatnonzero(rows), side="right")
    return Orbit(
        orbit.satellite,
        orbit.epochs[rows],
        orbit.position[rows],
        None if orbit.velocity is None else orbit.velocity[rows],
        covariance=None if orbit.covariance is None else orbit.covariance[rows],
        breaks=tuple(np.flatnonzero(np.diff(segment)) + 1),
        of_reflector=orbit.of_reflector,
    )


def join_orbits(orbits: Sequence[Orbit], *, segments: bool = False) -> Orbit:
    """One satellite's tables as one. Where they overlap, the one that starts later is kept.

    With `segments` there is a break between tables, and both keep an epoch at which they meet.
    """
    ordered = sorted(orbits, key=lambda orbit: float(orbit.start - orbits[0].start))
    parts = [ordered[-1]]
    for orbit in reversed(ordered[:-1]):
        lead = orbit.epochs - parts[0].start
        before = lead <= 0.0 if segments else lead < -_SLACK_S
        after = orbit.epochs - parts[-1].end > _SLACK_S
        if lead[0] < -_SLACK_S:
            parts.insert(0, rows_of(orbit, before))
        if after.any():
            parts.append(rows_of(orbit, after))
    firsts = np.cumsum([0, *(len(part.epochs) for part in parts[:-1])])
    breaks = [first + row for first, part in zip(firsts, parts, strict=True) for row in part.breaks]
    velocities = [part.velocity for part in parts if part.velocity is not None]
    covariances = [part.covariance for part in parts if part.covariance is not None]
    covariance = None
    if len(covariances) == len(parts):
        size = min(each.shape[1] for each in covariances)
        covariance = np.vstack([each[:, :size, :size] for each in covariances])
    elif covariances:
        warn(f"only some tables of {parts[0].satellite} have a covariance, so it is left out")
    if len({part.of_reflector for part in parts}) > 1:
        warn(f"only some tables of {parts[0].satellite} are of its reflector: none is taken to be")
    return Orbit(
        ordered[-1].satellite,
        Epoch.concatenate([part.epochs for part in parts]),
        np.vstack([part.position for part in parts]),
        np.vstack(velocities) if len(velocities) == len(parts) else None,
        covariance=covariance,
        breaks=(*breaks, *(firsts[1:] if segments else ())),
        of_reflector=all(part.of_reflector for part in parts),
    )


def rough_state(orbit: Orbit, row: int) -> tuple[Floats, Floats]:
    """Position and velocity (1, 3) to start a fit from, however few the rows around that one."""
    table = orbit.epochs - orbit.epochs[row]
    lows, highs = runs(orbit)
    run = np.searchsorted(lows, row, side="right") - 1
    near = lows[run] + np.argsort(np.abs(table[lows[run] : highs[run]]))[:_NODES, None]
    if len(near) < _NODES // 2 and orbit.velocity is not None:
        return orbit.position[[row]], orbit.velocity[[row]]
    if len(near) == 1:
        raise InputError(f"the position at {orbit.epochs[row].iso(0)} is alone between two gaps")
    # Tabulated velocities are often rounded too coarsely to predict a week from.
    return _newton(-table[near], orbit.position[near])


def _newton(offsets: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Value and slope of polynomials through `values` (nodes, n, 3), `offsets` after each node."""
    offsets = offsets[..., None]
    divided = values.copy()
    for order in range(1, len(values)):
        divided[order:] = np.diff(divided[order - 1 :], axis=0) / (
            offsets[:-order] - offsets[order:]
        )
    value, slope = divided[-1], np.zeros_like(divided[-1])
    for node in range(len(values) - 2, -1, -1):
        slope = slope * offsets[node] + value
        value = value * offsets[node] + divided[node]
    return value, slope
