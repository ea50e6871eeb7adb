"""Counted rates extrapolated by the form q exp(-A (a - b)**c)."""

import math

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxrel._contract.arrays import flag, largest, scalar
from jaxrel._contract.checks import Checks
from jaxrel._contract.estimator import estimator
from jaxrel._contract.rescues import when_needed
from jaxrel.crossings.rice import Standardized
from jaxrel.crossings.translation import TranslationModel
from jaxrel.distributions.power_tails import PowerTails, Tail
from jaxrel.records.profile import Profile, profile
from jaxrel.records.samples import Samples, as_samples

# b and c trade off almost freely, and a search would wander. They are averaged over this grid of
# their logs instead, by the likelihood and a loose prior about a Gaussian's values.
_OFFSETS = np.linspace(-2, 2, 33)[:, None]
_POWERS = math.log(2) + np.linspace(-1.5, 1.5, 121)
_LOG_PRIOR = -2 * (_OFFSETS**2 + (_POWERS - math.log(2)) ** 2)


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

    Returns:
        The model, for `rate` and `level`.
    """
    return _fit(as_samples(x, mask), scalar("dt", dt), symmetric=flag("symmetric", symmetric))


def _line(offset: Array, power: Array, distance: Array, counts: Array) -> tuple[Array, ...]:
    """For log b and log c, return the first level's log count, its fall, and the chi-square."""
    base = jnp.log1p(distance * jnp.exp(-offset)[..., None])
    shape = jnp.expm1(jnp.minimum(jnp.exp(power)[..., None] * base, 30))
    weights, y = counts / jnp.sum(counts), jnp.log(counts)
    shape_mean, y_mean = jnp.sum(weights * shape, axis=-1), jnp.sum(weights * y)
    shape, y = shape - shape_mean[..., None], y - y_mean
    rise = -jnp.sum(weights * shape * y, axis=-1) / jnp.sum(weights * shape**2, axis=-1)
    chi_square = jnp.sum(counts * (y + rise[..., None] * shape) ** 2, axis=-1)
    return y_mean + rise * shape_mean, rise, chi_square


def _fit_side(distance: Array, counts: Array) -> tuple[Array, ...]:
    """Fit counts against their distance beyond the first level, in units of its own."""
    offsets, powers, prior = (jnp.asarray(a, counts.dtype) for a in (_OFFSETS, _POWERS, _LOG_PRIOR))
    chi_square = _line(offsets, powers, distance, counts)[2]
    weights = jax.nn.softmax(prior - chi_square / 2, axis=(0, 1))
    offset, power = jnp.sum(weights * offsets), jnp.sum(weights * powers)
    return jnp.exp(offset), jnp.exp(power), *_line(offset, power, distance, counts)[:2]


@estimator
def _fit(checks: Checks, samples: Samples, dt: Array, *, symmetric: bool) -> TranslationModel:
    record = Standardized.checked(checks, samples, dt)
    return match_profile(checks, record, profile(record.samples), symmetric=symmetric)


def match_profile(
    checks: Checks, record: Standardized, counted: Profile, *, symmetric: bool = False
) -> TranslationModel:
    """Fit a record's counts, and require that they fall with the level."""
    model, falls = fit_profile(record, counted, symmetric=symmetric)
    message = "the crossings counted in x do not fall off with the level; try fit_crossings"
    checks.converged(falls, message)
    return eqx.tree_at(lambda m: m.status, model, checks.status)


def fit_profile(
    record: Standardized,
    counted: Profile,
    needed: Array | bool = True,
    *,
    symmetric: bool = False,
    least_fall: float = 1e-9,
) -> tuple[TranslationModel, Array]:
    """Return a valid model, and whether each side falls. One that is not needed is not fitted.

    Its log rate falls by at least `least_fall` within the record.
    """
    start, counts = counted.start, counted.counts + 1e-6
    if symmetric:
        start = jnp.asarray([-1, 1], start.dtype) * jnp.minimum(-start[0], start[1])
    distances = counted.levels / start[:, None] - 1
    if symmetric:
        distances, counts = (jnp.tile(a.ravel(), (2, 1)) for a in (distances, counts))
    offset, power, log_count, rise = when_needed(
        needed,
        lambda: jax.vmap(_fit_side)(distances, counts),
        (jnp.ones_like(start),) * 4,
    )
    # The top of the parabola that has the count between the tails, and meets them.
    top = jnp.maximum(1.5 * counted.middle - jnp.mean(jnp.exp(log_count)) / 2, counted.middle)
    log_duration = jnp.log(record.samples.steps().count * record.dt)
    log_rate = log_count - log_duration
    log_top = jnp.maximum(jnp.log(top) - log_duration, largest(log_rate) + 0.1)
    reach = jnp.expm1(jnp.minimum(power * jnp.log1p(distances[:, -1] / offset), 30))
    start = record.std * start
    both = (
        record.mean + start,
        start * offset,
        log_top - log_rate,
        jnp.maximum(rise, least_fall / reach),
        power,
    )
    law = PowerTails(*(Tail(*(field[i] for field in both)) for i in (0, 1)))
    return TranslationModel(law, omega=2 * math.pi * jnp.exp(log_top)), rise > 0
