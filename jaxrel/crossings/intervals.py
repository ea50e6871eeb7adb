"""Confidence intervals for a fitted crossing rate, by parametric bootstrap."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrel._numerics.arrays import promote, scalar, whole_number
from jaxrel._numerics.calls import Function, checked
from jaxrel._numerics.checks import Checks, gate
from jaxrel._numerics.results import Interval, Status
from jaxrel.crossings.automatic import fit_crossings
from jaxrel.crossings.barriers import Barriers, as_barriers
from jaxrel.crossings.model import CrossingModel
from jaxrel.crossings.surrogates import Surrogates
from jaxrel.crossings.translation import angle_per_step
from jaxrel.distributions.base import Distribution
from jaxrel.records.samples import Samples, as_samples, check_samples

_REACH = 6.5  # A standard normal value exceeds this once in 1e10 draws.
_TABLE = 1024
_FEWEST_CYCLES = 3


def rate_interval(
    key: Array,
    x: ArrayLike,
    *,
    dt: ArrayLike,
    upper: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    fit: Callable[..., CrossingModel] = fit_crossings,
    confidence: ArrayLike = 0.9,
    replicates: int = 199,
    mask: ArrayLike | None = None,
) -> Interval:
    """Estimate a crossing rate per second, with an interval for the error of a short record.

    Records are simulated with the fitted marginal and the spectrum of the record's Gaussian image,
    and each is fitted afresh. Their errors, on the scale of log(-log(rate)), give the interval. It
    does not cover the error of a wrong model. For a fixed key the ends are differentiable.

    Args:
        key: A JAX random key.
        x: A stationary record, of shape `(n,)`.
        dt: The time between samples, in seconds.
        upper: Levels whose upcrossings count.
        lower: Levels whose downcrossings count. They broadcast against `upper`.
        fit: A pure function `fit(x, *, dt, mask)` that returns a crossing model, such as
            `functools.partial(fit_translation, family=Normal)`.
        confidence: The share of records whose interval should hold the true rate.
        replicates: How many records to simulate, at least `4 / (1 - confidence)`. Static.
        mask: True where a sample is valid. The simulated records have the same gaps.
    """
    samples, barriers = as_samples(x, mask), as_barriers(upper, lower)
    function, dt = Function("fit", fit), scalar("dt", dt)
    replicates = whole_number("replicates", replicates, 19)
    samples, dt, barriers = promote((samples, dt, barriers))
    model = function(samples.values, dt=dt, mask=samples.mask)
    if not isinstance(model, CrossingModel):
        raise ValueError(f"fit must return a crossing model, got {type(model).__name__}")
    return _bootstrap(
        jax.random.split(key, replicates),
        (samples, dt, barriers, model, function),
        model.log_rate(**barriers),
        scalar("confidence", confidence),
    )


def _tabulated(marginal: Distribution, dtype: jnp.dtype) -> Callable[[Array], Array]:
    """Return a fast `from_normal`, whatever the marginal's own costs."""
    grid = jnp.linspace(-_REACH, _REACH, _TABLE + 1, dtype=dtype)
    lowest, highest = marginal._known_range()
    table = marginal.from_normal(grid)
    table = jnp.where(jnp.isnan(table), jnp.where(grid < 0, lowest, highest), table)
    # Rounding must not put a simulated sample on a bound, which no fit accepts.
    inside = lax.stop_gradient(jnp.stack(marginal.support()).astype(dtype))
    inside = jnp.nextafter(inside, inside[::-1])

    def from_normal(g: Array) -> Array:
        position = (g + _REACH) * (_TABLE / (2 * _REACH))
        index = jnp.clip(position.astype(jnp.int32), 0, _TABLE - 1)
        x = table[index] + (position - index.astype(dtype)) * (table[index + 1] - table[index])
        return jnp.clip(x, inside[0], inside[1])

    return from_normal


def _quantile(ordered: Array, count: Array, p: Array) -> Array:
    """Interpolate the first `count` of the ordered errors at the plotting positions i / (n + 1)."""
    position = jnp.clip(p * (count + 1) - 1, 0, count - 1)
    index = jnp.minimum(position, count - 2).astype(jnp.int32)
    low, high = (jnp.take_along_axis(ordered, i[None], axis=0)[0] for i in (index, index + 1))
    return low + (position - index.astype(position.dtype)) * (high - low)


@checked
def _bootstrap(
    checks: Checks,
    keys: Array,
    problem: tuple[Samples, Array, Barriers, CrossingModel, Function],
    log_rate: Array,
    confidence: Array,
) -> Interval:
    problem, log_rate = promote((problem, log_rate))
    confidence = confidence.astype(log_rate.dtype)
    fitted = problem[3].status
    checks.require(
        (confidence > 0) & ((1 - confidence) * (len(keys) + 1) >= 3.999),
        f"confidence must lie between 0 and {1 - 4 / (len(keys) + 1):.4g} with "
        f"replicates={len(keys)}, got {{:g}}; more replicates allow more",
        confidence,
    )
    checks.require(jnp.all(~jnp.isnan(log_rate)), "fit gave no rate for x at these levels")
    (samples, dt, barriers, model, fit), confidence = checks.gate((problem, confidence))
    samples = check_samples(checks, samples)
    image = samples.like(model.marginal._gaussian_image(samples.values))
    steps = image.steps()
    angle = angle_per_step(steps.mean(steps.values**2))
    cycles = steps.count * angle / (2 * math.pi)
    message = f"x must hold at least {_FEWEST_CYCLES} cycles for an interval, got {{:.2g}}"
    checks.require(cycles >= _FEWEST_CYCLES, message, cycles)
    image, dt, barriers, model, fit, angle = checks.gate((image, dt, barriers, model, fit, angle))
    surrogates = Surrogates(image)
    from_normal = _tabulated(model.marginal, dt.dtype)

    def replicate(key: Array) -> Array:
        refitted = fit(from_normal(surrogates.sample(key)), dt=dt, mask=samples.mask)
        return refitted.log_rate(**barriers).astype(dt.dtype)

    log_rates = lax.map(jax.checkpoint(replicate), keys)
    never = log_rate == -jnp.inf
    log_rate = jnp.where(never, 0, log_rate)
    ceiling = jnp.maximum(jnp.log(len(barriers) * angle / (2 * math.pi * dt)), log_rate) + 1

    def depth(log_rate: Array) -> Array:
        return jnp.log(jnp.clip(ceiling - log_rate, 0.1, 1e30))

    # The simulated process has a frequency of its own, close to the record's.
    truth = log_rate + jnp.log(angle_per_step(surrogates.mean_square_step) / angle)
    usable = ~jnp.isnan(log_rates)
    count = jnp.sum(usable, axis=0).astype(dt.dtype)
    checks.converged(
        count >= len(keys) * (1 + confidence) / 2,
        "fit gave a rate for only {:.0f} of the simulated records, too few for an interval",
        count,
    )
    errors = jnp.where(usable, depth(jnp.where(usable, log_rates, truth)) - depth(truth), jnp.inf)
    errors = jnp.sort(errors, axis=0)
    low = jnp.minimum(_quantile(errors, count, (1 - confidence) / 2), 0)
    high = jnp.maximum(_quantile(errors, count, (1 + confidence) / 2), 0)
    ends = log_rate, *(ceiling - jnp.exp(depth(log_rate) - error) for error in (low, high))
    status = jnp.where(fitted == Status.OK, checks.status, fitted)
    value, lowest, highest = gate(checks.ok, [jnp.where(never, 0, jnp.exp(end)) for end in ends])
    return Interval(value, lowest, highest, status)
