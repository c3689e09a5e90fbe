"""The grammar that all SINEX files share: header, blocks, dates, sites, values and matrices."""

import datetime as dt
import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np

from orbitcore._arrays import Floats
from orbitcore._constants import DAY
from orbitcore._core.text import join_rows, number_column
from orbitcore._errors import InputError
from orbitcore._version import VERSION
from orbitcore.earth.geodetic import geodetic
from orbitcore.earth.stations import Site, Vector
from orbitcore.earth.time import date_of_mjd, mjd_of_date
from orbitcore.formats.text.input import Source, Text, read_text
from orbitcore.formats.text.numbers import NUMBER, parse_number

T = TypeVar("T")

DATE = r"\d{2}(?:\d{2})?:[ \d]{2}\d:[ \d]{4}\d"
AGENCY = "ORC"

_OPEN = "00:000:00000"
_HEADER = re.compile(
    rf"%?=SNX\s+(\S+)\s+(\w{{0,3}})\s*{DATE}\s+\S{{0,3}}\s*({DATE})\s+({DATE})\s+([A-Z]?)\s*(\d+)"
    r"\s*(\d?)",
    re.IGNORECASE,
)
_VALUE = re.compile(
    rf"\s*(\d{{1,9}})\s+(\S+)(\s.{{0,30}}?)({DATE})\s+(?:([^\s\d]\S*)\s+)?(?:\d\s+|\d(?=-))?"
    rf"({NUMBER})(?:\s+({NUMBER}))?\s*"
)
_SPAN = re.compile(rf"\s*(\S+)\s+(\S+)\s+(\S+)\s+(?:\S\s+)?({DATE})\s+({DATE})(.*)")
# Column titles that lack their star, as in the ILRS's combined solutions.
_TITLES = re.compile(
    rf"(?!.*(?:{DATE}|\.\d))(?:.*__|\s*(?:SITE|CODE|INDEX|PARA1)\s+(?:PT|TYPE|PARA2))"
)
_FIELD = re.compile(r"(?<=\d)(?=-)")


@lru_cache(maxsize=4096)
def parse_date(field: str, open_end: float = math.nan) -> float:
    """``YY:DDD:SSSSS`` as an MJD in UTC; all zeros give `open_end`."""
    year, day, second = map(int, field.split(":"))
    if year == day == second == 0:
        return open_end
    year += 0 if year > 99 else 2000 if year <= 50 else 1900
    if day > 366 or second > DAY or not 1900 <= year <= 2200:
        raise ValueError(f"{field} is not a date (year:day of year:second of day)")
    return mjd_of_date(year, 1, 1) + day - 1 + second / DAY


@lru_cache(maxsize=256)
def date_text(mjd: float) -> str:
    """An MJD in UTC as ``YY:DDD:SSSSS``, and all zeros for an open end."""
    if not math.isfinite(mjd):
        return _OPEN
    day, second = divmod(round(mjd * DAY), round(DAY))
    if not mjd_of_date(1951, 1, 1) <= day < mjd_of_date(2051, 1, 1):
        raise InputError(f"SINEX holds dates from 1951 to 2050 only, not MJD {mjd}")
    return f"{date_of_mjd(day):%y:%j}:{second:05d}"


class Value(NamedTuple):
    """A row of SOLUTION/ESTIMATE, APRIORI or NORMAL_EQUATION_VECTOR, in the file's unit."""

    line: int
    number: int
    type: str
    code: str
    point: str
    solution: str
    mjd: float
    unit: str
    value: float
    sigma: float


class Span(NamedTuple):
    """A row that starts with a site and two dates; ``rest`` is what follows them."""

    code: str
    point: str
    solution: str
    start_mjd: float
    end_mjd: float
    rest: str


def _solution(field: str) -> str:
    return str(int(field)) if field.isdecimal() else field


