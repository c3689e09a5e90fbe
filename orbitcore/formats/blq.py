"""Ocean loading coefficients in the BLQ format of the Onsala loading service."""

import math
import re
from typing import Any

import numpy as np

from orbitcore._arrays import Floats
from orbitcore._errors import warn
from orbitcore.earth.loading import BLQ_WAVES, OceanLoading, SiteLoading
from orbitcore.formats.text.input import Source, Text, read_text

_PLACE = re.compile(r"lon/lat:\s*(-?\d{1,3}\.\d*)\s*(-?\d{1,2}\.\d*)")
_CENTRE_OF_MASS = re.compile(r"\bCMC\s*:\s*(YES|NO)\b", re.IGNORECASE)
_COLUMN_ORDER = re.compile(r"COLUMN ORDER\s*:(.*)", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_SPACED_DECIMALS = re.compile(r"(?: ++-?+[0-9]*+\.[0-9]++)++ *+")
# Amplitudes and phases as the service writes them, which are within their limits.
_PLAIN_ROWS = (
    re.compile(r"(?: +0?\.[0-4][0-9]+){11} *"),
    re.compile(r"(?: +-?[12]?[0-9]{0,2}\.[0-9]+){11} *"),
)
_ROWS = 6
_LARGEST_AMPLITUDE_M = 0.5
_SAME_SITE_M = 1e-3


def read_blq(source: Source) -> OceanLoading:
    """Read a BLQ file. Of a site that appears twice, the later entry counts."""
    text = read_text(source)
    sites: dict[str, SiteLoading] = {}
    name, place = "", (math.nan, math.nan)
    rows: list[list[float]] = []
    last = len(text.lines)
    for number, line in text.numbered():
        if name and _PLAIN_ROWS[len(rows) // 3].fullmatch(line) and number < last:
            rows.append([*map(float, line.split())])
        elif line.lstrip().startswith("$$"):
            if found := _PLACE.search(line):
                place = math.radians(float(found[1])), math.radians(float(found[2]))
        elif name:
            rows.append(_row(text, number, name, is_amplitude=len(rows) < _ROWS // 2))
        elif len(_NUMBER.findall(line)) >= len(BLQ_WAVES):
            raise text.error(number, "a site's name is expected before these numbers")
        else:
            name, place = " ".join(line.split()), (math.nan, math.nan)
        if len(rows) == _ROWS:
            site = SiteLoading(np.array(rows[:3]), np.array(rows[3:]), *place)
            if (
                name in sites
                and np.abs(_phasors(site) - _phasors(sites[name])).max() > _SAME_SITE_M
            ):
                warn(f"{text.name} has two different entries for {name}: the later one is used")
            sites[name], name, rows = site, "", []
    if name:
        raise text.error(
            len(text.lines), f"the file ends inside the entry of {name}: it is truncated"
        )
    if not sites:
        raise text.error(None, "no site with ocean loading coefficients")
    return OceanLoading(text.name, sites, _header_says_centre_of_mass(text))


def _phasors(site: SiteLoading) -> Floats:
    lag = np.radians(site.phase_deg)
    return np.asarray(site.amplitude_m * np.array([np.cos(lag), np.sin(lag)]))


def _numbers(line: str) -> list[str]:
    """The numbers of a line that holds nothing else. Negative ones may run together."""
    if _SPACED_DECIMALS.fullmatch(line):
        return line.split()
    return [] if _NUMBER.sub("", line).strip() else _NUMBER.findall(line)


def _row(text: Text, number: int, name: str, is_amplitude: bool) -> list[float]:
    words = _numbers(text.lines[number - 1].partition("$$")[0])
    if len(words) != len(BLQ_WAVES):
        raise text.error(number, f"site {name} needs {_ROWS} rows of {len(BLQ_WAVES)} numbers")
    cut = len(words[-1].partition(".")[2]) < len(words[-2].partition(".")[2])
    if cut and number == len(text.lines) and not text.terminated:
        raise text.error(number, "the file ends inside this line: it is truncated")
    values = [float(word) for word in words]
    if is_amplitude and not 0.0 <= min(values) <= max(values) < _LARGEST_AMPLITUDE_M:
        raise text.error(number, f"amplitudes are in metres, from 0 to {_LARGEST_AMPLITUDE_M}")
    if max(map(abs, values)) > 360.0:
        raise text.error(number, "phases are in degrees, from -360 to 360")
    return values


def _header_says_centre_of_mass(text: Text) -> bool:
    answers = set()
    for number, line in text.numbered():
        if ":" not in line:
            continue
        if found := _CENTRE_OF_MASS.search(line):
            answers.add(found[1].upper())
            if len(answers) > 1:
                raise text.error(number, "entries with and without CMC are mixed: use one kind")
        order = _COLUMN_ORDER.search(line)
        if order and tuple(order[1].upper().split()) != BLQ_WAVES:
            raise text.error(number, f"the waves must be {' '.join(BLQ_WAVES)}, in this order")
    return "YES" in answers


def recognise(text: Text) -> bool:
    lines = [line.partition("$$")[0] for line in text.head(200)]
    counts = [len(_numbers(line)) for line in lines if line.strip()][: _ROWS + 1]
    return len(counts) > 1 and counts[0] != len(BLQ_WAVES) and set(counts[1:]) == {len(BLQ_WAVES)}


def summarise(text: Text) -> dict[str, Any]:
    loading = read_blq(text)
    return {
        "format": "BLQ",
        "records": len(loading.sites),
        "centre_of_mass": loading.centre_of_mass,
        "largest_amplitude_m": max(
            float(site.amplitude_m.max()) for site in loading.sites.values()
        ),
    }
