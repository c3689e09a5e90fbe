"""Fits satellites side by side: in threads or, where that pays, in further processes too.

Most of a navigation satellite's fit is Python, which threads can only take in turns.
"""

import os
import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from contextvars import copy_context
from dataclasses import replace
from functools import cache, partial
from queue import SimpleQueue
from typing import Any, NamedTuple, TypeAlias

from orbitcore._errors import OrbitcoreError, held_warnings
from orbitcore.dynamics.arc import Arc
from orbitcore.estimation.threads import one_blas_thread
from orbitcore.workflow.fit.job import Job
from orbitcore.workflow.fit.targets import Target
from orbitcore.workflow.solve.dynamics import Dynamics
from orbitcore.workflow.solve.solution import Solution

_MOST_CORES = 8
_FEWEST_FOR_PROCESSES = 16  # a process takes as long to start as several satellites to fit
_IN_HAND = 2  # satellites for each process, so that it never waits for the next


class Outcome(NamedTuple):
    """A satellite's solution or why it has none, and the warnings that are yet to be issued."""

    result: Solution | OrbitcoreError
    warnings: list[str]


_Lane: TypeAlias = Callable[[Target], Outcome]
_received: list[Job] = []  # in a further process, its one job


@contextmanager
def outcomes(job: Job, targets: Sequence[Target]) -> Iterator[Iterator[Outcome]]:
    """In the order of the targets. Leaving the context cancels those that have not begun."""
    free: SimpleQueue[_Lane] = SimpleQueue()

    def run(target: Target) -> Outcome:
        lane = free.get()
        try:
            return lane(target)
        finally:
            free.put(lane)

    with ExitStack() as stack:
        stack.enter_context(one_blas_thread())
        here: _Lane = partial(_outcome, job)
        away = [*_processes(job, stack)] if len(targets) >= _FEWEST_FOR_PROCESSES else []
        lanes = [here, *away * _IN_HAND] if away else [here] * min(os.cpu_count() or 1, _MOST_CORES)
        for lane in lanes:
            free.put(lane)
        threads = ThreadPoolExecutor(len(lanes))
        stack.callback(threads.shutdown, cancel_futures=True)
        futures = [threads.submit(copy_context().run, run, each) for each in targets]
        yield (each.result() for each in futures)


def _outcome(job: Job, target: Target) -> Outcome:
    with held_warnings() as warnings:
        try:
            return Outcome(job.solution(target), warnings)
        except OrbitcoreError as error:
            return Outcome(error, warnings)


def _processes(job: Job, stack: ExitStack) -> Iterator[_Lane]:
    """One for each further core, or as many as the system gives.

    A program's own forces may keep state, so they stay in its process, as its open files must.
    """
    from loky import cpu_count

    from orbitcore.workflow.workers import new_process

    if job.extensions:
        return
    # A daemon may have no children, and says so by an assertion.
    with suppress(pickle.PicklingError, AttributeError, TypeError, OSError, AssertionError):
        packed = pickle.dumps(job)
        for _ in range(min(cpu_count(), _MOST_CORES) - 1):
            process = stack.enter_context(new_process())
            yield partial(_outcome_from, process, process.submit(_receive, packed), job)


def _outcome_from(process: Executor, ready: Future[None], job: Job, target: Target) -> Outcome:
    try:
        ready.result()
        (result, warnings), arcs = process.submit(_outcome_to_send, target).result()
    except Exception:  # the process is lost, or else the same fault will show here
        return _outcome(job, target)
    if isinstance(result, Solution):
        dynamics = partial(_dynamics, job, arcs, result)
        result = replace(result, _dynamics=cache(dynamics))
    return Outcome(result, warnings)


def _receive(packed: bytes) -> None:
    _received.append(pickle.loads(packed))


def _outcome_to_send(target: Target) -> tuple[Outcome, list[dict[str, Any]]]:
    """With the fields of its arcs, which a pickled solution lacks, but for the Earth's tables."""
    outcome = _outcome(_received[0], target)
    arcs = outcome.result._dynamics().arcs if isinstance(outcome.result, Solution) else ()
    names = Arc.__match_args__
    return outcome, [{n: getattr(arc, n) for n in names if n != "environment"} for arc in arcs]


def _dynamics(job: Job, arcs: Sequence[dict[str, Any]], solution: Solution) -> Dynamics:
    tables = job.inputs.environment
    whole = [Arc(environment=tables(x["satellite"], x["start"], x["end"]), **x) for x in arcs]
    return Dynamics(whole, solution._estimate, solution.summary)
