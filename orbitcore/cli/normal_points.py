"""``orbitcore normal-points``."""

from pathlib import Path
from typing import Annotated, Any

from click import Context

from orbitcore.cli import _options as options
from orbitcore.cli._signature import Option


@options.with_shared("skip_damaged", "data", "stations", "eccentricities", "eop")
def command(
    context: Context,
    observations: options.Observations,
    orbits: options.Orbits,
    out: Annotated[Path, Option(help="The CRD file to write.")],
    window_s: Annotated[
        float | None, Option(help="Length of a bin. Default: the ILRS's for that height.")
    ] = None,
    reject_sigma: Annotated[
        float, Option(help="Clipping limit: 2.5 for single photons, 3 for more.")
    ] = 2.5,
    fewest: Annotated[int, Option(help="Fewest shots in a normal point.")] = 3,
    **shared: Any,
) -> None:
    """Screen full-rate ranges against a prediction, and write them as normal points."""
    from orbitcore.formats.ranging.crd import write_crd
    from orbitcore.workflow.validate.normal_points import normal_points

    points = normal_points(**options.passed_on(context, "out"))
    write_crd(out, points)
    passes, shots = len(set(points.pass_index.tolist())), points.raw_count.sum()
    print(f"{len(points)} normal points from {shots} shots in {passes} passes are in {out}")
