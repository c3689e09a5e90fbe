"""Sorts a campaign's ranges by arc, reading each file once, whatever its name and size.

Workers parse the files and put each arc's passes into scratch files. An arc then reads only its
own pieces, so the time is linear in the span, and its key holds only their content.
"""

import hashlib
import math
import pickle
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from itertools import pairwise
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from orbitcore._arrays import Floats, Ints
from orbitcore._errors import InputError, SolutionError, recorded_warnings
from orbitcore.earth.time import mjd_of_date
from orbitcore.formats.ranging.crd import read_passes
from orbitcore.formats.ranging.passes import (
    RANGE_WIDTH,
    WEATHER_WIDTH,
    Damage,
    Pass,
    assemble,
    range_dates,
)
from orbitcore.formats.text.input import Source, Sources, expand, read_text
from orbitcore.measurements.laser.ranges import Ranges
from orbitcore.workflow.campaign.keys import fingerprint
from orbitcore.workflow.data.file_names import parse_name
from orbitcore.workflow.workers import Workers

_PASS_REACH_DAYS = 3.0  # from the midnight before its header's start
_MOST_FILES_IN_A_TASK = 32
_ABOUT_A_PASS = attrgetter(
    *(x.name for x in fields(Pass) if x.name not in ("source", "rows", "weather"))
)


class _File(NamedTuple):
    """What an arc has to know of a file. ``error`` is why it cannot be used, if it cannot."""

    name: str
    sha256: str
    error: str
    skipped: tuple[str, ...]
    warnings: tuple[str, ...]


class _Piece(NamedTuple):
    """One file's passes in one arc, and where they lie."""

    file: _File
    scratch: str
    offset: int
    digest: str


@dataclass
class ArcRanges:
    """The ranges of one arc: pieces of files, or ranges in memory."""

    span: tuple[float, float]
    targets: set[tuple[str, str]] = field(default_factory=set)  # name and ILRS identifier
    pieces: list[_Piece] = field(default_factory=list)
    given: Ranges | None = None

    @property
    def digest(self) -> str:
        if self.given is not None:
            # Without what depends on the ranges' place in a longer table.
            passes = np.unique(self.given.pass_index, return_inverse=True)[1]
            return fingerprint(replace(self.given, pass_index=passes, line=0 * passes))
        return fingerprint([(p.digest, p.file.error, p.file.skipped) for p in self.pieces])

    @property
    def files(self) -> list[_File]:
        return [piece.file for piece in self.pieces]

    def read(self) -> Ranges:
        if self.given is not None:
            return self.given
        passes: list[Pass] = []
        for piece in self.pieces:
            if piece.file.error:
                raise InputError(piece.file.error)
            with Path(piece.scratch).open("rb") as file:
                file.seek(piece.offset)
                passes += pickle.load(file)
        skipped = [message for file in self.files for message in file.skipped]
        if not passes:
            raise InputError(f"no ranges are left: {skipped[0]}")
        ranges = assemble(passes, Damage(messages=skipped))
        return ranges[_arc_numbers(ranges.epochs.mjd_utc, np.array(self.span)) == 0]


