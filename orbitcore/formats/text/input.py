"""The one way in for every reader: find files, unpack and decode them, and hold the limits."""

import bz2
import codecs
import glob
import gzip
import hashlib
import io
import lzma
import os
import re
import threading
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache, cached_property
from itertools import islice
from operator import attrgetter
from pathlib import Path
from typing import IO, Any, TypeAlias, TypeVar

from orbitcore._arrays import Bools, Ints
from orbitcore._errors import FormatError, InputError
from orbitcore.formats.text.kept import Kept
from orbitcore.formats.text.spared import note_input

Row = TypeVar("Row")
T = TypeVar("T")

MAX_BYTES = 512 * 2**20  # of one file, decompressed
MAX_LINES = 10_000_000
MAX_LINE_LENGTH = 100_000
MAX_DEGREE = 2_200  # of a gravity field
MAX_MATRIX_SIZE = 10_000  # rows of a matrix that a file declares

_TOO_LARGE = f"the content is over the limit of {MAX_BYTES >> 20} MiB"
_TOO_MANY_LINES = f"the file is over the limit of {MAX_LINES} lines"
_CHUNK = 2**20
_PEEK = 1000  # characters
_UNWATCHED = 2**20  # bytes within which lines are counted only after decoding
_KEPT_UNMEASURED = 32 * 2**20
_MAX_LAYERS = 3
_MODEL_TEXTS = Kept(16 * 2**20)  # characters
_UNPACKED_AHEAD: set[str] = set()
_LZW_STACK, _STACK_LOCK = 8 * 2**20, threading.Lock()
_TAR_MARKS = (b"ustar\0", b"ustar  \0")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What editors and joined files leave behind: marks, no-break spaces and the typographic minus.
_PLAIN = {"\ufeff": "", "\u200b": "", "\xa0": " ", "\u202f": " ", "\u2212": "-"}
# Bytes that are not UTF-8 count as Latin-1 one by one, since joined files mix the two.
_LATIN_1 = {0xDC00 + byte: byte for byte in range(128, 256)}
_WEB_PAGE = re.compile(
    r"\s*((<!--((?!-->).)*-->|<\?xml[^>]*>)\s*)*"
    r"<(!doctype\s+html|html|head|body|title|h1|error|meta\b|script|div)",
    re.IGNORECASE | re.DOTALL,
)


class Text:
    """A decoded file, with plain line ends. It is split into lines when they are first needed.

    Attributes:
        name: How messages name it.
        sha256: Of the bytes as stored.
        terminated: Whether the last line has its line end. A cut file's seldom has.
    """

    def __init__(self, name: str, content: str = "", sha256: str = "") -> None:
        self.name, self.sha256, self.terminated = name, sha256, content[-1:] in ("", "\n")
        self._held: str | list[str] = content

    @cached_property
    def lines(self) -> list[str]:
        """Without line ends. Blank lines stay, so ``lines[i]`` is line ``i + 1``."""
        if isinstance(held := self._held, str):
            held = held.split("\n")
            del held[len(held) - self.terminated :]
            self._held = held
        return held

    @property
    def content(self) -> str:
        """All of it, for a reader that needs no list of lines."""
        held = self._held
        return held if isinstance(held, str) else "\n".join(held + [""] * self.terminated)

    def error(self, line_number: int | None, cause: str) -> FormatError:
        """The error for a line, counted from 1, or for the whole file."""
        inside = line_number is not None and 1 <= line_number <= len(self.lines)
        shown = self.lines[line_number - 1] if line_number and inside else ""
        return FormatError(self.name, cause, line_number, shown)

    @contextmanager
    def reading(self, line_number: int | None, cause: str = "") -> Iterator[None]:
        """Turn a `ValueError` into the error for a line, with its own message or this cause."""
        try:
            yield
        except FormatError:
            raise
        except ValueError as error:
            raise self.error(line_number, cause or str(error)) from None

    def parse(
        self, rows: Iterable[tuple[int, Row]], read: Callable[[Row], T], cause: str = ""
    ) -> list[T]:
        """What `read` makes of each numbered row: `reading` for many lines, at no cost for each."""
        parsed = []
        for number, row in rows:
            try:
                parsed.append(read(row))
            except ValueError as error:
                raise self.error(number, cause or str(error)) from None
        return parsed

    def refuse(self, line_numbers: Sequence[int] | Ints, wrong: Bools, cause: str) -> None:
        """Raise the error for the first wrong row, if there is one."""
        if wrong.any():
            raise self.error(int(line_numbers[int(wrong.argmax())]), cause)

    def numbered(self) -> Iterator[tuple[int, str]]:
        """The lines that are not blank, with their numbers."""
        return ((number, line) for number, line in enumerate(self._each_line(), 1) if line.strip())

    def _each_line(self) -> Iterator[str]:
        """A look at the first few does not split the rest."""
        held = self._held
        first = held[:_PEEK].split("\n")[:-1] if isinstance(held, str) else []
        yield from first
        yield from islice(self.lines, len(first), None)

    def head(self, count: int) -> list[str]:
        """The first lines that are not blank, to recognise a format by."""
        return [line for _, (_, line) in zip(range(count), self.numbered(), strict=False)]

    def check_limit(self, line_number: int | None, what: str, value: float, limit: int) -> None:
        """Refuse a declared size before any memory is spent on it."""
        if value > limit:
            raise self.error(line_number, f"{what} is {value}, over the limit of {limit}")


