"""Confidence intervals for a fitted crossing rate, by parametric bootstrap."""

import functools
import math
import operator
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrel._contract.arrays import (
    cast,
    concrete,
    promote,
    random_key,
    safe_sqrt,
    scalar,
    whole_number,
)
from jaxrel._contract.checks import Checks
from jaxrel._contract.estimator import estimator
from jaxrel._contract.members import map_members
from jaxrel._contract.padding import resized
from jaxrel._contract.rescues import when_needed
from jaxrel._contract.results import Interval, Status
from jaxrel._numerics.bootstrap import interval_ends
from jaxrel.crossings.automatic import fit_crossings
from jaxrel.crossings.blend import BlendedModel, as_gaussian, by_moments, consensus, find_blend
from jaxrel.crossings.counting import count_exits
from jaxrel.crossings.drifting import for_simulated_records
from jaxrel.crossings.model import CrossingModel, check_fit, fit_record
from jaxrel.crossings.model_error import Doubt, cover_count, widen
from jaxrel.crossings.nonstationary import NonstationaryModel
from jaxrel.crossings.parametric_bootstrap import FittedProcess
from jaxrel.crossings.tail_rivals import SIDES, calls_for_peaks, fit_tail, held_to_peaks
from jaxrel.extremes.declustering import SHORTEST_LONG
from jaxrel.extremes.model import ExtremeValueModel, Side
from jaxrel.records.barriers import Barriers, as_barriers
from jaxrel.records.samples import Samples, as_exact_samples, check_samples, padded, padded_if_plain

_FEWEST_CYCLES = 3
Model = CrossingModel | NonstationaryModel
Fit = Callable[..., Model]


class Bootstrap(NamedTuple):
    """What the interval of a rate is made from.

    Attributes:
        log_rate: The estimate.
        least: The same, with the shorter-tailed parts of a blend given their say.
        replicates: The estimates from the simulated records, along the first axis.
        shift: How far their truth lies above `log_rate`.
        log_top: The log of the model's highest rate.
        cycles: The number of cycles in the record.
        doubt: What adds the choice of model, or None for a named family.
        status: A `Status` code.
    """

    log_rate: Array
    least: Array
    replicates: Array
    shift: Array
    log_top: Array
    cycles: Array
    doubt: Doubt | None
    status: Array


def rate_interval(
    key: Array,
    x: ArrayLike,
    *,
    dt: ArrayLike,
    upper: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    fit: Fit = fit_crossings,
    confidence: ArrayLike = 0.9,
    replicates: int = 199,
    mask: ArrayLike | None = None,
) -> Interval:
    """Estimate a crossing rate per second, with a confidence interval.

    Records are simulated from the fitted model, with the spectrum of the record's Gaussian image,
    and each is fitted afresh: a parametric bootstrap (Efron and Tibshirani 1993, An Introduction to
    the Bootstrap). With `fit_crossings` the interval is widened for the choice of model; with a
    named family it takes that family to be right. For a fixed key the ends are differentiable.

    A long record that is no random vibration is judged by peaks over threshold too. Their upper
    limit counts if it is higher, and so does their rate if it lies above the model's interval.

    Args:
        key: A JAX random key.
        x: The record, of shape `(n,)`.
        dt: The time between samples, in seconds.
        upper: Levels whose upcrossings count.
        lower: Levels whose downcrossings count. They broadcast against `upper`.
        fit: A function `fit(x, *, dt, mask)` that takes a boolean mask and returns a crossing
            model, such as `functools.partial(fit_translation, family=Normal)`. With
            `fit_nonstationary`, the interval is for the rate averaged over the record.
        confidence: The share of records whose interval should hold the true rate.
        replicates: How many records to simulate, at least `4 / (1 - confidence)`. Static.
        mask: True where a sample is valid. The simulated records have the same gaps.

    Returns:
        The rate per second, as `value`, `lower` and `upper`.
    """
    key, replicates = random_key(key), whole_number("replicates", replicates, 19)
    samples, barriers = as_exact_samples(x, mask), as_barriers(upper, lower)
    dt, confidence = scalar("dt", dt), scalar("confidence", confidence)
    model = fit_model(fit, samples, dt)
    found = bootstrap(key, samples, dt, model, barriers, fit, confidence, replicates)
    result = _interval(found, confidence, sides=len(barriers))
    if (
        fit is not fit_crossings
        or not isinstance(model, BlendedModel)
        or samples.values.size < SHORTEST_LONG
    ):
        return result
    record, weights = padded_if_plain(samples), model.log_weights
    sides: list[Side] = [side for side in SIDES if side in barriers]
    needed = functools.reduce(operator.or_, (calls_for_peaks(record, weights, s) for s in sides))

    def held() -> Interval:
        tails: dict[str, ExtremeValueModel] = {side: fit_tail(record, dt, side) for side in sides}
        return held_to_peaks(result, tails, barriers, confidence)

    return when_needed(needed, held, result)


