"""From the passes that a ranging file holds to one table: dates, weather, and repeats."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import chain
from typing import Any

import numpy as np

from orbitcore._arrays import Floats, Ints, runs
from orbitcore._constants import DAY, SPEED_OF_LIGHT
from orbitcore._errors import FormatError, warn
from orbitcore.dynamics.satellites import catalogue
from orbitcore.earth.plausible import WEATHER_QUANTITIES, check_unit, implausible
from orbitcore.earth.time import Epoch
from orbitcore.formats.text.dates import time_span
from orbitcore.formats.text.input import Text
from orbitcore.measurements.laser.ranges import TRANSMIT, Ranges

METRES_PER_PS = 0.5e-12 * SPEED_OF_LIGHT  # of one-way range, for two-way time
OPEN_END = 12 * 3600.0  # how long a pass may last whose end is not given
UNFIT = "flagged as unfit by the station"
_SAME_EPOCH = 1e-6
_PASSES_BACK = 20
_WEATHER_HOLDS = 2 * 3600.0  # in which pressure seldom moves the zenith delay by over 5 mm

#: Line, second of day, time of flight, epoch event, window, raw count, RMS (ps), noise flag.
RANGE_WIDTH = 8
#: Line, second of day, and the quantities of `WEATHER_QUANTITIES` (NaN if missing).
WEATHER_WIDTH = 5


def no_rows() -> "array[float]":
    """Rows lie end to end in one array: an object each would keep the garbage collector busy."""
    return array("d")


def table_of(rows: "array[float]", width: int) -> Floats:
    """A view, through which the rows can be changed."""
    return np.frombuffer(rows).reshape(-1, width)


@dataclass(slots=True)
class Pass:
    """One pass as its file gives it. Its records' seconds of day lie within 12 h of `middle`."""

    source: str
    station: tuple[str, int, int]  # pad, system, occupancy
    target: tuple[str, str]  # name, ILRS identifier
    day: int
    middle: float
    normal_points: bool = True
    release: int = 0
    produced: tuple[int, ...] = ()
    troposphere_applied: bool = False
    centre_of_mass_applied: bool = False
    excluded: str = ""
    rows: "array[float]" = field(default_factory=no_rows)
    wavelengths: list[float] = field(default_factory=list)
    weather: "array[float]" = field(default_factory=no_rows)
    earlier_weather: tuple[float, ...] = (np.nan,) * 3  # for quantities that it has no record of

    def instant(self, second: float) -> float:
        """A record's second of day as seconds since MJD 0, to within leap seconds."""
        return (self.day + max(-1, min(1, round((self.middle - second) / DAY)))) * DAY + second


def check_time_scale(code: int | None) -> str:
    """Why ranges in a station's time scale cannot be used; empty if it is UTC.

    Codes 3, 4 and 7 are UTC by the USNO, GPS and the BIPM, and those from 10 by the station.
    """
    return "" if code in (3, 4, 7) or (code or 0) >= 10 else "time scale is not UTC"


@dataclass
class Damage:
    """What to do about a damaged pass: raise its error, or warn of it and count it."""

    skip: bool = False
    messages: list[str] = field(default_factory=list)

    def report(self, error: FormatError, outcome: str = "the pass is skipped") -> None:
        if not self.skip:
            raise error from None
        self.messages.append(str(error))
        warn(f"{error}; {outcome}")


@cache
def identify(name: str, ilrs_id: str) -> str:
    """The catalogue's name for a target or, failing that, the file's."""
    known = catalogue().get(ilrs_id) or catalogue().get(name)
    return known.name if known else name.lower()


def screen_weather(text: Text, passes: Sequence[Pass], damage: Damage) -> None:
    """Blank impossible weather values of one file, with a warning.

    One station's faulty sensor must not stop a network's week. But if no value of a quantity
    in the file is possible, its unit is wrong, and that is an error.
    """
    owner, table = _stack([each.weather for each in passes], WEATHER_WIDTH)
    for column, quantity in enumerate(WEATHER_QUANTITIES, 2):
        values = table[:, column]
        wrong = implausible(quantity, values)
        if not wrong.any():
            continue
        first = np.argmax(wrong)
        error = text.error(int(table[first, 0]), check_unit(quantity, values[first]))
        # A dead sensor reads zero in any unit.
        if np.all(wrong | np.isnan(values)) and np.any(values[wrong] != 0.0):
            damage.report(error, "the file's values of it are left out")
        else:
            stations = ", ".join(sorted({passes[i].station[0] for i in owner[wrong]}))
            warn(f"{error}; left out {wrong.sum()} such value(s), of station {stations}")
        values[wrong] = np.nan
        for index in np.unique(owner[wrong]).tolist():
            start, end = np.searchsorted(owner, [index, index + 1])
            table_of(passes[index].weather, WEATHER_WIDTH)[:] = table[start:end]


