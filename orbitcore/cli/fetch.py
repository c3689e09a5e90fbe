"""``orbitcore fetch``."""

from pathlib import Path
from typing import Annotated

from click import Context

from orbitcore._errors import InputError, OrbitcoreError
from orbitcore.cli._options import passed_on, progress
from orbitcore.cli._signature import Option


def command(
    context: Context,
    start: Annotated[str, Option(help="First day, such as 2026-04-19.")],
    data: Annotated[Path, Option("--data", "--out", help="The data folder to fill.")],
    end: Annotated[str | None, Option(help="The day after the last.")] = None,
    days: Annotated[int | None, Option(help="Length of the span, in place of --end.")] = None,
    satellites: Annotated[
        list[str] | None,
        Option("--satellite", help="May be repeated. Default: both LAGEOS."),
    ] = None,
    kinds: Annotated[
        list[str] | None,
        Option(
            "--kind",
            help="normal_points, orbits, predictions, stations, eop, gravity, data_handling or "
            "space_weather. May be repeated. Default: the first six.",
        ),
    ] = None,
    archives: Annotated[Path | None, Option(help="A TOML file of other addresses.")] = None,
    mirror: Annotated[str | None, Option(help="A server to ask for the same paths.")] = None,
    refresh: Annotated[bool, Option("--refresh", help="Download cached files again.")] = False,
    timeout_s: Annotated[float, Option("--timeout", help="Seconds to wait for a server.")] = 30.0,
    retries: Annotated[int, Option(help="Further attempts after a failure.")] = 3,
) -> None:
    """Download normal points, orbits, station files, EOP and a gravity field into a data folder."""
    from orbitcore._constants import DAY
    from orbitcore.earth.time import Epoch
    from orbitcore.workflow.data.fetch import fetch

    if (end is None) == (days is None):
        raise InputError("give either --end or --days")
    last = end if days is None else Epoch.parse(start) + days * DAY
    report = fetch(**passed_on(context, "days", "end"), end=last, progress=progress)
    for heading, items in (("missing", report.missing), ("failed", report.failed)):
        for item in items:
            print(f"{heading}: {item}")
    print(
        f"{len(report.downloaded)} downloaded, {len(report.cached)} already there, "
        f"{len(report.missing)} missing, {len(report.failed)} failed"
    )
    if report.failed:
        raise OrbitcoreError("some downloads failed: run the command again to retry only those")
    if not report.downloaded and not report.cached:
        raise OrbitcoreError("the archives have none of these files: check dates and addresses")
