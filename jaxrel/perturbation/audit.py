"""A check of the expansion against the model itself, at the points that matter for failure."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrel._numerics import normal
from jaxrel._numerics.elementary import log_sum_exp
from jaxrel._numerics.linear_algebra import matmul
from jaxrel.limit_states.geometry import dot, spread_directions
from jaxrel.perturbation.expansion import length
from jaxrel.perturbation.margins import Margins
from jaxrel.perturbation.peaks import least_margins
from jaxrel.perturbation.thresholds import Problem

_BEYOND = 3.0  # A mode this much safer than the worst is probed no further out.
_SPREAD = 40
_FAR = 8.0  # How far to look where the expansion never fails.
_STEPS = (-1.0, 0.0, 0.6, 2.0)  # Along a ray, from where the expansion fails.


class _Probes(NamedTuple):
    """Where the model runs for one response, in standard normal space."""

    near: Array  # Whether the expansion fails within reach.
    root: Array  # Where it fails along the ray, or else the reach.
    radius: Array  # The same by the reliability index.
    radii: Array  # Of the points along the ray.
    slopes: Array  # Of the margins, towards each of the other points.
    value: Array  # The margin at the origin.
    points: Array  # Those along the ray, then the others.


def error_ratio(
    problem: Problem,
    peaks: Margins,
    betas: Array,
    instants: Margins,
    omitted: Array,
    flat: Array,
    *,
    order: int,
) -> Array:
    """Estimate the true failure probability over the expansion's. Pass no gradients.

    For each response the model runs along the ray to the likeliest failure of its main peak. How
    far its margin's root lies from the expansion's shifts the reliability index. It also runs as
    far out towards each of the `instants`, and as far as the nearest failure both ways along each
    axis and some other lines, which needs no derivative. There it is safe
    unless some failure has been missed.

    Of a `flat` response the expansion knows nothing, so the model also runs far out on the axes.
    If it fails there, the ratio is infinite.
    """
    least = jnp.min(betas)
    farthest = jnp.where(least < 34, jnp.maximum(least, 0) + _BEYOND, _FAR)
    probes = jax.vmap(functools.partial(_probes, problem, order, farthest))(peaks, betas, instants)
    modes, count, size = probes.points.shape
    flat &= probes.value > 0
    reach = jnp.maximum(jnp.min(probes.root), 0)
    axes = jnp.asarray(np.pad(_directions(size - 1), ((0, 0), (0, 1))), betas.dtype)

    def run(point: Array) -> Array:
        z = jnp.full((len(problem.signs), modes), point[-1])
        return least_margins(problem, point[:-1], z)

    def run_all(far: Array, found: tuple[Array, Array]) -> tuple[Array, Array]:
        ring = jnp.where(far, jnp.maximum(reach, _FAR), reach) * axes
        margins = jax.vmap(run)(jnp.vstack([probes.points.reshape(-1, size), ring, -ring]))
        return jnp.where(far, found[0], margins), margins

    # A loop compiles the model once, and makes the far runs only if some response is flat.
    blank = jnp.zeros((modes * count + 2 * len(axes), modes), betas.dtype)
    close, far = lax.fori_loop(0, 1 + flat.any().astype(int), run_all, (blank, blank))
    own, on_axes = jnp.split(close, [modes * count])
    own = jnp.diagonal(own.reshape(modes, count, modes), axis1=0, axis2=2)
    hidden = jnp.any(flat & ((on_axes < 0) | (far[modes * count :] < 0)))
    moved = jax.vmap(_moved, (0, 0, 1, 1, None))(probes, betas, own, on_axes, reach)
    checked, claimed = (log_sum_exp(normal.log_tails(b)[1]) for b in (moved, betas))
    by_rays, by_all = jnp.where(checked == claimed, 1, jnp.exp(checked - claimed))
    missing = jnp.where(jnp.any(omitted > 0), jnp.exp(jnp.log(jnp.sum(omitted)) - claimed), 0)
    # Too much at the main peaks and too little elsewhere must not cancel, so the worse one counts.
    ratio = jnp.where(by_rays * (by_all + missing) < 1, by_rays, by_all + missing)
    return jnp.where(hidden, jnp.inf, ratio)


def _directions(dim: int) -> np.ndarray:
    """Return the axes, the diagonal along which tolerances stack, and evenly spread others."""
    others = np.vstack([np.full(dim, dim**-0.5), spread_directions(min(4 * dim, _SPREAD), dim)])
    return np.vstack([np.eye(dim), others]) if dim > 1 else np.eye(dim)


def _probes(
    problem: Problem, order: int, farthest: Array, peak: Margins, beta: Array, instants: Margins
) -> _Probes:
    radius = jnp.clip(beta, -_BEYOND, farthest)
    value, gradient, hessian = _in_normals(problem, order, peak)
    ray = _direction(gradient, hessian, radius)
    fall = -dot(gradient, ray)
    root = 2 * value / (fall + jnp.sqrt(fall**2 - 2 * value * dot(ray, dot(hessian, ray))))
    near = beta <= farthest
    root = jnp.where(near & (jnp.abs(root - radius) < _BEYOND) & (order == 2), root, radius)
    radii = root + jnp.array(_STEPS, root.dtype)
    radii = radii.at[0].set(jnp.where(root > 0, jnp.maximum(radii[0], 0), radii[0]))
    across = jax.vmap(lambda margin: _in_normals(problem, order, margin)[1])(instants)
    slopes = jnp.maximum(length(across), jnp.finfo(value.dtype).tiny)
    points = jnp.vstack([radii[:, None] * ray, -root * across / slopes[:, None]])
    return _Probes(near, root, radius, radii, jnp.maximum(slopes, fall), value, points)


def _moved(probes: _Probes, beta: Array, margins: Array, on_axes: Array, reach: Array) -> Array:
    """Return a response's reliability index as its ray shows it, and as all the runs do."""
    near, root, radius, radii, slopes, value, _ = probes
    margins, others = jnp.split(margins, [len(radii)])
    found, crossed = _first_root(radii, margins)
    moved = jnp.where(near, beta + found - root, jnp.where(crossed, found, beta))
    moved = jnp.where(near, moved, jnp.fmin(moved, beta))
    missed = jnp.concatenate([others < 0, (on_axes < 0) & (value > 0) & (reach > 0)])
    roots = jnp.concatenate([root + others / slopes, reach * value / (value - on_axes)])
    nearer = jnp.maximum(roots + jnp.maximum(radius - root, 0), 0)
    nearer = jnp.min(jnp.where(missed & (beta > 0), nearer, jnp.inf))
    moved = jnp.stack([moved, jnp.minimum(moved, nearer)])
    moved = jnp.where(near & (jnp.isnan(others).any() | jnp.isnan(on_axes).any()), jnp.nan, moved)
    return jnp.where((beta < -_BEYOND) & (margins[1] <= 0), beta, moved)


