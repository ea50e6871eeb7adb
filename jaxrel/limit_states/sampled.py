"""The result that the sampling methods share."""

from typing import Self

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxrel._numerics.checks import Checks


class SampledProbability(eqx.Module):
    """A failure probability found by sampling.

    If no sample fails, `probability` is 0; if every one does, it is 1. Neither is certain, and
    `standard_error` is then `1 / samples`: three times that bounds the error with 95% confidence.

    Attributes:
        probability: The estimate.
        standard_error: The square root of its sampling variance. It is never 0.
        log_probability: The estimate's logarithm, which does not underflow.
        coefficient_of_variation: The standard error over the estimate, which does not either.
        status: A `Status` code.
    """

    probability: Array
    standard_error: Array
    log_probability: Array
    coefficient_of_variation: Array
    status: Array

    @property
    def value(self) -> Array:
        """The probability, under the name that other estimates use."""
        return self.probability

    @classmethod
    def _of(cls, checks: Checks, log_probability: Array, variation: Array, samples: int) -> Self:
        log_probability = jnp.minimum(log_probability, 0)
        none, variation = log_probability == -jnp.inf, jnp.maximum(variation, 1 / samples)
        probability = jnp.exp(log_probability)
        error = jnp.maximum(probability * variation, jnp.finfo(probability.dtype).tiny)
        return cls(
            probability,
            jnp.where(none, 1 / samples, error),
            log_probability,
            jnp.where(none, jnp.inf, variation),
            checks.status,
        )
