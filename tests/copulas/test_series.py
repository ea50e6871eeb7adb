import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import jaxrel as rel
from jaxrel._contract.checks import Checks
from jaxrel.copulas.series import series_from_betas
from tests.support import assert_mean

KEY = jax.random.key(0)


def one_factor(loadings):
    return np.where(np.eye(len(loadings), dtype=bool), 1, np.outer(loadings, loadings))


def five(p, loadings):
    """Fill up with modes that never fail, so that the tests share one compilation."""
    return np.pad(p, (5 - len(p), 0)), one_factor(np.pad(loadings, (5 - len(p), 0), "edge"))


def exact(p, loadings):
    """Given the common factor, the modes are independent."""
    betas, a = -special.ndtri(p), np.asarray(loadings)
    t = np.linspace(-45, 45, 18001)[:, None]
    fail = special.log_ndtr((a * t - betas) / np.sqrt(1 - a**2))
    hold = special.log_ndtr((betas - a * t) / np.sqrt(1 - a**2))
    before = np.pad(np.cumsum(hold, axis=1)[:, :-1], ((0, 0), (1, 0)))
    return np.exp(special.logsumexp(fail + before - t**2 / 2)) * 0.005 / np.sqrt(2 * np.pi)


def assert_estimate(result, expected, rtol):
    assert result.standard_error <= rtol * expected
    assert abs(result.value - expected) <= 5 * result.standard_error + 1e-11 * expected


@pytest.mark.parametrize(
    ("p", "loadings", "expected", "bounds"),
    [
        (
            [0.01, 0.005, 0.002],
            [0.9, 0.8, 0.7],
            0.01439298504800579,
            [0.014152399476742194, 0.014494126370511383],
        ),
        (
            [0.001, 0.004, 0.002, 0.003, 0.0005],
            [0.95, 0.9, 0.97, 0.85, -0.5],
            0.007277416625757414,
            [0.006581393186722434, 0.0077138797289590215],
        ),
        (
            [1e-9, 3e-9, 2e-9, 1e-9],
            [0.99, 0.98, 0.97, 0.99],
            4.534920448304654e-9,
            [4.1795732960072965e-9, 4.772751382195565e-9],
        ),
    ],
)
def test_values_found_by_quadrature(p, loadings, expected, bounds):
    found = rel.series_bounds(*five(p, loadings))
    assert_allclose([found.lower, found.upper], bounds, rtol=1e-9)
    assert_allclose([found.simple_lower, found.simple_upper], [max(p), sum(p)], rtol=1e-14)
    assert_estimate(rel.series_probability(KEY, *five(p, loadings)), expected, 2e-4)


def test_a_union_is_not_one_minus_a_cdf():
    result = rel.series_probability(KEY, [special.ndtr(-5)] * 5, 0.5 + 0.5 * np.eye(5))
    assert_estimate(result, 1.4252880e-6, 1e-4)


def test_a_joint_tail_is_not_lost():
    bounds = rel.series_bounds(*five([special.ndtr(-7)] * 2, [0.5**0.5] * 2))
    assert_allclose(bounds.simple_upper - bounds.upper, 5.0557345e-17, rtol=1e-7)


@pytest.mark.parametrize(
    ("p", "loadings"),
    [
        ([1e-300, 3e-300, 2e-300, 1e-300], [0.9995, 0.999, -0.999, 0.3]),
        ([1e-3, 1e-200, 2e-3, 1e-30], [0.99, 0.99, 0.995, -0.9]),
        ([0.6, 0.7, 0.5, 0.9], [0.2, -0.3, 0.1, 0.5]),
        # With the maximum over all other modes, not the earlier ones, the upper bound is too low.
        ([0.01, 0.009, 0.008], [0.1, 0.99, 0.99]),
    ],
)
def test_bounds_are_in_order_about_the_truth(p, loadings):
    b, expected = rel.series_bounds(*five(p, loadings)), exact(p, loadings)
    assert b.simple_lower <= b.lower <= expected * (1 + 1e-11)
    assert expected * (1 - 1e-11) <= b.upper <= b.simple_upper <= 1
    assert_estimate(rel.series_probability(KEY, *five(p, loadings)), expected, 1e-3)


