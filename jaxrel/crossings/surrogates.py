"""Gaussian records with the spectrum of a given one."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrel._numerics.arrays import epsilon, safe_sqrt
from jaxrel.records.samples import Samples

_ORDER = 4
_SMOOTHING = 9


def _padded_length(n: int) -> int:
    """Return an even length with small factors, long enough that the record's ends do not meet."""
    unit = 2 ** max(1, n.bit_length() - 3)
    return unit * (int(1.1 * n) // unit + 1)


def _whiten(samples: Samples, delay: Array) -> tuple[Samples, Array]:
    """Run Burg's lattice filter. Return what it leaves, and its squared gain at each frequency."""
    x = samples.values

    def stage(state: tuple[Array, ...], _: None) -> tuple[tuple[Array, ...], None]:
        forward, backward, valid, gain, mirror = state
        backward = jnp.roll(backward, 1)
        valid &= jnp.pad(valid[:-1], (1, 0))
        forward, backward = jnp.where(valid, forward, 0), jnp.where(valid, backward, 0)
        energy = jnp.sum(forward**2 + backward**2)
        k = 2 * jnp.sum(forward * backward) / jnp.where(energy > 0, energy, 1)
        mirror = mirror * delay
        k_complex = k.astype(delay.dtype)
        filtered = forward - k * backward, backward - k * forward
        return (*filtered, valid, gain - k_complex * mirror, mirror - k_complex * gain), None

    one = jnp.ones_like(delay) + jnp.zeros_like(x[0]).astype(delay.dtype)
    (residual, _, valid, gain, _), _ = lax.scan(
        stage, (x, x, samples.valid, one, one), length=_ORDER
    )
    return Samples(residual, valid), gain.real**2 + gain.imag**2


class Surrogates(eqx.Module):
    """A standard Gaussian process with a smoothed estimate of a record's spectrum.

    A short autoregression takes out the spectrum's steep shape. The periodogram of what is left,
    averaged over a few bins, puts back whatever peaks it missed.
    """

    power: Array
    n: int = eqx.field(static=True)

    def __init__(self, samples: Samples) -> None:
        z = samples.standardized()[0]
        self.n = z.size
        length = _padded_length(self.n)
        angle = jnp.linspace(0, jnp.pi, length // 2 + 1, dtype=z.dtype)
        residual, gain = _whiten(samples.like(z), lax.complex(jnp.cos(angle), -jnp.sin(angle)))
        transform = jnp.fft.rfft(residual.values, length)
        padded = jnp.pad(transform.real**2 + transform.imag**2, _SMOOTHING // 2, mode="reflect")
        smooth = sum(padded[i : i + angle.size] for i in range(_SMOOTHING))
        power = (smooth / (gain + epsilon(z) ** 2)).at[jnp.array([0, -1])].multiply(0.5)
        self.power = power / jnp.sum(power)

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
        size = safe_sqrt(self.power).at[jnp.array([0, -1])].multiply(2) * (self.power.size - 1)
        return jnp.fft.irfft(lax.complex(size * noise[0], size * noise[1]))[: self.n]
