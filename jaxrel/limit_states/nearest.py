"""The searches of FORM and inverse FORM, with a look elsewhere for a worse point, and checks."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrel._numerics.arrays import epsilon
from jaxrel._numerics.checks import Checks
from jaxrel.limit_states.geometry import dot, polar
from jaxrel.limit_states.problem import LimitState
from jaxrel.limit_states.search import Found, find_design_point, find_worst_point

_ROUNDS = 5
_INSIDE = 0.99  # Probes lie this far out, so that a twin of the point found does not count.


def standard_start(problem: LimitState, start: Any) -> Array | None:
    """Map a user's physical `start` to standard normal space."""
    if start is None:
        return None
    values = problem.nataf._read("start", start)
    tree = problem.nataf._layout.structure.unflatten([v.astype(problem.dtype) for v in values])
    return lax.stop_gradient(problem.nataf.to_normal(tree))


def nearest_point(checks: Checks, problem: LimitState, start: Array | None) -> tuple[Array, Array]:
    """Return beta and alpha at the design point, without gradients."""
    problem = lax.stop_gradient(problem)
    first = _first(checks, problem, start)
    central = problem(jnp.zeros_like(first))
    checks.require(~jnp.isnan(central), "g must not be NaN at the variables' medians")

    def rival(found: Found) -> tuple[Array, Array]:
        points = _INSIDE * dot(found.point, found.alpha) * _probes(problem, found.alpha)
        points = jnp.concatenate([points, found.point[None] / 2])
        values = jnp.sign(central) * jax.vmap(problem)(points)
        beaten = values < 0
        return points[jnp.argmax(beaten)], beaten.any()

    found, beaten = _repeat(
        lambda u: find_design_point(problem, u), rival if start is None else None, first
    )
    beta = dot(found.point, found.alpha)
    _check_search(checks, problem, found, beaten)
    checks.converged(
        jnp.sign(central) * beta > -1e-3,
        "the search ended on the far side of a band or an island, at distance {:g}; pass a start= "
        "on its near side, or use subset_simulation",
        jnp.abs(beta),
    )
    return beta, found.alpha


def worst_point(checks: Checks, problem: LimitState, beta: Array, start: Array | None) -> Array:
    """Return alpha at the worst point at distance `beta`, without gradients."""
    problem, beta = lax.stop_gradient((problem, beta))
    first = _first(checks, problem, start)
    downhill = -polar(jax.grad(problem)(first))[1]
    direction = jnp.where(jnp.any(first != 0) & (beta != 0), jnp.sign(beta) * first, downhill)

    def rival(found: Found) -> tuple[Array, Array]:
        directions = jnp.concatenate([_probes(problem, found.alpha), found.alpha[None] / 2])
        values = jax.vmap(problem)(_INSIDE * beta * directions)
        excess = jnp.sign(beta) * (found.value - values) / found.slope
        beaten = excess > 1e-3
        return directions[jnp.argmax(jnp.where(beaten, excess, 0))], beaten.any()

    found, beaten = _repeat(
        lambda a: find_worst_point(problem, beta, a), rival if start is None else None, direction
    )
    _check_search(checks, problem, found, beaten)
    return found.alpha


def axes(problem: LimitState) -> Array:
    """Return the unit vectors along which each variable rises fastest, then their opposites."""
    root = problem.nataf.root
    rows = jnp.eye(problem.dim, dtype=problem.dtype) if root is None else root
    return jnp.concatenate([rows, -rows])


def _probes(problem: LimitState, alpha: Array) -> Array:
    return jnp.concatenate([axes(problem), -alpha[None]])


def _first(checks: Checks, problem: LimitState, start: Array | None) -> Array:
    problem._check(checks)
    if start is None:
        return jnp.zeros(problem.dim, problem.dtype)
    checks.require(jnp.isfinite(start).all(), "start must lie inside each variable's support")
    return start


def _repeat(
    search: Callable[[Array], Found],
    rival: Callable[[Found], tuple[Array, Array]] | None,
    start: Array,
) -> tuple[Found, Array]:
    """Search again from any point that `rival` shows to beat the answer. Tell if one still does."""
    if rival is None:
        return search(start), jnp.bool_(False)

    def again(state: tuple[Found, Array, Array, Array]) -> tuple[Found, Array, Array, Array]:
        found = search(state[1])
        point, beaten = rival(found)
        beaten = jnp.where(found.converged, beaten, state[3] > 0)
        return found, point, beaten, state[3] + 1

    def unfinished(state: tuple[Found, Array, Array, Array]) -> Array:
        return state[0].converged & state[2] & (state[3] < _ROUNDS)

    yes = start[0] == start[0]
    state = Found(start, yes, start, start[0], start[0] * jnp.nan), start, yes, jnp.int32(0)
    found, _, beaten, _ = lax.while_loop(unfinished, again, state)
    return found, beaten


def _check_search(checks: Checks, problem: LimitState, found: Found, beaten: Array) -> None:
    checks.converged(
        ~beaten,
        "g is worse at another point than where the search ended, and no better answer was found "
        "from there; pass start=, or use subset_simulation",
    )
    checks.converged(
        jnp.isfinite(found.slope),
        "g must have a finite slope where the search starts, but it is flat or undefined there; "
        "pass start=, or use subset_simulation",
    )
    checks.converged(
        found.converged,
        "the search found no design point, and stopped at distance {:.3g} where g is {:.3g}; "
        "g may never reach 0, or have a corner or a trough there; pass start=, or use "
        "subset_simulation",
        jnp.sqrt(dot(found.point, found.point)),
        found.value,
    )
    x = problem.nataf.from_normal(found.point)
    effects = jax.tree.map(jnp.multiply, x, jax.grad(problem.physical)(x))
    blur = sum(jnp.sum(jnp.abs(effect / found.slope)) for effect in jax.tree.leaves(effects))
    checks.converged(
        epsilon(found.point) * blur < 0.01,
        "rounding of the variables moves beta by {:.2g}, so the design point may lie at the end of "
        "a support; if not, use float64, or measure each variable from its mean",
        epsilon(found.point) * blur,
    )
