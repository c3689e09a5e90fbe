from array import array
from collections.abc import Iterable
from typing import TypeAlias

#: H1, H2, H3 and C0; date and second of the start and of the end; the data type, and H4 from its
#: release on; the line of C0; records 40; each range's configuration; ranges; weather.
PlainPass: TypeAlias = tuple[
    list[str],
    tuple[str, float, str, float],
    tuple[str, str],
    int,
    list[str],
    list[str],
    array[float],
    array[float],
]

class CrdLines:
    """Goes through a file, and passes over the records whose first two letters are `unused`.

    Attributes:
        number: Of the line that was read last.
    """

    number: int
    def __init__(self, content: str, unused: Iterable[str]) -> None: ...
    def next(
        self, ranges: array[float] | None, configurations: list[str], weather: array[float]
    ) -> str | None:
        """The next line, or None at the end.

        Given `ranges`, it first appends the rows of all records 10, 11 and 20 that are in no way
        unusual.
        """

    def plain_pass(self) -> PlainPass | None:
        """The next pass, if it has H1 to H4, one C0, and then only 40 and such rows up to H8."""

    def back(self) -> None:
        """Return to the start of that pass."""