def parse_value(line_number: int, line: str) -> Value:
    match = _VALUE.fullmatch(line)
    if match is None:
        raise ValueError("expected index, type, code, point, solution, epoch, unit and value")
    index, kind, site, date, unit, value, sigma = match.groups("")
    key = site.split()
    if len(key) != 3:
        key = [line[14:18].strip(), line[19:21].strip(), line[22:26].strip()]
        if "".join(key) != "".join(site.split()):
            raise ValueError("code, point and solution are not in their columns")
    if sigma.startswith("-"):
        raise ValueError("the standard deviation is negative")
    return Value(
        line_number,
        int(index),
        kind.upper(),
        key[0] or "----",
        key[1] or "--",
        _solution(key[2] or "----"),
        parse_date(date),
        unit,
        parse_number(value),
        parse_number(sigma) if sigma else 0.0,
    )


def parse_span(_: int, line: str) -> Span:
    match = _SPAN.fullmatch(line)
    if match is None:
        raise ValueError("expected code, point, solution, technique and two dates")
    code, point, solution, start, end, rest = match.groups()
    dates = parse_date(start, -math.inf), parse_date(end, math.inf)
    return Span(code, point, _solution(solution), *dates, rest)


@dataclass(frozen=True)
class Block:
    """The data lines of a block, with their numbers, and the words after its name."""

    line: int
    options: list[str]
    rows: list[tuple[int, str]]


def is_sinex(text: Text) -> bool:
    """Whether this is SINEX of any kind. The Data Handling File lacks the first character."""
    return text.head(1)[0].lstrip().upper().startswith(("%=SNX", "=SNX"))


class SinexFile:
    """A whole file, split into blocks. One without its last line is refused as truncated."""

    def __init__(self, source: Source) -> None:
        self.text = text = read_text(source)
        self.header_line, first = next(text.numbered())
        if not is_sinex(text):
            raise text.error(self.header_line, "not a SINEX file, which starts with %=SNX")
        match = _HEADER.match(first.strip())
        with text.reading(self.header_line):
            if match is None or len(match[6]) > 18:
                raise ValueError("the header lacks its version, dates or number of parameters")
            self.start_mjd = parse_date(match[3], -math.inf)
            self.end_mjd = parse_date(match[4], math.inf)
        self.version, self.agency, self.technique = match[1], match[2], match[5].upper()
        self.declared, self.constraint_code = int(match[6]), int(match[7] or 2)
        self.blocks: dict[str, Block] = {}
        self._split()

    def _split(self) -> None:
        text, name = self.text, ""
        rows: list[tuple[int, str]] = []
        for at, line in enumerate(text.lines[self.header_line :], self.header_line + 1):
            mark = line[:1]
            if mark == "*" or not line.strip():
                continue
            words = line[1:].upper().split() or [""] if mark in "+-%" else [""]
            if mark == "%" and words[0] == "ENDSNX" and not name:
                extra = [n for n, rest in enumerate(text.lines[at:], at + 1) if "=SNX" in rest]
                if extra:
                    raise text.error(extra[0], "a second SINEX file starts here: split the two")
                return
            if name and mark == "-" and words[0] == name:
                name = ""
            elif name and (not words[0] or name == "FILE/COMMENT"):
                if rows or name == "FILE/COMMENT" or not _TITLES.match(line.upper()):
                    rows.append((at, line))
            elif name:
                raise text.error(at, f"the block {name} is not closed")
            elif mark == "+" and words[0]:
                name = words[0]
                rows = self.blocks.setdefault(name, Block(at, words[1:], [])).rows
            elif not line.lstrip().startswith("*"):
                raise text.error(at, "this line is outside any block")
        raise text.error(len(text.lines), "the file is truncated: it does not end with %ENDSNX")

    def rows(self, name: str, parse: Callable[[int, str], T]) -> list[T]:
        """Each data line of a block, parsed. A `ValueError` becomes an error at that line."""
        parsed = []
        for at, line in self.blocks[name].rows if name in self.blocks else ():
            if line.lstrip().startswith("*"):
                continue
            try:
                parsed.append(parse(at, line))
            except ValueError as error:
                raise self.text.error(at, f"{name}: {error}") from None
        return parsed

    def sites(self, keys: Iterable[tuple[str, str, str]]) -> list[Site]:
        """Sites by code, point and solution, with what SITE/ID says of them."""
        names = {}
        for line in self.rows("SITE/ID", lambda _, line: " " + line.lstrip()):
            domes = line[9:18].strip()
            name = " ".join(line[21:43].split())
            names[line[1:5].strip(), line[6:8].strip()] = (domes if domes.strip("-") else "", name)
        return [Site(*key, *names.get(key[:2], ("", ""))) for key in keys]

    def spans(self, name: str) -> dict[tuple[str, str, str], tuple[float, float]]:
        """Start and end by code, point and solution, from SOLUTION/EPOCHS or BIAS/EPOCHS."""
        return {row[:3]: (row.start_mjd, row.end_mjd) for row in self.rows(name, parse_span)}

    def matrix(self, name: str, size: int) -> Floats:
        """A symmetric matrix from either triangle. Elements left out are zero."""
        matrix = np.zeros((size, size))

        def enter(_: int, line: str) -> None:
            fields = line.split()
            try:
                values = [parse_number(field) for field in fields[2:]]
            except ValueError:
                fields = _FIELD.sub(" ", line).split()
                values = [parse_number(field) for field in fields[2:]]
            if not (1 <= len(values) <= 3 and fields[0].isdecimal() and fields[1].isdecimal()):
                raise ValueError("expected a row, a column and one to three values")
            row, column = int(fields[0]), int(fields[1])
            while len(values) > 1 and values[-1] == 0.0:
                values.pop()
            if not (1 <= row <= size and 1 <= column <= size + 1 - len(values)):
                raise ValueError(f"this element is outside the matrix of {size} parameters")
            place = matrix[row - 1, column - 1 : column - 1 + len(values)]
            if any(held := place.tolist()) and any(
                old not in (0.0, new) for old, new in zip(held, values, strict=True)
            ):
                raise ValueError("this element is given twice, with other values")
            place[:] = values

        self.rows(name, enter)
        return np.where(matrix != 0.0, matrix, matrix.T)


