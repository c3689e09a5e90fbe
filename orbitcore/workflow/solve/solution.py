"""The result of `solve`: its tables, its products on disk, and the way back from them."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from orbitcore._arrays import Floats
from orbitcore._constants import DAY
from orbitcore._errors import InputError
from orbitcore._heavy_types import Table
from orbitcore._parameter import Parameter
from orbitcore._units import takes_units
from orbitcore.analysis.passes import PassHistory, PassLine, pass_lines
from orbitcore.dynamics.orbit import Orbit
from orbitcore.earth.time import Epoch, TimeLike
from orbitcore.estimation.normals import Estimate
from orbitcore.estimation.sinex_solution import SinexSolution
from orbitcore.formats.orbits.writers.sampling import checked_step
from orbitcore.formats.orbits.writers.sp3 import write_sp3
from orbitcore.formats.sinex.writer import write_sinex
from orbitcore.formats.solution_arrays import SolutionArrays, read_arrays, write_arrays
from orbitcore.formats.text import summary as summaries
from orbitcore.formats.text.columns import Columns, as_rows, as_table
from orbitcore.formats.text.output import REPORT, SUMMARY, atomic_folder, write_csv, write_text
from orbitcore.formats.toml import convert, toml_text
from orbitcore.workflow.data.inputs import Files
from orbitcore.workflow.report.result import EarthResult
from orbitcore.workflow.solve.dynamics import MAX_DAYS, Axes, Dynamics, restored
from orbitcore.workflow.solve.pass_residuals import for_passes
from orbitcore.workflow.solve.products import table_step
from orbitcore.workflow.solve.summary import FORMAT_VERSION
from orbitcore.workflow.solve.text import describe
from orbitcore.workflow.strategy.groups import Extension
from orbitcore.workflow.strategy.settings import Strategy

ARRAYS = "solution.npz"
_ENDINGS = ("sp3", "cpf", "oem", "csv")


@dataclass(frozen=True, eq=False, repr=False)
class Solution(EarthResult):
    """Orbits, and any stations and Earth orientation that were estimated. It prints a summary.

    Tables are astropy tables. Everything is aligned to the a priori station frame, except `sinex`.

    Attributes:
        summary: What ``summary.json`` holds: the fit, the strategy, versions, inputs and warnings.
    """

    summary: dict[str, Any]
    _arrays: SolutionArrays = field(repr=False)
    _dynamics: Callable[[], Dynamics] = field(repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        """The Earth's tables and a user's functions stay behind, as when it is written."""
        return _stored, (self.summary, self._arrays, (), {})

    @property
    def rms_m(self) -> float:
        """The unweighted RMS of the residuals of the ranges used, or of positions in 3D, in m."""
        return float("nan" if self.summary["rms_m"] is None else self.summary["rms_m"])

    @property
    def geocenter(self) -> Table:
        """The centre of mass minus the centre of figure in metres, if it was a parameter."""
        return self._table("geocenter")

    @property
    def residuals(self) -> Table:
        """A row for each range read, with each term of its model in m and, if unused, why."""
        return as_table(self._arrays.residuals)

    @property
    def orbits(self) -> dict[str, Orbit]:
        """Earth-fixed orbits by satellite, in m and m/s."""
        return dict(self._arrays.orbits)

    @property
    def parameters(self) -> Table:
        """Every parameter's key, a priori, value and error in SI, in the order of `covariance`."""
        estimate = self._estimate
        keys = {n: [getattr(key, n) for key in estimate.parameters] for n in Parameter.__slots__}
        numbers = {"apriori": estimate.apriori, "value": estimate.values, "sigma": estimate.sigma}
        return as_table(keys | numbers)

    @property
    def covariance(self) -> Floats:
        """The full covariance of `parameters` in SI, from the weights as estimated."""
        return self._estimate.covariance

    @property
    def sinex(self) -> SinexSolution:
        """The loosely constrained solution that ``solution.snx`` holds, for combination."""
        return self._arrays.sinex

    @property
    def manoeuvres(self) -> Table:
        """The burns within the span, given or detected, as estimated and with errors, in m/s."""
        rows = self.summary.get("manoeuvres", [])
        return as_table([{k: x for k, x in row.items() if k != "apriori_m_s"} for row in rows])

    def state(self, satellite: str, epochs: TimeLike, *, frame: Axes = "gcrs") -> Floats:
        """A satellite's state at any times, from the dynamics as estimated.

        Args:
            satellite: Its name, or another of its identifiers.
            epochs: Outside the span the state is predicted, forwards or backwards.
            frame: ``gcrs``, ``itrs``, or ``rtn`` for the GCRS vectors along the orbit's axes.

        Returns:
            Position in m and velocity in m/s: (n, 6), or (6,) at a single time.
        """
        return self._dynamics().state(satellite, epochs, frame)

    def state_covariance(self, satellite: str, epochs: TimeLike, *, frame: Axes = "gcrs") -> Floats:
        """The covariance of `state`: formal within the span, and beyond it with the forces' errors.

        Returns:
            In m and m/s: (n, 6, 6), or (6, 6) at a single time.
        """
        return self._dynamics().covariance(satellite, epochs, frame)

    @takes_units()
    def predict(self, satellite: str, days: float, *, step_s: float | None = None) -> Orbit:
        """A satellite's orbit from the end of the span on, for `write_orbit` or `compare_orbits`.

        Args:
            satellite: Its name, or another of its identifiers.
            days: How far.
            step_s: Between the rows. By default that of `orbits`.

        Returns:
            Earth-fixed positions in m and velocities in m/s, with their covariance.
        """
        if not 0.0 < days <= MAX_DAYS:
            raise InputError(f"days is {days}: give more than 0, and at most {MAX_DAYS:g}")
        dynamics = self._dynamics()
        usual = table_step(dynamics.own(satellite)[0].satellite)
        step = checked_step(usual if step_s is None else step_s, days * DAY)
        seconds = step * np.arange(math.ceil(days * DAY / step - 1e-9) + 1)
        return dynamics.table(satellite, Epoch.parse(self.summary["end"]) + seconds, True)

    @property
    def _estimate(self) -> Estimate:
        return self._arrays.estimate

    def __str__(self) -> str:
        return describe(self.summary)

    def __repr__(self) -> str:
        names = ", ".join(self._arrays.orbits)
        return f"<Solution of {names} from {self.summary['start']}: RMS {self.rms_m * 1e3:.1f} mm>"

    @cached_property
    def _pass_lines(self) -> list[PassLine]:
        return pass_lines(for_passes(self.summary, self._arrays))

    @cached_property
    def _passes(self) -> Columns:
        return PassHistory().add_lines(self._pass_lines)

    def _table(self, name: str) -> Table:
        return as_table(self._passes if name == "passes" else self.summary.get(name, []))

    def _content(self) -> Any:
        from orbitcore.workflow.geocenter.series import geocenter_rows
        from orbitcore.workflow.report.content import Content
        from orbitcore.workflow.report.gathered import Arc

        def rows(name: str) -> list[dict[str, Any]]:
            if name == "passes":
                return as_rows(self._passes)
            return geocenter_rows(self.sinex) if name == "geocenter" else list(self.summary[name])

        arc = Arc(self.summary, self._arrays.residuals, self._arrays.orbits)
        return Content(self.summary, rows, lambda: [arc], {})

    def write(self, folder: str | os.PathLike[str], *, formats: Sequence[str] = ()) -> None:
        """Write all products into a folder, or none. `load_solution` reads it back.

        Args:
            folder: Where they go.
            formats: Of the orbits, beside SP3: ``cpf``, and ``oem`` or ``csv`` with covariance.
        """
        formats = checked_formats(formats)
        strategy = convert(self.summary["strategy"], Strategy)
        comment = strategy.description
        obsolete = [*_orbit_files(Path(folder)), REPORT, "solution.snx"]
        with atomic_folder(folder, obsolete=obsolete) as draft:
            # The largest go first, to reach the disk while the others are made.
            write_arrays(draft / ARRAYS, self._arrays)
            residuals = self._arrays.residuals
            write_csv(draft / "residuals.csv", residuals, csv_formats(residuals))
            if self.sinex.parameters or self.summary["stations"]:
                write_sinex(draft / "solution.snx", self.sinex, comment=comment)
            for name, orbit in self._arrays.orbits.items():
                write_sp3(draft / f"{name}.sp3", orbit, comment=comment)
                if formats:
                    self._write_others(draft, orbit, formats)
            write_csv(draft / "passes.csv", self._passes, csv_formats(self._passes))
            write_text(draft / "strategy.toml", toml_text(strategy))
            summaries.write_summary(draft, self.summary)

    def _write_others(self, folder: Path, orbit: Orbit, formats: Sequence[str]) -> None:
        from orbitcore.formats.orbits.writers.by_name import write_orbit

        name, earth = orbit.satellite, None
        if {*formats} - {"cpf"}:
            dynamics = self._dynamics()
            earth = dynamics.own(name)[0].environment.model
            orbit = dynamics.table(name, orbit.epochs, covariance=True)
        for ending in formats:
            write_orbit(folder / f"{name}.{ending}", orbit, earth=earth)


