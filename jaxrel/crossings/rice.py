"""Rice's formula, for a process whose velocity is Gaussian and independent of its value."""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrel._contract.arrays import promote, real
from jaxrel._contract.checks import Checks
from jaxrel._numerics.elementary import LOG_SQRT_2PI
from jaxrel.crossings.model import CrossingModel, checked_status
from jaxrel.distributions.base import Distribution, log_density
from jaxrel.distributions.quartic import Quartic
from jaxrel.records.phase_plane import angle_per_step
from jaxrel.records.samples import Samples, check_samples, check_steps, check_varies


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
        return log_density(self.marginal, level) + jnp.log(self.velocity_std) - LOG_SQRT_2PI


class Standardized(NamedTuple):
    """A record in units of its standard deviation, with the way back to a model of the original."""

    samples: Samples
    mean: Array
    std: Array
    dt: Array

    @classmethod
    def checked(cls, checks: Checks, samples: Samples, dt: Array) -> Self:
        """Check that a record has a shape and a speed, and standardise it."""
        samples, dt = promote((samples, dt))
        checks.positive("dt", dt)
        samples = check_samples(checks, samples, 4)
        check_varies(checks, samples)
        check_steps(checks, samples)
        z, mean, std = samples.standardized()
        record = cls(samples.like(z), mean, std, dt)
        checks.require(record.omega > 0, "x must be sampled more than twice per cycle")
        speed = record.std * record.omega
        message = f"x moves at {{:g}} units a second, beyond the range of {z.dtype}; rescale it"
        checks.require((speed > 0) & (speed < jnp.inf), message, speed)
        return record

    @property
    def omega(self) -> Array:
        """The mean frequency in rad/s."""
        steps = self.samples.steps()
        return angle_per_step(steps.mean(steps.values**2)) / self.dt

    def rice(self, force: tuple[Array, Array, Array, Array]) -> RiceModel:
        """Return the model in which the standardised record feels this cubic force."""
        return RiceModel(Quartic(self.mean, self.std, force), velocity_std=self.std * self.omega)
