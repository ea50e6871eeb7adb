"""Confidence intervals for a fitted crossing rate, by parametric bootstrap."""

import math
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrel._numerics.arrays import cast, promote, scalar, whole_number
from jaxrel._numerics.bootstrap import interval_ends
from jaxrel._numerics.calls import estimator, map_members
from jaxrel._numerics.checks import Checks
from jaxrel._numerics.results import Interval, Status
from jaxrel.crossings.automatic import fit_crossings
from jaxrel.crossings.model import CrossingModel
from jaxrel.crossings.surrogates import Surrogates
from jaxrel.crossings.translation import angle_per_step
from jaxrel.records.barriers import as_barriers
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
    and each is fitted afresh. Their errors give the interval, which does not cover the error of a
    wrong model. For a fixed key the ends are differentiable.

    Args:
        key: A JAX random key.
        x: A stationary record, of shape `(n,)`.
        dt: The time between samples, in seconds.
        upper: Levels whose upcrossings count.
        lower: Levels whose downcrossings count. They broadcast against `upper`.
        fit: A function `fit(x, *, dt, mask)` that takes a boolean mask and returns a crossing
            model, such as `functools.partial(fit_translation, family=Normal)`.
        confidence: The share of records whose interval should hold the true rate.
        replicates: How many records to simulate, at least `4 / (1 - confidence)`. Static.
        mask: True where a sample is valid. The simulated records have the same gaps.
    """
    if not callable(fit):
        raise ValueError(f"fit must be a function fit(x, *, dt, mask), got {fit!r}")
    replicates = whole_number("replicates", replicates, 19)
    samples, barriers = as_samples(x, mask), as_barriers(upper, lower)
    dt, confidence = scalar("dt", dt), scalar("confidence", confidence)
    mask = np.ones(samples.values.shape, bool) if samples.mask is None else samples.mask
    model = fit(samples.values, dt=dt, mask=mask)
    if not isinstance(model, CrossingModel):
        raise ValueError(f"fit must return a crossing model, got {type(model).__name__}")
    log_rate = model.log_rate(**barriers)
    world = _world(samples, dt, model, log_rate, confidence, replicates=replicates)

    def replicate(index: Array) -> Array:
        return fit(_simulate(world, key, index), dt=dt, mask=mask).log_rate(**barriers)

    log_rates = map_members(replicate, replicates, like=log_rate, inputs=(world, key))
    return _interval(world, log_rate, log_rates, confidence, sides=len(barriers))


class _World(eqx.Module):
    """The fitted process, as the truth from which the bootstrap draws.

    Attributes:
        surrogates: Its Gaussian image.
        table: Its marginal's `from_normal` on an even grid, which is fast for any family.
        support: The outermost values strictly inside the marginal's support.
        log_frequency: The log of the record's mean frequency in Hz.
        shift: What the surrogates' own frequency adds to the log of the fitted rate.
        status: A `Status` code.
    """

    surrogates: Surrogates
    table: Array
    support: Array
    log_frequency: Array
    shift: Array
    status: Array


@estimator
def _world(
    checks: Checks,
    samples: Samples,
    dt: Array,
    model: CrossingModel,
    log_rate: Array,
    confidence: Array,
    *,
    replicates: int,
) -> _World:
    samples, dt = promote((samples, dt))
    marginal = cast(model.marginal, dt.dtype)
    checks.require(
        (confidence > 0) & ((1 - confidence) * (replicates + 1) >= 3.999),
        f"confidence must lie between 0 and {1 - 4 / (replicates + 1):.4g} with "
        f"replicates={replicates}, got {{:g}}; more replicates allow more",
        confidence,
    )
    checks.require(~jnp.isnan(log_rate), "fit gave no rate for x at these levels")
    samples = check_samples(checks, samples)
    image = samples.like(marginal._gaussian_image(samples.values))
    steps = image.steps()
    angle = angle_per_step(steps.mean(steps.values**2))
    cycles = steps.count * angle / (2 * math.pi)
    message = f"x must hold at least {_FEWEST_CYCLES} cycles for an interval, got {{:.2g}}"
    checks.require(cycles >= _FEWEST_CYCLES, message, cycles)
    surrogates = Surrogates(image)
    grid = jnp.asarray(np.r_[-np.inf, np.linspace(-_REACH, _REACH, _TABLE + 1), np.inf], dt.dtype)
    table = marginal._held(grid)
    support = lax.stop_gradient(table[:: _TABLE + 2])
    return _World(
        surrogates,
        table[1:-1],
        jnp.nextafter(support, support[::-1]),
        jnp.log(angle / (2 * math.pi * dt)),
        jnp.log(angle_per_step(surrogates.mean_square_step) / angle),
        jnp.where(model.status == Status.OK, checks.status, model.status),
    )


@jax.jit
def _simulate(world: _World, key: Array, index: Array) -> Array:
    key = jax.random.fold_in(key, index)
    position = (world.surrogates.sample(key) + _REACH) * (_TABLE / (2 * _REACH))
    index = jnp.clip(position.astype(jnp.int32), 0, _TABLE - 1)
    left, right = world.table[index], world.table[index + 1]
    x = left + (position - index.astype(position.dtype)) * (right - left)
    # Rounding must not put a sample on a bound, which no fit accepts.
    return jnp.clip(x, world.support[0], world.support[1])


@estimator
def _interval(
    checks: Checks,
    world: _World,
    log_rate: Array,
    log_rates: Array,
    confidence: Array,
    *,
    sides: int,
) -> Interval:
    world, log_rate, log_rates, confidence = promote((world, log_rate, log_rates, confidence))
    usable = ~jnp.isnan(log_rates)
    count = jnp.sum(usable, axis=0).astype(log_rate.dtype)
    checks.converged(
        (count >= len(log_rates) * (1 + confidence) / 2) & (world.status == Status.OK),
        f"fit gave a rate for only {{:.0f}} of {len(log_rates)} simulated records, "
        "too few for an interval",
        count,
    )
    never = log_rate == -jnp.inf
    log_rate = jnp.where(never, 0, log_rate)
    ceiling = jnp.maximum(math.log(sides) + world.log_frequency, log_rate) + 1

    def index(log_rate: Array) -> Array:
        """Map to a scale that grows as the level of a Gaussian process with this rate."""
        return jnp.sqrt(jnp.clip(ceiling - log_rate, 1e-6, 1e30))

    estimate, truth = index(log_rate), log_rate + world.shift
    errors = index(jnp.where(usable, log_rates, truth)) - index(truth)
    low, high = interval_ends(estimate, errors, usable, confidence)
    ends = (ceiling - jnp.maximum(end, 1) ** 2 for end in (high, low))
    value, lowest, highest = (jnp.where(never, 0, jnp.exp(end)) for end in (log_rate, *ends))
    status = jnp.where(world.status == Status.OK, checks.status, world.status)
    return Interval(value, jnp.minimum(lowest, value), jnp.maximum(highest, value), status)