def plain(text: str, width: int) -> str:
    """Printable ASCII, cut to a field's width."""
    return re.sub(r"[^ -~]", "?", text)[:width]


def block(title: str, heading: str, rows: Sequence[str]) -> list[str]:
    """The lines of a block, or none if it has no rows."""
    return [f"+{title}", f"*{heading}", *rows, f"-{title}"] if rows else []


def file_text(
    body: Iterable[str],
    description: str,
    span: tuple[float, float],
    count: int,
    contents: str,
    technique: str = "L",
    constraint_code: int = 2,
) -> str:
    """A whole file: header, FILE/REFERENCE, the given blocks and the last line."""
    now = f"{dt.datetime.now(dt.UTC):%y:%j}:00000"  # the day only, so that a rerun is identical
    dates = " ".join(map(date_text, span))
    header = f"%=SNX 2.02 {AGENCY} {now} {AGENCY} {dates} {technique} {count:05d} {constraint_code}"
    reference = block(
        "FILE/REFERENCE",
        "INFO_TYPE_________ INFO" + "_" * 56,
        [f" {'OUTPUT':18} {plain(description, 60)}", f" {'SOFTWARE':18} orbitcore {VERSION}"],
    )
    return "\n".join([f"{header} {contents}".rstrip(), *reference, *body, "%ENDSNX", ""])


def site_key(code: str, point: str, solution: str) -> str:
    """The three key fields in their columns."""
    return f"{plain(code, 4):4} {plain(point, 2):>2} {plain(solution, 4):>4}"


