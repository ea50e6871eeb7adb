"""Crossing rates counted in a record."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrel._contract.arrays import promote, scalar
from jaxrel._contract.checks import Checks
from jaxrel._contract.chunks import map_in_chunks
from jaxrel._contract.derivatives import refuse_gradient
from jaxrel._contract.estimator import estimator
from jaxrel._contract.results import Estimate
from jaxrel.records.barriers import Barriers, as_barriers, check_barriers, common_shape, exits
from jaxrel.records.batch_means import BatchMeans
from jaxrel.records.samples import Samples, as_samples, check_samples, check_varies


class CrossingCount(Estimate):
    """A counted rate per second: an `Estimate` with what it was counted from.

    Attributes:
        count: The number of crossings, as a float so that it can be NaN.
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
) -> Array:
    """Count how often a record leaves the safe set, per observed second.

    An upcrossing is a pair of valid neighbours with `x[i] <= upper < x[i + 1]`, and a downcrossing
    its mirror image. A count has no gradient, so `grad` raises. `count_crossings` adds the count
    itself and a standard error. It estimates the mean upcrossing rate of Rice (1945).

    Args:
        x: The record, of shape `(n,)`.
        dt: The time between samples, in seconds.
        upper: Levels whose upcrossings count.
        lower: Levels whose downcrossings count. They broadcast against `upper`.
        mask: True where a sample is valid.

    Returns:
        Crossings per second, with the shape of the levels.

    Example:
        >>> print(rel.counted_rate([0.0, 2.0, 0.0, 2.0, 0.0], dt=0.5, upper=1.0))
        1.0
    """
    barriers = as_barriers(upper, lower)
    return _count(as_samples(x, mask), scalar("dt", dt), barriers, with_error=False).value


def count_crossings(
    x: ArrayLike,
    *,
    dt: ArrayLike,
    upper: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    mask: ArrayLike | None = None,
) -> CrossingCount:
    """Return `counted_rate` of the same arguments, with its count and its standard error.

    The standard error allows for crossings that come in clusters, and is never below one crossing.
    It comes from overlapping batch means (Meketon and Schmeiser 1984, Proc. Winter Simul. Conf.).

    Returns:
        The rate per second as `value`, with `standard_error`, `count` and `duration`.

    Example:
        >>> print(rel.count_crossings([0.0, 2.0, 0.0, 2.0, 0.0], dt=0.5, upper=1.0).count)
        2.0
    """
    return _count(as_samples(x, mask), scalar("dt", dt), as_barriers(upper, lower), with_error=True)


@estimator
def _count(
    checks: Checks, samples: Samples, dt: Array, barriers: Barriers, *, with_error: bool
) -> CrossingCount:
    message = "a count of crossings has no gradient; use fit_translation(x, ...).rate"
    samples, barriers = refuse_gradient((samples, barriers), message)
    samples, dt, barriers = promote((samples, dt, barriers))
    checks.positive("dt", dt)
    check_barriers(checks, barriers)
    samples = check_samples(checks, samples)
    check_varies(checks, samples, or_constant=True)
    pairs = samples.steps()
    checks.require(pairs.count >= 1, "mask must leave some neighbouring samples valid")
    count, error = count_exits(samples, barriers, BatchMeans(samples) if with_error else None)
    duration = pairs.count * dt
    return CrossingCount(count / duration, error / duration, checks.status, count, duration)


def count_exits(
    samples: Samples, barriers: Barriers, batches: BatchMeans | None = None
) -> tuple[Array, Array]:
    """Count a checked record at each level. The standard error is NaN without `batches`."""
    pairs, dtype = samples.steps(), samples.values.dtype

    def at(levels: Barriers) -> tuple[Array, Array]:
        crossed = exits(samples.values[:-1], samples.values[1:], levels) & pairs.valid
        count = jnp.sum(crossed).astype(dtype)
        if batches is None:
            return count, jnp.full_like(count, jnp.nan)
        error = batches.standard_error(pairs.like(crossed.astype(dtype)))
        return count, jnp.fmax(error * pairs.count, 1)

    shape = common_shape(barriers)
    flat = {side: jnp.broadcast_to(level, shape).ravel() for side, level in barriers.items()}
    count, error = map_in_chunks(at, flat)
    return count.reshape(shape), error.reshape(shape)
