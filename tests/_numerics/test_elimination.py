"""The routines that share one symmetric elimination, against LAPACK."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxrel._numerics.linear_algebra import cholesky, solve_or_descend, solve_positive, whiten


def graded(size):
    """A positive definite matrix whose variables have very different units."""
    rows = np.random.default_rng(size).normal(size=(size, size + 3))
    rows *= np.logspace(-4, 4, size)[:, None]
    return rows @ rows.T


@pytest.mark.parametrize("size", [1, 3, 19])
def test_a_definite_matrix_is_solved_factored_and_whitened(size):
    matrix, right = graded(size), np.arange(1.0, 2 * size + 1).reshape(size, 2)

    @jax.jit
    def run(m):
        return solve_positive(m, right), solve_or_descend(m, right[:, 0]), cholesky(m), whiten(m)

    both, (one, definite), (root, pivots), (basis, positive) = run(matrix)
    expected = np.linalg.cholesky(matrix)
    inverse = np.linalg.inv(expected)
    assert definite
    assert positive.all()
    assert_allclose(root, expected, rtol=1e-9)
    assert_allclose(pivots, np.diag(expected) ** 2, rtol=1e-9)
    assert_allclose(basis, np.triu(inverse.T), rtol=1e-8)
    assert_allclose(both, inverse.T @ inverse @ right, rtol=1e-8)
    assert_allclose(one, both[:, 0], rtol=1e-12)


def test_an_indefinite_matrix_gives_a_way_down_and_finite_gradients():
    matrix = np.array([[2.0, 3.0, 1.0], [3.0, 1.0, 0.5], [1.0, 0.5, 4.0]])
    down, definite = solve_or_descend(matrix, np.ones(3))
    assert not definite
    assert_allclose(down @ matrix @ down, 1 - 3**2 / 2)
    basis, positive = whiten(matrix)
    assert positive.tolist() == [True, False, True]
    assert_allclose(np.diag(basis.T @ matrix @ basis), [1, -1, 1])
    singular = np.ones((3, 3))
    assert cholesky(singular)[1].tolist() == [1, 0, 0]
    assert np.isfinite(jax.grad(lambda m: cholesky(m)[0].sum())(singular)).all()
