"""A start at which the cost has no slope, because it has underflowed or is lost in rounding."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrel._numerics.arrays import epsilon
from jaxrel._numerics.chunks import map_in_chunks
from jaxrel.design.problem import Problem

_EVEN = np.linspace(0, 1, 65)
_FACTORS = np.outer([1, -1], 2 ** np.arange(-6, 10, 0.5)).ravel()


class Survey(NamedTuple):
    """A better start, and the variables in which the cost falls to a plateau and stays there."""

    start: Array
    hidden: Array


def survey(problem: Problem) -> Survey:
    """Scan the cost along each variable in which it has no slope, and move to its lowest value."""
    low, high = problem.low, problem.high
    start = jnp.clip(problem.start, low, high)

    def cost(x: Array) -> Array:
        return problem.cost(problem.variables.tree(x)).astype(x.dtype)

    def scan(state: tuple[Array, Survey]) -> tuple[Array, Survey]:
        left, (x, hidden) = state
        i = jnp.argmax(left)
        size = jnp.where(x[i] == 0, 1, jnp.abs(x[i]))
        ends = (
            jnp.where(jnp.isfinite(b[i]), b[i], x[i] + s * size) for b, s in [(low, -1), (high, 1)]
        )
        even = jnp.interp(_EVEN.astype(x.dtype), jnp.array([0, 1], x.dtype), jnp.stack(list(ends)))
        places = jnp.concatenate([x[i][None], even, x[i] + size * _FACTORS.astype(x.dtype)])
        places = jnp.clip(places, low[i], high[i])
        costs = map_in_chunks(lambda place: cost(x.at[i].set(place)), places)
        change = jnp.where(jnp.isfinite(costs), costs - costs[0], 0)
        change = jnp.where(jnp.abs(change) > 16 * epsilon(x) * jnp.abs(costs[0]), change, 0)
        # Beside a true minimum the cost rises at once, so the nearest places on each side differ.
        near = jnp.abs(places - x[i]) <= size / 50
        level = ~jnp.any(near & (change != 0))
        best = jnp.where(level & (change.min() < 0), places[jnp.argmin(change)], x[i])
        rises = (change > change.min()) & jnp.isfinite(costs)
        valley = jnp.any(rises & (places < best)) & jnp.any(rises & (places > best))
        found = Survey(x.at[i].set(best), hidden.at[i].set(level & rises.any() & ~valley))
        return left.at[i].set(False), found

    flat = (problem.differentiate(cost, start)[0] == 0) & (low < high)
    first = flat, Survey(start, jnp.zeros_like(flat))
    return lax.while_loop(lambda state: state[0].any(), scan, first)[1]