def carry_weather(passes: Sequence[Pass]) -> None:
    """Let a station's weather serve its later passes in one file: CRD repeats only changes."""
    earlier: dict[tuple[str, int, int], list[Pass]] = defaultdict(list)
    for each in passes:
        if each.rows and (not each.weather or math.isnan(sum(each.weather[:WEATHER_WIDTH]))):
            start = each.instant(each.rows[1])
            records = sorted(
                (abs(start - other.instant(row[1])), row[2:])
                for other in earlier[each.station][-_PASSES_BACK:]
                for row in table_of(other.weather, WEATHER_WIDTH).tolist()
            )
            near = [values for age, values in records if age <= _WEATHER_HOLDS]
            each.earlier_weather = tuple(
                next((values[k] for values in near if not math.isnan(values[k])), math.nan)
                for k in range(len(WEATHER_QUANTITIES))
            )
        if each.weather:
            earlier[each.station].append(each)


def _stack(groups: Sequence["array[float]"], width: int) -> tuple[Ints, Floats]:
    """The group of each row, and all rows as one table."""
    owner = np.repeat(np.arange(len(groups)), [len(group) // width for group in groups])
    return owner, np.frombuffer(bytearray().join(groups)).reshape(-1, width)


def _date(passes: Sequence[Pass], owner: Ints, second: Floats) -> tuple[Epoch, Floats]:
    """The epochs of records, and their seconds from the midnight before their pass began."""
    day = np.array([each.day for each in passes], dtype=np.int64)
    middle = np.array([each.middle for each in passes])[owner]
    later = np.clip(np.rint((middle - second) / DAY), -1, 1).astype(np.int64)
    epochs = Epoch.from_utc(day[owner] + later, second)
    return epochs, epochs - Epoch.from_utc(day)[owner]


def weather_records(passes: Sequence[Pass]) -> tuple[Ints, Epoch, Floats, Floats]:
    """Of every weather record: its pass, epoch, seconds within the pass, and values (n, 3)."""
    owner, table = _stack([each.weather for each in passes], WEATHER_WIDTH)
    return owner, *_date(passes, owner, table[:, 1]), table[:, 2:]


def _interpolate_weather(passes: Sequence[Pass], owner: Ints, elapsed: Floats) -> Floats:
    """Linear in time between a pass's own records, and constant beyond the first and last."""
    record_owner, _, record_time, values = weather_records(passes)
    result = np.reshape([each.earlier_weather for each in passes], (-1, 3))[owner].T.copy()
    # Complex numbers sort by their real part first: by pass, and within it by time.
    keys, wanted = record_owner + 1j * record_time, owner + 1j * elapsed
    order = np.argsort(keys, kind="stable")
    known = None
    for column, interpolated in zip(values.T, result, strict=True):
        if known is None or not np.array_equal(known, ~np.isnan(column)):  # as a rule it is
            usable = order[(known := ~np.isnan(column))[order]]
            edges = np.searchsorted(record_owner[usable], np.arange(len(passes) + 1))
            first, last = edges[owner], edges[owner + 1] - 1
            rows = np.flatnonzero(first <= last)
            following = np.searchsorted(keys[usable], wanted[rows], side="right")
            before = usable[np.clip(following - 1, first[rows], last[rows])]
            after = usable[np.clip(following, first[rows], last[rows])]
            span = record_time[after] - record_time[before]
            share = (elapsed[rows] - record_time[before]) / np.where(span > 0.0, span, np.inf)
        interpolated[rows] = column[before] + share * (column[after] - column[before])
    return result


def range_dates(passes: Sequence[Pass]) -> tuple[Ints, Floats]:
    """Of every range: its pass, and its MJD in UTC."""
    owner, table = _stack([each.rows for each in passes], RANGE_WIDTH)
    return owner, _date(passes, owner, table[:, 1])[0].mjd_utc


def assemble(passes: Sequence[Pass], damage: Damage) -> Ranges:
    """The ranges of all passes, in the order read."""
    passes = [each for each in passes if each.rows]
    owner, table = _stack([each.rows for each in passes], RANGE_WIDTH)

    def spread(values: list[Any], kind: Any) -> Any:
        return np.array(values, dtype=kind)[owner]

    line, second, flight, event, window, count, rms, noise = table.T.copy()
    epochs, elapsed = _date(passes, owner, second)
    pressure, temperature, humidity = _interpolate_weather(passes, owner, elapsed)
    excluded = spread([each.excluded for each in passes], object)
    excluded[(noise > 0) & (excluded == "")] = "flagged as noise"
    excluded[event > TRANSMIT] = "one-way range"
    ranges = Ranges(
        satellite=spread([identify(*each.target) for each in passes], np.str_),
        satellite_id=spread([each.target[1] for each in passes], np.str_),
        station=spread([each.station[0] for each in passes], np.str_),
        system=spread([each.station[1] for each in passes], np.int64),
        occupancy=spread([each.station[2] for each in passes], np.int64),
        epochs=epochs,
        epoch_event=event.astype(np.int64),
        time_of_flight=flight,
        wavelength_nm=np.fromiter(chain.from_iterable(p.wavelengths for p in passes), np.float64),
        pressure_hpa=pressure,
        temperature_k=temperature,
        humidity_pct=humidity,
        bin_rms=rms * METRES_PER_PS,
        raw_count=count.astype(np.int64),
        window=window,
        pass_index=owner,
        troposphere_applied=spread([each.troposphere_applied for each in passes], np.bool_),
        centre_of_mass_applied=spread([each.centre_of_mass_applied for each in passes], np.bool_),
        source=spread([each.source for each in passes], object),
        line=line.astype(np.int64),
        excluded=excluded,
        skipped=tuple(damage.messages),
    )
    if passes:
        seconds = epochs - epochs[0]
        for rivals in _overlapping(ranges, seconds):
            _exclude_repeats(ranges, passes, rivals, seconds)
    return ranges


def _overlapping(ranges: Ranges, seconds: Floats) -> Iterator[list[Ints]]:
    """The rows of passes of one station, satellite and colour that overlap in time."""
    colour = np.rint(ranges.wavelength_nm)
    order = np.lexsort((seconds, colour, ranges.pass_index))
    changes = (np.diff(ranges.pass_index[order]) != 0) | (np.diff(colour[order]) != 0)
    edges = np.r_[0, np.flatnonzero(changes) + 1, len(order)]
    first, last = order[edges[:-1]], order[edges[1:] - 1]
    kinds = colour[first], ranges.satellite[first], ranges.station[first]
    rank = np.lexsort((edges[:-1], seconds[last], seconds[first], *kinds))
    heads, lengths = runs(*(each[rank] for each in kinds))
    # Where any two overlap, so do two that follow one another.
    touches = np.append(False, seconds[first[rank[1:]]] <= seconds[last[rank[:-1]]] + _SAME_EPOCH)
    touches[heads] = False
    for kind in np.flatnonzero(np.logical_or.reduceat(touches, heads)):
        spans = rank[heads[kind] : heads[kind] + lengths[kind]]
        reach = np.maximum.accumulate(seconds[last[spans]])
        apart = seconds[first[spans[1:]]] > reach[:-1] + _SAME_EPOCH
        starts, counts = runs(np.cumsum(np.append(True, apart)))
        for start, count in zip(starts[counts > 1], counts[counts > 1], strict=True):
            yield [order[edges[each] : edges[each + 1]] for each in spans[start : start + count]]


def _exclude_repeats(
    ranges: Ranges, passes: Sequence[Pass], rivals: list[Ints], seconds: Floats
) -> None:
    """Prefer normal points, then the later release, the later file, and the first read."""

    def rank(rows: Ints) -> tuple[bool, int, tuple[int, ...], int]:
        index = int(ranges.pass_index[rows[0]])
        return passes[index].normal_points, passes[index].release, passes[index].produced, -index

    kept: list[Ints] = []
    for rows in sorted(rivals, key=rank, reverse=True):
        # A pass that is of no use displaces none, unless its station withdraws the data by it.
        if passes[ranges.pass_index[rows[0]]].excluded not in ("", UNFIT):
            continue
        times, own = seconds[rows], rank(rows)
        for better in kept:
            others, other = seconds[better], rank(better)
            if times[0] > others[-1] + _SAME_EPOCH or times[-1] < others[0] - _SAME_EPOCH:
                continue
            if other[:2] > own[:2]:
                reason = "superseded release" if other[0] == own[0] else "given as normal points"
                ranges.excluded[rows] = reason
                break
            nearest = others[np.searchsorted(others, times - _SAME_EPOCH).clip(max=len(others) - 1)]
            ranges.excluded[rows[np.abs(nearest - times) <= _SAME_EPOCH]] = "repeated pass"
        if np.any(ranges.excluded[rows] == "") or not kept:
            kept.append(rows)


def describe_ranges(ranges: Ranges) -> dict[str, Any]:
    """What a summary says of ranges."""

    def counts(values: Any) -> dict[str, int]:
        names, numbers = np.unique(values, return_counts=True)
        return dict(zip(map(str, names.tolist()), numbers.tolist(), strict=True))

    summary: dict[str, Any] = {"records": len(ranges), "passes": len(np.unique(ranges.pass_index))}
    if len(ranges):
        mean = 0.5 * SPEED_OF_LIGHT * float(ranges.time_of_flight.mean())
        summary |= {**time_span(ranges.epochs, 3), "mean_range_m": round(mean, 4)}
    no_weather = np.isnan(ranges.pressure_hpa + ranges.temperature_k + ranges.humidity_pct)
    return summary | {
        "satellites": counts(ranges.satellite),
        "stations": counts(ranges.station),
        "wavelengths_nm": counts(ranges.wavelength_nm),
        "without_weather": int(no_weather.sum()),
        "excluded": counts(ranges.excluded[ranges.excluded != ""]),
    }
