"""Rice's formula with the density of greatest entropy that has a record's four moments."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxrel._contract.arrays import flag, scalar
from jaxrel._contract.checks import Checks
from jaxrel._contract.estimator import estimator
from jaxrel._numerics.newton import minimize
from jaxrel.crossings.rice import RiceModel, Standardized
from jaxrel.distributions.quartic import STIFFEST, least_cubic
from jaxrel.records.samples import Samples, as_samples

_ORDERS = np.arange(1, 5)
_TERMS = np.linspace(-10, 10, 321)[:, None] ** _ORDERS / _ORDERS


def fit_max_entropy(
    x: ArrayLike, *, dt: ArrayLike, symmetric: bool = False, mask: ArrayLike | None = None
) -> RiceModel:
    """Fit a Rice model whose log density is the quartic with the record's first four moments.

    This suits short tails, whatever their cause. No quartic has long ones: there the fit takes the
    likeliest that opens no second well beyond the data, and is too low. The rates are
    differentiable in `x` and `dt`. The principle is that of Jaynes (1957), Phys. Rev. 106, 620-630.

    Args:
        x: A stationary record, of shape `(n,)`, with ten or more samples per cycle.
        dt: The time between samples, in seconds.
        symmetric: Whether to take the law as symmetric about the mean. Static under `jit`.
        mask: True where a sample is valid.

    Returns:
        The model, for `rate` and `level`.
    """
    return _fit(as_samples(x, mask), scalar("dt", dt), symmetric=flag("symmetric", symmetric))


def _force(point: Array) -> Array:
    """Map the free parameters to a force. The square keeps it within the family."""
    linear, root, *even = point
    constant, quadratic = even or (0 * root, 0 * root)
    return jnp.stack([constant, linear, quadratic, least_cubic(linear, quadratic) + root**2])


def _negative_log_likelihood(point: Array, means: Array) -> Array:
    force = _force(point)
    potential = jnp.sum(jnp.asarray(_TERMS, point.dtype) * force, axis=1)
    return jax.nn.logsumexp(-potential) + jnp.sum(means * force)


@estimator
def _fit(checks: Checks, samples: Samples, dt: Array, *, symmetric: bool) -> RiceModel:
    return match_moments(checks, Standardized.checked(checks, samples, dt), symmetric=symmetric)


def match_moments(checks: Checks, record: Standardized, *, symmetric: bool = False) -> RiceModel:
    """Fit a record's moments, and require that a quartic has them."""
    z = record.samples.values
    means = record.samples.mean(jnp.stack([z**k / k for k in range(1, 5)]))
    start = jnp.asarray([0.8, 0.25] if symmetric else [0.8, 0.25, 0, 0], z.dtype)
    point, converged = minimize(_negative_log_likelihood, start, means)
    k0, k1, k2, k3 = _force(point)
    checks.converged(
        converged & (k3 <= STIFFEST),
        "no quartic density fits x, whose kurtosis is {:.3g}; try fit_crossings",
        4 * means[3],
    )
    return eqx.tree_at(lambda m: m.status, record.rice((k0, k1, k2, k3)), checks.status)
