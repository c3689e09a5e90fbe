"""The data folder: which file of each kind a solution takes, found by name and a peek."""

import os
import re
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

from orbitcore._errors import InputError, warn
from orbitcore.dynamics.satellites import Satellite, catalogue, is_named
from orbitcore.earth.time import Epoch, TimeLike
from orbitcore.formats.text.input import read_text
from orbitcore.workflow.data.file_names import DatedName, best_of_each_date, parse_name

_PEEK_BYTES = 2**18
_PACKED = r"(\.(gz|z|bz2|xz))?$"
_FRAME = re.compile(r"(SLRF|ITRF)[ _-]?(\d{4})", re.IGNORECASE)
# By name first, since in a large file the telling block may lie beyond the peek.
_SINEX_NAMES = {
    "post_seismic": "psd|post.?seismic",
    "data_handling": "data.?handling",
    "eccentricities": r"(?<![a-z])(slr)?ecc",
}
_SINEX_CONTENTS = {
    "post_seismic": (" AEXP_", " ALOG_"),
    "stations": (" STAX ",),
    "data_handling": ("+MODEL/RANGE_BIAS", "+MODEL/TIME_BIAS", "+SOLUTION/DATA_HANDLING"),
    "eccentricities": ("+SITE/ECCENTRICITY",),
}
_EOP_MARGIN_DAYS = 3


@dataclass(frozen=True)
class _Sinex:
    path: Path
    kind: str
    frame: int  # the year of the frame; 0 if it names none
    rank: tuple[object, ...]


class DataFolder:
    """Finds input files by kind, in the folder itself and in the sub-folder for that kind.

    Each method gives the best file of its kind, or None. Other sub-folders are never searched.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser()
        if not self.path.is_dir():
            raise InputError(f"{self.path}: no such data folder")

    def stations(self) -> Path | None:
        """Positions with velocities: the latest frame, SLRF before ITRF, then the newest file."""
        return _best_sinex(file for file in self._sinex if file.kind == "stations")

    def post_seismic(self, stations: str | os.PathLike[str] | None = None) -> Path | None:
        """The terms of the same frame as the station file: that one, or else this folder's."""
        chosen = self.stations() if stations is None else Path(stations)
        terms = [file for file in self._sinex if file.kind == "post_seismic"]
        if chosen is None or not terms:
            return None
        frame = _sinex_file(chosen).frame
        return _best_sinex(file for file in terms if file.frame == frame)

    def eccentricities(self) -> Path | None:
        """The newest file."""
        return _best_sinex(file for file in self._sinex if file.kind == "eccentricities")

    def data_handling(self) -> Path | None:
        """The newest Data Handling File."""
        return _best_sinex(file for file in self._sinex if file.kind == "data_handling")

    def centre_of_mass(self) -> list[Path] | None:
        """The ILRS tables of all satellites, which the Data Handling File's biases assume."""
        if not (tables := self._files("stations", r"^com_.*\.(dat|txt)" + _PACKED)):
            return None
        from orbitcore.formats.ranging.centre_of_mass import satellites_named

        return [path for path in tables if satellites_named(path.name)] or None

    def satellite_metadata(self) -> Path | None:
        """The IGS's list of navigation satellites: the last by name."""
        return max(self._files("satellites", r"satellite_metadata.*\.snx" + _PACKED), default=None)

    def ocean_loading(self) -> Path | None:
        """The BLQ file with the most sites named by pad number, or else by DOMES number."""
        paths = self._files("loading", r"\.blq" + _PACKED)
        ranked = [(_named_sites(_peek(path)), path) for path in paths]
        return max((file for file in ranked if any(file[0])), default=(None, None))[1]

    def atmospheric_loading(self) -> Path | None:
        """The S1 and S2 grid in the frame of the solid Earth."""
        return max(self._files("loading", r"s1_?s2_def_ce\b"), default=None)

    def gravity(self) -> Path | None:
        """A time-variable field of degree 10 or more before any other, then the highest degree."""

        def rank(path: Path) -> tuple[bool, int, Path]:
            head = _peek(path)
            declared = re.search(r"\n *max_degree\s+(\d+)", head)
            degree = int(declared[1]) if declared else 0
            return degree >= 10 and re.search(r"\n *gfct\s+\d", head) is not None, degree, path

        return max(self._files("gravity", r"\.gfc" + _PACKED), key=rank, default=None)

    def eop(self, end: TimeLike = None) -> Path | None:
        """C04, unless it stops short of `end` and a finals file is there."""
        c04 = max(self._files("eop", "^eopc04"), key=_last_c04_day, default=None)
        finals = max(self._files("eop", "^finals"), key=_finals_rank, default=None)
        if c04 and finals and end is not None:
            needed = float(Epoch.parse(end).mjd_utc) + _EOP_MARGIN_DAYS
            return c04 if _last_c04_day(c04) >= needed else finals
        return c04 or finals

    def space_weather(self) -> Path | None:
        """The file that was changed last."""
        files = self._files("space_weather", r"^sw(-|\d{8})|space.?weather")
        return max(files, key=lambda path: (path.stat().st_mtime, path), default=None)

    def orbits(self, satellite: Satellite | str, start: TimeLike, end: TimeLike) -> list[Path]:
        """First orbits for a span: SP3 files, or else predictions, or else two-line elements."""
        first, last = (float(Epoch.parse(time).mjd_utc) for time in (start, end))
        near = [n for n in self._orbit_names if n.first_mjd < last and n.end_mjd > first]
        for kind in ("sp3", "cpf", "tle"):
            if names := [name for name in near if name.kind == kind and _may_hold(name, satellite)]:
                return [name.path for name in best_of_each_date(names)]
        return []

    def _files(self, folder: str, pattern: str) -> list[Path]:
        search = re.compile(pattern, re.IGNORECASE).search
        return [path for path in (*self._top, *_walk(self.path / folder)) if search(path.name)]

    @cached_property
    def _top(self) -> list[Path]:
        entries = sorted(os.scandir(self.path), key=lambda entry: entry.name)
        return [Path(entry) for entry in entries if entry.is_file() and entry.name[0] != "."]

    @cached_property
    def _sinex(self) -> list[_Sinex]:
        return [_sinex_file(path) for path in self._files("stations", r"\.(snx|ssc)" + _PACKED)]

    @cached_property
    def _orbit_names(self) -> list[DatedName]:
        below = (*_walk(self.path / "orbits"), *_walk(self.path / "predictions"))
        return [name for path in (*self._top, *below) if (name := parse_name(path))]


