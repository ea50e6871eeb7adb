"""The failure probability of any limit state, by the sampler that suits it."""

import functools
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrel._contract.arrays import random_key, scalar, whole_number
from jaxrel._contract.redraws import redrawable
from jaxrel.limit_states.importance import around_design_points
from jaxrel.limit_states.modes import with_modes_apart
from jaxrel.limit_states.problem import LimitState
from jaxrel.limit_states.rounds import Goal
from jaxrel.limit_states.sampled import MOST_MODES, SampledProbability
from jaxrel.limit_states.subset import by_levels, finish

MAX_EVALUATIONS = 10_000_000
_MOST_VARIABLES = 24  # For searches, each of whose steps forms a Hessian.
_AROUND_POINTS, _IN_A_LEVEL = 4000, 2000  # The samples of a round.
_CURE = "raise max_evaluations"


@redrawable
def estimate_probability(
    key: Array,
    g: Callable[..., Any],
    variables: Any,
    correlation: Any = None,
    *,
    args: Any = (),
    relative_error: ArrayLike = 0.1,
    max_evaluations: int = MAX_EVALUATIONS,
) -> SampledProbability:
    """Estimate the probability that a limit state is at most 0, to a given relative error.

    With up to 24 variables it samples around every design point that it finds, as
    `importance_sampling` does, and checks that those samples cover the failures. If they do not,
    or with more variables, it runs `subset_simulation`. Independent rounds are added until the
    error is met. Several modes, kinks, steps, flat starts and bounded regions are all allowed.

    The probability has a gradient in `args`, in what `g` closes over, in the distributions'
    parameters and in the correlations. That takes some 55,000 further evaluations. Where `g` jumps
    across 0, the gradient raises `ValueError`, or is NaN if traced.

    Sources: Au and Beck (1999), Struct. Saf. 21, 135-158, and (2001), Probab. Eng. Mech. 16,
    263-277. The gradient is the surface integral of Uryasev (1995), Ann. Oper. Res. 56, 287-311.

    Args:
        key: A JAX random key.
        g: The limit state `g(x, *args)`, or a `BlackBox`. For several modes, return a vector, which
            fails if any entry does. A NaN counts as failure and widens the error, and is refused if
            it makes over a tenth of the failures.
        variables: A dict, or any pytree, of distributions; or a `Nataf`.
        correlation: Pearson correlations by name, as for `Nataf`.
        args: Further arguments of `g`.
        relative_error: The standard error to reach, over the probability.
        max_evaluations: The budget of evaluations of `g`. Static under `jit`.

    Returns:
        The estimate. If the budget ran out first, its standard error is the larger one that was
        reached, and one above half the estimate is refused. It is 0 if nothing fails down to a
        probability of 1e-50.

    Example:
        >>> result = rel.estimate_probability(jax.random.key(0), lambda x: 25 - x**2, rel.Normal())
        >>> print(abs(result.probability - 5.733e-7) < 3 * result.standard_error < 2e-7)
        True
    """
    problem = with_modes_apart(LimitState(g, variables, correlation, args, vector=None))
    return to_goal(key, problem, relative_error, max_evaluations, searching=True)


def to_goal(
    key: Array, problem: LimitState, relative_error: Any, budget: Any, *, searching: bool
) -> SampledProbability:
    """Sample a limit state, with or without `searching` for design points."""
    if (budget := whole_number("max_evaluations", budget, 20_000)) >= 2**31:
        raise ValueError(f"max_evaluations must be below 2**31, got {budget}")
    variation = lax.stop_gradient(scalar("relative_error", relative_error))
    key, goal = random_key(key), Goal(variation, jnp.int32(budget - 2000))  # The last checks'.
    samples = min(_IN_A_LEVEL, budget // 1000 * 10)  # A dozen levels fit the budget.
    sample = functools.partial(by_levels, samples=samples)
    small = problem.dim <= _MOST_VARIABLES and problem.size <= MOST_MODES
    if searching and small and budget >= 50_000:
        sample = functools.partial(around_design_points, samples=_AROUND_POINTS, levels=samples)
    return finish(key, problem, sample, goal, samples=samples, cure=_CURE)
