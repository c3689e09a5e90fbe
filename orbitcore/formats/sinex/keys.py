"""Between our parameters and SINEX's types, units and site fields.

SINEX has one epoch for a parameter and few types. A key that these fields cannot carry is written
in full to FILE/COMMENT, where other software passes over it.
"""

import math
import re
import textwrap
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import quote, unquote

from orbitcore._constants import ARCSEC, DAY, MAS, YEAR
from orbitcore._parameter import Parameter
from orbitcore.dynamics.satellites import catalogue, family
from orbitcore.formats.sinex.blocks import SinexFile, Value, date_text, plain, site_key

_LENGTH = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
_SPEED = {"m/y": 1.0 / YEAR, "m/yr": 1.0 / YEAR, "mm/y": 1e-3 / YEAR, "m/s": 1.0}
_ANGLE = {"mas": MAS, "as": ARCSEC, "uas": 1e-3 * MAS, "rad": 1.0}
_ANGLE_RATE = {"ma/d": MAS / DAY, "masd": MAS / DAY, "mas/d": MAS / DAY}
_TIME = {"ms": 1e-3, "msec": 1e-3, "us": 1e-6, "s": 1.0}
_PLAIN = {"----": 1.0, "": 1.0, "-": 1.0}

# Kind, term and units of each standard type. The first unit is the standard's, which we write.
_TYPES = {
    **{f"STA{axis.upper()}": (f"station_{axis}", "constant", _LENGTH) for axis in "xyz"},
    **{f"VEL{axis.upper()}": (f"velocity_{axis}", "constant", _SPEED) for axis in "xyz"},
    **{f"{axis.upper()}GC": (f"geocenter_{axis}", "constant", _LENGTH) for axis in "xyz"},
    "XPO": ("xp", "constant", _ANGLE),
    "YPO": ("yp", "constant", _ANGLE),
    "XPOR": ("xp", "rate", _ANGLE_RATE),
    "YPOR": ("yp", "rate", _ANGLE_RATE),
    "UT": ("ut1", "constant", _TIME),
    "LOD": ("lod", "constant", _TIME),
    "RBIAS": ("range_bias", "constant", _LENGTH),
    "TBIAS": ("time_bias", "constant", _TIME),
    "CN": ("stokes_c", "constant", _PLAIN),
    "SN": ("stokes_s", "constant", _PLAIN),
}
_TYPE_OF = {(kind, term): name for name, (kind, term, _) in _TYPES.items()}
BIASES = ("RBIAS", "TBIAS")
#: The point codes by which the ILRS names the satellite of a bias.
SATELLITE_OF_POINT = {"L1": "lageos1", "L2": "lageos2", "E1": "etalon1", "E2": "etalon2"}
_POINT_OF_SATELLITE = {name: point for point, name in SATELLITE_OF_POINT.items()}
_POINT_OF_DESIGN = {"lageos": "LC", "etalon": "EC"}
_SP3_POINTS = {"51": "L1", "52": "L2", "53": "E1", "54": "E2"}
_FOREIGN = re.compile(r"(\S{1,6}) \[(\S{0,4})\]")
_KEYS_TITLE = "orbitcore parameter keys, version"
_KEYS_VERSION = "2"  # version 1 dates a bias by its middle, and has corrections in place of totals
_NOTE = "orbitcore:"
#: The note with the constraints that the estimate and the normal equations hold, which SINEX's
#: counts leave out.
PSEUDO = "pseudo_observations"


class Label(NamedTuple):
    """How a parameter appears in a file."""

    type: str
    code: str
    point: str
    solution: str
    mjd: float
    unit: str

    def text(self, constraint_code: int) -> str:
        site = site_key(self.code, self.point, self.solution)
        return f"{self.type:6} {site} {date_text(self.mjd)} {self.unit:4} {constraint_code}"


