"""How near `perturbation_probability` comes, and how often it has to sample.

The resonator of examples/resonator_limits.py is run at 13 drive frequencies and 6 scatters of its
natural frequency. Each stop is set where 1 in 200 of 40,000 simulated resonators reach it.
"""

import itertools
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from common import start
from table import row

import jaxrel as rel

sys.path.append(str(Path(__file__).parents[1] / "examples"))
from resonator_limits import parameters, response, solve

DRIVES = (0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 1.0, 1.05, 1.1, 1.2, 1.3, 1.6, 2.0)
SCATTERS = (0.01, 0.02, 0.04, 0.06, 0.08, 0.12)
TRUTH, SAMPLES = 0.005, 40_000


@jax.jit
def stop(drive, scatter):
    """Return the level that a share TRUTH of the samples reach."""
    sample = rel.Nataf(parameters(scatter)).sample
    keys = jax.random.split(jax.random.key(1), SAMPLES)
    peaks = jax.lax.map(
        lambda key: jnp.abs(response(sample(key), drive)).max(), keys, batch_size=2000
    )
    return jnp.quantile(peaks, 1 - TRUTH)


def main():
    """Print the counts by scatter, and by the size of the error."""
    start()
    cases = np.array([(*case, stop(*case)) for case in itertools.product(DRIVES, SCATTERS)])
    result = jax.vmap(lambda case: solve(rel.perturbation_probability, case))(cases)
    ratio, sampled = np.asarray(result.value / TRUTH), ~np.asarray(result.reliable)
    # The stop is itself sampled, which leaves the truth uncertain.
    error = np.hypot(result.standard_error / TRUTH, (TRUTH * SAMPLES) ** -0.5)
    for scatter in SCATTERS:
        print(f"scatter {scatter:.0%}: {sampled[cases[:, 1] == scatter].sum()} drives are sampled")
    for name, these in ("expanded", ~sampled), ("sampled", sampled):
        print(f"{these.sum()} {name}: {ratio[these].min():.2f} to {ratio[these].max():.2f}")
    row(
        f"Perturbation on {len(cases)} resonators",
        f"within {np.max(np.abs(ratio - 1) / error):.1f} standard errors",
    )


if __name__ == "__main__":
    main()
