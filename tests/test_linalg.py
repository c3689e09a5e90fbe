import numpy as np
import pytest
import scipy.linalg

from orbitcore._linalg import block_diag, inverse_cholesky


@pytest.mark.parametrize("size", [1, 3, 32, 33, 151, 300])
def test_the_inverse_factor_is_that_of_lapack(size):
    design = np.random.default_rng(size).normal(size=(size + 3, size))
    matrix = design.T @ design
    expected, _ = scipy.linalg.lapack.dtrtri(scipy.linalg.cholesky(matrix, lower=True), lower=1)
    root = inverse_cholesky(matrix)
    np.testing.assert_allclose(root, expected, atol=1e-11 * np.abs(expected).max())
    assert not np.triu(root, 1).any()
    assert inverse_cholesky(-matrix) is None


def test_blocks_may_be_oblong_or_empty():
    blocks = np.ones((2, 3)), np.zeros((0, 0)), np.arange(4.0).reshape(4, 1)
    np.testing.assert_array_equal(block_diag(*blocks), scipy.linalg.block_diag(*blocks))
