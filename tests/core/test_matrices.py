"""The compiled steps of least squares, against NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from orbitcore._core.matrices import add_block, block_of, small_inverse_cholesky
from orbitcore._core.passes import PackedPasses
from orbitcore.estimation.equations import Equations, _Packed
from orbitcore.estimation.noise import Whitening


def test_blocks_are_those_of_fancy_indexing():
    random = np.random.default_rng(0)
    matrix, block = random.normal(size=(7, 7)), random.normal(size=(3, 3))
    at, columns = np.array([5, 0, 3]), np.array([6, 6])
    assert_array_equal(block_of(matrix, at, columns), matrix[np.ix_(at, columns)])
    expected = matrix.copy()
    expected[np.ix_(at, at)] += block.T
    add_block(matrix, at, block.T)
    assert_array_equal(matrix, expected)


@pytest.mark.parametrize("path", ["", "portable"])
@pytest.mark.parametrize("width", [1, 2, 5, 8, 37])
def test_packed_passes_give_what_the_dense_matrix_does(width, path, monkeypatch):
    """With passes of one row, of no row in use, and on which no parameter acts."""
    monkeypatch.setenv("ORBITCORE_SIMD", path)
    random = np.random.default_rng(width)
    lengths = np.array([1, 9, 2, 1, 30, 4])
    begins = np.isin(np.arange(lengths.sum()), np.cumsum(lengths) - lengths)
    index, rows = np.cumsum(begins) - 1, len(begins)
    matrix = random.normal(size=(rows, width)) * (random.random((6, width)) < 0.6)[index]
    matrix[index == 2] = 0.0
    root = random.random(rows) * (random.random(rows) < 0.8) * (index != 5)
    whitening = Whitening(begins, root, *random.normal(size=(2, 2, rows)))
    values, shape = random.normal(size=width), random.normal(size=(width - 1, width))
    packed, dense = _Packed(PackedPasses(matrix, np.flatnonzero(begins))), Equations(matrix)
    residual = random.normal(size=rows)
    for each in (packed, dense):
        each.set_residual(residual)
    for work in (
        lambda each: each.times(values),
        lambda each: each.normals(whitening),
        lambda each: each.variances(shape @ shape.T),
        lambda each: each.variances(shape @ shape.T, whitening),
    ):
        assert_allclose(work(packed), work(dense), rtol=1e-11, atol=1e-11)


def test_wrong_shapes_and_places_are_refused():
    square, at, pair = np.eye(3), np.array([0, 1]), np.ones((2, 3))
    for places in ([3], [-1]):
        with pytest.raises(IndexError):
            block_of(square, at, np.array(places))
        with pytest.raises(IndexError):
            add_block(square, np.array(places), np.ones((1, 1)))
    passes = PackedPasses(square, at)
    for call in (
        lambda: small_inverse_cholesky(pair),
        lambda: add_block(square, at, pair),
        lambda: PackedPasses(square, np.array([1])),
        lambda: PackedPasses(square, np.array([0, 3])),
        lambda: PackedPasses(square, np.array([0, 2, 1])),
        lambda: passes.set_residual(np.ones(2)),
        lambda: passes.times(np.ones(2)),
        lambda: passes.normals(np.ones(2), pair, pair),
        lambda: passes.normals(np.ones(3), pair, square),
        lambda: passes.variances(square, None),
        lambda: passes.variances(np.eye(2), square),
    ):
        with pytest.raises(ValueError):
            call()
