"""The choice of one plane for each component, from the design points of its cut sets."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrel._numerics.checks import Checks
from jaxrel._numerics.chunks import map_in_chunks
from jaxrel.limit_states.geometry import dot
from jaxrel.limit_states.problem import LimitState
from jaxrel.multinormal.intervals import UNBOUNDED
from jaxrel.systems.cut_sets import CutSets, membership
from jaxrel.systems.joint_search import JointPoint, find_joint_point
from jaxrel.systems.margins import Margins, survey, tangents
from jaxrel.systems.system import Planes

NOT_FOUND = (
    "no joint design point was found for {}: they may never fail together, or one may be flat or "
    "NaN at the medians, or have a corner; make each smooth part a component, or use "
    "subset_simulation"
)


class Linearization(NamedTuple):
    """A system's planes. The first three fields have an axis for the cut set, then the component.

    Attributes:
        signs: What was searched, as `find_joint_point` takes it.
        found: What was found.
        own: Each cut set's planes at its own joint design point.
        shared: One plane for each component.
        known: Which of those come from a search. The others touch at the medians.
        flat: Which margins have no slope at the medians.
    """

    signs: Array
    found: JointPoint
    own: Planes
    shared: Planes
    known: Array
    flat: Array


def linearize(margins: Margins, cut_sets: CutSets, *, surveyed: bool) -> Linearization:
    """Find every cut set's design point, and give each component its plane in the likeliest."""
    members, central = membership(cut_sets, margins.problem.size), tangents(margins, margins.origin)
    ones, alone = jnp.ones_like(central.values), members.sum(axis=1) == 1

    seen = survey(margins, central) if surveyed else None

    def search(signs: Array) -> tuple[JointPoint, Planes]:
        found = find_joint_point(margins, signs, seen)
        directions, betas = tangents(margins, found.point, signs).planes
        flip = jnp.where(signs < 0, -ones, ones)
        return found, Planes(flip[:, None] * directions, flip * betas)

    # As in FORM, a lone component that has failed at the medians is linearised where it ends.
    inside = alone[:, None] & (lax.stop_gradient(central.values) < 0)
    signs = jnp.where(members, jnp.where(inside, -ones, ones), 0)
    found, own = map_in_chunks(search, signs, 64)
    distance = jnp.sqrt(lax.stop_gradient(dot(found.point, found.point)))
    distance += 1e-4 * jnp.arange(len(members), dtype=distance.dtype) / len(members)
    rank = jnp.where(found.active, 0, 100) + distance[:, None]
    rank = jnp.where(members & found.converged[:, None], rank, jnp.inf)
    best, every = jnp.argmin(rank, axis=0), jnp.arange(len(ones))
    # A lone component whose surface was never reached is always on one side of it.
    never = jnp.any(members & (alone & found.empty)[:, None], axis=0)
    fallback = jnp.where(never, jnp.sign(central.values) * UNBOUNDED, central.planes.betas)
    known = jnp.isfinite(rank).any(axis=0)
    shared = Planes(
        jnp.where(known[:, None], own.directions[best, every], central.planes.directions),
        jnp.where(known, own.betas[best, every], fallback),
    )
    flat = jnp.all(central.planes.directions == 0, axis=1)
    return Linearization(signs, found, own, shared, known | never, flat)


def checked_linearization(
    checks: Checks, problem: LimitState, cut_sets: CutSets, absent: np.ndarray
) -> Linearization:
    """Linearise once for each row of `absent`, which adds a first axis, and refuse any failure."""
    problem._check(checks)

    def state(absent: Array) -> Linearization:
        return linearize(Margins(problem, absent), cut_sets, surveyed=True)

    result, members = jax.vmap(state)(jnp.asarray(absent)), membership(cut_sets, problem.size)
    checks.converged(
        ~result.flat.all(axis=0) | ~members.any(axis=0),
        "g must have a slope at the medians, but that of component {} is flat there",
        jnp.arange(problem.size),
    )
    found, numbers = result.found, jnp.arange(len(members))
    checks.converged(found.converged | found.empty, NOT_FOUND.format("cut set {}"), numbers)
    checks.converged(
        (found.converged & members.any(axis=1)).any(), NOT_FOUND.format("any cut set's members")
    )
    checks.require(~jnp.isnan(result.shared.betas), "g must not be NaN at the medians")
    return result
