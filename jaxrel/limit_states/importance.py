"""Importance sampling around every design point that can be found."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.nn import logsumexp

from jaxrel._contract.arrays import random_key, whole_number
from jaxrel._contract.checks import Checks
from jaxrel._contract.estimator import estimator
from jaxrel._contract.redraws import redrawable
from jaxrel._contract.rescues import when_needed
from jaxrel._numerics import normal
from jaxrel._numerics.linear_algebra import apply
from jaxrel.limit_states.centers import find_centers
from jaxrel.limit_states.geometry import dot, length
from jaxrel.limit_states.modes import with_modes_apart
from jaxrel.limit_states.problem import LimitState
from jaxrel.limit_states.rounds import Goal, until_precise
from jaxrel.limit_states.sampled import (
    Failures,
    SampledProbability,
    fails,
    gaussians,
    pick,
    propose,
    resample,
    tune,
)
from jaxrel.limit_states.subset import by_levels, check_input, finish

_PLAIN, _WIDE = 0.05, 0.15  # Shares of the samples that are drawn around the origin.
_TRUSTED_SPREAD = 6.0  # The weights' coefficient of variation.
_THINNING, _MOVES = 4, 32


@redrawable
def importance_sampling(
    key: Array,
    g: Callable[..., Any],
    variables: Any,
    correlation: Any = None,
    *,
    args: Any = (),
    samples: int = 10_000,
) -> SampledProbability:
    """Estimate a failure probability by sampling around the design points.

    Some 4,000 widely scattered points show where `g` fails, and searches from them find up to 64
    design points. The samples come from a mixture of normals at those points, a wide one and the
    variables' own law. Corners, steps and flat starts are allowed.

    Markov chains then roam the failure region, to see whether the mixture covers it. Where it does
    not, as on a strongly curved surface in many variables, the estimate comes from the levels of
    `subset_simulation` instead.

    For sampling around several design points (MPPs), see Au, Papadimitriou and Beck (1999), Struct.
    Saf. 21, 113-133.

    Args:
        key: A JAX random key.
        g: The limit state `g(x, *args)`, as for `estimate_probability`.
            A NaN counts as failure and widens the
            error, and is refused if it makes over a tenth of the failures.
        variables: A pytree of distributions, or a `Nataf`.
        correlation: Pearson correlations by name, as for `Nataf`.
        args: Further arguments of `g`.
        samples: The number of samples. Static under `jit`.

    Returns:
        The estimate, with the gradient of `estimate_probability`.
        A standard error above half the estimate cannot itself
        be trusted: that raises `ConvergenceError`, or gives NaN and a status if traced. So do
        failures that rounding decides.

    Example:
        >>> result = rel.importance_sampling(jax.random.key(0), lambda x: 25 - x**2, rel.Normal())
        >>> print(abs(result.probability - 5.733e-7) < 3 * result.standard_error < 1e-7)
        True
    """
    problem = with_modes_apart(LimitState(g, variables, correlation, args, vector=None))
    samples = whole_number("samples", samples, 100)
    sample = functools.partial(around_design_points, samples=samples, levels=samples)
    return finish(random_key(key), problem, sample, Goal.one_round(), samples=samples)


def around_design_points(
    key: Array, problem: LimitState, goal: Goal, *, samples: int, levels: int
) -> Failures:
    """Sample in rounds around the design points or, where that is in doubt, by levels."""
    try:
        found, mixture, needs, keys = _around_centers(key, problem, goal, samples=samples)
    except (TypeError, ValueError, NotImplementedError):
        if _has_hessian(problem):
            raise
        return by_levels(key, problem, goal, samples=levels)
    rescue = functools.partial(_by_levels, samples=levels)
    if not goal.single:
        more = functools.partial(_more_rounds, samples=samples)
        found = when_needed(needs[0], more, found, keys, problem, goal, found, mixture, alone=True)
    return when_needed(needs[1], rescue, found, keys, problem, goal, found, alone=True)


def _has_hessian(problem: LimitState) -> bool:
    try:
        jax.eval_shape(
            jax.hessian(lambda u: problem(u).sum()),
            jax.ShapeDtypeStruct((problem.dim,), problem.dtype),
        )
    except (TypeError, ValueError, NotImplementedError):
        return False
    return True


@estimator
def _around_centers(
    checks: Checks, key: Array, problem: LimitState, goal: Goal, *, samples: int
) -> tuple[Failures, "_Mixture", tuple[Array, Array], Array]:
    """Return a round, its mixture, whether it needs more rounds or the levels, and keys."""
    goal = check_input(checks, problem, goal)
    keys = jax.random.split(key, 5)
    centers, used, searched = find_centers(keys[0], problem, goal.evaluations // 4)
    mixture = _mixture(centers[:-1], used[:-1])
    found = _sample(keys[1], problem, mixture, samples)
    roamed, step = _roamed_variation(keys[2], problem, mixture, found)
    variation = jnp.maximum(found.variation, roamed / samples**0.5)
    # A center that was left out shows whether the mixture also covers those that were not sought.
    log_missed = mixture.log_error_at(centers[-1], samples) - found.log_probability
    covered = ~used[-1] | (log_missed < jnp.log(variation / 4))
    variation = jnp.where(covered & (found.log_probability > -jnp.inf), variation, jnp.inf)
    evaluations = searched + samples + _MOVES * len(found.u[::_THINNING])
    found = found._replace(variation=variation, evaluations=evaluations, step=step)
    doubtful = variation > min(max(_TRUSTED_SPREAD / samples**0.5, 0.06), 0.1)
    imprecise = variation > goal.variation.astype(variation.dtype)
    return found, mixture, (checks.ok & ~doubtful & imprecise, checks.ok & doubtful), keys[3:]


def _sample(key: Array, problem: LimitState, mixture: "_Mixture", samples: int) -> Failures:
    drawing, picking = jax.random.split(key)
    u = mixture.sample(drawing, samples)
    log_weights = jnp.where(fails(problem, u), mixture.log_weights(u), -jnp.inf)
    total = logsumexp(log_weights)
    shares = jnp.where(total > -jnp.inf, jnp.exp(log_weights - total), 0)
    variation, step = length(shares - 1 / samples), jnp.full_like(total, 0.4)
    log_probability = total - math.log(samples)
    return Failures(pick(picking, u, shares), log_probability, variation, jnp.int32(samples), step)


@estimator
def _more_rounds(
    checks: Checks,
    keys: Array,
    problem: LimitState,
    goal: Goal,
    first: Failures,
    mixture: "_Mixture",
    *,
    samples: int,
) -> Failures:
    def sample(key: Array, _: Array) -> Failures:
        new = _sample(key, problem, mixture, samples)
        return new._replace(variation=jnp.maximum(new.variation, first.variation), step=first.step)

    return until_precise(keys[0], sample, first, 1, goal)


@estimator
def _by_levels(
    checks: Checks, keys: Array, problem: LimitState, goal: Goal, found: Failures, *, samples: int
) -> Failures:
    other = by_levels(keys[1], problem, goal, found.evaluations, samples=samples)
    # The error of uneven weights is apt to be understated, so the levels have the benefit.
    better = (other.log_probability > -jnp.inf) & (other.variation < 2 * found.variation)
    better |= found.log_probability == -jnp.inf
    chosen = jax.tree.map(lambda a, b: jnp.where(better, a, b), other, found)
    return chosen._replace(evaluations=other.evaluations)


class _Mixture(NamedTuple):
    """Normals to draw from. Those whose spread is not 1 have a mean of 0."""

    means: Array
    spreads: Array
    shares: Array

    def sample(self, key: Array, samples: int) -> Array:
        choosing, drawing = jax.random.split(key)
        chosen = resample(choosing, self.shares, samples)
        noise = gaussians(drawing, (samples, self.means.shape[1]), self.means.dtype)
        return self.means[chosen] + self.spreads[chosen, None] * noise

    def log_weights(self, u: Array) -> Array:
        """Return the log of the standard normal density over the mixture's."""
        squares, last = dot(u, u), jnp.flatnonzero(self.shares[::-1], size=1)[0]

        def add(k: Array, total: Array) -> Array:
            mean, spread = self.means[k], self.spreads[k]
            ratio = apply(u, mean) - dot(mean, mean) / 2 + squares * (1 - spread**-2) / 2
            ratio += jnp.log(self.shares[k]) - u.shape[1] * jnp.log(spread)
            return jnp.logaddexp(total, ratio)

        plain = jnp.full_like(squares, jnp.log(self.shares[0]))
        return -lax.fori_loop(jnp.ones_like(last), self.shares.size - last, add, plain)

    def log_error_at(self, point: Array, samples: int) -> Array:
        """Return the log standard error for the half-space beyond a design point."""
        distance = length(point)
        gaps = (distance - dot(self.means, point) / distance) / self.spreads
        log_hits = logsumexp(normal.log_tails(gaps)[1] + jnp.log(samples * self.shares))
        return normal.log_tails(distance)[1] - log_hits / 2


