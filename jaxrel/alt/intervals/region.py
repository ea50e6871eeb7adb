"""Profile intervals found as the extremes of a quantity on the edge of the likelihood region.

The search compares values only. So it serves where `profile` cannot: for a quantity that has
corners, that has several local extremes, or that is infinite in a part of the region.
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy import special

from jaxrel._numerics.linear_algebra import cholesky, matmul
from jaxrel._numerics.roots import at_root, find_root
from jaxrel.alt.fitting.likelihood import objective
from jaxrel.alt.fitting.solution import Solution

_TRIES, _ROUNDS, _SHRINK = 64, 12, 0.62
_FARTHEST = math.log(40)  # A ray that is this much longer than Wald's has no end.
_PRIMES = np.array([2, 3, 5, 7, 11])


def _scatter(size: int) -> np.ndarray:
    """Return evenly spread changes of direction, which shrink from round to round."""
    uniform = np.arange(1, _ROUNDS * _TRIES // 2 + 1)[:, None] * np.sqrt(_PRIMES[:size]) % 1
    half = special.ndtri(uniform).reshape(_ROUNDS, -1, size)
    return np.concatenate([half, -half], axis=1) * _SHRINK ** np.arange(_ROUNDS)[:, None, None] / 2


def _edge(
    solution: Solution, depth: Array, direction: Array, found: Array | None = None
) -> tuple[Array, Array]:
    """Return where a ray from the optimum leaves the region, and the log of its length.

    If that has been `found` before, only a gradient takes any work.
    """
    step = depth * matmul(cholesky(solution.covariance)[0], direction)

    def excess(log_length: Array) -> Array:
        point = solution.point + jnp.exp(jnp.minimum(log_length, _FARTHEST)) * step
        rise = objective(point, solution.problem) - solution.least
        return jnp.log(2 * jnp.maximum(rise, 1e-30) / depth**2) + jnp.maximum(
            log_length - _FARTHEST, 0
        )

    log_length = (
        find_root(excess, jnp.zeros_like(depth)) if found is None else at_root(excess, found)
    )
    return solution.point + jnp.exp(log_length) * step, log_length


def extremes(solution: Solution, depth: Array, quantity: Callable[[Array], Array]) -> Array:
    """Return the least and the greatest `quantity(point)` at this root of the likelihood ratio.

    Each is within about a thousandth of the interval's width, or NaN if the region is open there.
    Its gradient holds the direction from the optimum fixed, as the envelope theorem allows. There
    may be up to five parameters.
    """
    fixed, level = lax.stop_gradient((solution, depth))
    scatter = jnp.asarray(_scatter(len(solution.point)), depth.dtype)

    def end(sign: Array) -> Array:
        def height(direction: Array) -> tuple[Array, Array]:
            point, log_length = _edge(fixed, level, direction)
            value = sign * lax.stop_gradient(quantity(point))
            return jnp.where(jnp.isnan(value), -jnp.inf, value), log_length

        def improve(best: tuple[Array, ...], changes: Array) -> tuple[tuple[Array, ...], None]:
            tries = best[0] + changes
            tries /= jnp.sqrt(jnp.sum(tries**2, axis=1, keepdims=True))
            heights, log_lengths = jax.vmap(height)(tries)
            i = jnp.argmax(heights)
            pairs = zip((tries, heights, log_lengths), best, strict=True)
            return tuple(jnp.where(heights[i] > best[1], new[i], old) for new, old in pairs), None

        endless = jnp.full_like(level, jnp.inf)
        start = jnp.zeros_like(fixed.point), -endless, endless
        direction, _, log_length = lax.stop_gradient(lax.scan(improve, start, scatter)[0])
        point, _ = _edge(solution, depth, direction, log_length)
        return jnp.where(log_length < _FARTHEST, quantity(point), jnp.nan)

    return jax.vmap(end)(jnp.array([-1, 1], depth.dtype))
