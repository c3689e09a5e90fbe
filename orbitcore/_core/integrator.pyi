from collections.abc import Iterable, Sequence
from typing import NamedTuple

from numpy.typing import ArrayLike

from orbitcore._arrays import Floats
from orbitcore._core.force_kinds import ForceKind

MAX_STEPS: int
MAX_STORED_NUMBERS: int
MARGIN_STEPS: int
TERMS: tuple[str, ...]

class Output(NamedTuple):
    # (nodes, 6): position and velocity.
    states: Floats
    # (pieces, 8), in no order: the small forces as straight lines. Middle time, half the duration,
    # mean acceleration and its slope.
    pieces: Floats
    # With partials (nodes, 48), to be read as (position | velocity, 8, xyz): columns 1 to 6 are the
    # transition matrix.
    transition: Floats
    # (nodes, 6 * estimated): the integral from time 0 of its inverse times each estimated channel.
    integrals: Floats
    # (edges, 6 * estimated): the same at each edge; 0 beyond the nodes.
    at_edges: Floats

def checked(values: ArrayLike, shape: tuple[int | None, ...], name: str) -> Floats: ...
def checked_states(states: ArrayLike, shape: tuple[int | None, ...]) -> Floats: ...

class Interpolant:
    def __init__(
        self, values: ArrayLike, first: float, spacing: float, points: int, finite: bool = False
    ) -> None:
        """`finite` spares the search for NaN in a table that the core has made itself."""
    def at(self, times: ArrayLike) -> Floats: ...

class Gravitation:
    def __init__(
        self,
        gm: float,
        radius: float,
        c: ArrayLike,
        s: ArrayLike,
        sky: Interpolant,
        tides: Interpolant,
        tide_degree: int,
        body_gm: ArrayLike,
        terms: Iterable[str],
    ) -> None: ...

class Body:
    def __init__(
        self,
        law: str,
        # The Sun's elevation over the orbit below which the yaw is held, in radians.
        fixed_below: float,
        backwards: bool,
        # (rows, 5): increasing times and unit quaternions, each on the side of the one before.
        table: ArrayLike,
        # (plates, 11): the fields of `Plate` in plates.pxd.
        plates: ArrayLike,
    ) -> None: ...
    def orient(
        self, times: ArrayLike, states: ArrayLike, sun: Floats, moon: Floats, pole: Floats
    ) -> tuple[Floats, Floats]: ...

class ForceSet:
    def __init__(
        self,
        satellite: object,
        forces: Sequence[tuple[ForceKind, int, int, Interpolant | None]],
        channels: Sequence[tuple[int, str]] = (),
        edges: ArrayLike = (),
        coefficients: ArrayLike = ((),),
        estimated: int = 0,
        body: Body | None = None,
    ) -> None: ...

def accelerations(
    gravitation: Gravitation, forces: ForceSet, times: ArrayLike, states: ArrayLike
) -> Floats: ...
def check_size(steps: float, step: float, stored_per_step: int = 0) -> None: ...
def integrate(
    gravitation: Gravitation,
    forces: ForceSet,
    state: ArrayLike,
    step: float,
    before: int,
    after: int,
    partials: bool,
    thrust: ArrayLike = ...,
    since: float = 0.0,
) -> Output: ...
def project(
    transition: Interpolant,
    integrals: Interpolant | None,
    at_edges: Floats,
    layout: object,
    times: Floats,
    covectors: Floats,
) -> Floats: ...
