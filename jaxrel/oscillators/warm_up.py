"""The run before t = 0 that makes a start stationary, and how long it must be."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrel._numerics.calls import by_forward_mode
from jaxrel._numerics.checks import Checks
from jaxrel._numerics.noise import normals
from jaxrel._numerics.routes import by_route
from jaxrel.oscillators.base import Oscillator, Start
from jaxrel.oscillators.step_size import Extreme, watcher
from jaxrel.oscillators.steps import State

ACCELERATOR_BLOCK = 512  # Steps whose noise is drawn together, to fill an accelerator.
WARM_UP = 1  # Its stream of noise.
_BLOCK, _UNROLL = 24, 8
_LONGEST = 10**8
_PILOTS, _LOOKS = 8, 4
_GROWTH = 1.6  # Of a mean square in a fourfold time. Undamped motion has 4.


def settle(
    checks: Checks,
    oscillator: Oscillator,
    h: Array,
    intensity: Array,
    start: Start,
    seed: Array,
    *,
    watched: bool,
) -> tuple[State, Extreme | None]:
    """Run until the state is stationary. Return it, and the run's extreme if that is watched."""
    assert start.settling is not None
    steps = lax.stop_gradient(start.settling / h)
    message = "a stationary start must take under 1e8 steps, not {:.2g}; give initial="
    usable = checks.require(steps < _LONGEST, message, steps)
    blocks = jnp.where(usable, jnp.ceil(steps / _BLOCK), 0).astype(jnp.int32)
    if start.from_rest:
        pilot = lax.stop_gradient((oscillator, h, intensity, start.state))
        blocks, growing = _until_steady(pilot, jnp.where(checks.ok, blocks, 0))
        checks.converged(
            ~growing,
            "the response is still growing after {:.2g} s, so it has no stationary start; add "
            "damping of large motions, or give initial=",
            blocks.astype(h.dtype) * _BLOCK * lax.stop_gradient(h),
        )
    inputs = oscillator, h, intensity, start.state, seed, jnp.where(checks.ok, blocks, 0)
    return by_forward_mode(functools.partial(_run_blocks, watched=watched), inputs)


def _until_steady(pilot: Any, least: Array) -> tuple[Array, Array]:
    """Double a number of blocks until pilot runs have stopped growing, and tell if they have not.

    The pilots' noise is fixed. A path that chose its own length would be stopped when calm, and
    this way a batch of keys shares one pilot.
    """
    *model, rest = pilot

    def epoch(state: Any) -> Any:
        paths, squares, done, count = state

        def look(i: Array, both: Any) -> Any:
            def run(path: State, number: Array) -> State:
                seed = jnp.stack([number, count * _LOOKS + i]).astype(jnp.uint32)
                return _run_blocks((*model, path, seed, each), watched=False)[0]

            paths = jax.vmap(run)(both[0], jnp.arange(_PILOTS, dtype=jnp.int32))
            return paths, both[1] + jnp.sum(jnp.stack(paths) ** 2, axis=1)

        # The first two epochs take an eighth of the least time each. Later ones double it.
        each = jnp.maximum(done, least // 8 + _LOOKS) // _LOOKS
        paths, square = lax.fori_loop(
            jnp.int32(0), jnp.int32(_LOOKS), look, (paths, 0 * squares[0])
        )
        return paths, (*squares[1:], square), done + each * _LOOKS, count + 1

    def growing(squares: Any) -> Array:
        return jnp.any(squares[2] > _GROWTH * squares[0]) & jnp.all(jnp.isfinite(squares[2]))

    def unfinished(state: Any) -> Array:
        _, squares, done, count = state
        return (least > 0) & ((count < 4) | growing(squares) & (done < _LONGEST // _BLOCK // 2))

    paths = tuple(jnp.stack([part] * _PILOTS) for part in rest)
    first = paths, (jnp.stack(rest),) * 3, jnp.zeros_like(least), jnp.zeros_like(least)
    _, squares, done, count = lax.while_loop(unfinished, epoch, first)
    return jnp.where(count > 4, done, least), growing(squares)


def _run_blocks(inputs: Any, *, watched: bool) -> tuple[State, Extreme | None]:
    """Run a traced number of blocks. They count back from t = 0, so one more changes little."""
    oscillator, h, intensity, start, seed, blocks = inputs
    step, watch = oscillator._noise_step(h, intensity), watcher(oscillator, h) if watched else None

    def advance(carry: Any, z: Array) -> tuple[Any, None]:
        state = step.advance(carry[0], z.astype(h.dtype))
        return (state, watch and watch(carry[1], state)), None

    def run(carry: Any, first: Array, count: Array, joined: int, unroll: int) -> Any:
        """Take `count` turns of so many `joined` blocks, from `first` blocks before t = 0."""

        def turn(i: Array, carry: Any) -> Any:
            shift = (first - (i + 1) * joined) * _BLOCK
            z = normals(seed, WARM_UP, range(joined * _BLOCK), step.shape, shift)
            return lax.scan(advance, carry, z, reverse=True, unroll=unroll)[0]

        return lax.fori_loop(jnp.int32(0), count, turn, carry)

    def widely(carry: Any) -> Any:
        joined = ACCELERATOR_BLOCK // _BLOCK
        wide, odd = jnp.divmod(blocks, joined)
        carry = run(carry, blocks, odd, 1, 2)
        return run(carry, blocks - odd, wide, joined, _UNROLL)

    carry = start, watch and watch(None, start)
    return by_route(carry, cpu=lambda carry: run(carry, blocks, blocks, 1, 1), accelerator=widely)
