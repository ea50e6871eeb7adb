"""Active learning: a failure probability from few evaluations of a costly model."""

import itertools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from jaxrel._contract.arrays import cast, concrete, random_key, scalar, whole_number
from jaxrel._contract.checks import Checks
from jaxrel._contract.estimator import estimator
from jaxrel._contract.programs import is_plain
from jaxrel._contract.results import ConvergenceError
from jaxrel._numerics.sobol import sobol_normal
from jaxrel.limit_states.black_box import reporting_faults
from jaxrel.limit_states.kriging import Kriging, fit_kriging, interpolate
from jaxrel.limit_states.problem import LimitState
from jaxrel.limit_states.rounds import Goal, until_precise
from jaxrel.limit_states.sampled import Failures, SampledProbability, shown_of, summarize_failures
from jaxrel.limit_states.splitting import split

_MOST_VARIABLES, _MOST_EVALUATIONS = 20, 1000
_DOUBT = 2.5  # Standard deviations of the surrogate, within which a point may fail.
_FARTHEST = 5.0  # Of the first points, in standard normal space.
_SAMPLES, _PADDING = 500, 64


def active_learning(
    key: Array,
    g: Callable[..., Any],
    variables: Any,
    correlation: Any = None,
    *,
    args: Any = (),
    relative_error: float = 0.05,
    max_evaluations: int = 150,
    batch: int = 4,
) -> SampledProbability:
    """Estimate a failure probability through a Gaussian process, for a `g` that is slow to run.

    The process starts from widely spread points. Subset simulation then samples the region where it
    allows failure, and `g` is run where the sign is most in doubt: the U criterion of AK-MCS, by
    Echard, Gayton and Lemaire (2011), Struct. Saf. 33, 145-154. Some far points look for other
    modes. It suits a continuous `g` of up to 20 variables. No surrogate can see a failure region of
    which its points show no sign, so return each mode as an entry of a vector.

    It is a driver on the host, so it does not run under `jit`, `vmap` or `grad`.

    Args:
        key: A JAX random key.
        g: The limit state `g(x, *args)`, or a `BlackBox`. It may return a vector, which fails if
            any entry does; each entry then has a process of its own. It must not be NaN.
        variables: A dict, or any pytree, of distributions; or a `Nataf`.
        correlation: Pearson correlations by name, as for `Nataf`.
        args: Further arguments of `g`.
        relative_error: The standard error to reach, over the probability.
        max_evaluations: The budget of evaluations of `g`, at most 1,000.
        batch: How many are made at once, as for the `workers` of a `BlackBox`.

    Returns:
        The estimate. Its standard error includes the probability of the points whose sign the
        process may have wrong. If the budget ends with that above half the estimate, it is refused.

    Example:
        >>> result = rel.active_learning(jax.random.key(0), lambda x: 9 - x**2, rel.Normal())
        >>> print(abs(result.probability / 2.7e-3 - 1) < 0.15, result.evaluations < 60)
        True True
    """
    if not is_plain():
        raise TypeError(
            "active_learning runs on the host, and has no gradient; use estimate_probability "
            "under jit, vmap or grad"
        )
    problem, key = LimitState(g, variables, correlation, args, vector=None), random_key(key)
    target = float(np.asarray(concrete(scalar("relative_error", relative_error))))
    if not 0 < target <= 0.5:
        raise ValueError(f"relative_error must lie between 0 and 0.5, got {target:g}")
    if problem.dim > _MOST_VARIABLES:
        raise ValueError(
            f"variables must number at most {_MOST_VARIABLES} for a surrogate, got {problem.dim}; "
            "use estimate_probability"
        )
    batch = whole_number("batch", batch, 1)
    first = -(-(10 + 3 * problem.dim) // batch) * batch
    if whole_number("max_evaluations", max_evaluations, first + batch) > _MOST_EVALUATIONS:
        raise ValueError(f"max_evaluations must be at most 1,000, got {max_evaluations}")

    def run(u: np.ndarray, needed: bool = True) -> np.ndarray:
        rows = np.split(u.astype(problem.dtype), len(u) // batch)
        with reporting_faults(problem.function):
            return np.concatenate([_evaluate(problem, part, needed) for part in rows], dtype=float)

    keys = (jax.random.fold_in(key, k) for k in itertools.count())
    u = _first_points(next(keys), first, problem.dim)
    y, lengths, agreed = run(u), np.full((problem.size, problem.dim), 3.0), 0
    spent, scouted = first, False
    while True:
        models = [fit_kriging(u, *pair) for pair in zip(y.T, lengths, strict=True)]
        lengths = [model.lengths for model in models]
        suspects = _sample(next(keys), models, _DOUBT, 0.5)
        pool = np.asarray(suspects.u)
        scores = _scores(models, pool)
        # The expected share of wrong signs, and the share that the process calls failed.
        wrong, failed = special.ndtr(-np.abs(scores)).mean(), np.mean(scores <= 0)
        none = suspects.log_probability == -np.inf
        doubt = 0.0 if none else wrong / max(failed, 1e-9)
        agreed = agreed + 1 if doubt <= target / 2 else 0
        left = max_evaluations - spent
        if left < batch or (agreed > 2 and scouted):
            break
        if not scouted and (agreed > 1 or left <= max_evaluations // 2):
            # A mode in other units gives the process no sign of itself until a point fails by it.
            count = -(-min(left // 2, 6 + 5 * problem.dim) // batch) * batch
            far = _far_points(next(keys), pool, float(suspects.log_probability), count)
            values, spent, scouted = run(far, needed=False), spent + count, True
            news = np.isfinite(values).all(axis=1) & (values <= 0).any(axis=1)
            u, y, agreed = np.vstack([u, far[news]]), np.vstack([y, values[news]]), 0
            continue
        if none:
            pool = 3 * np.asarray(sobol_normal(next(keys), 1024, problem.dim))
        new = _most_doubtful(models, pool, batch, explore=agreed > 0)
        u, y = np.vstack([u, new]), np.vstack([y, run(new)])
        spent += batch
    if doubt > 0.5:
        raise ConvergenceError(
            f"the surrogate is still unsure where g fails after {spent} evaluations",
            "raise max_evaluations, or give each failure mode its own entry of a vector",
        )
    found = _sample(next(keys), models, 0.0, target / 2)
    found = found._replace(u=found.u.astype(problem.dtype), evaluations=np.int32(spent))
    return _summarize(problem, found, doubt)


def _first_points(key: Array, count: int, dim: int) -> np.ndarray:
    """Return the origin, and points in all directions out to where failure is rare."""
    z = np.asarray(sobol_normal(key, 2 ** count.bit_length(), dim), float)[:count]
    radii = max(_FARTHEST, 1.5 * dim**0.5) * np.linspace(0, 1, count)[:, None] ** 0.5
    return radii * z / np.linalg.norm(z, axis=1, keepdims=True)


def _far_points(key: Array, failures: np.ndarray, log_probability: float, count: int) -> np.ndarray:
    """Return points well beyond the failures so far, as far from them and each other as can be."""
    dim, known = failures.shape[1], log_probability > -np.inf
    beta = max(-special.ndtri_exp(min(log_probability, -1)), 2) if known else _FARTHEST
    rays = np.vstack([np.eye(dim), -np.eye(dim), np.asarray(sobol_normal(key, 1024, dim))])
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    taken = failures / np.linalg.norm(failures, axis=1, keepdims=True) if known else 0 * rays[:1]
    nearness, chosen = (rays @ taken.T).max(axis=1), []
    nearness[: 2 * dim] -= 2 * (nearness[: 2 * dim] < 0.95)  # The axes come first.
    for _ in range(count):
        chosen.append(rays[k := np.argmin(nearness)])
        nearness = np.where(nearness < -1, nearness, np.maximum(nearness, rays @ chosen[-1]))
        nearness[k] = np.inf
    return min(beta * max(1.8, 0.8 * dim**0.5), 16) * np.array(chosen)


def _scores(models: list[Kriging], u: np.ndarray) -> np.ndarray:
    """Return the least margin at each point, in standard deviations of the surrogate."""
    return np.min([np.divide(*model.predict(u)) for model in models], axis=0)


def _most_doubtful(
    models: list[Kriging], pool: np.ndarray, count: int, explore: bool
) -> np.ndarray:
    """Pick points in turn, each as if the surrogate had proved right at those before it.

    To `explore`, the first is the one farthest from all so far, which tests the surrogate's doubt.
    """
    chosen = []
    for k in range(count):
        points = models[0].points
        apart = np.linalg.norm(pool[:, None] - points, axis=2).min(axis=1)
        scores = np.where(apart > 1e-3, np.abs(_scores(models, pool)), np.inf)
        chosen.append(pool[np.argmax(apart) if explore and not k else np.argmin(scores)])
        u = np.vstack([points, chosen[-1]])
        models = [interpolate(u, m.predict(u)[0], m.lengths)._replace(std=m.std) for m in models]
    return np.array(chosen)


def _sample(key: Array, models: list[Kriging], doubt: float, variation: float) -> Failures:
    """Sample where the surrogate fails, less `doubt` standard deviations. It needs float64."""
    count = -(-len(models[0].points) // _PADDING) * _PADDING
    with jax.enable_x64(True):
        goal = Goal(jnp.asarray(variation), jnp.int32(10_000_000))
        found = _sample_surrogate(key, [model.padded(count) for model in models], doubt, goal)
        return jax.tree.map(np.asarray, found)


@estimator
def _sample_surrogate(
    checks: Checks, key: Array, models: list[Kriging], doubt: Any, goal: Goal
) -> Failures:
    def margins(u: Array) -> Array:
        pairs = (model.predict(u, jnp) for model in models)
        return jnp.stack([mean - doubt * std for mean, std in pairs], axis=1)

    def sample(key: Array, budget: Array) -> Failures:
        return split(key, margins, dim, dtype, _SAMPLES, budget)

    dim, dtype = models[0].points.shape[1], models[0].points.dtype
    return until_precise(key, sample, Failures.none(dim, dtype), 0, goal)


@estimator
def _evaluate(checks: Checks, problem: LimitState, u: Any, needed: Any) -> Array:
    problem._check(checks)
    x = jax.vmap(problem.nataf._flat_from_normal)(u)
    values = jax.vmap(problem)(u).reshape(len(u), -1)
    finite = jnp.isfinite(values).all(axis=1)
    explanation, quoted = problem._explain_nan(x[jnp.argmin(finite)])
    checks.require(
        finite.all() | ~needed,
        "g must be finite for a surrogate, but is not" + explanation,
        *quoted,
    )
    return values


@estimator
def _summarize(
    checks: Checks, problem: LimitState, found: Failures, doubt: Any
) -> SampledProbability:
    found, doubt = cast((found, doubt), problem.dtype)
    x = jax.vmap(problem.nataf._flat_from_normal)(found.u)
    shown = shown_of(problem, x, found.log_probability == -jnp.inf)
    return summarize_failures(checks, found, doubt, _SAMPLES, "raise max_evaluations", shown)
