"""Campaigns in other processes, and what survives their death. All ranges are simulated."""

import errno
import itertools
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from simulated_arcs import MJD, QUIET
from simulated_campaign import ARCS, CONFIG, Folder, products

import orbitcore as oc
from orbitcore.cli.app import main
from orbitcore.workflow import workers as campaign_workers

psutil = pytest.importorskip("psutil")
pytestmark = pytest.mark.filterwarnings(QUIET)
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="workers are forked on Linux alone")


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("undisturbed"))
    return products(folder.run().folder)


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)


def deadly(day, mark=None):
    """A term of zero that kills its process in one arc: each time, or until it has left a mark."""

    def metres(ranges, azimuth, elevation):
        if int(ranges.epochs.mjd_utc[0] - MJD) == day and not (mark and Path(mark).exists()):
            if mark:
                Path(mark).touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return 0.0 * azimuth

    return oc.RangeCorrection("deadly", metres)


def series(found):
    return {
        name: sha
        for name, sha in found.items()
        if name.endswith(".sp3")
        or name in ("eop.csv", "stations.csv", "geocenter.csv", "biases.csv")
    }


def wait_for(condition):
    deadline = time.monotonic() + 120.0
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


_SCRIPT = """
import os, scipy.linalg, threadpoolctl, orbitcore as oc
from orbitcore.workflow.campaign import keys
keys._PURE.add("threadpoolctl")  # here it only watches, so a second run may keep the arcs
print("started")
def metres(ranges, azimuth, elevation):
    pools = threadpoolctl.threadpool_info()
    assert all(each["num_threads"] == 1 for each in pools if each["user_api"] == "blas")
    return 0.0 * azimuth
def settings():
    return dict(os.environ), {p["num_threads"] for p in threadpoolctl.threadpool_info()}
before = settings()
result = oc.campaign("normal_points", start="2024-03-01", end="2024-03-05", out="out", data=".",
                     config="strategy.toml", extensions=[oc.RangeCorrection("zero", metres)],
                     workers=2, progress=print)
assert settings() == before and not result.failed
"""


