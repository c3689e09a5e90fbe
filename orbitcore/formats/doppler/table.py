"""A table of range rates, received frequencies or counts, such as DopTrack's."""

import re
from typing import Any

import numpy as np

from orbitcore._arrays import Bools, Floats, Strings
from orbitcore._constants import DAY
from orbitcore.earth.plausible import WEATHER_QUANTITIES
from orbitcore.earth.time import Epoch
from orbitcore.formats.doppler.doptrack import PassMetadata
from orbitcore.formats.text.input import Source, Text, read_text
from orbitcore.formats.text.table import CsvFile, has_columns, read_table
from orbitcore.formats.weather.series import screen_readings
from orbitcore.measurements.doppler import data as doppler_data
from orbitcore.measurements.doppler.data import (
    LINKS,
    MAX_INTERVAL_S,
    MAX_RANGE_RATE,
    TWO_WAY,
    Doppler,
    rate_of_frequency,
)

_COLUMNS = {
    "time": ("time_utc", "utc", "epoch", "datetime", "date_time", "timestamp", "time_s"),
    "start_utc": ("start",),
    "end_utc": ("end",),
    "date": ("date_utc",),
    "satellite": (),
    "station": ("site",),
    "range_rate_m_s": ("range_rate", "rangerate", "rangerate_m_s"),
    "range_rate_km_s": ("rangerate_km_s",),
    "frequency_hz": ("frequency", "received_hz"),
    "count": ("cycles", "count_cycles"),
    "interval_s": ("interval",),
    "nominal_hz": ("nominal", "transmitted_hz"),
    "reference_hz": ("reference",),
    "link": (),
    "time_marks": (),
    **dict.fromkeys(WEATHER_QUANTITIES, ()),
}
#: Where in its count each kind of time lies, in intervals before the middle.
_TIMES = {"time": 0.0, "start_utc": 0.5, "end_utc": -0.5}
_OBSERVED = ("range_rate_m_s", "range_rate_km_s", "count", "frequency_hz")
_RADIO_HZ = 1e6, 1e12
_TITLE_LINES = 100
_NUMBERS = re.compile(r"\s*-?\d[-+\d.,;eE\s]{30,}")


def recognise(text: Text) -> bool:
    return _required(text) is not None


def summarise(text: Text) -> dict[str, Any]:
    """The number of rows. One whose seconds count from its metadata is summarised undated."""
    table = _table(text)
    summary = {"format": "Doppler table", "records": len(table)}
    if not _has_seconds(table):
        return summary | doppler_data.describe(doppler_data.merge([read_doppler_table(text)]))
    name = next(name for name in _OBSERVED if name in table)
    span, mean = float(np.ptp(_seconds(table))), float(np.sum(table.numbers(name) / len(table)))
    return summary | {"span_s": span, f"mean_{name}": round(mean, 6)}


def read_doppler_table(source: Source, metadata: PassMetadata | None = None) -> Doppler:
    """Read a table; docs/doppler.md lists the columns. Metadata stand in for absent ones."""
    table = _table(source)
    given: dict[str, Any] = {}
    if metadata is not None:
        given = {
            "satellite": metadata.satellite,
            "station": metadata.station,
            "sites": {metadata.station: metadata.position},
            "elements": (metadata.elements,),
        }
    given |= {name: table.strings(name) for name in ("satellite", "station") if name in table}
    for name in (name for name in WEATHER_QUANTITIES if name in table):
        values = table.numbers(name, missing=True)
        given[name] = screen_readings(table.text, table.line_numbers, name, values)
    link = _choice(table, "link", LINKS)
    at_transmitter = _choice(table, "time_marks", ("receiver", "transmitter")) == "transmitter"
    interval = np.zeros(len(table))
    if "interval_s" in table:
        interval = _within(table, "interval_s", 0.0, MAX_INTERVAL_S)
    nominal = np.full(len(table), metadata.frequency_hz if metadata else np.nan)
    if "nominal_hz" in table:
        nominal = _within(table, "nominal_hz", *_RADIO_HZ)
    rate = _range_rate(table, interval, nominal, at_transmitter, link == TWO_WAY)
    cause = f"the range rate is beyond {MAX_RANGE_RATE:g} m/s: check the units and the frequencies"
    table.refuse(~(np.abs(rate) <= MAX_RANGE_RATE), cause)
    return doppler_data.create(
        _epochs(table, interval, metadata),
        rate,
        interval_s=interval,
        frequency_hz=nominal,
        link=link,
        at_transmitter=at_transmitter,
        source=table.text.name,
        line=table.line_numbers,
        **given,
    )


