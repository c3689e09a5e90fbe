"""``orbitcore campaign``."""

from typing import Annotated, Any

from click import Context

from orbitcore.cli import _options as options
from orbitcore.cli._signature import Option


@options.with_shared()
def command(
    context: Context,
    observations: options.Observations,
    start: options.Start,
    end: Annotated[str, Option(help="End in UTC: the first instant that is left out.")],
    out: options.Out,
    report: options.Report = False,
    workers: Annotated[
        int | None, Option(help="Number of local processes. Default: one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(help="Address of a Dask scheduler, to use its workers instead.")
    ] = None,
    **shared: Any,
) -> None:
    """Solve a long span arc by arc, in parallel, and gather the time series."""
    from orbitcore.workflow import reporting
    from orbitcore.workflow.campaign.run import campaign

    result = campaign(**options.passed_on(context, "report"), progress=options.progress)
    print(result)
    if report:
        reporting.report(result)
    if result.failed:
        context.exit(1)
