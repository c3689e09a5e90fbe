"""The options that commands share."""

import sys
from collections.abc import Callable
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any, TypeAlias

from click import Context

from orbitcore.cli._signature import Argument, Option


def _check_report(_: bool) -> None:
    from orbitcore.workflow.report.page import require_libraries

    require_libraries()


Observations: TypeAlias = Annotated[list[str], Argument(help="CRD files, folders or patterns.")]
Orbits: TypeAlias = Annotated[
    list[str], Option("--orbit", help="SP3, CPF, OEM or a solution's folder: one or more.")
]
Start: TypeAlias = Annotated[str, Option(help="Start in UTC, such as 2026-04-19.")]
Out: TypeAlias = Annotated[Path, Option(help="Folder for the products.")]
Stations: TypeAlias = Annotated[Path | None, Option(help="Positions and velocities (SINEX).")]
Report: TypeAlias = Annotated[
    bool,
    Option("--report", help="Also write report.html, with plots.", check=_check_report),
]
Results: TypeAlias = Annotated[Path | None, Option(help="Folder for tables and plots.")]
Plots: TypeAlias = Annotated[bool, Option(help="Draw plots into --out.")]


def _check_formats(formats: list[str]) -> None:
    from orbitcore.workflow.solve.solution import checked_formats

    checked_formats(formats)


PredictDays: TypeAlias = Annotated[
    float | None, Option(help="How far the orbits go on after the span.")
]
Formats: TypeAlias = Annotated[
    list[str] | None,
    Option(
        "--format",
        help="Orbits also as cpf, or as oem or csv with covariance. May be repeated.",
        check=_check_formats,
    ),
]


def _file(text: str) -> Any:
    return Annotated[Path | None, Option(help=text)]


def _files(name: str, text: str) -> Any:
    return Annotated[list[str] | None, Option(name, help=text)]


_OF_A_SOLUTION = {
    "days": Annotated[
        float | None, Option(help="Length of a solution. Default: the strategy's, 7 for ilrs.")
    ],
    "preset": Annotated[
        str | None, Option(help="ilrs (default), long-arc, geocenter or low-orbit.")
    ],
    "config": _file("TOML file of changes to the preset."),
    "skip_damaged": Annotated[
        bool | None, Option("--skip-damaged", help="Skip and count damaged passes, and go on.")
    ],
    "data": _file("Folder in which the files not named are found by kind."),
    "stations": Stations,
    "post_seismic": _file("That frame's earthquake terms."),
    "eccentricities": _file("Eccentricities (SINEX)."),
    "ocean_loading": _file("Ocean loading (BLQ)."),
    "atmospheric_loading": _file("S1 and S2 loading grid."),
    "gravity": _file("Gravity field (ICGEM). Default: the bundled one."),
    "eop": _file("C04, finals or CSV. Default: installed C04."),
    "ephemeris": _file("SPK file. Default: DE421."),
    "space_weather": _file("CelesTrak's indices, for drag."),
    "apriori": _file("A folder from `orbitcore frame`: recent positions, biases and gravity."),
    "data_handling": _file("The ILRS Data Handling File."),
    "centre_of_mass": _files(
        "--centre-of-mass", "Station-dependent centre-of-mass table. May be repeated."
    ),
    "manoeuvres": _files("--manoeuvres", "Known burns: IDS history or TOML. May be repeated."),
    "initial_orbits": _files(
        "--initial-orbit",
        "SP3, CPF or TLE; may be repeated. Default: the data folder's, or a cold start.",
    ),
}
OF_THE_RANGE_MODEL = (
    *("skip_damaged", "data", "stations", "post_seismic", "eccentricities", "ocean_loading"),
    *("atmospheric_loading", "eop", "ephemeris", "apriori", "data_handling", "centre_of_mass"),
)


def with_shared(*names: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these options of a solution, or all, to take as ``**shared``."""

    def extend(command: Any) -> Any:
        *own, _ = signature(command).parameters.values()
        shared = [
            Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=_OF_A_SOLUTION[name])
            for name in names or _OF_A_SOLUTION
        ]
        command.__signature__ = Signature([*own, *shared])
        return command

    return extend


def passed_on(context: Context, *own: str) -> dict[str, Any]:
    """The options given, but for the command's `own`, as arguments of the function behind it."""
    return {k: v for k, v in context.params.items() if k not in own and v is not None}


def words(text: str) -> list[str]:
    """The items of an option, between commas or spaces."""
    return text.replace(",", " ").split()


def check_plots(out: Path | None, plots: bool) -> None:
    """Refuse before any long work if plots are asked for and cannot be drawn."""
    from orbitcore.workflow.report.plots.figure import require_matplotlib

    if out is not None and plots:
        require_matplotlib()


def progress(line: str) -> None:
    """Progress goes to stderr, so that stdout holds results alone."""
    print(line, file=sys.stderr)
