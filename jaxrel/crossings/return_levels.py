"""The return level of one record."""

import inspect
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrel._contract.arrays import concrete, random_key, scalar, whole_number
from jaxrel._contract.rescues import when_needed
from jaxrel._contract.results import Interval
from jaxrel.crossings.automatic import fit_crossings
from jaxrel.crossings.intervals import as_model
from jaxrel.crossings.level_band import Fitted, ReturnLevel, as_periods, level_band
from jaxrel.crossings.long_record import ByPeaks, by_peaks, joined, no_peaks
from jaxrel.crossings.model import check_fit, fit_record
from jaxrel.crossings.tail_rivals import calls_for_peaks, fit_tail
from jaxrel.extremes.declustering import SHORTEST_LONG
from jaxrel.extremes.model import ExtremeValueModel, Side, side_sign
from jaxrel.extremes.posterior import level_interval
from jaxrel.records.samples import as_exact_samples, padded_if_plain


def return_level(
    key: Array,
    x: ArrayLike,
    *,
    dt: ArrayLike,
    period: ArrayLike,
    side: Side = "upper",
    fit: Callable[..., Any] | None = None,
    confidence: ArrayLike = 0.9,
    replicates: int = 199,
    mask: ArrayLike | None = None,
) -> ReturnLevel:
    """Estimate the level that is exceeded once in a return period, on average, with an interval.

    The return period T is the mean time between exceedances, so the chance of one or more within a
    time t is about 1 - exp(-t / T). The level is that of `fit_crossings` at the rate 1 / T (Rice
    1945). The interval holds every level at which that of `rate_interval` holds 1 / T, so it
    includes the choice of model.

    A long record that is no random vibration, such as years of wave heights, is judged by its
    peaks too. Up to 100 times its length, the interval is that of `fit_peaks_over_threshold`,
    extended to hold both levels. The level is their mean, once the crossing model's has been
    brought within the former interval.

    For a fixed key the result is differentiable in `x`, `dt` and `period`.

    Args:
        key: A JAX random key.
        x: A stationary record, of shape `(n,)`. With seasons, it should cover whole years.
        dt: The time between samples, in seconds.
        period: Return periods in seconds, of any shape.
        side: Whether the level lies above the mean or below it. Static.
        fit: A method to use in place of that choice: `fit_peaks_over_threshold`,
            `fit_block_maxima`, or any `fit` that `rate_interval` takes.
        confidence: The share of records whose interval should hold the true level.
        replicates: How many records to simulate, at least `4 / (1 - confidence)`. Static.
        mask: True where a sample is valid.

    Returns:
        The levels in the unit of `x`, as `value`, `lower` and `upper`.

    Example:
        >>> x = jax.random.exponential(jax.random.key(0), (20_000,))
        >>> level = rel.return_level(
        ...     jax.random.key(1), x, dt=1.0, period=1e5, fit=rel.fit_peaks_over_threshold
        ... )
        >>> print(level.lower < jnp.log(1e5) < level.upper)
        True
    """
    side_sign(side)
    key, replicates = random_key(key), whole_number("replicates", replicates, 19)
    samples, period = as_exact_samples(x, mask), as_periods(period)
    dt, confidence = scalar("dt", dt), scalar("confidence", confidence)
    method = fit_crossings if fit is None else fit
    check_fit(method)
    sided = {"side": side} if "side" in inspect.signature(method).parameters else {}
    model = fit_record(method, samples, dt, **sided)
    if isinstance(model, ExtremeValueModel):
        if model.side != side:
            raise ValueError(f"fit must model the {side} side, but gave the {model.side}")
        return _filled(level_interval(model, period, confidence), period, side)
    case = Fitted(key, samples, dt, as_model(model))

    def by_crossings(period: Array) -> ReturnLevel:
        return level_band([case], None, period, side, method, confidence, replicates)

    if fit is not None or samples.values.size < SHORTEST_LONG:
        return by_crossings(period)
    record = padded_if_plain(samples)
    needed = calls_for_peaks(record, model.log_weights, side)
    if (known := concrete(needed)) is not None and not known:
        return by_crossings(period)
    nothing = no_peaks(period, model._duration, side)

    def combined() -> ByPeaks:
        return by_peaks(fit_tail(record, dt, side), model._lean(), period, confidence)

    peaks = when_needed(needed, combined, nothing)
    zero = nothing.weight
    unused = _filled(Interval(zero, zero, zero, model.status), nothing.other_period, side)
    other = when_needed(jnp.any(peaks.weight < 1), lambda: by_crossings(peaks.other_period), unused)
    return joined(peaks, other, period)


def _filled(found: Interval, period: Array, side: Side) -> ReturnLevel:
    one = jnp.ones_like(found.value)
    rest = period.astype(one.dtype), one[None], one
    return ReturnLevel(found.value, found.lower, found.upper, found.status, *rest, side)