Source: TypeAlias = str | os.PathLike[str] | IO[Any] | Text
Sources: TypeAlias = Source | Iterable[Source]


def expand(sources: Sources) -> list[Source]:
    """The files that paths, patterns, folders and open files stand for, each once.

    Folders are searched to any depth, in the order of names, without hidden files.
    """
    if isinstance(sources, str | os.PathLike):
        return list(_expand_path(os.fspath(sources)))
    if isinstance(sources, Text) or hasattr(sources, "read"):
        return [sources]  # type: ignore[list-item]
    if isinstance(sources, bytes) or not isinstance(sources, Iterable):
        raise InputError(f"a path or an open file is needed, not {type(sources).__name__}")
    found: dict[object, Source] = {}
    real = cache(os.path.realpath)

    def identity(source: Source) -> object:
        if not isinstance(source, Path):
            return id(source)
        folder, name = os.path.split(source)  # most share theirs, and are no links
        return real(source) if source.is_symlink() else os.path.join(real(folder), name)  # noqa: PTH118

    for item in sources:
        for source in expand(item):
            found.setdefault(identity(source), source)
    return list(found.values())


def _expand_path(name: str) -> list[Path]:
    if not name:
        raise InputError("a file name is empty")
    name = os.path.expanduser(name)  # noqa: PTH111 (Path.expanduser raises on an unknown user)
    if os.path.isdir(name):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        files = _files_under(Path(name))
        if not files:
            raise InputError(f"{name}: the folder holds no files")
        return files
    if os.path.lexists(name):
        return [Path(name)]
    if not re.search(r"[*?\[]", name):
        raise InputError(f"{name}: no such file or folder")
    matches = sorted(map(Path, glob.glob(name, recursive=True)))  # noqa: PTH207 (may be absolute)
    files = [file for path in matches for file in (_files_under(path) if path.is_dir() else [path])]
    if not files:
        raise InputError(f"{name}: no file matches the pattern")
    return list(dict.fromkeys(files))


def _files_under(folder: Path) -> list[Path]:
    files = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        base = Path(parent)
        files += [base / name for name in names if not name.startswith(".")]
    return sorted(files, key=attrgetter("parts"))


def read_text(source: Source, *, allow_empty: bool = False) -> Text:
    """Read a text file, whatever its compression, encoding and line ends."""
    if isinstance(source, Text):
        return source
    name, stored = _read_stored(source)
    return _text(name, _sha256(stored), _unpack(name, stored), allow_empty)


def read_model_text(source: Source) -> Text:
    """`read_text` for a file that solution after solution needs. Its lines must not be changed.

    The bytes are read each time, so a changed file is never missed. Only their decoding is kept.
    """
    if isinstance(source, Text):
        return source
    name, stored = _read_stored(source)
    sha256 = _sha256(stored)
    return _MODEL_TEXTS.get(
        (name, sha256),
        lambda: _text(name, sha256, _unpack(name, stored)),
        lambda text: len(text.content),
    )


@contextmanager
def unpacking_ahead(source: object) -> Iterator[None]:
    """Meanwhile another core gets a large file ready for its first `read_model_text`."""

    def unpack() -> None:
        with suppress(InputError):  # that call meets it again
            read_model_text(name)

    name = os.fspath(source) if isinstance(source, str | os.PathLike) else ""
    if name in _UNPACKED_AHEAD or not os.path.isfile(name):  # noqa: PTH113 (it never raises)
        yield
        return
    _UNPACKED_AHEAD.add(name)
    thread = threading.Thread(target=unpack)
    thread.start()
    try:
        yield
    finally:
        thread.join()


