"""Evenly spread points from a mixture of unit normal laws."""

import jax.numpy as jnp
from jax import Array

from jaxrel._numerics import normal
from jaxrel._numerics.linear_algebra import matmul, symmetric_eigen


def draw_mixture(centres: Array, shares: Array, z: Array) -> Array:
    """Turn rows of Sobol normals into points. The first column picks the centre.

    The next columns, which are the most even, go to the directions in which the centres lie.
    """
    ends = jnp.cumsum(shares)
    chosen = jnp.searchsorted(ends, ends[-1] * normal.sf(z[:, 0]), method="compare_all")
    # The ramp parts equal eigenvalues, whose vectors would jump as the centres move.
    ramp = jnp.diag(jnp.linspace(0.1, 0, centres.shape[1], dtype=z.dtype))
    axes = symmetric_eigen(matmul(centres.T * shares, centres) + ramp)[1][:, ::-1]
    return centres[jnp.minimum(chosen, len(centres) - 1)] + matmul(z[:, 1:], axes.T)
