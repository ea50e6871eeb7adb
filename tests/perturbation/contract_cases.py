"""The contract cases of the methods for random parameters."""

import jax
import jax.numpy as jnp
import numpy as np

import jaxrel as rel
from tests.contract_cases import Case

KEY = jax.random.key(0)
GOOD, BAD = np.array([0.1, 0.15]), np.array(-1.0)


def sway(x, s):
    time = jnp.linspace(0, 5, 60, dtype=s.dtype)
    wave = x["gust"] * jnp.exp(-0.05 * s * time) * jnp.sin(x["omega"] * time)
    return [wave, wave * x["omega"] / 2]


def call(method, p, s, **options):
    laws = {"gust": rel.Lognormal(0.0, p), "omega": rel.Normal(2.0, 0.1 * s)}
    return method(sway, laws, args=s, **options)


def moments(p, s):
    result = call(rel.perturbation_moments, p, s, order=1)
    return jnp.stack(
        [result.mean[9, 0], result.skewness[9, 1], result.covariance[9, 0, 1]]
    ), result.status


def margins(p, s):
    result = call(rel.perturbation_margins, p, s, upper=rel.Gumbel(1.2 * s, 0.1), lower=-s)
    return result.probability[[9, 27], [0, 1]], result.status


def probability(p, s):
    def method(*given, **options):
        return rel.perturbation_probability(
            KEY, *given, magnitude=rel.Normal(1.2 * s, 0.1), peaks=2, **options
        )

    result = call(method, p, s)
    values = [
        result.value,
        result.log_value,
        result.mode_probabilities[1],
        result.kendall_tau[0, 1],
    ]
    return jnp.stack(values), result.status


def monte_carlo(p, s):
    # Draws differ between precisions, so every sample fails.
    def method(*given, **options):
        return rel.monte_carlo_check(KEY, *given, upper=0.1, samples=50, **options)

    result = call(method, p, s)
    return result.lower, result.status


def linearized(p, s):
    laws = [rel.Normal(3 * s, p), rel.Gumbel(1.0, 0.2 * s)]
    result = rel.linearized_saddlepoint(lambda x: x[0] ** 2 / 3 - x[1], laws)
    return jnp.stack([result.beta, result.point[1]]), result.status


CASES = {
    "perturbation_moments": Case("perturbation_moments PerturbationMoments", moments, GOOD, BAD),
    "perturbation_margins": Case("perturbation_margins PerturbationMargins", margins, GOOD, BAD),
    "perturbation_probability": Case(
        "perturbation_probability PerturbationProbability",
        probability,
        GOOD,
        BAD,
        gradient_rtol=1e-3,
    ),
    "monte_carlo_check": Case(
        "monte_carlo_check MonteCarloCheck",
        monte_carlo,
        GOOD,
        BAD,
        differentiable=False,
    ),
    "linearized_saddlepoint": Case(
        "linearized_saddlepoint LinearizedSaddlepoint", linearized, GOOD, BAD
    ),
}
