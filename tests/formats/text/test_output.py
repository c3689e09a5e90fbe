import csv
import errno
import gzip
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from orbitcore._errors import InputError
from orbitcore.formats.text.output import atomic_folder, write_csv, write_text

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")
PRODUCTS = ("a.sp3", "solution.snx", "summary.json")

# Writes a folder, and kills itself just before its n-th change to the file system.
KILLED = """
import os, signal, sys
from orbitcore.formats.text.output import atomic_folder, write_text
for step in range(1, 100):
    if (child := os.fork()) == 0:
        left = [step]
        def count(event, _):
            if event in ("os.rename", "os.remove", "os.mkdir", "open"):
                left[0] -= 1
                if left[0] == 0:
                    os.kill(os.getpid(), signal.SIGKILL)
        sys.addaudithook(count)
        with atomic_folder(f"{sys.argv[1]}/{step}/out") as draft:
            for name in sys.argv[2:]:
                write_text(draft / name, "new")
        os._exit(0)
    if os.waitpid(child, 0)[1] == 0:
        print(step)
        break
"""


def fill(folder, text):
    with atomic_folder(folder) as draft:
        for name in PRODUCTS:
            write_text(draft / name, text)


def files(folder):
    return {str(p.relative_to(folder)): p.read_text() for p in folder.rglob("*") if p.is_file()}


@posix
@pytest.mark.parametrize("existing", [False, True])
def test_a_kill_at_any_step_leaves_no_half_or_mixed_products(tmp_path, existing):
    own = {"out/notes.txt": "mine"} if existing else {}
    for step in range(1, 40) if existing else ():
        fill(tmp_path / f"{step}/out", "old")
        (tmp_path / f"{step}/out/notes.txt").write_text("mine")
    command = [sys.executable, "-c", KILLED, tmp_path, *PRODUCTS]
    steps = int(subprocess.run(command, capture_output=True, check=True).stdout)
    assert 8 < steps < 40
    for step in range(1, steps + 1):
        out = tmp_path / f"{step}/out"
        found = [(out / name).read_text() for name in PRODUCTS if (out / name).exists()]
        assert set(found) in (set(), {"old"}, {"new"})
        if (out / "summary.json").exists() or (out.exists() and not existing):
            assert len(found) == len(PRODUCTS)
        fill(out, "again")
        assert files(out.parent) == own | {f"out/{name}": "again" for name in PRODUCTS}


@posix
def test_a_full_disk_leaves_the_old_products(tmp_path):
    import resource

    fill(tmp_path / "out", "old")
    before, limits = files(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        for name in ("out", "other"):
            with pytest.raises(OSError, match=rf"{name}/a\.sp3"):
                fill(tmp_path / name, "x" * 5000)
        with pytest.raises(OSError, match="large"):
            write_text(tmp_path / "out/a.sp3", "x" * 5000)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert files(tmp_path) == before
    assert not (tmp_path / "other").exists()


def test_a_file_that_does_not_reach_the_disk_is_named_and_no_product_appears(tmp_path, monkeypatch):
    def fsync(handle):
        if os.fstat(handle).st_size == len(PRODUCTS[1]):
            raise OSError(errno.EIO, os.strerror(errno.EIO))

    def write():
        with atomic_folder(tmp_path / "out") as draft:
            for name in ("a.sp3", PRODUCTS[1], "z.csv"):
                write_text(draft / name, name)

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(OSError, match=r"Input/output error.*out/solution\.snx"):
        write()
    assert not list(tmp_path.iterdir())


def test_only_products_are_replaced_or_removed(tmp_path):
    for name in ("plots/mine.png", "plots/ours.png", "old.sp3", "notes"):
        write_text(tmp_path / name, "before")
    with atomic_folder(tmp_path, obsolete=["old.sp3", "plots"]) as draft:
        write_text(draft / "plots/ours.png", "after")
    expected = {"plots/mine.png": "before", "plots/ours.png": "after", "notes": "before"}
    assert files(tmp_path) == expected
    with pytest.raises(InputError, match="in the way"), atomic_folder(tmp_path) as draft:
        write_text(draft / "notes", "after")
        write_text(draft / "plots", "after")
    with pytest.raises(InputError, match="is a file"), atomic_folder(tmp_path / "notes"):
        pass
    assert files(tmp_path) == expected


def test_a_gz_name_is_compressed(tmp_path):
    write_text(tmp_path / "a.gz", "text")
    assert gzip.decompress((tmp_path / "a.gz").read_bytes()) == b"text"


def test_csv_keeps_text_as_text_and_numbers_whole(tmp_path):
    columns = {
        "name": ["=1+1", 'a,"b"'],
        "x": [-0.1 + 1e-17, np.nan],
        "y": [1 / 3, 2],
        "on": [1, 0],
    }
    write_csv(tmp_path / "a.csv", columns | {"on": np.array([True, False])}, {"y": ".2f"})
    _, first, second = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    assert first == ["'=1+1", repr(-0.1 + 1e-17), "0.33", "true"]
    assert second == ['a,"b"', "", "2.00", "false"]
