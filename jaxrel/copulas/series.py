"""The probability that any of several modes fails, when a Gaussian copula joins them.

Mode i fails where Z_i >= beta_i, for standard normals Z with the copula's correlation.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxrel._contract.arrays import epsilon, promote, random_key, real, whole_number
from jaxrel._contract.checks import Checks
from jaxrel._contract.estimator import estimator
from jaxrel._contract.results import Printable
from jaxrel._numerics import normal
from jaxrel.copulas.matrices import check_correlation, square_matrix
from jaxrel.copulas.union import union_probability
from jaxrel.multinormal.bivariate import bivariate_normal_logcdf
from jaxrel.multinormal.intervals import UNBOUNDED
from jaxrel.multinormal.totals import Probability


class SeriesBounds(Printable):
    """Bounds on the probability that any mode fails. They take the modes' own as exact.

    Attributes:
        lower: Ditlevsen's lower bound, which is at least `simple_lower`.
        upper: Ditlevsen's upper bound, which is at most `simple_upper`.
        simple_lower: The largest mode probability, a bound under any dependence.
        simple_upper: Their sum, or 1 if that is less, a bound under any dependence.
        status: A `Status` code.
    """

    lower: Array
    upper: Array
    simple_lower: Array
    simple_upper: Array
    status: Array


def series_bounds(probabilities: ArrayLike, correlation: ArrayLike) -> SeriesBounds:
    """Bound the probability that any mode fails, from those of single modes and of pairs.

    These are Ditlevsen's (1979) bounds, with the modes in order of falling probability. They keep
    their relative accuracy however small they are. **They do not cover error in the mode
    probabilities**, nor in the copula, so they are no confidence interval, and narrow ones can
    miss the truth.

    They are differentiable in both arguments, with a step or a kink where two modes change places.
    A probability of exactly 0 or 1, or a correlation of exactly 1 or -1, counts as fixed.

    Args:
        probabilities: The failure probability of each mode, of shape `(n,)`.
        correlation: The Gaussian copula's correlation matrix, of shape `(n, n)`. It may be
            singular. `tau_to_correlation` gives it from Kendall's tau between the modes' margins.

    Returns:
        Ditlevsen's bounds on the series system's failure probability, and the simple bounds.

    Example:
        >>> bounds = rel.series_bounds([1e-6] * 5, 0.5 + 0.5 * jnp.eye(5))
        >>> print(f"{bounds.lower:.2e} {bounds.upper:.2e} {bounds.simple_upper:.2e}")
        4.96e-06 4.98e-06 5.00e-06
    """
    probabilities, correlation, eps = _arguments(probabilities, correlation)
    return _series_bounds(probabilities, correlation, eps=eps)


def series_probability(
    key: Array, probabilities: ArrayLike, correlation: ArrayLike, *, points: int = 8192
) -> Probability:
    """Return the probability that any mode fails, with relative accuracy however small.

    It is the sum, over the modes in order of falling probability, of the probability that one
    fails while all before it hold. The first term is exact, and the others are integrated as in
    `multinormal_cdf`. The standard error is that of the integration: **it does not cover error in
    the mode probabilities**, nor in the copula.

    The gradient in both arguments is an unbiased estimate from the same points. At a singular
    correlation it holds for changes that keep the rank. A probability of exactly 0 or 1 counts as
    fixed.

    The integration follows Genz (1992), J. Comput. Graph. Stat. 1, 141-149.

    Args:
        key: A JAX random key.
        probabilities: The failure probability of each mode, of shape `(n,)`.
        correlation: The Gaussian copula's correlation matrix, of shape `(n, n)`. It may be
            singular.
        points: About how many points to share out among the modes, beyond the 128 or more that
            each gets. Static under `jit`.

    Returns:
        The series system's failure probability, with its standard error.

    Example:
        >>> result = rel.series_probability(jax.random.key(0), [1e-6] * 5, 0.5 + 0.5 * jnp.eye(5))
        >>> print(f"{result.value:.2e}")
        4.96e-06
    """
    probabilities, correlation, eps = _arguments(probabilities, correlation)
    points = whole_number("points", points, 1)
    return _series_probability(random_key(key), probabilities, correlation, points=points, eps=eps)


def series_from_betas(
    checks: Checks, key: Array, betas: Array, correlation: Array, *, points: int, groups: int
) -> tuple[Probability, SeriesBounds, Array]:
    """Serve another compiled core, whose modes fail with probabilities Phi(-betas).

    The betas may be infinite. The correlation holds the products of unit vectors, so it is valid
    wherever it is finite.

    Returns:
        `series_probability`, `series_bounds`, and the probability of each of `groups` equal runs of
        modes.
    """
    betas = _check_betas(checks, betas)
    checks.require(jnp.isfinite(correlation), "the correlations of the modes must be finite")
    correlation, rows = check_correlation(Checks(), correlation, epsilon(correlation))
    total, each = union_probability(checks, key, betas, rows, points, groups)
    return total, _bounds(checks, normal.sf(betas), betas, correlation), each


def _arguments(probabilities: ArrayLike, correlation: ArrayLike) -> tuple[Array, Array, float]:
    """Convert the arguments, and give the precision in which the correlation came."""
    probabilities = real("probabilities", probabilities)
    correlation = square_matrix("correlation", correlation)
    if probabilities.shape != correlation.shape[:1]:
        raise ValueError(
            f"probabilities must have shape {correlation.shape[:1]} to match correlation, "
            f"got {probabilities.shape}; use jax.vmap for a batch"
        )
    return *promote((probabilities, correlation)), epsilon(correlation)


def _check_betas(checks: Checks, betas: Array) -> Array:
    """Refuse NaN, and put `UNBOUNDED` for infinity, so that gradients stay finite."""
    modes = jnp.arange(len(betas), dtype=jnp.int32)
    checks.require(~jnp.isnan(betas), "the reliability index of mode {} must not be NaN", modes)
    return jnp.where(jnp.abs(betas) < UNBOUNDED, betas, jnp.where(betas < 0, -1, 1) * UNBOUNDED)


def _to_betas(checks: Checks, p: Array) -> Array:
    modes = jnp.arange(len(p), dtype=jnp.int32)
    message = "probabilities must lie in [0, 1], got {:.15g} at [{}]"
    checks.require((p >= 0) & (p <= 1), message, p, modes)
    return _check_betas(checks, -normal.ppf(p))


@estimator
def _series_bounds(checks: Checks, p: Array, correlation: Array, *, eps: float) -> SeriesBounds:
    betas = _to_betas(checks, p)
    correlation, _ = check_correlation(checks, correlation, eps)
    p = jnp.where((p > 0) & (p < 1), p, (p == 1).astype(p.dtype))
    return _bounds(checks, p, betas, correlation)


@estimator
def _series_probability(
    checks: Checks, key: Array, p: Array, correlation: Array, *, points: int, eps: float
) -> Probability:
    betas, rows = _to_betas(checks, p), check_correlation(checks, correlation, eps)[1]
    return union_probability(checks, key, betas, rows, points)[0]


def _bounds(checks: Checks, p: Array, betas: Array, correlation: Array) -> SeriesBounds:
    order = jnp.argsort(-p)
    p, betas, correlation = p[order], betas[order], correlation[order][:, order]
    i, j = np.tril_indices(len(p), -1)
    # In this unit, what underflows is negligible beside the first mode. A power of two is exact.
    unit = jnp.where(p[0] < 2.0**-60, 2.0**-60, jnp.ones_like(p[0]))
    pairs = jnp.exp(
        bivariate_normal_logcdf(-betas[i], -betas[j], correlation[i, j]) - jnp.log(unit)
    )
    both = jnp.zeros_like(correlation).at[i, j].set(pairs)
    most = jnp.take_along_axis(both, jnp.argmax(both, axis=1)[:, None], axis=1)[:, 0]
    own = p / unit - jnp.stack([jnp.sum(both, axis=1), most])
    lower, upper = unit * jnp.sum(jnp.where(own > 0, own, 0), axis=1)
    simple_upper = _at_most(jnp.sum(p), jnp.ones_like(upper))
    upper = _at_most(upper, simple_upper)
    return SeriesBounds(_at_most(lower, upper), upper, p[0], simple_upper, checks.status)


def _at_most(value: Array, limit: Array) -> Array:
    """Return the minimum, with the gradient of `value` alone at a tie."""
    return jnp.where(value > limit, limit, value)
