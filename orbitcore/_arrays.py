"""Array type names, small statistics, and groups of equal rows."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Strings: TypeAlias = NDArray[np.str_]


def rms(values: Floats) -> float:
    """The root mean square; NaN of nothing."""
    return float(np.sqrt(np.mean(values**2))) if len(values) else np.nan


def median(values: ArrayLike) -> float:
    """NaN of nothing, or if any is. NumPy's takes five times as long, and imports `numpy.ma`."""
    ranked = np.sort(np.asarray(values, dtype=np.float64), axis=None)
    if not len(ranked) or np.isnan(ranked[-1]):
        return np.nan
    return 0.5 * float(ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2])


def distinct(values: NDArray[Any]) -> NDArray[Any]:
    """Each value once, sorted. `numpy.unique` alone would import `numpy.ma`."""
    return np.unique(values, return_counts=True)[0]


def grouped(labels: Strings, rows: Bools) -> Iterator[tuple[str, Bools]]:
    """Split a mask of rows by their labels, in the order of those."""
    at = np.flatnonzero(rows)
    first, lengths = runs(own := labels[at])
    names, index = np.unique(own[first], return_inverse=True)
    index = np.repeat(index, lengths)
    for number, name in enumerate(names.tolist()):
        mask = np.zeros(len(rows), dtype=np.bool_)
        mask[at[index == number]] = True
        yield name, mask


def runs(*columns: NDArray[Any]) -> tuple[Ints, Ints]:
    """The first row and the length of each run of rows that are equal in all columns."""
    begins = np.arange(len(columns[0])) == 0
    for column in columns:
        begins[1:] |= column[1:] != column[:-1]
    first = np.flatnonzero(begins)
    return first, np.concatenate([first[1:], [len(begins)]])[: len(first)] - first
