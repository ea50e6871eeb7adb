"""A long record at a longer step, where that changes its default fit too little to matter."""

import math
from collections.abc import Callable
from typing import TypeVar

import jax.numpy as jnp
from jax import Array, lax

from jaxrel._numerics.arrays import concrete, promote
from jaxrel._numerics.checks import Checks
from jaxrel._numerics.compilation import quickly_compiled
from jaxrel.crossings.automatic import fit_crossings
from jaxrel.crossings.model import CrossingModel, fit_record
from jaxrel.records.samples import Samples, check_samples

T = TypeVar("T")

_STRIDE = 4
_SHORTEST = 2**18  # Thinning a shorter record saves less time than it takes to compile.
_FEWEST_PER_CYCLE = 12
_RATE_LOST, _STEPS_LOST = 0.03, 0.01
# A log rate that lies d below the mean's has a standard error of at least d / sqrt(cycles).
_STANDARD_ERRORS = 0.1


def on_thinned(
    f: Callable[[Samples, Array], T], samples: Samples, dt: Array, model: CrossingModel
) -> T:
    """Return `f(samples, dt)`, on every fourth sample if those give the same `model`.

    They must leave 12 samples to a cycle, lose at most 1% of the time to the ends of gaps, and keep
    the mean frequency within 3% and the tails within a tenth of their standard error. A nonlinear
    spring fails the last test, as its fit reads the shape of the cycles.
    """
    if samples.values.size < _SHORTEST:
        return f(samples, dt)
    thinned = _thin(samples)
    refit = _refit(*lax.stop_gradient((thinned, dt)))
    alike = _alike(*lax.stop_gradient((samples, dt, model)), refit)
    calls = lambda: f(thinned, _STRIDE * dt), lambda: f(samples, dt)
    known = concrete(alike)
    return lax.cond(alike, *calls) if known is None else calls[not known]()


def _refit(thinned: Samples, dt: Array) -> CrossingModel | None:
    try:
        return fit_record(fit_crossings, thinned, _STRIDE * dt)
    except ValueError:  # Traced, the same failure gives NaN, which is not alike either.
        return None


@quickly_compiled
def _thin(samples: Samples) -> Samples:
    """Keep every so many samples. One is valid if all are up to the next, so no gap is bridged."""
    values, mask = samples.values[::_STRIDE], samples.mask
    if mask is not None:
        mask = jnp.pad(mask, (0, -mask.size % _STRIDE), mode="edge")
        mask = mask.reshape(-1, _STRIDE).all(axis=1)
    return Samples(values, mask)


@quickly_compiled
def _alike(samples: Samples, dt: Array, model: CrossingModel, refit: CrossingModel | None) -> Array:
    if refit is None:
        return jnp.asarray(False)
    samples, dt, model, refit = promote((samples, dt, model, refit))
    samples = check_samples(Checks(), samples)
    levels = model.marginal._ruler(jnp.array([0, -5, -2.5, 2.5, 5], dt.dtype))
    log_rate = model._log_rate(levels)
    change, depth = refit._log_rate(levels) - log_rate, jnp.abs(log_rate[0] - log_rate)
    steps, per_step = samples.steps().count, dt * jnp.exp(log_rate[0])
    error = depth / jnp.sqrt(steps * per_step)
    return (
        (_STRIDE * per_step <= 1 / _FEWEST_PER_CYCLE)
        & (_STRIDE * _thin(samples).steps().count >= (1 - _STEPS_LOST) * steps)
        & (jnp.abs(change[0]) <= math.log1p(_RATE_LOST))
        & jnp.all(jnp.abs(change - change[0]) <= _STANDARD_ERRORS * error)
    )
