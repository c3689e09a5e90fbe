"""``orbitcore doppler``."""

from collections.abc import Callable
from typing import Annotated, Any, TypeAlias

from click import Context, Group

from orbitcore._errors import InputError
from orbitcore.cli import _options
from orbitcore.cli._signature import Argument, Option, command_of

Observations: TypeAlias = Annotated[
    list[str], Argument(help="TDM, DORIS RINEX or tables: files, folders, patterns or archives.")
]
Site: TypeAlias = Annotated[
    list[str] | None,
    Option(help="NAME,LATITUDE_DEG,LONGITUDE_DEG,HEIGHT_M of a station. May be repeated."),
]
Satellite: TypeAlias = Annotated[str, Option(help="Its name in the files or in the catalogue.")]
Sigma: TypeAlias = Annotated[
    float | None, Option(help="Noise of an observation. Default: found from the data.")
]
Cutoff: TypeAlias = Annotated[float, Option(help="Lower observations are not used.")]


@_options.with_shared("eccentricities", "ocean_loading", "gravity", "eop", "space_weather")
def fit(
    context: Context,
    observations: Observations,
    start: Annotated[str | None, Option(help="In UTC. Default: the first pass.")] = None,
    days: Annotated[float | None, Option(help="Length of the fit. Default: all passes.")] = None,
    predict_days: Annotated[float, Option(help="Predict the passes of that many more.")] = 0.0,
    satellite: Satellite = "",
    area_to_mass_m2_kg: Annotated[
        float | None, Option(help="For a satellite that is not in the catalogue.")
    ] = None,
    initial_orbits: Annotated[
        list[str] | None,
        Option("--initial-orbit", help="SP3, CPF or TLE. Default: the metadata's elements."),
    ] = None,
    stations: _options.Stations = None,
    site: Site = None,
    estimate: Annotated[
        str, Option(help="Any of drift, drag, time_bias and zenith_delay, with commas.")
    ] = "drift,drag",
    sigma_m_s: Sigma = None,
    elevation_cutoff_deg: Cutoff = 5.0,
    gravity_degree: Annotated[int | None, Option(help="Default: the satellite's, or 90.")] = None,
    out: _options.Results = None,
    plots: _options.Plots = True,
    **shared: Any,
) -> None:
    """Fit a satellite's orbit, and predict later passes."""
    from orbitcore.workflow.doppler.fit import fit_doppler

    _run(fit_doppler, context, estimate=_options.words(estimate), progress=_options.progress)


@_options.with_shared("eccentricities", "ocean_loading", "eop")
def pole(
    context: Context,
    observations: Observations,
    ephemeris: Annotated[list[str], Option(help="SP3 or CPF. May be repeated.")],
    model: Annotated[
        str | None, Option(help="I (counts) or II (range rates). Default: what the data are.")
    ] = None,
    approximate_pole_mas: Annotated[
        tuple[float, float] | None,
        Option(help="The xp and yp with which the ephemeris was made. Default: the EOP series'."),
    ] = None,
    interval_days: Annotated[float, Option(help="One pole for each such interval.")] = 2.0,
    stations: _options.Stations = None,
    site: Site = None,
    station: Annotated[str, Option(help="Which one, if the files are of several.")] = "",
    satellite: Satellite = "",
    drift: Annotated[bool, Option(help="Estimate each pass's frequency drift.")] = True,
    sigma_m_s: Sigma = None,
    elevation_cutoff_deg: Cutoff = 10.0,
    out: _options.Results = None,
    plots: _options.Plots = True,
    **shared: Any,
) -> None:
    """The pole, and the station's latitude and longitude variation, from a precise ephemeris."""
    from orbitcore.studies.doppler_pole.study import doppler_pole

    _run(doppler_pole, context)


def _run(solve: Callable[..., Any], context: Context, **more: Any) -> None:
    given = _options.passed_on(context) | more
    out, plots = given.pop("out", None), given.pop("plots")
    _options.check_plots(out, plots)
    if sites := given.pop("site", None):
        if "stations" in given:
            raise InputError("give --stations or --site, not both")
        given["stations"] = {name: place for name, *place in (site.split(",") for site in sites)}
    result = solve(**given)
    if out is not None:
        result.write(out, plots=plots)
    print(result)


command = Group(
    "doppler",
    [command_of("fit", fit), command_of("pole", pole)],
    help="Orbits and the pole from Doppler counts and range rates.",
)