def ranges_by_arc(
    observations: Sources | Ranges,
    edges: Floats,
    workers: Workers,
    scratch: Path,
    skip_damaged: bool,
) -> tuple[list[ArcRanges], list[str]]:
    """The ranges between each two edges (MJD), and the warnings about files of no arc."""
    arcs = [ArcRanges(span) for span in pairwise(edges.tolist())]
    if isinstance(observations, Ranges):
        _share_table(observations, edges, arcs)
        return arcs, []
    sources = [
        source.absolute() if isinstance(source, Path) else read_text(source)
        for source in expand(observations)
    ]
    size = min(len(sources) // 16 + 1, _MOST_FILES_IN_A_TASK)
    tasks = [
        partial(_cut_files, sources[k : k + size], edges, scratch / str(k), skip_damaged)
        for k in range(0, len(sources), size)
    ]
    cuts: dict[int, _Cuts] = {}
    for number, result in workers.run(tasks):
        if isinstance(result, InputError | OSError):
            raise result
        if isinstance(result, BaseException):
            raise SolutionError(f"a worker failed while reading ranges: {result!r}") from result
        cuts[number] = result
    notes = []
    for _, cut in sorted(cuts.items()):
        notes += cut.warnings
        for number, pieces in cut.pieces.items():
            arcs[number].pieces += pieces
            arcs[number].targets |= cut.targets[number]
    return arcs, notes


def _share_table(ranges: Ranges, edges: Floats, arcs: Sequence[ArcRanges]) -> None:
    numbers = _arc_numbers(ranges.epochs.mjd_utc, edges)
    order = np.argsort(numbers, kind="stable")
    bounds = np.searchsorted(numbers[order], np.arange(len(edges)))
    for arc, low, high in zip(arcs, bounds, bounds[1:], strict=False):
        arc.given = own = ranges[order[low:high]]
        arc.targets = set(zip(own.satellite.tolist(), own.satellite_id.tolist(), strict=True))


def _arc_numbers(mjd: Floats, edges: Floats) -> Ints:
    return np.searchsorted(edges, mjd, side="right") - 1


def _named_arcs(source: Source, edges: Floats) -> range | None:
    """The arcs that the dates in a file's name reach; None if it has none."""
    name = parse_name(source) if isinstance(source, Path) else None
    if name is None or not math.isfinite(name.first_mjd):
        return None
    first = np.searchsorted(edges[1:], name.first_mjd, side="right")
    # Without the hours that a pass may run past midnight: the next arc has files of its own.
    return range(first, np.searchsorted(edges[:-1], math.floor(name.end_mjd)))


@dataclass
class _Cuts:
    pieces: dict[int, list[_Piece]] = field(default_factory=lambda: defaultdict(list))
    targets: dict[int, set[tuple[str, str]]] = field(default_factory=lambda: defaultdict(set))
    warnings: list[str] = field(default_factory=list)


def _cut_files(sources: Sequence[Source], edges: Floats, path: Path, skip_damaged: bool) -> _Cuts:
    if not path.parent.is_dir():
        raise InputError(f"a worker cannot see {path.parents[1]}: all need the same file system")
    cuts = _Cuts()
    with path.open("wb") as scratch:
        for source in sources:
            if _named_arcs(source, edges) == range(0) and _lies_outside(source, edges):
                continue
            file, passes = _read(source, skip_damaged)
            shares = dict(_share_passes(passes, edges))
            if file.error or file.skipped:  # what is damaged may belong to any arc that it names
                named = _named_arcs(source, edges)
                if file.error and named is None and not passes:
                    raise InputError(file.error)
                shares = {number: [] for number in named or ()} | shares
                if not shares:
                    cuts.warnings += file.warnings or [f"{file.error}; no arc needs that file"]
            for number, own in shares.items():
                cuts.pieces[number].append(_Piece(file, str(path), scratch.tell(), _digest(own)))
                cuts.targets[number] |= {each.target for each in own}
                pickle.dump(own, scratch)
    return cuts


def _lies_outside(source: Source, edges: Floats) -> bool:
    """Whether the headers of a CRD file put all its passes far from the arcs. Much cheaper than
    parsing it, which is left for any file that leaves a doubt.
    """
    try:
        headers = [x.split() for x in read_text(source).lines if x.lstrip()[:2] in ("h4", "H4")]
        days = [mjd_of_date(*map(int, (words[2], words[3], words[4]))) for words in headers]
    except (ValueError, IndexError, OverflowError):
        return False
    low, high = edges[0] - _PASS_REACH_DAYS, edges[-1] + _PASS_REACH_DAYS
    return bool(days) and not any(low <= day <= high for day in days)


def _read(source: Source, skip_damaged: bool) -> tuple[_File, list[Pass]]:
    """Even of a damaged file the whole passes are read, since they tell which arcs it spoils."""
    name, sha256, passes, damage = str(getattr(source, "name", "")), "", [], Damage(skip=True)
    with recorded_warnings() as warnings:
        try:
            text = read_text(source)
            sha256, passes = text.sha256, read_passes(text, damage)
        except InputError as error:
            damage.messages.append(str(error))
            warnings.append(f"{error}; the file is skipped")
    if damage.messages and not skip_damaged:
        return _File(name, sha256, damage.messages[0], (), ()), passes
    return _File(name, sha256, "", tuple(damage.messages), tuple(warnings)), passes


def _share_passes(passes: list[Pass], edges: Floats) -> Iterator[tuple[int, list[Pass]]]:
    """A pass over an edge goes whole to both arcs, with the weather of all of it."""
    owner, mjd = range_dates(passes)
    numbers = _arc_numbers(mjd, edges)
    inside = (numbers >= 0) & (numbers < len(edges) - 1)
    shares = defaultdict(list)
    for pair in np.unique(numbers[inside] * len(passes) + owner[inside]).tolist():
        number, index = divmod(pair, len(passes))
        shares[number].append(passes[index])
    yield from shares.items()


def _digest(passes: Sequence[Pass]) -> str:
    """Of the content alone, without the file's name and the line numbers."""
    content: list[object] = []
    for each in passes:
        rows, weather = each.rows[:], each.weather[:]
        del rows[::RANGE_WIDTH], weather[::WEATHER_WIDTH]
        content.append((_ABOUT_A_PASS(each), rows.tobytes(), weather.tobytes()))
    return hashlib.sha256(msgspec.msgpack.encode(content)).hexdigest()
