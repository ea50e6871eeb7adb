"""Subset simulation."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrel._contract.arrays import random_key, whole_number
from jaxrel._contract.checks import Checks
from jaxrel._contract.estimator import estimator
from jaxrel._contract.programs import is_plain
from jaxrel._contract.redraws import redrawable
from jaxrel.limit_states.black_box import reporting_faults
from jaxrel.limit_states.boundary import with_gradient
from jaxrel.limit_states.modes import with_modes_apart
from jaxrel.limit_states.problem import LimitState
from jaxrel.limit_states.rounds import Goal, until_precise
from jaxrel.limit_states.sampled import Failures, SampledProbability, conclude, margins
from jaxrel.limit_states.splitting import CHAIN, split

Sampler = Callable[[Array, LimitState, Goal], Failures]


@redrawable
def subset_simulation(
    key: Array,
    g: Callable[..., Any],
    variables: Any,
    correlation: Any = None,
    *,
    args: Any = (),
    samples: int = 10_000,
) -> SampledProbability:
    """Estimate a failure probability as a product of larger ones, after Au and Beck.

    Each level keeps the tenth of its samples with the lowest margin, and the tenth that fail under
    the least inflation of the variables. Markov chains spread both. The second kind depends on the
    sign of `g` alone, so unbounded modes in any units, steps and plateaus are allowed. It needs no
    derivative and no design point, and suits any number of variables.

    The standard error comes from how the failures descend from the first level's independent
    samples, so it allows for correlation both along chains and between levels.

    Source: Au and Beck (2001), Probab. Eng. Mech. 16, 263-277.

    Args:
        key: A JAX random key.
        g: The limit state `g(x, *args)`, at most 0 on failure. For several modes, return a vector,
            which fails if any entry does. A NaN counts as failure and widens the error, and is
            refused if it makes over a tenth of the failures.
        variables: A pytree of distributions, or a `Nataf`.
        correlation: Pearson correlations by name, as for `Nataf`.
        args: Further arguments of `g`.
        samples: The samples of each kind in a level, a multiple of 10. A level calls `g` eight
            times as often. Static under `jit`.

    Returns:
        The estimate, with the gradient of `estimate_probability`. It is 0 if no failure is found
        down to a probability of 1e-50.
        A standard error above half the estimate cannot itself be trusted: that raises
        `ConvergenceError`, or gives NaN and a status if traced. So do failures that rounding
        decides.

    Example:
        >>> result = rel.subset_simulation(jax.random.key(0), lambda x: 25 - x**2, rel.Normal())
        >>> print(abs(result.probability - 5.733e-7) < 3 * result.standard_error < 3e-7)
        True
    """
    if whole_number("samples", samples, 100) % CHAIN:
        raise ValueError(f"samples must be a multiple of {CHAIN}, got {samples}")
    problem = with_modes_apart(LimitState(g, variables, correlation, args, vector=None))
    sample = functools.partial(by_levels, samples=int(samples))
    return finish(random_key(key), problem, sample, Goal.one_round(), samples=int(samples))


def finish(
    key: Array,
    problem: LimitState,
    sample: Sampler,
    goal: Goal,
    *,
    samples: int,
    cure: str = "raise samples",
) -> SampledProbability:
    """Run a sampler, check what it found, and give the result its gradient."""
    still = problem if is_plain() else lax.stop_gradient(problem)
    sampling, nudging, probing = jax.random.split(key, 3)
    with reporting_faults(problem.function):
        found = sample(sampling, still, goal)
        result = _conclude_sampling(nudging, still, goal, found, samples=samples, cure=cure)
    return with_gradient(probing, problem, found, result)


def check_input(checks: Checks, problem: LimitState, goal: Goal) -> Goal:
    """Check the values, and return a goal that ends at once if they are bad."""
    problem._check(checks)
    message = "relative_error must lie between 0 and 0.5, got {:g}"
    sensible = (goal.variation > 0) & (goal.variation <= 0.5)
    checks.require(sensible | goal.single, message, goal.variation)
    return goal._replace(evaluations=jnp.where(checks.ok, goal.evaluations, 0))


@estimator
def by_levels(
    checks: Checks,
    key: Array,
    problem: LimitState,
    goal: Goal,
    spent: Array | int = 0,
    *,
    samples: int,
) -> Failures:
    """Sample the failures, with at least so many samples of each kind in a level of a round."""
    goal, samples = check_input(checks, problem, goal), samples + -samples % CHAIN
    first = Failures.none(problem.dim, problem.dtype)._replace(evaluations=jnp.int32(spent))

    def sample(key: Array, budget: Array) -> Failures:
        at = functools.partial(margins, problem)
        return split(key, at, problem.dim, problem.dtype, samples, budget)

    return until_precise(key, sample, first, 0, goal)


@estimator
def _conclude_sampling(
    checks: Checks,
    key: Array,
    problem: LimitState,
    goal: Goal,
    found: Failures,
    *,
    samples: int,
    cure: str,
) -> SampledProbability:
    check_input(checks, problem, goal)
    return conclude(checks, key, problem, found, samples, cure)
