"""Where tasks run: in local processes, on Dask, or on the caller's executor."""

import gc
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from contextvars import Context
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from orbitcore._errors import InputError, OrbitcoreWarning, SolutionError
from orbitcore._own_process import may_fork, take_over
from orbitcore.estimation.threads import one_blas_thread

T = TypeVar("T")

_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
_QUEUED_ELSEWHERE = 2048  # tasks at once on an executor whose size is not known
_ATTEMPTS = 2
_CONNECT_TIMEOUT_S = 10.0
_FOR_GOOD = ExitStack()  # the settings that a worker keeps until it ends


@dataclass(frozen=True)
class Workers:
    """An executor, and how many tasks to hand it at once."""

    executor: Executor
    window: int

    @contextmanager
    def preparing(self, task: Callable[[], None], most: int) -> Iterator[None]:
        """Have local processes run a task that loads what they need.

        Fresh ones do so during the context. Copies of this one are made after it, and so also have
        what it has read.
        """
        local = self.executor if isinstance(self.executor, _Processes) else None
        if local and not may_fork():
            local.start(task, most)
        yield
        if local and may_fork():
            task()
            local.fork(most)

    def run(self, tasks: Iterable[Callable[[], T]]) -> Iterator[tuple[int, T | BaseException]]:
        """Each task's number and its result or error, as they end.

        A task whose worker dies is tried once more.
        """
        waiting = enumerate(tasks)
        running: dict[Future[T], tuple[int, Callable[[], T], int]] = {}

        def begin(number: int, task: Callable[[], T], attempts: int) -> None:
            future = self._submit(task)
            # Forks all fail when any one dies, so a try there does not count.
            forked = isinstance(self.executor, _Processes) and self.executor.forked
            running[future] = number, task, attempts + (not forked)

        def fill() -> None:
            for number, task in islice(waiting, self.window - len(running)):
                begin(number, task, 0)

        try:
            fill()
            while running:
                ended = []
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    number, task, attempts = running.pop(future)
                    error = _error_of(future)
                    if isinstance(error, BrokenExecutor) and attempts < _ATTEMPTS:
                        begin(number, task, attempts)
                    else:
                        ended.append((number, future.result() if error is None else error))
                fill()  # so that the workers do not wait while the caller is busy
                yield from ended
        finally:
            for future in running:
                future.cancel()

    def _submit(self, task: Callable[[], T]) -> Future[T]:
        try:
            return self.executor.submit(_Task(task))
        except Exception as error:  # the executor is broken, or has lost its scheduler
            future: Future[T] = Future()
            future.set_exception(error)
            return future


def _error_of(future: Future[Any]) -> BaseException | None:
    if future.cancelled():
        return SolutionError("the task was cancelled, as when its scheduler stops")
    return future.exception()


@contextmanager
def open_workers(count: int | None, scheduler: str | None, executor: Any) -> Iterator[Workers]:
    """Local processes unless told otherwise. The caller's own executor is left open."""
    if sum(each is not None for each in (count, scheduler, executor)) > 1:
        raise InputError("give only one of workers, scheduler and executor")
    with ExitStack() as stack:
        if scheduler is not None:
            executor = stack.enter_context(_dask_client(scheduler))
        if hasattr(executor, "get_executor"):
            # Dask would take equal tasks of two runs for one, although the files have changed.
            executor = executor.get_executor(pure=False)
        if executor is None:
            pool = _Processes(count)
            stack.callback(pool.shutdown)
            yield Workers(pool, pool.size)
        elif hasattr(executor, "submit"):
            yield Workers(executor, _QUEUED_ELSEWHERE)
        else:
            raise InputError("executor takes a concurrent.futures.Executor or a Dask client")


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs Dask: pip install "dask[distributed]"') from None
    try:
        return Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None


