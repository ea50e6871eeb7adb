"""Crossing rates of a monotone function of a Gaussian process."""

import math
from collections.abc import Mapping

import equinox as eqx
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrel._contract.arrays import promote, real, safe_sqrt, scalar
from jaxrel._contract.checks import Checks
from jaxrel._contract.estimator import estimator
from jaxrel.crossings.model import CrossingModel, checked_status
from jaxrel.distributions.base import Distribution, extended
from jaxrel.distributions.fitting import Family, Known, as_known, fit_family
from jaxrel.records.phase_plane import angle_per_step
from jaxrel.records.samples import Samples, as_samples, check_steps

_LOG_2PI = math.log(2 * math.pi)


class TranslationModel(CrossingModel):
    """The process X = marginal.from_normal(G), for a standard Gaussian process G.

    X crosses a level when G crosses its image g, at the rate `omega / (2 pi) * exp(-g**2 / 2)`
    (Grigoriu 1984, J. Eng. Mech. 110, 610-620).

    Attributes:
        marginal: The distribution of X.
        omega: The standard deviation of dG/dt, which is the mean frequency of G in rad/s.
        adjusted: Whether a fitted marginal lies on the edge of its family, as in `Fit`.
        status: A `Status` code.

    Example:
        >>> model = rel.TranslationModel(rel.Normal(0.0, 1.0), omega=1.0)
        >>> print(f"{model.rate(upper=4.0):.4e}")
        5.3391e-05
    """

    marginal: Distribution
    omega: Array
    adjusted: Array
    status: Array

    def __init__(self, marginal: Distribution, *, omega: ArrayLike) -> None:
        self.marginal, self.omega = marginal, real("omega", omega)
        self.status = checked_status(marginal, "omega", self.omega)
        self.adjusted = jnp.zeros(self.status.shape, bool)

    def _log_rate(self, level: Array) -> Array:
        g = extended(self.marginal, level, self.marginal._to_normal, -jnp.inf, jnp.inf)
        never = jnp.isinf(g)
        exponent = jnp.log(self.omega) - _LOG_2PI - jnp.where(never, 0, g) ** 2 / 2
        return jnp.where(never, -jnp.inf, exponent)

    def _level(self, log_rate: Array, sign: int, median: Array) -> Array:
        g = safe_sqrt(2 * (jnp.log(self.omega) - _LOG_2PI - log_rate))
        return self.marginal.from_normal(sign * g)


def fit_translation(
    x: ArrayLike,
    *,
    dt: ArrayLike,
    family: type[Family],
    known: Mapping[str, ArrayLike] | None = None,
    mask: ArrayLike | None = None,
) -> TranslationModel:
    """Fit a translation model: a marginal from `family`, and the frequency of its Gaussian image.

    The rates and levels of the model are differentiable in `x`, `dt` and `known`. The rate is that
    of Grigoriu (1984), J. Eng. Mech. 110, 610-620.

    Args:
        x: A stationary record, of shape `(n,)`, with ten or more samples per cycle.
        dt: The time between samples, in seconds.
        family: A distribution class, such as `Normal`, `Hermite`, `StudentT`, `Beta` or
            `Empirical`. Static under `jit`.
        known: Parameters of the family to hold fixed, such as the bounds of `Beta`.
        mask: True where a sample is valid.

    Returns:
        The model, for `rate` and `level`.

    Example:
        >>> x = jnp.sin(0.1 * jnp.arange(6283.0))
        >>> print(f"{rel.fit_translation(x, dt=0.05, family=rel.Normal).omega:.2f}")
        2.00
    """
    known = as_known(family, known)
    return _fit_translation(as_samples(x, mask), scalar("dt", dt), known, family=family)


@estimator
def _fit_translation(
    checks: Checks, samples: Samples, dt: Array, known: Known, *, family: type[Family]
) -> TranslationModel:
    samples, dt, known = promote((samples, dt, known))
    checks.positive("dt", dt)
    marginal, adjusted, samples = fit_family(checks, family, samples, known)
    check_steps(checks, samples)
    steps = samples.like(marginal._gaussian_image(samples.values)).steps()
    omega = angle_per_step(steps.mean(steps.values**2)) / dt
    checks.require(
        omega > 0,
        "the Gaussian image of x has no frequency: x is sampled too coarsely, lies far from the "
        "known parameters, or touches a bound (give wider bounds through known=)",
    )
    model = TranslationModel(marginal, omega=omega)
    return eqx.tree_at(lambda m: (m.adjusted, m.status), model, (adjusted, checks.status))