def test_a_script_needs_no_main_guard_and_its_settings_stay(folder, expected):
    (folder.path / "script.py").write_text(_SCRIPT)
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    for state in ("solved", "up to date"):
        done = subprocess.run(
            [sys.executable, "script.py"],
            cwd=folder.path,
            env=environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        assert done.stdout.count("started") == 1 and done.stdout.count(state) == 4
    assert series(products(folder.out)) == series(expected)


def test_a_dying_worker_costs_only_its_own_arc(folder):
    result = folder.run(executor=None, workers=2, extensions=[deadly(1)])
    assert list(result.failed) == [ARCS[1]] and "worker died" in result.failed[ARCS[1]]
    assert folder.solved == [ARCS[0], *ARCS[2:]]


def test_exit_codes(folder, capsys):
    folder.file(2).unlink()
    with pytest.raises(SystemExit, match="1"):
        main(folder.arguments("--workers", 1.0))
    out, err = capsys.readouterr()
    assert "3 of 4 arcs solved" in out and "2024-03-03: no ranges" in out and "[3/3]" in err
    with pytest.raises(SystemExit, match="2"):
        main(folder.arguments("--gravity", "absent.gfc"))


def test_on_a_dask_scheduler_also_when_a_worker_is_killed(folder, expected, monkeypatch):
    distributed = pytest.importorskip("distributed")
    loopback = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with distributed.LocalCluster(
        host="127.0.0.1",
        n_workers=2,
        threads_per_worker=1,
        scheduler_kwargs=loopback,
        worker_dashboard_address=None,
        local_directory=str(folder.path / ".dask"),
        silence_logs=50,
    ) as cluster:
        with pytest.raises(SystemExit, match="0"):
            main(folder.arguments("--scheduler", cluster.scheduler_address))
        assert products(folder.out) == expected
        mark = folder.path / ".killed"
        with distributed.Client(cluster, set_as_default=False) as client:
            folder.run(executor=client, extensions=[deadly(1, str(mark))])
            assert client.status == "running"
        assert mark.exists() and folder.solved == ARCS
        assert series(products(folder.out)) == series(expected)
    monkeypatch.setattr(campaign_workers, "_CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as silent, pytest.raises(oc.InputError, match="cannot reach"):
        silent.bind(("127.0.0.1", 0))
        folder.run(executor=None, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


def assert_whole(out, *runs):
    """Each file is one that a finished run has, and a summary stands for a whole set of one run."""
    found = products(out, hidden=False)
    assert all(any(run.get(name) == sha for run in runs) for name, sha in found.items())
    for last in (Path(name) for name in found if name.endswith(("summary.json", "campaign.json"))):
        assert any(
            all(
                found.get(name) == sha
                for name, sha in run.items()
                if Path(name).parent == last.parent and not name.endswith("arc.json")
            )
            for run in runs
        )


def test_after_kill_9_the_workers_end_and_a_rerun_finishes(folder, expected):
    command = [sys.executable, "-m", "orbitcore", *folder.arguments("--workers", 2)]
    for sign in (".ranges-*", "*/summary.json"):
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        wait_for(lambda: any(folder.out.glob(sign)))  # noqa: B023
        children = process.children()
        process.kill()
        assert process.wait() == -signal.SIGKILL
        wait_for(lambda: all(map(has_ended, children)))  # noqa: B023
        assert_whole(folder.out, expected)
    folder.run()
    assert products(folder.out) == expected


def forked(folder):
    """The command at work, and its two workers once they are copies of it."""
    command = [sys.executable, "-m", "orbitcore", *folder.arguments("--workers", 2)]
    process = psutil.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)
    wait_for(lambda: any(folder.out.glob(".ranges-*/*")))
    workers = process.children()
    assert [each.cmdline() for each in workers] == [command] * 2
    return process, workers


@on_linux
def test_a_lost_fork_gives_way_to_fresh_processes(folder, expected):
    process, workers = forked(folder)
    workers[0].kill()
    _, said = process.communicate(timeout=120)
    assert process.returncode == 0, said
    assert products(folder.out, hidden=False) == expected


@on_linux
def test_ctrl_c_ends_the_forks_without_a_traceback(folder, expected):
    process, workers = forked(folder)
    os.killpg(process.pid, signal.SIGINT)
    _, said = process.communicate(timeout=120)
    assert process.returncode == 130 and "Traceback" not in said
    assert all(map(has_ended, workers))
    assert_whole(folder.out, expected)


_OWN_PROCESS = """
import functools, itertools, multiprocessing, os, signal, sys, time
from orbitcore._own_process import take_over
from orbitcore.workflow.workers import open_workers
take_over()
def fork(real=os.fork, count=itertools.count()):
    if next(count) == 1 and sys.argv[1] == "refused":
        raise BlockingIOError("no more processes")
    return real()
if sys.argv[1] == "interrupted":
    os.register_at_fork(after_in_parent=lambda: os.kill(os.getpid(), signal.SIGINT))
def dies_once(name):
    if name == "b" and multiprocessing.current_process().name.startswith("Fork"):
        time.sleep(60)  # until the other takes it along
    if not os.path.exists(name):
        os.mkdir(name)
        os._exit(9)
    return name
os.fork = fork
try:
    with open_workers(2, None, None) as pool:
        with pool.preparing(int, 2):
            pass
        assert pool.executor.forked
        print(sorted(pool.run(functools.partial(dies_once, name) for name in "ab")))
except (BlockingIOError, KeyboardInterrupt) as error:
    print(type(error).__name__)
"""


@on_linux
@pytest.mark.parametrize(
    ("event", "said"),
    [
        ("refused", "BlockingIOError"),
        ("interrupted", "KeyboardInterrupt"),
        ("deaths", "[(0, 'a'), (1, 'b')]"),
    ],
)
def test_trouble_with_forks_neither_hangs_nor_uses_up_a_retry(tmp_path, event, said):
    command = [sys.executable, "-c", _OWN_PROCESS, event]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    out = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True, timeout=30)
    assert out.strip() == said


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


# Forks a campaign over a stale one, and kills it just before its nth change to the folder.
_KILLER = """
import itertools, os, shutil, signal, sys
from concurrent.futures import ThreadPoolExecutor
import orbitcore as oc
def run(out):
    oc.campaign("normal_points", start="2024-03-01", end="2024-03-02", out=out, data=".",
                config="strategy.toml", executor=ThreadPoolExecutor(1))
run("new")
for moment in itertools.count(1, 5):
    shutil.copytree("out", f"killed/{moment}")
    if os.fork() == 0:
        changes = itertools.count()
        def hook(event, _):
            if event in ("os.rename", "os.remove") and next(changes) == moment:
                os.kill(os.getpid(), signal.SIGKILL)
        sys.addaudithook(hook)
        run(f"killed/{moment}")
        os._exit(0)
    if os.waitstatus_to_exitcode(os.wait()[1]) != -signal.SIGKILL:
        break
"""


def test_kill_9_between_any_two_writes_never_mixes_two_runs(folder):
    old = products(folder.run(end=ARCS[1], config=CONFIG | {"description": "old"}).folder)
    subprocess.run([sys.executable, "-c", _KILLER], cwd=folder.path, check=True, timeout=300)
    new, killed = products(folder.path / "new"), list(folder.path.glob("killed/*"))
    assert len(killed) > 8
    for out in killed:
        assert_whole(out, old, new)
        folder.run(end=ARCS[1], out=out)
        assert products(out) == new


@pytest.mark.parametrize("writes", [3, 18, 34])
def test_after_a_full_disk_a_rerun_finishes(folder, expected, monkeypatch, writes):
    """The disk is full from some write on: in the first arc, a later one, or the series."""

    def fsync(_):
        if next(count) >= writes:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    count = itertools.count()
    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space left"):
        patch.setattr(os, "fsync", fsync)
        folder.run()
    assert_whole(folder.out, expected)
    kept = len(list(folder.out.glob("*/arc.json")))
    folder.run()
    assert products(folder.out) == expected and len(folder.solved) == 4 - kept
