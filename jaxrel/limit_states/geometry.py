"""The shape of a limit state at a point of standard normal space, free of its units."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

Margin = Callable[[Array], Array]


class Shape(NamedTuple):
    """A margin's value and derivatives at a point."""

    value: Array
    slope: Array  # The length of the gradient.
    alpha: Array  # The unit vector in which the margin falls.
    bending: Array  # The Hessian over the slope.


def dot(a: Array, b: Array) -> Array:
    """Sum products along the last axis, in full precision on every device."""
    return jnp.sum(a * b, axis=-1)


def length(vector: Array) -> Array:
    """Return the length of a vector of moderate size."""
    return jnp.sqrt(dot(vector, vector))


def polar(vector: Array) -> tuple[Array, Array]:
    """Return the length and the direction of a vector whose square may overflow or underflow."""
    unit = lax.stop_gradient(jnp.max(jnp.abs(vector)))
    scaled = lax.optimization_barrier(vector / unit)
    size = length(scaled)
    return unit * size, scaled / size


def shape_at(margin: Margin, u: Array) -> Shape:
    """Return the shape of a margin. All but the value is NaN where the margin is flat."""

    def gradient(u: Array) -> tuple[Array, tuple[Array, Array]]:
        value, slopes = jax.value_and_grad(margin)(u)
        return slopes, (value, slopes)

    hessian, (value, slopes) = jax.jacfwd(gradient, has_aux=True)(u)
    slope, direction = polar(slopes)
    return Shape(value, slope, -direction, hessian / slope)


def across(vector: Array, unit: Array) -> Array:
    """Remove the part along a unit vector, from a vector or from each row of a matrix."""
    return vector - dot(vector, unit)[..., None] * unit


def stiffness(bending: Array, alpha: Array, beta: Array) -> Array:
    """Return the matrix with eigenvalues 1 + beta * curvature across alpha, and 1 along it."""
    tangential = across(across(bending, alpha).T, alpha)
    return jnp.eye(alpha.size, dtype=alpha.dtype) + beta * tangential
