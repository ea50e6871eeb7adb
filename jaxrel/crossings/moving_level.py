"""Rice's formula for a level that moves."""

import math

import jax.numpy as jnp
from jax import Array

from jaxrel._numerics import normal
from jaxrel._numerics.elementary import log1mexp, log_sum_exp
from jaxrel.crossings.model import CrossingModel

_SQRT_2PI = math.sqrt(2 * math.pi)


def log_crossings(
    model: CrossingModel, level: Array, side: str, seconds: Array, *, smooth: bool
) -> Array:
    """Return the log of the crossings expected as a level moves from each value to the next.

    Args:
        model: The process.
        level: The level, with time on its last axis.
        side: "upper" or "lower".
        seconds: The time from each value to the next.
        smooth: Whether the level is known to move only a little each time, which saves work.
    """
    log_rate, log_density = model._log_rate(level), model.marginal.logpdf(level)
    reached = (log_rate > -jnp.inf) & (log_density > -jnp.inf)
    slowness = jnp.exp(jnp.where(reached, log_density, 0) - jnp.where(reached, log_rate, 0))
    finite = jnp.isfinite(level[..., 1:]) & jnp.isfinite(level[..., :-1])
    away = jnp.where(finite, jnp.diff(jnp.where(jnp.isinf(level), 0, level)), 0)
    away = away if side == "upper" else -away
    speed = jnp.where(away >= 0, away, -away) / seconds

    # A level that retreats is caught less often. One that advances is caught as often as that, and
    # also sweeps up a share of the process: by the density, or across a jump by the tails.
    def caught(end: slice) -> Array:
        r = speed * slowness[..., end] / _SQRT_2PI
        held = jnp.minimum(r, 4)  # Beyond this the difference below is rounding.
        factor = jnp.exp(-held * held / 2) - _SQRT_2PI * held * normal.sf(held)
        factor += jnp.where(smooth & (away < 0), _SQRT_2PI * r, 0)
        return log_rate[..., end] + jnp.log(factor * seconds / 2)

    terms = [caught(slice(-1)), caught(slice(1, None))]
    if not smooth:
        beyond = model.marginal.logsf(level) if side == "upper" else model.marginal.logcdf(level)
        before, after = beyond[..., :-1], beyond[..., 1:]
        advancing = (after > before) & ((away < 0) | ~finite)
        before, after = jnp.where(advancing, before, -1), jnp.where(advancing, after, 0)
        swept = after + log1mexp(jnp.maximum(before - after, -1e3))
        terms.append(jnp.where(advancing, swept, -jnp.inf))
    return log_sum_exp(jnp.stack(terms))
