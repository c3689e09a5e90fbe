"""One arc of a campaign: solved and written by a worker, unless its folder is up to date."""

import pickle
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from orbitcore._errors import InputError
from orbitcore._version import VERSION
from orbitcore.analysis.passes import PassLine
from orbitcore.earth.model import EarthModel
from orbitcore.earth.time import Epoch
from orbitcore.formats.text.output import SUMMARY
from orbitcore.formats.text.summary import write_summary
from orbitcore.workflow.campaign.ranges import ArcRanges
from orbitcore.workflow.data.campaign_folder import RECORD, RECORD_VERSION, file_digest, read_record
from orbitcore.workflow.data.inputs import Files
from orbitcore.workflow.geocenter.series import geocenter_rows
from orbitcore.workflow.solve.run import solve
from orbitcore.workflow.strategy.groups import Extension

PRODUCTS = (SUMMARY, "solution.snx", "solution.npz", "residuals.csv", "passes.csv", "strategy.toml")


def warm_up() -> None:
    """Load what any arc needs."""
    import_module("orbitcore.measurements.laser.cold_start")
    import_module("numpy.ma")
    EarthModel()


def lines_left(scratch: Path, arc: Path) -> list[PassLine] | None:
    """The fits of an arc's passes, if a worker of this run has made them."""
    path = _lines_file(scratch, arc)
    return pickle.loads(path.read_bytes()) if path.is_file() else None


def _lines_file(scratch: Path, arc: Path) -> Path:
    return scratch / f"{arc.name}.passes"


@dataclass(frozen=True)
class Job:
    """All that a worker needs. Calling it tells whether the arc had to be solved."""

    folder: Path
    key: str
    ranges: ArcRanges
    files: Files
    config: dict[str, Any]
    extensions: Sequence[Extension]
    version: str
    scratch: Path

    def __call__(self) -> bool:
        if self.version != VERSION:
            raise InputError(f"a worker has orbitcore {VERSION}, and the campaign {self.version}")
        if self.is_current():
            return False
        start, end = self.ranges.span
        solution = solve(
            self.ranges.read(),
            start=Epoch.from_mjd_utc(start),
            days=end - start,
            config=self.config,
            extensions=self.extensions,
            **self.files,
        )
        self._name_the_files(solution.summary)
        geocenter = geocenter_rows(solution.sinex)
        solution.write(self.folder)
        names = [*PRODUCTS, *(f"{name}.sp3" for name in solution.orbits)]
        record = {
            "format_version": RECORD_VERSION,
            "key": self.key,
            "products": {name: file_digest(self.folder / name) for name in names},
            "geocenter": geocenter,
        }
        write_summary(self.folder, record, RECORD)
        with suppress(OSError):  # the series can do without, and an unfinished file is never read
            path = _lines_file(self.scratch, self.folder)
            (draft := path.with_suffix(".draft")).write_bytes(pickle.dumps(solution._pass_lines))
            draft.replace(path)
        return True

    def _name_the_files(self, summary: dict[str, Any]) -> None:
        """`solve` saw ranges only: give its summary their files, and the warnings about these."""
        if files := self.ranges.files:
            summary["inputs"] = [
                *({"role": "observations", "file": f.name, "sha256": f.sha256} for f in files),
                *(each for each in summary["inputs"] if each["role"] != "observations"),
            ]
            summary["warnings"][:0] = [message for file in files for message in file.warnings]

    def is_current(self) -> bool:
        """Whether the folder holds, unchanged, what these inputs gave."""
        record = read_record(self.folder)
        try:
            return record.get("key") == self.key and all(
                file_digest(self.folder / name) == sha for name, sha in record["products"].items()
            )
        except OSError:
            return False

    def remove_stale(self) -> None:
        """Remove an earlier run's products, so that nothing takes them for this run's."""
        for name in [*read_record(self.folder).get("products", ()), RECORD]:
            (self.folder / Path(name).name).unlink(missing_ok=True)
        with suppress(OSError):
            self.folder.rmdir()
