"""The independent peaks of a record: one for each storm, gust or group of waves."""

import jax.numpy as jnp
from jax import Array, lax

from jaxrel.records.samples import Samples

SHORTEST_LONG = 2500  # Samples. A shorter record is never long.
_LONG, _LONG_VIBRATION = 150, 500  # Independent peaks. A vibration's cycles tell much besides.
_VIBRATING = -0.2  # The correlation at half a cycle. A mode with 45% damping has this.
_HIGH = 1.65  # Standard deviations, which a Gaussian record exceeds 5% of the time.


def _half_cycle(samples: Samples) -> Array:
    """Return the mean number of samples between crossings of the mean."""
    above = samples.values > samples.center()
    crossings = jnp.sum(samples.steps().valid & (above[1:] != above[:-1]))
    return samples.count / jnp.maximum(crossings, 2).astype(samples.values.dtype)


def vibrates(samples: Samples) -> Array:
    """Tell whether a record swings back after half a cycle, as weather does not."""
    z = samples.zeroed(samples.standardized()[0])
    lag = jnp.round(_half_cycle(samples)).astype(jnp.int32)
    return samples.mean(z * jnp.roll(z, lag)) < _VIBRATING


def automatic_separation(samples: Samples) -> Array:
    """Return the samples between independent peaks, which is at least half a mean cycle.

    The times between exceedances of a high level give the extremal index, and so the number of
    clusters. That many of the longest times lie between clusters (Ferro and Segers 2003, J. R.
    Stat. Soc. B 65, 545-556).
    """
    z = samples.standardized()[0]
    over = samples.valid & (z > jnp.minimum(_HIGH, samples.like(z).extremes()[1] / 2))
    clock = jnp.cumsum(samples.valid)  # A masked stretch takes no time.
    last = jnp.pad(lax.cummax(jnp.where(over, clock, 0))[:-1], (1, 0))
    gaps = jnp.where(over & (last > 0), clock - last, 0).astype(z.dtype)
    idle = jnp.maximum(gaps - 1, 0)
    clusters = 2 * jnp.sum(idle) ** 2 / jnp.maximum(jnp.sum(idle * (idle - 1)), 1)

    def bisect(_: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = jnp.floor((ends[0] + ends[1]) / 2)
        few = jnp.sum(gaps > middle).astype(z.dtype) <= clusters
        return jnp.where(few, ends[0], middle), jnp.where(few, middle, ends[1])

    run = lax.fori_loop(0, 32, bisect, (0 * clusters, jnp.max(gaps)))[1]
    return jnp.maximum(run, jnp.ceil(_half_cycle(samples)))


def is_peak(samples: Samples, separation: Array) -> Array:
    """Mark the samples that are the highest within `separation` samples on either side.

    Of equal ones, the first counts.
    """
    x = jnp.where(samples.valid, samples.values, -jnp.inf)
    reach = jnp.clip(separation, 1, x.size).astype(jnp.int32)

    def later(a: Array, shift: Array) -> Array:
        padded = jnp.pad(a, ((0, 0), (0, x.size + 1)), constant_values=-jnp.inf)
        return lax.dynamic_slice_in_dim(padded, shift, x.size, 1, allow_negative_indices=False)

    def widen(state: tuple[Array, Array]) -> tuple[Array, Array]:
        highest, width = state
        shift = jnp.minimum(width, reach - width)
        return jnp.maximum(highest, later(highest, shift)), width + shift

    one = jnp.ones_like(reach)
    first = later(jnp.stack([x, x[::-1]]), one), one
    ahead, behind = lax.while_loop(lambda state: state[1] < reach, widen, first)[0]
    return (x >= ahead) & (x > behind[::-1])


def is_long(samples: Samples, vibrating: Array) -> Array:
    """Tell whether a record has peaks enough for an extreme-value model to be a rival."""
    peaks = jnp.sum(is_peak(samples, automatic_separation(samples)))
    return peaks >= jnp.where(vibrating, _LONG_VIBRATION, _LONG)
