"""Maximum likelihood by optax's L-BFGS, with the inverse Hessian and implicit gradients.

Each round measures the Hessian, and runs L-BFGS in the coordinates that make it the identity. So
the parameters' units and correlations hardly matter, and the last rounds are Newton's steps.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrel._contract.arrays import cast, epsilon
from jaxrel._contract.derivatives import Change, attach
from jaxrel._numerics.linear_algebra import matmul, solve_positive, whiten
from jaxrel._numerics.minima import Objective, forward_hessian, forward_slope, value_slope_hessian

_ROUNDS = 60
_STEPS = 8  # Evaluations in one round, besides those that shorten its first step.
_SHORTENINGS = 30
_MEMORY = 4


class Minimum(NamedTuple):
    """The end of a search. Unless `found`, only the diagnoses mean anything.

    Attributes:
        point: The minimiser.
        value: The objective there.
        covariance: The inverse of the Hessian there.
        found: Whether the point is a strict minimum, with the curvature that the Hessian claims.
        started: Whether the objective was finite at the start.
        loose: For each coordinate, whether the objective fails to fix it, given the earlier ones.
    """

    point: Array
    value: Array
    covariance: Array
    found: Array
    started: Array
    loose: Array


def minimize_lbfgs(
    objective: Objective, start: Array, data: Any, *, forward: bool = False
) -> Minimum:
    """Minimise `objective(point, data)`, a negative log-likelihood in a few parameters.

    Tolerances are in standard errors, so the objective must be a sum and not a mean. Everything
    that may be differentiated must reach it through `data`. For `forward`, see `forward_hessian`.
    """
    objective = jax.jit(objective)  # It is traced once for all its uses.
    fixed = lax.stop_gradient(data)
    best = _search(lambda point: objective(point, fixed), lax.stop_gradient(start), forward)
    return moving_minimum(objective, best, data, forward=forward)


def moving_minimum(objective: Objective, best: Minimum, data: Any, *, forward: bool) -> Minimum:
    """Let a minimum that was found without gradients follow its data."""
    expand = forward_hessian if forward else value_slope_hessian

    def measure(both: tuple[Array, Any]) -> tuple[Array, Array]:
        value, _, hessian = expand(lambda point: objective(point, both[1]), both[0])
        return value, solve_positive(hessian, jnp.eye(len(hessian), dtype=hessian.dtype))

    def measured(found: tuple[Array, Array], point: Array, data: Any) -> tuple[Array, Array]:
        return attach(found, None, (point, data), lambda *given: given[-1](measure))

    def rule(point: Array, found: tuple[Array, Array], data: Any, change: Change) -> Array:
        push = change(lambda data: jax.grad(objective)(point, data))
        return -matmul(measured(found, point, data)[1], push)

    point = attach(best.point, (best.value, best.covariance), data, rule)
    value, covariance = measured((best.value, best.covariance), point, data)
    return best._replace(point=point, value=value, covariance=covariance)


class _Round(NamedTuple):
    point: Array
    value: Array
    basis: Array
    positive: Array
    calm: Array  # The number of rounds in a row that began at a stationary point.
    moving: Array
    rounds: Array


def _search(f: Callable[[Array], Array], start: Array, forward: bool) -> Minimum:
    measure = partial(forward_hessian if forward else value_slope_hessian, f)
    evaluate = partial(forward_slope, f) if forward else jax.value_and_grad(f)
    single = start.dtype == jnp.float32
    tolerance = 3e-3 if single else 1e-6

    def advance(state: _Round) -> _Round:
        value, slope, hessian = measure(state.point)
        basis, positive = whiten(hessian)
        slope = matmul(slope, basis)
        calm = jnp.where(jnp.sum(slope**2) < tolerance**2, state.calm + 1, 0)
        # A finished member of a batch is evaluated along with the rest, and must not delay them.
        active = unfinished(state) & (calm < 2) & jnp.isfinite(value + jnp.sum(slope))
        point = jnp.where(
            active, _descend(evaluate, state.point, value, slope, basis, active), state.point
        )
        moving = active & (jnp.any(point != state.point) | (calm == 1))
        return _Round(point, value, basis, positive, calm, moving, state.rounds + 1)

    def unfinished(state: _Round) -> Array:
        return state.moving & (state.rounds < _ROUNDS)

    zero = jnp.zeros_like(start)
    count = zero[0].astype(jnp.int32)
    first = _Round(start, zero[0], zero + zero[:, None], zero == 0, count, count == 0, count)
    last = lax.while_loop(unfinished, advance, first)

    # The gradient also vanishes on a ridge, and on a slope that flattens towards infinity. There,
    # a small part of a standard error is a long way, over which the curvature does not last.
    reach = 0.05 if single else 0.01
    steps = jnp.concatenate([last.basis.T, -last.basis.T])
    rises = jax.vmap(lambda s: jax.jvp(f, (last.point + reach * s,), (s,))[1])(steps) / reach
    rises = rises.reshape(2, -1)
    firm = last.positive & jnp.all(rises > 0.4, axis=0) & (jnp.abs(rises.mean(0) - 1.2) < 0.3)
    started = (last.rounds > 1) | jnp.isfinite(last.value)
    found = (last.calm >= 2) & jnp.all(firm) & jnp.isfinite(last.value)
    loose = jnp.where(last.calm >= 1, ~firm, ~last.positive)
    return Minimum(last.point, last.value, matmul(last.basis, last.basis.T), found, started, loose)


class _Step(NamedTuple):
    shift: Array
    value: Array
    slope: Array
    step: Array
    memory: Any
    active: Array
    tries: Array


def _descend(
    evaluate: Callable[[Array], tuple[Array, Array]],
    origin: Array,
    value: Array,
    slope: Array,
    basis: Array,
    active: Array,
) -> Array:
    """Run L-BFGS on `origin + basis @ shift`, with one evaluation in each turn of the loop."""
    import optax  # Few programs need it.

    lbfgs = optax.scale_by_lbfgs(_MEMORY, scale_init_precond=False)
    eps = epsilon(origin)

    def direction(slope: Array, memory: Any, shift: Array) -> tuple[Array, Any]:
        with jax.numpy_dtype_promotion("standard"):
            uphill, memory = cast(lbfgs.update(slope, memory, shift), origin.dtype)
        return limited(-jnp.asarray(uphill)), memory

    def limited(step: Array) -> Array:
        excess = jnp.max(jnp.abs(matmul(basis, step)) / (2 + jnp.abs(origin) / 2))
        return step / jnp.maximum(excess, 1)

    def advance(state: _Step) -> _Step:
        shift = state.shift + state.step
        value, slope = evaluate(origin + matmul(basis, shift))
        slope = matmul(slope, basis)
        before, after = jnp.sum(state.slope**2), jnp.sum(slope**2)
        # Near the end rounding hides the fall in value, but not that in slope.
        slack = jnp.where(after < before, 1e3 * eps * (1 + jnp.abs(value)), 0)
        better = jnp.isfinite(value + jnp.sum(slope)) & (value < state.value + slack)
        step, memory = direction(slope, state.memory, shift)
        useful = (jnp.sum(step * slope) < 0) & (after > 1e-3) & (state.tries < _STEPS)
        accepted = _Step(shift, value, slope, step, memory, useful, state.tries + 1)
        patience = jnp.where(jnp.any(state.shift != 0), _STEPS, _SHORTENINGS)
        again = (state.tries < patience) & (jnp.sum(state.step**2) > eps)
        rejected = state._replace(step=state.step / 4, active=again, tries=state.tries + 1)
        return jax.tree.map(lambda a, b: jnp.where(better, a, b), accepted, rejected)

    zero = jnp.zeros_like(origin)
    # An empty memory that has seen the origin, from which the first step is Newton's.
    memory: Any = cast(lbfgs.init(zero), origin.dtype)
    memory = memory._replace(count=memory.count + 1, updates=slope)
    first = _Step(zero, value, slope, limited(-slope), memory, active, jnp.int32(0))
    return origin + matmul(basis, lax.while_loop(lambda state: state.active, advance, first).shift)
