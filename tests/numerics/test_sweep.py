import numpy as np
from numpy.testing import assert_allclose

from stata_cf.numerics.sweep import sweep, symmetric_inverse

X = np.random.default_rng(1).normal(size=(30, 4))


def test_sweeping_every_position_inverts():
    swept = X[:4]
    for k in range(4):
        swept = sweep(swept, k)
    assert_allclose(swept, np.linalg.inv(X[:4]))


def test_units_do_not_pass_for_collinearity():
    scale = np.outer(*[[1e-9, 1, 1e9, 1]] * 2)
    assert_allclose(symmetric_inverse(X.T @ X * scale), np.linalg.inv(X.T @ X) / scale)


def test_a_singular_matrix_gets_a_generalised_inverse_with_a_zero_row():
    wide = np.column_stack([X, X[:, 0] - 3 * X[:, 1]])
    product = wide.T @ wide
    inverse = symmetric_inverse(product)
    assert np.count_nonzero(~inverse.any(axis=1)) == 1
    assert_allclose(product @ inverse @ product, product, atol=1e-10)


def test_the_order_decides_which_column_is_dropped():
    singular = np.array([[1.0, 2], [2, 4]])
    assert_allclose(symmetric_inverse(singular), [[0, 0], [0, 0.25]])
    assert_allclose(symmetric_inverse(singular, [0, 1]), [[1, 0], [0, 0]])
    assert not symmetric_inverse(-np.eye(2)).any()
