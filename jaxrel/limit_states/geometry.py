"""The shape of a limit state at a point of standard normal space, free of its units."""

from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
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


def spread_directions(count: int, dim: int) -> np.ndarray:
    """Return unit vectors that are spread evenly without a key."""
    steps = np.sqrt(2 + np.arange(dim) * np.pi)  # Irrational, so their multiples fill the cube.
    quantile = np.vectorize(NormalDist().inv_cdf)  # SciPy's would add a tenth of a second's import.
    spread = quantile((np.outer(np.arange(1, count + 1), steps) + 0.5) % 1)
    return spread / np.linalg.norm(spread, axis=1, keepdims=True)
