"""The integral over a union of half-spaces, cut into pieces by the first mode that fails."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrel._contract.arrays import epsilon
from jaxrel._contract.checks import Checks
from jaxrel._numerics import normal
from jaxrel._numerics.linear_algebra import matmul
from jaxrel.multinormal.intervals import UNBOUNDED, interval_moments
from jaxrel.multinormal.polyhedra import REPLICATES, Integrals, integrate_plans, make_plans
from jaxrel.multinormal.totals import Probability, total_probability

_LEAST_POINTS = 128  # What `integrate_plans` gives every piece.


def union_probability(
    checks: Checks, key: Array, betas: Array, rows: Array, points: int, groups: int = 1
) -> tuple[Probability, Array]:
    """Integrate the union of `rows[i] @ u >= betas[i]`, with `UNBOUNDED` for an infinite beta.

    Returns:
        Its probability, and that of each of `groups` equal runs of modes. Those take as many points
        again, in the same integral, since a second one would take as long to compile as the first.
    """
    size, each = len(betas), len(betas) // groups
    members = np.ones((1, size), bool)
    if groups > 1:
        members = np.vstack([members, np.arange(groups)[:, None] == np.arange(size) // each])
    betas, order, log_first = jax.vmap(_by_probability)(jnp.where(members, betas, UNBOUNDED))
    # A union's first mode needs no piece, since its probability is exact.
    unions, ranks = np.nonzero(np.arange(1, size) < members.sum(axis=1, keepdims=True))

    def first_to_fail(piece: Array) -> tuple[Array, Array, Array]:
        union = jnp.asarray(unions)[piece] if groups > 1 else 0
        index = jnp.arange(size) - jnp.asarray(ranks + 1)[piece]
        return (
            rows[order[union]],
            jnp.where(index == 0, betas[union], -UNBOUNDED),
            jnp.where(index < 0, betas[union], UNBOUNDED),
        )

    def split(pieces: Array) -> tuple[Array, Array]:
        """Part those of the whole union from those of each group."""
        shape = groups, (each - 1) * (groups > 1), *pieces.shape[1:]
        return pieces[: size - 1], pieces[size - 1 :].reshape(shape)

    logs, missed = jnp.zeros((0, REPLICATES), betas.dtype), jnp.zeros(0, bool)
    if size > 1:
        plans = make_plans(first_to_fail, len(ranks))
        whole, parts = map(jax.nn.softmax, split(jnp.maximum(plans.log_bound, -1e30)))
        importance = jnp.append(whole, parts / groups**1.5)
        budget = 2 * points if parts.size else points
        logs, _, missed = integrate_plans(key, plans, points=budget, importance=importance)
    (logs, group_logs), (missed, group_missed) = split(logs), split(missed)
    result = _total(checks, log_first[0], logs, missed)
    if size > 2:
        fixed = lax.stop_gradient((betas[0], rows[order[0]], log_first[0], logs, result.value))
        error = jnp.maximum(result.standard_error, _unseen(*fixed, points))
        result = dataclasses.replace(result, standard_error=error)
    if groups == 1:
        return result, result.value[None]
    totals = jax.vmap(lambda *group: _total(Checks(), *group).value)
    return result, totals(log_first[1:], group_logs, group_missed)


def _by_probability(betas: Array) -> tuple[Array, Array, Array]:
    """Return the rising betas, their order, and the log probability of the first."""
    order = jnp.argsort(betas)
    betas = betas[order]
    log_p = jnp.where(betas < UNBOUNDED, normal.log_tails(betas)[1], -jnp.inf)
    # A mode that underflows beside the first adds nothing, and would only slow the searches.
    depth = float(np.log(jnp.finfo(betas.dtype).tiny))
    return jnp.where(log_p - log_p[0] > depth, betas, UNBOUNDED), order, log_p[0]


def _total(checks: Checks, log_first: Array, logs: Array, missed: Array) -> Probability:
    logs = jnp.vstack([jnp.full(REPLICATES, log_first), logs])
    integrals = Integrals(logs, logs[:, :0], jnp.pad(missed, (1, 0)))
    return total_probability(checks, integrals, jnp.ones_like(logs[:, 0]))


def _unseen(
    betas: Array, rows: Array, first: Array, logs: Array, total: Array, points: int
) -> Array:
    """Return a floor for the standard error, for the case that some mode nearly follows others.

    Its limit is then a step in the integrand, which all replicates may cross equally often, and so
    agree. A piece is in doubt by about half a point, or by its modes' overlap if that is less.
    """
    terms = jnp.mean(jnp.exp(logs - jnp.maximum(first, -1e30)), axis=1)
    shares = terms / (1 + jnp.sum(terms))
    spent = shares ** (2 / 3)
    counts = jnp.maximum(_LEAST_POINTS, points * spent / jnp.maximum(jnp.sum(spent), 1e-30))
    # Given that one mode fails, the others are taken as normal.
    _, mean, narrowing = interval_moments(betas[1:, None], jnp.full_like(betas[:1], UNBOUNDED))
    rho = matmul(rows[1:], rows.T)
    spread = jnp.sqrt(jnp.maximum(1 - rho**2 * narrowing, epsilon(rho)))
    overlap = jnp.sum(jnp.tril(normal.sf((betas - rho * mean) / spread)), axis=1)
    doubt = jnp.where(shares > 0, shares * jnp.minimum(overlap, 0.5 / counts), 0)
    steep = jnp.min(jnp.max(jnp.abs(rows), axis=0)) < 0.1
    return jnp.where(steep, total * jnp.sqrt(jnp.sum(doubt**2)), 0)
