"""A record played on an uneven clock."""

import jax.numpy as jnp
from jax import Array, lax

from jaxrel._contract.arrays import epsilon
from jaxrel.records.samples import Samples


def retime(samples: Samples, durations: Array) -> Samples:
    """Give each step a duration, and sample the result evenly by cubic interpolation.

    The durations of the valid steps are scaled to a mean of one, so the length does not change.
    """
    steps, n = samples.steps(), samples.values.size
    durations = jnp.where(steps.valid, durations / steps.mean(durations), 1)
    # Times are held as delays behind the even clock, which float32 resolves in a long record.
    delay = jnp.pad(jnp.cumsum(durations - 1), (1, 0))
    index = jnp.arange(n, dtype=jnp.int32)
    # The last valid sample has no delay. Rounding must not decide whether it is kept.
    ticks = jnp.ceil(delay + epsilon(delay) ** 0.5).astype(jnp.int32)
    first_tick = jnp.clip(index + ticks, 0, n)
    step = lax.cummax(jnp.zeros_like(first_tick).at[first_tick].max(index, mode="drop"))
    step = jnp.minimum(step, n - 2)
    t = ((index - step).astype(delay.dtype) - delay[step]) / durations[step]

    # Beside a gap or an end, a step takes its own slope for its neighbour's.
    usable = jnp.pad(steps.valid, 1)
    rises = jnp.pad(steps.values, 1)
    rise = rises[step + 1]
    before, after = (jnp.where(usable[i], rises[i] - rise, 0) / 2 for i in (step, step + 2))
    values = samples.values[step] + t * (rise + (1 - t) * ((1 - t) * before - t * after))
    return Samples(values, None if steps.mask is None else steps.mask[step])
