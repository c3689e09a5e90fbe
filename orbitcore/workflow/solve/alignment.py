"""The datum of a solution: how its stations are tied to the a priori frame, or to a stacked one."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from orbitcore._arrays import Bools, Floats, Strings
from orbitcore._constants import DAY
from orbitcore._errors import InputError, warn
from orbitcore._parameter import Parameter, Prior
from orbitcore.analysis.helmert import MIN_POINTS
from orbitcore.dynamics.satellites import Catalogue
from orbitcore.earth import frame_errors
from orbitcore.earth.time import Epoch, date_of_mjd
from orbitcore.estimation.datum import SURFACE_METRES, similarity_design
from orbitcore.estimation.expectation import Expectation, conditioned
from orbitcore.estimation.linear import Adjustment
from orbitcore.estimation.normals import Constraint, name_list
from orbitcore.measurements.effects import POSITION, ROTATION_KINDS, shifts_the_network
from orbitcore.workflow.data.apriori import StackedFrame, Total
from orbitcore.workflow.solve.unknowns import LEVELS, Unknowns
from orbitcore.workflow.solve.weak_stations import faults
from orbitcore.workflow.strategy.settings import DatumSettings


class _Network(NamedTuple):
    """The stations' positions at one date, or their rates.

    Attributes:
        frame: What the a priori frame expects of them.
        known: Which stations it knows well enough.
        defects: Their changes by the seven parameters of a similarity.
        metres: How far a station moves for one unit of its parameters.
    """

    codes: Strings
    frame: Expectation
    known: Bools
    defects: Floats
    metres: float


@dataclass
class Alignment:
    """Gives a loose solution its datum, and remembers what it found of each station.

    Against a frame it adds a minimum constraint, which leaves the network's shape to the ranges.
    A stacked frame is recent enough to be a prior for each position and bias, and a strategy may
    ask the same of any frame.

    Attributes:
        used: The stations that carry the datum.
        constraints: What gave it.
    """

    settings: DatumSettings
    unknowns: Unknowns
    stacked: StackedFrame | None
    known: Catalogue
    gravity: str
    used: set[str] = field(default_factory=set)
    constraints: list[Constraint] = field(default_factory=list)
    _warnings: list[str] = field(default_factory=list)
    #: Each with what is expected of it, and which of its stations the stack has.
    _networks: list[tuple[_Network, Expectation, Bools]] = field(default_factory=list)

    def __call__(
        self, loose: Adjustment, passes: Mapping[str, int]
    ) -> tuple[list[Constraint], dict[Parameter, Prior]]:
        """The datum and the priors of a stacked field, given each station's passes in use."""
        self.used, self._warnings = set(), []
        if not self._networks:
            sets: dict[tuple[str, float, float], list[Parameter]] = defaultdict(list)
            for key in sorted(loose.parameters, key=lambda key: (key.object, key.kind)):
                if key.kind in POSITION:
                    sets[key.term, key.start_mjd, key.end_mjd].append(key)
            networks = [self._network(keys) for keys in sets.values()]
            pairs = zip(networks, self._biases(networks), strict=True)
            self._networks = [(each, *self._expected(each, biases)) for each, biases in pairs]
        # With Earth orientation and the geocenter held, only a turn about z is left free.
        held = loose.holding(lambda key: key.kind in ROTATION_KINDS or shifts_the_network(key))
        self.constraints = [self._tie(*each, loose, held, passes) for each in self._networks]
        if self.stacked is None:
            return self.constraints, {}
        return self.constraints, self.stacked.field(self.unknowns.field, self.gravity)

    @property
    def _seasonal(self) -> bool:
        """Whether the stations follow the geocenter, for want of a parameter that does."""
        return self.settings.seasonal and not self.unknowns.shifted

    def report(self) -> None:
        """Warn of what the last adjustment found."""
        for message in dict.fromkeys(self._warnings):
            warn(message)

    def _network(self, keys: Sequence[Parameter]) -> _Network:
        first, codes = keys[0], np.array([key.object for key in keys[::3]])
        metres = 0.5 * DAY * (first.end_mjd - first.start_mjd) if first.term == "rate" else 1.0
        points, sigmas = self._frame(codes.tolist(), first.mjd)
        values = np.array([self.unknowns.priors[key].value for key in keys])
        shared = np.zeros((len(keys), len(keys)))
        if first.term in LEVELS and self._seasonal:
            shared = frame_errors.network_covariance(points)
        weekly = self.settings.frame_sigma_m or frame_errors.WEEKLY
        own = frame_errors.local_covariance(points, np.hypot(np.minimum(sigmas, 1.0), weekly))
        frame = Expectation(tuple(keys), values, tuple(own / metres**2), shared)
        known = np.array([code in self.unknowns.datum for code in codes.tolist()])
        known &= sigmas[:, 0] < frame_errors.UNKNOWN_M
        defects = (similarity_design(points) / SURFACE_METRES).reshape(-1, 7)
        return _Network(codes, frame, known, defects, metres)

    def _biases(self, networks: Sequence[_Network]) -> list[dict[Parameter, Total]]:
        """Each bias goes with the nearest of its station's positions, to have one prior only."""
        shares: list[dict[Parameter, Total]] = [{} for _ in networks]
        seen: dict[str, list[tuple[float, int]]] = defaultdict(list)
        for number, each in enumerate(networks):
            first = each.frame.parameters[0]
            for code in each.codes.tolist() if first.term in LEVELS else ():
                seen[code].append((first.mjd, number))
        for key, total in self.unknowns.totals.items():
            middle = key.mjd
            if gaps := [(abs(mjd - middle), number) for mjd, number in seen[key.object]]:
                shares[min(gaps)[1]][key] = total
        return shares

    def _tie(
        self,
        network: _Network,
        expected: Expectation,
        remembered: Bools,
        loose: Adjustment,
        held: Adjustment,
        passes: Mapping[str, int],
    ) -> Constraint:
        """Choose the stations, weigh them, and hold the solution to those that agree."""
        codes, found = network.codes, loose.select(network.frame.parameters)
        errors = held.select(found.parameters).covariance
        errors = conditioned(errors, network.defects[:, 6:], network.frame.covariance)
        found = replace(found, covariance=errors * network.metres**2)
        good = np.array([not fault for fault in faults(found, self.unknowns.priors, passes)])
        chosen = self._choose(network, network.known | remembered, good)
        expected = expected.only(np.isin([key.object for key in _firsts(expected)], codes[chosen]))
        count, at = int(chosen.sum()), np.flatnonzero(np.repeat(chosen, 3))
        extra = 0, len(expected.values) - len(at)  # the biases, which follow the positions
        noise = np.pad(errors[np.ix_(at, at)], extra)
        ceiling = expected.ceilings(noise, np.pad(network.defects[at, 4:], (extra, (0, 0))), count)
        found = loose.select(expected.parameters)
        expected, agrees = expected.weighed(found, self.settings.reject_sigma, count, ceiling)
        self.used.update(codes[chosen][agrees[:count]].tolist())
        if remembered.any() or self.settings.constrain:
            self._note_changes(expected.only(~agrees), set(codes[remembered].tolist()))
            return expected.only(agrees).constraint()
        at = at[np.repeat(agrees, 3)]
        noise, free = errors[np.ix_(at, at)], network.defects[at][:, self._defects()]
        return expected.only(agrees).datum(noise, free, ceiling[agrees])

    def _frame(self, codes: Sequence[str], mjd: float) -> tuple[Floats, Floats]:
        """The a priori positions, and their horizontal and vertical errors."""
        frames, when = self.unknowns.frames, Epoch.from_mjd_utc(mjd)
        points = np.array([frames[code].position(code, when)[0] for code in codes])
        sigmas = np.array([frame_errors.frame_sigmas(frames[code], code, mjd) for code in codes])
        if self.settings.frame_sigma_m is not None:
            return points, np.where(np.isinf(sigmas), np.inf, 0.0)
        return points, sigmas

    def _expected(
        self, network: _Network, biases: Mapping[Parameter, Total]
    ) -> tuple[Expectation, Bools]:
        """The frame with the stack and the seasons, and which stations the stack has."""
        expected, remembered = network.frame, np.zeros_like(network.known)
        if (first := expected.parameters[0]).term not in LEVELS:
            return expected, remembered
        if self.stacked is not None:
            expected, remembered = self.stacked.expected(expected, biases, self.known)
        if self._seasonal:
            shift = np.tile(frame_errors.seasonal_shift(first.mjd), len(remembered))
            shift = np.pad(shift, (0, len(expected.values) - len(shift)))
            expected = replace(expected, values=expected.values + shift)
        return expected, remembered

    def _choose(self, network: _Network, known: Bools, good: Bools) -> Bools:
        if known.sum() < MIN_POINTS:
            day = date_of_mjd(network.frame.parameters[0].mjd)
            raise InputError(
                f"too few core stations to fix the datum around {day}: it takes {MIN_POINTS}, and "
                f"the data are of {name_list(network.codes[known]) or 'none'}. Name more under "
                "[datum] stations, estimate them over a longer time, or hold them with [estimate] "
                "station = false"
            )
        if np.sum(known & good) >= MIN_POINTS:
            return known & good
        self._warnings.append(
            f"the data determine fewer than {MIN_POINTS} stations that the frame knows: the datum "
            "rests on weak ones, and Earth orientation is poor"
        )
        return known

    def _defects(self) -> list[int]:
        """The orbits can always turn about z; the rest is free only with a pole or a geocenter."""
        keys = self.unknowns.priors
        turns = [4, 5, 6] if any(key.kind == "xp" for key in keys) else [6]
        return [0, 1, 2, *turns] if self.unknowns.shifted else turns

    def _note_changes(self, released: Expectation, codes: Collection[str]) -> None:
        for key in _firsts(released):
            if key.object in codes:
                what = "position" if key.kind in POSITION else f"range bias ({key.qualifier})"
                self._warnings.append(
                    f"the {what} of station {key.object} has changed since the a priori frame "
                    "was made: it is released"
                )


def _firsts(expected: Expectation) -> list[Parameter]:
    """The first parameter of each group."""
    return [expected.parameters[at] for at in np.flatnonzero(np.diff(expected.group, prepend=-1))]
