"""The records of the Consolidated Laser Ranging Data format (CRD), versions 1 and 2."""

import math
import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

from orbitcore._constants import DAY
from orbitcore._core.crd import CrdLines
from orbitcore._errors import FormatError
from orbitcore.earth.plausible import check_unit
from orbitcore.earth.time import day_and_second
from orbitcore.formats.ranging.calibrations import Calibration, Calibrations
from orbitcore.formats.ranging.passes import (
    OPEN_END,
    RANGE_WIDTH,
    UNFIT,
    Damage,
    Pass,
    check_time_scale,
    no_rows,
)
from orbitcore.formats.text.dates import check_day
from orbitcore.formats.text.input import Text
from orbitcore.measurements.laser.ranges import TRANSMIT

_MISSING = frozenset(("na", "-na", "nan", "-nan"))
_UNUSED = frozenset(
    ["00", "12", "21", "30", "41", "42", "50", "60", "h5", "H5"]
    + [f"{kind}{digit}" for kind in "cC" for digit in range(1, 8)]
    + [f"9{digit}" for digit in range(10)]
)
_EVENTS = {f"{zero}{event}": float(event) for event in range(7) for zero in ("", "0")}
_TWO_WAY, _MIXED = 2, 4
_NORMAL_POINTS, _ENGINEERING = 1, 2
_UNFIT_FOR_SCIENCE = 2
_LONGEST_FLIGHT = 3.0  # seconds: beyond the Moon
# Files that end without a line end leave H9 in front of the next record when they are joined.
_JOINED = re.compile(r"\s*(?:[hH]9)+(?=\S)")
_STATION = re.compile(r"\s(\d{4})\s+(\d\d?)\s+(\d\d?)\s+(\d{1,9}|-1|-?na)")


class _Nature(NamedTuple):
    """What H4 says of a pass, beside its times."""

    normal_points: bool
    release: int
    troposphere_applied: bool
    centre_of_mass_applied: bool
    delay_applied: bool
    excluded: str


def _number(field: str, name: str) -> float:
    """A number, or NaN for the format's ways to say that there is none."""
    try:
        value = float(field)
    except ValueError:
        if field.lower() in _MISSING:
            return math.nan
        raise ValueError(f"the {name} {field!r} is not a number") from None
    if abs(value) > 1e15:
        raise ValueError(f"the {name} {field!r} is out of range")
    return math.nan if value == -1.0 else value


@lru_cache(maxsize=1024)  # headers repeat their fields
def _whole(field: str, name: str, highest: int, missing: int | None = None) -> int:
    if missing is not None and (field.lower() in _MISSING or field == "-1"):
        return missing
    if not (field.isdecimal() and len(field) < 12 and int(field) <= highest):
        raise ValueError(f"the {name} {field!r} is not a whole number from 0 to {highest}")
    return int(field)


def _second_of_day(field: str) -> float:
    second = _number(field, "second of day")
    if not 0.0 <= second < 2.0 * DAY:  # some stations count on through midnight
        raise ValueError(f"{field!r} is not a second of the day")
    return second


@lru_cache(maxsize=256)
def _day(date: str) -> int:
    return _checked_time([*date.split(), "0", "0", "0"])[0]


def _checked_time(fields: list[str]) -> tuple[int, float]:
    names = ("year", "month", "day", "hour", "minute", "second")
    numbers = tuple(map(_whole, fields, names, (9999, 12, 31, 24, 60, 60)))
    day, second = day_and_second(numbers, overflow=True)
    return check_day(day), second


@lru_cache(maxsize=256)
def _station_and_scale(line: str) -> tuple[tuple[str, int, int], int | None]:
    # The name may be blank or hold a space; the four numbers after it are what counts.
    numbers = _STATION.search(" ".join(line.split()))
    if numbers is None:
        raise ValueError("H2 needs a four-digit pad, then system, occupancy and time scale")
    scale = int(numbers[4]) if numbers[4].isdecimal() else None
    return (numbers[1], int(numbers[2]), int(numbers[3])), scale