def _required(text: Text) -> tuple[str, str] | None:
    # Seeking a header is slow: look no further than the first row of numbers.
    head = text.head(_TITLE_LINES)
    last = next((i for i, line in enumerate(head) if _NUMBERS.fullmatch(line)), len(head))
    text = Text(text.name, "".join(f"{line}\n" for line in head[:last]))
    for observed in (name for name in _OBSERVED if has_columns(text, _COLUMNS, [name])):
        # Many a table has a count; only with a frequency is it one of cycles.
        also = ["nominal_hz"] if observed == "count" else []
        for time in _TIMES:
            if has_columns(text, _COLUMNS, [time, observed, *also]):
                return time, observed
    return None


def _table(source: Source) -> CsvFile:
    text = read_text(source)
    return read_table(text, _COLUMNS, _required(text) or ("time", _OBSERVED[0]))


def _within(table: CsvFile, name: str, low: float, high: float) -> Floats:
    values = table.numbers(name)
    cause = f"{name} is outside {low:g} to {high:g}: check its unit"
    table.refuse((values < low) | (values > high), cause)
    return values


def _choice(table: CsvFile, name: str, choices: tuple[str, ...]) -> Strings:
    values = np.char.lower(table.strings(name, choices[0]))
    table.refuse(~np.isin(values, choices), f"{name} is one of {', '.join(choices)}")
    return values


def _range_rate(
    table: CsvFile, interval: Floats, nominal: Floats, at_transmitter: Bools, two_way: Bools
) -> Floats:
    if "range_rate_m_s" in table:
        return table.numbers("range_rate_m_s")
    if "range_rate_km_s" in table:
        return 1e3 * _within(table, "range_rate_km_s", -MAX_RANGE_RATE / 1e3, MAX_RANGE_RATE / 1e3)
    table.refuse(np.isnan(nominal), "a column nominal_hz is needed: the frequency transmitted")
    if "count" in table:
        table.refuse(interval < 1e-6, "a count needs its length, in a column interval_s")
        reference = nominal
        if "reference_hz" in table:
            reference = _within(table, "reference_hz", *_RADIO_HZ)
        beat = _within(table, "count", -1e15, 1e15) / interval
        # Timed by the transmitter, the cycles sent are known and the receiver's are counted.
        shift = np.where(at_transmitter, nominal / (nominal + beat), 1.0) * (
            reference - nominal - beat
        )
    else:
        shift = _within(table, "frequency_hz", *_RADIO_HZ) - nominal
    return rate_of_frequency(shift, nominal, at_transmitter) / np.where(two_way, 2.0, 1.0)


def _has_seconds(table: CsvFile) -> bool:
    """Whether times are plain numbers. One of eight digits or more may be a date: 20200401."""
    if "time" not in table or "date" in table:
        return False
    try:
        return abs(float(table.strings("time")[0].replace(",", "."))) < 1e7
    except ValueError:
        return False


def _seconds(table: CsvFile) -> Floats:
    return _within(table, "time", -DAY, DAY)


def _epochs(table: CsvFile, interval: Floats, metadata: PassMetadata | None) -> Epoch:
    if _has_seconds(table):
        if metadata is None:
            cause = "the times are seconds: give dates, or the .yml metadata of the same name too"
            raise table.error(0, cause)
        return metadata.epoch + _seconds(table)
    name = next(name for name in _TIMES if name in table)
    tags = table.epochs("date", clock=name) if "date" in table else table.epochs(name)
    if "start_utc" in table and "end_utc" in table and "interval_s" not in table:
        raise table.text.error(None, "give the length of each count as a column interval_s")
    return tags + _TIMES[name] * interval