def read_members(source: Source) -> list[Text]:
    """The files in a tar archive, named ``archive/member``; of any other file, that file."""
    if isinstance(source, Text):
        return [source]
    name, stored = _read_stored(source)
    content = _unpack(name, stored)
    if not content.startswith(_TAR_MARKS, 257):
        return [_text(name, _sha256(stored), content)]
    texts, size = [], 0
    for member, packed in _tar_members(name, content):
        unpacked = _unpack(member, packed)
        if (size := size + len(unpacked)) > MAX_BYTES:
            raise FormatError(name, _TOO_LARGE)
        texts.append(_text(member, _sha256(packed), unpacked))
    if not texts:
        raise FormatError(name, "the archive holds no files")
    return texts


def _tar_members(name: str, content: bytes) -> list[tuple[str, bytes]]:
    import tarfile

    try:
        with tarfile.open(fileobj=io.BytesIO(content), mode="r:") as archive:
            members, end = archive.getmembers(), archive.offset
    except (tarfile.TarError, ValueError, OverflowError, RecursionError) as error:
        raise FormatError(name, f"the archive is truncated or damaged ({error})") from None
    # tarfile stops without complaint at a cut or a damaged header, as if at the end mark.
    if content[end : end + tarfile.BLOCKSIZE] != bytes(tarfile.BLOCKSIZE):
        raise FormatError(name, "the archive is truncated or damaged")
    return sorted(
        (f"{name}/{member.name}", content[member.offset_data : member.offset_data + member.size])
        for member in members
        if member.isfile() and not Path(member.name).name.startswith(".")
    )


def _sha256(stored: bytes) -> str:
    return hashlib.sha256(stored).hexdigest()


def _text(name: str, sha256: str, unpacked: bytes, allow_empty: bool = False) -> Text:
    content = _decode(name, unpacked)
    if "\r" in content:
        content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if (not content or content.isspace()) and not allow_empty:
        raise FormatError(name, "the file is empty")
    if _WEB_PAGE.match(content, 0, 4096):
        raise FormatError(name, "this is a web page (HTML), not data: download the file again")
    text = Text(name, content, sha256)
    if len(content) > MAX_LINES and content.count("\n") + (not text.terminated) > MAX_LINES:
        raise FormatError(name, _TOO_MANY_LINES)
    half = MAX_LINE_LENGTH // 2  # a line that is too long holds a whole block of this size
    if any(content.find("\n", at, at + half) < 0 for at in range(0, len(content) - half + 1, half)):
        longest = max(text.lines, key=len)
        number = text.lines.index(longest) + 1
        text.check_limit(number, "the line's length", len(longest), MAX_LINE_LENGTH)
    return text


def _read_stored(source: Any) -> tuple[str, bytes]:
    is_path = isinstance(source, str | os.PathLike)
    if not is_path and not hasattr(source, "read"):
        raise InputError(f"a path or an open file is needed, not {type(source).__name__}")
    name = os.fspath(source) if is_path else str(getattr(source, "name", "") or "<open file>")
    try:
        if not is_path:
            return name, _read_stream(name, source)
        with Path(os.path.expanduser(name)).open("rb") as file:  # noqa: PTH111
            if os.fstat(file.fileno()).st_size > MAX_BYTES:
                raise FormatError(name, _TOO_LARGE)
            note_input(Path(file.name))
            return name, _read_stream(name, file)
    except FormatError:
        raise
    except FileNotFoundError:
        raise InputError(f"{name}: no such file") from None
    except IsADirectoryError:
        raise InputError(f"{name}: this is a folder, and one file is needed") from None
    except UnicodeError as error:
        raise FormatError(name, f"cannot be decoded ({error}): open it in binary mode") from None
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"{name}: cannot be read: {error}") from None


def _read_stream(name: str, file: IO[Any]) -> bytes:
    flow = _Flow(b"", MAX_BYTES)
    while not flow.excess and (chunk := file.read(_CHUNK)):
        flow.write(chunk.encode(errors="replace") if isinstance(chunk, str) else chunk)
    return flow.content(name)


