"""The result of `campaign`: its series on disk, and the way back from them."""

import csv
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np

from orbitcore._errors import FormatError, InputError
from orbitcore._heavy_types import Table
from orbitcore.analysis.passes import PassHistory
from orbitcore.formats.text import summary as summaries
from orbitcore.formats.text.columns import Columns, as_columns, as_rows, as_table
from orbitcore.formats.text.output import REPORT, atomic_folder, csv_text
from orbitcore.formats.text.spared import check_spared
from orbitcore.measurements.source import OUTSIDE
from orbitcore.workflow.campaign.arc import lines_left
from orbitcore.workflow.data.campaign_folder import (
    INDEX,
    INDEX_VERSION,
    current_arcs,
    read_index,
    read_record,
)
from orbitcore.workflow.report.content import Content, pooled_fit
from orbitcore.workflow.report.gathered import Arc
from orbitcore.workflow.report.result import EarthResult
from orbitcore.workflow.solve.solution import Solution, load_solution, read_summary
from orbitcore.workflow.solve.text import headlines

_SERIES = ("arcs", "satellites", "eop", "geocenter", "stations", "biases", "gravity")
_FIT = ("ranges", "used", "rms_m", "iterations", "variance_factor")
_MOST_FAILURES_SHOWN = 20
# What differs between two warnings of one kind: lists of dates, and numbers but for stations'.
_PARTICULARS = re.compile(r"(?:\d{4}-\d\d-\d\d(?:T[\d:]+)?(?:, )?)+|(?<!station )(?<!\d)\d+")


class ArcEntry(NamedTuple):
    """An arc's folder name, its span in UTC, and why it failed or else empty text."""

    arc: str
    start: str
    end: str
    error: str


@dataclass(frozen=True, eq=False, repr=False)
class Campaign(EarthResult):
    """Time series from many arcs. Printing it gives a summary.

    Each table is an astropy table, read from the CSV file of its name when asked for. Its column
    ``arc`` names the folder that a row came from. A station that an arc does not determine
    has no rows of that arc, but for its passes.

    Attributes:
        folder: Where the series and the arcs' folders are.
        summary: What ``campaign.json`` holds: the arcs, the fit, the strategy and the warnings.
    """

    folder: Path
    summary: dict[str, Any]

    @property
    def arcs(self) -> Table:
        """Each arc's span and fit, with the RMS in metres, or, if it failed, its error."""
        return self._table("arcs")

    @property
    def failed(self) -> dict[str, str]:
        """Why an arc has no solution, by its name."""
        return {each["arc"]: each["error"] for each in self.summary["arcs"] if each["error"]}

    @property
    def satellites(self) -> Table:
        """The fit of each satellite in each arc, with the RMS in metres."""
        return self._table("satellites")

    @property
    def geocenter(self) -> Table:
        """CM − CF in mm, as `geocenter` gives it by default."""
        return self._table("geocenter")

    def solutions(self) -> Iterator[Solution]:
        """The arcs that were solved, loaded one at a time."""
        yield from map(load_solution, current_arcs(self.folder, self.summary))

    def __repr__(self) -> str:
        arcs, failed = len(self.summary["arcs"]), len(self.failed)
        return f"<Campaign of {arcs} arcs from {self.summary['start']}: {failed} failed>"

    def __str__(self) -> str:
        arcs, failed = len(self.summary["arcs"]), list(self.failed.items())
        lines = headlines(self.summary, f"{arcs - len(failed)} of {arcs} arcs solved")
        lines += [f"Failed: {name}: {why}" for name, why in failed[:_MOST_FAILURES_SHOWN]]
        if failed[_MOST_FAILURES_SHOWN:]:
            lines.append(f"Failed: {len(failed) - _MOST_FAILURES_SHOWN} more, listed in arcs.csv")
        return "\n".join([*lines, f"Series and arcs are in {self.folder}"])

    def _table(self, name: str) -> Table:
        return as_table(self._columns(name))

    def _content(self) -> Content:
        return Content(
            self.summary,
            lambda name: as_rows(self._columns(name)),
            lambda: (Arc(x.summary, x._arrays.residuals, x.orbits) for x in self.solutions()),
            self.failed,
        )

    def _columns(self, name: str) -> Columns:
        if name == "passes" and name not in self.summary["columns"]:
            history, solved = (
                PassHistory(),
                [x["arc"] for x in self.summary["arcs"] if not x["error"]],
            )
            rows = [row for a in solved for row in as_rows(_passes(self.folder / a, history))]
            return as_columns(rows) or {"arc": []}
        if name not in self.summary["columns"]:  # a series that its release did not write
            return {"arc": []}
        path = self.folder / f"{name}.csv"
        try:
            with path.open(encoding="utf-8", newline="") as file:
                columns = list(zip(*csv.reader(file), strict=True))
            types = self.summary["columns"][name]
            if {len(column) - 1 for column in columns} != {self.summary["rows"][name]}:
                raise ValueError("rows are missing")
            return {key: _values(cells, types.get(key, "str")) for key, *cells in columns}
        except (OSError, ValueError, csv.Error) as error:
            cause = f"the series is missing or damaged ({error}): run the campaign again"
            raise FormatError(str(path), cause) from None


def _passes(arc: Path, history: PassHistory, scratch: Path | None = None) -> Columns:
    lines = None if scratch is None else lines_left(scratch, arc)
    columns = history.add_lines(load_solution(arc)._pass_lines if lines is None else lines)
    return {"arc": np.full(len(columns["mjd"]), arc.name), **columns}


