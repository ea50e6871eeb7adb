"""The stationary law of a Duffing oscillator."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrel._numerics import normal
from jaxrel._numerics.checks import Checks
from jaxrel._numerics.elementary import LOG_HALF, log1mexp
from jaxrel._numerics.roots import find_root
from jaxrel.distributions.base import Distribution

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_DEPTH = 38.0  # Integrals stop where the density has fallen by exp(-_DEPTH).


class Quartic(Distribution):
    """The law with density proportional to exp(-(x**2 + nonlinearity x**4 / 2) / (2 scale**2))."""

    scale: Array
    nonlinearity: Array

    def _check(self, checks: Checks) -> Array:
        ok = checks.not_negative("nonlinearity", self.nonlinearity)
        return ok & checks.positive("scale", self.scale)

    def _typical(self) -> Array:
        return jnp.zeros_like(self.scale)

    def _energy(self, x: Array) -> Array:
        return (x / self.scale) ** 2 * (0.5 + self.nonlinearity * x * x / 4)

    def _at_energy(self, energy: Array) -> Array:
        hardness = 4 * self.nonlinearity * self.scale**2 * energy
        return 2 * self.scale * jnp.sqrt(energy / (1 + jnp.sqrt(1 + hardness)))

    def _beyond(self, x: Array) -> tuple[Array, Array]:
        """Return points past x >= 0 on a new first axis, and their mass over the density at x."""
        e, end = self.nonlinearity, self._at_energy(self._energy(x) + _DEPTH)

        def slope(y: Array) -> Array:
            return (x + y) / self.scale * (0.5 + e * (x * x + y * y) / 4) / self.scale

        length = lax.stop_gradient(_DEPTH / slope(end))
        nodes, weights = (
            jnp.asarray(a, x.dtype).reshape(-1, *[1] * length.ndim) * length / 2
            for a in (_NODES + 1, _WEIGHTS)
        )
        return x + nodes, weights * jnp.exp(-nodes * slope(x + nodes))

    def _log_mass_beyond(self, x: Array) -> Array:
        return jnp.log(jnp.sum(self._beyond(x)[1], axis=0)) - self._energy(x)

    def _logpdf(self, x: Array) -> Array:
        return LOG_HALF - self._energy(x) - self._log_mass_beyond(self._typical())

    def _log_tails(self, x: Array) -> tuple[Array, Array]:
        right = x > 0
        beyond = self._log_mass_beyond(jnp.where(right, x, -x))
        small = LOG_HALF + beyond - self._log_mass_beyond(self._typical())
        large = log1mexp(small)
        return jnp.where(right, large, small), jnp.where(right, small, large)

    def _from_normal(self, g: Array) -> Array:
        size, unit = jnp.where(g > 0, g, -g), self._at_energy(jnp.full_like(g, 0.5))
        target = normal.log_tails(size)[1] - LOG_HALF + self._log_mass_beyond(self._typical())
        start = self._at_energy(lax.stop_gradient(size**2 / 2)) / unit
        x = unit * find_root(lambda u: target - self._log_mass_beyond(unit * u), start)
        return jnp.where(g > 0, x, -x)

    def _moments(self) -> tuple[Any, Any, Any, Any]:
        x, mass = self._beyond(self._typical())
        m0, m2, m4 = (jnp.sum(mass * (x / self.scale) ** k, axis=0) for k in (0, 2, 4))
        return 0.0, self.scale * jnp.sqrt(m2 / m0), 0.0, m4 * m0 / m2**2
