"""``orbitcore fit``."""

from pathlib import Path
from typing import Annotated, Any

from click import Context

from orbitcore.cli import _options as options
from orbitcore.cli._signature import Argument, Option


@options.with_shared(
    "config", "data", "gravity", "eop", "ephemeris", "space_weather", "manoeuvres", "initial_orbits"
)
def command(
    context: Context,
    orbits: Annotated[list[str], Argument(help="SP3, OEM, CPF or CSV files, folders or patterns.")],
    start: options.Start,
    out: options.Out,
    days: Annotated[
        float | None, Option(help="Length of the fit. Default: 1, or 2 for gnss.")
    ] = None,
    satellites: Annotated[
        list[str] | None, Option("--satellite", help="Default: all in the files. May be repeated.")
    ] = None,
    predict_days: options.PredictDays = None,
    preset: Annotated[
        str | None, Option(help="dynamic, reduced-dynamic or gnss. Default: by the orbit.")
    ] = None,
    satellite_metadata: Annotated[
        Path | None, Option(help="The IGS's list of navigation satellites (SINEX).")
    ] = None,
    formats: options.Formats = None,
    report: options.Report = False,
    **shared: Any,
) -> None:
    """Fit orbits to positions, find their burns, and predict."""
    from orbitcore.workflow.fit.run import fit_orbit

    given = options.passed_on(context, "out", "report", "formats")
    solution = fit_orbit(**given, progress=options.progress)
    solution.write(out, formats=formats or ())
    print(solution)
    if report:
        from orbitcore.workflow import reporting

        reporting.report(solution, out)
