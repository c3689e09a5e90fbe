import numpy as np
import pytest

from orbitcore._arrays import distinct, grouped, median


@pytest.mark.parametrize("values", [[3.0], [4, 1], [[5.0, -np.inf, 2.0]], [1.0, np.nan, 0.0]])
def test_the_median_is_that_of_numpy(values):
    np.testing.assert_equal(median(values), np.median(values))


def test_groups_hold_each_chosen_row_once():
    labels, rows = np.array([*"bbacbba"]), np.array([1, 1, 1, 0, 1, 0, 1], dtype=bool)
    found = {name: np.flatnonzero(mask).tolist() for name, mask in grouped(labels, rows)}
    assert list(found.items()) == [("a", [2, 6]), ("b", [0, 1, 4])]
    assert distinct(labels).tolist() == ["a", "b", "c"]
    assert not list(grouped(labels, rows & False)) and np.isnan(median([]))
