"""``orbitcore propagate``."""

from pathlib import Path
from typing import Annotated, Any

from click import Context

from orbitcore.cli import _options as options
from orbitcore.cli._signature import Argument, Option


@options.with_shared("gravity", "eop", "space_weather")
def command(
    context: Context,
    source: Annotated[
        list[str], Argument(help="TLE, OPM, OEM, SP3, CPF, or CSV with one state or many rows.")
    ],
    start: options.Start,
    days: Annotated[float, Option(help="Length of the result.")],
    out: Annotated[Path, Option(help="File to write: .sp3, .cpf, .oem or .csv.")],
    satellite: Annotated[
        str | None, Option(help="Which, if the file has several or names none.")
    ] = None,
    step_s: Annotated[
        float | None, Option("--step", help="Seconds between rows. Default: 60 to 300, by height.")
    ] = None,
    frame: Annotated[
        str | None, Option(help="GCRF (default for OEM), ITRF (for CSV), EME2000, TEME or TOD.")
    ] = None,
    config: Annotated[
        Path | None, Option(help="TOML file with [earth], [forces], [satellites].")
    ] = None,
    manoeuvres: Annotated[Path | None, Option(help="Known burns: IDS history or TOML.")] = None,
    **shared: Any,
) -> None:
    """Propagate elements, a state or an orbit file with the full force model."""
    from orbitcore.workflow.orbits.from_file import propagate_from

    orbit = propagate_from(**options.passed_on(context))
    print(f"{out}: {orbit.satellite} from {orbit.start.iso(0)} to {orbit.end.iso(0)} UTC")