@lru_cache(maxsize=256)
def _nature(kind: str, rest: str) -> _Nature:
    release, *flags = rest.split()
    troposphere, centre_of_mass, _, delay = (bool(_whole(x, "flag", 1, 0)) for x in flags[:4])
    data, number = _whole(kind, "data type", 2), _whole(release, "release", 99, 0)
    excluded = "engineering data" if data == _ENGINEERING else ""
    if _whole(flags[5], "range type", 4) not in (_TWO_WAY, _MIXED):
        excluded = "one-way range"
    elif flags[6:] and _whole(flags[6], "quality alert", 2, 0) == _UNFIT_FOR_SCIENCE:
        excluded = UNFIT
    # Stations 1874 and 1891 clear the delay's flag on normal points that are free of it.
    normal = data == _NORMAL_POINTS
    return _Nature(normal, number, troposphere, centre_of_mass, delay or normal, excluded)


@lru_cache(maxsize=256)
def _configuration(line: str) -> tuple[str, float]:
    fields = _fields(line, 4, 20)
    return fields[3], _number(fields[2], "wavelength")


def _calibration(line: str) -> Calibration | None:
    fields = _fields(line, 8, 20)
    second, delay = _number(fields[1], "second of day"), _number(fields[7], "system delay")
    # The other types are of one direction only, or of the target.
    if _whole(fields[2], "type of calibration", 5, 0) or math.isnan(delay):
        return None
    second, combined = 0.0 if math.isnan(second) else second, fields[16:17] == ["3"]
    return Calibration(fields[3], second, 1e-12 * delay, combined)


@lru_cache(maxsize=256)
def _version_and_date(line: str) -> tuple[int, tuple[int, ...]]:
    fields = _fields(line, 3, 7)
    version = _whole(fields[2], "version", 99)
    if fields[1].upper() != "CRD" or version > 2:
        raise ValueError("only CRD versions 1 and 2 can be read")
    return version, tuple(map(_date_field, fields[3:]))


@lru_cache(maxsize=256)
def _date_field(field: str) -> int:
    return _whole(field, "production date", 9999, 0)


@lru_cache(maxsize=256)
def _name_and_identifier(line: str) -> tuple[str, str]:
    fields = _fields(line, 5, 8)
    return fields[1], f"{_whole(fields[2], 'ILRS identifier', 99_999_999, 0):07d}"


def _fields(line: str, fewest: int, most: int) -> list[str]:
    fields = line.split()
    if not fewest <= len(fields) <= most:
        cause = "is cut short" if len(fields) < fewest else "runs into another"
        raise ValueError(f"the record {cause}: it has {len(fields)} fields")
    return fields


