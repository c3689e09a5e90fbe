"""The one way out for every writer: a product is whole or absent, never half-written."""

import gzip
import os
import re
import shutil
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from threading import Thread
from typing import Any, BinaryIO, TypeAlias

import numpy as np

from orbitcore._core.text import (
    Column,
    general_column,
    join_rows,
    number_column,
    plain_column,
    word_column,
)
from orbitcore._errors import InputError
from orbitcore.formats.text.spared import check_spared

Target: TypeAlias = str | os.PathLike[str]

SUMMARY, REPORT = "summary.json", "report.html"

_MOST_SYNCING = 16
_TRUTHS, _NUMBERS = (bool, np.bool_), (float, int, np.number)
_FIXED, _GENERAL = re.compile(r"\.(\d|1[0-5])f"), re.compile(r"(?:\.([1-9]))?g")
_NODE = os.uname().nodename if hasattr(os, "uname") else ""
_HOST = f"{zlib.crc32(_NODE.encode()):08x}"


class _Drafted:
    """The files of a folder that nobody sees yet. Each goes to the disk while the next is made."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._threads: list[Thread] = []
        self._errors: list[OSError] = []

    def write(self, path: Path, write: Callable[[BinaryIO], object]) -> None:
        try:
            with path.open("wb") as file:
                write(file)
                file.flush()
                thread = Thread(target=self._sync, args=(os.dup(file.fileno()), path))
        except OSError as error:
            error.filename = error.filename or (error.errno and str(path))
            raise
        if len(self._threads) == _MOST_SYNCING:
            self._threads.pop(0).join()
        thread.start()
        self._threads.append(thread)

    def _sync(self, handle: int, path: Path) -> None:
        try:
            with open(handle, "wb"):
                os.fsync(handle)
        except OSError as error:
            error.filename = str(path)
            self._errors.append(error)

    def finish(self) -> list[OSError]:
        for thread in self._threads:
            thread.join()
        return self._errors


_DRAFTED: ContextVar[_Drafted | None] = ContextVar("drafted", default=None)


def write_text(path: Target, text: str | bytearray) -> None:
    """Write UTF-8 text in one step; with gzip if the name ends in ``.gz``."""
    content = text.encode(errors="replace") if isinstance(text, str) else text
    write_bytes(path, gzip.compress(content, mtime=0) if Path(path).suffix == ".gz" else content)


def write_bytes(path: Target, content: bytes | bytearray) -> None:
    """Write a file in one step, making its folder if need be."""
    write_with(path, lambda file: file.write(content))


def write_with(path: Target, write: Callable[[BinaryIO], object]) -> None:
    """The same from a function that writes, for content too large to hold twice."""
    path = Path(path).expanduser()
    if (drafted := _DRAFTED.get()) is not None and path.parent == drafted.folder:
        drafted.write(path, write)
        return
    if path.is_dir():
        raise InputError(f"{path} is a folder, and a file name is needed for the output")
    if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
        with path.open("wb") as file:
            write(file)
        return
    path = path.resolve()
    with _draft(path.parent, path) as draft:
        with draft.open("xb") as file:
            write(file)
            file.flush()
            os.fsync(file.fileno())  # a network disk may only now say that it is full
        check_spared(path, draft)
        with suppress(FileNotFoundError):
            shutil.copymode(path, draft)
        draft.replace(path)


@contextmanager
def atomic_folder(
    path: Target, *, last: str = SUMMARY, obsolete: Iterable[str] = ()
) -> Iterator[Path]:
    """Yield an empty folder to write into; its files appear at `path` once all are written.

    A new folder appears in one step. In an existing one, only files of the same names are
    replaced, and all old ones go before any new one comes, so two runs never mix.

    Args:
        path: The folder.
        last: The file that says the set is whole: the first to go and the last to come.
        obsolete: Names of an earlier run's products, to remove even if none replaces them.
    """
    path = Path(path).expanduser().resolve()
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file, and a folder is needed for the output")
    _sweep(path.parent, path)
    # Inside an existing folder, as it may be a mount point or the only place open to writing.
    with _draft(path if path.exists() else path.parent, path) as draft:
        draft.mkdir()
        token = _DRAFTED.set(drafted := _Drafted(draft))
        try:
            yield draft
        finally:
            _DRAFTED.reset(token)
            errors = drafted.finish()
        for error in errors:
            raise error
        if not path.exists():
            with suppress(OSError):  # another process may have made it just now
                draft.rename(path)
        if draft.exists():
            _move_files(draft, path, last, obsolete)


def _move_files(draft: Path, folder: Path, last: str, obsolete: Iterable[str]) -> None:
    names = [str(file.relative_to(draft)) for file in draft.rglob("*") if not file.is_dir()]
    names.sort(key=lambda name: (name == last, name))
    for name in names:
        if (folder / name).is_dir():
            raise InputError(f"{folder / name} is a folder, and stands in the way of a product")
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
    old = [*reversed(names), *(Path(name).name for name in obsolete)]
    for name in old:
        check_spared(folder / name, draft / name)
    for name in old:
        if not (folder / name).is_dir():
            (folder / name).unlink(missing_ok=True)
    for name in names:
        (draft / name).replace(folder / name)


def _prefix(product: Path) -> str:
    return f".{product.name[:40]}.{_HOST}-"


@contextmanager
def _draft(folder: Path, product: Path) -> Iterator[Path]:
    """A hidden name in `folder` to work under. Whatever is left there is removed."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"cannot write {product}: a file stands in place of its folder") from None
    _sweep(folder, product)
    draft = folder / f"{_prefix(product)}{os.getpid()}-{os.urandom(4).hex()}.partial"
    try:
        yield draft
    except OSError as error:
        if error.errno is not None:
            error.filename = str(error.filename or draft).replace(str(draft), str(product))
        raise
    finally:
        remove(draft)