def checked_formats(formats: Sequence[str]) -> list[str]:
    """The further formats of the orbits, in lower case."""
    names = {each.lower() for each in ([formats] if isinstance(formats, str) else formats)}
    for name in names - {*_ENDINGS}:
        raise InputError(f"there is no orbit format {name!r}: choose from {', '.join(_ENDINGS)}")
    return sorted(names - {"sp3"})


def load_solution(
    folder: str | os.PathLike[str], *, extensions: Sequence[Extension] = (), **files: Unpack[Files]
) -> Solution:
    """Read back, whole and to the last digit, what `Solution.write` or ``orbitcore solve`` wrote.

    Args:
        folder: Of the products.
        extensions: Only for `Solution.state`: those that the solution was made with.
        **files: Likewise its ``gravity``, ``eop`` and ``space_weather`` files, or ``data``.

    Returns:
        The solution, with all its tables, orbits and covariance.

    Raises:
        InputError: The folder holds no finished solution, a damaged one, or one of a later format.

    Example:
        >>> arc = oc.solve("data/normal_points/lageos1", start="2026-04-20", days=2, data="data")
        >>> arc.write("arc")
        >>> oc.load_solution("arc").rms_m == arc.rms_m
        True
    """
    path = Path(folder).expanduser()
    return _stored(read_summary(path), read_arrays(path / ARRAYS), extensions, files)


def _stored(
    summary: dict[str, Any], arrays: SolutionArrays, extensions: Sequence[Extension], files: Files
) -> Solution:
    dynamics = partial(restored, summary, arrays.estimate, extensions, files)
    return Solution(summary, arrays, cache(dynamics))


def read_summary(folder: Path) -> dict[str, Any]:
    """The summary alone. It is written last, so it stands for a whole set of products."""
    return summaries.read_summary(folder / SUMMARY, "solution", "satellites", FORMAT_VERSION)


def _orbit_files(folder: Path) -> list[str]:
    """Those of an earlier solution in that folder, which must not outlive it."""
    try:
        rows = read_summary(folder.expanduser())["satellites"]
    except InputError:
        return []
    return [Path(f"{row['satellite']}.{end}").name for row in rows for end in _ENDINGS]


def csv_formats(columns: Mapping[str, Any]) -> dict[str, str]:
    """The digits that residuals and passes are written with."""
    digits = {"m": ".6f", "deg": ".4f", "mjd": ".9f", "nm": "g", "s": ".8g"}
    return {name: digits.get(name.rpartition("_")[2], "") for name in columns}
