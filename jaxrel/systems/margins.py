"""A system's limit states in standard normal space, and their tangent planes."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrel._numerics.linear_algebra import matmul
from jaxrel.limit_states.geometry import dot, spread_directions
from jaxrel.limit_states.problem import LimitState
from jaxrel.multinormal.intervals import UNBOUNDED
from jaxrel.systems.system import Planes

_RADII = np.array([1, 2, 3, 4, 5, 6.5, 8, 11])
_DIRECTIONS = 128


class Margins(eqx.Module):
    """The components' margins as a function of `u`.

    Attributes:
        problem: The limit states.
        absent: Which variables are held at zero, in physical units.
        held: Orthonormal columns and the coordinates along them at which `u` is held, if any.
    """

    problem: LimitState
    absent: Array
    held: tuple[Array, Array] | None = None

    def __call__(self, u: Array) -> Array:
        """Return the margins."""
        return self._of_values(self._values(self._images(u)))

    def expand(self, u: Array, signs: Array | None, order: int) -> list[Array]:
        """Return the margins times their signs, the Jacobian, and at order 2 the Hessians.

        A sign of 0 gives a margin that has always failed. The chain rule is written out because
        each value depends on one image alone, and autodiff through both compiles far more slowly.
        """
        z, ones, spread = self._images(u), jnp.ones_like(u), jax.jacfwd(self._images)(u)

        def marginal(z: Array) -> tuple[Array, Array]:
            return jax.jvp(self._values, (z,), (ones,))

        def signed(x: Array) -> tuple[Array, Array]:
            values = self._of_values(x)
            values = values if signs is None else jnp.where(signs == 0, -1, signs * values)
            return values, values

        def sloped(x: Array) -> tuple[Array, tuple[Array, Array]]:
            jacobian, values = jax.jacfwd(signed, has_aux=True)(x)
            return jacobian, (jacobian, values)

        if order == 1:
            x, slope = marginal(z)
            jacobian, values = sloped(x)[1]
            return [values, matmul(jacobian * slope, spread)]
        (x, slope), (_, curve) = jax.jvp(marginal, (z,), (ones,))
        hessians, (jacobian, values) = jax.jacfwd(sloped, has_aux=True)(x)
        hessians = hessians * slope * slope[:, None] + jax.vmap(jnp.diag)(jacobian * curve)
        return [
            values,
            matmul(jacobian * slope, spread),
            matmul(spread.T, matmul(hessians, spread)),
        ]

    def _images(self, u: Array) -> Array:
        if self.held is not None:
            basis, values = self.held
            u += matmul(basis, values - matmul(u, basis))
        root = self.problem.nataf.root
        return u if root is None else matmul(root, u)

    def _values(self, z: Array) -> Array:
        nataf = self.problem.nataf
        x = nataf._layout.join(nataf._layout.structure.flatten_up_to(nataf._from_images(z)))
        return jnp.where(self.absent, 0, x)

    def _of_values(self, x: Array) -> Array:
        return self.problem.physical(self.problem.nataf._layout.tree(x))

    @property
    def origin(self) -> Array:
        """The point at which every variable has its median."""
        return jnp.zeros(self.problem.dim, self.problem.dtype)


class Tangents(NamedTuple):
    """Each margin at a point, with the length of its gradient and its tangent plane.

    `bendings` holds each Hessian over its slope, if they were asked for.
    """

    values: Array
    slopes: Array
    planes: Planes
    bendings: Array


def tangents(margins: Margins, u: Array, signs: Array | None = None, order: int = 1) -> Tangents:
    """Linearise the margins. A flat one gets a slope of 1, no direction and an unbounded beta."""
    values, jacobian, *hessians = margins.expand(u, signs, order)
    unit = lax.stop_gradient(jnp.max(jnp.abs(jacobian), axis=1))
    flat = unit == 0
    scaled = lax.optimization_barrier(jacobian / jnp.where(flat, 1, unit)[:, None])
    size = jnp.sqrt(jnp.where(flat, 1, dot(scaled, scaled)))
    slopes, directions = jnp.where(flat, 1, unit * size), -scaled / size[:, None]
    betas = dot(directions, u) + values / slopes
    betas = jnp.where(flat & ~jnp.isnan(values), jnp.where(values > 0, 1, -1) * UNBOUNDED, betas)
    bendings = hessians[0] / slopes[:, None, None] if hessians else jnp.zeros((), u.dtype)
    return Tangents(values, slopes, Planes(directions, betas), bendings)


class Survey(NamedTuple):
    """The margins at scattered points, nearest first, and which margins are linear on them all."""

    points: Array
    values: Array
    straight: Array


def survey(margins: Margins, central: Tangents) -> Survey:
    """Look along the axes and in evenly spread directions, where a local search would not.

    Unlike the samplers' `scatter` it takes no key, and unlike FORM's `nearest_crossing` it keeps
    every margin at every point, so that one look serves all the cut sets.
    """
    (margins, central), dim = lax.stop_gradient((margins, central)), margins.problem.dim
    spread = spread_directions(_DIRECTIONS, dim)
    directions = np.vstack([np.eye(dim), -np.eye(dim), spread, -spread])
    points = jnp.asarray(
        (_RADII[:, None, None] * directions).reshape(-1, dim), margins.problem.dtype
    )
    values = jax.vmap(margins)(points)
    errors = (values - central.values) / central.slopes + matmul(
        points, central.planes.directions.T
    )
    flat = jnp.all(central.planes.directions == 0, axis=1)
    return Survey(points, values, jnp.all(jnp.abs(errors) <= jnp.where(flat, 0, 0.01), axis=0))