def unit_size(row: Label | Value) -> float:
    """The row's unit in SI. A type that we do not know keeps the unit that it has."""
    if row.type not in _TYPES:
        return 1.0
    units = _TYPES[row.type][2]
    if row.unit.lower() not in units and units is not _PLAIN:
        raise ValueError(f"the unit of {row.type} is {row.unit!r}, not one of {', '.join(units)}")
    return units.get(row.unit.lower(), 1.0)


def _standard_key(row: Label | Value, span: tuple[float, float] | None = None) -> Parameter:
    """What the standard fields say. An unknown type becomes a kind such as ``TROTOT [m]``."""
    start, end = (-math.inf, math.inf) if math.isnan(row.mjd) else (row.mjd, row.mjd)
    kind, term, _ = _TYPES.get(row.type, (f"{row.type} [{row.unit}]", "constant", None))
    if row.type in BIASES:
        point = _SP3_POINTS.get(row.point, row.point)
        satellite = SATELLITE_OF_POINT.get(point, point.strip("-"))
        return Parameter(kind, row.code, term, *(span or (start, end)), satellite)
    if row.type in ("CN", "SN"):
        return Parameter(kind, f"{row.code.lstrip('0') or 0},{row.solution}", term, start, end)
    if row.type in _TYPES and not row.type.startswith(("STA", "VEL")):
        return Parameter(kind, "", term, start, end)
    return Parameter(kind, row.code, term, start, end, f"{row.point} {row.solution}")


def _bias_point(target: str, observed: Collection[str]) -> str:
    """The ILRS's code for a satellite or design: two letters, or else the number that SP3 has."""
    known = [each for each in catalogue() if target in (each.name, family(each))]
    seen = [each for each in known if each.name in observed] or known
    if len(seen) == 1:
        return _POINT_OF_SATELLITE.get(seen[0].name, seen[0].sp3_id[1:] or "--")
    return _POINT_OF_DESIGN.get(target, target if len(target) == 2 else "--")


def _label(key: Parameter, middle_mjd: float, observed: Collection[str] = ()) -> Label:
    mjd = middle_mjd if math.isnan(key.mjd) else key.mjd
    code = re.sub(r"[^!-~]", "_", key.object[:4]) or "----"
    point, solution = (*plain(key.qualifier, 80).split(), "", "")[:2]
    name = _TYPE_OF.get((key.kind, "constant" if key.term == "node" else key.term))
    if name is None:
        if foreign := _FOREIGN.fullmatch(key.kind):
            return Label(foreign[1], code, point[:2] or "--", solution[:4], mjd, foreign[2])
        return Label("OC" + re.sub("[^A-Z]", "", key.kind.upper())[:4], code, "--", "", mjd, "SI")
    unit = next(iter(_TYPES[name][2]))
    if name.startswith(("STA", "VEL")):
        return Label(name, code, point[:2] or "A", solution[:4] or "1", mjd, unit)
    if name in ("CN", "SN") and (indices := re.fullmatch(r"(\d{1,4}),(\d{1,4})", key.object)):
        return Label(name, indices[1], "--", indices[2], mjd, unit)
    if name in BIASES:
        start = key.start_mjd if math.isfinite(key.start_mjd) else mjd
        return Label(name, code, _bias_point(point, observed), "", start, unit)
    return Label(name, "----", "--", "", mjd, unit)


def labels_of(
    parameters: Sequence[Parameter], middle_mjd: float, observed: Collection[str] = ()
) -> list[Label]:
    """The fields of each parameter. Those that are not a station's are numbered within a type."""
    seen: Counter[tuple[str, ...]] = Counter()
    labels = []
    for key in parameters:
        label = _label(key, middle_mjd, observed)
        series = ("BIAS" if label.type in BIASES else label.type, label.code, label.point)
        seen[series] += 1
        labels.append(label._replace(solution=label.solution or str(seen[series])))
    return labels


@lru_cache(maxsize=1024)
def _quoted(field: str) -> str:
    return quote(field, safe="")


