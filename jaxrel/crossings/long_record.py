"""The return level of a long record, where its own peaks know the tail better than any model.

Years of wave heights or wind speeds mix seasons and kinds of storm. A crossing model is fitted to
the bulk of such a record, so its interval is narrow and its tail may still be wrong. Peaks over
threshold (POT) assume less and scatter more. The mean of the two levels errs less than POT alone,
and POT's interval holds the truth, as far as about 100 times the length of the record.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxrel._contract.arrays import promote
from jaxrel._contract.checks import Checks
from jaxrel._contract.estimator import estimator
from jaxrel._contract.results import Status
from jaxrel.crossings.blend import BlendedModel
from jaxrel.crossings.level_band import ReturnLevel
from jaxrel.extremes.model import REACH, ExtremeValueModel, Side, side_sign
from jaxrel.extremes.posterior import level_interval

_HANDOVER = 1e4  # The period, over the record's length, by which the crossing model has taken over.


class ByPeaks(NamedTuple):
    """What the peaks say at the nearest periods within their range.

    Attributes:
        levels: The value and the lower and upper limits, along the first axis.
        weight: Their say at each period.
        other_period: The periods at which to ask the crossing model.
        within: True at a period so short that its level lies inside the threshold.
    """

    levels: Array
    weight: Array
    other_period: Array
    within: Array


@estimator(elementwise=True)
def by_peaks(
    checks: Checks,
    tail: ExtremeValueModel,
    model: BlendedModel,
    period: Array,
    confidence: Array,
) -> ByPeaks:
    """Combine POT with the crossing model. Where POT fails it gets no say."""
    tail, model, period, confidence = promote((tail, model, period, confidence))
    side = tail.side
    shortest, reach = tail.duration / tail.count, REACH * tail.duration
    near = jnp.clip(period, shortest, reach)
    found, crossing = level_interval(tail, near, confidence), model.level(1 / near, side=side)
    ok = (found.status == Status.OK) & jnp.isfinite(crossing + period) & (period > 0)
    value, lower, upper, crossing = (
        jnp.where(ok, level, 0) for level in (found.value, found.lower, found.upper, crossing)
    )
    value = (value + jnp.clip(crossing, lower, upper)) / 2
    levels = jnp.stack([value, jnp.minimum(lower, crossing), jnp.maximum(upper, crossing)])
    shortest, reach, safe = (jnp.where(ok, time, 1) for time in (shortest, reach, period))
    weight = jnp.clip(1 - jnp.log(safe / reach) / math.log(_HANDOVER / REACH), 0, 1)
    within = ok & (period < shortest)
    other = jnp.where(ok & ~within, jnp.maximum(period, _HANDOVER / REACH * reach), period)
    unbounded = side_sign(side) * jnp.full_like(levels, -jnp.inf)
    return ByPeaks(
        jnp.where(ok, levels, unbounded), jnp.where(ok & ~within, weight, 0), other, within
    )


def no_peaks(period: Array, like: Array, side: Side) -> ByPeaks:
    """Return what leaves the crossing model's levels as they are."""
    period = period.astype(like.dtype)
    levels = jnp.full((3, *period.shape), -side_sign(side) * jnp.inf, like.dtype)
    return ByPeaks(levels, jnp.zeros_like(period), period, jnp.zeros(period.shape, bool))


@estimator(elementwise=True)
def joined(checks: Checks, peaks: ByPeaks, other: ReturnLevel, period: Array) -> ReturnLevel:
    """Pass from the peaks' levels to the crossing model's, so that none falls with the period."""
    sign = side_sign(other.side)
    near, far = sign * peaks.levels, sign * jnp.stack([other.value, other.lower, other.upper])
    far = jnp.where(peaks.within, jnp.minimum(far, near), jnp.maximum(far, near))
    near = jnp.where(peaks.weight > 0, near, 0)
    levels = sign * jnp.where(peaks.weight < 1, far + peaks.weight * (near - far), near)
    status = jnp.where(jnp.all(peaks.weight == 1), jnp.int32(Status.OK), other.status)
    levels = jnp.where(status == Status.OK, levels, jnp.nan)
    shares, period = jnp.ones_like(other.shares), period.astype(levels.dtype)
    return ReturnLevel(
        levels[0], levels[1], levels[2], status, period, shares, peaks.weight, other.side
    )
