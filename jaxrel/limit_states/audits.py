"""Checks on a sampled probability that need no derivative of `g`."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.nn import logsumexp

from jaxrel._numerics.arrays import epsilon
from jaxrel._numerics.checks import Checks
from jaxrel.limit_states.geometry import dot, length
from jaxrel.limit_states.problem import LimitState

_LARGEST_BLUR = 0.02  # Near a beta of 4, this share of the failures is a shift of 0.01 in beta.
_ROUNDS, _DRAWS, _ELITE = 6, 1024, 32
_ERRORS = 5


def margins_and_doubts(key: Array, problem: LimitState, u: Array) -> tuple[Array, Array]:
    """Return the margin at each point, and whether a rounding error makes a failure there safe."""
    x = jax.vmap(problem.nataf._flat_from_normal)(u)
    nudged = x * (1 + epsilon(x) * jax.random.rademacher(key, x.shape, x.dtype))
    margins = jax.vmap(lambda x: problem.physical(problem.nataf._layout.tree(x)))
    values, others = jnp.split(margins(jnp.concatenate([x, nudged])), 2)
    return values, (values <= 0) & (others > 0)


def check_rounding(checks: Checks, share: Array) -> None:
    """Refuse an estimate of which this `share` comes from failures that are in doubt."""
    checks.converged(
        ~(share > _LARGEST_BLUR),
        "rounding of the variables decides {:.0%} of the failures, which may lie at the end of a "
        "support; if not, use float64, or measure each variable from its mean",
        share,
    )


def log_lower_bound(key: Array, problem: LimitState, scouts: Array, failed: Array) -> Array:
    """Return the logarithm of a probability that failure all but surely exceeds.

    Each round is importance sampling around one center, less five standard errors. The center
    starts at the nearest failed scout, and moves to the mean of the round's nearest failures.
    """

    def look(center: Array, key: Array) -> tuple[Array, Array]:
        u = center + jax.random.normal(key, (_DRAWS, problem.dim), problem.dtype)
        failed = jax.vmap(problem)(u) <= 0
        log_weights = jnp.where(failed, dot(center / 2 - u, center), -jnp.inf)
        total = logsumexp(log_weights)
        sure = 1 - _ERRORS * length(jnp.exp(log_weights - total))
        bound = jnp.where(sure > 0, total + jnp.log(sure / _DRAWS), -jnp.inf)
        best = lax.top_k(jnp.where(failed, -length(u), -jnp.inf), _ELITE)[1]
        return jnp.where(failed[best].all(), jnp.mean(u[best], axis=0), center), bound

    start = scouts[jnp.argmin(jnp.where(failed, length(scouts), jnp.inf))]
    return jnp.max(lax.scan(look, start, jax.random.split(key, _ROUNDS))[1])
