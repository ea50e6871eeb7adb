"""Contract cases for rainflow counting."""

import jax.numpy as jnp

import jaxrel as rel
from tests.contract_cases import MASK, on_record, scaled


def counted(**options):
    def run(x, s):
        cycles = rel.rainflow(scaled(x, s), **options)
        places = jnp.arange(cycles.counts.size, dtype=s.dtype) % 7
        sums = (jnp.sum(places * v) for v in (cycles.ranges, cycles.means, cycles.counts))
        return jnp.stack([*sums, cycles.ranges[0]]), cycles.status

    return on_record("rainflow Cycles", run)


CASES = {"rainflow": counted(), "rainflow-closed": counted(mask=MASK, residue="closed")}