class CrdParser:
    """Reads one file. Headers hold until they are replaced; H4 opens a pass and H8 closes it."""

    def __init__(self, text: Text, damage: Damage) -> None:
        self.passes: list[Pass] = []
        self.versions: set[int] = set()
        self._text, self._damage = text, damage
        self._line = 0
        self._produced: tuple[int, ...] = ()
        self._station: tuple[str, int, int] | None = None
        self._target: tuple[str, str] | None = None
        self._wavelengths: dict[str, tuple[int, float]] = {}  # line and value, by configuration
        self._time_scale: int | None = None
        self._calibrations = Calibrations(_calibration)
        self._delays: list[str] = []  # the calibration records of the open pass
        self._weather = no_rows()
        self._configurations: list[str] = []  # of each range of the open pass
        self._pass: Pass | None = None
        self._delay_applied = True
        self._damaged = False
        self._ended = False
        self._parse()

    def _parse(self) -> None:
        readers: dict[str, Callable[[str], None]] = {
            "10": self._shot,
            "11": self._normal_point,
            "20": self._weather_record,
            "40": self._calibration_record,
            "c0": self._configuration_record,
            "h1": self._format_header,
            "h2": self._station_header,
            "h3": self._target_header,
            "h4": self._open_pass,
            "h8": self._close_pass,
            "h9": self._end_file,
        }
        readers |= {name.upper(): reader for name, reader in readers.items()}
        usual = {f"{name}{rest}": reader for name, reader in readers.items() for rest in ("", " ")}
        lines = CrdLines(self._text.content, _UNUSED)
        while True:
            while self._pass is None and self._plain_pass(lines):
                pass
            # The compiled reader takes plain ranges and weather, and leaves the rest to this one.
            rows = None if self._pass is None else self._pass.rows
            if (line := lines.next(rows, self._configurations, self._weather)) is None:
                break
            self._line = lines.number
            if (reader := usual.get(line[:3])) is None:
                if not line.strip():
                    continue
                if line.split()[0] not in readers and (joined := _JOINED.match(line)):
                    self._end_file(line)
                    line = line[joined.end() :]
                reader = readers.get(line.split()[0])
            try:
                if reader:
                    self._ended = False
                    reader(line)
                elif (name := line.split()[0])[:2] not in _UNUSED:
                    raise ValueError(f"{name[:20]!r} is not a CRD record")
            except FormatError:
                raise
            except ValueError as error:
                self._fail(self._line, str(error))
        if not self._ended:
            self._report_truncation()

    def _plain_pass(self, lines: CrdLines) -> bool:
        """Take a whole pass of normal points at once, as its records would one by one.

        One that is in any way unusual is left to those.
        """
        if (plain := lines.plain_pass()) is None:
            return False
        (h1, h2, h3, c0), (date, start, end_date, end), h4, line, delays, names, *rows = plain
        try:
            (version, produced), target = _version_and_date(h1), _name_and_identifier(h3)
            station, (name, colour) = _station_and_scale(h2), _configuration(c0)
            day, nature = _day(date), _nature(*h4)
            length = (_day(end_date) - day) * DAY + end - start
            usual = nature.normal_points and names.count(name) == len(names)
        except ValueError:
            usual = False
        if not usual or check_unit("wavelength_nm", colour):
            lines.back()
            return False
        self._forget_pass()
        self._produced, (self._station, self._time_scale), self._target = produced, station, target
        self._wavelengths, self._ended = {name: (line, colour)}, False
        self.versions.add(version)
        whole = self._new_pass(day, start, length, nature, rows[0], [colour] * len(names), rows[1])
        self._calibrations.add(whole, delays)
        self.passes.append(whole)
        return True

    def _fail(self, line: int, cause: str) -> None:
        if line == len(self._text.lines) and not self._text.terminated and "truncated" not in cause:
            cause += "; the file is truncated"
        if not self._damaged:
            self._damage.report(self._text.error(line, cause))
        self._damaged = True

    def _report_truncation(self) -> None:
        last = len(self._text.lines)
        if self._pass is not None or self._damaged:
            self._fail(last, "the file is truncated: it ends inside a pass, without H8 and H9")
        else:
            advice = "if it is whole, add that line or use --skip-damaged"
            cause = f"the file is truncated: it ends without H9 ({advice})"
            self._damage.report(self._text.error(last, cause), "its whole passes are read")

    def _leave_pass(self) -> None:
        """Before a header, which cannot stand inside a pass."""
        if self._pass is not None:
            self._fail(self._line, "the pass before this record is truncated: it has no H8")
            self._forget_pass()

    def _forget_pass(self) -> None:
        self._pass, self._damaged = None, False
        self._weather, self._configurations, self._delays = no_rows(), [], []

    def _format_header(self, line: str) -> None:
        self._leave_pass()
        self._forget_pass()
        self._station, self._target, self._wavelengths = None, None, {}
        version, self._produced = _version_and_date(line)
        self.versions.add(version)

    def _station_header(self, line: str) -> None:
        self._leave_pass()
        self._station, self._weather, self._wavelengths = None, no_rows(), {}
        self._station, self._time_scale = _station_and_scale(line)

    def _target_header(self, line: str) -> None:
        self._leave_pass()
        self._target = None
        self._target = _name_and_identifier(line)

    def _open_pass(self, line: str) -> None:
        self._leave_pass()
        if self._station is None or self._target is None:
            raise ValueError("the pass has no station (H2) or no target (H3) before it")
        fields = _fields(line, 21, 22)
        day, start = _checked_time(fields[2:8])
        try:
            end_day, end = _checked_time(fields[8:14])
            length = (end_day - day) * DAY + end - start
        except ValueError:  # the end is optional
            length = OPEN_END
        nature = _nature(fields[1], " ".join(fields[14:]))
        self._pass = self._new_pass(day, start, length, nature)
        self._delay_applied = nature.delay_applied

    def _new_pass(
        self, day: int, start: float, length: float, nature: _Nature, *content: Any
    ) -> Pass:
        assert self._station and self._target
        middle = start + 0.5 * (length if 0.0 <= length < DAY else OPEN_END)
        normal, release, troposphere, centre_of_mass, _, excluded = nature
        return Pass(
            self._text.name,
            self._station,
            self._target,
            day,
            middle,
            normal,
            release,
            self._produced,
            troposphere,
            centre_of_mass,
            excluded or check_time_scale(self._time_scale),
            *content,
        )

    def _configuration_record(self, line: str) -> None:
        name, wavelength = _configuration(line)
        self._wavelengths[name] = self._line, wavelength

    def _calibration_record(self, line: str) -> None:
        # Normal points need no calibration, so a damaged one does not spoil them.
        if self._pass is None or not self._pass.normal_points:
            _calibration(line)
        self._delays.append(line)

    def _weather_record(self, line: str) -> None:
        fields = _fields(line, 5, 6)
        pressure = _number(fields[2], "pressure")
        temperature = _number(fields[3], "temperature")
        humidity = _number(fields[4], "humidity")
        second = _second_of_day(fields[1])
        self._weather.extend((self._line, second, pressure, temperature, humidity))

    def _normal_point(self, line: str) -> None:
        fields = _fields(line, 12, 14)
        count = _number(fields[6], "number of raw ranges")
        window, rms = _number(fields[5], "window"), _number(fields[7], "RMS")
        self._range(fields, window, count if count > 0.0 else 0.0, rms, noise=False)

    def _shot(self, line: str) -> None:
        fields = _fields(line, 8, 10)
        self._range(fields, 0.0, 1.0, math.nan, noise=fields[5] == "1")

    def _range(
        self, fields: list[str], window: float, count: float, rms: float, *, noise: bool
    ) -> None:
        if self._pass is None:
            raise ValueError("a range stands outside any pass (H4 to H8)")
        second, flight = _second_of_day(fields[1]), _number(fields[2], "time of flight")
        event = _EVENTS.get(fields[4])
        if event is None:
            raise ValueError(f"the epoch event {fields[4]!r} is not one of 0 to 6")
        if not 0.0 < flight < _LONGEST_FLIGHT and event <= TRANSMIT and not self._pass.excluded:
            raise ValueError(f"the time of flight {fields[2]} is not from 0 to 3 seconds")
        flight = 0.0 if math.isnan(flight) else flight
        self._pass.rows.extend((self._line, second, flight, event, window, count, rms, noise))
        self._configurations.append(fields[3])

    def _close_pass(self, _: str) -> None:
        closed = self._pass
        if closed is None:
            self._fail(self._line, "H8 ends a pass that no H4 began")
        elif self._check_wavelengths(closed) and not self._damaged:
            colours = self._wavelengths
            closed.wavelengths = [colours[name][1] for name in self._configurations]
            closed.weather = self._weather
            if not self._delay_applied and not closed.excluded:
                self._calibrations.remove_delay(closed, self._delays, self._configurations)
            self._calibrations.add(closed, self._delays)
            self.passes.append(closed)
        self._forget_pass()

    def _check_wavelengths(self, closed: Pass) -> bool:
        for name in dict.fromkeys(self._configurations):
            if name not in self._wavelengths:
                line = int(closed.rows[RANGE_WIDTH * self._configurations.index(name)])
                self._fail(line, f"no C0 record gives the wavelength of configuration {name!r}")
                return False
            line, wavelength = self._wavelengths[name]
            if cause := check_unit("wavelength_nm", wavelength):
                self._fail(line, cause)
                return False
        return True

    def _end_file(self, _: str) -> None:
        self._leave_pass()
        self._ended = True
