"""Rays from near the origin of standard normal space, and where they meet a limit state."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrel._numerics.chunks import map_in_chunks
from jaxrel._numerics.linear_algebra import matmul
from jaxrel._numerics.mixture import draw_mixture
from jaxrel._numerics.roots import find_root
from jaxrel.limit_states.geometry import dot
from jaxrel.limit_states.nearest import axes
from jaxrel.limit_states.problem import LimitState
from jaxrel.limit_states.search import find_design_point

_STEPS, _CROSSINGS = 64, 4
_UNIFORM_SHARE = 0.25
_CLEARANCE = 0.9


def _log_chi(radius: Array, dim: int) -> Array:
    """Return the log density of a standard normal vector's length."""
    constant = math.lgamma(dim / 2) + (dim / 2 - 1) * math.log(2)
    return (dim - 1) * jnp.log(radius) - radius**2 / 2 - constant


class Fan(NamedTuple):
    """Where all rays start, and how far out they matter."""

    apex: Array
    reach: Array

    def log_density(self, direction: Array, radius: Array) -> Array:
        """Return the log of the normal density along a ray, times the area that it stands for."""
        dim = len(direction)
        return _log_chi(radius, dim) - dot(self.apex, radius[..., None] * direction + self.apex / 2)


def draw_rays(problem: LimitState, z: Array) -> tuple[Fan, Array, Array]:
    """Draw unit vectors, most of them near design points, with log weights against uniform ones."""
    starts = jnp.concatenate([jnp.zeros((1, problem.dim), z.dtype), 2 * axes(problem)])
    found = map_in_chunks(lambda start: find_design_point(problem, start), starts, 32)
    distances = jnp.where(found.converged, dot(found.point, found.point), jnp.inf)
    best = jnp.argmin(distances)
    # Rays would graze a surface that passes near their start, so the start backs away from it.
    beta = dot(found.point[best], found.alpha[best])
    retreat = (beta - jnp.where(beta < 0, -_CLEARANCE, _CLEARANCE)) * found.alpha[best]
    apex = jnp.where(distances[best] < _CLEARANCE**2, retreat, 0)
    centres = jnp.where(found.converged[:, None], found.point - apex, 0)
    squares = dot(centres, centres)
    overlap = jnp.exp(matmul(centres, centres.T) - (squares + squares[:, None]) / 2)
    copies = jnp.maximum(jnp.sum(overlap, axis=1, where=found.converged), 1)
    shares = jax.nn.softmax(jnp.where(found.converged, -0.4 * squares - jnp.log(copies), -1e30))
    shares = jnp.append((1 - _UNIFORM_SHARE) * shares, _UNIFORM_SHARE)
    centres, squares = jnp.pad(centres, ((0, 1), (0, 0))), jnp.pad(squares, (0, 1))
    points = draw_mixture(centres, shares, z)
    directions = points / jnp.linalg.norm(points, axis=1, keepdims=True)

    def log_density(direction: Array) -> Array:
        logs = _log_chi_mgf(matmul(centres, direction), problem.dim) - squares / 2
        return jax.nn.logsumexp(logs + jnp.log(shares))

    nearest = jnp.where(found.converged.any(), distances[best], 100)
    reach = jnp.sqrt(nearest + (math.sqrt(problem.dim) + 6) ** 2)
    return Fan(apex, reach), directions, -map_in_chunks(log_density, directions, 64)


def _log_chi_mgf(t: Array, dim: int) -> Array:
    """Return log E[exp(t R)] for the length R, by the trapezoidal rule in log R."""
    root = jnp.sqrt(t**2 + 4 * dim)
    peak = jnp.where(t > 0, (t + root) / 2, 2 * dim / (root - t))
    step = 0.5 / jnp.sqrt(peak**2 + dim)
    radii = peak * jnp.exp(step * jnp.arange(-40, 14, dtype=t.dtype)[:, None])
    return jax.nn.logsumexp(_log_chi(radii, dim) + t * radii + jnp.log(radii * step), axis=0)


def intersect(problem: LimitState, fan: Fan, direction: Array) -> tuple[Array, Array, Array]:
    """Find the likeliest crossings of the surface along a ray.

    Returns:
        Their distances, which of those are crossings, and the largest log density of the distance
        among the places where the limit state is NaN.
    """

    def margins(radii: Array) -> Array:
        return jax.vmap(problem)(fan.apex + radii[:, None] * direction)

    step = fan.reach / _STEPS
    grid = step * jnp.arange(_STEPS + 1, dtype=step.dtype)
    values, logs = margins(grid), fan.log_density(direction, grid + step / 2)
    before, after = values[:-1], values[1:]
    crosses = ((before > 0) & (after <= 0)) | ((before <= 0) & (after > 0))
    scores, cells = lax.top_k(jnp.where(crosses, logs[:-1], -jnp.inf), _CROSSINGS)
    found, middle = scores > -jnp.inf, grid[cells] + step / 2
    unit = jnp.where(jnp.isfinite(after - before), after - before, jnp.sign(after - before))[cells]

    def rising(t: Array) -> Array:
        inside = jnp.clip(t, -0.5, 0.5)
        return jnp.where(found, margins(middle + step * inside) / unit + t - inside, t)

    radii = middle + step * find_root(rising, jnp.zeros_like(middle))
    return radii, found, jnp.max(logs, where=jnp.isnan(values), initial=-jnp.inf)