def _sexagesimal(angle: float) -> str:
    minutes, tenths = divmod(round(abs(math.degrees(angle)) * 36000.0), 600)
    degrees = f"{'-' if angle < 0.0 else ''}{minutes // 60}"
    return f"{degrees:>3} {minutes % 60:2d} {tenths / 10.0:4.1f}"


def site_block(sites: Sequence[Site], positions: Sequence[Vector], technique: str) -> list[str]:
    """SITE/ID, with one row for each code and point."""
    rows = {}
    places = zip(*geodetic(np.reshape(positions, (-1, 3))), strict=True)
    for site, (longitude, latitude, height) in zip(sites, places, strict=True):
        rows[site.code, site.point] = (
            f" {site_key(site.code, site.point, '')[:7]} {plain(site.domes, 9):-<9} {technique} "
            f"{plain(site.name, 22):22} {_sexagesimal(longitude % math.tau)} "
            f"{_sexagesimal(latitude)} {min(max(height, -9999.9), 99999.9):7.1f}"
        )
    heading = "CODE PT __DOMES__ T _STATION DESCRIPTION__ APPROX_LON_ APPROX_LAT_ _APP_H_"
    return block("SITE/ID", heading, list(rows.values()))


def epochs_block(title: str, rows: Iterable[tuple[str, str, float, float]]) -> list[str]:
    """SOLUTION/EPOCHS or BIAS/EPOCHS, from each row's key, letter, start and end."""
    lines = [
        f" {key} {letter} {date_text(start)} {date_text(end)} {date_text(0.5 * (start + end))}"
        for key, letter, start, end in rows
    ]
    return block(title, "CODE PT SOLN T _DATA_START_ __DATA_END__ _MEAN_EPOCH_", lines)


def _fitting(values: Floats) -> Floats:
    if not np.all(np.abs(values) < 1e99):
        raise InputError("a value to be written to SINEX is not a finite number")
    return np.where(np.abs(values) < 1e-99, 0.0, values)


def value_block(
    title: str, labels: Sequence[str], values: Floats, sigmas: Floats | None
) -> list[str]:
    """A block of values; a label holds the fields from the type to the constraint code."""
    pairs = enumerate(zip(labels, _fitting(values).tolist(), strict=True), 1)
    rows = [f" {index:5d} {label} {value:21.14E}" for index, (label, value) in pairs]
    heading = "INDEX TYPE__ CODE PT SOLN _REF_EPOCH__ UNIT S ________VALUE________"
    if sigmas is not None:
        rows = [f"{row} {sigma:11.5E}" for row, sigma in zip(rows, _fitting(sigmas), strict=True)]
        heading += " __STD_DEV__"
    return block(title, heading, rows)


def matrix_block(title: str, matrix: Floats, triangle: str, form: str = "") -> list[str]:
    """One triangle, ``L`` or ``U``, without the lines that hold only zeros."""
    size = len(matrix)
    row, column = np.divmod(np.arange(size * math.ceil(size / 3)), max(math.ceil(size / 3), 1))
    column = 3 * column + (0 if triangle == "L" else row)
    ends = (row + 1 if triangle == "L" else np.full_like(row, size))[:, None]
    inside = (places := column[:, None] + np.arange(3)) < ends
    values = np.where(inside, _fitting(matrix)[row[:, None], np.minimum(places, size - 1)], np.nan)
    kept = (inside & (values != 0.0)).any(axis=1)
    cells = [number_column(each[kept] + 1.0, 6, 0, b"") for each in (row, column)]
    for each, end in zip(values[kept].T, (b"", b"", b"\n"), strict=True):
        cells.append(number_column(each, 22, 14, end, scientific=True))
    rows = [join_rows(cells).decode()[:-1]] if kept.any() else []  # all as one
    heading = "PARA1 PARA2 ____PARA2+0__________ ____PARA2+1__________ ____PARA2+2__________"
    return block(f"{title} {triangle} {form}".rstrip(), heading, rows)
