"""``orbitcore combine``."""

from pathlib import Path
from typing import Annotated

from click import Context

from orbitcore._errors import InputError
from orbitcore.cli._options import passed_on
from orbitcore.cli._signature import Argument, Option


def _weights(text: str) -> str | list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        return text


def command(
    context: Context,
    solutions: Annotated[list[str], Argument(help="SINEX files, patterns or folders.")],
    out: Annotated[Path, Option(help="Folder for solution.snx, residuals.csv and summary.json.")],
    weights: Annotated[
        str, Option(help="'variance' for variance components, 'unit', or factors such as 1,0.5,2.")
    ] = "variance",
    helmert: Annotated[
        str | None,
        Option(
            help="What each input has for itself: 'all', 'none', or some of "
            "translation,rotation,scale. Default: all if the inputs are turned apart, or with "
            "--velocities."
        ),
    ] = None,
    reject: Annotated[float, Option(help="Outlier limit in sigmas; 0 keeps all.")] = 5.0,
    frame: Annotated[
        Path | None, Option(help="SINEX frame whose velocities bring positions to one epoch.")
    ] = None,
    epoch: Annotated[str | None, Option(help="Epoch of the positions, in UTC.")] = None,
    keep_constraints: Annotated[
        bool, Option("--keep-constraints", help="Leave the inputs' constraints in.")
    ] = False,
    shared: Annotated[
        bool | None,
        Option(
            "--shared/--independent",
            help="Whether inputs of the same days and stations hold the same observations. "
            "Default: judged for each pair.",
        ),
    ] = None,
    velocities: Annotated[
        bool, Option("--velocities", help="Stack a series into positions and velocities.")
    ] = False,
    discontinuities: Annotated[
        Path | None, Option(help="SINEX file of station breaks, for --velocities.")
    ] = None,
) -> None:
    """Combine SINEX solutions, or stack a series of them into positions and velocities."""
    from orbitcore.workflow.frames.combine import combine, stack

    if discontinuities is not None and not velocities:
        raise InputError("--discontinuities needs --velocities")
    options = passed_on(context, "out", "velocities")
    options |= {"weights": _weights(weights), "reject": reject or None}
    if helmert is not None:
        options["helmert"] = {"all": True, "none": False}.get(helmert, helmert.split(","))
    result = stack(**options) if velocities else combine(**options)
    result.write(out)
    print(result)