def key_comments(parameters: Sequence[Parameter], labels: Sequence[Label]) -> list[str]:
    """Comment lines with the keys that their labels do not give back."""
    lines = []
    for index, (key, label) in enumerate(zip(parameters, labels, strict=True), 1):
        if _standard_key(label) != key:
            dates = f"{key.start_mjd:.12g}", f"{key.end_mjd:.12g}"
            text = ",".join(map(_quoted, (key.kind, key.object, key.term, *dates, key.qualifier)))
            lines += [f" KEY {index:5d} {text[at : at + 69]}" for at in range(0, len(text), 69)]
    fields_line = " each is: index kind,object,term,start MJD,end MJD,qualifier"
    return [f" {_KEYS_TITLE} {_KEYS_VERSION}", fields_line, *lines] if lines else []


def note_comments(notes: Mapping[str, str]) -> list[str]:
    """Comment lines for what SINEX has no block for. A long text goes on in further lines."""
    return [
        f" {_NOTE} {name} {part}"
        for name, text in notes.items()
        for part in textwrap.wrap(
            plain(text, len(text)), 77 - len(_NOTE) - len(name), break_on_hyphens=False
        )
    ]


def notes_in(file: SinexFile) -> dict[str, str]:
    """What `note_comments` wrote."""
    notes: dict[str, list[str]] = {}
    for words in file.rows("FILE/COMMENT", lambda _, line: line.split()):
        if words[:1] == [_NOTE] and words[1:]:
            notes.setdefault(words[1], []).extend(words[2:])
    return {name: " ".join(words) for name, words in notes.items()}


def _stated_keys(file: SinexFile) -> dict[int, tuple[int, str]]:
    """By index: the line and the text of each key that our own comments give."""
    keys: dict[int, tuple[int, str]] = {}
    ours = False
    for at, words in file.rows("FILE/COMMENT", lambda at, line: (at, line.split())):
        if words[:-1] == _KEYS_TITLE.split():
            if words[-1] not in ("1", _KEYS_VERSION):
                raise file.text.error(at, "these keys are of a later version: upgrade orbitcore")
            ours = True
        elif ours and words[0] == "KEY":
            if len(words) != 3 or not re.fullmatch(r"[0-9]{1,9}", words[1]):
                raise file.text.error(at, "expected KEY, an index and a key")
            keys[int(words[1])] = (at, keys.get(int(words[1]), (at, ""))[1] + words[2])
    return keys


def _parse_key(text: str, row: Value) -> Parameter:
    kind, name, term, start, end, qualifier = map(unquote, text.split(","))
    key = Parameter(kind, name, term, float(start), float(end), qualifier)
    label = _label(key, row.mjd)
    moved = min(abs(label.mjd - row.mjd), abs(key.mjd - row.mjd)) > 2.0 / DAY
    if label[:2] != (row.type, row.code) or moved:
        raise ValueError
    return key


def parameters_of(
    file: SinexFile,
    rows: Sequence[Value],
    bias_spans: Mapping[tuple[str, str, str], tuple[float, float]],
) -> list[Parameter]:
    """The key of each row."""
    stated = _stated_keys(file)
    keys = []
    for row in rows:
        if row.number not in stated:
            keys.append(_standard_key(row, bias_spans.get((row.code, row.point, row.solution))))
            continue
        at, text = stated[row.number]
        try:
            keys.append(_parse_key(text, row))
        except (ValueError, OverflowError):
            cause = f"this key does not describe the parameter on line {row.line}"
            raise file.text.error(at, f"{cause}: if the file was edited, delete it") from None
    # The biases of a station's two colours differ in their solution numbers alone, and two
    # post-seismic terms of one earthquake in nothing but their rows.
    counts = Counter(keys)
    for at, (key, row) in enumerate(zip(keys, rows, strict=True)):
        if counts[key] > 1:
            mark = row.solution if row.type in _TYPES else row.number
            keys[at] = replace(key, qualifier=f"{key.qualifier} #{mark}".strip())
    first: dict[Parameter, int] = {}
    for key, row in zip(keys, rows, strict=True):
        if first.setdefault(key, row.line) != row.line:
            raise file.text.error(row.line, f"the same parameter is on line {first[key]}")
    return keys
