"""The places in standard normal space around which failure gathers."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrel.limit_states.geometry import dot, length
from jaxrel.limit_states.nearest import axes
from jaxrel.limit_states.problem import LimitState
from jaxrel.limit_states.sampled import margins
from jaxrel.limit_states.search import find_design_point

_CENTERS = 65
_SCOUTS = 4096


def find_centers(key: Array, problem: LimitState) -> tuple[Array, Array]:
    """Return centers, and which of them are in use. None is if the origin fails.

    The first search starts at the origin. Each later one starts at the nearest failed scout that no
    center accounts for. Where it finds no new design point, as on a corner or a step, the nearer
    of that scout and the search's last point serves instead.
    """
    scouts = _scatter(key, problem)
    distances = length(scouts)
    failed = margins(problem, scouts) <= 0
    safe = ~failed[0]

    def add(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        centers, used, waiting, k = state
        pick = jnp.argmin(jnp.where(waiting, distances, jnp.inf))
        scout = jnp.where(k == 0, 0, scouts[pick])
        found = find_design_point(problem, scout, length(scout) + 50)
        point = found.point
        on_surface = jnp.abs(found.value / found.slope) < 0.25
        new = ~jnp.any(used & (length(centers - point) < 0.5))
        good = on_surface & new & ((k == 0) | (length(point) < length(scout)))
        center, use = jnp.where(good, point, scout), good | (k > 0)
        size = length(center)
        covered = dot(scouts, center) >= size * (size - jnp.minimum(size / 4, 0.5))
        waiting &= ~(use & covered)
        return centers.at[k].set(center), used.at[k].set(use), waiting, k + 1

    def unfinished(state: tuple[Array, Array, Array, Array]) -> Array:
        return safe & ((state[3] == 0) | (state[2].any() & (state[3] < _CENTERS)))

    centers = jnp.zeros((_CENTERS, problem.dim), problem.dtype)
    state = centers, jnp.zeros(_CENTERS, bool), failed, jnp.int32(0)
    return lax.while_loop(unfinished, add, state)[:2]


def _scatter(key: Array, problem: LimitState) -> Array:
    """Return the origin, normal points with deviations from 1 to 16, and points on each axis.

    The points follow the key, so that repeats of a sampler do not all share one blind spot. The
    searches take no key, and look along fixed rays instead.
    """
    spread = jnp.exp(jnp.linspace(0, math.log(16), _SCOUTS, dtype=problem.dtype))
    cloud = spread[:, None] * jax.random.normal(key, (_SCOUTS, problem.dim), problem.dtype)
    radii = jnp.array([2, 3, 4, 5, 6.5, 9, 14, 24], problem.dtype)[:, None, None]
    return jnp.concatenate([0 * cloud[:1], cloud, (radii * axes(problem)).reshape(-1, problem.dim)])
