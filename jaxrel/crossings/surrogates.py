"""Gaussian records with the spectrum of a given one."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrel.records.samples import Samples
from jaxrel.records.spectrum import estimate_spectrum, synthesize


class Surrogates(eqx.Module):
    """A standard Gaussian process with a smoothed estimate of a record's spectrum."""

    power: Array
    n: int = eqx.field(static=True)

    def __init__(self, samples: Samples) -> None:
        self.power, self.n = estimate_spectrum(samples), samples.values.size

    @property
    def mean_square_step(self) -> Array:
        """The mean square difference between neighbouring samples."""
        half_angle = jnp.linspace(0, jnp.pi / 2, self.power.size, dtype=self.power.dtype)
        return 4 * jnp.sum(self.power * jnp.sin(half_angle) ** 2)

    def sample(self, key: Array) -> Array:
        """Draw one record of the original length."""
        # Single-precision bits are ample, and give the same record in either precision.
        bits = jax.random.uniform(key, (2, self.power.size), jnp.float32).astype(self.power.dtype)
        noise = 2**0.5 * lax.erf_inv(2 * bits - (1 - 2**-23))
        return synthesize(self.power, noise[0], noise[1], 2 * self.power.size - 2)[: self.n]