def _values(cells: Sequence[str], kind: str) -> list[Any]:
    if kind == "str":  # without the mark that keeps a spreadsheet from running text
        return [re.sub(r"^'(?=\s*[-=+@])", "", cell) for cell in cells]
    if kind == "bool":
        return [cell == "true" for cell in cells]
    return [int(cell) if kind == "int" else float(cell or "nan") for cell in cells]


def load_campaign(folder: str | os.PathLike[str]) -> Campaign:
    """Read back what `campaign` or ``orbitcore campaign`` wrote.

    Returns:
        The campaign. Its tables and arcs stay on disk until asked for.

    Raises:
        InputError: The folder holds no finished campaign, a damaged one, or one of a later format.
    """
    path = Path(folder).expanduser().resolve()
    return Campaign(path, read_index(path))


def withdraw(folder: Path, keys: Mapping[str, str]) -> None:
    """Remove the index and series if arcs of theirs are about to be solved under other keys.

    A run that is killed then leaves nothing that passes its arcs off as the earlier run's.
    """
    paths = [folder / name for name in (INDEX, REPORT, *(f"{each}.csv" for each in _SERIES))]
    for path in paths:
        check_spared(path)
    try:
        solved = [each for each in read_index(folder)["arcs"] if not each["error"]]
    except InputError:
        return
    if any(keys.get(each["arc"], each["key"]) != each["key"] for each in solved):
        for path in paths:
            path.unlink(missing_ok=True)


class _Series:
    """A CSV file that grows arc by arc, so that decades take no more memory than a week."""

    def __init__(self, file: TextIO) -> None:
        self.types: dict[str, str] = {}
        self.rows = 0
        self._file = file

    def add(self, arc: str, rows: Iterable[Mapping[str, Any]]) -> None:
        if table := [{"arc": arc, **row} for row in rows]:
            keys = self.types or table[0]
            self.add_columns({key: [row.get(key) for row in table] for key in keys})

    def add_columns(self, columns: Columns) -> None:
        if not (count := len(columns["arc"])):
            return
        if not self.types:
            firsts = {key: np.asarray(values[:1]).item() for key, values in columns.items()}
            self.types = {k: "float" if x is None else type(x).__name__ for k, x in firsts.items()}
        text = csv_text(columns)
        self._file.write(text.partition("\n")[2] if self.rows else text)
        self.rows += count

    def finish(self) -> None:
        if not self.rows:
            self._file.write("arc\n")
        self._file.flush()
        os.fsync(self._file.fileno())


def gather(folder: Path, arcs: Iterable[ArcEntry], notes: Sequence[str], scratch: Path) -> Campaign:
    """Write the series of the solved arcs, all or none. `notes` are warnings of no arc."""
    solved, strategy, history = {}, None, PassHistory()
    with atomic_folder(folder, last=INDEX) as draft, ExitStack() as stack:
        series, listed = {}, []
        for name in (*_SERIES, "passes"):
            file = (draft / f"{name}.csv").open("w", encoding="utf-8", errors="replace")
            series[name] = _Series(stack.enter_context(file))
        for entry in arcs:
            fit: dict[str, Any] = dict.fromkeys(_FIT) | {"ranges": 0, "used": 0, "iterations": 0}
            record = {} if entry.error else read_record(folder / entry.arc)
            if not entry.error:
                summary = read_summary(folder / entry.arc)
                fit = {key: summary[key] for key in _FIT}
                solved[entry.arc] = fit | {key: summary[key] for key in ("left_out", "warnings")}
                strategy = strategy or summary["strategy"]
                weak = {x["station"] for x in summary["stations"] if not x["determined"]}
                for name in _SERIES[1:]:
                    rows = (summary | record)[name]
                    series[name].add(entry.arc, (x for x in rows if x.get("station") not in weak))
                series["passes"].add_columns(_passes(folder / entry.arc, history, scratch))
            series["arcs"].add(entry.arc, [entry._asdict() | fit])
            listed.append(entry._asdict() | {"key": record.get("key", "")})
        for each in series.values():
            each.finish()
        index = {
            **summaries.stamp(INDEX_VERSION),
            "start": listed[0]["start"],
            "end": listed[-1]["end"],
            **_totals(solved, notes),
            "strategy": strategy,
            "arcs": listed,
            "columns": {name: each.types for name, each in series.items()},
            "rows": {name: each.rows for name, each in series.items()},
        }
        summaries.write_summary(draft, index, INDEX)
        if (old := folder / INDEX).is_file() and old.read_bytes() != (draft / INDEX).read_bytes():
            (folder / REPORT).unlink(missing_ok=True)
    return load_campaign(folder)


def _totals(solved: Mapping[str, dict[str, Any]], notes: Sequence[str]) -> dict[str, Any]:
    """The fit of all arcs together, and one warning of each kind."""
    left_out: Counter[str] = Counter()
    warnings: dict[str, Any] = {note: {"message": note, "first": "", "arcs": 0} for note in notes}
    for arc, summary in solved.items():
        left_out.update(summary["left_out"])
        kinds = {_PARTICULARS.sub("#", each): each for each in reversed(summary["warnings"])}
        for kind, message in kinds.items():
            warnings.setdefault(kind, {"message": message, "first": arc, "arcs": 0})["arcs"] += 1
    fit = pooled_fit([*solved.values()])
    return fit | {
        "ranges_in_span": fit["ranges"] - left_out[OUTSIDE],
        "left_out": dict(left_out.most_common()),
        "warnings": sorted(warnings.values(), key=lambda each: -each["arcs"]),
    }
