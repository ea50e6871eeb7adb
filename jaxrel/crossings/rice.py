"""Rice's formula, for a process whose velocity is Gaussian and independent of its value."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrel._numerics.arrays import real
from jaxrel._numerics.elementary import LOG_SQRT_2PI
from jaxrel._numerics.roots import find_root
from jaxrel.crossings.model import CrossingModel, checked_status
from jaxrel.distributions.base import Distribution


class RiceModel(CrossingModel):
    """A process that crosses a level at the rate `marginal.pdf(level) * velocity_std / sqrt(2 pi)`.

    This is exact for a Gaussian process, and for an oscillator with linear damping and any
    restoring force under white noise (Rice 1945, Bell Syst. Tech. J. 24, 46-156).

    Attributes:
        marginal: The distribution of X.
        velocity_std: The standard deviation of dX/dt, in units of X per second.
        status: A `Status` code.

    Example:
        >>> model = rel.RiceModel(rel.Normal(0.0, 2.0), velocity_std=2.0)
        >>> print(f"{model.rate(upper=8.0):.4e}")
        5.3391e-05
    """

    marginal: Distribution
    velocity_std: Array
    status: Array

    def __init__(self, marginal: Distribution, *, velocity_std: ArrayLike) -> None:
        self.marginal, self.velocity_std = marginal, real("velocity_std", velocity_std)
        self.status = checked_status(marginal, "velocity_std", self.velocity_std)

    def _log_rate(self, level: Array) -> Array:
        return self.marginal.logpdf(level) + jnp.log(self.velocity_std) - LOG_SQRT_2PI

    def _level(self, log_rate: Array, sign: int) -> Array:
        # Searching on the normal scale suits any tail, and cannot leave the support.
        def miss(g: Array) -> Array:
            return log_rate - self._log_rate(self.marginal.from_normal(sign * g))

        start = jnp.sqrt(2 * jnp.abs(miss(jnp.zeros_like(log_rate))))
        g = find_root(miss, jnp.maximum(start, 1))
        return self.marginal.from_normal(sign * g)