def _first_root(radii: Array, margins: Array) -> tuple[Array, Array]:
    """Return where margins first reach 0, or NaN if one is NaN before then, and whether they do."""
    crossed = ~jnp.all(margins > 0)
    after = jnp.maximum(jnp.argmin(margins > 0), 1)
    drop = margins[after - 1] - margins[after]
    share = jnp.where(drop <= 0, -jnp.inf, margins[after - 1] / drop)
    root = radii[after - 1] + jnp.maximum(share, -2) * (radii[after] - radii[after - 1])
    return jnp.where(crossed, root, radii[-1]), crossed


def _in_normals(problem: Problem, order: int, margin: Margins) -> tuple[Array, Array, Array]:
    value, gradient, hessian = margin.quadratic()
    if order == 2:
        return value, gradient, hessian
    root = problem.model.nataf.root
    if root is not None:
        gradient = gradient.at[:-1].set(matmul(gradient[:-1], root))
    return value, gradient, 0 * hessian


def _direction(gradient: Array, hessian: Array, radius: Array) -> Array:
    """Descend to the worst direction of a quadratic on a sphere."""
    damping = jnp.abs(radius) * length(hessian.ravel())
    generic = jnp.cos(jnp.arange(len(gradient), dtype=gradient.dtype) ** 1.5)

    def unit(vector: Array) -> Array:
        size = length(vector)
        return vector / jnp.where(size > 0, size, 1)

    def turn(_: Array, alpha: Array) -> Array:
        return unit(damping * alpha - gradient - radius * dot(hessian, alpha))

    return lax.fori_loop(0, 12, turn, unit(0.1 * damping * generic - gradient))
