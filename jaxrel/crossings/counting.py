"""Crossing rates counted in a record."""

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrel._numerics.arrays import promote, scalar
from jaxrel._numerics.calls import estimator, refuse_gradient
from jaxrel._numerics.checks import Checks
from jaxrel._numerics.results import Estimate
from jaxrel.crossings.barriers import Barriers, as_barriers, check_barriers
from jaxrel.records.batch_means import BatchMeans
from jaxrel.records.samples import Samples, as_samples, check_samples


class CountedRate(Estimate):
    """A counted rate per second: an `Estimate` with what it was counted from.

    Attributes:
        count: The number of crossings, or -1 unless the status is `OK`.
        duration: The observed time in seconds, which leaves out masked stretches.
    """

    count: Array
    duration: Array


def counted_rate(
    x: ArrayLike,
    *,
    dt: ArrayLike,
    upper: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    mask: ArrayLike | None = None,
) -> CountedRate:
    """Count how often a record leaves the safe set, per observed second.

    An upcrossing is a pair of valid neighbours with `x[i] <= upper < x[i + 1]`, and a downcrossing
    its mirror image. The standard error allows for crossings that come in clusters, and is never
    below one crossing. A count has no gradient, so `grad` raises.

    Args:
        x: The record, of shape `(n,)`.
        dt: The time between samples, in seconds.
        upper: Levels whose upcrossings count.
        lower: Levels whose downcrossings count. They broadcast against `upper`.
        mask: True where a sample is valid.

    Example:
        >>> print(rel.counted_rate([0.0, 2.0, 0.0, 2.0, 0.0], dt=0.5, upper=1.0).value)
        1.0
    """
    return _counted_rate(as_samples(x, mask), scalar("dt", dt), as_barriers(upper, lower))


@estimator
def _counted_rate(checks: Checks, samples: Samples, dt: Array, barriers: Barriers) -> CountedRate:
    message = "counted_rate is a count and has no gradient; use fit_translation(x, ...).rate"
    samples, barriers = refuse_gradient((samples, barriers), message)
    samples, dt, barriers = promote((samples, dt, barriers))
    checks.positive("dt", dt)
    check_barriers(checks, barriers)
    samples = check_samples(checks, samples)
    pairs = samples.steps()
    checks.require(pairs.count >= 1, "mask must leave some neighbouring samples valid")
    batches = BatchMeans(samples)
    before, after = samples.values[:-1], samples.values[1:]

    def at(levels: Barriers) -> tuple[Array, Array]:
        crossed = jnp.zeros(before.shape, bool)
        if "upper" in levels:
            crossed |= (before <= levels["upper"]) & (after > levels["upper"])
        if "lower" in levels:
            crossed |= (before >= levels["lower"]) & (after < levels["lower"])
        error = batches.standard_error(pairs.like(crossed.astype(dt.dtype)))
        return jnp.sum(crossed & pairs.valid), jnp.fmax(error * pairs.count, 1)

    shape = jnp.broadcast_shapes(*(level.shape for level in barriers.values()))
    flat = {side: jnp.broadcast_to(level, shape).ravel() for side, level in barriers.items()}
    count, error = (result.reshape(shape) for result in lax.map(at, flat))
    duration = pairs.count * dt
    value = count.astype(dt.dtype) / duration
    count = jnp.where(checks.ok, count, -1)
    return CountedRate(value, error / duration, checks.status, count, duration)
