"""``orbitcore report``."""

from pathlib import Path
from typing import Annotated

from orbitcore.cli._signature import Argument, Option


def command(
    folder: Annotated[
        Path, Argument(help="The products of solve, campaign, fit, frame or validate.")
    ],
    out: Annotated[
        Path | None, Option(help="The HTML file. Default: report.html in that folder.")
    ] = None,
    reference: Annotated[
        list[str] | None, Option(help="Orbits to compare a solution's with: one or more.")
    ] = None,
) -> None:
    """Write one offline HTML page to explore a result, with what needs attention first."""
    from orbitcore.workflow.reporting import report

    print(report(folder, out, reference=reference or None))