def fit_model(fit: Fit, samples: Samples, dt: Array) -> Model:
    """Check the argument `fit`, and call it."""
    check_fit(fit)
    return as_model(fit_record(fit, samples, dt))


def as_model(model: object) -> Model:
    """Check that what `fit` gave is one crossing model."""
    if not isinstance(model, Model):
        raise ValueError(f"fit must return a crossing model, got {type(model).__name__}")
    if model.status.ndim:
        raise ValueError(f"fit must return one model, got a batch of shape {model.status.shape}")
    return model


def bootstrap(
    key: Array,
    samples: Samples,
    dt: Array,
    model: Model,
    barriers: Barriers,
    fit: Fit,
    confidence: Array,
    replicates: int,
) -> Bootstrap:
    """Simulate records from the model that `fit` gave for a record, and fit each."""
    upper, lower = barriers.get("upper"), barriers.get("lower")
    log_rate = model.log_rate(upper=upper, lower=lower)
    least, blend = consensus(model).log_rate(upper=upper, lower=lower), find_blend(model)
    doubt = None
    if blend is not None:
        gaussian = as_gaussian(model).log_rate(upper=upper, lower=lower)
        count = _counted(padded_if_plain(samples), dt, barriers, blend._duration)
        rest = blend._unexplained
        shape = rest.saturating, rest.yielding, rest.weight, rest.cluster
        doubt = Doubt(gaussian, *shape, count, blend._duration)
    # Traced calls pad too, so that they draw the same records. A drift has the record's length.
    drifts = isinstance(model, NonstationaryModel)
    whole, lean = (samples, model) if drifts else (padded(samples), model._lean())
    known = concrete(log_rate)  # As one boolean, so that other levels need no other program.
    lost = jnp.isnan(log_rate).any() if known is None else np.isnan(known).any()
    process, status = _process(whole, dt, lean, lost, confidence, replicates=replicates)

    # The default fit would only pad each record again.
    form = padded_if_plain(samples) if fit is fit_crossings else samples
    fit = for_simulated_records(fit)

    def replicate(record: Array) -> Array:
        refit = fit_record(fit, form.like(resized(record, form.values.size)), dt)
        refit = refit._lean() if isinstance(refit, CrossingModel) else refit
        found = refit.log_rate(upper=upper, lower=lower)
        if blend is None:
            return found
        # A simulated cycle always has the model's shape, which would flatter a fit that could
        # not use the shape of the real ones.
        other = by_moments(refit).log_rate(upper=upper, lower=lower)
        return _mix(found, other, blend._share_by_moments)

    draw = functools.partial(_simulate, process, key)
    log_rates = map_members(draw, replicate, replicates, log_rate, (process, key))
    scale = process.shift, process.log_top, process.cycles
    return Bootstrap(log_rate, least, log_rates, *scale, doubt, status)


