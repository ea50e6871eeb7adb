"""Elementwise roots of increasing functions, with implicit gradients."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.core import eval_jaxpr

from jaxrel._contract.arrays import epsilon
from jaxrel._contract.derivatives import Change, attach

_MAX_STEPS = 200


def find_root(f: Callable[[Array], Array], start: Array) -> Array:
    """Solve f(x) = 0 for an elementwise increasing `f`, by Newton's method with a safeguard.

    Until the root is bracketed a step is limited to a reach that grows from 1, so `x` should be
    scaled to order one. Afterwards a step that leaves the bracket, or fails to shrink, gives way
    to bisection. The result has the shape of `start`, and is NaN where no root was found.
    """
    return _implicit(f, start, _solve)


def at_root(f: Callable[[Array], Array], root: Array) -> Array:
    """Give a root of an elementwise `f`, found without gradients, its implicit derivatives."""
    return _implicit(f, root, lambda _, root: root)


def _implicit(f: Callable[[Array], Array], start: Array, solve: Callable[..., Array]) -> Array:
    # On JAX 0.11, `lax.custom_root` cannot be linearised under `vmap`.
    program = jax.make_jaxpr(f)(start)
    jaxpr, data = program.jaxpr, list(program.consts)

    def miss(data: list[Array], x: Array) -> Array:
        return eval_jaxpr(jaxpr, data, x)[0]

    def tangent(root: Array, _: None, data: list[Array], change: Change) -> Array:
        slope = jax.jvp(partial(miss, data), (root,), (jnp.ones_like(root),))[1]
        return -change(lambda data: miss(data, root)) / slope

    still, start = lax.stop_gradient((data, start))
    return attach(solve(partial(miss, still), start), None, data, tangent)


def _solve(f: Callable[[Array], Array], start: Array) -> Array:
    eps = epsilon(start)

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        x, low, high, previous, done, count = state
        value, slope = jax.jvp(f, (x,), (jnp.ones_like(x),))
        low, high = jnp.where(value < 0, x, low), jnp.where(value > 0, x, high)
        newton = jnp.where(value == 0, 0, -value / slope)
        usable = (value == 0) | ((slope > 0) & (slope < jnp.inf))
        size = 1 + jnp.abs(x)
        # A Newton step this short leaves an error near its square.
        final = usable & (jnp.abs(newton) <= eps**0.7 * size)
        bracketed = high - low < jnp.inf
        limit = jnp.where(bracketed, 0.75 * previous, jnp.maximum(1, 4 * previous))
        inside = usable & (x + newton > low) & (x + newton < high) & (jnp.abs(newton) <= limit)
        fallback = jnp.where(bracketed, (low + high) / 2, x - jnp.sign(value) * limit)
        moved = jnp.where(final | inside, x + newton, fallback)
        moved = jnp.where(jnp.isnan(value), jnp.nan, moved)
        finished = final | (high - low <= 4 * eps * size) | ~jnp.isfinite(moved)
        return jnp.where(done, x, moved), low, high, jnp.abs(moved - x), done | finished, count + 1

    def unfinished(state: tuple[Array, ...]) -> Array:
        return ~jnp.all(state[4]) & (state[5] < _MAX_STEPS)

    zero = jnp.zeros_like(start)
    state = (start, zero - jnp.inf, zero + jnp.inf, zero, jnp.isnan(start), jnp.int32(0))
    x, _, _, _, done, _ = lax.while_loop(unfinished, step, state)
    return jnp.where(done & jnp.isfinite(x), x, jnp.nan)
