"""The global grids of S1 and S2 atmospheric loading by van Dam and Ray.

A row has longitude, latitude, and cos S1, sin S1, cos S2, sin S2 in mm for up, north and east.
Rows run from north to south along each meridian, and meridians from 0° to 360°.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitcore._arrays import Floats, Ints
from orbitcore._core.text import data_lines
from orbitcore.earth.loading import AtmosphericLoading
from orbitcore.formats.text.input import Source, Text, read_text

_COLUMNS = 14
_LARGEST_MM = 50.0


@dataclass(frozen=True)
class _Grid:
    """Converts and checks rows when asked: a solution needs some hundred of the 65,341."""

    text: Text
    content: str
    lines: Ints  # the number, start and end of each row's
    step_deg: float

    @property
    def parallels(self) -> int:
        return round(180.0 / self.step_deg) + 1

    def row(self, index: int) -> list[float]:
        number, start, end = self.lines[index].tolist()
        values = _values(self.content[start:end])
        if not values or not all(abs(value) < _LARGEST_MM for value in values[2:]):
            raise self.text.error(number, "a row has longitude, latitude and 12 amplitudes in mm")
        meridian, parallel = divmod(index, self.parallels)
        longitude, latitude = meridian * self.step_deg, 90.0 - parallel * self.step_deg
        if not math.hypot(values[0] - longitude, values[1] - latitude) < 0.01:
            cause = f"the grid point {longitude:g}°, {latitude:g}° is expected here"
            raise self.text.error(number, cause)
        return values[2:]

    def __call__(self, meridians: Ints, parallels: Ints) -> Floats:
        rows = [self.row(index) for index in (meridians * self.parallels + parallels).tolist()]
        return np.asarray(1e-3 * np.array(rows)).reshape(-1, 3, 4)


def _values(line: str) -> list[float]:
    try:
        values = list(map(float, line.split()))
    except ValueError:
        return []
    return values if len(values) == _COLUMNS else []


def read_atmospheric_loading(source: Source) -> AtmosphericLoading:
    """Read an S1 and S2 grid, referred to the centre of the solid Earth or to that of mass."""
    grid = _read_grid(read_text(source))
    return AtmosphericLoading(grid.text.name, grid.step_deg, grid)


def _read_grid(text: Text) -> _Grid:
    content = text.content
    lines = data_lines(content, "#")
    step = _step([content[start:end] for _, start, end in lines[:2]])
    if step is None:
        raise text.error(None, "not a grid of S1 and S2 loading that starts at 0°, 90° going south")
    grid = _Grid(text, content, lines, step)
    # The meridian of 360° repeats the first, so it may be left out.
    whole = [grid.parallels * (2 * grid.parallels - spare) for spare in (1, 2)]
    last, before = (content[start:end].split()[-1].lstrip("-") for _, start, end in lines[:-3:-1])
    if len(lines) not in whole or (not text.terminated and len(last) < len(before)):
        cause = f"{len(lines)} rows of the grid's {whole[0]}: the file is truncated or damaged"
        raise text.error(int(lines[-1, 0]), cause)
    grid.row(len(lines) - 1)
    return grid


def _step(lines: list[str]) -> float | None:
    corners = [_values(line)[:2] for line in lines]
    if len(corners) < 2 or corners[0] != [0.0, 90.0] or corners[1][:1] != [0.0]:
        return None
    step = 90.0 - corners[1][1]
    return 180.0 / round(180.0 / step) if 0.01 <= step <= 90.0 else None


def recognise(text: Text) -> bool:
    return _step([line for line in text.head(50) if line.lstrip()[0] != "#"][:2]) is not None


def summarise(text: Text) -> dict[str, Any]:
    grid = _read_grid(text)
    largest = max(max(map(abs, grid.row(index))) for index in range(len(grid.lines)))
    return {
        "format": "atmospheric loading",
        "records": len(grid.lines),
        "step_deg": grid.step_deg,
        "centre_of_mass": AtmosphericLoading(text.name, grid.step_deg, grid).centre_of_mass,
        "largest_amplitude_mm": largest,
    }
