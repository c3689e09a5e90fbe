"""``orbitcore validate``."""

from pathlib import Path
from typing import Annotated, Any

from click import Context

from orbitcore.cli import _options as options
from orbitcore.cli._signature import Option


@options.with_shared(
    "config", *options.OF_THE_RANGE_MODEL, "gravity", "space_weather", "initial_orbits"
)
def command(
    context: Context,
    observations: options.Observations,
    orbits: options.Orbits,
    out: options.Out,
    helmert: Annotated[
        bool, Option("--helmert", help="Estimate a weekly transformation of the orbits.")
    ] = False,
    offsets: Annotated[
        bool, Option("--offsets", help="Estimate mean radial, along and cross offsets.")
    ] = False,
    biases: Annotated[bool, Option("--biases", help="Estimate station range biases.")] = False,
    reflector: Annotated[
        bool, Option("--reflector", help="Estimate the reflector's offset on a spacecraft.")
    ] = False,
    satellite_metadata: Annotated[
        Path | None, Option(help="The IGS file, for orbits of navigation satellites.")
    ] = None,
    report: options.Report = False,
    **shared: Any,
) -> None:
    """Check given orbits with laser ranges, and find the biases of each pass."""
    from orbitcore.workflow.validate.run import validate

    result = validate(**options.passed_on(context, "out", "report"), progress=options.progress)
    result.write(out)
    print(result)
    if report:
        from orbitcore.workflow import reporting

        reporting.report(result, out)
