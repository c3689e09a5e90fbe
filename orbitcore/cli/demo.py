"""``orbitcore demo``."""

from pathlib import Path
from typing import Annotated

from orbitcore.cli._options import progress
from orbitcore.cli._signature import Option


def command(
    out: Annotated[Path, Option(help="Folder for the files.")] = Path("orbitcore-demo"),
) -> None:
    """Simulate a week offline, solve it, print estimate against truth, and write a report."""
    from orbitcore.workflow.report.page import missing_libraries
    from orbitcore.workflow.reporting import report
    from orbitcore.workflow.simulation.demo import SOLUTION, demo

    print(demo(out, progress))
    print(
        f"No report: {advice}"
        if (advice := missing_libraries())
        else f"Open {report(out / SOLUTION)}"
    )
