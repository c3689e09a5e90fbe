"""The system delays of one CRD file, for the ranges that still contain theirs."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from orbitcore.formats.ranging.passes import RANGE_WIDTH, Pass, table_of

_HOLDS = 6 * 3600.0  # stations calibrate every few hours at the least


class Calibration(NamedTuple):
    """A station's two-way calibration. `combined` ones stand for the whole of their pass."""

    configuration: str
    second: float
    delay: float
    combined: bool


class Calibrations:
    """Takes the passes in the order of the file, with their records, of which few are ever read."""

    def __init__(self, read: Callable[[str], Calibration | None]) -> None:
        self._read = read
        self._earlier: dict[tuple[object, ...], list[tuple[float, float]]] = defaultdict(list)
        self._waiting: list[tuple[Pass, Sequence[str]]] = []

    def add(self, one: Pass, lines: Sequence[str]) -> None:
        self._waiting.append((one, lines))

    def _usable(self, lines: Sequence[str]) -> Iterator[Calibration]:
        for line in lines:
            with suppress(ValueError):  # of normal points, which do without
                yield from filter(None, [self._read(line)])

    def remove_delay(self, one: Pass, lines: Sequence[str], configurations: Sequence[str]) -> None:
        """Interpolate in the pass's own records, or else take the station's nearest earlier one."""
        for earlier, found in self._waiting:
            for each in self._usable(found):
                key = earlier.station, each.configuration
                self._earlier[key].append((earlier.instant(each.second), each.delay))
        self._waiting.clear()
        rows, own = table_of(one.rows, RANGE_WIDTH), list(self._usable(lines))
        times = np.array([one.instant(second) for second in rows[:, 1].tolist()])
        delays, names = np.empty(len(times)), np.array(configurations)
        for name in set(configurations):
            records = [each for each in own if each.configuration == name]
            records = [each for each in records if each.combined] or records
            table = sorted((one.instant(each.second), each.delay) for each in records)
            if not table:
                near = [
                    r for r in self._earlier[one.station, name] if abs(r[0] - times[0]) <= _HOLDS
                ]
                table = sorted(near, key=lambda record: abs(record[0] - times[0]))[:1]
            if not table:
                one.excluded = "system delay unknown"
                return
            instants, values = np.transpose(table)
            delays[names == name] = np.interp(times[names == name], instants, values)
        rows[:, 2] -= delays
