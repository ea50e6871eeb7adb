"""Weighted points inside a polyhedron, drawn one coordinate at a time."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jaxrel._numerics.derivatives import add_gradient
from jaxrel._numerics.linear_algebra import matmul
from jaxrel.multinormal.intervals import UNBOUNDED, draw, draw_above, split_float
from jaxrel.multinormal.plan import Plan


def sample(plan: Plan, bits: Array, log_factor: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Draw points y and their log weights.

    Args:
        plan: The polyhedron.
        bits: Uniform 32-bit fractions, with a row for each step and a column for each point.
        log_factor: The log of the function of y to integrate.

    Returns:
        The points, shaped like `bits`, and log weights. The mean weight estimates the integral.
    """
    rows = plan.rows[plan.order] * plan.scale[:, None]
    earlier = jnp.where(plan.column < plan.column[:, None], rows, 0)
    # A row that depends on others has zeros for later coordinates, but they may have a gradient.
    # That is its limit's gradient with those coordinates as weights. Their mean moves the limit,
    # and a second pass finds the rest from random signs, as in Hutchinson's trace estimator.
    later = jnp.where(plan.column > plan.column[:, None], rows - lax.stop_gradient(rows), 0)
    lean = matmul(later, plan.centre)
    y, log_weight = _walk(plan, earlier, plan.lower - lean, plan.upper - lean, bits, None)

    fixed, earlier = lax.stop_gradient((plan, earlier))
    signs = jnp.where(plan.closes[:, None], 1 - 2 * (bits & 1).astype(y.dtype), 0)
    moved, moved_weight = _walk(fixed, earlier, fixed.lower, fixed.upper, bits, (later, signs))
    probe = jnp.sum(signs * (moved - plan.centre[:, None]), axis=0)
    moved_weight += log_factor(moved) - log_factor(lax.stop_gradient(moved))
    correction = probe + lax.stop_gradient(probe) * moved_weight
    return y, add_gradient(log_weight + log_factor(y), correction)


def is_simple(plan: Plan) -> Array:
    """Tell whether every coordinate has one limit, and the product of their masses is in range."""
    moderate = jnp.sum((jnp.abs(plan.centre - plan.tilt) + 1) ** 2) < 800
    return moderate & jnp.all(plan.closes & (plan.upper >= UNBOUNDED))


def sample_simple(plan: Plan, bits: Array) -> tuple[Array, Array]:
    """Return what `sample` does for a simple plan in float64, sooner but without a gradient."""
    rows = jnp.tril(plan.rows[plan.order] * plan.scale[:, None], -1)
    limits = plan.lower - plan.tilt - matmul(rows, plan.tilt)

    def step(state: tuple[Array, Array], inputs: tuple) -> tuple[tuple[Array, Array], None]:
        (steps, weight), (index, row, limit, own) = state, inputs
        new, mass = draw_above(limit - matmul(row, steps), own)
        steps = lax.dynamic_update_index_in_dim(steps, new, index, 0, allow_negative_indices=False)
        return (steps, weight * mass), None

    zeros = jnp.zeros_like(rows, shape=bits.shape)
    inputs = jnp.arange(len(rows)), rows, limits, bits
    steps, weight = lax.scan(step, (zeros, zeros[0] + 1), inputs)[0]
    tilted = matmul(plan.tilt, steps) + matmul(plan.tilt, plan.tilt) / 2
    return steps + plan.tilt[:, None], jnp.log(weight) - tilted


def _walk(
    plan: Plan,
    rows: Array,
    lower: Array,
    upper: Array,
    bits: Array,
    extra: tuple[Array, Array] | None,
) -> tuple[Array, Array]:

    def step(state: tuple[Array, ...], inputs: tuple) -> tuple[tuple[Array, ...], None]:
        y, weight, log_weight, low, high = state
        index, row, lower, upper, closes, tilt, own, later = inputs
        shift = matmul(row, y) if extra is None else matmul(row, y) + matmul(later, extra[1])
        low = jnp.where(lower - shift > low, lower - shift, low)
        high = jnp.where(upper - shift < high, upper - shift, high)
        point, factor, log_rest = draw(low, high, tilt, own)
        weight, log_unit = split_float(jnp.where(closes, weight * factor, weight))
        log_weight += log_unit + jnp.where(closes, log_rest, 0)
        y = lax.dynamic_update_index_in_dim(
            y, jnp.where(closes, point, 0), index, 0, allow_negative_indices=False
        )
        low, high = jnp.where(closes, -UNBOUNDED, low), jnp.where(closes, UNBOUNDED, high)
        return (y, weight, log_weight, low, high), None

    y = jnp.zeros_like(rows, shape=bits.shape)
    later = None if extra is None else extra[0]
    inputs = jnp.arange(len(rows)), rows, lower, upper, plan.closes, plan.tilt, bits, later
    first = y, y[0] + 1, y[0], y[0] - UNBOUNDED, y[0] + UNBOUNDED
    y, weight, log_weight, _, _ = lax.scan(step, first, inputs)[0]
    return y, jnp.where(
        weight == 0, -jnp.inf, log_weight + jnp.log(jnp.where(weight == 0, 1, weight))
    )