def _roamed_variation(
    key: Array, problem: LimitState, mixture: _Mixture, found: Failures
) -> tuple[Array, Array]:
    """Return the weights' coefficient of variation by chains within the failures, and their step.

    The weights' second moment is the probability times their mean over the failures. Chains reach
    the heavy weights that the samples, by the very fact of their weight, rarely meet.
    """

    def move(state: tuple[Array, Array], key: Array) -> tuple[tuple[Array, Array], Array]:
        u, step = state
        trial = propose(key, u, step)
        accepted = fails(problem, trial)
        u = jnp.where(accepted[:, None], trial, u)
        return (u, tune(step, accepted, jnp.ones_like(accepted))), u

    start = found.u[::_THINNING], found.step
    (_, step), path = lax.scan(move, start, jax.random.split(key, _MOVES))
    log_weights = mixture.log_weights(path[_MOVES // 2 :].reshape(-1, problem.dim))
    ratio = jnp.mean(jnp.exp(log_weights - found.log_probability))
    return jnp.sqrt(jnp.maximum(ratio - 1, 0)), step


def _mixture(centers: Array, used: Array) -> _Mixture:
    origin = jnp.zeros_like(centers[0])
    distances = jnp.where(used, length(centers), 1e3)
    # A root of the first-order shares allows for their being wrong.
    shares = jax.nn.softmax(normal.log_tails(distances)[1] / 2) * (1 - _PLAIN - _WIDE)
    shares = jnp.concatenate([jnp.array([_PLAIN, _WIDE], shares.dtype), shares])
    # The wide normal's typical radius is beta, which suits failure on all sides.
    wide = jnp.maximum(1, jnp.min(distances) / origin.size**0.5)
    return _Mixture(
        jnp.concatenate([jnp.stack([origin, origin]), centers]),
        jnp.ones_like(shares).at[1].set(wide),
        jnp.where(used.any(), shares, jnp.zeros_like(shares).at[0].set(1)),
    )
