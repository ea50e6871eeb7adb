import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import jaxrel as rel
from jaxrel.multinormal import intervals

KEY = jax.random.key(0)
FACTOR = np.linspace(-25, 25, 20001)[:, None]


def log_one_factor(loadings, lower, upper):
    """Given their common factor the variables are independent, which leaves one integral."""
    low, high = ((v - loadings * FACTOR) / np.sqrt(1 - loadings**2) for v in (lower, upper))
    mass = np.where(
        low > 0, special.ndtr(-low) - special.ndtr(-high), special.ndtr(high) - special.ndtr(low)
    )
    with np.errstate(divide="ignore"):
        logs = np.log(mass).sum(axis=1) + stats.norm.logpdf(FACTOR[:, 0])
    return special.logsumexp(logs) + np.log(0.0025)


def correlation(loadings):
    return np.where(np.eye(len(loadings), dtype=bool), 1, np.outer(loadings, loadings))


def padded(upper, covariance, lower=-np.inf, size=5):
    """Add independent variables without limits, so that few sizes are compiled."""
    extra = size - len(covariance)
    whole = np.eye(size)
    whole[: len(covariance), : len(covariance)] = covariance
    lower, upper = np.broadcast_arrays(lower, upper, np.diag(covariance))[:2]
    return np.r_[upper, [np.inf] * extra], whole, np.r_[lower, [-np.inf] * extra]


def cdf(*problem, key=KEY, **options):
    upper, covariance, lower = padded(*problem, **options)
    return rel.multinormal_cdf(key, upper, covariance, lower=lower)


def test_fitted_tail_and_level():
    x = np.linspace(0.01, 37, 2000)
    assert_allclose(intervals._signed_tail(x), special.ndtr(-x), rtol=5e-13)
    assert_allclose(intervals._level(special.ndtr(-x)), x, rtol=0, atol=3e-12)


@pytest.mark.parametrize(
    ("n", "size", "rtol"), [(3, 5, 1e-3), (5, 5, 1e-3), (20, 20, 1e-2), (100, 100, 3e-2)]
)
def test_one_factor_problems_down_to_1e_30(n, size, rtol):
    mixed = np.linspace(0.3, 0.95, n) * np.where(np.arange(n) % 4 == 1, -0.5, 1)
    problems = [(np.full(n, 0.5**0.5), b) for b in (1.5, 4, 8.5)] + [(np.full(n, 0.9**0.5), 7)]
    for loadings, beta in [*problems, (mixed, np.cos(np.arange(n)) + 1)]:
        result = cdf(-beta, correlation(loadings), size=size)
        assert abs(result.log_value - log_one_factor(loadings, -np.inf, -beta)) < rtol


def test_standard_error_is_honest():
    loadings, lower = np.linspace(0.4, 0.9, 5), np.array([2, -np.inf, 1, -1, 3])
    upper = np.array([2.5, 1, np.inf, 3, 3.001])
    results = [cdf(upper, correlation(loadings), lower, key=k) for k in jax.random.split(KEY, 100)]
    errors = np.array([r.value for r in results]) - np.exp(log_one_factor(loadings, lower, upper))
    assert abs(errors.mean()) < 4 * errors.std() / 10
    assert 0.7 < np.sqrt(np.mean([r.standard_error**2 for r in results])) / errors.std() < 1.4


def test_standard_error_allows_for_tails_that_no_point_visits():
    exact = rel.bivariate_normal_cdf(np.full(45, 4.0), np.full(45, 4.0), np.full(45, 0.99))[0]
    results = [cdf(4, 0.99 + 0.01 * np.eye(2), key=key) for key in jax.random.split(KEY, 50)]
    assert np.mean([abs(r.value - exact) < 2.4 * r.standard_error for r in results]) > 0.85


def log_plane(rows, betas):
    """The probability of rows @ u >= betas in the plane, for rows with a positive first entry."""
    y = np.linspace(-12, 12, 200001)
    edge = np.max((betas[:, None] - rows[:, 1:] * y) / rows[:, :1], axis=0)
    return special.logsumexp(special.log_ndtr(-edge) + stats.norm.logpdf(y)) + np.log(1.2e-4)


@pytest.mark.parametrize("depth", [3, 8])
def test_fan_of_planes(depth):
    angles = np.linspace(-0.9, 0.7, 8)
    rows = np.c_[np.cos(angles), np.sin(angles)]
    betas = depth * (1 + 0.15 * np.cos(5 * angles)) * np.cos(angles / 2)
    assert abs(cdf(-betas, rows @ rows.T, size=20).log_value - log_plane(rows, betas)) < 1e-3


def test_failure_before_and_after_a_jump():
    # Ten components share one load, which is renewed. The value is by two-dimensional quadrature.
    loadings = np.linspace(0.4, 0.8, 10)[:, None]
    own = np.diag(np.sqrt(1 - loadings[:, 0] ** 2))
    rows = np.block([[loadings, 0 * loadings, own], [0 * loadings, loadings, own]])
    assert_allclose(cdf(-4, rows @ rows.T, size=20).value, 7.715558540040952e-23, rtol=3e-2)


