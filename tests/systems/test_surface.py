import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

import jaxrel as rel
from tests.support import assert_mean
from tests.systems.problems import CROSS, THREE, VELOCITY

KEY = jax.random.key(0)
pytestmark = pytest.mark.optimized


def quadric(x, level, row, squares):
    return level - row @ x["u"] - squares @ x["u"] ** 2


@jax.jit
def rate_and_slope(level, row, squares, velocity, cross):
    def rate(level):
        laws, source = {"u": rel.Normal(np.zeros(3), 1.0)}, rel.SmoothGaussian("u", velocity, cross)
        result = rel.surface_outcrossing_rate(
            KEY, quadric, laws, source, args=(level, row, squares)
        )
        return result.value, result

    return jax.jacfwd(rate, has_aux=True)(level)[::-1]


def rate(level, row=(0, 0, 0), squares=(0, 0, 0), velocity=VELOCITY, cross=CROSS):
    return rate_and_slope(*(np.array(v, float) for v in (level, row, squares, velocity, cross)))


def assert_matches(result, expected, precision=0.005):
    assert abs(result.value - expected) < 5 * result.standard_error + 1e-9 * expected
    assert result.standard_error < precision * expected


def test_sphere_and_circle():
    result, slope = rate(9, squares=(1, 1, 1), velocity=4 * np.eye(3), cross=0 * CROSS)
    assert_matches(result, stats.chi.pdf(3, 3) * 2 / np.sqrt(2 * np.pi))
    assert_allclose(slope / result.value, (2 / 3 - 3) / 6, rtol=1e-8)
    cross = [[0, 1.2, 0], [-1.2, 0, 0], [0, 0, 0]]
    result, _ = rate(6.25, squares=(1, 1, 0), velocity=2 * np.eye(3), cross=cross)
    assert_matches(result, stats.chi.pdf(2.5, 2) * np.sqrt((2 - 1.2**2) / (2 * np.pi)))


@pytest.mark.parametrize("beta", [0, 2, -2, 9])
def test_plane(beta):
    result, slope = rate(beta, THREE[0])
    expected = stats.norm.pdf(beta) * np.sqrt(THREE[0] @ VELOCITY @ THREE[0] / (2 * np.pi))
    # Few rays run along a surface that passes through their start.
    assert_matches(result, expected, 0.005 if beta else 0.04)
    assert_allclose(slope / result.value, -beta, atol=1e-6)


@pytest.mark.parametrize(
    "surface",
    [(4, (1, 0.5, 0), (0, 0.3, 0.8)), (1.5, (2.5, 0, 0), (-0.5, -0.5, -0.3))],
    ids=["two design points", "island"],
)
def test_against_counted_crossings(surface):
    spare = np.linalg.cholesky(VELOCITY - CROSS @ CROSS.T)
    turn = linalg.expm(0.02 * np.block([[CROSS, spare], [-spare.T, 0 * spare]]))
    state, counts = np.random.default_rng(0).normal(size=(6, 100_000)), 0
    level, row, squares = map(np.array, surface)
    for _ in range(100):
        before, state = quadric({"u": state[:3]}, level, row, squares), turn @ state
        counts += (before > 0) & (quadric({"u": state[:3]}, level, row, squares) <= 0)
    result, slope = rate(*surface)
    assert_mean(counts / 2, result.value, result.standard_error)
    # Simpson's rule on the slopes must give the change in the rate.
    (high, rising), (low, falling) = (rate(level + h, row, squares) for h in (0.8, -0.8))
    change, error = high.value - low.value, np.hypot(high.standard_error, low.standard_error)
    assert 10 * error < abs(change)
    assert abs((falling + 4 * slope + rising) * 0.8 / 3 - change) < 4 * error


def test_no_surface_gives_no_number():
    result, _ = rate(1, squares=(-1, -1, -1))
    assert np.isnan(result.value)
    assert result.status == rel.Status.NOT_CONVERGED


@pytest.mark.parametrize("load", [jnp.maximum, lambda a, b: a + b * (b > 0).astype(float)])
def test_edges_refuse_a_gradient(load):
    def rate(level):
        laws, source = [rel.Normal(0.0, 1.0)] * 2, rel.SmoothGaussian((0, 1), np.eye(2))
        return rel.surface_outcrossing_rate(KEY, lambda x: level - load(*x), laws, source).value

    with pytest.raises(TypeError, match="has no gradient; use"):
        jax.eval_shape(jax.grad(rate), 3.0)


@pytest.mark.slow
def test_an_edge_in_disguise_gives_no_gradient():
    def rate(level, rounding):
        def g(x):
            return level - x[0] + jnp.sqrt(x[1] ** 2 + rounding**2)

        laws, source = [rel.Normal(0.0, 1.0)] * 2, rel.SmoothGaussian((0, 1), np.eye(2))
        return rel.surface_outcrossing_rate(KEY, g, laws, source).value

    slope = jax.jit(jax.value_and_grad(rate))
    value, sharp = slope(2.0, 0.0)
    assert_allclose(value, 2 * stats.norm.sf(2**0.5) * np.exp(-1) / (2 * np.pi), rtol=0.03)
    assert np.isnan(sharp)
    difference = (slope(2.2, 1.0)[0] - slope(1.8, 1.0)[0]) / 0.4
    assert_allclose(slope(2.0, 1.0)[1], difference, rtol=0.1)


def test_response_of_a_linear_system_solves_the_lyapunov_equation():
    stiffness, damping = np.array([[2e6, -1e6], [-1e6, 1e6]]), np.diag([2e4, 1e4])
    frame = rel.MatrixOscillator([1e4, 1e4], damping, stiffness, load_pattern=[0.3, 1.0])
    response = rel.gaussian_response(frame, freq_hz=np.geomspace(1e-6, 1e6, 4001), force=6e4)
    a = np.block([[np.zeros((2, 2)), np.eye(2)], [-stiffness / 1e4, -damping / 1e4]])
    b = np.array([0, 0, 0.3, 1]) / 1e4
    exact, root = linalg.solve_continuous_lyapunov(a, -3e4 * np.outer(b, b)), response.root
    source = response.source()
    assert_allclose(response.covariance, exact[:2, :2], rtol=1e-4)
    assert_allclose(root @ source.velocity_covariance @ root.T, exact[2:, 2:], rtol=1e-4)
    assert_allclose(root @ source.cross_covariance @ root.T, exact[2:, :2], rtol=1e-4, atol=1e-15)
    with pytest.raises(ValueError, match="too coarse near"):
        rel.gaussian_response(frame, freq_hz=np.linspace(0, 1e3, 4001), force=6e4)
