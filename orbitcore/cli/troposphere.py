"""``orbitcore troposphere``."""

from pathlib import Path
from typing import Annotated

from click import Context

from orbitcore._errors import InputError
from orbitcore.cli._options import Plots, Results, passed_on
from orbitcore.cli._signature import Argument, Option


def command(
    context: Context,
    weather: Annotated[
        list[str] | None,
        Argument(help="RINEX meteorological, CRD or CSV files, folders or patterns."),
    ] = None,
    station: Annotated[str | None, Option(help="Whose records, if of several.")] = None,
    latitude_deg: Annotated[float | None, Option(help="Geodetic latitude.")] = None,
    height_m: Annotated[float | None, Option(help="Height above the ellipsoid.")] = None,
    stations: Annotated[Path | None, Option(help="SINEX file with the position.")] = None,
    wavelength_nm: Annotated[float, Option(help="Of the laser.")] = 532.0,
    vapour: Annotated[str, Option(help="giacomo, magnus or quadratic.")] = "giacomo",
    gap_s: Annotated[
        float | None, Option(help="A longer step is a gap. Default: 1.5 median steps.")
    ] = None,
    swing_m: Annotated[
        float | None,
        Option(help="Least rise and fall around an extreme. Default: a third of the range."),
    ] = None,
    out: Results = None,
    plots: Plots = True,
) -> None:
    """Zenith and slant delay from a station's weather; without files, its delay formula."""
    from orbitcore.studies.zenith_delay.study import zenith_delays, zenith_formula
    from orbitcore.studies.zenith_delay.text import formula_text

    if not weather:
        if latitude_deg is None or height_m is None or out is not None:
            raise InputError("give weather files, or only --latitude-deg and --height-m")
        print(formula_text(zenith_formula(latitude_deg, height_m, wavelength_nm=wavelength_nm)))
        return
    delays = zenith_delays(**passed_on(context, "out", "plots"))
    if out is not None:
        delays.write(out, plots=plots)
    print(delays)
