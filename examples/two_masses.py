"""Two masses on hardening springs, with random parameters: reliability against time.

A harmonic force shakes the outer mass from rest. The system fails if either mass, or the gap
between them, ever moves further than its own random threshold.

    python examples/two_masses.py [figure.png] [samples]
"""

import sys

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt

import jaxrel as rel

jax.config.update("jax_enable_x64", True)

DT, MODES = 0.02, ("inner mass", "gap", "outer mass")
TIME = DT * jnp.arange(401.0)
MEANS = {"m1": 1.0, "m2": 0.5, "k1": 8.0, "k2": 4.0, "c1": 0.3, "c2": 0.15}
PARAMETERS = {
    name: rel.Lognormal.from_moments(mean, (0.1 if name[0] == "c" else 0.05) * mean)
    for name, mean in MEANS.items()
}
LEVELS = jnp.array([0.345, 0.465, 0.78])
THRESHOLDS = rel.Normal(LEVELS, 0.03 * LEVELS)


def acceleration(x, v, force, p):
    """Return the two masses' accelerations."""
    gap = x[1] - x[0]
    inner = p["c1"] * v[0] + p["k1"] * x[0] + 20 * x[0] ** 3
    outer = p["c2"] * (v[1] - v[0]) + p["k2"] * gap + 5 * gap**3
    return jnp.stack([(outer - inner) / p["m1"], (force - outer) / p["m2"]])


def response(p, amplitude=1.0):
    """Return the three histories that have thresholds."""
    oscillator = rel.CustomOscillator(acceleration, size=2, args=(p,))
    x = rel.respond(oscillator, dt=DT, force=amplitude * jnp.sin(1.2 * TIME)).displacement
    return [x[:, 0], x[:, 1] - x[:, 0], x[:, 1]]


def main(path="two_masses.png", samples="200000"):
    """Print the answer beside Monte Carlo, and draw both against time."""
    # Before the first peak the probability is negligible, and would take long to sample.
    key, ends = jax.random.key(0), jnp.array([3.6, 3.65, 3.7, 3.75, 3.8, 3.9, 4.0, 5.0, 6.5, 8.0])

    def expanded(end):
        return rel.perturbation_probability(
            key, response, PARAMETERS, magnitude=THRESHOLDS, mask=end + DT / 2 > TIME
        )

    def counted(end):
        return rel.monte_carlo_check(
            key,
            response,
            PARAMETERS,
            magnitude=THRESHOLDS,
            mask=end + DT / 2 > TIME,
            samples=int(samples),
        )

    # Only the mask is batched, so the model's runs serve every end at once.
    curve = jax.vmap(expanded)(ends)
    checked = jnp.array([3.0, 3.5, 3.6, 3.7, 3.8, 4.0, 5.0, 6.5, 8.0])
    check = jax.vmap(counted)(checked)
    instants = rel.perturbation_margins(response, PARAMETERS, magnitude=THRESHOLDS).probability

    print("Failure probability in 8 s, times 1,000")
    print(f"{'':12}{'expansion':>10}{'Monte Carlo':>18}")
    for k, name in enumerate(MODES):
        ours, theirs = curve.mode_probabilities[-1, k], check.mode_probabilities[-1, k]
        error = check.mode_standard_errors[-1, k]
        print(f"{name:12}{1e3 * ours:10.2f}{1e3 * theirs:11.2f} ± {1e3 * error:.2f}")
    ours, theirs, error = curve.value[-1], check.value[-1], check.standard_error[-1]
    print(f"{'any':12}{1e3 * ours:10.2f}{1e3 * theirs:11.2f} ± {1e3 * error:.2f}")
    print(
        f"Bounds {1e3 * curve.lower[-1]:.2f} to {1e3 * curve.upper[-1]:.2f}; runs of the model "
        f"suggest {curve.error_ratio[-1]:.2f} times the value"
    )

    figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(7, 6), layout="constrained")
    top.plot(ends, 1 - curve.value, color="black", label="perturbation and saddlepoint")
    errors = check.upper - check.value, check.value - check.lower
    top.errorbar(checked, 1 - check.value, errors, fmt="o", color="C3", label="Monte Carlo, 95%")
    top.set(ylabel="reliability up to this time")
    top.legend()
    bottom.semilogy(TIME, instants, label=MODES)
    bottom.set(xlim=(2.5, 8.1), ylim=(1e-9, 1e-2), xlabel="time (s)")
    bottom.set(ylabel="probability of being outside\nat this instant")
    bottom.legend()
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    main(*sys.argv[1:])