class _Flow:
    """Takes bytes until they pass a limit, keeping the first; also feeds their decompressor.

    Reading and writing never raise: an exception in a callback of ncompress can end the process.
    """

    def __init__(self, packed: bytes, keep: int) -> None:
        self.packed, self.keep = io.BytesIO(packed), keep
        self.size = self._feeds = self._returns = self._unbroken = 0
        self.excess = ""
        self._chunks: list[bytes] = []

    def read(self, size: int = -1) -> bytes:
        return b"" if self.excess else self.packed.read(size)

    def write(self, chunk: bytes) -> int:
        self.size += len(chunk)
        if self.size <= self.keep:
            self._chunks.append(chunk)
        if self.size > _UNWATCHED:
            feeds, returns = chunk.count(b"\n"), chunk.count(b"\r") if b"\r" in chunk else 0
            self._feeds, self._returns = self._feeds + feeds, self._returns + returns
            self._unbroken = 0 if feeds or returns else self._unbroken + len(chunk)
        if self.size > MAX_BYTES:
            self.excess = _TOO_LARGE
        elif max(self._feeds, self._returns) > MAX_LINES:
            self.excess = _TOO_MANY_LINES
        elif self._unbroken > 4 * MAX_LINE_LENGTH:  # a character takes up to four bytes
            self.excess = f"a line is over the limit of {MAX_LINE_LENGTH} characters"
        return len(chunk)

    def content(self, name: str) -> bytes:
        if self.excess:
            raise FormatError(name, self.excess)
        return b"".join(self._chunks)


def _pump(opener: Callable[[IO[bytes]], Any]) -> Callable[[_Flow], None]:
    def decompress(flow: _Flow) -> None:
        with opener(flow.packed) as file:
            while not flow.excess and (chunk := file.read(_CHUNK)):
                flow.write(chunk)

    return decompress


def _uncompress(flow: _Flow) -> None:
    """In a thread of its own, as ncompress needs more stack than the caller's may have."""
    from concurrent.futures import ThreadPoolExecutor

    import ncompress

    with ThreadPoolExecutor(1) as pool:
        with _STACK_LOCK:
            usual = threading.stack_size(_LZW_STACK)
            try:
                job = pool.submit(ncompress.decompress, flow, flow)
            finally:
                threading.stack_size(usual)
        job.result()


_COMPRESSIONS = (
    (re.compile(rb"\x1f\x8b"), "gzip", _pump(gzip.open)),
    (re.compile(rb"\x1f\x9d"), "Unix compress", _uncompress),
    (re.compile(rb"BZh[1-9]"), "bzip2", _pump(bz2.open)),
    (re.compile(rb"\xfd7zXZ\x00"), "xz", _pump(lzma.open)),
)


def _gunzipped(content: bytes) -> bytes | None:
    """In one call, which is the fastest, if it is one whole member of a usual size."""
    stream = zlib.decompressobj(wbits=31)
    try:
        whole = stream.decompress(content, min(_KEPT_UNMEASURED, MAX_BYTES))
    except zlib.error:
        return None
    return whole if stream.eof and not stream.unused_data else None


def _unpack(name: str, content: bytes, layers: int = _MAX_LAYERS) -> bytes:
    """Undo compression, also where a download has compressed a compressed file again."""
    for magic, kind, decompress in _COMPRESSIONS:
        if not magic.match(content):
            continue
        if layers == 0:
            raise FormatError(name, f"compressed more than {_MAX_LAYERS} times over")
        if kind == "gzip" and (whole := _gunzipped(content)) is not None:
            return _unpack(name, whole, layers - 1)
        # Large content is measured before it is kept, so that a refusal takes little memory.
        flow = _Flow(content, _KEPT_UNMEASURED)
        try:
            decompress(flow)
            if flow.size > flow.keep and not flow.excess:
                decompress(flow := _Flow(content, MAX_BYTES))
        except (EOFError, OSError, ValueError, RuntimeError, zlib.error, lzma.LZMAError) as error:
            cause = f"the {kind} data are truncated or damaged ({error}): download the file again"
            raise FormatError(name, flow.excess or cause) from None
        return _unpack(name, flow.content(name), layers - 1)
    return content


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero in every other byte of its ASCII characters.
    even, odd = content[0:400:2].count(0), content[1:400:2].count(0)
    most = 0.35 * len(content[:400])
    if odd > most and not even:
        return "utf-16-le"
    return "utf-16-be" if even > most and not odd else None


def _decode(name: str, content: bytes) -> str:
    wide = _wide_encoding(content)
    try:
        text = content.decode(wide or "utf-8")
    except UnicodeDecodeError:
        if wide:
            raise FormatError(name, f"the {wide.upper()} text is truncated or damaged") from None
        text = content.decode("utf-8", "surrogateescape").translate(_LATIN_1)
    if "\0" in text:
        if content.startswith(b"PK\x03\x04"):
            raise FormatError(name, "this is a zip archive or a workbook: save its data as text")
        line = text.count("\n", 0, text.index("\0")) + 1
        raise FormatError(name, "this is not a text file, or it is damaged (zero bytes)", line)
    if not text.isascii():
        for fancy, plain in _PLAIN.items():
            text = text.replace(fancy, plain)
    return text.removesuffix("\x1a")  # the end-of-file mark of DOS
