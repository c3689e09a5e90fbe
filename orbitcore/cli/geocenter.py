"""``orbitcore geocenter``."""

from pathlib import Path
from typing import Annotated, Any

from orbitcore.cli._options import Plots, Results, check_plots, words
from orbitcore.cli._signature import Argument, Option


def _option(text: str, *names: str, metavar: str | None = None) -> Any:
    return Option(*names, help=text, metavar=metavar)


def command(
    inputs: Annotated[
        list[str],
        Argument(
            help="SINEX files, solution folders or campaigns; and series files to set beside them."
        ),
    ],
    method: Annotated[
        list[str] | None,
        _option("geometric, direct or dynamic; repeatable. Default: what the solutions estimated."),
    ] = None,
    stations: Annotated[
        list[Path] | None,
        _option("The reference frame; repeatable. Default: each solution's a priori positions."),
    ] = None,
    post_seismic: Annotated[Path | None, _option("The frame's post-seismic terms.")] = None,
    core: Annotated[
        str | None, _option("Core stations, or all. Default: the dated list.", metavar="7090,...")
    ] = None,
    reject_m: Annotated[float, Option(help="Drop a core station that is off by more.")] = 0.3,
    reject_sigma: Annotated[float, Option(help="Likewise in sigmas; inf for never.")] = 4.0,
    equal_weights: Annotated[
        bool, _option("Weigh core stations alike, not by covariance.", "--equal-weights")
    ] = False,
    per_arc: Annotated[bool, _option("Average daily values over each arc.", "--per-arc")] = False,
    name: Annotated[str, _option("Put this before the name of each series made.")] = "",
    reversed_files: Annotated[
        list[Path] | None, _option("A series file that holds CF - CM; repeatable.", "--reversed")
    ] = None,
    unit: Annotated[str | None, _option("m, cm or mm, for series files that name none.")] = None,
    terms: Annotated[
        str | None,
        _option("Of trend,annual,semiannual. Default: all that a series is long enough for."),
    ] = None,
    weighted_fit: Annotated[
        bool, _option("Weigh the values by their errors in that fit.", "--weighted-fit")
    ] = False,
    start: Annotated[str | None, _option("Leave out earlier values.", metavar="DATE")] = None,
    end: Annotated[str | None, _option("Leave out values from here on.", metavar="DATE")] = None,
    out: Results = None,
    plots: Plots = True,
) -> None:
    """Make geocenter series (CM - CF) from solved arcs, and compare them with published ones."""
    from orbitcore._errors import InputError
    from orbitcore.analysis.geocenter.published import read_geocenter
    from orbitcore.workflow.geocenter.comparison import compare_geocenter, listing
    from orbitcore.workflow.geocenter.series import by_method, geocenter, split_inputs

    check_plots(out, plots)
    solutions, files = split_inputs(inputs)
    if not solutions and (method or stations or core):
        raise InputError("--method, --stations and --core need solutions: no input is SINEX")
    if post_seismic and len(stations or []) != 1:
        raise InputError("post-seismic terms belong to one frame: give one --stations with them")
    published = [read_geocenter(file, unit=unit) for file in files]
    published += [read_geocenter(file, unit=unit, reverse=True) for file in reversed_files or []]
    methods: list[Any] = method or [None]
    frames: list[Any] = stations or [None]
    made = [
        geocenter(
            solutions,
            method=one_method,
            stations=frame,
            post_seismic=post_seismic,
            core=core if core is None or core == "all" else words(core),
            reject_m=reject_m,
            reject_sigma=reject_sigma,
            weighted=not equal_weights,
            per_arc=per_arc,
            name=name,
        )
        for one_method in (methods if solutions else [])
        for frame in frames
    ]
    made = [part for series in made for part in by_method(series)]
    fitted = None if terms is None else words(terms)
    comparison = compare_geocenter(
        *made, *published, terms=fitted, weighted=weighted_fit, start=start, end=end
    )
    if out is None:
        for series in comparison.series[: len(made)]:
            print(listing(series), end="\n\n")
    else:
        comparison.write(out, plots=plots)
    print(comparison)
