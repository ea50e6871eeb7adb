import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxrel as rel
from jaxrel.limit_states.modes import with_modes_apart
from jaxrel.limit_states.problem import LimitState

LAWS = rel.Normal(np.zeros(4), 1.0)


def looped(x):
    return jax.lax.scan(lambda c, v: (jnp.minimum(c, v), c), x[0], x)[0]


@pytest.mark.parametrize(
    ("g", "size"),
    [
        (lambda x: jnp.minimum(jnp.minimum(x[0], x[1]), x[2]), 3),
        (lambda x: jnp.array([jnp.minimum(x[0], x[1]), x[2]]).min(), 3),
        (lambda x: [jnp.minimum(x[0], x[1]), x[2]], 3),
        (lambda x: jnp.minimum(x[:2], x[2:]).min(), 4),
        (lambda x: 1 - jnp.abs(x[1:]).max() / x[0], 3),
        (lambda x: x[0] * jnp.minimum(x[1], x[2]) + x[3], 2),
        (lambda x: x[0] / jnp.maximum(x[1], x[2]) - 1, 2),
        (lambda x: -jnp.log(x.max()), 4),
        (lambda x: jnp.sqrt(x.min() + 1) - 0.5, 4),
        (lambda x: jnp.minimum(x[0], x[1]) - jnp.maximum(x[2], x[3]), 2),
        (jax.jit(lambda x: 2 * jax.jit(jnp.minimum)(x[0], x[1])), 2),
        (lambda x: jnp.minimum(x[0], 2 - jnp.max(x[1] * jnp.arange(99.0))), 2),
        (lambda x: jnp.minimum(x[0], looped(x[1:])), 2),
        (lambda x: jnp.minimum(x[0], jnp.maximum(x[1], x[2])), 2),
        (lambda x: x.max(), 1),
        (lambda x: 1 - x.min(), 1),
        (lambda x: jnp.minimum(x[:2], x[2:]).sum(), 1),
        (lambda x: (jnp.minimum(x[:2], x[2:]) + x[1:3]).min(), 2),
        (lambda x: jnp.minimum(x[:2], x[2:]).max(), 1),
        (lambda x: jnp.sin(x.min()), 1),
    ],
)
def test_the_modes_have_the_least_margin_of_the_whole(g, size):
    whole = LimitState(g, LAWS, vector=None)
    apart, x = with_modes_apart(whole), np.random.default_rng(0).normal(size=(200, 4))
    assert apart.size == size
    found, expected = jax.jit(jax.vmap(lambda x: (apart.physical(x), whole.physical(x))))(x)
    assert_allclose(*(np.reshape(a, (200, -1)).min(axis=1) for a in (found, expected)), 1e-12)


@pytest.mark.parametrize(
    ("g", "slope"),
    [
        (lambda x: x[0] / jnp.maximum(x[1], 0.0), [1 / 4, -3 / 16]),
        (lambda x: x[0] - jnp.sqrt(x[0] * jnp.maximum(x[1], 0.0)), [1 - 3**-0.5, -(3**0.5) / 4]),
        (lambda x: 1 - x[0] * jnp.log(jnp.maximum(x[1], 0.0)), [-np.log(4), -3 / 4]),
        (lambda x: x[0] * jnp.minimum(x[1], jnp.inf), [4, 3]),
        (lambda x: x[0] * jnp.exp(jnp.minimum(x[1], 1e3)), [np.exp(4), 3 * np.exp(4)]),
    ],
)
def test_a_term_of_zero_or_infinity_leaves_the_gradient_alone(g, slope):
    apart = with_modes_apart(LimitState(g, LAWS, vector=None))
    assert apart.size == 2
    found = jax.jit(jax.grad(lambda x: apart.physical(x).min()))(np.array([3.0, 4, 0, 0]))
    assert_allclose(found[:2], slope, 1e-12)


@pytest.mark.optimized
def test_a_small_region_is_found_within_a_minimum():
    def g(x):
        return jnp.minimum(5.5 + x[0], 1e3 * (jnp.sum(x.at[0].add(-4) ** 2) - 1))

    exact = stats.norm.sf(5.5) + stats.ncx2.cdf(1, 6, 16)
    for seed in range(5):
        found = rel.estimate_probability(jax.random.key(seed), g, rel.Normal(np.zeros(6), 1.0))
        assert abs(found.value - exact) < 4 * found.standard_error < 0.5 * exact