def _walk(folder: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder, followlinks=True):
        # Satellite and year are the deepest levels; stopping there also ends a loop of links.
        deep = len(Path(parent).parts) - len(folder.parts) >= 3
        folders[:] = [] if deep else sorted(name for name in folders if name[0] != ".")
        base = Path(parent)
        yield from (base / name for name in sorted(names) if name[0] != ".")


def _peek(path: Path) -> str:
    """The start of a file's text; empty, with a warning, if it cannot be read."""
    try:
        with path.open("rb") as file:
            head = file.read(_PEEK_BYTES)
        if head.startswith(b"\x1f\x8b"):
            head = zlib.decompressobj(wbits=31).decompress(head, _PEEK_BYTES)
        if re.match(rb"(?!BZh|\s*<)[\t\r\n -~]{8}", head):
            return head.decode("latin-1").replace("\r", "\n")
        return "\n".join(read_text(path).lines)[:_PEEK_BYTES]
    except (OSError, zlib.error, InputError) as error:
        warn(f"{path.name} in the data folder is passed over: {error}")
        return ""


@lru_cache(maxsize=8)
def _named_sites(head: str) -> tuple[int, int]:
    pads = re.findall(r"\n *\d{4}[ \r\n]", head)
    return len(pads), len(re.findall(r"\n *\d{5}[MS]\d{3}", head))


def _sinex_file(path: Path) -> _Sinex:
    return _recognised_sinex(path, _peek(path))


@lru_cache(maxsize=16)
def _recognised_sinex(path: Path, head: str) -> _Sinex:
    name = path.name.lower()
    kinds = [kind for kind, pattern in _SINEX_NAMES.items() if re.search(pattern, name)]
    kinds += [kind for kind, marks in _SINEX_CONTENTS.items() if any(m in head for m in marks)]
    named = _FRAME.search(name)
    kind = kinds[0] if kinds else "stations" if named else ""
    frame = named or _FRAME.search(head, 0, 4000)
    year = int(frame[2]) if frame else 0
    created = re.match(r"\s*%?=SNX\s+\S+\s+\S*\s*?(\d\d):(\d{3}):", head)
    date = ((int(created[1]) + 50) % 100, int(created[2])) if created else (0, 0)
    rank: tuple[object, ...] = (date, name)
    if kind == "stations":
        rank = (bool(named) or " VELX " in head, year, "slr" in name, *rank)
    elif kind == "post_seismic":
        rank = ("slr" in name, *rank)
    return _Sinex(path, kind if head else "", year, rank)


def _best_sinex(files: Iterable[_Sinex]) -> Path | None:
    best = max(files, key=lambda file: file.rank, default=None)
    return best.path if best else None


def _last_c04_day(path: Path) -> float:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 2048, 0))
        tail = file.read().decode("latin-1")
    day = re.compile(r"^ *\d{4} +\d+ +\d+ +(?:\d\d? +)?(\d{5})\b", re.MULTILINE)
    days = day.findall(tail) or day.findall("\n".join(read_text(path).lines[-20:]))
    return float(days[-1]) if days else 0.0


def _finals_rank(path: Path) -> tuple[bool, float, Path]:
    return "2000a" in path.name.lower(), path.stat().st_mtime, path


def _may_hold(name: DatedName, satellite: Satellite | str) -> bool:
    """Whether a file's name speaks of this satellite, or of none."""
    if isinstance(satellite, str):
        known = catalogue().get(satellite)
        if known is None:
            return name.satellite in ("", satellite.lower())
        satellite = known
    return not name.satellite or is_named(satellite, name.satellite)
