"""Elementary and gamma functions in forms that do not cancel."""

import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array

LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)
LOG_HALF = math.log(0.5)

_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)


def polynomial(coefficients: Sequence[float | Array], x: Array) -> Array:
    """Evaluate a polynomial whose coefficients rise from the constant term."""
    total = jnp.zeros_like(x) + coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


def log1mexp(x: Array) -> Array:
    """Return log(1 - exp(x)) for x <= 0."""
    near = x > LOG_HALF
    return jnp.where(
        near,
        jnp.log(-jnp.expm1(jnp.where(near, x, -1))),
        jnp.log1p(-jnp.exp(jnp.where(near, -1, x))),
    )


def log1p_ratio(x: Array) -> Array:
    """Return log(1 + x) / x, smooth through zero."""
    small = jnp.abs(x) < 0.03
    series = polynomial([(-1) ** k / (k + 1) for k in range(11)], jnp.where(small, x, 0))
    far = jnp.where(small, 1, x)
    return jnp.where(small, series, jnp.log1p(far) / far)


def log1p_minus(x: Array, log1p: Array) -> Array:
    """Return log(1 + x) - x, given a log(1 + x) that is accurate away from x = 0."""
    small = jnp.abs(x) < 0.3
    near = jnp.where(small, x, 0)
    r = near / (2 + near)
    series = r * (2 * r * r * polynomial([1 / (2 * k + 3) for k in range(10)], r * r) - near)
    return jnp.where(small, series, log1p - x)


def log_ratio(x: Array, y: Array) -> Array:
    """Return log(x / y) for positive x and y, even where the ratio overflows or underflows."""
    difference = jnp.log(x) - jnp.log(y)
    near = jnp.abs(difference) < 30
    return jnp.where(near, jnp.log(jnp.where(near, x, y) / y), difference)


def log_shares(x: Array, y: Array) -> tuple[Array, Array]:
    """Return log(x / (x + y)) and log(y / (x + y))."""
    log_odds = log_ratio(x, y)
    return jax.nn.log_sigmoid(log_odds), jax.nn.log_sigmoid(-log_odds)


def power_at_zero(shape: Array, log_factor: Array) -> Array:
    """Return the limit of log_factor + (shape - 1) log x as x falls to zero."""
    return jnp.where(shape == 1, log_factor, jnp.where(shape < 1, jnp.inf, -jnp.inf))


def stirling_error(a: Array) -> Array:
    """Return log Gamma(a) - (a - 1/2) log a + a - log sqrt(2 pi), for a > 0."""
    low = a < 8
    small = jnp.where(low, a, 1)
    inverse = 1 / jnp.where(low, a + 8, a)
    series = inverse * polynomial(_STIRLING, inverse * inverse)
    # Gamma(a + 8) = a (a + 1) ... (a + 7) Gamma(a) carries small arguments up to the series.
    rising = math.prod(((small + k) * inverse for k in range(2, 8)), start=(small + 1) * inverse)
    shift = (small + 0.5) * (jnp.log(small + 8) - jnp.log(small)) - 8
    return series + jnp.where(low, shift - jnp.log(jnp.where(low, rising, 1)), 0)


def log_gamma(a: Array) -> Array:
    """Return log Gamma(a) for a > 0. Its derivatives compile far faster than `gammaln`'s."""
    return (a - 0.5) * jnp.log(a) - a + LOG_SQRT_2PI + stirling_error(a)


def log_sum_exp(terms: Array) -> Array:
    """Return log(sum(exp(terms))) over the first axis, with a zero gradient where it is -inf."""
    empty = jnp.all(terms == -jnp.inf, axis=0)
    return jnp.where(empty, -jnp.inf, jax.nn.logsumexp(jnp.where(empty, 0, terms), axis=0))
