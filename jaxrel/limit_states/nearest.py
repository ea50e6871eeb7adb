"""The searches of FORM and inverse FORM, with a look elsewhere for a worse point, and checks."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrel._numerics.arrays import epsilon
from jaxrel._numerics.checks import Checks
from jaxrel.limit_states.geometry import dot, length, polar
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
        radius = _INSIDE * dot(found.point, found.alpha)
        directions, values = _probe(problem, radius, found.alpha)
        beaten = jnp.sign(central) * values < 0
        return radius * directions[jnp.argmax(beaten)], beaten.any()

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
        def reach(level: Array) -> Found:
            origin = jnp.zeros_like(first)
            return find_design_point(lambda u: problem(u) - level, origin, 2 * jnp.abs(beta) + 4)

        # FORM's points for this margin and for failure may show a worse direction.
        others = jax.vmap(reach)(jnp.stack([found.value, jnp.zeros_like(beta)]))
        directions, values = _probe(problem, beta, found.alpha, *others.alpha)
        excess = jnp.sign(beta) * (found.value - values) / found.slope
        beaten = excess > 1e-3
        probe = directions[jnp.argmax(jnp.where(beaten, excess, 0))]
        nearer = others.converged[0] & (length(others.point[0]) < jnp.abs(beta) * 0.999 - 0.01)
        return jnp.where(beaten.any(), probe, others.alpha[0]), beaten.any() | nearer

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


def _probe(problem: LimitState, radius: Array, alpha: Array, *more: Array) -> tuple[Array, Array]:
    """Return the axes and some other directions, and the margin at `radius` times each."""
    others = jnp.stack([-alpha, alpha / 2, *more])
    directions, nataf = jnp.concatenate([axes(problem), others]), problem.nataf
    if nataf.root is not None:
        return directions, jax.vmap(problem)(radius * directions)

    def flat(u: Array) -> Array:
        return nataf._layout.join(jax.tree.leaves(nataf.from_normal(u)))

    # Along an axis one variable moves alone, so three values of each serve for all the axes.
    one, own = jnp.ones_like(alpha), jnp.eye(problem.dim, dtype=bool)
    x = jax.vmap(flat)(radius * jnp.concatenate([jnp.stack([one, -one]), others]))
    median = flat(0 * one)
    x = jnp.concatenate([jnp.where(own, x[0], median), jnp.where(own, x[1], median), x[2:]])
    return directions, jax.vmap(lambda x: problem.physical(nataf._layout.tree(x)))(x)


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
        length(found.point),
        found.value,
    )
    blur = _blur(problem, found)
    checks.converged(
        blur < 0.01,
        "rounding moves beta by {:.2g}, so the design point may lie at the end of a support; if "
        "not, use float64, or measure each variable from its mean",
        blur,
    )


def _blur(problem: LimitState, found: Found) -> Array:
    """Return how far rounding and underflow, of the variables and of `g`, can move the surface."""
    x, eps = problem.nataf.from_normal(found.point), epsilon(found.point)
    tiny = float(jnp.finfo(problem.dtype).tiny)
    pairs = zip(jax.tree.leaves(x), jax.tree.leaves(jax.grad(problem.physical)(x)), strict=True)
    effects = (jnp.sum((eps * jnp.abs(x) + tiny) * jnp.abs(s / found.slope)) for x, s in pairs)
    return sum(effects, tiny / found.slope)