@pytest.mark.parametrize(
    ("p", "loadings", "expected"),
    [
        ([0.0], [0.5], 0),
        ([1e-310], [0.5], 0),
        ([1e-250], [0.5], 1e-250),
        ([0.2, 1.0, 1.0], [0.5, 0.5, -0.5], 1),
        ([0.1, 0.1, 0.03], [1.0, 1.0, 1.0], 0.1),
        ([1e-200, 3e-200, 2e-200], [1.0, -1.0, 1.0], 5e-200),
        ([0.7, 0.6], [1.0, -1.0], 1),
        ([0.1, 0.2], [0.0, 0.0], 0.28),
    ],
)
def test_degenerate_systems(p, loadings, expected):
    bounds = rel.series_bounds(*five(p, loadings))
    assert_allclose([bounds.lower, bounds.upper], expected, rtol=1e-11)
    assert bounds.simple_lower <= bounds.lower
    assert_estimate(rel.series_probability(KEY, *five(p, loadings)), expected, 1e-3)


def test_pairs_that_underflow_still_count():
    p, loadings = [5e-308, 5e-308], [0.999, 0.999]
    bounds = rel.series_bounds(*five(p, loadings))
    assert_allclose([bounds.lower, bounds.upper], exact(p, loadings), rtol=1e-10)


def test_one_mode():
    assert rel.series_bounds([0.25], [[1]]).upper == 0.25
    assert_estimate(rel.series_probability(KEY, [0.25], [[1]]), 0.25, 0)


@pytest.mark.parametrize(
    ("p", "correlation", "message"),
    [
        ([0.1] * 4 + [1.5], np.eye(5), r"\[0, 1\], got 1.5 at \[4\]"),
        ([np.nan] * 5, np.eye(5), "got nan"),
        ([0.1] * 5, 1.3 * np.eye(5) - 0.3, "semi-definite.*repair_correlation"),
        ([0.1] * 5, 2 * np.eye(5), "ones on its diagonal"),
        ([0.1] * 5, 1.2 - 0.2 * np.eye(5), r"\[-1, 1\], got 1.2"),
        ([0.1] * 5, np.tril(np.ones((5, 5))), "symmetric"),
        ([0.1] * 5, np.full((5, 5), np.nan), "finite"),
        ([0.1] * 4, np.eye(5), "to match correlation"),
        ([0.1] * 2, 0.5, "square matrix"),
        ([], np.eye(0), "square matrix"),
    ],
)
def test_refusals(p, correlation, message):
    with pytest.raises(ValueError, match=message):
        rel.series_bounds(p, correlation)
    with pytest.raises(ValueError, match=message):
        rel.series_probability(KEY, p, correlation)


@pytest.mark.slow
def test_gradients_in_the_far_tail_and_at_the_edges():
    @jax.jit
    def gradients(p, a):
        def values(p, a):
            correlation = jnp.where(jnp.eye(5, dtype=bool), 1, jnp.outer(a, a))
            bounds = rel.series_bounds(p, correlation)
            value = rel.series_probability(KEY, p, correlation).value
            return jnp.stack([value, bounds.lower, bounds.upper])

        return jax.jacrev(values, (0, 1))(p, a)

    for unit, a in [(1e-3, [0.9, 0.8, 0.5, -0.7, 0.2]), (1e-280, [0.999, 0.998, 0.5, -0.7, 0.2])]:
        p, a = unit * np.array([3.0, 2.0, 0.0, 1.0, 0.0]), np.array(a)
        by_p, by_a = gradients(p, a)
        for i in (0, 1, 3):
            h = 1e-6 * np.eye(5)[i]
            slope = (exact(p + unit * h, a) - exact(p - unit * h, a)) / (2e-6 * unit)
            assert_allclose(by_p[:, i], slope, rtol=3e-3)
            slope = (exact(p, a + h) - exact(p, a - h)) / (2e-6 * unit)
            assert_allclose(by_a[:, i] / unit, slope, rtol=1e-2, atol=1e-3)
    for p in ([0.0] * 5, [1.0, 0.0, 0.3, 1.0, 1e-200], [0.1] * 5):
        for a in ([1.0, 1.0, -1.0, -1.0, 0.5], [0.0] * 5):
            assert all(np.isfinite(g).all() for g in gradients(np.array(p), np.array(a)))
    by_p, _ = gradients(np.array([0.1, 0.2, 0.05, 0.01, 0]), np.array([1.0, 1, -1, -1, 1]))
    assert_allclose(by_p, [[0, 1, 1, 0, 0]] * 3, atol=1e-3)


