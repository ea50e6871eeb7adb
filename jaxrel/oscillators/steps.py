"""The forms that every integrator takes."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

State = tuple[Array, Array]
Equations = Callable[[Array, Array, Array], Array]


class Load(NamedTuple):
    """The force at one instant, and the acceleration that the base's motion adds."""

    force: Array
    inertia: Array


# Advances a state under a load that changes linearly from the first to the second.
LoadStep = Callable[[State, Load, Load], State]


class NoiseStep(NamedTuple):
    """A step under white noise, and the shape of the standard normals that it takes."""

    advance: Callable[[State, Array], State]
    shape: tuple[int, ...]


def linearize(equations: Equations, state: State, force: Array) -> tuple[Array, Array]:
    """Return A and B in d(x, v)/dt = A (x, v) + B force, for small changes from this point."""
    k = state[0].size
    by_x, by_v, by_force = (
        block.reshape(k, -1) for block in jax.jacfwd(equations, (0, 1, 2))(*state, force)
    )
    top = jnp.eye(k, 2 * k, k, dtype=by_x.dtype)
    return jnp.vstack([top, jnp.hstack([by_x, by_v])]), jnp.vstack([0 * by_force, by_force])
