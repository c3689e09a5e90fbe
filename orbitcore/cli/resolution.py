"""``orbitcore resolution``."""

from typing import Annotated, Any

from click import Context

from orbitcore.cli._options import Plots, Results, passed_on
from orbitcore.cli._signature import Option


def _swept(what: str) -> Any:
    return Option(help=f"{what} Repeat it to sweep.")


def command(
    context: Context,
    preset: Annotated[str, Option(help="follow-on or grace.")] = "follow-on",
    gravity: Annotated[str, Option(help="egm96, egm2008 or an ICGEM file.")] = "egm96",
    degree: Annotated[int | None, Option(help="End the spectrum here.")] = None,
    height_km: Annotated[list[float] | None, _swept("Height of the orbit.")] = None,
    separation_km: Annotated[list[float] | None, _swept("Between the satellites.")] = None,
    sampling_s: Annotated[list[float] | None, _swept("Time between range rates.")] = None,
    range_rate_noise_m_s: Annotated[list[float] | None, _swept("Of one range rate.")] = None,
    acceleration_noise_m_s2: Annotated[list[float] | None, _swept("Accelerometer noise.")] = None,
    geoid_goal_m: Annotated[list[float] | None, _swept("Accepted geoid error.")] = None,
    inclination_deg: Annotated[float, Option(help="Of the track.")] = 90.0,
    longitude_deg: Annotated[float, Option(help="Where it crosses the equator.")] = 0.0,
    step_deg: Annotated[float, Option(help="Between its points.")] = 0.5,
    revolutions: Annotated[
        float | None,
        Option(help="Follow the orbit over the turning Earth, not once from pole to pole."),
    ] = None,
    out: Results = None,
    plots: Plots = True,
) -> None:
    """Find the highest degree of the gravity field that a satellite pair can recover."""
    from orbitcore.formats.text.output import csv_text
    from orbitcore.studies.gravity_resolution.study import gravity_resolution

    given = passed_on(context, "out", "plots")
    design = {name: values for name, values in given.items() if isinstance(values, list | tuple)}
    swept = {name: values for name, values in design.items() if len(values) > 1}
    result = gravity_resolution(**given | {name: values[0] for name, values in design.items()})
    sweep = result.sweep(**swept) if swept else None
    if out is not None:
        result.write(out, sweep=sweep, plots=plots)
    print(result if sweep is None else csv_text(sweep.columns).rstrip())