class _Processes(Executor):
    """A pool for each process, since a pool that loses one process fails all of its tasks.

    Loky's processes are fresh interpreters that do not import the caller's main module, and it
    sends them functions by value. So a script needs no ``__main__`` guard, and notebooks work.
    The command starts with one pool of forks, which need not load anything, until that loses one.
    """

    def __init__(self, size: int | None) -> None:
        self.size = cores() if size is None else size
        if self.size < 1:
            raise InputError(f"workers is {size}: give 1 or more")
        self._last: dict[Any, Future[Any]] = {}
        self._started: list[Any] = []  # that have had no task but the one of `start`
        self._forks: _Forks | None = None

    @property
    def forked(self) -> bool:
        return self._forks is not None

    def fork(self, most: int) -> None:
        # Python would swallow a Ctrl-C within a fork, so it waits until all are made.
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            self._forks = _Forks(min(self.size, most))
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)

    def start(self, task: Callable[[], None], most: int) -> None:
        for _ in range(min(self.size, most)):
            self._started.append(new_process())
            self._started[-1].submit(task)

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        if self._forks is not None:
            with suppress(BrokenExecutor):
                return self._forks.submit(fn, *args, **kwargs)
            self._forks.shutdown()
            self._forks = None
        pool = next((pool for pool, future in self._last.items() if future.done()), None)
        if pool is not None and isinstance(_error_of(self._last[pool]), BrokenExecutor):
            del self._last[pool]
            pool.shutdown()
            pool = None
        if pool is None:
            pool = self._started.pop() if self._started else new_process()
        try:
            future: Future[T] = pool.submit(fn, *args, **kwargs)
        except BrokenExecutor:  # it died while idle
            self._last.pop(pool, None)
            raise
        self._last[pool] = future
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        if self._forks is not None:
            self._forks.shutdown()
        for pool, future in self._last.items():
            pool.shutdown(wait, kill_workers=not future.done())
        for pool in self._started:
            pool.shutdown(wait, kill_workers=True)


class _Forks(Executor):
    """Copies of this process as it is now. Leaving ends them at once, whatever they are doing."""

    def __init__(self, count: int) -> None:
        import multiprocessing
        from concurrent.futures import ProcessPoolExecutor

        gc.freeze()  # or else their first collection copies every page
        others, context = multiprocessing.active_children(), multiprocessing.get_context("fork")
        self._pool = ProcessPoolExecutor(count, context, _serve, (os.getpid(),))
        with ExitStack() as unless_all_start:
            unless_all_start.callback(self.shutdown)
            try:
                self._pool.submit(int)  # forks them all, before the pool's own threads start
            finally:
                self._own = set(multiprocessing.active_children()).difference(others)
            unless_all_start.pop_all()

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        return self._pool.submit(_afresh, partial(fn, *args, **kwargs))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        for each in self._own:
            each.kill()
        self._pool.shutdown(wait)


def _afresh(work: Callable[[], T]) -> T:
    """Without the parent's lists of warnings and of files read."""
    return Context().run(work)


def cores() -> int:
    """How many this process may use, also within a container."""
    import loky

    return int(loky.cpu_count())


def new_process() -> Any:
    """An executor with one process, which starts at the first task."""
    import loky

    one_thread = dict.fromkeys(_THREAD_VARIABLES, "1")
    return loky.ProcessPoolExecutor(1, initializer=_serve, initargs=(os.getpid(),), env=one_thread)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    take_over()
    _FOR_GOOD.enter_context(one_blas_thread())  # so that no task has to look for the libraries
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


class _Task:
    """Runs with one BLAS thread and without showing warnings, which travel with the result.

    Both settings are a whole process's, and tasks may be its threads. So the first task to start
    makes them, and the last to end puts back what was there.
    """

    _lock, _settings, _running = threading.Lock(), ExitStack(), 0

    def __init__(self, work: Callable[[], Any]) -> None:
        self._work = work

    def __call__(self) -> Any:
        with _Task._lock:
            if not _Task._running:
                _Task._settings.enter_context(one_blas_thread())
                _Task._settings.enter_context(
                    warnings.catch_warnings(action="ignore", category=OrbitcoreWarning)
                )
            _Task._running += 1
        try:
            return self._work()
        finally:
            with _Task._lock:
                _Task._running -= 1
                if not _Task._running:
                    _Task._settings.close()