def test_closed_forms():
    tail = special.ndtr
    twin = np.array([[1.0, 1, 0], [1, 1, 0], [0, 0, 4]])
    assert_allclose(cdf([-4, -5, -6], twin).value, tail(-5) * tail(-3), rtol=1e-11)
    opposite = twin * [[1, -1, 1], [-1, 1, 1], [1, 1, 1]]
    assert_allclose(cdf([-6, 6.1, 0], opposite).value, (tail(-6) - tail(-6.1)) / 2, rtol=1e-11)
    assert_allclose(
        cdf([-80, -300], np.eye(2)).log_value, special.log_ndtr([-80, -300]).sum(), 1e-8
    )
    slit = cdf([1, 1e-14], np.array([[1, 0.6], [0.6, 1]]), [-np.inf, 0]).value
    assert_allclose(slit, 1e-14 * stats.norm.pdf(0) * tail(1 / 0.8), rtol=1e-10)
    constant = np.diag([1.0, 0])
    assert_allclose(cdf([-3, 0], constant, [-np.inf, 0]).value, tail(-3), rtol=1e-11)
    assert_allclose(cdf(np.inf, twin).value, 1, rtol=1e-12)
    for empty in [
        ([-6, 6, 0], opposite),
        ([-6, 5, 0], opposite),
        ([1, -1], constant),
        (1, twin, 1),
        (-np.inf, twin),
    ]:
        result = cdf(*empty)
        assert (result.value, result.standard_error, result.log_value) == (0, 0, -np.inf)


def test_union_keeps_its_digits():
    result = rel.multinormal_cdf(KEY, 6.0, 0.5 + 0.5 * np.eye(5), mean=1.0, outside=True)
    assert_allclose(result.value, 1.4252880e-6, rtol=1e-3)


def test_gradients():
    @jax.jit
    @jax.grad
    def gradient(problem):
        rows, upper = problem
        return rel.multinormal_cdf(KEY, upper, rows @ rows.T).log_value

    def check(rows, upper, log_exact, rtol):
        slopes = gradient((rows, upper))
        rng = np.random.default_rng(0)
        for _ in range(4):
            turn, move = rng.normal(size=rows.shape), rng.normal(size=4)
            ends = [log_exact(rows + h * turn, upper + h * move) for h in (1e-4, -1e-4)]
            found = np.sum(slopes[0] * turn) + slopes[1] @ move
            size = np.sqrt(np.sum(slopes[0] ** 2) + np.sum(slopes[1] ** 2))
            assert abs(found - (ends[0] - ends[1]) / 2e-4) < rtol * size

    def log_space(rows, upper):
        """Integrate over two coordinates on a grid. Every row limits the first from above."""
        grid = np.linspace(-7, 7, 701)
        others = rows[:, 1, None, None] * grid + rows[:, 2, None, None] * grid[:, None]
        edge = np.min((upper[:, None, None] - others) / rows[:, 0, None, None], axis=0)
        return np.log(np.sum(special.ndtr(edge) * np.exp(-(grid**2 + grid[:, None] ** 2) / 2)))

    rows = np.array([[1, 0.8, 0.1], [1, -0.7, 0.3], [1, 0.1, -0.9], [1.2, 0.2, 0.8]])
    check(rows, np.array([-3, -2.5, -2.8, -3.1]), log_space, 1e-2)
    # The third row lies in the plane of the first two, but a change can turn it out of it.
    rows = np.array([[1, 1, 0], [1, -1, 0], [1, 0.2, 0], [0.5, 0, 1.0]])
    check(rows, np.array([-2, -2, -2.1, -1.5]), log_space, 3e-2)


@pytest.mark.parametrize(
    ("covariance", "message"),
    [
        ([[1, 0.5], [0.4, 1]], r"symmetric, got 0.5 at \[0, 1\] and 0.4"),
        ([[1, 0], [0, -1]], r"negative variance, got -1 at \[1, 1\]"),
        ([[1, 2.1], [2.1, 4]], r"correlation is outside"),
        ([[0, 1e-9], [1e-9, 4]], r"correlation is outside"),
        (1.6 * np.eye(3) - 0.6, "negative eigenvalue"),
        ([[1, np.nan], [np.nan, 1]], "must be finite"),
    ],
)
def test_a_matrix_that_is_no_covariance_is_refused(covariance, message):
    with pytest.raises(ValueError, match=message):
        cdf(0, np.array(covariance))


def test_bad_limits_and_shapes():
    with pytest.raises(ValueError, match="lower must not be above upper"):
        cdf(0, np.eye(2), 1)
    with pytest.raises(ValueError, match="upper must be one number or have shape"):
        rel.multinormal_cdf(KEY, np.zeros(3), np.eye(2))
    with pytest.raises(ValueError, match="square matrix"):
        rel.multinormal_cdf(KEY, np.zeros(3), np.ones(3))
