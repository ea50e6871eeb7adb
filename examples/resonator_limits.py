"""Where perturbation holds and where it stops: a MEMS resonator that is driven near resonance.

The proof mass, on a hardening spring, must not reach its stop in the first 12 cycles. Its natural
frequency, damping and drive are random. As the drive nears resonance and the frequency scatters
more, the peak stops being quadratic in the parameters, and the call samples the model instead.

    python examples/resonator_limits.py [samples]
"""

import sys

import jax
import jax.numpy as jnp

import jaxrel as rel

jax.config.update("jax_enable_x64", True)

DT = 0.2  # Time is in radians of the nominal natural frequency.
TIME = DT * jnp.arange(378.0)
# The drive's frequency, the natural frequency's scatter, and the stop, set for about 1 in 200.
CASES = [
    (0.5, 0.02, 1.95),
    (0.5, 0.08, 3.33),
    (0.8, 0.02, 4.71),
    (0.8, 0.08, 9.86),
    (1.0, 0.01, 9.8),
    (1.0, 0.08, 11.8),
    (1.3, 0.02, 3.0),
    (1.3, 0.08, 4.97),
]


def response(x, drive):
    """Return the displacement, in units of the static one."""
    mass = rel.Duffing(x["omega"], x["damping"], nonlinearity=0.002)
    return rel.respond(mass, dt=DT, force=x["force"] * jnp.sin(drive * TIME)).displacement


def parameters(scatter):
    """Return the random parameters."""
    return {
        "omega": rel.Lognormal(0.0, scatter),
        "damping": rel.Lognormal.from_moments(0.05, 0.005),
        "force": rel.Normal(1.0, 0.05),
    }


def solve(method, case, **options):
    """Run either method on one case."""
    drive, scatter, stop = case
    key, variables = jax.random.key(0), parameters(scatter)
    return method(key, response, variables, magnitude=stop, args=drive, **options)


def main(samples="100000"):
    """Print each case beside Monte Carlo."""
    cases = jnp.array(CASES)
    ours = jax.vmap(lambda case: solve(rel.perturbation_probability, case))(cases)
    check = jax.lax.map(
        lambda case: solve(rel.monte_carlo_check, case, samples=int(samples)), cases
    )
    print("drive  scatter      value        Monte Carlo  true ratio  error_ratio  reliable")
    for k, (drive, scatter, _) in enumerate(CASES):
        print(
            f"{drive:5.1f}{scatter:9.0%}{ours.value[k]:11.1e}{check.value[k]:11.1e} ± "
            f"{check.standard_error[k]:.0e}{check.value[k] / ours.value[k]:12.2g}"
            f"{ours.error_ratio[k]:13.2g}{ours.reliable[k]!s:>10}"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
