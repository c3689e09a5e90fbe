"""Why an observation cannot enter a solution, as far as that is known before any orbit is."""

from collections.abc import Sequence

import numpy as np

from orbitcore._arrays import distinct
from orbitcore._errors import InputError, warn
from orbitcore.dynamics.satellites import Catalogue
from orbitcore.earth.time import Epoch, date_of_mjd
from orbitcore.measurements.laser.source import LaserSource
from orbitcore.measurements.source import OUTSIDE, ObservationSource, left_out


def screen(
    sources: Sequence[ObservationSource], known: Catalogue, arcs: Sequence[tuple[float, float]]
) -> None:
    """Give each row the first reason not to use it. Warns of each cause."""
    what, start, end = " and ".join(each.name for each in sources), arcs[0][0], arcs[-1][1]
    read = np.concatenate([each.mjd for each in sources])
    if not len(read):
        raise InputError(f"there are no {what} to solve from")
    for source in sources:
        outside = (source.mjd < start) | (source.mjd >= end)
        if isinstance(source, LaserSource):  # so that the other reasons count within the span
            source.reason[outside] = ""
        source.exclude(outside, OUTSIDE)
        for name in distinct(source.satellite[source.open]).tolist():
            try:
                known.find(name)
            except InputError as error:
                rows = source.exclude(source.satellite == name, "satellite not in the catalogue")
                warn(f"{rows.sum()} {source.name} are not used: {error}")
        source.screen()
    _thin_arcs(sources, arcs, what)
    if not any(each.open.any() for each in sources):
        reasons = "; ".join(f"{count} are {why!r}" for why, count in left_out(sources).items())
        raise InputError(
            f"no usable {what} from {date_of_mjd(start)} on for {end - start:g} days: of the "
            f"{len(read)} read from {date_of_mjd(read.min())} to {date_of_mjd(read.max())}, "
            f"{reasons}"
        )


def warn_of_gaps(sources: Sequence[ObservationSource], arcs: Sequence[tuple[float, float]]) -> None:
    """Name the arcs in which a satellite gets no orbit, and the other days without a usable row."""
    what = " and ".join(each.name for each in sources)
    usable = np.concatenate([each.mjd[each.open] for each in sources])
    names = np.concatenate([each.satellite[each.open] for each in sources])
    days = np.arange(np.floor(arcs[0][0]), arcs[-1][1])
    days = np.array(sorted({*days.tolist()} - {*np.floor(usable).tolist()}))
    everyone = {*names.tolist()}
    for start, end in arcs:
        seen = names[(usable >= start) & (usable < end)]
        if unseen := sorted(everyone - {*seen.tolist()}):
            first, last = (Epoch.from_mjd_utc(each).iso(0) for each in (start, end))
            warn(
                f"no {what} of {', '.join(unseen)} in the arc from {first} to {last}: "
                "no orbit is given there"
            )
        if not len(seen):
            days = days[(days + 1.0 <= start) | (days >= end)]
    if len(days):
        dates = ", ".join(str(date_of_mjd(day)) for day in days)
        warn(f"no {what} on {dates}: the orbits are predicted there, and Earth orientation is not")


def _thin_arcs(
    sources: Sequence[ObservationSource], arcs: Sequence[tuple[float, float]], what: str
) -> None:
    for name in sorted({n for each in sources for n in each.satellite[each.open].tolist()}):
        own = [each.open & (each.satellite == name) for each in sources]
        for start, end in arcs:
            masks = zip(sources, own, strict=True)
            parts = [(s, rows & (s.mjd >= start) & (s.mjd < end)) for s, rows in masks]
            parts = [(source, rows) for source, rows in parts if rows.any()]
            count = sum(rows.sum() * max(len(source.components), 1) for source, rows in parts)
            if count < min((source.fewest for source, _ in parts), default=0):
                out = sum(
                    s.exclude(rows, f"too few {what} for an orbit").sum() for s, rows in parts
                )
                warn(
                    f"{name} has only {out} {what} in the arc from {date_of_mjd(start)}, "
                    "too few for an orbit: they are not used"
                )
