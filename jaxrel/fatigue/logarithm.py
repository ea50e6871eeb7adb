"""The logarithm of a quotient at any scale."""

import jax.numpy as jnp
from jax import Array, lax

from jaxrel._numerics.elementary import log_ratio


def log_quotient(x: Array, y: Array) -> Array:
    """Return log(x / y). No derivative holds a power of either, which could overflow."""
    a, b = lax.stop_gradient((x, y))
    return log_ratio(a, b) + jnp.log1p((x - a) / a) - jnp.log1p((y - b) / b)
