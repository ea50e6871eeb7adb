"""Counted rates extrapolated by the form q exp(-A (a - b)**c)."""

import math

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrel._numerics.arrays import scalar
from jaxrel._numerics.calls import estimator
from jaxrel._numerics.checks import Checks
from jaxrel._numerics.newton import minimize
from jaxrel.crossings.rice import Standardized
from jaxrel.crossings.translation import TranslationModel
from jaxrel.distributions.power_tails import PowerTails, Tail
from jaxrel.records.profile import profile
from jaxrel.records.samples import Samples, as_samples

Side = tuple[Array, Array]  # Distances in units of the first level's, and the counts there.

# b and c trade off almost freely, so both are held loosely to a Gaussian's values.
_GAUSSIAN = 0.0, math.log(2)
_STIFFNESS = 4.0, 4.0


def fit_acer(
    x: ArrayLike, *, dt: ArrayLike, symmetric: bool = False, mask: ArrayLike | None = None
) -> TranslationModel:
    """Fit q exp(-A |a - b|**c) to the rates counted beyond one standard deviation.

    This is the tail form of the average conditional exceedance rate (Naess and Gaidai 2009, Struct.
    Saf. 31, 325-334), at first order. It assumes the least of any model, and scatters the most.
    The fit is by least squares on the log rate, weighted by the counts, which are averaged over
    bands of levels so that the rates are differentiable in `x` and `dt`. The result is the
    translation process that has these rates; between the two tails it is only an interpolation.

    Args:
        x: A stationary record, of shape `(n,)`, with ten or more samples per cycle.
        dt: The time between samples, in seconds.
        symmetric: Whether one fit serves both sides of the mean. Static under `jit`.
        mask: True where a sample is valid.
    """
    return _fit(as_samples(x, mask), scalar("dt", dt), symmetric=bool(symmetric))


def _line(point: Array, side: Side) -> tuple[Array, Array, Array]:
    """For log b and log c, return the first level's log count, its fall, and the misfit."""
    distance, counts = side
    shape = jnp.expm1(jnp.exp(point[1]) * jnp.log1p(distance / jnp.exp(point[0])))
    weights, y = counts / jnp.sum(counts), jnp.log(counts)
    shape_mean, y_mean = jnp.sum(weights * shape), jnp.sum(weights * y)
    shape, y = shape - shape_mean, y - y_mean
    rise = -jnp.sum(weights * shape * y) / jnp.sum(weights * shape**2)
    return y_mean + rise * shape_mean, rise, jnp.sum(counts * (y + rise * shape) ** 2)


def _objective(point: Array, side: Side) -> Array:
    gaussian, stiffness = (jnp.asarray(a, point.dtype) for a in (_GAUSSIAN, _STIFFNESS))
    total = _line(point, side)[2] + jnp.sum(stiffness * (point - gaussian) ** 2)
    return total / jnp.sqrt(jnp.sum(side[1]))


@estimator
def _fit(checks: Checks, samples: Samples, dt: Array, *, symmetric: bool) -> TranslationModel:
    record = Standardized.checked(checks, samples, dt)
    counted = profile(record.samples)
    start, counts = counted.start, counted.counts + 1e-6
    if symmetric:
        start = jnp.asarray([-1, 1], start.dtype) * jnp.min(jnp.abs(start))
    distances = counted.levels / start[:, None] - 1
    if symmetric:
        distances, counts = (jnp.tile(a.ravel(), (2, 1)) for a in (distances, counts))

    def fit(side: Side) -> tuple[Array, ...]:
        point, converged = minimize(_objective, jnp.asarray(_GAUSSIAN, start.dtype), side)
        return *jnp.exp(point), *_line(point, side)[:2], converged

    offset, power, log_count, rise, converged = jax.vmap(fit)((distances, counts))
    message = "the crossings counted in x do not fall off with the level; try fit_crossings"
    checks.converged(converged & (rise > 0), message)
    log_rate = log_count - jnp.log(record.samples.steps().count * record.dt)
    log_top = jnp.maximum(jnp.log(record.omega / (2 * math.pi)), jnp.max(log_rate) + 0.1)
    start = record.std * start
    both = record.mean + start, start * offset, log_top - log_rate, rise, power
    law = PowerTails(*(Tail(*(field[i] for field in both)) for i in (0, 1)))
    model = TranslationModel(law, omega=2 * math.pi * jnp.exp(log_top))
    return eqx.tree_at(lambda m: m.status, model, checks.status)
