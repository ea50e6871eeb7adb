"""The safe set, given by `upper`, `lower` or both."""

from collections.abc import Callable, Mapping
from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrel._contract.arrays import broadcast_shape, real
from jaxrel._contract.checks import Checks

Barriers = dict[str, Array]


def as_barriers(upper: ArrayLike | None, lower: ArrayLike | None) -> Barriers:
    """Convert the arguments `upper` and `lower`, leaving out one that is absent."""
    given = {"upper": upper, "lower": lower}
    barriers = {side: real(side, level) for side, level in given.items() if level is not None}
    if not barriers:
        raise ValueError("give a barrier: upper=, lower= or both")
    common_shape(barriers)
    return barriers


def common_shape(barriers: Barriers, **others: tuple[int, ...]) -> tuple[int, ...]:
    """Return the shape to which the levels broadcast, with any other arguments' shapes."""
    return broadcast_shape(**{side: level.shape for side, level in barriers.items()}, **others)


def check_barriers(checks: Checks, barriers: Barriers) -> Array:
    """Require levels that enclose a safe set, and return where they do. They may be infinite."""
    ok = jnp.bool_(True)
    for side, level in barriers.items():
        ok &= checks.require(~jnp.isnan(level), f"{side} must not be NaN")
    if len(barriers) == 2:
        ok &= checks.ordered(barriers["lower"], barriers["upper"])
    return ok


def stack_sides(f: Callable[[Array], Array], barriers: Barriers) -> Array:
    """Apply an elementwise function to every barrier at once. Sides run along the first axis."""
    return f(jnp.stack(jnp.broadcast_arrays(*barriers.values())))


def exits(before: Any, after: Any, barriers: Mapping[str, Any]) -> Any:
    """Tell where a step from `before` to `after` crosses a barrier outwards. NumPy arrays serve."""
    crossed = False
    if "upper" in barriers:
        crossed |= (before <= barriers["upper"]) & (after > barriers["upper"])
    if "lower" in barriers:
        crossed |= (before >= barriers["lower"]) & (after < barriers["lower"])
    return crossed


def outside(x: Any, barriers: Mapping[str, Any]) -> Any:
    """Tell where values lie beyond a barrier. They may be NumPy arrays."""
    return (x > barriers.get("upper", jnp.inf)) | (x < barriers.get("lower", -jnp.inf))
