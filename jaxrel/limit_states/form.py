"""The first-order reliability method."""

from collections.abc import Callable
from typing import Any

from jax import Array

from jaxrel._contract.checks import Checks
from jaxrel._contract.estimator import estimator
from jaxrel._contract.results import FailureProbability
from jaxrel._numerics import normal
from jaxrel._numerics.linear_algebra import solve_lower
from jaxrel.limit_states.black_box import reporting_faults
from jaxrel.limit_states.geometry import length
from jaxrel.limit_states.implicit import moving_alpha, moving_beta, moving_values
from jaxrel.limit_states.nearest import Point, nearest_point, standard_start
from jaxrel.limit_states.problem import LimitState


class FirstOrder(FailureProbability):
    """A design point, and the probability beyond the plane that touches the limit state there.

    Attributes:
        value: The failure probability Phi(-beta), also named `probability`.
        log_value: Its logarithm, which does not underflow.
        beta: The point's distance from the origin of standard normal space. It is negative if the
            variables' medians fail.
        design_point: The point in physical units, structured like the variables.
        importance: Each variable's share, structured like the variables: the square of the slope of
            `g` in that variable's own Gaussian image, scaled so that the shares sum to 1. It does
            not depend on the variables' order, and is 0 for one that `g` ignores, even if that one
            is correlated with others.
        alpha: The signed roots of `importance`: positive for a load, negative for a resistance.
            With correlation it is not `normal_point / beta`.
        normal_point: The point in standard normal space, in the order of `Nataf.names`.
        status: A `Status` code.
    """

    beta: Array
    design_point: Any
    importance: Any
    alpha: Any
    normal_point: Array
    status: Array


def form(
    g: Callable[..., Any],
    variables: Any,
    correlation: Any = None,
    *,
    args: Any = (),
    start: Any = None,
) -> FirstOrder:
    """Find the design point and the failure probability by the first-order reliability method.

    The design point is the most probable point (MPP) of failure, and its distance is the
    Hasofer-Lind reliability index. The search is Newton's with a line search: it adds the curvature
    that the HL-RF iteration leaves out, and ends only at a local minimum of the distance.
    Without `start` it then tries each variable's two extremes just inside that distance, and goes
    on from any that has crossed the limit state. That finds many nearer points, but not all.
    If `g` is flat at the medians, or the first search does not converge, it starts again from a
    failure found along rays.
    Failure around other design points is not counted; `estimate_probability` counts it.

    Results have implicit derivatives of every order in `args`, in what `g` closes over, in the
    distributions' parameters and in the correlations.

    Sources: Hasofer and Lind (1974), J. Eng. Mech. Div. 100, 111-121, and Rackwitz and Fiessler
    (1978), Comput. Struct. 9, 489-494.

    Args:
        g: The limit state `g(x, *args)`, at most 0 on failure, in any units. `x` is structured
            like `variables`. JAX must be able to differentiate it, or it must be a `BlackBox`.
        variables: A dict, or any pytree, of distributions; or a `Nataf`.
        correlation: Pearson correlations by name, as for `Nataf`.
        args: Further arguments of `g`.
        start: Physical values at which to start, structured like `variables`. By default, the
            medians.

    Returns:
        The design point. An unfinished search raises `ConvergenceError`, or gives NaN and a
        status if traced.

    Example:
        >>> variables = {"strength": rel.Normal(10.0, 0.6), "load": rel.Normal(7.0, 0.8)}
        >>> result = rel.form(lambda x: x["strength"] - x["load"], variables)
        >>> print(f"{result.beta:.3f} {result.probability:.2e} {result.importance['load']:.2f}")
        3.000 1.35e-03 0.64
    """
    problem = LimitState(g, variables, correlation, args)
    with reporting_faults(problem.function):
        return _form(problem, standard_start(problem, start))


@estimator
def _form(checks: Checks, problem: LimitState, start: Array | None) -> FirstOrder:
    return describe(checks, problem, design_point(checks, problem, start))


def design_point(checks: Checks, problem: LimitState, start: Array | None) -> Point:
    """Find the design point, with a differentiable beta and alpha."""
    point = nearest_point(checks, problem, start)
    beta = moving_beta(problem, point.beta, point.alpha)
    return point._replace(beta=beta, alpha=moving_alpha(problem, beta, point.alpha))


def describe(checks: Checks, problem: LimitState, point: Point) -> FirstOrder:
    """Build the result for a design point."""
    nataf, beta, alpha = problem.nataf, point.beta, point.alpha
    u = beta * alpha
    if nataf.root is not None:  # The slopes in the images z = root @ u.
        alpha = solve_lower(nataf.root.T[::-1, ::-1], alpha[::-1])[::-1]
        alpha /= length(alpha)
    return FirstOrder(
        beta=beta,
        value=normal.sf(beta),
        log_value=normal.log_tails(beta)[1],
        design_point=moving_values(problem, u, point.physical),
        importance=nataf._layout.tree(alpha**2),
        alpha=nataf._layout.tree(alpha),
        normal_point=u,
        status=checks.status,
    )
