from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from orbitcore._arrays import Bools, Floats, Ints, Strings

def data_lines(content: str, comment: str) -> Ints:
    """(n, 3): the number, start and end of each line that is neither blank nor a comment."""

def are_empty(words: NDArray[np.object_]) -> Bools:
    """``words == ""``, ten times as fast."""

class Column: ...

def number_column(
    values: Floats, width: int, decimals: int, after: bytes, scientific: bool = False
) -> Column:
    """Numbers as ``%{width}.{decimals}f`` spells them, with blanks for NaN.

    If `scientific`, as ``%{width}.{decimals}E`` does, with nothing for NaN.
    """

def general_column(values: Floats, digits: int, after: bytes) -> Column:
    """Numbers as ``%.{digits}g`` spells them, with nothing for NaN."""

def word_column(words: Iterable[str], choices: Ints, after: bytes) -> Column:
    """For each row, the word with that index."""

def plain_column(words: Strings, after: bytes) -> Column | None:
    """A word for each row. None unless all are printable ASCII that CSV can take as it is."""

def join_rows(columns: list[Column], head: bytes = b"") -> bytearray:
    """After the head, row by row, each cell and then its column's `after`, in UTF-8."""
