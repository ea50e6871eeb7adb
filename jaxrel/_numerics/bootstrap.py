"""From the errors of bootstrap replicates to the ends of a confidence interval."""

import jax.numpy as jnp
from jax import Array

from jaxrel._numerics import normal


def error_bounds(errors: Array, usable: Array, confidence: Array) -> tuple[Array, Array]:
    """Return what to add to an estimate to reach each end of its interval.

    The basic interval takes the errors to be alike for every truth, so it mirrors their skew. The
    bias-corrected percentile interval takes the skew to come from the scale, so it keeps it. A
    fitted tail has some of each kind, and either interval alone covers too little, so the two are
    averaged. The result is continuous in `errors`.

    Args:
        errors: Each replicate's estimate less its truth, along the first axis.
        usable: False for the replicates to leave out.
        confidence: The share of intervals that should hold the truth.
    """
    count = jnp.sum(usable, axis=0).astype(errors.dtype)
    ordered = jnp.sort(jnp.where(usable, errors, jnp.inf), axis=0)

    def neighbours(position: Array) -> tuple[Array, Array, Array]:
        index = jnp.clip(position, 0, count - 2).astype(jnp.int32)
        low, high = (jnp.take_along_axis(ordered, i[None], axis=0)[0] for i in (index, index + 1))
        return index.astype(errors.dtype), low, high

    def quantile(z: Array) -> Array:
        """Interpolate at the plotting positions i / (n + 1), for a normal score z."""
        position = jnp.clip(normal.sf(-z) * (count + 1) - 1, 0, count - 1)
        index, low, high = neighbours(position)
        return low + (position - index) * (high - low)

    index, low, high = neighbours(jnp.sum(ordered < 0, axis=0).astype(errors.dtype) - 1)
    rank = index + 1 + jnp.clip(-low / jnp.where(high > low, high - low, 1), 0, 1)
    bias, z = normal.ppf(rank / (count + 1)), normal.ppf((1 + confidence) / 2)
    return (quantile(2 * bias - z) - quantile(z)) / 2, (quantile(2 * bias + z) - quantile(-z)) / 2
