"""How much a counted crossing rate scatters, for a Gaussian AR(1) sequence.

This is Table 1 of Field and Grigoriu, "Reliability of Dynamic Systems Under Limited Information",
as one batched computation. The exact values come from Gauss-Legendre quadrature over the Markov
chain. The printed table agrees with them for rho = 0, and is up to 18% off elsewhere.
"""

import itertools

import jax
import jax.numpy as jnp
import numpy as np

import jaxrel as rel

RHOS, PAIRS, LEVELS = (0.0, 0.7, 0.9), (10, 50, 100), (1.0, 2.0, 3.0)
EXACT = [
    [[0.6849, 2.0538, 8.5965], [0.301, 0.9167, 3.8441], [0.2124, 0.6481, 2.7181]],
    [[1.0814, 2.6773, 9.7256], [0.4955, 1.2383, 4.4], [0.3515, 0.8793, 3.1158]],
    [[1.6006, 3.7196, 12.9234], [0.8178, 1.9199, 6.2347], [0.5928, 1.3908, 4.4584]],
]
PRINTED = [
    [[0.6849, 2.0538, 8.5965], [0.301, 0.9167, 3.8441], [0.2124, 0.6481, 2.7181]],
    [[0.963, 2.6623, 9.8242], [0.4332, 1.2083, 4.4822], [0.2967, 0.8704, 3.1055]],
    [[1.4732, 3.5038, 15.198], [0.733, 1.8952, 7.2857], [0.5134, 1.4199, 5.1499]],
]
BATCHES, RECORDS = 50, 1000


def rates(key: jax.Array, rho: jax.Array) -> jax.Array:
    """Count one record at every level. Masks give it each of the lengths."""
    z = jax.random.normal(key, (max(PAIRS) + 1,))
    _, x = jax.lax.scan(lambda x, z: (rho * x + jnp.sqrt(1 - rho**2) * z, x), z[0], jnp.roll(z, -1))
    masks = np.arange(x.size) <= np.array(PAIRS)[:, None]
    return jax.vmap(lambda mask: rel.counted_rate(x, dt=1.0, upper=LEVELS, mask=mask))(masks)


@jax.jit
def table(key: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Return every cell's coefficient of variation, with its jackknife standard error."""

    def batch(keys: jax.Array) -> jax.Array:
        values = jax.vmap(jax.vmap(rates, (None, 0)), (0, None))(keys, jnp.array(RHOS))
        return jnp.stack([values.mean(axis=0), (values**2).mean(axis=0)])

    moments = jax.lax.map(batch, jax.random.split(key, (BATCHES, RECORDS)))
    left_out = (moments.sum(axis=0) - moments) / (BATCHES - 1)
    variation = jnp.sqrt(left_out[:, 1] / left_out[:, 0] ** 2 - 1)
    return variation.mean(axis=0), variation.std(axis=0) * (BATCHES - 1) ** 0.5


def main() -> None:
    """Print the table, and fail if a cell is over four standard errors from its exact value."""
    value, error = (np.asarray(cells) for cells in table(jax.random.key(0)))
    print(" rho pairs level        simulated    exact  printed")
    columns = (np.ravel(cells) for cells in (value, error, EXACT, PRINTED))
    for cell, *row in zip(itertools.product(RHOS, PAIRS, LEVELS), *columns, strict=True):
        print("{:4} {:5} {:5} {:8.3f} +-{:5.3f} {:8.3f} {:8.3f}".format(*cell, *row))
    np.testing.assert_array_less(np.abs(value - EXACT), 4 * error)


if __name__ == "__main__":
    main()
