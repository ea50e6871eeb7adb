"""Linear recurrences without a loop, for accelerators."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxrel._numerics.linear_algebra import apply, matmul


def linear_recurrence(change: Array, pushes: Array) -> Array:
    """Return the rows s[i] = s[i - 1] + change @ s[i - 1] + pushes[i], with s[0] = pushes[0].

    Joining the steps in pairs halves the problem, so it takes 2 log2(n) wide operations. Unlike
    `lax.associative_scan`, it holds one matrix for each halving, not one for each row. Carrying the
    step's matrix less the identity keeps the digits of a slow decay.
    """
    n = len(pushes)
    if n == 1:
        return pushes

    @jax.vmap
    def step(state: Array, push: Array) -> Array:
        return state + (apply(change, state) + push)

    twice = 2 * change + matmul(change, change)
    odd = linear_recurrence(twice, step(pushes[:-1:2], pushes[1::2]))
    even = jnp.concatenate([pushes[:1], step(odd[: (n - 1) // 2], pushes[2::2])])
    pairs = jnp.stack([even, jnp.pad(odd, ((0, n % 2), (0, 0)))], axis=1)
    return pairs.reshape(-1, pushes.shape[1])[:n]