@pytest.mark.slow
@pytest.mark.optimized
def test_few_points_are_honest_on_many_modes_that_nearly_coincide():
    @jax.jit
    def run(betas, correlation):
        def one(key):
            return series_from_betas(Checks(), key, betas, correlation, points=128, groups=1)

        results, bounds, _ = jax.vmap(one)(jax.random.split(KEY, 128))
        return results, jax.tree.map(lambda leaf: leaf[0], bounds)

    def in_a_plane(angles, betas):
        """Along each ray from the origin, failure begins at the nearest limit."""
        rays = np.linspace(0, 2 * np.pi, 200_001)
        reach = np.max(np.cos(rays[:, None] - angles) / betas, axis=1)
        return integrate.trapezoid(np.exp(-0.5 / np.maximum(reach, 1e-9) ** 2), rays) / (2 * np.pi)

    rng = np.random.default_rng(0)
    for spread in (0, 1e-6, 1e-3, 0.1):
        angles = np.tile([0, np.pi, 1, 1 + np.pi], 4) + spread * rng.normal(size=16)
        betas = np.append(2.5 + rng.uniform(0, 0.1, 13), [30, 1e9, np.inf])
        expected, correlation = in_a_plane(angles, betas), np.cos(angles - angles[:, None])
        # A trace of independence turns shared limits into steps, and hardly moves the answer.
        for noise in (0, 1e-11):
            result, bounds = run(betas, (1 - noise) * correlation + noise * np.eye(16))
            assert_mean(result.value, expected, 1e-7 * expected)
            assert np.mean(abs(result.value - expected) < 2.4 * result.standard_error) > 0.85
            assert np.max(result.standard_error) < 0.01 * expected
            assert bounds.lower * (1 - 1e-6) < expected < bounds.upper * (1 + 1e-6)

    result, bounds = run(np.append(np.full(15, 3.0), -np.inf), correlation)
    assert_allclose([*result.value, bounds.lower], 1)
    result, _ = run(np.append(np.full(15, np.inf), 100), correlation)
    assert_allclose(result.log_value, special.log_ndtr(-100))
    result, bounds = run(np.append(np.full(15, 3.0), np.nan), correlation)
    assert bounds.status == result.status[0] == rel.Status.BAD_INPUT


@pytest.mark.slow
def test_groups_of_modes_against_quadrature():
    # The second group is too rare to show in the whole, and the third cannot fail.
    betas = np.array([[2.2, 2.0, 2.4], [9.1, np.inf, 9.0], [np.inf] * 3])
    loadings = np.array([[0.9, 0.8, -0.3], [0.99, 0.5, 0.98], [0.1, 0.2, 0.3]])

    def exact(betas, loadings):
        z = np.linspace(-15, 15, 30_001)
        holds = stats.norm.logcdf((betas - loadings * z[:, None]) / np.sqrt(1 - loadings**2))
        return integrate.trapezoid(-np.expm1(holds.sum(axis=1)) * stats.norm.pdf(z), z)

    correlation = np.where(np.eye(9, dtype=bool), 1, np.outer(loadings, loadings))
    run = jax.jit(lambda *given: series_from_betas(Checks(), KEY, *given, points=512, groups=3))
    total, _, each = run(betas.ravel(), correlation)
    assert abs(total.value - exact(betas.ravel(), loadings.ravel())) < 4 * total.standard_error
    assert_allclose(each, list(map(exact, betas, loadings)), rtol=2e-3)
