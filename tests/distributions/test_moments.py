import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxrel as rel


@pytest.mark.parametrize(
    ("family", "parameters", "peer"),
    [
        (rel.Normal, (1, 2), stats.norm(1, 2)),
        (rel.Lognormal, (1, 0.4), stats.lognorm(0.4, scale=np.e)),
        (rel.StudentT, (6, 1, 2), stats.t(6, 1, 2)),
        (rel.Beta, (2, 5, -1, 3), stats.beta(2, 5, -1, 4)),
        (rel.Gamma, (3, 2), stats.gamma(3, scale=2)),
        (rel.Gumbel, (1, 2), stats.gumbel_r(1, 2)),
        (rel.Weibull, (0.8, 2), stats.weibull_min(0.8, scale=2)),
        (rel.Weibull, (7, 2), stats.weibull_min(7, scale=2)),
        (rel.Uniform, (1, 4), stats.uniform(1, 3)),
    ],
)
def test_moments_and_their_inverse(family, parameters, peer):
    law = family(*parameters)
    mean, var, skewness, excess = peer.stats("mvsk")
    found = [law.mean(), law.var(), law.skewness(), law.kurtosis()]
    assert_allclose(found, [mean, var, skewness, excess + 3], 1e-10, 1e-14)
    assert_allclose(law.moments(), [mean, var**0.5, skewness, excess + 3], 1e-10, 1e-14)
    extra = {rel.StudentT: [excess + 3], rel.Beta: parameters[2:]}.get(family, [])
    assert_allclose(jax.tree.leaves(family.from_moments(mean, var**0.5, *extra)), parameters, 1e-10)


def test_samples_follow_the_law_and_its_shape():
    draws = rel.Weibull([1.0, 3.0], 2.0).sample(jax.random.key(0), 5000)
    assert draws.shape == (5000, 2)
    assert stats.kstest(draws[:, 1], stats.weibull_min(3, scale=2).cdf).pvalue > 1e-4


def test_impossible_moments_raise():
    with pytest.raises(ValueError, match="mean must be positive"):
        rel.Lognormal.from_moments(-1, 1)
    with pytest.raises(ValueError, match="must be below"):
        rel.Beta.from_moments(0.5, 0.6)
    with pytest.raises(ValueError, match="at least 3"):
        rel.StudentT.from_moments(0, 1, 2.5)


def test_a_law_made_from_python_numbers_follows_its_argument_s_precision():
    assert rel.Weibull.from_moments(1.0, 0.2).cdf(np.float32(1)).dtype == np.float32
