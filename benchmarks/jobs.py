"""Batched work for timing. Each job makes the inputs of a batch, and treats one member."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from common import gaussian_records, soften
from jax import Array

import jaxrel as rel

LOADS = np.log(np.resize([50.0, 70.0, 100.0], 60))


class Job(NamedTuple):
    """A name for the members, the size of a batch, its inputs for any size, and one result."""

    name: str
    count: int
    inputs: Callable[[int], np.ndarray]
    one: Callable[[Array], Array]


def replication(key: Array) -> Array:
    """Simulate a softening record, and estimate a rare level's rate by a Student-t translation."""
    g = rel.simulate(key, rel.LinearOscillator(1.0, 0.1), n=4000, dt=0.1, intensity=0.4)
    return rel.fit_translation(soften(g.displacement), dt=0.1, family=rel.StudentT).rate(upper=5.6)


def beam_beta(case: Array) -> Array:
    """Return the reliability index of a beam with this mean section modulus and mean moment."""
    variables = {
        "stress": rel.Lognormal.from_moments(40.0, 5.0),
        "modulus": rel.Normal(case[0], 0.05 * case[0]),
        "moment": rel.Gumbel.from_moments(case[1], 0.2 * case[1]),
    }
    return rel.form(lambda x: x["stress"] * x["modulus"] - x["moment"], variables).beta


def orthant(loadings: Array) -> Array:
    """Return the probability that variables with one common factor all lie below -2."""
    covariance = jnp.where(np.eye(loadings.size, dtype=bool), 1, jnp.outer(loadings, loadings))
    return rel.multinormal_cdf(jax.random.key(0), np.full(loadings.size, -2.0), covariance).value


def damage(x: Array) -> Array:
    """Return a record's Miner damage."""
    curve = rel.SNCurve.from_range(range=1.0, cycles=1.0, slope=5.56)
    return rel.miner_damage(rel.rainflow(x), curve)


def slope(lives: Array) -> Array:
    """Return the exponent of a Weibull life that falls as a power of the load."""
    return rel.fit_alt(jnp.minimum(lives, 250.0), LOADS, censored=lives > 250.0).coefficients[1]


def _uniform(low: Any, high: Any, size: int) -> Callable[[int], np.ndarray]:
    return lambda count: np.random.default_rng(0).uniform(low, high, (count, size))


def _records(count: int) -> np.ndarray:
    return np.resize(gaussian_records(0, min(count, 256), 16_384, 0.3), (count, 16_384))


def _lives(count: int) -> np.ndarray:
    return np.exp(18 - 3 * LOADS) * np.random.default_rng(0).weibull(2.0, (count, LOADS.size))


JOBS = (
    Job("FORM problems", 2**17, _uniform([45, 700], [65, 1100], 2), beam_beta),
    Job("multinormal integrals of 10 variables", 2**9, _uniform(0.4, 0.9, 10), orthant),
    Job("rainflow damages of 16,384 samples", 2**9, _records, damage),
    Job("censored Weibull regressions", 2**14, _lives, slope),
)