def _sweep(folder: Path, product: Path) -> None:
    """Remove the drafts of this product that killed processes of this machine left behind."""
    if os.name != "posix":
        return
    prefix = _prefix(product)
    names: list[str] = []
    with suppress(OSError):
        names = os.listdir(folder)  # noqa: PTH208 (a pattern would be compiled for each product)
    for draft in (folder / n for n in names if n.startswith(prefix) and n.endswith(".partial")):
        try:
            os.kill(int(draft.name.removeprefix(prefix).partition("-")[0]), 0)  # only asks
        except ProcessLookupError:
            remove(draft)
        except (PermissionError, ValueError, OverflowError):
            continue


def remove(*paths: Path) -> None:
    """Remove files and folders, as far as they exist and can be removed."""
    for path in paths:
        shutil.rmtree(path, ignore_errors=True)
        with suppress(OSError):
            path.unlink()


def write_csv(path: Target, columns: Mapping[str, Any], formats: Mapping[str, str] = {}) -> None:
    """Write columns of equal length as CSV. See `csv_text`."""
    write_text(path, _encoded_csv(columns, formats))


def csv_text(columns: Mapping[str, Any], formats: Mapping[str, str] = {}) -> str:
    """Columns as CSV: truth values as ``true`` and ``false``, NaN and None as empty cells.

    Numbers keep every digit unless `formats` gives their column a format such as ``".5f"``.
    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    return _encoded_csv(columns, formats).decode()


def _encoded_csv(columns: Mapping[str, Any], formats: Mapping[str, str]) -> bytearray:
    alone = len(columns) == 1
    ends = [b"," if left else b"\n" for left in reversed(range(len(columns)))]
    cells = [
        _column(np.asarray(values), formats.get(name, ""), end, alone)
        for (name, values), end in zip(columns.items(), ends, strict=True)
    ]
    head = ",".join(_quoted(_cell(name), alone) for name in columns) + "\n"
    return join_rows(cells, head.encode(errors="replace"))


def _column(values: np.ndarray[Any, Any], spec: str, end: bytes, alone: bool) -> Column:
    kind = values.dtype.kind
    if kind == "f" and not alone and (fixed := _FIXED.fullmatch(spec)):
        unsigned_zeros = np.asarray(values, dtype=np.float64) + 0.0
        return number_column(unsigned_zeros, 0, int(fixed[1]), end)
    if kind == "f" and not alone and (general := _GENERAL.fullmatch(spec)):
        return general_column(np.asarray(values, dtype=np.float64) + 0.0, int(general[1] or 6), end)
    if kind == "i" and not spec and np.abs(values, dtype=np.float64).max(initial=0.0) < 1e15:
        return number_column(values.astype(np.float64), 0, 0, end)
    if kind == "f" and not spec and not alone:
        words = ["" if value != value else str(value) for value in values.tolist()]
        return word_column(words, np.arange(len(words)), end)
    if kind in "fiub":  # measurements repeat, and each is spelt once
        known, index = values == values, np.zeros(len(values), dtype=np.int64)
        distinct, index[known] = np.unique(values[known], return_inverse=True)
        words = [*(_cell(value, spec) for value in distinct.tolist()), ""]
        index[~known] = len(distinct)
    elif kind == "U":
        if not alone and values.dtype.isnative and (plain := plain_column(values, end)):
            return plain
        changes = np.r_[True, values[1:] != values[:-1]][: len(values)]
        words, index = [_cell(word) for word in values[changes].tolist()], np.cumsum(changes) - 1
    else:
        words, index = [_cell(value, spec) for value in values.tolist()], np.arange(len(values))
    return word_column((_quoted(word, alone) for word in words), index, end)


def _quoted(cell: str, alone: bool) -> str:
    """An empty cell that is alone in its row is quoted too, since readers skip blank lines."""
    if "," in cell or '"' in cell or "\n" in cell or (alone and not cell):
        return '"' + cell.replace('"', '""') + '"'
    return cell


def _cell(value: object, spec: str = "") -> str:
    if isinstance(value, str):
        text = value.replace("\r", " ")
        return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
    if isinstance(value, _TRUTHS):
        return "true" if value else "false"
    if value is None or value != value:
        return ""
    return format(value, spec) if isinstance(value, _NUMBERS) else _cell(str(value))
