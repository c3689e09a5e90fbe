from array import array
from collections.abc import Iterable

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
