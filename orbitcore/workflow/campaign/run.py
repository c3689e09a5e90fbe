"""Many arcs in parallel, each solved once, and their time series."""

import errno
import math
import os
import re
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, Unpack

import msgspec
import numpy as np

from orbitcore._arrays import Floats
from orbitcore._constants import DAY
from orbitcore._errors import InputError, OrbitcoreError, recorded_warnings, warn
from orbitcore._units import OWN, takes_units
from orbitcore._version import VERSION
from orbitcore.earth.time import Epoch, TimeLike
from orbitcore.estimation.normals import name_list
from orbitcore.formats.text.input import Sources
from orbitcore.formats.text.output import remove
from orbitcore.formats.text.spared import check_spared, sparing_inputs
from orbitcore.measurements.laser.ranges import Ranges
from orbitcore.workflow.campaign.arc import PRODUCTS, Job, warm_up
from orbitcore.workflow.campaign.inputs import ArcInputs
from orbitcore.workflow.campaign.keys import code_key, fingerprint
from orbitcore.workflow.campaign.ranges import ranges_by_arc
from orbitcore.workflow.campaign.series import ArcEntry, Campaign, gather, withdraw
from orbitcore.workflow.data.campaign_folder import RECORD
from orbitcore.workflow.data.inputs import Files
from orbitcore.workflow.solve.run import span_of
from orbitcore.workflow.strategy.groups import Extension, parameter_kinds
from orbitcore.workflow.strategy.settings import Config, load_strategy
from orbitcore.workflow.workers import Workers, open_workers

MAX_ARCS = 50_000
_MOST_WARNINGS = 12
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT)
_ARC_NAME = re.compile(r"\d{4}-\d\d-\d\d(T\d{6})?")


@sparing_inputs()
@takes_units(config=OWN)
def campaign(
    observations: Sources | Ranges,
    *,
    start: TimeLike,
    end: TimeLike,
    out: str | os.PathLike[str],
    days: float | None = None,
    preset: str | None = None,
    config: Config | None = None,
    extensions: Sequence[Extension] = (),
    skip_damaged: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    executor: Any = None,
    progress: Callable[[str], None] | None = None,
    **files: Unpack[Files],
) -> Campaign:
    """Split a span into arcs, solve them in parallel, and gather their time series.

    Each arc gets a folder under `out`, as `Solution.write` makes it. A rerun solves only those
    that are missing, or whose inputs, strategy or version have changed. An arc that fails is
    named in a warning and in `Campaign.failed`, and the others go on.

    Args:
        observations: CRD files, folders or patterns, or `Ranges`.
        start: The start of the first arc, in UTC.
        end: The end of the last, which may be shorter than the others.
        out: The campaign's folder.
        days: The length of an arc. By default the strategy's.
        preset: As for `solve`.
        config: As for `solve`.
        extensions: As for `solve`.
        skip_damaged: Skip and count a damaged pass, instead of failing the arcs of its file.
        workers: The number of local processes. By default one a core.
        scheduler: The address of a Dask scheduler, to use its workers instead.
        executor: A ``concurrent.futures.Executor`` or a Dask client, likewise. Workers on other
            machines must see the inputs and `out` under the same paths.
        progress: Takes a line of text for each arc, as ``print`` does.
        **files: As for `solve`.

    Returns:
        The time series of all arcs: their fit, Earth orientation, stations, biases and geocenter.

    Raises:
        InputError: A setting or a model cannot be used, or the span holds no ranges.
        OSError: The disk is full. The arcs written so far are kept.

    Example:
        >>> span = {"start": "2026-04-20", "end": "2026-04-24", "days": 2}
        >>> oc.campaign("data/normal_points/lageos1", out="series", data="data", **span)
        <Campaign of 2 arcs from 2026-04-20T00:00:00: 0 failed>
    """
    report = progress or (lambda _: None)
    strategy = load_strategy(preset, config, parameter_kinds(extensions))
    edges = _edges(start, end, strategy.days if days is None else days)
    folder, settings = Path(out).expanduser().resolve(), msgspec.to_builtins(strategy)
    common = fingerprint([VERSION, settings, *map(code_key, extensions)])
    with recorded_warnings() as shown, open_workers(workers, scheduler, executor) as pool:
        with pool.preparing(warm_up, len(edges) - 1):
            inputs = ArcInputs(files, strategy, edges[1])
        with _claimed(folder) as scratch:
            report(f"reading the ranges of {len(edges) - 1} arcs")
            arcs, notes = ranges_by_arc(observations, edges, pool, scratch, skip_damaged)
            jobs = []
            for arc in (arc for arc in arcs if arc.targets or arc.pieces):
                own, digest = inputs.of_arc(arc.span, arc.targets)
                key = fingerprint([common, arc.span, arc.digest, digest])
                name = _entry(arc.span).arc
                jobs.append(
                    Job(folder / name, key, arc, own, settings, extensions, VERSION, scratch)
                )
            if not jobs:
                first, last = map(_iso, edges[[0, -1]])
                raise InputError(f"the observations hold no range from {first} to {last}")
            _spare_inputs(jobs)
            withdraw(folder, {job.folder.name: job.key for job in jobs})
            with closing(_run(jobs, pool, report)) as ends:
                entries = _in_order([_entry(arc.span) for arc in arcs], jobs, ends)
                result = gather(folder, entries, notes, scratch)
            if not result.failed.keys() & {job.folder.name for job in jobs}:
                # Else a worker that we lost may still be writing.
                remove(*folder.glob(".*.partial"), *folder.glob("[0-9]*/.*.partial"))
        _warn_once(result, shown)
    return result


