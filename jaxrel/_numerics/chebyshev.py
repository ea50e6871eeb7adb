"""Evaluation of a costly smooth function at many points through its Chebyshev interpolant."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrel._numerics.linear_algebra import matmul


def interpolate(
    f: Callable[[Array], Array], x: Array, lower: Array, upper: Array, nodes: int
) -> Array:
    """Approximate f(x) for x in [lower, upper] from `nodes` values of `f`."""
    lower, upper = lax.stop_gradient((lower, upper))
    middle, half = (upper + lower) / 2, (upper - lower) / 2
    angles = np.pi * (np.arange(nodes) + 0.5) / nodes
    values = f(middle + half * jnp.asarray(np.cos(angles), x.dtype))
    transform = jnp.asarray(np.cos(np.outer(np.arange(nodes), angles)) * 2 / nodes, x.dtype)
    coefficients = matmul(transform, values)
    twice = (x - middle) * (2 / half)
    current = later = jnp.zeros_like(x)
    for k in range(nodes - 1, 0, -1):  # Clenshaw's recurrence.
        current, later = coefficients[k] - later + twice * current, current
    return (coefficients[0] + twice * current) / 2 - later
