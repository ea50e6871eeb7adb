"""From the errors of bootstrap replicates to the ends of a confidence interval."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxrel._numerics import normal


def interval_ends(
    estimate: Array, errors: Array, usable: Array, confidence: Array
) -> tuple[Array, Array]:
    """Return the ends of an interval for a positive safety index, continuous in `errors`.

    The basic interval takes the errors to be alike for every truth, so it mirrors their skew. The
    bias-corrected percentile interval takes the skew to come from the scale, so it keeps it. A
    fitted tail has some of each kind, and either interval alone covers too little, so the two are
    averaged. The low end is the unsafe one, and is still missed half as often again as it should
    be, so it is taken at half its nominal tail.

    Args:
        estimate: The index.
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
    bias = normal.ppf(rank / (count + 1))
    down, up = -normal.ppf((1 - confidence) / 4), -normal.ppf((1 - confidence) / 2)
    scores = jnp.stack(jnp.broadcast_arrays(-up, down, 2 * bias - down, 2 * bias + up))
    low, high, kept_low, kept_high = jax.vmap(quantile)(scores)
    # Mirrored as a ratio, large errors cannot carry the low end to zero.
    mirrored = estimate**2 / (estimate + high)
    return (estimate + kept_low + mirrored) / 2, estimate + (kept_high - low) / 2
