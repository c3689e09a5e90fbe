"""``orbitcore frame``."""

from pathlib import Path
from typing import Annotated

from orbitcore.cli import _options as options
from orbitcore.cli._signature import Argument, Option


def command(
    campaigns: Annotated[list[Path], Argument(help="Folders of campaigns, or of solutions.")],
    out: Annotated[Path, Option(help="Folder for the frame. Give it to solve as --apriori.")],
    report: options.Report = False,
) -> None:
    """Stack campaigns into current positions, range biases and low-degree gravity."""
    from orbitcore.workflow.frames.frame import frame

    result = frame(campaigns)
    result.write(out)
    print(result)
    if report:
        from orbitcore.workflow import reporting

        reporting.report(result, out)
