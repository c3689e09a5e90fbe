"""Write SP3: version c for one satellite, and d for several."""

import re
import textwrap
from collections.abc import Sequence

import numpy as np

from orbitcore._arrays import Floats, Ints, median
from orbitcore._constants import DAY
from orbitcore._core.text import Column, join_rows, number_column, word_column
from orbitcore._errors import InputError
from orbitcore._units import takes_units
from orbitcore.dynamics.orbit import Orbit
from orbitcore.dynamics.satellites import catalogue
from orbitcore.dynamics.trajectory import Trajectory
from orbitcore.earth.time import Epoch, date_of_mjd, mjd_of_date
from orbitcore.formats.orbits.sp3 import DM_PER_S, KM, MANOEUVRE_FLAG, NO_VALUE
from orbitcore.formats.orbits.writers.sampling import orbits_in, tabulated
from orbitcore.formats.text.output import Target, write_text

_MJD_GPS = mjd_of_date(1980, 1, 6)
_NO_CLOCK = " 999999.999999"
_RECORD_WIDTH = 60
_IDS_IN_A_LINE = 17


@takes_units()
def write_sp3(
    path: Target,
    orbit: Orbit | Trajectory | Sequence[Orbit | Trajectory],
    *,
    comment: str = "",
    frame: str = "ITRF",
    agency: str = "ORBC",
    step_s: float | None = None,
) -> None:
    """Write orbits as SP3 in UTC, as the ILRS does. The format rounds positions to 1 mm.

    Args:
        path: The file to write.
        orbit: One, for version c, or several, for version d. Velocities are written if all have
            them. The row after a break gets the manoeuvre flag.
        comment: Text for the header. Version c has room for about 170 characters.
        frame: The name of the terrestrial frame, up to five characters.
        agency: Who made the orbit, up to four characters.
        step_s: By default a table keeps its epochs, and a trajectory gets 60, 120 or 300 s by
            its height.
    """
    orbit = orbits_in(orbit)
    given = orbit if isinstance(orbit, list | tuple) else [orbit]
    orbits = [tabulated(each, step_s) for each in given]
    ids, comments = _identifiers([each.satellite for each in orbits])
    comments += textwrap.wrap(comment, 57)
    every = Epoch.concatenate([each.epochs for each in orbits])
    seconds = np.round(every - every[0], 7)
    _, firsts, rows = np.unique(seconds, return_index=True, return_inverse=True)
    epochs, moving = every[firsts], all(each.velocity is not None for each in orbits)
    columns = _stamps(epochs)
    for sp3_id, each in zip(ids, orbits, strict=True):
        own, rows = np.split(rows, [len(each.epochs)])
        vectors = np.zeros((len(epochs), 6 if moving else 3))
        vectors[own] = _vectors(each)[:, : vectors.shape[1]]
        flagged = np.zeros(len(epochs), dtype=np.int64)
        flagged[own[list(each.breaks)]] = 1
        columns += _records(f"P{sp3_id}", vectors[:, :3], flagged)
        if moving:
            columns += _records(f"V{sp3_id}", vectors[:, 3:], 0 * flagged)
    kind = ("c" if len(ids) == 1 else "d") + ("V" if moving else "P")
    start = join_rows(_stamps(epochs[:1])).decode()[3:-1]
    first = f"#{kind}{start} {len(epochs):7d}   SLR {frame:>5.5} FIT {agency:>4.4}"
    head = "\n".join([first, *_header(epochs, ids, comments), ""])
    text = join_rows(columns, head.encode(errors="replace"))
    text += b"EOF\n"
    write_text(path, text)


def _records(start: str, vectors: Floats, flagged: Ints) -> list[Column]:
    ends = _NO_CLOCK, _NO_CLOCK + "M".rjust(MANOEUVRE_FLAG.stop - _RECORD_WIDTH)
    numbers = [number_column(each, 14, 6, b"") for each in vectors.T]
    return [word_column([start], 0 * flagged, b""), *numbers, word_column(ends, flagged, b"\n")]


def _identifiers(names: list[str]) -> tuple[list[str], list[str]]:
    """Each satellite's identifier, and comments that name those which had none."""
    ids = []
    for name in names:
        known = catalogue().get(name)
        ids.append(known.sp3_id if known and known.sp3_id else name)
    if not ids or len(set(ids)) < len(ids):
        raise InputError("give one orbit for each satellite: read_orbits joins several of one")
    taken = {*ids, *(each.sp3_id for each in catalogue())}
    free = (f"L{number:02d}" for number in range(100) if f"L{number:02d}" not in taken)
    comments = []
    for index, name in enumerate(ids):
        if not re.fullmatch(r"[A-Z]\d\d", name):
            ids[index] = next(free, "")
            comments.append(f"{ids[index]} is the satellite {'_'.join(name.split())}")
    if "" in ids:
        raise InputError("SP3 has too few identifiers for that many satellites without one")
    return ids, comments


def _vectors(orbit: Orbit) -> Floats:
    vectors = orbit.position / KM
    if orbit.velocity is not None:
        vectors = np.hstack([vectors, orbit.velocity / DM_PER_S])
    if not np.abs(vectors).max() < NO_VALUE:
        raise InputError(f"the orbit of {orbit.satellite} is too large for the columns of SP3")
    return vectors


def _stamps(epochs: Epoch) -> list[Column]:
    day, minute, second = epochs.clock(8)
    days, index = np.unique(day, return_inverse=True)
    dates = (f"*  {d.year:4d} {d.month:2d} {d.day:2d}" for d in map(date_of_mjd, days.tolist()))
    clock = (number_column(each.astype(np.float64), 3, 0, b"") for each in np.divmod(minute, 60))
    return [word_column(dates, index, b""), *clock, number_column(second, 12, 8, b"\n")]


def _header(epochs: Epoch, ids: list[str], comments: list[str]) -> list[str]:
    day, second = (value.item() for value in epochs[0].utc())
    week, weekday = divmod(day - _MJD_GPS, 7)
    step = median(np.diff(epochs - epochs[0])) if len(epochs) > 1 else 0.0
    starts = range(0, max(len(ids), 5 * _IDS_IN_A_LINE), _IDS_IN_A_LINE)
    listed = ["".join((ids[k:] + ["  0"] * _IDS_IN_A_LINE)[:_IDS_IN_A_LINE]) for k in starts]
    system = ids[0][0] if len({each[0] for each in ids}) == 1 else "M"
    room = 4 if len(ids) == 1 else max(4, len(comments))
    return [
        f"## {week:4d} {weekday * DAY + second:15.8f} {step:14.8f} {day:5d} {second / DAY:15.13f}",
        f"+  {len(ids):3d}   {listed[0]}",
        *[f"+        {line}" for line in listed[1:]],
        *["++       " + "  0" * _IDS_IN_A_LINE] * len(listed),
        f"%c {system}  cc UTC ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        "%c cc cc ccc ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        *["%f  0.0000000  0.000000000  0.00000000000  0.000000000000000"] * 2,
        *["%i    0    0    0    0      0      0      0      0         0"] * 2,
        *[f"/* {line:57}" for line in [*comments, "", "", "", ""][:room]],
    ]
