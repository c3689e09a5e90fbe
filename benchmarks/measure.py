"""Clocks and memory gauges."""

import gc
import json
import subprocess
import sys
import time
import tracemalloc
from dataclasses import dataclass

from benchmarks.results import Figure, Result

# A child inherits its parent's peak memory, and this process may hold a Java machine. So a small
# process in between starts the command and reports on it.
_LAUNCHER = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
code = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
seconds = time.perf_counter() - start
print(json.dumps([seconds, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss]))
sys.exit(code)
"""


def timed(work, clock=time.thread_time):
    """The seconds that one call takes, and its result."""
    # The bridge to Java hooks into each of Python's collections, and walks the whole heap there.
    hooks, gc.callbacks[:] = gc.callbacks[:], []
    try:
        start = clock()
        result = work()
        return clock() - start, result
    finally:
        gc.callbacks.extend(hooks)


def best_times(*works, budget_s=1.0, at_least=3, clock=time.thread_time):
    """The shortest time of each of several calls. They take turns, so they share any slow spell.

    The default clock counts this thread's processor time. It leaves out other programs, and also
    a peer's garbage collector and compiler threads.
    """
    rounds, deadline = [], time.perf_counter() + budget_s
    while len(rounds) < at_least or time.perf_counter() < deadline:
        rounds.append([timed(work, clock)[0] for work in works])
    return [min(times) for times in zip(*rounds, strict=True)]


def peak_bytes(work):
    """The most that a call holds at once in Python objects and NumPy arrays."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def tenfold(row, title, usual, larger, checks=(), clock=time.thread_time):
    """Results for the time and the memory of ten times the work: each may be 12 times as much."""
    base, grown = best_times(usual, larger, budget_s=3.0, at_least=2, clock=clock)
    times = Figure("orbitcore", grown), Figure("a tenth:", base)
    yield Result(row, f"{title}: time", *times, at_most=12, checks=checks)
    sizes = Figure("orbitcore", peak_bytes(larger), "B"), Figure("a tenth:", peak_bytes(usual), "B")
    yield Result(row, f"{title}: memory", *sizes, at_most=12)


@dataclass(frozen=True)
class ProcessCost:
    seconds: float  # by the wall clock, from start-up to exit
    peak_bytes: int  # resident, of the largest process


def run_orbitcore(*arguments):
    """Run the command line in a new process."""
    command = [sys.executable, "-m", "orbitcore", *map(str, arguments)]
    done = subprocess.run(
        [sys.executable, "-S", "-c", _LAUNCHER, *command], capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(f"{' '.join(command)} failed:\n{done.stderr}")
    seconds, peak = json.loads(done.stdout)
    return ProcessCost(seconds, peak * (1 if sys.platform == "darwin" else 1024))