@estimator
def _process(
    checks: Checks,
    samples: Samples,
    dt: Array,
    model: Model,
    lost: ArrayLike,
    confidence: Array,
    *,
    replicates: int,
) -> tuple[FittedProcess, Array]:
    samples, dt = promote((samples, dt))
    checks.positive("dt", dt)
    checks.require(
        (confidence > 0) & ((1 - confidence) * (replicates + 1) >= 3.999),
        f"confidence must lie between 0 and {1 - 4 / (replicates + 1):.4g} with "
        f"replicates={replicates}, got {{:g}}; more replicates allow more",
        confidence,
    )
    checks.require(jnp.logical_not(lost), "fit gave no rate for x at these levels")
    samples = check_samples(checks, samples)
    process = FittedProcess(samples, dt, cast(model, dt.dtype))
    message = f"x must hold at least {_FEWEST_CYCLES} cycles for an interval, got {{:.2g}}"
    checks.require(process.cycles >= _FEWEST_CYCLES, message, process.cycles)
    return process, jnp.where(model.status == Status.OK, checks.status, model.status)


@estimator(elementwise=True)
def _counted(checks: Checks, samples: Samples, dt: Array, barriers: Barriers, time: Array) -> Array:
    """Return the crossings that the counted rate gives in some time."""
    samples, dt, barriers, time = promote(lax.stop_gradient((samples, dt, barriers, time)))
    return count_exits(samples, barriers)[0] * (time / (samples.steps().count * dt))


@estimator(elementwise=True)
def _mix(checks: Checks, first: Array, second: Array, share: Array) -> Array:
    first, second, share = promote((first, second, share))
    never = first == -jnp.inf
    return first + share * (jnp.where(never, 0, second) - jnp.where(never, 0, first))


@estimator(elementwise=True)
def _simulate(checks: Checks, process: FittedProcess, key: Array, index: Array) -> Array:
    return process.sample(jax.random.fold_in(key, index))


def interval(checks: Checks, found: Bootstrap, confidence: Array, *, sides: int) -> Interval:
    """Return the rate with its interval."""
    logs = log_interval(checks, *promote((found, confidence)), sides)
    return Interval(jnp.exp(logs.value), jnp.exp(logs.lower), jnp.exp(logs.upper), logs.status)


_interval = estimator(interval)


def log_interval(checks: Checks, found: Bootstrap, confidence: Array, sides: int) -> Interval:
    """Return the logs of the rate and of its interval's limits."""
    log_rate, least, log_rates, shift, log_top, cycles, doubt, status = found
    usable = ~jnp.isnan(log_rates)
    count = jnp.sum(usable, axis=0).astype(log_rate.dtype)
    checks.converged(
        (count >= len(log_rates) * (1 + confidence) / 2) & (status == Status.OK),
        f"fit gave a rate for only {{:.0f}} of {len(log_rates)} simulated records, "
        "too few for an interval",
        count,
    )
    never = log_rate == -jnp.inf
    log_rate, least = jnp.where(never, 0, log_rate), jnp.where(never, 0, least)
    ceiling = jnp.maximum(math.log(sides) + log_top, log_rate) + 1

    def index(log_rate: Array) -> Array:
        """Map to a scale that grows as the level of a Gaussian process with this rate."""
        return jnp.sqrt(jnp.clip(ceiling - log_rate, 1e-6, 1e30))

    estimate, truth = index(log_rate), log_rate + shift
    errors = index(jnp.where(usable, log_rates, truth)) - index(truth)
    low, high = interval_ends(estimate, errors, usable, confidence)
    high += index(least) - estimate  # The truth may be the shorter-tailed part of a blend.
    # From here on the scale is exactly that of the Gaussian level.
    low, high, g = (safe_sqrt(2 * (jnp.maximum(i, 1) ** 2 - 1)) for i in (low, high, estimate))
    if doubt is not None:
        gaussian = safe_sqrt(2 * (index(doubt.gaussian) ** 2 - 1))
        low, high = widen((low, high), g, gaussian, cycles, doubt)
    ends = (ceiling - 1 - end**2 / 2 for end in (high, low))
    value, lowest, highest = (jnp.where(never, -jnp.inf, end) for end in (log_rate, *ends))
    if doubt is not None:
        lowest, highest = cover_count((lowest, highest), doubt, confidence)
    status = jnp.where(status == Status.OK, checks.status, status)
    return Interval(value, jnp.minimum(lowest, value), jnp.maximum(highest, value), status)
