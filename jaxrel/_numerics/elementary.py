"""Elementary and gamma functions in forms that do not cancel.

Here and in the other special functions, the branch that is not taken gets a clamped argument, so
that its gradient stays finite. The clamp lies well past the switch: XLA may evaluate one condition
twice with different rounding, so both branches must be right on either side of it.
"""

import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)
LOG_HALF = math.log(0.5)

_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)
_FRACTION_BITS = 52
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ATANH = [2 / (2 * k + 1) for k in range(10)]


def polynomial(coefficients: Sequence[float | Array], x: Array) -> Array:
    """Evaluate a polynomial whose coefficients rise from the constant term."""
    total = jnp.zeros_like(x) + coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


@jax.custom_jvp
def quick_log(x: Array) -> Array:
    """Return log(x) to rounding, for x that is positive, finite and not subnormal.

    Unlike XLA's own in float64, it vectorises on the CPU.
    """
    if x.dtype != jnp.float64:
        return jnp.log(x)
    # x = 2**exponent * fraction, with the fraction between sqrt(1/2) and sqrt(2).
    bits = lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _ROOT_HALF) >> _FRACTION_BITS
    fraction = lax.bitcast_convert_type(bits - (exponent << _FRACTION_BITS), jnp.float64)
    s = (fraction - 1) / (fraction + 1)
    return exponent.astype(jnp.int32).astype(x.dtype) * math.log(2) + s * polynomial(_ATANH, s * s)


@quick_log.defjvp
def _quick_log_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return quick_log(primals[0]), tangents[0] / primals[0]


def log1mexp(x: Array) -> Array:
    """Return log(1 - exp(x)) for x <= 0."""
    near, far = jnp.maximum(x, -1), jnp.minimum(x, -0.5)
    return jnp.where(x > LOG_HALF, jnp.log(-jnp.expm1(near)), jnp.log1p(-jnp.exp(far)))


def log1p_ratio(x: Array) -> Array:
    """Return log(1 + x) / x, smooth through zero."""
    small = jnp.abs(x) < 0.03
    series = polynomial([(-1) ** k / (k + 1) for k in range(11)], jnp.clip(x, -1, 1))
    far = jnp.where(jnp.abs(x) < 0.01, 1, x)
    # Beyond the series, rounding 1 + x costs at most 17 units in the last place.
    log = jnp.where(far > -1, quick_log(1 + far), jnp.where(far == -1, -jnp.inf, jnp.nan))
    return jnp.where(small, series, log / far)


def expm1_ratio(x: Array) -> Array:
    """Return (exp(x) - 1) / x, smooth through zero."""
    series = polynomial([1 / math.factorial(k + 1) for k in range(8)], jnp.clip(x, -1, 1))
    far = jnp.where(jnp.abs(x) < 0.01, 1, x)
    return jnp.where(jnp.abs(x) < 0.03, series, jnp.expm1(far) / far)


def log1p_minus(x: Array, log1p: Array) -> Array:
    """Return log(1 + x) - x, given a log(1 + x) that is accurate away from x = 0."""
    small = jnp.abs(x) < 0.3
    near = jnp.clip(x, -0.5, 0.5)
    r = near / (2 + near)
    series = r * (2 * r * r * polynomial([1 / (2 * k + 3) for k in range(10)], r * r) - near)
    return jnp.where(small, series, log1p - x)


def log_ratio(x: Array, y: Array) -> Array:
    """Return log(x / y) for positive x and y, even where the ratio overflows or underflows."""
    difference = jnp.log(x) - jnp.log(y)
    safe = jnp.abs(difference) < 30
    ratio = jnp.where(safe, x, 1) / jnp.where(safe, y, 1)
    return jnp.where(jnp.abs(difference) < 20, jnp.log(ratio), difference)


def log_shares(x: Array, y: Array) -> tuple[Array, Array]:
    """Return log(x / (x + y)) and log(y / (x + y))."""
    log_odds = log_ratio(x, y)
    return jax.nn.log_sigmoid(log_odds), jax.nn.log_sigmoid(-log_odds)


def power_at_zero(shape: Array, log_factor: Array) -> Array:
    """Return the limit of log_factor + (shape - 1) log x as x falls to zero."""
    return jnp.where(shape == 1, log_factor, jnp.where(shape < 1, jnp.inf, -jnp.inf))


def stirling_error(a: Array) -> Array:
    """Return log Gamma(a) - (a - 1/2) log a + a - log sqrt(2 pi), for a > 0."""
    low = a < 8.0137  # Off the round numbers that arguments tend to hit.
    small = jnp.minimum(a, 9)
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
