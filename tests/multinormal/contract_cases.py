"""Contract cases for the multinormal integrals."""

import jax
import jax.numpy as jnp
import numpy as np

import jaxrel as rel
from tests.contract_cases import Case, on_number


def box(p, s):
    covariance = p * (jnp.eye(3, dtype=s.dtype) + 0.5)
    result = rel.multinormal_cdf(jax.random.key(0), -s * jnp.arange(3, dtype=s.dtype), covariance)
    return result.log_value, result.status


CASES = {
    "bivariate": on_number(
        "bivariate_normal_cdf bivariate_normal_logcdf",
        lambda p, s: rel.bivariate_normal_cdf(-3 * s, -2.0, p - 1.8),
    ),
    "multinormal_cdf": Case(
        "multinormal_cdf Probability",
        box,
        np.array([1.5, 2.5]),
        np.array(-1.0),
        gradient_rtol=1e-3,
    ),
}
NOT_ESTIMATORS = set()