def _spare_inputs(jobs: Sequence[Job]) -> None:
    """Refuse if an arc would be solved anew over a file that the campaign has read."""
    for job in jobs:
        try:
            for path in (*(job.folder / name for name in PRODUCTS), *job.folder.glob("*.sp3")):
                check_spared(path)
        except InputError:
            if not job.is_current():
                raise


def _iso(mjd: float) -> str:
    return str(Epoch.from_mjd_utc(mjd).iso(0))


def _entry(span: tuple[float, float]) -> ArcEntry:
    """An arc is named by its first day, and by the time too if that is not midnight."""
    start, end = map(_iso, span)
    return ArcEntry(start.removesuffix("T00:00:00").replace(":", ""), start, end, "")


def _edges(start: TimeLike, end: TimeLike, days: float) -> Floats:
    """The MJD at which arcs begin and end, in whole seconds."""
    first, second = (round(mjd * DAY) for mjd in span_of(start, days))
    if Epoch.parse(end).shape:
        raise InputError("end is one time, not several")
    last = round(float(Epoch.parse(end).mjd_utc) * DAY)
    if last <= first:
        raise InputError(f"end, {_iso(last / DAY)}, must be after start, {_iso(first / DAY)}")
    if (count := math.ceil((last - first) / (second - first))) > MAX_ARCS:
        raise InputError(f"that makes {count} arcs, over the limit of {MAX_ARCS}: split the span")
    return np.array([*range(first, last, second - first), last], dtype=np.float64) / DAY


@contextmanager
def _claimed(folder: Path) -> Iterator[Path]:
    """Keep other campaigns out of the folder, and yield an empty scratch folder in it."""
    import fcntl

    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{folder}: a file stands where the output needs a folder") from None
    with ExitStack() as stack:
        handle = os.open(folder, os.O_RDONLY)
        stack.callback(os.close, handle)
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            stack.callback(fcntl.flock, handle, fcntl.LOCK_UN)  # forked workers share the handle
        except BlockingIOError:
            raise InputError(f"another campaign is writing to {folder}") from None
        except OSError:  # some network disks have no locks
            pass
        remove(*folder.glob(".ranges-*"))
        scratch = folder / f".ranges-{os.urandom(4).hex()}"
        scratch.mkdir()
        stack.callback(remove, scratch)
        try:
            yield scratch
        except OSError as error:
            if error.errno not in _DISK_FULL:
                raise
            advice = "make room and run again, which keeps the finished arcs"
            raise OSError(error.errno, f"{error.strerror}: {advice}", str(folder)) from None


def _run(
    jobs: Sequence[Job], pool: Workers, report: Callable[[str], None]
) -> Generator[tuple[str, str], None, None]:
    """The name of each arc as it ends, and why it failed or else empty text."""
    for count, (number, outcome) in enumerate(pool.run(jobs), 1):
        job, error = jobs[number], ""
        if isinstance(outcome, OSError) and outcome.errno in _DISK_FULL:
            raise outcome
        if isinstance(outcome, BaseException) and not job.is_current():
            error = _cause(outcome)
            job.remove_stale()
        state = f"failed: {error}" if error else "solved" if outcome is True else "up to date"
        report(f"[{count}/{len(jobs)}] {job.folder.name} {state}")
        yield job.folder.name, error


def _in_order(
    entries: Sequence[ArcEntry], jobs: Sequence[Job], ends: Iterator[tuple[str, str]]
) -> Iterator[ArcEntry]:
    """Each arc with its error, as soon as it and all before it have ended."""
    solvable, errors = {job.folder.name for job in jobs}, dict[str, str]()
    for entry in entries:
        while entry.arc in solvable and entry.arc not in errors:
            errors.update([next(ends)])
        yield entry._replace(error=errors.pop(entry.arc, "no ranges"))


def _cause(error: BaseException) -> str:
    if isinstance(error, OrbitcoreError | OSError):
        return str(error)
    if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
        return "its worker died each time, perhaps for lack of memory"
    return f"{type(error).__name__}: {error}"


def _warn_once(result: Campaign, shown: Sequence[str]) -> None:
    """One warning for each kind, however many arcs have it."""
    kinds = [each for each in result.summary["warnings"] if each["message"] not in shown]
    for each in kinds[:_MOST_WARNINGS]:
        others = f" (and alike in {each['arcs'] - 1} more arcs)" if each["arcs"] > 1 else ""
        warn(f"{each['first']}: {each['message']}{others}".removeprefix(": "))
    if kinds[_MOST_WARNINGS:]:
        warn(f"{len(kinds) - _MOST_WARNINGS} more kinds of warning are in campaign.json")
    names = {each["arc"] for each in result.summary["arcs"] if not each["error"]}
    found = (path.parent.name for path in sorted(result.folder.glob(f"*/{RECORD}")))
    if foreign := [name for name in found if _ARC_NAME.fullmatch(name) and name not in names]:
        warn(f"arcs of another run stay in the folder, but not in the series: {name_list(foreign)}")
    if result.failed:
        count = f"{len(result.failed)} of {len(result.summary['arcs'])}"
        warn(f"{count} arcs failed: {name_list(result.failed)}")
